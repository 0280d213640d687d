"""The steady state: whether there is one, and its covariance P of (25), from the one factorisation of A."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from _qumulant.errors import UndecidedError, UnstableError

from .kernels.arrays import EPSILON, Matrix
from .kernels.schur import Schur, factorise
from .kernels.threads import threads_for

_STABILITY_MARGIN = 32 * EPSILON  # slower decay than this, against the fastest pole, is lost in rounding A
FACTORISATION_THREADS_PAY_FROM = 600
_VARIANCE_SPREAD = 2.0**16


class Drift(NamedTuple):
    """The drift is A + error, and was summed from terms of `term_sizes`."""

    A: Matrix
    error: Matrix
    term_sizes: Matrix


class SteadyState(NamedTuple):
    """The Schur form of A, and the Gramian P."""

    schur: Schur
    P: Matrix


def steady_state(drift: Drift, B: Matrix) -> SteadyState:
    """The steady state for a drift that must be Hurwitz.

    The variables are rescaled until their steady variances are comparable, so that no choice of units costs accuracy.
    """
    A, A_error, term_sizes = drift
    scale = scipy.linalg.lapack.dgebal(A, scale=1, permute=0)[3]
    for _ in range(8):
        with threads_for(len(A), FACTORISATION_THREADS_PAY_FROM):
            schur = factorise(A, A_error, scale)
            _require_stable(schur, term_sizes * scale / scale[:, None])
            P = schur.lyapunov(B @ B.T)
        variances = P.diagonal() / scale**2
        if variances.max() <= _VARIANCE_SPREAD * variances.min() or not variances.any():
            break
        scale = scale * np.exp2(np.round(np.log2(variances.clip(min=EPSILON * variances.max())) / 2))
    return SteadyState(schur, (P + P.T) / 2)


def _require_stable(schur: Schur, term_sizes: Matrix) -> None:
    """A slow decay counts beside a fast frequency only if neither the input's rounding nor E mixes the two."""
    decays, margin = -schur.poles.real, _STABILITY_MARGIN * abs(schur.poles).max()
    if (decays > margin).all():
        return
    slowest, Q = schur.poles[decays.argmin()], abs(schur.Q)
    doubts = _STABILITY_MARGIN * (Q * (term_sizes @ Q)).sum(axis=0) + 8 * schur.pole_errors
    if (decays < -np.maximum(margin, doubts)).any():
        raise UnstableError(
            f"A is not Hurwitz: eigenvalue {slowest:.4g}. The oscillator has no steady state; add damping or lower "
            "the pump."
        )
    if (decays <= doubts).any():
        raise UndecidedError(
            f"doubles cannot decide whether A is Hurwitz: the real part of its eigenvalue {slowest:.4g} is zero to "
            "rounding. Either a mode is undamped or at its threshold, or the time scales are too far apart: then move "
            "to a rotating frame, or use exact rates."
        )
