"""The commands for the cost's cumulants and its functional: rates and qef."""

from collections.abc import Sequence
from enum import StrEnum
from functools import partial
from typing import Annotated, Any, cast

import typer

from combinat import InputError

from ..files.reading import read_cost
from .display import Result, deliver, model_fields, records, working
from .options import (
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
    refuse_unused,
)
from .sources import ModelName, Source, takes_model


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
    order: Annotated[int, typer.Option(metavar="R", help="The highest order.")] = 4,
    method: Annotated[Method, typer.Option(help="The recurrence, the paper's sum, or exact.")] = Method.RECURRENCE,
    horizon: Horizon = None,
    symbol: Symbols = None,
    time_ordered: TimeOrdered = False,
    cost: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODE|FILE|own", help="For joint cumulants: a mode's a†a + ½, or a file's Pi. Repeatable."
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
    if method == Method.EXACT:
        refuse_unused(context, "rtol", "to exact rates, which have no error")
    require_exact_fits(method == Method.EXACT, horizon, symbol)
    model = source.open(model_name, symbol)
    costs = [model if x == "own" else int(x) if x.isdecimal() else read_cost(x) for x in cost] if cost else None
    found: Any
    with working("Rates") as progress:
        if method == Method.EXACT:
            found = model.exact_rates(order, progress=progress, costs=costs, time_ordered=time_ordered)
        else:
            found = model.rates(
                order, cast(Any, method.value), horizon=horizon, rtol=rtol, costs=costs, time_ordered=time_ordered
            )
    fields = model_fields(model) | {"method": method.value, "horizon": horizon, "time_ordered": time_ordered}
    result = cumulants_result(found, fields, [*per_unit_time(horizon), *(model.system_notes if cost else model.notes)])
    deliver(
        result,
        as_json=as_json,
        out=out,
        latex=latex,
        plot=plot,
        figure=lambda: model.plot_orderings(order, horizon=horizon),
    )


def require_exact_fits(is_exact: bool, horizon: float | None, symbols: list[str] | None) -> None:
    """Refuse a horizon with the method 'exact', and symbols with any other."""
    if is_exact and horizon is not None:
        raise InputError("the method 'exact' gives rates only. Leave out --horizon, or use the method 'recurrence'.")
    if symbols and not is_exact:
        raise InputError("--symbol gives closed forms, so it needs --method exact")


def per_unit_time(horizon: float | None) -> list[str]:
    """A note, as a result over a horizon could be taken for a total."""
    return [] if horizon is None else [f"Values are per unit time. For the whole horizon, multiply by t = {horizon:g}."]


def cumulants_result(found: Any, fields: dict[str, Any], notes: Sequence[str]) -> Result:
    """Numeric or exact cumulants, of one cost or several."""
    orders = list(map(sum, found.indices)) or range(1, len(found.values) + 1)
    rows = partial(records, order=orders, index=found.indices or None)
    if hasattr(found, "conditions"):
        fields = fields | {"conditions": list(map(str, found.conditions))}
        return Result(
            found.table,
            lambda: fields | {"cumulants": rows(value=found.texts(), error=[0] * len(orders))},
            notes,
            latex=found.latex,
        )
    data = fields | {"route": found.route, "cumulants": rows(value=found.values, error=found.errors)}
    return Result(found.table, lambda: data, [*found.notes, *notes])


def moment_records(moments: Any, **more: Any) -> list[dict[str, object]]:
    """A generating function at each θ."""
    slopes = {"slope": moments.slopes, "slope_error": moments.slope_errors}
    return records(theta=moments.theta, value=moments.values, error=moments.errors, **slopes, **more)


@takes_model
def qef(
    context: typer.Context,
    source: Source,
    model_name: ModelName,
    theta: Theta = None,
    order: Annotated[int | None, typer.Option(metavar="R", help="Also give the series cut at this order.")] = None,
    horizon: Horizon = None,
    time_ordered: TimeOrdered = False,
    rtol: Rtol = 1e-7,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The functional's rate Υ(θ), its approximations, and θ*."""
    if not theta:
        refuse_unused(context, "rtol" if plot else "rtol order horizon", "without --theta, as θ* is that of the rate")
    model = source.open(model_name)
    with working("The functional"):
        found = model.qef_report(theta or None, order=order, horizon=horizon, rtol=rtol, time_ordered=time_ordered)
    moments = found.moments
    points = moment_records(moments, quartic=found.quartic, series=found.series) if moments else []
    ends: dict[str, Any] = {"critical_theta": found.critical.value, "critical_theta_error": found.critical.error}
    ends |= {"route": (moments or found.critical).route}
    data = (
        model_fields(model)
        | {"horizon": horizon, "time_ordered": time_ordered}
        | ends
        | {"theta0": found.theta0, "points": points}
    )
    deliver(
        Result(found.table, lambda: data, [*found.notes, *per_unit_time(horizon), *model.notes]),
        as_json=as_json,
        out=out,
        plot=plot,
        figure=lambda: (
            model.plot_orderings(order or 6, theta or None, horizon=horizon)
            if time_ordered
            else model.plot_qef(theta or None, orders=(1, 2, order or 2), horizon=horizon)
        ),
    )
