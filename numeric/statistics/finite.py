"""The functional (52) of the paper's cost over a finite horizon, from the forms of that horizon."""

import numpy as np

from ..forms.blocks import blocks, norms
from ..forms.critical import SEARCH_LIMIT
from ..forms.horizon import SURVEY_CUT, HorizonForms, horizon_forms, mean_terms, refinements
from ..kernels.arrays import EPSILON, ROUNDING, Matrix, Stack, Vector
from ..kernels.estimates import Curve, ErrorParts
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator
from ..system.probes import propagation_error
from .functional import Functional, ends_towards, refuse_as_too_large
from .rates import CHANGE_MARGIN, REFINED_TO
from .results import ExponentialMoments, moments_with_alarms

_TRANSIENT = 32  # decay times
_STRONG = 64  # the 2|θ|‖W‖ from which the rounding of the forms is measured
_ENDLESS = 2.0**36  # transients, past which doubling up to the horizon would take long and add nothing


def horizon_moments(functional: Functional, theta: Vector, horizon: float, rtol: float) -> ExponentialMoments:
    """ln Ξ_θ(t)/t at any θ."""
    if functional.is_fixed:
        return functional.constant_moments(theta, rtol)
    transient = _TRANSIENT / -functional.spectrum.oscillator.poles[0].real
    if horizon > _ENDLESS * transient:
        curve = _rate_and_ends(functional, theta, horizon, transient, rtol)
    else:
        curve = _checked_curve(functional, theta, horizon, rtol)
    reason = f"the exponential moment diverges within the horizon {horizon:g}"
    return moments_with_alarms(theta, curve, rtol, reason=reason, route="doubling")


def started_moments(
    oscillator: Oscillator, cost: QuadraticCost, theta: Vector, horizon: float, rtol: float
) -> ExponentialMoments:
    """The same from an initial state, of which the steady state's θ* says nothing."""
    W = horizon_forms(oscillator, cost, horizon, SURVEY_CUT).whole
    reach = 2 * abs(theta) * norms(W)[0]
    curve = _refined_curve(oscillator, cost, theta, horizon, rtol)
    # A blow-up needs a W₊₋ that is more than rounding, and a weight that is positive on the side of θ.
    is_coupled = norms(blocks(W).pm)[0] > ROUNDING * norms(W)[0]
    can_blow_up = np.array([is_coupled and not cost.is_concave(int(sign)) for sign in np.sign(theta)])
    refuse_as_too_large(theta[np.where(np.isnan(curve.values), ~can_blow_up, reach > SEARCH_LIMIT)])
    reason = f"the exponential moment diverges within the horizon {horizon:g}"
    return moments_with_alarms(theta, curve, rtol, reason=reason, route="doubling")


def _checked_curve(functional: Functional, theta: Vector, horizon: float, rtol: float) -> Curve:
    """The curve, unless rounding would decide it."""
    is_large = functional.is_out_of_reach(theta)
    if is_large.any():  # past θ*, the answer is still a plain inf
        ends, _ = ends_towards(theta, functional.critical)
        refuse_as_too_large(theta[is_large & (abs(theta) < ends)])
    curve = _refined_curve(functional.spectrum.oscillator, functional.spectrum.cost, theta, horizon, rtol)
    infinite = theta[np.isnan(curve.values)]
    if infinite.size and not functional.is_constant:  # a blow-up needs a θ* on its side, and one that is resolved
        ends, end_errors = ends_towards(infinite, functional.critical)
        refuse_as_too_large(infinite[np.isinf(ends) | np.isinf(end_errors)])
    return curve


def _refined_curve(oscillator: Oscillator, cost: QuadraticCost, theta: Vector, horizon: float, rtol: float) -> Curve:
    """The forms are refined until the values stop changing. Each array here has the values, and then the slopes."""
    history: list[Matrix] = []
    strength = 0.0
    of_forms = np.zeros((2, len(theta)))
    for cut, probe in refinements():
        forms = horizon_forms(oscillator, cost, horizon, cut._replace(strength=strength), probe)
        terms = _terms(forms, theta) / horizon
        values, slopes = terms.sum(axis=1)
        history.append(np.array([values, slopes]))
        strength = 2 * abs(theta[~np.isnan(values)]).max(initial=0)  # no mode is spent on a θ past the blow-up
        if len(history) == 1:
            continue
        if len(history) == 2 and strength * norms(forms.whole)[0] > _STRONG:
            # For a cost of one quadrature, rounding gives W a commutator that it lacks, which counts with (θ‖W‖)².
            # Every cut has that error, so their changes may hide it.
            shifts = _terms(forms.shifted(), theta) / horizon - terms
            of_forms = np.nan_to_num(abs(shifts).sum(axis=1), nan=np.inf)
        rounding = of_forms + propagation_error(oscillator, horizon) * abs(np.array([theta * slopes, slopes]))
        rounding += 16 * EPSILON * abs(terms).sum(axis=1)
        # At a small θ each term is a trace, which may cancel within its form.
        of_traces = (
            8 * EPSILON * mean_terms(oscillator, cost.Pi, horizon) / (1 + 2 * abs(theta) * norms(forms.whole)[0])
        )
        rounding += np.array([abs(theta) * of_traces, of_traces])
        changes = np.nan_to_num(abs(np.diff(history, axis=0)), nan=np.inf)
        change = changes[-1]
        if not (change[0] > np.maximum(rtol / REFINED_TO * abs(values), rounding[0])).any():
            break
    else:  # one change may be small by chance while they have not settled
        change = changes[-2:].max(axis=0)
    truncation = CHANGE_MARGIN * change
    errors = ErrorParts(truncation[0], rounding[0], conditioning=np.zeros_like(theta))
    return Curve(values, slopes, errors, slope_errors=truncation[1] + rounding[1])


def _terms(forms: HorizonForms, theta: Vector) -> Stack:
    """The terms of ln Ξ, and then those of its slope, with a row for each form."""
    doubled_terms, slope_terms = forms.log_moments(2 * theta)
    return np.array([doubled_terms / 2, slope_terms])


def _rate_and_ends(functional: Functional, theta: Vector, horizon: float, transient: float, rtol: float) -> Curve:
    """Over a very long horizon ln Ξ is Υt and a constant from its two ends, which a short one shows."""
    rate = functional.moments(theta, rtol)
    short = horizon_moments(functional, theta, transient, rtol)
    is_finite = np.isfinite(rate.values) & np.isfinite(short.values)
    late, early = (np.where(is_finite, np.array([x.values, x.slopes]), np.nan) for x in (rate, short))
    late_errors, early_errors = (np.array([x.errors, x.slope_errors]) for x in (rate, short))

    share = transient / horizon
    ends = (early - late) * share
    values, slopes = late + ends
    truncation = abs(ends) + early_errors * share  # near θ*, the ends take longer to settle
    errors = ErrorParts(truncation[0], rounding=np.zeros_like(theta), conditioning=late_errors[0])
    return Curve(values, slopes, errors, slope_errors=late_errors[1] + truncation[1])
