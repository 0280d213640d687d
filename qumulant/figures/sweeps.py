"""A sweep: a panel for each quantity, against the first parameter."""

import math
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from _qumulant.canvas import COLOURS, MARK, STATISTICS, add_legend, blank, mark_edge, panel
from _qumulant.errors import LimitError, require_type
from _qumulant.notes import Kind, as_notes
from numeric.support import Array, Vector

from ..studies.sweep import Sweep

MAX_QUANTITIES = 12
_MAX_MARKERS = 40  # along a curve
_LINEAR_RANGE = 300  # an axis turns logarithmic if its values differ by more than this factor
_LINEAR_FANO = 10
_VISIBLE_ERROR = 0.005  # as a share of a panel's largest value
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_MANY_CURVES = LinearSegmentedColormap.from_list("curves", [COLOURS[0], COLOURS[2], COLOURS[4]])
_NO_VALUE = {"unstable": "x", "failed": "+", "skipped": "|"}  # the marker of each status


def sweep_curves(sweep: Sweep) -> Figure:
    """A panel for each order or θ of a sweep, and for any Fano factor. Points with no finite value are at the edge.

    The first parameter that varies runs along the axis. A second has a curve for each of its values.

    Args:
        sweep: From `qumulant.sweep`, over one or two parameters, with at most 12 orders or θ.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import sweep
    >>> figure = sweep_curves(sweep("amplifier", {"epsilon": [0.25, 0.5, 1.5]}, order=2))
    """
    require_type("sweep", sweep, Sweep, "a Sweep, as from qumulant.sweep")
    along, *across = drawn_parameters(sweep.grid, len(sweep.columns))
    ranking = np.argsort(sweep.grid[along])
    x = sweep.grid[along][ranking]

    def by_curve(array: Array) -> Array:
        return np.asarray(array.reshape(len(x), -1)[ranking].T)

    quantities = sweep.quantities()
    columns = len(quantities) if len(quantities) <= 3 else (2 if len(quantities) == 4 else 3)
    rows = math.ceil(len(quantities) / columns)
    figure = blank(max(3.3 * columns, 5.6), 2.7 * rows + 0.9)
    grid = figure.add_gridspec(rows, columns)
    panels = [panel(figure, grid[k], _plain(along), _title(name, sweep.horizon)) for k, name in enumerate(quantities)]
    styles = _styles(figure, across[0], sweep.grid[across[0]]) if across else [{"color": COLOURS[0]}]
    for axes, (values, errors) in zip(panels, quantities.values(), strict=True):
        _draw(axes, x, by_curve(values), by_curve(errors), by_curve(sweep.status), styles)

    if sweep.fano is not None:
        _mark_poisson(panels[-1], sweep.fano)

    fixed = [f"{_plain(name)} = {axis[0]:g}" for name, axis in sweep.grid.items() if name not in (along, *across)]
    horizon = [] if sweep.horizon is None else [f"over $t = {sweep.horizon:g}$"]
    has_constant = any(note.kind is Kind.OBSERVABLE for note in as_notes(sweep.notes))
    constant = ["without the observable's constant"] if has_constant else []
    add_legend(figure, 4, ", ".join(filter(None, [STATISTICS.get(sweep.statistic), *constant, *horizon, *fixed])))
    return figure


def drawn_parameters(grid: Mapping[str, Sized], quantities: int) -> list[str]:
    """The parameters that vary, or else the first. This refuses what no figure holds, before any point is computed."""
    varied = [name for name, values in grid.items() if len(values) > 1]
    if len(varied) > 2:
        raise LimitError(f"a figure shows one or two parameters, and {len(varied)} vary. Give the others one value.")
    if quantities > MAX_QUANTITIES:
        raise LimitError(f"a figure shows at most {MAX_QUANTITIES} orders or θ, got {quantities}. Ask for fewer.")
    return varied or list(grid)[:1]


def _plain(name: str) -> str:
    return name.replace("$", r"\$")


def _title(column: str, horizon: float | None) -> str:
    kind, _, number = column.partition(" ")
    if kind == "order":
        return rf"cumulant rate $\kappa_{{{number}}}$" if horizon is None else rf"cumulant $K_{{{number}}}/t$"
    if kind == "theta":
        quantity = r"\Upsilon(\theta)" if horizon is None else r"t^{-1} \ln \Xi_\theta(t)"
        return rf"${quantity}$ at $\theta = {float(number):g}$"
    return column


def _styles(figure: Figure, name: str, values: Vector) -> list[dict[str, Any]]:
    """The look of each curve. A few are named in the legend, and more by a bar of colours."""
    if len(values) <= len(COLOURS):
        looks = zip(values, COLOURS, _LINES, strict=False)
        return [{"color": colour, "linestyle": line, "label": f"{_plain(name)} = {x:g}"} for x, colour, line in looks]
    scale = ScalarMappable(Normalize(values.min(), values.max()), _MANY_CURVES)
    figure.colorbar(scale, ax=figure.axes, label=_plain(name))
    return [{"color": colour, "linewidth": 1} for colour in scale.to_rgba(values)]


def _draw(axes: Axes, x: Vector, values: Array, errors: Array, status: Array, styles: list[dict[str, Any]]) -> None:
    """The arrays have a row for each curve."""
    is_infinite = values == math.inf  # unlike a number that is only too large for a double
    heights = values.astype(float)
    is_drawn = np.isfinite(heights)
    spreads = np.where(is_drawn, errors.astype(float), 0)
    is_rough = spreads > _VISIBLE_ERROR * abs(heights[is_drawn]).max(initial=0)
    for k, style in enumerate(styles):
        is_alone = is_drawn[k] & (np.convolve(is_drawn[k], np.ones(3))[1:-1] == 1)  # no line would show it
        dots = is_drawn[k] if len(x) <= _MAX_MARKERS else is_alone
        axes.plot(x, np.where(is_drawn[k], heights[k], np.nan), marker="o", markersize=3, markevery=dots, **style)
    for k, style in enumerate(styles):  # after all the curves, which lead the legend
        colour = style["color"]
        if is_rough[k].any():
            low, high = (heights[k] + sign * spreads[k] for sign in (-1, 1))
            axes.vlines(x[is_rough[k]], low[is_rough[k]], high[is_rough[k]], color=colour, label="estimated error")
        is_undrawn = (status[k] == "ok") & ~is_drawn[k] & ~is_infinite[k]
        mark_edge(axes, x[is_infinite[k]], "top", "infinite", color=colour)
        mark_edge(axes, x[is_undrawn], "bottom", "undefined or out of range", color=colour, marker="2")
        for name, marker in _NO_VALUE.items():
            mark_edge(
                axes, x[status[k] == name], "top" if name == "unstable" else "bottom", name, color=colour, marker=marker
            )
    if _spans_decades(x) and np.median(x) < x[-1] / 10:  # evenly spaced values stay so
        axes.set_xscale("log")
    if _spans_decades(heights[is_drawn]):
        axes.set_yscale("log")
    if not is_drawn.any():
        axes.set_yticks([])


def _mark_poisson(axes: Axes, fano: Array) -> None:
    """A Fano factor is read against 1, which a large one would hide on a linear axis."""
    axes.axhline(1, linestyle=":", label="independent jumps", **MARK)
    if np.nanmax(fano, initial=0) > _LINEAR_FANO and np.nanmin(fano) > 0:
        axes.set_yscale("log")


def _spans_decades(values: Vector) -> bool:
    return bool(values.size and 0 < _LINEAR_RANGE * values.min() < values.max())
