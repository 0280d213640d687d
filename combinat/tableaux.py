"""A descent set together with the inverse's, counted through standard Young tableaux.

The Robinson–Schensted correspondence takes a permutation to two tableaux of one shape. One has the permutation's
descent set and the other the inverse's, where k is a descent of a tableau if k + 1 lies in a lower row.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from typing import TypeAlias

import numpy as np

from _qumulant.errors import InputError, LimitError, as_integer
from _qumulant.remedies import remedy

from .patterns import Pattern, PatternLike, as_pattern

Shape: TypeAlias = tuple[int, ...]  # the lengths of the rows, from the top

MAX_JOINT_ORDER = 41
MAX_PAIRS_ORDER = 20
_BLOCK = 1024  # rows of a product at once


def delta_with_inverse(gamma: PatternLike, inverse: PatternLike) -> int:
    """The number of permutations with the pattern γ whose inverse has the second pattern. r is at most 41.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.
        inverse: The inverse's pattern, of the same length.

    Returns:
        The exact count. Its sum over all `inverse` is Δ.

    >>> delta_with_inverse("0110", "0110"), delta_with_inverse("0110", "1000")
    (2, 0)
    """
    first = as_pattern(gamma)
    second = as_pattern(inverse)
    if len(first) != len(second):
        raise InputError(f"the inverse's pattern must have {len(first)} bits, as gamma has; got {len(second)}")
    r = len(first) + 2
    if r > MAX_JOINT_ORDER:
        raise LimitError(
            f"the count with an inverse sums over the partitions of r − 1, and stops at r = {MAX_JOINT_ORDER}; got {r}"
        )
    of_inverse = _tableaux(second)
    return sum(count * of_inverse[shape] for shape, count in _tableaux(first).items())


def _tableaux(pattern: Pattern) -> Counter[Shape]:
    """The number of tableaux of each shape that have this pattern of descents."""
    counts: dict[Shape, dict[int, int]] = {(1,): {0: 1}}  # by shape, and then by the row of the last letter
    for bit in pattern:
        previous = counts
        counts = defaultdict(dict)
        for shape, by_row in previous.items():
            for row, larger in _grown(shape):
                if bit:
                    count = sum(ways for last, ways in by_row.items() if row > last)
                else:
                    count = sum(ways for last, ways in by_row.items() if row <= last)
                if count:
                    counts[larger][row] = count
    return Counter({shape: sum(by_row.values()) for shape, by_row in counts.items()})


def _grown(shape: Shape) -> Iterator[tuple[int, Shape]]:
    """Each row that can take one more cell, with the shape that results."""
    for row, length in enumerate(shape):
        if row == 0 or shape[row - 1] > length:
            yield row, (*shape[:row], length + 1, *shape[row + 1 :])
    yield len(shape), (*shape, 1)


def count_descent_pairs(r: int) -> int:
    """How many pairs of sets are the descent sets of a permutation and its inverse: OEIS A380394. r is at most 20.

    A pair occurs exactly when some shape has a tableau for each of the two sets.

    Args:
        r: The order, which is one more than the number of letters.

    Returns:
        The number of pairs of patterns for which `delta_with_inverse` is not zero.

    >>> [count_descent_pairs(r) for r in range(2, 8)]
    [1, 2, 6, 22, 94, 426]
    """
    r = as_integer("r", r, 2)
    if r > MAX_PAIRS_ORDER:
        raise LimitError(
            f"r = {r} has 4^{r - 2} pairs of sets, and their count stops at r = {MAX_PAIRS_ORDER}. "
            f"For one pair, use {remedy('delta_with_inverse', '`delta R --inverse-descents`')}."
        )
    return _count_pairs(r - 1)


@cache  # a b-file and the table beside it ask for the same terms
def _count_pairs(letters: int) -> int:
    supports = _supports(letters)
    repeats = np.array(list(supports.values()), dtype=np.int64)
    packed = np.array([np.frombuffer(support, dtype=np.uint8) for support in supports])
    has_shape = np.unpackbits(packed, axis=1).astype(np.float32)  # BLAS is fast, and sums of so few ones are exact
    total = 0
    for start in range(0, len(repeats), _BLOCK):
        block = slice(start, start + _BLOCK)
        shared_shapes = has_shape[block] @ has_shape.T
        partners = np.where(shared_shapes > 0, repeats, 0).sum(axis=1)
        total += int(repeats[block] @ partners)
    return total


def _supports(letters: int) -> Counter[bytes]:
    """A descent set's support has a bit for each shape that has a tableau with it. Count the sets of each support."""
    masks = _descent_sets_by_shape(letters)
    sets = 1 << (letters - 1)
    length = (sets + 7) // 8
    by_shape = np.array([np.frombuffer(mask.to_bytes(length, "little"), dtype=np.uint8) for mask in masks.values()])
    supports: Counter[bytes] = Counter()
    for start in range(0, length, _BLOCK):
        bits = np.unpackbits(by_shape[:, start : start + _BLOCK], axis=1, bitorder="little")
        by_set = np.packbits(bits[:, :sets].T, axis=1)  # fewer than 8 sets do not fill their byte
        supports.update(row.tobytes() for row in by_set)
    return supports


def _descent_sets_by_shape(letters: int) -> dict[Shape, int]:
    """The descent sets of each shape's tableaux, as one long mask. The set S has the bit Σ 2^(k−1), over k in S."""
    masks: dict[tuple[Shape, int], int] = {((1,), 0): 1}  # by shape and the row of the last letter
    for place in range(1, letters):
        previous = masks
        masks = defaultdict(int)
        shift = 1 << (place - 1)  # adds this place to every set of a mask
        for (shape, last), mask in previous.items():
            for row, larger in _grown(shape):
                masks[larger, row] |= mask << shift if row > last else mask
    by_shape: dict[Shape, int] = defaultdict(int)
    for (shape, _last), mask in masks.items():
        by_shape[shape] |= mask
    return by_shape
