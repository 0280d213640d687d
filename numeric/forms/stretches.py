"""The cost over a stretch of time: how two stretches join, and which of the field's modes a stretch must keep."""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import EPSILON, Matrix, Stack, adjoint
from ..system.symplectic import split_field

_FULL_DEPTH = 20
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
        L_adjoint, Q_L = adjoint(self.L), later.Q @ self.L
        cross_pp, cross_pm = L_adjoint @ later.C, L_adjoint @ later.C.conj()
        return Stretch(
            Q=self.Q + propagator.T @ later.Q @ propagator,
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
    Q, C = length * (Pi + length / 2 * (A.T @ Pi + Pi @ A)), length / 2 * Pi @ G
    return Stretch(Q, C, adjoint(G) @ C, adjoint(G) @ C.conj(), G + length / 2 * A @ G)


def reachable_modes(stretch: Stretch, gain: float, cut: Cut) -> Matrix:
    """A basis of the modes that W reaches from the two ends, by block Arnoldi."""
    ends = np.vstack([part / (abs(part).max() or 1) for part in (stretch.C, stretch.L)])
    vectors, weights, _ = np.linalg.svd(adjoint(ends), full_matrices=False)
    basis = front = vectors[:, weights >= 4 * EPSILON * weights[0]]
    sizes = np.array([_spectral_norm(W) for W in (stretch.W_pp, stretch.W_pm)])
    is_strong = cut.strength * sizes.max() > _STRONG
    # One block may be all rounding, as W₊₋ is in a passive system. Scaled up, that would reach every mode.
    sizes = sizes.clip(min=64 * EPSILON * sizes.max() / cut.threshold or 1)
    for depth in count():
        room = min(len(basis), cut.most) - basis.shape[1]
        if not front.size or room <= 0 or depth >= cut.depth:
            break
        gains = np.maximum(gain, np.minimum(cut.strength * sizes, 1)) / sizes
        if cut.reach:  # the series of e^(xσW) has the factor x/k at step k, and a small x sees less than a real one may
            gains = np.maximum(gains.clip(max=cut.reach), cut.reach / max(depth, _FULL_DEPTH))
        reached = np.hstack([stretch.W_pp @ front * gains[0], stretch.W_pm @ front.conj() * gains[1]])
        vectors, weights, _ = np.linalg.svd(reached - basis @ (adjoint(basis) @ reached), full_matrices=False)
        new = min(np.count_nonzero(weights > cut.threshold), room)
        vectors = np.linalg.qr(vectors[:, :new] - basis @ (adjoint(basis) @ vectors[:, :new])).Q
        basis, front = np.hstack([basis, vectors]), vectors * weights[:new].clip(max=1)
    return _with_responses(basis, stretch, adjoint(ends), cut) if is_strong else basis


def _with_responses(basis: Matrix, stretch: Stretch, ends: Matrix, cut: Cut) -> Matrix:
    """The basis, and the modes of (I + icW)⁻¹ times the ends for each octave of c up to the cut's strength.

    A large x makes the ends' influence decay within a small part of the stretch. Powers of W would need about
    √(|x|‖W‖) steps to find that boundary layer, and these resolvents need one for each octave.
    """
    eigenvalues, vectors = np.linalg.eigh(stretch.form()[0])
    h = len(basis)
    shares = adjoint(vectors[:h]) @ ends
    largest = 4 * cut.strength
    octaves = math.ceil(math.log2(8 * largest * abs(eigenvalues).max()))
    factors = 1 / (1 + 1j * np.outer(largest * 0.5 ** np.arange(octaves), eigenvalues))
    responses = vectors @ np.hstack([factor[:, None] * shares for factor in factors])
    modes = np.hstack([responses[:h], responses[h:].conj()])
    modes /= np.linalg.norm(modes, axis=0).clip(min=EPSILON * abs(modes).max())
    for _ in range(2):  # once leaves rounding of the size of what is kept
        modes -= basis @ (adjoint(basis) @ modes)
    new, weights, _ = np.linalg.svd(modes, full_matrices=False)
    room = max(min(h, cut.most) - basis.shape[1], 0)
    new = new[:, weights > _RESPONSE_THRESHOLD * cut.threshold][:, :room]
    return np.hstack([basis, np.linalg.qr(new - basis @ (adjoint(basis) @ new)).Q])


def _spectral_norm(matrix: Matrix) -> float:
    """Roughly, by a few steps of the power method from the largest column."""
    unit = abs(matrix).max() or 1
    matrix = matrix / unit
    vector, size = matrix[:, np.linalg.norm(matrix, axis=0).argmax()], 0.0
    for _ in range(3):
        vector = matrix @ (vector.conj() @ matrix).conj() / (np.linalg.norm(vector) or 1)
        size = math.sqrt(np.linalg.norm(vector))
    return float(size * unit)
