"""An oscillator with its weight Π, kept as given so that it serves both floating-point and exact work."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError, LimitError, Progress, UndecidedError, require_type
from _qumulant.tables import Table, Tabular
from numeric.functional import Functional
from numeric.kernels.arrays import Matrix
from numeric.kernels.threads import threads_for
from numeric.rates import Method
from numeric.results import DEFAULT_RTOL, number_text
from numeric.tails.bounds import Tails
from numeric.validation import as_number, as_symmetric

from .definition import FIELDS, IMMUTABLE, Definition, Matrices, MatrixLike, Scalar, frozen
from .reports import Description, QefReport, describe, qef_report

if TYPE_CHECKING:
    import sympy

    import symbolic


class _TimeScaleError(UndecidedError):
    """The model is sound, and only exact arithmetic can work on it."""


class System(Tabular):
    """What `Model` computes. It never changes, so its results share the factorisation of A, θ* and the majorant."""

    name: str
    notes: tuple[str, ...]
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
    ) -> None:
        given = {"R": R, "M": M, "A": A, "B": B, "Theta": Theta, "Pi": Pi}
        self._define(Definition.of(given, constant, name, notes))

    def _define(self, definition: Definition) -> None:
        matrices, constant = definition.filled_in()
        vars(self).update(_definition=definition, matrices=matrices, constant=constant, name=definition.name)
        notes = definition.notes
        if not self.symbols:
            try:
                notes += self.oscillator.notes
            except _TimeScaleError:
                as_symmetric("Pi", matrices["Pi"], len(matrices["R" if "R" in matrices else "A"]))
            else:
                _ = self.Pi  # which checks it
        shown = constant if getattr(constant, "free_symbols", None) else number_text(as_number("constant", constant))
        shift = (
            f"The observable is XᵀΠX + c with c = {shown}. Results are for XᵀΠX: for the observable, add c to the "
            "mean and to a level, and θc to Υ."
        )
        vars(self).update(notes=tuple(dict.fromkeys(notes + (shift,) * (shown != "0"))))

    @classmethod
    def _of(cls, definition: Definition) -> Self:
        self = object.__new__(cls)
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
            changes: New values for any of the constructor's arguments, or for parameters and symbols by name. None
                removes a matrix. A new Pi is a new observable, so the constant is 0 unless that is given too.

        Returns:
            The new model, checked. This one stays as it is.

        >>> from qumulant import load_model
        >>> load_model("cavity").replace(nbar=3, Pi=[[1, 0], [0, 1]]).exact_rates(1).values
        (7,)
        """
        return self._of(self._definition.changed(changes))

    @property
    def parameters(self) -> "Mapping[str, sympy.Expr]":
        """The values of a built-in model's parameters, and of any symbols that `replace` filled in."""
        return {symbol.name: value for symbol, value in self._definition.values.items()}

    @cached_property
    def symbols(self) -> "frozenset[sympy.Symbol]":
        """The SymPy symbols in the matrices. With any, only `exact_rates` applies."""
        return self.matrices.symbols | getattr(self.constant, "free_symbols", frozenset())

    @cached_property
    def oscillator(self) -> numeric.Oscillator:
        """The oscillator in floating point, for the functions of `numeric`."""
        self._require_values()
        given = self.matrices
        try:
            if "R" in given:
                return numeric.Oscillator(given["R"], given["M"], given.get("Theta"))
            return numeric.Oscillator.from_state_space(given["A"], given["B"], given.get("Theta"))
        except UndecidedError as undecided:
            try:
                self._exact_rates(np.zeros((len(given["R" if "R" in given else "A"]),) * 2), 1)  # raises if unstable
            except LimitError:
                raise undecided from None
            raise _TimeScaleError(
                "the oscillator is stable, but its time scales are too far apart for doubles: its slowest decay is "
                "lost in the rounding of its fastest frequency. Move to a rotating frame, or ask for exact rates "
                "(--method exact)."
            ) from None

    def _require_values(self) -> None:
        if self.symbols:
            names = ", ".join(sorted(map(str, self.symbols)))
            raise InputError(
                f"the model holds the symbols {names}. Give them values with replace, or ask for exact rates."
            )

    @cached_property
    def Pi(self) -> Matrix:
        """The weight Π, n × n, in floating point."""
        size = self.oscillator.n
        return frozen(as_symmetric("Pi", self.matrices["Pi"], size))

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
    def _functional(self) -> Functional:
        with threads_for(self.oscillator.n):
            return Functional.of(self.oscillator, self.Pi)

    @cached_property
    def _tails(self) -> Tails:
        return Tails(self._functional)

    @cached_property
    def _quartic(self) -> numeric.QuarticTerms:
        return numeric.quartic_terms(self.oscillator, self.Pi)

    def rates(
        self, order: int, method: Method = "recurrence", *, horizon: float | None = None, rtol: float = DEFAULT_RTOL
    ) -> numeric.Cumulants:
        """The growth rates (146) of the cumulants of the cost φ(t) = ∫ XᵀΠX ds.

        Args:
            order: The highest order, at most 1,000.
            method: "recurrence", or "delta-sum" for the paper's sum over words, which reaches order 20.
            horizon: A time t, for K_r(φ(t))/t from the invariant state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            `values` and `errors` for orders 1 to `order`. Order r is in (unit of XᵀΠX)^r × time^(r−1).

        >>> from qumulant import load_model
        >>> load_model("cavity", kappa=1, nbar=1).rates(3).values.round(9).tolist()
        [1.5, 4.0, 36.0]
        """
        return numeric.cumulant_rates(self.oscillator, self.Pi, order, method, horizon=horizon, rtol=rtol)

    def exact_rates(self, order: int, *, progress: Progress | None = None) -> "symbolic.ExactRates":
        """The same rates as rational numbers, or as closed forms in the model's symbols, for up to 8 modes.

        Args:
            order: The highest order.
            progress: Called with the orders done and the orders in all.

        Returns:
            `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

        >>> from qumulant import load_model
        >>> load_model("amplifier").exact_rates(2).values
        (2/3, 19/27)
        """
        return self._exact_rates(self.matrices["Pi"], order, progress)

    def _exact_rates(self, Pi: Matrix, order: int, progress: Progress | None = None) -> "symbolic.ExactRates":
        from symbolic import ExactOscillator, exact_rates
        from symbolic.residues import require_few_modes

        given = self.matrices
        require_few_modes(len(Pi))
        if "R" in given:
            oscillator = ExactOscillator(given["R"], given["M"], given.get("Theta"))
        else:
            oscillator = ExactOscillator.from_state_space(given["A"], given["B"])
        return exact_rates(oscillator, Pi, order, progress=progress)

    def critical_theta(self, *, negative: bool = False) -> numeric.CriticalTheta:
        """The θ* past which Υ(θ) is infinite. It is found once.

        Args:
            negative: Give the like bound below zero.

        Returns:
            Its `value`, in 1/(unit of XᵀΠX × time), which may be infinite, and its `error`. `float` takes it.

        >>> from qumulant import load_model
        >>> round(float(load_model("paper").critical_theta()), 9)
        0.004013408
        """
        with threads_for(self.oscillator.n):
            return self._functional.critical(-1 if negative else 1)

    def qef(
        self, theta: ArrayLike, *, horizon: float | None = None, rtol: float = DEFAULT_RTOL
    ) -> numeric.ExponentialMoments:
        """Υ(θ) = lim (1/t) ln E exp(θφ(t)), the growth rate of the functional (52).

        Args:
            theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX × time).
            horizon: A time t, for ln Ξ_θ(t)/t from the invariant state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past θ* the value is inf.

        >>> from qumulant import load_model
        >>> load_model("paper").qef([0.002, 0.005]).values.round(6).tolist()
        [0.174198, inf]
        """
        with threads_for(self.oscillator.n):
            return self._functional.moments(theta, horizon, rtol)

    def qef_report(
        self,
        theta: ArrayLike | None = None,
        *,
        order: int | None = None,
        horizon: float | None = None,
        rtol: float = DEFAULT_RTOL,
    ) -> QefReport:
        """Υ beside its approximations, with θ* and θ₀: what `qumulant qef` prints.

        Args:
            theta: One θ or a list, as for `qef`. None gives θ* and θ₀ alone.
            order: Also give the series (60) cut at this order.
            horizon, rtol: As for `qef`. The approximations are then for that horizon too.

        Returns:
            The `moments` of `qef`, with `quartic` and `series` for each θ, `critical` and `theta0`.

        >>> from qumulant import load_model
        >>> load_model("paper").qef_report(0.002).quartic.round(6).tolist()
        [0.167654]
        """
        with threads_for(self.oscillator.n):
            return qef_report(self._functional, self._quartic, theta, order, horizon, rtol)

    def tails(self, level: ArrayLike, *, pair: numeric.DecayPair | None = None) -> numeric.TailBounds:
        """Three bounds on (1/t) ln Prob(φ(t) ≥ εt): the sharp limit ≤ Theorem 5 ≤ Theorem 6.

        Args:
            level: One ε or a list, in the unit of XᵀΠX.
            pair: The (μ, Γ) of Theorem 6, as from `decay_pair`. None takes the best found for each level.

        Returns:
            `sharp`, `theorem5` and `theorem6`, each with `values` per unit time. The last two need Π ⪰ 0.

        >>> from qumulant import load_model
        >>> load_model("cavity").tails(4).sharp.values.round(6).tolist()
        [-0.276548]
        """
        with threads_for(self.oscillator.n):
            return self._tails.bounds(level, pair)

    def describe(self) -> Description:
        """The poles, the steady state, the first two rates, θ₀ and θ*: what `qumulant describe` prints."""
        return describe(self.name, self.oscillator, self._quartic, self.critical_theta())

    def table(self) -> Table:
        """The rows of each matrix."""
        rows = [
            ("" if k else key, "  ".join(str(x) if self.symbols else number_text(complex(x).real, 6) for x in row))
            for key, matrix in self.matrices.items()
            for k, row in enumerate(matrix)
        ]
        return Table.of(["matrix", self.name], rows, self.notes)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} with {len(self.matrices['Pi'])} system variables>"


def require_model(model: object) -> None:
    """Refuse anything but a model."""
    require_type("model", model, System, "a Model, as from load_model")
