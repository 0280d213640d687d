"""A tail probability from its generating function, along the line z = θ + iu, smoothed by a window in u.

Prob(φ ≥ x) = (1/π) Re ∫ exp(K(z) − zx)/z du over u ≥ 0. K is smooth where exp K oscillates, so K is what is
interpolated, and each level then costs no further value of it.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
import scipy
from numpy.polynomial import legendre

from _qumulant.errors import LimitError

from .arrays import Matrix, Vector
from .quadrature import gauss_rule, legendre_transform

_NODES = 16  # in a panel
_RULE = gauss_rule(_NODES)
_TRANSFORM = legendre_transform(_NODES)
_DENSE = legendre.legvander(np.linspace(-1, 1, 257), _NODES - 1)  # evaluates a series at close, even steps

# These two are shares of width/θ, which is about the size of the whole integral.
_TOLERANCE = 1e-5  # a panel that may add a larger error is halved
_NEGLIGIBLE = 1e-12  # a panel that holds less is left out

_MAX_ROUNDS = 24  # of halving
_MAX_PANELS = 400  # in one round
_FIRST_PANELS = 8  # of the contour's width, which are sampled together
_WIDER = 8  # the first panels of an octave are at most so many times as wide as the widest in the one before
_FIRST_OCTAVE = 4  # of u/width. K's own error is tried once for this octave and all below it.
_GAP_MARGIN = 4  # K's own error is taken for this many times its distance from the more accurate one

_PHASE = 8  # radians for each _NODES nodes
_MAX_PIECES = 3e4  # of a panel, each with _NODES nodes
_WINDOW_RATE = 80  # over the window's end: radians for each unit of u, that are added to resolve the window itself
_LEVEL_SHIFTS = (-8, 0, 8)  # over the window's end: the distances from a level at which the last octave is summed
_HIDDEN_MARGIN = 3  # the window is taken to hide this many times what its last octave adds


class Line(NamedTuple):
    """Points z = first + step · (place + share), for each whole place and each share. The step is imaginary.

    The places rise from 0. The shares rise too, and come in opposite pairs.
    """

    first: complex
    step: complex
    places: Vector
    shares: Vector

    @property
    def points(self) -> Matrix:
        """The z, with a row for each place."""
        return np.asarray(self.first + self.step * (self.places[:, None] + self.shares))


class Logarithm(Protocol):
    """K, the logarithm of a generating function."""

    def on_line(self, line: Line) -> Matrix:
        """K at the line's points."""

    def at(self, z: Vector) -> tuple[Vector, Vector]:
        """K and K′, more accurately."""


class Inverted(NamedTuple):
    """For each level, in the unit exp(K(θ) − θx): the integral, what its last octave changes, and the density."""

    values: Vector
    hidden: Vector
    densities: Vector


class _Panel(NamedTuple):
    """K − K(θ) on low ≤ u ≤ high as a Legendre series, a bound on ∫|integrand| there, and the error of the series."""

    low: float
    high: float
    coefficients: Vector
    size: float
    error: float


