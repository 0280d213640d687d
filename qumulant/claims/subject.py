"""The oscillator on which claims are tried, with times, values of θ and vectors that suit its scales."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError, LimitError
from numeric.support import EPSILON, Array, deviations, midpoints, propagation_error

from ..model import paper
from ..model.model import Model
from .dilation import MARKS, Dilation, dilate

MAX_VARIABLES = 24
GRID_STEPS = (4, 8, 16, 32)
_MAX_SPREAD_RATIO = 16  # of the largest standard deviation to the smallest; past it, the variables are rescaled
_DECAY_TIMES = 60  # in `Subject.long`, which leaves e^(−60) of a transient, far below rounding


class Subject:
    """A model's oscillator and weight. Variables of very unequal spread are rescaled first, which changes no cumulant.

    `t` is a time over which the state changes but a grid can follow it, and `theta` is well short of a blow-up by then.
    By the time `long`, any transient has died away. `cost` is the scale of XᵀΠX, against which many gaps are measured.
    `mean` and `P0` make a Gaussian state far from the invariant one. For each u of three `vectors`, uᵀX is of order 1.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.oscillator = model.oscillator
        self.Pi = model.Pi
        if self.oscillator.n > MAX_VARIABLES:
            raise LimitError(
                f"the claims need time grids and exact rates, and stop at {MAX_VARIABLES // 2} modes; {model.name} has "
                f"{self.oscillator.n // 2}. To check its rates, compare the methods 'recurrence' and 'delta-sum'."
            )
        spread = deviations(self.oscillator.P)
        if spread.max() > _MAX_SPREAD_RATIO * spread.min():
            unit = np.exp2(np.round(np.log2(spread)))  # powers of two, so that the rescaling rounds nothing
            outer = np.outer(unit, unit)
            given = self.oscillator
            self.oscillator = numeric.Oscillator(given.R * outer, given.M * unit, given.Theta / outer)
            self.Pi = self.Pi * outer
        self.n = self.oscillator.n
        self.A = self.oscillator.A
        self.B = self.oscillator.B
        self.P = self.oscillator.P
        self.Theta = self.oscillator.Theta
        self.S = self.P + 1j * self.Theta

        self.t = 1.5 / float(np.linalg.norm(self.A, 2))
        self.marks = np.linspace(0, 2 * self.t, MARKS + 1)
        slowest_decay = float(-self.oscillator.poles[0].real)
        self.long = _DECAY_TIMES / slowest_decay
        self.cost = float(np.linalg.norm(self.Pi, 2) * np.linalg.norm(self.S, 2)) or 1.0  # a bound on N(τ)
        self.theta = 0.2 / (self.t * self.cost)
        # What rests on a steady state loses a unit of rounding for each radian that the oscillator remembers.
        self.steady_tolerance = 1e-10 + 100 * propagation_error(self.oscillator)

        spread = deviations(self.P)
        generator = np.random.default_rng(0)
        self.vectors: Array = generator.standard_normal((3, self.n)) / spread / np.sqrt(self.n)
        self.mean: Array = generator.standard_normal(self.n) * spread
        noise = generator.standard_normal(self.n) * spread
        self.P0: Array = self.P + np.outer(noise, noise)  # added classical noise keeps the state physical

    @property
    def system(self) -> tuple[numeric.Oscillator, Array]:
        """The first two arguments of most functions of `numeric`."""
        return self.oscillator, self.Pi

    @cached_property
    def started(self) -> Subject:
        """The same from `P0`, with no mean, as time grids need."""
        return self._starting_from(np.zeros(self.n))

    @cached_property
    def displaced(self) -> Subject:
        """The same from `mean` and `P0`."""
        return self._starting_from(self.mean)

    def _starting_from(self, mean: Array) -> Subject:
        other = Subject(self.model)
        given = self.oscillator
        other.oscillator = numeric.Oscillator(given.R, given.M, given.Theta, initial_mean=mean, initial_P=self.P0)
        growth = float(np.linalg.norm(self.P0 + np.outer(mean, mean), 2) / np.linalg.norm(self.P, 2))
        other.cost *= growth
        other.theta /= growth
        return other

    @cached_property
    def dilation(self) -> Dilation:
        """The closed system from `mean` and `P0`, at the times `marks`."""
        return dilate(self.oscillator, self.marks[1], self.P0 + np.outer(self.mean, self.mean))

    @cached_property
    def history(self) -> Array:
        """cov(X(t_j), X(t_k)) at `marks` from `P0`, by the dilation."""
        return self.dilation.covariance(self.P0 + 1j * self.Theta)

    @property
    def dilation_tolerance(self) -> float:
        """The dilation sums the terms of A in doubles, and those of a hot bath cancel."""
        M = abs(self.oscillator.M)
        term_size = float((abs(self.Theta) @ M.T @ abs(self.oscillator.J) @ M).max())  # of ΘMᵀJM in (13)
        return 1e-9 + 1e3 * EPSILON * self.t * term_size

    @cached_property
    def root(self) -> Array:
        """√Π, which must exist."""
        self._require_positive_weight()
        eigenvalues, vectors = np.linalg.eigh(self.Pi)
        return np.asarray(vectors * np.sqrt(eigenvalues.clip(min=0)) @ vectors.T)

    @cached_property
    def majorant(self) -> numeric.Majorant:
        """The ingredients of Theorem 5."""
        self._require_positive_weight()
        return numeric.Majorant(*self.system)

    def _require_positive_weight(self) -> None:
        numeric.covariance_norm(*self.system, 0)  # refuses an indefinite Π
        if not self.Pi.any():
            raise InputError("It says nothing when Pi is zero.")

    @cached_property
    def rate_theta(self) -> float:
        """A θ at which the series of Υ converges fast."""
        # The terms fall about as (2θ‖ΠD‖)^r, and D peaks near the poles. So θ = 0.05/peak gains a digit a term.
        frequencies = np.append(0, self.oscillator.poles.imag)
        peak = np.linalg.norm(self.Pi @ self.oscillator.spectral_density(frequencies), axis=(1, 2)).max()
        return float(0.05 / peak) if peak else self.theta

    @cached_property
    def grids(self) -> list[numeric.TimeGrid]:
        """The cost over [0, t] on grids whose steps halve."""
        return [numeric.TimeGrid(*self.system, self.t, steps) for steps in GRID_STEPS]

    @cached_property
    def grid_covariances(self) -> list[Array]:
        """The block matrix of S(t_j − t_k) at the midpoints of each of those grids."""
        return [numeric.multipoint_covariance(self.oscillator, midpoints(self.t, steps)) for steps in GRID_STEPS]

    def log_functional(self, theta: float, time: float) -> float:
        """ln Ξ_θ(t)."""
        return time * float(numeric.qef_rate(*self.system, theta, horizon=time).values[0])

    def cumulants(self, order: int, time: float) -> Array:
        """K_1(φ(t)), …, K_order(φ(t))."""
        return time * numeric.cumulant_rates(*self.system, order, horizon=time).values


