"""The commands about models: models and describe."""

from pathlib import Path
from typing import Annotated, Any

import typer

import qumulant

from .display import Result, deliver, model_fields, working
from .options import (
    Json,
    Out,
    Plot,
)
from .sources import ModelName, Source, takes_model


def models(*, out: Out = None, as_json: Json = False) -> None:
    """The built-in models and their parameters."""
    result = Result(qumulant.built_in_models, lambda: {"models": [entry._asdict() for entry in qumulant.catalogue()]})
    deliver(result, as_json=as_json, out=out)


@takes_model
def describe(
    source: Source,
    model_name: ModelName,
    *,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the model as .json, .toml, .m, .npz or .mat, to edit.")
    ] = None,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """A model's poles, steady state, θ₀ and θ*. --plot draws its spectral density."""
    model = source.open(model_name)
    files = {save: model.file_content(save)} if save else {}
    with working("Describing"):
        found = model.describe()
    oscillator = model.oscillator

    def data() -> dict[str, Any]:
        return {
            **model_fields(model),
            "n": oscillator.n,
            "m": oscillator.m,
            **{key: getattr(found, key) for key in ("mean_rate", "variance_rate", "theta0", "vacuum_variance")},
            "critical_theta": found.critical.value,
            "poles": [[pole.real, pole.imag] for pole in oscillator.poles],
            **{key: getattr(oscillator, key) for key in ("R", "M", "Theta", "A", "B", "P", "drive", "mean")},
            **{key: getattr(model, key) for key in ("Pi", "linear", "channels")},
        }

    result = Result(found.table, data, [*found.notes, *model.notes])
    deliver(result, as_json=as_json, out=out, plot=plot, figure=model.plot_spectrum, files=files)
