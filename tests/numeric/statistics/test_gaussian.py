import math

import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from systems import J2, build, case

import numeric
from numeric import (
    InputError,
    gaussian_cumulants,
)
from qumulant.claims.fock import Fock


@pytest.mark.parametrize("theta", [-0.4, 0.08])
def test_one_state_against_a_truncated_fock_space(theta):
    fock, Pi, squeeze = Fock(1, 110), np.array([[1, 0.3], [0.3, 0.6]]), np.array([[1.2, 0.1], [0, 1 / 1.2]])
    X, weights = np.tensordot(squeeze, fock.X, 1), fock.thermal([0.3])
    S, half = squeeze @ (0.8 * np.eye(2) + 0.5j * J2) @ squeeze.T, fock.exponential(X, Pi, theta / 2)
    moment = weights @ (half @ half).diagonal().real
    assert numeric.gaussian_qef(S, Pi, theta).values[0] == pytest.approx(math.log(moment), rel=1e-10)
    modified = [[weights @ (half @ x @ y @ half).diagonal() / moment for y in X] for x in X]
    np.testing.assert_allclose(numeric.modified_covariance(S, Pi, theta), modified, rtol=1e-9)


def test_two_instants_against_a_truncated_fock_space():
    """A thermal cavity, then a beam splitter with a fresh thermal mode: X(τ) = e^(τA) X(0) + noise."""
    oscillator, _ = build(case("thermal-cavity"))
    fock, lag, theta, Pi = Fock(2, 26), 0.4, -0.15, np.kron(np.eye(2), [[1, 0.3], [0.3, 0.5]])
    first, fresh = fock.X[[0, 2]], fock.X[[1, 3]]
    later = np.tensordot(scipy.linalg.expm(lag * oscillator.A), first, 1) + math.sqrt(-math.expm1(-2 * lag)) * fresh
    X, weights = np.concatenate([first, later]), fock.thermal([9 / 16] * 2)
    half, S = fock.exponential(X, Pi, theta / 2), numeric.multipoint_covariance(oscillator, [0, lag])
    moment = weights @ (half @ half).diagonal().real
    assert numeric.gaussian_qef(S, Pi, theta).values[0] == pytest.approx(math.log(moment), rel=1e-9)
    modified = weights @ (half @ X[0] @ X[3] @ half).diagonal() / moment
    assert numeric.modified_covariance(S, Pi, theta)[0, 3] == pytest.approx(modified, rel=1e-8)


def test_the_vacuum_has_a_constant_number_at_any_theta():
    assert numeric.gaussian_qef(0.5 * np.eye(2) + 0.5j * J2, np.eye(2), 50).values[0] == pytest.approx(50)


@pytest.mark.parametrize("hbar", [1, 2, 1e-34])
@pytest.mark.parametrize("method", ["recurrence", "delta-sum"])
def test_a_thermal_state_has_geometric_cumulants(hbar, method):
    n = 0.7
    result = gaussian_cumulants(hbar * ((n + 0.5) * np.eye(2) + 0.5j * J2), np.eye(2) / (2 * hbar), 6, method)
    expected = np.array([float(mpmath.polylog(1 - r, n / (n + 1))) + (r == 1) / 2 for r in range(1, 7)])
    assert (abs(result.values - expected) <= result.errors).all()
    assert (result.errors < 1e-12 * expected).all()


def test_a_state_that_breaks_the_uncertainty_principle_is_refused():
    with pytest.raises(InputError, match="uncertainty principle"):
        gaussian_cumulants(0.4 * np.eye(2) + 0.5j * J2, np.eye(2), 2)
