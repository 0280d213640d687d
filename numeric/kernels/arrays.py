"""Small facts about arrays: their type, their rounding, and how to scale and factor them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
ROUNDING = 1e-12  # a relative defect this small is put down to rounding


def equilibrium_scale(matrix: Array) -> Array:
    """The d for which each non-zero row of the (anti)symmetric `matrix` / (d dᵀ) has its largest entry near 1."""
    scale = np.ones(len(matrix))
    for _ in range(40):
        largest = abs(matrix / np.outer(scale, scale)).max(axis=1)
        largest[largest == 0] = 1
        if (abs(np.log2(largest)) < 1).all():
            break
        scale *= np.sqrt(largest)
    return scale


def is_semidefinite(matrix: Array, scale: Array) -> bool:
    """Whether a Hermitian matrix is positive semi-definite, up to rounding in `matrix` / (scale scaleᵀ)."""
    eigenvalues = np.linalg.eigvalsh(matrix / np.outer(scale, scale))
    return bool(eigenvalues[0] >= -ROUNDING * abs(eigenvalues).max())


def deviations(covariance: Array) -> Array:
    """The square roots of the diagonal, with 1 in place of any that is not positive."""
    variances = covariance.diagonal().real
    return np.sqrt(np.where(variances > 0, variances, 1.0))


def semidefinite_factor(matrix: Array, scale: Array) -> Array:
    """L of full column rank with LL* = `matrix`. What is rounding in `matrix` / (scale scaleᵀ) is dropped."""
    eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    kept = eigenvalues > 4 * EPSILON * eigenvalues[-1]
    factor: Array = scale[:, None] * vectors[:, kept] * np.sqrt(eigenvalues[kept])
    return factor


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)
