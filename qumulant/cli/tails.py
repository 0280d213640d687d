"""The commands about large values of the cost: tails and probability."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from combinat import InputError

from .display import deliver, working
from .options import (
    Json,
    Out,
    Plot,
    Rtol,
    at_most_one,
)
from .sources import ModelName, Source, takes_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    def figure() -> "Figure":
        from ..figures.curves import tail_figure

        return tail_figure(model, found, chosen)

    deliver(found, as_json=as_json, out=out, plot=plot, figure=figure)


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

    def figure() -> "Figure":
        from ..figures.probabilities import probability_figure

        return probability_figure(model, horizon, found, **options)

    deliver(found, as_json=as_json, out=out, plot=plot, figure=figure)
