"""Figure 2 and its kin: Δ along its table, or as a square."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from _qumulant.canvas import COLOURS, add_legend, blank, labelled
from _qumulant.errors import as_integer
from _qumulant.remedies import remedy
from combinat import InputError, LimitError, delta_envelope, delta_table, extremes
from combinat.coefficients import as_window

MAX_PANELS = 8
MAX_GRID_ORDER = 24
_BINS = 1024
_MAX_GRID_PIXELS = 512  # along each side
_FEW_EDGES = 70  # with fewer edges than this, each entry has a dot
_FAR_WINDOW = 1000  # a window that starts more than so many of its lengths from 0 is drawn from its own start
_GRID_POWER = 1 / 3  # most entries are far below the greatest
_MAX_SHOWN_BITS = 40
_MAX_SHADES = 255  # for the residues other than 0
_DIVISIBLE = "0.88"  # a light grey
_DELTA = r"\Delta_{r,\gamma}"
_NORMALISED_DELTA = rf"{_DELTA}\,/\,\max {_DELTA}"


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
    is_comparison = len(orders) > 1
    if is_comparison and (start or stop is not None or mark is not None):
        raise InputError("a window or a mark belongs to one order. Compare whole tables, or draw one order at a time.")
    figure = blank(7.5, 0.6 + 1.7 * len(orders) if is_comparison else 3.6)
    panels = figure.subplots(len(orders), sharex=True, squeeze=False)[:, 0]
    for axes, order in zip(panels, orders, strict=True):
        window = as_window(order, start, stop)
        _draw(axes, order, *window, mark, log=log, normalise=normalise or is_comparison, as_band=is_comparison)
        axes.spines[["top", "right"]].set_visible(False)
        axes.label_outer()
    add_legend(figure, 1)
    return figure


def _draw(
    axes: Axes, r: int, start: int, stop: int, mark: int | None, *, log: bool, normalise: bool, as_band: bool
) -> None:
    edges, minima, maxima = delta_envelope(r, start, stop, _BINS)
    # Doubles cannot tell far indices apart, or hold the largest Δ. So an offset and a scale go in the labels.
    origin = start if start > _FAR_WINDOW * (stop - start) else 0
    x_power = _power_of_ten(stop - origin)
    y_power = _power_of_ten(max(maxima))
    x_unit = 1 << (r - 2) if normalise else 10**x_power
    y_unit = extremes(r).maximum if normalise else 10**y_power
    x = [(edge - origin) / x_unit for edge in edges]
    if log:
        shift = math.log10(y_unit) if normalise else 0
        lower, upper = ([math.log10(value) - shift for value in values] for values in (minima, maxima))
    else:
        lower, upper = ([value / y_unit for value in values] for values in (minima, maxima))
    is_unbinned = len(minima) == stop - start
    if is_unbinned and not as_band:
        axes.plot(x[:-1], upper, color=COLOURS[0], linewidth=0.7, marker="." if len(x) < _FEW_EDGES else "")
    else:
        axes.stairs(upper, x, baseline=lower, fill=True, color=COLOURS[0], linewidth=0)
        axes.stairs(upper, x, baseline=None, color=COLOURS[0], linewidth=0.6)
    if as_band and is_unbinned:  # a band of no height would hardly show
        axes.stairs(lower, x, baseline=min(lower) if log else 0, fill=True, color=COLOURS[0], alpha=0.55, linewidth=0)
    bins = "" if is_unbinned else f", from least to greatest in each of {len(minima):,} bins"
    axes.set_title(_order_text(r) + bins, loc="right", fontsize=10)
    if mark is not None:
        bits = f" ({mark:0{r - 2}b})" if 0 < r - 2 <= _MAX_SHOWN_BITS else ""
        label = rf"asked for: $\gamma$ = {_short(mark)}{bits}"
        axes.axvline((mark - origin) / x_unit, color=COLOURS[1], linewidth=0.8, linestyle="--", label=label)

    axes.use_sticky_edges = False
    axes.margins(x=0.01)
    _label_x(axes, origin, x_power, normalise=normalise)
    _label_y(axes, y_power, log=log, normalise=normalise)


def _label_x(axes: Axes, origin: int, power: int, *, normalise: bool) -> None:
    position = r"(\gamma - \gamma_0)" if origin else r"\gamma"
    if normalise:
        position += r"\,/\,2^{r-2}"
    elif power:
        position += rf"\,/\,10^{{{power}}}"
    offset = rf", from $\gamma_0$ = {_short(origin)} (decimal)" if origin else ""
    axes.set_xlabel(f"${position}$, as a binary number{offset}")
    if not normalise:
        axes.xaxis.set_major_locator(MaxNLocator(integer=not power, steps=[1, 2, 5, 10], min_n_ticks=1))


def _label_y(axes: Axes, power: int, *, log: bool, normalise: bool) -> None:
    quantity = _DELTA
    if normalise:
        quantity = _NORMALISED_DELTA
    elif power and not log:
        quantity += rf"\,/\,10^{{{power}}}"
    axes.set_ylabel(f"${quantity}$")
    if log:  # the axis is linear in log₁₀ Δ, as Δ itself may not fit in a double
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda exponent, _: f"$10^{{{exponent:.8g}}}$"))
    else:
        axes.set_ylim(bottom=0)


def _power_of_ten(largest: int) -> int:
    """The exponent of an axis's unit. Numbers below a million are written out."""
    return int(math.log10(largest)) if largest >= 10**6 else 0


