"""Section 7: the bounds on the functional and on the tails."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy
import sympy

import numeric
from _qumulant.errors import InputError
from numeric.support import Array, graded_mesh, integrate_function

from .declaration import NUMERIC, SYMBOLIC, claim
from .sides import Sides
from .subject import Subject, hot_cavity, paper_example, ringing_cavity

_SLACK = 1e-9  # the relative amount by which an inequality between computed numbers may be broken


def _and_tight(bound: Callable[[Subject], Sides], s: Subject) -> Iterator[Sides]:
    """An inequality on the model, and then where it is all but attained."""
    yield bound(s)
    yield replace(bound(hot_cavity()), tight=1e-4, case="In a cavity with a million photons, where it is nearly tight")


def _power_integral(s: Subject, r: int) -> float:
    """∫ F^r dλ/(2π). F has a peak at 0, as narrow as the slowest decay."""
    mesh = graded_mesh(np.append(s.oscillator.poles, s.oscillator.poles[0].real))
    integral = integrate_function(lambda points: s.majorant.F(points) ** r, mesh, rtol=1e-7, max_splits=200)
    return float(integral.estimate.unscaled(math.pi).values[0])


@claim(
    "(147)",
    "Cramér's inequality: ln Prob(φ ≥ ε) ≤ ln Ξ_θ − θε for every θ ≥ 0",
    "numeric, for q² + p² in a thermal state",
    ("from the geometric distribution", "the bound at its best θ"),
    uses="numeric.gaussian_qef numeric.sharp_tail numeric.qef_rate",
)
def cramer(_: Subject) -> Iterator[Sides]:
    def at_least(quanta: Array) -> Sides:
        """With a mean of one quantum, Prob(k quanta or more) = 2^(−k), and k quanta make φ = 2k + 1."""
        theta = np.log(2 * quanta / (quanta + 1)) / 2
        moments = numeric.gaussian_qef([[1.5, 0.5j], [-0.5j, 1.5]], np.eye(2), theta).values
        log_probability = -quanta * math.log(2)
        return Sides(log_probability, moments - theta * (2 * quanta + 1), _SLACK, -log_probability, at_most=True)

    yield at_least(np.array([2, 5, 20]))
    yield replace(at_least(np.array([20_000])), tight=1e-3, case="At 20,000 quanta, where it is nearly tight")

    amplifier = numeric.Oscillator([[0, 0.5], [0.5, 0]], np.eye(2)), np.eye(2)
    level = 3
    sharp = numeric.sharp_tail(*amplifier, level)
    theta = sharp.theta[0] * np.linspace(0.5, 1.1, 13)  # the best θ is one of these
    least = (numeric.qef_rate(*amplifier, theta).values - level * theta).min()
    routes = ("the least of Υ(θ) − θε on a grid", "the sharp exponent")
    yield Sides(least, sharp.values[0], 1e-10, case="For an amplifier over long times", routes=routes)


@claim(
    "(149)",
    "N(τ) = ‖√Π S(τ) √Π‖ is even, and is the same for S^[1]",
    NUMERIC,
    ("at −τ, and transposed, in the closed system", "N(τ)"),
    covers="148 152",
    uses="numeric.covariance_norm",
    general=True,
)
def even_norm(s: Subject) -> Sides:
    backward = s.root @ s.dilation.covariance(s.S)[0] @ s.root
    left = [np.linalg.norm(matrices, 2, axis=(1, 2)) for matrices in (backward, backward.mT)]
    right = numeric.covariance_norm(*s.system, s.marks)
    return Sides(left, [right] * 2, s.dilation_tolerance + s.steady_tolerance, s.cost)


def _functional_bound(s: Subject) -> Sides:
    theta = s.majorant.theta_limit * np.array([0.1, 0.6, 0.99])
    left = [numeric.qef_rate(*s.system, theta, horizon=t).values for t in (s.t, s.long / 20, None)]
    right = s.majorant.qef_bound(theta).values
    return Sides(left, [right] * 3, _SLACK, right, at_most=True, remark=" ".join(s.majorant.notes))


@claim(
    "Theorem 5",
    "ln Ξ_θ(t)/t ≤ −n/(4π) ∫ ln(1 − 2θF(λ)) dλ",
    "numeric, at three θ and three horizons",
    ("the functional", "the bound"),
    covers="148 150 151",
    steps="155",
    uses="numeric.Majorant numeric.Majorant.qef_bound",
    general=True,
)
def functional_bound(s: Subject) -> Iterator[Sides]:
    yield from _and_tight(_functional_bound, s)
    hot = hot_cavity()
    routes = ("θ*", "the end of the range (150)")
    yield Sides(numeric.critical_theta(*hot.system).value, hot.majorant.theta_limit, 1e-5, case="There", routes=routes)


@claim(
    "(154)",
    "K_r(φ(t))/t ≤ (r − 1)! 2^(r−2) n/π ∫ F^r dλ",
    "numeric, for r = 2, 3, 4",
    ("the cumulants", "the bound"),
    steps="153",
    uses="numeric.Majorant.F",
    general=True,
)
def cumulant_bound(s: Subject) -> Iterator[Sides]:
    def bound(s: Subject) -> Sides:
        right = [math.factorial(r - 1) * 2 ** (r - 1) * s.n * _power_integral(s, r) for r in (2, 3, 4)]
        left = [numeric.cumulant_rates(*s.system, 4, horizon=t).values[1:] for t in (s.t, None)]
        return Sides(left, [right] * 2, 1e-7, right, at_most=True)

    return _and_tight(bound, s)


def _levels(s: Subject) -> Array:
    """Two levels ε past the least threshold nα of Theorem 6."""
    threshold = min(pair.threshold for pair in s.majorant.pairs)
    return np.asarray(threshold * np.array([1.5, 4]))


def _pair(s: Subject) -> numeric.DecayPair:
    return numeric.best_pair(*s.system, _levels(s)[0])


@claim(
    "(156)",
    "The tail bound of Theorem 5 is no lower than the limit of (147)",
    NUMERIC,
    ("the sharp exponent", "the bound"),
    uses="numeric.tail_bounds",
    general=True,
)
def tail_bound(s: Subject) -> Iterator[Sides]:
    def bound(s: Subject) -> Sides:
        found = numeric.tail_bounds(*s.system, _levels(s))
        assert found.theorem5
        return Sides(found.sharp.values, found.theorem5.values, _SLACK, abs(found.theorem5.values), at_most=True)

    return _and_tight(bound, s)


@claim(
    "(157)",
    "The best θ in (156) solves (157)",
    NUMERIC,
    ("by direct minimisation", "the equation's root"),
    covers="156",
    uses="numeric.theorem5_tail",
    general=True,
)
def optimal_theta(s: Subject) -> Sides:
    level = 2 * s.majorant.threshold
    end = s.majorant.theta_limit
    # The search is over x = θ/end, with the bound in units of end × level.
    best = scipy.optimize.minimize_scalar(
        lambda x: float(s.majorant.qef_bound(x * end).values[0] / (end * level) - x),
        bounds=(0, 1 - 1e-9),
        options={"xatol": 1e-10},
    )
    found = numeric.theorem5_tail(*s.system, level)
    return Sides([best.x * end, best.fun * end], [found.theta[0], found.values[0] / level], 1e-6)


@claim(
    "(158)",
    "∫ F dλ/(2π) = ‖√Π (P + iΘ) √Π‖",
    NUMERIC,
    ("by quadrature", "the norm"),
    uses="numeric.Majorant.F numeric.Majorant.threshold",
    general=True,
)
def inversion(s: Subject) -> Sides:
    if s.majorant.notes:
        raise InputError("N(τ) is too long or too large to resolve, and only an upper estimate of it is known.")
    norm = np.linalg.norm(s.root @ s.S @ s.root, 2)
    return Sides([_power_integral(s, 1), s.majorant.threshold / s.n], norm, 1e-7 + s.steady_tolerance)


@claim(
    "§7 upper estimate",
    "(151) remains valid if N is replaced with an even upper estimate",
    "numeric, for the estimate that is used where N cannot be resolved",
    ("N(τ) at 201 lags", "the estimate"),
    uses="numeric.Majorant.upper_estimate numeric.covariance_norm numeric.Majorant.qef_bound",
    general=True,
)
def upper_estimate(s: Subject) -> Iterator[Sides]:
    def above_norm(s: Subject) -> Sides:
        positive = np.geomspace(s.t / 100, s.long / 10, 100)
        lags = np.concatenate([-positive, [0], positive])
        right = s.majorant.upper_estimate(lags)
        return Sides(numeric.covariance_norm(*s.system, lags), right, s.steady_tolerance, right.max(), at_most=True)

    yield above_norm(s)
    ringing = ringing_cavity()
    yield replace(above_norm(ringing), tight=1e-5, case="In a cavity with Q = 1,000, where it touches N")
    routes = ("the functional", "the bound (151)")
    yield replace(_functional_bound(ringing), tight=0.01, case="There, where it is nearly tight", routes=routes)


@claim(
    "Theorem 6",
    "The tail is at most (nμ/4)(2 − nα/ε − ε/(nα)), for any pair (μ, Γ)",
    "numeric, for the best pairs found",
    ("the bound of Theorem 5", "this bound"),
    covers="159 160",
    uses="numeric.theorem6_tail numeric.best_pair",
    general=True,
)
def envelope_bound(s: Subject) -> Iterator[Sides]:
    def bound(s: Subject) -> Sides:
        levels = _levels(s)
        right = numeric.theorem6_tail(*s.system, levels).values
        return Sides(numeric.theorem5_tail(*s.system, levels).values, right, 1e-7, abs(right), at_most=True)

    yield from _and_tight(bound, s)
    pair = _pair(s)
    root = np.linalg.cholesky(pair.Gamma)
    alpha = np.linalg.norm(s.root @ root, 2) * np.linalg.norm(np.linalg.solve(root, s.S @ s.root), 2)
    yield Sides(alpha, pair.alpha, 1e-7, case="α of the best pair", routes=("(160) as printed", "the pair's own"))


@claim(
    "(159)",
    "That bound is the least of (n/2)(μ − √(μ² − 4θαμ)) − θε, at θ = μ(1 − (nα/ε)²)/(4α)",
    NUMERIC,
    ("by direct minimisation", "(159)"),
    steps="170",
    uses="numeric.DecayPair.bound numeric.theorem6_tail",
    general=True,
)
def closed_form(s: Subject) -> Iterator[Sides]:
    def least(pair: numeric.DecayPair, level: float) -> tuple[float, float]:
        """The least value, and its θ."""
        end = pair.mu / (4 * pair.alpha)  # where the square root vanishes; the search is over x = θ/end
        best = scipy.optimize.minimize_scalar(
            lambda x: s.n / 2 * pair.mu * (1 - math.sqrt(1 - x)) - x * end * level,
            bounds=(0, 1),
            options={"xatol": 1e-10},
        )
        return float(best.fun), float(best.x * end)

    pair = _pair(s)
    value, _theta = least(pair, 2 * pair.threshold)
    yield Sides(value, pair.bound(2 * pair.threshold)[0], 1e-12)
    level = _levels(s)[0]  # the one at which this pair is the best, and so is the one that theorem6_tail takes
    _value, theta = least(pair, level)
    reported = numeric.theorem6_tail(*s.system, level).theta[0]
    yield Sides(theta, reported, 1e-6, case="Its θ", routes=("by direct minimisation", "as reported with the bound"))


@claim(
    "(163)",
    "A pair that satisfies (161) has ‖Γ^(−1/2) e^(τA) √Γ‖ ≤ e^(−μτ)",
    "numeric, at 50 lags",
    ("the norm", "the exponential"),
    covers="161",
    steps="162",
    uses="numeric.best_pair numeric.decay_pair",
    general=True,
)
def contraction(s: Subject) -> Iterator[Sides]:
    def bound(s: Subject, pair: numeric.DecayPair) -> Sides:
        lags = np.geomspace(0.01, 10, 50) / pair.mu
        root = np.linalg.cholesky(pair.Gamma)
        norms = np.linalg.norm(np.linalg.solve(root, s.oscillator.propagator(lags) @ root), 2, axis=(1, 2))
        right = np.exp(-pair.mu * lags)
        return Sides(norms, right, 10 * s.steady_tolerance, right, at_most=True)

    yield bound(s, _pair(s))
    example = paper_example()
    modal = numeric.eigenvector_pair(*example.system)
    attained = bound(example, numeric.decay_pair(*example.system, modal.mu, modal.Gamma))
    yield replace(attained, tight=_SLACK, case="For the pair of the paper's example, where it is tight")


@claim(
    "(165)",
    "N(τ) ≤ α e^(−μ|τ|)",
    "numeric, at 100 lags",
    ("N", "the envelope"),
    covers="160",
    steps="164",
    uses="numeric.best_pair numeric.covariance_norm",
    general=True,
)
def envelope(s: Subject) -> Iterator[Sides]:
    def bound(s: Subject) -> Sides:
        pair = _pair(s)
        lags = np.linspace(-5, 5, 100) / pair.mu
        right = pair.alpha * np.exp(-pair.mu * abs(lags))
        return Sides(numeric.covariance_norm(*s.system, lags), right, s.steady_tolerance, right, at_most=True)

    return _and_tight(bound, s)


@claim(
    "(166)", "The envelope's Fourier transform is 2αμ/(λ² + μ²)", SYMBOLIC, ("integrated", "the formula"), covers="167"
)
def envelope_transform(_: Subject) -> Sides:
    alpha, mu, frequency, tau = sympy.symbols("alpha mu lambda tau", positive=True)
    transform = sympy.laplace_transform(2 * alpha * sympy.cos(frequency * tau), tau, mu, noconds=True)
    return Sides([transform, transform.subs(frequency, 0)], [2 * alpha * mu / (frequency**2 + mu**2), 2 * alpha / mu])


@claim(
    "(169)",
    "−∫ ln(1 − 2θF) dλ = 2π(μ − √(μ² − 4θαμ)) for that F, with the derivative (168)",
    NUMERIC,
    ("by quadrature", "the formulas"),
    covers="168",
)
def envelope_integrals(_: Subject) -> Sides:
    alpha = 1.7
    mu = 0.6
    theta = 0.07  # below μ/(4α), where the logarithm ends

    def integrands(frequency: float) -> Array:
        F = 2 * alpha * mu / (frequency**2 + mu**2)
        return np.array([-math.log1p(-2 * theta * F), 2 * F / (1 - 2 * theta * F)])

    root = math.sqrt(mu**2 - 4 * theta * alpha * mu)
    right = np.array([2 * math.pi * (mu - root), 4 * math.pi * alpha * mu / root])
    return Sides(scipy.integrate.quad_vec(integrands, -np.inf, np.inf, epsrel=1e-12)[0], right, 1e-10, right)
