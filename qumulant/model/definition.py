"""What defines a part at one set of values: its named matrices, and the names and notes that go with them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.arrays import plain_array
from _qumulant.errors import InputError
from _qumulant.notes import Kind, Note, as_notes
from numeric.support import Array

from ..files.variables import CONTROL_WEIGHTS, INITIAL, PAIRS, SCATTERING, VECTORS, plain_channels
from .oscillators import oscillator_of
from .scattering import Joined, real_form

if TYPE_CHECKING:
    import sympy

Scalar: TypeAlias = Union[int, float, Fraction, Decimal, "sympy.Expr"]
MatrixLike: TypeAlias = Union[ArrayLike, Iterable[Iterable[Scalar]], Iterable[Scalar], "sympy.MatrixBase"]

DYNAMICS = ("R", "M", "A", "B", "D", "Theta")
MATRICES = (*DYNAMICS, "S", "Pi", *CONTROL_WEIGHTS, *VECTORS, *INITIAL)
FIELDS = (*MATRICES, "S_dagger", "constant", "name", "notes", "channels")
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
        if not self.keys() & DYNAMICS:
            return len(self["S"])
        coupling = self["M"] if "M" in self else self.get("B", np.zeros(0)).T
        return len(coupling) if coupling.ndim == 2 else 0

    @cached_property
    def oscillator(self) -> numeric.Oscillator:
        """That of these matrices in the paper's convention. It is kept, as `resolve` has often built it already."""
        return oscillator_of(self)

    @cached_property
    def symbols(self) -> frozenset[sympy.Symbol]:
        """The SymPy symbols in the entries."""
        return frozenset(symbols_in(self._expressions))

    @cached_property
    def partial_functions(self) -> list[sympy.Expr]:
        """The roots, quotients and functions in the entries, which not every value of a symbol suits."""
        from symbolic.domains import partial_functions

        return partial_functions(self._expressions)

    @property
    def _expressions(self) -> list[sympy.Expr]:
        entries = (entry for matrix in self.values() if matrix.dtype == object for entry in matrix.flat)
        return [entry for entry in entries if hasattr(entry, "free_symbols")]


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
    """The constructor's arguments, and the layout. It is plain data, and only its names and shapes are checked."""

    matrices: Matrices
    constant: Scalar
    name: str
    notes: tuple[Note, ...]
    channels: tuple[str, ...]
    layout: Layout = Layout()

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
        return cls(matrices, constant, str(name), as_notes(notes, Kind.MODEL), channels)

    def with_cost(self) -> Matrices:
        """The matrices, with Π = 0 if there are modes and no cost."""
        n = self.matrices.variables
        if not n or "Pi" in self.matrices:
            return self.matrices
        return Matrices(self.matrices | {"Pi": np.zeros((n, n), dtype=int)}, self.matrices.joined)

    def edited(self, fields: Mapping[str, Any]) -> Definition:
        """With new values for some of the constructor's arguments, and no other change."""
        if not fields:
            return self
        labels = (fields.get(key, getattr(self, key)) for key in ("constant", "name", "notes", "channels"))
        edited = Definition.of({**self.matrices, **fields}, *labels)
        if not fields.keys() & {"M", "B", "D", *SCATTERING}:
            edited.matrices.joined = self.matrices.joined
        layout = Layout() if fields.keys() & {*DYNAMICS, "channels"} else self.layout
        return edited._replace(layout=layout)


def _scattering(given: Mapping[str, MatrixLike], S_dagger: MatrixLike | None, channels: int) -> dict[str, Array]:
    """The real S, if one is given."""
    if "S" not in given:
        if S_dagger is not None:
            raise InputError("S_dagger needs S beside it, as in b_out = S b_in + S_dagger b_in†")
        return {}
    dynamics = Matrices({key: given[key] for key in DYNAMICS if key in given})
    ports = dynamics.fields // 2 if dynamics.variables else channels
    return {"S": real_form(given["S"], S_dagger, ports or None)}


def symbols_in(expressions: Iterable[Any]) -> set[sympy.Symbol]:
    """The SymPy symbols in some numbers and expressions."""
    return {symbol for expression in expressions for symbol in getattr(expression, "free_symbols", ())}
