"""Probabilities over a horizon: the cost's tail beside its bounds, and counts beside a Poisson law."""

from __future__ import annotations

import math

import mpmath
import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

import numeric
from _qumulant.canvas import COLOURS, MARK, add_legend, blank, labelled, mark_asked, mark_edge, panel, short
from _qumulant.errors import InputError, require_type
from numeric.support import Side, Vector, as_positive, count_distribution

from ..model.model import Model, paper_cost, require_model

_MAX_MARKERS = 100
_PAST_MEAN = 1e-6  # in deviations. A level that rounding put on the mean's other side would double the work.
_ANY_RTOL = 1e9  # the figure shows the error, in place of a warning
_DECADE = math.log(10)
_VISIBLE_ERROR = 0.01  # relative. The band of a smaller error lies within the curve's own line.


def probability_curves(
    model: Model,
    horizon: float,
    level: ArrayLike | None = None,
    *,
    tail: Side = "upper",
    resolution: float | None = None,
) -> Figure:
    """Prob(φ(t) ≥ εt) with its error, beside the Gaussian approximation, the Chernoff bound and Theorems 5 and 6.

    Name the arguments: this takes the horizon first, where `Model.probability` takes the level first.

    Args:
        model: A `Model`.
        horizon: The time t.
        level: Levels ε to mark. With none, the curve runs for 12 standard deviations from the mean.
        tail, resolution: As for `Model.probability`. The theorems bound the upper tail only.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> position = load_model("cavity").replace(Pi=[[0, 0], [0, 0]], linear=[1, 0])
    >>> figure = probability_curves(position, horizon=10, level=3)
    """
    require_model(model)
    t = as_positive("horizon", horizon)
    marked = None if level is None else model.probability(level, t, tail=tail, resolution=resolution, rtol=_ANY_RTOL)
    return probability_figure(model, t, marked, tail, resolution)


def probability_figure(
    model: Model, t: float, marked: numeric.Probabilities | None, tail: Side, resolution: float | None
) -> Figure:
    """`probability_curves`, with marks for probabilities that the model has given already."""
    sign = 1 if tail == "upper" else -1
    mean, variance = model.rates(2, horizon=t, rtol=1).values
    deviation = math.sqrt(variance / t)
    if not deviation:
        raise InputError("the cost is constant, so its tail has no curve to draw")
    asked = np.zeros(0) if marked is None else marked.levels
    far = 12 * deviation if marked is None else max(1.05 * (sign * (asked - mean)).max(), 3 * deviation)
    floor, ceiling = paper_cost(model).level_range()
    far = min(far, 0.95 * (ceiling - mean if sign > 0 else mean - floor))  # the cost cannot pass those
    near = (sign * (asked - mean)).min(initial=_PAST_MEAN * deviation)  # a level may lie on the other side of the mean
    levels = mean + sign * np.linspace(near, far, 25)
    found = model.probability(levels, t, tail=tail, resolution=resolution, rtol=_ANY_RTOL)

    figure, axes = labelled(
        r"level $\varepsilon$",
        rf"$\mathrm{{Prob}}(\varphi(t) \{'geq' if sign > 0 else 'leq'} \varepsilon t)$ at $t = {t:g}$",
    )
    curve = _log10(found.values)
    axes.plot(levels, curve, linewidth=2.2, label="the probability", zorder=3)
    gaussian = scipy.special.log_ndtr(sign * (mean - levels) / deviation) / _DECADE
    axes.plot(levels, gaussian, ":", label="Gaussian approximation")
    axes.plot(levels, _log10(found.chernoff), "--", label="Chernoff bound")
    has_mean = model.drive.any() or model.linear.any()
    is_invariant = model.oscillator.initial is None
    if sign > 0 and is_invariant and not has_mean and math.isfinite(floor):  # with no ℓ, a floor means that Π ⪰ 0
        fifth = numeric.theorem5_tail(model.oscillator, model.Pi, levels)
        sixth = numeric.theorem6_tail(model.oscillator, model.Pi, levels)
        axes.plot(levels, t * fifth.values / _DECADE, "-.", label="Theorem 5")
        axes.plot(levels, t * sixth.values / _DECADE, linewidth=1, label="Theorem 6")
    axes.axvline(mean, linestyle=":", label=f"mean rate ${short(mean)}$", **MARK)
    lowest = curve[np.isfinite(curve)].min(initial=-1)
    axes.set_ylim(1.1 * lowest - 0.2, -0.03 * lowest)
    _draw_error(axes, levels, found.values, found.errors)
    if marked is not None:
        _mark_probabilities(axes, marked)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:g}}}$"))
    add_legend(figure, 3)
    return figure


