"""Tilts of both signs, against the tilted Wigner function's determinant followed from θ = 0 at a fixed horizon."""

import math

import numpy as np
import pytest
import scipy.linalg
from systems import random_system

from numeric import Detector, Oscillator, time_ordered_critical_theta, time_ordered_qef
from qumulant import load_model


def followed(oscillator, tilts, t):
    """For tilts (Ã − A, D̃ − BBᵀ, V, v) along a path, ln E over t. It is inf from the determinant's first zero."""
    n, values = oscillator.n, []
    for drift, diffusion, V, v in tilts:
        A, D = oscillator.A + drift, oscillator.B @ oscillator.B.T + diffusion
        E = scipy.linalg.expm(t * np.block([[A, D], [-2 * V, -A.T]]))
        determinant = np.linalg.det(E[n:, :n] @ oscillator.P + E[n:, n:])
        is_finite = determinant > 0 and math.inf not in values[-1:]
        values.append(v - (math.log(determinant) / t + A.trace()) / 2 if is_finite else math.inf)
    return np.array(values)


def ordered(oscillator, Pi, theta, t):
    Theta = oscillator.Theta
    return followed(oscillator, [(0, 2 * x * Theta @ Pi @ Theta, x * Pi, 0) for x in theta], t)


def counted(oscillator, weights, theta, t):
    (q, p), Theta = np.split(oscillator.M, 2), oscillator.Theta
    sums = [(q - 1j * p).T * np.expm1(x * weights) @ (q + 1j * p) for x in theta]
    tilts = [(2 * Theta @ N.imag, -2 * Theta @ N.real @ Theta, N.real, np.trace(Theta @ N.imag)) for N in sums]
    return followed(oscillator, tilts, t)


@pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
@pytest.mark.parametrize("seeds", [[1, 28], pytest.param(range(30), marks=pytest.mark.slow)], ids=["few", "many"])
def test_random_models_are_finite_just_up_to_the_first_zero(seeds):
    for seed in seeds:
        plain, Pi = random_system(seed, modes=1 + seed % 2, fields=3)
        M = plain.M / 10 + np.kron(np.eye(2), np.eye(3, plain.n // 2)) / 2
        oscillator, weights = Oscillator(plain.R @ plain.R + np.eye(plain.n), M), np.array([1, -1, 0.5])
        t, theta = 7 / abs(oscillator.poles).max(), np.linspace(1e-4, 2, 2001)
        found = time_ordered_qef(oscillator, Pi, theta[::40], horizon=t).values
        np.testing.assert_allclose(found, ordered(oscillator, Pi, theta, t)[::40], rtol=1e-6)
        found = Detector(oscillator, weights).generating_function(theta[::40], horizon=t).values
        np.testing.assert_allclose(found, counted(oscillator, weights, theta, t)[::40], rtol=1e-6, atol=1e-12)


@pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
def test_a_moment_can_be_infinite_over_one_horizon_and_finite_over_a_longer_one():
    oscillator, Pi = load_model("cavity", kappa=1, nbar=1, detuning=3).oscillator, np.diag([1, -3])
    theta = np.linspace(0, 3, 301)
    for t in (0.5, 1, 5):
        found, expected = time_ordered_qef(oscillator, Pi, theta, horizon=t), ordered(oscillator, Pi, theta, t)
        # Next to a blow-up at half the horizon, rounding decides the fourth digit, and the error must say so.
        is_rough = found.errors > 1e-6
        np.testing.assert_allclose(found.values[~is_rough], expected[~is_rough], rtol=1e-6, atol=1e-9)
        assert (abs(found.values[is_rough] - expected[is_rough]) <= found.errors[is_rough]).all()
        assert is_rough.sum() <= 3
        assert math.isinf(found.values[200]) == (t < 1)
    assert found.slopes[200] == pytest.approx((expected[201] - expected[199]) / 0.02, rel=1e-3)
    assert 0 < theta[np.isinf(expected).argmax()] - time_ordered_critical_theta(oscillator, Pi).value < 0.01


def test_a_whole_turn_in_imaginary_time_is_still_infinite():
    oscillator, theta = load_model("cavity", kappa=1e-6, nbar=0).oscillator, np.linspace(0.05, 20, 100)
    found = time_ordered_qef(oscillator, np.diag([0.5, -0.5]), theta, horizon=1, rtol=1e-5)
    np.testing.assert_array_equal(np.isinf(found.values), theta > math.pi / 2)  # E exp θ(q² − p²)/2 = 1/√cos θ
