"""Brute force in a truncated Fock space, which shares no formula with the Gaussian ones."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from numeric.support import Array


class Fock:
    """Modes with a few levels each, so that an operator is a matrix. `X` is (q…, p…)."""

    def __init__(self, modes: int, levels: int) -> None:
        lowering = np.diag(np.sqrt(np.arange(1, levels)), 1)
        a = [np.kron(np.kron(np.eye(levels**k), lowering), np.eye(levels ** (modes - k - 1))) for k in range(modes)]
        positions = [(x + x.T) / np.sqrt(2) for x in a]
        momenta = [(x - x.T) / (1j * np.sqrt(2)) for x in a]
        self.X: Array = np.array(positions + momenta)
        self.quanta: Array = np.array([(x.T @ x).diagonal().round() for x in a])

    def thermal(self, occupations: Sequence[float]) -> Array:
        """The diagonal of the density matrix."""
        n = np.array(occupations, dtype=float)[:, None]
        return np.asarray(((n / (n + 1)) ** self.quanta / (n + 1)).prod(axis=0))

    @staticmethod
    def exponential(X: Array, Pi: Array, theta: float) -> Array:
        """exp(θ XᵀΠX)."""
        return np.asarray(scipy.linalg.expm(theta * (X @ np.tensordot(Pi, X, 1)).sum(axis=0)))
