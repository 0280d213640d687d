"""An oscillator from A, D and Θ has the statistics of any oscillator with that diffusion."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import sympy
from systems import HARD, J2, build, chain, random_system

import numeric
import symbolic
from numeric import AccuracyWarning, InputError, Oscillator

I2 = np.eye(2)
SYSTEMS = {name: build(matrices) for name, matrices in HARD.items() if name != "weak pump"}
SYSTEMS |= {f"random {seed}": random_system(seed, modes=1 + seed % 3, fields=1 + seed % 4) for seed in range(8)}
SYSTEMS |= {"chain": build(chain(12))}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_channels_make_no_difference(name):
    oscillator, Pi = SYSTEMS[name]
    again = Oscillator.from_diffusion(oscillator.A, oscillator.B @ oscillator.B.T, oscillator.Theta)
    assert (again.notes, again.has_channels, again.m <= oscillator.m) == ((), False, True)
    expected, found = (numeric.cumulant_rates(x, Pi, 4, rtol=1e-5) for x in (oscillator, again))
    assert (abs(found.values - expected.values) <= found.errors + expected.errors).all()


@pytest.mark.parametrize("modes", [1, 8])
@pytest.mark.parametrize("nbar", ["1e-5", "3e-9", "7e-12"])
@pytest.mark.parametrize("horizon", [None, 1e6])
def test_the_error_covers_the_heat_that_rounding_d_loses(modes, nbar, horizon):
    """A cavity's variance is 2n̄(n̄ + 1)/κ, and D holds n̄ only beside the vacuum's ½."""
    identity, nbar = np.eye(2 * modes), Fraction(nbar)
    oscillator = Oscillator.from_diffusion(-identity / 2, float(nbar + Fraction(1, 2)) * identity)
    found = numeric.cumulant_rates(oscillator, identity / 2, 2, horizon=horizon, rtol=1)
    exact = 2 * modes * float(nbar * (nbar + 1)) * (1 - 1 / (horizon or np.inf))
    assert abs(found.values[1] - exact) <= found.errors[1] < 1e-12


@pytest.mark.parametrize("nbar", [3, 100, 1e4])
@pytest.mark.parametrize("units", [(1, 1), (1e-15, 1e-19)])
def test_brownian_damping_gets_the_least_diffusion(nbar, units):
    """With D_pp = γ(2n̄ + 1), the determinant of D − i(AΘ + ΘAᵀ) vanishes at D_qq = γ/(4(2n̄ + 1))."""
    gamma, units = 1e-3, np.array(units)
    outer = np.outer(units, units)
    A = np.array([[0, 1], [-1, -gamma]]) * np.outer(units, 1 / units)
    D = np.diag([0, gamma * (2 * nbar + 1)])
    with pytest.warns(AccuracyWarning, match="slightly unphysical"):
        oscillator = Oscillator.from_diffusion(A, D * outer, J2 / 2 * outer)
    added = oscillator.B @ oscillator.B.T / outer - D
    assert added.trace() == pytest.approx(gamma / (4 * (2 * nbar + 1)), rel=0.01)
    assert abs(oscillator.realizability_residual() / outer).max() < 1e-15
    rise = scipy.linalg.solve_continuous_lyapunov(A / np.outer(units, 1 / units), -added)
    assert oscillator.mending == pytest.approx(rise.diagonal().max() / (nbar + 0.5), rel=1e-4)


@pytest.mark.parametrize("D", [0.4 * I2, 0 * I2, -I2, np.diag([0, 1])])
def test_too_little_diffusion_is_refused(D):
    with pytest.raises(InputError, match="too small for its damping"):
        Oscillator.from_diffusion(J2 - I2 / 2, D)
    with pytest.raises(InputError, match="physical exactly"):
        symbolic.ExactOscillator.from_diffusion(J2 - I2 / 2, D)


def test_fields_that_were_made_up_are_not_counted():
    with pytest.raises(InputError, match="experiment's own channels"):
        numeric.Detector(Oscillator.from_diffusion(-I2 / 2, 2.5 * I2), [1, 0])
    with pytest.raises(InputError, match="experiment's own channels"):
        symbolic.exact_counts(symbolic.ExactOscillator.from_diffusion(-I2 / 2, 2.5 * I2), [1, 0], 1)


def test_closed_forms():
    kappa, nbar = sympy.symbols("kappa nbar", positive=True)
    cavity = symbolic.ExactOscillator.from_diffusion(-kappa / 2 * sympy.eye(2), kappa * (nbar + 0.5) * sympy.eye(2))
    values = symbolic.exact_rates(cavity, I2 / 2, 2).values
    assert sympy.simplify(values[1] - 2 * nbar * (nbar + 1) / kappa) == 0


def test_no_noise_at_all_is_a_closed_system():
    closed = symbolic.ExactOscillator.from_diffusion([[0, 1], [-1, 0]], [[0, 0], [0, 0]])
    assert closed.A.tolist() == [[0, 1], [-1, 0]]
    with pytest.raises(InputError, match="not Hurwitz"):
        symbolic.exact_rates(closed, I2, 1)
