"""The probability that the cost over a horizon passes a level, and its quantiles. See docs/probabilities.md."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, get_args

import mpmath
import numpy as np
import scipy
from numpy.typing import ArrayLike

from _qumulant.columns import Column, records_of
from _qumulant.errors import InputError, LimitError, as_choice
from _qumulant.notes import warn, warning
from _qumulant.results import Result

from ..kernels.arrays import EPSILON, ROUNDING, Vector
from ..kernels.digits import (
    error_column,
    estimate_column,
    list_text,
    number_column,
)
from ..kernels.estimates import require_converged, require_numbers
from ..statistics.functional import Functional
from ..statistics.paper import cumulant_rates
from ..statistics.rates import Request, horizon_cumulants
from ..system.cost import QuadraticCost
from ..system.initial import FROM_START
from ..system.oscillator import Oscillator, of_oscillator
from ..system.validation import as_numbers, as_positive
from .exceedance import Doubt, Exceedance
from .log_functional import LogFunctional

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Side: TypeAlias = Literal["upper", "lower"]

MAX_MODES = 8
MAX_RADIANS = 1e9
PROBABILITY_RTOL = 1e-3
_LEAST_LOGARITHM = -700  # of a double
_MAX_BRACKETING = 60  # steps in search of two levels that enclose a quantile
_FIRST_STEP = 0.25  # of that search, in standard deviations
_STEP_GROWTH = 1.5
_LEVEL_TOLERANCE = 1e-7  # to which a quantile is solved for, in standard deviations
_LEAST_LEVEL_ERROR = 1e-6  # added to the error of each quantile, in standard deviations
_MAX_LOG_RATIO = 40  # of a probability to the one wanted. This and the next keep what is solved for finite.
_LEAST_RATIO = 1e-30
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
class Probabilities(Result):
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

    @property
    def _title(self) -> str:
        return "Prob(φ(t) ≥ εt)" if self.tail == "upper" else "Prob(φ(t) ≤ εt)"

    def _columns(self) -> list[Column]:
        if self.level_errors is None:
            columns = [
                number_column("level", "level ε", self.levels),
                estimate_column("value", self._title, self.values, self.errors),
                error_column(self.errors),
            ]
        else:  # for quantiles the probability is given, and the level is found
            columns = [
                number_column("value", self._title, self.values),
                Column("error", values=self.errors, in_table=False),
                estimate_column("level", "level ε", self.levels, self.level_errors),
                error_column(self.level_errors, "level_error", "error"),
            ]
        return [
            *columns,
            number_column("chernoff", "Chernoff", self.chernoff, 7),
            Column("log_value", values=self.log_values, in_table=False),
            number_column("resolution", "", self.resolutions, 2),
        ]

    def _json_fields(self) -> dict[str, Any]:
        return {"horizon": self.horizon, "tail": self.tail, "points": records_of(self._columns())}

    def plot(self) -> Figure:
        """Draw the probability and the Chernoff bound against the level."""
        from _qumulant.plots import plain_figure

        panels = {f"probability at t = {self.horizon:g}": ["value", "chernoff"]}
        return plain_figure(self._columns(), "level", panels, may_be_logarithmic=True)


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
    """Prob(φ(t) ≥ εt) from the initial state, for any symmetric Π. A far tail keeps its relative accuracy.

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
    levels = as_numbers("level", level)
    law = _Law(oscillator, Pi, linear, horizon, tail, resolution)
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
    wanted = as_numbers("probability", probability)
    law = _Law(oscillator, Pi, linear, horizon, tail, resolution)
    if not ((wanted > 0) & (wanted < 1)).all():
        raise InputError(f"a quantile's probability must lie strictly between 0 and 1, got {list_text(wanted)}")
    return law.quantiles(wanted, as_positive("rtol", rtol))


class _Logarithms(NamedTuple):
    """The logarithms of the probability, of 1 less that, and of their error. The rest is as in `Tail`."""

    values: Vector
    complements: Vector
    errors: Vector
    resolutions: Vector
    doubts: Vector


