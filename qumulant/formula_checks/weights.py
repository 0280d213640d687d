"""Whether a table of weights can stand for Δ in (146): an exact verdict, and a model that shows a difference."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from numbers import Rational
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import sympy

from _qumulant.columns import Column, from_rows
from _qumulant.errors import InputError, LimitError, as_integer
from _qumulant.latex import Number
from _qumulant.results import Result
from combinat import delta_table, pattern_at, trace_class
from numeric.support import Mesh, graded_mesh
from symbolic.formulas import MAX_FORMULA_ORDER

from ..model.model import Model
from .specimens import HOT, counterexample_fields, matrix_rows, specimens

Verdict: TypeAlias = Literal["equal", "equivalent", "differs"]

_DEFAULT_ORDERS = range(2, 11)
_MAX_DIGITS = 100  # of a weight's numerator or denominator, so that its term fits a double
_FLOAT_DENOMINATOR = 2**10  # a float with a larger one is taken to be rounded
_VISIBLE = 1e-6  # a gap must be this share of its terms, far above their rounding
_RESOLVED = 1e-7  # and its error of quadrature must be below this share of it


class Difference(NamedTuple):
    """Patterns γ on which two tables disagree, with each table's sum over them."""

    patterns: tuple[str, ...]
    given: Fraction
    delta: int


@dataclass(frozen=True)
class WeightsVerdict(Result):
    """How a table of weights compares with Δ.

    Attributes:
        r: The order that decided, or the last one tried if all are equal.
        verdict: "equal"; "equivalent", which gives the same rate for every model; or "differs".
        first: The first γ whose weight is not Δ, in the first order that has one.
        word_class: The first class of words, under trace cycling and transposition, whose sum is not that of Δ.
        counterexample: A small model on which the rates differ.
        expected: Its rate of order r.
        gap: What the weights add to that rate. It may be complex, unless γ and its complement weigh the same.
        notes: What the verdict means.
    """

    r: int
    verdict: Verdict
    first: Difference | None = None
    word_class: Difference | None = None
    counterexample: Model | None = None
    expected: float | None = None
    gap: complex | None = None
    notes: tuple[str, ...] = ()

    @property
    def value(self) -> complex | None:
        """The rate that the weights give on the counterexample."""
        if self.expected is None or self.gap is None:
            return None
        return self.expected + self.gap

    def _columns(self) -> list[Column]:
        rows: list[tuple[str, object]] = [("r", self.r), ("verdict", self.verdict)]
        for title, found in (("first weight that is not Δ", self.first), ("class of words", self.word_class)):
            if found:
                patterns = ", ".join(gamma or "(empty)" for gamma in found.patterns)
                rows.append((title, f"γ = {patterns}: {found.given} in place of {found.delta}"))
        if self.counterexample:
            rates = {"its rate": self.expected, "with these weights": self.value, "difference": self.gap}
            rows.append(("counterexample", self.counterexample.name))
            rows += [(title, Number(f"{rate:.7g}", rate)) for title, rate in rates.items()]
            rows += matrix_rows(self.counterexample)
        return from_rows(["quantity", "value"], rows)

    def _json_fields(self) -> dict[str, Any]:
        return {
            "r": self.r,
            "verdict": self.verdict,
            "counterexample": counterexample_fields(self.counterexample, self.expected, self.value),
            "first": self.first and self.first._asdict(),
            "word_class": self.word_class and self.word_class._asdict(),
        }


def check_weights(
    weights: Iterable[Any] | Callable[[str], Any], orders: int | Iterable[int] | None = None
) -> WeightsVerdict:
    """Decide exactly whether weights are Δ, give the same rates in (146) as Δ, or differ.

    Args:
        weights: 2^(r−2) exact numbers in the order of `delta_table`, or a function of γ, as text such as "0110".
        orders: One r or several, from 2 to 14. The default is a table's own, or 2 to 10 for a function.

    Returns:
        The verdict for the first order that differs. If none does, that for the first that is only equivalent.

    >>> check_weights([2, 2, 2, 0]).verdict, check_weights([1, 3, 1, 1]).verdict
    ('equivalent', 'differs')
    >>> found = check_weights(lambda gamma: 2 ** gamma.count("01") * 2 ** gamma.count("10"))
    >>> found.r, found.first.patterns
    (5, ('001',))
    """
    if callable(weights):
        tried = _as_orders(_DEFAULT_ORDERS if orders is None else orders)
        tables: Iterable[list[Any]] = (list(map(weights, _patterns(r))) for r in tried)
    else:
        table = _as_table(weights)
        tried = _as_orders(len(table).bit_length() + 1 if orders is None else orders)
        tables = [table] * len(tried)

    first_unequal = None
    for r, table in zip(tried, tables, strict=True):
        found = _judge(r, table)
        if found.verdict == "differs":
            return replace(found, first=(first_unequal or found).first)
        if found.verdict == "equivalent":
            first_unequal = first_unequal or found
    outcome = first_unequal or found
    if len(tried) > 1:
        scope = f"Only r = {', '.join(map(str, tried))} were tried, which is no proof for other orders."
        return replace(outcome, notes=(*outcome.notes, scope))
    return outcome


