"""Upper bounds on (1/t) ln Prob(φ(t) ≥ εt): Theorems 5 and 6, which hold for every t, and the sharp limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.columns import Column, records_of
from _qumulant.errors import InputError, require_type
from _qumulant.latex import Number
from _qumulant.notes import Kind, as_notes, emit, warn
from _qumulant.results import Result

from ..kernels.arrays import Array, Vector
from ..kernels.digits import (
    list_text,
    number_cell,
    number_column,
)
from ..kernels.estimates import require_converged, require_numbers
from ..statistics.functional import Functional
from ..statistics.results import DEFAULT_RTOL
from ..system.oscillator import Oscillator, of_oscillator, require_zero_mean
from ..system.validation import as_numbers
from .decay import ZERO_MEAN, DecayPair, candidate_pairs, decay_pair, weight_factor
from .majorant import CLOSEST_APPROACH, Majorant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FURTHEST = 1e6  # θ‖W‖ at which the search for the optimum stops, where θ* is infinite
_LEAST_APPROACH = 1e-10  # the search stays at least this share short of a finite θ*,
_APPROACH_ERRORS = 4  # and this many times the error of θ*,
_MAX_APPROACH = 0.5  # but no more than this share
_END_ROUNDING = 1e-14  # a θ this near the end of the search, relatively, has reached it
_ROOT_TOLERANCE = 1e-10  # relative, in the u of `_optimum`
_TITLES = {"theorem5": "Theorem 5", "theorem6": "Theorem 6", "sharp": "sharp"}
_BOUND = "bound on ln Prob(φ(t) ≥ εt)/t"
_SCOPE = (
    "Each value bounds ln Prob(φ(t) ≥ εt)/t. Theorems 5 and 6 hold for every t. The sharp exponent holds only in the "
    "limit of long times."
)
_INVARIANT = (
    "Theorems 5 and 6 assume the invariant state, and need not hold from the initial state. Nor need the sharp "
    "exponent, if that state is much hotter. `probability` takes it."
)


@dataclass(frozen=True, eq=False)
class TailBound(Result):
    """One bound on (1/t) ln Prob(φ(t) ≥ εt).

    Attributes:
        levels: The levels ε.
        values: The bound at each, per unit time.
        theta: The θ of (147) that attains it.
        threshold: Up to this level the bound is the trivial 0.
        notes: Warnings and reasons, in words.
    """

    levels: Vector
    values: Vector
    theta: Vector
    threshold: float
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        require_numbers(self.values, self.theta)

    @property
    def trivial(self) -> Vector:
        """Where the level is below the bound's range."""
        return np.asarray(self.theta == 0)

    def cells(self) -> list[str]:
        """The values as text, with the trivial ones marked."""
        return [
            Number("0 (trivial)", value) if is_trivial else number_cell(value, 8)
            for value, is_trivial in zip(self.values, self.trivial, strict=True)
        ]

    def _columns(self) -> list[Column]:
        bounds = Column("value", "bound", self.cells())
        return [number_column("level", "", self.levels), bounds, number_column("theta", "θ", self.theta, 6)]

    def _json_fields(self) -> dict[str, Any]:
        return {"points": records_of(self._columns()), "threshold": self.threshold}

    def plot(self) -> Figure:
        """Draw the bound against the level."""
        from _qumulant.plots import plain_figure

        return plain_figure(self._columns(), "level", {_BOUND: ["value"]})


@dataclass(frozen=True, eq=False)
class TailBounds(Result):
    """The three bounds at the same levels.

    Attributes:
        sharp: The limit of long times.
        theorem5, theorem6: The bounds that hold for every t. None unless Π ⪰ 0, with no drive and no linear term.
        notes: Warnings and reasons, in words.
    """

    sharp: TailBound
    theorem5: TailBound | None
    theorem6: TailBound | None
    notes: tuple[str, ...]

    @property
    def _bounds(self) -> dict[str, TailBound | None]:
        return {"theorem6": self.theorem6, "theorem5": self.theorem5, "sharp": self.sharp}

    def _columns(self) -> list[Column]:
        levels = self.sharp.levels
        missing = [Number("n/a", math.nan)] * len(levels)
        columns = [number_column("level", "", levels)]
        columns += [Column(key, _TITLES[key], x.cells() if x else missing) for key, x in self._bounds.items()]
        given = {key: bound for key, bound in self._bounds.items() if bound}
        trivial = [[key for key in _TITLES if key in given and given[key].trivial[k]] for k in range(len(levels))]
        return [*columns, Column("trivial", values=trivial, in_table=False)]

    def _json_fields(self) -> dict[str, Any]:
        thresholds = {key: bound and bound.threshold for key, bound in self._bounds.items()}
        return {"points": records_of(self._columns()), "thresholds": thresholds}

    def plot(self) -> Figure:
        """Draw each bound that applies against the level."""
        from _qumulant.plots import plain_figure

        return plain_figure(self._columns(), "level", {_BOUND: [key for key, x in self._bounds.items() if x]})


