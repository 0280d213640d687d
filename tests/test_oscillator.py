import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from systems import HARD, J2, build, case, random_system

import numeric
from numeric import InputError, Oscillator

I2 = np.eye(2)


@pytest.mark.parametrize("seed", range(4))
def test_the_matrices_solve_their_equations(seed):
    oscillator, Pi = random_system(seed)
    A, B, P, Theta = oscillator.A, oscillator.B, oscillator.P, oscillator.Theta
    terms = numeric.quartic_terms(oscillator, Pi)
    for solution, drift, source in [(P, A, B @ B.T), (terms.T, A, P @ Pi @ P + Theta @ Pi @ Theta), (terms.Q, A.T, Pi)]:
        assert abs(drift @ solution + solution @ drift.T + source).max() < 1e-13 * abs(solution).max() * abs(A).max()
    assert abs(oscillator.realizability_residual()).max() < 1e-14


def test_the_density_is_the_fourier_transform_of_the_covariance():
    oscillator, _ = build(case("paper"))
    transform = scipy.integrate.quad_vec(lambda t: oscillator.covariance(t) * np.exp(-1.7j * t), -70, 70, points=[0])[0]
    np.testing.assert_allclose(oscillator.spectral_density(1.7), transform, atol=1e-9)
    np.testing.assert_allclose(oscillator.spectral_density(1.7, 1), oscillator.spectral_density(-1.7).T, atol=1e-13)


@pytest.mark.parametrize("name", HARD)
def test_theta_is_recovered_from_the_state_space(name):
    oscillator, _ = build(HARD[name])
    sizes = np.sqrt(np.outer(*[oscillator.P.diagonal()] * 2))
    for Theta in (None, oscillator.Theta):
        again = Oscillator.from_state_space(oscillator.A, oscillator.B, Theta)
        assert (abs(again.Theta - oscillator.Theta) < 1e-8 * sizes).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(3), np.eye(3)), "even order"),
        ((I2, np.ones((3, 2))), "even number m"),
        ((I2, np.ones((2, 4))), "2 columns"),
        (([[1, 2], [3]], I2), "equal length"),
        (([[1, np.nan], [0, 1]], I2), "row 1, column 2"),
        ((I2, 1j * I2), "must be real"),
        (([[1, 1e-6], [0, 1]], I2), "symmetric"),
        ((I2, I2, 0 * I2), "singular"),
        ((I2, I2, I2), "antisymmetric"),
        (([[0, 2], [2, 0]], I2), "not Hurwitz"),
        ((I2, 0 * I2), "zero to rounding"),
        (([["1", "0"], ["0", "1"]], I2), "only numbers"),
    ],
)
def test_bad_matrices_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Oscillator(*arguments)


def test_asymmetry_at_rounding_level_is_accepted():
    assert Oscillator([[1, 0.3], [0.1 + 0.2, 1]], I2).R[0, 1] == pytest.approx(0.3)


def test_an_unrealizable_state_space_is_refused():
    with pytest.raises(InputError, match="not physically realizable"):
        Oscillator.from_state_space(1e7 * J2 - I2, 1.001 * J2, J2 / 2)
    with pytest.raises(InputError, match="singular"):
        Oscillator.from_state_space(-I2, [[1, 0], [1, 0]])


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
