"""Parameters. Every part has a source, which gives its definition for each set of their values.

A master equation is a `Template`, with a symbol for each parameter. A file of matrices and a network are sources
too, and a part holds those inside a `Template`, which adds the user's own symbols and replaced matrices.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np

from _qumulant.errors import InputError, naming
from _qumulant.notes import as_notes, warnings_in
from _qumulant.remedies import option

from ..files.variables import MAX_LISTED, excerpt
from .conventions import UNSTATED
from .definition import DYNAMICS, FIELDS, MATRICES, Definition, Scalar, symbols_in
from .resolve import resolved

if TYPE_CHECKING:
    import sympy

    from .formulas import Values

_CHANGED = ", changed"  # ends the name of a model whose matrices were replaced
_TIMES = ("t", "time")
_ALL_LISTED = 40  # parameters in one message
_READING_OPTIONS = ("hbar", "ordering", "field_ordering", "initial", "run")


class Source(Protocol):
    """What gives a definition for each set of values of its parameters."""

    @property
    def name(self) -> str: ...

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The value of each."""

    def symbol(self, parameter: str) -> sympy.Symbol:
        """A symbol of that name, with the sign that the parameter has."""

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """The same with new values for some of the `parameters`."""

    def build(self, *, exact: bool = False) -> Definition:
        """The definition. It may be rounded to doubles, unless it must be `exact`."""


class Template(NamedTuple):
    """A `Source`: a definition with symbols, and `values` for some. The symbols stay, to take other values.

    `formulas` define the symbols that stand for long formulas. If the definition came from an `origin`, it is built
    anew for other values of that one's parameters, and then gets the same `edits` of its arguments again.
    """

    definition: Definition
    values: Mapping[sympy.Symbol, sympy.Expr] = {}
    formulas: Mapping[sympy.Symbol, sympy.Expr] = {}
    origin: Source | None = None
    edits: Mapping[str, Any] = {}

    @classmethod
    def of(cls, source: Source) -> Template:
        """The template that holds a source."""
        return source if isinstance(source, Template) else cls(source.build(), origin=source)

    @property
    def name(self) -> str:
        """See `Source`."""
        return self.definition.name

    @property
    def parameters(self) -> dict[str, Any]:
        """The value of each parameter, and of each symbol that was filled in."""
        own = {symbol.name: value for symbol, value in self.values.items()}
        return own if self.origin is None else {**self.origin.parameters, **own}

    @property
    def settable(self) -> list[str]:
        """The names of the parameters, and of the symbols that have no value yet."""
        return list({**self.parameters, **self._symbols})

    @property
    def _symbols(self) -> dict[str, sympy.Symbol]:
        """Those that can be given a value. One may also stand within the value of another."""
        every = (self._used_symbols | symbols_in(self.values.values())) - self.formulas.keys()
        return {symbol.name: symbol for symbol in [*self.values, *sorted(every, key=str)]}

    @property
    def _used_symbols(self) -> set[sympy.Symbol]:
        return symbols_behind([self.definition.constant, *self.definition.matrices.symbols], self.formulas)

    def symbol(self, parameter: str) -> sympy.Symbol:
        """See `Source`."""
        if self.origin is not None and parameter in self.origin.parameters:
            return self.origin.symbol(parameter)
        return self._symbols[parameter]

    def pruned(self) -> Template:
        """Without the values and the formulas that nothing depends on."""
        used = self._used_symbols
        values = {symbol: value for symbol, value in self.values.items() if symbol in used}
        return self._replace(values=values, formulas={x: formula for x, formula in self.formulas.items() if x in used})

    def build(self, *, exact: bool = False) -> Definition:
        """See `Source`."""
        definition = self.definition
        if exact and self.origin is not None:
            definition = self.origin.build(exact=True).edited(self.edits)
        if not self.values:
            return definition
        from .formulas import filled_in

        return filled_in(definition, self.values, self.formulas)

    def replace(self, changes: Mapping[str, Any]) -> Template:
        """See `Model.replace`. A name is a parameter's unless it is an argument of the constructor."""
        require_constant(changes.values())
        fields = {
            key: value
            for key, value in changes.items()
            if key in FIELDS and not (_is_scalar(value) and key in self.settable)
        }
        values = {key: value for key, value in changes.items() if key not in fields}
        template = self._edited(fields) if fields else self
        if not values:
            return template
        require_parameters(template, values, template.settable)

        if template.origin is not None:
            of_origin = {key: values.pop(key) for key in template.origin.parameters if key in values}
            if of_origin:
                with naming(template.origin.name):
                    origin = template.origin.replace(of_origin)
                template = template._replace(definition=_edited_again(origin.build(), template.edits), origin=origin)
        return template._with_values(values) if values else template  # noqa: SLF001

    def _edited(self, given: Mapping[str, Any]) -> Template:
        """With new arguments of the constructor, and without those of the old ones that they outdate."""
        fields: dict[str, Any] = {}
        if given.keys() & MATRICES:
            fields["name"] = f"{self.name.removesuffix(_CHANGED)}{_CHANGED}"
        if given.keys() & {"Pi", "linear"}:
            fields["constant"] = 0
        if given.keys() & {"M", "B", "D"}:
            fields["channels"] = ()
        if "S" in given:
            fields["S_dagger"] = None
        fields |= given
        definition = self.definition.edited(fields)
        template = self._replace(definition=definition)
        if self.origin is None or fields.keys() & DYNAMICS:
            # With a new oscillator, the origin's parameters would change what is left of the old one, or nothing.
            template = template._replace(origin=None, edits={})
        else:
            # They are applied long after the caller may have changed the arrays that it gave, so copies are kept.
            copies = {**definition._asdict(), **definition.matrices}
            template = template._replace(edits={**self.edits, **{key: copies.get(key) for key in fields}})
        if "D" in definition.matrices and "Theta" not in definition.matrices:
            template = template._replace(definition=resolved(definition, UNSTATED))
        return template.pruned() if fields.keys() & MATRICES else template

    def _with_values(self, given: Mapping[str, Scalar]) -> Template:
        from symbolic.matrices import exact

        new = {self._symbols[name]: exact(name, value) for name, value in given.items()}
        for symbol, value in new.items():
            if value.is_real is False or (symbol.is_nonnegative and value.is_negative):
                kind = "zero or positive" if symbol.is_nonnegative else "real"
                raise InputError(f"{symbol} must be {kind}, got {value}")
        own = {*self._used_symbols, *self.values}
        kept = {symbol: value.xreplace(new) for symbol, value in self.values.items()}
        return self._replace(values=kept | {symbol: value for symbol, value in new.items() if symbol in own})


