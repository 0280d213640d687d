"""The oscillator on which claims are tried, with times, values of θ and vectors that suit its scales."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.integrate
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import LimitError
from numeric.forms.horizon import MAX_VARIABLES, propagation_error
from numeric.kernels.arrays import Array, deviations

from ..systems.system import System

GRID_STEPS = (4, 8, 16, 32)


class Evolved(NamedTuple):
    """E X, cov X, e^(tA) and E φ at one time."""

    mean: Array
    covariance: Array
    propagator: Array
    cost: float


class Subject:
    """A model's oscillator and weight. Variables of very unequal spread are rescaled first, which changes no cumulant.

    `t` is a time over which the state changes but a grid can follow it, and `theta` is well short of a blow-up by then.
    `mean` and `P0` make a Gaussian state far from the invariant one.
    """

    def __init__(self, model: System) -> None:
        self.oscillator, self.Pi = model.oscillator, model.Pi
        if self.oscillator.n > MAX_VARIABLES:
            raise LimitError(
                f"the claims need finite horizons, which stop at {MAX_VARIABLES // 2} modes; {model.name} has "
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

    def evolved(self, time: float) -> Evolved:
        """The moments at a time up to 3t, from `mean` and `P0`, by the moments' own equations."""
        state, n = self._solution(time / self.t), self.n
        unit = float(np.sqrt(self.P0.max()))
        covariance, propagator = state[n:-1].reshape(2, n, n)
        return Evolved(
            state[:n].real * unit, covariance * unit**2, propagator.real, state[-1].real * self.t * self.cost
        )

    @cached_property
    def _solution(self) -> Any:
        n, unit = self.n, float(np.sqrt(self.P0.max()))
        A, noise = self.t * self.A, self.t * self.B @ self.oscillator.Omega @ self.B.T / unit**2  # Ito's rule (10)

        def slope(_: float, state: Array) -> Array:
            mean, (S, E) = state[:n], state[n:-1].reshape(2, n, n)
            cost = np.sum(self.Pi * (S + np.outer(mean, mean))) * unit**2 / self.cost
            return np.concatenate([A @ mean, (A @ S + S @ A.T + noise).ravel(), (A @ E).ravel(), [cost]])

        start = np.concatenate(
            [self.mean / unit, (self.P0 + 1j * self.Theta).ravel() / unit**2, np.eye(n).ravel(), [0]]
        )
        solution = scipy.integrate.solve_ivp(slope, (0, 3), start, "DOP853", dense_output=True, rtol=1e-13, atol=1e-14)
        return solution.sol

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


def limit(values: ArrayLike) -> Array:
    """Entry by entry, the limit of results on the grids of GRID_STEPS."""
    return np.apply_along_axis(lambda column: numeric.extrapolate(column)[0], 0, np.array(values))
