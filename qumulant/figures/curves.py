"""Curves of one model: Υ with its approximations, the tail bounds, and the spectral density."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError
from numeric.support import Array, as_numbers, gauss_rule, graded_mesh, require_zero_mean

from ..systems.system import System, require_model
from .canvas import ASKED, MARK, labelled

_TAIL_LABEL = r"bound on $t^{-1}\ln\,\mathrm{Prob}(\varphi(t) \geq \varepsilon t)$"
_LEVEL_LABEL = r"level $\varepsilon$"


def qef_curve(
    model: System, theta: ArrayLike | None = None, *, orders: Iterable[int] = (1, 2), horizon: float | None = None
) -> Figure:
    """Υ(θ) and its series, framed on θ*.

    Args:
        model: A `Model`.
        theta: Values of θ to mark.
        orders: The orders at which to cut the series.
        horizon: A time t, for which ln Ξ_θ(t)/t is drawn too.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import load_model
    >>> figure = qef_curve(load_model("cavity"))
    """
    require_model(model)
    functional, theta0 = model._functional, model.describe().theta0
    least, critical = (model.critical_theta(negative=side).value for side in (True, False))
    given = np.zeros(1) if theta is None else as_numbers("theta", theta)
    frame = critical if math.isfinite(critical) else theta0 if 0 < theta0 < math.inf else 0
    shown = given[(1.5 * least < given) & (given < 1.5 * critical)]
    low, high = 1.04 * shown.min(initial=0), max(1.04 * shown.max(initial=0), 1.08 * frame)
    high = high if high > low else 1 / (functional.peak or 1)

    figure, axes = labelled(r"risk-sensitivity parameter $\theta$", r"growth rate of $\ln \Xi_\theta(t)$")
    inside = clustered(max(low, least * (1 - 1e-5)), min(high, critical * (1 - 1e-5)), 120)
    values, everywhere = model.qef(inside, rtol=1e-3).values, np.linspace(low, high, 200)
    axes.plot(inside, values, linewidth=2.2, label=r"$\Upsilon(\theta)$", zorder=3)
    in_frame = inside <= (max(0.8 * critical, shown.max(initial=0)) if functional.spectrum.paths else math.inf)
    if critical < high and in_frame.all():  # the paths of a mean may have a pole at θ*
        axes.plot(inside[-1], values[-1], "o", color=axes.lines[0].get_color(), markersize=5)
    axes.set_xlim(low, high)
    names = {1: "mean alone", 2: "quartic approximation (109)"}
    for order in sorted(set(orders)):
        series = functional.series(everywhere, order).values
        axes.plot(everywhere, series, "--", linewidth=1.2, label=names.get(order, f"series to order {order}"))
    if horizon is not None:
        finite = model.qef(inside[::3], horizon=horizon, rtol=1e-3).values
        axes.plot(inside[::3], finite, "-.", linewidth=1.2, label=f"horizon $t = {horizon:g}$")
    heights = np.append(values[in_frame], functional.mean * np.array([low, high]))
    margin = 0.05 * np.ptp(heights) or 1
    axes.set_ylim(heights.min() - margin, heights.max() + 3 * margin)
    if theta is not None:
        label = "asked for" + ("" if len(shown) == len(given) else f"; {len(given) - len(shown)} off the axis")
        marked = model.qef(shown, horizon=horizon, rtol=1e-3).values if len(shown) else shown
        axes.plot(shown, marked.clip(max=heights.max() + 3 * margin), label=label, clip_on=False, **ASKED)

    for start, end in ((critical, high), (low, least)):
        if start < end:
            axes.axvspan(start, end, color="0.94", zorder=0)
    for name, mark in ((r"\theta^*", critical), (r"\theta_0", theta0)):
        if low < mark < high:
            axes.axvline(mark, linestyle="-" if mark == critical else ":", label=f"${name} = {mark:.4g}$", **MARK)
        elif math.isfinite(mark):
            axes.plot([], [], " ", label=f"${name} = {mark:.4g}$, off the axis")
    if critical < high or low < least:
        axes.fill([], [], color="0.94", label=r"$\Upsilon = \infty$")
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def clustered(low: float, high: float, count: int) -> Array:
    """Points that crowd towards both ends, where Υ may turn vertical."""
    return np.asarray(low + (high - low) * np.sin(np.linspace(0, math.pi / 2, count)) ** 2)


def theorem6_curve(model: System, pair: numeric.DecayPair | None = None) -> Figure:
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
    axes.plot(bound.levels, bound.values, label=rf"(159) with $\mu = {pair.mu:.4g}$, $\alpha = {pair.alpha:.5g}$")
    axes.axvline(pair.threshold, linestyle=":", label=rf"$n\alpha = {pair.threshold:.5g}$", **MARK)
    axes.legend(frameon=False)
    return figure


def tail_curves(model: System, level: ArrayLike | None = None, *, pair: numeric.DecayPair | None = None) -> Figure:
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
    mean, variance = model.rates(2).values
    top = mean if level is None else as_numbers("level", level).max()
    if (sixth := model.tails(mean, pair=pair).theorem6) is not None:
        top = max(top, 2 * sixth.threshold)
    elif math.isinf(model._functional.spectrum.cost.ceiling(model.oscillator.Theta)):
        top = max(top, mean + 4 * math.sqrt(variance * -model.oscillator.poles[0].real))
    else:  # the cost has a ceiling: stop just short of it
        top = model.qef(10 / model._functional.peak).slopes[0] if variance else mean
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
    axes.axvline(mean, linestyle=":", label=f"mean rate {mean:.4g}", **MARK)
    if level is not None:
        asked = model.tails(level, pair=pair)
        found = [bound for bound in (asked.theorem6, asked.theorem5, asked.sharp) if bound]
        axes.plot(*np.hstack([[bound.levels, bound.values] for bound in found]), label="asked for", **ASKED)
    axes.legend(loc="lower left", bbox_to_anchor=(0.06, 0), frameon=False)
    return figure


def spectral_density(model: System) -> Figure:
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
        axes.plot([], [], " ", label="and the mean's line at $\\lambda = 0$, not drawn")
    axes.margins(x=0)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