class _Law:
    """The upper tail of φ(t), or of −φ(t) for the lower. Below the mean, it is 1 less the other side's.

    The cost is negated once for the lower tail, so that in every method x = ±εt is a level to be exceeded.
    """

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
        self._t = as_positive("horizon", horizon)
        self._tail = tail
        self._sign = 1 if tail == "upper" else -1
        self._resolution = None if resolution is None else as_positive("resolution", resolution) * self._t
        _require_within_limits(oscillator, self._t)
        self._oscillator = oscillator
        self._cost = _signed(QuadraticCost.of(oscillator.n, Pi, linear), self._sign)
        self._sides: dict[int, Exceedance] = {}

        self._mean, mean_error, self._deviation = _mean_and_deviation(oscillator, self._cost, self._t)

        # The probability is exactly 1 up to the floor, and exactly 0 above the ceiling.
        if self._deviation:
            floor = -self._t * self._cost.ceiling(oscillator.Theta, sign=-1)
            self._floor = floor + ROUNDING * abs(floor) if math.isfinite(floor) else floor
            self._ceiling = self._t * self._cost.ceiling(oscillator.Theta)
        else:
            self._floor = self._mean + mean_error + ROUNDING * abs(self._mean)
            self._ceiling = self._floor

    def _side(self, sign: int) -> Exceedance:
        """The tail above the mean for sign 1. For −1 it is the one below, as the upper tail of the negated cost."""
        if sign not in self._sides:
            K = LogFunctional(self._oscillator, _signed(self._cost, sign), self._t, sign * self._mean, self._deviation)
            self._sides[sign] = Exceedance(K, self._resolution)
        return self._sides[sign]

    def _logarithms(self, x: Vector) -> _Logarithms:
        """Exact outside the cost's range, and by inversion within it."""
        is_sure = x <= self._floor
        found = _Logarithms(
            values=np.where(is_sure, 0.0, -np.inf),
            complements=np.where(is_sure, -np.inf, 0.0),
            errors=np.full(len(x), -np.inf),
            resolutions=np.zeros(len(x)),
            doubts=np.zeros(len(x)),
        )
        is_open = ~is_sure & (x <= self._ceiling)
        above = is_open & (x >= self._mean)
        below = is_open & (x < self._mean)
        for sign, which in ((1, above), (-1, below)):
            if which.any():
                for whole, part in zip(found, self._on_side(sign, x[which]), strict=True):
                    whole[which] = part
        return found

    @np.errstate(divide="ignore")
    def _on_side(self, sign: int, x: Vector) -> _Logarithms:
        """For levels that all lie on one side of the mean."""
        tail = self._side(sign).tail(sign * x)
        require_numbers(tail.values, tail.errors)
        outer = (tail.log_units + np.log(tail.values.clip(0, 1))).clip(max=0)
        inner = np.log1p(-np.exp(outer))
        # A value that came out negative is raised to 0, and its error grows by as much.
        errors = tail.errors - tail.values.clip(max=0)
        log_errors = tail.log_units + np.log(errors.clip(max=1))
        if sign > 0:
            return _Logarithms(outer, inner, log_errors, tail.resolutions, tail.doubts)
        return _Logarithms(inner, outer, log_errors, tail.resolutions, tail.doubts)

    def _log_chernoff(self, x: Vector) -> Vector:
        bounds = np.where(x > self._ceiling, -np.inf, 0.0)
        which = (x > max(self._mean, self._floor)) & (x <= self._ceiling)
        if which.any():
            bounds[which] = self._side(1).K.log_chernoff(x[which])
        return bounds

    def probabilities(self, levels: Vector, rtol: float) -> Probabilities:
        """See `tail_probability`."""
        x = self._sign * levels * self._t
        found = self._logarithms(x)
        log_bounds = self._log_chernoff(x)
        # A value next to 1 has a rounding that may pass the error of the small tail from which it came.
        with_rounding = np.logaddexp(found.errors, found.values + math.log(EPSILON))
        log_errors = np.where(found.resolutions > 0, with_rounding, found.errors)
        log_values, log_errors = _lowered(x, found.values, log_errors, log_bounds)

        is_rough = log_errors > math.log(rtol) + log_values
        notes: list[str] = [
            warning(f"At level {list_text(levels[which])} the relative error exceeds rtol = {rtol:g}: {cause}")
            for which, cause in _by_cause(is_rough, found.doubts)
        ]
        warn(notes)
        if not self._deviation:
            notes.append("The cost does not fluctuate, within rounding, so each probability is 0 or 1.")
        elif not found.resolutions.all():
            notes.append("A level beyond the cost's reach has a probability of exactly 0 or 1.")
        if self._oscillator.initial is not None:
            notes.append(FROM_START)
        values, errors, chernoff = _exponentials(np.array([log_values, log_errors, log_bounds]))
        resolutions = found.resolutions / self._t
        return Probabilities(
            levels, values, errors, log_values, chernoff, resolutions, self._t, self._tail, tuple(notes)
        )

    def quantiles(self, wanted: Vector, rtol: float) -> Probabilities:
        """See `tail_quantile`. The levels at which the probability plus and less its error is the same bound it."""
        x, low, high = np.array([[self._level(p, shift) for shift in (0, -1, 1)] for p in wanted]).T
        require_converged("a quantile", converged=bool(np.isfinite(x).all()))
        x_errors = np.maximum(abs(high - x), abs(x - low)) + _LEAST_LEVEL_ERROR * self._deviation
        found = self.probabilities(self._sign * x / self._t, rtol=math.inf)

        is_rough = x_errors > rtol * (abs(x) + self._deviation)
        alarms = [
            warning(f"The quantile for {list_text(wanted[which])} is blurred: {cause}")
            for which, cause in _by_cause(is_rough, self._logarithms(x).doubts)
        ]
        warn(alarms)
        notes = (*alarms, *found.notes)
        return replace(found, values=wanted, log_values=np.log(wanted), level_errors=x_errors / self._t, notes=notes)

    def _level(self, probability: float, shift: int) -> float:
        """Where the probability, plus `shift` times its error, is the one wanted. The smaller tail is solved for."""
        if not self._deviation:
            return self._mean
        sign = 1 if probability < 0.5 else -1
        small = probability if sign > 0 else 1 - probability
        input_error = EPSILON / 4 * probability / small  # a double next to 1 holds few digits of 1 less it

        def excess(x: float) -> float:
            """The logarithm of the smaller tail over the one wanted, with the sign that makes it fall with x."""
            found = self._logarithms(np.array([x]))
            log_tail = found.values[0] if sign > 0 else found.complements[0]
            log_ratios = np.array([log_tail, found.errors[0]]) - math.log(small)
            ratio, error = np.exp(log_ratios.clip(max=_MAX_LOG_RATIO))
            shifted = ratio + sign * shift * (error + input_error)
            return sign * math.log(max(shifted, _LEAST_RATIO))

        guess = sign * self._side(sign).K.rough_level(math.log(small))
        return _falling_root(excess, guess, self._deviation)


