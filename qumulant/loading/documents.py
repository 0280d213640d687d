"""What the tables of a JSON or TOML file share, whatever they describe: parameters, entries and known keys."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any, NamedTuple

from _qumulant.errors import InputError, LimitError, naming
from _qumulant.notes import Note
from numeric.support import Array

from ..files.reading import array_of, require_version
from ..files.structured import Document, entry_text, texts_in, variables_in
from ..files.variables import (
    CHANNELS,
    DECIMAL,
    MAX_NUMBER_LENGTH,
    NAME,
    NOTES,
    excerpt,
    parse_number,
    stored_notes,
)

if TYPE_CHECKING:
    import sympy

    from ..model.expressions import Formulas

MAX_PARAMETERS = 2000
_GENERAL_KEYS = ("parameters", "format_version", NOTES, "name", "description", "comment")  # the last three are not used
_NO_EXPRESSION = re.compile(r"(?i)\s*[+-]?([0-9.,]*(e[+-]?[0-9]+)?|nan|inf|infinity|true|false|none)\s*")
_OTHER_WORDS = {  # that no likeness of spelling would lead from
    "h": "hamiltonian",
    "scattering": "S",
    "lindblad": "channels",
    "c_ops": "channels",
    "ports": CHANNELS,
    "cost": "observable",
    "connections": "links",
}
ABOVE_THE_TABLES = "In TOML, it must stand before the first [table]."


def entry(text: str, names: Mapping[str, Any] = {}, formulas: Formulas | None = None) -> Any:
    """A number as typed, or else the value of an expression, for which SymPy loads."""
    if _NO_EXPRESSION.fullmatch(text) and text.strip() not in names:
        return parse_number(text)
    if not (names and re.search("[dD]", text)):  # 2d1 is MATLAB's 20, and may be a slip for 2*d1
        with contextlib.suppress(InputError):
            return parse_number(text)
    from ..model.expressions import expression

    return expression(text, names, formulas)


def arrays_in(
    document: Document, keys: Collection[str], names: Mapping[str, Any] = {}, formulas: Formulas | None = None
) -> dict[str, Array]:
    """The matrices, vectors and numbers of these keys."""
    present = {key: document[key] for key in keys if key in document}
    for key, value in present.items():
        if isinstance(value, dict):
            raise InputError(f"{key} must be a list of rows, not a table")
    parse = partial(entry, names=names, formulas=formulas)
    return {variable.name: array_of(variable) for variable in variables_in(present, parse)}


def words_in(value: Any) -> set[str]:
    """The names in the texts of a value, at any depth, but for those with a dot."""
    return {word for text in texts_in(value) for word in re.findall(rf"(?<![\w.]){NAME}(?![\w.])", text)}


def table_in(document: Document, key: str, example: str) -> Document:
    """A table whose keys are names. It may be absent."""
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a table, such as {example}")
    for name in table:
        if not re.fullmatch(NAME, name):
            raise InputError(f"{key}: a name is letters, digits and _, from a letter; got '{excerpt(name)}'")
    return table


def with_our_keys(table: Document, keys: Collection[str]) -> Document:
    """The table, with each of these keys in our letter case, whichever it was typed in."""
    ours = {key.lower(): key for key in (*keys, *_GENERAL_KEYS)}
    respelt: Document = {}
    for typed, value in table.items():
        key = ours.get(typed.strip().lower(), typed)
        if key in respelt:
            raise InputError(f"{key} is given twice, the second time as {excerpt(typed)}. Keep one.")
        respelt[key] = value
    return respelt


def require_keys(table: Document, keys: Collection[str]) -> None:
    """Refuse any other key, as a misspelt or misplaced one would leave another system."""
    known = [*keys, *_GENERAL_KEYS]
    for key in table:
        if key in known:
            continue
        nearest = [_OTHER_WORDS.get(key.lower(), ""), *get_close_matches(key[:MAX_NUMBER_LENGTH], known, 1)]
        hint = next((f" Did you mean {word}?" for word in nearest if word in known), "")
        if key.lower() in ("links", "observable"):
            hint = f" {ABOVE_THE_TABLES}"
        raise InputError(f"{excerpt(key)} has no meaning here.{hint} The keys are {', '.join(known)}.")


def notes_of(document: Document) -> list[Note]:
    """The file's own notes, if its format is known."""
    with naming("format_version"):
        version = parse_number(entry_text(document.get("format_version", 1)))
    require_version(version)
    return stored_notes(entry_text(document.get(NOTES, "")))


