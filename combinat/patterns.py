"""Inversion patterns γ: the indicator (114), and the forms in which a pattern is given."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from _qumulant.errors import InputError, as_integer, digits

Pattern: TypeAlias = tuple[int, ...]
PatternLike: TypeAlias = str | Sequence[int]


def as_pattern(gamma: PatternLike) -> Pattern:
    """Read γ from a string such as "0110" or a sequence of 0 and 1."""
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
