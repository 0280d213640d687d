"""An oscillator with its weight Π, kept as given so that it serves both floating-point and exact work."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError, LimitError, Progress, UndecidedError, require_type
from _qumulant.tables import Table, Tabular
from numeric.functional import Functional
from numeric.kernels.arrays import Array, Matrix, Vector
from numeric.kernels.threads import threads_for
from numeric.rates import Method
from numeric.results import DEFAULT_RTOL, number_text
from numeric.tails.bounds import Tails
from numeric.validation import as_number, as_symmetric, as_vector

from .definition import FIELDS, IMMUTABLE, Definition, Matrices, MatrixLike, Scalar, frozen
from .observables import checked_channels, stacked_costs
from .reports import Description, QefReport, qef_report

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
        drive: MatrixLike | None = None,
        linear: MatrixLike | None = None,
        output_offset: MatrixLike | None = None,
        channels: Iterable[str] = (),
    ) -> None:
        given = {"R": R, "M": M, "A": A, "B": B, "Theta": Theta, "Pi": Pi}
        given |= {"drive": drive, "linear": linear, "output_offset": output_offset}
        self._define(Definition.of(given, constant, name, notes, channels))

    def _define(self, definition: Definition) -> None:
        matrices, constant = definition.filled_in()
        vars(self).update(_definition=definition, matrices=matrices, constant=constant, name=definition.name)
        notes = definition.notes
        if not self.symbols:
            try:
                notes += self.oscillator.notes
            except _TimeScaleError:
                as_symmetric("Pi", matrices["Pi"], self._size)
            else:
                _ = self.Pi, self.linear, self._offset  # which checks them
        _ = definition.channels and self.channels
        shown = constant if getattr(constant, "free_symbols", None) else number_text(as_number("constant", constant))
        cost = "XᵀΠX + ℓᵀX" if "linear" in matrices else "XᵀΠX"
        shift = (
            f"The observable is {cost} + c with c = {shown}. Results are for {cost}: for the observable, add c to the "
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
                return numeric.Oscillator(given["R"], given["M"], given.get("Theta"), given.get("drive"))
            return numeric.Oscillator.from_state_space(given["A"], given["B"], given.get("Theta"), given.get("drive"))
        except UndecidedError as undecided:
            try:
                self.exact_rates(1, costs=[np.zeros((self._size,) * 2)])  # raises if unstable
            except LimitError:
                raise undecided from None
            raise _TimeScaleError(
                "the oscillator is stable, but its time scales are too far apart for doubles: its slowest decay is "
                "lost in the rounding of its fastest frequency. Move to a rotating frame, or ask for exact rates "
                "(--method exact)."
            ) from None

    @property
    def _size(self) -> int:
        return len(self.matrices["R" if "R" in self.matrices else "A"])

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """A name for each Lindblad operator. That of rows k and k + m/2 of M is ck, unless it was given another."""
        rows = np.atleast_1d(self.matrices["M"] if "M" in self.matrices else self.matrices["B"].T)
        return checked_channels(self._definition.channels, len(rows) // 2)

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
            return Functional.of(self.oscillator, self.Pi, self.linear)

    @cached_property
    def _tails(self) -> Tails:
        return Tails(self._functional)

    @cached_property
    def _quartic(self) -> numeric.QuarticTerms:
        return numeric.quartic_terms(self.oscillator, self.Pi, linear=self.linear)

    def rates(
        self,
        order: int,
        method: Method = "recurrence",
        *,
        horizon: float | None = None,
        rtol: float = DEFAULT_RTOL,
        costs: Iterable[Any] | None = None,
    ) -> numeric.Cumulants:
        """The growth rates (146) of the cumulants of the cost φ(t) = ∫ (XᵀΠX + ℓᵀX) ds.

        Args:
            order: The highest order, at most 1,000.
            method: "recurrence", or "delta-sum" for the paper's sum over words, which reaches order 20.
            horizon: A time t, for K_r(φ(t))/t from the invariant state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.
            costs: Give the symmetrised joint cumulants of these, in place of the model's own cost. Each is a mode's
                number from 1, for its a†a + ½; a matrix Π; a pair (Π, ℓ); a model; or from `symbolic.build_cost`.

        Returns:
            `values` and `errors` for orders 1 to `order`, or for each of `indices`. Order r is in
            (unit of XᵀΠX)^r × time^(r−1).

        >>> from qumulant import load_model
        >>> load_model("cavity", kappa=1, nbar=1).rates(3).values.round(9).tolist()
        [1.5, 4.0, 36.0]
        """
        oscillator, (Pi, linear) = self.oscillator, self._costs(costs)
        return numeric.cumulant_rates(oscillator, Pi, order, method, linear=linear, horizon=horizon, rtol=rtol)

    def _costs(self, costs: Iterable[Any] | None) -> tuple[Array, Array | None]:
        if costs is None:
            return self.matrices["Pi"], self.matrices.get("linear")
        Theta, costs = self.matrices.get("Theta"), list(costs) if isinstance(costs, Iterable) else []
        if Theta is None and "A" in self.matrices and any(isinstance(cost, Integral) for cost in costs):
            Theta = self.oscillator.Theta.round(9)
        return stacked_costs(costs, self._size, Theta)

    def exact_rates(
        self, order: int, *, progress: Progress | None = None, costs: Iterable[Any] | None = None
    ) -> "symbolic.ExactRates":
        """The same rates as rational numbers, or as closed forms in the model's symbols, for up to 8 modes.

        Args:
            order: The highest order.
            progress: Called with the orders done and the orders in all.
            costs: As for `rates`.

        Returns:
            `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

        >>> from qumulant import load_model
        >>> load_model("amplifier").exact_rates(2).values
        (2/3, 19/27)
        """
        from symbolic import exact_rates

        Pi, linear = self._costs(costs)
        return exact_rates(self._exact_oscillator, Pi, order, linear=linear, progress=progress)

    @cached_property
    def _exact_oscillator(self) -> "symbolic.ExactOscillator":
        from symbolic import ExactOscillator
        from symbolic.residues import require_few_modes

        given = self.matrices
        require_few_modes(self._size)
        if "R" in given:
            return ExactOscillator(given["R"], given["M"], given.get("Theta"), given.get("drive"))
        return ExactOscillator.from_state_space(given["A"], given["B"], given.get("drive"))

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
            `sharp`, `theorem5` and `theorem6`, each with `values` per unit time. The last two need Π ⪰ 0, and no
            drive or linear term.

        >>> from qumulant import load_model
        >>> load_model("cavity").tails(4).sharp.values.round(6).tolist()
        [-0.276548]
        """
        with threads_for(self.oscillator.n):
            return self._tails.bounds(level, pair)

    def describe(self) -> Description:
        """The poles, the steady state, the first two rates, θ₀ and θ*: what `qumulant describe` prints."""
        terms, critical = self._quartic, self.critical_theta()
        return Description(
            self.name,
            self.oscillator,
            terms.mean,
            terms.variance,
            terms.theta0,
            critical,
            critical.notes,
            self.channels,
        )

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


def require_model(model: object) -> None:
    """Refuse anything but a model."""
    require_type("model", model, System, "a Model, as from load_model")
