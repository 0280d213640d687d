"""The commands about models: models and describe."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import qumulant
from _qumulant.errors import InputError

from .display import Notice, deliver, working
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
        deliver(Notice(qumulant.built_in_models(parts=parts), {"models": entries}), as_json=as_json, out=out)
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

    def figure() -> "Figure":
        if found.rows:
            return qumulant.figures.wiring_diagram(model)
        return qumulant.figures.spectral_density(qumulant.Model.from_part(model))

    deliver(found, as_json=as_json, out=out, plot=plot, figure=figure, files=files)
