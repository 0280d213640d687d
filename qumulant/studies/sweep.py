"""Any statistic over a grid of parameters, in this process or on any `concurrent.futures.Executor`."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.columns import Column, table_of
from _qumulant.errors import InputError, LimitError, Progress, UndecidedError, UnstableError, require_type
from _qumulant.files import TABLE_EXTENSIONS, suffix_of, write_whole
from _qumulant.latex import Number
from _qumulant.notes import Kind, as_notes, muted, warn, warning
from _qumulant.remedies import option
from _qumulant.results import Result, annotated, file_text
from _qumulant.tables import Table, table_text
from numeric.support import (
    Array,
    as_numbers,
    checked_method,
    error_column,
    number_cell,
    number_column,
    number_text,
    one_thread,
)

from ..files.output import PathLike
from ..loading.load import load_whole
from ..model.definition import Scalar
from ..model.model import Model, ordering_of
from ..model.observables import Weights
from ..model.part import Part
from .tasks import Client as Client, run_tasks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_POINTS = 1_000_000
_FANO = "Fano factor"
_SAVED_DIGITS = 17  # which tell any two doubles apart


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """The results at every point of a grid of parameters.

    Attributes:
        grid: The values of each parameter.
        columns: The orders, or the θ.
        values, errors: An axis for each parameter, and a last one for the columns. NaN where the status is not "ok".
        status: "ok", "unstable" or "failed" at each point, or "skipped" if an interrupt came first.
        messages: The reason, or any warning, at each point.
        notes: The models' notes.
        interrupted: Whether Ctrl-C stopped the sweep. It then holds the points that were done.
        statistic: "paper", "time-ordered", "classical" or "counts". It is empty if no point has a value.
        horizon: As it was asked for.
        fano, fano_errors: For counts to order 2 or more, the variance over the size of the mean, with an axis for each
            parameter. NaN where the mean is zero. None for any other sweep.
    """

    grid: dict[str, Array]
    columns: tuple[str, ...]
    values: Array
    errors: Array
    status: Array
    messages: Array
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    statistic: str = ""
    horizon: float | None = None
    fano: Array | None = None
    fano_errors: Array | None = None

    def quantities(self) -> dict[str, tuple[Array, Array]]:
        """The values and the errors of each column, and of any Fano factor, by title."""
        found = {name: (self.values[..., k], self.errors[..., k]) for k, name in enumerate(self.columns)}
        if self.fano is not None and self.fano_errors is not None:
            found[_FANO] = self.fano, self.fano_errors
        return found

    def table(self, digits: int = 8) -> Table:
        """A row for each point.

        Args:
            digits: The significant digits of each value.

        Returns:
            The table, which also gives CSV, Markdown and LaTeX.

        >>> from qumulant import sweep
        >>> sweep("cavity", {"nbar": [1]}, order=1).table(3).rows[0][:3]
        ('1', 'ok', '1.5')
        """
        return replace(table_of(self._columns(digits), self.notes), keys=len(self.grid))

    def save(self, path: PathLike) -> None:
        """Write the result with its notes, and every digit.

        Args:
            path: Its extension is the format: .csv, .tex, .md, .txt or .json. Any other gives CSV.

        >>> import tempfile
        >>> from qumulant import sweep
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sweep("cavity", {"nbar": [1]}, order=1).save(f"{folder}/sweep.dat")
        """
        is_known = suffix_of(path) in TABLE_EXTENSIONS
        write_whole({Path(path): file_text(self, path if is_known else "sweep.csv")})

    def _columns(self, digits: int = 8) -> list[Column]:
        def cell(value: float, error: float) -> Number:
            return number_cell(value, digits, error)

        results = [Column("status", values=self.status.ravel())]
        for name, (values, errors) in self.quantities().items():
            results.append(Column(name, values=values.ravel(), text=cell, errors=errors.ravel()))
            results.append(error_column(errors.ravel(), f"{name} error"))
        results.append(Column("message", values=self.messages.ravel()))

        taken = {"notes", *(column.key for column in results)}  # CSV has a column of notes
        parameters = []
        for name, values in zip(self.grid, np.meshgrid(*self.grid.values(), indexing="ij"), strict=True):
            while name in taken:
                name += " (parameter)"
            taken.add(name)
            parameters.append(number_column(name, "", values.ravel()))
        return [*parameters, *results]

    def _json_fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _written(self, kind: str) -> str:
        """A file for another program has every digit."""
        if kind in ("json", "txt"):
            return super()._written(kind)
        return table_text(self.table(_SAVED_DIGITS), kind)

    def plot(self) -> Figure:
        """Draw each order or θ against the first parameter that varies, with a curve for each value of a second."""
        from ..figures.sweeps import sweep_curves

        return sweep_curves(self)


class _Point(NamedTuple):
    """The result at one point of the grid."""

    status: str
    own_notes: tuple[str, ...] = ()  # on this point alone, such as why it failed
    values: Array | None = None
    errors: Array | None = None
    shared_notes: tuple[str, ...] = ()  # which go below the table
    statistic: str = ""
    fano: tuple[float, float] = (math.nan, math.nan)  # with its error

    @property
    def message(self) -> str:
        """Its own notes, for a cell of the table."""
        return " ".join(self.own_notes)

    @property
    def last(self) -> tuple[Any, Any]:
        """The value and the error of the highest order, or of the last θ."""
        return (
            (math.nan, math.nan) if self.values is None or self.errors is None else (self.values[-1], self.errors[-1])
        )


class Measurement(NamedTuple):
    """What is computed at each point: a statistic of the model, its rates to an `order` or its values at `theta`."""

    statistic: Callable[[Any], numeric.Statistic]
    order: int | None
    theta: Any
    horizon: float | None

    def columns(self) -> tuple[str, ...]:
        """A title for each value. This checks the request, before any point is computed."""
        if (self.order is None) == (self.theta is None):
            got = "neither" if self.order is None else "both"
            raise InputError(
                f"a sweep needs either {option('order')}, for rates, or {option('theta')}, for Υ; got {got}"
            )
        if self.order is None:
            return tuple(f"theta {number_text(value)}" for value in as_numbers("theta", self.theta))
        _, order = checked_method("recurrence", self.order)
        return tuple(f"order {r}" for r in range(1, order + 1))

    def of(self, model: Model) -> _Point:
        """The result for one model."""
        statistic = self.statistic(model)
        require_type("what `statistic` returned", statistic, numeric.Statistic, "a Statistic, as from Model.cost")
        if self.order is None:
            moments = statistic.generating_function(self.theta, horizon=self.horizon)
            return self._point(statistic, moments)
        rates = statistic.rates(self.order, horizon=self.horizon)
        if rates.indices:
            raise InputError("a sweep has no joint cumulants. Give one cost, or one row of weights.")
        point = self._point(statistic, rates)
        if rates.fano is None or rates.fano_error is None:
            return point
        return point._replace(fano=(rates.fano, rates.fano_error))

    def _point(self, statistic: numeric.Statistic, result: numeric.Cumulants | numeric.ExponentialMoments) -> _Point:
        """Notes that hold for any point go below the table, and the Fano factor has a column."""
        notes = as_notes(result.notes)
        shared = (*(note for note in notes if note.kind is Kind.UNIT), *statistic.notes)
        # The observable's own mean is left out too, as one shared note says how to get it at every point.
        own = tuple(note for note in notes if note not in shared and note.kind not in (Kind.FANO, Kind.OBSERVABLE))
        return _Point("ok", own, result.values, result.errors, shared, statistic.name)


@dataclass(frozen=True)
class _Counter:
    """The function from a model to its detector."""

    weights: Weights
    efficiency: Any

    def __call__(self, model: Model) -> numeric.Detector:
        return model.detector(self.weights, efficiency=self.efficiency)

    @property
    def note(self) -> str:
        """What was counted, which a saved table would not show."""
        seen = f" and the efficiency {_listed(self.efficiency)}" if np.any(self.efficiency != 1) else ""
        return f"These are counts, with the weights {_listed(self.weights)}{seen}."


def _listed(values: Any) -> str:
    """Weights or efficiencies, in any form that a detector takes."""
    if isinstance(values, str):
        return f"{values}=1"
    if isinstance(values, Mapping):
        return ", ".join(f"{name}={_listed(value)}" for name, value in values.items())
    if isinstance(values, list | tuple | np.ndarray):
        return ", ".join(map(_listed, values))
    return number_text(float(values))


def chosen_statistic(
    statistic: Callable[[Any], numeric.Statistic] | None,
    weights: Weights | None,
    efficiency: Any,
    *,
    time_ordered: bool,
) -> Callable[[Any], numeric.Statistic]:
    """The function from a model to the statistic that a sweep's arguments ask for. It can go to another process."""
    if weights is None and np.any(efficiency != 1):
        raise InputError(f"an efficiency belongs to counts, so it needs {option('weights')}")
    if weights is not None and time_ordered:
        raise InputError("a sweep takes weights, for counts, or the time-ordered cost; got both")
    if statistic is not None:
        if not callable(statistic) or weights is not None or time_ordered:
            raise InputError(
                "statistic must be a function from a model to a Statistic, with no weights and no time_ordered"
            )
        return statistic
    if weights is not None:
        return _Counter(weights, efficiency)
    return methodcaller("cost", ordering_of(time_ordered=time_ordered))


