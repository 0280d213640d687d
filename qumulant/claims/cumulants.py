"""Section 6, the integrals: Theorems 3 and 4, and the spectral density."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.integrate

import combinat
import numeric
import symbolic
from numeric.support import Array, adjoint, graded_mesh, midpoints

from .declaration import NUMERIC, Erratum, claim
from .sides import Sides
from .subject import GRID_STEPS, Subject, limit


def _word_integrals(s: Subject, words: list[str]) -> Array:
    """The integral in (117) of each word of 0 for ΠS and 1 for ΠS^[1]."""
    results = []
    for steps in GRID_STEPS:
        S = numeric.multipoint_covariance(s.oscillator, midpoints(s.t, steps))
        weight = np.kron(np.eye(steps) * s.t / steps, s.Pi)
        letters = {"0": weight @ S, "1": weight @ S.T}
        results.append([reduce(np.matmul, (letters[bit] for bit in word)).trace() for word in words])
    return limit(np.array(results))


def _evaluated(s: Subject, formula: symbolic.Formula) -> float:
    """(117) as `cumulant_formula` writes it. A lone term's weight is in the prefactor."""
    weights = list(formula.terms.values()) if len(formula.terms) > 1 else [1]
    integrals = _word_integrals(s, [f"0{gamma}1" for gamma in formula.terms])
    return float(formula.prefactor * np.dot(weights, integrals).real)


@claim(
    "Theorem 3",
    "K_r(φ(t)) = 2^(r−1) Σ Δ × an r-fold integral of a word in S and its transpose",
    "numeric, for r ≤ 5",
    ("by doubling the horizon, with no Δ", "(117) on time grids, extrapolated"),
    covers="111 115 117",
    uses="numeric.cumulant_rates symbolic.cumulant_formula",
    general=True,
)
def finite_horizon(s: Subject) -> Sides:
    orders = np.arange(2, 6)
    left = s.cumulants(5, s.t)[1:]
    sums = [_evaluated(s, symbolic.cumulant_formula(r, "time")) for r in orders.tolist()]
    return Sides(left, sums, 1e-7, np.maximum(abs(left), (s.t * s.cost) ** orders))


@claim(
    "(141)",
    "The two terms of K₃ are equal, so K₃(φ(t)) is 8 times one integral",
    NUMERIC,
    ("by doubling the horizon", "on time grids, extrapolated"),
    uses="symbolic.cumulant_formula combinat.trace_class",
    general=True,
)
def third_cumulant(s: Subject) -> Sides:
    merged = _evaluated(s, symbolic.cumulant_formula(3, "time", merge=True))
    from_each_term = 8 * _word_integrals(s, ["001", "011"])
    return Sides(s.cumulants(3, s.t)[2], [*from_each_term, merged], 1e-7, (s.t * s.cost) ** 3)


@claim(
    "(143)",
    "The Fourier transform of S is D = GΩG*, and that of S^[1] is D(−λ)ᵀ",
    NUMERIC,
    ("(142), integrated over each half-line", "the factorisation"),
    covers="10 111 142",
    uses="numeric.Oscillator.spectral_density",
    general=True,
)
def factorisation(s: Subject) -> Iterator[Sides]:
    frequencies = np.array([-0.7, 0.2, 1.9]) / s.t
    for gamma, start in enumerate([s.S, s.S.T]):  # S^[γ](τ) is e^(τA) times this, for τ ≥ 0
        half = np.linalg.solve(1j * frequencies[:, None, None] * np.eye(s.n) - s.A, start)
        density = s.oscillator.spectral_density(frequencies, gamma)
        case = "For S^[1]" if gamma == 1 else ""
        yield Sides(half + adjoint(half), density, 1e-10, abs(half).max(), case=case)


