"""Section 3: covariances and quasi-characteristic functions, from a Gaussian state that is not the invariant one."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

import numeric
from numeric.kernels.arrays import Array

from .declaration import NUMERIC, Sides, claim
from .subject import Subject

_TOLERANCE = 1e-9
_ODE = "from the moments' differential equations"


def _qcf(s: Subject, times: ArrayLike, vectors: ArrayLike) -> complex:
    return numeric.characteristic_function(s.oscillator, times, vectors, mean=s.mean, P0=s.P0)


def _two_point(s: Subject, later: float, earlier: float) -> Array:
    """cov(X(later), X(earlier)), which follows the drift in its first time."""
    return np.asarray(s.evolved(later - earlier).propagator @ s.evolved(earlier).covariance)


def _damping(s: Subject, time: float, u: Array) -> float:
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
    (_ODE, "the functional equation"),
    covers="26 29 33 34 35 36",
    uses="numeric.characteristic_function",
    general=True,
)
def one_point(s: Subject) -> Sides:
    (mean, covariance, _, _), E = s.evolved(1.5 * s.t), s.oscillator.propagator(s.t)
    left = [np.exp(1j * u @ mean - u @ covariance.real @ u / 2) for u in s.vectors]
    return Sides(left, [_qcf(s, s.t / 2, u @ E) * _damping(s, s.t, u) for u in s.vectors], _TOLERANCE)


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
    (_ODE, "the formula, with C of (39)"),
    covers="38 39",
    uses="numeric.characteristic_function",
    general=True,
)
def multi_point(s: Subject) -> Sides:
    times, v = s.t * np.array([0.3, 1.0, 1.6]), s.vectors
    mean = sum(v[k] @ s.evolved(times[k]).mean for k in range(3))
    pairs = [(j, k) for j in range(3) for k in range(j + 1)]
    variance = sum((1 + (j > k)) * v[j] @ _two_point(s, times[j], times[k]).real @ v[k] for j, k in pairs)
    return Sides(np.exp(1j * mean - variance / 2), _qcf(s, times, v), _TOLERANCE)


@claim(
    "(41)",
    "When the last two times coincide, Φ_N = Φ_(N−1) at v₁, …, v_(N−2), v_(N−1) + v_N",
    "numeric, for N = 3",
    ("three points", "two points"),
    uses="numeric.characteristic_function",
    general=True,
    misprint="v₁, …, v_(N−1), v_(N−1) + v_N, which is one vector too many; with the last two both at t_(N−1)",
)
def merged_times(s: Subject) -> Sides:
    times, (u, v, w) = [s.t / 2, s.t, s.t], s.vectors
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
    times, (u, v, w) = [s.t / 2, s.t, 2 * s.t], s.vectors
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
    times, v = s.long + s.t * np.array([0, 0.7, 1.5]), s.vectors.ravel()
    V = numeric.multipoint_covariance(s.oscillator, times).real
    return Sides(_qcf(s, times, s.vectors), np.exp(-v @ V @ v / 2), s.steady_tolerance)


@claim(
    "(45)",
    "S = V + iΛ is a positive semi-definite kernel",
    "numeric, at four times",
    ("−z*(iΛ)z at each eigenvector z", "z*Vz"),
    uses="numeric.Oscillator.covariance",
    general=True,
)
def positive_kernel(s: Subject) -> Sides:
    S = numeric.multipoint_covariance(s.oscillator, s.t * np.array([0, 0.4, 1.1, 2.5]))
    z = np.linalg.eigh(S).eigenvectors
    left, right = (np.einsum("ik,ij,jk->k", z.conj(), part, z).real for part in (-1j * S.imag, S.real))
    return Sides(left, right, _TOLERANCE, s.P.max(), at_most=True)


@claim(
    "(47)",
    "[X(s), X(t)ᵀ] = 2iΛ(s − t) in any state",
    NUMERIC,
    (_ODE, "Λ of (46)"),
    covers="32 46",
    uses="numeric.commutator",
    general=True,
)
def commutator(s: Subject) -> Sides:
    forward = _two_point(s, 1.5 * s.t, 0.5 * s.t)
    difference = forward - forward.conj()
    return Sides([difference, -difference.T], 2j * numeric.commutator(s.oscillator, [s.t, -s.t]), _TOLERANCE)


@claim(
    "(48)",
    "cov(X(t), X(s)) = e^((t−s)A) cov(X(s))",
    NUMERIC,
    (_ODE, "the formula"),
    covers="30",
    uses="numeric.transient_covariance",
    general=True,
)
def two_point(s: Subject) -> Sides:
    right = numeric.transient_covariance(s.oscillator, 2 * s.t, s.t, P0=s.P0)
    return Sides(_two_point(s, 2 * s.t, s.t), right, _TOLERANCE)


@claim(
    "(49)",
    "cov(X(s)) = e^(sA) Re cov(X(0)) e^(sAᵀ) + Σ(s) + iΘ",
    NUMERIC,
    (_ODE, "the formula"),
    uses="numeric.transient_covariance",
    general=True,
    misprint="without Re, so that the imaginary part is counted twice",
)
def one_point_covariance(s: Subject) -> Sides:
    E, right = scipy.linalg.expm(s.t * s.A), numeric.transient_covariance(s.oscillator, s.t, P0=s.P0)
    printed = E @ (s.P0 + 1j * s.Theta) @ E.T + numeric.gramian(s.oscillator, s.t) + 1j * s.Theta
    return Sides(s.evolved(s.t).covariance, right, _TOLERANCE, printed=printed)
