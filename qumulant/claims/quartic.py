"""Section 5: the mean, the variance and the quartic approximation."""

import numpy as np

import numeric
from _qumulant.errors import InputError
from numeric.support import DEFAULT_RTOL, Array

from .declaration import NUMERIC, claim
from .sides import Sides
from .subject import Subject, limit


@claim(
    "Theorem 2",
    "E φ(t) = ⟨Π, P⟩t, and var φ(t) is the single integral (95)",
    NUMERIC,
    ("from (99)–(101) on time grids, extrapolated", "the formulas"),
    covers="94 95 99 100 101 102",
    steps="103",
    uses="numeric.cost_variance",
    general=True,
)
def mean_and_variance(s: Subject) -> Sides:
    moments = [[np.sum(g.weight * g.S), 2 * np.sum(g.weight @ g.S @ g.weight * g.S)] for g in s.grids]
    right = [np.vdot(s.Pi, s.P) * s.t, numeric.cost_variance(*s.system, s.t)]
    return Sides(limit(np.array(moments)), right, 1e-8, (s.t * s.cost) ** np.array([1, 2]))


def _variance_terms(s: Subject, Q: Array) -> float:
    """The size of the terms of (96), which cancel near the vacuum."""
    return 4 * float(np.vdot(abs(Q), abs(s.S) @ abs(s.Pi) @ abs(s.S)))


@claim(
    "(96)",
    "The variance rate is 4⟨Π, T⟩ = 4⟨Q, PΠP + ΘΠΘ⟩",
    NUMERIC,
    ("an integral over frequency", "the Lyapunov equations (97) and (98)"),
    covers="97 98",
    steps="104 105 106 107",
    uses="numeric.quartic_terms",
    general=True,
)
def variance_rate(s: Subject) -> Sides:
    terms = numeric.quartic_terms(*s.system)
    source = s.P @ s.Pi @ s.P + s.Theta @ s.Pi @ s.Theta
    right = [4 * np.vdot(s.Pi, terms.T), 4 * np.vdot(terms.Q, source)]
    return Sides(numeric.cumulant_rates(*s.system, 2).values[1], right, s.steady_tolerance, _variance_terms(s, terms.Q))


@claim(
    "(108)",
    "For classical Gaussian vectors, cov(ξᵀΠξ, ηᵀΠη) = 2⟨Π, cov(ξ, η) Π cov(η, ξ)⟩",
    "numeric, in two dimensions",
    ("Gauss–Hermite quadrature", "the formula"),
)
def classical_covariance(_: Subject) -> Sides:
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)  # exact for these quartics
    places = np.indices((3,) * 4).reshape(4, -1)  # the product rule for four independent standard normals
    weight = (weights / weights.sum())[places].prod(axis=0)
    factors = np.random.default_rng(4).standard_normal((2, 2, 4))  # ξ and η as combinations of those four
    Pi = np.array([[1.0, 0.4], [0.4, -0.5]])
    first, second = (np.einsum("ik,ij,jk->k", x, Pi, x) for x in factors @ nodes[places])
    cross = factors[0] @ factors[1].T
    covariance = weight @ (first * second) - (weight @ first) * (weight @ second)
    return Sides(covariance, 2 * np.vdot(Pi, cross @ Pi @ cross.T), 1e-12)


@claim(
    "(109)",
    "The quartic approximation grows at the rate θ⟨Π, P + 2θT⟩",
    NUMERIC,
    ("the series to order 2, from integrals over frequency", "the formula"),
    covers="93",
    uses="numeric.qef_series",
    general=True,
)
def quartic_rate(s: Subject) -> Sides:
    terms = numeric.quartic_terms(*s.system)
    theta = s.cost / (_variance_terms(s, terms.Q) or 1)
    right = theta * np.vdot(s.Pi, s.P + 2 * theta * terms.T)
    return Sides(numeric.qef_series(*s.system, theta)[0], right, s.steady_tolerance, theta * s.cost)


@claim(
    "(110)",
    "At θ₀ = ⟨Π, P⟩/(2⟨Π, T⟩) the quartic term equals the quadratic one",
    NUMERIC,
    ("2κ₁/κ₂ from integrals over frequency", "the formula"),
    uses="numeric.quartic_terms numeric.QuarticTerms.theta0",
    general=True,
)
def threshold(s: Subject) -> Sides:
    rates = numeric.cumulant_rates(*s.system, 2)
    terms = numeric.quartic_terms(*s.system)
    if not rates.values.all():
        raise InputError("θ₀ says nothing where the mean or the variance is zero.")
    mean, variance = rates.values
    # θ₀ is a quotient, so the relative errors add: that of the formula's terms, which cancel, and those of both rates.
    cancellation = s.steady_tolerance * _variance_terms(s, terms.Q) / variance
    rate_errors = (rates.errors / abs(rates.values)).sum()
    tolerance = min(cancellation, 2 * DEFAULT_RTOL) + 2 * rate_errors
    return Sides(2 * mean / variance, terms.theta0, float(tolerance))
