"""Measurement feedback, to compare with: a detector, the best classical filter, and a displacement of the inputs.

For the mean rate that is the linear–quadratic–Gaussian problem, which two Riccati equations solve. A rate is inf
if no such feedback makes the plant stable, and NaN if those equations could not be solved.
"""

import math
import sys

import numpy as np
import scipy.linalg
import scipy.optimize

from ..kernels.arrays import Matrix, Vector
from .loop import Plant
from .objectives import gramians

_ANGLES = 12  # tried for each port, before the descent
_SWEEPS = 2  # over the ports
_LEAST_WEIGHT = 1e-12  # of Π. It is added, so that a control that costs nothing has a best gain.
_NEWTON_STEPS = (
    60  # one is usual. Far from the solution, or with a pole that barely decays, each only halves the error.
)
_RESIDUAL = 1e-12  # of a Riccati equation, over its constant term
_ROUNDING = 1e-14  # of a drift, and of its product with a solution
_UNREACHED = 1e-9  # the least singular value, over the largest, at which a port still reaches a pole


def homodyne_rate(plant: Plant) -> float:
    """The least mean rate if one quadrature of each sensed output is measured, at the best angles found."""
    plant, cost = _without_units(plant)
    regulator = _regulator(plant)
    count = len(plant.sensed)

    def rate(angles: Vector) -> float:
        measured = np.hstack([np.diag(np.cos(angles)), np.diag(np.sin(angles))])
        return cost * _rate(plant, regulator, measured, added_noise=0)

    def rank(angles: Vector) -> float:
        return float(np.nan_to_num(rate(angles), nan=sys.float_info.max, posinf=math.inf))  # unsolved, before unstable

    angles = np.zeros(count)
    grid = np.linspace(0, math.pi, _ANGLES, endpoint=False)
    for port in [*range(count)] * min(count, _SWEEPS):
        is_port = np.arange(count) == port
        angles = min((np.where(is_port, angle, angles) for angle in grid), key=rank)
    if not math.isfinite(on_grid := rate(angles)):
        return on_grid
    simplex = [angles, *(angles + grid[1] / 2 * np.eye(count))]
    options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": math.inf}
    return float(scipy.optimize.minimize(rank, angles, method="Nelder-Mead", options=options).fun)  # type: ignore[call-overload]


def heterodyne_rate(plant: Plant) -> float:
    """That if both quadratures are measured, which adds the vacuum's noise to each."""
    plant, cost = _without_units(plant)
    return cost * _rate(plant, _regulator(plant), np.eye(2 * len(plant.sensed)), added_noise=1)


def _without_units(plant: Plant) -> tuple[Plant, float]:
    """A balanced plant in which the couplings and Π are of size 1, and the unit of its cost. u² is a rate."""
    n = len(plant.R)
    rate = plant.slow_rate
    cost = float(abs(plant.weight[:n, :n]).max())
    units = np.append(np.ones(n), np.full(len(plant.weight) - n, math.sqrt(rate)))
    weight = plant.weight * np.outer(units, units) / cost
    return plant._replace(R=plant.R / rate, M=plant.M / math.sqrt(rate), weight=weight), cost


def _regulator(plant: Plant) -> Matrix | None:
    """The X for which xᵀXx is the cost to go from a known state."""
    n = len(plant.R)
    own = plant.weight.diagonal()
    weight = plant.weight + _LEAST_WEIGHT * np.diag(np.where(own > 0, own, 1))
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
    """The greatest X with AᵀX + XA + Q = KᵀRK, for the gain K = R⁻¹(BᵀX + crossᵀ). Newton's steps mend SciPy's.

    It is None if no gain makes A − BK stable, and NaN if the residual stays large.
    """
    easy = (np.eye(len(Q)), np.eye(len(R)), np.zeros_like(cross))  # Newton's steps converge from any stable gain
    K = _stable_gain(A, B, Q, R, cross)
    K = _stable_gain(A, B, *easy) if K is None else K
    if K is None:
        return None
    for _ in range(_NEWTON_STEPS):
        drift = A - B @ K
        X = _cost_to_go(drift, Q + K.T @ R @ K - cross @ K - K.T @ cross.T)
        if X is None:
            break
        K = np.linalg.solve(R, B.T @ X + cross.T)
        residual = A.T @ X + X @ A + Q - K.T @ R @ K
        rounding = _ROUNDING * np.linalg.norm(drift) * np.linalg.norm(X)
        if np.linalg.norm(residual) <= _RESIDUAL * np.linalg.norm(Q) + rounding:
            return X
    return np.full_like(A, math.nan)


def _stable_gain(A: Matrix, B: Matrix, Q: Matrix, R: Matrix, cross: Matrix) -> Matrix | None:
    """SciPy's K, if it is stable. Its own balancing would be misled by entries such as cos(π/2)."""
    try:
        X = scipy.linalg.solve_continuous_are(A, B, (Q + Q.T) / 2, (R + R.T) / 2, s=cross, balanced=False)
        K = np.linalg.solve(R, B.T @ X + cross.T)
    except (np.linalg.LinAlgError, ValueError):
        return None
    return None if _cost_to_go(A - B @ K, Q) is None else K


def _cost_to_go(A: Matrix, Q: Matrix) -> Matrix | None:
    """The X with AᵀX + XA + Q = 0, if A is stable by more than rounding."""
    found = gramians(A, Q, Q, margin=_ROUNDING)
    return None if found is None else (found[1] + found[1].T) / 2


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
