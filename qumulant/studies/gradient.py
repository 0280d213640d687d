"""A gradient, carried on from the matrices to the parameters that they are made of.

A parameter may pass through a script or a network, so the matrices are differentiated numerically. That needs no
steady state and no integral, and so is cheap and well conditioned where the value itself is neither.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import numeric
from _qumulant.errors import InputError
from _qumulant.notes import emit, muted, warning
from _qumulant.progress import tracked
from numeric.support import EPSILON, ROUNDING, Array, as_vector, number_text

from ..model.conventions import FIELD_ORDERS
from ..model.coupling import open_system
from ..model.definition import Matrices
from ..model.model import Model
from ..model.parameters import require_parameters
from ..model.part import Part
from ..model.scattering import with_vacuum_inputs
from .differences import CHANGE, Slope, first_step, one_sided
from .sweep import Measurement

MAX_PARAMETERS = 64  # that are taken without being named
_USABLE = 1e-7  # the relative error up to which a derivative by the matrices is taken with no second try
_DOUBTFUL = 1e-5  # and that from which a result gets an alarm
_NEGLIGIBLE = 1e-8  # of the value. A slope that moves it less, while the matrices change by their own size, is 0.
_ENTRY_ROUNDING = 4 * EPSILON
_DEFICIT = 1e-13  # a mending that the rounding of BBᵀ does not explain
_BENT = 0.1  # the share of a small change by which smooth matrices may miss a straight line
_NAMES = ("R", "M", "Pi", "drive", "linear")


class _NoDerivativeError(Exception):
    """It holds the reason."""


def with_parameters(
    gradient: numeric.Gradient, model: Model, measurement: Measurement, names: Iterable[str] | None
) -> numeric.Gradient:
    """The gradient of what `measurement` gives, with the derivative in each of the model's parameters."""
    values = model.source.parameters
    gradient = replace(gradient, notes=(*gradient.notes, *_notes_on_coupling(model)))
    if names is None and len(values) > MAX_PARAMETERS:
        note = f"The model has {len(values):,} parameters. Name those to differentiate in, with --parameter."
        return replace(gradient, notes=(*gradient.notes, note))
    chosen = list(values) if names is None else [*dict.fromkeys([names] if isinstance(names, str) else names)]
    require_parameters(model.source, chosen, values)

    derivatives = {}
    errors = {}
    notes: list[str] = []
    for name in tracked(chosen, len(chosen)):
        try:
            with muted():
                line = _Line(gradient, model, measurement, name)
                slope = line.derivative() if line.steps else None
        except _NoDerivativeError as reason:
            notes.append(warning(f"There is no derivative in {name}: {reason}."))
            continue
        if slope is None:  # as for a number of modes, which is no cause for alarm
            notes.append(f"There is no derivative in {name}: the model does not exist at the values next to it.")
            continue
        is_zero = line.is_zero(slope)
        derivatives[name] = 0.0 if is_zero else line.unit * float(slope.value)
        errors[name] = line.unit * float(slope.error + abs(slope.value) if is_zero else slope.error)
        if is_zero or slope.error <= _DOUBTFUL * abs(slope.value):
            continue
        if slope.error < abs(slope.value):
            notes.append(
                warning(f"The derivative in {name} has a relative error of {slope.error / abs(slope.value):.1e}.")
            )
        else:
            notes.append(warning(f"The derivative in {name} is not resolved: it is smaller than its error."))
    emit(notes)
    return replace(gradient, parameters=derivatives, parameter_errors=errors, notes=(*gradient.notes, *notes))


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


class _Neighbour(NamedTuple):
    """The matrices at another value of a parameter. `is_alike` if the gradient applies: with the same Θ and fields."""

    matrices: dict[str, Array]
    is_alike: bool


