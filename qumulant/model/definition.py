"""What defines a model: its matrices as they were given, and the values of the parameters in them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Protocol, Self, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.arrays import plain_array
from _qumulant.errors import InputError
from numeric.support import Array

from ..files.variables import CONTROL_WEIGHTS, INITIAL, MAX_LISTED, PAIRS, SCATTERING, VECTORS, excerpt, plain_channels
from .scattering import Joined, real_form

if TYPE_CHECKING:
    import sympy

Scalar: TypeAlias = Union[int, float, Fraction, Decimal, "sympy.Expr"]
MatrixLike: TypeAlias = Union[ArrayLike, Iterable[Iterable[Scalar]], Iterable[Scalar], "sympy.MatrixBase"]

_DYNAMICS = ("R", "M", "A", "B", "D", "Theta")
MATRICES = (*_DYNAMICS, "S", "Pi", *CONTROL_WEIGHTS, *VECTORS, *INITIAL)
FIELDS = (*MATRICES, "S_dagger", "constant", "name", "notes", "channels")
_CHANGED = ", changed"  # ends the name of a model whose matrices were replaced
_TIMES = ("t", "time")
_ALL_LISTED = 40  # parameters in one message
_FOLLOWS = " A name that is worked out from others cannot be set, nor one that the model does not use."
NEEDS = "a model needs R, M and Pi, or A, B and Pi, or A, D and Pi"
IMMUTABLE = "a Model cannot be changed. Make a changed copy with model.replace({}=...)."


def frozen(array: Array) -> Array:
    """The array, now read-only."""
    array.flags.writeable = False
    return array


class Matrices(dict[str, Array]):
    """Read-only arrays by name. A copy, or a union with `|`, is an ordinary dictionary."""

    def __init__(self, given: Mapping[str, MatrixLike], joined: Joined | None = None) -> None:
        self.joined = joined  # for a network with a broadband output
        arrays = {key: plain_array(key, value) for key, value in given.items()}
        super().__init__(
            {key: frozen(x.squeeze() if key in (*VECTORS, "initial_mean") else x) for key, x in arrays.items()}
        )

    def _refuse(self, key: object = None, *_: object, **__: object) -> NoReturn:
        raise TypeError(IMMUTABLE.format(key if isinstance(key, str) else "R"))

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse  # type: ignore[assignment]

    def __reduce__(self) -> tuple[type[Matrices], tuple[dict[str, Array], Joined | None]]:
        return Matrices, (dict(self), self.joined)

    @property
    def variables(self) -> int:
        """n, by R or A. Like `fields`, it is asked for before the shapes are checked."""
        square = self.get("R", self.get("A"))
        return 0 if square is None else len(np.atleast_1d(square))

    @property
    def fields(self) -> int:
        """m, by M or B, or by S if there are no modes. A diffusion has none."""
        if not self.keys() & _DYNAMICS:
            return len(self["S"])
        coupling = self["M"] if "M" in self else self.get("B", np.zeros(0)).T
        return len(coupling) if coupling.ndim == 2 else 0

    @cached_property
    def symbols(self) -> frozenset[sympy.Symbol]:
        """The SymPy symbols in the entries."""
        return frozenset(_symbols_in(self._expressions))

    @cached_property
    def partial_functions(self) -> list[sympy.Expr]:
        """The roots, quotients and functions in the entries, which not every value of a symbol suits."""
        from symbolic.domains import partial_functions

        return partial_functions(self._expressions)

    @property
    def _expressions(self) -> list[sympy.Expr]:
        entries = (entry for matrix in self.values() if matrix.dtype == object for entry in matrix.flat)
        return [entry for entry in entries if hasattr(entry, "free_symbols")]


class Recipe(Protocol):
    """What makes a definition from the values of parameters: a script, a network, or a definition with symbols."""

    @property
    def name(self) -> str: ...

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The value of each."""

    def symbol(self, parameter: str) -> sympy.Symbol:
        """A symbol of that name, with the sign that the parameter has."""

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """The same with new values for some of the `parameters`."""

    def made(self, *, exact: bool = False) -> Definition:
        """The definition. It may be rounded to doubles, unless it must be `exact`."""


