"""The commands that compute on a model: rates, qef and tails."""

from enum import StrEnum
from typing import Annotated, Any, cast

import typer

from combinat import InputError

from ..files.reading import read_cost
from .display import Result, deliver, model_fields, progress_bar, records, working
from .options import Horizon, Json, Latex, ModelName, Out, Plot, Rtol, Settings, at_most_one, open_model


class Method(StrEnum):
    """The routes to the cumulant rates."""

    RECURRENCE = "recurrence"
    DELTA_SUM = "delta-sum"
    EXACT = "exact"


def rates(
    model_name: ModelName,
    order: Annotated[int, typer.Option(metavar="R", help="The highest order.")] = 4,
    method: Annotated[Method, typer.Option(help="The recurrence, the paper's sum, or exact.")] = Method.RECURRENCE,
    horizon: Horizon = None,
    settings: Settings = None,
    symbol: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave a parameter as a symbol, for closed forms. Repeatable."),
    ] = None,
    cost: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODE|FILE|own", help="For joint cumulants: a mode's a†a + ½, or a file's Pi. Repeatable."
        ),
    ] = None,
    rtol: Rtol = 1e-7,
    latex: Latex = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The cumulants' growth rates, or K_r(φ(t))/t."""
    at_most_one(latex=latex, json=as_json)
    if method == Method.EXACT and horizon is not None:
        raise InputError("the method 'exact' gives rates only. Leave out --horizon, or use the method 'recurrence'.")
    if symbol and method != Method.EXACT:
        raise InputError("--symbol gives closed forms, so it needs --method exact")
    model = open_model(model_name, settings, symbol)
    fields = model_fields(model) | {"method": method.value, "horizon": horizon}

    costs = [model if x == "own" else int(x) if x.isdecimal() else read_cost(x) for x in cost] if cost else None

    def data(values: Any, errors: Any, indices: Any) -> dict[str, Any]:
        orders = map(sum, indices) if indices else range(1, order + 1)
        return fields | {"cumulants": records(order=orders, index=indices or None, value=values, error=errors)}

    if method == Method.EXACT:
        with progress_bar("Exact rates") as progress:
            exact = model.exact_rates(order, progress=progress, costs=costs)
        result = Result(
            exact.table,
            lambda: (
                data(exact.texts(), [0] * len(exact.values), exact.indices)
                | {"conditions": list(map(str, exact.conditions))}
            ),
            model.notes,
            latex=exact.latex,
        )
    else:
        with working("Rates"):
            found = model.rates(order, cast(Any, method.value), horizon=horizon, rtol=rtol, costs=costs)
        result = Result(
            found.table,
            lambda: data(found.values, found.errors, found.indices) | {"route": found.route},
            [*found.notes, *model.notes],
        )
    deliver(result, as_json=as_json, out=out, latex=latex)


def qef(
    model_name: ModelName,
    theta: Annotated[list[float] | None, typer.Option(metavar="X", help="A value of θ. Repeatable.")] = None,
    order: Annotated[int | None, typer.Option(metavar="R", help="Also give the series cut at this order.")] = None,
    horizon: Horizon = None,
    settings: Settings = None,
    rtol: Rtol = 1e-7,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The functional's rate Υ(θ), its approximations, and θ*."""
    model = open_model(model_name, settings)
    with working("The functional"):
        found = model.qef_report(theta or None, order=order, horizon=horizon, rtol=rtol)
    points = []
    if moments := found.moments:
        columns = {"theta": moments.theta, "value": moments.values, "error": moments.errors, "slope": moments.slopes}
        points = records(**columns, quartic=found.quartic, series=found.series)
    ends: dict[str, Any] = {"critical_theta": found.critical.value, "critical_theta_error": found.critical.error}
    ends |= {"route": (moments or found.critical).route}
    data = model_fields(model) | {"horizon": horizon} | ends | {"theta0": found.theta0, "points": points}
    deliver(
        Result(found.table, lambda: data, [*found.notes, *model.notes]),
        as_json=as_json,
        out=out,
        plot=plot,
        figure=lambda: model.plot_qef(theta or None, orders=(1, 2, order or 2), horizon=horizon),
    )


def tails(
    model_name: ModelName,
    level: Annotated[list[float], typer.Option(metavar="EPS", help="A level ε of the cost's rate. Repeatable.")],
    pair: Annotated[
        str, typer.Option(metavar="best|paper|FILE", help="Theorem 6's (μ, Γ): the best found, the paper's, or yours.")
    ] = "best",
    settings: Settings = None,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Three bounds on ln Prob(φ(t) ≥ εt)/t."""
    model = open_model(model_name, settings)
    chosen = None if pair == "best" else model.decay_pair(pair)
    with working("Tails"):
        found = model.tails(level, pair=chosen)
    bounds = {"theorem5": found.theorem5, "theorem6": found.theorem6, "sharp": found.sharp}
    points = [
        {"level": value}
        | {name: bound and bound.values[k] for name, bound in bounds.items()}
        | {"trivial": [name for name, bound in bounds.items() if bound and bound.trivial[k]]}
        for k, value in enumerate(level)
    ]
    thresholds = {name: bound and bound.threshold for name, bound in bounds.items()}
    data = model_fields(model) | {"points": points, "thresholds": thresholds}
    deliver(
        Result(found.table, lambda: data, [*found.notes, *model.notes]),
        as_json=as_json,
        out=out,
        plot=plot,
        figure=lambda: model.plot_tails(level, pair=chosen),
    )
