"""The paper's cost, whose exponential is that of the whole integral φ(t), and its functions."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..forms.critical import CriticalTheta
from ..kernels.arrays import Vector
from ..system.oscillator import Oscillator
from .costs import CostStatistic
from .finite import horizon_moments, started_moments
from .gradients import Gradient, moment_gradient, rate_gradient
from .rates import Method, Request, horizon_cumulants
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments


class PaperCost(CostStatistic):
    """The cost φ(t) = ∫ (XᵀΠX + ℓᵀX) ds as one observable, with the functional E exp(θφ(t)) of (52).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric. A list of them gives the joint cumulants of several costs.
        linear: ℓ, n numbers, or a row for each cost. None is zero.
        notes: Remarks that go with every report of it.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> (PaperCost(amplifier, [[1, 0], [0, 1]]).rates(3).values * 81).round(9).tolist()
    [108.0, 228.0, 3280.0]
    """

    name = "paper"
    _title = "the paper's cost"
    _methods = ("recurrence", "delta-sum")
    _has_joint_horizon = False

    def _rates(self, request: Request) -> Cumulants:
        if request.horizon is None:
            return super()._rates(request)
        return horizon_cumulants(self.oscillator, self._cost, request.horizon, request)

    def _moments(self, theta: Vector, horizon: float | None, rtol: float) -> ExponentialMoments:
        if horizon is None:
            return super()._moments(theta, horizon, rtol)
        if self.oscillator.initial is not None:
            return started_moments(self.oscillator, self._cost, theta, horizon, rtol)
        return horizon_moments(self.spectral, theta, horizon, rtol)

    def _gradient(self, order: int | None, theta: float, rtol: float) -> Gradient:
        if order is None:
            return moment_gradient(self._new_spectrum(), theta, rtol)
        return rate_gradient(self._new_spectrum(), Request(order, rtol=rtol))

    def level_range(self) -> tuple[float, float]:
        """Two levels just outside all that φ(t)/t can be. Either may be infinite."""
        self._require_one()
        Theta = self.oscillator.Theta
        return -self._cost.ceiling(Theta, -1), self._cost.ceiling(Theta, 1)


def cumulant_rates(
    oscillator: Oscillator,
    Pi: ArrayLike,
    order: int,
    method: Method = "recurrence",
    *,
    linear: ArrayLike | None = None,
    horizon: float | None = None,
    rtol: float = DEFAULT_RTOL,
) -> Cumulants:
    """The growth rates (146) of the cumulants of φ(t) = ∫ (XᵀΠX + ℓᵀX), of orders 1 to `order`, for any symmetric Π.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric. A list of them gives the joint cumulants of several costs.
        order: The highest order.
        method: "recurrence" takes O(r²) products at each frequency, and reaches order 1,000. "delta-sum" adds up the
            paper's 2^(r−2) terms, and reaches order 20.
        linear: ℓ, n numbers, or a row for each cost. None is zero.
        horizon: A time t, for K_r(φ(t))/t of (117) from the initial state. None is the limit of long times.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values` and `errors` for orders 1 to `order`. Order r is in (unit of XᵀΠX)^r × time^(r−1).

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> (cumulant_rates(amplifier, [[1, 0], [0, 1]], 3).values * 81).round(9).tolist()
    [108.0, 228.0, 3280.0]
    """
    return PaperCost(oscillator, Pi, linear).rates(order, method, horizon=horizon, rtol=rtol)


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
        horizon: A time t, for ln Ξ_θ(t)/t from the initial state, which stays finite somewhat past θ*. None is the
            limit of long times.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past θ* the value is inf.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> qef_rate(amplifier, [[1, 0], [0, 1]], [0.06498, 0.2]).values.round(9).tolist()
    [0.095370284, inf]
    """
    return PaperCost(oscillator, Pi, linear).generating_function(theta, horizon=horizon, rtol=rtol)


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
    return PaperCost(oscillator, Pi).critical_theta(negative=negative)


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
    return PaperCost(oscillator, Pi, linear).series(theta, order).values
