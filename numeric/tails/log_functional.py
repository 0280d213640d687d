"""ln Ξ from the forms of a horizon, at complex z and in a table at real θ, and the Chernoff bound that it gives."""

import math
from functools import lru_cache

import numpy as np

from _qumulant.progress import progress_to

from ..forms.blocks import norms
from ..forms.horizon import SURVEY_CUT, Cut, HorizonForms, horizon_forms
from ..kernels.arrays import TINY, Matrix, Vector
from ..kernels.inversion import Line
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator

_MAX_MODES = 400  # of the field, in a form
_CUT = Cut(1e-4, _MAX_MODES, reach=2, first_step_bits=13)  # for |z| = 1
_FINER_CUT = Cut(1e-6, _MAX_MODES, reach=3, first_step_bits=17)
_MAX_REACH = 2000  # |2z|‖W‖ for which forms are built
_SHARED_REACH = 16  # one set of forms serves every z up to this |2z|‖W‖,
_SHARED_DEVIATIONS = 4  # or up to this |z| times the standard deviation, if that is less
_KEPT_FORMS = 4  # sets of them, each with the powers that a line needs
_VERY_LONG = 1e3  # decay times, past which the forms' first step is shortened
_VERY_LONG_BITS = 6  # by so many halvings

_MAX_ROUNDS = 200  # of adding θ to the table
_FIRST_THETA = 0.25  # times the standard deviation: the θ from which the table grows,
_FIRST_QUANTA = 8  # or times the largest quantum, if that is less, as for a faint source
_GROWTHS = np.array([1.5, 2, 3, 4])  # the table grows by these multiples of its last θ
_CLOSEST_APPROACH = 1e-9  # how near θ may come, relatively, to one at which K is infinite
_THETA_TOLERANCE = 1e-4  # of the Chernoff θ, as a share of the narrowest bracket
_MAX_DOUBLINGS = 40  # of a level's distance from the mean, in `rough_level`


class LogFunctional:
    """K(z) = ln Ξ_z(t) for one cost and horizon. Keeps the forms, and a table at real θ that many levels share.

    Attributes:
        table: Three rows, of θ, K and K′. It starts at θ = 0, and θ rises.
        furthest: The largest |z| for which forms are built.
        quantum: The largest step of φ's spectrum.
        decay_times: The horizon, in units of the slowest decay time.
    """

    def __init__(
        self, oscillator: Oscillator, cost: QuadraticCost, horizon: float, mean: float, deviation: float
    ) -> None:
        self.oscillator = oscillator
        self.cost = cost
        self.horizon = horizon
        self.mean = mean
        self.deviation = deviation
        self.decay_times = horizon * -oscillator.poles[0].real

        W = horizon_forms(oscillator, cost, horizon, SURVEY_CUT).whole
        signs = np.repeat([1, -1], W.shape[-1] // 2)[:, None]
        self.quantum = 2 * float(abs(np.linalg.eigvals(signs * W[0])).max())
        self.furthest = _MAX_REACH / 2 / (norms(W)[0] or TINY)

        self.table = np.array([[0.0], [0.0], [mean]])
        self._blow_up = math.inf  # the least θ at which K was found to be infinite
        self._forms = lru_cache(_KEPT_FORMS)(self._new_forms)

    def _forms_for(self, size: float, *, finer: bool) -> HorizonForms:
        """The forms for |z| up to `size`. A larger |z| needs more modes, so each octave of it has its own."""
        shared_size = min(_SHARED_REACH * self.furthest / _MAX_REACH, _SHARED_DEVIATIONS / self.deviation)
        _, octave = math.frexp(max(size, shared_size))
        return self._forms(octave, finer=finer)

    def _new_forms(self, octave: int, *, finer: bool) -> HorizonForms:
        cut = _FINER_CUT if finer else _CUT
        cut = cut._replace(reach=cut.reach * 2.0**octave)
        if self.decay_times > _VERY_LONG:  # ln Ξ grows with t, and its error must not
            cut = cut._replace(first_step_bits=cut.first_step_bits + _VERY_LONG_BITS)
        probe = 1 if finer else 0  # the finer forms are of rounded input, so a comparison shows both errors
        with progress_to(None):
            return horizon_forms(self.oscillator, self.cost, self.horizon, cut, probe=probe)

    def at(self, z: Vector) -> tuple[Vector, Vector]:
        """K and K′ at a few real or complex z, from the finer forms. K is NaN past the blow-up."""
        with progress_to(None):
            forms = self._forms_for(abs(z).max(), finer=True)
            doubled, slopes = np.sum(forms.log_moments(2 * z), axis=1)
        return doubled / 2, slopes

    def on_line(self, line: Line) -> Matrix:
        """K at the line's points."""
        forms = self._forms_for(abs(line.points).max(), finer=False)
        return forms.on_line(line._replace(first=2 * line.first, step=2 * line.step)) / 2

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
            start = theta or min(_FIRST_THETA / self.deviation, _FIRST_QUANTA / (self.quantum or TINY))
            return np.unique((start * _GROWTHS).clip(max=self.furthest))
        return np.linspace(theta, self._blow_up, 5)[1:-1]

    def _insert(self, theta: Vector) -> None:
        """Put those of these θ that lie before the blow-up into the table."""
        K, slopes = self.at(theta)
        self._blow_up = theta[np.isnan(K)].min(initial=self._blow_up)
        columns = np.array([theta, K, slopes])[:, theta < self._blow_up]
        table = np.hstack([self.table, columns])
        _, ranking = np.unique(table[0], return_index=True)
        self.table = table[:, ranking]

    def log_chernoff(self, x: Vector) -> Vector:
        """The least of K(θ) − θx over θ ≥ 0, for each level."""
        self.tabulate(x)
        known = {column[0]: column[1:] for column in self.table.T}

        def look_up(theta: Vector) -> Matrix:
            """Rows of K and K′. The search starts from θ of the table, and ends at one that it has tried."""
            new = np.setdiff1d(theta, list(known))
            if new.size:
                known.update(zip(new, np.transpose(self.at(new)), strict=True))
            return np.array([known[each] for each in theta.flat]).T

        def excess(theta: Vector, level: Vector) -> Vector:
            _, slopes = look_up(theta)
            return np.asarray(slopes.reshape(theta.shape) - level)

        theta, K, slopes = self.table
        least = (K - np.outer(x, theta)).min(axis=1)
        upper_ends = np.searchsorted(slopes, x)
        inside = (upper_ends > 0) & (upper_ends < len(theta))
        if inside.any():
            from scipy.optimize import elementwise  # slow to load, and not reached by `import scipy`

            low = theta[upper_ends[inside] - 1]
            high = theta[upper_ends[inside]]
            precision = _THETA_TOLERANCE * float((high - low).min())
            found = elementwise.find_root(excess, (low, high), args=(x[inside],), tolerances={"xatol": precision})
            best = np.where(found.success, found.x, low)  # any θ gives a bound
            best_K, _ = look_up(best)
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
