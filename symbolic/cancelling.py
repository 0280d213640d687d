"""The cancellation that leaves only single cycles (133). docs/cancellation.md proves it for every order."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from math import factorial, prod
from operator import le
from typing import Any, NamedTuple

import sympy

from _qumulant.columns import Column, from_rows, records_of
from _qumulant.errors import InputError, LimitError, Progress, as_integer
from _qumulant.latex import LINES_IN_A_PAGE
from _qumulant.results import Result, annotated
from combinat import delta_table, image_multiplicities
from combinat.pairings import Pairing, require_enumerable
from combinat.paths import require_driven_order

from .moments import (
    Moments,
    counted_moments,
    cumulant_from_moments,
    cycle_symbol,
    cycle_words,
    driven_moments,
    enumerated_moments,
    moment_products,
    path_symbols,
)

_LINE_LENGTH = 56  # characters of a formula that fit across a page
MAX_COUNTED_ORDER = 32
_PATHS_SURVIVE = (
    "Every term of two or more parts cancels. A cycle has the weight 2^(r−1) Δ_{r,γ}, and a path 2^(r−1) Δ_{r+1,γ} in "
    "each direction. The paths are an extension, and no claim of the paper."
)


@dataclass(frozen=True)
class Cancellation(Result):
    """The r-th cumulant from (62) and (132), beside 2^(r−1) Σ Δ_{r,γ} w_{0γ1} of (139).

    Attributes:
        r: The order.
        pairings, monocyclic: The numbers of κ: all, and those with one cycle.
        moment: E φ^r, in the symbols of `cycle_symbol`.
        correction: What the lower moments add to it in (62).
        expected: The right side of (139).
        by_type: Whether one symbol c_p stands for every cycle of length p. Their Δ then add up to (p − 1)!.
        driven: Whether there is a mean. Then `monocyclic` also counts the single paths.
    """

    r: int
    pairings: int
    monocyclic: int
    moment: sympy.Expr
    correction: sympy.Expr
    expected: sympy.Expr
    by_type: bool = False
    driven: bool = False
    notes = ()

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

    @property
    def _weight(self) -> str:
        return "2^(r−1) (r − 1)!" if self.by_type else "2^(r−1) Δ"

    def _columns(self) -> list[Column]:
        """Each product of cycle integrals, with its coefficient before and after."""
        sums = [x.as_coefficients_dict() for x in (self.moment, self.correction, self.cumulant, self.expected)]
        terms = {term for coefficients in sums for term in coefficients if term != 1}
        rows = []
        for term in terms:
            factors = int(sum(term.as_powers_dict().values()))
            rows.append((factors, str(term), *(int(coefficients.get(term, 0)) for coefficients in sums)))
        first = "parts" if self.driven else "cycles"
        return from_rows(
            [first, "term", "in the moment", "from lower moments", "in the cumulant", self._weight], sorted(rows)
        )

    def _captions(self) -> list[str]:
        if self.by_type:
            symbols = "c_p is any cycle of length p"
        else:
            symbols = "w_γ is the integral of a cycle with the inversion indicators γ"
        if self.driven:
            counts = (
                f"r = {self.r}: {self.pairings:,} pairings with singletons, of which {self.monocyclic:,} are one "
                f"cycle or one path. {symbols}, and p_γ that of a path, which equals that of its reverse."
            )
            outcome = _PATHS_SURVIVE
        else:
            counts = (
                f"r = {self.r}: {self.pairings:,} pairings, of which {self.monocyclic:,} are monocyclic. {symbols}."
            )
            outcome = f"Every term of two or more cycles cancels, and each single cycle has the weight {self._weight}."
        if not self.cancels:
            outcome = f"The cancellation FAILS. The remainder is {self.remainder}."
        return [counts, outcome]

    def _json_fields(self) -> dict[str, Any]:
        counts = {key: getattr(self, key) for key in ("r", "pairings", "monocyclic", "cancels")}
        return counts | {key: str(getattr(self, key)) for key in ("moment", "cumulant", "remainder")}

    def _formulas(self) -> str:
        return self.latex()

    def latex(self) -> str:
        """The moment, the correction and the cumulant as an `align*` environment, in lines that fit a page."""
        moment, cumulant = rf"\mathbf{{E}}(\varphi^{{{self.r}}})", rf"\mathbf{{K}}_{{{self.r}}}(\varphi)"
        sides = {moment: self.moment, f"{cumulant} - {moment}": self.correction, cumulant: self.cumulant}
        lines = []
        for name, expression in sides.items():
            terms = [sympy.latex(term) for term in expression.as_ordered_terms()]
            terms[1:] = [term if term.startswith("-") else f"+ {term}" for term in terms[1:]]
            first, *rest = _broken(terms)
            lines += [f"{name} &= {first}", *(rf"&\quad {line}" for line in rest)]
        return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n"


def _broken(terms: Sequence[str]) -> list[str]:
    """Terms in LaTeX, with as many on each line as fit."""
    lines = [terms[0]]
    for term in terms[1:]:
        longer = f"{lines[-1]} {term}"
        if len(re.sub(r"[_^{}]", "", longer)) <= _LINE_LENGTH:
            lines[-1] = longer
        else:
            lines.append(term)
    return lines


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
    return _cancelled(enumerated_moments(r, multiplicities), _single_cycles(r), by_type=False)


def _single_cycles(r: int) -> sympy.Expr:
    weights = zip(delta_table(r) if r > 1 else [1], cycle_words(r), strict=True)
    return sympy.Add(*(2 ** (r - 1) * delta * cycle_symbol(word) for delta, word in weights))


def driven_cancellation(r: int) -> Cancellation:
    """The cancellation with a mean, which leaves single cycles and single paths. It extends the paper. r is at most 6.

    Args:
        r: The order.

    Returns:
        The moment, the cumulant, and whether it `cancels`. p_γ is a path with the inversion pattern γ, or its reverse.

    >>> driven_cancellation(3).cumulant
    8*p_00 + 8*p_01 + 8*p_10 + 4*w_001 + 4*w_011
    """
    r = require_driven_order(r)
    weights = zip(delta_table(r + 1), path_symbols(r), strict=True)
    expected = _single_cycles(r) + sympy.Add(*(2 ** (r - 1) * delta * symbol for delta, symbol in weights))
    return replace(_cancelled(driven_moments(r), expected, by_type=False), driven=True)


def cancellation_by_type(r: int) -> Cancellation:
    """The same with no enumeration: the pairings are counted by cycle type. r is at most 32.

    Args:
        r: The order.

    Returns:
        The moment, the cumulant, and whether it `cancels`, in a symbol c_p for any cycle of length p.

    >>> result = cancellation_by_type(3)
    >>> result.moment, result.cumulant
    (c_1**3 + 6*c_1*c_2 + 8*c_3, 8*c_3)
    """
    r = _require_countable(r)
    moments = counted_moments(r)
    return _cancelled(moments, 2 ** (r - 1) * factorial(r - 1) * moments.ring.generators[-1], by_type=True)


def _require_countable(r: int) -> int:
    if (r := as_integer("r", r, 1)) > MAX_COUNTED_ORDER:
        raise LimitError(
            f"the count by cycle type stops at r = {MAX_COUNTED_ORDER}, got {r}. The proof holds for any r."
        )
    return r


def _cancelled(moments: Moments, expected: sympy.Expr, *, by_type: bool) -> Cancellation:
    ring, (*_, moment) = moments
    return Cancellation(
        r=len(moments.values),
        pairings=sum(int(count) for _, count in moment.terms()),
        monocyclic=sum(int(count) for powers, count in moment.terms() if sum(powers) == 1),
        moment=ring.expression(moment),
        correction=ring.expression(cumulant_from_moments(moments.values) - moment),
        expected=expected,
        by_type=by_type,
    )


class _Step(NamedTuple):
    moments: sympy.Expr
    weight: int
    occurrences: int


@dataclass(frozen=True)
class FollowedTerm(Result):
    """One product of cycles, followed through the products of moments in (62).

    Attributes:
        term: The product.
        steps: For each product of `moments` that holds it, its `weight` in (62) and the term's `occurrences` in it.
    """

    term: sympy.Expr
    steps: tuple[_Step, ...]
    notes = ()

    @property
    def total(self) -> int:
        """The term's coefficient in the cumulant."""
        return sum(step.weight * step.occurrences for step in self.steps)

    def _columns(self) -> list[Column]:
        moments, weights, occurrences = zip(*self.steps, strict=True)
        shares = [step.weight * step.occurrences for step in self.steps]
        return [
            Column("moments", values=list(map(str, moments))),
            Column("weight", "weight in (62)", weights),
            Column("occurrences", "times it holds the term", occurrences),
            Column("adds", values=shares, in_json=False),
            Column("total", values=list(accumulate(shares)), in_json=False),
        ]

    def _captions(self) -> list[str]:
        return [f"{self.term} has the coefficient {self.total} in the cumulant. mu_j is the moment E φ^j."]

    def _json_fields(self) -> dict[str, Any]:
        return {"term": str(self.term), "steps": records_of(self._columns()), "total": self.total}

    def _formulas(self) -> str | None:
        """An array cannot break across pages, so a long one gives way to the table."""
        return self.latex() if len(self.steps) <= LINES_IN_A_PAGE else None

    def latex(self) -> str:
        """The table as an `array`, with the products of moments as formulas."""
        table = self.table()
        lines = [" & ".join(rf"\text{{{title}}}" for title in table.header) + r" \\ \hline"]
        for step, (_, *numbers) in zip(self.steps, table.rows, strict=True):
            lines.append(" & ".join([sympy.latex(step.moments), *numbers]) + r" \\")
        return "\n".join([r"\[\begin{array}{lrrrr}", *lines, r"\end{array}\]", ""])


