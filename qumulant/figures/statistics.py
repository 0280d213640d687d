"""Statistics side by side: the three orderings of a cost, and counts beside a Poisson process."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import mpmath
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import numeric
from _qumulant.canvas import COLOURS, MARK, STATISTICS, add_legend, add_note, blank, mark_asked, mark_edge, panel, short
from _qumulant.errors import require_type
from _qumulant.notes import muted
from _qumulant.results import context_of
from numeric.support import Vector

from ..model.model import Model, require_model
from .curves import (
    FIELD_LABEL,
    RISK_LABEL,
    SHORT_OF_POLE,
    Marks,
    clustered,
    drawn_range,
    drawn_values,
    marked_thetas,
    marked_values,
    note_hidden,
    within_reach,
)

_Estimates: TypeAlias = numeric.Cumulants | numeric.ExponentialMoments

_ORDER_LABEL = "order $r$"
_SHORT_OF_END = 0.99  # a curve stops at this share of an end of its finite range
_STYLES = (("-", "o"), ("--", "s"), (":", "^"))
_NUDGE = 0.08  # in orders, between the arrows of two styles
_LINEAR_RANGE = 10  # differences turn logarithmic if their sizes differ by more than this factor


def ordering_curves(
    model: Model, order: int | numeric.Cumulants = 6, theta: Marks = None, *, horizon: float | None = None
) -> Figure:
    """Υ(θ) and the cumulant rates of the paper's cost, the time-ordered cost and the classical twin.

    They may be too close to tell apart, so two more panels show how far each is from the paper's.

    Args:
        model: A `Model`. With a drive, a linear term or a horizon, the classical twin is left out.
        order: The highest order, or the rates up to it.
        theta: Values of θ at which to mark the time-ordered Υ, or the result that has them.
        horizon: A time t. None is the limit of long times.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = ordering_curves(load_model("cavity"))
    """
    require_model(model)
    has_mean = model.drive.any() or model.linear.any()
    statistics = [model.cost("paper"), model.cost("time-ordered")]
    if horizon is None and not has_mean:
        statistics.append(model.cost("classical"))
    is_started = horizon is not None and model.oscillator.initial is not None
    ends = [drawn_range(x, horizon)[1] if is_started else x.critical_theta().value for x in statistics]
    finite = [end for end in ends if math.isfinite(end)]
    # A θ* that is far beyond the others would squeeze their curves.
    high = 1.05 * min(max(finite), 5 * min(finite)) if finite else model.cost().theta_unit
    given = marked_thetas(theta)
    shown = within_reach(given, -math.inf, math.inf if is_started else ends[1])
    frame = shown.min(initial=0), max(high, shown.max(initial=0))

    title = r"$\Upsilon(\theta)$" if horizon is None else rf"$t^{{-1}} \ln \Xi_\theta(t)$ at $t = {horizon:g}$"
    panels = _Panels.of(RISK_LABEL, title, rows=2)
    rates = [_rates(statistic, order, horizon) for statistic in statistics]
    for style, (statistic, end) in enumerate(zip(statistics, ends, strict=True)):
        panels.draw_curve(statistic, style, STATISTICS[statistic.name], frame, (-math.inf, end), horizon)
        panels.draw_rates(rates[style].values, style)
        if not is_started:  # from an initial state, the ends are only those of the drawing
            label = rf"{statistic.name}: $\theta^* = {short(end)}$"
            panels.draw_ends([end], frame, label, color=COLOURS[style], linestyle=_STYLES[style][0], linewidth=0.7)
    if has_mean and finite and horizon is None:  # the paths may have a pole at θ*
        reaches = [np.array([frame[0], SHORT_OF_POLE * min(end, high)]) for end in ends]
        heights = np.array([drawn_values(x, reach, None) for x, reach in zip(statistics, reaches, strict=True)])
        heights = np.append(heights[np.isfinite(heights)], [0, model.describe().mean_rate * high])
        panels.left.set_ylim(heights.min(), 1.05 * heights.max())
    mark_asked(panels.left, shown, marked_values(statistics[1], theta, shown, horizon), "asked for, time-ordered")
    note_hidden(panels.left, len(given) - len(shown))

    shared = np.linspace(frame[0], min(frame[1], (SHORT_OF_POLE if has_mean else _SHORT_OF_END) * min(ends)), 30)
    _draw_curve_gaps(panel(panels.figure, 223, RISK_LABEL, "difference from the paper's"), statistics, shared, horizon)
    _draw_rate_gaps(panel(panels.figure, 224, _ORDER_LABEL, r"$\kappa_r / \kappa_r^{\mathrm{paper}} - 1$"), rates)
    panels.figure.axes[2].sharex(panels.left)
    panels.figure.axes[3].sharex(panels.right)
    add_legend(panels.figure, 4 if given.size else 3)
    return panels.figure


def _rates(statistic: numeric.Statistic, order: int | numeric.Cumulants, horizon: float | None) -> numeric.Cumulants:
    """Those that are given, if they are this statistic's, and else its own up to the same order."""
    if not isinstance(order, numeric.Cumulants):
        return statistic.rates(order, horizon=horizon)
    is_own = context_of(order).get("statistic") == statistic.name
    return order if is_own else statistic.rates(len(order.values), horizon=horizon)


