"""The spectral engine: the growth rate Υ(θ) of the functional (52), and its end θ*, from the forms W(λ)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import LimitError
from _qumulant.notes import warning

from ..forms.critical import SEARCH_LIMIT, CriticalTheta, search
from ..forms.exponential import log_moments
from ..forms.spectrum import Spectrum
from ..forms.survey import Survey
from ..kernels.arrays import EPSILON, Stack, Vector
from ..kernels.digits import list_text
from ..kernels.estimates import Curve, ErrorParts, Scaled, spread, vanishes
from ..kernels.quadrature import graded_mesh
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator
from ..system.probes import balanced, propagation_error
from .rates import Request, spectrum_cumulants
from .results import DEFAULT_RTOL, ExponentialMoments, moments_with_alarms

PASSIVE = (
    "Over long times it does not fluctuate, within rounding, so Υ(θ) = θκ₁. That is so for a passive system in vacuum, "
    "and for a total derivative."
)
SURELY_FINITE = 0.9  # of θ*. A blow-up that is met short of this share can only be rounding.
_THETAS_AT_ONCE = 256
_FEW_THETAS = 16  # beside more, the search for θ* costs little
_CLEARANCE = 1.1  # θ* is much closer than this to the least blow-up at a node
_WIDE_ELLIPSE = 1.35  # so far from θ*, Υ is smooth on wider panels than the high cumulants are
_CLEAR_REACH = 16  # below this 2θ‖W‖, rounding cannot make a passive system fluctuate
_QUADRATURE_RTOL = 1e-12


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
        paths = self.spectrum.paths
        at_mean = 0 if paths is None else paths.c[0]
        mean = float(self.cycle_mean.values + at_mean)
        return mean if abs(mean) > self.mean_error else 0.0

    @property
    def mean_error(self) -> float:
        """The error of `mean`."""
        paths = self.spectrum.paths
        at_mean = 0 if paths is None else 2 * spread(paths.c)
        return float(self.cycle_mean.errors.total + at_mean)

    @cached_property
    def variance(self) -> float:
        """κ₂ = Υ''(0), as accurate as it comes."""
        return float(spectrum_cumulants(self.spectrum, Request(order=2, rtol=math.inf)).values[1])

    @property
    def is_constant(self) -> bool:
        """Whether the cost does not fluctuate over long times. A total derivative still does over a horizon."""
        paths = self.spectrum.paths
        return self.is_passive and (paths is None or vanishes(paths.W[:, :, -1]))

    @property
    def is_fixed(self) -> bool:
        """Whether the cost does not fluctuate at any instant either."""
        if not self.is_in_eigenstate:
            return False
        centred = self.spectrum.cost.about(self.spectrum.oscillator.dynamics.static.means)
        return vanishes(centred.v)

    @cached_property
    def is_in_eigenstate(self) -> bool:
        """Whether the steady state, less its mean, is an eigenstate of XᵀΠX: so LᵀΠL = 0, for LL* = P + iΘ."""
        if not self.is_passive:
            return False
        oscillator = self.spectrum.oscillator
        Pi = self.spectrum.cost.Pi
        unperturbed = balanced(oscillator, np.random.default_rng(0), 0)
        L = oscillator.dynamics.schur.scale[:, None] * unperturbed.state_factor()
        rounding = 16 * propagation_error(oscillator) * (abs(L.T) @ abs(Pi) @ abs(L)).max()
        return bool(abs(L.T @ Pi @ L).max() <= rounding)

    def critical(self, sign: int = 1) -> CriticalTheta:
        """θ* on one side of zero."""
        if sign not in self._critical:
            self._critical[sign] = with_alarm(self._search(sign))
        return self._critical[sign]

    def _search(self, sign: int) -> CriticalTheta:
        if self.spectrum.cost.is_concave(sign):
            return CriticalTheta(sign * math.inf)
        if self.is_passive:
            return CriticalTheta(sign * math.inf, notes=(PASSIVE,) if self.is_constant else ())
        return search(self.spectrum, sign)

    def moments(self, theta: Vector, rtol: float) -> ExponentialMoments:
        """Υ at any θ."""
        curve = self._if_clear(theta)
        if curve is not None:
            return moments_with_alarms(theta, curve, rtol, route=self.spectrum.route.name)
        if self.is_constant:
            return self.constant_moments(theta, rtol)
        return self._near_or_past(theta, rtol)

    def constant_moments(self, theta: Vector, rtol: float) -> ExponentialMoments:
        """θκ₁, for a cost that does not fluctuate."""
        return moments_with_alarms(theta, self.integrate(theta), rtol, [PASSIVE])

    def _if_clear(self, theta: Vector) -> Curve | None:
        """Υ with no search for θ*, if a somewhat larger θ is finite at every node."""
        if len(theta) > _FEW_THETAS or self._critical or 2 * abs(theta).max() * self.peak > _CLEAR_REACH:
            return None
        curve = self.integrate(theta, _CLEARANCE)
        return None if np.isnan(curve.values).any() else curve

    def _near_or_past(self, theta: Vector, rtol: float) -> ExponentialMoments:
        """Υ where θ* decides whether it is finite."""
        ends, end_errors = ends_towards(theta, self.critical)
        inside = abs(theta) < ends
        is_unresolved = np.isinf(end_errors)
        refuse_as_too_large(theta[is_unresolved & ~inside])
        refuse_as_too_large(theta[inside & self.is_out_of_reach(theta)])

        curve = self._integrate_where(theta, inside)
        infinite = np.isnan(curve.values)
        refuse_as_too_large(theta[infinite & (is_unresolved | (abs(theta) < SURELY_FINITE * ends))])
        is_at_end = (abs(abs(theta) - ends) <= end_errors) | (inside & infinite)
        doubtful = theta[is_at_end & ~is_unresolved]
        alarms = []
        if doubtful.size:
            alarms.append(warning(f"θ = {list_text(doubtful)} is within rounding of θ*, and may lie on either side."))
        reason = past_critical(theta[infinite], self.critical)
        return moments_with_alarms(theta, curve, rtol, alarms, reason=reason, route=self.spectrum.route.name)

    def is_out_of_reach(self, theta: Vector) -> Vector:
        """Whether each θ is so large that the rounding of W would decide the moment."""
        return np.asarray(2 * abs(theta) * self.spectrum.form_size * self.peak > SEARCH_LIMIT)

    def _integrate_where(self, theta: Vector, inside: Vector) -> Curve:
        """The curve at the θ of a mask, in bounded memory. It is NaN at the others."""
        values, slopes = np.full((2, len(theta)), np.nan)
        parts = np.zeros((len(ErrorParts._fields), len(theta)))
        slope_errors = np.zeros(len(theta))
        places = np.flatnonzero(inside)
        for start in range(0, len(places), _THETAS_AT_ONCE):
            which = places[start : start + _THETAS_AT_ONCE]
            values[which], slopes[which], parts[:, which], slope_errors[which] = self.integrate(theta[which])
        return Curve(values, slopes, ErrorParts(*parts), slope_errors)

    def integrate(self, theta: Vector, clearance: float = 1.0) -> Curve:
        """Υ for θ short of θ*. A blow-up may be met all the same. One within `clearance` times θ counts."""
        if clearance == 1 and self.is_passive:
            curve = self._mean_alone(theta)
        elif self.spectrum.is_centred:
            curve = self._cycles(theta, clearance).plus(self._mean_alone(theta))
        else:
            curve = self._cycles(theta, clearance)
        paths = self.spectrum.paths
        if paths is None:
            return curve
        if self.is_passive:
            paths = paths.uncoupled()
        values, slopes = paths.log_moments(2 * theta)
        share = Curve.of_probes(values / 2, slopes, theta, roundings=16)
        blown_up = np.isnan(values).any(axis=0)  # the paths may have a pole, so one in a probe counts too
        return curve.plus(share._replace(values=np.where(blown_up, np.nan, share.values)))

    def _mean_alone(self, theta: Vector) -> Curve:
        mean, errors, _ = self.cycle_mean
        value_errors = errors.map(lambda part: part * abs(theta))
        return Curve(mean * theta, np.full_like(theta, mean), value_errors, np.full_like(theta, errors.total))

    def _cycles(self, theta: Vector, clearance: float) -> Curve:
        """The values and the slopes are integrated together, as the two halves of one row."""

        def integrand(W: Stack) -> Scaled:
            values, slopes = log_moments(W, 2 * theta, clearance, centred=self.spectrum.is_centred)
            return Scaled.of(np.hstack([values / 2, slopes]))

        is_clear = clearance > 1
        mesh = graded_mesh(self.spectrum.route.poles, _WIDE_ELLIPSE) if is_clear else None
        size = 32 * self.spectrum.form_size**2 + 128 * len(theta)  # bytes: two copies of W, and each θ's results
        found = self.spectrum.integrate(
            integrand, bytes_per_form=size, rtol=_QUADRATURE_RTOL, smooth=is_clear, mesh=mesh
        )
        found = found.unscaled(math.pi)
        values = found.select(slice(len(theta)))
        slopes = found.select(slice(len(theta), None))
        blown_up = np.isnan(values.errors.total)
        rounding = 8 * EPSILON * abs(slopes.values)
        return Curve(
            values=np.where(blown_up, np.nan, values.values),
            slopes=np.where(blown_up, np.nan, slopes.values),
            errors=values.errors.plus_rounding(abs(theta) * rounding),
            slope_errors=slopes.errors.total + rounding,
        )


def with_alarm(found: CriticalTheta) -> CriticalTheta:
    """θ*, with an alarm if it is less accurate than usual."""
    if not found.error > DEFAULT_RTOL * abs(found.value):
        return found
    if math.isinf(found.error):
        alarm = f"θ* cannot be resolved: past about {found.value:.2g}, the rounding of the input decides."
    else:
        alarm = f"θ* is sensitive to rounding: its relative error is {found.error / abs(found.value):.1e}."
    return replace(found, notes=(warning(alarm), *found.notes))


def ends_towards(theta: Vector, critical: Callable[[int], CriticalTheta]) -> tuple[Vector, Vector]:
    """|θ*| on the side of each θ, and its error. `critical` gives θ* for a sign, and is asked only where it must be."""
    found = [critical(int(sign)) if sign else CriticalTheta(math.inf) for sign in np.sign(theta)]
    return np.array([abs(end.value) for end in found]), np.array([end.error for end in found])


def past_critical(theta: Vector, critical: Callable[[int], CriticalTheta]) -> str:
    """Why the rate is infinite at these θ."""
    ends = (critical(int(sign)).text for sign in np.unique(np.sign(theta)))
    return f"that is past the critical θ* = {' or '.join(ends)}"


def refuse_as_too_large(theta: Vector) -> None:
    """For any θ at which a blow-up was met that cannot be one."""
    if theta.size:
        raise LimitError(
            f"theta = {list_text(theta)} is so large for this model that rounding decides the result, or it overflows. "
            "It cannot be resolved in doubles. Check the units of theta and Pi."
        )
