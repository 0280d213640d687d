"""A system as it was given: its matrices, its parameters and its channels."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, Self, TypeVar

import numpy as np

import numeric
from _qumulant.errors import (
    InputError,
    require_type,
)
from _qumulant.notes import Kind, Note, as_notes, emit, muted, warning
from _qumulant.remedies import option
from _qumulant.results import annotated
from _qumulant.tables import Table, Tabular
from numeric.support import (
    Matrix,
    as_matrix,
    as_number,
    as_square,
    as_symmetric,
    as_vector,
    number_text,
    observable_mean,
)

from ..files import EXTENSIONS, model_bytes
from ..files.output import PathLike, extension, write_files
from ..files.variables import INITIAL
from .conventions import (
    COMPUTED,
    PRINTED,
    UNSTATED,
    Convention,
    Ordering,
    ccr_text,
    is_root_shaped,
    is_usual,
    unit_form,
    which_order,
)
from .coupling import open_system
from .definition import FIELDS, IMMUTABLE, Definition, Matrices, MatrixLike, Scalar
from .inference import steady_oscillator
from .observables import checked_channels
from .oscillators import any_oscillator_of, drift_and_dispersion
from .parameters import Source, Template, require_constant
from .reports import Description, no_critical_theta
from .resolve import resolved
from .scattering import require_physical

if TYPE_CHECKING:
    import sympy


_Part = TypeVar("_Part", bound="Part")
_NO_COST = "No cost or observable is given, so Π = 0."


class Part(Tabular):
    """A system with named ports, for `connect`. It may be unstable, have no cost, or have no modes. It is immutable.

    A port is a channel, with one input and one output. A `Model` is a part that is stable and has a cost.

    Args:
        Pi, R, M, A, B, Theta, constant, name, notes, drive, linear, output_offset, channels, D: As for `Model`. A part
            with no modes has only S, and perhaps `output_offset`.
        ordering, hbar, field_ordering: The convention of the matrices, as for `Model`.
        S, S_dagger: How the ports scatter, b_out = S b_in + S_dagger b_in†, with a row for each. The default is the
            identity. A real m × m S acts on the paper's fields instead, as in dY = 2JMX dt + S dW.
        Pi_u, Pi_xu: For `design` alone, in which the cost gains uᵀΠ_u u + 2XᵀΠ_xu u for the control signal u.
        initial_mean, initial_P: The state at time 0, as for `Model`.

    >>> Part(S=[[0.6, 0.8], [0.8, -0.6]], channels="outer inner").channels
    ('outer', 'inner')
    """

    name: str
    notes: tuple[str, ...]
    system_notes: tuple[str, ...]  # those that hold whatever is measured: all but that on the observable's constant
    matrices: Matrices
    constant: Scalar
    source: Template  # this and the next are for the other modules of this package
    definition: Definition

    def __init__(
        self,
        *,
        Pi: MatrixLike | None = None,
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
        S: MatrixLike | None = None,
        S_dagger: MatrixLike | None = None,
        Pi_u: MatrixLike | None = None,
        Pi_xu: MatrixLike | None = None,
        initial_mean: MatrixLike | None = None,
        initial_P: MatrixLike | None = None,
    ) -> None:
        given = {"R": R, "M": M, "A": A, "B": B, "D": D, "Theta": Theta, "Pi": Pi, "S": S, "S_dagger": S_dagger}
        given |= {"drive": drive, "linear": linear, "output_offset": output_offset, "Pi_u": Pi_u, "Pi_xu": Pi_xu}
        given |= {"initial_mean": initial_mean, "initial_P": initial_P}
        definition = Definition.of(given, constant, name, notes, channels)
        self._require_cost(definition.matrices)
        require_constant([*definition.matrices.values(), constant])
        self._define(Template(resolved(definition, Convention.of(ordering, hbar, field_ordering))))

    def _require_cost(self, given: Matrices) -> None:
        """A part needs none."""

    def _define(self, source: Template, known: Collection[str] = ()) -> None:
        """Build the part and check it. It raises the warnings among its notes, but for those that are `known`."""
        definition = source.build()
        matrices = definition.with_cost()
        constant = definition.constant
        vars(self).update(source=source, definition=definition, matrices=matrices, constant=constant, name=source.name)
        if "S" in matrices:
            require_physical(matrices["S"], self.channels)
        if matrices.keys() & INITIAL and any(note.kind == Kind.OPEN_ORDER for note in definition.notes):
            raise InputError(
                "the system is physical in both orders of X, and an initial state depends on which is meant. "
                + which_order()
            )
        self._check()
        if definition.channels:
            checked_channels(definition.channels, matrices.fields // 2)

        of_observable = as_notes(_constant_notes(constant, has_linear="linear" in matrices), Kind.OBSERVABLE)
        if matrices.variables and "Pi" not in definition.matrices:
            of_observable += (Note(_NO_COST, Kind.OBSERVABLE),)
        notes = as_notes([*definition.notes, *self._notes_on_oscillator()])
        # Another order is of concern only if the system may not be meant to be unstable.
        notes = tuple(x for x in notes if x not in of_observable and (x.kind != Kind.OTHER_ORDER or x.is_warning))
        own = tuple(Note(note, note.kind) for note in notes)  # a result shows them, and does not warn again
        of_cost = tuple(note for note in own if note.kind != Kind.BOGOLIUBOV)
        vars(self).update(system_notes=own, notes=of_cost + of_observable)
        emit(note for note in notes if note not in known)

    def _check(self) -> None:
        if not self.symbols:
            _require_fitting(self.matrices)

    @cached_property
    def _oscillator_of_drift(self) -> numeric.Oscillator | None:
        """That of a part that is given by A, if it has one. Its B or its D may not have been taken as it stands."""
        return steady_oscillator(self.matrices) if "A" in self.matrices and not self.symbols else None

    def _notes_on_oscillator(self) -> list[Note]:
        matrices = self.matrices
        oscillator = self._oscillator_of_drift
        notes = [warning(text, Kind.READING) for text in oscillator.notes] if oscillator else []
        if "B" not in matrices or "Theta" in matrices or self.symbols:
            return notes
        if oscillator and oscillator.dynamics.is_stable:
            return notes + _notes_on_recovery(oscillator)
        text = (
            f"With no steady state, Θ is not recovered from A and B. Read with {UNSTATED.text(matrices.variables)}. "
            f"For another convention, give {option('hbar')}, {option('ordering')} or {option('field_ordering')}."
        )
        return [*notes, Note(text, Kind.READING)]

    @classmethod
    def from_part(cls, part: Part, /, **changes: MatrixLike | Scalar | str | None) -> Self:
        """A changed copy of a part, as this class. `Model.from_part` so checks that a part is a model.

        Args:
            part: A part or a model. If it has no cost, Π is 0, with a note.
            changes: As for `replace`.

        Returns:
            The copy, checked.

        >>> from qumulant import Model, load_part
        >>> above_threshold = load_part("amplifier", epsilon=3)
        >>> Model.from_part(above_threshold, kappa=12).exact_rates(1).values
        (2/3,)
        """
        require_type("part", part, Part, "a Part or a Model, as from load_part")
        return cls._of(part.source.replace(changes), part.system_notes)

    @classmethod
    def from_operators(
        cls,
        modes: Sequence[sympy.Expr],
        hamiltonian: Scalar,
        lindblad: Iterable[sympy.Expr] | Mapping[str, sympy.Expr],
        observable: Scalar | None = None,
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
            observable: The cost, Hermitian and at most quadratic. Counts and spectra need none.
            ordering: "qqpp" for X = (q₁, q₂, p₁, p₂), or "qpqp".
            hbar: Scales the quadratures, a = (q + ip)/√(2ħ), and changes no cumulant.
            name: What reports call the model.

        Returns:
            The model or the part, with exact matrices.

        >>> from qumulant import Model, dagger, ladder_operators, thermal_bath
        >>> (a,) = ladder_operators("a")
        >>> cavity = Model.from_operators([a], 0, thermal_bath(a, rate=2, occupation=3), dagger(a) * a)
        >>> cavity.exact_rates(2).values, cavity.constant
        ((7/2, 12), -1/2)
        """
        from .operators import from_operators

        operators = lindblad if isinstance(lindblad, Mapping) or not isinstance(lindblad, Iterable) else list(lindblad)
        definition = from_operators(modes, hamiltonian, operators, observable, ordering=ordering, hbar=hbar)
        require_constant([*definition.matrices.values(), definition.constant])
        return cls._of(Template(definition._replace(name=str(name))))

    @classmethod
    def _of(cls, source: Template, known: Collection[str] = ()) -> Self:
        self = object.__new__(cls)
        self._define(source, known)
        return self

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(IMMUTABLE.format(name if name in FIELDS else "Pi"))

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Template, tuple[str, ...]]]:
        return self._of, (self.source, self.system_notes)

    def replace(self, /, **changes: MatrixLike | Scalar | str | None) -> Self:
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
        return self.from_part(self, **changes)

    @property
    def parameters(self) -> Mapping[str, sympy.Expr]:
        """The value of each parameter, and of any symbols that `replace` filled in. A network's are part.parameter."""
        values = self.source.parameters
        if not values:
            return {}
        from symbolic.matrices import exact

        return {name: exact(name, value) for name, value in values.items()}

    @property
    def rows(self) -> Mapping[str, range]:
        """For a network, the rows of X that belong to each part with modes, counted from 0."""
        return dict(self.definition.layout.rows)

    @cached_property
    def symbols(self) -> frozenset[sympy.Symbol]:
        """The SymPy symbols in the matrices. With any, only `exact_rates` applies."""
        return self.matrices.symbols | getattr(self.constant, "free_symbols", frozenset())

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """A name for each Lindblad operator. That of rows k and k + m/2 of M is ck, unless it was given another.

        There are none if only the diffusion is known.
        """
        oscillator = self._oscillator_of_drift
        if oscillator and not oscillator.has_channels:
            return ()
        return checked_channels(self.definition.channels, self.matrices.fields // 2)

    @property
    def A(self) -> Matrix:
        """The drift matrix of (13), n × n, per unit time."""
        return self._any_oscillator.A

    @property
    def B(self) -> Matrix:
        """The dispersion matrix of (13), n × m, for vacuum at the inputs. `state_space` has that of the ports."""
        return self._any_oscillator.B

    @property
    def _any_oscillator(self) -> numeric.Oscillator:
        self._require_values()
        self._require_modes()
        return self._oscillator_of_drift or any_oscillator_of(self.matrices)

    def state_space(self) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        """The matrices of dX = AX dt + B dW and dY = CX dt + D dW, as `control.ss` takes them. Any drive is left out.

        Returns:
            A, B, C and D. W and Y have the q field of each of `channels`, and then their p fields.

        >>> from qumulant import load_part
        >>> [matrix[0].round(9).tolist() for matrix in load_part("amplifier", kappa=2, epsilon=3).state_space()]
        [[2.0, 0.0], [0.0, 1.0], [0.0, 2.0], [1.0, 0.0]]
        """
        self._require_values()
        system, Theta = open_system(self.matrices, exact=False)
        A, B = drift_and_dispersion(system.R, system.M, Theta)
        M, S = (np.array(matrix, dtype=float) for matrix in (system.M, system.S))
        return A, B @ S, 2 * unit_form(len(M), "qqpp") @ M, S

    def describe(self) -> Description:
        """The poles and Θ, and with a steady state also it, the first two rates, θ₀ and θ*: what `describe` prints."""
        self._require_values()
        self._require_modes()
        cost = self._paper_cost()
        oscillator = cost.oscillator
        if oscillator.dynamics.is_stable:
            rates = (cost.quartic.mean, cost.quartic.variance, cost.quartic.theta0)
            critical = cost.critical_theta()
        else:
            rates = (math.nan, math.nan, math.nan)
            critical = no_critical_theta(oscillator)
        description = Description(
            self.name,
            oscillator,
            *rates,
            critical,
            (*critical.notes, *self.notes),
            channels=self.channels if oscillator.has_channels else (),
            rows=self.rows,
            parameters={name: float(value) for name, value in self.source.parameters.items()},
            Pi=as_symmetric("Pi", self.matrices["Pi"]),
            linear=as_vector("linear", self.matrices.get("linear"), oscillator.n),
        )
        if oscillator.dynamics.is_stable and self.constant:
            with muted():  # the note shows the accuracy, by its digits
                mean = observable_mean(*cost.rates(1).at(1), float(self.constant))
            description = annotated(description, mean)
        return annotated(description, **cost_context(self))

    def _paper_cost(self) -> numeric.PaperCost:
        given = self.matrices
        return numeric.PaperCost(self._any_oscillator, given["Pi"], given.get("linear"), notes=self.notes)

    def save(self, path: PathLike) -> None:
        """Write the model as a file that `load_model` reads.

        Args:
            path: Its extension is the format: .json, .toml, .m, .txt, .npz or .mat. Text keeps rationals exact.

        >>> import tempfile
        >>> from qumulant import load_model
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     load_model("cavity").save(f"{folder}/cavity.toml")
        """
        content = self.file_content(path)
        write_files({Path(path): content})

    def file_content(self, path: PathLike) -> bytes:
        """What `save` would write.

        Args:
            path: Only its extension matters.

        Returns:
            The file's bytes.

        >>> from qumulant import load_model
        >>> load_model("paper").file_content("paper.m").splitlines()[0]
        b'format_version = 1;'
        """
        self._require_values()
        return model_bytes(self, extension(path, EXTENSIONS, "a model file"))

    def _require_modes(self) -> None:
        if not self.matrices.variables:
            raise InputError(f"{self.name} has no modes, so it has no statistics. It can be a part of a network.")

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
        return f"<{type(self).__name__} {self.name!r} with {self.matrices.variables} system variables>"


def _notes_on_recovery(oscillator: numeric.Oscillator) -> list[Note]:
    """A note on a Θ from A and B that is not (6). It warns if B looks like a root, and nobody would choose that Θ."""
    Theta = oscillator.Theta
    if abs(2 * Theta - unit_form(oscillator.n, "qqpp")).max() <= COMPUTED:
        return []
    text = (
        f"Θ was recovered from A and B, and is not the default: it is {ccr_text(Theta)}. If B is only a root of a "
        f"diffusion matrix, this is another system than yours: give D in its place, or give {option('hbar')}."
    )
    return [Note(text, Kind.RECOVERED_THETA, is_warning=is_root_shaped(oscillator.B) and not is_usual(Theta, PRINTED))]


def cost_context(part: Part) -> dict[str, Any]:
    """The keys with which a result for a model's cost names the model, and the constant that it leaves out."""
    has_symbols = bool(getattr(part.constant, "free_symbols", None))
    return {"model": part.name, "observable_constant": str(part.constant) if has_symbols else float(part.constant)}


def heating_of(part: Part, channel: str) -> str | None:
    """The channel x_in beside this x_out, if the two look like a bath with heat."""
    heating = channel.removesuffix("_out") + "_in"
    if heating not in part.channels or "M" not in part.matrices:
        return None
    return heating if (part.matrices["M"][part.channels.index(heating)] != 0).any() else None


def from_source(kind: type[_Part], source: Source) -> _Part:
    """The part or the model that a source gives, checked."""
    return kind._of(Template.of(source))  # noqa: SLF001


def _require_fitting(matrices: Matrices) -> None:
    """Check the shapes and the symmetries, which a model's oscillator would."""
    as_vector("output_offset", matrices.get("output_offset"), matrices.fields, "field quadrature")
    n = matrices.variables
    if not n:
        return
    for name, matrix in matrices.items():
        if name in ("R", "D", "Pi", "Theta", "initial_P"):
            as_symmetric(name, matrix, None if name == "R" else n, sign=-1 if name == "Theta" else 1)
        elif name in ("drive", "linear", "initial_mean"):
            as_vector(name, matrix, n)
        elif name in ("M", "B"):
            rows, columns = as_matrix(name, matrix).shape
            if (columns if name == "M" else rows) != n or matrices.fields % 2:
                shape = f"m x {n}" if name == "M" else f"{n} x m"
                raise InputError(f"{name} must be {shape}, with a q and a p for each field; got {rows} x {columns}")
        elif name == "A":
            as_square(name, matrix)


def _constant_notes(constant: Scalar, *, has_linear: bool) -> tuple[str, ...]:
    """A note on the observable's constant, unless that is zero."""
    cost = "XᵀΠX + ℓᵀX" if has_linear else "XᵀΠX"
    if getattr(constant, "free_symbols", None):
        is_negative = False
        size = f"({constant})"
    else:
        value = as_number("constant", constant)
        if not value:
            return ()
        is_negative = value < 0
        size = number_text(abs(value))
    if is_negative:
        relation = f"plus {size}"
        change = f"subtract {size} from the mean and from a level, and {size} θ from Υ"
    else:
        relation = f"minus {size}"
        change = f"add {size} to the mean and to a level, and {size} θ to Υ"
    text = f"These results are for {cost}, which is the observable {relation}. For the observable itself, {change}."
    return (Note(text, Kind.OBSERVABLE),)