def _mean_and_deviation(oscillator: Oscillator, cost: QuadraticCost, t: float) -> tuple[float, float, float]:
    """The mean of φ(t), its error, and the standard deviation, which is 0 for a cost that does not fluctuate."""
    if oscillator.initial is not None:
        rates = horizon_cumulants(oscillator, cost, t, Request(order=2, rtol=1))
        return t * float(rates.values[0]), t * float(rates.errors[0]), math.sqrt(t * rates.values[1])
    functional = Functional.of(oscillator, *cost)
    variance = 0.0
    if not functional.is_fixed:
        variance = cumulant_rates(oscillator, cost.Pi, 2, linear=cost.linear, horizon=t, rtol=1).values[1]
    return t * functional.mean, t * functional.mean_error, math.sqrt(t * variance)


def _require_within_limits(oscillator: Oscillator, horizon: float) -> None:
    radians = horizon * abs(oscillator.poles).max()
    if oscillator.n > 2 * MAX_MODES or radians > MAX_RADIANS:
        raise LimitError(
            f"probabilities are limited to {MAX_MODES} modes and {MAX_RADIANS:g} radians of the fastest pole; got "
            f"{oscillator.n // 2} and {radians:.2g}. Use the tail bounds, or the cumulants over this horizon."
        )


def _signed(cost: QuadraticCost, sign: int) -> QuadraticCost:
    return QuadraticCost(sign * cost.Pi, sign * cost.linear)


def _lowered(x: Vector, values: Vector, errors: Vector, bounds: Vector) -> tuple[Vector, Vector]:
    """Values that fall with the level x and obey the bounds, and errors that grow by as much. All are logarithms."""
    ranking = np.argsort(x)
    lowered = np.empty(len(x))
    lowered[ranking] = np.minimum.accumulate(np.minimum(values, bounds)[ranking])
    with np.errstate(invalid="ignore", divide="ignore"):
        log_changes = np.where(lowered < values, values + np.log(-np.expm1(lowered - values)), -np.inf)
        return lowered, np.minimum(np.logaddexp(errors, log_changes), bounds)


def _by_cause(is_rough: Vector, doubts: Vector) -> Iterator[tuple[Vector, str]]:
    """For each doubt that makes some result rough, a mask of those results and the cause in words."""
    for doubt, cause in _CAUSES.items():
        which = is_rough & (doubts == doubt)
        if which.any():
            yield which, cause


def _falling_root(excess: Callable[[float], float], guess: float, deviation: float) -> float:
    """The root of a falling function, bracketed by ever longer steps from a guess. It is ±inf if none is met."""
    near = guess
    step = math.copysign(_FIRST_STEP * deviation, excess(near))
    for _ in range(_MAX_BRACKETING):
        if excess(near + step) * step <= 0:
            break
        near = near + step
        step = _STEP_GROWTH * step
    else:  # the error alone is more than the probability, however far out
        return math.copysign(math.inf, step)
    root, outcome = scipy.optimize.brentq(
        excess, near, near + step, xtol=_LEVEL_TOLERANCE * deviation, full_output=True, disp=False
    )
    require_converged("a quantile", converged=outcome.converged)
    return float(root)


def _exponentials(logarithms: Vector) -> Vector:
    """As doubles, or all as `mpmath.mpf` if one is too small for a double."""
    if (logarithms[np.isfinite(logarithms)] > _LEAST_LOGARITHM).all():
        return np.asarray(np.exp(logarithms))
    return np.asarray(np.frompyfunc(mpmath.exp, 1, 1)(logarithms))
