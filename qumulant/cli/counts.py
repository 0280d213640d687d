"""The command that counts jumps: counts."""

from dataclasses import replace
from enum import StrEnum
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import qumulant
from combinat import InputError
from qumulant import UnstableError

from .costs import cumulants_result, exact_result, moment_records, require_exact_fits
from .display import Result, deliver, records, working
from .options import (
    Efficiency,
    Horizon,
    Json,
    Latex,
    Out,
    Plot,
    Rtol,
    Symbols,
    Theta,
    Weights,
    at_most_one,
    channel_values,
    efficiencies,
    refuse_unused,
)
from .sources import ModelName, Source, takes_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from numeric import CountDistribution, Detector, ExponentialMoments

_DEFAULT_ORDER = 4


class CountMethod(StrEnum):
    """The routes to the cumulant rates of counts."""

    RECURRENCE = "recurrence"
    DELTA_SUM = "delta-sum"
    LYAPUNOV = "lyapunov"
    EXACT = "exact"


@takes_model
def counts(
    context: typer.Context,
    source: Source,
    model_name: ModelName,
    *,
    weights: Weights = None,
    order: Annotated[int | None, typer.Option(metavar="R", help="The highest order.  [default: 4]")] = None,
    method: Annotated[
        CountMethod, typer.Option(help="As for rates, or by Lyapunov equations.")
    ] = CountMethod.RECURRENCE,
    horizon: Horizon = None,
    efficiency: Efficiency = None,
    factorial: Annotated[bool, typer.Option("--factorial", help="Give the factorial cumulants.")] = False,
    theta: Theta = None,
    distribution: Annotated[bool, typer.Option("--distribution", help="Give each P(n) over --horizon.")] = False,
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
    at_most_one(theta=theta, distribution=distribution, factorial=factorial)
    at_most_one(theta=theta, distribution=distribution, **{"method exact": is_exact})
    at_most_one(theta=theta, distribution=distribution, order=order)
    at_most_one(plot=plot, factorial=factorial)
    at_most_one(plot=plot, symbol=symbol)
    if plot and len(weights or ()) > 1:
        raise InputError("--plot draws one detector, so it takes --weights once")
    if theta or distribution:
        refuse_unused(context, "method", "to --theta and --distribution, which have one route each")
    if distribution or is_exact:
        refuse_unused(context, "rtol", "to a distribution or to exact rates, which have no relative error")
    order = _DEFAULT_ORDER if order is None else order
    require_exact_fits(horizon, symbol, is_exact=is_exact)
    if distribution and horizon is None:
        raise InputError("a distribution is over a finite time, so --distribution needs --horizon")
    model = source.open(model_name, symbol)
    rows = _weight_rows(weights, model.channels)
    seen = efficiencies(efficiency)
    detector = cache(lambda: model.detector(rows, efficiency=seen))  # a model with symbols has none

    fields: dict[str, Any] = {"model": model.name, "channels": model.channels, "horizon": horizon}
    how = {"method": method.value, "factorial": factorial}
    with working("Counting") as progress:
        if distribution:
            result = _distribution(detector().distribution(cast(float, horizon)), fields)
        elif theta:
            result = _generating(detector().generating_function(theta, horizon=horizon, rtol=rtol), detector(), fields)
        elif is_exact:
            exact = model.exact_counts(rows, order, efficiency=seen, factorial=factorial, progress=progress)
            result = exact_result(exact, fields | how, [])
        else:
            found = detector().rates(order, cast(Any, method.value), horizon=horizon, factorial=factorial, rtol=rtol)
            result = cumulants_result(found, fields | {"fano": found.fano} | how, [])

    def figure() -> "Figure":
        if distribution:
            return qumulant.figures.distribution_bars(detector(), cast(float, horizon))
        return qumulant.figures.count_curves(detector(), order, horizon=horizon, theta=theta or None)

    result = replace(result, notes=[*result.notes, *model.system_notes])
    deliver(result, as_json=as_json, out=out, latex=latex, plot=plot, figure=figure)


def _weight_rows(weights: list[str] | None, channels: tuple[str, ...]) -> list[Any]:
    """The weights of each detector. A model with one channel needs none."""
    if not weights and len(channels) > 1:
        raise InputError(f"give --weights, by place or by name. The channels are {', '.join(channels)}.")
    return [channel_values("--weights", text) for text in weights or ["1"]]


def _distribution(found: "CountDistribution", fields: dict[str, Any]) -> Result:
    rows = records(count=found.counts, probability=found.probabilities)
    data = fields | {"distribution": rows, "error": found.error, "outside": found.outside}
    return Result(found.table, lambda: data, found.notes)


def _generating(moments: "ExponentialMoments", detector: "Detector", fields: dict[str, Any]) -> Result:
    try:
        low, high = detector.finite_range()
    except UnstableError:  # from an initial state, a horizon needs no steady one
        return Result(
            moments.table, lambda: fields | {"points": moment_records(moments), "finite_range": None}, moments.notes
        )
    data = fields | {"points": moment_records(moments), "finite_range": [low.value, high.value]}
    ends = f"Over long times, the rate is finite for {low.text} < θ < {high.text}."
    return Result(moments.table, lambda: data, [*moments.notes, ends, *low.notes, *high.notes])
