"""The command that counts jumps: counts."""

from enum import StrEnum
from typing import Annotated, Any, cast

import typer

from combinat import InputError

from .costs import cumulants_result, moment_records, require_exact_fits
from .display import Result, deliver, working
from .options import (
    Horizon,
    Json,
    Latex,
    ModelName,
    Out,
    Plot,
    Rtol,
    Settings,
    Symbols,
    Theta,
    at_most_one,
    channel_values,
    open_model,
)


class CountMethod(StrEnum):
    """The routes to the cumulant rates of counts."""

    RECURRENCE = "recurrence"
    DELTA_SUM = "delta-sum"
    LYAPUNOV = "lyapunov"
    EXACT = "exact"


def counts(
    model_name: ModelName,
    weights: Annotated[
        list[str] | None,
        typer.Option(metavar="1,-1|NAME=1,…", help="Each channel's weight. Repeat it for joint cumulants."),
    ] = None,
    order: Annotated[int, typer.Option(metavar="R", help="The highest order.")] = 4,
    method: Annotated[
        CountMethod, typer.Option(help="As for rates, or by Lyapunov equations.")
    ] = CountMethod.RECURRENCE,
    horizon: Horizon = None,
    efficiency: Annotated[str, typer.Option(metavar="ETA", help="The chance that a jump is seen, or a list.")] = "1",
    factorial: Annotated[bool, typer.Option("--factorial", help="Give the factorial cumulants.")] = False,
    theta: Theta = None,
    settings: Settings = None,
    symbol: Symbols = None,
    rtol: Rtol = 1e-7,
    latex: Latex = False,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The statistics of detector clicks and currents. --theta gives their generating function."""
    is_exact = method == CountMethod.EXACT
    at_most_one(latex=latex, json=as_json)
    at_most_one(theta=theta, factorial=factorial)
    at_most_one(theta=theta, **{"method exact": is_exact})
    require_exact_fits(is_exact, horizon, symbol)
    model = open_model(model_name, settings, symbol)
    if not weights and len(model.channels) > 1:
        raise InputError(f"give --weights, by place or by name. The channels are {', '.join(model.channels)}.")
    rows, seen = (
        [channel_values("--weights", text) for text in weights or ["1"]],
        channel_values("--efficiency", efficiency),
    )
    seen = seen[0] if isinstance(seen, list) and len(seen) == 1 else seen
    fields: dict[str, Any] = {"model": model.name, "channels": model.channels, "horizon": horizon}

    with working("Counting") as progress:
        if theta:
            detector = model.detector(rows, efficiency=seen)
            moments, (low, high) = (
                detector.generating_function(theta, horizon=horizon, rtol=rtol),
                detector.finite_range(),
            )
            fields |= {"points": moment_records(moments), "finite_range": [low.value, high.value]}
            ends = f"Over long times, the rate is finite for {low.value:.10g} < θ < {high.value:.10g}."
            result = Result(
                moments.table, lambda: fields, [*moments.notes, ends, *low.notes, *high.notes, *model.system_notes]
            )
        else:
            found: Any
            if is_exact:
                found = model.exact_counts(rows, order, efficiency=seen, factorial=factorial, progress=progress)
            else:
                options: dict[str, Any] = {"efficiency": seen, "horizon": horizon, "factorial": factorial, "rtol": rtol}
                found = model.counts(rows, order, cast(Any, method.value), **options)
                fields |= {"fano": found.fano}
            result = cumulants_result(
                found, fields | {"method": method.value, "factorial": factorial}, model.system_notes
            )
    deliver(
        result,
        as_json=as_json,
        out=out,
        latex=latex,
        plot=plot,
        figure=lambda: model.plot_counts(rows, order, efficiency=seen, horizon=horizon),
    )
