"""Section 6, the integrals: Theorems 3 and 4, and the spectral density."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import scipy

import numeric
import symbolic
from numeric.support import Array, adjoint, graded_mesh
from symbolic.formulas import Domain

from .convolution import convolution_at_zero
from .declaration import NUMERIC, Erratum, claim
from .sides import Sides
from .subject import Subject, limit, paper_example
from .written import Factor, Word, readings

_CONVOLUTION_REACH = 20  # the example's S has fallen to 2e-5 at this lag, and a cycle that reaches it to 2e-10
_CONVOLUTION_STEPS = (1 / 8, 1 / 16, 1 / 32, 1 / 64)


def _time_integral(s: Subject, word: Word) -> float:
    """The integral in (117) of one word, with each factor at the times that it names."""
    results = []
    for covariance in s.grid_covariances:
        steps = len(covariance) // s.n
        S = covariance.reshape(steps, s.n, steps, s.n).swapaxes(1, 2)  # indexed by two times, a row and a column
        operands: list[Any] = []
        for place, factor in enumerate(word):
            # The times have the labels 1, …, r in the sum, and the rows and columns have the next r.
            row = len(word) + 1 + place
            column = len(word) + 1 + (place + 1) % len(word)
            kernel = S.mT if factor.transposed else S
            operands += [s.Pi @ kernel * (s.t / steps), [*factor.times, row, column]]
        results.append(np.einsum(*operands, [], optimize=True).real)
    return float(limit(results).real)


def _written_values(integral: Callable[[Word], float], r: int, domain: Domain) -> list[float]:
    """The value of the written formula of order r: as text, LaTeX and SymPy, and then so with equal terms merged."""
    integral = cache(integral)
    values = []
    for merge in (False, True):
        for reading in readings(symbolic.cumulant_formula(r, domain, merge=merge)):
            values.append(sum(weight * integral(word) for weight, word in reading))
    return values


@claim(
    "Theorem 3",
    "K_r(φ(t)) = 2^(r−1) Σ Δ × an r-fold integral of a word in S and its transpose",
    "numeric, for r ≤ 5",
    ("by doubling the horizon, with no Δ", "(117) as `formula` writes it, on time grids, extrapolated"),
    covers="111 115 117",
    uses="numeric.cumulant_rates symbolic.cumulant_formula",
    general=True,
)
def finite_horizon(s: Subject) -> Sides:
    orders = np.arange(2, 6)
    left = s.cumulants(5, s.t)[1:]
    written = np.transpose([_written_values(partial(_time_integral, s), r, "time") for r in orders.tolist()])
    return Sides([left] * len(written), written, 1e-7, np.maximum(abs(left), (s.t * s.cost) ** orders))


@claim(
    "(141)",
    "The two terms of K₃ are equal, so K₃(φ(t)) is 8 times one integral",
    NUMERIC,
    ("by doubling the horizon", "on time grids, extrapolated"),
    uses="symbolic.cumulant_formula combinat.trace_class",
    general=True,
)
def third_cumulant(s: Subject) -> Sides:
    unmerged, *_ = readings(symbolic.cumulant_formula(3, "time"))
    from_each_term = [8 * _time_integral(s, word) for _weight, word in unmerged]
    written = _written_values(partial(_time_integral, s), 3, "time")
    return Sides(s.cumulants(3, s.t)[2], [*from_each_term, *written], 1e-7, (s.t * s.cost) ** 3)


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


def _written_rates(s: Subject, orders: range) -> tuple[Array, Array]:
    """(146) as written, with a column for each order, and the size of its terms, which cancel near the vacuum."""
    frequencies, weights = graded_mesh(s.oscillator.poles).whole_line()
    plain, transposed = (s.Pi @ s.oscillator.spectral_density(frequencies, gamma) for gamma in (0, 1))
    norms = np.linalg.norm([plain, transposed], axis=(2, 3)).max(axis=0)

    def letter(factor: Factor) -> Array:
        return np.asarray(transposed if factor.transposed else plain)

    @cache  # words share their beginnings
    def product(word: Word) -> Array:
        return letter(word[0]) if len(word) == 1 else product(word[:-1]) @ letter(word[-1])

    def integral(word: Word) -> float:
        return float(weights @ np.einsum("kij,kji->k", product(word[:-1]), letter(word[-1])).real)

    values = [_written_values(integral, r, "frequency") for r in orders]
    product.cache_clear()  # it refers to itself, so its large stacks would wait for the garbage collector
    sizes = [2 ** (r - 2) / np.pi * math.factorial(r - 1) * weights @ norms**r for r in orders]
    return np.transpose(values), np.array(sizes)


def _convolved_rates(s: Subject, orders: tuple[int, ...], step: float) -> list[float]:
    """The first line of (146), on a grid of lags."""
    last = round(_CONVOLUTION_REACH / step)
    S = s.oscillator.covariance(step * np.arange(-last, last + 1))
    letters = {"0": s.Pi @ S, "1": s.Pi @ S[::-1].mT}  # S^[1](τ) = S(−τ)ᵀ, by (111)
    rates = []
    for r in orders:
        total = 0j
        for gamma, delta in symbolic.cumulant_formula(r).terms.items():
            total += delta * convolution_at_zero([letters[bit] for bit in f"0{gamma}1"], step)
        rates.append(2 ** (r - 1) * total.real)
    return rates


@claim(
    "Theorem 4",
    "K_r(φ(t))/t tends to 2^(r−2)/π Σ Δ ∫ Tr(a word in D and D^[1]) dλ",
    "numeric, for r ≤ 6",
    ("the slope of K_r between two long horizons", "(146) as `formula` writes it, by quadrature"),
    covers="111 115 146",
    uses="numeric.cumulant_rates numeric.Oscillator.spectral_density combinat.delta_table symbolic.cumulant_formula",
    general=True,
)
def rates(s: Subject) -> Sides:
    near, far = (numeric.cumulant_rates(*s.system, 6, horizon=k * s.long) for k in (1, 2))
    slope = (2 * far.values - near.values)[1:]  # (K_r(2t) − K_r(t))/t, from the two values of K_r/t
    written, term_sizes = _written_rates(s, range(2, 7))
    errors = (near.errors + 2 * far.errors)[1:] + s.steady_tolerance / 100 * term_sizes
    tolerance = 1e-7
    size = abs(written) + errors / tolerance  # allows the errors on top of the relative tolerance
    return Sides([slope] * len(written), written, tolerance, size)


@claim(
    "(146)",
    "The same rates, against rational arithmetic",
    "numeric, for r ≤ 8, or r ≤ 3 past two modes",
    ("exact residues of a determinant's series", "by quadrature"),
    covers="111 115 145",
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

    example = paper_example()
    left = np.array(example.model.exact_rates(4).values[1:], dtype=float)
    right = limit([_convolved_rates(example, (2, 3, 4), step) for step in _CONVOLUTION_STEPS]).real
    routes = ("exact residues", "on grids of lags, extrapolated")
    yield Sides(left, right, 1e-7, left, case="The convolutions, on the paper's example for r ≤ 4", routes=routes)
