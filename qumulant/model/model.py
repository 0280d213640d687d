"""`Model`: an oscillator with its cost, and a method for each thing that a command can do with it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from numbers import Integral
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias, TypeVar, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import (
    NO_CHANNELS,
    InputError,
    LimitError,
    Progress,
    UndecidedError,
    UnstableError,
    as_choice,
    require_type,
)
from _qumulant.notes import Kind, Note
from _qumulant.remedies import remedy
from _qumulant.results import annotated
from numeric.support import (
    DEFAULT_RTOL,
    PROBABILITY_RTOL,
    AnyMethod,
    Array,
    Matrix,
    Side,
    Tails,
    Vector,
    as_symmetric,
    as_vector,
    threads_for,
)

from ..files import read_pair
from ..files.output import PathLike
from ..files.variables import INITIAL, excerpt
from .conventions import UNSTATED
from .definition import NEEDS, Matrices, Scalar, frozen
from .inference import steady_oscillator
from .observables import Weights, by_channel, mode_rows, stacked_costs
from .oscillators import exact_oscillator_of
from .outputs import channel_numbers, only_channel
from .part import Part, cost_context, heating_of
from .reports import QefReport
from .scattering import broadband_mixing, broadband_ports, with_vacuum_inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    import symbolic

    from ..claims import Report
    from ..studies.sweep import Client, Sweep

CostOrdering: TypeAlias = Literal["paper", "time-ordered", "classical"]
_Tail = TypeVar("_Tail", "numeric.TailBounds", "numeric.Probabilities")

_COSTS: dict[CostOrdering, Callable[..., numeric.Statistic]] = {
    "paper": numeric.PaperCost,
    "time-ordered": numeric.TimeOrderedCost,
    "classical": numeric.ClassicalCost,
}
_WARM_LINE = (
    "If {} and {} are a thermal bath, this is the light of the first alone, with vacuum at its input. For what comes "
    "back along a warm line, give the model no heat and link a thermal_input to it."
)
_CLOSED = (
    "there are no channels that damp the system, so A is not Hurwitz and there is no steady state. Add a channel, or "
    "give an initial state and a horizon."
)


class _TimeScaleError(UndecidedError):
    """The model is emit, and only exact arithmetic can work on it."""


class Model(Part):
    """An oscillator dX = (AX + 2Θf) dt + B dW with the cost XᵀΠX + ℓᵀX. It is immutable: `replace` makes a copy.

    Entries are floats, exact numbers or SymPy expressions. A model with no symbols is checked at once.

    Args:
        Pi: The weight Π, n × n and symmetric. It may be indefinite or singular.
        R, M: The energy matrix, n × n and symmetric, per unit time, and the coupling matrix, m × n, per √time.
        A, B: In place of R and M, the matrices of (13): n × n per unit time, and n × m per √time.
        Theta: The CCR matrix, n × n and antisymmetric. The default is (6) with R and M, and solves (14) with A and B.
        constant: The c of an observable XᵀΠX + c, such as −1/2 for a†a. Results are for XᵀΠX, and a note gives c.
        name: What reports call the model.
        notes: Remarks that go with every report.
        drive, linear: The f of H = ½XᵀRX + fᵀX, per unit time, and the ℓ of the cost. Each has n entries.
        output_offset: The m constants β in L = MX + β, as from a local oscillator. Only counts see them: what they do
            to the state is part of `drive`.
        channels: A name for each Lindblad operator, for `counts`.
        D: With A, in place of B: the diffusion in AP + PAᵀ + D = 0, n × n. It serves every cost, and no count.
        ordering, hbar: In place of Theta: "qqpp" for X = (q₁, q₂, p₁, p₂) or "qpqp", and the ħ in [q, p] = iħ. What is
            left open is taken from the matrices, with a note, or is asked for. See docs/model-files.md.
        field_ordering: The like order of M's rows or B's columns. The model holds them in the paper's, "qqpp".
        S, S_dagger: How the channels scatter, as for `Part`. A unitary S matters only in a network.
        Pi_u, Pi_xu: The cost of a control signal, as for `Part`. Only `design` uses them.
        initial_mean, initial_P: The Gaussian state from which all starts over a horizon: n numbers, and the real
            covariance about them. What is None is as in the steady state. With an `initial_P`, A need not be Hurwitz.

    >>> amplifier = Model(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]], Pi=[[1, 0], [0, 1]])
    >>> amplifier.exact_rates(3).values
    (4/3, 76/27, 3280/81)
    """

    def _require_cost(self, given: Matrices) -> None:
        if "Pi" not in given:
            raise InputError(f"{NEEDS}; got {', '.join(given)}. Give a cost or an observable, or make a Part.")

    def _check(self) -> None:
        """A model with no symbols must have an oscillator."""
        self._require_modes()
        if self.symbols:
            return
        try:
            for checked_on_first_use in ("oscillator", "Pi", "linear", "_offset"):
                getattr(self, checked_on_first_use)
        except _TimeScaleError:
            as_symmetric("Pi", self.matrices["Pi"], self.matrices.variables)
        except UnstableError as error:
            if "M" in self.matrices and not self.matrices["M"].any():
                raise UnstableError(_CLOSED) from None
            hints = [note for note in self.definition.notes if note.kind == Kind.OTHER_ORDER]
            raise type(error)(" ".join([str(error), *hints])) from None

    def _notes_on_oscillator(self) -> list[Note]:
        oscillator = None if self.symbols else steady_oscillator(self.matrices)
        if oscillator is None:  # only exact rates apply
            return []
        notes = super()._notes_on_oscillator()
        missing = [name for name in INITIAL if name not in self.matrices]
        if len(missing) == 1 and oscillator.dynamics.is_stable:
            notes.append(Note(f"There is no {missing[0]}, so it is that of the steady state.", Kind.READING))
        return notes

    @property
    def _any_oscillator(self) -> numeric.Oscillator:
        return self.oscillator

    @cached_property
    def oscillator(self) -> numeric.Oscillator:
        """The oscillator in floating point, for the functions of `numeric`."""
        self._require_values()
        try:
            return self.matrices.oscillator
        except UndecidedError as undecided:
            try:
                from symbolic import exact_rates

                exact_rates(self._exact_oscillator, np.zeros((self.matrices.variables,) * 2), 1)  # raises if unstable
            except LimitError:
                raise undecided from None
            raise _TimeScaleError(
                "the oscillator is stable, but its time scales are too far apart for doubles: its slowest decay is "
                "lost in the rounding of its fastest frequency. Move to a rotating frame, or use "
                f"{remedy('exact_rates', '--method exact')}."
            ) from None

    @cached_property
    def Pi(self) -> Matrix:
        """The weight Π, n × n, in floating point."""
        size = self.oscillator.n  # first, as it names any symbols that are left
        return frozen(as_symmetric("Pi", self.matrices["Pi"], size))

    @cached_property
    def linear(self) -> Vector:
        """The ℓ of the cost XᵀΠX + ℓᵀX, n numbers in floating point."""
        return frozen(as_vector("linear", self.matrices.get("linear"), self.oscillator.n))

    @cached_property
    def _offset(self) -> Vector:
        offset = with_vacuum_inputs(self.matrices).get("output_offset")
        return as_vector("output_offset", offset, self.oscillator.m, "field quadrature")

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
    def P(self) -> Matrix:
        """The steady covariance of (25), n × n."""
        return self.oscillator.P

    @cached_property
    def _exact_matrices(self) -> Matrices:
        """A network's `matrices` are rounded, and it is joined exactly only when that is asked for."""
        from symbolic.residues import require_exact_size

        require_exact_size(self.matrices.variables)
        return self.source.build(exact=True).with_cost()

    @cached_property
    def _exact_oscillator(self) -> symbolic.ExactOscillator:
        return exact_oscillator_of(self._exact_matrices)

    # The statistics

    def cost(self, ordering: CostOrdering = "paper", *, costs: Iterable[Any] | None = None) -> numeric.Statistic:
        """The cost φ(t) = ∫ (XᵀΠX + ℓᵀX) ds as a statistic: its `rates`, `generating_function` and `finite_range`.

        Args:
            ordering: "paper", "time-ordered" for the Keldysh cost, or "classical" for the twin of section 8. They
                differ from the third cumulant on, and the last from the second. See docs/statistics.md.
            costs: Take these in place of the model's own cost, for their symmetrised joint cumulants. Each is a mode's
                name or number from 1, for its a†a + ½; a matrix Π; a pair (Π, ℓ); a model; or from `build_cost`.

        Returns:
            The statistic. That of the model's own cost is kept, with its θ*.

        >>> from qumulant import load_model
        >>> load_model("cavity").cost("classical").rates(2).values.round(9).tolist()
        [1.5, 2.5]
        """
        kind = _COSTS[as_choice("ordering", ordering, get_args(CostOrdering))]
        context = self._cost_context(ordering)
        if costs is not None:
            return annotated(kind(self.oscillator, *self._weights_of(costs)), *self.system_notes, **context)
        if ordering not in self._own_costs:
            self._own_costs[ordering] = annotated(kind(self.oscillator, self.Pi, self.linear), *self.notes, **context)
        return self._own_costs[ordering]

    def _cost_context(self, ordering: CostOrdering) -> dict[str, Any]:
        return cost_context(self) | {"statistic": ordering, "time_ordered": ordering == "time-ordered"}

    @cached_property
    def _own_costs(self) -> dict[CostOrdering, numeric.Statistic]:
        return {}

    def _weights_of(self, costs: Iterable[Any], *, exact: bool = False) -> tuple[Array, Array]:
        """The Π and the ℓ of each cost. A mode's number needs Θ, which A and B give only by (14)."""
        costs = list(costs) if isinstance(costs, Iterable) else []
        costs = [self._mode_number(cost) if isinstance(cost, str) else cost for cost in costs]
        Theta = self.matrices.get("Theta")
        if Theta is None and "A" in self.matrices and any(isinstance(cost, Integral) for cost in costs):
            Theta = np.array(self._exact_oscillator.Theta) if exact else self.oscillator.Theta
        return stacked_costs(costs, self.matrices.variables, Theta)

    def _mode_number(self, name: str) -> int:
        """The modes are counted in the order of their first variables."""
        modes = self.definition.layout.modes
        if name not in modes:
            named = f"Those with names are {', '.join(modes)}" if modes else "None has a name, so give its number"
            raise InputError(f"there is no mode '{excerpt(name)}'. {named}.")
        first_rows, _ = mode_rows(self.matrices.get("Theta", UNSTATED.ccr_matrix(self.matrices.variables)), "give Pi.")
        return 1 + list(first_rows).index(min(modes[name]))

    def detector(self, weights: Weights, *, efficiency: Weights | Scalar = 1) -> numeric.Detector:
        """What counts the jumps of the Lindblad operators: their `rates`, `generating_function` and `distribution`.

        Args:
            weights: A number for each of `channels`, a dictionary of them by name, or one channel's name. A list of
                such gives the joint cumulants of several detectors.
            efficiency: The chance that a jump is seen: one number, one for each channel, or a dictionary.

        Returns:
            The detector.

        >>> from qumulant import load_model
        >>> round(load_model("cavity").detector("a_out").finite_range()[1].value, 6)
        0.117783
        """
        rows, seen = self._by_channel(weights, efficiency, self.oscillator.m)
        detector = numeric.Detector(self.oscillator, rows, efficiency=seen, offset=self._offset)
        return annotated(detector, *self.system_notes, model=self.name, channels=self.channels)

    def _by_channel(self, weights: Weights, efficiency: Any, fields: int) -> tuple[Array, Any]:
        """The weights and the efficiencies in the order of the oscillator's `fields`, however they were named."""
        if not self.channels:
            raise InputError(NO_CHANNELS)
        further = fields // 2 - len(self.channels)  # the channels through which broadband noise enters
        if isinstance(efficiency, Iterable):
            efficiency = _padded(by_channel("efficiency", efficiency, self.channels, default=1), further, 1)
        rows = by_channel("weights", weights, self.channels, links=self.definition.layout.links)
        for k in broadband_ports(self.matrices.get("S")):
            if np.any(rows[..., k] != 0):
                raise InputError(
                    f"{self.channels[k]} cannot be counted: it carries thermal or squeezed light at every frequency, "
                    "so its flux is infinite. Filter it by a cavity, and count another port of that cavity."
                )
        return _padded(rows, further, 0), efficiency

    # The commonest questions, each of one statistic

    def rates(
        self,
        order: int,
        method: AnyMethod = "recurrence",
        *,
        horizon: float | None = None,
        rtol: float = DEFAULT_RTOL,
        costs: Iterable[Any] | None = None,
        time_ordered: bool = False,
    ) -> numeric.Cumulants:
        """The growth rates (146) of the cumulants of the cost φ(t) = ∫ (XᵀΠX + ℓᵀX) ds.

        Args:
            order: The highest order, at most 1,000.
            method: "recurrence", or "delta-sum" for the paper's sum over words, which reaches order 20.
            horizon: A time t, for K_r(φ(t))/t from the initial state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.
            costs: As for `cost`, for joint cumulants.
            time_ordered: Take the time-ordered (Keldysh) cost in place of the paper's. See docs/statistics.md.

        Returns:
            `values` and `errors` for orders 1 to `order`, or for each of `indices`. Order r is in
            (unit of XᵀΠX)^r × time^(r−1).

        >>> from qumulant import load_model
        >>> load_model("cavity", kappa=1, nbar=1).rates(3).values.round(9).tolist()
        [1.5, 4.0, 36.0]
        """
        cost = self.cost(ordering_of(time_ordered=time_ordered), costs=costs)
        return cost.rates(order, method, horizon=horizon, rtol=rtol)

    def critical_theta(self, *, negative: bool = False, time_ordered: bool = False) -> numeric.CriticalTheta:
        """The θ* past which Υ(θ) is infinite. It is found once.

        Args:
            negative: Give the like bound below zero.
            time_ordered: As for `rates`.

        Returns:
            Its `value`, in 1/(unit of XᵀΠX × time), which may be infinite, and its `error`. `float` takes it.

        >>> from qumulant import load_model
        >>> round(float(load_model("paper").critical_theta()), 9)
        0.004013408
        """
        return self.cost(ordering_of(time_ordered=time_ordered)).critical_theta(negative=negative)

    def qef(
        self, theta: ArrayLike, *, horizon: float | None = None, rtol: float = DEFAULT_RTOL, time_ordered: bool = False
    ) -> numeric.ExponentialMoments:
        """Υ(θ) = lim (1/t) ln E exp(θφ(t)), the growth rate of the functional (52).

        Args:
            theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX × time).
            horizon: A time t, for ln Ξ_θ(t)/t from the initial state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.
            time_ordered: As for `rates`.

        Returns:
            `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past θ* the value is inf.

        >>> from qumulant import load_model
        >>> load_model("paper").qef([0.002, 0.005]).values.round(6).tolist()
        [0.174198, inf]
        """
        return self.cost(ordering_of(time_ordered=time_ordered)).generating_function(theta, horizon=horizon, rtol=rtol)

    def qef_report(
        self,
        theta: ArrayLike | None = None,
        *,
        order: int | None = None,
        horizon: float | None = None,
        rtol: float = DEFAULT_RTOL,
        time_ordered: bool = False,
    ) -> QefReport:
        """Υ beside its approximations, with θ* and θ₀: what `qumulant qef` prints.

        Args:
            theta: One θ or a list, as for `qef`. None gives θ* and θ₀ alone.
            order: Also give the series (60) cut at this order.
            horizon, rtol, time_ordered: As for `qef`. The approximations are then for that horizon too.

        Returns:
            The `moments` of `qef`, with `quartic` and `series` for each θ, `critical` and `theta0`.

        >>> from qumulant import load_model
        >>> load_model("paper").qef_report(0.002).quartic.round(6).tolist()
        [0.167654]
        """
        cost = self.cost(ordering_of(time_ordered=time_ordered))
        return QefReport.of(cost, theta, order=order, horizon=horizon, rtol=rtol)

    def counts(
        self,
        weights: Weights,
        order: int,
        method: AnyMethod = "recurrence",
        *,
        efficiency: Weights | Scalar = 1,
        horizon: float | None = None,
        factorial: bool = False,
        rtol: float = DEFAULT_RTOL,
    ) -> numeric.Cumulants:
        """The cumulant rates of a weighted sum of jumps: clicks of a detector, or a current of particles or of heat.

        Args:
            weights: As for `detector`.
            order, method: The highest order, and "recurrence", "delta-sum" or "lyapunov".
            efficiency: As for `detector`.
            horizon, factorial, rtol: As for `numeric.Detector.rates`.

        Returns:
            `values` and `errors` per unit time for orders 1 to `order`, and the `fano` factor.

        >>> from qumulant import load_model
        >>> load_model("cavity", kappa=1, nbar=1).counts("a_out", 3).values.round(9).tolist()
        [2.0, 10.0, 122.0]
        """
        detector = self.detector(weights, efficiency=efficiency)
        return detector.rates(order, method, horizon=horizon, factorial=factorial, rtol=rtol)

    def count_distribution(
        self, weights: Weights, horizon: float, *, efficiency: Weights | Scalar = 1
    ) -> numeric.CountDistribution:
        """The probability of each count over a horizon, for whole weights of either sign.

        Args:
            weights: As for `detector`.
            horizon: The time t, from the initial state.
            efficiency: As for `detector`.

        Returns:
            `counts` and their `probabilities`, with the absolute `error` of each and the mass `outside` the table.

        >>> from qumulant import load_model
        >>> load_model("cavity").count_distribution("a_out", 2).probabilities[:2].round(9).tolist()
        [0.101564401, 0.158115022]
        """
        return self.detector(weights, efficiency=efficiency).distribution(horizon)

    def _paper_cost(self) -> numeric.PaperCost:
        return paper_cost(self)

    # The tails of the paper's cost

    @cached_property
    def _tails(self) -> Tails:
        return Tails(self.cost().spectral)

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
            return self._with_notes(self._tails.bounds(level, pair))

    def probability(
        self,
        level: ArrayLike,
        horizon: float,
        *,
        tail: Side = "upper",
        resolution: float | None = None,
        rtol: float = PROBABILITY_RTOL,
    ) -> numeric.Probabilities:
        """Prob(φ(t) ≥ εt) itself, with the Chernoff bound at that horizon, for up to 8 modes.

        Args:
            level: One ε or a list, in the unit of XᵀΠX.
            horizon: The time t, from the initial state.
            tail, resolution, rtol: As for `numeric.tail_probability`.

        Returns:
            `values`, `errors`, `log_values` and `chernoff`, with an entry for each level.

        >>> from qumulant import load_model
        >>> load_model("cavity", nbar=0).probability([0.4, 0.6], horizon=10).values.tolist()
        [1.0, 0.0]
        """
        found = numeric.tail_probability(
            self.oscillator, self.Pi, level, horizon, linear=self.linear, tail=tail, resolution=resolution, rtol=rtol
        )
        return self._with_notes(found)

    def quantile(
        self,
        probability: ArrayLike,
        horizon: float,
        *,
        tail: Side = "upper",
        resolution: float | None = None,
        rtol: float = PROBABILITY_RTOL,
    ) -> numeric.Probabilities:
        """The level ε that φ(t)/t passes with a given probability.

        Args:
            probability: One probability of the tail or a list, each between 0 and 1.
            horizon, tail, resolution, rtol: As for `probability`.

        Returns:
            `levels` and `level_errors`, with an entry for each probability.

        >>> from qumulant import load_model
        >>> load_model("cavity", nbar=0).quantile(0.01, horizon=10).levels.round(9).tolist()
        [0.5]
        """
        found = numeric.tail_quantile(
            self.oscillator,
            self.Pi,
            probability,
            horizon,
            linear=self.linear,
            tail=tail,
            resolution=resolution,
            rtol=rtol,
        )
        return self._with_notes(found)

    def _with_notes(self, found: _Tail) -> _Tail:
        """A level is one of XᵀΠX, so the observable's constant must go with it."""
        return annotated(found, *self.notes, **cost_context(self))

    # Exact values and closed forms

    def exact_rates(
        self,
        order: int,
        *,
        progress: Progress | None = None,
        costs: Iterable[Any] | None = None,
        time_ordered: bool = False,
    ) -> symbolic.ExactRates:
        """The same rates as rational numbers, or as closed forms in the model's symbols, for up to 8 modes.

        Args:
            order: The highest order.
            progress: Called with the orders done and the orders in all.
            costs, time_ordered: As for `rates`.

        Returns:
            `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

        >>> from qumulant import load_model
        >>> load_model("amplifier").exact_rates(2).values
        (2/3, 19/27)
        """
        from symbolic import exact_rates, exact_time_ordered
        from symbolic.rates import exact_observable_mean

        if costs is None:
            Pi = self._exact_matrices["Pi"]
            linear = self._exact_matrices.get("linear")
        else:
            Pi, linear = self._weights_of(costs, exact=True)
        rates = exact_time_ordered if time_ordered else exact_rates
        found = rates(self._exact_oscillator, Pi, order, linear=linear, progress=progress)
        context = self._cost_context(ordering_of(time_ordered=time_ordered))
        if costs is not None:
            return annotated(found, *self.system_notes, **context)
        return annotated(found, *self.notes, *exact_observable_mean(found, self.constant), **context)

    def exact_counts(
        self,
        weights: Weights,
        order: int,
        *,
        efficiency: Weights | Scalar = 1,
        factorial: bool = False,
        progress: Progress | None = None,
    ) -> symbolic.ExactRates:
        """The same rates as rational numbers or closed forms, for up to 8 modes. Any number may be a symbol.

        Args:
            weights, order, efficiency, factorial: As for `counts`.
            progress: Called with the orders done and the orders in all.

        Returns:
            `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

        >>> from qumulant import load_model, parameter_symbol
        >>> load_model("cavity", nbar=parameter_symbol("nbar")).exact_counts("a_out", 1).values
        (nbar*(nbar + 1),)
        """
        from symbolic import exact_counts

        rows, seen = self._by_channel(weights, efficiency, self._exact_oscillator.M.rows)
        offset = with_vacuum_inputs(self._exact_matrices, exact=True).get("output_offset")
        found = exact_counts(
            self._exact_oscillator, rows, order, efficiency=seen, offset=offset, factorial=factorial, progress=progress
        )
        return annotated(found, *self.system_notes, model=self.name, channels=self.channels, factorial=factorial)

    # Other states, pairs and models

    def starting_from(self, state: str | Sequence[str] | Mapping[str, str] | Model | None) -> Self:
        """A copy with another initial state. For any mean and covariance, use `replace`.

        Args:
            state: "vacuum", "coherent(1+2j)", "thermal(3)" or "squeezed(r, phase)" for every mode. Or a list with one
                for each mode, or a dictionary of some by name, with the others in vacuum. Or another model, for a
                quench from its steady state. None is this model's own steady state.

        Returns:
            The new model.

        >>> from qumulant import load_model
        >>> pulse = load_model("cavity", nbar=0).starting_from("coherent(2)")
        >>> round(50 * float(pulse.counts("a_out", order=1, horizon=50).values[0]), 9)
        4.0
        """
        from .states import initial_state

        return self.replace(**initial_state(self, state), name=self.name)

    def decay_pair(self, source: PathLike = "paper") -> numeric.DecayPair:
        """A pair (μ, Γ) for Theorem 6, to give to `tails`.

        Args:
            source: "paper" for the choice of section 9, or a file in any model format that holds `mu` and `Gamma`.

        Returns:
            The pair, checked against (161), with its constant `alpha`.

        >>> from qumulant import load_model
        >>> round(load_model("paper").decay_pair().alpha, 4)
        69.6784
        """
        if source == "paper":
            return numeric.eigenvector_pair(self.oscillator, self.Pi)
        if not Path(source).suffix:
            raise InputError(f"the pair must be best, paper, or a file that holds mu and Gamma; got '{source}'")
        return numeric.decay_pair(self.oscillator, self.Pi, *read_pair(source))

    def check(self, refs: str | Iterable[str] = (), *, progress: Progress | None = None) -> Report:
        """Try the paper's claims on this model.

        Args:
            refs: References such as "Theorem 3" or "(191)". None given means every claim that holds for any model.
            progress: Called with the claims done and the claims in all.

        Returns:
            A verdict on each claim, with its evidence.

        >>> from qumulant import load_model
        >>> load_model("cavity").check("(25)").passed
        True
        """
        from ..claims import check

        return check(self, refs, progress=progress)

    def sweep(
        self,
        grid: Mapping[str, ArrayLike],
        *,
        order: int | None = None,
        theta: ArrayLike | None = None,
        executor: Executor | Client | None = None,
        progress: Progress | None = None,
        weights: Weights | None = None,
        time_ordered: bool = False,
        efficiency: Weights | Scalar = 1,
        horizon: float | None = None,
        statistic: Callable[[Self], numeric.Statistic] | None = None,
    ) -> Sweep:
        """The rates or Υ over a grid of this model's parameters or symbols. A point that fails loses no other.

        Args:
            grid: A list of values for each parameter. Every combination is computed.
            order, theta: One of these: the rates to this order, or Υ at this θ or list of θ.
            executor: Any `concurrent.futures.Executor`, or a Dask client. None works in this process.
            progress: Called with the points done and the points in all.
            weights: Sweep the counts with these weights, as for `Model.counts`, in place of the cost.
            time_ordered, efficiency, horizon: As for `Model.rates` and `Model.counts`.
            statistic: As for `qumulant.sweep`.

        Returns:
            `values` and `errors` with an axis for each parameter and one for the orders or θ, and each point's status.
            After a KeyboardInterrupt it holds the points that are done, with `interrupted` set and a warning.

        >>> from qumulant import load_model
        >>> load_model("cavity").sweep({"nbar": [1, 2]}, order=1).values.round(9).tolist()
        [[1.5], [2.5]]
        """
        from ..studies.sweep import Measurement, chosen_statistic, sweep_models

        statistic = chosen_statistic(statistic, weights, efficiency, time_ordered=time_ordered)
        found = sweep_models(self.replace, grid, Measurement(statistic, order, theta, horizon), executor, progress)
        return annotated(found, model=self.name)

    def gradient(
        self,
        order: int | None = None,
        *,
        theta: float | None = None,
        parameters: Iterable[str] | None = None,
        rtol: float = DEFAULT_RTOL,
    ) -> numeric.Gradient:
        """One cumulant rate of the paper's cost, or Υ(θ), with its derivatives in the matrices and in the parameters.

        Args:
            order, theta: One of these: the order r of the rate κ_r, or a θ short of θ*.
            parameters: The names of those to differentiate in. None is all of them, if there are at most 64.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            The `value`; arrays of derivatives for `R`, `M`, `Pi`, `drive` and `linear`; and `parameters` by name.

        >>> from qumulant import load_model
        >>> round(load_model("cavity").gradient(order=2).parameters["nbar"], 6)  # of 2n̄(n̄ + 1)/κ
        6.0
        """
        from ..studies.gradient import with_parameters
        from ..studies.sweep import Measurement

        found = self.cost().gradient(order, theta=theta, rtol=rtol)
        found = with_parameters(found, self, Measurement(methodcaller("cost"), order, theta, None), parameters)
        return annotated(found, **cost_context(self), order=order, theta=theta)

    # The light that leaves a channel

    def correlations(
        self,
        channel: str | Sequence[str] | None = None,
        lag: ArrayLike | None = None,
        *,
        efficiency: Weights | Scalar = 1,
        waiting: bool = True,
        rtol: float = DEFAULT_RTOL,
    ) -> numeric.Correlations:
        """g¹(τ), g²(τ) and the density of the time between clicks, in the steady state.

        Args:
            channel: A channel's name, or two names, of which the second is taken at the later time. A model with one
                channel needs none.
            lag: One τ or a list, in the unit of time. None chooses a range that shows the features.
            efficiency: As for `detector`.
            waiting, rtol: As for `numeric.output_correlations`.

        Returns:
            `g1`, `g2` and `waiting` for each of `lags`, with their errors.

        >>> from qumulant import load_model
        >>> load_model("cavity").correlations("a_out", [0, 1]).g2.round(6).tolist()  # 1 + exp(−κτ)
        [2.0, 1.367879]
        """
        oscillator = self.oscillator
        places = channel_numbers(channel, self.channels, self.definition.layout.links)
        _, seen = self._by_channel([self.channels[k] for k in places], efficiency, oscillator.m)  # none is broadband
        found = numeric.output_correlations(
            oscillator,
            places,
            lag,
            efficiency=seen,
            offset=self._offset,
            waiting=waiting,
            rtol=rtol,
            notes=self.system_notes,
        )
        return annotated(found, model=self.name, channels=[self.channels[k] for k in dict.fromkeys(places)])

    def spectrum(
        self,
        channel: str | None = None,
        frequency: ArrayLike | None = None,
        *,
        angle: float | None = None,
        efficiency: Weights | Scalar = 1,
        rtol: float = DEFAULT_RTOL,
    ) -> numeric.Spectra:
        """The emission spectrum and the homodyne noise of a channel's output b = S b_in + c, in the steady state.

        Args:
            channel: A channel's name. A model with one channel needs none.
            frequency: One angular frequency ω or a list. A mode with H = ω₀a†a emits at ω = +ω₀. None chooses a range
                that shows the features.
            angle: Also give the noise of b e^(−iφ) + b† e^(iφ) at this φ, in radians.
            efficiency: As for `detector`.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            `emission`, and the `least` and `greatest` noise, for each of `frequencies`, and the `coherent` line's flux.

        >>> from qumulant import load_model
        >>> (9 * load_model("amplifier").spectrum("a_out", 0).least).round(9).tolist()
        [1.0]
        """
        oscillator = self.oscillator
        place = only_channel(channel, self.channels, self.definition.layout.links)
        _, seen = self._by_channel({}, efficiency, oscillator.m)  # nothing is counted, so it may be broadband
        notes = list(self.system_notes)
        if heating := heating_of(self, self.channels[place]):
            notes.append(_WARM_LINE.format(self.channels[place], heating))
        found = numeric.output_spectra(
            oscillator,
            place,
            frequency,
            angle=angle,
            efficiency=seen,
            offset=self._offset,
            mixing=broadband_mixing(self.matrices.get("S"), place),
            rtol=rtol,
            notes=notes,
        )
        return annotated(found, model=self.name, channel=self.channels[place])

    # The figures

    def plot_qef(
        self, theta: ArrayLike | None = None, *, orders: Iterable[int] = (1, 2), horizon: float | None = None
    ) -> Figure:
        """Draw Υ(θ) and its series, with θ* and θ₀.

        Args:
            theta: Values of θ to mark.
            orders: The orders at which to cut the series.
            horizon: A time t, for which ln Ξ_θ(t)/t is drawn too.

        Returns:
            A Matplotlib figure, for `qumulant.figures.save` or a notebook.

        >>> from qumulant import load_model
        >>> figure = load_model("amplifier").plot_qef()
        """
        from .. import figures

        return figures.qef_curve(self, theta, orders=orders, horizon=horizon)

    def plot_tails(self, level: ArrayLike | None = None, *, pair: numeric.DecayPair | None = None) -> Figure:
        """Draw the three tail bounds.

        Args:
            level: Levels ε to mark.
            pair: As for `tails`.

        Returns:
            A Matplotlib figure, for `qumulant.figures.save` or a notebook.

        >>> from qumulant import load_model
        >>> figure = load_model("cavity").plot_tails(4)
        """
        from .. import figures

        return figures.tail_curves(self, level, pair=pair)

    def plot_probability(self, horizon: float, level: ArrayLike | None = None, *, tail: Side = "upper") -> Figure:
        """Draw the true tail beside the Gaussian approximation, the Chernoff bound and Theorems 5 and 6.

        Prefer `probability(level, horizon).plot()`, or `figures.probability_curves` with its arguments named. This
        takes the horizon first, where `probability` takes the level first, so the two are easily swapped.

        Args:
            horizon: The time t.
            level: Levels ε that the curve must reach.
            tail: "upper" or "lower".

        Returns:
            A Matplotlib figure, for `qumulant.figures.save` or a notebook.

        >>> from qumulant import load_model
        >>> position = load_model("cavity").replace(Pi=[[0, 0], [0, 0]], linear=[1, 0])
        >>> figure = position.plot_probability(horizon=10)
        """
        from .. import figures

        return figures.probability_curves(self, horizon, level, tail=tail)

    def plot_orderings(self, order: int = 6, theta: ArrayLike | None = None, *, horizon: float | None = None) -> Figure:
        """Draw the paper's, the time-ordered and the classical rates together.

        Args:
            order: The highest order of the cumulant rates, which stand beside the three Υ(θ).
            theta: Values of θ at which to mark the time-ordered one.
            horizon: A time t. None is the limit of long times.

        Returns:
            A Matplotlib figure, for `qumulant.figures.save` or a notebook.

        >>> from qumulant import load_model
        >>> figure = load_model("amplifier").plot_orderings()
        """
        from .. import figures

        return figures.ordering_curves(self, order, theta, horizon=horizon)

    def plot_counts(
        self,
        weights: Weights,
        order: int = 6,
        *,
        efficiency: Weights | Scalar = 1,
        horizon: float | None = None,
        theta: ArrayLike | None = None,
    ) -> Figure:
        """Draw the generating function and the cumulant rates of counts, beside those of a Poisson process.

        Args:
            weights, order, efficiency, horizon: As for `counts`.
            theta: Values of θ to mark.

        Returns:
            A Matplotlib figure, for `qumulant.figures.save` or a notebook.

        >>> from qumulant import load_model
        >>> figure = load_model("cavity").plot_counts("a_out")
        """
        from .. import figures

        return figures.count_curves(self.detector(weights, efficiency=efficiency), order, horizon=horizon, theta=theta)

    def plot_correlations(
        self,
        channel: str | Sequence[str] | None = None,
        lag: ArrayLike | None = None,
        *,
        efficiency: Weights | Scalar = 1,
        waiting: bool = True,
    ) -> Figure:
        """Draw |g¹(τ)|, g²(τ) and the density of the time between clicks.

        Args:
            channel: As for `correlations`.
            lag: Lags to mark.
            efficiency, waiting: As for `correlations`.

        Returns:
            A Matplotlib figure, for `qumulant.figures.save` or a notebook.

        >>> from qumulant import load_model
        >>> figure = load_model("cavity").plot_correlations("a_out")
        """
        from ..figures.light import correlation_curves

        return correlation_curves(partial(self.correlations, channel, efficiency=efficiency, waiting=waiting), lag)

    def plot_output_spectrum(
        self,
        channel: str | None = None,
        frequency: ArrayLike | None = None,
        *,
        angle: float | None = None,
        efficiency: Weights | Scalar = 1,
    ) -> Figure:
        """Draw a channel's emission spectrum and its homodyne noise.

        Args:
            channel: As for `spectrum`.
            frequency: Frequencies to mark.
            angle, efficiency: As for `spectrum`.

        Returns:
            A Matplotlib figure, for `qumulant.figures.save` or a notebook.

        >>> from qumulant import load_model
        >>> figure = load_model("amplifier").plot_output_spectrum()
        """
        from ..figures.light import spectrum_curves

        return spectrum_curves(partial(self.spectrum, channel, angle=angle, efficiency=efficiency), frequency)

    def plot_wiring(self) -> Figure:
        """Draw the parts of a network, their links and their free ports, as a Matplotlib figure."""
        from .. import figures

        return figures.wiring_diagram(self)

    def plot_spectrum(self) -> Figure:
        """Draw the weighted spectral density Tr ΠD(λ), as a Matplotlib figure.

        Prefer `figures.spectral_density(model)`, which is the same. This does not draw what `spectrum` gives: for
        that, use `spectrum().plot()`.
        """
        from .. import figures

        return figures.spectral_density(self)


def _padded(rows: Array, count: int, value: int) -> Array:
    """With `count` more entries at the end of each row."""
    return np.concatenate([rows, np.full((*rows.shape[:-1], count), value, dtype=object)], axis=-1) if count else rows


def ordering_of(*, time_ordered: bool) -> CostOrdering:
    """The ordering that the flag of the same name stands for."""
    return "time-ordered" if time_ordered else "paper"


def paper_cost(model: Model) -> numeric.PaperCost:
    """`model.cost()`, with its type known."""
    return cast(numeric.PaperCost, model.cost())


def require_model(model: object) -> None:
    """Refuse anything but a model."""
    require_type("model", model, Model, "a Model, as from load_model")
