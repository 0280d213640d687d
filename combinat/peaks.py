"""Permutations by peak set. A peak is a letter that exceeds both its neighbours."""

from collections.abc import Iterable, Iterator
from operator import add

from _qumulant.errors import InputError, LimitError, as_integer
from _qumulant.remedies import remedy

from .coefficients import next_counts
from .patterns import as_set

MAX_PEAK_ORDER = 2000
MAX_PEAK_TABLE_ORDER = 24


def count_with_peaks(r: int, peaks: Iterable[int]) -> int:
    """The number of permutations of r − 1 letters with exactly these peaks. r is at most 2,000.

    It is the sum of Δ over the patterns that turn from 0 to 1 at just these letters, and takes O(r²) additions.

    Args:
        r: The order.
        peaks: Positions of letters, from 2 to r − 2, in any order.

    Returns:
        The exact count. It is 0 if two of the peaks are neighbours.

    >>> count_with_peaks(6, {2, 4}), count_with_peaks(6, [])
    (16, 16)
    """
    r = as_integer("r", r, 2)
    if r > MAX_PEAK_ORDER:
        raise LimitError(f"the count of a peak set stops at r = {MAX_PEAK_ORDER:,}, got {r}")
    places = as_set("a peak", peaks)
    for place in places:
        if not 1 < place < r - 1:
            raise InputError(
                f"a peak has a letter on each side, so among the {r - 1} letters of r = {r} none lies at {place}"
            )
    # Counts by the rank of the last letter, apart for those that reach it by an ascent.
    risen = [0]
    others = [1]
    for place in range(1, r - 1):
        if place in places:
            others = next_counts(risen, 1)
            risen = [0] * len(others)
        else:
            risen = next_counts(list(map(add, risen, others)), 0)
            others = next_counts(others, 1)
    return sum(risen) + sum(others)


def peak_counts(r: int) -> dict[tuple[int, ...], int]:
    """The number of permutations of r − 1 letters with each peak set that occurs. r is at most 24.

    Args:
        r: The order.

    Returns:
        The count for each set, in lexicographic order. The number of sets is a Fibonacci number.

    >>> peak_counts(5)
    {(): 8, (2,): 8, (3,): 8}
    """
    r = as_integer("r", r, 2)
    if r > MAX_PEAK_TABLE_ORDER:
        raise LimitError(
            f"r = {r} has about 1.618^{r - 3} peak sets, and their list stops at r = {MAX_PEAK_TABLE_ORDER}. "
            f"For one set, use {remedy('count_with_peaks', '`delta R --peaks`')}."
        )
    return {peaks: count_with_peaks(r, peaks) for peaks in _peak_sets(2, r - 2)}


def _peak_sets(first: int, last: int) -> Iterator[tuple[int, ...]]:
    """The subsets of first, …, last that hold no two neighbours."""
    yield ()
    for peak in range(first, last + 1):
        for rest in _peak_sets(peak + 2, last):
            yield (peak, *rest)
