"""The least or the greatest value of any statistic over some of a model's parameters, within bounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
import scipy.stats.qmc

import numeric
from _qumulant.columns import Column, from_rows
from _qumulant.errors import InputError, LimitError, Progress, UnstableError, require_type
from _qumulant.latex import Number
from _qumulant.notes import Note, emit, muted, warning
from _qumulant.remedies import option
from _qumulant.results import Result, annotated
from numeric.support import Vector, as_horizon, as_number, as_numbers, estimate_text, symplectic_form

from ..files.output import PathLike
from ..loading.load import load_whole
from ..model.coupling import open_system
from ..model.definition import Scalar
from ..model.model import Model
from ..model.observables import Weights
from ..model.parameters import require_parameters
from ..model.part import Part, cost_context
from .sweep import Measurement, chosen_statistic

MAX_PARAMETERS = 16
_SAMPLES = 8  # for each parameter, which are tried beside the start
_LOGARITHMIC = 100  # a positive range whose ends are further apart than this is searched in the logarithm
_AT_BOUND = 1e-7  # of a parameter's size, which is the lesser of its value and its range
_NEARBY = 1e-4  # of the size. Steps from an optimum shrink to this, and on until the value no longer feels them.
_FINEST = 1e-16  # of the size. A step below this is lost in rounding.
_SIGNIFICANT = 2  # two values differ if they are further apart than this many times the sum of their errors
_ROUNDING = 0.01  # of the range, which is the most that a parameter is moved to shorten it
_DIGITS = 17  # which tell any two doubles apart
_AT_WALL = 1e-7  # of the size. A point that is this near to one with no value is no optimum.
_RESOLUTION = 1e-8  # of the size, at which a simplex stops if its values agree to their error
_LEAST_SIZE = 1e-12  # of the range
_SIMPLEX = 0.01  # the first edge of one that polishes
_POLISHES = 4
_ARRIVED = -1e300  # the distance of a point that has a value, which is below any other
_EVALUATIONS = 400  # for each parameter, in one descent


@dataclass(frozen=True, eq=False)
class Optimum(Result):
    """The best point that a search found. It is a local optimum, and another may be better.

    Attributes:
        value, error: The statistic there, and an estimate of its absolute error.
        parameters: The value of each that was varied, with the fewest digits that give that statistic to its error.
        converged: Whether no step that was tried, in any parameter, improves on it by more than a few errors.
        active: "lower" or "upper" for each parameter that ends at a bound.
        evaluations: How many points were tried.
        notes: Warnings and reasons, in words.
        model: The model at that point.
    """

    value: float
    error: float
    parameters: dict[str, float]
    converged: bool
    active: dict[str, str]
    evaluations: int
    notes: tuple[str, ...]
    model: Model = field(repr=False)

    def _columns(self) -> list[Column]:
        value, error = estimate_text(self.value, self.error)
        rows: list[tuple[str, str, str]] = [("value", Number(value, self.value), f"error {error}")]
        for name, x in self.parameters.items():
            remark = f"at its {self.active[name]} bound" if name in self.active else ""
            rows.append((name, Number(repr(x).removesuffix(".0"), x), remark))
        converged = Number("yes" if self.converged else "no", self.converged)
        rows.append(("converged", converged, f"{self.evaluations:,} points were tried"))
        return from_rows(["quantity", "value", "remark"], rows)

    def _json_fields(self) -> dict[str, Any]:
        keys = ("value", "error", "parameters", "converged", "active", "evaluations")
        return cost_context(self.model) | {key: getattr(self, key) for key in keys}


def optimise(
    model: PathLike | Part,
    bounds: Mapping[str, tuple[float, float]],
    *,
    order: int | None = None,
    theta: float | None = None,
    maximise: bool = False,
    weights: Weights | None = None,
    time_ordered: bool = False,
    efficiency: Weights | Scalar = 1,
    horizon: float | None = None,
    statistic: Callable[[Model], numeric.Statistic] | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """Minimise one cumulant rate, or the generating function at one θ, over parameters within bounds.

    The search starts from the best of the model's own values and a sample of the box. If all of those are unstable or
    past θ*, it first looks for a point that is not.

    Args:
        model: A built-in name, a file, a model or a part, with parameters or symbols.
        bounds: The least and the greatest value of each parameter that is to vary.
        order, theta: One of these: the order r of the rate κ_r, or the θ of Υ(θ).
        maximise: Look for the greatest value instead.
        weights, time_ordered, efficiency, horizon, statistic: Which statistic, as for `sweep`.
        progress: Called with the points tried, and a guess at the points in all.

    Returns:
        The `value`, the `parameters` that give it, whether it `converged`, and the bounds that are `active`.

    >>> best = optimise("amplifier", {"detuning": (-1, 2), "kappa": (2, 4)}, order=1, maximise=True)
    >>> round(best.value, 6), abs(best.parameters["detuning"]) < 1e-4, best.active
    (0.666667, True, {'kappa': 'lower'})
    """
    part = model if isinstance(model, Part) else load_whole(model)
    if (order is None) == (theta is None):
        raise InputError(f"optimise needs either {option('order')}, for that rate, or {option('theta')}, for Υ")
    chosen = chosen_statistic(statistic, weights, efficiency, time_ordered=time_ordered)
    measurement = Measurement(chosen, order, None if theta is None else as_number("theta", theta), horizon)
    measurement.columns()
    as_horizon(horizon)
    landscape = _Landscape(part, _Box.of(part, bounds), measurement, -1 if maximise else 1, progress)
    with muted():
        landscape.descend(landscape.feasible_start())
        for attempt in range(_POLISHES):
            point = landscape.lowest()
            # The range may be far wider than the value, or the value may be near 0 by chance. So each has its turn.
            point = landscape.polish(point, np.ones(len(point)) if attempt % 2 else landscape.box.sizes(point))
            objection = landscape.objection_to(point)
            if not objection:
                break
        parameters = landscape.shortest_values(point)
    best = Model.from_part(part, **parameters)
    found = measurement.of(best)
    point = landscape.box.point(parameters)
    margins = _AT_BOUND * landscape.box.sizes(point)
    ends = {"lower": point <= margins, "upper": point >= 1 - margins}
    active = {name: end for k, name in enumerate(parameters) for end, is_there in ends.items() if is_there[k]}
    if objection:
        verdict = warning(f"The search did not converge: {objection}.")
    else:
        verdict = Note(f"This is a local {'maximum' if maximise else 'minimum'}, the best that was found.")
    emit([verdict])
    notes = (verdict, *found.own_notes, *found.shared_notes)
    value, error = map(float, found.last)
    optimum = Optimum(value, error, parameters, not objection, active, landscape.evaluations, notes, best)
    return annotated(optimum, order=order, theta=theta)


class _Box(NamedTuple):
    """The bounds. A point has a coordinate from 0 to 1 for each parameter."""

    names: list[str]
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, part: Part, bounds: Mapping[str, tuple[float, float]]) -> _Box:
        require_type("bounds", bounds, Mapping, 'a dictionary such as {"g": (0, 0.3)}')
        if not bounds:
            raise InputError("give at least one parameter to vary, with its bounds")
        if len(bounds) > MAX_PARAMETERS:
            raise LimitError(f"{len(bounds)} parameters are to vary, and the limit is {MAX_PARAMETERS}")
        require_parameters(part.source, bounds, part.source.settable)
        ranges = {name: as_numbers(name, ends) for name, ends in bounds.items()}
        for name, ends in ranges.items():
            if len(ends) != 2 or not ends[0] < ends[1]:
                raise InputError(f"the bounds of {name} must be a lower one and then a higher one, got {ends.tolist()}")
        lower, upper = np.transpose(list(ranges.values()))
        return cls(list(ranges), lower, upper)

    @property
    def _is_logarithmic(self) -> Vector:
        return np.asarray((self.lower > 0) & (self.upper > _LOGARITHMIC * self.lower))

    def _stretched(self, values: Vector) -> Vector:
        return np.where(self._is_logarithmic, np.log(np.where(self._is_logarithmic, values, 1)), values)

    def values(self, point: Vector) -> dict[str, float]:
        """The parameters at a point. At a bound, they are that very number."""
        low, high = self._stretched(self.lower), self._stretched(self.upper)
        values = low + point * (high - low)
        values[self._is_logarithmic] = np.exp(values[self._is_logarithmic])
        values = np.select([point <= 0, point >= 1], [self.lower, self.upper], values.clip(self.lower, self.upper))
        return dict(zip(self.names, values.tolist(), strict=True))

    def sizes(self, point: Vector) -> Vector:
        """The lesser of each parameter's value and its range, over the range. A logarithm is relative already."""
        shares = np.abs(list(self.values(point).values())) / (self.upper - self.lower)
        return np.where(self._is_logarithmic, 1, shares.clip(_LEAST_SIZE, 1))

    def point(self, parameters: Mapping[str, Any]) -> Vector:
        """The nearest to these values. A symbol has none, and takes the middle."""
        known = {name: float(x) for name, x in parameters.items() if not getattr(x, "free_symbols", None)}
        values = np.array([known.get(name, math.nan) for name in self.names]).clip(self.lower, self.upper)
        low, high = self._stretched(self.lower), self._stretched(self.upper)
        return np.asarray(np.nan_to_num((self._stretched(values) - low) / (high - low), nan=0.5))


