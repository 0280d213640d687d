"""Section 3: covariances and quasi-characteristic functions, from a Gaussian state that is not the invariant one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

import numeric
from numeric.support import Array

from .declaration import NUMERIC, Erratum, claim
from .dilation import MARKS
from .sides import Sides
from .subject import Subject, vacuum_cavity

_TOLERANCE = 1e-9
_DILATION = "from the oscillator and a discretised field as one closed system"


def _qcf(s: Subject, times: ArrayLike, vectors: ArrayLike) -> complex:
    return numeric.characteristic_function(s.oscillator, times, vectors, mean=s.mean, P0=s.P0)


def _closed_qcf(s: Subject, marks: list[int], vectors: Array) -> complex:
    """Σ v_kᵀX(t_k) is a combination of X(0) and the field's modes, and so is Gaussian."""
    mean = np.einsum("ki,kij,j", vectors, s.dilation.initial[marks], s.mean)
    variance = np.einsum("ji,jkil,kl", vectors, s.history[np.ix_(marks, marks)], vectors)
    return complex(np.exp(1j * mean - variance / 2))


def _damping(s: Subject, time: float, u: Array) -> float:
    """exp(−½ uᵀΣ(time)u)."""
    return float(np.exp(-u @ numeric.gramian(s.oscillator, time) @ u / 2))


@claim(
    "(28)",
    "Σ(t) = P − e^(tA) P e^(tAᵀ)",
    NUMERIC,
    ("the integral (27)", "the formula"),
    covers="27",
    uses="numeric.gramian numeric.Oscillator.propagator",
    general=True,
)
def gramian(s: Subject) -> Sides:
    E = s.oscillator.propagator(s.t)
    return Sides(numeric.gramian(s.oscillator, s.t), s.P - E @ s.P @ E.T, _TOLERANCE, s.P.max())


@claim(
    "Lemma 1",
    "Φ(t, u) = Φ(s, e^((t−s)Aᵀ)u) exp(−½ uᵀΣ(t − s)u)",
    NUMERIC,
    (_DILATION, "the functional equation"),
    covers="26 27 29",
    steps="33 34 35 36",
    uses="numeric.characteristic_function numeric.gramian",
    general=True,
)
def one_point(s: Subject) -> Sides:
    earlier = s.marks[2]
    lag = s.marks[6] - s.marks[2]
    right = [_qcf(s, earlier, u @ s.oscillator.propagator(lag)) * _damping(s, lag, u) for u in s.vectors]
    return Sides([_closed_qcf(s, [6], u[None]) for u in s.vectors], right, s.dilation_tolerance)


@claim(
    "(37)",
    "Φ(t, u) tends to exp(−½ uᵀPu)",
    NUMERIC,
    ("after 60 decay times", "the limit"),
    uses="numeric.characteristic_function",
    general=True,
)
def one_point_limit(s: Subject) -> Sides:
    right = [np.exp(-u @ s.P @ u / 2) for u in s.vectors]
    return Sides([_qcf(s, s.long, u) for u in s.vectors], right, s.steady_tolerance)


@claim(
    "(40)",
    "Φ_N = Φ(0, Σ e^(t_k Aᵀ)v_k) exp(−½ Σ v_jᵀC(t_j, t_k)v_k)",
    "numeric, for N = 3",
    (_DILATION, "the formula, with C of (39)"),
    covers="39",
    steps="38",
    uses="numeric.characteristic_function",
    general=True,
)
def multi_point(s: Subject) -> Sides:
    marks = [1, 4, 6]
    return Sides(_closed_qcf(s, marks, s.vectors), _qcf(s, s.marks[marks], s.vectors), s.dilation_tolerance)


@claim(
    "(41)",
    "When the last two times coincide, Φ_N = Φ_(N−1) at v₁, …, v_(N−2), v_(N−1) + v_N",
    "numeric, for N = 3",
    ("three points", "two points"),
    uses="numeric.characteristic_function",
    general=True,
    erratum=Erratum(
        "misprint",
        "Φ_(N−1)(t₁, …, t_(N−1); v₁, …, v_(N−1), v_(N−1) + v_N)",
        "One subscript is off by one. (42), which follows from it, is printed correctly.",
        reading="That is N vectors for N − 1 times, so the last two are both read as at t_(N−1).",
    ),
)
def merged_times(s: Subject) -> Sides:
    times = [s.t / 2, s.t, s.t]
    u, v, w = s.vectors
    printed = _qcf(s, times, [u, v, v + w])
    return Sides(_qcf(s, times, [u, v, w]), _qcf(s, times[:2], [u, v + w]), _TOLERANCE, printed=printed)


