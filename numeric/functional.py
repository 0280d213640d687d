"""The quadratic-exponential functional (52): its growth rate Υ(θ), its value over a finite horizon, and its series."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from _qumulant.alarms import warn
from _qumulant.errors import LimitError

from .cost import Cost
from .forms.critical import SEARCH_LIMIT, CriticalTheta, search
from .forms.exponential import log_moments
from .forms.horizon import refinements
from .forms.spectrum import Spectrum
from .forms.survey import Survey
from .kernels.arrays import EPSILON, Matrix, Stack, Vector
from .kernels.estimates import ErrorParts, Scaled, spread, vanishes
from .kernels.quadrature import graded_mesh
from .oscillator import Oscillator, of_oscillator
from .probes import balanced, propagation_error
from .rates import cumulant_rates, spectrum_cumulants
from .results import DEFAULT_RTOL, ExponentialMoments, list_text, moments_with_alarms
from .validation import as_horizon, as_numbers, as_positive

_PASSIVE = (
    "Over long times it does not fluctuate, within rounding, so Υ(θ) = θκ₁. That is so for a passive system in vacuum, "
    "and for a total derivative."
)
_THETAS_AT_ONCE = 256
_FEW_THETAS = 16  # beside more, the search for θ* costs little
_CLEARANCE = 1.1  # θ* is much closer than this to the least blow-up at a node
_WIDE_ELLIPSE = 1.35  # so far from θ*, Υ is smooth on wider panels than the high cumulants are
_CLEAR_REACH = 16  # below this 2θ‖W‖, rounding cannot make a passive system fluctuate


@of_oscillator
def qef_rate(
    oscillator: Oscillator,
    Pi: ArrayLike,
    theta: ArrayLike,
    *,
    linear: ArrayLike | None = None,
    horizon: float | None = None,
    rtol: float = DEFAULT_RTOL,
) -> ExponentialMoments:
    """Υ(θ) = lim (1/t) ln Ξ_θ(t) and its derivative, for one θ or many, of either sign, and any symmetric Π.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX × time).
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.
        horizon: A time t, for ln Ξ_θ(t)/t from the invariant state, which stays finite somewhat past θ*. None is the
            limit of long times.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past θ* the value is inf.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> qef_rate(amplifier, [[1, 0], [0, 1]], [0.06498, 0.2]).values.round(9).tolist()
    [0.095370284, inf]
    """
    return Functional.of(oscillator, Pi, linear).moments(theta, horizon, rtol)


@of_oscillator
def critical_theta(oscillator: Oscillator, Pi: ArrayLike, *, negative: bool = False) -> CriticalTheta:
    """The θ* > 0 past which Υ(θ) is infinite, or with `negative` the like bound below zero. It may be infinite.

    A drive or a linear term does not move it.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        negative: Give the like bound below zero.

    Returns:
        Its `value`, in 1/(unit of XᵀΠX × time), and its `error`.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> round(critical_theta(amplifier, [[1, 0], [0, 1]]).value, 9)
    0.129965096
    """
    return Functional.of(oscillator, Pi).critical(-1 if negative else 1)


@of_oscillator
def qef_series(
    oscillator: Oscillator, Pi: ArrayLike, theta: ArrayLike, order: int = 2, *, linear: ArrayLike | None = None
) -> Vector:
    """Σ κ_r θ^r / r! over r ≤ `order`: the series (60) of Υ(θ). Order 2 is the quartic approximation (109).

    Raises an `AccuracyWarning` for any θ at which the whole series diverges.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX × time).
        order: The highest order.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.

    Returns:
        A value per unit time for each θ.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> qef_series(amplifier, [[1, 0], [0, 1]], 0.01).round(6).tolist()
    [0.013474]
    """
    values, alarms = Functional.of(oscillator, Pi, linear).series(as_numbers("theta", theta), order)
    warn(alarms)
    return values


class Curve(NamedTuple):
    """Υ, Υ' and the error of Υ at each θ. The value is NaN where a blow-up was met."""

    values: Vector
    slopes: Vector
    errors: ErrorParts

    def plus(self, other: "Curve") -> "Curve":
        """The sum, and the sum of the errors."""
        errors = ErrorParts(*np.add(self.errors, other.errors))
        return Curve(self.values + other.values, self.slopes + other.slopes, errors)

    @classmethod
    def of_probes(cls, functions: Sequence[Callable[[Vector], Vector]], theta: Vector, unit: float) -> "Curve":
        """From an analytic function, and then the same on rounded input. The slope is by a complex step."""
        step = 1e-8 * np.where(theta, abs(theta), unit)
        values = np.array([function(theta).real for function in functions])
        slopes = functions[0](theta + 1j * step).imag / step
        conditioning = np.nan_to_num(2 * spread(values), nan=np.inf)
        errors = ErrorParts(0 * theta, 128 * EPSILON * abs(theta * slopes), conditioning)
        return cls(values[0] + 0 * slopes, slopes, errors)


