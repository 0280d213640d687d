"""Prob(φ(t) ≥ x) for x above the mean, from the forms of a horizon: the choice of contours and of the resolution."""

import math
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from _qumulant.progress import progress_to, tracked

from ..forms.blocks import norms
from ..forms.exponential import log_moments
from ..forms.horizon import Cut, HorizonForms, horizon_forms
from ..forms.spectrum import Spectrum
from ..kernels.arrays import TINY, Matrix, Vector
from ..kernels.inversion import Contour, Inverted
from ..kernels.quadrature import gauss_rule
from ..system.probes import propagation_error

_MAX_MODES = 400  # of the field, in a form
_SURVEY_CUT = Cut(1e-6, _MAX_MODES, depth=3)  # for the one form that gives ‖W‖ and the largest quantum
_CUT = Cut(1e-4, _MAX_MODES, reach=2, first_step_bits=13)  # for |z| = 1
_FINER_CUT = Cut(1e-6, _MAX_MODES, reach=3, first_step_bits=17)
_MAX_REACH = 2000  # |2z|‖W‖ for which forms are built
_SHARED_REACH = 16  # one set of forms serves every z up to this |2z|‖W‖,
_SHARED_DEVIATIONS = 4  # or up to this |z| times the standard deviation, if that is less
_VERY_LONG = 1e3  # decay times, past which the forms' first step is shortened
_VERY_LONG_BITS = 6  # by so many halvings

_MAX_ROUNDS = 200  # of adding θ to the table
_FIRST_THETA = 0.25  # times the standard deviation: the θ from which the table grows
_GROWTHS = np.array([1.5, 2, 3, 4])  # the table grows by these multiples of its last θ
_CLOSEST_APPROACH = 1e-9  # how near θ may come, relatively, to one at which K is infinite
_THETA_TOLERANCE = 1e-4  # of the Chernoff θ, as a share of the narrowest bracket
_MAX_DOUBLINGS = 40  # of a level's distance from the mean, in `rough_level`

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


