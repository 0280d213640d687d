"""Cyclic descent sets, and the weights of (117) and (146) once equal traces are merged.

These belong to permutations of r letters, read round a circle: r is a cyclic descent if the last letter exceeds the
first. Turned so that the least letter is first, such a permutation has the word 0γ1, and Δ_{r,γ} counts the orders of
the other letters.
"""

from collections.abc import Iterable
from typing import NamedTuple

from _qumulant.errors import InputError, LimitError, as_integer
from _qumulant.remedies import remedy

from .coefficients import delta
from .patterns import as_set, descent_set, pattern_at
from .structure import equal_words, rotations, trace_class

MAX_CYCLIC_ORDER = 500
MAX_CYCLIC_TABLE_ORDER = 18


class CyclicClass(NamedTuple):
    """The cyclic descent sets that turning and mirroring the circle join. Each has the same count.

    Attributes:
        gamma: The pattern that names their term in the merged formula.
        cyclic_descents: One of the sets: the places of the ones in 0γ1.
        sets: How many sets there are.
        permutations: How many permutations of r letters have any one of them.
        weight: The merged term's weight, which is sets × permutations / r.
    """

    gamma: str
    cyclic_descents: tuple[int, ...]
    sets: int
    permutations: int
    weight: int


def count_with_cyclic_descents(r: int, descents: Iterable[int]) -> int:
    """The number of permutations of r letters with exactly these cyclic descents. r is at most 500.

    Args:
        r: The order, which here is the number of letters.
        descents: Places from 1 to r, in any order. Place r lies between the last letter and the first.

    Returns:
        The exact count. It is 0 for the empty set and for the full one.

    >>> count_with_cyclic_descents(4, {2, 4})
    4
    """
    return _count(_word(r, descents))


def cyclic_class(r: int, descents: Iterable[int]) -> CyclicClass:
    """The class of a cyclic descent set, with its term and weight in the merged formula. r is at most 500.

    Args:
        r: The order, which here is the number of letters.
        descents: Places from 1 to r, in any order: at least one, and not all.

    Returns:
        The class.

    >>> cyclic_class(4, {1, 3})
    CyclicClass(gamma='10', cyclic_descents=(2, 4), sets=2, permutations=4, weight=2)
    """
    word = _word(r, descents)
    if len(set(word)) == 1:
        raise InputError(
            f"no permutation has this cyclic descent set: round a circle, {r} letters go both up and down. "
            f"Give at least one place, and not all {r}."
        )
    return _class_of(word)


def cyclic_classes(r: int) -> list[CyclicClass]:
    """Every class of cyclic descent sets of r letters: the terms of the merged formula. r is at most 18.

    Args:
        r: The order, which here is the number of letters.

    Returns:
        The classes, in the order of their patterns.

    >>> [(found.gamma, found.weight) for found in cyclic_classes(4)]
    [('00', 2), ('01', 2), ('10', 2)]
    """
    r = as_integer("r", r, 2)
    if r > MAX_CYCLIC_TABLE_ORDER:
        raise LimitError(
            f"the list of cyclic descent sets stops at r = {MAX_CYCLIC_TABLE_ORDER}, got {r}. "
            f"For one set, use {remedy('cyclic_class', '`delta R --cyclic-descents`')}."
        )
    patterns = (pattern_at(r, index) for index in range(1 << (r - 2)))
    return [_class_of(f"0{gamma}1") for gamma in patterns if trace_class(gamma) == gamma]


def _word(r: int, descents: Iterable[int]) -> str:
    """The r bits of a cyclic descent set."""
    r = as_integer("r", r, 2)
    if r > MAX_CYCLIC_ORDER:
        raise LimitError(f"a cyclic descent set takes r³ long additions, and stops at r = {MAX_CYCLIC_ORDER}; got {r}")
    places = as_set("a cyclic descent", descents)
    if max(places, default=0) > r:
        raise InputError(f"the cyclic descents of r = {r} letters lie from 1 to {r}; got {max(places)}")
    return "".join("1" if place in places else "0" for place in range(1, r + 1))


def _count(word: str) -> int:
    """Sum over the places of the least letter, which follows a descent and starts an ascent."""
    return sum(delta(turned[1:-1]) for turned in rotations(word) if turned[0] == "0" and turned[-1] == "1")


def _class_of(word: str) -> CyclicClass:
    words = equal_words(word)
    first = min(words)
    permutations = _count(word)
    # One in r of the class's permutations starts with its least letter, and Δ counts those.
    weight = len(words) * permutations // len(word)
    return CyclicClass(first[1:-1], descent_set(first), len(words), permutations, weight)