def _mark_probabilities(axes: Axes, marked: numeric.Probabilities) -> None:
    heights = _log10(marked.values)
    is_zero = np.isinf(heights)
    is_exact = marked.errors == 0
    mark_asked(axes, marked.levels[~is_zero], heights[~is_zero])
    mark_edge(axes, marked.levels[is_zero & is_exact], "bottom", "asked for: exactly 0")
    mark_edge(axes, marked.levels[is_zero & ~is_exact], "bottom", "asked for: not resolved", marker="x")


def _draw_error(axes: Axes, levels: Vector, values: Vector, errors: Vector) -> None:
    """A band for the estimated error, or its size in the curve's label if no band would show."""
    shares = [float(error / value) if value else math.inf for value, error in zip(values, errors, strict=True) if error]
    worst = max(shares, default=0)
    if worst < _VISIBLE_ERROR:
        axes.lines[0].set_label(rf"the probability, with a relative error $\leq {short(worst, 2)}$")
        return
    bottom, _ = axes.get_ylim()
    low = _log10(values - errors).clip(min=bottom)
    high = _log10(values + errors).clip(bottom, 0)
    axes.fill_between(levels, low, high, color=COLOURS[0], alpha=0.25, linewidth=0, label="error of the probability")


def _log10(values: Vector) -> Vector:
    """Also of numbers that no double holds. It is −inf for one that is not positive."""
    return np.array([float(mpmath.log10(value)) if value > 0 else -math.inf for value in values])


def distribution_bars(detector: numeric.Detector, horizon: float) -> Figure:
    """P(n) over a horizon, beside the Poisson law of independent jumps with the same fluxes.

    Args:
        detector: From `Model.detector`, with one row of whole weights.
        horizon: The time t.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = distribution_bars(load_model("cavity").detector("a_out"), 2)
    """
    require_type("detector", detector, numeric.Detector, "a Detector, as from Model.detector")
    return distribution_figure(detector.distribution(horizon), detector)


def distribution_figure(found: numeric.CountDistribution, detector: numeric.Detector) -> Figure:
    """`distribution_bars` for a distribution that the detector has given already."""
    horizon = found.horizon
    weights, fluxes = detector.fluxes(horizon)

    def poisson_logarithm(theta: Vector) -> Vector:
        return np.asarray(horizon * np.expm1(np.outer(theta, weights)) @ fluxes)

    # A closed form has no input to round, so it is its own perturbed copy, and it costs no more than one mode does.
    poisson = count_distribution([poisson_logarithm] * 2, weights, horizon * fluxes.sum(), horizon, size=2)
    figure = blank(8.4, 3.6)
    linear, logarithmic = (panel(figure, place, "count $n$", f"$P(n)$ at $t = {horizon:g}$") for place in (121, 122))
    for axes in (linear, logarithmic):
        edges = np.append(found.counts, found.counts[-1] + 1) - 0.5
        axes.stairs(found.probabilities, edges, fill=True, alpha=0.6, label="counts")
        seen = poisson.probabilities > 0
        axes.plot(
            poisson.counts[seen],
            poisson.probabilities[seen],
            "o-",
            color=COLOURS[1],
            markersize=3 if seen.sum() < _MAX_MARKERS else 0,
            linewidth=0.8,
            label="independent jumps (Poisson)",
        )
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    bulk = np.concatenate([x.counts[x.probabilities > x.probabilities.max() / 200] for x in (found, poisson)])
    linear.set_xlim(bulk.min() - 1, bulk.max() + 1)
    logarithmic.set_yscale("log")
    add_legend(figure, 2)
    return figure
