"""The cost φ(t) over a finite horizon, as a few small quadratic forms, for any t.

A stretch of time is doubled until it reaches t. After each doubling, the field modes that the stretch's two ends cannot
reach are dropped; what they add to a cumulant, or to ln Ξ, does not depend on the rest of time and is set aside. So the
work grows with log t. docs/functional.md has the derivation.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from _qumulant.errors import LimitError
from _qumulant.progress import tracked

from ..kernels.arrays import EPSILON, Matrix, Stack, Vector, adjoint
from ..kernels.schur import Schur
from ..oscillator import Oscillator, input_perturbation, jitter, split_field
from .routes import INPUT_NOISE

MAX_VARIABLES = 128
_FIRST_STEP_BITS = 26  # the first stretch is so short that its square is rounding
_REFINEMENTS = ((1e-6, 600), (1e-8, 800), (1e-10, 1000), (1e-12, 1200))  # the threshold, and the most modes
_FEW_MODES = 12  # these are not worth reducing


class WeightedForms(NamedTuple):
    """A stack of forms W, and how often each counts."""

    weights: Vector
    W: Stack


class _Cut(NamedTuple):
    """Which modes are kept: those reached with a weight above `threshold`, in `depth` steps, up to `most`."""

    threshold: float
    most: int
    depth: float


class _Stretch(NamedTuple):
    """The cost over a stretch of time, in the state X₀ at its start and the modes a of the field that enters in it.

    With X(s) = e^(sA)X₀ + G(s)a + Ḡ(s)a†, these are Q = ∫e^(sAᵀ)Πe^(sA), C = ∫e^(sAᵀ)ΠG, W₊₊ = ∫G*ΠG, W₊₋ = ∫G*ΠḠ,
    and L, which is G at the end.
    """

    Q: Matrix
    C: Matrix
    W_pp: Matrix
    W_pm: Matrix
    L: Matrix

    def form(self) -> Stack:
        """W for X₀ = 0, as a stack of one."""
        return np.block([[self.W_pp, self.W_pm], [adjoint(self.W_pm), self.W_pp.conj()]])[None]

    def then(self, later: "_Stretch", propagator: Matrix) -> "_Stretch":
        """This stretch, over which e^(sA) reaches `propagator`, followed by `later` over the same length."""
        L_adjoint, Q_L = adjoint(self.L), later.Q @ self.L
        cross_pp, cross_pm = L_adjoint @ later.C, L_adjoint @ later.C.conj()
        return _Stretch(
            Q=self.Q + propagator.T @ later.Q @ propagator,
            C=np.hstack([self.C + propagator.T @ Q_L, propagator.T @ later.C]),
            W_pp=np.block([[self.W_pp + L_adjoint @ Q_L, cross_pp], [adjoint(cross_pp), later.W_pp]]),
            W_pm=np.block([[self.W_pm + L_adjoint @ Q_L.conj(), cross_pm], [cross_pm.T, later.W_pm]]),
            L=np.hstack([propagator @ self.L, later.L]),
        )

    def restricted(self, basis: Matrix) -> "_Stretch":
        """The same stretch with only the modes spanned by the orthonormal `basis`."""
        left = adjoint(basis)
        return _Stretch(self.Q, self.C @ basis, left @ self.W_pp @ basis, left @ self.W_pm @ left.T, self.L @ basis)


def _source(L: Matrix, Q: Matrix) -> _Stretch:
    """A stretch in which the modes only reach X at its end."""
    empty = np.zeros((L.shape[1], L.shape[1]), dtype=complex)
    return _Stretch(Q, np.zeros_like(L), empty, empty, L)


def _first_stretch(A: Matrix, B: Matrix, Pi: Matrix, length: float) -> _Stretch:
    """A short stretch, with one mode for each field, to first order in its length."""
    G = math.sqrt(length) * split_field(B)[:, : B.shape[1] // 2]
    Q, C = length * (Pi + length / 2 * (A.T @ Pi + Pi @ A)), length / 2 * Pi @ G
    return _Stretch(Q, C, adjoint(G) @ C, adjoint(G) @ C.conj(), G + length / 2 * A @ G)


def _reachable_modes(stretch: _Stretch, gain: float, cut: _Cut) -> Matrix:
    """A basis of the modes that W reaches from the two ends, by block Arnoldi."""
    ends = np.vstack([part / (abs(part).max() or 1) for part in (stretch.C, stretch.L)])
    vectors, weights, _ = np.linalg.svd(adjoint(ends), full_matrices=False)
    basis = front = vectors[:, weights >= 4 * EPSILON * weights[0]]
    blocks = stretch.W_pp, stretch.W_pm
    sizes = np.array([_spectral_norm(W) for W in blocks])
    # One block may be all rounding, as W₊₋ is in a passive system. Scaled up, that would reach every mode.
    sizes = sizes.clip(min=64 * EPSILON * sizes.max() / cut.threshold or 1)
    W_pp, W_pm = (W * (gain / size) for W, size in zip(blocks, sizes, strict=True))
    for depth in count():
        room = min(len(basis), cut.most) - basis.shape[1]
        if not front.size or room <= 0 or depth >= cut.depth:
            break
        reached = np.hstack([W_pp @ front, W_pm @ front.conj()])
        vectors, weights, _ = np.linalg.svd(reached - basis @ (adjoint(basis) @ reached), full_matrices=False)
        new = min(np.count_nonzero(weights > cut.threshold), room)
        vectors = np.linalg.qr(vectors[:, :new] - basis @ (adjoint(basis) @ vectors[:, :new])).Q
        basis, front = np.hstack([basis, vectors]), vectors * weights[:new]
    return basis


def _spectral_norm(matrix: Matrix) -> float:
    """Roughly, by a few steps of the power method from the largest column."""
    unit = abs(matrix).max() or 1
    matrix = matrix / unit
    vector, size = matrix[:, np.linalg.norm(matrix, axis=0).argmax()], 0.0
    for _ in range(3):
        vector = matrix @ (vector.conj() @ matrix).conj() / (np.linalg.norm(vector) or 1)
        size = math.sqrt(np.linalg.norm(vector))
    return float(size * unit)


def _weighted_forms(schur: Schur, A: Matrix, B: Matrix, Pi: Matrix, horizon: float, cut: _Cut) -> list[WeightedForms]:
    """Forms W_k and weights w_k such that any cumulant of φ(t), or ln Ξ_θ(t), is Σ w_k times that of W_k."""
    quick = min(horizon, 1 / np.linalg.norm(A, 2))
    doublings = math.ceil(math.log2(horizon / quick)) + _FIRST_STEP_BITS
    lengths = np.ldexp(horizon, np.arange(-doublings, 0))
    stretch = _first_stretch(A, B, Pi, lengths[0])
    forms: list[tuple[float, Stack]] = []
    for length, propagator in tracked(zip(2 * lengths, schur.propagator(A, lengths), strict=True), doublings):
        stretch = stretch.then(stretch, propagator)
        if len(stretch.W_pp) > _FEW_MODES:
            basis = _reachable_modes(stretch, min(length / quick, 1) ** 2, cut)
            if basis.shape[1] < len(basis):
                whole, stretch = stretch, stretch.restricted(basis)
                forms += [(horizon / length, whole.form()), (-horizon / length, stretch.form())]

    # The invariant state is the field of all earlier time. Its factor L is doubled too, as P + iΘ would lose the
    # occupation of a nearly pure state to rounding.
    L, length, propagator = stretch.L, horizon, schur.propagator(A, np.array(horizon))
    while abs(propagator).max() > EPSILON**2:
        L = adjoint(np.linalg.qr(adjoint(np.hstack([propagator @ L, L]))).R)
        length *= 2
        propagator = schur.propagator(A, np.array(length))
    forms.append((1.0, _source(L, 0 * Pi).then(stretch, np.eye(len(A))).form()))
    alike = (zip(*group, strict=True) for _, group in groupby(sorted(forms, key=_order), _order))
    return [WeightedForms(np.array(weights), np.concatenate(stacks)) for weights, stacks in alike]


def _order(form: tuple[float, Stack]) -> int:
    return int(form[1].shape[-1])


def refinements(
    oscillator: Oscillator, Pi: Matrix, horizon: float, *, order: int | None = None
) -> Iterator[list[WeightedForms]]:
    """Ever more accurate weighted forms for φ(t). Every other one has its input perturbed, to show the conditioning.

    Cumulants up to an `order` need no mode that is more than half as many steps from an end.
    """
    if oscillator.n > MAX_VARIABLES:
        raise LimitError(
            f"a finite horizon is limited to {MAX_VARIABLES // 2} modes, got {oscillator.n // 2}. "
            "Leave out the horizon to get the rate, which long horizons approach."
        )
    schur = oscillator._schur
    scale, generator = schur.scale, np.random.default_rng(0)
    for step, (threshold, most) in enumerate(_REFINEMENTS):
        noise = INPUT_NOISE * (1 - step % 2)
        dA, dB = input_perturbation(oscillator, generator)
        A, dA = (matrix * scale / scale[:, None] for matrix in (oscillator.A, noise * dA))
        perturbed = replace(schur, E=schur.E + adjoint(schur.Q) @ dA @ schur.Q)
        B = (oscillator.B + noise * dB) / scale[:, None]
        weight = (Pi + noise * jitter(Pi, generator, symmetric=True)) * np.outer(scale, scale)
        yield _weighted_forms(
            perturbed,
            A + dA,
            B,
            weight,
            horizon,
            _Cut(threshold, most, math.inf if order is None else (order - 1) // 2),
        )


def propagation_error(oscillator: Oscillator) -> float:
    """The relative error of e^(sA), whose phases lose a unit of rounding a radian while the system remembers."""
    radians = oscillator._schur.stiffness
    return EPSILON * (radians + 8 * min(radians, 1e4) + 128)
