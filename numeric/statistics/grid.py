"""The cost on a grid of times: its multi-point state, the integrals of Lemma 6, Γ_t of Lemma 2, and Theorem 1.

These follow the paper literally, by the midpoint rule. Their error is a series in the squared step, which
`extrapolate` removes. They share no method with `cumulant_rates` and `qef_rate`, and so serve to check those.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import InputError, LimitError, as_integer

from ..kernels.arrays import EPSILON, Matrix, Stack, Vector
from ..kernels.threads import one_thread
from ..system.oscillator import Oscillator, as_oscillator, of_oscillator, require_zero_mean
from ..system.validation import as_array, as_number, as_numbers, as_positive, as_symmetric
from .gaussian import modified_covariance

MAX_GRID_SIZE = 4096
_MAX_SERIES_TERMS = 100
_MAX_GROWTH = 1e6  # of a term over Π. The terms alternate, so larger ones would cancel too many digits.


def midpoints(horizon: float, steps: int) -> Vector:
    """The centres of `steps` equal parts of [0, t]."""
    return (np.arange(as_integer("steps", steps, 1)) + 0.5) * (as_positive("horizon", horizon) / steps)


@of_oscillator
def multipoint_covariance(oscillator: Oscillator, times: ArrayLike) -> Matrix:
    """The block matrix of S(t_j − t_k): the covariance of X(t₁), …, X(t_N) in the invariant state (43)–(45).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        times: The N times.

    Returns:
        A Hermitian matrix of order nN.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> multipoint_covariance(cavity, [0, 0.5, 2]).shape
    (6, 6)
    """
    return _block_matrix(oscillator.covariance, as_numbers("times", times))


def _remembered_start(oscillator: Oscillator, times: Vector) -> Matrix | float:
    """What the initial state adds to `multipoint_covariance`: the blocks e^{sA} (P(0) − P) e^{tAᵀ}."""
    if oscillator.initial is None:
        return 0.0
    if oscillator.initial.mean.any():
        raise InputError("a time grid follows the paper, and is for an initial state with no mean")
    column = oscillator.propagator(times).reshape(-1, oscillator.n)
    return np.asarray(column @ (oscillator.initial.P - oscillator.P) @ column.T)


def _block_matrix(kernel: Callable[[Vector], Stack], times: Vector) -> Matrix:
    size = len(times) * kernel(np.zeros(1)).shape[-1]
    if size > MAX_GRID_SIZE:
        raise LimitError(
            f"the grid has {size:,} variables, and the limit is {MAX_GRID_SIZE:,}. Take fewer steps, or give "
            "cumulant_rates or qef_rate a horizon, which needs no grid."
        )
    lags, places = np.unique(times[:, None] - times, return_inverse=True)
    return np.asarray(kernel(lags)[places].swapaxes(1, 2).reshape(size, size))


@one_thread()
def cyclic_integral(kernels: Sequence[Callable[[Vector], Stack]], horizon: float, steps: int) -> complex:
    """∫ Tr f₁(t₁ − t₂) ⋯ f_r(t_r − t₁) over [0, t]^r, as in (117) and Lemma 6.

    Args:
        kernels: The f_k. Each maps a vector of lags to a stack of square matrices.
        horizon: The time t.
        steps: The number of midpoints.

    Returns:
        The integral by the midpoint rule.

    >>> cyclic_integral([lambda lags: np.ones((len(lags), 1, 1))] * 2, horizon=3, steps=4)
    (9+0j)
    """
    times = midpoints(horizon, steps)
    return complex(np.trace(reduce(np.matmul, (_block_matrix(f, times) * (horizon / steps) for f in kernels))))


def extrapolate(values: ArrayLike) -> tuple[complex, float]:
    """Richardson's limit of midpoint results whose steps halve, and its last change as an estimate of the error.

    Args:
        values: At least two results, coarsest first.

    Returns:
        The limit, and that change.

    >>> extrapolate([1 + 4 + 16, 1 + 1 + 1, 1 + 1 / 4 + 1 / 16])[0]
    (1+0j)
    """
    row = list(np.atleast_1d(as_array("values", values, real=False)))
    if len(row) < 2:
        raise InputError("extrapolation needs the results of at least two steps")
    for level in range(1, len(row)):
        last = row[-1]
        row = [fine + (fine - coarse) / (4**level - 1) for coarse, fine in pairwise(row)]
    return complex(row[0]), float(abs(row[0] - last))


class HistoryForm(NamedTuple):
    """The functions of ℧_t(α, β) in (63), at the N midpoints of a `TimeGrid`.

    Attributes:
        alpha: A row of N blocks, n × nN.
        beta: N × N blocks, nN × nN and symmetric.
    """

    alpha: Matrix
    beta: Matrix


class TimeGrid:
    """The cost over [0, t] in `steps` midpoints. Its variables are X at each midpoint, and then X(t).

    φ(t) is the quadratic form of `weight` in the Gaussian state of covariance `S`, from any initial state with no mean.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        horizon: The time t.
        steps: The number N of midpoints.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> TimeGrid(cavity, [[1, 0], [0, 1]], horizon=1, steps=4).S.shape
    (10, 10)
    """

    def __init__(self, oscillator: Oscillator, Pi: ArrayLike, horizon: float, steps: int) -> None:
        self._Pi = as_symmetric("Pi", Pi, as_oscillator(oscillator).n)
        require_zero_mean(oscillator, "a time grid follows the paper, and is")
        times = np.append(midpoints(horizon, steps), horizon)
        self.S = multipoint_covariance(oscillator, times) + _remembered_start(oscillator, times)
        self.step = horizon / steps
        self.weight: Matrix = np.kron(np.diag([self.step] * steps + [0]), self._Pi)
        Lambda_Pi = self.S.imag @ self.weight / self.step
        past = steps * oscillator.n  # the variables at the midpoints
        self._past = Lambda_Pi[:past, :past]  # Λ(σ − τ)Π
        self._end = Lambda_Pi[past:, :past]  # Λ(t − τ)Π

    def matrix(self, form: HistoryForm) -> Matrix:
        """The symmetric matrix of ℧_t(α, β), equation (63), in the grid's variables.

        Args:
            form: α and β at the midpoints.

        Returns:
            A matrix of order n(N + 1).

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> grid = TimeGrid(cavity, [[1, 0], [0, 1]], horizon=1, steps=2)
        >>> grid.matrix(HistoryForm(np.ones((2, 4)), np.eye(4))).shape
        (6, 6)
        """
        edge = self.step * form.alpha / 2
        return np.block([[self.step**2 * form.beta, edge.T], [edge, np.zeros_like(self._Pi)]])

    def gamma(self, form: HistoryForm) -> HistoryForm:
        """Γ_t(α, β) of (66) and (67), so that [φ(t), ℧_t(α, β)] = i ℧_t(Γ_t(α, β)).

        Args:
            form: α and β at the midpoints.

        Returns:
            The new α and β.

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> grid = TimeGrid(cavity, [[1, 0], [0, 1]], horizon=1, steps=2)
        >>> grid.gamma(HistoryForm(np.ones((2, 4)), np.eye(4))).beta.shape
        (4, 4)
        """
        half = -2 * form.alpha.T @ self._end - 4 * self.step * form.beta @ self._past
        return HistoryForm(-4 * self.step * form.alpha @ self._past, half + half.T)

    @one_thread()
    def memory(self, theta: float) -> Matrix:
        """The matrix of the operator Υ_θ(t) of (78), from the series (81) in (θ/2)Γ_t.

        Args:
            theta: One θ, in 1/(unit of XᵀΠX × time).

        Returns:
            A symmetric matrix of order n(N + 1).

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> grid = TimeGrid(cavity, [[1, 0], [0, 1]], horizon=1, steps=2)
        >>> grid.memory(0.1).shape
        (6, 6)
        """
        half = as_number("theta", theta) / 2
        term = HistoryForm(-8 * self._Pi @ self._end, np.zeros_like(self._past))  # (80)
        total = np.zeros_like(self.weight)
        largest = 0.0
        for power in range(1, 2 * _MAX_SERIES_TERMS):
            term = HistoryForm(*(half / (power + 2) * part for part in self.gamma(term)))
            if power % 2 == 1:  # only the odd powers of Γ_t are in the series
                change = (-1) ** ((power + 1) // 2) * half / 2 * self.matrix(term)
                total = total + change
                largest = max(largest, abs(change).max())
                if largest > _MAX_GROWTH * abs(self._Pi).max():
                    break
                if abs(change).max() <= EPSILON * largest:
                    return np.asarray(total)
        raise LimitError(f"the series (81) loses its accuracy at theta = {theta:g}. Lower theta or the horizon.")

    @one_thread()
    def growth_terms(self, theta: float) -> tuple[float, float]:
        """θ E_{θ,t} ψ(t) and θ E_{θ,t} Υ_θ(t). By Theorem 1 their sum is ∂_t ln Ξ_θ(t).

        Args:
            theta: One θ, in 1/(unit of XᵀΠX × time).

        Returns:
            The two terms, per unit time.

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> grid = TimeGrid(cavity, [[1, 0], [0, 1]], horizon=1, steps=2)
        >>> round(sum(grid.growth_terms(0.1)), 9)
        0.1
        """
        covariance = modified_covariance(self.S, self.weight, theta).real
        n = len(self._Pi)
        present = float(np.vdot(self._Pi, covariance[-n:, -n:]))
        remembered = float(np.vdot(self.memory(theta), covariance))
        return theta * present, theta * remembered
