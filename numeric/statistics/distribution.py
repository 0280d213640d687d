"""The distribution of a whole number of counts, from its generating function on the unit circle."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from _qumulant.columns import Column, records_of
from _qumulant.errors import LimitError
from _qumulant.notes import Kind, Note
from _qumulant.results import Result

from ..kernels.arrays import EPSILON, Vector
from ..kernels.digits import estimate_column
from ..kernels.estimates import require_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_COUNTS = 100_000
_MAX_WORK = 2e9  # values of the generating function, times n³
_ALIASED = 40  # the mass past the transform's range is below e^−this
_FAINTEST = 1e-100  # mean number of jumps, so that a dark channel has a logarithm
_LADDER = 2.0 ** np.arange(-24, 7, 0.5)  # the θν at which Chernoff's bound is tried
_FIRST_STRIDE = 8  # rungs between those that are tried first
_PROBED_POINTS = 8  # of the circle, at which the functions on rounded input are tried
_MAX_OUTSIDE = 1e-3
_LEFT_OUT = 1e-12  # on each side of the table


@dataclass(frozen=True, eq=False)
class CountDistribution(Result):
    """P(N(t) = n) for each n of a table that holds nearly all the mass.

    Attributes:
        counts: The consecutive integers n.
        probabilities: P(n). One that is zero within the error is given as 0.
        error: An estimate of the absolute error of each, besides the rounding of its own last digit.
        outside: An upper estimate of the mass that the table leaves out.
        horizon: The time t.
        is_started: Whether it is from an initial state.
        notes: The error and the mass outside, in words.
    """

    counts: Vector
    probabilities: Vector
    error: float
    outside: float
    horizon: float
    is_started: bool = False
    notes: tuple[str, ...] = ()

    def _columns(self) -> list[Column]:
        errors = np.full(len(self.counts), self.error)
        return [Column("count", values=self.counts), estimate_column("probability", "", self.probabilities, errors)]

    def _json_fields(self) -> dict[str, Any]:
        rows = records_of(self._columns())
        return {"horizon": self.horizon, "distribution": rows, "error": self.error, "outside": self.outside}

    def plot(self) -> Figure:
        """Draw the probability of each count."""
        from _qumulant.plots import plain_figure

        return plain_figure(self._columns(), "count", {f"probability at t = {self.horizon:g}": ["probability"]})


def count_distribution(
    logarithms: Sequence[Callable[[Vector], Vector]],
    weights: Vector,
    jumps: float,
    horizon: float,
    size: int,
    doubt: float = 0.0,
) -> CountDistribution:
    """From θ ↦ ln E e^(θN), and then the same on rounded input. `jumps` is their mean number, and `size` that of X.

    E e^(θN) − 1 is what is transformed, so a faint source keeps the relative accuracy of its first counts. `doubt` is
    an error of each probability that these functions cannot show.
    """
    faintness = min(max(jumps, _FAINTEST), 1)
    depth = _ALIASED - math.log(faintness)
    counts = _range_of_counts(logarithms[0], weights, jumps, depth, size)
    length = len(counts)
    circle = -2j * np.pi * np.arange(length // 2 + 1) / length
    is_faint = jumps < 1

    def transformed(logarithm: Callable[[Vector], Vector], points: Vector) -> tuple[Vector, Vector]:
        """The exponents at these points, and the values that are transformed."""
        exponents = logarithm(points)
        require_numbers(exponents)
        exponents.real = exponents.real.clip(max=1)  # a characteristic function passes 1 only by its error
        return exponents, np.expm1(exponents) if is_faint else np.exp(exponents)

    exponents, plain = transformed(logarithms[0], circle)
    probabilities = scipy.fft.irfft(plain, length)[counts % length]
    sizes = abs(plain) * (1 + abs(exponents))  # the error of each value goes with this
    rounding = 64 * EPSILON * sizes.mean()
    if is_faint:  # the 1 that was taken out belongs to the count 0
        probabilities[counts == 0] += 1
        rounding += 2 * EPSILON * faintness
    places, shares = _sample(sizes)
    changes = (transformed(probe, circle[places])[1] - plain[places] for probe in logarithms[1:])
    conditioning = 2 * max(shares @ abs(change) for change in changes)
    error = float(conditioning + rounding + math.exp(-depth) + doubt)
    return _trimmed(counts, probabilities, error, _LEFT_OUT * faintness, horizon)


def _sample(sizes: Vector) -> tuple[Vector, Vector]:
    """A few places, and weights with which they give the mean over all places of whatever goes with these sizes."""
    count = len(sizes)
    if count <= _PROBED_POINTS or not sizes.any():
        return np.arange(count), np.full(count, 1 / count)
    # Half of the places are where the sizes are, and half are spread evenly, in case the error is elsewhere.
    chances = (sizes / sizes.sum() + 1 / count) / 2
    places = np.searchsorted(np.cumsum(chances), (np.arange(_PROBED_POINTS) + 1 / 2) / _PROBED_POINTS)
    return places, 1 / (count * _PROBED_POINTS * chances[places])


def _reach(logarithm: Callable[[Vector], Vector], ladder: Vector, depth: float) -> float:
    """The least of Chernoff's bounds on ±N, for a ladder of θ of one sign. They fall and then rise along it."""
    bounds = np.full(len(ladder), np.inf)
    stride = _FIRST_STRIDE
    rungs = np.arange(0, len(ladder), stride)
    while stride:
        found = (logarithm(ladder[rungs]).real + depth) / abs(ladder[rungs])
        bounds[rungs] = np.where(np.isnan(found), np.inf, found)  # past a blow-up
        stride //= 2
        rungs = (bounds.argmin() + np.array([-stride, stride])).clip(0, len(ladder) - 1)
    return float(bounds.min())


