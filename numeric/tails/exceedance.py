"""Prob(φ(t) ≥ x) for x above the mean, from the forms of a horizon: the choice of contours and of the resolution."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from _qumulant.progress import progress_to, tracked

from ..forms.blocks import norms
from ..forms.exponential import log_moments
from ..forms.horizon import Cut, HorizonForms, horizon_forms
from ..forms.spectrum import Spectrum
from ..kernels.arrays import Matrix, Vector
from ..kernels.inversion import Contour
from ..kernels.quadrature import gauss_rule
from ..system.probes import propagation_error

_BANDWIDTH = 256  # the window's end in u, times the standard deviation
_RECURRENCES = 2.5  # of the largest quantum's lattice, that the window must reach
_MAX_ROUNDS = 200
_MAX_REACH = 2000  # |2z|‖W‖ for which forms are built
_MAX_PHASE = 1e5  # radians of exp(−iux) under the window
_LOSS = 3.0  # a contour serves the levels whose integrand it raises by at most e^this
_LONG = 20  # decay times
_SETTLED = 1e-4
_STEP_WIDTH = 8  # in u/θ
_MAX_MODES = 400  # of the field, in a form
_CUT = Cut(1e-4, _MAX_MODES, reach=2, first_step_bits=13)  # for |z| = 1
_FINER_CUT = Cut(1e-6, _MAX_MODES, reach=3, first_step_bits=17)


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


class Exceedance:
    """Keeps a table of K = ln Ξ at real θ > 0, and the contours, so that many levels share them."""

    def __init__(
        self, spectrum: Spectrum, horizon: float, mean: float, deviation: float, resolution: float | None
    ) -> None:
        self._spectrum, self._system = spectrum, (spectrum.oscillator, spectrum.cost, horizon)
        self.mean, self.deviation, self._resolution = mean, deviation, resolution
        self._memories = horizon * -spectrum.oscillator.poles[0].real
        W = horizon_forms(*self._system, Cut(1e-6, _MAX_MODES, depth=3)).whole
        signs = np.repeat([1, -1], W.shape[-1] // 2)[:, None]
        self._quantum = 2 * float(abs(np.linalg.eigvals(signs * W[0])).max())  # the largest step of φ's spectrum
        self._furthest = _MAX_REACH / 2 / (norms(W)[0] or 1e-300)
        self._forms: dict[tuple[int, bool], HorizonForms] = {}
        self._table = np.array([[0.0], [0.0], [mean]])  # rows of θ, K and K'
        self._infinite = math.inf  # the least θ at which K was found to be so
        self._contours: dict[float, Contour] = {}

    def _forms_for(self, size: float, finer: bool = False) -> HorizonForms:
        """A larger |z| needs more modes, so each octave of it has its own forms."""
        octave = math.frexp(max(size, min(16 * self._furthest / _MAX_REACH, 4 / self.deviation)))[1]
        if (octave, finer) not in self._forms:
            cut = _FINER_CUT if finer else _CUT
            bits = cut.first_step_bits + 6 * (self._memories > 1e3)  # ln Ξ grows with t, and its error must not
            cut = cut._replace(reach=cut.reach * 2.0**octave, first_step_bits=bits)
            with progress_to(None):
                self._forms[octave, finer] = horizon_forms(*self._system, cut, probe=int(finer))
        return self._forms[octave, finer]

    def _moments(self, theta: Vector) -> tuple[Vector, Vector]:
        """K and K' at real θ."""
        with progress_to(None):
            values, slopes = np.sum(self._forms_for(theta.max(), finer=True).log_moments(2 * theta), axis=1)
        return values / 2, slopes

    def _on_grid(self, starts: Vector, offsets: Vector, finer: bool) -> Matrix:
        return self._forms_for(abs(starts[:, None] + offsets).max(), finer).on_grid(2 * starts, 2 * offsets) / 2

    def _tabulate(self, x: Vector) -> None:
        """Add θ until the slopes bracket each level, so closely that K − θx changes little between the two."""
        for _ in range(_MAX_ROUNDS):
            theta, _, slopes = self._table
            holds_level = np.isin(np.arange(1, len(theta)), np.searchsorted(slopes, x).clip(1, len(theta) - 1))
            is_wide = holds_level & (np.diff(theta) * np.diff(slopes) > 1)
            added = (theta[:-1] + np.diff(theta) / 2)[is_wide]
            if len(theta) == 1 or slopes[-1] < x.max():
                added = np.append(added, self._beyond(theta[-1]))
            if not added.size:
                return
            values, new_slopes = self._moments(added)
            self._infinite = added[np.isnan(values)].min(initial=self._infinite)
            table = np.hstack([self._table, np.array([added, values, new_slopes])[:, added < self._infinite]])
            self._table = table[:, np.unique(table[0], return_index=True)[1]]

    def _beyond(self, theta: float) -> Vector:
        """A few larger θ, towards the blow-up if one has been met, and none once there is no room."""
        if theta >= min(self._infinite * (1 - 1e-9), self._furthest):
            return np.zeros(0)
        if math.isinf(self._infinite):
            return np.asarray((theta or 0.25 / self.deviation) * np.array([1.5, 2, 3, 4])).clip(max=self._furthest)
        return np.linspace(theta, self._infinite, 5)[1:-1]

    def log_chernoff(self, x: Vector) -> Vector:
        """The least of K(θ) − θx over θ ≥ 0, for each level."""

        def excess(theta: Vector, level: Vector) -> Vector:
            return np.asarray(self._moments(theta.ravel())[1].reshape(theta.shape) - level)

        self._tabulate(x)
        theta, K, slopes = self._table
        least, after = (K - np.outer(x, theta)).min(axis=1), np.searchsorted(slopes, x)
        if (inside := (after > 0) & (after < len(theta))).any():
            bracket = theta[after[inside] - 1], theta[after[inside]]
            precision = 1e-4 * float(np.diff(bracket, axis=0).min())
            found = elementwise.find_root(excess, bracket, args=(x[inside],), tolerances={"xatol": precision})
            # The search fails if the root is within rounding of an end, as the table's slopes are from other forms.
            # Any θ gives a bound, and that end's is in `least` already.
            best = np.where(found.success, found.x, bracket[0])
            least[inside] = np.fmin(self._moments(best)[0] - best * x[inside], least[inside])
        return np.asarray(least)

    def rough_level(self, logarithm: float) -> float:
        """About where the probability is exp(`logarithm`), by the saddle point."""
        for _ in range(40):
            theta, K, slopes = self._table
            logarithms = K - theta * slopes - np.log(2 + 2.5 * theta * self.deviation)
            if logarithms[-1] <= logarithm:
                break
            self._tabulate(2 * slopes[-1:] - self.mean + self.deviation)
        return float(np.interp(-logarithm, -logarithms, slopes))

    def _may_recur(self, theta: float) -> bool:
        """Whether |Ξ(θ + iu)| may rise again, as for a lattice of the largest quantum. Υ knows, if t is long."""
        if self._memories < _LONG or self._lattice_end > 2 * self._furthest:
            return True
        x = 2 * (theta + 1j * self._lattice_end * np.append(0, np.linspace(0.1, 1, 256)))
        nodes = self._spectrum.mesh.nodes(gauss_rule(8))
        W = self._spectrum.forms(nodes.origins.ravel(), nodes.offsets.ravel())
        rates = (nodes.jacobians * nodes.weights).ravel() @ log_moments(W, x).values / math.pi
        rates = (rates + (paths.log_moments(x).values[0] if (paths := self._spectrum.paths) else 0)).real / 2
        gaps = rates[0] - rates[1:]
        return not (self._system[2] * gaps.min() > 60 and gaps.min() > 1e-3 * gaps.max())

    @property
    def _lattice_end(self) -> float:
        return _RECURRENCES * 2 * math.pi / (self._quantum or 1e-300)

    def tail(self, x: Vector) -> Tail:
        """Each level is given to a contour that suits it, and one that is there already is preferred."""
        self._tabulate(x)
        theta, K, _ = self._table[:, 1:]
        heights = K - np.outer(x, theta) - np.log(theta)
        losses, found = heights - heights.min(axis=1, keepdims=True), np.empty((len(Tail._fields), len(x)))
        waiting, groups = np.ones(len(x), dtype=bool), []
        while waiting.any():
            serves = (losses <= _LOSS) & waiting[:, None]
            is_known, worst = np.isin(theta, list(self._contours)), (losses * serves).max(axis=0)
            merits = serves.sum(axis=0) + is_known - worst / (4 * _LOSS)
            place = int(np.where(serves[np.where(waiting, x, np.inf).argmin()], merits, -1).argmax())
            groups.append((place + 1, serves[:, place]))
            waiting &= ~serves[:, place]
        for place, which in tracked(groups, len(groups)):
            found[:, which] = self._on_contour(place, x[which])
        return Tail(*found)

    def _on_contour(self, place: int, x: Vector) -> Tail:
        """The window is opened an octave at a time, until it hides nothing or reaches the resolution."""
        (before, theta), _, slopes = self._table[:, place - 1 : place + 1]
        deviation = math.sqrt(max(slopes[1] - slopes[0], 0) / (theta - before)) or self.deviation
        lattice = self._lattice_end * self._may_recur(theta)
        span = abs(x - (self.mean if lattice else slopes[1])).max() + 8 * self.deviation
        last = _BANDWIDTH / min(max(deviation, self.deviation / 2), self.deviation)
        if lattice < min(self._furthest, 4 * last if self._memories >= _LONG else math.inf):
            last = max(last, lattice)
        last = min(2 * math.pi / self._resolution if self._resolution else last, self._furthest, _MAX_PHASE / span)
        if theta not in self._contours:
            self._contours[theta] = Contour(self._on_grid, theta, min(theta, 1 / deviation))
        contour, needed = self._contours[theta], last if self._resolution else min(lattice, last)
        for end in last / 2.0 ** np.arange(max(int(math.log2(last / max(needed, 16 / deviation))), 0), -1, -1):
            values, hidden, densities = contour.invert(x, end)
            if (hidden < _SETTLED * values).all():
                break
        if end < lattice:  # steps of the largest quantum may lie unseen
            hidden = hidden + densities * min(self._quantum, 2 * math.pi / end) / 2
        rounding = propagation_error(self._system[0]) * (abs(contour.level) + theta * abs(x))
        errors = hidden + contour.error() + (1e-6 + rounding) * abs(values)
        doubts = np.where(hidden > errors / 2, Doubt.SMOOTHING, Doubt.PRECISION)
        if end < _STEP_WIDTH * theta:  # the window cuts 1/z itself, and the last octave is no guide to the rest
            is_lost = hidden > values / 10
            values = np.where(is_lost, 0.0, values)
            errors[is_lost] = 1
            doubts[is_lost] = Doubt.SMOOTHING if self._resolution and end < self._furthest else Doubt.REACH
        return Tail(contour.level - theta * x, values, errors, np.full(len(x), 2 * math.pi / end), doubts)
