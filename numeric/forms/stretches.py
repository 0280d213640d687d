"""The cost over a stretch of time: how two stretches join, and which of the field's modes a stretch must keep."""

import math
from itertools import count
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..kernels.arrays import EPSILON, Matrix, Stack, Vector, adjoint
from ..kernels.compensated import congruence
from ..system.symplectic import split_field

_FULL_DEPTH = 20  # steps of Arnoldi in which the gain of a cut with a reach does not yet fall
_POWER_STEPS = 3
_FAR_BELOW = 4  # a step whose gain is so many times less than the threshold reaches no mode, as its norms are rough
_STRONG = 2  # from this |x|‖W‖ on, powers of W are a poor guide to the modes that the moment needs
_RESPONSE_THRESHOLD = 100  # times that of a cut. The moment's error is about the square of what is dropped.


class Cut(NamedTuple):
    """Which modes are kept: those reached with a weight above `threshold`, in `depth` steps, up to `most`.

    With a `reach`, the modes are those that a moment at a complex x of that size needs. Without, those of the cumulants
    and of any small x, and with a `strength` also those of a real x up to that size.
    """

    threshold: float
    most: int
    depth: float = math.inf
    reach: float = 0.0
    first_step_bits: int = 26  # the first stretch is so short that its square is rounding
    strength: float = 0.0
    by_variable: bool = False  # each variable's share of an end counts alike, as some may have grown far past others


class Stretch(NamedTuple):
    """The cost over a stretch of time, in the state X₀ at its start and the modes a of the field that enters in it.

    With X(s) = e^(sA)X₀ + G(s)a + Ḡ(s)a†, these are Q = ∫e^(sAᵀ)Πe^(sA), C = ∫e^(sAᵀ)ΠG, W₊₊ = ∫G*ΠG, W₊₋ = ∫G*ΠḠ,
    and L, which is G at the end. With a mean, X has a last entry that stays 1, so the last row of C is the border.
    """

    Q: Matrix
    C: Matrix
    W_pp: Matrix
    W_pm: Matrix
    L: Matrix

    def form(self) -> Stack:
        """W for X₀ = 0, as a stack of one."""
        return np.block([[self.W_pp, self.W_pm], [adjoint(self.W_pm), self.W_pp.conj()]])[None]

    def then(self, later: "Stretch", propagator: Matrix) -> "Stretch":
        """This stretch, over which e^(sA) reaches `propagator`, followed by `later` over the same length."""
        L_adjoint = adjoint(self.L)
        Q_L = later.Q @ self.L
        cross_pp = L_adjoint @ later.C
        cross_pm = L_adjoint @ later.C.conj()
        return Stretch(
            Q=self.Q + congruence(propagator.T, later.Q),
            C=np.hstack([self.C + propagator.T @ Q_L, propagator.T @ later.C]),
            W_pp=np.block([[self.W_pp + L_adjoint @ Q_L, cross_pp], [adjoint(cross_pp), later.W_pp]]),
            W_pm=np.block([[self.W_pm + L_adjoint @ Q_L.conj(), cross_pm], [cross_pm.T, later.W_pm]]),
            L=np.hstack([propagator @ self.L, later.L]),
        )

    def restricted(self, basis: Matrix) -> "Stretch":
        """The same stretch with only the modes spanned by the orthonormal `basis`."""
        left = adjoint(basis)
        return Stretch(self.Q, self.C @ basis, left @ self.W_pp @ basis, left @ self.W_pm @ left.T, self.L @ basis)


def source(L: Matrix, Q: Matrix) -> Stretch:
    """A stretch in which the modes only reach X at its end."""
    empty = np.zeros((L.shape[1], L.shape[1]), dtype=complex)
    return Stretch(Q, np.zeros_like(L), empty, empty, L)