class Series(NamedTuple):
    """The cut series at each θ, and a note on those θ at which the whole series diverges."""

    values: Vector
    alarms: list[str]


class Functional(Survey):
    """Υ for one spectrum. Keeps θ*, so that many evaluations share one search."""

    def __init__(self, spectrum: Spectrum) -> None:
        super().__init__(spectrum)
        self._critical: dict[int, CriticalTheta] = {}

    @classmethod
    def of(cls, oscillator: Oscillator, Pi: ArrayLike, linear: ArrayLike | None = None) -> Self:
        """For the cost XᵀΠX + ℓᵀX."""
        return cls(Spectrum(oscillator, Cost.of(oscillator.n, Pi, linear)))

    @property
    def mean(self) -> float:
        """κ₁ = Υ'(0), or 0 if it is zero within its error."""
        mean = float(self.cycle_mean.values + (paths.c[0] if (paths := self.spectrum.paths) else 0))
        return mean if abs(mean) > self.mean_error else 0.0

    @property
    def mean_error(self) -> float:
        """The error of `mean`."""
        return float(self.cycle_mean.errors.total + (2 * spread(paths.c) if (paths := self.spectrum.paths) else 0))

    @cached_property
    def variance(self) -> float:
        """κ₂ = Υ''(0), as accurate as it comes."""
        return float(spectrum_cumulants(self.spectrum, 2, "recurrence", math.inf).values[1])

    @property
    def is_constant(self) -> bool:
        """Whether the cost does not fluctuate over long times. A total derivative still does over a horizon."""
        return self.is_passive and (not self.spectrum.paths or vanishes(self.spectrum.paths.W[:, :, -1]))

    @property
    def is_fixed(self) -> bool:
        """Whether the cost does not fluctuate at any instant either."""
        return self.is_in_eigenstate and vanishes(self.spectrum.cost.about(self.spectrum.oscillator._static.means).v)

    @cached_property
    def is_in_eigenstate(self) -> bool:
        """Whether the steady state, less its mean, is an eigenstate of XᵀΠX."""
        if not self.is_passive:
            return False
        oscillator, Pi = self.spectrum.oscillator, self.spectrum.cost.Pi
        L = oscillator._schur.scale[:, None] * balanced(oscillator, np.random.default_rng(0), 0).state_factor()
        rounding = 16 * propagation_error(oscillator) * (abs(L.T) @ abs(Pi) @ abs(L)).max()
        return bool(abs(L.T @ Pi @ L).max() <= rounding)

    def critical(self, sign: int = 1) -> CriticalTheta:
        """θ* on one side of zero."""
        if sign not in self._critical:
            found = CriticalTheta(sign * math.inf) if self.spectrum.cost.is_concave(sign) else self._search(sign)
            if found.error > DEFAULT_RTOL * abs(found.value):
                alarm = f"θ* is sensitive to rounding: its relative error is {found.error / abs(found.value):.1e}."
                found = replace(found, notes=(alarm, *found.notes))
                warn([alarm])
            self._critical[sign] = found
        return self._critical[sign]

    def _search(self, sign: int) -> CriticalTheta:
        if self.is_passive:
            return CriticalTheta(sign * math.inf, notes=(_PASSIVE,) * self.is_constant)
        return search(self.spectrum, sign)

    def moments(self, theta: ArrayLike, horizon: float | None = None, rtol: float = DEFAULT_RTOL) -> ExponentialMoments:
        """See `qef_rate`."""
        theta, horizon, rtol = as_numbers("theta", theta), as_horizon(horizon), as_positive("rtol", rtol)
        if horizon is None and (curve := self._if_clear(theta)):
            return replace(moments_with_alarms(theta, *curve, rtol, []), route=self.spectrum.route.name)
        if self.is_constant if horizon is None else self.is_fixed:
            return moments_with_alarms(theta, *self.integrate(theta), rtol, [_PASSIVE])
        if horizon is not None:
            return replace(self._finite_moments(theta, horizon, rtol), route="doubling")
        return replace(self._near_or_past(theta, rtol), route=self.spectrum.route.name)

    def _if_clear(self, theta: Vector) -> Curve | None:
        """Υ with no search for θ*, if a somewhat larger θ is finite at every node."""
        if len(theta) > _FEW_THETAS or self._critical or 2 * abs(theta).max() * self.peak > _CLEAR_REACH:
            return None
        curve = self.integrate(theta, _CLEARANCE)
        return None if np.isnan(curve.values).any() else curve

    def _ends(self, theta: Vector) -> Matrix:
        """|θ*| on the side of each θ, and its error, as two rows."""
        found = [self.critical(1 if value > 0 else -1) if value else CriticalTheta(math.inf) for value in theta]
        return np.array([(abs(end.value), end.error) for end in found]).reshape(-1, 2).T

    def _finite_moments(self, theta: Vector, horizon: float, rtol: float) -> ExponentialMoments:
        if 2 * abs(theta).max() * self.spectrum.form_size * self.peak > SEARCH_LIMIT:
            self._require_reach(theta[abs(theta) < self._ends(theta)[0]])
        curve = self._over_horizon(theta, horizon, rtol)
        if (infinite := theta[np.isnan(curve.values)]).size and not self.is_constant:
            refuse_as_too_large(infinite[np.isinf(self._ends(infinite)[0])])
        reason = f"the exponential moment diverges within the horizon {horizon:g}"
        return moments_with_alarms(theta, *curve, rtol, [], reason)

    def _near_or_past(self, theta: Vector, rtol: float) -> ExponentialMoments:
        ends, end_errors = self._ends(theta)
        inside = abs(theta) < ends
        self._require_reach(theta[inside])
        values, slopes, parts = np.full_like(theta, np.nan), np.full_like(theta, np.nan), np.zeros((3, len(theta)))
        for start in range(0, inside.sum(), _THETAS_AT_ONCE):
            which = np.flatnonzero(inside)[start : start + _THETAS_AT_ONCE]
            values[which], slopes[which], parts[:, which] = self.integrate(theta[which])
        refuse_as_too_large(theta[np.isnan(values) & (abs(theta) < 0.9 * ends)])
        doubtful = (abs(abs(theta) - ends) <= end_errors) | (inside & np.isnan(values))
        alarms = [f"θ = {list_text(theta[doubtful])} is within rounding of θ*, and may lie on either side."]
        alarms = alarms if doubtful.any() else []
        warn(alarms)
        passed = np.unique(np.copysign(ends, theta)[np.isnan(values)])
        reason = "that is past the critical θ* = " + " or ".join(f"{end:.10g}" for end in passed)
        return moments_with_alarms(theta, values, slopes, ErrorParts(*parts), rtol, alarms, reason)

    def _require_reach(self, theta: Vector) -> None:
        refuse_as_too_large(theta[2 * abs(theta) * self.spectrum.form_size * self.peak > SEARCH_LIMIT])

    def integrate(self, theta: Vector, clearance: float = 1.0) -> Curve:
        """Υ for θ short of θ*. A blow-up may be met all the same. One within `clearance` times θ counts."""
        if clearance == 1 and self.is_passive:
            curve = self._mean_alone(theta)
        else:
            curve = self._cycles(theta, clearance)
            curve = curve.plus(self._mean_alone(theta)) if self.spectrum.is_centred else curve
        if not (paths := self.spectrum.paths):
            return curve
        values, slopes = (paths.uncoupled() if self.is_passive else paths).log_moments(2 * theta)
        errors = ErrorParts(0 * theta, 16 * EPSILON * abs(theta * slopes[0]), spread(values))
        return curve.plus(Curve(values[0] / 2 + 0 * errors.total, slopes[0], errors))

    def _mean_alone(self, theta: Vector) -> Curve:
        mean, errors, _ = self.cycle_mean
        return Curve(mean * theta, np.full_like(theta, mean), errors.map(lambda part: part * abs(theta)))

    def _cycles(self, theta: Vector, clearance: float) -> Curve:
        def integrand(W: Stack) -> Scaled:
            values, slopes = log_moments(W, 2 * theta, clearance, centred=self.spectrum.is_centred)
            return Scaled.of(np.hstack([values / 2, slopes]))

        mesh = graded_mesh(self.spectrum.route.poles, _WIDE_ELLIPSE) if clearance > 1 else None
        size = 32 * self.spectrum.form_size**2 + 128 * len(theta)
        found = self.spectrum.integrate(
            integrand, bytes_per_form=size, rtol=1e-12, smooth=clearance > 1, mesh=mesh
        ).unscaled(math.pi)
        errors = found.select(slice(len(theta))).errors
        values, slopes = np.where(np.isnan(errors.total), np.nan, found.values.reshape(2, -1))
        return Curve(values, slopes, errors.plus_rounding(8 * EPSILON * abs(theta * found.values[len(theta) :])))

    def _over_horizon(self, theta: Vector, horizon: float, rtol: float) -> Curve:
        oscillator, previous = self.spectrum.oscillator, None
        for forms in refinements(oscillator, self.spectrum.cost, horizon):
            terms, slope_terms = (rows / horizon for rows in forms.log_moments(2 * theta))
            values, slopes = terms.sum(axis=0) / 2, slope_terms.sum(axis=0)
            if previous is not None:
                change = np.where(np.isnan(previous), np.inf, abs(values - previous))
                rounding = propagation_error(oscillator) * abs(theta * slopes) + 8 * EPSILON * abs(terms).sum(axis=0)
                if not (change > np.maximum(rtol / 100 * abs(values), rounding)).any():
                    break
            previous = values
        return Curve(values, slopes, ErrorParts(truncation=4 * change, rounding=rounding, conditioning=0 * theta))

    def _rates(self, order: int, horizon: float | None) -> Vector:
        if horizon is None:
            return spectrum_cumulants(self.spectrum, order, "recurrence", DEFAULT_RTOL).values
        Pi, linear = self.spectrum.cost
        return cumulant_rates(self.spectrum.oscillator, Pi, order, linear=linear, horizon=horizon).values

    def series(self, theta: Vector, order: int, horizon: float | None = None) -> Series:
        """The series cut at `order`, over a `horizon` if given."""
        rates = self._rates(order, as_horizon(horizon))
        coefficients = [mpmath.mpf(rate) / mpmath.factorial(r) for r, rate in enumerate(rates, start=1)][::-1]
        values = np.array([float(value * mpmath.polyval(coefficients, value)) for value in map(mpmath.mpf, theta)])
        radius = min(self.critical(1).value, -self.critical(-1).value)
        if not (outside := abs(theta) >= radius).any():
            return Series(values, [])
        return Series(
            values,
            [
                f"The series, and so the quartic value, does not approximate Υ at θ = {list_text(theta[outside])}: "
                f"it diverges past |θ*| = {radius:.10g}."
            ],
        )


def refuse_as_too_large(theta: Vector) -> None:
    """For any θ at which a blow-up was met that cannot be one."""
    if theta.size:
        raise LimitError(
            f"theta = {list_text(theta)} is so large for this model that rounding decides the result, or it overflows. "
            "Check the units of theta and Pi."
        )
