"""A master equation with named parameters, from a file's tables. With no modes, it only scatters and adds light."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from _qumulant.errors import InputError, LimitError, naming
from symbolic import build_cost
from symbolic.ladder import Ladder, real_and_imaginary

from ..files.structured import Document, entry_text
from ..files.variables import CHANNELS, CONTROL_WEIGHTS, INITIAL, NAME, SCATTERING, excerpt
from ..systems.definition import Definition
from ..systems.part import Part
from .documents import Parameters, arrays_in, notes_of, table_in
from .expressions import expression, operators
from .states import initial_state

MAX_MODES = 64
_MATRIX_KEYS = ("Pi", "linear", *CONTROL_WEIGHTS, *SCATTERING, *INITIAL)
_KEYS = ("modes", "hamiltonian", "channels", "observable", "initial", *_MATRIX_KEYS)
_NEVER_NAMES = {"modes", "hamiltonian", "observable", "initial", *INITIAL, *CONTROL_WEIGHTS}
_STATIC_KEYS = ("channels", CHANNELS, *SCATTERING)


def equation_of(document: Document, name: str) -> Definition:
    """The definition, with a symbol and a value for each parameter that it depends on."""
    _require_no_misplaced_key(document)
    parameters = Parameters.of(document)
    has_modes = bool(document.keys() & {"modes", "hamiltonian"})
    notes = notes_of(document, _KEYS if has_modes else _STATIC_KEYS)
    definition = _with_modes(document, parameters) if has_modes else _static(document, parameters)
    definition = definition._replace(name=name, notes=(*definition.notes, *notes))
    used = definition.symbols
    return definition._replace(values={x: value for x, value in parameters.values.items() if x.name in used})


def _require_no_misplaced_key(document: Document) -> None:
    """A line that is added at the end of a TOML file falls into its last table, where a Hamiltonian is a channel."""
    for title in ("parameters", "channels"):
        table = document.get(title)
        if isinstance(table, dict) and (keys := table.keys() & _NEVER_NAMES):
            raise InputError(f"{min(keys)} is inside [{title}]. In TOML, it must stand before the first [table].")


def _with_modes(document: Document, parameters: Parameters) -> Definition:
    modes = _modes(document, parameters)
    names = parameters.names | modes
    texts = {key: entry_text(document[key]) for key in ("hamiltonian", "observable") if key in document}
    found = {}
    for key, text in texts.items():
        with naming(key):
            found[key] = expression(text, names)
            parameters.value_of(found[key])
    channels = _channels(document, names, parameters)
    if not channels:
        raise InputError('there are no channels. Give at least one, as in [channels] with a_out = "sqrt(kappa)*a".')
    arrays = arrays_in(document, _MATRIX_KEYS, parameters.names)
    if "observable" in found and arrays.keys() & {"Pi", "linear"}:
        raise InputError("the cost is given twice, as an observable and by Pi or linear. Keep one.")
    part = Part.from_operators(list(modes.values()), found.get("hamiltonian", 0), channels, found.get("observable"))
    if "initial" in document:
        if arrays.keys() & INITIAL:
            raise InputError("the initial state is given twice, as initial and by its mean or its P. Keep one.")
        with naming("initial"):
            arrays |= initial_state(part, document["initial"], parameters.names)
    return part.definition.edited({"Theta": None, **arrays})._replace(layout=part.definition.layout)


def _modes(document: Document, parameters: Parameters) -> dict[str, sympy.Expr]:
    given = document.get("modes", "")
    names = (
        (" ".join(map(entry_text, given)) if isinstance(given, list) else entry_text(given)).replace(",", " ").split()
    )
    if not names or not all(re.fullmatch(NAME, name) for name in names) or len(set(names)) < len(names):
        raise InputError(f'modes must be different names, as in modes = "a b"; got "{excerpt(" ".join(names))}"')
    if len(names) > MAX_MODES:
        raise LimitError(f"there are {len(names):,} modes, and the limit is {MAX_MODES}. Give matrices, or a network.")
    for name in names:
        if name in parameters.names:
            raise InputError(f"{name} is both a mode and a parameter. Rename one.")
    return {name: Ladder(name) for name in names}


def _channels(document: Document, names: Mapping[str, sympy.Expr], parameters: Parameters) -> dict[str, sympy.Expr]:
    """The Lindblad operator of each. A bath x with heat is the two channels x_out and x_in."""
    channels: dict[str, sympy.Expr] = {}
    for key, text in table_in(document, "channels", '[channels] with a_out = "sqrt(kappa)*a"').items():
        with naming(f"channels.{excerpt(key)}"):
            found = operators(entry_text(text), names)
            for name, operator in zip([key] if len(found) == 1 else [f"{key}_out", f"{key}_in"], found, strict=True):
                parameters.value_of(operator)
                if name in channels:
                    raise InputError(f"there is a channel {name} already. Rename one.")
                channels[name] = operator
    return channels


def _static(document: Document, parameters: Parameters) -> Definition:
    """Its channels, if it has a table of them, hold the amplitude that each output gains."""
    if "channels" in document and CHANNELS in document:
        raise InputError(f"the ports are named twice, by channels and by {CHANNELS}. Keep one.")
    amplitudes = _channels(document, parameters.names, parameters)
    given: dict[str, Any] = arrays_in(document, SCATTERING, parameters.names)
    if amplitudes:
        column = sympy.Matrix(list(amplitudes.values()))
        given["output_offset"] = sympy.Matrix.vstack(*real_and_imaginary("a channel", column))
        given.setdefault("S", np.eye(len(amplitudes), dtype=int))
    listed = document.get(CHANNELS, list(amplitudes))
    return Definition.of(given, 0, "", (), map(entry_text, listed) if isinstance(listed, list) else entry_text(listed))


def observable_cost(text: str, modes: Mapping[str, tuple[int, int]], n: int) -> dict[str, Any]:
    """The Pi, linear and constant of an observable in n variables, of which `modes` have the rows of q and p."""
    ladders = {name: Ladder(name) for name in modes}
    with naming("observable"):
        if not modes:
            raise InputError("no mode has a name. Only those of a master equation with ħ = 1 have. Give Pi.")
        observable = expression(text, ladders)
        used = sorted({ladder.mode for ladder in observable.atoms(Ladder)})
        if not used:
            raise InputError("it holds no mode")
        cost = build_cost([ladders[name] for name in used], observable)
    rows = np.transpose([modes[name] for name in used]).ravel()
    Pi = np.zeros((n, n), dtype=object)
    Pi[np.ix_(rows, rows)] = cost.Pi
    if not any(cost.linear):
        return {"Pi": Pi, "constant": cost.constant}
    linear = np.zeros(n, dtype=object)
    linear[rows] = list(cost.linear)
    return {"Pi": Pi, "linear": linear, "constant": cost.constant}
