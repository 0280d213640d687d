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
    n, m, dt = oscillator.n, oscillator.m, unit / steps
    J, coupling = np.kron([[0, 1], [-1, 0]], np.eye(m // 2)), oscillator.M * np.sqrt(dt)
    energy = np.block([[oscillator.R * dt, coupling.T], [coupling, 0 * J]])
    generator, (scale, _) = scipy.linalg.matrix_balance(
        2 * scipy.linalg.block_diag(oscillator.Theta, J) @ energy, permute=False, separate=True
    )
    kept, taken = np.hsplit((scipy.linalg.expm(generator) * scale[:, None] / scale)[:n], [n])

    initial, field = np.eye(n), np.zeros((n, MARKS * steps, m))  # the coefficients of X(0), and of each step's mode
    marks, integral = [(initial, field.copy())], moments * dt / 2
    for step in range(MARKS * steps):
        initial, field[:, :step], field[:, step] = kept @ initial, np.tensordot(kept, field[:, :step], 1), taken
        second = initial @ moments @ initial.T + field.reshape(n, -1) @ field.reshape(n, -1).T
        integral = integral + second * dt
        if (step + 1) % steps == 0:
            marks.append((initial, field.copy()))
    initials, fields = map(np.array, zip(*marks, strict=True))
    covariance = np.tensordot(fields @ (np.eye(m) + 1j * J), fields, ([2, 3], [2, 3]))  # the vacuum, by (10)
    return Dilation(initials, covariance.swapaxes(1, 2), integral - second * dt / 2)
