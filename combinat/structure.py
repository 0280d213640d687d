"""The structure of the Δ table and of the pairings, without enumerating either."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import factorial, prod
from typing import NamedTuple

from _qumulant.errors import InputError, LimitError, as_integer

from .coefficients import as_order, delta
from .patterns import PatternLike, pattern_at, pattern_text

MAX_CYCLE_TYPE_ORDER = 50
MAX_CD_ORDER = 28
MAX_EULERIAN_ORDER = 2000
_COMPLEMENT = str.maketrans("01", "10")


def count_pairings_of_type(lengths: Sequence[int]) -> int:
    """The number of regular pairings whose cycles have these lengths.

    It is the number of permutations of that cycle type, times 2^(p−1) for each cycle of length p.

    Args:
        lengths: The cycles' lengths, in any order. Their sum is r.

    Returns:
        The exact count.

    >>> count_pairings_of_type([3]), count_pairings_of_type([2, 1])
    (8, 6)
    """
    if not len(lengths):
        raise InputError("a cycle type needs at least one length")
    repeats = Counter(as_integer("a cycle's length", length, 1) for length in lengths)
    r = sum(repeats.elements())
    symmetries: int = prod(length**count * factorial(count) for length, count in repeats.items())
    return factorial(r) // symmetries << (r - len(lengths))


def cycle_type_counts(r: int) -> dict[tuple[int, ...], int]:
    """The number of regular pairings of each cycle type. r is at most 50, which has 204,226 types.

    Args:
        r: The order.

    Returns:
        The count for each tuple of cycle lengths, longest first.

    >>> cycle_type_counts(3)
    {(3,): 8, (2, 1): 6, (1, 1, 1): 1}
    """
    r = as_integer("r", r, 1)
    if r > MAX_CYCLE_TYPE_ORDER:
        raise LimitError(
            f"r = {r} has more than 200,000 cycle types, and their list stops at r = {MAX_CYCLE_TYPE_ORDER}. "
            "Use count_pairings_of_type for one type."
        )
    return {lengths: count_pairings_of_type(lengths) for lengths in _partitions(r, r)}


def _partitions(total: int, largest: int) -> Iterator[tuple[int, ...]]:
    if not total:
        yield ()
    for part in range(min(total, largest), 0, -1):
        for rest in _partitions(total - part, part):
            yield (part, *rest)


def sums_by_inversions(r: int) -> list[int]:
    """Entry k sums Δ_{r,γ} over the γ with k ones: the Eulerian numbers. r is at most 2,000.

    Args:
        r: The order.

    Returns:
        r − 1 exact sums.

    >>> sums_by_inversions(6)
    [1, 26, 66, 26, 1]
    """
    r = as_integer("r", r, 2)
    if r > MAX_EULERIAN_ORDER:
        raise LimitError(
            f"r = {r} takes {r * r:,} long products; the Eulerian numbers stop at r = {MAX_EULERIAN_ORDER}"
        )
    row = [1]
    for letters in range(2, r):
        neighbours = zip([*row, 0], [0, *row], strict=True)
        row = [(k + 1) * same + (letters - k) * fewer for k, (same, fewer) in enumerate(neighbours)]
    return row


class Extremes(NamedTuple):
    """The least and greatest Δ of one order, each with the patterns that attain it.

    Attributes:
        minimum: The least Δ.
        minimum_at: Its patterns.
        maximum: The greatest Δ.
        maximum_at: Its patterns.
    """

    minimum: int
    minimum_at: tuple[str, ...]
    maximum: int
    maximum_at: tuple[str, ...]


def extremes(r: int) -> Extremes:
    """Δ is least at the constant patterns, and greatest, the Euler zigzag number, at the alternating ones.

    Args:
        r: The order.

    Returns:
        Both values, each with the patterns that attain it.

    >>> extremes(6)
    Extremes(minimum=1, minimum_at=('0000', '1111'), maximum=16, maximum_at=('0101', '1010'))
    """
    length = as_order(r) - 2
    constant, alternating = "0" * length, ("01" * length)[:length]
    return Extremes(delta(constant), symmetry_class(constant), delta(alternating), symmetry_class(alternating))


def symmetry_class(gamma: PatternLike) -> tuple[str, ...]:
    """The patterns got from γ by reversing and complementing, in table order. They share one Δ.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        One, two or four patterns, as text.

    >>> symmetry_class("001")
    ('001', '011', '100', '110')
    """
    text = pattern_text(gamma)
    complement = text.translate(_COMPLEMENT)
    return tuple(sorted({text, text[::-1], complement, complement[::-1]}))


def symmetry_classes(r: int) -> Iterator[tuple[str, ...]]:
    """Every symmetry class of order r once, lazily.

    Args:
        r: The order.

    Returns:
        An iterator over the results of `symmetry_class`.

    >>> list(symmetry_classes(4))
    [('00', '11'), ('01', '10')]
    """
    patterns = (pattern_at(r, index) for index in range(1 << max(as_order(r) - 3, 0)))
    return (members for gamma in patterns if (members := symmetry_class(gamma))[0] == gamma)


def trace_class(gamma: PatternLike) -> str:
    """The first pattern whose term of (117) or (146) equals that of γ by trace cycling and transposition.

    The term is a trace of the word 0γ1. Cycling rotates the word, and transposing reverses and complements it.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        That pattern, as text.

    >>> trace_class("1")
    '0'
    """
    return min(equal_words(f"0{pattern_text(gamma)}1"))[1:-1]


def equal_words(word: str) -> set[str]:
    """The words whose trace equals this one's by cycling and transposition."""
    transposed = word[::-1].translate(_COMPLEMENT)
    return {*rotations(word), *rotations(transposed)}


def rotations(word: str) -> list[str]:
    """The word started at each of its places."""
    return [word[k:] + word[:k] for k in range(len(word))]


def cd_index(r: int) -> dict[str, int]:
    """Σ Δ_{r,γ} × word, with a for 0 and b for 1, as a polynomial in c = a + b and d = ab + ba. r is at most 28.

    One more letter takes Ψ to Ψc + GΨ, where G is the derivation with Gc = d and Gd = cd.

    Args:
        r: The order.

    Returns:
        The coefficient of each word in c and d.

    >>> cd_index(6)
    {'cccc': 1, 'ccd': 3, 'cdc': 5, 'dcc': 3, 'dd': 4}
    """
    r = as_integer("r", r, 2)
    if r > MAX_CD_ORDER:
        raise LimitError(
            f"the cd-index of r = {r} has about 1.618^{r - 2} words, and the limit is r = {MAX_CD_ORDER}. "
            "Use delta for single coefficients."
        )
    index = Counter({"": 1})
    for _ in range(r - 2):
        previous, index = index, Counter()
        for word, weight in previous.items():
            index[word + "c"] += weight
            for k, letter in enumerate(word):
                index[word[:k] + ("d" if letter == "c" else "cd") + word[k + 1 :]] += weight
    return dict(sorted(index.items()))
