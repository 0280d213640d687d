"""The way in: a name or a file is opened as a source, which is given its values and built as a part or a model."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from numbers import Number
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast, runtime_checkable

import numpy as np

from _qumulant.errors import InputError, LimitError, UnphysicalError, UnstableError, naming, require_type
from _qumulant.files import suffix_of
from numeric.support import as_matrix

from ..files import EXTENSIONS
from ..files.output import PathLike, extension
from ..files.reading import File, no_script_to_run, opened
from ..files.structured import Document
from ..files.variables import CHANNELS, INITIAL, MAX_NESTING, excerpt
from ..model import paper
from ..model.conventions import UNSTATED, Convention, Ordering
from ..model.definition import MATRICES, Definition, MatrixLike, Scalar
from ..model.model import Model
from ..model.network import MAX_PORTS
from ..model.parameters import Source, Template, require_parameters
from ..model.part import Part, from_source
from . import library
from .documents import require_keys, with_our_keys
from .evidence import unused_feedthrough
from .matrix_file import MatrixFile
from .network_file import network_of

_PART_KEYS = (*MATRICES, "S_dagger", CHANNELS, "observable_constant", "initial", "Π", "Θ")  # of one in matrices
_Part = TypeVar("_Part", bound=Part)
StateLike: TypeAlias = PathLike | Sequence[str] | Mapping[str, str] | Model | None
_Source = TypeVar("_Source", bound=Source)


@runtime_checkable
class StateSpace(Protocol):
    """A linear system of python-control or SciPy."""

    A: Any
    B: Any
    C: Any


class Request(NamedTuple):
    """How to read a source: the convention that is stated, new values for parameters, and those to leave as symbols."""

    stated: Convention = UNSTATED
    values: Mapping[str, Any] = {}
    symbols: Sequence[str] = ()
    run: bool = False
    is_whole: bool = False  # it is no part of a network, though it may be unstable
    needs_cost: bool = False  # though it is read as a part

    def applied_to(self, source: _Source) -> _Source:
        """The source with these values and symbols."""
        if self.values or self.symbols:
            require_parameters(source, [*self.values, *self.symbols], source.parameters)
        if twice := [name for name in self.symbols if name in self.values]:
            raise InputError(f"{twice[0]} is given twice, with a value and as a symbol. Keep one.")
        return source.replace({**self.values, **{name: source.symbol(name) for name in self.symbols}})


class _Place(NamedTuple):
    """Where in a network of files a part is asked for. `counter` counts the parts of the whole."""

    files: tuple[Path, ...]
    counter: Iterator[int]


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


def load_whole(source: PathLike) -> Part:
    """A file read as `load_model` reads it, for a study that may start from unstable values."""
    return loaded(Part, source, Request(is_whole=True))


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
            forms = "the initial state is vacuum, coherent(…), thermal(…), squeezed(…), or a model's steady one"
            with naming("the initial state" if suffix_of(initial) in EXTENSIONS else forms):
                initial = load(Model, initial, Request(request.stated))
        changes = initial_state(part, initial) | {"name": part.name}
        if part.matrices.keys() & INITIAL:
            text = "The initial state that was named stands in place of the file's, for every mode."
            changes["notes"] = [*part.definition.notes, text]
        return kind.from_part(part, **changes)
    if isinstance(request.symbols, str):
        request = request._replace(symbols=request.symbols.split())
    if not isinstance(source, StateSpace):
        require_type(
            "the source", source, (str, os.PathLike), "a file, a built-in name, or a StateSpace with A, B and C"
        )
        return load(kind, source, request)
    if request.run or request.symbols:
        raise InputError("run is for a script, and symbols are for parameters. A StateSpace has neither.")
    return _from_state_space(kind, source, request.values, request.stated)


def load(kind: type[_Part], source: PathLike, request: Request, place: _Place | None = None) -> _Part:
    """The model or the part of a built-in name or a file."""
    if not Path(source).suffix:
        if request.run:
            raise no_script_to_run()
        return _built(kind, _built_in(str(source).lower()), request)
    file = opened(source, run=request.run)
    outer = place or _Place((), itertools.count(1))
    with naming(source):
        if any(file.path.samefile(other) for other in outer.files):
            raise InputError("the file includes itself, as a part of its own network")
        if len(outer.files) >= MAX_NESTING:
            raise LimitError(f"networks are nested more than {MAX_NESTING} deep")
        return _of_file(kind, str(source), file, request, outer._replace(files=(*outer.files, file.path)))


def read_model(path: PathLike, said: Convention = UNSTATED, *, run: bool = False) -> Model:
    """The model in a file, checked. `said` is what the user states of its convention."""
    extension(path, EXTENSIONS, "a model file")
    return load(Model, path, Request(said, run=run))


def _built_in(name: str) -> Template:
    return Template(Definition.of(paper.MATRICES, 0, name, (), ())) if name == "paper" else library.template_of(name)


def _of_file(kind: type[_Part], name: str, file: File, request: Request, place: _Place) -> _Part:
    document = file.document or {}
    if _is_network(document):
        return _built(kind, network_of(document, name, partial(_inner_part, place)), request)
    if _is_equation(document):
        from .equation_file import equation_of

        return _built(kind, equation_of(document, name), request)
    if file.document and "parameters" not in document:  # its letter case is free, like that of the matrices
        respelt = {"parameters" if key.lower() == "parameters" else key: x for key, x in document.items()}
        file = file._replace(document=respelt)
    is_part = kind is Part and not request.is_whole
    needs_cost = kind is Model or request.needs_cost
    template = Template.of(request.applied_to(MatrixFile(name, file, request.stated, is_part, needs_cost)))
    if file.script is None and not template.parameters:  # so that a large file is not kept
        template = Template(template.definition)
    if "Pi" in template.definition.matrices and kind is Part:  # a part that is a model too is given as one
        with contextlib.suppress(UnstableError, UnphysicalError):
            return cast(_Part, from_source(Model, template))
    return from_source(kind, template)


def _built(kind: type[_Part], source: Source, request: Request) -> _Part:
    """From what has a convention of its own, which the user need not say. So hbar may be its parameter."""
    stated = request.stated
    if stated.hbar is not None and "hbar" in source.parameters and "hbar" not in request.values:
        request = request._replace(values={**request.values, "hbar": stated.hbar})
        stated = stated._replace(hbar=None)
    part = from_source(kind, request.applied_to(source))
    if stated != UNSTATED:
        n = part.matrices.variables
        Theta = part.matrices.get("Theta", UNSTATED.ccr_matrix(n)).astype(float)
        if not n or not stated.admits(Theta) or (stated.field_ordering == "qpqp" and part.matrices.fields > 2):
            whose = "its parts' conventions" if part.definition.layout.ports else "the paper's convention"
            raise InputError(f"{part.name} is built in {whose}, so {stated.options()} does not apply. Leave it out.")
    return part


def _from_state_space(kind: type[_Part], system: StateSpace, changes: Mapping[str, Any], stated: Convention) -> _Part:
    """The model with the system's A and B. Its cost is the squared output |CX|², unless `changes` has a Pi."""
    if any(getattr(system, step, None) for step in ("dt", "sampling_time")):  # the second is SymPy's
        raise InputError("the StateSpace is in discrete time. An oscillator needs a continuous-time A and B.")
    if unknown := changes.keys() - {"Pi", "Theta", "drive", "linear", "constant", "name", "channels"}:
        raise InputError(
            f"a StateSpace has no parameter {', '.join(sorted(unknown))}. "
            "Give Pi, Theta, drive, linear, constant, channels or name, or its convention."
        )
    given: dict[str, Any] = {"name": "state space", **changes}
    notes = unused_feedthrough(np.atleast_2d(getattr(system, "D", 0)), "D") if kind is Part else []
    if "Pi" not in given:
        C = as_matrix("C", system.C)
        note = "The weight is Π = CᵀC, from the output matrix."
        if np.any(getattr(system, "D", 0)):
            note += " The feedthrough D has no part in it."
        given["Pi"] = C.T @ C
        notes.append(note)
    return kind(A=system.A, B=system.B, notes=notes, **given, **stated._asdict())


