"""What risk sensitivity costs and buys: designs for a rising θ."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import numeric
from _qumulant.canvas import COLOURS, MARK, add_legend, blank, mark_edge, panel
from _qumulant.notes import muted

from ..studies.design_results import Trade

_LEVELS = 40
_REACH = 2.5  # the highest level, over that at which the last design's bound is best for its own θ


def trade_curves(trade: Trade) -> Figure:
    """The closed loops that were designed for each θ, of which the first is 0."""
    theta = trade.theta
    loops = trade.loops
    mean = trade.mean
    variance = trade.variance
    critical = trade.critical
    figure = blank(10.5, 3.6)
    left = panel(figure, 131, r"mean rate $\kappa_1$", r"variance rate $\kappa_2$")
    middle = panel(figure, 132, r"$\theta$ of the design", r"its critical $\theta^*$")
    right = panel(
        figure, 133, r"level $\varepsilon$", r"$\lim\, t^{-1} \ln \mathrm{Prob}(\varphi(t) \geq \varepsilon t)$"
    )
    with muted():  # the warnings are of errors finer than a figure shows
        favoured = loops[-1].qef(theta[-1]).slopes[0]
        levels = np.linspace(mean.min(), mean[0] + _REACH * (favoured - mean[0]), _LEVELS)
        left.plot(mean, variance, "-o", color="0.6", markersize=3.5, label=r"designs for a rising $\theta$")
        middle.plot(theta, critical, "-o", color="0.6", markersize=3.5)
        ends = [(0, "least mean", "-", "o"), (-1, rf"least $\Upsilon({theta[-1]:.4g})$", "--", "s")]
        for colour, (k, label, line, marker) in zip(COLOURS, ends, strict=False):
            left.plot(mean[k], variance[k], marker, color=colour)
            middle.plot(theta[k], critical[k], marker, color=colour)
            exponents = numeric.sharp_tail(loops[k].oscillator, loops[k].Pi, levels).values
            right.plot(levels, exponents, line, color=colour, marker=marker, markevery=[-1], label=label)
    mark_edge(middle, theta[np.isinf(critical)], "top", r"$\theta^* = \infty$")
    middle.axhline(theta[-1], linestyle=":", **MARK, label=rf"$\Upsilon({theta[-1]:.4g})$ is finite above this line")
    for axes in (left, middle, right):
        axes.xaxis.set_major_locator(MaxNLocator(4))
    add_legend(figure, 4)
    return figure
