"""The cost φ(t) over a finite horizon, as a few small quadratic forms, for any t.

A stretch of time is doubled until it reaches t. After each doubling, the field modes that the stretch's two ends cannot
reach are dropped; what they add to a cumulant, or to ln Ξ, does not depend on the rest of time and is set aside. So the
work grows with log t. docs/functional.md has the derivation.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from _qumulant.errors import LimitError

from ..kernels.arrays import EPSILON, Matrix, Stack, adjoint
from ..kernels.schur import Schur
from ..oscillator import Oscillator, input_perturbation, jitter, split_field
from .spectrum import INPUT_NOISE

MAX_VARIABLES = 24
_FIRST_STEP_BITS = 48  # the first stretch is so short that X is constant over it to rounding
_THRESHOLDS = (1e-6, 1e-8, 1e-10, 1e-12)
_MAX_MODES = 400


class WeightedForm(NamedTuple):
    """A form W, as a stack of one, and how often it counts."""

    weight: float
    W: Stack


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


def _reachable_modes(stretch: _Stretch, gain: float, threshold: float) -> Matrix:
    """A basis of the modes that W reaches from the two ends with a weight above `threshold`, by block Arnoldi."""
    basis = front = np.linalg.qr(adjoint(np.vstack([stretch.C, stretch.L]))).Q
    blocks = stretch.W_pp, stretch.W_pm
    sizes = np.array([np.linalg.norm(W, 2) for W in blocks])
    # One block may be all rounding, as W₊₋ is in a passive system. Scaled up, that would reach every mode.
    sizes = sizes.clip(min=64 * EPSILON * sizes.max() / threshold or 1)
    W_pp, W_pm = (W * gain / size for W, size in zip(blocks, sizes, strict=True))
    while front.size and basis.shape[1] < min(len(basis), _MAX_MODES):
        reached = np.hstack([W_pp @ front, W_pm @ front.conj()])
        vectors, weights, _ = np.linalg.svd(reached - basis @ (adjoint(basis) @ reached), full_matrices=False)
        count = min(np.count_nonzero(weights > threshold), len(basis) - basis.shape[1])
        vectors = np.linalg.qr(vectors[:, :count] - basis @ (adjoint(basis) @ vectors[:, :count])).Q
        basis, front = np.hstack([basis, vectors]), vectors * weights[:count]
    return basis


def _weighted_forms(
    schur: Schur, A: Matrix, B: Matrix, Pi: Matrix, horizon: float, threshold: float
) -> list[WeightedForm]:
    """Forms W_k and weights w_k such that any cumulant of φ(t), or ln Ξ_θ(t), is Σ w_k times that of W_k."""
    quick = min(horizon, 1 / np.linalg.norm(A, 2))
    doublings = math.ceil(math.log2(horizon / quick)) + _FIRST_STEP_BITS
    length = math.ldexp(horizon, -doublings)
    stretch = _source(math.sqrt(length) * split_field(B)[:, : B.shape[1] // 2], length * Pi)
    forms = []
    for remaining in reversed(range(doublings)):
        stretch = stretch.then(stretch, schur.propagator(A, np.array(length)))
        length *= 2
        basis = _reachable_modes(stretch, min(length / quick, 1) ** 2, threshold)
        if basis.shape[1] < len(basis):
            whole, stretch = stretch, stretch.restricted(basis)
            forms += [WeightedForm(2.0**remaining, whole.form()), WeightedForm(-(2.0**remaining), stretch.form())]

    # The invariant state is the field of all earlier time. Its factor L is doubled too, as P + iΘ would lose the
    # occupation of a nearly pure state to rounding.
    L, propagator = stretch.L, schur.propagator(A, np.array(length))
    while abs(propagator).max() > EPSILON**2:
        L = adjoint(np.linalg.qr(adjoint(np.hstack([propagator @ L, L]))).R)
        length *= 2
        propagator = schur.propagator(A, np.array(length))
    return [*forms, WeightedForm(1.0, _source(L, 0 * Pi).then(stretch, np.eye(len(A))).form())]


def refinements(oscillator: Oscillator, Pi: Matrix, horizon: float) -> Iterator[list[WeightedForm]]:
    """Ever more accurate weighted forms for φ(t). Every other one has its input perturbed, to show the conditioning."""
    if oscillator.n > MAX_VARIABLES:
        raise LimitError(
            f"a finite horizon is limited to {MAX_VARIABLES // 2} modes, got {oscillator.n // 2}. "
            "Leave out the horizon to get the rate, which long horizons approach."
        )
    schur = oscillator._schur
    scale, generator = schur.scale, np.random.default_rng(0)
    for step, threshold in enumerate(_THRESHOLDS):
        noise = INPUT_NOISE * (1 - step % 2)
        dA, dB = input_perturbation(oscillator, generator)
        A, dA = (matrix * scale / scale[:, None] for matrix in (oscillator.A, noise * dA))
        perturbed = replace(schur, E=schur.E + adjoint(schur.Q) @ dA @ schur.Q)
        B = (oscillator.B + noise * dB) / scale[:, None]
        weight = (Pi + noise * jitter(Pi, generator, symmetric=True)) * np.outer(scale, scale)
        yield _weighted_forms(perturbed, A + dA, B, weight, horizon, threshold)


def propagation_error(oscillator: Oscillator) -> float:
    """The relative error of e^(sA), whose phases lose a unit of rounding a radian while the system remembers."""
    radians = oscillator._schur.stiffness
    return EPSILON * (radians + 8 * min(radians, 1e4) + 128)