def follow_term(r: int, term: str | Sequence[int]) -> FollowedTerm:
    """Follow one product of cycles from the moment to the cumulant. With two or more cycles, it ends at zero.

    Args:
        r: The order.
        term: The cycles' lengths, such as [2, 1, 1], for r ≤ 32. Or a term as `cancellation` prints it, such as
            "w_0**2*w_01", for r ≤ 8.

    Returns:
        Its `steps`, and its `total`.

    >>> [step.weight * step.occurrences for step in follow_term(4, [2, 1, 1]).steps]
    [12, -24, -12, 24]
    """
    factors = _factors(term) if isinstance(term, str) else Counter(f"c_{as_integer('a length', p, 1)}" for p in term)
    order = sum((int(name[2:]) if name[0] == "c" else len(name[2:])) * power for name, power in factors.items())
    if order != r:
        raise InputError(f"the lengths of the term's cycles must add up to r = {r}, got {order}")
    if any(name[0] == "w" for name in factors):
        ring, moments = enumerated_moments(require_enumerable(r), image_multiplicities(r))
    else:
        ring, moments = counted_moments(_require_countable(r))
    if unknown := factors.keys() - set(map(str, ring.generators)):
        raise InputError(f"{min(unknown)} is no cycle of this term's kind. A word of two or more bits is 0…1.")
    wanted = tuple(factors[str(symbol)] for symbol in ring.generators)
    parts = [
        ring.from_terms({powers: x for powers, x in moment.terms() if all(map(le, powers, wanted))})
        for moment in moments
    ]
    steps = []
    for powers, weight in sorted(moment_products(r), key=lambda product: sum(product[0].values())):
        if occurrences := int(prod((parts[j - 1] ** n for j, n in powers.items()), start=ring(1))[wanted]):
            steps.append(
                _Step(sympy.Mul(*(sympy.Symbol(f"mu_{j}") ** n for j, n in powers.items())), weight, occurrences)
            )
    followed = FollowedTerm(ring.expression(ring.from_terms({wanted: 1})), tuple(steps))
    return annotated(followed, r=r)


def _factors(term: str) -> Counter[str]:
    factors: Counter[str] = Counter()
    for text in term.replace(" ", "").replace("**", "^").split("*"):
        if not (match := re.fullmatch(r"(w_[01]+|c_[1-9][0-9]?)(?:\^([1-9][0-9]?))?", text)):
            raise InputError(f"a term looks like w_0**2*w_01 or c_1**2*c_2, or is a list of lengths; got '{term}'")
        factors[match[1]] += int(match[2] or 1)
    return factors
