"""Cumulants of the cost: their rates (Theorem 4), and their values over a finite horizon (Theorem 3)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import InputError, LimitError, as_choice, as_integer
from _qumulant.indices import multi_indices

from ..forms.horizon import horizon_forms, refinements, settled_horizon
from ..forms.paths import Traces
from ..forms.recurrence import delta_sum_traces, riccati_traces
from ..forms.spectrum import Spectrum
from ..forms.survey import Survey
from ..kernels.arrays import EPSILON, Stack
from ..kernels.estimates import ErrorParts, Estimate, Scaled
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator, of_oscillator
from ..system.probes import propagation_error
from ..system.validation import as_horizon, as_positive
from .results import DEFAULT_RTOL, Cumulants, cumulants_from_traces

Method: TypeAlias = Literal["recurrence", "delta-sum"]

MAX_ORDER = 1000
MAX_DELTA_SUM_ORDER = 20
_MAX_HORIZON_ORDER = {"recurrence": 40, "delta-sum": 10}
_MAX_DELTA_SUM_WORK = 2e13
_NOISELESS_ORDER = 12  # past this, the rounding of a W₊₋ that vanishes begins to outgrow the paths
_PASSIVE = "The system is taken to be passive and in vacuum, as it is within rounding. Only its mean adds fluctuations."


@of_oscillator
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
        horizon: A time t, for K_r(φ(t))/t of (117) from the invariant state. None is the limit of long times.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values` and `errors` for orders 1 to `order`. Order r is in (unit of XᵀΠX)^r × time^(r−1).

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> (cumulant_rates(amplifier, [[1, 0], [0, 1]], 3).values * 81).round(9).tolist()
    [108.0, 228.0, 3280.0]
    """
    cost = QuadraticCost.of(oscillator.n, Pi, linear, joint=True)
    traces, order = checked_method(method, order, cost.number)
    rtol, horizon = as_positive("rtol", rtol), as_horizon(horizon)
    if horizon is None:
        return spectrum_cumulants(Spectrum(oscillator, cost), order, method, rtol)
    if cost.number > 1:
        raise InputError("joint cumulants of costs are given as rates only. Leave out the horizon.")
    if order > _MAX_HORIZON_ORDER[method]:
        raise LimitError(
            f"with a finite horizon, {method} stops at order {_MAX_HORIZON_ORDER[method]}, got {order}. "
            "Leave out the horizon to get the rate, which long horizons approach."
        )
    horizon = settled_horizon(oscillator, horizon)
    estimate = _over_horizon(oscillator, cost, order, traces, horizon, rtol)
    return replace(cumulants_from_traces(estimate, horizon, method, rtol), route="doubling")


def spectrum_cumulants(spectrum: Spectrum, order: int, method: str, rtol: float) -> Cumulants:
    """The cumulant rates from ∫ t_r(λ) dλ, and the paths."""
    costs = spectrum.cost.number
    traces, order = checked_method(method, order, costs)
    if method == "delta-sum":
        _require_affordable(spectrum, order)
    indices = multi_indices(costs, order)
    size = 48 * (costs * spectrum.form_size**2 + len(indices))

    def integrand(W: Stack) -> Scaled:
        found = traces(W, order, False)
        found.mantissas[:, :costs] *= not spectrum.is_centred
        return found

    total = spectrum.integrate(integrand, bytes_per_form=size, smooth=True, judged=slice(costs * (order > 1), None))
    if spectrum.is_centred:
        total = total.plus(spectrum.mean(len(indices)))
    notes = []
    if paths := spectrum.paths:
        if order > _NOISELESS_ORDER and costs == 1 and Survey(spectrum).is_passive:
            paths, notes, first = paths.uncoupled(), [_PASSIVE], np.arange(order) == 0
            total = Estimate(total.values * first, total.errors.map(lambda x: x * first), total.exponents * first)
        total = total.plus(Estimate.of_probes(paths.traces(traces, order), np.sum(indices, axis=1)), math.pi)
    found = cumulants_from_traces(total, math.pi, method, rtol, notes, indices, zeros_expected=spectrum.is_centred)
    return replace(found, route=spectrum.route.name)


def checked_method(method: str, order: int, costs: int = 1) -> tuple[Traces, int]:
    """The function that carries out a method, and the order if that method reaches it."""
    order = as_integer("order", order, 1)
    as_choice("method", method, ("recurrence", "delta-sum"), ". For 'exact', use exact_rates.")
    if method == "delta-sum" and costs > 1:
        raise InputError("delta-sum takes one cost. For joint cumulants, use the method 'recurrence'.")
    if method == "delta-sum" and order > MAX_DELTA_SUM_ORDER:
        raise LimitError(
            f"order {order} has 2^{order - 2} terms, and delta-sum stops at order {MAX_DELTA_SUM_ORDER}. "
            "Use the method 'recurrence'."
        )
    if order > MAX_ORDER:
        raise LimitError(f"the order is limited to {MAX_ORDER:,}, got {order:,}. For the whole series, use qef_rate.")
    return riccati_traces if method == "recurrence" else delta_sum_traces, order


def _require_affordable(spectrum: Spectrum, order: int) -> None:
    size = spectrum.form_size
    work = 200 * len(spectrum.mesh.low) * size**2 * (2.0**order + 16 * size * 2.0 ** (order / 2))
    if work > _MAX_DELTA_SUM_WORK:
        raise LimitError(
            f"delta-sum would take about {work:.0e} operations at order {order} on this model, and its limit is "
            f"{_MAX_DELTA_SUM_WORK:.0e}. Use the method 'recurrence'."
        )


def _over_horizon(
    oscillator: Oscillator, cost: QuadraticCost, order: int, traces: Traces, horizon: float, rtol: float
) -> Estimate:
    """The traces of φ(t)."""
    previous = None
    for cut, probe in refinements(order):
        terms, common = horizon_forms(oscillator, cost, horizon, cut, probe).traces(traces, order).aligned(axis=0)
        values, magnitudes = terms.sum(axis=0), abs(terms).sum(axis=0)
        if previous is not None:
            change = abs(values - np.ldexp(previous.mantissas, (previous.exponents - common).clip(max=512)))
            rounding = propagation_error(oscillator) * abs(values) + 8 * EPSILON * magnitudes
            rounding *= np.arange(1, order + 1)
            if (change <= np.maximum(rtol / 100 * abs(values), rounding)).all():
                break
        previous = Scaled(values, common)
    return Estimate(values, ErrorParts(truncation=4 * change, rounding=rounding, conditioning=0 * values), common)
