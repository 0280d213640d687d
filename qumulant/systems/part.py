"""A system as it was given: its matrices, its parameters and its channels."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np

from _qumulant.alarms import warn
from _qumulant.errors import (
    InputError,
    UnstableError,
)
from _qumulant.tables import Table, Tabular
from numeric.support import (
    as_number,
    number_text,
)

from ..files.variables import Derived
from .conventions import OPEN, Convention, Ordering
from .definition import FIELDS, IMMUTABLE, Definition, Matrices, MatrixLike, Scalar
from .observables import checked_channels
from .readings import other_readings, reading_of

if TYPE_CHECKING:
    import sympy



class Part(Tabular):
    """The data of a system. It never changes. `System` adds the statistics."""

    name: str
    notes: tuple[str, ...]
    system_notes: tuple[str, ...]  # those that hold whatever is measured: all but that on the observable's constant
    matrices: Matrices
    constant: Scalar
    _definition: Definition

    def __init__(
        self,
        *,
        Pi: MatrixLike,
        R: MatrixLike | None = None,
        M: MatrixLike | None = None,
        A: MatrixLike | None = None,
        B: MatrixLike | None = None,
        Theta: MatrixLike | None = None,
        constant: Scalar = 0,
        name: str = "model",
        notes: Iterable[str] = (),
        drive: MatrixLike | None = None,
        linear: MatrixLike | None = None,
        output_offset: MatrixLike | None = None,
        channels: Iterable[str] = (),
        D: MatrixLike | None = None,
        ordering: Ordering | None = None,
        hbar: Scalar | None = None,
        field_ordering: Ordering | None = None,
    ) -> None:
        given = {"R": R, "M": M, "A": A, "B": B, "D": D, "Theta": Theta, "Pi": Pi}
        given |= {"drive": drive, "linear": linear, "output_offset": output_offset}
        definition = Definition.of(given, constant, name, notes, channels)
        said = Convention.of(ordering, hbar, field_ordering)
        try:
            self._read(definition, said)
        except UnstableError as error:
            raise type(error)(f"{error}{other_readings(definition.matrices, said)}") from None

    def _read(self, definition: Definition, said: Convention) -> None:
        """Define the model by matrices that may leave the convention open."""
        reading = reading_of(definition.matrices, said)
        if reading.oscillator is not None:
            vars(self)["oscillator"] = reading.oscillator
            warn(reading.oscillator.notes)
        notes = (*definition.notes, *map(Derived, (*reading.alarms, *reading.notes)))
        self._define(definition._replace(matrices=reading.matrices, notes=notes))
        warn(reading.alarms)

    def _define(self, definition: Definition) -> None:
        matrices, constant = definition.filled_in()
        vars(self).update(_definition=definition, matrices=matrices, constant=constant, name=definition.name)
        notes = definition.notes
        if not self.symbols:
            notes += tuple(map(Derived, self._check_numbers()))
        if definition.channels:
            checked_channels(definition.channels, matrices.fields // 2)
        shift = _constant_notes(constant, has_linear="linear" in matrices)
        own = tuple(note for note in dict.fromkeys(notes) if note not in shift)
        vars(self).update(system_notes=own, notes=own + shift)

    def _check_numbers(self) -> list[str]:
        raise NotImplementedError

    @classmethod
    def from_operators(
        cls,
        modes: Sequence[sympy.Expr],
        hamiltonian: Scalar,
        lindblad: Iterable[sympy.Expr] | Mapping[str, sympy.Expr],
        observable: Scalar,
        *,
        ordering: Ordering = "qqpp",
        hbar: Scalar = 1,
        name: str = "model",
    ) -> Self:
        """The model of a master equation dρ/dt = −i[H, ρ] + Σ (cρc† − ½{c†c, ρ}) and an observable.

        Args:
            modes: The annihilation operators, from `ladder_operators`.
            hamiltonian: H, at most quadratic in them, as an angular frequency.
            lindblad: The operators c, linear in them with any constant, per √time. A dictionary names them.
                Otherwise a multiple of a is the channel a_out, and one of a† is a_in.
            observable: The cost, Hermitian and at most quadratic.
            ordering: "qqpp" for X = (q₁, q₂, p₁, p₂), or "qpqp".
            hbar: Scales the quadratures, a = (q + ip)/√(2ħ), and changes no cumulant.
            name: What reports call the model.

        Returns:
            The model, with exact matrices.

        >>> from qumulant import dagger, ladder_operators, thermal_bath
        >>> (a,) = ladder_operators("a")
        >>> cavity = Model.from_operators([a], 0, thermal_bath(a, rate=2, occupation=3), dagger(a) * a)
        >>> cavity.exact_rates(2).values, cavity.constant
        ((7/2, 12), -1/2)
        """
        from symbolic.channels import Names, channel_names
        from symbolic.ladder import build_cost, build_system

        if isinstance(lindblad, Mapping):
            operators = list(lindblad.values())
        else:
            operators = list(lindblad) if isinstance(lindblad, Iterable) else []  # none is refused below
        oscillator, offset = build_system(modes, hamiltonian, operators, ordering, hbar)
        Pi, linear, constant = build_cost(modes, observable, ordering=ordering, hbar=hbar)
        names, alarms = Names(list(lindblad), []) if isinstance(lindblad, Mapping) else channel_names(operators)
        warn(alarms)
        vectors = {"drive": oscillator.drive, "linear": linear, "output_offset": offset}
        return cls(
            R=oscillator.R,
            M=oscillator.M,
            Theta=oscillator.Theta,
            Pi=Pi,
            **{key: vector for key, vector in vectors.items() if any(vector)},
            constant=constant,
            name=name,
            notes=alarms,
            channels=names,
            field_ordering="qqpp",
        )

    @classmethod
    def _of(cls, definition: Definition) -> Self:
        self = object.__new__(cls)
        if "D" in definition.matrices and "Theta" not in definition.matrices:
            self._read(definition, OPEN)
        else:
            self._define(definition)
        return self

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(IMMUTABLE.format(name if name in FIELDS else "Pi"))

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Callable[[Definition], Self], tuple[Definition]]:
        return self._of, (self._definition,)

    def replace(self, **changes: MatrixLike | Scalar | str | None) -> Self:
        """A changed copy.

        Args:
            changes: New values for the constructor's arguments, or for parameters and symbols by name. Matrices are
                in the model's own `Theta` and the paper's order of fields, so no convention is taken. None
                removes a matrix. A new Pi or linear is a new observable, so the constant is 0 unless that is given
                too. One number for `drive` is the parameter of that name, and a list is the vector.

        Returns:
            The new model, checked. This one stays as it is.

        >>> from qumulant import load_model
        >>> load_model("cavity").replace(nbar=3, Pi=[[1, 0], [0, 1]]).exact_rates(1).values
        (7,)
        """
        return self._of(self._definition.changed(changes))

    @property
    def parameters(self) -> Mapping[str, sympy.Expr]:
        """The values of a built-in model's parameters, and of any symbols that `replace` filled in."""
        return {symbol.name: value for symbol, value in self._definition.values.items()}

    @cached_property
    def symbols(self) -> frozenset[sympy.Symbol]:
        """The SymPy symbols in the matrices. With any, only `exact_rates` applies."""
        return self.matrices.symbols | getattr(self.constant, "free_symbols", frozenset())

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """A name for each Lindblad operator. That of rows k and k + m/2 of M is ck, unless it was given another.

        There are none if only the diffusion is known.
        """
        is_built = "oscillator" in vars(self)
        if is_built and not vars(self)["oscillator"].has_channels:
            return ()
        return checked_channels(self._definition.channels, self.matrices.fields // 2)

    def _require_values(self) -> None:
        if self.symbols:
            names = ", ".join(sorted(map(str, self.symbols)))
            raise InputError(
                f"the model holds the symbols {names}. Only exact rates take symbols: for anything else, give them "
                "values with replace."
            )

    def table(self) -> Table:
        """The rows of each matrix."""
        rows = []
        for name, matrix in self.matrices.items():
            for k, row in enumerate(np.atleast_2d(matrix)):
                entries = map(str, row) if self.symbols else (number_text(complex(x).real, 6) for x in row)
                rows.append((name if k == 0 else "", "  ".join(entries)))
        return Table.of(["matrix", self.name], rows, self.notes)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} with {len(self.matrices['Pi'])} system variables>"


def _constant_notes(constant: Scalar, *, has_linear: bool) -> tuple[str, ...]:
    """A note on the observable's constant, unless that is zero."""
    shown = constant if getattr(constant, "free_symbols", None) else number_text(as_number("constant", constant))
    if shown == "0":
        return ()
    cost = "XᵀΠX + ℓᵀX" if has_linear else "XᵀΠX"
    return (
        f"The observable is {cost} + c with c = {shown}. Results are for {cost}: for the observable, add c to the "
        "mean and to a level, and θc to Υ.",
    )