class _Landscape:
    """The signed value at each point of the box, which is inf where the model has none. Each is computed once."""

    def __init__(self, part: Part, box: _Box, measurement: Measurement, sign: int, progress: Progress | None) -> None:
        self.box = box
        self.known: dict[bytes, tuple[float, float]] = {}  # the height and its error
        self.evaluations = 0
        self._part = part
        self._measurement = measurement
        self._sign = sign
        self._progress = progress
        self._bounds = [(0.0, 1.0)] * len(box.names)
        self._reasons: list[str] = []  # why each point that has no value has none

    def height(self, point: Vector) -> float:
        key = point.tobytes()
        if key not in self.known:
            self.known[key] = self._measured(self.box.values(point))
        return self.known[key][0]

    def error(self, point: Vector) -> float:
        """That of a point whose height is known."""
        return self.known[point.tobytes()][1]

    def lowest(self) -> Vector:
        """The best point so far."""
        return np.frombuffer(min(self.known, key=lambda key: self.known[key][0]))

    def _measured(self, values: Mapping[str, Any]) -> tuple[float, float]:
        self.evaluations += 1
        if self._progress:
            self._progress(self.evaluations, self.evaluations + _SAMPLES * len(values))
        try:
            found = self._measurement.of(Model.from_part(self._part, **values))
        except InputError as refusal:
            self._reasons.append(str(refusal))
            return math.inf, 0.0
        value, error = map(float, found.last)
        if not math.isfinite(value):
            self._reasons.append(found.message or "the value is beyond the range of a double")
            return math.inf, 0.0
        return self._sign * value, error

    def feasible_start(self) -> Vector:
        """The best of the model's own point and a sample. If none has a value, the way back from the nearest to one."""
        count = len(self.box.names)
        sample = scipy.stats.qmc.Halton(count, scramble=False).random(_SAMPLES * count + 1)[1:]
        points = [self.box.point(self._part.source.parameters), *sample]
        best = min(points, key=self.height)
        if math.isfinite(self.height(best)):
            return best

        best = min(points, key=self._distance)
        if math.isfinite(self._distance(best)):
            best = self._by_simplex(self._distance, best, np.full(count, 0.1), math.inf)
        elif len(set(self._reasons)) == 1:  # the fault is in the request, such as its weights, and not in the bounds
            raise InputError(self._reasons[0])
        if math.isfinite(self.height(best)):
            return best
        self._measured(self.box.values(best))
        nearest = ", ".join(f"{name} = {value:.6g}" for name, value in self.box.values(best).items())
        raise InputError(
            f"no point within the bounds was found to have a value. At the nearest, {nearest}: {self._reasons[-1]}"
        )

    def _distance(self, point: Vector) -> float:
        """How far a point is from having a value: 1 − θ*/θ if it is stable, and else above 1 by its growth rate."""
        if math.isfinite(self.height(point)):
            return _ARRIVED
        try:
            part = Part.from_part(self._part, **self.box.values(point))
            try:
                statistic = self._measurement.statistic(Model.from_part(part))
            except UnstableError:
                return 2 + _growth_rate(part)
            theta = self._measurement.theta
            return math.inf if not theta else 1 - statistic.critical_theta(negative=theta < 0).value / theta
        except InputError:
            return math.inf

    def _scaled(self, unit: float, wall: float, point: Vector) -> float:
        """Near 1 at the start, and logarithmic far above or below that."""
        return min(math.asinh(self.height(point) / unit), wall)

    def descend(self, start: Vector) -> None:
        """By L-BFGS-B. It takes no infinite value, so a wall stands in."""
        unit = abs(self.height(start)) or 1.0
        objective = partial(self._scaled, unit, math.asinh(self.height(start) / unit) + 1)
        options: Any = {"maxfun": _EVALUATIONS * len(start), "ftol": 1e-14, "gtol": 1e-9}
        scipy.optimize.minimize(
            objective, start, method="L-BFGS-B", jac="3-point", bounds=self._bounds, options=options
        )

    def polish(self, start: Vector, sizes: Vector) -> Vector:
        """By a simplex, which is slower than `descend`, but minds no wall, kink or large constant in the value."""
        return self._by_simplex(self.height, start, _SIMPLEX * sizes, self.error(start))

    def _by_simplex(self, function: Callable[[Vector], float], start: Vector, edges: Vector, error: float) -> Vector:
        def stop_if_arrived(intermediate_result: Any) -> None:
            if intermediate_result.fun == _ARRIVED:
                raise StopIteration

        inwards = np.where(start < 0.5, edges, -edges)
        simplex = np.vstack([start, start + np.diag(inwards)])
        options: Any = {
            "maxfev": _EVALUATIONS * len(start),
            "xatol": np.maximum(_RESOLUTION * self.box.sizes(start), np.spacing(start)).min(),
            "fatol": error,
            "initial_simplex": simplex,
        }
        with np.errstate(invalid="ignore"):  # SciPy subtracts its values, of which two may be infinite
            found = scipy.optimize.minimize(
                function, start, method="Nelder-Mead", bounds=self._bounds, callback=stop_if_arrived, options=options
            )
        return np.asarray(found.x)

    def objection_to(self, point: Vector) -> str:
        """Why a point is no optimum, by the points beside it. It is empty if none of them speaks against it."""
        for name, axis, size in zip(self.box.names, np.eye(len(point)), self.box.sizes(point), strict=True):
            for direction in (axis, -axis):
                step = 1.0  # a slope may be so gentle that only a long step shows it
                while step > _FINEST * size:
                    beside = (point + step * direction).clip(0, 1)
                    rise = self.height(beside) - self.height(point)
                    noise = _SIGNIFICANT * (self.error(beside) + self.error(point))
                    if rise < -noise:
                        return f"a change of {name} still improves the value"
                    if rise <= noise and step <= _NEARBY * size:
                        break
                    if math.isinf(rise) and step <= _AT_WALL * size:
                        return f"it ends next to a value of {name} at which there is no result, such as a threshold"
                    step /= 10
        return ""

    def shortest_values(self, point: Vector) -> dict[str, float]:
        """The parameters, each rounded to the fewest digits with which the value is no worse, to within its error."""
        values = self.box.values(point)
        worst = self.height(point) + self.error(point)
        for k, (name, value) in enumerate(values.items()):
            roundings = [0.0, *(float(f"{value:.{places}e}") for places in range(_DIGITS))]
            for rounded in dict.fromkeys(np.clip(roundings, self.box.lower[k], self.box.upper[k]).tolist()):
                trial = values | {name: rounded}
                is_near = abs(self.box.point(trial)[k] - point[k]) <= _ROUNDING
                if rounded == value or (is_near and self._measured(trial)[0] <= worst):
                    values[name] = rounded
                    break
        return values


def _growth_rate(part: Part) -> float:
    """The largest real part of a pole. A simplex only compares values, so its unit does not matter."""
    system, Theta = open_system(part.matrices, exact=False)
    R, M, Theta = (x.astype(complex).real for x in (system.R, system.M, Theta))
    return max(float(np.linalg.eigvals(2 * Theta @ (R + M.T @ symplectic_form(len(M)) @ M)).real.max()), 0.0)