@claim(
    "(42)",
    "The recurrence from Φ_(N−1) to Φ_N",
    "numeric, for N = 3",
    ("by (40)", "the recurrence"),
    uses="numeric.characteristic_function",
    general=True,
)
def recurrence(s: Subject) -> Sides:
    times = [s.t / 2, s.t, 2 * s.t]
    u, v, w = s.vectors
    right = _qcf(s, times[:2], [u, v + w @ s.oscillator.propagator(s.t)]) * _damping(s, s.t, w)
    return Sides(_qcf(s, times, [u, v, w]), right, _TOLERANCE)


@claim(
    "(43)",
    "At late times Φ_N tends to exp(−½ Σ v_jᵀV(t_j − t_k)v_k)",
    "numeric, for N = 3",
    ("by (40), after 60 decay times", "from V of (44)"),
    covers="44",
    uses="numeric.multipoint_covariance",
    general=True,
)
def multi_point_limit(s: Subject) -> Sides:
    times = s.long + s.t * np.array([0, 0.7, 1.5])
    v = s.vectors.ravel()
    V = numeric.multipoint_covariance(s.oscillator, times).real
    return Sides(_qcf(s, times, s.vectors), np.exp(-v @ V @ v / 2), s.steady_tolerance)


def _positivity(s: Subject) -> Sides:
    S = numeric.multipoint_covariance(s.oscillator, s.t * np.array([0, 0.4, 1.1, 2.5]))
    z = np.linalg.eigh(S).eigenvectors
    left, right = (np.einsum("ik,ij,jk->k", z.conj(), part, z).real for part in (-1j * S.imag, S.real))
    return Sides(left, right, _TOLERANCE, s.P.max(), at_most=True)


@claim(
    "(45)",
    "S = V + iΛ is a positive semi-definite kernel",
    "numeric, at four times",
    ("−z*(iΛ)z at each eigenvector z", "z*Vz"),
    covers="44 46 102",
    uses="numeric.Oscillator.covariance",
    general=True,
)
def positive_kernel(s: Subject) -> Iterator[Sides]:
    yield _positivity(s)
    yield replace(_positivity(vacuum_cavity()), tight=_TOLERANCE, case="In a cavity's vacuum, where it is tight")
    kernel = s.oscillator.covariance(s.marks[:, None] - s.marks)
    routes = (_DILATION, "(44) and (46)")
    tolerance = s.dilation_tolerance + s.steady_tolerance
    yield Sides(s.dilation.covariance(s.S), kernel, tolerance, case="S is the steady covariance", routes=routes)


def _commutator_size(s: Subject) -> float:
    """Θ, or the rounding of a hot state's covariances, whose difference it is."""
    return float(max(abs(s.Theta).max(), 1e-12 * s.P0.max() / s.dilation_tolerance))


@claim(
    "(47)",
    "[X(s), X(t)ᵀ] = 2iΛ(s − t) in any state",
    NUMERIC,
    (_DILATION, "Λ of (46)"),
    covers="46",
    steps="32",
    uses="numeric.commutator",
    general=True,
)
def commutator(s: Subject) -> Sides:
    right = 2j * numeric.commutator(s.oscillator, s.marks[:, None] - s.marks)
    return Sides(s.history - s.history.transpose(1, 0, 3, 2), right, s.dilation_tolerance, _commutator_size(s))


@claim(
    "(48)",
    "cov(X(t), X(s)) = e^((t−s)A) cov(X(s))",
    NUMERIC,
    (_DILATION, "the formula"),
    steps="30 31",
    uses="numeric.transient_covariance",
    general=True,
)
def two_point(s: Subject) -> Sides:
    pairs = [(8, 4), (3, 2), (1, 6)]
    right = [numeric.transient_covariance(s.oscillator, s.marks[j], s.marks[k], P0=s.P0) for j, k in pairs]
    return Sides([s.history[pair] for pair in pairs], right, s.dilation_tolerance)


@claim(
    "(49)",
    "cov(X(s)) = e^(sA) Re cov(X(0)) e^(sAᵀ) + Σ(s) + iΘ",
    NUMERIC,
    (_DILATION, "the formula"),
    uses="numeric.transient_covariance",
    general=True,
    erratum=Erratum(
        "misprint",
        "cov(X(s)) = e^(sA) cov(X(0)) e^(sAᵀ) + Σ(s) + iΘ",
        "cov is complex by (48), so the imaginary part is counted twice: at s = 0 it comes out as 2Θ. The real part "
        "is right. The proof of Theorem 2 cites (44)–(49) for (102), which is printed correctly, with P + iΘ, and is "
        "the one that is used.",
    ),
)
def one_point_covariance(s: Subject) -> Sides:
    E = scipy.linalg.expm(s.t * s.A)
    right = numeric.transient_covariance(s.oscillator, s.t, P0=s.P0)
    printed = E @ (s.P0 + 1j * s.Theta) @ E.T + numeric.gramian(s.oscillator, s.t) + 1j * s.Theta
    mark = MARKS // 2  # the one at the time t
    return Sides(s.history[mark, mark], right, s.dilation_tolerance, printed=printed)
