"""Forms that each count many times, as those of a horizon do, and their moments.

Most belong to short stretches of time, and are so weak that a few cumulants give the moment at any x that is asked for.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from ..kernels.arrays import Array, Matrix, Stack, Vector
from ..kernels.estimates import Scaled
from ..kernels.inversion import Line
from .blocks import half_trace, norms
from .exponential import Exponential, LogMoments, log_moments
from .lines import cycles_on_line
from .recurrence import riccati_traces

_WEAK = 1 / 64  # the |x|‖W‖ up to which the series is used. It converges up to ln 2 at least,
_ORDER = 10  # so what follows this order is below the rounding of the second
_STACKED_UP_TO = 128  # the size of W. Larger ones gain nothing from a stack, and would be copied for it.


class WeightedForms:
    """A stack of forms W of one size, and how often each counts."""

    def __init__(self, weights: Vector, W: Stack) -> None:
        self.weights = weights
        self.W = W

    def log_moments(self, x: Vector) -> LogMoments:
        """A row for each form, times its weight."""
        is_weak = self._is_weak(x)
        found = np.empty((2, len(self.W), len(x)), dtype=x.dtype)
        if is_weak.any():
            found[:, is_weak] = self._by_series(is_weak, x)
        if not is_weak.all():
            found[:, ~is_weak] = log_moments(self.W[~is_weak], x)
        return LogMoments._make(found * self.weights[:, None])

    def on_line(self, line: Line) -> Matrix:
        """The sum of those values at the points of a line."""
        x = line.points
        is_weak = self._is_weak(x)
        found = half_trace(self.W)[:, None, None] * x
        if is_weak.any():
            found[is_weak] = self._by_series(is_weak, x.ravel()).values.reshape(-1, *x.shape)
        if not is_weak.all():
            found[~is_weak] += cycles_on_line(self._exponential.select(~is_weak), line)
        return np.tensordot(self.weights, found, 1)

    def _is_weak(self, x: Array) -> Vector:
        return np.asarray(norms(self.W) * abs(x).max() <= _WEAK)

    def _by_series(self, which: Vector, x: Vector) -> LogMoments:
        """Σ t_r x^r / r and its slope, with x in the unit in which each form's t_r are near 1."""
        traces = self._traces.mantissas[which].T[:, :, None]
        unit = np.exp2(self._traces.exponents[which, :1])
        orders = np.arange(1, _ORDER + 1)[:, None, None]
        u = unit * x
        values = u * polynomial.polyval(u, traces / orders, tensor=False)
        slopes = unit * polynomial.polyval(u, traces, tensor=False)
        return LogMoments(values, slopes)

    @cached_property
    def _traces(self) -> Scaled:
        return riccati_traces(self.W, _ORDER)

    @cached_property
    def _exponential(self) -> Exponential:
        return Exponential(self.W)


def stacked_by_size(forms: Iterable[tuple[float, Stack]]) -> list[WeightedForms]:
    """Pairs of a weight and a form, as a few stacks."""
    groups: dict[tuple[int, int], list[tuple[float, Stack]]] = {}
    for place, (weight, W) in enumerate(forms):
        size = W.shape[-1]
        groups.setdefault((size, place if size > _STACKED_UP_TO else 0), []).append((weight, W))
    stacks = []
    for group in groups.values():
        weights, alike = zip(*group, strict=True)
        stacks.append(WeightedForms(np.array(weights), np.concatenate(alike) if len(alike) > 1 else alike[0]))
    return stacks
