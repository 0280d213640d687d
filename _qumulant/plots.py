"""The plain figure of a result: some of its columns against another. It draws what the result holds, and no more."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .canvas import COLOURS, Vector, add_legend, blank, mark_edge, panel
from .columns import Column
from .errors import InputError

_MAX_MARKERS = 40  # along a curve
_LINEAR_RANGE = 300  # the heights turn logarithmic if their sizes differ by more than this factor
_VISIBLE_ERROR = 0.005  # as a share of the largest value, or on a logarithmic axis of its own
_FARTHEST = 1e250  # Matplotlib overflows on an axis that comes nearer to the end of the doubles
_LINES = ("-", "--", "-.", ":")


def plain_figure(
    columns: Iterable[Column], along: str, panels: Mapping[str, Sequence[str]], *, may_be_logarithmic: bool = False
) -> Figure:
    """Columns against the one with the key `along`.

    `panels` has the label of each panel's heights, with the keys of its curves. A key that no column has is left out.
    """
    by_key = {column.key: column for column in columns}
    curves = {label: [by_key[key] for key in keys if key in by_key] for label, keys in panels.items()}
    curves = {label: drawn for label, drawn in curves.items() if drawn}
    x = np.asarray(by_key[along].values)
    figure = blank(2.4 + 3.4 * len(curves), 3.8)
    grid = figure.add_gridspec(1, len(curves))
    for place, (label, drawn) in enumerate(curves.items()):
        axes = panel(figure, grid[place], by_key[along].title or along, label)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=x.dtype.kind == "i", steps=[1, 2, 5, 10]))
        if may_be_logarithmic:
            _choose_scale(axes, _heights(value for column in drawn for value in column.numbers()))
        for column, colour, line in zip(drawn, cycle(COLOURS), cycle(_LINES)):
            name = column.title or column.key if len(drawn) > 1 else None
            _draw(axes, x, column, colour, linestyle=line, label=name)
    add_legend(figure, 4)
    return figure


def cumulant_figure(columns: Sequence[Column], key: str, context: Mapping[str, Any], *, is_rate: bool) -> Figure:
    """The cumulants in the column of this key, against their order. `context` is that of their result."""
    if any(column.key == "index" for column in columns):
        raise InputError("joint cumulants have several values of each order, so they are no curve. Plot one cost.")
    name = "factorial cumulant" if context.get("factorial") else "cumulant"
    label = f"{name} per unit time" if is_rate else name
    return plain_figure(columns, "order", {label: [key]}, may_be_logarithmic=True)


def _heights(values: Iterable[Any]) -> Vector:
    """Doubles, with NaN for a value that no axis can hold."""
    return np.array([float(x) if x == 0 or sys.float_info.min < abs(x) < _FARTHEST else math.nan for x in values])


def _choose_scale(axes: Axes, heights: Vector) -> None:
    sizes = abs(heights[abs(heights) > 0])
    if not sizes.size or sizes.max() <= _LINEAR_RANGE * sizes.min():
        return
    if (heights < 0).any():
        axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(sizes.min())))
    else:
        axes.set_yscale("log", nonpositive="mask")


def _draw(axes: Axes, x: Vector, column: Column, colour: str, **style: Any) -> None:
    """A curve, with each error that is large enough to see. A point that has no height is marked on the frame."""
    ranking = np.argsort(x)
    x = x[ranking]
    values = np.array(column.numbers(), dtype=object)[ranking]
    heights = _heights(values)
    axes.plot(x, heights, color=colour, marker="o" if len(x) <= _MAX_MARKERS else "", markersize=3.5, **style)
    if column.errors is not None:
        errors = _heights(column.errors)[ranking]
        sizes = np.nanmax(abs(heights), initial=0) if axes.get_yscale() == "linear" else abs(heights)
        is_rough = (errors > _VISIBLE_ERROR * sizes) & (abs(heights) > 0)
        if is_rough.any():
            low, high = (heights - errors)[is_rough], (heights + errors)[is_rough]
            axes.vlines(x[is_rough], low, high, color=colour, label="estimated error")
    is_infinite = abs(values) == math.inf
    is_out = np.isnan(heights) & ~is_infinite
    is_high = np.array([value > 1 for value in values], dtype=bool)
    mark_edge(axes, x[is_infinite & is_high], "top", r"$+\infty$", color=colour)
    mark_edge(axes, x[is_infinite & ~is_high], "bottom", r"$-\infty$", color=colour)
    mark_edge(axes, x[is_out & is_high], "top", "out of range", color=colour, marker="x")
    mark_edge(axes, x[is_out & ~is_high], "bottom", "out of range", color=colour, marker="x")
    if axes.get_yscale() == "log":
        mark_edge(axes, x[heights == 0], "bottom", "zero", color=colour, marker="|")
