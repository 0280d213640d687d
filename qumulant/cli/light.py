"""The commands for what a laboratory plots: correlations and spectrum."""

from typing import Annotated, Any

import typer

from .display import Result, deliver, records, working
from .options import Efficiency, Json, Out, Plot, Rtol, efficiencies
from .sources import ModelName, Source, takes_model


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
    asked: dict[str, Any] = {"channel": channel or None, "lag": lag or None, "waiting": not no_waiting}
    asked["efficiency"] = efficiencies(efficiency)
    with working("Correlations"):
        found = model.correlations(**asked, rtol=rtol)
    points = records(
        lag=found.lags,
        g1=[[value.real, value.imag] for value in found.g1],
        g1_error=found.g1_errors,
        g2=found.g2,
        g2_error=found.g2_errors,
        waiting=found.waiting,
        waiting_error=found.waiting_errors,
    )
    data = {"model": model.name, "channels": list(dict.fromkeys(channel or model.channels))}
    fluxes = {"fluxes": found.fluxes, "flux_errors": found.flux_errors}
    result = Result(found.table, lambda: data | fluxes | {"points": points}, found.notes)
    deliver(result, as_json=as_json, out=out, plot=plot, figure=lambda: model.plot_correlations(**asked))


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
    asked: dict[str, Any] = {"channel": channel or None, "frequency": frequency or None, "angle": angle}
    asked["efficiency"] = efficiencies(efficiency)
    with working("The spectrum"):
        found = model.spectrum(**asked, rtol=rtol)

    def with_errors(*names: str) -> dict[str, Any]:
        return {name: getattr(found, name) for name in names} | {f"{x}_error": found.errors.get(x) for x in names}

    points = records(
        frequency=found.frequencies, **with_errors("emission", "least", "greatest", "least_angle", "noise")
    )
    data = {"model": model.name, "channel": (channel or model.channels)[0], "angle": angle}
    result = Result(found.table, lambda: data | with_errors("coherent", "incoherent") | {"points": points}, found.notes)
    deliver(result, as_json=as_json, out=out, plot=plot, figure=lambda: model.plot_output_spectrum(**asked))
