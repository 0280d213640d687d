"""What the tables of a JSON or TOML file share, whatever they describe: parameters, entries and known keys."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from _qumulant.errors import InputError, LimitError, naming
from numeric.support import Array

from ..files.reading import array_of, require_version
from ..files.structured import Document, entry_text, texts_in, variables_in
from ..files.variables import NAME, NOTE_SEPARATOR, NOTES, excerpt, parse_number, printable

if TYPE_CHECKING:
    import sympy

MAX_PARAMETERS = 2000
_GENERAL_KEYS = ("parameters", "format_version", NOTES, "name", "description", "comment")  # the last three are not used


def entry(text: str, names: Mapping[str, Any] = {}) -> Any:
    """A number as typed, or else the value of an expression, for which SymPy loads."""
    try:
        return parse_number(text)
    except LimitError:
        raise
    except InputError:
        from .expressions import expression

        return expression(text, names)


def arrays_in(document: Document, keys: Collection[str], names: Mapping[str, Any] = {}) -> dict[str, Array]:
    """The matrices, vectors and numbers of these keys."""
    present = {key: document[key] for key in keys if key in document}
    for key, value in present.items():
        if isinstance(value, dict):
            raise InputError(f"{key} must be a list of rows, not a table")
    return {variable.name: array_of(variable) for variable in variables_in(present, partial(entry, names=names))}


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


def notes_of(document: Document, keys: Collection[str]) -> list[str]:
    """The file's own notes. A key besides these is an error, as a misplaced one would leave another system."""
    with naming("format_version"):
        version = parse_number(entry_text(document.get("format_version", 1)))
    require_version(version)
    known = [*keys, *_GENERAL_KEYS]
    for key in document:
        if key not in known:
            hint = " In TOML, it must stand before the first [table]." if key in ("links", "observable") else ""
            raise InputError(f"{excerpt(key)} has no meaning here.{hint} The keys are {', '.join(known)}.")
    return [printable(note) for note in entry_text(document.get(NOTES, "")).split(NOTE_SEPARATOR) if note]


class Parameters(NamedTuple):
    """The value of each parameter's symbol, and what each name stands for: its symbol, or a formula in earlier ones."""

    values: dict[sympy.Symbol, sympy.Expr]
    names: dict[str, sympy.Expr]

    @classmethod
    def of(cls, document: Document) -> Parameters:
        """Those of a document. One that stands under a root cannot be negative, and the others are real."""
        import sympy

        from .expressions import expression

        table = table_in(document, "parameters", "[parameters] with kappa = 2")
        if len(table) > MAX_PARAMETERS:
            raise LimitError(f"there are {len(table):,} parameters, and the limit is {MAX_PARAMETERS:,}")
        rooted = _names_under_roots(document) if table else set()
        self = cls({}, {})
        for name, given in table.items():
            with naming(f"parameters.{excerpt(name)}"):
                formula = expression(entry_text(given), self.names)
                value = self.value_of(formula)
                if not value.is_real:
                    raise InputError("a parameter must be real. Give a complex one by two, such as its size and phase.")
            if formula.free_symbols:
                self.names[name] = formula
                continue
            is_positive = name in rooted and value.is_nonnegative
            symbol = sympy.Symbol(name, positive=True) if is_positive else sympy.Symbol(name, real=True)
            self.names[name] = symbol
            self.values[symbol] = value
        return self

    def value_of(self, formula: sympy.Expr, changes: Mapping[sympy.Symbol, sympy.Expr] = {}) -> sympy.Expr:
        """A formula's value, if it has one."""
        from symbolic.domains import partial_functions, require_defined

        values = {**self.values, **changes}
        require_defined(partial_functions([formula]), values)
        return formula.xreplace(values)


def _names_under_roots(document: Document) -> set[str]:
    from .expressions import names_under_roots

    names: set[str] = set()
    for text in texts_in(document):
        if "(" in text or "**" in text:
            with contextlib.suppress(InputError):  # a fault is reported where the text is used, with its key
                names |= names_under_roots(text)
    return names