def _as_table(weights: Iterable[Any]) -> list[Any]:
    if isinstance(weights, str | Mapping | set) or not isinstance(weights, Iterable):
        raise InputError("weights must be a list of numbers in the order of delta_table, or a function of γ")
    table = list(weights)
    if not table:
        raise InputError("there are no weights")
    return table


def _as_orders(orders: int | Iterable[int]) -> list[int]:
    tried = set()
    for order in orders if isinstance(orders, Iterable) else [orders]:
        r = as_integer("r", order, 2)
        if r > MAX_FORMULA_ORDER:
            raise LimitError(f"weights are tried up to r = {MAX_FORMULA_ORDER}, got {r}")
        tried.add(r)
    if not tried:
        raise InputError("orders is empty. Give at least one r.")
    return sorted(tried)


def _patterns(r: int) -> list[str]:
    return [pattern_at(r, index) for index in range(2 ** (r - 2))]


def _is_exact(weight: Any) -> bool:
    """Whether it is a decimal, or a float that shows no sign of rounding."""
    if isinstance(weight, Decimal):
        return weight.is_finite()
    return isinstance(weight, float) and math.isfinite(weight) and Fraction(weight).denominator <= _FLOAT_DENOMINATOR


def _as_weight(gamma: str, weight: Any) -> Fraction:
    """A rounded number is refused, as an exact verdict on it would judge its rounding."""
    if isinstance(weight, sympy.Expr):
        weight = sympy.simplify(weight)
    if isinstance(weight, Rational):
        exact = Fraction(int(weight.numerator), int(weight.denominator))
    elif _is_exact(weight):
        exact = Fraction(weight)
    else:
        raise InputError(f"the weight of γ = '{gamma}' is {weight!r}. Give an integer or a Fraction, or round it.")
    if max(abs(exact.numerator), exact.denominator) > 10**_MAX_DIGITS:
        raise LimitError(f"the weight of γ = '{gamma}' has more than {_MAX_DIGITS} digits")
    return exact


def _judge(r: int, table: list[Any]) -> WeightsVerdict:
    patterns = _patterns(r)
    if len(table) != len(patterns):
        raise InputError(f"order {r} has 2^{r - 2} = {len(patterns)} weights, one for each γ; got {len(table)}")
    given = {gamma: _as_weight(gamma, weight) for gamma, weight in zip(patterns, table, strict=True)}
    delta = dict(zip(patterns, delta_table(r), strict=True))

    def summed(group: list[str]) -> Difference:
        return Difference(tuple(group), sum((given[x] for x in group), Fraction()), sum(delta[x] for x in group))

    first = next((summed([gamma]) for gamma in patterns if given[gamma] != delta[gamma]), None)
    if first is None:
        return WeightsVerdict(r, "equal")
    classes = defaultdict(list)
    for gamma in patterns:
        classes[trace_class(gamma)].append(gamma)
    sums = [summed(group) for group in classes.values()]
    wrong = [x for x in sums if x.given != x.delta]
    if not wrong:
        reason = (
            "The sums agree on each class of words under trace cycling and transposition, so every rate is the same."
        )
        return WeightsVerdict(r, "equivalent", first, notes=(reason,))

    notes = [
        f"The sums differ on {len(wrong)} of the {len(sums)} classes of words under trace cycling and transposition."
    ]
    ratios = {x.given / x.delta for x in sums}
    if len(ratios) == 1:
        notes.append(f"Every rate is {ratios.pop()} times the right one.")
    return _with_counterexample(WeightsVerdict(r, "differs", first, wrong[0], notes=tuple(notes)), wrong)


def _with_counterexample(verdict: WeightsVerdict, wrong: list[Difference]) -> WeightsVerdict:
    excess = {x.patterns[0]: float(x.given - x.delta) for x in wrong}
    for model, traits in specimens(0):
        if HOT in traits:  # where all words are nearly the same
            continue
        mesh = graded_mesh(model.oscillator.poles).bisect()
        coarse, _ = _weighted_words(model, excess, mesh)
        gap, size = _weighted_words(model, excess, mesh.bisect())
        if abs(gap) > _VISIBLE * size and abs(gap - coarse) < _RESOLVED * abs(gap):
            expected = float(model.rates(verdict.r).values[-1])
            is_real = abs(gap.imag) < _RESOLVED * abs(gap)
            return replace(verdict, counterexample=model, expected=expected, gap=gap.real if is_real else gap)
    return replace(
        verdict, notes=(*verdict.notes, "None of the models tried, of up to three modes, shows the difference.")
    )


def _weighted_words(model: Model, weights: Mapping[str, float], mesh: Mesh) -> tuple[complex, float]:
    """(146) with these weights, and the size of its terms."""
    frequencies, measure = mesh.whole_line()
    letters = {bit: model.Pi @ model.oscillator.spectral_density(frequencies, int(bit)) for bit in "01"}
    total = 0j
    size = 0.0
    for gamma, weight in weights.items():
        word = [letters[bit] for bit in f"0{gamma}1"]
        traces = np.trace(reduce(np.matmul, word), axis1=1, axis2=2)
        factor = weight * 2 ** len(gamma) / math.pi
        total += factor * (measure @ traces)
        size += abs(factor) * (measure @ abs(traces))
    return complex(total), size
