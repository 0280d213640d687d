"""The time-ordered (Keldysh) cost, for which dρ/dt gains (θ/2){XᵀΠX + ℓᵀX, ρ}. It is the paper's up to order 2."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..forms.blocks import blocks
from ..forms.critical import CriticalTheta
from ..forms.horizon import require_few_modes
from ..forms.tilted import FEW_VARIABLES, Tilt, cost_tilts
from ..kernels.arrays import Matrix, Vector
from ..kernels.estimates import Curve
from ..system.oscillator import Oscillator
from .costs import CostStatistic
from .functional import SURELY_FINITE, ends_towards, past_critical, refuse_as_too_large, with_alarm
from .rates import Request
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments, moments_with_alarms
from .tilting import Tilted

_PRECISION = 1e-13  # of the search for θ*
_ROUGHLY = 0.2  # that of its first stage. Much further past θ*, the eigenvalues may have left the axis again.
_REACH = 1e8  # the largest θ‖W‖ searched
_DESCENT = 1e4  # the factor by which θ is lowered until the moment is finite
_MAX_MARGIN = 0.1  # around θ*, within which the probes' blow-ups are looked for
_NEIGHBOURS = np.array([1 - 1e-3, 1 + 1e-3])  # of a θ, as factors
_RUNG = 2**0.25
_RUNGS_A_RADIAN = 16
_MAX_EVEN_ROUNDS = 16  # each of `_pieces` rungs
_MEMORY = 8  # decay times
_MANY_PIECES = 32  # the θ that are tried at once for a few variables
_PURE = 1e-12  # the least singular value of a state's factor over its largest, below which a mode is pure
_VACUUM = "A mode is in a pure state, within rounding. The blow-up is that for a faint occupation of it."


class TimeOrderedCost(CostStatistic):
    """The cost of risk-sensitive quantum control, whose exponential is ordered in time.

    It takes up to 200 modes, and 64 over a horizon or for the Υ of an indefinite Π.

    Args:
        oscillator, Pi, linear, notes: As for `PaperCost`.

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> TimeOrderedCost(coherent, [[0.5, 0], [0, 0.5]]).rates(4).values.round(9).tolist()
    [2.5, 4.0, 9.0, 24.0]
    """

    name = "time-ordered"
    _title = "the time-ordered cost"
    _methods = ("recurrence", "lyapunov")  # which are the same here

    def _rates(self, request: Request) -> Cumulants:
        if request.horizon is not None:
            require_few_modes(self.oscillator)
        tilted = Tilted(self.oscillator, cost_tilts(self.oscillator, self._cost, started=request.horizon is not None))
        strengths = abs(tilted.plain.changes).max(axis=(1, 2)) * tilted.memory(request.horizon)
        return tilted.cumulants(_z_series, -np.frexp(strengths)[1], request, zeros_expected=False)

    def _moments(self, theta: Vector, horizon: float | None, rtol: float) -> ExponentialMoments:
        if horizon is not None:
            require_few_modes(self.oscillator)
            if self._is_started(horizon):
                return self._started_moments(theta, horizon, rtol)
        if self.spectral.is_fixed:  # every ordering of a constant is the same
            return (
                self.spectral.moments(theta, rtol) if horizon is None else self.spectral.constant_moments(theta, rtol)
            )
        curve = self._curve(self._tilted, theta, horizon)
        infinite = theta[np.isnan(curve.values)]
        # Over a horizon, an indefinite cost can blow up short of θ*. Nothing else can.
        if horizon is None or not self._is_indefinite:
            ends, _ = ends_towards(infinite, self._critical)
            refuse_as_too_large(infinite[abs(infinite) < SURELY_FINITE * ends])
        if horizon is None:
            reason = past_critical(infinite, self._critical)
        else:
            reason = f"the exponential moment diverges within the horizon {horizon:g}"
        notes = [_VACUUM] if infinite.size and self._has_vacuum else []
        return moments_with_alarms(theta, curve, rtol, notes, reason=reason, route=self._tilted.plain.route(horizon))

    def _started_moments(self, theta: Vector, horizon: float, rtol: float) -> ExponentialMoments:
        curve = self._curve(
            Tilted(self.oscillator, cost_tilts(self.oscillator, self._cost, started=True)), theta, horizon
        )
        infinite = theta[np.isnan(curve.values)]
        refuse_as_too_large(np.array([x for x in infinite if self._cost.is_concave(int(np.sign(x)))]))
        reason = f"the exponential moment diverges within the horizon {horizon:g}"
        return moments_with_alarms(theta, curve, rtol, reason=reason, route="doubling")

    def _curve(self, tilted: Tilted, theta: Vector, horizon: float | None) -> Curve:
        """It is NaN from the first blow-up on."""
        curve = tilted.curve(_as_z, theta, horizon, _unit(tilted, horizon))
        if self._is_indefinite:
            for sign in (1, -1):
                sizes = sign * theta
                curve.values[sizes >= self._first_infinite(tilted, sign, sizes.max(), horizon)] = np.nan
        return curve

    @cached_property
    def _tilted(self) -> Tilted:
        if self._is_indefinite or self.spectral.is_in_eigenstate:  # these need the doubling
            require_few_modes(self.oscillator, "the time-ordered Υ of an indefinite Π, or in an eigenstate of XᵀΠX,")
        tilts = cost_tilts(self.oscillator, self._cost)
        if self.spectral.is_in_eigenstate:  # W₊₋ is then rounding, and would move θ* by its square root
            for tilt in tilts:
                blocks(tilt.changes).pm[:, :-1, :-1] = 0
        return Tilted(self.oscillator, tilts)

    @cached_property
    def _has_vacuum(self) -> bool:
        """Whether some mode is in a pure state. There, rounding can seed a blow-up that would not come."""
        sizes = np.linalg.svd(self._tilted.plain.system.state_factor(), compute_uv=False)
        return bool(sizes[-1] < _PURE * sizes[0]) and not self.spectral.is_in_eigenstate

    @cached_property
    def _is_indefinite(self) -> bool:
        return not (self._cost.is_concave(1) or self._cost.is_concave(-1))

    # θ*

    @cached_property
    def _ends(self) -> dict[int, CriticalTheta]:
        """Those that have been found, by their sign."""
        return {}

    def _critical(self, sign: int) -> CriticalTheta:
        if self._cost.is_concave(sign) or self.spectral.is_fixed:
            return self.spectral.critical(sign)
        if sign not in self._ends:
            self._ends[sign] = with_alarm(self._search(sign))
        return self._ends[sign]

    @property
    def _pieces(self) -> int:
        """How many θ are worth trying at once."""
        return _MANY_PIECES if self.oscillator.n <= FEW_VARIABLES else 2

    def _search(self, sign: int) -> CriticalTheta:
        """Bisection, or for a few modes a cut into many pieces at once. The probes then say how firm the end is."""
        peak = self.spectral.peak
        unit = _unit(self._tilted, None)
        top = _REACH * max(unit, 1 / peak if peak else 0)
        high = self._first_infinite(self._tilted, sign, top, None)
        if math.isinf(high):
            return CriticalTheta(sign * math.inf, notes=(f"No blow-up was found up to θ = {sign * top:.1e}.",))
        low = unit / _DESCENT
        while not _is_finite(self._tilted.plain, np.array([sign * low]), None)[0]:
            low /= _DESCENT
        if self._tilted.plain.is_direct:
            low, high = self._narrowed(sign, *self._bisected(sign, low, high, _ROUGHLY))
        _, high = self._bisected(sign, low, high, _PRECISION)
        margin = 2 * _PRECISION
        while margin < _MAX_MARGIN and not self._brackets_every_probe(sign * high, margin):
            margin *= 4
        notes = (_VACUUM,) if self._has_vacuum else ()
        return CriticalTheta(
            float(sign * high), float(2 * margin * high), notes=notes, route=self._tilted.plain.route(None)
        )

    def _bisected(self, sign: int, low: float, high: float, precision: float) -> tuple[float, float]:
        while high > low * (1 + precision):
            cuts = low * (high / low) ** np.linspace(0, 1, self._pieces + 1)
            is_finite = _is_finite(self._tilted.plain, sign * cuts[1:-1], None)
            first = np.append(is_finite, [False]).argmin()  # the last cut is `high`, which is infinite
            low, high = cuts[first : first + 2]
        return low, high

    def _narrowed(self, sign: int, low: float, high: float) -> tuple[float, float]:
        """A bisection on eigenvalues alone. The whole test then says which of its two ends may be kept."""
        plain = self._tilted.plain
        below, above = low, high
        while above > below * (1 + _PRECISION):
            middle = math.sqrt(below) * math.sqrt(above)
            below, above = (below, middle) if plain.turns(np.array([sign * middle])) else (middle, above)
        below, above = below / (1 + _PRECISION), above * (1 + _PRECISION)  # as the two tests round differently
        below_is_finite, above_is_finite = _is_finite(plain, sign * np.array([below, above]), None)
        if not below_is_finite:
            return low, below
        return (above, high) if above_is_finite else (below, above)

    def _brackets_every_probe(self, end: float, margin: float) -> bool:
        """Whether each rounding of the input blows up within this relative margin of the end."""
        sides = end * np.array([1 - margin, 1 + margin])
        return all(_is_finite(tilt, sides, None).tolist() == [True, False] for tilt in self._tilted.tilts)

    def _first_infinite(self, tilted: Tilted, sign: int, top: float, horizon: float | None) -> float:
        """The least size on a ladder up to `top` at which the moment is infinite, or inf."""
        if top <= 0:
            return math.inf
        ladder = self._ladder(_unit(tilted, horizon), top, horizon)
        for sizes in np.split(ladder, range(self._pieces, len(ladder), self._pieces)):
            is_finite = _is_finite(tilted.plain, sign * sizes, horizon)
            for size in sizes[~is_finite]:
                # Where Z is next to infinity at a half or a quarter of the horizon, the doubling keeps no digit. That
                # passes for a blow-up at one θ alone, while a true one fills an interval.
                if horizon is None or not _is_finite(tilted.plain, sign * size * _NEIGHBOURS, horizon).all():
                    return float(size)
        return math.inf

    def _ladder(self, unit: float, top: float, horizon: float | None) -> Vector:
        """Rising sizes of θ that end at `top`, so close that no blow-up hides between two.

        An indefinite Π turns the state in imaginary time, so far past a blow-up the formulas look finite again.
        Over a horizon the turn grows as θt, and the ladder gains even rungs that follow it.
        """
        rungs = int(math.log(max(4 * top / unit, 1), _RUNG)) if self._is_indefinite else 0
        ladder = top * _RUNG ** -np.arange(rungs, -1, -1)
        if horizon is None:
            return ladder
        speed = abs(np.linalg.eigvals(2 * self.oscillator.Theta @ self._cost.Pi).real).max()
        radians = top * speed * min(horizon, _MEMORY * self.oscillator.dynamics.memory(horizon))
        count = int(np.clip(_RUNGS_A_RADIAN * radians, 0, _MAX_EVEN_ROUNDS * self._pieces))
        return np.union1d(ladder, np.linspace(top, 0, count, endpoint=False))


def _unit(tilted: Tilted, horizon: float | None) -> float:
    """A θ at which the tilt is about as strong as the slowest decay, or with none, as one over the horizon."""
    dynamics = tilted.oscillator.dynamics
    strength = abs(tilted.plain.changes).max() or 1
    return float(1 / (strength * dynamics.memory(None if dynamics.is_stable else horizon)))


def _as_z(theta: Vector) -> Matrix:
    """The tilt's one parameter is θ itself."""
    return theta[:, None]