@of_oscillator
def tail_bounds(
    oscillator: Oscillator,
    Pi: ArrayLike,
    level: ArrayLike,
    *,
    pair: DecayPair | None = None,
    linear: ArrayLike | None = None,
) -> TailBounds:
    """All three bounds, at one level or many: sharp ≤ Theorem 5 ≤ Theorem 6.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        level: One level ε or a list, in the unit of XᵀΠX.
        pair: The (μ, Γ) of Theorem 6, from `eigenvector_pair` or `decay_pair`. None takes the best found for each
            level.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.

    Returns:
        `sharp`, `theorem5` and `theorem6`, each with `values` per unit time. The last two need Π ⪰ 0 and a zero mean.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> tail_bounds(amplifier, [[1, 0], [0, 1]], 2.67).sharp.values.round(7).tolist()
    [-0.1069872]
    """
    return Tails(Functional.of(oscillator, Pi, linear)).bounds(level, pair)


@of_oscillator
def theorem6_tail(
    oscillator: Oscillator, Pi: ArrayLike, level: ArrayLike, *, pair: DecayPair | None = None
) -> TailBound:
    """The bound (159) of Theorem 6.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and positive semi-definite.
        level: One level ε or a list, in the unit of XᵀΠX.
        pair: The (μ, Γ) of Theorem 6, from `eigenvector_pair` or `decay_pair`. None takes the best found for each
            level.

    Returns:
        `values` per unit time and the best `theta`, with an entry for each level.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> theorem6_tail(cavity, [[1, 0], [0, 1]], 4).values.round(6).tolist()
    [-0.25]
    """
    return Tails(Functional.of(oscillator, Pi)).theorem6(as_numbers("level", level), pair)


@of_oscillator
def theorem5_tail(oscillator: Oscillator, Pi: ArrayLike, level: ArrayLike) -> TailBound:
    """The bound (156), at the θ that solves (157).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and positive semi-definite.
        level: One level ε or a list, in the unit of XᵀΠX.

    Returns:
        `values` per unit time and the best `theta`, with an entry for each level.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> theorem5_tail(cavity, [[1, 0], [0, 1]], 4).values.round(6).tolist()
    [-0.25]
    """
    return Tails(Functional.of(oscillator, Pi)).theorem5(as_numbers("level", level))


@of_oscillator
def sharp_tail(
    oscillator: Oscillator, Pi: ArrayLike, level: ArrayLike, *, linear: ArrayLike | None = None
) -> TailBound:
    """inf over θ ≥ 0 of Υ(θ) − θε: the limit of (147) as t → ∞, for any symmetric Π. It is no bound at finite t.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        level: One level ε or a list, in the unit of XᵀΠX.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.

    Returns:
        `values` per unit time and the best `theta`, with an entry for each level.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> sharp_tail(amplifier, [[1, 0], [0, 1]], 2.67).values.round(6).tolist()
    [-0.106987]
    """
    return Tails(Functional.of(oscillator, Pi, linear)).sharp(as_numbers("level", level))


