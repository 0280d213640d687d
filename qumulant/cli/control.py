"""The commands that make a system better: gradient, optimise and design."""

from operator import methodcaller
from pathlib import Path
from typing import Annotated

import typer

import qumulant
from _qumulant.errors import InputError

from ..files.output import extension, require_folder
from ..files.variables import parse_number
from ..files.writing import EXTENSIONS
from .display import deliver, progress_bar, working
from .options import (
    Classical,
    Efficiency,
    Horizon,
    Json,
    Out,
    Plot,
    Rtol,
    TimeOrdered,
    Weights,
    assignments,
    at_most_one,
    channel_values,
    cost_ordering,
    efficiencies,
    refuse_without,
)
from .sources import ModelName, Source, takes_model
from .workers import Jobs, Scheduler, exit_interrupted, uninterrupted, workers


def _model_file(path: Path | None) -> Path | None:
    """Checked before the work, which may be long."""
    if path is not None:
        extension(path, EXTENSIONS, "a model file")
        require_folder(path.parent)
    return path


OneOrder = Annotated[int | None, typer.Option(metavar="R", help="The cumulant rate of this order.")]
OneTheta = Annotated[float | None, typer.Option(metavar="X", help="Υ at this θ.")]
Save = Annotated[
    Path | None, typer.Option(metavar="FILE", callback=_model_file, help="Write the result as a model file.")
]


@takes_model
def gradient(
    source: Source,
    model_name: ModelName,
    *,
    order: OneOrder = None,
    theta: OneTheta = None,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this one of the parameters. Repeatable.")
    ] = None,
    rtol: Rtol = 1e-7,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The derivatives of a rate or of Υ in the matrices and the parameters."""
    model = source.open(model_name)
    with working("The gradient"):
        found = model.gradient(order, theta=theta, parameters=parameter or None, rtol=rtol)
    deliver(found, as_json=as_json, out=out)


@takes_model
def optimise(
    source: Source,
    model_name: ModelName,
    vary: Annotated[list[str], typer.Option(metavar="NAME=LOW:HIGH", help="A parameter and its bounds. Repeatable.")],
    *,
    order: OneOrder = None,
    theta: OneTheta = None,
    maximise: Annotated[bool, typer.Option("--maximise", help="Look for the greatest value, not the least.")] = False,
    weights: Weights = None,
    efficiency: Efficiency = None,
    horizon: Horizon = None,
    time_ordered: TimeOrdered = False,
    classical: Classical = False,
    save: Save = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The best values of parameters, within bounds. --set gives the start."""
    bounds = {name: _bounds(text) for name, text in assignments("--vary", vary).items()}
    at_most_one(**{"weights": weights, "time-ordered": time_ordered, "classical": classical})
    ordering = cost_ordering(time_ordered=time_ordered, classical=classical)
    part = source.open_part(model_name, is_whole=True)
    with progress_bar("Optimising") as progress:
        found = qumulant.optimise(
            part,
            bounds,
            order=order,
            theta=theta,
            maximise=maximise,
            weights=[channel_values("--weights", text) for text in weights] if weights else None,
            statistic=None if weights else methodcaller("cost", ordering),
            efficiency=efficiencies(efficiency),
            horizon=horizon,
            progress=progress,
        )
    files = {save: found.model.file_content(save)} if save else {}
    deliver(found, as_json=as_json, out=out, files=files)


def _bounds(text: str) -> tuple[float, float]:
    ends = text.split(":")
    if len(ends) != 2:
        raise InputError(f"bounds are LOW:HIGH, such as g=0:0.3; got '{text}'")
    return float(parse_number(ends[0])), float(parse_number(ends[1]))


@takes_model
def design(
    context: typer.Context,
    source: Source,
    plant: Annotated[str, typer.Argument(metavar="PLANT", help="A model file or a built-in name. It may be unstable.")],
    sense: Annotated[list[str], typer.Option(metavar="PORT", help="An output that feeds the controller. Repeatable.")],
    actuate: Annotated[list[str], typer.Option(metavar="PORT", help="An input that the controller feeds. Repeatable.")],
    *,
    modes: Annotated[int, typer.Option(metavar="K", help="The controller's modes.")] = 1,
    theta: Annotated[float | None, typer.Option(metavar="X", help="Minimise Υ at this θ, not the mean rate.")] = None,
    feedthrough: Annotated[bool, typer.Option("--feedthrough", help="Also search the controller's S.")] = False,
    control_cost: Annotated[float | None, typer.Option(metavar="X", help="Take X times the identity for Pi_u.")] = None,
    max_rate: Annotated[float | None, typer.Option(metavar="X", help="A bound on the controller's rates.")] = None,
    max_squeezing: Annotated[float, typer.Option(metavar="R", help="A bound on each static squeezer in S.")] = 1.0,
    starts: Annotated[int, typer.Option(metavar="N", help="The number of random starts.")] = 10,
    seed: Annotated[int, typer.Option(help="What the starts are drawn from.")] = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    save: Save = None,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """A coherent controller for the least mean rate or Υ. --save writes the closed loop."""
    if not feedthrough:
        refuse_without(context, "max-squeezing", "--feedthrough")
    part = source.open_part(plant)
    with workers(jobs, scheduler) as executor, progress_bar("Designing") as progress:
        found = qumulant.design(
            part,
            sense,
            actuate,
            modes=modes,
            theta=theta,
            feedthrough=feedthrough,
            Pi_u=control_cost,
            max_rate=max_rate,
            max_squeezing=max_squeezing,
            starts=starts,
            seed=seed,
            executor=executor,
            progress=progress,
        )
    files = {save: found.loop.file_content(save)} if save else {}
    with uninterrupted():  # the design is safe before its figure, which takes further searches
        deliver(found, as_json=as_json, out=out, files=files)
    if found.interrupted:
        exit_interrupted(f"{found.starts:,} of {starts:,} starts", save or out)
    if plot:
        with working("The trade"):
            qumulant.figures.save(found.plot(), plot)