def sweep(
    model: PathLike | Part | Callable[..., Model],
    grid: Mapping[str, ArrayLike],
    *,
    order: int | None = None,
    theta: ArrayLike | None = None,
    executor: Executor | Client | None = None,
    progress: Progress | None = None,
    weights: Weights | None = None,
    time_ordered: bool = False,
    efficiency: Weights | Scalar = 1,
    horizon: float | None = None,
    statistic: Callable[[Model], numeric.Statistic] | None = None,
) -> Sweep:
    """The rates or the generating function of any statistic over a grid. A point that fails loses no other.

    Args:
        model: A built-in name, a file, a model or a part, with parameters or symbols. Or a function from the
            parameters to a model.
        grid: A list of values for each parameter. Every combination is computed.
        order, theta: One of these: the rates to this order, or Υ at this θ or list of θ.
        executor: Any `concurrent.futures.Executor`, or a Dask client. None works in this process.
        progress: Called with the points done and the points in all.
        weights: Sweep the counts with these weights, as for `Model.counts`, in place of the cost.
        time_ordered, efficiency, horizon: As for `Model.rates` and `Model.counts`.
        statistic: In place of `weights` and `time_ordered`, a function from each model to any statistic of it, such
            as `lambda model: model.cost("classical")`.

    Returns:
        `values` and `errors` with an axis for each parameter and one for the orders or θ, and each point's status.
        After a KeyboardInterrupt it holds the points that are done, with `interrupted` set and a warning.

    >>> result = sweep("amplifier", {"epsilon": [0.5, 1.5]}, order=1)
    >>> result.status.tolist(), result.values.round(6).tolist()
    (['ok', 'unstable'], [[0.666667], [nan]])
    """
    statistic = chosen_statistic(statistic, weights, efficiency, time_ordered=time_ordered)
    measurement = Measurement(statistic, order, theta, horizon)
    if callable(model):
        return sweep_models(model, grid, measurement, executor, progress)
    require_type("model", model, (str, os.PathLike, Part), "a built-in name, a Model, or a function that makes one")
    part = model if isinstance(model, Part) else load_whole(model)
    found = sweep_models(partial(Model.from_part, part), grid, measurement, executor, progress)
    return annotated(found, model=part.name)


