"""The commands about models: models and describe."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import qumulant
from _qumulant.errors import InputError

from .display import Result, deliver, model_fields, working
from .options import (
    Json,
    Out,
    Plot,
)
from .sources import ModelName, Source, takes_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def models(
    name: Annotated[
        str | None, typer.Argument(help="Print the file that defines this one, to copy and change.")
    ] = None,
    *,
    parts: Annotated[bool, typer.Option("--parts", help="List the built-in parts of networks instead.")] = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The built-in models and their parameters."""
    if name is None:
        entries = [entry._asdict() for entry in qumulant.catalogue(parts=parts)]
        result = Result(lambda: qumulant.built_in_models(parts=parts), lambda: {"models": entries})
        deliver(result, as_json=as_json, out=out)
    elif parts or out or as_json:
        raise InputError("with a NAME, models prints a TOML file and takes no option. Save it with > FILE.toml.")
    else:
        print(qumulant.built_in_file(name), end="")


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
    """A model's poles, steady state, θ₀ and θ*. --plot draws its spectral density, or a network's wiring."""
    model = source.open_part(model_name, is_whole=True)
    files = {save: model.file_content(save)} if save else {}
    with working("Describing"):
        found = model.describe()
    oscillator = found.oscillator
    has_steady_state = not math.isnan(found.mean_rate)

    def data() -> dict[str, Any]:
        return {
            **model_fields(model),
            "n": oscillator.n,
            "m": oscillator.m,
            **{key: getattr(found, key) for key in ("mean_rate", "variance_rate", "theta0", "vacuum_variance")},
            "critical_theta": found.critical.value,
            "poles": [[pole.real, pole.imag] for pole in oscillator.poles],
            **{key: getattr(oscillator, key) for key in ("R", "M", "Theta", "A", "B", "drive")},
            **{key: getattr(oscillator, key) if has_steady_state else None for key in ("P", "mean")},
            **dict(zip(("initial_mean", "initial_P"), oscillator.initial or (None, None), strict=True)),
            **{key: getattr(found, key) for key in ("Pi", "linear", "channels")},
            "parts": {name: [row + 1 for row in rows] for name, rows in found.rows.items()},
        }

    def figure() -> "Figure":
        return qumulant.figures.wiring_diagram(model) if found.rows else qumulant.Model.from_part(model).plot_spectrum()

    result = Result(found.table, data, [*found.notes, *model.notes])
    deliver(result, as_json=as_json, out=out, plot=plot, figure=figure, files=files)
