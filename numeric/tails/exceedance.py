"""Prob(φ(t) ≥ x) for x above the mean, from the forms of a horizon: the choice of contours and of the resolution."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from _qumulant.progress import tracked

from ..forms.exponential import log_moments
from ..forms.spectrum import Spectrum
from ..kernels.arrays import TINY, Vector
from ..kernels.inversion import Contour, Inverted
from ..kernels.quadrature import gauss_rule
from ..system.probes import propagation_error
from .log_functional import LogFunctional

_LOSS = 3.0  # a contour serves the levels whose integrand it raises by at most e^this

_BANDWIDTH = 256  # the window's end in u, times the standard deviation
_FIRST_BANDWIDTH = 16  # the least such product that is tried
_MAX_PHASE = 1e5  # radians of exp(−iux) under the window
_PHASE_DEVIATIONS = 8  # standard deviations added to a level's distance from the mean, in counting those radians
_SETTLED = 1e-4  # the window is opened no further once it hides less than this share of each value
_STEP_WIDTH = 8  # in u/θ. A window that closes sooner cuts 1/z, the transform of the step at the level.
_LEAST_ERROR = 1e-6  # relative, and added to every error

_LONG = 20  # decay times, from which Υ can tell whether there is a lattice
_RECURRENCES = 2.5  # of the largest quantum's lattice, that the window must reach
_MAX_WIDENING = 4  # the factor by which the window is widened at most to reach them, if t is long
_LEAST_FALL = 60  # of ln|Ξ| from its peak, all along the line, that rules out a recurrence
_LEAST_FALL_SHARE = 1e-3  # of the greatest fall, which the least must pass too


class Doubt(IntEnum):
    """What limits the accuracy of a probability."""

    PRECISION = 0  # of the forms and of the interpolation
    SMOOTHING = 1
    REACH = 2  # the level needs a larger θ than forms are built for


class Tail(NamedTuple):
    """For each level, the probability and its error in the unit exp(`log_units`), and the resolution in φ.

    `doubts` holds the `Doubt` that makes most of each error.
    """

    log_units: Vector
    values: Vector
    errors: Vector
    resolutions: Vector
    doubts: Vector


class _Saddle(NamedTuple):
    """A θ of the table, K(θ), and the mean K′(θ) and the deviation √K″(θ) of φ's law once tilted by exp(θφ)."""

    theta: float
    K: float
    mean: float
    deviation: float