def first_stretch(A: Matrix, B: Matrix, Pi: Matrix, length: float) -> Stretch:
    """A short stretch, with one mode for each field, to first order in its length."""
    G = math.sqrt(length) * split_field(B)[:, : B.shape[1] // 2]
    Q = length * (Pi + length / 2 * (A.T @ Pi + Pi @ A))
    C = length / 2 * Pi @ G
    return Stretch(Q, C, adjoint(G) @ C, adjoint(G) @ C.conj(), G + length / 2 * A @ G)


def reachable_modes(stretch: Stretch, gain: float, cut: Cut) -> Matrix:
    """A basis of the modes that W reaches from the two ends, by block Arnoldi.

    Each step applies W₊₊ and W₊₋, scaled to a norm of about `gain`, to the front: the modes that the last step found,
    each times the weight with which it was reached.
    """
    ends = adjoint(np.vstack([_scaled(part, by_rows=cut.by_variable) for part in (stretch.C, stretch.L)]))
    vectors, weights = _directions(ends)
    basis = vectors[:, weights >= 4 * EPSILON * weights[0]]
    front = basis

    sizes = np.array([_spectral_norm(W) for W in (stretch.W_pp, stretch.W_pm)])
    is_strong = cut.strength * sizes.max() > _STRONG
    # One block may be all rounding, as W₊₋ is in a passive system. Scaled up, that would reach every mode.
    least_size = 64 * EPSILON * sizes.max() / cut.threshold
    sizes = sizes.clip(min=least_size or 1)

    most = min(len(basis), cut.most)
    for depth in count():
        room = most - basis.shape[1]
        if not front.size or room <= 0 or depth >= cut.depth:
            break
        factor_pp, factor_pm = _step_factors(sizes, gain, cut, depth)
        if _FAR_BELOW * max(factor_pp * sizes[0], factor_pm * sizes[1]) < cut.threshold:
            break
        reached = np.hstack([stretch.W_pp @ front * factor_pp, stretch.W_pm @ front.conj() * factor_pm])
        vectors, weights = _directions(_outside(basis, reached))
        kept = min(np.count_nonzero(weights > cut.threshold), room)
        new = np.linalg.qr(_outside(basis, vectors[:, :kept])).Q  # again, as the first time leaves rounding
        basis = np.hstack([basis, new])
        front = new * weights[:kept].clip(max=1)
    return _with_responses(basis, stretch, ends, cut) if is_strong else basis


def _directions(columns: Matrix) -> tuple[Matrix, Vector]:
    """An orthonormal basis of the columns' span, and the falling weight of each vector. An SVD costs twice this."""
    Q, R, _ = scipy.linalg.qr(columns, mode="economic", pivoting=True, check_finite=False)
    weights = np.linalg.norm(R, axis=1)
    ranking = np.argsort(-weights, kind="stable")
    return Q[:, ranking], weights[ranking]


def _scaled(matrix: Matrix, *, by_rows: bool) -> Matrix:
    """With 1 for its largest entry, or for that of each row."""
    largest = abs(matrix).max(axis=1 if by_rows else None, keepdims=True)
    return np.asarray(matrix / np.where(largest > 0, largest, 1))


def _step_factors(sizes: Vector, gain: float, cut: Cut, depth: int) -> Vector:
    """The factors on W₊₊ and W₊₋, whose norms are `sizes`, at one step of Arnoldi."""
    strongest = np.minimum(cut.strength * sizes, 1)  # x‖W‖ at the cut's strength, up to 1
    factors: Vector = np.maximum(gain, strongest) / sizes
    if cut.reach:  # the series of e^(xσW) has the factor x/k at step k, and a small x sees less than a real one may
        series_factor = cut.reach / max(depth, _FULL_DEPTH)
        factors = np.maximum(factors.clip(max=cut.reach), series_factor)
    return factors


def _outside(basis: Matrix, vectors: Matrix) -> Matrix:
    """The part of each vector that is orthogonal to an orthonormal basis."""
    return np.asarray(vectors - basis @ (adjoint(basis) @ vectors))


def _with_responses(basis: Matrix, stretch: Stretch, ends: Matrix, cut: Cut) -> Matrix:
    """The basis, and the modes of (I + icW)⁻¹ times the ends for each octave of c up to the cut's strength.

    A large x makes the ends' influence decay within a small part of the stretch. Powers of W would need about
    √(|x|‖W‖) steps to find that boundary layer, and these resolvents need one for each octave.
    """
    eigenvalues, vectors = np.linalg.eigh(stretch.form()[0])
    h = len(basis)
    shares = adjoint(vectors[:h]) @ ends
    largest_c = 4 * cut.strength
    octaves = math.ceil(math.log2(8 * largest_c * abs(eigenvalues).max()))  # down to c‖W‖ of about 1/4
    c = largest_c * 0.5 ** np.arange(octaves)
    resolvents = 1 / (1 + 1j * np.outer(c, eigenvalues))
    responses = vectors @ np.hstack([resolvent[:, None] * shares for resolvent in resolvents])

    modes = np.hstack([responses[:h], responses[h:].conj()])  # the lower half is in a†
    modes /= np.linalg.norm(modes, axis=0).clip(min=EPSILON * abs(modes).max())
    for _ in range(2):  # once leaves rounding of the size of what is kept
        modes -= basis @ (adjoint(basis) @ modes)
    new, weights, _ = np.linalg.svd(modes, full_matrices=False)
    room = max(min(h, cut.most) - basis.shape[1], 0)
    new = new[:, weights > _RESPONSE_THRESHOLD * cut.threshold][:, :room]
    return np.hstack([basis, np.linalg.qr(_outside(basis, new)).Q])


def _spectral_norm(matrix: Matrix) -> float:
    """Roughly, by a few steps of the power method from the largest column."""
    unit = abs(matrix).max() or 1
    matrix = matrix / unit
    vector = matrix[:, np.linalg.norm(matrix, axis=0).argmax()]
    for _ in range(_POWER_STEPS):  # each applies the matrix times its adjoint to a unit vector
        vector = matrix @ (vector.conj() @ matrix).conj() / (np.linalg.norm(vector) or 1)
    return float(math.sqrt(np.linalg.norm(vector)) * unit)
