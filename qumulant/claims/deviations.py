"""Section 7: the bounds on the functional and on the tails."""

import math

import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.optimize
import sympy

import numeric
from _qumulant.errors import InputError
from numeric.kernels.arrays import Array
from numeric.kernels.quadrature import graded_mesh, integrate_function

from .declaration import NUMERIC, SYMBOLIC, Sides, claim
from .subject import Subject

_SLACK = 1e-9


def _majorant(s: Subject) -> numeric.Majorant:
    if not s.Pi.any():
        raise InputError("Theorems 5 and 6 say nothing when Pi is zero.")
    return numeric.Majorant(*s.system)


def _power_integral(s: Subject, majorant: numeric.Majorant, r: int) -> float:
    """∫ F^r dλ/(2π)."""
    integral = integrate_function(lambda points: majorant.F(points) ** r, graded_mesh(s.oscillator.poles), 1e-7, 200)
    return float(integral.estimate.unscaled(math.pi).values[0])


@claim(
    "(147)",
    "Cramér's inequality: ln Prob(φ ≥ ε) ≤ ln Ξ_θ − θε for every θ ≥ 0",
    "numeric, for q² + p² in a thermal state",
    ("from the geometric distribution", "the least over a grid of θ"),
    uses="numeric.sharp_tail",
)
def cramer(_: Subject) -> Sides:
    quanta, theta = np.array([2, 5, 20]), np.linspace(0, 0.34, 100)
    moments = numeric.gaussian_qef([[1.5, 0.5j], [-0.5j, 1.5]], np.eye(2), theta).values
    return Sides(-quanta * math.log(2), (moments - np.outer(2 * quanta + 1, theta)).min(axis=1), _SLACK, at_most=True)


@claim(
    "(149)",
    "N(τ) = ‖√Π S(τ) √Π‖ is even, and is the same for S^[1]",
    NUMERIC,
    ("at −τ, and transposed, with a matrix square root", "N(τ)"),
    covers="148 152",
    uses="numeric.covariance_norm",
)
def even_norm(s: Subject) -> Sides:
    root, lags = scipy.linalg.sqrtm(s.Pi), s.t * np.array([0.5, 2, 7])
    backward = root @ s.oscillator.covariance(-lags) @ root
    left = [np.linalg.norm(matrices, 2, axis=(1, 2)) for matrices in (backward, backward.swapaxes(1, 2))]
    return Sides(left, [numeric.covariance_norm(*s.system, lags)] * 2, 1e-12)


@claim(
    "Theorem 5",
    "ln Ξ_θ(t)/t ≤ −n/(4π) ∫ ln(1 − 2θF(λ)) dλ",
    "numeric, at three θ and three horizons",
    ("the functional", "the bound"),
    covers="150 151 155",
    uses="numeric.Majorant",
    general=True,
)
def functional_bound(s: Subject) -> Sides:
    majorant = _majorant(s)
    theta = majorant.theta_limit * np.array([0.1, 0.6, 0.99])
    left = [numeric.qef_rate(*s.system, theta, horizon=t).values for t in (s.t, s.long / 20, None)]
    bound = majorant.qef_bound(theta).values
    return Sides(left, [bound] * 3, _SLACK, bound, at_most=True, remark=" ".join(majorant.notes))


@claim(
    "(154)",
    "K_r(φ(t))/t ≤ (r − 1)! 2^(r−2) n/π ∫ F^r dλ",
    "numeric, for r = 2, 3, 4",
    ("the cumulants", "the bound"),
    covers="153",
    uses="numeric.Majorant.F",
)
def cumulant_bound(s: Subject) -> Sides:
    majorant = _majorant(s)
    bounds = [math.factorial(r - 1) * 2 ** (r - 1) * s.n * _power_integral(s, majorant, r) for r in (2, 3, 4)]
    return Sides(s.cumulants(4, s.long)[1:] / s.long, bounds, _SLACK, bounds, at_most=True)


def _levels(s: Subject) -> Array:
    return np.asarray(min(pair.threshold for pair in _majorant(s).pairs) * np.array([1.5, 4]))


@claim(
    "(156)",
    "The tail bound of Theorem 5 is no lower than the limit of (147)",
    NUMERIC,
    ("the sharp exponent", "the bound"),
    uses="numeric.theorem5_tail numeric.sharp_tail numeric.tail_bounds",
    general=True,
)
def tail_bound(s: Subject) -> Sides:
    levels = _levels(s)
    bound = numeric.theorem5_tail(*s.system, levels).values
    return Sides(numeric.sharp_tail(*s.system, levels).values, bound, _SLACK, abs(bound), at_most=True)


@claim(
    "(157)",
    "The best θ in (156) solves (157)",
    NUMERIC,
    ("by direct minimisation", "the equation's root"),
    uses="numeric.theorem5_tail",
)
def optimal_theta(s: Subject) -> Sides:
    majorant = _majorant(s)
    level, end = 2 * majorant.threshold, majorant.theta_limit
    best = scipy.optimize.minimize_scalar(
        lambda x: float(majorant.qef_bound(x * end).values[0] - x * end * level),
        bounds=(0, 0.999),
        options={"xatol": 1e-10},
    )
    return Sides(best.x * end, numeric.theorem5_tail(*s.system, level).theta[0], 1e-6)


