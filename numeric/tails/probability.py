"""The probability that the cost over a horizon passes a level, and its quantiles. See docs/probabilities.md."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias, get_args

import mpmath
import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from _qumulant.alarms import warn
from _qumulant.errors import InputError, LimitError, as_choice
from _qumulant.tables import Table, Tabular

from ..forms.spectrum import Spectrum
from ..kernels.arrays import EPSILON, ROUNDING, Vector
from ..kernels.digits import estimate_text, list_text, number_text
from ..kernels.estimates import require_converged, require_numbers
from ..statistics.functional import Functional
from ..statistics.paper import cumulant_rates
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator, of_oscillator
from ..system.validation import as_numbers, as_positive
from .exceedance import Doubt, Exceedance

Side: TypeAlias = Literal["upper", "lower"]

MAX_MODES = 8
MAX_RADIANS = 1e9
PROBABILITY_RTOL = 1e-3
_LEAST_LOGARITHM = -700  # of a double
_MAX_BRACKETING = 60
_CAUSES = {
    Doubt.PRECISION: "that is as accurate as the inversion gets. A larger rtol silences this.",
    Doubt.SMOOTHING: (
        "φ(t) has atoms there, or detail finer than the resolution, and smoothing hides on which side of the level it "
        "lies. A finer resolution or a longer horizon may help."
    ),
    Doubt.REACH: (
        "the level is so far out, or so near the end of the cost's range, that it needs a larger θ than the inversion "
        "reaches. Its probability cannot be resolved, and only the Chernoff bound holds."
    ),
}


@dataclass(frozen=True, eq=False)
class Probabilities(Tabular):
    """Prob(φ(t) ≥ εt), or for the lower tail Prob(φ(t) ≤ εt), at some levels ε.

    Attributes:
        levels: The levels ε.
        values, errors: The probability, and an estimate of its absolute error that includes what the smoothing hides.
            Arrays of doubles, or of `mpmath.mpf` if some value is too small for one.
        log_values: The natural logarithm of each value.
        chernoff: The least of the bound (147) over θ, at this horizon.
        resolutions: The width in ε over which each value is smoothed. It is 0 where the value is exact.
        horizon, tail: As they were asked for.
        notes: Warnings and reasons, in words.
        level_errors: For quantiles, an estimate of the absolute error of each level.
    """

    levels: Vector
    values: Vector
    errors: Vector
    log_values: Vector
    chernoff: Vector
    resolutions: Vector
    horizon: float
    tail: Side
    notes: tuple[str, ...] = ()
    level_errors: Vector | None = None

    def table(self) -> Table:
        """A row for each level."""
        name = f"Prob(φ(t) {'≥' if self.tail == 'upper' else '≤'} εt)"
        rest = [(number_text(x, 7), number_text(h, 2)) for x, h in zip(self.chernoff, self.resolutions, strict=True)]
        if self.level_errors is None:
            header, levels = ["level ε", name, "error"], map(number_text, self.levels)
            first = [(x, *estimate_text(y, e)) for x, y, e in zip(levels, self.values, self.errors, strict=True)]
        else:
            header, values = [name, "level ε", "error"], map(number_text, self.values)
            first = [(y, *estimate_text(x, e)) for y, x, e in zip(values, self.levels, self.level_errors, strict=True)]
        rows = [a + b for a, b in zip(first, rest, strict=True)]
        return Table.of([*header, "Chernoff", "resolution"], rows, self.notes)


@of_oscillator
def tail_probability(
    oscillator: Oscillator,
    Pi: ArrayLike,
    level: ArrayLike,
    horizon: float,
    *,
    linear: ArrayLike | None = None,
    tail: Side = "upper",
    resolution: float | None = None,
    rtol: float = PROBABILITY_RTOL,
) -> Probabilities:
    """Prob(φ(t) ≥ εt) from the invariant state, for any symmetric Π. A far tail keeps its relative accuracy.

    Args:
        oscillator: The system, of up to 8 modes.
        Pi: The weight Π, n × n and symmetric.
        level: One level ε or a list, in the unit of XᵀΠX.
        horizon: The time t.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.
        tail: "upper", or "lower" for Prob(φ(t) ≤ εt).
        resolution: The width in ε over which to smooth, as φ(t) can have atoms. None refines it until nothing changes,
            or down to about a fortieth of the standard deviation.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values`, `errors`, `log_values` and the `chernoff` bound, with an entry for each level.

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> tail_probability(coherent, np.zeros((2, 2)), -2, horizon=3, linear=[0, 1]).values.round(6).tolist()
    [0.5]
    """
    levels, law = as_numbers("level", level), _Law(oscillator, Pi, linear, horizon, tail, resolution)
    return law.probabilities(levels, as_positive("rtol", rtol))


@of_oscillator
def tail_quantile(
    oscillator: Oscillator,
    Pi: ArrayLike,
    probability: ArrayLike,
    horizon: float,
    *,
    linear: ArrayLike | None = None,
    tail: Side = "upper",
    resolution: float | None = None,
    rtol: float = PROBABILITY_RTOL,
) -> Probabilities:
    """The level ε that φ(t)/t passes with a given probability.

    Args:
        oscillator, Pi: As for `tail_probability`.
        probability: One probability of the tail or a list, each between 0 and 1.
        horizon, linear, tail, resolution: As for `tail_probability`.
        rtol: An error above this share of the level's size and spread raises an `AccuracyWarning`.

    Returns:
        `levels` and `level_errors`, with an entry for each probability.

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> tail_quantile(coherent, np.zeros((2, 2)), 0.5, horizon=3, linear=[0, 1]).levels.round(5).tolist()
    [-2.0]
    """
    wanted, law = as_numbers("probability", probability), _Law(oscillator, Pi, linear, horizon, tail, resolution)
    if not ((wanted > 0) & (wanted < 1)).all():
        raise InputError(f"a quantile's probability must lie strictly between 0 and 1, got {list_text(wanted)}")
    return law.quantiles(wanted, as_positive("rtol", rtol))


class _Logarithms(NamedTuple):
    """Those of the probability, of 1 less that, and of their error."""

    values: Vector
    complements: Vector
    errors: Vector
    resolutions: Vector
    doubts: Vector


class _Law:
    """The upper tail of φ(t), or of −φ(t) for the lower. Below the mean, it is 1 less the other side's."""

    def __init__(
        self,
        oscillator: Oscillator,
        Pi: ArrayLike,
        linear: ArrayLike | None,
        horizon: float,
        tail: Side,
        resolution: float | None,
    ) -> None:
        as_choice("tail", tail, get_args(Side))
        self._t, self._tail, self._sign = as_positive("horizon", horizon), tail, 1 if tail == "upper" else -1
        self._resolution = None if resolution is None else as_positive("resolution", resolution) * self._t
        if oscillator.n > 2 * MAX_MODES or self._t * abs(oscillator.poles).max() > MAX_RADIANS:
            raise LimitError(
                f"probabilities are limited to {MAX_MODES} modes and {MAX_RADIANS:g} radians of the fastest pole; got "
                f"{oscillator.n // 2} and {self._t * abs(oscillator.poles).max():.2g}. Use the tail bounds, or the "
                "cumulants over this horizon."
            )
        self._oscillator, self._cost = (
            oscillator,
            QuadraticCost._make(self._sign * x for x in QuadraticCost.of(oscillator.n, Pi, linear)),
        )
        functional = Functional.of(oscillator, *self._cost)
        self._mean, self._sides = self._t * functional.mean, dict[int, Exceedance]()
        self._deviation = 0.0
        if not functional.is_fixed:
            Pi, linear = self._cost
            variance = cumulant_rates(oscillator, Pi, 2, linear=linear, horizon=self._t, rtol=1).values[1]
            self._deviation = math.sqrt(self._t * variance)
        if not self._deviation:
            self._floor = self._ceiling = self._mean + self._t * functional.mean_error + ROUNDING * abs(self._mean)
            return
        floor, self._ceiling = (sign * self._t * self._cost.ceiling(oscillator.Theta, sign) for sign in (-1, 1))
        self._floor = floor + ROUNDING * abs(floor) if math.isfinite(floor) else floor

    def _side(self, sign: int) -> Exceedance:
        if sign not in self._sides:
            cost = QuadraticCost._make(sign * part for part in self._cost)
            self._sides[sign] = Exceedance(
                Spectrum(self._oscillator, cost), self._t, sign * self._mean, self._deviation, self._resolution
            )
        return self._sides[sign]

    @np.errstate(divide="ignore")
    def _logarithms(self, x: Vector) -> _Logarithms:
        is_sure = x <= self._floor
        values, complements = np.where(is_sure, 0.0, -np.inf), np.where(is_sure, -np.inf, 0.0)
        found = _Logarithms(values, complements, np.full(len(x), -np.inf), np.zeros(len(x)), np.zeros(len(x)))
        is_open = ~is_sure & (x <= self._ceiling)
        for sign, which in ((1, is_open & (x >= self._mean)), (-1, is_open & (x < self._mean))):
            if not which.any():
                continue
            tail = self._side(sign).tail(sign * x[which])
            require_numbers(tail.values, tail.errors)
            small = (tail.log_units + np.log(tail.values.clip(0, 1))).clip(max=0)
            large = np.log1p(-np.exp(small))
            values[which], complements[which] = (small, large) if sign > 0 else (large, small)
            found.errors[which] = tail.log_units + np.log((tail.errors - tail.values.clip(max=0)).clip(max=1))
            found.resolutions[which], found.doubts[which] = tail.resolutions, tail.doubts
        return found

    def _log_chernoff(self, x: Vector) -> Vector:
        bounds = np.where(x > self._ceiling, -np.inf, 0.0)
        if (which := (x > max(self._mean, self._floor)) & (x <= self._ceiling)).any():
            bounds[which] = self._side(1).log_chernoff(x[which])
        return bounds

    def probabilities(self, levels: Vector, rtol: float) -> Probabilities:
        """See `tail_probability`. Values are lowered to fall with the level and obey the bound."""
        x, notes = self._sign * levels * self._t, []
        values, _, errors, resolutions, doubts = self._logarithms(x)
        errors = np.where(resolutions > 0, np.logaddexp(errors, values + math.log(EPSILON)), errors)  # next to 1
        bounds, ranking = self._log_chernoff(x), np.argsort(x)
        lowered = np.empty(len(x))
        lowered[ranking] = np.minimum.accumulate(np.minimum(values, bounds)[ranking])
        with np.errstate(invalid="ignore", divide="ignore"):
            moved = np.where(lowered < values, values + np.log(-np.expm1(lowered - values)), -np.inf)
            errors = np.minimum(np.logaddexp(errors, moved), bounds)
            is_rough = errors > math.log(rtol) + lowered
        for doubt, cause in _CAUSES.items():
            if (rough := is_rough & (doubts == doubt)).any():
                notes.append(f"At level {list_text(levels[rough])} the relative error exceeds rtol = {rtol:g}: {cause}")
        warn(notes)
        if not self._deviation:
            notes.append("The cost does not fluctuate, within rounding, so each probability is 0 or 1.")
        elif not resolutions.all():
            notes.append("A level beyond the cost's reach has a probability of exactly 0 or 1.")
        plain, plain_errors, chernoff = _exponentials(np.array([lowered, errors, bounds]))
        return Probabilities(
            levels, plain, plain_errors, lowered, chernoff, resolutions / self._t, self._t, self._tail, tuple(notes)
        )

    def quantiles(self, wanted: Vector, rtol: float) -> Probabilities:
        """See `tail_quantile`. The levels at which the probability plus and less its error is the same bound it."""
        x, low, high = np.array([[self._level(p, shift) for shift in (0, -1, 1)] for p in wanted]).T
        require_converged("a quantile", converged=bool(np.isfinite(x).all()))
        spans = np.maximum(abs(high - x), abs(x - low)) + 1e-6 * self._deviation
        levels, errors = self._sign * x / self._t, spans / self._t
        found, rough = self.probabilities(levels, math.inf), spans > rtol * (abs(x) + self._deviation)
        doubts = self._logarithms(x).doubts
        alarms = [
            f"The quantile for {list_text(wanted[which])} is blurred: {cause}"
            for doubt, cause in _CAUSES.items()
            if (which := rough & (doubts == doubt)).any()
        ]
        warn(alarms)
        return replace(
            found, values=wanted, log_values=np.log(wanted), level_errors=errors, notes=(*alarms, *found.notes)
        )

    def _level(self, probability: float, shift: int) -> float:
        """Where the probability, plus `shift` times its error, is the one wanted. The smaller tail is solved for."""
        if not self._deviation:
            return self._mean
        sign = 1 if probability < 0.5 else -1
        small = probability if sign > 0 else 1 - probability
        typed = EPSILON / 4 * probability / small  # a double next to 1 holds few digits of 1 less it

        def excess(x: float) -> float:
            """It falls with x."""
            found = self._logarithms(np.array([x]))
            logarithms = np.array([found.values[0] if sign > 0 else found.complements[0], found.errors[0]])
            share, error = np.exp((logarithms - math.log(small)).clip(max=40))
            return sign * math.log(max(share + sign * shift * (error + typed), 1e-30))

        near = sign * self._side(sign).rough_level(math.log(small))
        step = math.copysign(self._deviation / 4, excess(near))
        for _ in range(_MAX_BRACKETING):
            if excess(near + step) * step <= 0:
                break
            near, step = near + step, 1.5 * step
        else:  # the error alone is more than the probability, however far out
            return math.copysign(math.inf, step)
        level, outcome = scipy.optimize.brentq(
            excess, near, near + step, xtol=1e-7 * self._deviation, full_output=True, disp=False
        )
        require_converged("a quantile", converged=outcome.converged)
        return float(level)


def _exponentials(logarithms: Vector) -> Vector:
    if (logarithms[np.isfinite(logarithms)] > _LEAST_LOGARITHM).all():
        return np.asarray(np.exp(logarithms))
    return np.asarray(np.frompyfunc(mpmath.exp, 1, 1)(logarithms))