def paper_example() -> Subject:
    """The oscillator and weight of section 9."""
    return Subject(Model(**paper.MATRICES, name="paper"))


def _thermal_coupling(decay_rate: float, photons: float) -> Array:
    """M for one mode whose energy decays at this rate into a thermal bath."""
    loss = np.sqrt(decay_rate / 2 * (photons + 1))
    gain = np.sqrt(decay_rate / 2 * photons)
    return np.array([[loss, 0], [gain, 0], [0, loss], [0, -gain]])


def hot_cavity() -> Subject:
    """A detuned cavity with a million thermal photons, in which the paper's bounds are all but attained."""
    return Subject(Model(R=0.4 * np.eye(2), M=_thermal_coupling(0.7, 1e6), Pi=1.3 * np.eye(2)))


def ringing_cavity() -> Subject:
    """A hot cavity with Q = 1,000. Its N(τ) has a ripple, which lasts too long to be resolved."""
    return Subject(Model(R=1000 * np.eye(2), M=_thermal_coupling(1, 1e6), Pi=np.diag([1, 0.99])))


def vacuum_cavity() -> Subject:
    """A detuned cavity in its vacuum, which is a pure state of constant energy."""
    return Subject(Model(R=0.4 * np.eye(2), M=0.7 * np.eye(2), Pi=1.3 * np.eye(2)))


def limit(values: ArrayLike) -> Array:
    """Entry by entry, the limit of results on the grids of GRID_STEPS."""
    return np.apply_along_axis(lambda column: numeric.extrapolate(column)[0], 0, np.array(values))