@claim("(158)", "∫ F dλ/(2π) = ‖√Π (P + iΘ) √Π‖", NUMERIC, ("by quadrature", "the norm"), uses="numeric.Majorant.F")
def inversion(s: Subject) -> Sides:
    root = scipy.linalg.sqrtm(s.Pi)
    return Sides(_power_integral(s, _majorant(s), 1), np.linalg.norm(root @ s.S @ root, 2), 1e-7)


@claim(
    "Theorem 6",
    "The tail is at most (nμ/4)(2 − nα/ε − ε/(nα)), for any pair (μ, Γ)",
    "numeric, for the best pairs found",
    ("the bound of Theorem 5", "this bound"),
    covers="160",
    uses="numeric.theorem6_tail numeric.best_pair",
    general=True,
)
def envelope_bound(s: Subject) -> Sides:
    levels = _levels(s)
    bound = numeric.theorem6_tail(*s.system, levels).values
    return Sides(numeric.theorem5_tail(*s.system, levels).values, bound, 1e-7, abs(bound), at_most=True)


@claim(
    "(159)",
    "That bound is the least of (n/2)(μ − √(μ² − 4θαμ)) − θε",
    NUMERIC,
    ("by direct minimisation", "(159)"),
    uses="numeric.DecayPair.bound",
)
def closed_form(s: Subject) -> Sides:
    pair = numeric.eigenvector_pair(*s.system)
    level, end = 2 * pair.threshold, pair.mu / (4 * pair.alpha)
    best = scipy.optimize.minimize_scalar(
        lambda x: s.n / 2 * pair.mu * (1 - math.sqrt(1 - x)) - x * end * level, bounds=(0, 1), options={"xatol": 1e-10}
    )
    return Sides(best.fun, pair.bound(level)[0], 1e-12)


@claim(
    "(163)",
    "A pair that satisfies (161) has ‖Γ^(−1/2) e^(τA) √Γ‖ ≤ e^(−μτ)",
    "numeric, at 50 lags",
    ("the norm", "the exponential"),
    covers="161 162",
    uses="numeric.decay_pair numeric.eigenvector_pair",
)
def contraction(s: Subject) -> Sides:
    pair, lags = numeric.eigenvector_pair(*s.system), np.linspace(0.1, 10, 50)
    root = scipy.linalg.sqrtm(pair.Gamma)
    norms = np.linalg.norm(np.linalg.solve(root, s.oscillator.propagator(lags) @ root), 2, axis=(1, 2))
    return Sides(norms, np.exp(-pair.mu * lags), _SLACK, at_most=True)


@claim(
    "(165)",
    "N(τ) ≤ α e^(−μ|τ|)",
    "numeric, at 101 lags",
    ("N", "the envelope"),
    covers="164",
    uses="numeric.best_pair",
    general=True,
)
def envelope(s: Subject) -> Sides:
    pair = numeric.best_pair(*s.system, _levels(s)[0])
    lags = np.linspace(-5, 5, 101) / pair.mu
    bound = pair.alpha * np.exp(-pair.mu * abs(lags))
    return Sides(numeric.covariance_norm(*s.system, lags), bound, s.steady_tolerance, bound, at_most=True)


@claim(
    "(166)", "The envelope's Fourier transform is 2αμ/(λ² + μ²)", SYMBOLIC, ("integrated", "the formula"), covers="167"
)
def envelope_transform(_: Subject) -> Sides:
    alpha, mu, frequency, tau = sympy.symbols("alpha mu lambda tau", positive=True)
    transform = sympy.laplace_transform(2 * alpha * sympy.cos(frequency * tau), tau, mu, noconds=True)
    return Sides(transform, 2 * alpha * mu / (frequency**2 + mu**2))


@claim(
    "(169)",
    "−∫ ln(1 − 2θF) dλ = 2π(μ − √(μ² − 4θαμ)) for that F, with the derivative (168)",
    NUMERIC,
    ("by quadrature", "the formulas"),
    covers="168 170",
)
def envelope_integrals(_: Subject) -> Sides:
    alpha, mu, theta = 1.7, 0.6, 0.07

    def integrands(frequency: float) -> Array:
        F = 2 * alpha * mu / (frequency**2 + mu**2)
        return np.array([-math.log1p(-2 * theta * F), 2 * F / (1 - 2 * theta * F)])

    root = math.sqrt(mu**2 - 4 * theta * alpha * mu)
    right = np.array([2 * math.pi * (mu - root), 4 * math.pi * alpha * mu / root])
    return Sides(scipy.integrate.quad_vec(integrands, -np.inf, np.inf, epsrel=1e-12)[0], right, 1e-10, right)
