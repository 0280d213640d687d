"""A file of matrices that may depend on parameters: a script, or JSON or TOML with expressions for entries.

It is read anew for new values. So its convention is always worked out from numbers, as for any other file.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from _qumulant.errors import InputError, naming
from _qumulant.notes import muted, warn

from ..files.reading import Contents, File, model_contents
from ..files.structured import Document, leaves, variable_of
from ..files.variables import INITIAL, SCATTERING, Derived, Parse, Variable, last_name, parse_number
from ..model.conventions import COMPUTED, OPEN, Convention
from ..model.definition import MATRICES, Definition, symbol_for
from ..model.model import Model
from ..model.part import Part
from ..model.readings import doubt_of_order
from .documents import Parameters, entry, words_in
from .meaning import meant_model

if TYPE_CHECKING:
    import sympy

_MODEL_NAMES = {name.lower() for name in (*MATRICES, *SCATTERING, "observable_constant", "π", "θ")}
_KEPT_SCRIPTS = 8


class MatrixFile(NamedTuple):
    """A `Recipe`. `settings` has the values that stand in place of the file's own."""

    name: str
    file: File
    said: Convention
    is_part: bool
    needs_cost: bool
    settings: Mapping[str, Any] = {}

    @property
    def _defaults(self) -> Mapping[str, Any]:
        if self.file.script is not None:
            return _plain_numbers(self.file.script)
        if self.file.document is not None and _uses_parameters(self.file.document):
            return {symbol.name: value for symbol, value in Parameters.of(self.file.document).values.items()}
        return {}

    @property
    def parameters(self) -> dict[str, Any]:
        """See `Recipe`."""
        return {**self._defaults, **self.settings}

    def symbol(self, parameter: str) -> sympy.Symbol:
        """See `Recipe`."""
        return symbol_for(parameter, self._defaults[parameter])

    def changed(self, changes: Mapping[str, Any]) -> MatrixFile:
        """See `Recipe`."""
        return self._replace(settings={**self.settings, **changes})

    def made(self, *, exact: bool = False) -> Definition:
        """See `Recipe`. A file's entries are as exact as they can be in any case."""
        with naming(self.name):
            return self.read(Part).definition

    def read(self, kind: type[Part]) -> Part:
        """The model or the part, which remembers this recipe if the file can have parameters."""
        contents = self._contents()
        alarms = self._idle_settings(contents)
        notes = [*contents.notes, *alarms, *self._notes_on_hbar()]
        part = meant_model(contents._replace(notes=notes), self.said, self.name, kind)
        if not (self.is_part or contents.is_saved) and (doubt := self._doubt(part)):
            alarms.append(doubt)
            part = type(part).from_part(part, notes=(*part.definition.notes, doubt))
        if part.symbols:
            self._require_same_reading(part)
        warn(alarms)
        if self.file.script is not None or self._defaults:
            vars(part)["definition"] = part.definition._replace(recipe=self)
        return part

    def _notes_on_hbar(self) -> list[str]:
        """Beside matrices, an ħ that is given says the convention, even if a parameter has its name."""
        own = None if self.said.hbar is None or "hbar" in self.settings else self._defaults.get("hbar")
        if own is None or float(own) == float(self.said.hbar):
            return []
        note = f"The given ħ is the convention. The file's parameter hbar stays {float(own):g}: --set changes that."
        return [Derived(note)]

    def _doubt(self, part: Part) -> str | None:
        """On the order of a whole model that has an initial state, or is yet to be given one."""
        if isinstance(part, Model) and not part.matrices.keys() & INITIAL:
            return None
        doubt = doubt_of_order(part.matrices, self.said)
        return doubt and Derived(doubt)

    def _contents(self) -> Contents:
        document = self.file.document
        variables, notes = self.file.read(self.settings) if document is None else (self._variables(document), [])
        return model_contents(
            variables, notes, workspace=self.file.is_workspace, is_part=self.is_part, needs_cost=self.needs_cost
        )

    def _variables(self, document: Document) -> list[Variable]:
        """An entry of the model's own matrices may be an expression. SymPy loads only if one is."""
        if not _uses_parameters(document):
            _require_no_misplaced_matrix(document)
            return list(_variables_in(document, entry))
        from symbolic.matrices import exact

        parameters = Parameters.of(document)
        changes = {parameters.names[name]: exact(name, value) for name, value in self.settings.items()}
        values = parameters.values_of(*parameters.names.values(), changes=changes)
        names = dict(zip(parameters.names, values, strict=True))
        others = {key: value for key, value in document.items() if key != "parameters"}
        return list(_variables_in(others, partial(entry, names=names)))

    def _idle_settings(self, contents: Contents) -> list[str]:
        """A note on each new value that changes nothing, as when a script sets the name again before it is used."""
        notes: list[str] = []
        for name, value in self.settings.items():
            if not getattr(value, "free_symbols", None) and float(value) == float(self._defaults[name]):
                continue
            others = {key: x for key, x in self.settings.items() if key != name}
            try:
                without = self._replace(settings=others)._contents()  # noqa: SLF001
            except InputError:  # so the new value mends the file
                continue
            if _model_entries(without) == _model_entries(contents):
                notes.append(Derived(f"The new value of {name} changes nothing in the model of {self.name}."))
        return notes

    def _require_same_reading(self, symbolic: Part) -> None:
        """Symbols show nothing of the convention. So the matrices must be those that numbers would have given."""
        from symbolic.matrices import exact

        settings = {name: exact(name, value) for name, value in self.settings.items()}
        point = {symbol: exact(symbol.name, 1) for value in settings.values() for symbol in value.free_symbols}
        point |= {value: exact(name, self._defaults[name]) for name, value in settings.items() if value.is_Symbol}
        numbers = self._replace(settings={name: value.xreplace(point) for name, value in settings.items()})
        with muted():
            meant = meant_model(numbers._contents(), self.said, self.name, Part)  # noqa: SLF001
        filled, _ = symbolic.definition._replace(values=point).filled_in()
        if not _agree(filled, meant.matrices):
            reading = " ".join(meant.system_notes)
            raise InputError(
                "with symbols, the file does not show how it is meant. Keep one pair of matrices, and say the "
                f"convention with --ordering, --field-ordering and --hbar. With numbers: {reading}"
            )


