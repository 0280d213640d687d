"""List and sample the permutations of one pattern, and the pairings of one cycle."""

import random
from collections.abc import Iterator, Sequence
from itertools import accumulate

from _qumulant.errors import InputError, LimitError, as_integer

from .coefficients import next_counts
from .pairings import Cycle, Pairing
from .patterns import Pattern, PatternLike, as_pattern

MAX_LISTING_ORDER = 1001


def permutations_with_pattern(gamma: PatternLike) -> Iterator[tuple[int, ...]]:
    """The Δ_{r,γ} permutations of 1, …, r − 1 with inversion pattern γ, lazily, in lexicographic order.

    Each takes O(r²) operations; r is at most 1,001.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        An iterator over tuples of r − 1 numbers.

    >>> list(permutations_with_pattern("01"))
    [(1, 3, 2), (2, 3, 1)]
    """
    pattern = as_pattern(gamma)
    completions = _completions(pattern)
    return (_permutation_at(index, pattern, completions) for index in range(sum(completions[0])))


def sample_permutations(gamma: PatternLike, count: int, seed: int | None = None) -> list[tuple[int, ...]]:
    """Independent, exactly uniform draws from `permutations_with_pattern(gamma)`.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.
        count: The number of draws.
        seed: Makes the draws repeatable. None draws afresh.

    Returns:
        The drawn tuples of r − 1 numbers.

    >>> sample_permutations("11", 2, seed=0)
    [(3, 2, 1), (3, 2, 1)]
    """
    pattern, count = as_pattern(gamma), as_integer("count", count, 0)
    completions = _completions(pattern)
    total, generator = sum(completions[0]), _generator(seed)
    return [_permutation_at(generator.randrange(total), pattern, completions) for _ in range(count)]


def _generator(seed: int | None) -> random.Random:
    return random.Random(None if seed is None else as_integer("seed", seed, 0))


def _completions(pattern: Pattern) -> list[list[int]]:
    """Entry [k][j] counts the ways to finish from place k, if its letter has rank j among those still unused."""
    if len(pattern) + 2 > MAX_LISTING_ORDER:
        raise LimitError(
            f"r = {len(pattern) + 2} needs r²/2 long integers, and listing and sampling stop at "
            f"r = {MAX_LISTING_ORDER:,}. To count the permutations, use delta."
        )
    return list(accumulate((1 - bit for bit in reversed(pattern)), next_counts, initial=[1]))[::-1]


def _permutation_at(index: int, pattern: Pattern, completions: list[list[int]]) -> tuple[int, ...]:
    unused = list(range(1, len(pattern) + 2))
    letters, rank = [], 0
    for descends, counts in zip((1, *pattern), completions, strict=True):
        if descends:
            rank = 0
        while index >= counts[rank]:
            index -= counts[rank]
            rank += 1
        letters.append(unused.pop(rank))
    return tuple(letters)


def pairings_with_cycle(cycle: Sequence[int]) -> Iterator[Pairing]:
    """The 2^(r−1) regular pairings whose image is the one cycle (1, c₂, …, c_r), lazily.

    Args:
        cycle: Each of 1, …, r once, in the order of the cycle.

    Returns:
        An iterator over tuples of 2r numbers.

    >>> list(pairings_with_cycle((1, 3, 2)))
    [(1, 5, 2, 4, 3, 6), (1, 6, 2, 4, 3, 5), (1, 5, 2, 3, 4, 6), (1, 6, 2, 3, 4, 5)]
    """
    full = _as_full_cycle(cycle)
    return (_pairing_at(index, full) for index in range(1 << (len(full) - 1)))


def sample_pairings(cycle: Sequence[int], count: int, seed: int | None = None) -> list[Pairing]:
    """Independent, exactly uniform draws from `pairings_with_cycle(cycle)`.

    Args:
        cycle: Each of 1, …, r once, in the order of the cycle.
        count: The number of draws.
        seed: Makes the draws repeatable. None draws afresh.

    Returns:
        The drawn tuples of 2r numbers.

    >>> len(sample_pairings((1, 3, 2), 5, seed=0))
    5
    """
    full, generator = _as_full_cycle(cycle), _generator(seed)
    return [_pairing_at(generator.getrandbits(len(full) - 1), full) for _ in range(as_integer("count", count, 0))]


def _as_full_cycle(cycle: Sequence[int]) -> Cycle:
    elements = tuple(cycle)
    if not elements or sorted(elements) != list(range(1, len(elements) + 1)):
        raise InputError(f"the cycle must hold each of 1, …, r once, got {elements}")
    start = elements.index(1)
    return elements[start:] + elements[:start]


def _pairing_at(index: int, cycle: Cycle) -> Pairing:
    """The cycle leaves 1 by point 1. Bit k of `index` says by which of its two points it enters the next element k."""
    path = [1]
    for k, element in enumerate(cycle[1:]):
        bit = index >> k & 1
        path += [2 * element - 1 + bit, 2 * element - bit]
    path.append(2)
    pairs = sorted(sorted(path[s : s + 2]) for s in range(0, len(path), 2))
    return tuple(point for pair in pairs for point in pair)
