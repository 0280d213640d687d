"""Figure 2 and its kin: Δ along its table, or as a square."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from combinat import InputError, LimitError, delta_envelope, delta_table, extremes
from combinat.coefficients import as_window

from .canvas import COLOURS, blank, labelled

MAX_PANELS = 8
MAX_GRID_ORDER = 24
_BINS = 1024
_GRID_POWER = 1 / 3  # most entries are far below the greatest
_DELTA = r"\Delta_{r,\gamma}"


def delta_fractal(
    r: int | Sequence[int],
    start: int = 0,
    stop: int | None = None,
    *,
    log: bool = False,
    normalise: bool = False,
    mark: int | None = None,
) -> Figure:
    """Δ against γ as a binary number, over start ≤ index < stop, with a line at the index `mark`. Figure 2 is r = 11.

    Where entries outnumber pixels, a band runs from the least to the greatest entry under each pixel, so no spike is
    lost.

    Args:
        r: The order, or a list of orders, which are normalised and have a panel each.
        start, stop: The window. No `stop` is the table's end.
        log: Use a logarithmic scale.
        normalise: Divide γ by the table's length, and Δ by its maximum.
        mark: An index.

    Returns:
        A Matplotlib figure.

    >>> figure = delta_fractal(11)
    """
    orders = sorted(set(r)) if isinstance(r, Sequence) else [r]
    if not 0 < len(orders) <= MAX_PANELS:
        raise InputError(f"a figure compares from 1 to {MAX_PANELS} orders, got {len(orders)}")
    if len(orders) > 1 and (start or stop is not None or mark is not None):
        raise InputError("a window or a mark belongs to one order. Compare whole tables, or draw one order at a time.")
    figure = blank(7.5, 3.6 if len(orders) == 1 else 0.6 + 1.7 * len(orders))
    for axes, order in zip(figure.subplots(len(orders), sharex=True, squeeze=False)[:, 0], orders, strict=True):
        _draw(axes, order, *as_window(order, start, stop), log, normalise or len(orders) > 1, mark, len(orders) > 1)
        axes.spines[["top", "right"]].set_visible(False)
        axes.label_outer()
    return figure


def _draw(
    axes: Axes, r: int, start: int, stop: int, log: bool, normalise: bool, mark: int | None, as_band: bool
) -> None:
    edges, minima, maxima = delta_envelope(r, start, stop, _BINS)
    # Doubles cannot tell far indices apart, or hold the largest Δ. So an offset and a scale go in the labels.
    origin = start if start > 1000 * (stop - start) else 0
    x_power, y_power = _power_of_ten(stop - origin), _power_of_ten(max(maxima))
    x_unit, y_unit = (1 << (r - 2), extremes(r).maximum) if normalise else (10**x_power, 10**y_power)
    x = [(edge - origin) / x_unit for edge in edges]
    if log:
        shift = math.log10(y_unit) if normalise else 0
        lower, upper = ([math.log10(value) - shift for value in values] for values in (minima, maxima))
    else:
        lower, upper = ([value / y_unit for value in values] for values in (minima, maxima))
    is_single = len(minima) == stop - start
    if is_single and not as_band:
        axes.plot(x[:-1], upper, color=COLOURS[0], linewidth=0.7, marker="." if len(x) < 70 else "")
    else:
        axes.stairs(upper, x, baseline=lower, fill=True, color=COLOURS[0], linewidth=0)
        axes.stairs(upper, x, baseline=None, color=COLOURS[0], linewidth=0.6)
        axes.stairs(lower, x, baseline=min(lower) if log else 0, fill=True, color=COLOURS[0], alpha=0.55, linewidth=0)
    bins = "" if is_single else f", from least to greatest in each of {len(minima):,} bins"
    axes.set_title(f"$r = {r}${bins}", loc="right", fontsize=10)
    if mark is not None:
        axes.axvline((mark - origin) / x_unit, color=COLOURS[1], linewidth=0.8, linestyle="--")

    position = r"(\gamma - \gamma_0)" if origin else r"\gamma"
    position += r"\,/\,2^{r-2}" if normalise else rf"\,/\,10^{{{x_power}}}" if x_power else ""
    axes.set_xlabel(rf"${position}$, as a binary number" + (rf", from $\gamma_0$ = {_short(origin)}" if origin else ""))
    unit = rf"\,/\,\max {_DELTA}" if normalise else rf"\,/\,10^{{{y_power}}}" if y_power and not log else ""
    axes.set_ylabel(f"${_DELTA}{unit}$")
    axes.use_sticky_edges = False
    axes.margins(x=0.01)
    if not normalise:
        axes.xaxis.set_major_locator(MaxNLocator(integer=not x_power, steps=[1, 2, 5, 10], min_n_ticks=1))
    if log:
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:.8g}}}$"))
    else:
        axes.set_ylim(bottom=0)


def _power_of_ten(largest: int) -> int:
    return int(math.log10(largest)) if largest >= 10**6 else 0


def _short(index: int) -> str:
    return f"{index:,}" if index < 10**24 else f"about $10^{{{math.log10(index):.2f}}}$"


def delta_grid(r: int, *, log: bool = False, normalise: bool = False) -> Figure:
    """Δ as a square: the first half of γ against the second. r is at most 24.

    Past r = 20, each pixel shows the greatest entry under it.

    Args:
        r: The order.
        log: Use a logarithmic scale. Otherwise the colour follows the cube root.
        normalise: Divide Δ by its maximum.

    Returns:
        A Matplotlib figure.

    >>> figure = delta_grid(12)
    """
    if as_window(r, 0, None)[1] > 1 << (MAX_GRID_ORDER - 2):
        raise LimitError(
            f"the square of r = {r} has 2^{r - 2} entries, and stops at r = {MAX_GRID_ORDER}. Draw the line."
        )
    rows, columns = 1 << (r - 2) // 2, 1 << (r - 1) // 2
    height, width = min(rows, 512), min(columns, 512)
    table = delta_table(r, dtype=np.int64).reshape(height, rows // height, width, columns // width).max(axis=(1, 3))
    figure, axes = labelled(r"second half of $\gamma$", r"first half of $\gamma$", 5.6, 4.6)
    picture = axes.imshow(
        table / (table.max() if normalise else 1),
        origin="lower",
        extent=(-0.5, columns - 0.5, -0.5, rows - 0.5),
        aspect="auto",
        interpolation="none",
        cmap="viridis",
        norm=LogNorm() if log else PowerNorm(_GRID_POWER, vmin=0),
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    figure.colorbar(picture, label=f"${_DELTA}" + (rf"\,/\,\max {_DELTA}" if normalise else "") + f"$, $r = {r}$")
    return figure
