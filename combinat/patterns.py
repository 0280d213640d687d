"""Inversion patterns γ: the indicator (114), and the forms in which a pattern is given."""

from collections.abc import Iterable, Mapping, Sequence, Set as AbstractSet
from itertools import accumulate, pairwise
from typing import TypeAlias

from _qumulant.errors import InputError, LimitError, as_integer, digits

Pattern: TypeAlias = tuple[int, ...]
PatternLike: TypeAlias = str | Sequence[int]

_MAX_LENGTH = 1_000_000


def as_pattern(gamma: PatternLike) -> Pattern:
    """Read γ from a string such as "0110" or a sequence of 0 and 1."""
    if isinstance(gamma, AbstractSet | Mapping):
        raise InputError("gamma is a sequence of bits, and a set has no order. Use pattern_of_descents(r, descents).")
    allowed: tuple[object, ...] = ("0", "1") if isinstance(gamma, str) else (0, 1)
    try:
        entries: list[str | int] = list(gamma)
    except TypeError:
        raise InputError(f'gamma must be a string such as "0110" or a sequence of 0 and 1, got {gamma!r}') from None
    for position, entry in enumerate(entries, start=1):
        if entry not in allowed:
            raise InputError(f"gamma must hold only 0 and 1, got {entry!r} at position {position}")
    return tuple(map(int, entries))


def inversion_indicator(letters: Sequence[int]) -> Pattern:
    """Equation (114): 1 where a letter exceeds the next, else 0.

    Args:
        letters: A permutation, or any sequence of numbers.

    Returns:
        One bit fewer than there are letters.

    >>> inversion_indicator((2, 4, 1, 3))
    (0, 1, 0)
    """
    return tuple(int(left > right) for left, right in pairwise(letters))


def pattern_at(r: int, index: int) -> str:
    """The γ at `index` in the table of order r: its r − 2 binary digits, first bit highest.

    Args:
        r: The order.
        index: From 0 to 2^(r−2) − 1.

    Returns:
        The bits, as text.

    >>> pattern_at(6, 3), pattern_at(2, 0)
    ('0011', '')
    """
    length = as_integer("r", r, 2) - 2
    index = as_integer("index", index, 0)
    if index >> length:
        raise InputError(f"the table of r = {r} has 2^{length} entries, so no index {digits(index)}")
    return f"{index:0{length}b}" if length else ""


def pattern_index(gamma: PatternLike) -> int:
    """The place of γ in its table: the inverse of `pattern_at`.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        γ as a binary number, first bit highest.

    >>> pattern_index("0011")
    3
    """
    return int("0" + pattern_text(gamma), 2)


def pattern_text(gamma: PatternLike) -> str:
    """γ as a string of 0 and 1."""
    return "".join(map(str, as_pattern(gamma)))


def pattern_of_descents(r: int, descents: Iterable[int]) -> str:
    """The γ of the permutations of r − 1 letters that go down at exactly these places.

    Args:
        r: The order.
        descents: Places from 1 to r − 2, in any order. Place k lies between letters k and k + 1.

    Returns:
        The r − 2 bits, as text.

    >>> pattern_of_descents(6, {2, 3})
    '0110'
    """
    length, places = as_integer("r", r, 2) - 2, as_places("a descent", descents)
    if length > _MAX_LENGTH:
        raise LimitError(f"a pattern is limited to {_MAX_LENGTH:,} bits, got {length:,}")
    if len(set(places)) < len(places):
        raise InputError(f"a descent is given twice in {places}. For run lengths, give a composition.")
    if max(places, default=0) > length:
        raise InputError(f"r = {r} has {length + 1} letters, so its descents lie from 1 to {length}; got {max(places)}")
    return pattern_at(r, sum(1 << (length - place) for place in places))


def pattern_of_composition(composition: Sequence[int]) -> str:
    """The γ of the permutations whose ascending runs have these lengths.

    Args:
        composition: Positive lengths, in order. Their sum is r − 1.

    Returns:
        The r − 2 bits, as text.

    >>> pattern_of_composition([2, 1, 2])
    '0110'
    """
    if isinstance(composition, AbstractSet) or not (parts := as_places("a composition's part", composition)):
        raise InputError("a composition is a non-empty sequence of run lengths, in order")
    return pattern_of_descents(sum(parts) + 1, accumulate(parts[:-1]))


def descent_set(gamma: PatternLike) -> tuple[int, ...]:
    """The places of the ones in γ, counted from 1.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        The places, ascending.

    >>> descent_set("0110")
    (2, 3)
    """
    return tuple(place for place, bit in enumerate(as_pattern(gamma), start=1) if bit)


def composition(gamma: PatternLike) -> tuple[int, ...]:
    """The lengths of the ascending runs of a permutation with the pattern γ.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        Lengths whose sum is r − 1.

    >>> composition("0110")
    (2, 1, 2)
    """
    return tuple(len(run) + 1 for run in pattern_text(gamma).split("1"))


def as_places(name: str, values: Iterable[int]) -> list[int]:
    """Positive integers."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must come in a list of integers such as [2, 3], got {values!r}")
    return [as_integer(name, value, 1) for value in values]


def as_set(name: str, values: Iterable[int]) -> set[int]:
    """Positive integers, of which none is given twice."""
    places = as_places(name, values)
    if len(set(places)) < len(places):
        raise InputError(f"{name} is given twice in {places}")
    return set(places)
