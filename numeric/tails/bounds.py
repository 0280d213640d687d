"""Upper bounds on (1/t) ln Prob(φ(t) ≥ εt): Theorems 5 and 6, which hold for every t, and the sharp limit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from _qumulant.errors import InputError
from _qumulant.tables import Table, Tabular

from ..forms.spectrum import Spectrum
from ..functional import Functional
from ..kernels.arrays import Array, Vector
from ..oscillator import Oscillator
from ..results import DEFAULT_RTOL, list_text, number_text, warn
from ..validation import as_numbers, as_symmetric
from .decay import DecayPair, candidate_pairs, decay_pair, weight_factor
from .majorant import CLOSEST_APPROACH, Majorant

_FURTHEST = 1e6  # θ‖W‖ at which the search for the optimum stops, where θ* is infinite
_SCOPE = "Theorems 5 and 6 hold for every t. The sharp exponent holds only in the limit of long times."


@dataclass(frozen=True, eq=False)
class TailBound(Tabular):
    """A bound at each level ε, and the θ of (147) that attains it. Up to `threshold` it is the trivial 0."""

    levels: Vector
    values: Vector
    theta: Vector
    threshold: float
    notes: tuple[str, ...] = ()

    @property
    def trivial(self) -> Vector:
        """Where the level is below the bound's range."""
        return np.asarray(self.theta == 0)

    def cells(self) -> list[str]:
        """The values as text, with the trivial ones marked."""
        return ["0 (trivial)" if none else number_text(v, 8) for v, none in zip(self.values, self.trivial, strict=True)]

    def table(self) -> Table:
        """A row for each level."""
        rows = zip(map(number_text, self.levels), self.cells(), (number_text(t, 6) for t in self.theta), strict=True)
        return Table.of(["level", "bound", "θ"], rows, self.notes)


@dataclass(frozen=True, eq=False)
class TailBounds(Tabular):
    """The three bounds at the same levels. Those of Theorems 5 and 6 are None unless Π ⪰ 0."""

    sharp: TailBound
    theorem5: TailBound | None
    theorem6: TailBound | None
    notes: tuple[str, ...]

    def table(self) -> Table:
        """A row for each level."""
        levels = self.sharp.levels
        columns = [
            bound.cells() if bound else ["n/a"] * len(levels) for bound in (self.theorem6, self.theorem5, self.sharp)
        ]
        rows = zip(map(number_text, levels), *columns, strict=True)
        return Table.of(["level", "Theorem 6", "Theorem 5", "sharp"], rows, self.notes)


def tail_bounds(
    oscillator: Oscillator, Pi: ArrayLike, level: ArrayLike, *, pair: DecayPair | None = None
) -> TailBounds:
    """All three bounds, at one level or many: sharp ≤ Theorem 5 ≤ Theorem 6. `pair` is as in `theorem6_tail`.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> tail_bounds(amplifier, [[1, 0], [0, 1]], 2.67).sharp.values.round(7).tolist()
    [-0.1069872]
    """
    sharp = sharp_tail(oscillator, Pi, level)
    try:
        weight_factor(oscillator, Pi)
    except InputError as error:
        return TailBounds(sharp, None, None, (_SCOPE, str(error), *sharp.notes))
    fifth, sixth = theorem5_tail(oscillator, Pi, level), theorem6_tail(oscillator, Pi, level, pair=pair)
    ranges = (
        f"A bound is trivial up to the level {sixth.threshold:.7g} for Theorem 6, {fifth.threshold:.7g} for Theorem 5, "
        f"and the mean {sharp.threshold:.7g} for the sharp exponent."
    )
    return TailBounds(sharp, fifth, sixth, (_SCOPE, ranges, *sixth.notes, *fifth.notes, *sharp.notes))


def theorem6_tail(
    oscillator: Oscillator, Pi: ArrayLike, level: ArrayLike, *, pair: DecayPair | None = None
) -> TailBound:
    """The bound (159), with a `pair` from `eigenvector_pair` or `decay_pair`, or else the best found for each level."""
    levels = as_numbers("level", level)
    pairs = candidate_pairs(oscillator, Pi) if pair is None else [_revalidated(oscillator, Pi, pair)]
    bounds = np.array([candidate.bound(levels) for candidate in pairs])
    theta = np.zeros_like(levels)
    for k in np.flatnonzero(bounds.min(axis=0) < 0):
        best = pairs[bounds[:, k].argmin()]
        theta[k] = best.mu / (4 * best.alpha) * (1 - (best.threshold / levels[k]) ** 2) if best.alpha else math.inf
    notes = () if pair is None else (f"Theorem 6 uses μ = {pairs[0].mu:.7g} and α = {pairs[0].alpha:.7g}.",)
    return TailBound(levels, bounds.min(axis=0), theta, min(candidate.threshold for candidate in pairs), notes)


