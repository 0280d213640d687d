"""Results with their errors, in multi-precision form where a double cannot hold them, and their warnings."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import mpmath
import numpy as np

from _qumulant.columns import Column, records_of
from _qumulant.indices import Index, index_columns, index_text, multi_indices, place_of
from _qumulant.notes import Kind, Note, warning
from _qumulant.results import Result

from ..kernels.arrays import EPSILON, Array, Vector
from ..kernels.digits import (
    Real,
    error_column,
    estimate_cell,
    estimate_column,
    list_text,
    number_column,
    number_text,
)
from ..kernels.estimates import Curve, ErrorParts, Estimate, require_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_RTOL = 1e-7
_SHOWN_INDICES = 6
_MEAN_DIGITS = 10
_CAUSES = {
    "truncation": "the discretisation did not converge",
    "rounding": "rounding in the computation limits it",
    "conditioning": "the result is that sensitive to the rounding of the input matrices",
}


def per_unit_time(horizon: float | None) -> list[str]:
    """A note, as a result over a horizon could be taken for a total."""
    if horizon is None:
        return []
    return [Note(f"Values are per unit time. For the whole horizon, multiply by t = {horizon:g}.", Kind.UNIT)]


def observable_mean(mean: Real, error: Real, constant: float, horizon: float | None = None) -> Note:
    """A note with the observable's own mean, from that of the cost, which leaves out its constant."""
    own = mean + constant
    error = error + EPSILON * abs(constant)
    is_zero = abs(own) <= error
    text = f"0, to within {number_text(error, 2)}" if is_zero else estimate_cell(own, error, _MEAN_DIGITS)
    subject = "The mean" if horizon is None else "Averaged over the horizon, the mean"
    return Note(f"{subject} of the observable itself is {text}.", Kind.OBSERVABLE)


def accuracy_alarm(values: Vector, parts: ErrorParts, rtol: float, place: Callable[[Vector], str]) -> list[str]:
    """An alarm, if some error exceeds `rtol` of its non-zero value. `place` names the values that a mask selects."""
    if math.isinf(rtol):
        return []
    errors = parts.total
    inaccurate = (values != 0) & (errors > rtol * abs(values))
    if not inaccurate.any():
        return []
    relative = np.divide(errors, abs(values), out=np.zeros_like(errors), where=inaccurate)
    worst = relative.argmax()
    cause = max(_CAUSES, key=lambda name: getattr(parts, name)[worst])
    excess = f"The relative error exceeds rtol = {rtol:g} at {place(inaccurate)}, and reaches {relative[worst]:.1e}"
    return [warning(f"{excess}: {_CAUSES[cause]}.")]


@dataclass(frozen=True, eq=False)
class Cumulants(Result):
    """Cumulants of orders 1, 2, …, each with an estimate of its absolute error.

    Attributes:
        values, errors: Arrays of doubles, or of `mpmath.mpf` if some value is outside a double's range. A value that is
            zero within its error is given as 0.
        method: The method that was asked for.
        notes: Warnings and reasons, in words.
        route: How the forms were computed: over frequency by "residues" or by "schur", over a horizon by "doubling",
            or from a tilted master equation by "lyapunov" for cumulants and by "riccati" for a generating function.
        indices: For joint cumulants, the multi-index of each value, which says how often each cost is taken.
        fano: For counts of one detector, the variance over the size of the mean. None if that is zero.
        fano_error: An estimate of its absolute error.
    """

    values: Vector
    errors: Vector
    method: str
    notes: tuple[str, ...] = ()
    route: str = ""
    indices: tuple[Index, ...] = ()
    fano: float | None = None
    fano_error: float | None = None

    @property
    def orders(self) -> Vector:
        """The order of each value: 1, 2, …, or the sum of its multi-index."""
        return np.sum(self.indices, axis=1) if self.indices else np.arange(1, len(self.values) + 1)

    def at(self, *index: int) -> tuple[Real, Real]:
        """One cumulant.

        Args:
            index: Its order, or its multi-index: 1, 1 is the covariance of two costs.

        Returns:
            The value and its error.

        >>> from numeric import gaussian_cumulants
        >>> q, p = [[1, 0], [0, 0]], [[0, 0], [0, 1]]
        >>> float(gaussian_cumulants([[1, 0.5j], [-0.5j, 1]], [q, p], 2).at(1, 1)[0].round(9))
        -0.5
        """
        place = place_of(index, self.indices or multi_indices(1, len(self.values)))
        return self.values[place], self.errors[place]

    def _columns(self) -> list[Column]:
        names = index_columns(self.indices, len(self.values))
        return [*names, estimate_column("value", "", self.values, self.errors), error_column(self.errors)]

    def _json_fields(self) -> dict[str, Any]:
        return {"method": self.method, "route": self.route, "cumulants": records_of(self._columns())}

    def plot(self) -> Figure:
        """Draw the cumulants against their order. Joint cumulants are no curve, and are refused."""
        from _qumulant.plots import cumulant_figure

        is_rate = "horizon" in self._context  # a `Statistic` gives that key, and a single state has no time
        return cumulant_figure(self._columns(), "value", self._context, is_rate=is_rate)


