"""The derivative of a rate or of Υ in a model's parameters, from its gradient in the model's matrices.

There are two routes. The first is the chain rule: the gradient in each matrix, times that matrix's derivative in the
parameter. A parameter may pass through a script or a network, so the matrices are differentiated numerically. That
needs no steady state and no integral, so it is cheap and well conditioned. Where the matrices are not smooth, as for
√n̄ at 0, the second route takes differences of the value itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import numeric
from _qumulant.errors import InputError
from _qumulant.notes import emit, muted, warning
from _qumulant.progress import tracked
from _qumulant.remedies import remedy
from numeric.support import EPSILON, Array, number_text

from ..model.conventions import FIELD_ORDERS
from ..model.model import Model
from ..model.parameters import require_parameters
from ..model.scattering import with_vacuum_inputs
from .differences import CHANGE, Slope, one_sided
from .neighbours import MATRICES, Neighbours
from .sweep import Measurement

MAX_PARAMETERS = 64  # that are taken without being named
_GOOD_ENOUGH = 1e-7  # the relative error up to which the chain rule is taken without trying the second route
_WARNED_ERROR = 1e-5  # the relative error past which a derivative gets a warning
_NEGLIGIBLE = 1e-8  # of the value. A slope that moves it less, while the matrices change by their own size, is 0.
_ENTRY_ROUNDING = 4 * EPSILON  # the relative error of an entry of a matrix
_MAX_BEND = 0.1  # the share of a small change by which smooth matrices may miss a straight line
_ISOLATED = "the model does not exist at the values next to it"


class _NoDerivativeError(Exception):
    """Its message is the reason."""


def with_parameters(
    gradient: numeric.Gradient, model: Model, measurement: Measurement, names: Iterable[str] | None
) -> numeric.Gradient:
    """The gradient of what `measurement` gives, with the derivative in each named parameter, or in all."""
    parameters = model.source.parameters
    notes = [*gradient.notes, *_notes_on_coupling(model)]
    if names is None and len(parameters) > MAX_PARAMETERS:
        how = remedy("parameters=[…]", "--parameter")
        notes.append(f"The model has {len(parameters):,} parameters. Name those to differentiate in, with {how}.")
        return replace(gradient, notes=tuple(notes))
    if isinstance(names, str):
        names = [names]
    chosen = list(dict.fromkeys(parameters if names is None else names))
    require_parameters(model.source, chosen, parameters)

    derivatives = {}
    errors = {}
    new_notes: list[str] = []
    for name in tracked(chosen, len(chosen)):
        try:
            with muted():
                neighbours = Neighbours(model, name)
                if not neighbours.steps:  # as for a number of modes, which calls for no warning
                    new_notes.append(f"There is no derivative in {name}: {_ISOLATED}.")
                    continue
                derivative = _Derivative(gradient, neighbours, measurement).best()
        except _NoDerivativeError as reason:
            new_notes.append(warning(f"There is no derivative in {name}: {reason}."))
            continue
        derivatives[name] = derivative.value
        errors[name] = derivative.error
        new_notes += _accuracy_warnings(name, derivative)
    emit(new_notes)
    return replace(gradient, parameters=derivatives, parameter_errors=errors, notes=(*notes, *new_notes))


def _accuracy_warnings(name: str, derivative: _Estimate) -> list[str]:
    size = abs(derivative.value)
    if derivative.is_zero or derivative.error <= _WARNED_ERROR * size:
        return []
    if derivative.error < size:
        return [warning(f"The derivative in {name} has a relative error of {float(derivative.error / size):.1e}.")]
    return [warning(f"The derivative in {name} is not resolved: it is smaller than its error.")]


def _notes_on_coupling(model: Model) -> list[str]:
    """Which M the derivative is in, as it may not be the one that was given."""
    if not model.oscillator.has_channels:
        return ["Only the diffusion is known, so ∂/∂M is in a made-up M that gives it, `model.M`. Any other would do."]
    notes = []
    if "M" not in model.matrices:
        notes.append("∂/∂R and ∂/∂M are in the R and M that give this A and B by (13).")
    elif not np.array_equal(with_vacuum_inputs(model.matrices)["M"], model.matrices["M"]):
        notes.append("∂/∂R and ∂/∂M are in `model.R` and `model.M`, which have taken in the squeezing of S.")
    if len(model.M) > 2:
        notes.append(f"The rows of ∂/∂M are {FIELD_ORDERS['qqpp']}, in whatever order the fields were given.")
    return notes


class _Estimate(NamedTuple):
    """A derivative and its absolute error. Each is an `mpmath.mpf` if the gradient is."""

    value: float
    error: float
    is_zero: bool  # within an error that is too small to hide anything


class _Derivative:
    """The derivative in one parameter, by either route.

    A high cumulant may be past the range of a double, so a `Slope` here is in units of the gradient's largest entry.
    """

    def __init__(self, gradient: numeric.Gradient, neighbours: Neighbours, measurement: Measurement) -> None:
        self._gradient = gradient
        self._neighbours = neighbours
        self._measurement = measurement
        self._unit = max(max(abs(getattr(gradient, name)).ravel().tolist()) for name in MATRICES) or 1.0
        self._scaled = {name: (getattr(gradient, name) / self._unit).astype(float) for name in MATRICES}
        # How far the value moves when each entry of each matrix is rounded.
        self._roundings = {
            name: _ENTRY_ROUNDING * abs(self._scaled[name] * neighbours.matrices[name]) for name in MATRICES
        }

    def best(self) -> _Estimate:
        """By the route with the smaller error."""
        slope = self._best_slope()
        if self._is_zero(slope):
            return _Estimate(0.0, self._unit * float(slope.error + abs(slope.value)), is_zero=True)
        return _Estimate(self._unit * float(slope.value), self._unit * float(slope.error), is_zero=False)

    def _best_slope(self) -> Slope:
        by_chain_rule = self._by_chain_rule()
        if by_chain_rule is None:
            return self._by_values()
        if by_chain_rule.error <= _GOOD_ENOUGH * abs(by_chain_rule.value) or self._is_zero(by_chain_rule):
            return by_chain_rule
        try:
            by_values = self._by_values()
        except _NoDerivativeError:
            return by_chain_rule
        return by_values if by_values.error < by_chain_rule.error else by_chain_rule

    def _is_zero(self, slope: Slope) -> bool:
        scale = max(map(abs, self._neighbours.steps)) / CHANGE  # over this, the matrices change by their own size
        size = float(abs(self._gradient.value) / self._unit) or math.inf  # a value of 0 sets no limit on the error
        return abs(slope.value) <= slope.error <= _NEGLIGIBLE * size / scale

    def _by_chain_rule(self) -> Slope | None:
        """None at the end of a parameter's range, at a kink, and where Θ or the fields change."""
        neighbours = self._neighbours
        if len(neighbours.steps) < 2:
            return None
        small_step = CHANGE * min(map(abs, neighbours.steps))
        try:
            rounding = self._rounding_of_moving_entries()

            def rise(point: float) -> tuple[float, float]:
                changes = neighbours.changes(point)
                return float(sum(np.vdot(self._scaled[name], changes[name]) for name in MATRICES)), rounding

            left, right = (one_sided(rise, neighbours.start, step) for step in neighbours.steps)
            ahead = neighbours.changes(neighbours.start + small_step)
            half_behind = neighbours.changes(neighbours.start - small_step / 2)
        except InputError:
            return None
        if left is None or right is None or not left.agrees_with(right):
            return None
        # The gradient is blind to an entry such as √|γ| at 0, in which the value is of second order.
        if not all(_is_straight(neighbours.matrices[name], ahead[name], half_behind[name]) for name in MATRICES):
            return None
        shares = (float(np.vdot(self._gradient.errors[name] / self._unit, abs(ahead[name]))) for name in MATRICES)
        error_of_gradient = sum(shares) / small_step
        return Slope((left.value + right.value) / 2, max(left.error, right.error) + error_of_gradient)

    def _rounding_of_moving_entries(self) -> float:
        """An entry that the parameter leaves alone is rounded alike at every point, and drops out of a difference."""
        neighbours = self._neighbours
        below, above = (neighbours.changes(neighbours.start + step) for step in neighbours.steps)
        total = 0.0
        for name in MATRICES:
            is_moving = (below[name] != 0) | (above[name] != 0)
            total += self._roundings[name][is_moving].sum()
        return total

    def _by_values(self) -> Slope:
        """From the better of the sides on which the model exists."""
        neighbours = self._neighbours
        own_value, own_error = self._measurement.of(neighbours.model).last
        rounding = sum(roundings.sum() for roundings in self._roundings.values())

        def rise(point: float) -> tuple[float, float]:
            try:
                value, error = self._measurement.of(neighbours.model_at(point)).last
            except InputError:
                return math.nan, math.nan
            return float((value - own_value) / self._unit), float((error + own_error) / self._unit) + rounding

        sides = []
        for step in neighbours.steps:
            slope = one_sided(rise, neighbours.start, step)
            if slope is None:
                raise _NoDerivativeError("the differences of the value do not converge, as at a jump")
            sides.append(slope)
        if not sides[0].agrees_with(sides[-1]):
            below, above = (number_text(self._unit * slope.value, 6) for slope in sides)
            raise _NoDerivativeError(f"the slope is {below} below it and {above} above it")
        return min(sides, key=lambda slope: slope.error)


def _is_straight(matrix: Array, ahead: Array, half_behind: Array) -> bool:
    """Whether a matrix changes along a line: a step ahead changes it −2 times as much as half a step behind."""
    bend = abs(ahead + 2 * half_behind).max()
    return bool(bend <= _MAX_BEND * abs(ahead).max() + _ENTRY_ROUNDING * abs(matrix).max())
