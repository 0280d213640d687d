"""The steady state: whether there is one, its covariance P of (25), and its response to a constant force."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from _qumulant.errors import UndecidedError, UnstableError

from ..kernels.arrays import EPSILON, Matrix, Stack, balancing_scale, with_noise
from ..kernels.schur import Schur, factorise
from ..kernels.threads import threads_for

_STABILITY_MARGIN = 32 * EPSILON  # slower decay than this, against the fastest pole, is lost in rounding A
FACTORISATION_THREADS_PAY_FROM = 600  # the order of A
_VARIANCE_SPREAD = 2.0**16  # scaled variances within this factor of each other count as comparable
_MAX_RESCALINGS = 8
_LISTED_POLES = 8
_PROBES = 4  # roundings of the input, in `static_response`


class Drift(NamedTuple):
    """The drift is A + error, and was summed from terms of `term_sizes`."""

    A: Matrix
    error: Matrix
    term_sizes: Matrix

    @classmethod
    def of(cls, A: Matrix) -> "Drift":
        """A drift that was given as it is."""
        return cls(A, np.zeros_like(A), abs(A))


class SteadyState(NamedTuple):
    """The Schur form of A, and the Gramian P."""

    schur: Schur
    P: Matrix


def steady_state(drift: Drift, D: Matrix) -> SteadyState:
    """The steady state for a drift, which must be Hurwitz, and a diffusion D = BBᵀ.

    The variables are rescaled until their steady variances are comparable, so that no choice of units costs accuracy.
    """
    A, A_error, term_sizes = drift
    scale = balancing_scale(A)
    for _ in range(_MAX_RESCALINGS):
        with threads_for(len(A), FACTORISATION_THREADS_PAY_FROM):
            schur = factorise(A, A_error, scale)
            _require_stable(schur, term_sizes * scale / scale[:, None])
            P = schur.lyapunov(D)
        variances = P.diagonal() / scale**2
        if variances.max() <= _VARIANCE_SPREAD * variances.min() or variances.max() <= 0:
            break
        variances = variances.clip(min=EPSILON * variances.max())
        scale = scale * np.exp2(
            np.round(np.log2(variances) / 2)
        )  # the deviations as powers of two, which round nothing
    return SteadyState(schur, (P + P.T) / 2)


def static_response(drift: Drift, forces: Matrix, loss: float = 0.0) -> Stack:
    """−A⁻¹ forces, and then the same for each of a few roundings of A and of the forces.

    One correction makes the solve as good as such a rounding, entry by entry. With a `loss`, they are so many times
    larger.
    """
    lapack = scipy.linalg.lapack
    scale = balancing_scale(drift.A)[:, None]
    factors, pivots, zero_pivot = lapack.dgetrf(drift.A * (scale.T / scale))
    if zero_pivot:
        raise UndecidedError(
            "A is singular in doubles, so the steady mean cannot be found: its time scales are too far apart. Move to "
            "a rotating frame, or use exact rates."
        )

    def solve(right: Matrix) -> Matrix:
        return np.asarray(-scale * lapack.dgetrs(factors, pivots, right / scale)[0])

    first = solve(forces)
    residuals = np.broadcast_to(drift.A @ first + forces, (1 + _PROBES, *forces.shape))
    term_sizes = drift.term_sizes @ abs(first) + abs(forces)
    residuals = with_noise(residuals, (1 + loss) * term_sizes, seed=0)
    side_by_side = solve(np.hstack(list(residuals)))
    corrections = side_by_side.reshape(len(first), 1 + _PROBES, -1).swapaxes(0, 1)
    return np.asarray(first + corrections)


def _require_stable(schur: Schur, term_sizes: Matrix) -> None:
    """A slow decay counts beside a fast frequency only if neither the input's rounding nor E mixes the two."""
    decays = -schur.poles.real
    margin = _STABILITY_MARGIN * abs(schur.poles).max()
    if (decays > margin).all():
        return
    slowest = schur.poles[decays.argmin()]
    # How far each pole may move: by the rounding of the terms that its own Schur vector meets, and by E.
    Q = abs(schur.Q)
    doubts = _STABILITY_MARGIN * (Q * (term_sizes @ Q)).sum(axis=0) + 8 * schur.pole_errors
    growing = np.sort(schur.poles[decays < -np.maximum(margin, doubts)])[::-1]
    if growing.size:
        fastest, *others = (f"{pole:.4g}" for pole in growing[:_LISTED_POLES])
        more = f", and also {', '.join(others)}" if others else ""
        if growing.size > _LISTED_POLES:
            more += f" and {growing.size - _LISTED_POLES} more"
        raise UnstableError(
            f"A is not Hurwitz: eigenvalue {fastest}{more}. The oscillator has no steady state; add damping or lower "
            "the pump, or ask for a horizon, from an initial state."
        )
    if (decays <= doubts).any():
        raise UndecidedError(
            f"doubles cannot decide whether A is Hurwitz: the real part of its eigenvalue {slowest:.4g} is zero to "
            "rounding. Either a mode is undamped or at its threshold, or the time scales are too far apart: then move "
            "to a rotating frame, or use exact rates."
        )
