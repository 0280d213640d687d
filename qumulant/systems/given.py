"""An oscillator with its cost, kept as given so that it serves both floating-point and exact work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np

import numeric
from _qumulant.alarms import warn
from _qumulant.errors import InputError, LimitError, UndecidedError, UnstableError
from _qumulant.tables import Table, Tabular
from numeric.support import Matrix, Vector, as_number, as_symmetric, as_vector, number_text

from ..files.variables import Derived
from .conventions import OPEN, Convention, Ordering
from .definition import FIELDS, IMMUTABLE, Definition, Matrices, MatrixLike, Scalar, frozen
from .observables import checked_channels
from .readings import may_be_root, oscillator_of, other_readings, reading_of, recovery_note

if TYPE_CHECKING:
    import sympy

    import symbolic


class _TimeScaleError(UndecidedError):
    """The model is sound, and only exact arithmetic can work on it."""


class Given(Tabular):
    """What a `Model` is. It never changes."""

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
        """Check a model that has no symbols, and return what must be said of its oscillator."""
        try:
            oscillator = self.oscillator
        except _TimeScaleError:
            as_symmetric("Pi", self.matrices["Pi"], self.matrices.variables)
            return []
        for checked_on_first_use in ("Pi", "linear", "_offset"):
            getattr(self, checked_on_first_use)
        notes = list(oscillator.notes)
        if "B" in self.matrices and "Theta" not in self.matrices and (note := recovery_note(oscillator)):
            notes.append(note)
            if may_be_root(oscillator):
                warn([note])
        return notes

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
    def oscillator(self) -> numeric.Oscillator:
        """The oscillator in floating point, for the functions of `numeric`."""
        self._require_values()
        try:
            return oscillator_of(self.matrices)
        except UndecidedError as undecided:
            try:
                from symbolic import exact_rates

                exact_rates(self._exact_oscillator, np.zeros((self.matrices.variables,) * 2), 1)  # raises if unstable
            except LimitError:
                raise undecided from None
            raise _TimeScaleError(
                "the oscillator is stable, but its time scales are too far apart for doubles: its slowest decay is "
                "lost in the rounding of its fastest frequency. Move to a rotating frame, or ask for exact rates "
                "(--method exact)."
            ) from None

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """A name for each Lindblad operator. That of rows k and k + m/2 of M is ck, unless it was given another.

        There are none if only the diffusion is known.
        """
        is_built = "oscillator" in vars(self)
        if is_built and not self.oscillator.has_channels:
            return ()
        return checked_channels(self._definition.channels, self.matrices.fields // 2)

    def _require_values(self) -> None:
        if self.symbols:
            names = ", ".join(sorted(map(str, self.symbols)))
            raise InputError(
                f"the model holds the symbols {names}. Only exact rates take symbols: for anything else, give them "
                "values with replace."
            )

    @cached_property
    def Pi(self) -> Matrix:
        """The weight Π, n × n, in floating point."""
        size = self.oscillator.n
        return frozen(as_symmetric("Pi", self.matrices["Pi"], size))

    @cached_property
    def linear(self) -> Vector:
        """The ℓ of the cost XᵀΠX + ℓᵀX, n numbers in floating point."""
        return frozen(as_vector("linear", self.matrices.get("linear"), self.oscillator.n))

    @cached_property
    def _offset(self) -> Vector:
        return as_vector("output_offset", self.matrices.get("output_offset"), self.oscillator.m, "field quadrature")

    @property
    def drive(self) -> Vector:
        """The f of H = ½XᵀRX + fᵀX, n numbers in floating point."""
        return self.oscillator.drive

    @property
    def mean(self) -> Vector:
        """The steady mean of X, n numbers."""
        return self.oscillator.mean

    @property
    def R(self) -> Matrix:
        """The energy matrix, n × n, in floating point."""
        return self.oscillator.R

    @property
    def M(self) -> Matrix:
        """The coupling matrix, m × n, in floating point."""
        return self.oscillator.M

    @property
    def Theta(self) -> Matrix:
        """The CCR matrix, n × n, in floating point."""
        return self.oscillator.Theta

    @property
    def A(self) -> Matrix:
        """The drift matrix of (13), n × n, per unit time."""
        return self.oscillator.A

    @property
    def B(self) -> Matrix:
        """The dispersion matrix of (13), n × m."""
        return self.oscillator.B

    @property
    def P(self) -> Matrix:
        """The steady covariance of (25), n × n."""
        return self.oscillator.P

    @cached_property
    def _exact_oscillator(self) -> symbolic.ExactOscillator:
        from symbolic import ExactOscillator
        from symbolic.residues import require_exact_size

        given = self.matrices
        require_exact_size(given.variables)
        if "R" in given:
            return ExactOscillator(given["R"], given["M"], given.get("Theta"), given.get("drive"))
        if "B" in given:
            return ExactOscillator.from_state_space(
                given["A"], given["B"], given.get("drive"), Theta=given.get("Theta")
            )
        return ExactOscillator.from_diffusion(given["A"], given["D"], given.get("Theta"), given.get("drive"))

    def table(self) -> Table:
        """The rows of each matrix."""
        rows = [
            ("" if k else key, "  ".join(str(x) if self.symbols else number_text(complex(x).real, 6) for x in row))
            for key, matrix in self.matrices.items()
            for k, row in enumerate(np.atleast_2d(matrix))
        ]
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