class Port(NamedTuple):
    """A part's name, and that of one of its channels."""

    part: str
    channel: str


class Layout(NamedTuple):
    """What is known of where the variables and the channels come from.

    `modes` has the rows of q and p for each mode that has a name. The others are for a network: the `rows` of each
    innermost part, the `ports` of each of its own parts, the `links` between those, and for each free output the name
    of the free input from which it is reached.
    """

    modes: Mapping[str, tuple[int, int]] = {}
    rows: Mapping[str, range] = {}
    ports: Mapping[str, tuple[str, ...]] = {}
    links: tuple[tuple[Port, Port], ...] = ()
    inputs: tuple[str, ...] = ()


class Definition(NamedTuple):
    """The constructor's arguments, and the `values` of some symbols in them. The symbols stay, to take other values.

    One with a `recipe` is made anew for other values, and then gets the same `edits` of its arguments again.
    """

    matrices: Matrices
    constant: Scalar
    name: str
    notes: tuple[str, ...]
    channels: tuple[str, ...]
    values: Mapping[sympy.Symbol, sympy.Expr] = {}
    layout: Layout = Layout()
    recipe: Recipe | None = None
    edits: Mapping[str, Any] = {}
    formulas: Mapping[sympy.Symbol, sympy.Expr] = {}  # for the symbols that stand for long formulas in the others

    @classmethod
    def of(
        cls,
        given: Mapping[str, MatrixLike | None],
        constant: Scalar,
        name: str,
        notes: Iterable[str],
        channels: Iterable[str],
    ) -> Definition:
        """The matrices that are not None must be one of the sets that make a part."""
        notes = (notes,) if isinstance(notes, str) else notes
        channels = tuple(channels.split() if isinstance(channels, str) else channels)
        present = {key: given[key] for key in MATRICES if given.get(key) is not None}
        matrices = Matrices(present | _scattering(present, given.get("S_dagger"), len(channels)))
        is_static = "S" in matrices and matrices.keys() <= {"S", "output_offset"}
        if not is_static and matrices.keys() - {"Theta", "S", "Pi", *CONTROL_WEIGHTS, *VECTORS, *INITIAL} not in map(
            set, PAIRS
        ):
            raise InputError(f"{NEEDS}; got {', '.join(matrices) or 'none'}")
        if not is_static and not matrices.variables:
            raise InputError(f"{next(iter(matrices))} must be a matrix, a non-empty list of rows")
        if "D" in matrices and (channels or "output_offset" in matrices or "S" in matrices):
            raise InputError("A and D have no channels to name or to offset. Leave those out, or give B in place of D.")
        if is_static:  # their number tells a real S from a complex one
            channels = channels or plain_channels(matrices.fields // 2)
        return cls(matrices, constant, str(name), tuple(notes), channels)

    @property
    def parameters(self) -> dict[str, Any]:
        """The value of each parameter, and of each symbol that was filled in."""
        own = {symbol.name: value for symbol, value in self.values.items()}
        return own if self.recipe is None else {**self.recipe.parameters, **own}

    @property
    def symbols(self) -> dict[str, sympy.Symbol]:
        """Those that can be given a value. One may also stand within the value of another."""
        every = (self._used_symbols | _symbols_in(self.values.values())) - self.formulas.keys()
        return {symbol.name: symbol for symbol in [*self.values, *sorted(every, key=str)]}

    @property
    def _used_symbols(self) -> set[sympy.Symbol]:
        """Those in the matrices and the constant, and in the formulas for them."""
        return symbols_behind([self.constant, *self.matrices.symbols], self.formulas)

    def pruned(self) -> Definition:
        """Without the values and the formulas that nothing depends on."""
        used = self._used_symbols
        values = {symbol: value for symbol, value in self.values.items() if symbol in used}
        return self._replace(values=values, formulas={x: formula for x, formula in self.formulas.items() if x in used})

    @property
    def worked_out(self) -> Mapping[sympy.Symbol, sympy.Expr]:
        """The `values`, and that of each of the `formulas`."""
        if not self.formulas:
            return self.values
        from .formulas import worked_out

        return worked_out(self.values, self.formulas)

    def symbol(self, parameter: str) -> sympy.Symbol:
        """See `Recipe`."""
        if self.recipe is not None and parameter in self.recipe.parameters:
            return self.recipe.symbol(parameter)
        return self.symbols[parameter]

    def made(self, *, exact: bool = False) -> Definition:
        """See `Recipe`."""
        return self.remade(self.recipe, exact=True) if exact and self.recipe is not None else self

    def remade(self, recipe: Recipe, *, exact: bool = False) -> Definition:
        """What a recipe makes, with the same edits and values."""
        return recipe.made(exact=exact).edited(self.edits)._replace(values=self.values)

    def filled_in(self) -> tuple[Matrices, Scalar]:
        """The matrices and the constant, with `values` in place of their symbols.

        A zero vector is left out, and a cost that is not given is zero.
        """
        matrices = self.matrices
        n = matrices.variables
        if n and "Pi" not in matrices:
            matrices = Matrices(matrices | {"Pi": np.zeros((n, n), dtype=int)}, matrices.joined)
        if not self.values:
            return matrices, self.constant
        values = self.worked_out

        def fill(entry: Any) -> Any:
            return entry.xreplace(values) if hasattr(entry, "xreplace") else entry

        filled = {key: np.frompyfunc(fill, 1, 1)(x) if x.dtype == object else x for key, x in matrices.items()}
        kept = {key: x for key, x in filled.items() if key not in VECTORS or x.any()}
        return Matrices(kept, matrices.joined), fill(self.constant)

    def changed(self, changes: Mapping[str, Any]) -> Definition:
        """See `Model.replace`. A name is a parameter's unless it is an argument of the constructor."""
        names = [*dict.fromkeys([*self.parameters, *self.symbols])]
        require_constant(changes.values())
        fields = {key: x for key, x in changes.items() if key in FIELDS and not (key in names and _is_scalar(x))}
        parameters = {key: value for key, value in changes.items() if key not in fields}
        changed = self.edited(self._with_consequences(fields))
        require_parameters(changed, parameters, [*dict.fromkeys([*changed.parameters, *changed.symbols])])

        if changed.recipe is not None:
            for_recipe = {key: parameters.pop(key) for key in changed.recipe.parameters if key in parameters}
            changed = changed.remade(changed.recipe.changed(for_recipe)) if for_recipe else changed
        return changed.with_values(parameters)

    def _with_consequences(self, fields: dict[str, Any]) -> dict[str, Any]:
        """New arguments, and those of the old ones that they outdate."""
        outdated: dict[str, Any] = {}
        if fields.keys() & MATRICES:
            outdated["name"] = f"{self.name.removesuffix(_CHANGED)}{_CHANGED}"
        if fields.keys() & {"Pi", "linear"}:
            outdated["constant"] = 0
        if fields.keys() & {"M", "B", "D"}:
            outdated["channels"] = ()
        if "S" in fields:
            outdated["S_dagger"] = None
        return outdated | fields

    def edited(self, fields: Mapping[str, Any]) -> Definition:
        """With new values for some of the constructor's arguments, and no other change."""
        if not fields:
            return self
        labels = (fields.get(key, getattr(self, key)) for key in ("constant", "name", "notes", "channels"))
        edited = Definition.of({**self.matrices, **fields}, *labels)
        if not fields.keys() & {"M", "B", "D", *SCATTERING}:
            edited.matrices.joined = self.matrices.joined
        layout = Layout() if fields.keys() & {*_DYNAMICS, "channels"} else self.layout
        # The recipe may use the edits long after the caller has changed the arrays that it gave.
        kept = {
            key: edited.matrices.get(key) if key in (*MATRICES, "S_dagger") else getattr(edited, key) for key in fields
        }
        # With a new oscillator, the recipe's parameters would change what is left of the old one, or nothing.
        recipe = None if fields.keys() & _DYNAMICS else self.recipe
        edits = {} if recipe is None else {**self.edits, **kept}
        edited = edited._replace(values=self.values, formulas=self.formulas, layout=layout, recipe=recipe, edits=edits)
        # A parameter that stood only in a matrix that has gone is none any more.
        return edited.pruned() if fields.keys() & MATRICES else edited

    def with_values(self, parameters: Mapping[str, Scalar]) -> Definition:
        """With new values for some of its `symbols`."""
        if not parameters:
            return self
        from symbolic.domains import require_defined
        from symbolic.matrices import exact

        new = {self.symbols[key]: exact(key, value) for key, value in parameters.items()}
        for symbol, value in new.items():
            if value.is_real is False or (symbol.is_nonnegative and value.is_negative):
                kind = "zero or positive" if symbol.is_nonnegative else "real"
                raise InputError(f"{symbol} must be {kind}, got {value}")
        own = {*self._used_symbols, *self.values}
        kept = {symbol: value.xreplace(new) for symbol, value in self.values.items()}
        values = kept | {symbol: value for symbol, value in new.items() if symbol in own}
        changed = self._replace(values=values)
        require_defined(self.matrices.partial_functions, changed.worked_out)
        return changed


def require_parameters(owner: Recipe, asked: Iterable[str], known: Collection[str]) -> None:
    """Refuse a name that is not among the `known` parameters, and list those."""
    unknown = sorted(excerpt(name) for name in asked if name not in known)
    if not unknown:
        return
    if known:
        close = get_close_matches(unknown[0], known, MAX_LISTED, cutoff=0)
        remedy = f"It has {', '.join(known)}" if len(known) <= _ALL_LISTED else f"The nearest are {', '.join(close)}"
    elif isinstance(owner, Definition):
        remedy = f"Its fixed matrices are {', '.join(owner.matrices)}"
    else:
        remedy = "It has fixed matrices"
    hint = _FOLLOWS if known else ""
    if unknown[0] in ("hbar", "ordering", "field_ordering", "initial", "run"):
        hint = f" Give --{unknown[0].replace('_', '-')}."
    raise InputError(f"{owner.name} has no parameter {', '.join(unknown)}. {remedy}.{hint}")


def require_constant(given: Iterable[Any]) -> None:
    """Refuse a function of a symbol that looks like the time, as the result would be that of one frozen instant."""
    entries = (x for value in given for x in (value.flat if isinstance(value, np.ndarray) else [value]))
    for expression in filter(lambda x: getattr(x, "free_symbols", None), entries):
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


def _scattering(given: Mapping[str, MatrixLike], S_dagger: MatrixLike | None, channels: int) -> dict[str, Array]:
    """The real S, if one is given."""
    if "S" not in given:
        if S_dagger is not None:
            raise InputError("S_dagger needs S beside it, as in b_out = S b_in + S_dagger b_in†")
        return {}
    dynamics = Matrices({key: given[key] for key in _DYNAMICS if key in given})
    ports = dynamics.fields // 2 if dynamics.variables else channels
    return {"S": real_form(given["S"], S_dagger, ports or None)}


def symbols_behind(expressions: Iterable[Any], formulas: Mapping[sympy.Symbol, sympy.Expr]) -> set[sympy.Symbol]:
    """The symbols in some expressions, and in the formulas that those stand for."""
    found = _symbols_in(expressions)
    for symbol in reversed(list(formulas)):
        if symbol in found:
            found |= formulas[symbol].free_symbols
    return found


def _symbols_in(expressions: Iterable[Any]) -> set[sympy.Symbol]:
    return {symbol for expression in expressions for symbol in getattr(expression, "free_symbols", ())}


def _is_scalar(value: object) -> bool:
    """Whether a value is for the parameter `drive`, say, and not for the vector of that name."""
    if isinstance(value, np.ndarray):
        return not value.ndim
    return value is not None and not isinstance(value, Iterable) and not hasattr(value, "rows")
