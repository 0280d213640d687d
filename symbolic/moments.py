"""Moments of the cost as sums over pairings (132), and the cancellation that leaves only single cycles (133)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import factorial, prod
from typing import TypeVar

import sympy
from sympy.utilities.iterables import partitions

from _qumulant.errors import InputError, LimitError, Progress, as_integer
from _qumulant.tables import Table, Tabular
from combinat import cycle_inversions, cycles, delta_table, image_multiplicities, pattern_at
from combinat.pairings import Cycle, Pairing, require_enumerable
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
    """(62) at the moments μ₁, …, μ_r, in any commutative ring. Terms that differ only in order are taken together."""
    r, total = len(moments), 0
    for parts in partitions(r):
        k = sum(parts.values())
        weight = factorial(r) * factorial(k - 1) // prod(factorial(j) ** n * factorial(n) for j, n in parts.items())
        total += (-1) ** (k - 1) * weight * prod(moments[j - 1] ** n for j, n in parts.items())
    return total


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
    r = require_enumerable(r)
    ring = _ring(r)
    return ring.expression(_moment(ring, image_multiplicities(r)))


def _words(period: int) -> list[str]:
    return ["0"] if period == 1 else [f"0{pattern_at(period, index)}1" for index in range(1 << (period - 2))]


def _ring(r: int) -> Ring:
    return Ring(cycle_symbol(word) for period in range(1, r + 1) for word in _words(period))


def _moment(ring: Ring, multiplicities: Mapping[Pairing, int]) -> Polynomial:
    """Count the products of cycle integrals first, so that only the distinct ones become terms."""

    @cache
    def word(cycle: Cycle) -> str:
        return pattern_text(cycle_inversions(cycle))

    counts: Counter[tuple[str, ...]] = Counter()
    for nu, multiplicity in multiplicities.items():
        counts[tuple(sorted(map(word, cycles(nu))))] += multiplicity
    return sum((count * prod(ring(cycle_symbol(w)) for w in words) for words, count in counts.items()), ring(0))


@dataclass(frozen=True)
class Cancellation(Tabular):
    """The r-th cumulant from (62) and (132), beside 2^(r−1) Σ Δ_{r,γ} w_{0γ1} of (139).

    Attributes:
        r: The order.
        pairings, monocyclic: The numbers of κ: all, and those with one cycle.
        moment: E φ^r, in the symbols of `cycle_symbol`.
        correction: What the lower moments add to it in (62).
        expected: The right side of (139).
    """

    r: int
    pairings: int
    monocyclic: int
    moment: sympy.Expr
    correction: sympy.Expr
    expected: sympy.Expr

    @property
    def cumulant(self) -> sympy.Expr:
        """What is left after the cancellation."""
        return self.moment + self.correction

    @property
    def remainder(self) -> sympy.Expr:
        """`cumulant` − `expected`."""
        return self.cumulant - self.expected

    @property
    def cancels(self) -> bool:
        """Whether every term of two or more cycles is gone, and the rest has the weights Δ."""
        return bool(self.remainder == 0)

    def table(self) -> Table:
        """Each product of cycle integrals, with its coefficient before and after."""
        columns = [e.as_coefficients_dict() for e in (self.moment, self.correction, self.cumulant, self.expected)]
        terms = {term for column in columns for term in column if term != 1}
        rows = sorted((int(sympy.total_degree(t)), str(t), *(column.get(t, 0) for column in columns)) for t in terms)
        outcome = (
            "Every term of two or more cycles cancels, and each single cycle has the weight 2^(r−1) Δ."
            if self.cancels
            else f"The cancellation FAILS. The remainder is {self.remainder}."
        )
        notes = [
            f"r = {self.r}: {self.pairings:,} pairings, of which {self.monocyclic:,} are monocyclic. "
            "w_γ is the integral of a cycle with the inversion indicators γ.",
            outcome,
        ]
        return Table.of(
            ["cycles", "term", "in the moment", "from lower moments", "in the cumulant", "2^(r−1) Δ"], rows, notes
        )

    def latex(self) -> str:
        """The moment, the correction and the cumulant as an `align*` environment, five terms to a line."""
        moment, cumulant = rf"\mathbf{{E}}(\varphi^{{{self.r}}})", rf"\mathbf{{K}}_{{{self.r}}}(\varphi)"
        sides = {moment: self.moment, f"{cumulant} - {moment}": self.correction, cumulant: self.cumulant}
        lines = []
        for name, expression in sides.items():
            terms = [sympy.latex(term) for term in expression.as_ordered_terms()]
            terms[1:] = [term if term.startswith("-") else f"+ {term}" for term in terms[1:]]
            lines += [
                (r"&\quad " if k else f"{name} &= ") + " ".join(terms[k : k + 5]) for k in range(0, len(terms), 5)
            ]
        return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n"


def cancellation(
    r: int, *, multiplicities: Mapping[Pairing, int] | None = None, progress: Progress | None = None
) -> Cancellation:
    """Put the moments (132) into (62) and expand: the step before (133), which the paper omits. r is at most 8.

    Args:
        r: The order.
        multiplicities: Replaces the enumerated images of order r, to see the check fail.
        progress: Called with the work done and the work in all.

    Returns:
        The moment, the cumulant, and whether it `cancels`.

    >>> result = cancellation(4)
    >>> result.cancels, result.cumulant
    (True, 8*w_0001 + 16*w_0011 + 16*w_0101 + 8*w_0111)
    """
    r = require_enumerable(r)
    if multiplicities is None:
        multiplicities = image_multiplicities(r, progress)
    elif any(len(nu) != 2 * r for nu in multiplicities):
        raise InputError(f"each image in multiplicities must have {2 * r} entries for r = {r}")
    ring = _ring(r)
    moments = [*(_moment(ring, image_multiplicities(j)) for j in range(1, r)), _moment(ring, multiplicities)]
    weights = delta_table(r) if r > 1 else [1]
    return Cancellation(
        r=r,
        pairings=sum(multiplicities.values()),
        monocyclic=sum(int(count) for powers, count in moments[-1].terms() if sum(powers) == 1),
        moment=ring.expression(moments[-1]),
        correction=ring.expression(cumulant_from_moments(moments) - moments[-1]),
        expected=sympy.Add(*(2 ** (r - 1) * d * cycle_symbol(w) for d, w in zip(weights, _words(r), strict=True))),
    )
