"""Curves of one model: Υ with its approximations, the tail bounds, and the spectral density."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import numeric
from _qumulant.canvas import MARK, STATISTICS, add_legend, add_note, labelled, mark_asked, short
from _qumulant.errors import InputError
from _qumulant.notes import muted
from numeric.support import Array, as_numbers, gauss_rule, graded_mesh, require_zero_mean

from ..model.model import Model, paper_cost, require_model

Marks: TypeAlias = ArrayLike | numeric.ExponentialMoments | None

_DRAWN_RTOL = 1e-3  # finer than a figure shows
_SHORT_OF_END = 1e-5  # a curve stops this share before θ*
_OFF_THE_AXIS = 1.5  # times θ*. A θ that is further out would squeeze the curve.
_WITHIN_SERIES = 0.9  # of its radius, which is only estimated
_SHADE = "0.94"
SHORT_OF_POLE = 0.8  # times θ*: with a mean, the frame holds the curve up to here

RISK_LABEL = r"risk-sensitivity parameter $\theta$"
FIELD_LABEL = r"counting field $\theta$"
_TAIL_LABEL = r"bound on $t^{-1}\ln\,\mathrm{Prob}(\varphi(t) \geq \varepsilon t)$"
_LEVEL_LABEL = r"level $\varepsilon$"


def qef_curve(
    model: Model | numeric.Statistic,
    theta: Marks = None,
    *,
    orders: Iterable[int] = (1, 2),
    horizon: float | None = None,
) -> Figure:
    """Υ(θ) and its series, framed on θ*.

    Args:
        model: A `Model`, for the paper's cost, or any `Statistic`.
        theta: Values of θ to mark, or the result that has them.
        orders: The orders at which to cut the series.
        horizon: A time t, for which ln Ξ_θ(t)/t is drawn too. From an initial state, it is drawn alone.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = qef_curve(load_model("cavity"))
    """
    statistic = model if isinstance(model, numeric.Statistic) else _own_cost(model)
    if horizon is not None and statistic.oscillator.initial is not None:
        return _started_curve(statistic, theta, orders, horizon)
    least, critical = (end.value for end in statistic.finite_range())
    given = marked_thetas(theta)
    shown = within_reach(given, least, critical)
    low, high = _frame(statistic, critical, shown)

    figure, axes = labelled(_theta_label(statistic), r"growth rate of $\ln \Xi_\theta(t)$")
    inside = clustered(max(low, least * (1 - _SHORT_OF_END)), min(high, critical * (1 - _SHORT_OF_END)), 120)
    values = statistic.generating_function(inside, rtol=_DRAWN_RTOL).values
    (curve,) = axes.plot(inside, values, linewidth=2.2, label=r"$\Upsilon(\theta)$", zorder=3)
    in_frame = np.ones(len(inside), dtype=bool)
    if statistic.has_mean_field:  # its paths may have a pole at either end, which must not set the frame's height
        finite = shown[(least < shown) & (shown < critical)]
        in_frame = (inside >= finite.min(initial=SHORT_OF_POLE * least)) & (
            inside <= finite.max(initial=SHORT_OF_POLE * critical)
        )
    elif critical < high:
        axes.plot(inside[-1], values[-1], "o", color=curve.get_color(), markersize=5, label=r"its limit at $\theta^*$")
    axes.set_xlim(low, high)
    _draw_series(axes, statistic, np.linspace(low, high, 200), orders)

    heights = np.append(values[in_frame], statistic.mean_rate * np.array([low, high]))
    margin = 0.05 * np.ptp(heights) or 1
    axes.set_ylim(heights.min() - margin, heights.max() + 3 * margin)
    if horizon is not None:  # over a horizon, the functional stays finite past θ*
        points = np.union1d(inside[::3], np.linspace(low, high, 20))
        axes.plot(points, drawn_values(statistic, points, horizon), "-.", linewidth=1.2, label=_horizon_label(horizon))
    if theta is not None:
        label = "asked for" if horizon is None else f"asked for, at $t = {horizon:g}$"
        mark_asked(axes, shown, marked_values(statistic, theta, shown, horizon), label)
        note_hidden(axes, len(given) - len(shown))
    _mark_ends(axes, least, critical, statistic.theta0)
    add_legend(figure, 3, STATISTICS.get(statistic.name))
    return figure


def drawn_values(statistic: numeric.Statistic, theta: Array, horizon: float | None) -> Array:
    """The generating function at any number of θ, as finely as a figure needs."""
    if not len(theta):
        return np.zeros(0)
    with muted():  # the figure shows what is infinite
        return statistic.generating_function(theta, horizon=horizon, rtol=_DRAWN_RTOL).values


def marked_thetas(marks: Marks) -> Array:
    """The θ that are asked for."""
    if isinstance(marks, numeric.ExponentialMoments):
        return marks.theta
    return np.zeros(0) if marks is None else as_numbers("theta", marks)


def marked_values(statistic: numeric.Statistic, marks: Marks, shown: Array, horizon: float | None) -> Array:
    """The generating function at those of the marks that are shown. What a result holds is not computed again."""
    if isinstance(marks, numeric.ExponentialMoments):
        return np.asarray(marks.values[np.isin(marks.theta, shown)])
    return drawn_values(statistic, shown, horizon)


def within_reach(theta: Array, least: float, most: float) -> Array:
    """Those θ that lie so near to the finite range that a frame can take them in."""
    return np.asarray(theta[(_OFF_THE_AXIS * least < theta) & (theta < _OFF_THE_AXIS * most)])


def note_hidden(axes: Axes, count: int) -> None:
    """Say how many of the θ that were asked for are not marked."""
    if count:
        add_note(axes, rf"{count} $\theta$ asked for, off the axis")


def _theta_label(statistic: numeric.Statistic) -> str:
    return FIELD_LABEL if isinstance(statistic, numeric.Detector) else RISK_LABEL


def _horizon_label(horizon: float) -> str:
    return rf"$t^{{-1}} \ln \Xi_\theta(t)$ at $t = {horizon:g}$"


def _started_curve(statistic: numeric.Statistic, theta: Marks, orders: Iterable[int], horizon: float) -> Figure:
    given = marked_thetas(theta)
    _, reach = drawn_range(statistic, horizon)
    frame = np.linspace(given.min(initial=0), given.max(initial=reach), 40)
    figure, axes = labelled(_theta_label(statistic), _horizon_label(horizon))
    axes.plot(frame, drawn_values(statistic, frame, horizon), linewidth=2.2, label="from the initial state")
    _draw_series(axes, statistic, frame, orders, horizon)
    mark_asked(axes, given, marked_values(statistic, theta, given, horizon))
    add_legend(figure, 3, STATISTICS.get(statistic.name))
    return figure


def drawn_range(statistic: numeric.Statistic, horizon: float | None) -> tuple[float, float]:
    """The finite range of θ. From an initial state, where that says nothing, about where the series converges."""
    if horizon is None or statistic.oscillator.initial is None:
        least, most = statistic.finite_range()
        return least.value, most.value
    with muted():
        fourth, _, sixth = (float(abs(rate)) for rate in statistic.rates(6, horizon=horizon).values[3:])
    # Near a pole at distance d, κ_r goes as (r − 1)!/d^r.
    reach = _WITHIN_SERIES * math.sqrt(4 * 5 * fourth / sixth) if 0 < sixth < math.inf and fourth else 1.0
    return -reach, reach


def _own_cost(model: Model) -> numeric.Statistic:
    require_model(model)
    return model.cost()


def _landmark(statistic: numeric.Statistic, critical: float) -> float:
    """The θ that the frame must reach: θ*, or θ₀ if there is none, or 0 if there is neither."""
    if math.isfinite(critical):
        return critical
    if 0 < statistic.theta0 < math.inf:
        return statistic.theta0
    return 0.0


def _frame(statistic: numeric.Statistic, critical: float, shown: Array) -> tuple[float, float]:
    """The range of θ: from 0 to just past the landmark, and wide enough for each θ that is marked."""
    landmark = _landmark(statistic, critical)
    low = 1.04 * shown.min(initial=0)
    high = max(1.04 * shown.max(initial=0), 1.08 * landmark)
    return low, high if high > low else statistic.theta_unit


def _draw_series(
    axes: Axes, statistic: numeric.Statistic, theta: Array, orders: Iterable[int], horizon: float | None = None
) -> None:
    names = {1: "mean alone", 2: "quartic approximation (109)"}
    for order in sorted(set(orders)):
        with muted():  # that it diverges past θ* is what the figure shows
            series = statistic.series(theta, order, horizon=horizon).values
        axes.plot(theta, series, "--", linewidth=1.2, label=names.get(order, f"series to order {order}"))


def _mark_ends(axes: Axes, least: float, critical: float, theta0: float) -> None:
    """Shade where Υ is infinite, and mark θ* and θ₀."""
    low, high = axes.get_xlim()
    for start, end in ((critical, high), (low, least)):
        if start < end:
            axes.axvspan(start, end, color=_SHADE, zorder=0)
    for name, mark in ((r"\theta^*", critical), (r"\theta_0", theta0)):
        if low < mark < high:
            axes.axvline(mark, linestyle="-" if mark == critical else ":", label=f"${name} = {short(mark)}$", **MARK)
        elif math.isfinite(mark):
            add_note(axes, f"${name} = {short(mark)}$, off the axis")
    if critical < high or low < least:
        axes.fill([], [], color=_SHADE, label=r"$\Upsilon = \infty$")


def clustered(low: float, high: float, count: int) -> Array:
    """Points that crowd towards both ends, where Υ may turn vertical."""
    return np.asarray(low + (high - low) * np.sin(np.linspace(0, math.pi / 2, count)) ** 2)


def theorem6_curve(model: Model, pair: numeric.DecayPair | None = None) -> Figure:
    """Figure 3: the bound (159) from ε = nα.

    Args:
        model: A `Model`.
        pair: The (μ, Γ). None takes the paper's choice.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = theorem6_curve(load_model("paper"))
    """
    require_model(model)
    require_zero_mean(model.oscillator, "Theorem 6 is", model.linear)
    pair = pair or numeric.eigenvector_pair(model.oscillator, model.Pi)
    bound = numeric.theorem6_tail(model.oscillator, model.Pi, pair.threshold * np.linspace(1, 4, 200), pair=pair)
    figure, axes = labelled(_LEVEL_LABEL, _TAIL_LABEL)
    axes.plot(
        bound.levels, bound.values, label=rf"(159) with $\mu = {short(pair.mu)}$, $\alpha = {short(pair.alpha, 5)}$"
    )
    axes.axvline(pair.threshold, linestyle=":", label=rf"$n\alpha = {short(pair.threshold, 5)}$", **MARK)
    axes.legend(frameon=False)
    return figure


def tail_curves(model: Model, level: ArrayLike | None = None, *, pair: numeric.DecayPair | None = None) -> Figure:
    """The three tail bounds, from the mean up to where each is under way.

    Args:
        model: A `Model`.
        level: Levels ε to mark.
        pair: The (μ, Γ) of Theorem 6. None takes the best found for each level.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = tail_curves(load_model("cavity"))
    """
    require_model(model)
    return tail_figure(model, None if level is None else model.tails(level, pair=pair), pair)


def tail_figure(model: Model, asked: numeric.TailBounds | None, pair: numeric.DecayPair | None) -> Figure:
    """`tail_curves`, with marks for bounds that the model has given already."""
    mean, variance = model.rates(2).values
    top = mean if asked is None else asked.sharp.levels.max()
    cost = paper_cost(model)
    sixth = model.tails(mean, pair=pair).theorem6
    if sixth is not None:
        top = max(top, 2 * sixth.threshold)
    elif math.isinf(cost.level_range()[1]):
        top = max(top, mean + 4 * math.sqrt(variance * -model.oscillator.poles[0].real))
    else:  # the cost has a ceiling: stop just short of it
        top = model.qef(10 * cost.theta_unit).slopes[0] if variance else mean
    if not top > mean:
        raise InputError("the cost is constant, so its tails have no curve to draw")
    bounds = model.tails(np.linspace(mean, top, 41)[1:], pair=pair)

    figure, axes = labelled(_LEVEL_LABEL, _TAIL_LABEL)
    curves = {
        "Theorem 6, for every $t$": (bounds.theorem6, "-."),
        "Theorem 5, for every $t$": (bounds.theorem5, "--"),
        r"sharp, as $t \to \infty$": (bounds.sharp, "-"),
    }
    for label, (bound, style) in curves.items():
        if bound:
            label += r": $-\infty$" if np.isinf(bound.values).all() else ""
            axes.plot([mean, *bound.levels], [0, *bound.values], style, label=label)
    axes.axvline(mean, linestyle=":", label=f"mean rate ${short(mean)}$", **MARK)
    if asked is not None:
        found = [bound for bound in (asked.theorem6, asked.theorem5, asked.sharp) if bound]
        levels, values = np.hstack([[bound.levels, bound.values] for bound in found])
        mark_asked(axes, levels, values)
    add_legend(figure, 3)
    return figure


def spectral_density(model: Model) -> Figure:
    """Tr ΠD(λ) of (143), and Tr ΠD^[1](λ), its mirror image. They differ because the variables do not commute.

    The frequencies follow the poles, so that no resonance is missed.

    Args:
        model: A `Model`.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = spectral_density(load_model("paper"))
    """
    require_model(model)
    oscillator = model.oscillator
    mesh = graded_mesh(oscillator.poles)
    nodes = mesh.select(slice(1, None)).nodes(gauss_rule(min(max(2000 // len(mesh.low), 2), 32))).points
    nodes = np.unique(np.concatenate([nodes, abs(oscillator.poles.imag), [0.0]]))
    frequencies, traces = np.concatenate([-nodes[:0:-1], nodes]), []
    for part in np.array_split(frequencies, len(frequencies) // 256 + 1):
        G = oscillator.transfer_function(part) @ oscillator.Omega  # Ω² = 2Ω
        traces.append(np.einsum("kij,kij->k", G.conj(), model.Pi @ G).real / 2)
    density = np.concatenate(traces)

    figure, axes = labelled(r"frequency $\lambda$", "weighted spectral density")
    axes.plot(frequencies, density, label=r"$\mathrm{Tr}\,\Pi D(\lambda)$")
    axes.plot(frequencies, density[::-1], "--", linewidth=1, label=r"$\mathrm{Tr}\,\Pi D^{[1]}(\lambda)$")
    if 1e-12 * density.max() < density.min() < density.max() / 300:  # a zero may come out on either side
        axes.set_yscale("log")
    if model.drive.any():
        add_note(axes, r"and the mean's line at $\lambda = 0$, not drawn")
    axes.margins(x=0)
    add_legend(figure, 3)
    return figure
