"""The quadratic-exponential functional (52): its growth rate Υ(θ), its value over a finite horizon, and its series."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import LimitError
from _qumulant.progress import tracked

from .forms.blocks import blocks, half_trace, normalise, norms
from .forms.critical import SEARCH_LIMIT, CriticalTheta, search
from .forms.exponential import log_moments
from .forms.horizon import propagation_error, refinements
from .forms.spectrum import Spectrum
from .kernels.arrays import EPSILON, Matrix, Stack, Vector, deviations, equilibrium_scale, is_semidefinite
from .kernels.estimates import ErrorParts, Estimate, Scaled
from .kernels.quadrature import graded_mesh
from .oscillator import Oscillator, of_oscillator
from .rates import cumulant_rates, spectrum_cumulants
from .results import DEFAULT_RTOL, ExponentialMoments, list_text, moments_with_alarms, warn
from .validation import as_horizon, as_numbers, as_positive

_PASSIVE = "The cost does not fluctuate, within rounding, as for a passive system in vacuum: Υ(θ) = θ⟨Π, P⟩."
_THETAS_AT_ONCE = 256
_CLEARANCE = 1.1  # θ* is much closer than this to the least blow-up at a node
_WIDE_ELLIPSE = 1.35  # so far from θ*, Υ is smooth on wider panels than the high cumulants are
_CLEAR_REACH = 16  # below this 2θ‖W‖, rounding cannot make a passive system fluctuate


@of_oscillator
def qef_rate(
    oscillator: Oscillator, Pi: ArrayLike, theta: ArrayLike, *, horizon: float | None = None, rtol: float = DEFAULT_RTOL
) -> ExponentialMoments:
    """Υ(θ) = lim (1/t) ln Ξ_θ(t) and its derivative, for one θ or many, of either sign, and any symmetric Π.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX × time).
        horizon: A time t, for ln Ξ_θ(t)/t from the invariant state, which stays finite somewhat past θ*. None is the
            limit of long times.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past θ* the value is inf.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> qef_rate(amplifier, [[1, 0], [0, 1]], [0.06498, 0.2]).values.round(9).tolist()
    [0.095370284, inf]
    """
    return Functional(Spectrum(oscillator, Pi)).moments(theta, horizon, rtol)


@of_oscillator
def critical_theta(oscillator: Oscillator, Pi: ArrayLike, *, negative: bool = False) -> CriticalTheta:
    """The θ* > 0 past which Υ(θ) is infinite, or with `negative` the like bound below zero. It may be infinite.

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
    return Functional(Spectrum(oscillator, Pi)).critical(-1 if negative else 1)


@of_oscillator
def qef_series(oscillator: Oscillator, Pi: ArrayLike, theta: ArrayLike, order: int = 2) -> Vector:
    """Σ κ_r θ^r / r! over r ≤ `order`: the series (60) of Υ(θ). Order 2 is the quartic approximation (109).

    Raises an `AccuracyWarning` for any θ at which the whole series diverges.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX × time).
        order: The highest order.

    Returns:
        A value per unit time for each θ.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> qef_series(amplifier, [[1, 0], [0, 1]], 0.01).round(6).tolist()
    [0.013474]
    """
    values, alarms = Functional(Spectrum(oscillator, Pi)).series(as_numbers("theta", theta), order)
    warn(alarms)
    return values


class Curve(NamedTuple):
    """Υ, Υ' and the error of Υ at each θ. The value is NaN where a blow-up was met."""

    values: Vector
    slopes: Vector
    errors: ErrorParts


class Series(NamedTuple):
    """The cut series at each θ, and a note on those θ at which the whole series diverges."""

    values: Vector
    alarms: list[str]


class _Totals(NamedTuple):
    """The integrals over λ/π of ½ Tr W, ‖W‖, ‖W‖² and ‖W₊₋‖². The last two share a unit that keeps them doubles."""

    mean: Estimate
    size: Estimate
    square: Estimate
    coupling: Estimate


