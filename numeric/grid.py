"""The cost on a grid of times: its multi-point state, the integrals of Lemma 6, Γ_t of Lemma 2, and Theorem 1.

These follow the paper literally, by the midpoint rule. Their error is a series in the squared step, which
`extrapolate` removes. They share no method with `cumulant_rates` and `qef_rate`, and so serve to check those.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import InputError, LimitError, as_integer

from .gaussian import modified_covariance
from .kernels.arrays import EPSILON, Matrix, Stack, Vector
from .oscillator import Oscillator
from .validation import as_array, as_number, as_numbers, as_positive, as_symmetric

MAX_GRID_SIZE = 4096
_MAX_SERIES_TERMS = 100


def midpoints(horizon: float, steps: int) -> Vector:
    """The centres of `steps` equal parts of [0, t]."""
    return (np.arange(as_integer("steps", steps, 1)) + 0.5) * (as_positive("horizon", horizon) / steps)


def multipoint_covariance(oscillator: Oscillator, times: ArrayLike) -> Matrix:
    """The block matrix of S(t_j − t_k): the covariance of X(t₁), …, X(t_N) in the invariant state (43)–(45)."""
    return _block_matrix(oscillator.covariance, as_numbers("times", times))


def _block_matrix(kernel: Callable[[Vector], Stack], times: Vector) -> Matrix:
    size = len(times) * kernel(np.zeros(1)).shape[-1]
    if size > MAX_GRID_SIZE:
        raise LimitError(
            f"the grid has {size:,} variables, and the limit is {MAX_GRID_SIZE:,}. Take fewer steps, or give "
            "cumulant_rates or qef_rate a horizon, which needs no grid."
        )
    lags, places = np.unique(times[:, None] - times, return_inverse=True)
    return np.asarray(kernel(lags)[places].swapaxes(1, 2).reshape(size, size))


def cyclic_integral(kernels: Sequence[Callable[[Vector], Stack]], horizon: float, steps: int) -> complex:
    """∫ Tr f₁(t₁ − t₂) ⋯ f_r(t_r − t₁) over [0, t]^r, as in (117) and Lemma 6. A kernel maps lags to matrices."""
    times = midpoints(horizon, steps)
    return complex(np.trace(reduce(np.matmul, (_block_matrix(f, times) * (horizon / steps) for f in kernels))))


def extrapolate(values: ArrayLike) -> tuple[complex, float]:
    """Richardson's limit of midpoint results whose steps halve, and its last change as an estimate of the error.

    >>> extrapolate([1 + 4 + 16, 1 + 1 + 1, 1 + 1 / 4 + 1 / 16])[0]
    (1+0j)
    """
    row = list(np.atleast_1d(as_array("values", values, real=False)))
    if len(row) < 2:
        raise InputError("extrapolation needs the results of at least two steps")
    for level in range(1, len(row)):
        last, row = row[-1], [fine + (fine - coarse) / (4**level - 1) for coarse, fine in pairwise(row)]
    return complex(row[0]), float(abs(row[0] - last))


class HistoryForm(NamedTuple):
    """The functions of ℧_t(α, β) in (63) at the midpoints: α as a row of N blocks, and β as N × N blocks."""

    alpha: Matrix
    beta: Matrix


class TimeGrid:
    """The cost over [0, t] in `steps` midpoints. Its variables are X at each midpoint, and then X(t).

    φ(t) is the quadratic form of `weight` in the Gaussian state of covariance `S`.
    """

    def __init__(self, oscillator: Oscillator, Pi: ArrayLike, horizon: float, steps: int) -> None:
        self._Pi = as_symmetric("Pi", Pi, oscillator.n)
        self.S = multipoint_covariance(oscillator, np.append(midpoints(horizon, steps), horizon))
        self.step = horizon / steps
        self.weight: Matrix = np.kron(np.diag([self.step] * steps + [0]), self._Pi)
        Lambda_Pi, past = self.S.imag @ self.weight / self.step, steps * oscillator.n
        self._past, self._end = Lambda_Pi[:past, :past], Lambda_Pi[past:, :past]  # Λ(σ − τ)Π and Λ(t − τ)Π

    def matrix(self, form: HistoryForm) -> Matrix:
        """The symmetric matrix of ℧_t(α, β), equation (63), in the grid's variables."""
        edge = self.step * form.alpha / 2
        return np.block([[self.step**2 * form.beta, edge.T], [edge, 0 * self._Pi]])

    def gamma(self, form: HistoryForm) -> HistoryForm:
        """Γ_t(α, β) of (66) and (67), so that [φ(t), ℧_t(α, β)] = i ℧_t(Γ_t(α, β))."""
        half = -2 * form.alpha.T @ self._end - 4 * self.step * form.beta @ self._past
        return HistoryForm(-4 * self.step * form.alpha @ self._past, half + half.T)

    def memory(self, theta: float) -> Matrix:
        """The matrix of the operator Υ_θ(t) of (78), from the series (81) in (θ/2)Γ_t."""
        half = as_number("theta", theta) / 2
        term = HistoryForm(-8 * self._Pi @ self._end, 0 * self._past)  # (80)
        total, largest = 0 * self.weight, 0.0
        for power in range(1, 2 * _MAX_SERIES_TERMS):
            term = HistoryForm(*(half / (power + 2) * part for part in self.gamma(term)))
            if power % 2:
                change = (-1) ** ((power + 1) // 2) * half / 2 * self.matrix(term)
                total, largest = total + change, max(largest, abs(change).max())
                if largest > 1e6 * abs(self._Pi).max():
                    break
                if abs(change).max() <= EPSILON * largest:
                    return np.asarray(total)
        raise LimitError(f"the series (81) loses its accuracy at theta = {theta:g}. Lower theta or the horizon.")

    def growth_terms(self, theta: float) -> tuple[float, float]:
        """θ E_{θ,t} ψ(t) and θ E_{θ,t} Υ_θ(t). By Theorem 1 their sum is ∂_t ln Ξ_θ(t)."""
        covariance, n = modified_covariance(self.S, self.weight, theta).real, len(self._Pi)
        return theta * float(np.vdot(self._Pi, covariance[-n:, -n:])), theta * float(
            np.vdot(self.memory(theta), covariance)
        )
