import math

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from systems import build, case

import numeric


def test_the_classical_rate_is_the_corrected_191():
    oscillator, Pi = build(case("paper"))
    critical = numeric.classical_critical_theta(oscillator, Pi)
    peak = np.linalg.eigvals(Pi @ oscillator.spectral_density([critical.frequency, -critical.frequency])).real.max()
    assert critical.value == pytest.approx(1 / peak, rel=1e-12)
    for theta in (-3.0, 0.9 * critical.value):

        def integrand(frequency, theta=theta):
            return np.linalg.slogdet(np.eye(4) - theta * Pi @ oscillator.spectral_density(frequency))[1]

        expected = -scipy.integrate.quad(integrand, -np.inf, np.inf, epsrel=1e-10, limit=200)[0] / (2 * math.pi)
        assert numeric.classical_qef_rate(oscillator, Pi, theta).values[0] == pytest.approx(expected, rel=1e-9)
    assert numeric.classical_rates(oscillator, Pi, 1).values[0] == pytest.approx(np.vdot(Pi, oscillator.P), rel=1e-12)


def test_the_simulation_is_seeded_and_has_the_quantum_covariance():
    oscillator, Pi = build(case("amplifier"))
    zeta = numeric.simulate_classical(oscillator, 0.7, 3, paths=100_000, seed=1)
    np.testing.assert_array_equal(zeta, numeric.simulate_classical(oscillator, 0.7, 3, paths=100_000, seed=1))
    np.testing.assert_allclose(zeta[:, 3].T @ zeta[:, 2].conj() / len(zeta), oscillator.covariance(0.7), atol=0.015)
    np.testing.assert_allclose(
        np.cov(np.hstack([zeta[:, 3].real, zeta[:, 3].imag]).T), numeric.classical_covariance(oscillator), atol=0.01
    )
    cost = np.einsum("pi,ij,pj->p", zeta[:, 3].conj(), Pi, zeta[:, 3]).real
    assert cost.var() == pytest.approx(numeric.classical_variance(oscillator, Pi), rel=0.04)