class Tails:
    """The three bounds for one cost. Keeps θ*, the majorant and the pairs, so that many levels share them."""

    def __init__(self, functional: Functional) -> None:
        self._functional = functional
        self._oscillator = functional.spectrum.oscillator
        self._cost = functional.spectrum.cost
        self._state_notes = () if self._oscillator.initial is None else (_INVARIANT,)

    @cached_property
    def _majorant(self) -> Majorant:
        return Majorant(self._oscillator, self._cost.Pi)

    @cached_property
    def _pairs(self) -> list[DecayPair]:
        return candidate_pairs(self._oscillator, self._cost.Pi)

    def bounds(self, level: ArrayLike, pair: DecayPair | None) -> TailBounds:
        """See `tail_bounds`."""
        levels = as_numbers("level", level)
        sharp = self.sharp(levels)
        try:
            require_zero_mean(self._oscillator, ZERO_MEAN, self._cost.linear)
            weight_factor(self._oscillator, self._cost.Pi)
        except InputError as error:
            return TailBounds(sharp, None, None, (_SCOPE, *self._state_notes, str(error), *sharp.notes))
        fifth = self.theorem5(levels)
        sixth = self.theorem6(levels, pair)
        ranges = (
            f"A bound is trivial up to the level {sixth.threshold:.7g} for Theorem 6, {fifth.threshold:.7g} for "
            f"Theorem 5, and the mean {sharp.threshold:.7g} for the sharp exponent."
        )
        return TailBounds(
            sharp, fifth, sixth, tuple(dict.fromkeys([_SCOPE, ranges, *sixth.notes, *fifth.notes, *sharp.notes]))
        )

    def theorem6(self, levels: Vector, pair: DecayPair | None) -> TailBound:
        """See `theorem6_tail`. A given pair is checked again, as it may have been made for another model or Π."""
        require_type("pair", pair, (DecayPair, type(None)), "a DecayPair, as from decay_pair")
        pairs = self._pairs if pair is None else [decay_pair(self._oscillator, self._cost.Pi, pair.mu, pair.Gamma)]
        bounds = np.array([candidate.bound(levels) for candidate in pairs])
        values = bounds.min(axis=0)
        theta = np.zeros_like(levels)
        for k in np.flatnonzero(values < 0):
            best = pairs[bounds[:, k].argmin()]
            theta[k] = _theorem6_theta(best, levels[k])
        threshold = min(candidate.threshold for candidate in pairs)
        notes = () if pair is None else (f"Theorem 6 uses μ = {pairs[0].mu:.7g} and α = {pairs[0].alpha:.7g}.",)
        return TailBound(levels, values, theta, threshold, (*notes, *self._state_notes))

    def theorem5(self, levels: Vector) -> TailBound:
        """See `theorem5_tail`."""
        require_zero_mean(self._oscillator, ZERO_MEAN)
        if not self._cost.Pi.any():
            return _constant_cost(levels, 0.0)
        majorant = self._majorant
        theta = _optimum(
            lambda theta: majorant.qef_bound(theta).slopes,
            levels,
            majorant.threshold,
            majorant.theta_limit,
            CLOSEST_APPROACH,
        )
        values = _exponents(majorant.qef_bound(theta).values, theta, levels)
        return TailBound(levels, values, theta, majorant.threshold, (*majorant.notes, *self._state_notes))

    def sharp(self, levels: Vector) -> TailBound:
        """See `sharp_tail`."""
        functional = self._functional
        critical = functional.critical()
        emit(critical.notes)
        if functional.is_constant:
            return _constant_cost(levels, functional.mean, functional.mean_error, critical.notes)
        impossible = levels >= self._cost.ceiling(self._oscillator.Theta)

        if math.isinf(critical.value):
            end = self._far_theta(levels[~impossible].max(initial=functional.mean))
            approach = 0.0
        else:
            end = critical.value
            uncertain_share = _APPROACH_ERRORS * critical.error / critical.value
            approach = min(max(_LEAST_APPROACH, uncertain_share), _MAX_APPROACH)
        trivial_up_to = functional.mean + functional.mean_error
        theta = _optimum(lambda theta: functional.integrate(theta).slopes, levels, trivial_up_to, end, approach)
        rates, slopes, rate_errors, _ = functional.integrate(theta)
        values = _exponents(rates, theta, levels)

        # By convexity, stopping short of the optimum costs at most the slope left times the distance left.
        stopped = (theta > 0) & (theta >= end * (1 - approach) * (1 - _END_ROUNDING))
        distances_left = np.where(stopped, critical.value + critical.error - theta, 0)
        errors = rate_errors.total + distances_left * abs(levels - slopes)

        values[impossible] = -np.inf
        theta[impossible] = np.inf
        possible = ~impossible
        alarms = as_notes(_sharp_alarms(levels[possible], values[possible], errors[possible], end), Kind.ACCURACY)
        warn(alarms)
        return TailBound(levels, values, theta, functional.mean, (*critical.notes, *alarms))

    def _far_theta(self, level: float) -> float:
        """Where θ* is infinite, the end of the search. With a mean, Υ may grow exponentially, and is followed up."""
        functional = self._functional
        furthest = _FURTHEST / functional.peak if functional.peak else math.inf
        if not functional.spectrum.paths:
            return furthest
        if functional.peak:
            theta = 1 / functional.peak
        else:  # a linear cost has no ‖W‖ to set the scale of θ
            slowest_decay = -self._oscillator.poles[0].real
            theta = 1 / math.sqrt(functional.variance * slowest_decay)
        while theta < furthest and functional.integrate(np.array([theta])).slopes[0] < level:
            theta *= 2
        return min(theta, furthest)