class LogFunctional:
    """K(z) = ln Ξ_z(t) for one cost and horizon. Keeps the forms, and a table at real θ that many levels share.

    Attributes:
        table: Three rows, of θ, K and K′. It starts at θ = 0, and θ rises.
        furthest: The largest |z| for which forms are built.
        quantum: The largest step of φ's spectrum.
        decay_times: The horizon, in units of the slowest decay time.
    """

    def __init__(self, spectrum: Spectrum, horizon: float, mean: float, deviation: float) -> None:
        self.spectrum = spectrum
        self.horizon = horizon
        self.mean = mean
        self.deviation = deviation
        self.decay_times = horizon * -spectrum.oscillator.poles[0].real

        W = horizon_forms(spectrum.oscillator, spectrum.cost, horizon, _SURVEY_CUT).whole
        signs = np.repeat([1, -1], W.shape[-1] // 2)[:, None]
        self.quantum = 2 * float(abs(np.linalg.eigvals(signs * W[0])).max())
        self.furthest = _MAX_REACH / 2 / (norms(W)[0] or TINY)

        self.table = np.array([[0.0], [0.0], [mean]])
        self._blow_up = math.inf  # the least θ at which K was found to be infinite
        self._forms: dict[tuple[int, bool], HorizonForms] = {}

    def _forms_for(self, size: float, *, finer: bool) -> HorizonForms:
        """The forms for |z| up to `size`. A larger |z| needs more modes, so each octave of it has its own."""
        shared_size = min(_SHARED_REACH * self.furthest / _MAX_REACH, _SHARED_DEVIATIONS / self.deviation)
        _, octave = math.frexp(max(size, shared_size))
        if (octave, finer) not in self._forms:
            cut = _FINER_CUT if finer else _CUT
            cut = cut._replace(reach=cut.reach * 2.0**octave)
            if self.decay_times > _VERY_LONG:  # ln Ξ grows with t, and its error must not
                cut = cut._replace(first_step_bits=cut.first_step_bits + _VERY_LONG_BITS)
            probe = 1 if finer else 0  # the finer forms are of rounded input, so a comparison shows both errors
            with progress_to(None):
                forms = horizon_forms(self.spectrum.oscillator, self.spectrum.cost, self.horizon, cut, probe=probe)
            self._forms[octave, finer] = forms
        return self._forms[octave, finer]

    def _at_real(self, theta: Vector) -> tuple[Vector, Vector]:
        """K and K′ at real θ. K is NaN past the blow-up."""
        with progress_to(None):
            forms = self._forms_for(theta.max(), finer=True)
            doubled, slopes = np.sum(forms.log_moments(2 * theta), axis=1)
        return doubled / 2, slopes

    def on_grid(self, starts: Vector, offsets: Vector, *, finer: bool = False) -> Matrix:
        """K at each complex z = start + offset, with a row for each start."""
        forms = self._forms_for(abs(starts[:, None] + offsets).max(), finer=finer)
        return forms.on_grid(2 * starts, 2 * offsets) / 2

    def tabulate(self, x: Vector) -> None:
        """Add θ until the slopes bracket each level, so closely that K − θx changes little between the two."""
        for _ in range(_MAX_ROUNDS):
            theta, _, slopes = self.table
            added = self._midpoints(x)
            if len(theta) == 1 or slopes[-1] < x.max():
                added = np.append(added, self._beyond(theta[-1]))
            if not added.size:
                return
            self._insert(added)

    def _midpoints(self, x: Vector) -> Vector:
        """The middle of each interval of the table that holds a level, and in which K − θx may change by over 1."""
        theta, _, slopes = self.table
        upper_ends = np.searchsorted(slopes, x).clip(1, len(theta) - 1)
        holds_level = np.isin(np.arange(1, len(theta)), upper_ends)
        is_wide = np.diff(theta) * np.diff(slopes) > 1
        midpoints: Vector = theta[:-1] + np.diff(theta) / 2
        return np.asarray(midpoints[holds_level & is_wide])

    def _beyond(self, theta: float) -> Vector:
        """A few larger θ, towards the blow-up if one has been met, and none once there is no room."""
        if theta >= min(self._blow_up * (1 - _CLOSEST_APPROACH), self.furthest):
            return np.zeros(0)
        if math.isinf(self._blow_up):
            start = theta or _FIRST_THETA / self.deviation
            return np.asarray(start * _GROWTHS).clip(max=self.furthest)
        return np.linspace(theta, self._blow_up, 5)[1:-1]

    def _insert(self, theta: Vector) -> None:
        """Put those of these θ that lie before the blow-up into the table."""
        K, slopes = self._at_real(theta)
        self._blow_up = theta[np.isnan(K)].min(initial=self._blow_up)
        columns = np.array([theta, K, slopes])[:, theta < self._blow_up]
        table = np.hstack([self.table, columns])
        _, ranking = np.unique(table[0], return_index=True)
        self.table = table[:, ranking]

    def log_chernoff(self, x: Vector) -> Vector:
        """The least of K(θ) − θx over θ ≥ 0, for each level."""

        def excess(theta: Vector, level: Vector) -> Vector:
            _, slopes = self._at_real(theta.ravel())
            return np.asarray(slopes.reshape(theta.shape) - level)

        self.tabulate(x)
        theta, K, slopes = self.table
        least = (K - np.outer(x, theta)).min(axis=1)
        upper_ends = np.searchsorted(slopes, x)
        inside = (upper_ends > 0) & (upper_ends < len(theta))
        if inside.any():
            low = theta[upper_ends[inside] - 1]
            high = theta[upper_ends[inside]]
            precision = _THETA_TOLERANCE * float((high - low).min())
            found = elementwise.find_root(excess, (low, high), args=(x[inside],), tolerances={"xatol": precision})
            # The search fails if the root is within rounding of an end, as the table's slopes are from other forms.
            # Any θ gives a bound, and that end's is in `least` already.
            best = np.where(found.success, found.x, low)
            best_K, _ = self._at_real(best)
            least[inside] = np.fmin(best_K - best * x[inside], least[inside])
        return np.asarray(least)

    def rough_level(self, logarithm: float) -> float:
        """About where the probability is exp(`logarithm`), by the saddle point."""
        for _ in range(_MAX_DOUBLINGS):
            theta, K, slopes = self.table
            # At the level K′(θ), Chernoff's bound is about twice the probability for θ = 0, and √(2π)θσ times far out.
            overestimates = 2 + 2.5 * theta * self.deviation
            logarithms = K - theta * slopes - np.log(overestimates)
            if logarithms[-1] <= logarithm:
                break
            self.tabulate(2 * slopes[-1:] - self.mean + self.deviation)
        return float(np.interp(-logarithm, -logarithms, slopes))


class _Saddle(NamedTuple):
    """A θ of the table, with the mean K′(θ) and the deviation √K″(θ) of φ's law once that is tilted by exp(θφ)."""

    theta: float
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
        theta, _, slopes = self.K.table
        variance = max(slopes[column] - slopes[column - 1], 0) / (theta[column] - theta[column - 1])
        return _Saddle(theta[column], slopes[column], math.sqrt(variance) or self.K.deviation)

    def _contour(self, saddle: _Saddle) -> Contour:
        if saddle.theta not in self._contours:
            width = min(saddle.theta, 1 / saddle.deviation)  # 1/z changes over the first, and Ξ over the second
            finer = partial(self.K.on_grid, finer=True)
            self._contours[saddle.theta] = Contour(self.K.on_grid, finer, saddle.theta, width)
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
        rounding = propagation_error(self.K.spectrum.oscillator) * exponent_sizes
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
        if self.K.decay_times < _LONG or end > 2 * self.K.furthest:
            return True
        shares = np.append(0, np.linspace(0.1, 1, 256))  # the peak at u = 0, and then the line away from it
        rates = _real_growth_rates(self.K.spectrum, theta + 1j * end * shares)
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
