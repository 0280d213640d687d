"""Whether a given A and B are those of an oscillator, by the condition (14)."""

import numpy as np

from _qumulant.errors import UnphysicalError

from ..kernels.arrays import EPSILON, Matrix, equilibrium_scale
from ..kernels.schur import Schur
from .steady import SteadyState
from .symplectic import symplectic_form

_REALIZABILITY_TOLERANCE = 1e-8  # relative to the size of Θ
_CANONICAL_TOLERANCE = 1e-3  # on each entry of a Θ that is to look canonical
INTERLEAVED = (
    "B's columns look interleaved, as q₁, p₁, q₂, p₂: the Theta that solves (14) is not canonical, and in that order "
    "it would be. They are read as all q fields, then all p fields. To reorder them, take the odd columns first."
)


def looks_interleaved(schur: Schur, B: Matrix, Theta: Matrix) -> bool:
    """Whether `Theta`, from (14), is not canonical, and would be if B's columns were q₁, p₁, q₂, p₂, …"""
    if B.shape[1] == 2 or _looks_canonical(Theta):
        return False
    forcing = B[:, ::2] @ B[:, 1::2].T
    return _looks_canonical(schur.lyapunov(forcing - forcing.T))


def _looks_canonical(Theta: Matrix) -> bool:
    """Whether each row has one entry, of size ħ/2 for ħ = 1 or 2. The variables may be in any order."""
    sizes = np.sort(abs(Theta), axis=1)
    has_one_entry = sizes[:, :-1].max() < _CANONICAL_TOLERANCE
    has_usual_size = any(abs(sizes[:, -1] - hbar / 2).max() < _CANONICAL_TOLERANCE for hbar in (1, 2))
    return bool(has_one_entry and has_usual_size)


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


def require_realizable(A: Matrix, B: Matrix, Theta: Matrix) -> None:
    """Check (14) for an A that is not Hurwitz, where that equation need not fix Θ."""
    J = symplectic_form(B.shape[1])
    residual = A @ Theta + Theta @ A.T + B @ J @ B.T
    scale = equilibrium_scale(Theta)
    units = np.outer(scale, scale)
    noise = (abs(B) @ abs(B.T) / units).max()
    rounding = 64 * EPSILON * (abs(A) @ abs(Theta) / units).max()
    if abs(residual / units).max() > _REALIZABILITY_TOLERANCE * noise + rounding:
        raise UnphysicalError(
            "A, B and Theta do not satisfy (14). With no steady state they do not show their convention, so give "
            "Theta, or say the ordering, hbar and field ordering."
        )
