"""Measurement feedback, to compare with: a detector, the best classical filter, and a displacement of the inputs.

For the mean rate that is the linear–quadratic–Gaussian problem, which two Riccati equations solve.
"""

import math

import numpy as np
import scipy.linalg
import scipy.optimize

from ..kernels.arrays import Matrix, Vector
from .loop import Plant

_ANGLES = 12  # tried for each port, before the descent
_SWEEPS = 2  # over the ports
_LEAST_WEIGHT = 1e-12  # of the largest. It is added, so that a control that costs nothing has a best gain.
_UNREACHED = 1e-9  # the least singular value, over the largest, at which a port still reaches a pole


def homodyne_rate(plant: Plant) -> float:
    """The least mean rate if one quadrature of each sensed output is measured, at the best angles found."""
    regulator = _regulator(plant)
    count = len(plant.sensed)

    def rate(angles: Vector) -> float:
        measured = np.hstack([np.diag(np.cos(angles)), np.diag(np.sin(angles))])
        return _rate(plant, regulator, measured, added_noise=0)

    angles = np.zeros(count)
    grid = np.linspace(0, math.pi, _ANGLES, endpoint=False)
    for port in [*range(count)] * min(count, _SWEEPS):
        is_port = np.arange(count) == port
        angles = min((np.where(is_port, angle, angles) for angle in grid), key=rate)
    if not math.isfinite(rate(angles)):
        return math.inf
    simplex = [angles, *(angles + grid[1] / 2 * np.eye(count))]
    options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": math.inf}
    return float(scipy.optimize.minimize(rate, angles, method="Nelder-Mead", options=options).fun)  # type: ignore[call-overload]


def heterodyne_rate(plant: Plant) -> float:
    """That if both quadratures are measured, which adds the vacuum's noise to each."""
    return _rate(plant, _regulator(plant), np.eye(2 * len(plant.sensed)), added_noise=1)


def _regulator(plant: Plant) -> Matrix | None:
    """The X for which xᵀXx is the cost to go from a known state."""
    n = len(plant.R)
    weight = plant.weight + _LEAST_WEIGHT * np.diag(np.where(plant.weight.diagonal() > 0, 0, abs(plant.weight).max()))
    weight += _LEAST_WEIGHT * np.diag(plant.weight.diagonal())
    return _riccati(plant.A, plant.B[:, plant.fields(plant.actuated)], weight[:n, :n], weight[n:, n:], weight[:n, n:])


def _rate(plant: Plant, regulator: Matrix | None, measured: Matrix, *, added_noise: float) -> float:
    """The cost of what the filter does not know, and of steering back what its innovations move."""
    n = len(plant.R)
    sensed = plant.fields(plant.sensed)
    C = measured @ plant.C[sensed]
    D = measured @ plant.S[sensed]
    B = plant.B
    noise = D @ D.T + added_noise * np.eye(len(D))
    error = _riccati(plant.A.T, C.T, B @ B.T, noise, B @ D.T)
    if regulator is None or error is None:
        return math.inf
    innovation = error @ C.T + B @ D.T
    return float(
        np.vdot(plant.weight[:n, :n], error) + np.vdot(regulator, innovation @ np.linalg.solve(noise, innovation.T))
    )


def _riccati(A: Matrix, B: Matrix, Q: Matrix, R: Matrix, cross: Matrix) -> Matrix | None:
    """The stabilising solution, if there is one. SciPy's own balancing would be misled by entries such as cos(π/2)."""
    try:
        return np.asarray(
            scipy.linalg.solve_continuous_are(A, B, (Q + Q.T) / 2, (R + R.T) / 2, s=cross, balanced=False)
        )
    except (np.linalg.LinAlgError, ValueError):
        return None


def unreached_pole(plant: Plant) -> tuple[complex, str] | None:
    """A pole that does not decay and that no controller can move, and which ports miss it, by Hautus's test."""
    A = plant.A / plant.rate
    actuation = plant.B[:, plant.fields(plant.actuated)]
    sensing = plant.C[plant.fields(plant.sensed)].T
    for pole in sorted(np.linalg.eigvals(A).astype(complex), key=lambda pole: (-pole.real, -pole.imag)):
        if pole.real < -_UNREACHED:
            break
        for ports, drift, coupling in (("actuated", A, actuation), ("sensed", A.T, sensing)):
            pencil = np.hstack([drift - pole * np.eye(len(A)), coupling / (np.linalg.norm(coupling) or 1)])
            if np.linalg.svd(pencil, compute_uv=False)[-1] < _UNREACHED:
                return pole * plant.rate, ports
    return None