class _Line:
    """The models along one parameter. Values and slopes are over `unit`, as they may be past the range of a double."""

    def __init__(self, gradient: numeric.Gradient, model: Model, measurement: Measurement, name: str) -> None:
        self.unit = max(max(abs(getattr(gradient, key)).ravel().tolist()) for key in _NAMES) or 1.0  # a float or an mpf
        self._gradient = gradient
        self._model = model
        self._measurement = measurement
        self._name = name
        self._start = float(model.source.parameters[name])
        self._own = {key: getattr(model, key) for key in _NAMES}
        self._slopes = {key: (getattr(gradient, key) / self.unit).astype(float) for key in _NAMES}
        self._roundings = {key: _ENTRY_ROUNDING * abs(self._slopes[key] * x) for key, x in self._own.items()}
        self._known: dict[float, _Neighbour] = {}
        self.steps = [step for side in (-1, 1) if (step := first_step(self._distance, self._start, side))]

    def derivative(self) -> Slope:
        """By the matrices. If those are not smooth or leave a large error, by the value itself."""
        first = self._by_matrices()
        if first is not None and (first.error <= _USABLE * abs(first.value) or self.is_zero(first)):
            return first
        try:
            second = self._by_value()
        except _NoDerivativeError:
            if first is None:
                raise
            return first
        return second if first is None or second.error < first.error else first

    def is_zero(self, slope: Slope) -> bool:
        """Whether it is within its error of 0, and that error is too small to hide anything."""
        reach = max(map(abs, self.steps)) / CHANGE
        size = float(abs(self._gradient.value) / self.unit) or math.inf  # a value of 0 gives no scale to fall short of
        return abs(slope.value) <= slope.error <= _NEGLIGIBLE * size / reach

    def _by_matrices(self) -> Slope | None:
        """None at the end of a range, as for √n̄ at 0, at a kink, and where Θ or the fields change."""
        if len(self.steps) < 2:
            return None
        step = CHANGE * min(map(abs, self.steps))
        try:
            below, above = (self._changes(self._start + first) for first in self.steps)
            rounding = sum(x[(below[key] != 0) | (above[key] != 0)].sum() for key, x in self._roundings.items())
            left, right = (one_sided(partial(self._linearised, rounding), self._start, first) for first in self.steps)
            ahead = self._changes(self._start + step)
            behind = self._changes(self._start - step / 2)
        except InputError:
            return None
        if left is None or right is None or not left.agrees_with(right):
            return None
        # The gradient is blind to an entry such as √|γ| at 0, in which the value is of second order.
        for key, own in self._own.items():
            if (
                abs(ahead[key] + 2 * behind[key]).max()
                > _BENT * abs(ahead[key]).max() + _ENTRY_ROUNDING * abs(own).max()
            ):
                return None
        doubt = sum(float(np.vdot(self._gradient.errors[key] / self.unit, abs(x))) for key, x in ahead.items()) / step
        return Slope((left.value + right.value) / 2, max(left.error, right.error) + doubt)

    def _by_value(self) -> Slope:
        """From the better of the sides on which the model exists."""
        base, base_error = self._measurement.of(self._model).last
        rounding = sum(x.sum() for x in self._roundings.values())

        def rise(point: float) -> tuple[float, float]:
            try:
                model = self._model.replace(**{self._name: point})
                self._require_unmended(model.oscillator)
                value, error = self._measurement.of(model).last
            except InputError:
                return math.nan, math.nan
            return float((value - base) / self.unit), float((error + base_error) / self.unit) + rounding

        found = [one_sided(rise, self._start, step) for step in self.steps]
        sides = [slope for slope in found if slope is not None]
        if len(sides) < len(found):
            raise _NoDerivativeError("the differences of the value do not converge, as at a jump")
        if not sides[0].agrees_with(sides[-1]):
            left, right = (number_text(self.unit * slope.value, 6) for slope in sides)
            raise _NoDerivativeError(f"the slope is {left} below it and {right} above it")
        return min(sides, key=lambda slope: slope.error)

    def _linearised(self, rounding: float, point: float) -> tuple[float, float]:
        return float(sum(np.vdot(self._slopes[key], x) for key, x in self._changes(point).items())), rounding

    def _changes(self, point: float) -> dict[str, Array]:
        matrices, is_alike = self._neighbour(point)
        if not is_alike:
            raise InputError("the oscillators cannot be compared")
        return {key: x - self._own[key] for key, x in matrices.items()}

    def _distance(self, point: float) -> float:
        """The relative change of the dynamics or of the cost, whichever is greater."""
        spread = np.sqrt(self._model.P.diagonal())
        pairs = zip(_terms(self._own, spread), _terms(self._neighbour(point).matrices, spread), strict=True)
        return max(float(abs(new - old).max() / (abs(old).max() or 1)) for old, new in pairs)

    def _neighbour(self, point: float) -> _Neighbour:
        if point not in self._known:
            self._known[point] = self._read(Part.from_part(self._model, **{self._name: point}).matrices)
        return self._known[point]

    def _read(self, given: Matrices) -> _Neighbour:
        model = self._model
        if given.variables != model.oscillator.n:
            raise InputError("the number of variables has changed")
        if "R" in given:  # which needs no steady state
            system, Theta = open_system(Matrices(with_vacuum_inputs(given)), exact=False)
            R, M, drive, has_channels = system.R, system.M, system.drive, True
        else:
            found = given.oscillator
            self._require_unmended(found)
            R, M, drive, has_channels, Theta = found.R, found.M, found.drive, found.has_channels, found.Theta
        new = [R, M, given["Pi"], drive, as_vector("linear", given.get("linear"), len(R))]
        has_same_theta = abs(Theta.astype(float) - model.Theta).max() <= ROUNDING * abs(model.Theta).max()
        matrices = {key: x.astype(complex).real for key, x in zip(_NAMES, new, strict=True)}
        return _Neighbour(matrices, has_channels and has_same_theta and M.shape == model.M.shape)

    def _require_unmended(self, oscillator: numeric.Oscillator) -> None:
        """Just past the physical range, as for n̄ < 0, a model is mended and not refused. It is then another model."""
        if self._is_mended(oscillator) and not self._is_mended(self._model.oscillator):
            raise InputError("the model is not physical")

    def _is_mended(self, oscillator: numeric.Oscillator) -> bool:
        if oscillator.has_channels and self._model.matrices.keys() >= {"B", "Theta"}:
            # These may miss (14) a little, as printed digits do, and then only their diffusion shows a deficit.
            diffusion = numeric.Oscillator.from_diffusion(oscillator.A, oscillator.B @ oscillator.B.T, oscillator.Theta)
            return diffusion.mending > _DEFICIT
        return bool(oscillator.mending)


def _terms(matrices: dict[str, Array], spread: Array) -> tuple[Array, Array]:
    """Those of the dynamics and those of the cost, each in one unit. MᵀM is the same for every choice of fields."""
    R, M, Pi, drive, linear = matrices.values()
    units = np.outer(spread, spread)
    return np.vstack([R * units, M.T @ M * units, drive * spread]), np.vstack([Pi * units, linear * spread])
