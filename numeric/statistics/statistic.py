"""`Statistic`, the one place where input is checked, threads are limited and warnings are raised."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal, NoReturn, TypeAlias, TypeVar, get_args

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import InputError, as_choice, as_integer
from _qumulant.notes import Kind, as_notes, emit, warning, warnings_in
from _qumulant.results import annotated

from ..forms.critical import CriticalTheta
from ..forms.spectrum import Spectrum
from ..kernels.arrays import Vector
from ..kernels.digits import list_text
from ..kernels.threads import threads_for
from ..system.initial import FROM_START, NOT_FROM_START
from ..system.oscillator import Oscillator, as_oscillator
from ..system.validation import as_horizon, as_number, as_numbers, as_positive
from .distribution import CountDistribution
from .functional import Functional
from .gradients import Gradient
from .rates import Request, spectrum_cumulants
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments, PartialSums, observable_mean, per_unit_time

AnyMethod: TypeAlias = Literal["recurrence", "delta-sum", "lyapunov"]

_Result = TypeVar("_Result", Cumulants, ExponentialMoments, CriticalTheta, PartialSums, CountDistribution, Gradient)
_Timed = TypeVar("_Timed", Cumulants, ExponentialMoments)

_LOOSE_RTOL = 1e9  # where it matters only whether a value is finite. It is not inf, as it may multiply a zero.


class Statistic(ABC):
    """A quantity φ(t) that accumulates in time, such as a cost or a count. All results are per unit time.

    Over a horizon it starts from the oscillator's initial state, which is the steady one unless another was given.

    `PaperCost`, `TimeOrderedCost`, `ClassicalCost` and `Detector` are the four kinds. A `Model` makes them with `cost`
    and `detector`. A statistic keeps its θ* and its factorisations, so many questions share them.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        number: How many quantities it holds. Several have only their joint cumulants.
        notes: Remarks that go with every report of it.

    >>> from qumulant import load_model
    >>> cavity = load_model("cavity")
    >>> [x.rates(3).values.round(6).tolist() for x in (cavity.cost(), cavity.detector("a_out"))]
    [[1.5, 4.0, 36.0], [2.0, 10.0, 122.0]]
    """

    name: ClassVar[str]  # as `Model.cost` takes it, and as JSON gives it
    _title: ClassVar[str]  # for messages
    _methods: ClassVar[tuple[AnyMethod, ...]]
    _exact_route: ClassVar[str] = ". For 'exact', use exact_rates."
    _each: ClassVar[str] = "cost"
    _has_horizon: ClassVar[bool] = True
    _has_joint_horizon: ClassVar[bool] = True

    def __init__(self, oscillator: Oscillator, number: int = 1, notes: Iterable[str] = ()) -> None:
        self.oscillator = as_oscillator(oscillator)
        self.notes: tuple[str, ...] = as_notes(notes)
        self._context: Mapping[str, Any] = {}  # for the JSON of its results. A model gives it, by `annotated`.
        self._number = number

    # What each kind supplies. Where it does not, the spectral engine answers.

    @abstractmethod
    def _new_spectrum(self) -> Spectrum:
        """Its forms W(λ)."""

    def _rates(self, request: Request) -> Cumulants:
        # A spectrum changes its route when one result needs that, so a new one keeps the rates apart from the past.
        return spectrum_cumulants(self._new_spectrum(), request)

    def _moments(self, theta: Vector, horizon: float | None, rtol: float) -> ExponentialMoments:
        return self.spectral.moments(theta, rtol)

    def _critical(self, sign: int) -> CriticalTheta:
        return self.spectral.critical(sign)

    def _gradient(self, order: int | None, theta: float, rtol: float) -> Gradient:
        self._refuse("gradient", "That of the paper's cost has one, and `optimise` needs none.")

    @cached_property
    def spectral(self) -> Functional:
        """The spectral engine, which the tails share. Its members are no part of the released interface."""
        self._require_one()
        with threads_for(self.oscillator.n):
            return Functional(self._new_spectrum())

    # The questions

    def rates(
        self, order: int, method: AnyMethod = "recurrence", *, horizon: float | None = None, rtol: float = DEFAULT_RTOL
    ) -> Cumulants:
        """The cumulants of φ(t) per unit time.

        Args:
            order: The highest order: at most 1,000 over frequency, and 40 over a horizon or by Lyapunov equations.
            method: "recurrence" serves every statistic. "delta-sum" is the paper's sum over words, up to order 20,
                and "lyapunov" solves a tilted master equation. docs/statistics.md says which statistic has which.
            horizon: A time t, from the initial state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            `values` and `errors` for orders 1 to `order`, or for each of the `indices` of joint cumulants.

        >>> from qumulant import load_model
        >>> load_model("cavity").cost("time-ordered").rates(4).values.round(6).tolist()
        [1.5, 4.0, 36.0, 528.0]
        """
        request = self._request(order, method, horizon, rtol)
        rates = self._answer(lambda: self._with_context(self._rates(request), request.horizon))
        constant = self._context.get("observable_constant")
        is_own_cost = any(note.kind is Kind.OBSERVABLE for note in as_notes(self.notes))
        if constant and is_own_cost:
            return annotated(rates, observable_mean(*rates.at(1), constant, request.horizon))
        return rates

    def generating_function(
        self, theta: ArrayLike, *, horizon: float | None = None, rtol: float = DEFAULT_RTOL
    ) -> ExponentialMoments:
        """(1/t) ln E exp(θφ(t)). For the paper's cost over long times, that is Υ(θ).

        Args:
            theta: One θ or a list, of either sign, in 1/(unit of φ).
            horizon: A time t, from the initial state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past a blow-up the value is inf.

        >>> from qumulant import load_model
        >>> load_model("paper").cost().generating_function([0.002, 0.005]).values.round(6).tolist()
        [0.174198, inf]
        """
        self._require_one()
        values = as_numbers("theta", theta)
        horizon = self._horizon(horizon)
        rtol = as_positive("rtol", rtol)
        return self._answer(lambda: self._with_context(self._moments(values, horizon, rtol), horizon))

    def gradient(self, order: int | None = None, *, theta: float | None = None, rtol: float = DEFAULT_RTOL) -> Gradient:
        """One cumulant rate, or Υ(θ), with its derivatives in R, M, Π, the drive and ℓ. Only the paper's cost has it.

        Args:
            order, theta: One of these: the order r of the rate κ_r, or a θ short of θ*.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            The `value`, and an array of derivatives for each of `R`, `M`, `Pi`, `drive` and `linear`.

        >>> from qumulant import load_model
        >>> load_model("cavity").cost().gradient(order=2).Pi.round(9).tolist()
        [[8.0, 0.0], [0.0, 8.0]]
        """
        self._require_one()
        if (order is None) == (theta is None):
            raise InputError("a gradient needs either an order, for that rate, or one theta, for Υ")
        order = None if order is None else as_integer("order", order, 1)
        point = 0.0 if theta is None else as_number("theta", theta)
        gradient = self._answer(lambda: self._gradient(order, point, as_positive("rtol", rtol)))
        return annotated(gradient, *self.notes)

    def critical_theta(self, *, negative: bool = False) -> CriticalTheta:
        """The θ* past which the generating function's rate is infinite. It is found once.

        Args:
            negative: Give the like bound below zero.

        Returns:
            Its `value`, which may be infinite, and its `error`. `float` takes it.

        >>> from qumulant import load_model
        >>> round(load_model("cavity").cost("time-ordered").critical_theta().value, 6)
        0.171573
        """
        self._require_one()
        return self._answer(lambda: self._critical(-1 if negative else 1))

    def finite_range(self) -> tuple[CriticalTheta, CriticalTheta]:
        """The two ends of the range of θ in which the generating function's rate is finite. Either may be infinite."""
        return self.critical_theta(negative=True), self.critical_theta()

    def series(self, theta: ArrayLike, order: int = 2, *, horizon: float | None = None) -> PartialSums:
        """Σ κ_r θ^r / r! over r ≤ `order`: the series (60) of the generating function.

        Args:
            theta: One θ or a list, of either sign. Any at which the whole series diverges raises an `AccuracyWarning`.
            order: The highest order. Order 2 is the quartic approximation (109).
            horizon: A time t, from the initial state. None is the limit of long times.

        Returns:
            `values` per unit time, with an entry for each θ, and `notes`.

        >>> from qumulant import load_model
        >>> load_model("cavity").cost().series(0.1).values.round(9).tolist()
        [0.17]
        """
        self._require_one()
        values = as_numbers("theta", theta)
        request = self._request(order, "recurrence", horizon, DEFAULT_RTOL)
        return self._answer(lambda: self._series(values, request))

    def _series(self, theta: Vector, request: Request) -> PartialSums:
        rates = self._rates(request)
        terms = [(r, mpmath.mpf(rate) / mpmath.factorial(r)) for r, rate in enumerate(rates.values, start=1)]
        values = np.array([float(mpmath.fsum(c * x**r for r, c in terms)) for x in map(mpmath.mpf, theta)])
        alarms = warnings_in(rates.notes)
        if self._is_started(request.horizon):  # the steady θ* says nothing, so the function itself is asked
            mirrored = self._moments(np.append(theta, -theta), request.horizon, _LOOSE_RTOL).values.reshape(2, -1)
            outside = theta[np.isinf(mirrored).any(axis=0)]
            diverges = warning(f"The series, and so the quartic value, diverges at θ = {list_text(outside)}.")
            return PartialSums(values, (*alarms, diverges) if outside.size else tuple(alarms))
        nearest = min(self._critical(1), self._critical(-1), key=lambda end: abs(end.value))
        outside = theta[abs(theta) >= abs(nearest.value)]
        if outside.size:
            cause = f"it diverges past |θ*| = {nearest.text.removeprefix('-')}"
            subject = f"The series, and so the quartic value, does not approximate Υ at θ = {list_text(outside)}"
            alarms.append(warning(f"{subject}: {cause}."))
        return PartialSums(values, tuple(alarms))

    @property
    def mean_rate(self) -> float:
        """κ₁, or 0 if it is zero within its error."""
        with threads_for(self.oscillator.n):
            return self.spectral.mean

    @cached_property
    def theta0(self) -> float:
        """θ₀ = 2κ₁/κ₂ of (110), at which the series' second term equals its first. It is infinite if κ₂ is zero."""
        self._require_one()
        mean, variance = self.rates(2).values
        return float(2 * mean / variance) if variance else math.inf

    @property
    def theta_unit(self) -> float:
        """A natural scale of θ for a figure: about 1/‖W‖, or 1 for a statistic that is linear in X."""
        with threads_for(self.oscillator.n):
            return 1 / (self.spectral.peak or 1)

    @property
    def has_mean_field(self) -> bool:
        """Whether a drive, a linear term or an offset adds paths, which may have a pole at θ*."""
        return self.spectral.spectrum.paths is not None

    # The checks

    def _answer(self, compute: Callable[[], _Result]) -> _Result:
        with threads_for(self.oscillator.n):
            result = compute()
        emit(result.notes)
        return result

    def _is_started(self, horizon: float | None) -> bool:
        """Whether a result is from an initial state."""
        return horizon is not None and self.oscillator.initial is not None

    def _with_context(self, result: _Timed, horizon: float | None) -> _Timed:
        """With what a reader must know of the values: their start, their unit, and the model's own notes."""
        notes = per_unit_time(horizon)
        if self.oscillator.initial is not None:
            notes.append(NOT_FROM_START if horizon is None else FROM_START)
        if self._number > 1:
            notes.append(f"An index says how often each {self._each} is taken, so two 1s give a covariance.")
        return annotated(result, *notes, *self.notes, **self._context, horizon=horizon)

    def _request(self, order: int, method: str, horizon: float | None, rtol: float) -> Request:
        order = as_integer("order", order, 1)
        as_choice("method", method, get_args(AnyMethod), self._exact_route)
        if method not in self._methods:
            self._refuse(f"method '{method}'", "Use the method 'recurrence'.")
        horizon = self._horizon(horizon)
        if horizon is not None and self._number > 1 and not self._has_joint_horizon:
            self._refuse("joint cumulants over a horizon", "Leave out the horizon, for the rates.")
        return Request(order, method, horizon, as_positive("rtol", rtol))

    def _horizon(self, horizon: float | None) -> float | None:
        horizon = as_horizon(horizon)
        if horizon is not None and not self._has_horizon:
            self._refuse("results over a horizon", "Leave out the horizon, for the rates.")
        return horizon

    def _refuse(self, feature: str, remedy: str) -> NoReturn:
        """Every statistic says in these words what it lacks."""
        raise InputError(f"{self._title} has no {feature}. {remedy}")

    def _require_one(self) -> None:
        if self._number > 1:
            raise InputError(f"this takes one {self._each}. Several have only their joint cumulants.")
