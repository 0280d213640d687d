"""The symplectic form in the paper's order, with all q first, and the two chiralities of a field."""

import numpy as np

from ..kernels.arrays import Matrix


def symplectic_form(size: int) -> Matrix:
    """The matrix [[0, I], [−I, 0]] of even order `size`: J of (11), and twice the default Θ of (6)."""
    return np.eye(size, k=size // 2) - np.eye(size, k=-(size // 2))


def times_J(matrix: Matrix) -> Matrix:
    """J · matrix, which only moves rows."""
    half = len(matrix) // 2
    return np.concatenate([matrix[half:], -matrix[:half]])


def is_canonical(Theta: Matrix) -> bool:
    """Whether Θ is (6), so that 2Θ only moves rows."""
    half = len(Theta) // 2
    return np.count_nonzero(Theta) == len(Theta) and bool((Theta.diagonal(half) == 0.5).all())


def split_field(matrix: Matrix) -> Matrix:
    """matrix · [U₊, U₋] with U± = [I; ∓iI], so that Ω = U₊U₊* and Ωᵀ = U₋U₋*."""
    q, p = np.split(matrix, 2, axis=-1)
    return np.concatenate([q - 1j * p, q + 1j * p], axis=-1)
