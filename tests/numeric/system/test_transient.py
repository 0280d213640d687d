import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from systems import random_system

import numeric
from numeric import InputError, Oscillator

I2 = np.eye(2)


def test_transient_moments_follow_their_differential_equation():
    oscillator, Pi = random_system(1)
    A, B, mean, P0 = oscillator.A, oscillator.B, np.array([1, -2, 0.5, 0]), np.diag([2, 1, 0.125, 3.0])

    def rates(_, state):
        moments = state[:-1].reshape(4, 4)
        return np.append(A @ moments + moments @ A.T + B @ B.T, np.vdot(Pi, moments))

    start = np.append(P0 + np.outer(mean, mean), 0)
    end = scipy.integrate.solve_ivp(rates, (0, 1.3), start, method="DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    centre = scipy.linalg.expm(1.3 * A) @ mean
    covariance = end[:-1].reshape(4, 4) - np.outer(centre, centre) + 1j * oscillator.Theta
    np.testing.assert_allclose(numeric.transient_covariance(oscillator, 1.3, P0=P0), covariance, atol=1e-9)
    bounds = numeric.qef_lower_bounds(oscillator, Pi, 0.1, 1.3, mean=mean, P0=P0)
    assert bounds == pytest.approx((1 + 0.1 * end[-1], 0.1 * end[-1]), rel=1e-10)
    two_point = numeric.transient_covariance(oscillator, 0.4, 1.3, P0=P0)
    np.testing.assert_allclose(two_point.imag, numeric.commutator(oscillator, -0.9), atol=1e-13)


def test_the_gramian_keeps_its_accuracy_at_short_times():
    assert numeric.gramian(Oscillator(I2, I2), 1e-12)[0, 0] == pytest.approx(-np.expm1(-2e-12) / 2, rel=1e-14, abs=0)


def test_the_characteristic_function_is_gaussian_in_the_two_point_covariances():
    oscillator, _ = random_system(2)
    times, vectors = [1.0, 0.2, 0.7], 0.2 * np.random.default_rng(0).standard_normal((3, 4))
    mean, P0, points = np.arange(4.0), np.eye(4), list(zip(times, vectors, strict=True))
    variance = sum(u @ numeric.transient_covariance(oscillator, t, s, P0=P0) @ v for t, u in points for s, v in points)
    phase = sum(u @ oscillator.propagator(t) @ mean for t, u in points)
    value = numeric.characteristic_function(oscillator, times, vectors, mean=mean, P0=P0)
    assert value == pytest.approx(np.exp(1j * phase - variance / 2), rel=1e-12)


def test_an_initial_state_below_the_uncertainty_limit_is_refused():
    with pytest.raises(InputError, match="uncertainty principle"):
        numeric.transient_covariance(Oscillator(I2, I2), 1, P0=I2 / 4)
