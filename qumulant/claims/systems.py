"""Section 2: the commutation relations, the generator, and the steady state."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy
from sympy import I

import numeric
from symbolic import CCRAlgebra, ExactOscillator, Operator, drift_and_dispersion, generator, weyl_series
from symbolic.matrices import as_matrix, symplectic_form

from ..model import paper
from .declaration import NUMERIC, Erratum, claim
from .sides import Sides
from .subject import Subject

_DEGREE = 6
_SERIES = f"symbolic, for one mode, to degree {_DEGREE} in u and v"
_ONE_MODE = "symbolic, for one mode and two fields"


def _weyl() -> tuple[list[Operator], list[Operator], list[Operator], sympy.Expr]:
    """The series of W_u, W_v and W_(u+v), and uᵀΘv."""
    u = sympy.Matrix(sympy.symbols("u1 u2"))
    v = sympy.Matrix(sympy.symbols("v1 v2"))
    theta = sympy.Symbol("theta")
    algebra = CCRAlgebra(theta * symplectic_form(2), [*u, *v])
    W_u, W_v, W_sum = (weyl_series(algebra, w, _DEGREE) for w in (u, v, u + v))
    return W_u, W_v, W_sum, (u.T * algebra.Theta * v)[0]


def _product(left: list[Operator], right: list[Any], weight: int = 1) -> list[Any]:
    """The terms of a product of series by degree, if the terms of `right` have degrees 0, weight, 2·weight, …"""
    return [sum(left[d - weight * k] * right[k] for k in range(d // weight + 1)) for d in range(_DEGREE + 1)]


@claim(
    "(1)",
    "W_u W_v = exp(i vᵀΘu) W_(u+v)",
    _SERIES,
    ("multiplied by the CCRs (5)", "the phase times one series"),
    covers="2 5",
    uses="symbolic.weyl_series symbolic.CCRAlgebra",
)
def weyl_relation(_: Subject) -> Sides:
    W_u, W_v, W_sum, area = _weyl()
    phase = [(-I * area) ** k / math.factorial(k) for k in range(4)]  # the area has degree 2, so these reach _DEGREE
    return Sides(_product(W_u, W_v), _product(W_sum, phase, weight=2))


@claim(
    "(4)",
    "[W_u, W_v] = −2i sin(uᵀΘv) W_(u+v)",
    _SERIES,
    ("multiplied by the CCRs (5)", "the sine times one series"),
    uses="symbolic.weyl_series",
)
def weyl_commutator(_: Subject) -> Sides:
    W_u, W_v, W_sum, area = _weyl()
    sine = [0, area, 0, -(area**3) / 6]
    commutator = np.subtract(_product(W_u, W_v), _product(W_v, W_u))
    return Sides(commutator, _product(W_sum, [-2 * I * x for x in sine], weight=2))


@claim(
    "(6)",
    "Positions and momenta have [X, Xᵀ] = 2iΘ with Θ = ½ J ⊗ I",
    "symbolic, for two modes",
    ("with p = −i∂ on a function", "the default Θ"),
    covers="7 192",
    uses="numeric.Oscillator symbolic.ExactOscillator",
)
def canonical_variables(_: Subject) -> Sides:
    q = sympy.symbols("q1 q2")
    f = sympy.Function("f")(*q)

    def apply(k: int, g: sympy.Expr) -> sympy.Expr:
        """X_k g, for X = (q₁, q₂, p₁, p₂)."""
        return q[k] * g if k < 2 else -I * g.diff(q[k - 2])

    commutators = sympy.Matrix(4, 4, lambda j, k: ((apply(j, apply(k, f)) - apply(k, apply(j, f))) / f).expand())
    defaults = (
        ExactOscillator(np.eye(4), np.eye(4)).Theta,
        as_matrix("Theta", numeric.Oscillator(np.eye(4), np.eye(4)).Theta),
    )
    return Sides([commutators] * 2, [2 * I * Theta for Theta in defaults])


def _generic() -> ExactOscillator:
    a, b, c, theta = sympy.symbols("r11 r12 r22 theta")
    return ExactOscillator([[a, b], [b, c]], sympy.Matrix(4, 2, sympy.symbols("m1:5(1:3)")), theta * symplectic_form(2))


def _operators(oscillator: ExactOscillator) -> tuple[CCRAlgebra, Any]:
    """The algebra, and the coupling operators L."""
    algebra = CCRAlgebra(oscillator.Theta, oscillator.R.free_symbols | oscillator.M.free_symbols)
    return algebra, algebra.matrix(oscillator.M) @ algebra.X


@claim(
    "(13)",
    "A = 2Θ(R + MᵀJM) and B = 2ΘMᵀ",
    _ONE_MODE,
    ("from the generator (16) and −i[X, Lᵀ]", "the formulas"),
    covers="8 9 11 16",
    uses="symbolic.drift_and_dispersion symbolic.ExactOscillator numeric.Oscillator",
)
def drift(_: Subject) -> Iterator[Sides]:
    oscillator = _generic()
    yield Sides(sympy.Matrix.hstack(*drift_and_dispersion(oscillator)), oscillator.A.row_join(oscillator.B))
    rounded = numeric.Oscillator(paper.R, paper.M)
    derived = drift_and_dispersion(ExactOscillator(paper.R, paper.M))
    yield Sides(np.hstack(derived), np.hstack([rounded.A, rounded.B]), 1e-14, case="In doubles, on the paper's example")


@claim(
    "(14)",
    "AΘ + ΘAᵀ = −BJBᵀ",
    NUMERIC,
    ("from A", "from B"),
    uses="numeric.Oscillator.realizability_residual numeric.Oscillator.from_state_space",
    general=True,
)
def realizability(s: Subject) -> Iterator[Sides]:
    terms = s.A @ s.Theta  # Θ is antisymmetric, so ΘAᵀ is minus the transpose of this
    forcing = s.B @ s.oscillator.J @ s.B.T
    size = (abs(s.A) @ abs(s.Theta) + abs(s.B) @ abs(s.B.T)).max()
    yield Sides([terms - terms.T] * 2, [-forcing, s.oscillator.realizability_residual() - forcing], 1e-12, size)
    recovered = numeric.Oscillator.from_state_space(s.A, s.B).Theta
    yield Sides(
        s.Theta, recovered, s.steady_tolerance, s.P.max(), case="Solved for Θ", routes=("given", "from A and B")
    )


@claim(
    "(15)",
    "The noise term of dξ is −i[ξ, Lᵀ] dW",
    _ONE_MODE,
    ("B of (9), which is the case ξ = X", "the commutator"),
    uses="symbolic.ExactOscillator.B",
    erratum=Erratum(
        "misprint",
        "dξ = 𝒢(ξ)dt − [ξ, hᵀ]dW",
        "Its special case (9) is printed correctly, and is the one that is used.",
        reading="h is defined nowhere, and is read as L. The factor i is then missing.",
    ),
)
def noise_term(_: Subject) -> Sides:
    oscillator = _generic()
    algebra, L = _operators(oscillator)
    commutators = np.array([[x.commutator(coupling) for coupling in L] for x in algebra.X])
    return Sides(algebra.matrix(oscillator.B), -commutators * algebra.scalar(I), printed=-commutators)


@claim(
    "(17)",
    "The flow (19)–(20) has the generator i[H, ξ] + ½ Σ ω_jk (L_j[ξ, L_k] + [L_j, ξ]L_k)",
    f"{_ONE_MODE}, at a cubic ξ",
    ("Ito's rule on U†ξU", "the generator"),
    covers="10 16 19 20",
    uses="symbolic.generator",
)
def lindblad_generator(_: Subject) -> Sides:
    oscillator = _generic()
    algebra, L = _operators(oscillator)
    q, p = algebra.X
    xi = q * p * q + p * p
    Omega = algebra.matrix(sympy.eye(4) + I * symplectic_form(4))
    iH = algebra.X @ algebra.matrix(I * oscillator.R / 2) @ algebra.X
    damping = L @ Omega @ L * sympy.S.Half
    ito = sum(L[j] * xi * L[k] * Omega[j, k] for j in range(4) for k in range(4))
    return Sides((iH - damping) * xi - xi * (iH + damping) + ito, generator(oscillator, xi))


@claim(
    "(18)",
    "The decoherence term is −½ BJBᵀΘ⁻¹X",
    _ONE_MODE,
    ("from (17) at X", "the formula"),
    uses="symbolic.generator",
)
def decoherence(_: Subject) -> Sides:
    full = _generic()
    oscillator = ExactOscillator(sympy.zeros(2), full.M, full.Theta)  # with no energy, the drift is all decoherence
    B = oscillator.B
    return Sides(drift_and_dispersion(oscillator)[0], (-B * symplectic_form(4) * B.T * full.Theta.inv() / 2).expand())


@claim(
    "(25)",
    "The Gramian (24) solves AP + PAᵀ + BBᵀ = 0",
    NUMERIC,
    ("the integral, over 60 decay times", "the Lyapunov equation"),
    covers="22 24",
    uses="numeric.Oscillator numeric.gramian numeric.transient_covariance",
    general=True,
)
def steady_state(s: Subject) -> Iterator[Sides]:
    yield Sides(numeric.gramian(s.oscillator, s.long), s.P, s.steady_tolerance)
    late = numeric.transient_covariance(s.oscillator, s.long, P0=s.P0)
    routes = ("from another state", "P + iΘ")
    yield Sides(late, s.S, s.steady_tolerance, case="The limit (22)", routes=routes)