def _z_series(indices: Matrix, exponents: Vector) -> Matrix:
    """z_j = θ_j, so only the multi-indices of the first order have a coefficient."""
    is_linear = indices.sum(axis=1, keepdims=True) == 1
    return np.asarray(np.ldexp(np.where(is_linear, indices, 0.0), exponents))


def _is_finite(tilt: Tilt, theta: Vector, horizon: float | None) -> Vector:
    """Whether the moment is finite. The paths' factor is left out, as its overflow is no blow-up."""
    return np.asarray(~np.isnan(tilt._replace(exponent=0).logarithms(_as_z(theta), horizon)))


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
        oscillator: The system, within the limits of `TimeOrderedCost`.
        Pi: The weight Π, n × n and symmetric. A list of them gives the joint cumulants of several costs.
        order: The highest order, at most 40.
        linear, horizon, rtol: As for `cumulant_rates`.

    Returns:
        `values` and `errors` for orders 1 to `order`. Order r is in (unit of XᵀΠX)^r × time^(r−1).

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> time_ordered_rates(coherent, [[0.5, 0], [0, 0.5]], 4).values.round(9).tolist()
    [2.5, 4.0, 9.0, 24.0]
    """
    return TimeOrderedCost(oscillator, Pi, linear).rates(order, horizon=horizon, rtol=rtol)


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
        oscillator: The system, within the limits of `TimeOrderedCost`.
        Pi, theta, linear, horizon, rtol: As for `qef_rate`.

    Returns:
        `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past its own θ* the value is inf.

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> time_ordered_qef(coherent, [[0.5, 0], [0, 0.5]], [1, 3]).values.round(9).tolist()
    [8.5, inf]
    """
    return TimeOrderedCost(oscillator, Pi, linear).generating_function(theta, horizon=horizon, rtol=rtol)


def time_ordered_critical_theta(
    oscillator: Oscillator, Pi: ArrayLike, *, linear: ArrayLike | None = None, negative: bool = False
) -> CriticalTheta:
    """The θ past which `time_ordered_qef` is infinite.

    Args:
        oscillator: The system, within the limits of `TimeOrderedCost`.
        Pi: The weight Π, n × n and symmetric.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.
        negative: Give the like bound below zero.

    Returns:
        Its `value`, in 1/(unit of XᵀΠX × time), and its `error`.

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> round(time_ordered_critical_theta(coherent, [[0.5, 0], [0, 0.5]]).value, 6)
    2.0
    """
    return TimeOrderedCost(oscillator, Pi, linear).critical_theta(negative=negative)
