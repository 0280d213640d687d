"""Upper bounds on (1/t) ln Prob(φ(t) ≥ εt): Theorems 5 and 6, which hold for every t, and the sharp limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from _qumulant.alarms import warn
from _qumulant.errors import InputError, require_type
from _qumulant.tables import Table, Tabular

from ..kernels.arrays import Array, Vector
from ..kernels.digits import list_text, number_text
from ..kernels.estimates import require_converged, require_numbers
from ..statistics.functional import Functional
from ..statistics.results import DEFAULT_RTOL
from ..system.oscillator import Oscillator, of_oscillator, require_zero_mean
from ..system.validation import as_numbers
from .decay import ZERO_MEAN, DecayPair, candidate_pairs, decay_pair, weight_factor
from .majorant import CLOSEST_APPROACH, Majorant

_FURTHEST = 1e6  # θ‖W‖ at which the search for the optimum stops, where θ* is infinite
_SCOPE = "Theorems 5 and 6 hold for every t. The sharp exponent holds only in the limit of long times."


@dataclass(frozen=True, eq=False)
class TailBound(Tabular):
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
        require_numbers(self.values, self.theta)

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

    def table(self) -> Table:
        """A row for each level."""
        levels = self.sharp.levels
        columns = [
            bound.cells() if bound else ["n/a"] * len(levels) for bound in (self.theorem6, self.theorem5, self.sharp)
        ]
        rows = zip(map(number_text, levels), *columns, strict=True)
        return Table.of(["level", "Theorem 6", "Theorem 5", "sharp"], rows, self.notes)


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
        self._system = functional.spectrum.oscillator, functional.spectrum.cost.Pi

    @cached_property
    def _majorant(self) -> Majorant:
        return Majorant(*self._system)

    @cached_property
    def _pairs(self) -> list[DecayPair]:
        return candidate_pairs(*self._system)

    def bounds(self, level: ArrayLike, pair: DecayPair | None) -> TailBounds:
        """See `tail_bounds`."""
        levels = as_numbers("level", level)
        sharp = self.sharp(levels)
        try:
            require_zero_mean(self._system[0], ZERO_MEAN, self._functional.spectrum.cost.linear)
            weight_factor(*self._system)
        except InputError as error:
            return TailBounds(sharp, None, None, (_SCOPE, str(error), *sharp.notes))
        fifth, sixth = self.theorem5(levels), self.theorem6(levels, pair)
        ranges = (
            f"A bound is trivial up to the level {sixth.threshold:.7g} for Theorem 6, {fifth.threshold:.7g} for "
            f"Theorem 5, and the mean {sharp.threshold:.7g} for the sharp exponent."
        )
        return TailBounds(sharp, fifth, sixth, (_SCOPE, ranges, *sixth.notes, *fifth.notes, *sharp.notes))

    def theorem6(self, levels: Vector, pair: DecayPair | None) -> TailBound:
        """See `theorem6_tail`. A given pair is checked again, as it may have been made for another model or Π."""
        require_type("pair", pair, (DecayPair, type(None)), "a DecayPair, as from decay_pair")
        pairs = self._pairs if pair is None else [decay_pair(*self._system, pair.mu, pair.Gamma)]
        bounds = np.array([candidate.bound(levels) for candidate in pairs])
        theta = np.zeros_like(levels)
        for k in np.flatnonzero(bounds.min(axis=0) < 0):
            best = pairs[bounds[:, k].argmin()]
            theta[k] = best.mu / (4 * best.alpha) * (1 - (best.threshold / levels[k]) ** 2) if best.alpha else math.inf
        notes = () if pair is None else (f"Theorem 6 uses μ = {pairs[0].mu:.7g} and α = {pairs[0].alpha:.7g}.",)
        return TailBound(levels, bounds.min(axis=0), theta, min(candidate.threshold for candidate in pairs), notes)

    def theorem5(self, levels: Vector) -> TailBound:
        """See `theorem5_tail`."""
        require_zero_mean(self._system[0], ZERO_MEAN)
        if not self._system[1].any():
            return _constant_cost(levels, 0.0)
        majorant = self._majorant
        theta = _optimum(
            lambda theta: majorant.qef_bound(theta).slopes,
            levels,
            majorant.threshold,
            majorant.theta_limit,
            CLOSEST_APPROACH,
        )
        values = np.minimum(majorant.qef_bound(theta).values - theta * levels, 0) + 0.0
        return TailBound(levels, values, theta, majorant.threshold, majorant.notes)

    def sharp(self, levels: Vector) -> TailBound:
        """See `sharp_tail`."""
        functional = self._functional
        critical = functional.critical()
        if functional.is_constant:
            return _constant_cost(levels, functional.mean, functional.mean_error, critical.notes)
        impossible = levels >= functional.spectrum.cost.ceiling(self._system[0].Theta)
        if math.isinf(critical.value):
            end, approach = self._far_theta(levels[~impossible].max(initial=functional.mean)), None
        else:
            end, approach = critical.value, min(max(1e-10, 4 * critical.error / critical.value), 0.5)
        trivial_up_to = functional.mean + functional.mean_error
        theta = _optimum(lambda theta: functional.integrate(theta).slopes, levels, trivial_up_to, end, approach)
        values, slopes, parts, _ = functional.integrate(theta)
        values = np.minimum(values - theta * levels, 0) + 0.0
        # By convexity, stopping short of the optimum costs at most the slope left times the distance left.
        stopped = (theta > 0) & (theta >= end * (1 - (approach or 0)) * (1 - 1e-14))
        errors = parts.total + np.where(stopped, critical.value + critical.error - theta, 0) * abs(levels - slopes)
        values[impossible], theta[impossible] = -np.inf, np.inf
        alarms = []
        if (open_ended := np.isinf(errors) & ~impossible).any():
            alarms.append(
                f"At level {list_text(levels[open_ended])} the exponent still falls at θ = {end:.1e}, so the value is "
                "an upper estimate. The level may be above any that the cost can reach."
            )
        if (inaccurate := np.isfinite(errors) & (errors > DEFAULT_RTOL * abs(values))).any():
            alarms.append(
                f"At level {list_text(levels[inaccurate])} the sharp exponent has an absolute error of up to "
                f"{errors[inaccurate].max():.1e}, which is more than {DEFAULT_RTOL:g} of it."
            )
        warn(alarms)
        return TailBound(levels, values, theta, functional.mean, (*critical.notes, *alarms))

    def _far_theta(self, level: float) -> float:
        """Where θ* is infinite, the end of the search. With a mean, Υ may grow exponentially, and is followed up."""
        functional = self._functional
        furthest = _FURTHEST / functional.peak if functional.peak else math.inf
        if not functional.spectrum.paths:
            return furthest
        theta = 1 / (functional.peak or math.sqrt(functional.variance * -self._system[0].poles[0].real))
        while theta < furthest and functional.integrate(np.array([theta])).slopes[0] < level:
            theta *= 2
        return min(theta, furthest)


def _constant_cost(levels: Vector, mean: float, error: float = 0.0, notes: tuple[str, ...] = ()) -> TailBound:
    above = levels > mean + error
    return TailBound(levels, np.where(above, -np.inf, 0.0), np.where(above, np.inf, 0.0), mean, notes)


def _optimum(
    slope: Callable[[Vector], Vector], levels: Vector, trivial_up_to: float, end: float, approach: float | None
) -> Vector:
    """The θ in [0, end · (1 − approach)] at which a convex curve's slope comes closest to each level.

    Levels up to `trivial_up_to`, the slope at 0 with any allowance for its error, get θ = 0.
    A slope that blows up at `end` does so like 1/s for s = √(1 − θ/end). So the equation is solved in u = 1 − s,
    and multiplied by s, which makes it nearly linear. With no `approach`, nothing blows up, and `end` is reached.
    """

    def excess(u: Array, level: Array) -> Array:
        slopes = slope(end * u.ravel() * (2 - u.ravel())).reshape(u.shape)
        return np.asarray((slopes - level) * (1 - u if approach else 1))

    last = 1 - math.sqrt(approach or 0)
    u = np.where(levels > trivial_up_to, last, 0.0)
    if u.any():
        at_start, at_end = excess(np.array([[0.0], [last]]), levels)
        u[at_start >= 0] = 0
        if (inside := (u > 0) & (at_end > 0)).any():
            found = elementwise.find_root(excess, (0.0, last), args=(levels[inside],), tolerances={"xrtol": 1e-10})
            require_converged("the best θ of a tail bound", converged=bool(found.success.all()))
            u[inside] = found.x
    return np.asarray(end * u * (2 - u))
