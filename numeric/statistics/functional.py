"""The quadratic-exponential functional (52): its growth rate Υ(θ), its value over a finite horizon, and its series."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from _qumulant.alarms import muted, warn
from _qumulant.errors import LimitError

from ..forms.critical import SEARCH_LIMIT, CriticalTheta, search
from ..forms.exponential import log_moments
from ..forms.horizon import horizon_forms, refinements
from ..forms.spectrum import Spectrum
from ..forms.survey import Survey
from ..kernels.arrays import EPSILON, Matrix, Stack, Vector
from ..kernels.digits import list_text
from ..kernels.estimates import Curve, ErrorParts, Scaled, spread, vanishes
from ..kernels.quadrature import graded_mesh
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator, of_oscillator
from ..system.probes import balanced, propagation_error
from ..system.validation import as_horizon, as_numbers, as_positive
from .rates import cumulant_rates, spectrum_cumulants
from .results import DEFAULT_RTOL, ExponentialMoments, moments_with_alarms

_PASSIVE = (
    "Over long times it does not fluctuate, within rounding, so Υ(θ) = θκ₁. That is so for a passive system in vacuum, "
    "and for a total derivative."
)
_THETAS_AT_ONCE = 256
_FEW_THETAS = 16  # beside more, the search for θ* costs little
_CLEARANCE = 1.1  # θ* is much closer than this to the least blow-up at a node
_WIDE_ELLIPSE = 1.35  # so far from θ*, Υ is smooth on wider panels than the high cumulants are
_TRANSIENT = 32  # decay times
_ENDLESS = 2.0**36  # transients, past which doubling up to the horizon would take long and add nothing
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
        return cls(Spectrum(oscillator, QuadraticCost.of(oscillator.n, Pi, linear)))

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
        return self.is_in_eigenstate and vanishes(
            self.spectrum.cost.about(self.spectrum.oscillator.dynamics.static.means).v
        )

    @cached_property
    def is_in_eigenstate(self) -> bool:
        """Whether the steady state, less its mean, is an eigenstate of XᵀΠX."""
        if not self.is_passive:
            return False
        oscillator, Pi = self.spectrum.oscillator, self.spectrum.cost.Pi
        L = oscillator.dynamics.schur.scale[:, None] * balanced(oscillator, np.random.default_rng(0), 0).state_factor()
        rounding = 16 * propagation_error(oscillator) * (abs(L.T) @ abs(Pi) @ abs(L)).max()
        return bool(abs(L.T @ Pi @ L).max() <= rounding)

    def critical(self, sign: int = 1) -> CriticalTheta:
        """θ* on one side of zero."""
        if sign not in self._critical:
            found = CriticalTheta(sign * math.inf) if self.spectrum.cost.is_concave(sign) else self._search(sign)
            if found.error > DEFAULT_RTOL * abs(found.value):
                alarm = f"θ* is sensitive to rounding: its relative error is {found.error / abs(found.value):.1e}."
                if math.isinf(found.error):
                    alarm = f"θ* cannot be resolved: past about {found.value:.2g}, the rounding of the input decides."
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
            return replace(moments_with_alarms(theta, curve, rtol, []), route=self.spectrum.route.name)
        if self.is_constant if horizon is None else self.is_fixed:
            return moments_with_alarms(theta, self.integrate(theta), rtol, [_PASSIVE])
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
        transient = _TRANSIENT / -self.spectrum.oscillator.poles[0].real
        if horizon > _ENDLESS * transient:
            return self._rate_and_ends(theta, horizon, transient, rtol)
        if 2 * abs(theta).max() * self.spectrum.form_size * self.peak > SEARCH_LIMIT:
            self._require_reach(theta[abs(theta) < self._ends(theta)[0]])
        curve = self._over_horizon(theta, horizon, rtol)
        if (infinite := theta[np.isnan(curve.values)]).size and not self.is_constant:
            refuse_as_too_large(infinite[np.isinf(self._ends(infinite)).any(axis=0)])
        reason = f"the exponential moment diverges within the horizon {horizon:g}"
        return moments_with_alarms(theta, curve, rtol, [], reason)

    def _rate_and_ends(self, theta: Vector, horizon: float, transient: float, rtol: float) -> ExponentialMoments:
        """Over a very long horizon ln Ξ is Υt and a constant from its two ends, which a short one shows."""
        with muted():
            rate, short = self.moments(theta, None, rtol), self._finite_moments(theta, transient, rtol)
        finite = np.isfinite(rate.values) & np.isfinite(short.values)
        rows = np.array([[x.values, x.slopes, x.errors, x.slope_errors] for x in (rate, short)])
        late, early = np.where(finite, rows, np.nan)
        ends = (early[:2] - late[:2]) * (transient / horizon)
        values, slopes = late[:2] + ends
        truncation = abs(ends) + early[2:] * (transient / horizon)  # near θ*, the ends take longer to settle
        errors = ErrorParts(truncation[0], rounding=np.zeros_like(theta), conditioning=late[2])
        reason = f"the exponential moment diverges within the horizon {horizon:g}"
        return moments_with_alarms(theta, Curve(values, slopes, errors, late[3] + truncation[1]), rtol, [], reason)

    def _near_or_past(self, theta: Vector, rtol: float) -> ExponentialMoments:
        ends, end_errors = self._ends(theta)
        inside = abs(theta) < ends
        is_unresolved = np.isinf(end_errors)
        refuse_as_too_large(theta[is_unresolved & ~inside])
        self._require_reach(theta[inside])
        values, slopes = np.full((2, len(theta)), np.nan)
        parts, slope_errors = np.zeros((3, len(theta))), np.zeros(len(theta))
        for start in range(0, inside.sum(), _THETAS_AT_ONCE):
            which = np.flatnonzero(inside)[start : start + _THETAS_AT_ONCE]
            values[which], slopes[which], parts[:, which], slope_errors[which] = self.integrate(theta[which])
        infinite = np.isnan(values)
        refuse_as_too_large(theta[infinite & (is_unresolved | (abs(theta) < 0.9 * ends))])
        doubtful = ~is_unresolved & ((abs(abs(theta) - ends) <= end_errors) | (inside & infinite))
        alarms = []
        if doubtful.any():
            alarms.append(f"θ = {list_text(theta[doubtful])} is within rounding of θ*, and may lie on either side.")
        warn(alarms)
        curve = Curve(values, slopes, ErrorParts(*parts), slope_errors)
        return moments_with_alarms(theta, curve, rtol, alarms, self._past_critical(theta[infinite]))

    def _past_critical(self, theta: Vector) -> str:
        """Why the rate is infinite at these θ."""
        ends = (self.critical(int(sign)).text for sign in np.unique(np.sign(theta)))
        return f"that is past the critical θ* = {' or '.join(ends)}"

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
        share = Curve.of_probes(values / 2, slopes, theta, roundings=16)
        return curve.plus(share._replace(values=np.where(np.isnan(values).any(axis=0), np.nan, share.values)))

    def _mean_alone(self, theta: Vector) -> Curve:
        mean, errors, _ = self.cycle_mean
        value_errors = errors.map(lambda part: part * abs(theta))
        return Curve(mean * theta, np.full_like(theta, mean), value_errors, np.full_like(theta, errors.total))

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
        rounding = 8 * EPSILON * abs(found.values[len(theta) :])
        slope_errors = found.errors.total[len(theta) :] + rounding
        return Curve(values, slopes, errors.plus_rounding(abs(theta) * rounding), slope_errors)

    def _over_horizon(self, theta: Vector, horizon: float, rtol: float) -> Curve:
        """The forms are refined until the values stop changing. Each row of `found` is the values or the slopes."""
        oscillator = self.spectrum.oscillator
        history: list[Matrix] = []
        strength = 0.0
        for cut, probe in refinements():
            forms = horizon_forms(oscillator, self.spectrum.cost, horizon, cut._replace(strength=strength), probe)
            terms, slope_terms = forms.log_moments(2 * theta)
            terms = np.array([terms / 2, slope_terms]) / horizon
            history.append(found := terms.sum(axis=1))
            values, slopes = found
            strength = 2 * abs(theta[~np.isnan(values)]).max(initial=0)  # no mode is spent on a θ past the blow-up
            rounding = propagation_error(oscillator) * abs(np.array([theta * slopes, slopes]))
            rounding += 16 * EPSILON * abs(terms).sum(axis=1)
            changes = np.nan_to_num(abs(np.diff(history, axis=0)), nan=np.inf)
            change = changes[-1:].max(axis=0, initial=0)
            if len(changes) and not (change[0] > np.maximum(rtol / 100 * abs(values), rounding[0])).any():
                break
        else:  # one change may be small by chance while they have not settled
            change = changes[-2:].max(axis=0)
        errors = ErrorParts(truncation=4 * change[0], rounding=rounding[0], conditioning=np.zeros_like(theta))
        return Curve(values, slopes, errors, 4 * change[1] + rounding[1])

    def _rates(self, order: int, horizon: float | None) -> Vector:
        if horizon is None:
            return spectrum_cumulants(self.spectrum, order, "recurrence", DEFAULT_RTOL).values
        Pi, linear = self.spectrum.cost
        return cumulant_rates(self.spectrum.oscillator, Pi, order, linear=linear, horizon=horizon).values

    def series(self, theta: Vector, order: int, horizon: float | None = None) -> Series:
        """The series cut at `order`, over a `horizon` if given."""
        rates = self._rates(order, as_horizon(horizon))
        terms = [(r, mpmath.mpf(rate) / mpmath.factorial(r)) for r, rate in enumerate(rates, start=1)]
        values = np.array([float(mpmath.fsum(c * x**r for r, c in terms)) for x in map(mpmath.mpf, theta)])
        nearest = min(self.critical(1), self.critical(-1), key=lambda end: abs(end.value))
        if not (outside := abs(theta) >= abs(nearest.value)).any():
            return Series(values, [])
        alarm = (
            f"The series, and so the quartic value, does not approximate Υ at θ = {list_text(theta[outside])}: "
            f"it diverges past |θ*| = {nearest.text.removeprefix('-')}."
        )
        return Series(values, [alarm])


def refuse_as_too_large(theta: Vector) -> None:
    """For any θ at which a blow-up was met that cannot be one."""
    if theta.size:
        raise LimitError(
            f"theta = {list_text(theta)} is so large for this model that rounding decides the result, or it overflows. "
            "It cannot be resolved in doubles. Check the units of theta and Pi."
        )