def _draw_curve_gaps(axes: Axes, statistics: list[numeric.Statistic], theta: Vector, horizon: float | None) -> None:
    """Each generating function less the first, with 0 for a difference that is within their errors."""
    with muted():  # the warnings are of errors that are allowed for here
        paper, *others = (statistic.generating_function(theta, horizon=horizon) for statistic in statistics)
    gaps = [_gaps(found, paper) for found in others]
    axes.axhline(0, color=COLOURS[0])
    for style, gap in enumerate(gaps, start=1):
        axes.plot(theta, gap, _STYLES[style][0], color=COLOURS[style])
    _scale_gaps(axes, [np.nanmax(abs(gap), initial=0) for gap in gaps])


def _draw_rate_gaps(axes: Axes, rates: list[numeric.Cumulants]) -> None:
    """Each rate's relative difference from the first's, where that is not zero."""
    paper, *others = rates
    axes.axhline(0, color=COLOURS[0])
    sizes: list[float] = []
    for style, found in enumerate(others, start=1):
        pairs = zip(_gaps(found, paper), paper.values, strict=True)
        shares = np.array([float(gap / rate) if rate else math.nan for gap, rate in pairs])
        line, marker = _STYLES[style]
        axes.plot(paper.orders, shares, line, marker=marker, color=COLOURS[style], linewidth=0.8, markersize=4.5)
        sizes.append(np.nanmax(abs(shares), initial=0))
    _scale_gaps(axes, sizes)
    if not all(paper.values):
        axes.set_title(r"no ratio where the paper's $\kappa_r = 0$", loc="right", fontsize=9)


def _gaps(found: _Estimates, paper: _Estimates) -> Vector:
    is_finite = (abs(found.values) < math.inf) & (abs(paper.values) < math.inf)
    gaps = np.where(is_finite, found.values, 0) - np.where(is_finite, paper.values, 0)
    return np.where(is_finite, np.where(abs(gaps) > found.errors + paper.errors, gaps, 0), math.nan)


def _scale_gaps(axes: Axes, sizes: list[float]) -> None:
    """Turn logarithmic away from 0, if the larger difference would else hide the smaller."""
    least = min(filter(None, sizes), default=0)
    if max(sizes) > _LINEAR_RANGE * least:
        axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(least) - 1))
    elif not least:
        axes.set_yticks([0])


