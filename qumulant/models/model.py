"""`Model`: a system, with a method for each thing that a command can do with it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError, Progress
from numeric.support import DEFAULT_RTOL, Side

from ..files import read_pair
from ..files.output import PathLike
from ..systems.definition import Scalar
from ..systems.observables import Weights
from ..systems.outputs import channel_numbers, only_channel
from ..systems.part import heating_of
from ..systems.scattering import broadband_mixing
from ..systems.sweeps import Client, Measurement, Sweep, chosen_statistic, sweep_systems
from ..systems.system import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..claims import Report

_WARM_LINE = (
    "If {} and {} are a thermal bath, this is the light of the first alone, with vacuum at its input. For what comes "
    "back along a warm line, give the model no heat and link a thermal_input to it."
)


class Model(System):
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

    def starting_from(self, state: str | Sequence[str] | Mapping[str, str] | System | None) -> Self:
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
        from ..parts.states import initial_state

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
        statistic = chosen_statistic(statistic, weights, efficiency, time_ordered=time_ordered)
        return sweep_systems(self.replace, grid, Measurement(statistic, order, theta, horizon), executor, progress)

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
        from ..systems.derivatives import with_parameters

        found = self.cost().gradient(order, theta=theta, rtol=rtol)
        return with_parameters(found, self, Measurement(methodcaller("cost"), order, theta, None), parameters)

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
        return numeric.output_correlations(
            oscillator,
            places,
            lag,
            efficiency=seen,
            offset=self._offset,
            waiting=waiting,
            rtol=rtol,
            notes=self.system_notes,
        )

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
        return numeric.output_spectra(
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

        Args:
            horizon: The time t.
            level: Levels ε that the curve must reach.
            tail: "upper" or "lower".

        Returns:
            A Matplotlib figure, for `qumulant.figures.save` or a notebook.

        >>> from qumulant import load_model
        >>> figure = load_model("cavity").replace(Pi=[[0, 0], [0, 0]], linear=[1, 0]).plot_probability(10)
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
        """Draw the weighted spectral density Tr ΠD(λ), as a Matplotlib figure."""
        from .. import figures

        return figures.spectral_density(self)
