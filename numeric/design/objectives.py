"""What the search minimises, with its derivatives in the loop's matrices. There is no error estimate, for speed."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg.lapack import dgees, dtrsyl

from _qumulant.errors import UnstableError

from ..forms.exponential import log_moments
from ..forms.sensitivities import Response, Sensitivities, of_mean
from ..kernels.arrays import Matrix, Vector
from ..kernels.quadrature import graded_mesh, integrate_function
from ..statistics.gradients import moment_slope
from ..system.dynamics import Dynamics
from ..system.steady import Drift
from .loop import Closed

MARGIN = 1e-9  # the least decay rate, over the fastest pole. A slower mode would leave the result few digits.
_ELLIPSE = 1.35  # of the first mesh, which is then refined towards any peak that θ* makes
_QUADRATURE_RTOL = 1e-7  # for the last coefficients of a panel. Its sum is far more accurate.
_MAX_SPLITS = 100
_NODES = 14  # in a panel, for the derivatives


class Evaluation(NamedTuple):
    """A positive value, and its derivatives."""

    value: float
    derivatives: Sensitivities


Objective: TypeAlias = Callable[[Closed], Evaluation | None]
"""None means that the value is infinite."""


def mean_rate(closed: Closed) -> Evaluation | None:
    """⟨Π, P⟩."""
    found = gramians(closed.A, closed.B @ closed.B.T, closed.Pi)
    if found is None:
        return None
    P, Q = found
    return Evaluation(float(np.vdot(closed.Pi, P)), of_mean(closed.B, P, Q))


def instability(closed: Closed, shift: float) -> Evaluation | None:
    """Tr P for the drift A − shift and unit noise on every variable. To lower it is to move each pole to the left."""
    identity = np.eye(len(closed.A))
    found = gramians(closed.A - shift * identity, identity, identity)
    if found is None:
        return None
    P, Q = found
    return Evaluation(float(np.trace(P)), Sensitivities.of_cycles(2 * Q @ P, np.zeros_like(closed.B), np.zeros_like(P)))


def moment_rate(closed: Closed, theta: float) -> Evaluation | None:
    """Υ(θ)/θ, which is the mean rate at θ = 0."""
    mean = mean_rate(closed)
    if mean is None:
        return None
    dynamics = Dynamics(Drift.of(closed.A), closed.B, np.zeros(len(closed.A)))
    try:
        response = Response(dynamics, closed.Pi, by_modes=True)
    except UnstableError:
        return None

    def cycles(frequencies: Vector) -> Vector:
        return log_moments(response.forms(frequencies), np.array([2 * theta]), centred=True).values[:, 0] / 2

    first_mesh = graded_mesh(np.linalg.eigvals(closed.A), _ELLIPSE)
    estimate, mesh = integrate_function(cycles, first_mesh, _QUADRATURE_RTOL, _MAX_SPLITS)
    integral = estimate.unscaled(math.pi * theta)
    if not math.isfinite(integral.values[0]):
        return None
    derivatives = response.sensitivities(mesh, moment_slope(theta), nodes=_NODES)
    return Evaluation(mean.value + float(integral.values[0]), mean.derivatives.plus(derivatives, 1 / (math.pi * theta)))


def growth_rate(A: Matrix) -> float:
    """The largest real part of a pole, raised by the margin. It is negative for a loop that the search accepts."""
    poles = np.linalg.eigvals(A)
    return float(poles.real.max() + MARGIN * abs(poles).max())


def gramians(A: Matrix, D: Matrix, Pi: Matrix, margin: float = MARGIN) -> tuple[Matrix, Matrix] | None:
    """P and Q from one real Schur form, if A is stable. LAPACK is called directly, as the matrices are tiny."""
    T, _, real, imaginary, U, _, failed = dgees(_unsorted, A)
    if failed or not real.max() < -margin * np.hypot(real, imaginary).max():
        return None
    P, scale_of_P, _ = dtrsyl(T, T, -U.T @ D @ U, tranb="T")
    Q, scale_of_Q, _ = dtrsyl(T, T, -U.T @ Pi @ U, trana="T")
    return U @ P @ U.T / scale_of_P, U @ Q @ U.T / scale_of_Q


def _unsorted(_real: float, _imaginary: float) -> None:
    """LAPACK wants a rule to sort the poles by, even if it is not to sort them."""