class Functional:
    """Υ for one spectrum. Keeps θ*, so that many evaluations share one search."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        self._critical: dict[int, CriticalTheta] = {}

    @cached_property
    def _totals(self) -> _Totals:
        def integrand(W: Stack) -> Scaled:
            W, exponents = normalise(W)
            size, coupling = np.linalg.norm(W, axis=(1, 2)), np.linalg.norm(blocks(W).pm, axis=(1, 2))
            samples = np.stack([half_trace(W), size, size**2, coupling**2], axis=1)
            return Scaled(samples, np.outer(exponents, [1, 1, 2, 2]))

        integrals = self.spectrum.integrate(
            integrand, bytes_per_form=48 * self.spectrum.form_size**2, refine=False, judged=slice(3, 4)
        )
        mean, size, square, coupling = map(integrals.select, range(4))
        squares = (total._replace(exponents=total.exponents - square.exponents) for total in (square, coupling))
        return _Totals._make(total.unscaled(math.pi) for total in (mean, size, *squares))

    @property
    def mean(self) -> float:
        """κ₁ = Υ'(0), or 0 if it is zero within its error."""
        mean = float(self._totals.mean.values)
        return mean if abs(mean) > self.mean_error else 0.0

    @property
    def mean_error(self) -> float:
        """The error of `mean`."""
        return float(self._totals.mean.errors.total)

    @cached_property
    def is_passive(self) -> bool:
        """Whether W₊₋ vanishes within its error, or all of W does, so that the cost is a constant."""
        centre = self.spectrum.mesh.high[[self._edge_sizes.argmax()]]
        couplings = norms(blocks(np.concatenate(self.spectrum.probed_forms(centre, 0 * centre))).pm)
        if np.ptp(couplings) < 1e-6 * couplings[0] and couplings[0] > 1e-6 * self.peak:
            return False
        coupling, size = self._totals.coupling, self._totals.size
        if coupling.values <= coupling.errors.noise <= 1e-14 * self._totals.square.values:
            return True
        if size.values > size.errors.noise:
            return False
        spread = deviations(self.spectrum.oscillator.P)
        return bool(size.values <= 64 * EPSILON * spread @ abs(self.spectrum.Pi) @ spread)  # if nothing cancelled

    @cached_property
    def _edge_sizes(self) -> Vector:
        edges = self.spectrum.mesh.high
        step = self.spectrum.nodes_at_once(64 * self.spectrum.form_size**2)
        parts = np.split(edges, range(step, len(edges), step))
        return np.concatenate([abs(self.spectrum.forms(part, 0 * part)).max(axis=(1, 2)) for part in parts])

    @property
    def peak(self) -> float:
        """About the largest ‖W(λ)‖. Its inverse is the natural unit of θ."""
        return float(self._edge_sizes.max())

    def is_bounded_above(self, sign: int = 1) -> bool:
        """Whether sign · Π ⪯ 0, so that sign · φ ≤ 0."""
        return is_semidefinite(-sign * self.spectrum.Pi, equilibrium_scale(self.spectrum.Pi))

    def critical(self, sign: int = 1) -> CriticalTheta:
        """θ* on one side of zero."""
        if sign not in self._critical:
            if self.is_bounded_above(sign):
                found = CriticalTheta(sign * math.inf)
            elif self.is_passive:
                found = CriticalTheta(sign * math.inf, notes=(_PASSIVE,))
            else:
                found = search(self.spectrum, sign)
            if found.error > DEFAULT_RTOL * abs(found.value):
                alarm = f"θ* is sensitive to rounding: its relative error is {found.error / abs(found.value):.1e}."
                found = replace(found, notes=(alarm,))
                warn(found.notes)
            self._critical[sign] = found
        return self._critical[sign]

    def moments(self, theta: ArrayLike, horizon: float | None = None, rtol: float = DEFAULT_RTOL) -> ExponentialMoments:
        """See `qef_rate`."""
        theta, horizon, rtol = as_numbers("theta", theta), as_horizon(horizon), as_positive("rtol", rtol)
        if horizon is None and (curve := self._if_clear(theta)):
            return replace(moments_with_alarms(theta, *curve, rtol, []), route=self.spectrum.route.name)
        if self.is_passive:
            errors = self._totals.mean.errors.map(lambda part: part * abs(theta))
            return moments_with_alarms(
                theta, self.mean * theta, np.full_like(theta, self.mean), errors, rtol, [_PASSIVE]
            )
        if horizon is not None:
            return replace(self._finite_moments(theta, horizon, rtol), route="doubling")
        return replace(self._near_or_past(theta, rtol), route=self.spectrum.route.name)

    def _if_clear(self, theta: Vector) -> Curve | None:
        """Υ with no search for θ*, if a somewhat larger θ is finite at every node."""
        if len(theta) > _THETAS_AT_ONCE or self._critical or 2 * abs(theta).max() * self.peak > _CLEAR_REACH:
            return None
        curve = self.integrate(theta, _CLEARANCE)
        return None if np.isnan(curve.values).any() else curve

    def _ends(self, theta: Vector) -> Matrix:
        """|θ*| on the side of each θ, and its error, as two rows."""
        found = [self.critical(1 if value > 0 else -1) if value else CriticalTheta(math.inf) for value in theta]
        return np.array([(abs(end.value), end.error) for end in found]).T

    def _finite_moments(self, theta: Vector, horizon: float, rtol: float) -> ExponentialMoments:
        if 2 * abs(theta).max() * self.spectrum.form_size * self.peak > SEARCH_LIMIT:
            self._require_reach(theta[abs(theta) < self._ends(theta)[0]])
        curve = self._over_horizon(theta, horizon, rtol)
        if (infinite := theta[np.isnan(curve.values)]).size:
            _refuse_as_too_large(infinite[np.isinf(self._ends(infinite)[0])])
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
        _refuse_as_too_large(theta[np.isnan(values) & (abs(theta) < 0.9 * ends)])
        doubtful = (abs(abs(theta) - ends) <= end_errors) | (inside & np.isnan(values))
        alarms = [f"θ = {list_text(theta[doubtful])} is within rounding of θ*, and may lie on either side."]
        alarms = alarms if doubtful.any() else []
        warn(alarms)
        passed = np.unique(np.copysign(ends, theta)[np.isnan(values)])
        reason = "that is past the critical θ* = " + " or ".join(f"{end:.10g}" for end in passed)
        return moments_with_alarms(theta, values, slopes, ErrorParts(*parts), rtol, alarms, reason)

    def _require_reach(self, theta: Vector) -> None:
        _refuse_as_too_large(theta[2 * abs(theta) * self.spectrum.form_size * self.peak > SEARCH_LIMIT])

    def integrate(self, theta: Vector, clearance: float = 1.0) -> Curve:
        """Υ for θ short of θ*. A blow-up may be met all the same. One within `clearance` times θ counts."""

        def integrand(W: Stack) -> Scaled:
            values, slopes = log_moments(W, 2 * theta, clearance)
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
        for forms in refinements(oscillator, self.spectrum.Pi, horizon):
            weights = np.concatenate([form.weights for form in forms])[:, None]
            moments = [log_moments(form.W, 2 * theta) for form in tracked(forms, len(forms))]
            terms, slope_terms = (weights * np.concatenate(rows) / horizon for rows in zip(*moments, strict=True))
            values, slopes = terms.sum(axis=0) / 2, slope_terms.sum(axis=0)
            if previous is not None:
                change = np.where(np.isnan(previous), np.inf, abs(values - previous))
                rounding = propagation_error(oscillator) * abs(theta * slopes) + 8 * EPSILON * abs(terms).sum(axis=0)
                if not (change > np.maximum(rtol / 100 * abs(values), rounding)).any():
                    break
            previous = values
        return Curve(values, slopes, ErrorParts(truncation=4 * change, rounding=rounding, conditioning=0 * theta))

    def series(self, theta: Vector, order: int, horizon: float | None = None) -> Series:
        """The series cut at `order`, over a `horizon` if given."""
        if as_horizon(horizon) is None:
            rates = spectrum_cumulants(self.spectrum, order, "recurrence", DEFAULT_RTOL).values
        else:
            rates = cumulant_rates(self.spectrum.oscillator, self.spectrum.Pi, order, horizon=horizon).values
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


def _refuse_as_too_large(theta: Vector) -> None:
    if theta.size:
        raise LimitError(
            f"theta = {list_text(theta)} is so large for this model that rounding decides the result. "
            "Check the units of theta and Pi."
        )
