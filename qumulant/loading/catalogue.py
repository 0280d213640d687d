"""Models by name: `load_model` from a file or the catalogue, and `sweep` over a model's parameters."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from _qumulant.errors import InputError, naming, require_type
from _qumulant.notes import Kind, Note
from _qumulant.tables import Table

from ..files.output import PathLike
from ..files.variables import INITIAL
from ..model.conventions import Convention, Ordering
from ..model.definition import MatrixLike, Scalar
from ..model.model import Model
from ..model.part import Part
from . import library
from .load import Request, StateSpace, from_state_space, load

if TYPE_CHECKING:
    import sympy

_Part = TypeVar("_Part", bound=Part)
StateLike: TypeAlias = PathLike | Sequence[str] | Mapping[str, str] | Model | None
_SIGNED = {"detuning", "drive", "epsilon", "g"}


def load_model(
    source: PathLike | StateSpace,
    /,
    *,
    ordering: Ordering | None = None,
    hbar: Scalar | None = None,
    field_ordering: Ordering | None = None,
    run: bool = False,
    symbols: Sequence[str] = (),
    initial: StateLike = None,
    **parameters: Scalar | MatrixLike,
) -> Model:
    """The model in a file, a built-in one, or that of a state-space object.

    Args:
        source: A file, which needs an extension, or a name from `built_in_models`, which has none. Or a
            continuous-time `StateSpace` of python-control or SciPy, whose weight is CᵀC.
        ordering, hbar, field_ordering: The convention of the matrices, as for `Model`. A variable named hbar in a file
            does not say it.
        run: Have GNU Octave run a script, and read its workspace. The script can then do all that you can.
        symbols: The parameters to leave as SymPy symbols of the same names, for closed forms.
        initial: An initial state, as for `Model.starting_from`, or the name or the file of a model whose steady state
            it is. The oscillator then need not be stable. None keeps the source's own.
        parameters: New values for parameters, which may hold symbols. Give a network's as **{"part.parameter": 1}.
            A number for one of the arguments above is for the parameter of that name too, but for `hbar` beside
            matrices: set that one by `replace`. For a `StateSpace`, any of `Pi`, `Theta`, `drive`, `linear`,
            `channels` and `name`.

    Returns:
        The model, checked.

    >>> load_model("amplifier", kappa=2, epsilon=0.5).exact_rates(2).values
    (2/3, 19/27)
    """
    ours = {"ordering": ordering, "field_ordering": field_ordering, "run": run, "symbols": symbols, "initial": initial}
    return loaded(Model, source, *_request(hbar, ours, parameters))


def load_part(
    source: PathLike | StateSpace,
    /,
    *,
    ordering: Ordering | None = None,
    hbar: Scalar | None = None,
    field_ordering: Ordering | None = None,
    run: bool = False,
    symbols: Sequence[str] = (),
    initial: StateLike = None,
    **parameters: Scalar | MatrixLike,
) -> Part:
    """Like `load_model`, for a part of a network. It may be unstable, have no cost, or have no modes.

    Args:
        source: As for `load_model`, or a name from `catalogue(parts=True)`.
        ordering, hbar, field_ordering, run, symbols, initial, parameters: As for `load_model`.

    Returns:
        The part, for `connect`.

    >>> load_part("beam_splitter", transmission=0.9).channels
    ('first', 'second')
    """
    ours = {"ordering": ordering, "field_ordering": field_ordering, "run": run, "symbols": symbols, "initial": initial}
    return loaded(Part, source, *_request(hbar, ours, parameters))


def _request(hbar: Scalar | None, ours: dict[str, Any], parameters: Mapping[str, Any]) -> tuple[Request, StateLike]:
    """None of `ours` takes a number, so a number is for the user's parameter of that name."""
    theirs = {key: value for key, value in ours.items() if isinstance(value, Number)}
    if ours["run"] in (False, True):
        theirs.pop("run", None)
    ours |= dict.fromkeys(theirs)
    stated = Convention.of(ours["ordering"], hbar, ours["field_ordering"])
    symbols = () if ours["symbols"] is None else ours["symbols"]
    return Request(stated, {**parameters, **theirs}, symbols, bool(ours["run"])), ours["initial"]


