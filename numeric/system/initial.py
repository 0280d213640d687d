"""The Gaussian state at time 0, and how far an oscillator with no steady state can be followed from it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import InputError, LimitError, UnphysicalError

from ..kernels.arrays import Matrix, Vector, deviations, is_semidefinite
from .dynamics import Dynamics
from .validation import as_symmetric, as_vector

FROM_START = "This is from the initial state, and not from the steady one."
NOT_FROM_START = "Rates over long times do not depend on the initial state. It enters only over a horizon."
_MAX_GROWTH = 1e200  # of a variance. The rest of a double's range is for the products that are made of it.


class InitialState(NamedTuple):
    """The mean of X(0), and the real part of its covariance about that mean."""

    mean: Vector
    P: Matrix

    @classmethod
    def of(cls, mean: ArrayLike | None, P: ArrayLike | None, Theta: Matrix, dynamics: Dynamics) -> "InitialState":
        """The state, checked. What is None is as in the steady state. With neither that nor a force, the mean is 0."""
        n = len(Theta)
        if mean is None and dynamics.force.any():
            if not dynamics.is_stable:
                raise InputError("initial_mean is needed too, as the oscillator is driven and has no steady mean")
            mean = dynamics.static.means[0]
        covariance = dynamics.steady.P if P is None else as_symmetric("initial_P", P, n)
        if P is not None:
            _require_uncertainty(covariance, Theta)
        state = cls(as_vector("initial_mean", mean, n), covariance.copy())
        for array in state:
            array.flags.writeable = False
        return state


def _require_uncertainty(P: Matrix, Theta: Matrix) -> None:
    spread = deviations(P)
    if is_semidefinite(P + 1j * Theta, spread):
        return
    if not is_semidefinite(P, spread):
        raise UnphysicalError(f"initial_P is no covariance: it has the eigenvalue {np.linalg.eigvalsh(P)[0]:.4g}")
    units = np.outer(spread, spread)
    least = abs(np.linalg.eigvals(np.linalg.solve(Theta / units, P / units))).min()
    raise UnphysicalError(
        f"initial_P breaks the uncertainty relation P + iΘ ⪰ 0: its least symplectic eigenvalue is {least:.6g} times "
        f"the vacuum's, which is short by {1 - least:.2g}. Check that it has the model's ħ and order of X, and every "
        "digit."
    )


def growth_over(dynamics: Dynamics, horizon: float) -> float:
    """The factor by which the fastest growing variance grows, or 1. One that a double cannot hold is refused."""
    rate = 2 * max(float(dynamics.any_schur.poles.real.max()), 0.0)
    if rate * horizon > math.log(_MAX_GROWTH):
        decades = rate * horizon / math.log(10)
        raise LimitError(
            f"the oscillator is unstable, and over this horizon its variance grows by about 10^{decades:.3g}, "
            f"past the range of a double. Shorten the horizon to at most {0.99 * math.log(_MAX_GROWTH) / rate:.3g}."
        )
    return math.exp(rate * horizon)
