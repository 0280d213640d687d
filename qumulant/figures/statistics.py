"""Statistics side by side: the three orderings of a cost, and counts beside a Poisson process."""

from __future__ import annotations

import math
from typing import NamedTuple

import mpmath
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

import numeric
from _qumulant.alarms import muted
from _qumulant.errors import require_type
from numeric.support import Vector

from ..systems.system import System, require_model
from .canvas import ASKED, COLOURS, blank, panel
from .curves import clustered, drawn_range

_STYLES = (("-", "o"), ("--", "s"), (":", "^"))


def ordering_curves(
    model: System, order: int = 6, theta: ArrayLike | None = None, *, horizon: float | None = None
) -> Figure:
    """Υ(θ) and the cumulant rates of the paper's cost, the time-ordered cost and the classical twin.

    Args:
        model: A `Model`. With a drive, a linear term or a horizon, the classical twin is left out.
        order: The highest order.
        theta: Values of θ at which to mark the time-ordered Υ.
        horizon: A time t. None is the limit of long times.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = ordering_curves(load_model("cavity"))
    """
    require_model(model)
    statistics = {"the paper's": model.cost("paper"), "time-ordered": model.cost("time-ordered")}
    has_mean = model.drive.any() or model.linear.any()
    if horizon is None and not has_mean:
        statistics["classical"] = model.cost("classical")
    is_started = horizon is not None and model.oscillator.initial is not None
    ends = {
        name: drawn_range(x, horizon)[1] if is_started else x.critical_theta().value for name, x in statistics.items()
    }
    finite = [end for end in ends.values() if math.isfinite(end)]
    # A θ* that is far beyond the others would squeeze their curves.
    high = 1.05 * min(max(finite), 5 * min(finite)) if finite else model.cost().theta_unit

    title = r"$\Upsilon(\theta)$" if horizon is None else rf"$t^{{-1}} \ln \Xi_\theta(t)$ at $t = {horizon:g}$"
    panels = _Panels.of(r"risk-sensitivity parameter $\theta$", title)
    for style, (name, statistic) in enumerate(statistics.items()):
        label = name if is_started else name + rf", $\theta^* = {ends[name]:.4g}$".replace("inf", r"\infty")
        panels.draw_curve(statistic, style, label, frame=(0, high), ends=(-math.inf, ends[name]), horizon=horizon)
        panels.draw_rates(statistic.rates(order, horizon=horizon).values, style)
    if has_mean and finite and horizon is None:  # the paths may have a pole at θ*
        heights = [x.generating_function(0.8 * min(ends[name], high)).values[0] for name, x in statistics.items()]
        panels.left.set_ylim(top=1.05 * max(heights), bottom=min(0, model.describe().mean_rate * high))
    if theta is not None:
        asked = statistics["time-ordered"].generating_function(theta, horizon=horizon)
        panels.left.plot(asked.theta, asked.values, label="asked for", **ASKED)
    panels.figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return panels.figure


def count_curves(detector: numeric.Detector, order: int = 6, *, horizon: float | None = None) -> Figure:
    """The generating function and the cumulant rates of counts, beside Poisson processes with the same fluxes.

    Args:
        detector: From `Model.detector`, with one row of weights.
        order: The highest order.
        horizon: A time t. None is the limit of long times.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = count_curves(load_model("amplifier").detector([1]))
    """
    require_type("detector", detector, numeric.Detector, "a Detector, as from Model.detector")
    least, most = drawn_range(detector, horizon)
    weights, fluxes = detector.fluxes(horizon)
    width = min(most, -least, 1 / abs(weights).max())
    frame = max(1.05 * least, -2 * width), min(1.05 * most, 2 * width)

    panels = _Panels.of(r"counting field $\theta$", r"$t^{-1} \ln \mathrm{E}\, e^{\theta N(t)}$")
    label = "counts" if horizon is None else f"counts over $t = {horizon:g}$"
    panels.draw_curve(detector, 0, label, frame=frame, ends=(least, most), horizon=horizon)
    panels.draw_rates(detector.rates(order, horizon=horizon).values, 0)

    theta = np.linspace(*frame, 100)
    poisson = np.expm1(np.outer(theta, weights)) @ fluxes
    panels.left.plot(theta, poisson, "--", color=COLOURS[1], label="independent jumps (Poisson)")
    orders = np.arange(1, order + 1)
    panels.draw_rates(weights ** orders[:, None] @ fluxes, 1)
    panels.figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return panels.figure


class _Panels(NamedTuple):
    """Generating functions on the left, and cumulant rates on the right. A `style` is a place in _STYLES."""

    figure: Figure
    left: Axes
    right: Axes

    @classmethod
    def of(cls, xlabel: str, ylabel: str) -> _Panels:
        figure = blank(8.4, 3.8)
        left = panel(figure, 121, xlabel, ylabel)
        right = panel(figure, 122, "order $r$", r"$\log_{10} |\kappa_r|$ (open if $\kappa_r < 0$)")
        left.xaxis.set_major_locator(MaxNLocator(5))
        right.xaxis.set_major_locator(MaxNLocator(integer=True))
        return cls(figure, left, right)

    def draw_curve(
        self,
        statistic: numeric.Statistic,
        style: int,
        label: str,
        *,
        frame: tuple[float, float],
        ends: tuple[float, float],
        horizon: float | None,
    ) -> None:
        """A generating function, which stops a little short of each end of its finite range."""
        line, _ = _STYLES[style]
        theta = clustered(max(frame[0], 0.99 * ends[0]), min(frame[1], 0.99 * ends[1]), 50)
        with muted():  # the warnings are of errors finer than a figure shows
            values = statistic.generating_function(theta, horizon=horizon).values
        self.left.plot(theta, values, line, color=COLOURS[style], label=label)
        if horizon is not None and statistic.oscillator.initial is not None:
            return  # these ends are only those of the drawing
        for end in ends:
            if frame[0] < end < frame[1]:
                self.left.axvline(end, linestyle=line, color=COLOURS[style], linewidth=0.8)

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