@claim(
    "(144)",
    "G(s) = (sI − A)⁻¹B is the Laplace transform of e^(tA)B",
    "numeric, at an s where both forms converge",
    ("the resolvent", "by quadrature"),
    uses="numeric.Oscillator.transfer_function",
    general=True,
    erratum=Erratum(
        "misprint",
        "G(s) := ∫₀^∞ e^(−st) e^(−tA) B dt = (sI_n − A)⁻¹B",
        "The sign of tA is wrong. The resolvent beside it is right, and is the one that is used.",
    ),
)
def transfer_function(s: Subject) -> Iterator[Sides]:
    point = (9 + 2j) / s.t  # Re s exceeds ‖A‖, so the printed integral converges too
    times = np.linspace(0, 6 * s.t, 2**11 + 1)  # Romberg's rule needs 2^k + 1 points

    def transform(propagators: Array) -> Array:
        integrand = np.exp(-point * times)[:, None, None] * propagators
        return np.asarray(scipy.integrate.romb(integrand, times[1], axis=0) @ s.B)

    right = transform(s.oscillator.propagator(times))
    printed = transform(s.oscillator.propagator(-times))
    yield Sides(np.linalg.solve(point * np.eye(s.n) - s.A, s.B), right, 1e-9, printed=printed)
    resolvent = np.linalg.solve(1j * point.imag * np.eye(s.n) - s.A, s.B)
    G = s.oscillator.transfer_function(point.imag)
    yield Sides(resolvent, G, 1e-10, case="On the imaginary axis", routes=("the resolvent", "from the Schur form"))


class _Sum(NamedTuple):
    """(146) for each order from 2, and the size of its terms, which cancel near the vacuum."""

    values: Array
    sizes: Array


def _as_printed(s: Subject, order: int) -> _Sum:
    """(146) word by word, in ΠD and ΠD^[1], over all λ."""
    nodes = graded_mesh(s.oscillator.poles).nodes()
    frequencies = np.append(nodes.points, -nodes.points)
    weights = np.tile((nodes.jacobians * nodes.weights).ravel(), 2)
    letters = [s.Pi @ s.oscillator.spectral_density(frequencies, gamma) for gamma in (0, 1)]
    norms = np.linalg.norm(letters, axis=(2, 3)).max(axis=0)
    heads = [letters[0]]  # each word of order r without its last letter, in the order of the table of Δ
    rows = []
    for r in range(2, order + 1):
        if r > 2:
            heads = [head @ letter for head in heads for letter in letters]
        integrals = [weights @ np.einsum("kij,kji->k", head, letters[1]).real for head in heads]
        delta = 2 ** (r - 2) / np.pi * combinat.delta_table(r, dtype=np.int64)
        rows.append((delta @ integrals, delta.sum() * weights @ norms**r))
    return _Sum(*np.array(rows).T)


@claim(
    "Theorem 4",
    "K_r(φ(t))/t tends to 2^(r−2)/π Σ Δ ∫ Tr(a word in D and D^[1]) dλ",
    "numeric, for r ≤ 6",
    ("the slope of K_r between two long horizons", "(146) as printed, by quadrature"),
    covers="111 115 146",
    uses="numeric.cumulant_rates numeric.Oscillator.spectral_density combinat.delta_table",
    general=True,
)
def rates(s: Subject) -> Sides:
    near, far = (numeric.cumulant_rates(*s.system, 6, horizon=k * s.long) for k in (1, 2))
    slope = (2 * far.values - near.values)[1:]  # (K_r(2t) − K_r(t))/t, from the two values of K_r/t
    right = _as_printed(s, 6)
    errors = (near.errors + 2 * far.errors)[1:] + s.steady_tolerance / 100 * right.sizes
    tolerance = 1e-7
    size = abs(right.values) + errors / tolerance  # allows the errors on top of the relative tolerance
    return Sides(slope, right.values, tolerance, size)


@claim(
    "(146)",
    "The same rates, against rational arithmetic",
    "numeric, for r ≤ 8, or r ≤ 3 past two modes",
    ("exact residues of a determinant's series", "by quadrature"),
    covers="115",
    uses="symbolic.exact_rates numeric.cumulant_rates",
    general=True,
)
def exact_rates(s: Subject) -> Iterator[Sides]:
    order = 8 if s.n <= 4 else 3
    tolerance = 1e-12
    exact = np.array(s.model.exact_rates(order).values, dtype=float)
    for method in ("delta-sum", "recurrence"):
        found = numeric.cumulant_rates(*s.system, order, method)
        case = "By the recurrence" if method == "recurrence" else ""
        size = abs(exact) + found.errors / tolerance  # allows the errors on top of the relative tolerance
        yield Sides(exact, found.values, tolerance, size, case=case)