def count_curves(
    detector: numeric.Detector, order: int | numeric.Cumulants = 6, *, horizon: float | None = None, theta: Marks = None
) -> Figure:
    """The generating function and the cumulant rates of counts, beside Poisson processes with the same fluxes.

    Args:
        detector: From `Model.detector`, with one row of weights.
        order: The highest order, or the rates up to it.
        horizon: A time t. None is the limit of long times.
        theta: Values of θ to mark, or the result that has them.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = count_curves(load_model("amplifier").detector([1]))
    """
    require_type("detector", detector, numeric.Detector, "a Detector, as from Model.detector")
    least, most = drawn_range(detector, horizon)
    weights, fluxes = detector.fluxes(horizon)
    width = min(most, -least, 1 / abs(weights).max())
    is_started = horizon is not None and detector.oscillator.initial is not None
    given = marked_thetas(theta)
    shown = given if is_started else within_reach(given, least, most)
    low = shown.min(initial=max(1.05 * least, -2 * width))
    high = shown.max(initial=min(1.05 * most, 2 * width))

    panels = _Panels.of(FIELD_LABEL, r"$t^{-1} \ln \mathrm{E}\, e^{\theta N(t)}$")
    label = "counts" if horizon is None else f"counts over $t = {horizon:g}$"
    marks = marked_values(detector, theta, shown, horizon)
    reached = shown[np.isfinite(marks)] / _SHORT_OF_END  # the curve goes on to each finite mark
    panels.draw_curve(detector, 0, label, (low, high), (reached.min(initial=least), reached.max(initial=most)), horizon)
    rates = (order if isinstance(order, numeric.Cumulants) else detector.rates(order, horizon=horizon)).values
    panels.draw_rates(rates, 0)

    fields = np.linspace(low, high, 100)
    poisson = np.expm1(np.outer(fields, weights)) @ fluxes
    panels.left.plot(fields, poisson, "--", color=COLOURS[1], label="independent jumps (Poisson)")
    orders = np.arange(1, len(rates) + 1)
    panels.draw_rates(weights ** orders[:, None] @ fluxes, 1)
    if not is_started:
        ends = rf"ends of the finite range, ${short(least)}$ and ${short(most)}$"
        ends += "" if horizon is None else r", as $t \to \infty$"
        panels.draw_ends([least, most], (low, high), ends, linestyle=":", **MARK)
    mark_asked(panels.left, shown, marks)
    note_hidden(panels.left, len(given) - len(shown))
    add_legend(panels.figure, 3)
    return panels.figure


class _Panels(NamedTuple):
    """Generating functions on the left, and cumulant rates on the right. A `style` is a place in _STYLES."""

    figure: Figure
    left: Axes
    right: Axes

    @classmethod
    def of(cls, xlabel: str, ylabel: str, rows: int = 1) -> _Panels:
        figure = blank(8.4, 1.2 + 2.6 * rows)
        left = panel(figure, 100 * rows + 21, xlabel, ylabel)
        right = panel(figure, 100 * rows + 22, _ORDER_LABEL, r"$\log_{10} |\kappa_r|$ (open if $\kappa_r < 0$)")
        left.xaxis.set_major_locator(MaxNLocator(5))
        right.xaxis.set_major_locator(MaxNLocator(integer=True))
        return cls(figure, left, right)

    def draw_curve(
        self,
        statistic: numeric.Statistic,
        style: int,
        label: str,
        frame: tuple[float, float],
        ends: tuple[float, float],
        horizon: float | None,
    ) -> None:
        """A generating function, which stops a little short of each end of its finite range."""
        line, _ = _STYLES[style]
        theta = clustered(max(frame[0], _SHORT_OF_END * ends[0]), min(frame[1], _SHORT_OF_END * ends[1]), 50)
        self.left.plot(theta, drawn_values(statistic, theta, horizon), line, color=COLOURS[style], label=label)

    def draw_ends(self, ends: list[float], frame: tuple[float, float], label: str, **look: Any) -> None:
        """A thin line at each end of a finite range. The label stands alone if the frame holds none."""
        shown = [end for end in ends if frame[0] < end < frame[1]]
        for end in shown:
            self.left.axvline(end, label=label, **look)
        if not shown:
            add_note(self.left, label)

    def draw_rates(self, values: Vector, style: int) -> None:
        """The first style's markers are larger, so that they still show under the others."""
        line, marker = _STYLES[style]
        colour = COLOURS[style]
        orders = np.arange(1, len(values) + 1)
        sizes = np.array([float(mpmath.log10(abs(x))) if x else np.nan for x in values])
        faces = [colour if x > 0 else "white" for x in values]
        self.right.set_xlim(0.7, len(values) + 0.3)
        self.right.plot(orders, sizes, line, color=colour, linewidth=0.8)
        self.right.scatter(orders, sizes, 70 if style == 0 else 22, faces, marker=marker, edgecolors=colour, zorder=3)
        mark_edge(self.right, orders[np.isnan(sizes)] + _NUDGE * style, "bottom", r"$\kappa_r = 0$", color=colour)
