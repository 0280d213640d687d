"""A file of matrices, which may depend on parameters: a script, a workspace, or JSON or TOML with expressions.

Its convention is resolved at its own values. For other values it is evaluated again, and read in the same way.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from _qumulant.errors import InputError
from _qumulant.notes import Kind, Note, warning
from _qumulant.remedies import remedy

from ..files.reading import Contents, File, model_contents
from ..files.structured import Document, leaves, variable_of
from ..files.variables import SCATTERING, Parse, Variable, last_name, parse_number
from ..model.conventions import Convention
from ..model.definition import MATRICES, Definition, symbols_in
from ..model.parameters import symbol_for
from ..model.resolve import Evidence, Reading, resolve
from .documents import ParameterTable, entry, words_in
from .evidence import candidates_in, evidence_in

if TYPE_CHECKING:
    import sympy

_MODEL_NAMES = {name.lower() for name in (*MATRICES, *SCATTERING, "observable_constant", "π", "θ")}
_KEPT_SCRIPTS = 8
_NUDGE = 1.1  # enough to move ħ by more than printed digits could


class _Evaluation(NamedTuple):
    """The file at some values. `entries` are the numbers of all that could be the model's, to see what changes them."""

    reading: Reading
    definition: Definition
    entries: list[object]


class MatrixFile(NamedTuple):
    """A `Source`. `settings` has the values that stand in place of the file's own."""

    name: str
    file: File
    stated: Convention
    is_part: bool  # of a network
    needs_cost: bool
    settings: Mapping[str, Any] = {}
    latest: _Evaluation | None = None

    @property
    def _defaults(self) -> Mapping[str, Any]:
        if self.file.script is not None:
            return _plain_numbers(self.file.script)
        if self.file.document is not None and _uses_parameters(self.file.document):
            return {symbol.name: value for symbol, value in ParameterTable.of(self.file.document).values.items()}
        return {}

    @property
    def parameters(self) -> dict[str, Any]:
        """See `Source`."""
        return {**self._defaults, **self.settings}

    def symbol(self, parameter: str) -> sympy.Symbol:
        """See `Source`."""
        return symbol_for(parameter, self._defaults[parameter])

    def build(self, *, exact: bool = False) -> Definition:
        """See `Source`. A file's entries are as exact as they can be in any case."""
        return (self.latest or self._evaluate(self.settings)).definition

    def replace(self, changes: Mapping[str, Any]) -> MatrixFile:
        """See `Source`."""
        source = self
        if source.latest is None and changes:
            with contextlib.suppress(InputError):  # the new values may mend what is wrong with the file's own
                source = source.evaluated_at({})
        numbers = {name: value for name, value in changes.items() if not symbols_in([value])}
        if len(numbers) < len(changes) and not (source.latest and source.latest.reading.is_final):
            source = source.evaluated_at(numbers)  # symbols show nothing of the convention
        return source.evaluated_at(changes)

    def evaluated_at(self, changes: Mapping[str, Any]) -> MatrixFile:
        """The file with these values, read as far as possible as it was before."""
        settings = {**self.settings, **changes}
        found = self._evaluate(settings)
        notes = (*found.definition.notes, *self._idle_warnings(changes, found), *self._notes_on_hbar(settings))
        return self._replace(
            settings=settings, latest=found._replace(definition=found.definition._replace(notes=notes))
        )

    def _evaluate(self, settings: Mapping[str, Any]) -> _Evaluation:
        """The whole way from the file to a definition in the paper's convention."""
        contents = self._contents(settings)
        definitions, candidates = candidates_in(contents, self.stated, self.name)
        evidence = self._evidence(contents)
        reading = resolve(candidates, self.stated, evidence, self.latest.reading if self.latest else None)
        if self.latest is None and reading.choice.hbar == 2 and evidence.is_d_a_diffusion:
            warmer = self._reading_if_warmer(settings, evidence)
            reading = resolve(candidates, self.stated, evidence, warmer) if warmer else reading
        return _Evaluation(reading, reading.applied_to(definitions[reading.choice.pair]), _model_entries(contents))

    def _evidence(self, contents: Contents) -> Evidence:
        has_parameters = self.file.script is not None or "parameters" in (self.file.document or {})
        return evidence_in(contents, self.stated, self.file.script)._replace(has_parameters=has_parameters)

    def _reading_if_warmer(self, settings: Mapping[str, Any], own: Evidence) -> Reading | None:
        """A root of D looks like ħ = 2 at one temperature. So a parameter that changes D and not A is tried too."""
        for name, value in {**self._defaults, **settings}.items():
            if name == "hbar":  # which changes D and not A too, and is no temperature
                continue
            try:
                contents = self._contents({**settings, name: _NUDGE * float(value) + _NUDGE - 1})
            except InputError:
                continue
            evidence = self._evidence(contents)
            is_same = {key: np.array_equal(evidence.numbers.get(key, ()), own.numbers[key]) for key in "AD"}
            if is_same["A"] and not is_same["D"]:
                reading = resolve(candidates_in(contents, self.stated, self.name)[1], self.stated, evidence)
                if "D" in reading.choice.pair:
                    return reading
        return None

    def _contents(self, settings: Mapping[str, Any]) -> Contents:
        document = self.file.document
        variables, notes = self.file.read(settings) if document is None else (_variables(document, settings), [])
        is_workspace = self.file.is_workspace
        return model_contents(
            variables, notes, workspace=is_workspace, is_part=self.is_part, needs_cost=self.needs_cost
        )

    def _idle_warnings(self, changes: Mapping[str, Any], found: _Evaluation) -> Iterator[Note]:
        """One for each new value that changes nothing, as when a script sets the name again before it is used."""
        old = self.parameters if changes else {}
        new = {name: x for name, x in changes.items() if symbols_in([x, old[name]]) or float(x) != float(old[name])}
        for name in new:
            if len(new) == 1:
                without = self.latest.entries if self.latest else None
            else:
                without = self._entries({**self.settings, **new, name: old[name]})
            if without == found.entries:
                yield warning(f"The new value of {name} changes nothing in the model of {self.name}.", Kind.READING)

    def _entries(self, settings: Mapping[str, Any]) -> list[object] | None:
        with contextlib.suppress(InputError):
            return _model_entries(self._contents(settings))
        return None

    def _notes_on_hbar(self, settings: Mapping[str, Any]) -> Iterator[Note]:
        """Beside matrices, an ħ that is given says the convention, even if a parameter has its name."""
        own = None if self.stated.hbar is None or "hbar" in settings else self._defaults.get("hbar")
        if own is not None and float(own) != float(self.stated.hbar):
            text = f"The given ħ is the convention, and the file's parameter hbar stays {float(own):g}."
            yield Note(f"{text} To change that, use {remedy('replace', '--set')}.", Kind.READING)