def cumulants_from_traces(
    estimate: Estimate,
    divisor: float,
    method: str,
    rtol: float,
    notes: Iterable[str] = (),
    indices: tuple[Index, ...] = (),
    *,
    zeros_expected: bool = False,
) -> Cumulants:
    """The cumulants 2^(r−1) α!/r · t_α / divisor, for r = |α|, from an estimate of the traces t_α."""
    indices = indices or multi_indices(1, len(estimate.values))
    is_joint = len(indices[0]) > 1
    place = partial(_places_text, indices)
    parts = estimate.errors.plus_rounding(4 * EPSILON * abs(estimate.values))
    require_numbers(estimate.values, parts.total)

    is_zero = abs(estimate.values) <= parts.total
    traces = np.where(is_zero, 0.0, estimate.values)
    errors = np.where(is_zero, parts.total + abs(estimate.values), parts.total)
    own_notes = accuracy_alarm(traces, parts, rtol, place)
    is_uncertain = is_zero & (errors > 0)
    if is_uncertain.any():
        zeros = f"Zero within the error at {place(is_uncertain)}"
        only_mean_is_left = is_zero[1:].all() and not is_zero[0]
        if is_joint or zeros_expected:
            own_notes.append(f"{zeros}.")
        elif only_mean_is_left and not own_notes:
            own_notes.append(f"{zeros}: the cost does not fluctuate, as for a passive system in vacuum.")
        else:
            own_notes.append(warning(f"{zeros}, so no relative accuracy can be given."))

    factors, shifts = _weights(indices)
    values, errors = _expand(np.stack([traces, errors]) * (factors / divisor), estimate.exponents + shifts)
    return Cumulants(values, errors, method, (*own_notes, *notes), indices=indices if is_joint else ())


def _weights(indices: tuple[Index, ...]) -> tuple[Vector, Vector]:
    """2^(r−1) α!/r for each α, as a double and a power of two, since the factorials soon pass a double's range."""
    factors, shifts = [], []
    for index in indices:
        order = sum(index)
        weight = math.prod(map(math.factorial, index)) << (order - 1)
        shifts.append(weight.bit_length())
        factors.append(weight / (order << weight.bit_length()))
    return np.array(factors), np.array(shifts)


def _expand(mantissas: Array, exponents: Array) -> Array:
    """mantissa · 2^exponent as doubles if all fit, else as `mpmath.mpf`."""
    sizes = (np.frexp(mantissas)[1] + exponents)[mantissas != 0]
    if ((sys.float_info.min_exp <= sizes) & (sizes <= sys.float_info.max_exp)).all():
        return np.asarray(np.ldexp(mantissas, exponents))
    exact = [[mpmath.ldexp(float(m), int(e)) for m, e in zip(row, exponents, strict=True)] for row in mantissas]
    return np.array(exact, dtype=object)


