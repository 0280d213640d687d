"""The sweep command."""

from fractions import Fraction
from operator import methodcaller
from pathlib import Path
from typing import Annotated

import typer

import qumulant
from _qumulant.results import annotated
from combinat import InputError, LimitError

from ..files.variables import parse_number
from .display import deliver, progress_bar
from .options import (
    Classical,
    Efficiency,
    Horizon,
    Json,
    Out,
    TimeOrdered,
    Weights,
    assignments,
    at_most_one,
    channel_values,
    cost_ordering,
    efficiencies,
    figure_file,
)
from .sources import ModelName, Source, takes_model
from .workers import Jobs, Scheduler, exit_interrupted, uninterrupted, workers

_MAX_RANGE = 1_000_000


@takes_model
def sweep(
    source: Source,
    model_name: ModelName,
    vary: Annotated[
        list[str],
        typer.Option(metavar="NAME=VALUES", help="A parameter's values, as 1,2,5 or START:STOP:COUNT. Repeatable."),
    ],
    *,
    order: Annotated[int | None, typer.Option(metavar="R", help="Sweep the rates to this order.")] = None,
    theta: Annotated[list[float] | None, typer.Option(metavar="X", help="Sweep Υ at this θ. Repeatable.")] = None,
    weights: Weights = None,
    efficiency: Efficiency = None,
    horizon: Horizon = None,
    time_ordered: TimeOrdered = False,
    classical: Classical = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            callback=figure_file,
            help="Save a figure as .png, .svg or .pdf: each order or θ against the first --vary, with a curve for "
            "each value of a second.",
        ),
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Rates, Υ or counts over a grid of physical parameters. Ctrl-C keeps the points that are done.

    Counts to order 2 or more have a column for their Fano factor.
    """
    grid = {name: _axis(text) for name, text in assignments("--vary", vary).items()}
    fixed = source.values
    if both := grid.keys() & fixed.keys():
        raise InputError(f"{', '.join(sorted(both))} is given by both --vary and --set. Keep one.")
    at_most_one(**{"weights": weights, "time-ordered": time_ordered, "classical": classical})
    ordering = cost_ordering(time_ordered=time_ordered, classical=classical)
    if plot:
        from ..figures.sweeps import drawn_parameters

        drawn_parameters(grid, order or len(theta or ()))  # may refuse, so goes first
    part = source.open_part(model_name, is_whole=True)
    with workers(jobs, scheduler) as executor, progress_bar("Sweeping") as progress:
        found = qumulant.sweep(
            part,
            grid,
            order=order,
            theta=theta or None,
            executor=executor,
            progress=progress,
            weights=[channel_values("--weights", text) for text in weights] if weights else None,
            statistic=None if weights else methodcaller("cost", ordering),
            efficiency=efficiencies(efficiency),
            horizon=horizon,
        )
    with uninterrupted():
        deliver(annotated(found, model=model_name), as_json=as_json, out=out, plot=plot, figure=found.plot)
    if found.interrupted:
        done = found.status[found.status != "skipped"]
        exit_interrupted(f"{done.size:,} of {found.status.size:,} points", out)


def _axis(text: str) -> list[float]:
    if ":" not in text:
        return [float(parse_number(word)) for word in text.split(",")]
    *ends, count = text.split(":")
    if len(ends) != 2 or not (count.isascii() and count.isdigit() and int(count) >= 2):
        raise InputError(f"a range is START:STOP:COUNT with a whole COUNT of at least 2, such as 0:1:11; got '{text}'")
    if int(count) > _MAX_RANGE:
        raise LimitError(f"the range has {int(count):,} points, and the limit is {_MAX_RANGE:,}. Make it coarser.")
    start, stop = (Fraction(parse_number(end)) for end in ends)  # so that 0:1:11 has 0.3, and no neighbour of it
    step = (stop - start) / (int(count) - 1)
    return [float(start + step * k) for k in range(int(count))]
