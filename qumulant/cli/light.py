"""The commands for what a laboratory plots: correlations and spectrum."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .display import deliver, working
from .options import Efficiency, Json, Out, Plot, Rtol, efficiencies
from .sources import ModelName, Source, takes_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@takes_model
def correlations(
    source: Source,
    model_name: ModelName,
    *,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The channel. A second one is taken at the later time.")
    ] = None,
    lag: Annotated[
        list[float] | None, typer.Option(metavar="T", help="A lag τ. Repeatable.  [default: a range that suits]")
    ] = None,
    efficiency: Efficiency = None,
    no_waiting: Annotated[bool, typer.Option("--no-waiting", help="Leave out the waiting density.")] = False,
    rtol: Rtol = 1e-7,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The coherences g¹(τ) and g²(τ), and the density of the time between clicks."""
    model = source.open(model_name)
    compute = partial(model.correlations, channel or None, efficiency=efficiencies(efficiency), waiting=not no_waiting)
    with working("Correlations"):
        found = compute(lag or None, rtol=rtol)

    def figure() -> "Figure":
        from ..figures.light import correlation_curves

        return correlation_curves(compute, lag or None, None if lag else found)

    deliver(found, as_json=as_json, out=out, plot=plot, figure=figure)


@takes_model
def spectrum(
    source: Source,
    model_name: ModelName,
    *,
    channel: Annotated[list[str] | None, typer.Option(metavar="NAME", help="The channel, whose output is b.")] = None,
    frequency: Annotated[
        list[float] | None,
        typer.Option(
            metavar="W", help="An angular frequency: H = ω₀a†a emits at +ω₀. Repeatable.  [default: a range that suits]"
        ),
    ] = None,
    angle: Annotated[
        float | None, typer.Option(metavar="PHI", help="Also give the noise of b exp(−iφ) + b† exp(iφ), in radians.")
    ] = None,
    efficiency: Efficiency = None,
    rtol: Rtol = 1e-7,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The emission spectrum of a channel, and its homodyne noise."""
    model = source.open(model_name)
    names: Any = channel or None  # a list, so that a second one is refused
    compute = partial(model.spectrum, names, angle=angle, efficiency=efficiencies(efficiency))
    with working("The spectrum"):
        found = compute(frequency or None, rtol=rtol)

    def figure() -> "Figure":
        from ..figures.light import spectrum_curves

        return spectrum_curves(compute, frequency or None, None if frequency else found)

    deliver(found, as_json=as_json, out=out, plot=plot, figure=figure)
