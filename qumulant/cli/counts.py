"""The command that counts jumps: counts."""

from enum import StrEnum
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import qumulant
from _qumulant.results import Result, annotated
from combinat import InputError
from qumulant import UnstableError

from .costs import require_exact_fits
from .display import deliver, working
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

    found: Result
    with working("Counting") as progress:
        if distribution:
            found = detector().distribution(cast(float, horizon))
        elif theta:
            found = _with_finite_range(detector().generating_function(theta, horizon=horizon, rtol=rtol), detector())
        elif is_exact:
            found = model.exact_counts(rows, order, efficiency=seen, factorial=factorial, progress=progress)
        else:
            found = detector().rates(order, cast(Any, method.value), horizon=horizon, factorial=factorial, rtol=rtol)

    def figure() -> "Figure":
        from ..figures.probabilities import distribution_figure

        if distribution:
            return distribution_figure(cast("CountDistribution", found), detector())
        held: Any = found  # the figure marks its values, and does not compute them again
        rates = order if theta or is_exact else held
        return qumulant.figures.count_curves(detector(), rates, horizon=horizon, theta=held if theta else None)

    deliver(found, as_json=as_json, out=out, latex=latex, plot=plot, figure=figure)


def _weight_rows(weights: list[str] | None, channels: tuple[str, ...]) -> list[Any]:
    """The weights of each detector. A model with one channel needs none."""
    if not weights and len(channels) > 1:
        raise InputError(f"say what to count, such as --weights {channels[0]}. The channels are {', '.join(channels)}.")
    return [channel_values("--weights", text) for text in weights or ["1"]]


def _with_finite_range(moments: "ExponentialMoments", detector: "Detector") -> "ExponentialMoments":
    """The command answers this second question too. In Python it is asked apart, as it can take far longer."""
    try:
        low, high = detector.finite_range()
    except UnstableError:  # from an initial state, a horizon needs no steady one
        return annotated(moments, finite_range=None)
    ends = f"Over long times, the rate is finite for {low.text} < θ < {high.text}."
    return annotated(moments, ends, *low.notes, *high.notes, finite_range=[low.value, high.value])