class Contour:
    """K along one line, as far as it has been asked for. `width` is the scale of u on which it starts to change."""

    def __init__(self, K: Logarithm, theta: float, K_at_theta: float, width: float) -> None:
        self._K = K
        self.theta = theta
        self.K_at_theta = K_at_theta
        self._width = width
        self._panels: list[_Panel] = []
        self._gaps: dict[float, float] = {}  # between the two values of K, by u
        self._end = 0.0  # of the panels, in u

    def _extend(self, end: float) -> None:
        """Cover the line up to u = `end`, an octave at a time."""
        while self._end < end:
            left = end - self._end
            width = min(self._end or _FIRST_PANELS * self._width, left)
            self._cover(self._end, width)
            self._end = self._end + width if width < left else end  # the sum could round to just short of `end`

    def _cover(self, start: float, width: float) -> None:
        """Halve this stretch until the series holds on each panel, as far as its size asks."""
        # K is about as rough as in the stretch before, so panels much wider than any there are not worth a try.
        before = [panel.high - panel.low for panel in self._panels if panel.high > start / 2]
        pieces = math.ceil(width / (_WIDER * max(before) if before else self._width))
        width = width / pieces
        places = np.arange(pieces)
        for remaining in reversed(range(_MAX_ROUNDS)):
            first_centre = self.theta + 1j * (start + width * (places[0] + 1 / 2))
            line = Line(first_centre, 1j * width, places - places[0], _RULE.points - 1 / 2)
            samples = self._K.on_line(line) - self.K_at_theta
            may_halve = remaining > 0 and len(places) < _MAX_PANELS
            halves = []
            for place, coefficients in zip(places, samples @ _TRANSFORM.T, strict=True):
                panel, is_rough = self._assess(start + width * place, width, coefficients)
                if is_rough and may_halve:
                    halves += [2 * place, 2 * place + 1]
                else:
                    self._panels.append(panel)
            if not halves:
                return
            places = np.array(halves)
            width = width / 2

    def _assess(self, low: float, width: float, coefficients: Vector) -> tuple[_Panel, bool]:
        """The panel with this series, and whether it may add more error than is tolerated."""
        error = abs(coefficients[-2:]).sum()
        heights = _DENSE @ coefficients.real
        missed = abs(np.diff(heights, 2)).max() / 8  # of a peak between two of those points
        highest = min(heights.max() + error + missed, 0)  # as Re K ≤ K(θ) on the whole line
        size = np.exp(highest) * width / np.hypot(self.theta, low)
        relative_error = error + missed if missed > 1 else error
        is_rough = size * min(relative_error, 1) > _TOLERANCE * self._width / self.theta
        return _Panel(low, low + width, coefficients, size, error), is_rough

    def error(self) -> float:
        """What the interpolation, and K's own error, may add. That is tried once an octave, on its largest panel."""
        rows = [((panel.low + panel.high) / 2, panel.size, panel.error) for panel in self._panels]
        centres, sizes, errors = np.array(rows).T
        octaves = np.frexp(centres / self._width)[1].clip(min=_FIRST_OCTAVE)
        distinct, octave_of_panel = np.unique(octaves, return_inverse=True)
        largest = [self._panels[np.where(octaves == octave, sizes, -1).argmax()] for octave in distinct]
        relative_errors = (errors + _GAP_MARGIN * self._gaps_on(largest)[octave_of_panel]).clip(max=1)
        return float(sizes @ relative_errors / np.pi)

    def _gaps_on(self, panels: list[_Panel]) -> Vector:
        """How far K is from the more accurate one, at a middle node of each panel. A NaN gives 1, and so no digit."""
        share = _RULE.points[_NODES // 2]
        nodes = {panel.low + (panel.high - panel.low) * share: panel for panel in panels}
        new = [u for u in nodes if u not in self._gaps]
        if new:
            accurate, _ = self._K.at(self.theta + 1j * np.array(new))
            for u, value in zip(new, accurate, strict=True):
                sampled = self.K_at_theta + legendre.legval(2 * share - 1, nodes[u].coefficients)
                self._gaps[u] = np.nan_to_num(abs(sampled - value), nan=1.0)
        return np.array([self._gaps[u] for u in nodes])

    def invert(self, x: Vector, end: float) -> Inverted:
        """The integrals for these levels, with a window that closes at u = `end`.

        If the integrand has died away by then, no window is better, and the modulus of its last octave is the error.
        """
        self._extend(end)
        least_size = _NEGLIGIBLE * self._width / self.theta
        panels = [panel for panel in self._panels if panel.low < end and panel.size > least_size]
        if not panels:  # the integrand is 1/θ at u = 0, so only an error of K can make all of it negligible
            raise LimitError(
                "a level is so many standard deviations from the mean that the error of ln Ξ hides its tail. Take a "
                "nearer level, or use the tail bounds."
            )
        sums = np.sum([self._panel_sums(panel, x, end) for panel in panels], axis=0) / np.pi
        bare, windowed, densities = sums[:3].real
        last_octaves = sums[3:]

        windowed_errors = _HIDDEN_MARGIN * abs(last_octaves).max(axis=0)
        bare_error = sum(panel.size for panel in panels if panel.high > end / 2) / np.pi
        values = np.where(bare_error < windowed_errors, bare, windowed)
        return Inverted(values, np.minimum(bare_error, windowed_errors), abs(densities))

    def _panel_sums(self, panel: _Panel, x: Vector, end: float) -> Matrix:
        """One panel's share of six integrals, with a column for each level.

        The rows are the tail with no window, the tail with it, the density, and then what the last octave adds. That
        is summed at three nearby levels, so that two atoms cannot hide each other.
        """
        width = panel.high - panel.low
        pieces = _pieces(panel, x, end)
        shares = (np.arange(pieces)[:, None] + _RULE.points).ravel() / pieces
        weights = np.tile(_RULE.weights, pieces) * width / pieces
        u = panel.low + width * shares
        z = self.theta + 1j * u

        K = legendre.legval(2 * shares - 1, panel.coefficients)
        capped = K - K.real.clip(min=1) + 1  # Re K passes 0 only by its error, and is cut off at 1
        terms = weights * np.exp(capped) / z

        cut_off = np.where(u < end, 1.0, 0.0)
        window = _window(u / end)
        last_octave = window - _window(2 * u / end)
        last_octaves = [last_octave * np.exp(shift * 1j * u / end) for shift in _LEVEL_SHIFTS]
        rows = np.array([cut_off, window, window * z, *last_octaves]) * terms
        return np.column_stack([rows @ np.exp(-1j * level * u) for level in x])


def _pieces(panel: _Panel, x: Vector, end: float) -> int:
    """Into how many pieces a panel is cut, so that K − iux changes by at most `_PHASE` in each, for every level."""
    width = panel.high - panel.low
    slopes = _DENSE[:, :-1] @ legendre.legder(panel.coefficients) * 2 / width
    fastest = max(abs(slopes - 1j * level).max() for level in (x.min(), x.max()))
    rate = fastest + _WINDOW_RATE / end
    return int(min(rate * width / _PHASE, _MAX_PIECES)) + 1


def _window(share: Vector) -> Vector:
    """1 up to a quarter and 0 from 1, within 1e-6. Its transform falls like a Gaussian."""
    return np.asarray(scipy.special.erfc(10 * (share - 0.6)) / 2)
