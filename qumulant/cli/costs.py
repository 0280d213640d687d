"""The commands for the cost's cumulants and its functional: rates and qef."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import qumulant
from _qumulant.files import suffix_of
from _qumulant.results import Result
from combinat import InputError

from ..files.reading import read_cost
from ..files.writing import EXTENSIONS
from .display import deliver, working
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
    refuse_without,
)
from .sources import ModelName, Source, takes_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from numeric import Cumulants
    from qumulant import Model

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

    found: Result
    with working("Rates") as progress:
        if is_exact:
            found = model.exact_rates(order, progress=progress, costs=costs, time_ordered=time_ordered)
        else:
            found = model.cost(ordering, costs=costs).rates(order, cast(Any, method.value), horizon=horizon, rtol=rtol)

    def figure() -> "Figure":
        return qumulant.figures.ordering_curves(model, order if is_exact else cast("Cumulants", found), horizon=horizon)

    deliver(found, as_json=as_json, out=out, latex=latex, plot=plot, figure=figure)


def _cost(model: "Model", name: str) -> Any:
    """What one --cost stands for."""
    if name == "own":
        return model
    if name.isdecimal():
        return int(name)
    is_file = suffix_of(name) in EXTENSIONS or Path(name).is_file()
    return read_cost(name) if is_file and name not in model.definition.layout.modes else name


def require_exact_fits(horizon: float | None, symbols: list[str] | None, *, is_exact: bool) -> None:
    """Refuse a horizon with the method 'exact', and symbols with any other."""
    if is_exact and horizon is not None:
        raise InputError("exact rates are for long times only. Leave out --horizon, or use --method recurrence.")
    if symbols and not is_exact:
        raise InputError("--symbol gives closed forms, so it needs --method exact")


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
        refuse_without(context, "rtol" if plot else "rtol order horizon", "--theta")
    ordering = cost_ordering(time_ordered=time_ordered, classical=classical)
    model = source.open(model_name)
    with working("The functional"):
        statistic = model.cost(ordering)
        found = qumulant.QefReport.of(statistic, theta or None, order=order, horizon=horizon, rtol=rtol)

    def figure() -> "Figure":
        if time_ordered:  # it is of most interest beside the others
            return qumulant.figures.ordering_curves(model, order or _DRAWN_ORDER, found.moments, horizon=horizon)
        return qumulant.figures.qef_curve(statistic, found.moments, orders=(1, 2, order or 2), horizon=horizon)

    deliver(found, as_json=as_json, out=out, plot=plot, figure=figure)
