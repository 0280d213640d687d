"""What defines a model: its matrices as they were given, and the values of the parameters in them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.arrays import plain_array
from _qumulant.errors import InputError
from numeric.support import Array

from ..files.variables import PAIRS, VECTORS

if TYPE_CHECKING:
    import sympy

Scalar: TypeAlias = Union[int, float, Fraction, Decimal, "sympy.Expr"]
MatrixLike: TypeAlias = Union[ArrayLike, Iterable[Iterable[Scalar]], Iterable[Scalar], "sympy.MatrixBase"]

MATRICES = ("R", "M", "A", "B", "D", "Theta", "Pi", *VECTORS)
FIELDS = (*MATRICES, "constant", "name", "notes", "channels")
_CHANGED = ", changed"  # ends the name of a model whose matrices were replaced
IMMUTABLE = "a Model cannot be changed. Make a changed copy with model.replace({}=...)."


def frozen(array: Array) -> Array:
    """The array, now read-only."""
    array.flags.writeable = False
    return array


class Matrices(dict[str, Array]):
    """Read-only arrays by name. A copy, or a union with `|`, is an ordinary dictionary."""

    def __init__(self, given: Mapping[str, MatrixLike]) -> None:
        arrays = {key: plain_array(key, value) for key, value in given.items()}
        super().__init__({key: frozen(x.squeeze() if key in VECTORS else x) for key, x in arrays.items()})

    def _refuse(self, key: object = None, *_: object, **__: object) -> NoReturn:
        raise TypeError(IMMUTABLE.format(key if isinstance(key, str) else "R"))

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse  # type: ignore[assignment]

    def __reduce__(self) -> tuple[type[Matrices], tuple[dict[str, Array]]]:
        return Matrices, (dict(self),)

    @property
    def variables(self) -> int:
        """n, by R or A. Like `fields`, it is asked for before the shapes are checked."""
        return len(np.atleast_1d(self["R" if "R" in self else "A"]))

    @property
    def fields(self) -> int:
        """m, by M or B. A diffusion has none."""
        coupling = self["M"] if "M" in self else self.get("B", np.zeros(0)).T
        return len(coupling) if coupling.ndim == 2 else 0

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        """The SymPy symbols in the entries."""
        entries = (entry for matrix in self.values() if matrix.dtype == object for entry in matrix.flat)
        return frozenset(_symbols_in(entries))


class Definition(NamedTuple):
    """The constructor's arguments, and the `values` of some symbols in them. The symbols stay, to take other values."""

    matrices: Matrices
    constant: Scalar
    name: str
    notes: tuple[str, ...]
    channels: tuple[str, ...]
    values: dict[sympy.Symbol, sympy.Expr]

    @classmethod
    def of(
        cls,
        given: Mapping[str, MatrixLike | None],
        constant: Scalar,
        name: str,
        notes: Iterable[str],
        channels: Iterable[str],
    ) -> Definition:
        """The matrices that are not None must be one of the sets that make a model."""
        matrices = Matrices({key: given[key] for key in MATRICES if given.get(key) is not None})
        if matrices.keys() - {"Theta", *VECTORS} not in [{*pair, "Pi"} for pair in PAIRS]:
            raise InputError(f"a model needs R, M and Pi, or A, B and Pi, or A, D and Pi; got {', '.join(matrices)}")
        notes = (notes,) if isinstance(notes, str) else notes
        channels = channels.split() if isinstance(channels, str) else channels
        definition = cls(matrices, constant, str(name), tuple(notes), tuple(channels), {})
        if "D" in matrices and (definition.channels or "output_offset" in matrices):
            raise InputError("A and D have no channels to name or to offset. Leave those out, or give B in place of D.")
        return definition

    def filled_in(self) -> tuple[Matrices, Scalar]:
        """The matrices and the constant, with `values` in place of their symbols. A zero vector is left out."""
        if not self.values:
            return self.matrices, self.constant

        def fill(entry: Any) -> Any:
            return entry.xreplace(self.values) if hasattr(entry, "xreplace") else entry

        filled = {key: np.frompyfunc(fill, 1, 1)(x) if x.dtype == object else x for key, x in self.matrices.items()}
        kept = {key: x for key, x in filled.items() if key not in VECTORS or x.any()}
        return Matrices(kept), fill(self.constant)

    def changed(self, changes: Mapping[str, Any]) -> Definition:
        """See `Model.replace`. A name is a parameter's unless it is an argument of the constructor."""
        symbols = {symbol.name for symbol in (*self.matrices.symbols, *_symbols_in(self.values.values()))}
        fields = {key: x for key, x in changes.items() if key in FIELDS and not (key in symbols and _is_scalar(x))}
        parameters = {key: value for key, value in changes.items() if key not in fields}

        has_new_matrix = bool(fields.keys() & MATRICES)
        has_new_cost = bool(fields.keys() & {"Pi", "linear"})
        has_new_fields = bool(fields.keys() & {"M", "B", "D"})
        name = f"{self.name.removesuffix(_CHANGED)}{_CHANGED}" if has_new_matrix else self.name
        changed = Definition.of(
            self.matrices | fields,
            fields.get("constant", 0 if has_new_cost else self.constant),
            fields.get("name", name),
            fields.get("notes", self.notes),
            fields.get("channels", () if has_new_fields else self.channels),
        )
        return _with_values(changed._replace(values=self.values), parameters)


def _symbols_in(expressions: Iterable[Any]) -> set[sympy.Symbol]:
    return {symbol for expression in expressions for symbol in getattr(expression, "free_symbols", ())}


def _with_values(definition: Definition, parameters: Mapping[str, Scalar]) -> Definition:
    """The definition with new values for some symbols. One may also stand within the value of another."""
    if not parameters:
        return definition
    from symbolic.matrices import exact

    own = {*definition.matrices.symbols, *_symbols_in([definition.constant]), *definition.values}
    every = own | _symbols_in(definition.values.values())
    symbols = {symbol.name: symbol for symbol in [*definition.values, *sorted(every, key=str)]}
    if unknown := parameters.keys() - symbols.keys():
        remedy = (
            f"It has {', '.join(symbols)}" if symbols else f"Its fixed matrices are {', '.join(definition.matrices)}"
        )
        raise InputError(f"{definition.name} has no parameter {', '.join(sorted(unknown))}. {remedy}.")
    new = {symbols[key]: exact(key, value) for key, value in parameters.items()}
    for symbol, value in new.items():
        if value.is_real is False or (symbol.is_nonnegative and value.is_negative):
            kind = "zero or positive" if symbol.is_nonnegative else "real"
            raise InputError(f"{symbol} must be {kind}, got {value}")
    kept = {symbol: value.xreplace(new) for symbol, value in definition.values.items()}
    return definition._replace(values=kept | {symbol: value for symbol, value in new.items() if symbol in own})


def _is_scalar(value: object) -> bool:
    """Whether a value is for the parameter `drive`, say, and not for the vector of that name."""
    if isinstance(value, np.ndarray):
        return not value.ndim
    return value is not None and not isinstance(value, Iterable) and not hasattr(value, "rows")
