"""A model: an oscillator with its weight Π, kept as given so that it serves both floating-point and exact work."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError, Progress
from _qumulant.tables import Table, Tabular
from numeric.kernels.arrays import Array
from numeric.rates import Method
from numeric.results import DEFAULT_RTOL, number_text
from numeric.validation import as_number, as_symmetric

from ..files.output import PathLike, extension, write_files

if TYPE_CHECKING:
    import symbolic
    from symbolic.ladder import Ordering


class Model(Tabular):
    """R and M, or A and B, with Π and optionally Θ. Entries are floats, exact numbers or SymPy expressions.

    >>> amplifier = Model(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]], Pi=[[1, 0], [0, 1]])
    >>> amplifier.exact_rates(3).values
    (4/3, 76/27, 3280/81)

    Every result is for the cost XᵀΠX. `constant` records what an observable such as a†a adds to that. A model with no
    symbols is checked at once.
    """

    def __init__(
        self,
        *,
        Pi: Any,
        R: Any = None,
        M: Any = None,
        A: Any = None,
        B: Any = None,
        Theta: Any = None,
        constant: Any = 0,
        name: str = "model",
        notes: Iterable[str] = (),
    ) -> None:
        given = {"R": R, "M": M, "A": A, "B": B, "Theta": Theta, "Pi": Pi}
        self.matrices: dict[str, Array] = {key: _frozen(value) for key, value in given.items() if value is not None}
        if self.matrices.keys() - {"Theta"} not in ({"R", "M", "Pi"}, {"A", "B", "Pi"}):
            raise InputError(f"a model needs R, M and Pi, or A, B and Pi; got {', '.join(self.matrices)}")
        self.constant, self.name, self.notes = constant, name, tuple(notes)
        if not self.symbols:
            _ = self.Pi
        shown = constant if getattr(constant, "free_symbols", None) else number_text(as_number("constant", constant))
        if shown != "0":
            self.notes += (
                f"The observable is XᵀΠX + c with c = {shown}. Results are for XᵀΠX: for the observable, add c to "
                "the mean and to a level, and θc to Υ.",
            )

    @classmethod
    def from_operators(
        cls,
        modes: Sequence[Any],
        hamiltonian: Any,
        lindblad: Iterable[Any],
        observable: Any,
        *,
        ordering: "Ordering" = "qqpp",
        hbar: Any = 1,
        name: str = "model",
    ) -> Self:
        """The model of a master equation and an observable in ladder operators. See `symbolic.build_oscillator`.

        >>> from symbolic import dagger, ladder_operators, thermal_bath
        >>> (a,) = ladder_operators("a")
        >>> cavity = Model.from_operators([a], 0, thermal_bath(a, rate=2, occupation=3), dagger(a) * a)
        >>> cavity.exact_rates(2).values, cavity.constant
        ((7/2, 12), -1/2)
        """
        import symbolic

        oscillator = symbolic.build_oscillator(modes, hamiltonian, lindblad, ordering=ordering, hbar=hbar)
        Pi, constant = symbolic.build_observable(modes, observable, ordering=ordering, hbar=hbar)
        return cls(R=oscillator.R, M=oscillator.M, Theta=oscillator.Theta, Pi=Pi, constant=constant, name=name)

    @cached_property
    def symbols(self) -> frozenset[Any]:
        """The SymPy symbols in the matrices. With any, only `exact_rates` applies."""
        entries = [entry for matrix in self.matrices.values() if matrix.dtype == object for entry in matrix.flat]
        return frozenset(symbol for entry in [*entries, self.constant] for symbol in getattr(entry, "free_symbols", ()))

    @cached_property
    def oscillator(self) -> numeric.Oscillator:
        """The oscillator in floating point, for the functions of `numeric`."""
        if self.symbols:
            names = ", ".join(sorted(map(str, self.symbols)))
            raise InputError(f"the model holds the symbols {names}. Give them values, or ask for exact rates.")
        given = self.matrices
        if "R" in given:
            return numeric.Oscillator(given["R"], given["M"], given.get("Theta"))
        return numeric.Oscillator.from_state_space(given["A"], given["B"], given.get("Theta"))

    @cached_property
    def Pi(self) -> Array:
        """Π in floating point."""
        size = self.oscillator.n
        return _frozen(as_symmetric("Pi", self.matrices["Pi"], size))

    def rates(
        self, order: int, method: Method = "recurrence", *, horizon: float | None = None, rtol: float = DEFAULT_RTOL
    ) -> numeric.Cumulants:
        """See `numeric.cumulant_rates`."""
        return numeric.cumulant_rates(self.oscillator, self.Pi, order, method, horizon=horizon, rtol=rtol)

    def exact_rates(self, order: int, *, progress: Progress | None = None) -> "symbolic.ExactRates":
        """See `symbolic.exact_rates`."""
        from symbolic import ExactOscillator, exact_rates
        from symbolic.rates import require_few_modes

        given = self.matrices
        require_few_modes(len(given["Pi"]))
        if "R" in given:
            oscillator = ExactOscillator(given["R"], given["M"], given.get("Theta"))
        else:
            oscillator = ExactOscillator.from_state_space(given["A"], given["B"])
        return exact_rates(oscillator, given["Pi"], order, progress=progress)

    def qef(
        self, theta: ArrayLike, *, horizon: float | None = None, rtol: float = DEFAULT_RTOL
    ) -> numeric.ExponentialMoments:
        """See `numeric.qef_rate`."""
        return numeric.qef_rate(self.oscillator, self.Pi, theta, horizon=horizon, rtol=rtol)

    def tails(self, level: ArrayLike, *, pair: numeric.DecayPair | None = None) -> numeric.TailBounds:
        """See `numeric.tail_bounds`."""
        return numeric.tail_bounds(self.oscillator, self.Pi, level, pair=pair)

    def save(self, path: PathLike) -> None:
        """Write the model as a file, in the format of its extension."""
        write_files({Path(path): self.file_content(path)})

    def file_content(self, path: PathLike) -> bytes:
        """What `save` would write."""
        from ..files import EXTENSIONS, model_bytes

        _ = self.oscillator  # a file cannot hold symbols
        return model_bytes(self, extension(path, EXTENSIONS, "a model file"))

    def table(self) -> Table:
        """The rows of each matrix."""
        rows = [
            ("" if k else key, "  ".join(str(x) if self.symbols else number_text(complex(x).real, 6) for x in row))
            for key, matrix in self.matrices.items()
            for k, row in enumerate(matrix)
        ]
        return Table.of(["matrix", self.name], rows, self.notes)

    def __repr__(self) -> str:
        return f"<Model {self.name!r} with {len(self.matrices['Pi'])} system variables>"


def _frozen(value: Any) -> Array:
    """A read-only copy. Entries that are not already in a NumPy array keep their own types."""
    array = np.array(value) if isinstance(value, np.ndarray) else np.array(value, dtype=object)
    array.flags.writeable = False
    return array