def _revalidated(oscillator: Oscillator, Pi: ArrayLike, pair: DecayPair) -> DecayPair:
    """A pair made for another model or another Π must not give a bound for this one."""
    return decay_pair(oscillator, Pi, pair.mu, pair.Gamma)


def theorem5_tail(oscillator: Oscillator, Pi: ArrayLike, level: ArrayLike) -> TailBound:
    """The bound (156), at the θ that solves (157)."""
    levels = as_numbers("level", level)
    if not as_symmetric("Pi", Pi, oscillator.n).any():
        return _constant_cost(levels, 0.0)
    majorant = Majorant(oscillator, Pi)
    theta = _optimum(
        lambda theta: majorant.qef_bound(theta).slopes,
        levels,
        majorant.threshold,
        majorant.theta_limit,
        CLOSEST_APPROACH,
    )
    values = np.minimum(majorant.qef_bound(theta).values - theta * levels, 0) + 0.0
    return TailBound(levels, values, theta, majorant.threshold, majorant.notes)


def sharp_tail(oscillator: Oscillator, Pi: ArrayLike, level: ArrayLike) -> TailBound:
    """inf over θ ≥ 0 of Υ(θ) − θε: the limit of (147) as t → ∞, for any symmetric Π. It is no bound at finite t."""
    levels, functional = as_numbers("level", level), Functional(Spectrum(oscillator, Pi))
    critical = functional.critical()
    if functional.is_passive:
        return _constant_cost(levels, functional.mean, functional.mean_error, critical.notes)
    if math.isinf(critical.value):
        end, approach = _FURTHEST / functional.peak, None
    else:
        end, approach = critical.value, min(max(1e-10, 100 * critical.error / critical.value), 0.5)
    theta = _optimum(lambda theta: functional.integrate(theta).slopes, levels, functional.mean, end, approach)
    values, slopes, parts = functional.integrate(theta)
    values = np.minimum(values - theta * levels, 0) + 0.0
    # By convexity, stopping short of the optimum costs at most the slope that is left times the distance that is left.
    stopped = (theta > 0) & (theta >= end * (1 - (approach or 0)) * (1 - 1e-14))
    errors = parts.total + np.where(stopped, critical.value - theta, 0) * abs(levels - slopes)
    impossible = (levels >= 0) & functional.is_bounded_above()
    values[impossible], theta[impossible] = -np.inf, np.inf
    alarms = []
    if (open_ended := np.isinf(errors) & ~impossible).any():
        alarms.append(
            f"At level {list_text(levels[open_ended])} the exponent still falls at θ = {end:.1e}, so the value is an "
            "upper estimate. The level may be above any that the cost can reach."
        )
    if (inaccurate := np.isfinite(errors) & (errors > DEFAULT_RTOL * abs(values))).any():
        alarms.append(
            f"At level {list_text(levels[inaccurate])} the sharp exponent has an absolute error of up to "
            f"{errors[inaccurate].max():.1e}, which is more than {DEFAULT_RTOL:g} of it."
        )
    warn(alarms)
    return TailBound(levels, values, theta, functional.mean, (*critical.notes, *alarms))


def _constant_cost(levels: Vector, mean: float, error: float = 0.0, notes: tuple[str, ...] = ()) -> TailBound:
    above = levels > mean + error
    return TailBound(levels, np.where(above, -np.inf, 0.0), np.where(above, np.inf, 0.0), mean, notes)


def _optimum(
    slope: Callable[[Vector], Vector], levels: Vector, mean: float, end: float, approach: float | None
) -> Vector:
    """The θ in [0, end · (1 − approach)] at which a convex curve's slope, `mean` at 0, comes closest to each level.

    A slope that blows up at `end` does so like 1/s for s = √(1 − θ/end). So the equation is solved in u = 1 − s,
    and multiplied by s, which makes it nearly linear. With no `approach`, nothing blows up, and `end` is reached.
    """

    def excess(u: Array, level: Array) -> Array:
        slopes = slope(end * u.ravel() * (2 - u.ravel())).reshape(u.shape)
        return np.asarray((slopes - level) * (1 - u if approach else 1))

    last = 1 - math.sqrt(approach or 0)
    u = np.where(levels > mean, last, 0.0)
    if u.any():
        at_start, at_end = excess(np.array([[0.0], [last]]), levels)
        u[at_start >= 0] = 0
        if (inside := (u > 0) & (at_end > 0)).any():
            u[inside] = elementwise.find_root(
                excess, (0.0, last), args=(levels[inside],), tolerances={"xrtol": 1e-10}
            ).x
    return np.asarray(end * u * (2 - u))
