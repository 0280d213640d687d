"""Lags and frequencies that show a system's features, for a user who names none."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .arrays import Vector

_MAX_POINTS = 2000  # on one side of zero
_INTERVALS = 40  # of the even grid that is then refined
_VISIBLE = 0.01  # of a curve's largest value
_LAG_STEP = 0.25  # in radians of the fastest pole that has not died out
_LIFE = 7  # decay times, after which a pole has died out
_FREQUENCY_STEP = 0.2  # of the distance to the nearest pole
_WINGS = 10  # half-widths, at which a Lorentzian has fallen to 1%
_SCAN_MARGIN = 64  # a scan reaches this factor past the fastest and the slowest rate
_SCAN_DENSITY = 4  # lags to the octave


def visible_span(points: Vector, sizes: Vector) -> tuple[float, float]:
    """The ends of the stretch of rising points outside which a curve is too small to see."""
    seen = np.flatnonzero(sizes >= _VISIBLE * sizes.max())
    return float(points[max(seen[0] - 1, 0)]), float(points[min(seen[-1] + 1, len(points) - 1)])


def lag_scan(poles: Vector) -> Vector:
    """Lags in geometric steps over every time scale. A cascade delays its light by a decay time for each pole."""
    first = 1 / (_SCAN_MARGIN * abs(poles).max())
    last = (_SCAN_MARGIN + len(poles)) / -poles.real.max()
    return np.geomspace(first, last, math.ceil(_SCAN_DENSITY * math.log2(last / first)))


def lag_grid(poles: Vector, reach: float) -> tuple[Vector, bool]:
    """Lags from 0 to `reach` or a little more, and whether they are close enough to follow every pole."""

    def steps(rates: Vector, left: Vector, _: Vector) -> Vector:
        # After a pole has died out, the steps only grow gradually: the waits of a bright source fall as a power.
        is_alive = left[:, None] * -poles.real < _LIFE
        return np.asarray(_LAG_STEP * np.where(is_alive, 1 / rates, left[:, None]).min(axis=1))

    lags, is_fine = _refined(reach, partial(steps, abs(poles)))
    if not is_fine:  # the decays can still be followed
        lags, _ = _refined(reach, partial(steps, -poles.real))
    return lags, is_fine


def frequency_grid(poles: Vector) -> tuple[Vector, bool]:
    """Frequencies of both signs past every line, and whether they are close enough to show each."""
    centres = abs(poles.imag)

    def steps(left: Vector, right: Vector) -> Vector:
        nearest = centres.clip(left[:, None], right[:, None])
        return np.asarray(_FREQUENCY_STEP * np.hypot(nearest - centres, poles.real).min(axis=1))

    half, is_fine = _refined((centres - _WINGS * poles.real).max(), steps)
    return mirrored(half), is_fine


def mirrored(half: Vector) -> Vector:
    """Points that rise from 0, after their negatives."""
    return np.concatenate([-half[:0:-1], half])


def _refined(reach: float, steps: Callable[[Vector, Vector], Vector]) -> tuple[Vector, bool]:
    """An even grid of round numbers, whose intervals are halved until none is longer than `steps` of its two ends."""
    step = float(f"{reach / _INTERVALS:.0e}")
    points = step * np.arange(math.ceil(reach / step) + 1)
    while True:
        left, right = points[:-1], points[1:]
        is_long = right - left > steps(left, right)
        finer = np.union1d(points, (left + right)[is_long] / 2)
        if len(finer) > _MAX_POINTS or len(finer) == len(points):
            return points, not is_long.any()
        points = finer