def loaded(kind: type[_Part], source: PathLike | StateSpace, request: Request, initial: StateLike = None) -> _Part:
    """`load_model` or `load_part`, with the parameters apart from all other arguments."""
    if initial is not None:
        from ..model.states import initial_state, is_state

        is_model = kind is Model
        part = loaded(Part, source, request._replace(is_whole=is_model or request.is_whole, needs_cost=is_model))
        if isinstance(initial, os.PathLike) or (isinstance(initial, str) and not is_state(initial)):
            with naming("the initial state is vacuum, coherent(…), thermal(…), squeezed(…), or a model's steady one"):
                initial = load(Model, initial, Request(request.stated))
        notes = part.definition.notes
        if part.matrices.keys() & INITIAL:
            text = "The initial state that was named stands in place of the file's, for every mode."
            notes += (Note(text, Kind.MODEL),)
        return kind.from_part(part, **initial_state(part, initial), name=part.name, notes=notes)
    if isinstance(request.symbols, str):
        request = request._replace(symbols=request.symbols.split())
    if not isinstance(source, StateSpace):
        require_type(
            "the source", source, (str, os.PathLike), "a file, a built-in name, or a StateSpace with A, B and C"
        )
        return load(kind, source, request)
    if request.run or request.symbols:
        raise InputError("run is for a script, and symbols are for parameters. A StateSpace has neither.")
    return from_state_space(kind, source, request.values, request.stated)


def parameter_symbol(parameter: str) -> sympy.Symbol:
    """A symbol to give to `load_model` in place of a value. For any other model's parameter, use its `symbols`.

    Args:
        parameter: The name of a built-in model's parameter.

    Returns:
        A SymPy symbol of that name, with the sign that the parameter must have.

    >>> load_model("cavity", nbar=parameter_symbol("nbar")).exact_rates(1).values
    (nbar + 1/2,)
    """
    import sympy

    return sympy.Symbol(parameter, real=True) if parameter in _SIGNED else sympy.Symbol(parameter, positive=True)


class BuiltIn(NamedTuple):
    """A model of the catalogue.

    Attributes:
        name: What `load_model` takes.
        parameters: The default value of each.
        system: What it is, and its observable.
    """

    name: str
    parameters: dict[str, float]
    system: str


def catalogue(*, parts: bool = False) -> list[BuiltIn]:
    """The built-in models.

    Args:
        parts: Give the built-in parts of networks instead, which have no modes.

    Returns:
        An entry for each.

    >>> catalogue()[1].parameters["nbar"]
    1
    """
    if parts:
        return list(map(_entry, library.PARTS))
    return [BuiltIn("paper", {}, "the two-mode example of section 9"), *map(_entry, library.MODELS)]


def _entry(name: str) -> BuiltIn:
    document = library.document_of(name)
    defaults = {key: x if isinstance(x, int) else float(x) for key, x in document["parameters"].items()}
    return BuiltIn(name, defaults, document["description"])


def built_in_file(name: str) -> str:
    """The TOML file that defines a built-in model or part, to copy and change.

    Args:
        name: One from `catalogue`.

    Returns:
        The file's text.

    >>> built_in_file("amplifier").splitlines()[-1]
    'a_out = "sqrt(kappa)*a"'
    """
    return load_model(name).file_content("paper.toml").decode() if name == "paper" else library.text_of(name)


def built_in_models(*, parts: bool = False) -> Table:
    """The built-in models as a table.

    Args:
        parts: As for `catalogue`.

    Returns:
        A row for each, with its parameters and their defaults.

    >>> [row[0] for row in built_in_models().rows][:2]
    ['paper', 'cavity']
    """
    entries = catalogue(parts=parts)
    rows = [(name, ", ".join(f"{k}={x}" for k, x in values.items()), system) for name, values, system in entries]
    return Table.of(BuiltIn._fields, rows)
