"""Whether a given A and B are those of an oscillator, by the condition (14)."""

import numpy as np

from _qumulant.errors import InputError

from .kernels.arrays import EPSILON, Matrix, equilibrium_scale
from .kernels.schur import Schur

_REALIZABILITY_TOLERANCE = 1e-8
INTERLEAVED = (
    "B's columns look interleaved, as q₁, p₁, q₂, p₂: the Theta that solves (14) is not canonical, and in that order "
    "it would be. They are read as all q fields, then all p fields. To reorder them, take the odd columns first."
)


def looks_interleaved(schur: Schur, B: Matrix, Theta: Matrix) -> bool:
    """Whether `Theta`, from (14), is not canonical, and would be if B's columns were q₁, p₁, q₂, p₂, …"""

    def looks_canonical(matrix: Matrix) -> bool:
        """In any order of the variables, at ħ = 1 or 2."""
        sizes = np.sort(abs(matrix), axis=1)
        return bool(sizes[:, :-1].max() < 1e-3 and any(abs(sizes[:, -1] - half).max() < 1e-3 for half in (0.5, 1)))

    if B.shape[1] == 2 or looks_canonical(Theta):
        return False
    forcing = B[:, ::2] @ B[:, 1::2].T
    return looks_canonical(schur.lyapunov(forcing - forcing.T))


def require_realizable(Theta: Matrix, recovered: Matrix, P: Matrix, schur: Schur, hints: tuple[str, ...]) -> None:
    """Compare Θ with the solution of (14). The residual of (14) would hide a wrong B behind a fast rotation in A."""
    scale = equilibrium_scale(Theta)
    sizes, deviations = np.outer(scale, scale), np.sqrt(abs(P.diagonal()))
    gap = abs(Theta - recovered)
    rounding = 64 * EPSILON * (schur.stiffness * sizes + np.outer(deviations, deviations))
    if (gap > _REALIZABILITY_TOLERANCE * sizes + rounding).any():
        remedy = " ".join(hints) or "Give more digits, or leave Theta out to have it recovered."
        raise InputError(
            f"A, B and Theta are not physically realizable: Theta differs by {(gap / sizes).max():.2g}, relative, "
            f"from the solution of (14). {remedy}"
        )