def sweep_models(
    build: Callable[..., Model],
    grid: Mapping[str, ArrayLike],
    measurement: Measurement,
    executor: Executor | Client | None,
    progress: Progress | None,
) -> Sweep:
    """See `qumulant.sweep`."""
    measurement.columns()
    axes = _checked_axes(grid)
    combinations = itertools.product(*(axis.tolist() for axis in axes.values()))
    settings = [dict(zip(axes, values, strict=True)) for values in combinations]
    finished = run_tasks(partial(_evaluate, build, measurement.of), settings, executor, progress)
    done = finished.results | {index: _failure(error) for index, error in finished.errors.items()}
    skipped = _Point("skipped")
    points = [done.get(index, skipped) for index in range(len(settings))]
    if all(point.status == "failed" for point in points):
        raise InputError(f"every point of the sweep failed. The first: {points[0].message}")
    found = _gathered(axes, measurement, points)
    if not finished.interrupted:
        return found
    text = f"Interrupted after {len(done):,} of {len(points):,} points. The others are skipped, and have no values."
    note = warning(text, Kind.REMARK)
    warn([note])
    return replace(found, notes=(note, *found.notes), interrupted=True)


def _checked_axes(grid: Mapping[str, ArrayLike]) -> dict[str, Array]:
    require_type("grid", grid, Mapping, "a dictionary with a list of values for each parameter")
    axes = {str(name): as_numbers(str(name), values) for name, values in grid.items()}
    if not axes:
        raise InputError("the grid needs at least one parameter, with its values")
    count = math.prod(map(len, axes.values()))
    if count > MAX_POINTS:
        raise LimitError(f"the grid has {count:,} points, and the limit is {MAX_POINTS:,}. Make it coarser.")
    return axes


