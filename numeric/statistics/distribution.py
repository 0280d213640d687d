"""The distribution of a whole number of counts, from its generating function on the unit circle."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from _qumulant.errors import LimitError
from _qumulant.tables import Table, Tabular

from ..kernels.arrays import EPSILON, Vector
from ..kernels.digits import estimate_text
from ..kernels.estimates import require_numbers

MAX_COUNTS = 100_000
_MAX_WORK = 2e9  # values of the generating function, times n³
_ALIASED = 40  # the mass past the transform's range is below e^−this
_MAX_OUTSIDE = 1e-3
_LEFT_OUT = 1e-12  # on each side of the table


@dataclass(frozen=True, eq=False)
class CountDistribution(Tabular):
    """P(N(t) = n) for each n of a table that holds nearly all the mass.

    Attributes:
        counts: The consecutive integers n.
        probabilities: P(n). One that is zero within the error is given as 0.
        error: An estimate of the absolute error of each.
        outside: An upper estimate of the mass that the table leaves out.
        horizon: The time t.
    """

    counts: Vector
    probabilities: Vector
    error: float
    outside: float
    horizon: float

    @property
    def notes(self) -> tuple[str, ...]:
        """The error and the mass outside, in words."""
        return (f"Each probability is within {self.error:.1e}. At most {self.outside:.1e} lies outside the table.",)

    def table(self) -> Table:
        """A row for each count."""
        rows = [(n, estimate_text(p, self.error)[0]) for n, p in zip(self.counts, self.probabilities, strict=True)]
        return Table.of(["count", "probability"], rows, self.notes)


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
    faintness = min(max(jumps, 1e-100), 1)
    ladder = 2.0 ** np.arange(-24, 7, 0.5) / abs(weights).max()
    depth = _ALIASED - math.log(faintness)
    ends = [  # Chernoff's bounds on −N and on N
        np.fmin.reduce(
            (logarithms[0](s * ladder).real + depth) / ladder, initial=np.inf if (s * weights > 0).any() else 0
        )
        for s in (-1, 1)
    ]
    limit = min(MAX_COUNTS, int(_MAX_WORK / size**3))
    if sum(ends) >= limit:
        raise LimitError(
            f"the counts spread over about {sum(ends):.2g} values, and for this model the limit is {limit:,}. Shorten "
            "the horizon, or take the cumulants over it."
        )
    least, length = math.floor(-ends[0]), scipy.fft.next_fast_len(math.ceil(sum(ends)) + 2, real=True)
    circle = -2j * np.pi * np.arange(length // 2 + 1) / length
    exponents = np.array([function(circle) for function in logarithms])
    require_numbers(exponents)
    exponents.real = exponents.real.clip(max=1)  # a characteristic function passes 1 only by its error
    plain, *probes = np.expm1(exponents) if jumps < 1 else np.exp(exponents)
    counts = np.arange(least, least + length)
    probabilities = scipy.fft.irfft(plain, length)[counts % length] + (counts == 0) * (jumps < 1)
    rounding = 64 * EPSILON * (abs(plain) * (1 + abs(exponents[0]))).mean() + 2 * EPSILON * (jumps < 1) * faintness
    error = float(2 * abs(probes - plain).mean(axis=1).max() + rounding + math.exp(-depth) + doubt)

    probabilities = np.where(probabilities > error, probabilities.clip(max=1), 0.0)
    below, above = np.cumsum(probabilities), np.cumsum(probabilities[::-1])[::-1]
    kept = np.minimum(below, above) > _LEFT_OUT * faintness
    outside = float(probabilities[~kept].sum() + 2 * error * np.count_nonzero(~kept))
    if not outside <= _MAX_OUTSIDE:
        raise LimitError(
            "the distribution cannot be had in doubles: over so many jumps, rounding hides more than "
            f"{_MAX_OUTSIDE:g} of its mass. Shorten the horizon, or take the cumulants over it."
        )
    return CountDistribution(counts[kept], probabilities[kept], error, outside, horizon)
