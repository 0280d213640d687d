"""The slope of a function on one side of a point, by differences whose step shrinks until they converge."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from _qumulant.errors import InputError
from numeric.support import EPSILON, Vector

CHANGE = 0.01  # the relative change that a first step aims at
_SEED = 1.3e-9  # of the parameter's size, or itself at zero. It is not round, so that no step is a whole period.
_GROWTH = 1e3  # the most by which one trial step exceeds the last, and so the most that it overshoots
_WIDEST = 1e12  # of the parameter's size or of 1. What has not changed by then does not depend on it.
_NARROWEST = 1e-13  # of the parameter's size
_RETREATS = 10
_NO_ROOM = 1e-11  # a side that ends before this relative change exists only by rounding
_RATIO = 2.3  # between steps. With 2, a function that is rounded to a grid gives equal quotients by chance.
_STEPS = 50
_WINDOW = 6  # the quotients in one extrapolation
_ROUGH = 1e-3  # the relative error up to which differences have found a slope at all
_DROWNED = 1e-9  # of the first step. Differences that are still rough there have only sunk into their rounding.
_MARGIN = 4


class Slope(NamedTuple):
    """A derivative and its absolute error."""

    value: float
    error: float

    def agrees_with(self, other: Slope) -> bool:
        """Whether the two may be the same number."""
        return abs(self.value - other.value) <= _MARGIN * (self.error + other.error)


def first_step(distance: Callable[[float], float], start: float, side: int) -> float | None:
    """A signed step at which a relative `distance` is about `CHANGE`. None if that side raises `InputError`.

    The size of `start` says little: a detuning may be 1e-15, and a phase 1e6. The step grows from below, as one that
    came from above might take a whole period for no change.
    """
    step = side * _SEED * (abs(start) or 1)
    found = None
    change = 0.0
    retreats = 0
    while retreats < _RETREATS and _NARROWEST * abs(start) < abs(step) < _WIDEST * max(abs(start), 1):
        try:
            change = distance(start + step)
        except InputError:
            if found is not None:
                # A parameter with no effect, such as a gain downstream, is stepped on until it overflows.
                return found if change > _NO_ROOM or abs(found) > (abs(start) or 1) else None
            retreats += 1
            step /= _GROWTH
            continue
        found = step
        if change > CHANGE / _RATIO:
            break
        step *= CHANGE / max(change, CHANGE / _GROWTH)
    return found


def one_sided(rise: Callable[[float], tuple[float, float]], start: float, step: float) -> Slope | None:
    """The slope on the side of `step`, or None if the differences have no limit.

    `rise` gives the function less its value at `start`, and the rounding of that. It is NaN where there is no value.
    """
    rows: list[tuple[float, float, float]] = []
    best = None
    least = _ROUGH
    for count in range(_STEPS):
        point = start + step / _RATIO**count
        width = point - start
        if abs(width) <= _NARROWEST * abs(start):
            break
        change, rounding = rise(point)
        if not math.isfinite(change):
            rows.clear()
            continue
        if not change and best is not None:  # the function rounds more coarsely than it says, and has lost the step
            break
        rounding += EPSILON * abs(point * change / width)  # that of the parameter itself
        rows.append((width, change / width, rounding / abs(width)))
        if len(rows) < 3:
            continue
        widths, quotients, roundings = np.transpose(rows[-_WINDOW:])
        weights = _weights_at_zero(widths)
        value = float(weights @ quotients)
        noise = float(abs(weights) @ roundings)
        gap = max(abs(value - float(_weights_at_zero(widths[x]) @ quotients[x])) for x in (slice(-1), slice(1, None)))
        if gap <= noise:
            is_drowned = abs(width) < _DROWNED * abs(rows[0][0]) and noise > _ROUGH * abs(value)
            return best if is_drowned else Slope(value, gap + noise)
        if gap < least * abs(value):
            least = gap / abs(value)
            best = Slope(value, _MARGIN * gap)
    return best


def _weights_at_zero(widths: Vector) -> Vector:
    """Lagrange's, for the polynomial through a value at each width."""
    gaps = 1 - widths[:, None] / widths
    np.fill_diagonal(gaps, 1)
    return np.asarray(1 / gaps.prod(axis=1))
