"""Theorem 2: the mean and variance of the cost from Lyapunov equations, and the threshold θ₀."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.columns import Column, from_rows
from _qumulant.notes import emit
from _qumulant.results import Result

from ..forms.spectrum import Spectrum
from ..kernels.arrays import EPSILON, Matrix, deviations
from ..kernels.digits import number_cell
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator, of_oscillator
from ..system.probes import propagation_error, state_error
from ..system.transient import propagated_integrals
from ..system.validation import as_positive
from .rates import Request, horizon_cumulants, spectrum_cumulants
from .results import DEFAULT_RTOL


@dataclass(frozen=True, eq=False)
class QuarticTerms(Result):
    """The terms of Theorem 2.

    Attributes:
        T, Q: The n × n solutions of (97) and (98).
        mean, variance: The growth rates (94) and (96).
        notes: Warnings and reasons, in words.
    """

    T: Matrix
    Q: Matrix
    mean: float
    variance: float
    notes: tuple[str, ...] = ()

    @property
    def theta0(self) -> float:
        """θ₀ of (110), at which the quartic term equals the quadratic one. Infinite if the variance is zero."""
        return 2 * self.mean / self.variance if self.variance else math.inf

    def _columns(self) -> list[Column]:
        rates = {"mean rate": self.mean, "variance rate": self.variance, "θ₀": self.theta0}
        return from_rows(["quantity", "value"], [(name, number_cell(value, 7)) for name, value in rates.items()])

    def _json_fields(self) -> dict[str, Any]:
        return {"mean_rate": self.mean, "variance_rate": self.variance, "theta0": self.theta0}


@of_oscillator
def quartic_terms(oscillator: Oscillator, Pi: ArrayLike, *, linear: ArrayLike | None = None) -> QuarticTerms:
    """The terms of the quartic approximation (109).

    Near the vacuum PΠP and ΘΠΘ cancel. Where that costs accuracy, the variance comes from `cumulant_rates` instead.
    So it does with a drive or a linear term, which T and Q know nothing of.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.

    Returns:
        `T`, `Q`, the rates `mean` and `variance`, and `theta0`.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> round(quartic_terms(amplifier, [[1, 0], [0, 1]]).variance * 27, 9)
    76.0
    """
    cost = QuadraticCost.of(oscillator.n, Pi, linear)
    source, size = _source(oscillator, cost.Pi)
    T = oscillator.dynamics.schur.lyapunov(source)
    Q = oscillator.dynamics.schur.lyapunov(cost.Pi, dual=True)
    mean = float(np.vdot(cost.Pi, oscillator.P))
    variance = 4 * float(np.vdot(cost.Pi, T))
    spread = deviations(oscillator.P)
    if abs(mean) <= 16 * EPSILON * spread @ abs(cost.Pi) @ spread:
        mean = 0.0  # or θ₀ would be made of rounding
    has_mean = oscillator.drive.any() or cost.linear.any()
    if not has_mean and _is_accurate(oscillator, variance, 4 * np.vdot(abs(Q), size)):
        return QuarticTerms(T, Q, mean, variance)
    rates = spectrum_cumulants(Spectrum(oscillator, cost), Request(order=2))
    emit(rates.notes)
    notes = () if has_mean else ("The terms of (96) cancel, so the variance rate was computed from (146).",)
    return QuarticTerms(T, Q, float(rates.values[0]), float(rates.values[1]), (*notes, *rates.notes))


@of_oscillator
def cost_variance(oscillator: Oscillator, Pi: ArrayLike, horizon: float, *, linear: ArrayLike | None = None) -> float:
    """var φ(t) of (95). If its terms cancel, or with a mean or an initial state, it is from `cumulant_rates`.

    So it is where the steady state is sensitive to the rounding of the input. An error above 1e-7 then gives a warning.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        horizon: The time t.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.

    Returns:
        The variance, in (unit of XᵀΠX × time)².

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> round(cost_variance(amplifier, [[1, 0], [0, 1]], 2), 6)
    3.097211
    """
    cost = QuadraticCost.of(oscillator.n, Pi, linear)
    horizon = as_positive("horizon", horizon, or_zero=True)
    if not horizon:
        return 0.0
    if not (oscillator.drive.any() or cost.linear.any() or oscillator.initial):
        source, size = _source(oscillator, cost.Pi)
        variance = 4 * float(np.vdot(cost.Pi, propagated_integrals(oscillator, source, horizon).twice))
        terms = propagated_integrals(oscillator, np.diag(size.diagonal()), horizon).twice
        is_firm = 2 * state_error(oscillator) <= DEFAULT_RTOL  # P is a factor twice
        if is_firm and _is_accurate(oscillator, variance, 4 * np.vdot(abs(cost.Pi), abs(terms))):
            return variance
    cumulants = horizon_cumulants(oscillator, cost, horizon, Request(order=2))
    emit(cumulants.notes)
    return horizon * float(cumulants.values[1])


def _source(oscillator: Oscillator, Pi: Matrix) -> tuple[Matrix, Matrix]:
    """PΠP + ΘΠΘ, and the size of its terms."""
    P = oscillator.P
    Theta = oscillator.Theta
    return P @ Pi @ P + Theta @ Pi @ Theta, abs(P) @ abs(Pi) @ abs(P) + abs(Theta) @ abs(Pi) @ abs(Theta)


def _is_accurate(oscillator: Oscillator, value: float, size_of_terms: float) -> bool:
    return bool(propagation_error(oscillator) * size_of_terms <= DEFAULT_RTOL * abs(value))
