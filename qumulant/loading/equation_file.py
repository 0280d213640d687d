"""A master equation with named parameters, from a file's tables. With no modes, it only scatters and adds light."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import sympy

from _qumulant.errors import InputError, LimitError, naming
from _qumulant.notes import Kind, Note, muted
from symbolic import build_cost
from symbolic.ladder import Ladder, real_and_imaginary

from ..files.structured import Document, entry_text
from ..files.variables import CHANNELS, CONTROL_WEIGHTS, INITIAL, NAME, SCATTERING, excerpt
from ..model.definition import Definition
from ..model.expressions import expression, operators
from ..model.operators import IN_JOULES, from_operators, is_in_joules
from ..model.parameters import Template
from ..model.part import Part, from_source
from ..model.states import initial_state
from .documents import (
    ABOVE_THE_TABLES,
    ParameterTable,
    arrays_in,
    notes_of,
    require_keys,
    table_in,
    with_our_keys,
    words_in,
)

MAX_MODES = 64
_MATRIX_KEYS = ("Pi", "linear", *CONTROL_WEIGHTS, *SCATTERING, *INITIAL)
_KEYS = ("modes", "hamiltonian", "channels", "observable", "initial", *_MATRIX_KEYS)
_NEVER_NAMES = {key.lower() for key in ("modes", "initial", *INITIAL, *CONTROL_WEIGHTS)}
_STATIC_KEYS = ("channels", CHANNELS, *SCATTERING)
_NEAR_MISS = 0.85  # the likeness, by difflib, at which a channel's name is a slip for a key of the file


def equation_of(document: Document, name: str) -> Template:
    """The matrices, with a symbol and a value for each parameter that they depend on."""
    document = with_our_keys(document, (*_KEYS, *_STATIC_KEYS))
    _require_no_misplaced_key(document)
    has_modes = bool(document.keys() & {"modes", "hamiltonian"})
    notes = notes_of(document)
    require_keys(document, _KEYS if has_modes else _STATIC_KEYS)
    parameters = ParameterTable.of(document)
    definition = _with_modes(document, parameters) if has_modes else _static(document, parameters)
    template = Template(definition, parameters.values, parameters.formulas).pruned()
    if idle := [symbol.name for symbol in parameters.values if symbol not in template.values]:
        notes.append(Note(f"The model does not depend on the parameter {excerpt(', '.join(idle))}.", Kind.READING))
    if has_modes and _is_an_energy(document, template):
        notes.append(IN_JOULES)
    return template._replace(definition=definition._replace(name=name, notes=(*definition.notes, *notes)))


def _require_no_misplaced_key(document: Document) -> None:
    """A line that is added at the end of a TOML file falls into its last table, where a Hamiltonian is a channel."""
    used = words_in(document)
    for title in ("parameters", "channels"):
        table = document.get(title, {})
        for key in table if isinstance(table, dict) else ():
            is_slip = get_close_matches(excerpt(key).lower(), ("hamiltonian", "observable"), 1, _NEAR_MISS)
            # A channel may be named H too, for a polarisation or a hot bath. It would hold no adjoint.
            is_h = key == "H" and "hamiltonian" not in document and re.search("dag|†", entry_text(table[key]))
            if (is_slip or is_h or key.lower() in _NEVER_NAMES) and key not in used:
                raise InputError(f"{excerpt(key)} is inside [{title}]. {ABOVE_THE_TABLES}")


def _is_an_energy(document: Document, template: Template) -> bool:
    """Whether H seems to be one: it is far too small for a frequency, or it grows with a parameter hbar."""
    if is_in_joules(template.build().matrices):
        return True
    if template.parameters.get("hbar", 1) == 1 or "hbar" not in words_in(document.get("hamiltonian")):
        return False
    hbar = template.symbol("hbar")
    matrices = template.definition.matrices
    terms = [*matrices["R"].flat, *matrices.get("drive", ())]
    return any(term != 0 and term.xreplace({hbar: 2 * hbar}) == 2 * term for term in terms)


def _with_modes(document: Document, parameters: ParameterTable) -> Definition:
    modes = _modes(document, parameters)
    found = {}
    for key in sorted(document.keys() & {"hamiltonian", "observable"}):
        with naming(key):
            found[key] = parameters.formula(document[key], modes)
            parameters.values_of(found[key])
    channels = _channels(document, parameters.names | modes, parameters)
    arrays = arrays_in(document, _MATRIX_KEYS, parameters.names, parameters.formulas)
    if "observable" in found and arrays.keys() & {"Pi", "linear"}:
        raise InputError("the cost is given twice, as an observable and by Pi or linear. Keep one.")
    definition = from_operators(list(modes.values()), found.get("hamiltonian", 0), channels, found.get("observable"))
    if "initial" in document:
        if arrays.keys() & INITIAL:
            raise InputError("the initial state is given twice, as initial and by its mean or its P. Keep one.")
        with naming("initial"), muted():
            part = from_source(Part, Template(definition))
            arrays |= initial_state(part, document["initial"], parameters.names, parameters.formulas)
    return definition.edited({"Theta": None, **arrays})._replace(layout=definition.layout)


def _modes(document: Document, parameters: ParameterTable) -> dict[str, sympy.Expr]:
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


def _channels(document: Document, names: Mapping[str, sympy.Expr], parameters: ParameterTable) -> dict[str, sympy.Expr]:
    """The Lindblad operator of each. A bath x with heat is the two channels x_out and x_in."""
    channels: dict[str, sympy.Expr] = {}
    for key, text in table_in(document, "channels", '[channels] with a_out = "sqrt(kappa)*a"').items():
        with naming(f"channels.{excerpt(key)}"):
            found = operators(entry_text(text), names, parameters.formulas)
            parameters.values_of(*found)
            for name, operator in zip([key] if len(found) == 1 else [f"{key}_out", f"{key}_in"], found, strict=True):
                if name in channels:
                    raise InputError(f"there is a channel {name} already. Rename one.")
                channels[name] = operator
    return channels


def _static(document: Document, parameters: ParameterTable) -> Definition:
    """Its channels, if it has a table of them, hold the amplitude that each output gains."""
    if "channels" in document and CHANNELS in document:
        raise InputError(f"the ports are named twice, by channels and by {CHANNELS}. Keep one.")
    amplitudes = _channels(document, parameters.names, parameters)
    given: dict[str, Any] = arrays_in(document, SCATTERING, parameters.names, parameters.formulas)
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
