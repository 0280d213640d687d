"""The commands about large values of the cost: tails and probability."""

from enum import StrEnum
from typing import Annotated, Any

import typer

import qumulant
from combinat import InputError

from .display import Result, deliver, model_fields, records, working
from .options import (
    Json,
    Out,
    Plot,
    Rtol,
    at_most_one,
)
from .sources import ModelName, Source, takes_model


@takes_model
def tails(
    source: Source,
    model_name: ModelName,
    level: Annotated[list[float], typer.Option(metavar="EPS", help="A level ε of the cost's rate. Repeatable.")],
    *,
    pair: Annotated[
        str, typer.Option(metavar="best|paper|FILE", help="Theorem 6's (μ, Γ): the best found, the paper's, or yours.")
    ] = "best",
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Three bounds on ln Prob(φ(t) ≥ εt)/t."""
    model = source.open(model_name)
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
        Result(found.table, lambda: data, found.notes),
        as_json=as_json,
        out=out,
        plot=plot,
        figure=lambda: model.plot_tails(level, pair=chosen),
    )


class TailSide(StrEnum):
    """φ(t) ≥ εt, or φ(t) ≤ εt."""

    UPPER = "upper"
    LOWER = "lower"


@takes_model
def probability(
    source: Source,
    model_name: ModelName,
    horizon: Annotated[float, typer.Option(metavar="T", help="The time t, from the initial state.")],
    *,
    level: Annotated[
        list[float] | None, typer.Option(metavar="EPS", help="A level ε of the cost's rate. Repeatable.")
    ] = None,
    quantile: Annotated[
        list[float] | None,
        typer.Option(metavar="P", help="Find the level whose tail has this probability. Repeatable."),
    ] = None,
    tail: Annotated[TailSide, typer.Option(help="φ(t) ≥ εt, or φ(t) ≤ εt.")] = TailSide.UPPER,
    resolution: Annotated[float | None, typer.Option(metavar="H", help="Smooth over this width in ε.")] = None,
    rtol: Rtol = 1e-3,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Prob(φ(t) ≥ εt) itself, and its quantiles."""
    at_most_one(level=level, quantile=quantile)
    given = level or quantile
    if not given:
        raise InputError("give --level for a probability, or --quantile for a level")
    model = source.open(model_name)
    options: dict[str, Any] = {"tail": tail.value, "resolution": resolution}
    with working("Inverting"):
        found = (model.probability if level else model.quantile)(given, horizon, rtol=rtol, **options)
    points = records(
        level=found.levels,
        value=found.values,
        error=found.errors,
        chernoff=found.chernoff,
        log_value=found.log_values,
        resolution=found.resolutions,
        level_error=found.level_errors,
    )
    data = model_fields(model) | {"horizon": horizon, "tail": tail.value, "points": points}
    deliver(
        Result(found.table, lambda: data, found.notes),
        as_json=as_json,
        out=out,
        plot=plot,
        figure=lambda: qumulant.figures.probability_curves(model, horizon, found.levels, **options),
    )