def _short(index: int) -> str:
    return f"{index:,}" if index < 10**24 else f"about $10^{{{math.log10(index):.2f}}}$"


def delta_grid(r: int, *, log: bool = False, normalise: bool = False, mod: int | None = None) -> Figure:
    """Δ as a square: the first half of γ against the second. r is at most 24.

    Past r = 20, each pixel shows the greatest entry under it, or a blend of the residues' colours.

    Args:
        r: The order.
        log: Use a logarithmic scale. Otherwise the colour follows the cube root.
        normalise: Divide Δ by its maximum.
        mod: Colour each entry by its residue modulo this, which is at least 2.

    Returns:
        A Matplotlib figure.

    >>> figure = delta_grid(12)
    """
    _, entries = as_window(r, 0, None)
    if entries > 1 << (MAX_GRID_ORDER - 2):
        raise LimitError(
            f"the square of r = {r} has 2^{r - 2} entries, and stops at r = {MAX_GRID_ORDER}. "
            + remedy("Use delta_fractal.", "Leave out --grid.")
        )
    if mod is not None:
        mod = as_integer("the modulus", mod, 2)
        if log or normalise:
            scales = remedy("log or normalise", "--log or --normalise")
            raise InputError(f"residues have no scale, so a modulus does not go with {scales}")
    rows = 1 << ((r - 2) // 2)
    columns = 1 << ((r - 1) // 2)  # the second half takes an odd bit
    table = delta_table(r, dtype=np.int64).reshape(rows, columns)
    figure, axes = labelled(
        r"second half of $\gamma$, as a binary number", r"first half of $\gamma$, as a binary number", 5.6, 4.6
    )
    if mod is None:
        _draw_values(axes, table, log=log, normalise=normalise)
    else:
        _draw_residues(axes, table, mod)
    axes.set(xticks=range(0, columns, max(columns // 4, 1)), yticks=range(0, rows, max(rows // 4, 1)))
    axes.set_title(_order_text(r), loc="right", fontsize=10)
    return figure


def _order_text(r: int) -> str:
    return f"$r = {r}$, $n = {r - 1}$"


def _placement(table: NDArray[np.int64]) -> dict[str, Any]:
    rows, columns = table.shape
    return {"origin": "lower", "extent": (-0.5, columns - 0.5, -0.5, rows - 0.5), "aspect": "auto"}


def _draw_values(axes: Axes, table: NDArray[np.int64], *, log: bool, normalise: bool) -> None:
    rows, columns = table.shape
    height = min(rows, _MAX_GRID_PIXELS)
    width = min(columns, _MAX_GRID_PIXELS)
    greatest = table.reshape(height, rows // height, width, columns // width).max(axis=(1, 3))
    picture = axes.imshow(
        greatest / (greatest.max() if normalise else 1),
        interpolation="none",
        cmap="viridis",
        norm=LogNorm() if log else PowerNorm(_GRID_POWER, vmin=0),
        **_placement(table),
    )
    quantity = _NORMALISED_DELTA if normalise else _DELTA
    axes.figure.colorbar(picture, label=f"${quantity}$" if log else f"${quantity}$, on a cube-root scale")


def _draw_residues(axes: Axes, table: NDArray[np.int64], mod: int) -> None:
    classes = min(mod, int(table.max()) + 1)  # a larger modulus changes no entry, and may not fit in 64 bits
    shades = min(classes - 1, _MAX_SHADES)
    colours = [_DIVISIBLE, *colormaps["viridis"](np.linspace(0, 1, shades))]
    boundaries = [-0.5, *np.linspace(0.5, classes - 0.5, shades + 1)]  # 0 keeps its own colour at any modulus
    is_blended = max(table.shape) > _MAX_GRID_PIXELS  # a pixel's greatest residue would say nothing
    if is_blended:
        axes.set_title("Pixels blend several entries", loc="left", fontsize=10)
    picture = axes.imshow(
        table % classes,
        interpolation="hanning" if is_blended else "none",
        interpolation_stage="rgba",
        cmap=ListedColormap(colours),
        norm=BoundaryNorm(boundaries, len(colours)),
        **_placement(table),
    )
    label = rf"${_DELTA}$ mod {_short(mod)}, with 0 in grey"
    bar = axes.figure.colorbar(picture, label=label, spacing="proportional", ticks=MaxNLocator(integer=True))
    bar.minorticks_off()