def _theorem6_theta(pair: DecayPair, level: float) -> float:
    """The θ that attains (159), at a level above the pair's threshold."""
    if not pair.alpha:
        return math.inf
    return pair.mu / (4 * pair.alpha) * (1 - (pair.threshold / level) ** 2)


def _exponents(rates: Vector, theta: Vector, levels: Vector) -> Vector:
    """rate − θε, or the trivial 0 where that is less. Adding 0.0 turns −0.0 into 0.0."""
    return np.asarray(np.minimum(rates - theta * levels, 0) + 0.0)


def _sharp_alarms(levels: Vector, values: Vector, errors: Vector, end: float) -> list[str]:
    """Warnings of large errors. An error is infinite where θ* is, and the search stopped at `end`."""
    alarms = []
    open_ended = np.isinf(errors)
    if open_ended.any():
        alarms.append(
            f"At level {list_text(levels[open_ended])} the exponent still falls at θ = {end:.1e}, so the value is "
            "an upper estimate. The level may be above any that the cost can reach."
        )
    inaccurate = np.isfinite(errors) & (errors > DEFAULT_RTOL * abs(values))
    if inaccurate.any():
        alarms.append(
            f"At level {list_text(levels[inaccurate])} the sharp exponent has an absolute error of up to "
            f"{errors[inaccurate].max():.1e}, which is more than {DEFAULT_RTOL:g} of it."
        )
    return alarms


def _constant_cost(levels: Vector, mean: float, error: float = 0.0, notes: tuple[str, ...] = ()) -> TailBound:
    above = levels > mean + error
    return TailBound(levels, np.where(above, -np.inf, 0.0), np.where(above, np.inf, 0.0), mean, notes)


def _optimum(
    slope: Callable[[Vector], Vector], levels: Vector, trivial_up_to: float, end: float, approach: float
) -> Vector:
    """The θ in [0, end · (1 − approach)] at which a convex curve's slope comes closest to each level.

    Levels up to `trivial_up_to`, the slope at 0 with any allowance for its error, get θ = 0.
    A slope that blows up at `end` does so like 1/s for s = √(1 − θ/end). So the equation is solved in u = 1 − s,
    and multiplied by s, which makes it nearly linear. If `approach` is 0, nothing blows up, and `end` is reached.
    """

    def theta_at(u: Array) -> Array:
        return np.asarray(end * u * (2 - u))

    def excess(u: Array, level: Array) -> Array:
        gaps: Array = slope(theta_at(u.ravel())).reshape(u.shape) - level
        return gaps * (1 - u) if approach else gaps

    last = 1 - math.sqrt(approach)
    u = np.where(levels > trivial_up_to, last, 0.0)
    if u.any():
        at_start, at_end = excess(np.array([[0.0], [last]]), levels)
        u[at_start >= 0] = 0
        inside = (u > 0) & (at_end > 0)  # a level that the slope never reaches stays at the end
        if inside.any():
            from scipy.optimize import elementwise  # slow to load, and not reached by `import scipy`

            found = elementwise.find_root(
                excess, (0.0, last), args=(levels[inside],), tolerances={"xrtol": _ROOT_TOLERANCE}
            )
            require_converged("the best θ of a tail bound", converged=bool(found.success.all()))
            u[inside] = found.x
    return theta_at(u)
