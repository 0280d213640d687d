"""A gradient, carried on from the matrices to the parameters that they are made of.

A parameter may pass through a script or a network, so the matrices are differentiated numerically. That needs no
steady state and no integral, and so is cheap and well conditioned where the value itself is neither.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.differentiate

import numeric
from _qumulant.alarms import Alarm, muted, sound
from _qumulant.errors import InputError
from _qumulant.progress import tracked
from numeric.support import ROUNDING, Array, as_vector

from .coupling import open_system
from .definition import Matrices, require_parameters
from .part import Part
from .scattering import with_vacuum_inputs
from .sweeps import Measurement
from .system import System

MAX_PARAMETERS = 64  # that are taken without being named
_FIRST_STEP = 0.01  # of the parameter's size, or itself if the parameter is zero
_RTOL = 1e-10
_USABLE = 1e-7  # the relative error up to which a derivative of the matrices is taken
_DOUBTFUL = 1e-5  # and that from which a result gets an alarm
_NAMES = ("R", "M", "Pi", "drive", "linear")


def with_parameters(
    gradient: numeric.Gradient, model: System, measurement: Measurement, names: Iterable[str] | None
) -> numeric.Gradient:
    """The gradient of what `measurement` gives, with the derivative in each of the model's parameters."""
    values = model.definition.parameters
    if names is None and len(values) > MAX_PARAMETERS:
        note = f"The model has {len(values):,} parameters. Name those to differentiate in, with --parameter."
        return replace(gradient, notes=(*gradient.notes, note))
    chosen = list(values) if names is None else [*dict.fromkeys([names] if isinstance(names, str) else names)]
    require_parameters(model.definition, chosen, values)

    # A value past the range of a double is a multiple of this.
    unit = max(abs(getattr(gradient, name)).max() for name in _NAMES) or 1.0
    derivatives = {}
    errors = {}
    notes: list[str] = []
    for name in tracked(chosen, len(chosen)):
        with muted():
            found = _derivative(gradient, unit, model, measurement, name)
        if found is None:
            notes.append(f"There is no derivative in {name}: the model does not exist at the values next to it.")
            continue
        derivative, error = found
        derivatives[name] = unit * derivative if abs(derivative) > error else 0.0
        errors[name] = unit * error
        if _DOUBTFUL * abs(derivative) < error < abs(derivative):
            notes.append(Alarm(f"The derivative in {name} has a relative error of {error / abs(derivative):.1e}."))
    sound(notes)
    return replace(gradient, parameters=derivatives, parameter_errors=errors, notes=(*gradient.notes, *notes))


def _derivative(
    gradient: numeric.Gradient, unit: Any, model: System, measurement: Measurement, name: str
) -> tuple[float, float] | None:
    """That in one parameter, and its error, both over `unit`."""
    start = float(model.definition.parameters[name])
    slopes = {key: (getattr(gradient, key) / unit).astype(float) for key in _NAMES}

    def linearised(value: float) -> float:
        changes = _changes(model, Part.from_part(model, **{name: value}))
        return float(sum(np.vdot(slopes[key], change) for key, change in changes.items()))

    def measured(value: float) -> float:
        return float((measurement.of(model.replace(**{name: value})).last[0] - gradient.value) / unit)

    step = _FIRST_STEP * (abs(start) or 1)
    derivative, error = _differences(linearised, start, step, direction=0)
    if math.isfinite(derivative):
        changes = _changes(model, Part.from_part(model, **{name: start + step}))
        size = sum(np.vdot(abs(slopes[key]), abs(change)) for key, change in changes.items()) / step
        doubt = sum(float(np.vdot(gradient.errors[key] / unit, abs(change))) for key, change in changes.items()) / step
        if error <= _USABLE * size + doubt:
            return derivative, error + doubt
    # At the end of a parameter's range, as for √n̄ at 0, or where Θ or the fields change, only the value is smooth.
    attempts = (_differences(measured, start, step, direction) for direction in (0, 1, -1))
    derivative, error = next((attempt for attempt in attempts if math.isfinite(attempt[0])), (math.nan, math.nan))
    return (derivative, error + float(gradient.error / unit) / step) if math.isfinite(derivative) else None


def _differences(function: Callable[[float], float], start: float, step: float, direction: int) -> tuple[float, float]:
    """A derivative and its error. It is NaN if the function has no value on that side."""

    def at(value: float) -> float:
        try:
            return function(float(value)) if value != start else 0.0
        except InputError:
            return math.nan

    tolerances: Any = {"rtol": _RTOL}
    found = scipy.differentiate.derivative(
        np.vectorize(at, otypes=[float]),
        start,
        order=4,
        initial_step=step,
        step_direction=direction,
        tolerances=tolerances,
        maxiter=6,
    )
    return float(found.df), float(found.error)


def _changes(model: System, part: Part) -> dict[str, Array]:
    """How each matrix of a changed part differs from the model's, if the two have the same Θ and the same fields."""
    n = model.oscillator.n
    system, Theta = open_system(Matrices(with_vacuum_inputs(part.matrices)), exact=False)
    is_alike = system.M.shape == model.M.shape and np.allclose(
        Theta.astype(float), model.Theta, rtol=0, atol=ROUNDING * abs(model.Theta).max()
    )
    if not is_alike:
        raise InputError("the oscillators cannot be compared")
    new = [system.R, system.M, part.matrices["Pi"], system.drive, as_vector("linear", part.matrices.get("linear"), n)]
    return {key: matrix.astype(complex).real - getattr(model, key) for key, matrix in zip(_NAMES, new, strict=True)}