def _range_of_counts(
    logarithm: Callable[[Vector], Vector], weights: Vector, jumps: float, depth: float, size: int
) -> Vector:
    """Consecutive counts outside which the mass is below e^−depth, by Chernoff's bound on −N and on N."""
    ladder = _LADDER / abs(weights).max()
    reaches = []
    for sign in (-1, 1):
        if (sign * weights > 0).any():
            reaches.append(_reach(logarithm, sign * ladder, depth))
        elif jumps > depth:  # no jump goes this way, and so many go the other that 0 may be out of reach too
            reaches.append(min(_reach(logarithm, sign * ladder, depth), 0))
        else:
            reaches.append(0)
    width = sum(reaches)
    limit = min(MAX_COUNTS, int(_MAX_WORK / size**3))
    if width >= limit:
        raise LimitError(
            f"the counts spread over about {width:.2g} values, and for this model the limit is {limit:,}. Shorten "
            "the horizon, or take the cumulants over it."
        )
    least = math.floor(-reaches[0])
    length = scipy.fft.next_fast_len(math.ceil(width) + 2, real=True)
    return np.arange(least, least + length)


def _trimmed(counts: Vector, probabilities: Vector, error: float, left_out: float, horizon: float) -> CountDistribution:
    """The table, less the two tails that hold no more than `left_out` each."""
    probabilities = np.where(probabilities > error, probabilities.clip(max=1), 0.0)
    up_to = np.cumsum(probabilities)
    from_on = np.cumsum(probabilities[::-1])[::-1]
    kept = np.minimum(up_to, from_on) > left_out
    outside = float(probabilities[~kept].sum() + 2 * error * np.count_nonzero(~kept))
    if not outside <= _MAX_OUTSIDE:
        raise LimitError(
            "the distribution cannot be had in doubles: over so many jumps, rounding hides more than "
            f"{_MAX_OUTSIDE:g} of its mass. Shorten the horizon, or take the cumulants over it."
        )
    within = f"{error:.1e}" if error > EPSILON else f"{error:.1e} and the rounding of its last digit"
    text = f"Each probability is within {within}. At most {outside:.1e} lies outside the table."
    accuracy = Note(text, Kind.ACCURACY)
    return CountDistribution(counts[kept], probabilities[kept], error, outside, horizon, notes=(accuracy,))