@lru_cache(maxsize=_KEPT_SCRIPTS)
def _plain_numbers(script: str) -> Mapping[str, Any]:
    from ..files.matlab import plain_numbers

    return plain_numbers(script)


def _variables(document: Document, settings: Mapping[str, Any]) -> list[Variable]:
    """An entry of the model's own matrices may be an expression. SymPy loads only if one is."""
    parse: Parse = entry
    if _uses_parameters(document):
        from symbolic.matrices import exact

        table = ParameterTable.of(document)
        changes = {table.names[name]: exact(name, value) for name, value in settings.items()}
        values = table.values_of(*table.names.values(), changes=changes)
        parse = partial(entry, names=dict(zip(table.names, values, strict=True)))
        document = {key: value for key, value in document.items() if key != "parameters"}
    else:
        _require_no_misplaced_matrix(document)
    return [variable_of(name, x, parse if _is_of_model(name) else parse_number) for name, x in leaves(document)]


def _uses_parameters(document: Document) -> bool:
    """Whether an entry names one. A table of that name may also be a mere record of how the matrices were made."""
    table = document.get("parameters")
    if not (table and isinstance(table, dict)):
        return False
    others = {key: value for key, value in document.items() if key != "parameters"}
    return bool(table.keys() & words_in([x for key, x in leaves(others) if _is_of_model(key) and isinstance(x, list)]))


def _is_of_model(name: str) -> bool:
    return last_name(name).strip().lower() in _MODEL_NAMES


def _require_no_misplaced_matrix(document: Document) -> None:
    """Matrices that are written below [parameters] in TOML fall into that table, where no expression is read."""
    table = document.get("parameters")
    if any(isinstance(value, list | dict) for key, value in document.items() if key != "parameters"):
        return  # the model is elsewhere, and the table only records how it was made
    if isinstance(table, dict) and _uses_parameters(table | {"parameters": table}):
        raise InputError("the matrices are inside [parameters]. In TOML, they must stand before the first [table].")


def _model_entries(contents: Contents) -> list[object]:
    of_model = (x for x in contents.variables if _is_of_model(x.name))
    return [
        x.value.tolist() for x in of_model if not isinstance(x.value, InputError) and (x.value.size > 1 or _is_entry(x))
    ]


def _is_entry(variable: Variable) -> bool:
    """Whether one number is part of the model. A drive or an r of one number is a parameter."""
    return last_name(variable.name) in (*SCATTERING, "observable_constant")
