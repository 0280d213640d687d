"""The commands for the cost's cumulants and its functional: rates and qef."""

from collections.abc import Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import qumulant
from combinat import InputError

from ..files.reading import read_cost
from ..files.writing import EXTENSIONS
from .display import Result, deliver, model_fields, records, working
from .options import (
    Classical,
    Horizon,
    Json,
    Latex,
    Out,
    Plot,
    Rtol,
    Symbols,
    Theta,
    TimeOrdered,
    at_most_one,
    cost_ordering,
    refuse_unused,
)
from .sources import ModelName, Source, takes_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from numeric import Cumulants, ExponentialMoments
    from qumulant import Model
    from symbolic import ExactRates

_LONGEST_FRACTION = 110  # characters above and below the bar, that fit across a page
_DRAWN_ORDER = 6  # of the rates beside the time-ordered Υ, if no order is given


class Method(StrEnum):
    """The routes to the cumulant rates."""

    RECURRENCE = "recurrence"
    DELTA_SUM = "delta-sum"
    EXACT = "exact"


@takes_model
def rates(
    context: typer.Context,
    source: Source,
    model_name: ModelName,
    *,
    order: Annotated[int, typer.Option(metavar="R", help="The highest order.")] = 4,
    method: Annotated[Method, typer.Option(help="The recurrence, the paper's sum, or exact.")] = Method.RECURRENCE,
    horizon: Horizon = None,
    symbol: Symbols = None,
    time_ordered: TimeOrdered = False,
    classical: Classical = False,
    cost: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODE|FILE|own",
            help="For joint cumulants: a mode's name or number, for its a†a + ½, or a file's Pi. Repeatable.",
        ),
    ] = None,
    rtol: Rtol = 1e-7,
    latex: Latex = False,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The cumulants' growth rates, or K_r(φ(t))/t."""
    at_most_one(latex=latex, json=as_json)
    at_most_one(cost=cost, plot=plot)
    at_most_one(symbol=symbol, plot=plot)
    ordering = cost_ordering(time_ordered=time_ordered, classical=classical)
    is_exact = method == Method.EXACT
    if is_exact:
        refuse_unused(context, "rtol", "to exact rates, which have no error")
        refuse_unused(context, "classical", "to exact rates")
    require_exact_fits(horizon, symbol, is_exact=is_exact)
    model = source.open(model_name, symbol)
    costs = [_cost(model, name) for name in cost] if cost else None

    fields = model_fields(model) | {"statistic": ordering, "method": method.value}
    fields |= {"horizon": horizon, "time_ordered": time_ordered}
    notes = model.system_notes if cost else model.notes
    with working("Rates") as progress:
        if is_exact:
            exact = model.exact_rates(order, progress=progress, costs=costs, time_ordered=time_ordered)
            result = exact_result(exact, fields, notes)
        else:
            found = model.cost(ordering, costs=costs).rates(order, cast(Any, method.value), horizon=horizon, rtol=rtol)
            result = cumulants_result(found, fields, notes)
    figure = partial(model.plot_orderings, order, horizon=horizon)
    deliver(result, as_json=as_json, out=out, latex=latex, plot=plot, figure=figure)


def _cost(model: "Model", name: str) -> Any:
    """What one --cost stands for."""
    if name == "own":
        return model
    if name.isdecimal():
        return int(name)
    is_file = Path(name).suffix.lower().removeprefix(".") in EXTENSIONS or Path(name).is_file()
    return read_cost(name) if is_file and name not in model.definition.layout.modes else name


def require_exact_fits(horizon: float | None, symbols: list[str] | None, *, is_exact: bool) -> None:
    """Refuse a horizon with the method 'exact', and symbols with any other."""
    if is_exact and horizon is not None:
        raise InputError("the method 'exact' gives rates only. Leave out --horizon, or use the method 'recurrence'.")
    if symbols and not is_exact:
        raise InputError("--symbol gives closed forms, so it needs --method exact")


def cumulants_result(found: "Cumulants", fields: dict[str, Any], notes: Sequence[str]) -> Result:
    """Numeric cumulants, of one statistic or joint."""
    rows = _cumulant_records(found.indices, found.values, found.errors)
    data = fields | {"route": found.route, "cumulants": rows}
    return Result(found.table, lambda: data, [*found.notes, *notes])


def exact_result(found: "ExactRates", fields: dict[str, Any], notes: Sequence[str]) -> Result:
    """Exact cumulants, of one statistic or joint."""

    def data() -> dict[str, Any]:
        rows = _cumulant_records(found.indices, found.texts(), [0] * len(found.values))
        return fields | {"conditions": list(map(str, found.conditions)), "cumulants": rows}

    def latex() -> str:
        """A fraction cannot break across lines, so long ones go in a table, beside their rounded values."""
        is_long = all(value.is_number for value in found.values) and max(map(len, found.texts())) > _LONGEST_FRACTION
        return found.table().latex() if is_long else found.latex()

    return Result(found.table, data, notes, latex=latex)


def _cumulant_records(indices: Sequence[tuple[int, ...]], values: Any, errors: Any) -> list[dict[str, object]]:
    orders = [sum(index) for index in indices] or range(1, len(values) + 1)
    return records(order=orders, index=indices or None, value=values, error=errors)


def moment_records(moments: "ExponentialMoments", **more: Any) -> list[dict[str, object]]:
    """A generating function at each θ."""
    slopes = {"slope": moments.slopes, "slope_error": moments.slope_errors}
    return records(theta=moments.theta, value=moments.values, error=moments.errors, **slopes, **more)


@takes_model
def qef(
    context: typer.Context,
    source: Source,
    model_name: ModelName,
    *,
    theta: Theta = None,
    order: Annotated[int | None, typer.Option(metavar="R", help="Also give the series cut at this order.")] = None,
    horizon: Horizon = None,
    time_ordered: TimeOrdered = False,
    classical: Classical = False,
    rtol: Rtol = 1e-7,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The functional's rate Υ(θ), its approximations, and θ*."""
    if not theta:
        refuse_unused(context, "rtol" if plot else "rtol order horizon", "without --theta, as θ* is that of the rate")
    ordering = cost_ordering(time_ordered=time_ordered, classical=classical)
    model = source.open(model_name)
    asked = theta or None
    with working("The functional"):
        statistic = model.cost(ordering)
        found = qumulant.QefReport.of(statistic, asked, order=order, horizon=horizon, rtol=rtol)
    moments = found.moments
    data = model_fields(model) | {
        "statistic": ordering,
        "horizon": horizon,
        "time_ordered": time_ordered,
        "critical_theta": found.critical.value,
        "critical_theta_error": found.critical.error,
        "route": (moments or found.critical).route,
        "theta0": found.theta0,
        "points": moment_records(moments, quartic=found.quartic, series=found.series) if moments else [],
    }

    def figure() -> "Figure":
        if time_ordered:  # it is of most interest beside the others
            return model.plot_orderings(order or _DRAWN_ORDER, asked, horizon=horizon)
        return qumulant.figures.qef_curve(statistic, asked, orders=(1, 2, order or 2), horizon=horizon)

    result = Result(found.table, lambda: data, found.notes)
    deliver(result, as_json=as_json, out=out, plot=plot, figure=figure)
