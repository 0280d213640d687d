"""The oscillator and its field as one closed system, which assumes nothing of sections 2 and 3 but (5), (8) and (20).

Time is cut into steps. In each, a fresh mode of the field meets the oscillator under the Hamiltonian H dt + LᵀdW. So
each X(t) is a known combination of X(0) and the field's modes, whose state is a product. A and B are never formed. The
error is a series in the step, and is extrapolated away.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

import numeric
from numeric.support import Array, Matrix, Stack

MARKS = 8
_STEPS = np.array([2, 4, 8, 16, 32, 64])  # from one mark to the next


class Dilation(NamedTuple):
    """X at the times 0, 1, …, MARKS in some unit, as its part from X(0) and its part from the field.

    `initial[j]` multiplies X(0), and `field[j, k]` is the covariance of the field's parts. `integral` is ∫ Re E XXᵀ ds
    up to the last mark.
    """

    initial: Stack
    field: Array
    integral: Matrix

    def covariance(self, S0: Matrix) -> Array:
        """cov(X(j), X(k)), indexed by j and k, if cov X(0) = S0."""
        return np.asarray(self.initial[:, None] @ S0 @ self.initial.mT + self.field)


def dilate(oscillator: numeric.Oscillator, unit: float, moments: Matrix) -> Dilation:
    """The dilation with marks `unit` apart. `moments` is Re E X(0)X(0)ᵀ, for its `integral`."""
    results = [_in_steps(oscillator, unit, steps, moments) for steps in _STEPS]
    weights = [np.prod(steps / (steps - _STEPS[steps != _STEPS])) for steps in _STEPS]  # Lagrange's, at a step of 0
    return Dilation._make(np.tensordot(weights, parts, 1) for parts in zip(*results, strict=True))


def _in_steps(oscillator: numeric.Oscillator, unit: float, steps: int, moments: Matrix) -> Dilation:
    n = oscillator.n
    m = oscillator.m
    dt = unit / steps
    J = np.kron([[0, 1], [-1, 0]], np.eye(m // 2))
    kept, taken = _one_step(oscillator, J, dt)

    initial = np.eye(n)  # the coefficients of X(0)
    field = np.zeros((n, MARKS * steps, m))  # the coefficients of each step's mode
    initials = [initial]
    fields = [field.copy()]
    integral = moments * dt / 2  # by the trapezoidal rule, which weighs both ends by half
    for step in range(MARKS * steps):
        initial = kept @ initial
        field[:, :step] = np.tensordot(kept, field[:, :step], 1)
        field[:, step] = taken
        second = initial @ moments @ initial.T + field.reshape(n, -1) @ field.reshape(n, -1).T
        integral = integral + second * dt
        if (step + 1) % steps == 0:
            initials.append(initial)
            fields.append(field.copy())
    integral = integral - second * dt / 2

    at_marks = np.array(fields)
    vacuum = np.eye(m) + 1j * J  # the covariance of each mode, by (10)
    covariance = np.tensordot(at_marks @ vacuum, at_marks, ([2, 3], [2, 3]))
    return Dilation(np.array(initials), covariance.swapaxes(1, 2), integral)


def _one_step(oscillator: numeric.Oscillator, J: Matrix, dt: float) -> tuple[Matrix, Matrix]:
    """X after one step, as the coefficients of X before it and of the step's mode."""
    coupling = oscillator.M * np.sqrt(dt)
    energy = np.block([[oscillator.R * dt, coupling.T], [coupling, np.zeros_like(J)]])
    generator = 2 * scipy.linalg.block_diag(oscillator.Theta, J) @ energy
    balanced, (scale, _) = scipy.linalg.matrix_balance(generator, permute=False, separate=True)
    flow = scipy.linalg.expm(balanced) * scale[:, None] / scale
    n = oscillator.n
    return flow[:n, :n], flow[:n, n:]
