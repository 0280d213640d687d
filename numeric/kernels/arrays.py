"""Small facts about arrays: their type, their rounding, and how to scale and factor them."""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""An array of any shape."""
Vector: TypeAlias = NDArray[Any]
"""An array with one axis."""
Matrix: TypeAlias = NDArray[Any]
"""An array with two axes."""
Stack: TypeAlias = NDArray[Any]
"""Matrices of one shape, along a first axis. What that axis counts is stated where the stack is made."""

EPSILON = float(np.finfo(float).eps)
ROUNDING = 1e-12  # a relative defect this small is put down to rounding
INPUT_NOISE = 8 * EPSILON  # sixteen times the largest rounding of an entry, as a few samples may all come out small
TINY = 1e-300  # stands in for a divisor that is zero

_MAX_EQUILIBRATIONS = 40


def equilibrium_scale(matrix: Matrix) -> Vector:
    """The d for which each non-zero row of the (anti)symmetric `matrix` / (d dᵀ) has its largest entry near 1."""
    scale = np.ones(len(matrix))
    for _ in range(_MAX_EQUILIBRATIONS):
        largest = abs(matrix / np.outer(scale, scale)).max(axis=1)
        largest[largest == 0] = 1
        if (abs(np.log2(largest)) < 1).all():
            break
        scale *= np.sqrt(largest)
    return scale


def balancing_scale(A: Matrix) -> Vector:
    """The powers of two d for which each row of A_jk d_k / d_j is about as large as its column."""
    _, _, _, scale, _ = scipy.linalg.lapack.dgebal(A, scale=1, permute=0)
    return np.asarray(scale)


def is_semidefinite(matrix: Matrix, scale: Vector) -> bool:
    """Whether a Hermitian matrix is positive semi-definite, up to rounding in `matrix` / (scale scaleᵀ)."""
    eigenvalues = np.linalg.eigvalsh(matrix / np.outer(scale, scale))
    return bool(eigenvalues[0] >= -ROUNDING * abs(eigenvalues).max())


def deviations(covariance: Matrix) -> Vector:
    """The square roots of the diagonal, with 1 in place of any that is not positive."""
    variances = covariance.diagonal().real
    return np.sqrt(np.where(variances > 0, variances, 1.0))


def semidefinite_factor(matrix: Matrix, scale: Vector) -> Matrix:
    """L of full column rank with LL* = `matrix`. What is rounding in `matrix` / (scale scaleᵀ) is dropped."""
    eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    kept = eigenvalues > 4 * EPSILON * eigenvalues[-1]
    factor: Matrix = scale[:, None] * vectors[:, kept] * np.sqrt(eigenvalues[kept])
    return factor


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def real_product(matrix: Matrix, operand: Array) -> Array:
    """A real matrix times a complex one, or a stack of them, at half the cost of a complex product."""
    return np.asarray((matrix @ np.ascontiguousarray(operand, dtype=complex).view(float)).view(complex))


def with_noise(values: Array, sizes: Array, seed: int) -> Array:
    """Rows of values, with the rounding of terms of these sizes added to all but the first."""
    return np.asarray(values + sizes * _draws(values.shape, seed))


@lru_cache(maxsize=8)
def _draws(shape: tuple[int, ...], seed: int) -> Array:
    """Relative roundings, the same at every call. The first row has none."""
    noise = INPUT_NOISE * np.random.default_rng(seed).standard_normal(shape)
    noise[0] = 0
    return noise
