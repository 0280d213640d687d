"""The arguments and options that commands share."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import combinat
from _qumulant.errors import InputError
from _qumulant.files import FIGURE_EXTENSIONS, TABLE_EXTENSIONS, extension

from ..files.output import require_folder
from ..files.variables import parse_number


def _table_file(path: Path | None) -> Path | None:
    return _checked(path, TABLE_EXTENSIONS, "a table")


def figure_file(path: Path | None) -> Path | None:
    """The file of --plot, checked before any work is done."""
    return _checked(path, FIGURE_EXTENSIONS, "a figure")


def _checked(path: Path | None, allowed: tuple[str, ...], kind: str) -> Path | None:
    if path is not None:
        extension(path, allowed, kind)
        require_folder(path.parent)
    return path


Order = Annotated[int, typer.Argument(metavar="R", help="The order r of the cumulant. Also --order R.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=_table_file, help="Save the result as .csv, .tex, .md, .txt or .json."),
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", callback=figure_file, help="Save a figure as .png, .svg or .pdf.")
]
Horizon = Annotated[float | None, typer.Option(metavar="T", help="A finite time t, from the initial state.")]
Rtol = Annotated[float, typer.Option(help="Warn where the relative error exceeds this.")]
Limit = Annotated[int | None, typer.Option(metavar="N", min=1, help="List only the first N.")]
Sample = Annotated[int | None, typer.Option(metavar="N", min=1, help="Draw N uniformly, in place of listing.")]
Seed = Annotated[int, typer.Option(min=0, help="The seed for --sample.")]
Descents = Annotated[str | None, typer.Option(metavar="2,3", help="The pattern as its descent set, which may be ''.")]
Composition = Annotated[str | None, typer.Option(metavar="2,1,2", help="The pattern as the lengths of its runs.")]
BFile = Annotated[
    Path | None, typer.Option("--b-file", metavar="FILE", help="Save orders 2 to R as an OEIS b-file, read by rows.")
]
Driven = Annotated[bool, typer.Option("--driven", help="With a mean, which adds paths. This extends the paper.")]
TimeOrdered = Annotated[
    bool, typer.Option("--time-ordered", help="The time-ordered (Keldysh) cost, in place of the paper's.")
]
Classical = Annotated[bool, typer.Option("--classical", help="The classical twin's cost, in place of the paper's.")]
Symbols = Annotated[
    list[str] | None,
    typer.Option("--symbol", metavar="NAME", help="Leave a parameter as a symbol, for closed forms. Repeatable."),
]
Theta = Annotated[list[float] | None, typer.Option(metavar="X", help="A value of θ. Repeatable.")]
Weights = Annotated[
    list[str] | None,
    typer.Option(metavar="1,-1|NAME=1,…", help="Each channel's weight in a count. Once for each detector."),
]
Efficiency = Annotated[
    list[str] | None, typer.Option(metavar="ETA", help="The chance that a jump is seen: one number, or as weights.")
]
Offset = Annotated[int, typer.Option(help="The b-file's first index.")]


def cost_ordering(*, time_ordered: bool, classical: bool) -> Literal["paper", "time-ordered", "classical"]:
    """The cost that the flags choose."""
    at_most_one(**{"time-ordered": time_ordered, "classical": classical})
    if classical:
        return "classical"
    return "time-ordered" if time_ordered else "paper"


def integers(option: str, text: str) -> list[int]:
    """Whole numbers with commas between, in any brackets or none."""
    words = re.findall(r"[^,\s]+", text.strip("()[]{} "))
    if not all(word.isascii() and word.isdigit() and len(word) < 10 for word in words):
        raise InputError(f"{option} needs whole numbers with commas between, such as 1,3,2; got '{text}'")
    return list(map(int, words))


def channel_values(option: str, text: str) -> Any:
    """A number for each channel, as 1,-1, or for some by name, as a_out=1,a_in=-1. A name alone has the value 1."""
    words = [word.strip() for word in text.strip("()[] ").split(",")]
    has_names = any(word[:1].isalpha() or word[:1] == "_" for word in words)
    if not has_names:
        return list(map(parse_number, words))
    named = assignments(option, [word if "=" in word else f"{word}=1" for word in words])
    return {name: parse_number(value) for name, value in named.items()}


def efficiencies(texts: list[str] | None) -> Any:
    """One number, or one for each channel or for some by name."""
    text, *others = texts or ["1"]
    if others:
        raise InputError("an efficiency belongs to a channel, so give --efficiency once, as in a_out=0.5,b_out=0.1")
    found = channel_values("--efficiency", text)
    return found[0] if isinstance(found, list) and len(found) == 1 else found


def pattern(r: int | None, gamma: str | None, descents: str | None, composition: str | None) -> str | None:
    """The bits of γ, in whichever way it was given."""
    at_most_one(gamma=gamma, descents=descents, composition=composition)
    if descents is not None:
        if r is None:
            raise InputError("a descent set does not fix the number of letters, so --descents needs --order")
        return combinat.pattern_of_descents(r, integers("--descents", descents))
    if composition is not None:
        parts = integers("--composition", composition)
        if r is not None and sum(parts) != r - 1:
            raise InputError(f"the composition must sum to r − 1 = {r - 1}, got {sum(parts)}")
        return combinat.pattern_of_composition(parts)
    if gamma is not None and r is not None and len(gamma) != r - 2:
        raise InputError(f"gamma must have r − 2 = {r - 2} bits, got {len(gamma)}. It belongs to r = {len(gamma) + 2}.")
    return gamma


def at_most_one(**given: object) -> None:
    """Refuse options that exclude each other. One counts as given unless it is None or False."""
    names = [f"--{name}" for name, value in given.items() if value is not None and value is not False]
    if len(names) > 1:
        raise InputError(f"{' and '.join(names)} cannot be combined. Give one.")


def refuse_unused(context: typer.Context, names: str, reason: str) -> None:
    """Refuse any of these options that was given, even with its default value, as it would have no effect."""
    for flag in _given(context, names):
        raise InputError(f"{flag} does not apply {reason}. Leave it out.")


def refuse_without(context: typer.Context, names: str, needed: str) -> None:
    """Refuse any of these options that was given, as the one that they need was not."""
    for flag in _given(context, names):
        raise InputError(f"{flag} needs {needed}.")


def _given(context: typer.Context, names: str) -> Iterator[str]:
    for parameter in context.command.params:
        source = context.get_parameter_source(parameter.name or "")
        if parameter.opts[0].removeprefix("--") in names.split() and source and source.name != "DEFAULT":
            yield parameter.opts[0]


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
