"""A tail probability from its generating function, along the line z = θ + iu, smoothed by a window in u.

Prob(φ ≥ x) = (1/π) Re ∫ exp(K(z) − zx)/z du over u ≥ 0. K is smooth where exp K oscillates, so K is what is
interpolated, and each level then costs no further value of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.special
from numpy.polynomial import legendre

from .arrays import Matrix, Vector
from .quadrature import gauss_rule, legendre_transform

_NODES = 16
_RULE, _TRANSFORM = gauss_rule(_NODES), legendre_transform(_NODES)
_DENSE = legendre.legvander(np.linspace(-1, 1, 257), _NODES - 1)
_TOLERANCE = 1e-5
_NEGLIGIBLE = 1e-12
_MAX_ROUNDS, _MAX_PANELS = 24, 400
_PHASE = 8  # radians for each _NODES nodes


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
    """K along one line, as far as it has been asked for. `width` is the scale of u on which it starts to change.

    K takes starts, offsets, and whether to be more accurate than usual. It has a row for each start.
    """

    def __init__(self, K: Callable[[Vector, Vector, bool], Matrix], theta: float, width: float) -> None:
        self._K, self.theta, self._width = K, theta, width
        self.level = float(K(np.array([theta]), np.zeros(1), False).real[0, 0])
        self._panels: list[_Panel] = []
        self._gaps: dict[float, float] = {}
        self._end = 0.0

    def _extend(self, end: float) -> None:
        while self._end < end:
            width = min(max(self._end, self._width), end - self._end)
            self._cover(np.array([self._end]), width)
            self._end = self._end + width if width < end - self._end else end

    def _cover(self, lows: Vector, width: float) -> None:
        """Halve these panels until the series holds on each, as far as its size asks."""
        for remaining in reversed(range(_MAX_ROUNDS)):
            samples, rough = self._K(self.theta + 1j * lows, 1j * width * _RULE.points, False) - self.level, []
            for low, coefficients in zip(lows, samples @ _TRANSFORM.T, strict=True):
                heights, error = _DENSE @ coefficients.real, abs(coefficients[-2:]).sum()
                missed = abs(np.diff(heights, 2)).max() / 8  # of a peak between two of those points
                size = np.exp(min(heights.max() + error + missed, 0)) * width / np.hypot(self.theta, low)
                is_rough = size * min(error + missed * (missed > 1), 1) > _TOLERANCE * self._width / self.theta
                if is_rough and remaining and len(lows) < _MAX_PANELS:
                    rough += [low, low + width / 2]
                else:
                    self._panels.append(_Panel(low, low + width, coefficients, size, error))
            if not rough:
                return
            lows, width = np.array(rough), width / 2

    def error(self) -> float:
        """What the interpolation, and K's own error, may add. That is tried once an octave."""
        centres, sizes, errors = np.array([((x.low + x.high) / 2, x.size, x.error) for x in self._panels]).T
        octaves = np.frexp(centres / self._width)[1].clip(min=4)
        tried = [np.where(octaves == octave, sizes, -1).argmax() for octave in np.unique(octaves)]
        for k in tried:
            if centres[k] not in self._gaps:
                plain, finer = (self._K(self.theta + 1j * centres[[k]], np.zeros(1), x)[0, 0] for x in (False, True))
                self._gaps[centres[k]] = np.nan_to_num(abs(plain - finer), nan=1.0)
        gaps = np.array([self._gaps[centre] for centre in centres[tried]])[np.unique(octaves, return_inverse=True)[1]]
        return float(sizes @ (errors + 4 * gaps).clip(max=1) / np.pi)

    def invert(self, x: Vector, end: float) -> Inverted:
        """The integrals for these levels, with a window that closes at u = `end`.

        If the integrand has died away by then, no window is better, and the modulus of its last octave is the error.
        """
        self._extend(end)
        panels = [x for x in self._panels if x.low < end and x.size > _NEGLIGIBLE * self._width / self.theta]
        sums = np.sum([self._panel_sums(panel, x, end) for panel in panels], axis=0) / np.pi
        bare, values, densities = sums[:3].real
        hidden, rest = 3 * abs(sums[3:]).max(axis=0), sum(x.size for x in panels if x.high > end / 2) / np.pi
        return Inverted(np.where(rest < hidden, bare, values), np.minimum(rest, hidden), abs(densities))

    def _panel_sums(self, panel: _Panel, x: Vector, end: float) -> Matrix:
        """The last octave is summed at three nearby levels, so that two atoms cannot hide each other."""
        width = panel.high - panel.low
        slopes = _DENSE[:, :-1] @ legendre.legder(panel.coefficients) * 2 / width
        rate = max(abs(slopes - 1j * x.min()).max(), abs(slopes - 1j * x.max()).max()) + 80 / end
        pieces = int(min(rate * width / _PHASE, 3e4)) + 1
        shares = (np.arange(pieces)[:, None] + _RULE.points).ravel() / pieces
        u, weights = panel.low + width * shares, np.tile(_RULE.weights, pieces) * width / pieces
        z, window = self.theta + 1j * u, _window(u / end)
        K = legendre.legval(2 * shares - 1, panel.coefficients)  # whose real part passes 0 only by its error
        terms = weights * np.exp(K - K.real.clip(min=1) + 1) / z
        octaves = [(window - _window(2 * u / end)) * np.exp(shift * 1j * u / end) for shift in (-8, 0, 8)]
        rows = np.array([u < end, window, window * z, *octaves]) * terms
        return np.column_stack([rows @ np.exp(-1j * level * u) for level in x])


def _window(share: Vector) -> Vector:
    """1 up to a quarter and 0 from 1, within 1e-6. Its transform falls like a Gaussian."""
    return np.asarray(scipy.special.erfc(10 * (share - 0.6)) / 2)