def _inner_part(
    place: _Place, name: str, source: str | Document, stated: Convention, values: Mapping[str, Any]
) -> Part:
    """A part of the network in the last of the files. No script is run for it."""
    if next(place.counter) > MAX_PORTS:
        raise LimitError(f"the network has more than {MAX_PORTS:,} parts")
    path = place.files[-1]
    request = Request(stated, values)
    if isinstance(source, dict):
        if not (_is_network(source) or _is_equation(source)):
            source = with_our_keys(source, _PART_KEYS)
            require_keys(source, _PART_KEYS)
        return _of_file(Part, name, File(path.with_suffix(".json"), document=source), request, place)
    if not source.isprintable():
        raise InputError(f"model must be a built-in name or a file; got '{excerpt(source)}'")
    return load(Part, path.parent / source if Path(source).suffix else source, request, place)


# A file of matrices may have any other keys too. So it is something else only if it has no such matrices of its own.


def _is_network(document: Document) -> bool:
    keys = {key.strip().lower(): key for key in document}
    if "parts" not in keys or _has_oscillator({key: x for key, x in document.items() if key != keys["parts"]}):
        return False
    parts = document[keys["parts"]]
    tables = parts.values() if isinstance(parts, dict) else ()
    is_one_model = any(isinstance(table, dict) and _is_half_a_pair(table) for table in tables)
    return "links" in keys or not is_one_model


def _is_half_a_pair(table: Document) -> bool:
    """Whether it has one of the matrices of a model that is spread over several tables."""
    keys = {key.upper() for key in table if isinstance(table[key], list) or key.upper() == "MODEL"}
    return len(keys & {"R", "M", "A", "B", "D"}) == 1 and "MODEL" not in keys


def _is_equation(document: Document) -> bool:
    keys = {key.strip().lower() for key in document}
    return bool(keys & {"modes", "hamiltonian", "channels"} or "S" in document) and not _has_oscillator(document)


def _has_oscillator(table: Document) -> bool:
    """Whether it has a list named R or A, in any letter case and at any depth."""
    own = any(key.strip().upper() in ("R", "A") and isinstance(value, list) for key, value in table.items())
    return own or any(_has_oscillator(value) for value in table.values() if isinstance(value, dict))
