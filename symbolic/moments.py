"""Moments of the cost as sums over pairings (132), and the cumulants (62) that they give."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from math import factorial, prod
from typing import NamedTuple, TypeVar

import sympy
from sympy.utilities.iterables import partitions

from _qumulant.errors import LimitError, as_integer
from combinat import (
    components,
    cycle_inversions,
    cycle_type_counts,
    cycles,
    driven_pairings,
    image_multiplicities,
    pattern_at,
)
from combinat.pairings import Cycle, Pairing, require_enumerable
from combinat.paths import path_class
from combinat.patterns import pattern_text

from .polynomials import Polynomial, Ring

MAX_POLYNOMIAL_ORDER = 30

_Element = TypeVar("_Element", sympy.Expr, Polynomial)


def cumulant_polynomial(r: int) -> sympy.Expr:
    """P_r of (62): the r-th cumulant in the moments mu_1, …, mu_r. r is at most 30.

    Args:
        r: The order.

    Returns:
        A SymPy polynomial.

    >>> cumulant_polynomial(3)
    2*mu_1**3 - 3*mu_1*mu_2 + mu_3
    """
    r = as_integer("r", r, 1)
    if r > MAX_POLYNOMIAL_ORDER:
        raise LimitError(
            f"P_r has a term for each partition of r, over 5,604 for r = {r}, and stops at r = {MAX_POLYNOMIAL_ORDER}. "
            "For cumulants of the cost, use cumulant_rates."
        )
    return cumulant_from_moments(sympy.symbols(f"mu_1:{r + 1}"))


def cumulant_from_moments(moments: Sequence[_Element]) -> _Element:
    """(62) at the moments μ₁, …, μ_r, in any commutative ring."""
    terms = moment_products(len(moments))
    return sum(weight * prod(moments[j - 1] ** n for j, n in parts.items()) for parts, weight in terms)


def moment_products(r: int) -> Iterator[tuple[dict[int, int], int]]:
    """The terms of (62): the power of each moment, and the weight. Reorderings are taken together."""
    for parts in partitions(r):
        k = sum(parts.values())
        weight = factorial(r) * factorial(k - 1) // prod(factorial(j) ** n * factorial(n) for j, n in parts.items())
        yield dict(parts), (-1) ** (k - 1) * weight


def cycle_symbol(word: str) -> sympy.Symbol:
    """The symbol for the integral in (132) of a cycle whose indicators (128) are `word`: w_0, w_01, w_001, w_011, …

    Args:
        word: The indicators, as text.

    Returns:
        A SymPy symbol.

    >>> cycle_symbol("001")
    w_001
    """
    return sympy.Symbol(f"w_{word}")


def cost_moment(r: int) -> sympy.Expr:
    """E φ(t)^r of (132), from the enumerated pairings, in one symbol for each distinct cycle integral. r is at most 8.

    Args:
        r: The order.

    Returns:
        A polynomial in the symbols of `cycle_symbol`.

    >>> cost_moment(3)
    w_0**3 + 6*w_0*w_01 + 4*w_001 + 4*w_011
    """
    moments = enumerated_moments(require_enumerable(r), image_multiplicities(r))
    return moments.ring.expression(moments.values[-1])


class Moments(NamedTuple):
    """E φ, …, E φ^r, as polynomials with a variable for each kind of cycle."""

    ring: Ring
    values: list[Polynomial]


def cycle_words(period: int) -> list[str]:
    """The indicators (128) that a cycle of this length can have, in table order."""
    return ["0"] if period == 1 else [f"0{pattern_at(period, index)}1" for index in range(1 << (period - 2))]


def enumerated_moments(r: int, multiplicities: Mapping[Pairing, int]) -> Moments:
    """(132) from the images, of which those of order r are given."""
    ring = Ring(cycle_symbol(word) for period in range(1, r + 1) for word in cycle_words(period))

    @cache
    def word(cycle: Cycle) -> str:
        return pattern_text(cycle_inversions(cycle))

    def moment(images: Mapping[Pairing, int]) -> Polynomial:
        counts: Counter[tuple[str, ...]] = Counter()  # so that only the distinct products become terms
        for nu, multiplicity in images.items():
            counts[tuple(sorted(map(word, cycles(nu))))] += multiplicity
        return sum((count * prod(ring(cycle_symbol(w)) for w in words) for words, count in counts.items()), ring(0))

    return Moments(ring, [*(moment(image_multiplicities(j)) for j in range(1, r)), moment(multiplicities)])


def path_symbols(length: int) -> list[sympy.Symbol]:
    """The symbol of the path with each pattern γ of Δ of the next order, in table order: p; p_0, p_0; p_00, p_01, …"""
    return [_path_symbol(path_class(pattern_at(length + 1, index))) for index in range(1 << (length - 1))]


def _path_symbol(word: str) -> sympy.Symbol:
    return sympy.Symbol(f"p_{word}" if word else "p")


def driven_moments(r: int) -> Moments:
    """The moments with a mean, from the enumerated pairings with singletons."""
    kinds = ([*map(cycle_symbol, cycle_words(length)), *path_symbols(length)] for length in range(1, r + 1))
    ring = Ring(dict.fromkeys(symbol for symbols in kinds for symbol in symbols))

    def moment(j: int) -> Polynomial:
        counts = Counter(tuple(sorted((x.is_path, x.word) for x in components(y))) for y in driven_pairings(j))
        return sum(
            count * prod(ring((_path_symbol if is_path else cycle_symbol)(word)) for is_path, word in parts)
            for parts, count in counts.items()
        )

    return Moments(ring, [moment(j) for j in range(1, r + 1)])


def counted_moments(r: int) -> Moments:
    """(132) with one variable c_p for all cycles of length p, from the numbers of pairings of each cycle type."""
    ring = Ring(sympy.symbols(f"c_1:{r + 1}"))

    def moment(j: int) -> Polynomial:
        counts = cycle_type_counts(j).items()
        return ring.from_terms({tuple(map(lengths.count, range(1, r + 1))): count for lengths, count in counts})

    return Moments(ring, [moment(j) for j in range(1, r + 1)])
