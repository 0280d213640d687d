"""Cumulants from forms: their rates over frequency (Theorem 4), and their values over a horizon (Theorem 3)."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from _qumulant.errors import InputError, LimitError, as_choice, as_integer
from _qumulant.indices import multi_indices

from ..forms.horizon import horizon_forms, mean_terms, refinements, settled_horizon
from ..forms.paths import Traces
from ..forms.recurrence import delta_sum_traces, riccati_traces
from ..forms.spectrum import Spectrum
from ..forms.survey import Survey
from ..kernels.arrays import EPSILON, Stack
from ..kernels.estimates import ErrorParts, Estimate, Scaled
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator
from ..system.probes import propagation_error
from .results import DEFAULT_RTOL, Cumulants, cumulants_from_traces

Method: TypeAlias = Literal["recurrence", "delta-sum"]

MAX_ORDER = 1000
MAX_DELTA_SUM_ORDER = 20
REFINED_TO = 100  # the forms of a horizon are refined until they change by less than rtol over this
CHANGE_MARGIN = 4  # the error of a refinement is taken as so many times its last change
_MAX_HORIZON_ORDER = {"recurrence": 40, "delta-sum": 10}
_MAX_DELTA_SUM_WORK = 2e13
_BYTES_AN_ENTRY = 48  # for each entry of a form and each trace, with the working copies
_MAX_SHIFT = 512  # bits. A value that was so much larger before has changed enough, and must not overflow.
_NOISELESS_ORDER = 12  # past this, the rounding of a W₊₋ that vanishes begins to outgrow the paths
_PASSIVE = "The system is taken to be passive and in vacuum, as it is within rounding. Only its mean adds fluctuations."


class Request(NamedTuple):
    """Which cumulants are asked for. It has been checked."""

    order: int
    method: str = "recurrence"
    horizon: float | None = None
    rtol: float = DEFAULT_RTOL


def checked_method(method: str, order: int, costs: int = 1) -> tuple[Traces, int]:
    """The function that carries out a method, and the order if that method reaches it."""
    order = as_integer("order", order, 1)
    as_choice("method", method, get_args(Method), ". For 'exact', use exact_rates.")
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


def spectrum_cumulants(spectrum: Spectrum, request: Request) -> Cumulants:
    """The cumulant rates: the cycles' share from ∫ t_r(λ) dλ, and that of any paths."""
    costs = spectrum.cost.number
    traces, order = checked_method(request.method, request.order, costs)
    if request.method == "delta-sum":
        _require_affordable(spectrum, order)
    indices = multi_indices(costs, order)
    total = _cycles(spectrum, traces, order)

    notes = []
    paths = spectrum.paths
    if paths is not None:
        if order > _NOISELESS_ORDER and costs == 1 and Survey(spectrum).is_passive:
            paths = paths.uncoupled()
            total = _mean_alone(total)
            notes.append(_PASSIVE)
        share = Estimate.of_probes(paths.traces(traces, order), np.sum(indices, axis=1))
        total = total.plus(share, math.pi)  # as the whole is divided by the π of the integral
    found = cumulants_from_traces(
        total, math.pi, request.method, request.rtol, notes, indices, zeros_expected=spectrum.is_centred
    )
    return replace(found, route=spectrum.route.name)


def _cycles(spectrum: Spectrum, traces: Traces, order: int) -> Estimate:
    """∫ t_α(λ) dλ over λ ≥ 0. The first entries are the means, one for each cost."""
    costs = spectrum.cost.number
    count = len(multi_indices(costs, order))

    def integrand(W: Stack) -> Scaled:
        found = traces(W, order)
        if spectrum.is_centred:  # ½ Tr W then holds the vacuum's share, so the means come from elsewhere
            found.mantissas[:, :costs] = 0
        return found

    # A mean may vanish by symmetry, so the higher orders decide whether the route is accurate enough.
    judged = slice(costs if order > 1 else 0, None)
    size = _BYTES_AN_ENTRY * (costs * spectrum.form_size**2 + count)
    total = spectrum.integrate(integrand, bytes_per_form=size, smooth=True, judged=judged)
    return total.plus(spectrum.mean(count)) if spectrum.is_centred else total


def _mean_alone(total: Estimate) -> Estimate:
    """The first order, and exact zeros for the others."""
    is_mean = np.arange(len(total.values)) == 0
    errors = total.errors.map(lambda part: np.where(is_mean, part, 0))
    return Estimate(np.where(is_mean, total.values, 0), errors, np.where(is_mean, total.exponents, 0))


def _require_affordable(spectrum: Spectrum, order: int) -> None:
    size = spectrum.form_size
    products = 2.0**order + 16 * size * 2.0 ** (order / 2)  # with the table of Δ, and to make the words' two halves
    work = 200 * len(spectrum.mesh.low) * size**2 * products  # a panel has 200 operations for each, with its probes
    if work > _MAX_DELTA_SUM_WORK:
        raise LimitError(
            f"delta-sum would take about {work:.0e} operations at order {order} on this model, and its limit is "
            f"{_MAX_DELTA_SUM_WORK:.0e}. Use the method 'recurrence'."
        )


def horizon_cumulants(oscillator: Oscillator, cost: QuadraticCost, horizon: float, request: Request) -> Cumulants:
    """K_r(φ(t))/t for one cost."""
    traces, order = checked_method(request.method, request.order)
    most = _MAX_HORIZON_ORDER[request.method]
    if order > most:
        raise LimitError(
            f"with a finite horizon, {request.method} stops at order {most}, got {order}. "
            "Leave out the horizon to get the rate, which long horizons approach."
        )
    horizon = settled_horizon(oscillator, horizon)
    sizes = Scaled.of(horizon * mean_terms(oscillator, cost.Pi, horizon) * np.eye(1, order))  # a last row of terms
    previous = None
    for cut, probe in refinements(order):
        forms = horizon_forms(oscillator, cost, horizon, cut, probe)
        stacked = Scaled._make(map(np.vstack, zip(forms.traces(traces, order), sizes, strict=True)))
        rows, exponents = stacked.aligned(axis=0)
        values = rows[:-1].sum(axis=0)
        rounding = propagation_error(oscillator, horizon) * abs(values) + 8 * EPSILON * abs(rows).sum(axis=0)
        rounding *= np.arange(1, order + 1)  # order r has r factors
        if previous is not None:
            change = abs(values - np.ldexp(previous.mantissas, (previous.exponents - exponents).clip(max=_MAX_SHIFT)))
            if (change <= np.maximum(request.rtol / REFINED_TO * abs(values), rounding)).all():
                break
        previous = Scaled(values, exponents)
    errors = ErrorParts(truncation=CHANGE_MARGIN * change, rounding=rounding, conditioning=np.zeros_like(values))
    found = cumulants_from_traces(Estimate(values, errors, exponents), horizon, request.method, request.rtol)
    return replace(found, route="doubling")
