"""Any function of a model, tried against a cumulant rate or Υ, with a diagnosis of how it fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from _qumulant.columns import Column, from_rows
from _qumulant.errors import InputError, LimitError, as_choice, as_integer
from _qumulant.latex import Number
from _qumulant.notes import muted
from _qumulant.results import Result
from numeric.support import as_positive

from ..model.model import CostOrdering, Model
from .specimens import HOT, TRAITS, Specimen, counterexample_fields, matrix_rows, specimens

_MAX_ORDER = 20  # a hot model's rate must fit a double
_SHARES = (0.05, 0.15)  # of `theta_unit`, at which Υ is compared. θ* is about 0.2 to 1 of it, and is slow to find.
_SMALL_SHARES = (0.01, 0.02)  # at which a formula with a rescaled θ is still finite
_SCALES = (-7.0, 8.0)  # the range of that scale. Its middle is not 0, where the search would divide by zero.
_LIMIT_RTOL = 1e-4  # for a limit that hot models only approach, and for a fitted scale
_CLOSER = 100  # a formula holds when hot only if it is this much closer there
_LEAST_MODELS = 2  # that make a class


@dataclass(frozen=True)
class FormulaVerdict(Result):
    """How a function fared against the engine.

    Attributes:
        holds: Whether it agreed on every model tried. That is evidence, and no proof.
        models: How many were tried.
        counterexample: The simplest model on which it failed, or None. Its `save` writes a model file.
        theta: The θ at which it failed, for Υ.
        value, expected: The function's number and the engine's, on the counterexample.
        classes: The special classes in which it holds, each completing "the models that …".
        factor, theta_scale: The a and c for which it is a times the rate, or a Υ(cθ), on every model. Otherwise None.
        notes: The same in words.
    """

    holds: bool
    models: int
    counterexample: Model | None = None
    theta: float | None = None
    value: complex | None = None
    expected: float | None = None
    classes: tuple[str, ...] = ()
    factor: float | None = None
    theta_scale: float | None = None
    notes: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.holds

    def _columns(self) -> list[Column]:
        rows: list[tuple[str, object]] = [("holds", "yes" if self.holds else "no"), ("models tried", self.models)]
        if self.counterexample:
            numbers = {"θ": self.theta, "the engine": self.expected, "the formula": self.value}
            rows.append(("counterexample", self.counterexample.name))
            rows += [(title, Number(f"{x:.10g}", x)) for title, x in numbers.items() if x is not None]
            rows += matrix_rows(self.counterexample)
        return from_rows(["quantity", "value"], rows)

    def _json_fields(self) -> dict[str, Any]:
        fields = {key: getattr(self, key) for key in ("holds", "models", "classes", "factor", "theta_scale")}
        example = counterexample_fields(self.counterexample, self.expected, self.value)
        return fields | {"counterexample": example and example | {"theta": self.theta}}


class _Point(NamedTuple):
    """The function and the engine on one model, at one θ for Υ."""

    specimen: Specimen
    theta: float | None
    value: complex
    expected: float
    error: float

    def deviation(self, factor: float = 1.0) -> float:
        """The relative distance that the engine's error does not explain. A NaN is infinitely far."""
        distance = abs(self.value / factor - self.expected) - self.error
        return math.inf if math.isnan(distance) else max(distance, 0) / abs(self.expected)


class _Trial(NamedTuple):
    """The function, and what it is tried against: the rate of an order, or Υ if there is none."""

    function: Callable[..., Any]
    order: int | None
    ordering: CostOrdering

    def points(self, specimen: Specimen, shares: tuple[float, ...] = _SHARES, scale: float = 1.0) -> list[_Point]:
        """The comparisons on one model that the function takes up. The engine's θ is `scale` times the function's."""
        statistic = specimen.model.cost(self.ordering)
        thetas: list[float | None] = [None]
        with muted():  # the errors are allowed for
            if self.order:
                rates = statistic.rates(self.order)
                expected, errors = rates.values[-1:], rates.errors[-1:]
            else:
                theta = np.array(shares) * statistic.theta_unit
                moments = statistic.generating_function(scale * theta)
                thetas, expected, errors = theta.tolist(), moments.values, moments.errors
        points = []
        for at, number, error in zip(thetas, expected.tolist(), errors.tolist(), strict=True):
            if not math.isfinite(number) or error >= _LIMIT_RTOL * abs(number):  # anything would agree with it
                continue
            value = self._value(specimen.model, at)
            if value is not None:
                points.append(_Point(specimen, at, value, number, error))
        return points

    def _value(self, model: Model, theta: float | None) -> complex | None:
        try:
            value = self.function(model) if theta is None else self.function(model, theta)
        except Exception as error:
            error.add_note(f"The formula raised this on a model with {model.name}. To leave a model out, return None.")
            raise
        if value is None:
            return None
        try:
            number = np.asarray(value).item()
            if not isinstance(number, str | bool):
                number = complex(number)
                return number if number.imag else number.real
        except (TypeError, ValueError):
            pass
        raise InputError(f"the formula must return one number, and returned {value!r}")


