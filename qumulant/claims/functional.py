"""Section 4: the functional, its series and lower bounds, Lemma 2 and Theorem 1."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
import scipy.linalg
import sympy

import numeric
from numeric.support import Array, midpoints
from symbolic import cumulant_polynomial

from ..model.model import Model
from .declaration import NUMERIC, Erratum, claim
from .fock import Fock
from .sides import Sides
from .subject import Subject, limit, vacuum_cavity

_GRID = "on time grids, extrapolated"
_DOUBLING = "by doubling the horizon"
_STARTED = "From a state that is not invariant"

# One thermal mode, as a Gaussian state and in a Fock space.
_QUANTA = 0.3
_THERMAL = np.array([[0.8, 0.5j], [-0.5j, 0.8]])  # P + iΘ, with P = (_QUANTA + ½)I
_WEIGHT = np.array([[1.0, 0.4], [0.4, 0.5]])
_THETA = 0.15
_LEVELS = 80


@claim(
    "(52)",
    "Ξ_θ(t) = E exp(θφ(t)) = E exp(θ ∫ XᵀΠX ds)",
    NUMERIC,
    (f"ln Ξ {_DOUBLING}", _GRID),
    covers="50",
    uses="numeric.qef_rate numeric.gaussian_qef",
    general=True,
    erratum=Erratum(
        "misprint",
        "Ξ_θ(t) := E e^(θφ(t)) = E e^(∫₀ᵗ X(s)ᵀΠX(s) ds)",
        "θ is dropped from the last exponent. The definition beside it is right, and is the one that is used.",
    ),
)
def functional(s: Subject) -> Iterator[Sides]:
    # The printed form has no θ, so it is the value at θ = 1, where the moment may be infinite.
    values = np.array([numeric.gaussian_qef(g.S, g.weight, [s.theta, 1]).values for g in s.grids])
    printed = limit(values[:, 1]) if np.isfinite(values).all() else np.inf
    yield Sides(s.log_functional(s.theta, s.t), limit(values[:, 0]), 1e-8, s.theta * s.t * s.cost, printed=printed)
    s = s.started
    on_grids = limit([numeric.gaussian_qef(g.S, g.weight, s.theta).values[0] for g in s.grids])
    yield Sides(s.log_functional(s.theta, s.t), on_grids, 1e-8, s.theta * s.t * s.cost, case=_STARTED)
    space = Fock(1, _LEVELS)
    moment = space.thermal([_QUANTA]) @ space.exponential(space.X, _WEIGHT, _THETA).diagonal()
    right = numeric.gaussian_qef(_THERMAL, _WEIGHT, _THETA).values[0]
    routes = (f"in a Fock space of {_LEVELS} levels", "the Gaussian formula")
    yield Sides(np.log(moment), right, 1e-10, case="For one thermal mode at one instant", routes=routes)


@claim(
    "(53)",
    "E φ(t)^k is the k-th derivative of Ξ_θ(t) at θ = 0",
    "numeric, for k ≤ 4, on the paper's example",
    (f"from the covariance {_GRID}", f"derivatives of a polynomial through values of Ξ {_DOUBLING}"),
    uses="numeric.qef_rate numeric.gaussian_cumulants",
)
def moments(s: Subject) -> Sides:
    orders = range(1, 5)
    cumulants = limit([numeric.gaussian_cumulants(g.S, g.weight, orders[-1]).values for g in s.grids]).real
    # A moment is the complete Bell polynomial of the cumulants.
    left = [float(sum(sympy.bell(k, j, cumulants.tolist()) for j in range(1, k + 1))) for k in orders]

    def moment_function(theta: Array) -> Array:
        return np.exp(s.t * numeric.qef_rate(*s.system, theta, horizon=s.t).values)

    polynomial = np.polynomial.Chebyshev.interpolate(moment_function, deg=15, domain=[-s.theta, s.theta])
    return Sides(left, [polynomial.deriv(k)(0) for k in orders], 1e-7, left)


@claim(
    "(54)",
    "∂_θ Ξ_θ(t) at θ = 0 is ∫⟨Π, P(s)⟩ds",
    NUMERIC,
    (f"a difference quotient {_DOUBLING}", "the integral"),
    uses="numeric.mean_cost",
    general=True,
)
def first_order(s: Subject) -> Iterator[Sides]:
    yield _first_order(s)
    yield replace(_first_order(s.displaced), case=_STARTED)


def _first_order(s: Subject) -> Sides:
    step = 1e-4 * s.theta
    quotient = (math.expm1(s.log_functional(step, s.t)) - math.expm1(s.log_functional(-step, s.t))) / (2 * step)
    return Sides(quotient, numeric.mean_cost(*s.system, s.t), 1e-7, s.t * s.cost)


@claim(
    "(56)",
    "The second moments follow the Lyapunov equation from any state",
    NUMERIC,
    ("P(t) − P(0) of the closed system", "the equation, integrated"),
    covers="54 55",
    uses="numeric.mean_cost",
    general=True,
)
def second_moments(s: Subject) -> Iterator[Sides]:
    means = s.dilation.initial @ s.mean
    integral = s.dilation.integral
    time = s.marks[-1]
    change = (s.history[-1, -1] - s.history[0, 0]).real + np.outer(means[-1], means[-1]) - np.outer(s.mean, s.mean)
    yield Sides(change, s.A @ integral + integral @ s.A.T + time * s.B @ s.B.T, s.dilation_tolerance, s.P0.max())
    cost = numeric.mean_cost(*s.system, time, mean=s.mean, P0=s.P0)
    routes = ("in the closed system", "by (27)")
    yield Sides(np.vdot(s.Pi, integral), cost, s.dilation_tolerance, time * s.cost, case="E φ(t)", routes=routes)


def _lower_bound(s: Subject, name: str, theta: Array) -> Sides:
    """(57) less 1, or (58), against the functional. The margin is in units of the first order in θ."""
    bounds = np.array([getattr(numeric.qef_lower_bounds(*s.system, value, s.t), name) for value in theta])
    logarithms = s.t * numeric.qef_rate(*s.system, theta, horizon=s.t).values
    size = theta * s.t * s.cost
    if name == "linear":
        return Sides(bounds - 1, np.expm1(logarithms), 1e-9, size, at_most=True)
    return Sides(bounds, logarithms, 1e-9, size, at_most=True)


@claim(
    "(57)", "1 + θ E φ(t) ≤ Ξ_θ(t)", NUMERIC, ("the bound", _DOUBLING), uses="numeric.qef_lower_bounds", general=True
)
def linear_bound(s: Subject) -> Iterator[Sides]:
    yield _lower_bound(s, "linear", s.theta * np.array([0.3, 1]))
    yield replace(_lower_bound(s.displaced, "linear", s.displaced.theta * np.array([0.3, 1])), case=_STARTED)
    small = _lower_bound(s, "linear", s.theta * np.array([1e-4]))
    yield replace(small, tight=1e-4 * s.n**2, case="At a small θ, where it is nearly tight")


@claim("(58)", "θ E φ(t) ≤ ln Ξ_θ(t)", NUMERIC, ("the bound", _DOUBLING), uses="numeric.qef_lower_bounds", general=True)
def jensen_bound(s: Subject) -> Iterator[Sides]:
    yield _lower_bound(s, "jensen", s.theta * np.array([0.3, 1]))
    yield replace(_lower_bound(s.displaced, "jensen", s.displaced.theta * np.array([0.3, 1])), case=_STARTED)
    constant = _lower_bound(vacuum_cavity(), "jensen", np.array([0.7]))
    yield replace(constant, tight=1e-9, case="In a cavity's vacuum, where it is tight")


@claim("(59)", "The weight θ^k/k! is greatest at k = ⌊θ⌋", "exact, for 40 values of θ", ("by search", "the floor"))
def poisson_weights(_: Subject) -> Sides:
    values = [Fraction(2 * k + 1, 6) for k in range(40)]  # never an integer, at which two weights tie
    weights = [[theta**k / math.factorial(k) for k in range(30)] for theta in values]
    return Sides([row.index(max(row)) for row in weights], list(map(math.floor, values)))


@claim(
    "(60)",
    "ln Ξ_θ(t) = Σ θ^r K_r(φ(t))/r!",
    "numeric, to order 24",
    ("from a determinant", "from the cumulants' recurrence"),
    uses="numeric.cumulant_rates numeric.qef_rate numeric.qef_series",
    general=True,
)
def cumulant_series(s: Subject) -> Iterator[Sides]:
    yield _series(s)
    yield replace(_series(s.displaced), case=_STARTED)
    rate = numeric.qef_rate(*s.system, s.rate_theta).values
    cut = numeric.qef_series(*s.system, s.rate_theta, 24)
    yield Sides(rate, cut, 1e-10, s.rate_theta * s.cost, case="In the limit of long times")


def _series(s: Subject) -> Sides:
    scaled = s.t * numeric.cumulant_rates(s.oscillator, s.theta * s.Pi, 24, horizon=s.t).values
    series = sum(float(value) / math.factorial(r) for r, value in enumerate(scaled, start=1))
    return Sides(s.log_functional(s.theta, s.t), series, 1e-8, s.theta * s.t * s.cost)


@claim(
    "(62)",
    "P_r gives the r-th cumulant from the moments",
    "symbolic, for r ≤ 7",
    ("derivatives (61) of the logarithm", "P_r"),
    covers="61",
    uses="symbolic.cumulant_polynomial",
)
def cumulant_polynomials(_: Subject) -> Sides:
    mu = sympy.symbols("mu_0:9")
    derivatives = [mu[1] / mu[0]]  # mu_k is the k-th derivative of the moment-generating function
    for _r in range(6):
        derivatives.append(sympy.expand(sum(derivatives[-1].diff(mu[k]) * mu[k + 1] for k in range(8))))
    return Sides([value.subs(mu[0], 1) for value in derivatives], [cumulant_polynomial(r) for r in range(1, 8)])


def _commutator(grid: numeric.TimeGrid, form: Array) -> Array:
    """The matrix of [φ, XᵀKX]/i, by (A5)."""
    half = 4 * grid.weight @ grid.S.imag @ form
    return np.asarray(half + half.T)


@claim(
    "Lemma 2",
    "[φ(t), ℧_t(α, β)] = i ℧_t(Γ_t(α, β))",
    "numeric, on a time grid, for random α and β",
    ("the commutator of quadratic forms", "Γ_t of (66)–(67)"),
    covers="63 65 66 67",
    steps="64 68 69 70 71 72 73 74",
    uses="numeric.TimeGrid.gamma numeric.TimeGrid.matrix",
    general=True,
)
def history_operator(s: Subject) -> Sides:
    grid = s.grids[1]
    generator = np.random.default_rng(2)
    size = len(grid.S) - s.n
    beta = generator.standard_normal((size, size)) / s.t
    form = numeric.HistoryForm(generator.standard_normal((s.n, size)), beta + beta.T)
    return Sides(_commutator(grid, grid.matrix(form)), grid.matrix(grid.gamma(form)), 1e-11)


@claim(
    "(76)",
    "E_θ ξ = E(e^(θφ/2) ξ e^(θφ/2))/Ξ_θ, for ξ = XXᵀ",
    "numeric, for one thermal mode",
    (f"in a Fock space of {_LEVELS} levels", "the Gaussian formula"),
    covers="75",
    uses="numeric.modified_covariance",
)
def modified_expectation(_: Subject) -> Sides:
    space = Fock(1, _LEVELS)
    half = space.exponential(space.X, _WEIGHT, _THETA / 2)
    state = half @ np.diag(space.thermal([_QUANTA])) @ half
    moments = np.einsum("ab,jbc,kca->jk", state, space.X, space.X, optimize=True) / state.trace()
    return Sides(moments, numeric.modified_covariance(_THERMAL, _WEIGHT, _THETA), 1e-10)


def _growth(s: Subject, theta: float, t: float, grids: list[numeric.TimeGrid]) -> Sides:
    """The two sides of (77)."""
    step = t / 200
    nearby = [s.log_functional(theta, t + k * step) for k in (-2, -1, 1, 2)]
    derivative = np.dot([1, -8, 8, -1], nearby) / (12 * step)  # the central difference of fourth order
    local, memory = limit([np.array(grid.growth_terms(theta)) for grid in grids]).real
    size = max(abs(derivative), theta * s.cost / 2)
    remark = f"Without Υ_θ the gap is {abs(derivative - local) / size:.2g}."
    return Sides(derivative, local + memory, 1e-8, size, remark=remark)


@claim(
    "Theorem 1",
    "∂_t ln Ξ_θ(t) = θ E_(θ,t)(ψ(t) + Υ_θ(t))",
    NUMERIC,
    (f"a difference quotient {_DOUBLING}", f"from (76) and (78)–(81) {_GRID}"),
    covers="76 78",
    steps="88 92",
    uses="numeric.TimeGrid.growth_terms numeric.TimeGrid.memory",
    general=True,
)
def growth(s: Subject) -> Iterator[Sides]:
    yield _growth(s, s.theta, s.t, s.grids)
    yield replace(_growth(s.started, s.started.theta, s.t, s.started.grids), case=_STARTED)


@claim(
    "(77)",
    "The same, where Υ_θ matters: an amplifier at half its threshold, with θ = 0.1 and t = 3",
    NUMERIC,
    (f"a difference quotient {_DOUBLING}", f"from (76) and (78)–(81) {_GRID}"),
    covers="76 78 79 80 81",
    uses="numeric.TimeGrid.growth_terms numeric.TimeGrid.memory",
)
def growth_with_memory(_: Subject) -> Sides:
    s = Subject(Model(R=[[0, 0.5], [0.5, 0]], M=np.eye(2), Pi=np.eye(2)))
    return _growth(s, 0.1, 3, [numeric.TimeGrid(*s.system, 3, steps) for steps in (8, 16, 32, 64)])


@claim(
    "(81)",
    "f(z) = (sin z − z)/z² = i g(iz), for g(z) = Σ z^(2k−1)/(2k + 1)! of (86)",
    "symbolic, to degree 11, and numeric",
    ("Taylor's series", "from g"),
    covers="78 79 80 85 86",
    uses="numeric.TimeGrid.memory",
    general=True,
)
def entire_functions(s: Subject) -> Iterator[Sides]:
    z = sympy.Symbol("z")
    g = sum((sympy.I * z) ** (2 * k - 1) / sympy.factorial(2 * k + 1) for k in range(1, 7))
    yield Sides(((sympy.sin(z) - z) / z**2).series(z, 0, 12).removeO(), sympy.expand(sympy.I * g))

    grid = s.grids[0]
    theta = 0.5 / float(np.linalg.norm(grid.weight @ grid.S.imag, 2) or 1)  # so large that several powers count
    last_time = np.eye(len(grid.S) // s.n)[-1]
    term = np.kron(np.diag(last_time), s.Pi)  # the matrix of ψ(t)
    terms = []
    for k in range(1, 12):
        term = -((theta / 2) ** 2) * _commutator(grid, _commutator(grid, term)) / (2 * k * (2 * k + 1))
        terms.append(term)
    routes = ("from the commutators of (85)", "from f and Γ_t by (79)")
    yield Sides(sum(terms), grid.memory(theta), 1e-11, abs(s.Pi).max(), case="Υ_θ on a time grid", routes=routes)


@claim(
    "(82)",
    "The derivative of e^(θφ) is θ e^(θφ/2) sinhc(θ ad_φ/2)(ψ) e^(θφ/2)",
    "numeric, for random symmetric 5 × 5 matrices",
    ("the exponential's Fréchet derivative", "the series (83)"),
    covers="83",
    steps="84 87",
)
def magnus(_: Subject) -> Sides:
    phi, psi = (matrix + matrix.T for matrix in np.random.default_rng(3).standard_normal((2, 5, 5)))
    theta = 0.3
    term = psi  # (θ ad_φ/2)^k ψ/(k + 1)!
    total = psi
    for k in range(1, 30):
        term = theta / 2 * (phi @ term - term @ phi) / (k + 1)
        if k % 2 == 0:  # sinhc is even
            total = total + term
    half = scipy.linalg.expm(theta * phi / 2)
    return Sides(scipy.linalg.expm_frechet(theta * phi, theta * psi)[1], theta * half @ total @ half, 1e-12)


@claim(
    "(91)",
    "[φ(t), ψ(t)] = i ℧_t(α, 0) for α(σ) = −8ΠΛ(t − σ)Π",
    "numeric, on a time grid",
    ("the commutator of quadratic forms", "the formula (80)"),
    covers="80",
    steps="89 90",
    uses="numeric.commutator numeric.TimeGrid.matrix",
    general=True,
)
def first_commutator(s: Subject) -> Sides:
    grid = s.grids[1]
    steps = len(grid.S) // s.n - 1
    Lambda = numeric.commutator(s.oscillator, s.t - midpoints(s.t, steps))
    alpha = np.hstack(list(-8 * s.Pi @ Lambda @ s.Pi))
    no_history = np.zeros((steps * s.n, steps * s.n))
    psi = scipy.linalg.block_diag(no_history, s.Pi)
    right = grid.matrix(numeric.HistoryForm(alpha, no_history))
    return Sides(_commutator(grid, psi), right, 1e-11, s.t * abs(s.Pi).max() ** 2 * abs(s.Theta).max())
