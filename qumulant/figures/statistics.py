"""Statistics side by side: the three orderings of a cost, and counts beside a Poisson process."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial

import mpmath
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import require_type
from numeric.support import Vector

from ..systems.system import System, require_model
from .canvas import ASKED, COLOURS, blank, panel
from .curves import clustered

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
    kinds: dict[str, tuple[Callable[..., numeric.ExponentialMoments], float, numeric.Cumulants]] = {
        name: (
            partial(model.qef, horizon=horizon, time_ordered=x),
            model.critical_theta(time_ordered=x).value,
            model.rates(order, horizon=horizon, time_ordered=x),
        )
        for name, x in (("the paper's", False), ("time-ordered", True))
    }
    has_mean = model.drive.any() or model.linear.any()
    if horizon is None and not has_mean:
        system = model.oscillator, model.Pi
        end, rates = numeric.classical_critical_theta(*system).value, numeric.classical_rates(*system, order)
        kinds["classical"] = partial(numeric.classical_qef_rate, *system), end, rates
    ends = [end for _, end, _ in kinds.values() if math.isfinite(end)]
    high = 1.05 * min(max(ends), 5 * min(ends)) if ends else 1 / (model._functional.peak or 1)

    figure, (left, right) = _two_panels(
        r"risk-sensitivity parameter $\theta$",
        r"$\Upsilon(\theta)$" if horizon is None else rf"$t^{{-1}} \ln \Xi_\theta(t)$ at $t = {horizon:g}$",
    )
    for k, (name, (moments, end, rates)) in enumerate(kinds.items()):
        _draw(
            left,
            right,
            k,
            name + rf", $\theta^* = {end:.4g}$".replace("inf", r"\infty"),
            moments,
            (0, high),
            (-math.inf, end),
            rates,
        )
    if has_mean and ends and horizon is None:  # the paths may have a pole at θ*
        left.set_ylim(
            top=1.05 * max(moments(0.8 * min(end, high)).values[0] for moments, end, _ in kinds.values()),
            bottom=min(0, model.describe().mean_rate * high),
        )
    if theta is not None:
        asked = kinds["time-ordered"][0](theta)
        left.plot(asked.theta, asked.values, label="asked for", **ASKED)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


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
    (least, most), (weights, fluxes) = (end.value for end in detector.finite_range()), detector.fluxes()
    width = min(most, -least, 1 / abs(weights).max())
    frame = max(1.05 * least, -2 * width), min(1.05 * most, 2 * width)
    figure, (left, right) = _two_panels(r"counting field $\theta$", r"$t^{-1} \ln \mathrm{E}\, e^{\theta N(t)}$")
    moments, rates = partial(detector.generating_function, horizon=horizon), detector.rates(order, horizon=horizon)
    _draw(
        left,
        right,
        0,
        "counts" if horizon is None else f"counts over $t = {horizon:g}$",
        moments,
        frame,
        (least, most),
        rates,
    )
    theta, orders = np.linspace(*frame, 100), np.arange(1, order + 1)
    left.plot(
        theta, np.expm1(np.outer(theta, weights)) @ fluxes, "--", color=COLOURS[1], label="independent jumps (Poisson)"
    )
    _draw_rates(right, 1, weights ** orders[:, None] @ fluxes)
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def _two_panels(xlabel: str, ylabel: str) -> tuple[Figure, tuple[Axes, Axes]]:
    figure = blank(8.4, 3.8)
    left, right = (
        panel(figure, 121, xlabel, ylabel),
        panel(figure, 122, "order $r$", r"$\log_{10} |\kappa_r|$ (open if $\kappa_r < 0$)"),
    )
    left.xaxis.set_major_locator(MaxNLocator(5))
    right.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure, (left, right)


def _draw(
    left: Axes,
    right: Axes,
    k: int,
    label: str,
    moments: Callable[..., numeric.ExponentialMoments],
    frame: tuple[float, float],
    ends: tuple[float, float],
    rates: numeric.Cumulants,
) -> None:
    """One generating function, which stops a little short of each end in the frame, and its cumulants."""
    theta = clustered(max(frame[0], 0.99 * ends[0]), min(frame[1], 0.99 * ends[1]), 50)
    with warnings.catch_warnings(action="ignore", category=numeric.AccuracyWarning):  # finer than a figure shows
        left.plot(theta, moments(theta).values, _STYLES[k][0], color=COLOURS[k], label=label)
    for end in ends:
        if frame[0] < end < frame[1]:
            left.axvline(end, linestyle=_STYLES[k][0], color=COLOURS[k], linewidth=0.8)
    _draw_rates(right, k, rates.values)


def _draw_rates(axes: Axes, k: int, values: Vector) -> None:
    line, marker = _STYLES[k]
    orders, sizes = (
        np.arange(1, len(values) + 1),
        np.array([float(mpmath.log10(abs(x))) if x else np.nan for x in values]),
    )
    axes.set_xlim(0.7, len(values) + 0.3)
    axes.plot(orders, sizes, line, color=COLOURS[k], linewidth=0.8)
    axes.scatter(
        orders,
        sizes,
        22 if k else 70,
        [COLOURS[k] if x > 0 else "white" for x in values],
        marker=marker,
        edgecolors=COLOURS[k],
        zorder=3,
    )
