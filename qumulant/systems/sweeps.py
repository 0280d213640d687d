"""Rates or Υ over a grid of parameters, in this process or on any `concurrent.futures.Executor`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError, LimitError, Progress, UndecidedError, UnstableError, require_type
from _qumulant.tables import Table, Tabular
from numeric.support import Array, as_numbers, checked_method, number_text, one_thread

from ..files.output import PathLike, write_files
from .observables import Weights
from .system import System

MAX_POINTS = 1_000_000


@runtime_checkable
class Client(Protocol):
    """A Dask client."""

    def get_executor(self) -> Executor: ...


@dataclass(frozen=True, eq=False)
class Sweep(Tabular):
    """The results at every point of a grid of parameters.

    Attributes:
        grid: The values of each parameter.
        columns: The orders, or the θ.
        values, errors: An axis for each parameter, and a last one for the columns. NaN where the status is not "ok".
        status: "ok", "unstable" or "failed" at each point.
        messages: The reason, or any warning, at each point.
        notes: The models' notes.
    """

    grid: dict[str, Array]
    columns: tuple[str, ...]
    values: Array
    errors: Array
    status: Array
    messages: Array
    notes: tuple[str, ...] = ()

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
        header = [*self.grid, "status", *(text for name in self.columns for text in (name, f"{name} error")), "message"]
        rows = []
        for index in np.ndindex(self.status.shape):
            point = (number_text(axis[k]) for axis, k in zip(self.grid.values(), index, strict=True))
            pairs = zip(self.values[index], self.errors[index], strict=True)
            cells = [text for value, error in pairs for text in (number_text(value, digits), number_text(error, 2))]
            rows.append([*point, self.status[index], *cells, self.messages[index]])
        return Table.of(header, rows, self.notes)

    def save(self, path: PathLike) -> None:
        """Write the table as CSV, with every digit.

        Args:
            path: The file.

        >>> import tempfile
        >>> from qumulant import sweep
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sweep("cavity", {"nbar": [1]}, order=1).save(f"{folder}/sweep.csv")
        """
        write_files({Path(path): self.table(digits=17).csv()})


class _Point(NamedTuple):
    status: str
    message: str
    values: Any = math.nan
    errors: Any = math.nan
    notes: tuple[str, ...] = ()


class Measurement(NamedTuple):
    """What is computed at each point. See `qumulant.sweep`."""

    order: int | None
    theta: Any
    weights: Weights | None
    time_ordered: bool
    efficiency: Any
    horizon: float | None

    def of(self, model: System) -> _Point:
        """The result for one model."""
        result: numeric.Cumulants | numeric.ExponentialMoments
        order, theta, weights, time_ordered, efficiency, horizon = self
        if weights is not None:
            detector = model.detector(weights, efficiency=efficiency)
            result = (
                detector.generating_function(theta, horizon=horizon)
                if order is None
                else detector.rates(order, horizon=horizon)
            )
        elif order is None:
            result = model.qef(theta, horizon=horizon, time_ordered=time_ordered)
        else:
            result = model.rates(order, horizon=horizon, time_ordered=time_ordered)
        if getattr(result, "indices", ()):
            raise InputError("a sweep takes one row of weights")
        notes = model.notes if weights is None else model.system_notes
        return _Point("ok", " ".join(result.notes), result.values, result.errors, notes)


def sweep_systems(
    build: Callable[..., System],
    grid: Mapping[str, ArrayLike],
    measurement: Measurement,
    executor: Executor | Client | None,
    progress: Progress | None,
) -> Sweep:
    """See `qumulant.sweep`."""
    order, theta, weights, time_ordered, efficiency, _ = measurement
    if weights is None and np.any(efficiency != 1):
        raise InputError("an efficiency belongs to counts, so it needs weights")
    if (order is None) == (theta is None):
        raise InputError(
            f"a sweep needs either an order, for rates, or theta, for Υ; got {'neither' if order is None else 'both'}"
        )
    if weights is not None and time_ordered:
        raise InputError("a sweep takes weights, for counts, or the time-ordered cost; got both")
    require_type("grid", grid, Mapping, "a dictionary with a list of values for each parameter")
    executor = executor.get_executor() if isinstance(executor, Client) else executor
    require_type("executor", executor, (Executor, type(None)), "a concurrent.futures.Executor or a Dask client")
    axes = {str(name): as_numbers(str(name), values) for name, values in grid.items()}
    shape = tuple(map(len, axes.values()))
    if not axes:
        raise InputError("the grid needs at least one parameter, with its values")
    if math.prod(shape) > MAX_POINTS:
        raise LimitError(f"the grid has {math.prod(shape):,} points, and the limit is {MAX_POINTS:,}. Make it coarser.")
    if order is not None:
        columns = [f"order {r + 1}" for r in range(checked_method("recurrence", order)[1])]
    else:
        columns = [f"theta {number_text(value)}" for value in as_numbers("theta", theta)]

    task = partial(_evaluate, build, measurement.of)
    settings = [
        dict(zip(axes, values, strict=True)) for values in itertools.product(*(a.tolist() for a in axes.values()))
    ]
    points = [_Point("failed", "")] * len(settings)
    for done, (index, point) in enumerate(_run(task, settings, executor), start=1):
        points[index] = point
        if progress:
            progress(done, len(points))
    if all(point.status == "failed" for point in points):
        raise InputError(f"every point of the sweep failed. The first: {points[0].message}")

    status, messages, values, errors, notes = zip(*points, strict=True)
    values_array, errors_array = (
        np.array([np.broadcast_to(row, len(columns)) for row in rows]).reshape(*shape, -1) for rows in (values, errors)
    )
    status_array, messages_array = (np.array(texts, dtype=object).reshape(shape) for texts in (status, messages))
    return Sweep(
        axes,
        tuple(columns),
        values_array,
        errors_array,
        status_array,
        messages_array,
        tuple(dict.fromkeys(itertools.chain(*notes))),
    )


def _run(
    task: Callable[[dict[str, float]], _Point], settings: list[dict[str, float]], executor: Executor | None
) -> Iterator[tuple[int, _Point]]:
    if executor is None:
        yield from enumerate(map(task, settings))
        return
    futures = {executor.submit(task, setting): index for index, setting in enumerate(settings)}
    try:
        for future in as_completed(futures):
            error = future.exception()
            yield futures[future], _failure(error) if error else future.result()
    finally:
        for future in futures:
            future.cancel()


@one_thread()
def _evaluate(build: Callable[..., System], measure: Callable[[System], _Point], setting: dict[str, float]) -> _Point:
    try:
        model = build(**setting)
        require_type("what the function returned", model, System, "a Model")
        return measure(model)
    except Exception as error:  # whatever the user's function raises belongs to this point alone
        return _failure(error)


def _failure(error: BaseException) -> _Point:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    is_unstable = isinstance(error, UnstableError) and not isinstance(error, UndecidedError)
    return _Point("unstable" if is_unstable else "failed", message)
