"""Inputs in which something is exactly zero. One CPU computes that as 0, and another as a rounding error."""

import math

import numpy as np
import pytest
from oracles import rational_rates
from systems import amplifier, build

import numeric

ZERO, ONE = np.zeros((2, 2)), np.eye(2)
OSCILLATORS = {
    "at rest": {"R": ZERO, "M": ONE},
    "rotating": {"R": ONE, "M": ONE},
    "amplifier": amplifier(0.5),
    "free particle": {"R": np.diag([0, 1]), "M": ONE},
}
WEIGHTS = {"0": ZERO, "q²": np.diag([1, 0]), "qp + pq": 1 - ONE, "q² − p²": np.diag([1, -1])}


def system(oscillator, weight):
    return build(OSCILLATORS[oscillator] | {"Pi": WEIGHTS[weight]})


@pytest.mark.parametrize("weight", ["0", "qp + pq", "q² − p²"])
@pytest.mark.parametrize("oscillator", ["at rest", "rotating"])
def test_a_classical_cost_that_is_zero_never_blows_up(oscillator, weight):
    """In a cavity in vacuum ζ is a multiple of (1, −i), on which a traceless Π vanishes."""
    ends = [numeric.classical_critical_theta(*system(oscillator, weight), negative=side) for side in (False, True)]
    assert [end.value for end in ends] == [math.inf, -math.inf]
    assert numeric.classical_qef_rate(*system(oscillator, weight), [-1e20, 1e20]).values.tolist() == [0, 0]


@pytest.mark.parametrize(("oscillator", "weight"), [("amplifier", "q² − p²"), ("free particle", "qp + pq")])
def test_a_blow_up_that_only_rounding_makes_is_not_reported(oscillator, weight):
    """Here ΠD has rank one and a trace that is never negative, though it vanishes to leading order at large λ."""
    oscillator, Pi = system(oscillator, weight)
    assert (np.einsum("ij,kji->k", Pi, oscillator.spectral_density(np.linspace(-50, 50, 101))).real > 0).all()
    end = numeric.classical_critical_theta(oscillator, Pi, negative=True)
    assert end.value == -math.inf
    assert "No blow-up was found" in end.notes[0]


@pytest.mark.filterwarnings("ignore:Zero within the error")
@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize("oscillator", OSCILLATORS)
def test_zeros_come_out_as_zeros(oscillator, weight):
    given, exact = system(oscillator, weight), rational_rates(OSCILLATORS[oscillator] | {"Pi": WEIGHTS[weight]}, 4)
    np.testing.assert_allclose(numeric.cumulant_rates(*given, 4).values, exact, rtol=1e-12)
    terms = numeric.quartic_terms(*given)
    np.testing.assert_allclose([terms.mean, terms.variance], exact[:2], rtol=1e-12)
    assert not np.isnan(numeric.qef_rate(*given, [-0.1, 0, 0.1]).values).any()
    assert numeric.sharp_tail(*given, exact[0] + 1).values[0] < 0