def _places_text(indices: tuple[Index, ...], which: Vector) -> str:
    """The orders or the multi-indices that a mask selects, in words."""
    places = np.flatnonzero(which)
    if len(indices[0]) > 1:
        shown = ", ".join(index_text(indices[place]) for place in places[:_SHOWN_INDICES])
        return f"{shown}, …" if len(places) > _SHOWN_INDICES else shown
    orders = places + 1
    if len(orders) == 1:
        return f"order {orders[0]}"
    if orders[-1] - orders[0] + 1 == len(orders):
        return f"orders {orders[0]} to {orders[-1]}"
    return f"orders {list_text(orders)}"


@dataclass(frozen=True, eq=False)
class ExponentialMoments(Result):
    """The logarithm of an exponential moment at each θ. Where the moment is infinite, the value and slope are inf.

    Attributes:
        theta: The θ, as a vector.
        values, errors: The logarithm, per unit time for a rate, and an estimate of its absolute error.
        slopes: Its derivative in θ.
        notes: Warnings and reasons, in words.
        route: How it was computed, as for `Cumulants`.
        slope_errors: An estimate of the absolute error of each slope.
    """

    theta: Vector
    values: Vector
    errors: Vector
    slopes: Vector
    notes: tuple[str, ...] = ()
    route: str = ""
    slope_errors: Vector | None = None

    def _columns(self) -> list[Column]:
        return moment_columns(self, "value", slope_digits=7)

    def _json_fields(self) -> dict[str, Any]:
        return {"route": self.route, "points": records_of(self._columns())}

    def plot(self) -> Figure:
        """Draw the values against θ."""
        from _qumulant.plots import plain_figure

        label = "ln E exp(θφ) per unit time" if "horizon" in self._context else "ln E exp(θφ)"
        return plain_figure(self._columns(), "theta", {label: ["value"]})


def moment_columns(moments: ExponentialMoments, title: str, slope_digits: int) -> list[Column]:
    """θ, the value under this title, and the slope."""
    slope_errors = np.zeros_like(moments.slopes) if moments.slope_errors is None else moments.slope_errors
    return [
        number_column("theta", "θ", moments.theta),
        estimate_column("value", title, moments.values, moments.errors),
        error_column(moments.errors),
        estimate_column("slope", "", moments.slopes, slope_errors, slope_digits),
        Column("slope_error", values=slope_errors, in_table=False, in_json=moments.slope_errors is not None),
    ]


def moments_with_alarms(
    theta: Vector,
    curve: Curve,
    rtol: float,
    notes: Iterable[str] = (),
    *,
    reason: str = "the exponential moment diverges",
    route: str = "",
) -> ExponentialMoments:
    """The result for a curve, whose values are NaN where the moment is infinite. `reason` says why they are."""
    infinite = np.isnan(curve.values)
    parts = curve.errors.map(lambda part: np.where(infinite, 0.0, part))
    alarms = accuracy_alarm(np.nan_to_num(curve.values), parts, rtol, lambda which: f"θ = {list_text(theta[which])}")
    reasons = [f"The value is inf at θ = {list_text(theta[infinite])}: {reason}."] if infinite.any() else []
    values = np.where(infinite, np.inf, curve.values + 0.0)  # adding 0 takes the sign from −0
    slopes = np.where(infinite, np.inf, curve.slopes)
    slope_errors = np.where(infinite, 0.0, np.nan_to_num(curve.slope_errors, nan=np.inf, posinf=np.inf))
    require_numbers(slopes, parts.total)
    return ExponentialMoments(theta, values, parts.total, slopes, (*reasons, *alarms, *notes), route, slope_errors)


class PartialSums(NamedTuple):
    """The series of a generating function, cut at an order.

    Attributes:
        values: A value per unit time for each θ.
        notes: Warnings, as for a θ at which the whole series diverges.
    """

    values: Vector
    notes: tuple[str, ...]
