"""What a laboratory plots: the correlations and the spectra of a channel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, SymmetricalLogLocator
from numpy.typing import ArrayLike

import numeric
from _qumulant.canvas import ASKED, COLOURS, MARK, add_legend, blank, panel, short
from _qumulant.notes import muted
from numeric.support import Vector, as_numbers, visible_span

_LAG = r"lag $\tau$"
_POINTS = 200  # evenly spaced, besides those that the library chose
_EARLY = 30  # waits are drawn from this many times sooner than the library's first lag
_FLAT = 1e-9  # a curve that varies by less than this shows only rounding
_LINEAR_SHARE = 0.005  # lags turn logarithmic if a peak falls by half within this share of them
_LINEAR_RANGE = 30  # values turn logarithmic if their features differ by more than this factor
_FAINTEST_LINE = 1e-6  # that is shown, as a share of the highest


@muted()  # the warnings are of errors finer than a figure shows
def correlation_curves(
    compute: Callable[..., numeric.Correlations], lag: ArrayLike | None, chosen: numeric.Correlations | None = None
) -> Figure:
    """The correlations that `compute` gives, over their features, with those at `lag` marked.

    `chosen` is `compute(None)`, if the caller has it already.
    """
    chosen = chosen or compute(None)
    marks = np.zeros(0) if lag is None else as_numbers("lag", lag)
    count = 2 if chosen.waiting is None else 3
    figure = blank(3.6 * count, 3.4)
    left = panel(figure, 101 + 10 * count, _LAG, r"$|g^{(1)}(\tau)|$")
    middle = panel(figure, 102 + 10 * count, _LAG, r"$g^{(2)}(\tau)$")

    departures = [abs(chosen.g1 - chosen.g1[-1]), abs(chosen.g2 - 1)]
    spans = [visible_span(chosen.lags, sizes) for sizes in departures if sizes.max() > _FLAT]
    ends = np.append(spans or chosen.lags[[0, -1]], 0)
    found = compute(_points(chosen.lags, ends, marks), waiting=False)
    _draw(left, found.lags, abs(found.g1), marks)
    left.set_ylim(-0.02, 1.05)
    _draw(middle, found.lags, found.g2, marks)
    middle.axhline(1, linestyle=":", **MARK, label="Poisson process of the same rate")
    middle.ticklabel_format(axis="y", useOffset=False)
    if np.ptp(found.g2) < _FLAT:
        middle.set_ylim(0, 2)
    else:
        _scale_lags(left, found.lags, abs(found.g2 - 1))
        _scale_lags(middle, found.lags, abs(found.g2 - 1))

    if chosen.waiting is not None:
        _, end = visible_span(chosen.lags, chosen.lags * chosen.waiting)
        early = np.geomspace(chosen.lags[chosen.lags > 0][0] / _EARLY, end, _POINTS)  # for a logarithmic axis
        waits = compute(np.union1d(early, _points(chosen.lags, [0, end], marks[marks >= 0])))
        _draw_waits(panel(figure, 133, _LAG, r"waiting density $w(\tau)$"), waits, marks)
    if not chosen.is_resolved:
        figure.supxlabel("The lags are too far apart to follow the system's fastest oscillation.", fontsize=8)
    add_legend(figure, 2)
    return figure


def _draw_waits(axes: Axes, found: numeric.Correlations, marks: Vector) -> None:
    """The waiting density on a logarithmic scale, on which a Poisson process is a straight line."""
    density = np.asarray(found.waiting)
    _draw(axes, found.lags, density, marks)
    _scale_lags(axes, found.lags, density)
    axes.set_yscale("log", nonpositive="mask")
    axes.set_ylim(axes.get_ylim())  # the Poisson law may fall far below the rest
    flux = found.fluxes[-1]
    axes.plot(found.lags, flux * np.exp(-flux * found.lags), linestyle=":", **MARK)


def _scale_lags(axes: Axes, lags: Vector, sizes: Vector) -> None:
    """Make the lags logarithmic, away from 0, if a peak at the start would else be too narrow to see."""
    width = abs(lags[sizes >= sizes.max() / 2]).max()
    if 0 < width < _LINEAR_SHARE * lags[-1]:
        linear_part = 10 ** np.floor(np.log10(width) - 1)  # so early that the change of scale shows no kink
        axes.set_xscale("symlog", linthresh=linear_part)
        ticks = SymmetricalLogLocator(base=10, linthresh=linear_part)
        ticks.set_params(numticks=6)
        axes.xaxis.set_major_locator(ticks)
        axes.set_xlim(left=lags[0])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))  # so that long labels do not meet


@muted()
def spectrum_curves(
    compute: Callable[..., numeric.Spectra], frequency: ArrayLike | None, chosen: numeric.Spectra | None = None
) -> Figure:
    """The spectra that `compute` gives, over their features, with those at `frequency` marked.

    `chosen` is `compute(None)`, if the caller has it already.
    """
    chosen = chosen or compute(None)
    marks = np.zeros(0) if frequency is None else as_numbers("frequency", frequency)
    figure = blank(9.6, 3.7)
    sign = r"frequency $\omega$, where $H = \omega_0 a^\dagger a$ emits at $+\omega_0$"
    _draw_emission(panel(figure, 121, sign, "emission, in quanta per mode"), chosen, compute, marks)
    _draw_noise(panel(figure, 122, r"frequency $|\omega|$", "homodyne noise / shot noise"), chosen, compute, abs(marks))
    for axes in figure.axes:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if not chosen.is_resolved:
        figure.supxlabel("The frequencies are too far apart to show every line.", fontsize=8)
    add_legend(figure, 6)
    return figure


def _draw_emission(axes: Axes, chosen: numeric.Spectra, compute: Callable[..., numeric.Spectra], marks: Vector) -> None:
    """Every line, as a faint sideband may matter as much as a bright one."""
    omega = chosen.frequencies
    emission = chosen.emission
    rises = emission[1:-1] - np.maximum(emission[:-2], emission[2:])
    is_line = (rises > chosen.errors["emission"][1:-1]) & (emission[1:-1] > _FAINTEST_LINE * emission.max())
    lowest = emission[1:-1][is_line].min(initial=emission.max())
    ends = visible_span(omega, abs(emission - emission[-1]).clip(max=lowest))
    found = compute(_points(omega, [*ends, 0] if chosen.coherent else ends, marks))
    _draw(axes, found.frequencies, found.emission, marks, color="0.15")
    if chosen.coherent:
        axes.axvline(0, color=COLOURS[3], linestyle="-.", label=f"coherent line, of flux ${short(chosen.coherent)}$")
    if emission.max() > _LINEAR_RANGE * lowest:
        axes.set_yscale("log", nonpositive="mask")
    else:
        axes.set_ylim(0, 1.05 * found.emission.max() or 1)


def _draw_noise(axes: Axes, chosen: numeric.Spectra, compute: Callable[..., numeric.Spectra], marks: Vector) -> None:
    """For ω ≥ 0, as the noise is even."""
    is_ahead = chosen.frequencies >= 0
    omega = chosen.frequencies[is_ahead]
    extremes = np.log([chosen.least[is_ahead], chosen.greatest[is_ahead]])
    departures = abs(extremes - extremes[:, -1:]).max(axis=0)
    found = compute(_points(omega, visible_span(omega, np.where(departures > _FLAT, departures, 0)), marks))
    _draw(axes, found.frequencies, found.least, marks, label="least")
    _draw(axes, found.frequencies, found.greatest, marks, linestyle="--", label="greatest")
    if found.noise is not None:
        _draw(axes, found.frequencies, found.noise, marks, linestyle="-.", label=rf"at $\varphi = {found.angle:.4g}$")
    axes.axhline(1, linestyle=":", **MARK, label="shot noise")
    axes.ticklabel_format(axis="y", useOffset=False)
    if found.greatest.max() > _LINEAR_RANGE * min(found.least.min(), 1):
        axes.set_yscale("log")
    elif abs(extremes).max() < _FLAT:
        axes.set_ylim(0, 2)


def _points(chosen: Vector, ends: ArrayLike, marks: Vector) -> Vector:
    """Enough points for a smooth curve that reaches these ends and passes through the marks."""
    reached = np.append(ends, marks)
    low, high = reached.min(), reached.max()
    within = chosen[(low <= chosen) & (chosen <= high)]
    return np.unique(np.concatenate([within, (within[1:] + within[:-1]) / 2, np.linspace(low, high, _POINTS), marks]))


def _draw(axes: Axes, points: Vector, values: Vector, marks: Vector, **style: Any) -> None:
    """A curve, with a mark at each point that was asked for."""
    axes.plot(points, values, **style)
    is_marked = np.isin(points, marks)
    axes.plot(points[is_marked], values[is_marked], label="asked for" if is_marked.any() else None, **ASKED)