class Exceedance:
    """Inverts K along lines Re z = θ, and keeps those contours, so that many levels share them.

    `resolution` is the width in φ over which to smooth. None refines it until nothing changes.
    """

    def __init__(self, K: LogFunctional, resolution: float | None) -> None:
        self.K = K
        self._resolution = resolution
        self._contours: dict[float, Contour] = {}

    def tail(self, x: Vector) -> Tail:
        """The probability at each level, from a contour that suits it."""
        self.K.tabulate(x)
        groups = self._group_levels(x)
        found = np.empty((len(Tail._fields), len(x)))
        for column, which in tracked(groups, len(groups)):
            found[:, which] = self._on_contour(self._saddle(column), x[which])
        return Tail(*found)

    def _group_levels(self, x: Vector) -> list[tuple[int, Vector]]:
        """A few columns of the table, each with a mask of the levels that its θ is to serve."""
        theta, K, _ = self.K.table[:, 1:]  # θ = 0 is the pole of 1/z
        # The logarithm of the integrand at u = 0, by level and θ, and how far that is above the level's best.
        heights = K - np.outer(x, theta) - np.log(theta)
        losses = heights - heights.min(axis=1, keepdims=True)
        # A θ has a point for each level that it serves, and one if its contour is there already.
        known_points = np.where(np.isin(theta, list(self._contours)), 1, 0)

        groups = []
        waiting = np.ones(len(x), dtype=bool)
        while waiting.any():
            serves = (losses <= _LOSS) & waiting[:, None]
            worst_losses = np.where(serves, losses, 0.0).max(axis=0)
            tie_breaks = worst_losses / (4 * _LOSS)  # at most a quarter of a point
            points = serves.sum(axis=0) + known_points - tie_breaks
            # The best θ is chosen among those that serve the lowest level that still waits.
            lowest = np.where(waiting, x, np.inf).argmin()
            best = int(np.where(serves[lowest], points, -1).argmax())
            groups.append((best + 1, serves[:, best]))
            waiting &= ~serves[:, best]
        return groups

    def _saddle(self, column: int) -> _Saddle:
        """K″ is taken from the difference to the column before."""
        theta, K, slopes = self.K.table
        variance = max(slopes[column] - slopes[column - 1], 0) / (theta[column] - theta[column - 1])
        return _Saddle(theta[column], K[column], slopes[column], math.sqrt(variance) or self.K.deviation)

    def _contour(self, saddle: _Saddle) -> Contour:
        if saddle.theta not in self._contours:
            width = min(saddle.theta, 1 / saddle.deviation)  # 1/z changes over the first, and Ξ over the second
            self._contours[saddle.theta] = Contour(self.K, saddle.theta, saddle.K, width)
        return self._contours[saddle.theta]

    def _on_contour(self, saddle: _Saddle, x: Vector) -> Tail:
        """The window is opened an octave at a time, until it hides nothing or reaches the resolution."""
        lattice_end = self._lattice_end(saddle.theta)
        last_end = self._last_end(saddle, x, lattice_end)
        # The first window reaches a resolution that was asked for, and else any lattice.
        needed_end = last_end if self._resolution else min(lattice_end, last_end)
        first_end = max(needed_end, _FIRST_BANDWIDTH / saddle.deviation)
        octaves = max(int(math.log2(last_end / first_end)), 0)

        contour = self._contour(saddle)
        for end in last_end / 2.0 ** np.arange(octaves, -1, -1):
            inverted = contour.invert(x, end)
            if (inverted.hidden < _SETTLED * inverted.values).all():
                break
        return self._with_errors(inverted, contour, x, end, lattice_end)

    def _last_end(self, saddle: _Saddle, x: Vector, lattice_end: float) -> float:
        """The u at which the widest window closes."""
        K = self.K
        if self._resolution:
            wanted = 2 * math.pi / self._resolution
        else:
            deviation = min(max(saddle.deviation, K.deviation / 2), K.deviation)
            wanted = _BANDWIDTH / deviation
            widest = _MAX_WIDENING * wanted if K.decay_times >= _LONG else math.inf
            if lattice_end < min(K.furthest, widest):
                wanted = max(wanted, lattice_end)
        centre = K.mean if lattice_end else saddle.mean
        radians_per_u = abs(x - centre).max() + _PHASE_DEVIATIONS * K.deviation
        return float(min(wanted, K.furthest, _MAX_PHASE / radians_per_u))

    def _with_errors(self, inverted: Inverted, contour: Contour, x: Vector, end: float, lattice_end: float) -> Tail:
        """The integrals under a window that closes at `end`, with their errors and the chief cause of each."""
        values, hidden, densities = inverted
        resolution = 2 * math.pi / end
        if end < lattice_end:  # steps of the largest quantum may lie unseen
            hidden = hidden + densities * min(self.K.quantum, resolution) / 2
        exponent_sizes = abs(contour.K_at_theta) + contour.theta * abs(x)
        rounding = propagation_error(self.K.oscillator, self.K.horizon) * exponent_sizes
        errors = hidden + contour.error() + (_LEAST_ERROR + rounding) * abs(values)
        doubts = np.where(hidden > errors / 2, Doubt.SMOOTHING, Doubt.PRECISION)

        if end < _STEP_WIDTH * contour.theta:  # the window cuts 1/z itself, and the last octave is no guide to the rest
            is_lost = hidden > values / 10
            values = np.where(is_lost, 0.0, values)
            errors[is_lost] = 1  # in this unit, the whole of Chernoff's bound
            doubts[is_lost] = Doubt.SMOOTHING if self._resolution and end < self.K.furthest else Doubt.REACH
        log_units = contour.K_at_theta - contour.theta * x
        return Tail(log_units, values, errors, np.full(len(x), resolution), doubts)

    def _lattice_end(self, theta: float) -> float:
        """The u that the window must reach to see a lattice of the largest quantum, or 0 if there can be none."""
        end = _RECURRENCES * 2 * math.pi / (self.K.quantum or TINY)
        return end if self._may_recur(theta, end) else 0.0

    def _may_recur(self, theta: float, end: float) -> bool:
        """Whether |Ξ(θ + iu)| may rise again before u = `end`, as for a lattice. Υ knows, if t is long."""
        if self.K.decay_times < _LONG or end > 2 * self.K.furthest or self.K.oscillator.initial is not None:
            return True
        shares = np.append(0, np.linspace(0.1, 1, 256))  # the peak at u = 0, and then the line away from it
        rates = _real_growth_rates(Spectrum(self.K.oscillator, self.K.cost), theta + 1j * end * shares)
        falls = rates[0] - rates[1:]
        stays_low = self.K.horizon * falls.min() > _LEAST_FALL and falls.min() > _LEAST_FALL_SHARE * falls.max()
        return not stays_low


def _real_growth_rates(spectrum: Spectrum, z: Vector) -> Vector:
    """Re Υ(z), roughly: by a short rule on the spectrum's first mesh."""
    nodes = spectrum.mesh.nodes(gauss_rule(8))
    W = spectrum.forms(nodes.origins.ravel(), nodes.offsets.ravel())
    weights = (nodes.jacobians * nodes.weights).ravel()
    doubled = weights @ log_moments(W, 2 * z).values / math.pi
    if spectrum.paths:
        doubled = doubled + spectrum.paths.log_moments(2 * z).values[0]
    return np.asarray(doubled.real / 2)