@lru_cache(maxsize=_KEPT_SCRIPTS)
def _plain_numbers(script: str) -> Mapping[str, Any]:
    from ..files.matlab import plain_numbers

    return plain_numbers(script)


def _uses_parameters(document: Document) -> bool:
    """Whether an entry names one. A table of that name may also be a mere record of how the matrices were made."""
    table = document.get("parameters")
    if not (table and isinstance(table, dict)):
        return False
    others = {key: value for key, value in document.items() if key != "parameters"}
    return bool(table.keys() & words_in([x for key, x in leaves(others) if _is_of_model(key) and isinstance(x, list)]))


def _is_of_model(name: str) -> bool:
    return last_name(name).strip().lower() in _MODEL_NAMES


def _variables_in(document: Document, parse: Parse) -> Iterator[Variable]:
    for name, value in leaves(document):
        yield variable_of(name, value, parse if _is_of_model(name) else parse_number)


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


def _agree(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two readings have the same oscillator. With A and B, a Θ that is left out is found from them."""
    pair = [name for name in ("R", "M", "A", "B", "D") if name in first]
    if not all(name in second for name in pair):
        return False
    compared = [(first[name], second[name]) for name in pair]
    if "B" not in first:
        Theta = OPEN.ccr_matrix(len(first[pair[0]]))
        compared.append((first.get("Theta", Theta), second.get("Theta", Theta)))
    doubles = ((x.astype(complex), y.astype(complex)) for x, y in compared)
    return all(x.shape == y.shape and abs(x - y).max() <= COMPUTED * abs(y).max() for x, y in doubles)
