"""The oscillator on which claims are tried, with times, values of θ and vectors that suit its scales."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError, LimitError
from numeric.support import EPSILON, Array, deviations, propagation_error

from ..systems.system import System
from .dilation import MARKS, Dilation, dilate

MAX_VARIABLES = 24
GRID_STEPS = (4, 8, 16, 32)


class Subject:
    """A model's oscillator and weight. Variables of very unequal spread are rescaled first, which changes no cumulant.

    `t` is a time over which the state changes but a grid can follow it, and `theta` is well short of a blow-up by then.
    `mean` and `P0` make a Gaussian state far from the invariant one.
    """

    def __init__(self, model: System) -> None:
        self.model, self.oscillator, self.Pi = model, model.oscillator, model.Pi
        if self.oscillator.n > MAX_VARIABLES:
            raise LimitError(
                f"the claims need time grids and exact rates, and stop at {MAX_VARIABLES // 2} modes; {model.name} has "
                f"{self.oscillator.n // 2}. To check its rates, compare the methods 'recurrence' and 'delta-sum'."
            )
        spread = deviations(self.oscillator.P)
        if spread.max() > 16 * spread.min():
            unit, given = np.exp2(np.round(np.log2(spread))), self.oscillator
            outer = np.outer(unit, unit)
            self.oscillator = numeric.Oscillator(given.R * outer, given.M * unit, given.Theta / outer)
            self.Pi = self.Pi * outer
        self.A, self.B, self.P = self.oscillator.A, self.oscillator.B, self.oscillator.P
        self.Theta, self.n = self.oscillator.Theta, self.oscillator.n
        self.S = self.P + 1j * self.Theta

        self.t = 1.5 / float(np.linalg.norm(self.A, 2))
        self.marks = np.linspace(0, 2 * self.t, MARKS + 1)
        self.long = 60 / float(-self.oscillator.poles[0].real)
        self.cost = float(np.linalg.norm(self.Pi, 2) * np.linalg.norm(self.S, 2)) or 1.0  # a bound on N(τ)
        self.theta = 0.2 / (self.t * self.cost)
        # What rests on a steady state loses a unit of rounding for each radian that the oscillator remembers.
        self.steady_tolerance = 1e-10 + 100 * propagation_error(self.oscillator)

        spread, generator = deviations(self.P), np.random.default_rng(0)
        self.vectors: Array = generator.standard_normal((3, self.n)) / spread / np.sqrt(self.n)
        self.mean: Array = generator.standard_normal(self.n) * spread
        self.P0: Array = self.P + np.outer(*[generator.standard_normal(self.n) * spread] * 2)

    @property
    def system(self) -> tuple[numeric.Oscillator, Array]:
        """The first two arguments of most functions of `numeric`."""
        return self.oscillator, self.Pi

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
        return 1e-9 + 1e3 * EPSILON * self.t * float((abs(self.Theta) @ M.T @ abs(self.oscillator.J) @ M).max())

    @cached_property
    def root(self) -> Array:
        """√Π, which must exist."""
        numeric.covariance_norm(*self.system, 0)  # refuses an indefinite Π
        if not self.Pi.any():
            raise InputError("It says nothing when Pi is zero.")
        eigenvalues, vectors = np.linalg.eigh(self.Pi)
        return np.asarray(vectors * np.sqrt(eigenvalues.clip(min=0)) @ vectors.T)

    @cached_property
    def majorant(self) -> numeric.Majorant:
        """The ingredients of Theorem 5."""
        _ = self.root
        return numeric.Majorant(*self.system)

    @cached_property
    def rate_theta(self) -> float:
        """A θ at which the series of Υ converges fast."""
        frequencies = np.append(0, self.oscillator.poles.imag)
        peak = np.linalg.norm(self.Pi @ self.oscillator.spectral_density(frequencies), axis=(1, 2)).max()
        return float(0.05 / peak) if peak else self.theta

    @cached_property
    def grids(self) -> list[numeric.TimeGrid]:
        """The cost over [0, t] on grids whose steps halve."""
        return [numeric.TimeGrid(*self.system, self.t, steps) for steps in GRID_STEPS]

    def log_functional(self, theta: float, time: float) -> float:
        """ln Ξ_θ(t)."""
        return time * float(numeric.qef_rate(*self.system, theta, horizon=time).values[0])

    def cumulants(self, order: int, time: float) -> Array:
        """K_1(φ(t)), …, K_order(φ(t))."""
        return time * numeric.cumulant_rates(*self.system, order, horizon=time).values


def hot_cavity() -> Subject:
    """A detuned cavity with a million thermal photons, in which the paper's bounds are all but attained."""
    loss, gain = np.sqrt(0.35 * np.array([1e6 + 1, 1e6]))
    M = [[loss, 0], [gain, 0], [0, loss], [0, -gain]]
    return Subject(System(R=0.4 * np.eye(2), M=M, Pi=1.3 * np.eye(2)))


def vacuum_cavity() -> Subject:
    """A detuned cavity in its vacuum, which is a pure state of constant energy."""
    return Subject(System(R=0.4 * np.eye(2), M=0.7 * np.eye(2), Pi=1.3 * np.eye(2)))


def limit(values: ArrayLike) -> Array:
    """Entry by entry, the limit of results on the grids of GRID_STEPS."""
    return np.apply_along_axis(lambda column: numeric.extrapolate(column)[0], 0, np.array(values))
