"""The arguments and options that commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import qumulant
from _qumulant.errors import InputError

from ..files.output import FIGURE_EXTENSIONS, extension, require_folder
from ..files.variables import parse_number
from .display import TABLE_EXTENSIONS

if TYPE_CHECKING:
    from qumulant import Model


def _table_file(path: Path | None) -> Path | None:
    return _checked(path, TABLE_EXTENSIONS, "a table")


def _figure_file(path: Path | None) -> Path | None:
    return _checked(path, FIGURE_EXTENSIONS, "a figure")


def _checked(path: Path | None, allowed: tuple[str, ...], kind: str) -> Path | None:
    if path is not None:
        extension(path, allowed, kind)
        require_folder(path.parent)
    return path


Order = Annotated[int, typer.Argument(metavar="R", help="The order r of the cumulant.")]
ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, or a built-in name: see `qumulant models`.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A parameter of a built-in model. Repeatable.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=_table_file, help="Save the result as .csv, .tex, .md, .txt or .json."),
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", callback=_figure_file, help="Save a figure as .png, .svg or .pdf.")
]
Horizon = Annotated[float | None, typer.Option(metavar="T", help="A finite time t, from the invariant state.")]
Rtol = Annotated[float, typer.Option(help="Warn where the relative error exceeds this.")]
Limit = Annotated[int | None, typer.Option(metavar="N", min=1, help="List only the first N.")]
Sample = Annotated[int | None, typer.Option(metavar="N", min=1, help="Draw N uniformly, in place of listing.")]
Seed = Annotated[int, typer.Option(min=0, help="The seed for --sample.")]


def at_most_one(**given: object) -> None:
    """Refuse options that exclude each other. One counts as given unless it is None or False."""
    names = [f"--{name}" for name, value in given.items() if value is not None and value is not False]
    if len(names) > 1:
        raise InputError(f"{' and '.join(names)} cannot be combined. Give one.")


def assignments(option: str, texts: list[str] | None) -> dict[str, str]:
    """The NAME=VALUE pairs of a repeated option."""
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = map(str.strip, text.partition("="))
        if not (name and equals):
            raise InputError(f"{option} needs NAME=VALUE, got '{text}'")
        if name in pairs:
            raise InputError(f"{option} gives {name} twice. Keep one.")
        pairs[name] = value
    return pairs


def parameters(settings: list[str] | None) -> dict[str, Any]:
    """The exact values of --set."""
    return {name: parse_number(value) for name, value in assignments("--set", settings).items()}


def open_model(name: str, settings: list[str] | None, symbols: list[str] | None = None) -> "Model":
    """MODEL, with its --set values and any parameters left as symbols."""
    values = parameters(settings)
    for parameter in symbols or ():
        if parameter in values:
            raise InputError(f"{parameter} is given twice, by --set or --symbol. Keep one.")
        values[parameter] = qumulant.parameter_symbol(parameter)
    return qumulant.load_model(name, **values)
