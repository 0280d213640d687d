"""Whether a given A and B are those of an oscillator, by the condition (14)."""

import numpy as np

from ..kernels.arrays import EPSILON, Matrix, equilibrium_scale
from ..kernels.schur import Schur
from .steady import SteadyState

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


def ccr_gap(Theta: Matrix, recovered: Matrix, steady: SteadyState) -> float:
    """How far Θ is from the solution of (14), relative to its size, or 0 if the two agree within the tolerance.

    The residual of (14) would hide a wrong B behind a fast rotation in A.
    """
    scale = equilibrium_scale(Theta)
    sizes = np.outer(scale, scale)
    spread = np.sqrt(abs(steady.P.diagonal()))
    rounding = 64 * EPSILON * (steady.schur.stiffness * sizes + np.outer(spread, spread))
    gaps = abs(Theta - recovered)
    if (gaps <= _REALIZABILITY_TOLERANCE * sizes + rounding).all():
        return 0.0
    return float((gaps / sizes).max())