def check_formula(
    f: Callable[..., Any],
    against: Literal["rate", "qef"] = "rate",
    order: int | None = None,
    *,
    ordering: CostOrdering = "paper",
    rtol: float = 1e-6,
    seed: int = 0,
) -> FormulaVerdict:
    """Try a formula on 50 models of one to three modes, with and without squeezing, heat and a canonical Θ.

    Each has Π ≻ 0 and a zero mean.

    Args:
        f: Gives the formula's number: f(model) for a rate, or f(model, theta) for Υ, with 0 < θ < θ*. It may return
            None for a model about which it claims nothing.
        against: "rate" for a cumulant rate, or "qef" for Υ(θ).
        order: The rate's order, at most 20.
        ordering: Which cost the formula is for, as in `Model.cost`.
        rtol: The relative difference that counts as agreement. Raise it if f's own quadrature is coarser.
        seed: Another seed draws other models.

    Returns:
        `holds`, and if not, the simplest `counterexample`, and any special class, factor or scale that explains it.

    >>> check_formula(lambda model: (model.Pi * model.P).sum(), order=1).holds
    True
    >>> round(check_formula(lambda model: (model.Pi * model.P).sum() / 2, order=1).factor, 6)
    0.5
    """
    if not callable(f):
        raise InputError("f must be a function: f(model) for a rate, or f(model, theta) for Υ")
    trial = _Trial(f, _as_order(against, order), ordering)
    rtol = as_positive("rtol", rtol)
    points = [point for specimen in specimens(as_integer("seed", seed, 0)) for point in trial.points(specimen)]
    if not points:
        raise InputError("the formula returned None for every model. It must return its number.")

    models = _count_models(points)
    failures = [point for point in points if point.deviation() > rtol]
    if not failures:
        evidence = f"It agrees on {models} models, within {rtol:g} and the engine's error. That is no proof."
        return FormulaVerdict(holds=True, models=models, notes=(evidence,))
    simplest = failures[0]
    classes = _classes(points, rtol)
    verdict = FormulaVerdict(
        holds=False,
        models=models,
        counterexample=simplest.specimen.model,
        theta=simplest.theta,
        value=simplest.value,
        expected=simplest.expected,
        classes=classes,
        notes=(
            f"It is off by more than {rtol:g} on {_count_models(failures)} of {models} models.",
            *(f"It holds on the models tried that {name}." for name in classes),
        ),
    )
    return _with_rescaling(verdict, trial, points, rtol)


def _as_order(against: str, order: int | None) -> int | None:
    if as_choice("against", against, ("rate", "qef")) == "qef":
        if order is not None:
            raise InputError("order does not apply against 'qef'. Leave it out.")
        return None
    if order is None:
        raise InputError("give the order of the rate that the formula is for")
    order = as_integer("order", order, 1)
    if order > _MAX_ORDER:
        raise LimitError(f"formulas are tried up to order {_MAX_ORDER}, got {order}")
    return order


def _count_models(points: list[_Point]) -> int:
    return len({point.specimen.model.name for point in points})


def _classes(points: list[_Point], rtol: float) -> tuple[str, ...]:
    """The smallest sets of traits such that the formula holds on all models that have them."""
    found: list[tuple[str, ...]] = []
    for size in range(1, len(TRAITS)):
        for traits in combinations(TRAITS, size):
            is_known = any(set(known) <= set(traits) for known in found)
            if not is_known and _holds_with(traits, points, rtol):
                found.append(traits)
    return tuple(" and ".join(traits) for traits in found)


def _holds_with(traits: tuple[str, ...], points: list[_Point], rtol: float) -> bool:
    inside = [point for point in points if point.specimen.traits.issuperset(traits)]
    if _count_models(inside) < _LEAST_MODELS:
        return False
    worst = max(point.deviation() for point in inside)
    if HOT in traits and worst > rtol:
        return worst < min(_LIMIT_RTOL, max(point.deviation() for point in points) / _CLOSER)
    return worst <= rtol


def _with_rescaling(verdict: FormulaVerdict, trial: _Trial, points: list[_Point], rtol: float) -> FormulaVerdict:
    """The verdict with the constant factor, and for Υ the scale of θ, that make the formula hold on every model."""
    factor = _common_factor(points, rtol)
    if factor is not None:
        note = f"It is {factor:.8g} times the right value on every model."
        return replace(verdict, factor=factor, notes=(*verdict.notes, note))
    scale = None if trial.order else _theta_scale(trial, points[0].specimen)
    if scale is None:
        return verdict
    shares = tuple(share / max(abs(scale), 1) for share in _SHARES)
    tried = {point.specimen.model.name: point.specimen for point in points}
    rescaled = [point for specimen in tried.values() for point in trial.points(specimen, shares, scale)]
    factor = _common_factor(rescaled, max(rtol, _LIMIT_RTOL))
    if factor is None:
        return verdict
    note = f"It is a Υ(cθ) on every model, with a = {factor:.4g} and c = {scale:.4g}."
    return replace(verdict, factor=factor, theta_scale=scale, notes=(*verdict.notes, note))


def _common_factor(points: list[_Point], rtol: float) -> float | None:
    factor = (points[0].value / points[0].expected).real if points else 0.0
    if factor and all(point.deviation(factor) <= rtol for point in points):
        return factor
    return None


def _theta_scale(trial: _Trial, specimen: Specimen) -> float | None:
    """The c for which Υ(cθ) grows from one small θ to another as the formula does, whatever its factor."""
    points = trial.points(specimen, _SMALL_SHARES)
    if len(points) < len(_SMALL_SHARES) or not points[0].value:
        return None
    growth = (points[1].value / points[0].value).real
    theta = np.array([point.theta for point in points])

    def excess(scale: float) -> float:
        with muted():
            low, high = specimen.model.cost(trial.ordering).generating_function(scale * theta).values
        return float(high / low - growth)

    if not excess(_SCALES[0]) < 0 < excess(_SCALES[1]):
        return None
    scale = float(brentq(excess, *_SCALES))
    # Near 0 the formula is linear in θ, and near 1 it is merely inaccurate.
    return None if min(abs(scale), abs(scale - 1)) < _CLOSER * _LIMIT_RTOL else scale
