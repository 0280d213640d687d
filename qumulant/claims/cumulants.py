"""Section 6, the integrals: Theorems 3 and 4, and the spectral density."""

from functools import reduce

import numpy as np
import scipy.integrate

import combinat
import numeric
from numeric.grid import midpoints
from numeric.kernels.arrays import Array

from ..systems import paper
from ..systems.system import System
from .declaration import NUMERIC, Sides, claim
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


@claim(
    "Theorem 3",
    "K_r(φ(t)) = 2^(r−1) Σ Δ × an r-fold integral of a word in S and its transpose",
    "numeric, for r ≤ 5",
    ("by doubling the horizon, with no Δ", "(117) on time grids, extrapolated"),
    covers="111 117",
    uses="numeric.cumulant_rates symbolic.cumulant_formula",
    general=True,
)
def finite_horizon(s: Subject) -> Sides:
    orders, sums = np.arange(2, 6), []
    for r in orders.tolist():
        words = [f"0{combinat.pattern_at(r, index)}1" for index in range(2 ** (r - 2))]
        sums.append(2 ** (r - 1) * combinat.delta_table(r, dtype=np.int64) @ _word_integrals(s, words))
    left = s.cumulants(5, s.t)[1:]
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
    return Sides(s.cumulants(3, s.t)[2], 8 * _word_integrals(s, ["001", "011"]), 1e-7, (s.t * s.cost) ** 3)


@claim(
    "(143)",
    "The Fourier transform of S is D = GΩG*",
    NUMERIC,
    ("(142), integrated over each half-line", "the factorisation"),
    covers="142",
    uses="numeric.Oscillator.spectral_density",
    general=True,
)
def factorisation(s: Subject) -> Sides:
    frequencies = np.array([-0.7, 0.2, 1.9]) / s.t
    half = np.linalg.solve(1j * frequencies[:, None, None] * np.eye(s.n) - s.A, s.S)
    return Sides(half + half.conj().swapaxes(1, 2), s.oscillator.spectral_density(frequencies), 1e-10, abs(half).max())


@claim(
    "(144)",
    "G(s) = (sI − A)⁻¹B is the Laplace transform of e^(tA)B",
    "numeric, at an s where both forms converge",
    ("the resolvent", "by quadrature"),
    uses="numeric.Oscillator.transfer_function",
    general=True,
    misprint="with e^(−tA) in the integral",
)
def transfer_function(s: Subject) -> Sides:
    point, times = (9 + 2j) / s.t, np.linspace(0, 6 * s.t, 2**11 + 1)
    right, printed = (
        scipy.integrate.romb(np.exp(-point * times)[:, None, None] * s.oscillator.propagator(t), times[1], axis=0) @ s.B
        for t in (times, -times)
    )
    return Sides(np.linalg.solve(point * np.eye(s.n) - s.A, s.B), right, 1e-9, printed=printed)


@claim(
    "Theorem 4",
    "K_r(φ(t))/t tends to 2^(r−2)/π Σ Δ ∫ Tr(a word in D and D^[1]) dλ",
    "numeric, for r ≤ 6",
    ("the slope of K_r between two long horizons", "the sum over γ"),
    uses="numeric.cumulant_rates",
    general=True,
)
def rates(s: Subject) -> Sides:
    near, far = (numeric.cumulant_rates(*s.system, 6, horizon=k * s.long) for k in (1, 2))
    right, tolerance = numeric.cumulant_rates(*s.system, 6, "delta-sum"), 1e-7
    size = np.maximum(abs(right.values), (near.errors + 2 * far.errors + right.errors) / tolerance)
    return Sides(2 * far.values - near.values, right.values, tolerance, size)


@claim(
    "(146)",
    "The same rates, against rational arithmetic",
    "numeric, for r ≤ 8",
    ("exact residues of a determinant's series", "the sum over γ, by quadrature"),
    uses="symbolic.exact_rates",
)
def exact_rates(s: Subject) -> Sides:
    exact = np.array(System(**paper.MATRICES).exact_rates(8).values, dtype=float)
    return Sides(exact, numeric.cumulant_rates(*s.system, 8, "delta-sum").values, 1e-12, exact)