class ParameterTable(NamedTuple):
    """The value of each parameter's symbol, and what each name stands for: its symbol, or a formula in others.

    A long formula stands as one symbol, which `formulas` defines. They gain those of each text that is read.
    """

    values: dict[sympy.Symbol, sympy.Expr]
    names: dict[str, sympy.Expr]
    formulas: Formulas

    @classmethod
    def of(cls, document: Document) -> ParameterTable:
        """Those of a document. One that stands under a root cannot be negative, and the others are real."""
        table = table_in(document, "parameters", "[parameters] with kappa = 2")
        self = cls({}, {}, {})
        if not table:
            return self
        if len(table) > MAX_PARAMETERS:
            raise LimitError(f"there are {len(table):,} parameters, and the limit is {MAX_PARAMETERS:,}")
        rooted = _names_under_roots(document)
        known: dict[sympy.Symbol, sympy.Expr] = {}
        for name in _in_order_of_use(table):
            with naming(f"parameters.{excerpt(name)}"):
                self._define(name, self.formula(table[name]), known, is_rooted=name in rooted)
        places = {name: place for place, name in enumerate(table)}
        return self._replace(values=dict(sorted(self.values.items(), key=lambda item: places[item[0].name])))

    def _define(self, name: str, formula: sympy.Expr, known: dict[Any, Any], *, is_rooted: bool) -> None:
        """Add a name. `known` has the value of each symbol so far, so that no formula is worked out twice."""
        import sympy

        from ..model.formulas import value_of, value_of_long

        for symbol in [symbol for symbol in self.formulas if symbol not in known]:
            known[symbol] = value_of_long(self.formulas[symbol], known)
        value = value_of(formula, known)
        if not value.is_real:
            raise InputError("a parameter must be real. Give a complex one by two, such as its size and phase.")
        if formula.free_symbols:
            self.names[name] = formula
            return
        is_positive = is_rooted and value.is_nonnegative
        symbol = sympy.Symbol(name, positive=True) if is_positive else sympy.Symbol(name, real=True)
        self.names[name] = symbol
        self.values[symbol] = known[symbol] = value

    def formula(self, given: Any, modes: Mapping[str, sympy.Expr] = {}) -> sympy.Expr:
        """What a value of the document stands for."""
        from ..model.expressions import expression

        text = entry_text(given)
        is_one_number = re.fullmatch(rf"\s*[+-]?{DECIMAL}\s*", text)  # as 2e3 is, even beside a parameter e3
        return expression(text, {} if is_one_number else {**self.names, **modes}, self.formulas)

    def values_of(self, *expressions: sympy.Expr, changes: Mapping[sympy.Symbol, sympy.Expr] = {}) -> list[sympy.Expr]:
        """The value of each, if it has one."""
        from ..model.formulas import value_of, worked_out

        known = worked_out({**self.values, **changes}, self.formulas)
        return [value_of(expression, known) for expression in expressions]


def used_parameters(table: Document, users: Any) -> Document:
    """The entries of a table of parameters that some texts name, directly or through other entries."""
    used: set[str] = set()
    words = words_in(users)
    while new := (words & table.keys()) - used:
        used |= new
        words = words_in([table[name] for name in new])
    return {name: given for name, given in table.items() if name in used}


def _in_order_of_use(table: Document) -> list[str]:
    """The names, each after those that its formula holds. A table has no order of its own."""
    graph = {name: sorted(words_in(given) & table.keys()) for name, given in table.items()}
    if "pi" in graph:  # pi = "pi" names the constant
        graph["pi"] = [name for name in graph["pi"] if name != "pi"]
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        circle = excerpt(" → ".join(error.args[1]))
        raise InputError(f"parameters: {circle} depend on each other in a circle. Give one a number.") from None


def _names_under_roots(document: Document) -> set[str]:
    from ..model.expressions import names_under_roots

    names: set[str] = set()
    for text in texts_in(document):
        if "(" in text or "**" in text:
            with contextlib.suppress(InputError):  # a fault is reported where the text is used, with its key
                names |= names_under_roots(text)
    return names
