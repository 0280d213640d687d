"""MODEL, and the options that say how to read it. Every command that takes a model takes them all."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar, cast

import typer

import qumulant
from _qumulant.errors import InputError

from ..files.variables import parse_number
from .options import assignments

if TYPE_CHECKING:
    from qumulant import Model, Part

_Part = TypeVar("_Part", bound="Part")


class Ordering(StrEnum):
    """(q₁, q₂, p₁, p₂), or (q₁, p₁, q₂, p₂)."""

    QQPP = "qqpp"
    QPQP = "qpqp"


ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, or a built-in name: see `qumulant models`.")
]


class Source(NamedTuple):
    """How to read MODEL. Each field is an option."""

    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A new value for a parameter of the model. Repeatable."),
    ] = None
    ordering: Annotated[
        Ordering | None, typer.Option(help="The order of X in the file: (q₁, q₂, p₁, p₂), or (q₁, p₁, q₂, p₂).")
    ] = None
    hbar: Annotated[
        str | None, typer.Option(metavar="X", help="The file's ħ in [q, p] = iħ. The vacuum's variance is ħ/2.")
    ] = None
    field_ordering: Annotated[Ordering | None, typer.Option(help="The like order of M's rows or B's columns.")] = None
    run: Annotated[bool, typer.Option("--run", help="Have GNU Octave run the script, and read its workspace.")] = False
    initial: Annotated[
        list[str] | None,
        typer.Option(
            metavar="STATE",
            help="The state at time 0: vacuum, coherent(X), thermal(X), squeezed(R,PHASE), or a MODEL's steady one. "
            "Give it once for all modes, once for each, or as MODE=STATE.",
        ),
    ] = None

    @property
    def _state(self) -> str | list[str] | dict[str, str] | None:
        if not self.initial:
            return None
        if any("=" in text for text in self.initial):
            return assignments("--initial", self.initial)
        return self.initial[0] if len(self.initial) == 1 else self.initial

    @property
    def values(self) -> dict[str, Any]:
        """The exact values of --set."""
        return {name: parse_number(text) for name, text in assignments("--set", self.settings).items()}

    def open(self, name: str, symbols: list[str] | None = None) -> "Model":
        """MODEL, with its --set values and any parameters left as symbols."""
        symbols = symbols or []
        for parameter in symbols:
            if parameter in self.values or symbols.count(parameter) > 1:
                raise InputError(f"{parameter} is given twice, by --set or --symbol. Keep one.")
        return self._loaded(qumulant.Model, name, symbols=symbols)

    def open_part(self, name: str, *, is_whole: bool = False) -> "Part":
        """MODEL with its --set values, for a command that may start from an unstable one."""
        return self._loaded(qumulant.Part, name, is_whole=is_whole)

    def _loaded(self, kind: "type[_Part]", name: str, **more: Any) -> "_Part":
        """The parameters go apart from the options, as one may be named like an option."""
        from ..loading.load import Request, loaded
        from ..model.conventions import Convention

        hbar = None if self.hbar is None else parse_number(self.hbar)
        stated = Convention.of(cast(Any, self.ordering), hbar, cast(Any, self.field_ordering))
        return loaded(kind, name, Request(stated, self.values, run=self.run, **more), self._state)


def takes_model(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of `Source` as an option, in place of the command's argument `source`."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        source = Source._make(arguments.pop(name) for name in Source._fields)
        command(source=source, **arguments)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "source"]
    shared = [x.replace(kind=x.KEYWORD_ONLY) for x in inspect.signature(Source).parameters.values()]
    with_options.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
    return with_options