def _edited_again(definition: Definition, edits: Mapping[str, Any]) -> Definition:
    """Notes that were replaced at other values must not hide the warnings at these."""
    edited = definition.edited(edits)
    return edited._replace(notes=as_notes([*edited.notes, *warnings_in(definition.notes)]))


def require_parameters(source: Source, asked: Iterable[str], known: Collection[str]) -> None:
    """Refuse a name that is not among the `known` parameters, and say what would serve."""
    unknown = sorted(excerpt(name) for name in asked if name not in known)
    if not unknown:
        return
    if unknown[0] in _READING_OPTIONS:
        remedy = f"To say how it is read, load it with {option(unknown[0])}."
    elif not known:
        names = f": {', '.join(source.definition.matrices)}" if isinstance(source, Template) else ""
        remedy = f"It has fixed matrices{names}."
    elif close := get_close_matches(unknown[0], known, 1):
        remedy = f"Did you mean {close[0]}?"
    else:
        listed = known if len(known) <= _ALL_LISTED else get_close_matches(unknown[0], known, MAX_LISTED, cutoff=0)
        remedy = f"It has {', '.join(listed)}. A name that is unused, or is worked out from others, cannot be set."
    raise InputError(f"{source.name} has no parameter {', '.join(unknown)}. {remedy}")


def require_constant(given: Iterable[Any]) -> None:
    """Refuse a function of a symbol that looks like the time, as the result would be that of one frozen instant."""
    arrays = (np.ravel(np.array(x, dtype=object)) for x in given if getattr(x, "dtype", object) == object)  # noqa: E721
    for expression in (entry for array in arrays for entry in array if getattr(entry, "free_symbols", None)):
        import sympy

        for function in expression.atoms(sympy.Function):
            if times := sorted(symbol.name for symbol in function.free_symbols if symbol.name in _TIMES):
                raise InputError(
                    f"the model holds {function}. If {times[0]} is the time, move to a frame in which the model is "
                    "constant. If it is a constant, give it another name."
                )


def symbol_for(name: str, value: Any) -> sympy.Symbol:
    """For a parameter whose range is not known: a symbol that is positive if its value is, and else real."""
    import sympy

    is_positive = not getattr(value, "free_symbols", None) and value > 0
    return sympy.Symbol(name, positive=True) if is_positive else sympy.Symbol(name, real=True)


def symbols_behind(expressions: Iterable[Any], formulas: Values) -> set[sympy.Symbol]:
    """The symbols in some expressions, and in the formulas that those stand for."""
    found = symbols_in(expressions)
    for symbol in reversed(list(formulas)):
        if symbol in found:
            found |= formulas[symbol].free_symbols
    return found


def _is_scalar(value: object) -> bool:
    """Whether a value is for the parameter `drive`, say, and not for the vector of that name."""
    if isinstance(value, np.ndarray):
        return not value.ndim
    return value is not None and not isinstance(value, Iterable) and not hasattr(value, "rows")