def _gathered(axes: dict[str, Array], measurement: Measurement, points: list[_Point]) -> Sweep:
    """The points, which are in the order of the grid's combinations, as arrays with an axis for each parameter."""
    shape = tuple(map(len, axes.values()))
    columns = measurement.columns()
    blank = np.full(len(columns), np.nan)

    def numbers(rows: Iterable[Array | None]) -> Array:
        return np.array([blank if row is None else row for row in rows]).reshape(*shape, -1)

    def texts(entries: Iterable[str]) -> Array:
        return np.array(list(entries), dtype=object).reshape(shape)

    statistic = next((point.statistic for point in points if point.statistic), "")
    has_fano = statistic == numeric.Detector.name and (measurement.order or 0) >= 2
    fano, fano_errors = np.transpose([point.fano for point in points]).reshape(2, *shape) if has_fano else (None, None)
    counted = [measurement.statistic.note] if statistic and isinstance(measurement.statistic, _Counter) else []
    return Sweep(
        grid=axes,
        columns=columns,
        values=numbers(point.values for point in points),
        errors=numbers(point.errors for point in points),
        status=texts(point.status for point in points),
        messages=texts(point.message for point in points),
        notes=(*counted, *_shared_notes(points)),
        statistic=statistic,
        horizon=measurement.horizon,
        fano=fano,
        fano_errors=fano_errors,
    )


def _shared_notes(points: list[_Point]) -> tuple[str, ...]:
    """Each note once. One warning stands for those on a recovered Θ, if that is not the same at every point."""
    notes = tuple(dict.fromkeys(note for point in points for note in point.shared_notes))
    recoveries = {_on_theta(point.shared_notes) for point in points if point.status == "ok"}
    if len(recoveries) <= 1:
        return notes
    changing = warning(
        "Θ was recovered from A and B at each point, and so ħ changes along the sweep. "
        f"To hold it fixed, give {option('hbar')}.",
        Kind.RECOVERED_THETA,
    )
    warn([changing])
    replaced = _on_theta(notes)
    return (changing, *(note for note in notes if note not in replaced))


def _on_theta(notes: Iterable[str]) -> frozenset[str]:
    return frozenset(note for note in as_notes(notes) if note.kind is Kind.RECOVERED_THETA)


@one_thread()
def _evaluate(build: Callable[..., Model], measure: Callable[[Model], _Point], setting: dict[str, float]) -> _Point:
    try:
        with muted():  # a model's warnings are among its notes, and so in the sweep's
            model = build(**setting)
        require_type("what the function returned", model, Model, "a Model")
        return measure(model)
    except Exception as error:  # whatever the user's function raises belongs to this point alone
        if isinstance(error.__context__, KeyboardInterrupt):  # an import, for one, may wrap it in another error
            raise KeyboardInterrupt from None
        return _failure(error)


def _failure(error: BaseException) -> _Point:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    is_unstable = isinstance(error, UnstableError) and not isinstance(error, UndecidedError)
    return _Point("unstable" if is_unstable else "failed", (message,))
