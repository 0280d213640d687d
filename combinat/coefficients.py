"""The coefficients Δ_{r,γ} of (115) by fast recurrences: one entry, the whole table, or a window of it."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from math import comb
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from _qumulant.errors import InputError, LimitError, as_integer, digits
from _qumulant.remedies import remedy

from .patterns import PatternLike, as_pattern, pattern_at

MAX_ORDER = 10_000
MAX_TABLE_ORDER = 26
MAX_ENVELOPE_ORDER = 300
_MAX_INT64_ORDER = 24
_MAX_WINDOW_BYTES = 1 << 30
_LONG_PATTERN = 200  # from here on it pays to count the two halves of γ apart


def delta(gamma: PatternLike) -> int:
    """Δ_{r,γ} of (115): the number of permutations of r − 1 letters with inversion pattern γ, r = len(γ) + 2.

    Takes O(r²) additions; r is at most 10,000.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        The exact count.

    >>> delta("0110"), delta([0, 1]), delta("")
    (11, 2, 1)
    """
    pattern = as_pattern(gamma)
    as_order(len(pattern) + 2)
    if len(pattern) < _LONG_PATTERN:
        return sum(_extend([1], pattern))
    middle = len(pattern) // 2
    return _join(_extend([1], pattern[:middle]), _extend([1], (1 - bit for bit in reversed(pattern[middle:]))))


def _join(left: list[int], right: list[int]) -> int:
    """Count the permutations made of two parts that share one letter, given each part's counts by that letter's rank.

    Ranks i of p and j of q interleave in C(i + j, i) C(p + q − i − j, p − i) ways, so the sum is a convolution.
    """
    from flint import fmpz, fmpz_poly

    p, q = len(left) - 1, len(right) - 1
    product = fmpz_poly([count * comb(p, i) for i, count in enumerate(left)])
    product *= fmpz_poly([count * comb(q, j) for j, count in enumerate(right)])
    factorials = list(accumulate(range(1, p + q + 1), mul, initial=fmpz(1)))
    total = sum(product[k] * factorials[k] * factorials[p + q - k] for k in range(p + q + 1))
    return int(total // (factorials[p] * factorials[q]))


def as_order(r: int) -> int:
    """Return r if its coefficients can be computed."""
    r = as_integer("r", r, 2)
    if r > MAX_ORDER:
        raise LimitError(
            f"r = {r} takes about {r * r // 2:,} long additions for each Δ; the limit is r = {MAX_ORDER:,}"
        )
    return r


def next_counts(counts: Sequence[int], bit: int) -> list[int]:
    """Append a letter to permutations counted by the rank of their last letter, with an ascent (0) or a descent (1)."""
    if bit:
        return list(accumulate(reversed(counts), initial=0))[::-1]
    return list(accumulate(counts, initial=0))


def _extend(counts: list[int], bits: Iterable[int]) -> list[int]:
    for bit in bits:
        counts = next_counts(counts, bit)
    return counts


def delta_table(r: int, dtype: DTypeLike = object) -> NDArray[Any]:
    """All 2^(r−2) values of Δ_{r,γ}, indexed by γ as a binary number with its first bit highest.

    The entries are exact Python integers. A NumPy integer `dtype` is faster, and refused where an entry would wrap:
    int64 holds r ≤ 24, though not the table's sum from r = 22. One multiplication an entry; r is at most 26.

    Args:
        r: The order.
        dtype: `object` for Python's integers, or a NumPy integer type.

    Returns:
        An array of 2^(r−2) integers.

    >>> delta_table(5).tolist()
    [1, 3, 5, 3, 3, 5, 3, 1]
    """
    r = as_integer("r", r, 2)
    kind = np.dtype(dtype)
    if kind.kind not in "iuO":
        raise InputError(f"dtype must be object, for exact integers, or an integer type such as int64; got {kind}")
    if r > MAX_TABLE_ORDER:
        raise LimitError(
            f"the table of r = {r} has 2^{r - 2} entries, and whole tables stop at r = {MAX_TABLE_ORDER}. "
            f"Ask for a window with {remedy('delta_window', '--start and --stop')}, "
            f"or for one entry with {remedy('delta', '--gamma')}."
        )
    if kind.kind != "O" and (largest := delta([k % 2 for k in range(r - 2)])) > np.iinfo(kind.name).max:
        raise LimitError(f"Δ reaches {largest} at r = {r}, which {kind} cannot hold. Use the default exact integers.")
    return _table(r - 1, {}).astype(kind, copy=False)


def _table(letters: int, known: dict[int, NDArray[Any]]) -> NDArray[Any]:
    """The table for permutations of `letters` letters. Smaller tables are kept in `known`."""
    if letters not in known:
        table = np.empty(1 << (letters - 1), dtype=np.int64 if letters < _MAX_INT64_ORDER else object)
        table[0] = 1
        half = len(table) // 2
        _fill(table[:half], letters, [1] * (letters - 2), known)
        table[half:] = table[: max(half, 1)][::-1]  # complementing γ leaves Δ unchanged
        known[letters] = table
    return known[letters]


def _fill(block: NDArray[Any], letters: int, heads: Sequence[int], known: dict[int, NDArray[Any]]) -> None:
    """Complete, from its first entry, a block of patterns that share all but their last bits.

    With one bit of γ left free, the letters on its two sides are ordered independently. So for a tail of j bits,
    Δ(head 0 tail) + Δ(head 1 tail) = C(letters, j + 1) Δ(head) Δ(tail), and `heads[j]` is that Δ(head).
    """
    for j, head in enumerate(heads):
        part = block[1 << j : 2 << j]
        np.multiply(_table(j + 1, known).astype(block.dtype, copy=False), comb(letters, j + 1) * head, out=part)
        part -= block[: 1 << j]


def as_window(r: int, start: int, stop: int | None) -> tuple[int, int]:
    """Check that start ≤ index < stop is a non-empty part of the table of order r. No `stop` means its end."""
    size = 1 << (as_order(r) - 2)
    start = as_integer("start", start, 0)
    stop = size if stop is None else as_integer("stop", stop, 0)
    if not start < stop <= size:
        raise InputError(
            f"a window of r = {r} needs start < stop ≤ 2^{r - 2}, got start = {digits(start)} and stop = {digits(stop)}"
        )
    return start, stop


def delta_window(r: int, start: int, stop: int) -> NDArray[np.object_]:
    """The exact entries start ≤ index < stop of `delta_table(r)`, for r far past what a whole table allows.

    Takes O(r² + stop − start) operations. A window may fill about 1 GB.

    Args:
        r: The order.
        start, stop: The window start ≤ index < stop of the table.

    Returns:
        An array of stop − start Python integers.

    >>> delta_window(60, 2**58 - 2, 2**58).tolist()
    [58, 1]
    """
    start, stop = as_window(r, start, stop)
    most = _MAX_WINDOW_BYTES // (48 + r * int(r).bit_length() // 4)
    if stop - start > most:
        raise LimitError(
            f"the window has {digits(stop - start)} entries, and at r = {r} the limit is {most:,}. "
            f"Ask for a smaller one, or for its envelope with {remedy('delta_envelope', '--plot')}."
        )
    free = max((stop - start).bit_length() - 2, 0)
    first = start >> free
    known: dict[int, NDArray[Any]] = {}
    blocks = [_block(r, prefix, free, known) for prefix in range(first, ((stop - 1) >> free) + 1)]
    return np.concatenate(blocks)[start - (first << free) : stop - (first << free)]


def _block(r: int, prefix: int, free: int, known: dict[int, NDArray[Any]]) -> NDArray[np.object_]:
    """The 2^free entries whose patterns begin with the bits of `prefix`."""
    counts = _extend([1], map(int, pattern_at(r - free, prefix)))
    heads = []
    for _ in range(free):
        heads.append(sum(counts))
        counts = next_counts(counts, 0)
    block = np.empty(1 << free, dtype=object)
    block[0] = sum(counts)
    _fill(block, r - 1, heads[::-1], known)
    return block


class Envelope(NamedTuple):
    """The least and greatest Δ in each bin of a window.

    Attributes:
        edges: Bin k is edges[k] ≤ index < edges[k + 1].
        minima, maxima: An exact integer for each bin.
    """

    edges: list[int]
    minima: list[int]
    maxima: list[int]


def delta_envelope(r: int, start: int = 0, stop: int | None = None, bins: int = 1024) -> Envelope:
    """The exact minimum and maximum of Δ over consecutive bins of a window, however many entries it has.

    There are from `bins` to about twice as many, or one an entry in a short window. Takes O(bins r²) additions, so a
    window longer than that needs r ≤ 300.

    Args:
        r: The order.
        start, stop: The window start ≤ index < stop. No `stop` is the table's end.
        bins: The least number of bins.

    Returns:
        The bins' `edges`, `minima` and `maxima`.

    >>> delta_envelope(6, bins=2)
    Envelope(edges=[0, 8, 16], minima=[1, 1], maxima=[16, 16])
    """
    r, (start, stop) = as_order(r), as_window(r, start, stop)
    width = 1 << max(((stop - start) // as_integer("bins", bins, 1)).bit_length() - 1, 0)
    edges = [start, *range((start // width + 1) * width, stop, width), stop]
    if width <= 16:
        values = delta_window(r, start, stop).tolist()
        groups = [values[low - start : high - start] for low, high in pairwise(edges)]
    elif r <= MAX_ENVELOPE_ORDER:
        groups = [_extreme_entries(r, low, high) for low, high in pairwise(edges)]
    else:
        raise LimitError(
            f"the envelope of a long window stops at r = {MAX_ENVELOPE_ORDER}, got r = {r}. "
            f"Ask for a window of at most {16 * bins:,} entries."
        )
    return Envelope(edges, [min(group) for group in groups], [max(group) for group in groups])


def _extreme_entries(r: int, start: int, stop: int) -> list[int]:
    """Entries among which are the least and greatest of a window.

    Δ grows when a change between ascent and descent is added to γ. So of the patterns with a given head, the one that
    repeats the head's last bit has the least Δ, and the one that alternates from there has the greatest.
    """
    entries = []
    while start < stop:
        free = (stop - start).bit_length() - 1
        if start:
            free = min(free, (start & -start).bit_length() - 1)
        head = as_pattern(pattern_at(r - free, start >> free))
        counts, last = _extend([1], head), head[-1] if head else 0
        entries.append(sum(_extend(counts, [last] * free)))
        entries.append(sum(_extend(counts, [(last + 1 + k) % 2 for k in range(free)])))
        start += 1 << free
    return entries
