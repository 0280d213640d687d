"""The time-ordered (Keldysh) cost, for which dρ/dt gains (θ/2){XᵀΠX + ℓᵀX, ρ}. It is the paper's up to order 2."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import as_integer
from _qumulant.indices import multi_indices

from ..forms.blocks import blocks
from ..forms.critical import CriticalTheta
from ..forms.tilted import Tilt, cost_tilts, tilted_traces
from ..kernels.arrays import Matrix, Vector
from ..kernels.estimates import Curve
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator, of_oscillator
from ..system.validation import as_horizon, as_numbers, as_positive
from .functional import Functional, refuse_as_too_large
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments, cumulants_from_traces, moments_with_alarms

_PRECISION = 1e-13
_REACH = 1e8  # the largest θ‖W‖ searched
_RUNG = 2**0.25
_RUNGS_A_RADIAN = 16
_MEMORY = 8  # decay times
_VACUUM = "A mode is in a pure state, within rounding. The blow-up is that for a faint occupation of it."


@of_oscillator
def time_ordered_rates(
    oscillator: Oscillator,
    Pi: ArrayLike,
    order: int,
    *,
    linear: ArrayLike | None = None,
    horizon: float | None = None,
    rtol: float = DEFAULT_RTOL,
) -> Cumulants:
    """The cumulant rates of the time-ordered cost, from a Lyapunov equation for each order.

    Args:
        oscillator: The system, of up to 64 modes.
        Pi: The weight Π, n × n and symmetric. A list of them gives the joint cumulants of several costs.
        order: The highest order, at most 40.
        linear, horizon, rtol: As for `cumulant_rates`.

    Returns:
        `values` and `errors` for orders 1 to `order`. Order r is in (unit of XᵀΠX)^r × time^(r−1).

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> time_ordered_rates(coherent, [[0.5, 0], [0, 0.5]], 4).values.round(9).tolist()
    [2.5, 4.0, 9.0, 24.0]
    """
    cost, order = QuadraticCost.of(oscillator.n, Pi, linear, joint=True), as_integer("order", order, 1)
    tilts, horizon = cost_tilts(oscillator, cost), as_horizon(horizon)
    memory = min(1 / -oscillator.poles[0].real, horizon or math.inf)
    exponents = -np.frexp(abs(tilts[0].changes).max(axis=(1, 2)) * memory)[1]

    def z_series(indices: Matrix, exponents: Vector) -> Matrix:
        return np.asarray(np.ldexp(1.0 * indices * (indices.sum(axis=1) == 1)[:, None], exponents))

    traces = tilted_traces(oscillator, tilts, z_series, exponents, order, horizon)
    found = cumulants_from_traces(
        traces, 1, "recurrence", as_positive("rtol", rtol), (), multi_indices(cost.number, order)
    )
    return replace(found, route="lyapunov" if horizon is None else "doubling")


@of_oscillator
def time_ordered_qef(
    oscillator: Oscillator,
    Pi: ArrayLike,
    theta: ArrayLike,
    *,
    linear: ArrayLike | None = None,
    horizon: float | None = None,
    rtol: float = DEFAULT_RTOL,
) -> ExponentialMoments:
    """The growth rate of the time-ordered exponential: the cost of risk-sensitive quantum control.

    Args:
        oscillator: The system, of up to 64 modes.
        Pi, theta, linear, horizon, rtol: As for `qef_rate`.

    Returns:
        `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past its own θ* the value is inf.

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> time_ordered_qef(coherent, [[0.5, 0], [0, 0.5]], [1, 3]).values.round(9).tolist()
    [8.5, inf]
    """
    return TimeOrdered.of(oscillator, Pi, linear).moments(theta, horizon, rtol)


@of_oscillator
def time_ordered_critical_theta(
    oscillator: Oscillator, Pi: ArrayLike, *, linear: ArrayLike | None = None, negative: bool = False
) -> CriticalTheta:
    """The θ past which `time_ordered_qef` is infinite.

    Args:
        oscillator: The system, of up to 64 modes.
        Pi: The weight Π, n × n and symmetric.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.
        negative: Give the like bound below zero.

    Returns:
        Its `value`, in 1/(unit of XᵀΠX × time), and its `error`.

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> round(time_ordered_critical_theta(coherent, [[0.5, 0], [0, 0.5]]).value, 6)
    2.0
    """
    return TimeOrdered.of(oscillator, Pi, linear).critical(-1 if negative else 1)


class TimeOrdered(Functional):
    """The same questions as for the paper's functional, answered by the tilted master equation."""

    @cached_property
    def _tilts(self) -> list[Tilt]:
        tilts = cost_tilts(self.spectrum.oscillator, self.spectrum.cost)
        for tilt in tilts if self.is_in_eigenstate else ():  # or θ* would move by the square root of the rounding
            blocks(tilt.changes).pm[:, :-1, :-1] = 0
        return tilts

    @cached_property
    def _unit(self) -> float:
        """A θ at which the tilt is about as strong as the slowest decay."""
        return float(-self.spectrum.oscillator.poles[0].real / (abs(self._tilts[0].changes).max() or 1))

    def moments(self, theta: ArrayLike, horizon: float | None = None, rtol: float = DEFAULT_RTOL) -> ExponentialMoments:
        """See `time_ordered_qef`."""
        theta, horizon, rtol = as_numbers("theta", theta), as_horizon(horizon), as_positive("rtol", rtol)
        if self.is_fixed:
            return super().moments(theta, horizon, rtol)
        curve = Curve.of_analytic([partial(_logarithms, tilt, horizon) for tilt in self._tilts], theta, self._unit)
        for sign in (1, -1) if self._is_indefinite else ():
            sizes = sign * theta
            curve.values[sizes >= self._first_infinite(sign, sizes.max(), horizon)] = np.nan
        infinite = theta[np.isnan(curve.values)]
        if horizon is None or not self._is_indefinite:
            refuse_as_too_large(infinite[abs(infinite) < 0.9 * self._ends(infinite)[0]])
        reason, notes = f"the exponential moment diverges within the horizon {horizon or 0:g}", []
        if infinite.size and horizon is None:
            reason = self._past_critical(infinite)
        if infinite.size and self._has_vacuum:
            notes.append(_VACUUM)
        return replace(moments_with_alarms(theta, curve, rtol, notes, reason), route="doubling")

    @cached_property
    def _has_vacuum(self) -> bool:
        """Whether some mode is in a pure state. There, rounding can seed a blow-up that would not come."""
        sizes = np.linalg.svd(self._tilts[0].system.state_factor(), compute_uv=False)
        return bool(sizes[-1] < 1e-12 * sizes[0]) and not self.is_in_eigenstate

    @cached_property
    def _is_indefinite(self) -> bool:
        return not (self.spectrum.cost.is_concave(1) or self.spectrum.cost.is_concave(-1))

    @property
    def _pieces(self) -> int:
        """How many θ are worth trying at once."""
        return 32 if self.spectrum.oscillator.n <= 8 else 2

    def _first_infinite(self, sign: int, top: float, horizon: float | None) -> float:
        """The least size on a ladder up to `top` at which the moment is infinite, or inf.

        An indefinite Π turns the state in imaginary time, so far past a blow-up the formulas look finite again.
        Over a horizon the turn grows as θt, and the ladder gains even rungs that follow it.
        """
        if top <= 0:
            return math.inf
        rungs = math.log(max(4 * top / self._unit, 1), _RUNG) * self._is_indefinite
        ladder = top * _RUNG ** -np.arange(int(rungs), -1, -1)
        if horizon is not None:
            oscillator, Pi = self.spectrum.oscillator, self.spectrum.cost.Pi
            speed = abs(np.linalg.eigvals(2 * oscillator.Theta @ Pi).real).max()
            radians = top * speed * min(horizon, -_MEMORY / oscillator.poles[0].real)
            count = int(np.clip(_RUNGS_A_RADIAN * radians, 0, 16 * self._pieces))
            ladder = np.union1d(ladder, np.linspace(top, 0, count, endpoint=False))
        for sizes in np.split(ladder, range(self._pieces, len(ladder), self._pieces)):
            if not (finite := _is_finite(self._tilts[0], sign * sizes, horizon)).all():
                return float(sizes[finite.argmin()])
        return math.inf

    def _search(self, sign: int) -> CriticalTheta:
        """Bisection, or for a few modes a cut into many pieces at once. The probes then say how firm the end is."""
        if self.is_fixed:
            return super()._search(sign)

        def is_finite(tilt: Tilt, sizes: Vector) -> Vector:
            return _is_finite(tilt, sign * sizes, None)

        low, top = self._unit / 1e4, _REACH * max(self._unit, 1 / self.peak if self.peak else 0)
        if math.isinf(high := self._first_infinite(sign, top, None)):
            return CriticalTheta(sign * math.inf, notes=(f"No blow-up was found up to θ = {sign * top:.1e}.",))
        while not is_finite(self._tilts[0], np.array([low]))[0]:
            low /= 1e4
        while high > low * (1 + _PRECISION):
            cuts = low * (high / low) ** np.linspace(0, 1, self._pieces + 1)
            first = np.append(is_finite(self._tilts[0], cuts[1:-1]), False).argmin()
            low, high = cuts[first], cuts[first + 1]
        margin = 2 * _PRECISION
        while margin < 0.1 and any(
            is_finite(tilt, high * np.array([1 - margin, 1 + margin])).tolist() != [True, False] for tilt in self._tilts
        ):
            margin *= 4
        notes = (_VACUUM,) * self._has_vacuum
        return CriticalTheta(float(sign * high), float(2 * margin * high), notes=notes, route="doubling")

    def _rates(self, order: int, horizon: float | None) -> Vector:
        Pi, linear = self.spectrum.cost
        return time_ordered_rates(self.spectrum.oscillator, Pi, order, linear=linear, horizon=horizon).values


def _logarithms(tilt: Tilt, horizon: float | None, theta: Vector) -> Vector:
    return tilt.logarithms(theta[:, None], horizon)


def _is_finite(tilt: Tilt, theta: Vector, horizon: float | None) -> Vector:
    """Whether the moment is finite. The paths' factor is left out, as its overflow is no blow-up."""
    return np.asarray(~np.isnan(_logarithms(tilt._replace(exponent=0), horizon, theta)))
