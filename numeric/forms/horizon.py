"""The cost φ(t) over a finite horizon, as a few small quadratic forms, for any t.

A stretch of time is doubled until it reaches t. After each doubling, the field modes that the stretch's two ends cannot
reach are dropped; what they add to a cumulant, or to ln Ξ, does not depend on the rest of time and is set aside. So the
work grows with log t. docs/functional.md has the derivation.
"""

import math
from collections.abc import Iterator
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from _qumulant.errors import LimitError
from _qumulant.progress import tracked

from ..kernels.arrays import EPSILON, INPUT_NOISE, Matrix, Stack, Vector, adjoint
from ..kernels.estimates import Scaled
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator
from ..system.probes import Balanced, balanced, jitter
from ..system.symplectic import split_field
from .blocks import half_trace
from .exponential import Exponential, LogMoments, log_moments
from .paths import Paths, Traces

MAX_VARIABLES = 128
_REFINEMENTS = ((1e-6, 600), (1e-8, 800), (1e-10, 1000), (1e-12, 1200))  # the threshold, and the most modes
_FULL_DEPTH = 20
_FEW_MODES = 12  # these are not worth reducing
_STRONG = 2  # from this |x|‖W‖ on, powers of W are a poor guide to the modes that the moment needs
_RESPONSE_THRESHOLD = 100  # times that of a cut. The moment's error is about the square of what is dropped.
_SETTLED = 2.0**60  # decay times, after which the start of the horizon has a share below rounding


class _WeightedForms(NamedTuple):
    """A stack of forms W, and how often each counts."""

    weights: Vector
    W: Stack


class HorizonForms(NamedTuple):
    """φ(t): any cumulant of it, or ln Ξ_θ(t), is a weighted sum of those of some forms, and the share of the paths."""

    cycles: list[_WeightedForms]
    paths: Paths | None
    whole: Stack  # the last of the forms, which spans the horizon

    def traces(self, traces: Traces, order: int) -> Scaled:
        """Rows that add up to the t_r."""
        rows = [self.paths.traces(traces, order)] if self.paths else []
        for weights, W in tracked(self.cycles, len(self.cycles)):
            found = traces(W, order, False)
            rows.append(Scaled(found.mantissas * weights[:, None], found.exponents))
        return Scaled._make(map(np.concatenate, zip(*rows, strict=True)))

    def log_moments(self, x: Vector) -> LogMoments:
        """Rows that add up to 2 ln Ξ at x = 2θ, and to its slope."""
        rows = [self.paths.log_moments(x)] if self.paths else []
        for weights, W in tracked(self.cycles, len(self.cycles)):
            rows.append(LogMoments._make(weights[:, None] * part for part in log_moments(W, x)))
        return LogMoments._make(map(np.concatenate, zip(*rows, strict=True)))

    def on_grid(self, starts: Vector, offsets: Vector) -> Matrix:
        """2 ln Ξ at each complex x = start + offset, for much less than at as many x that have nothing in common."""
        total = self.paths.on_grid(starts, offsets) if self.paths else np.zeros(1)
        for weights, W in self.cycles:
            means = weights @ half_trace(W) * (starts[:, None] + offsets)
            total = total + means + np.tensordot(weights, Exponential(W).on_grid(starts, offsets), 1)
        return total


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


class _Stretch(NamedTuple):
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


def _reachable_modes(stretch: _Stretch, gain: float, cut: Cut) -> Matrix:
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


def _with_responses(basis: Matrix, stretch: _Stretch, ends: Matrix, cut: Cut) -> Matrix:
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


def _doubled(system: Balanced, Pi: Matrix, horizon: float, cut: Cut) -> tuple[list[_WeightedForms], _Stretch]:
    """The weighted forms of φ(t), and the last as a stretch. If Π is larger than A, its last variable stays 1."""
    schur, A, B = system
    constants = len(Pi) - len(A)
    quick = min(horizon, 1 / np.linalg.norm(A, 2))
    doublings = math.ceil(math.log2(horizon / quick)) + cut.first_step_bits
    lengths = np.ldexp(horizon, np.arange(-doublings, 0))
    propagators = np.tile(np.eye(len(Pi)), (doublings, 1, 1))
    propagators[:, : len(A), : len(A)] = schur.propagator(A, lengths)
    stretch = _first_stretch(np.pad(A, (0, constants)), np.pad(B, [(0, constants), (0, 0)]), Pi, lengths[0])
    forms: list[tuple[float, Stack]] = []
    for length, propagator in tracked(zip(2 * lengths, propagators, strict=True), doublings):
        stretch = stretch.then(stretch, propagator)
        if len(stretch.W_pp) > _FEW_MODES and not (cut.reach and length == horizon):  # the last would only add forms
            basis = _reachable_modes(stretch, min(length / quick, 1) ** 2, cut)
            if basis.shape[1] < len(basis):
                whole, stretch = stretch, stretch.restricted(basis)
                forms += [(horizon / length, whole.form()), (-horizon / length, stretch.form())]

    past = np.pad(system.state_factor(), [(0, constants), (0, 0)])
    stretch = _source(past, 0 * Pi).then(stretch, np.eye(len(Pi)))
    forms.append((1.0, stretch.form()))
    alike = (zip(*group, strict=True) for _, group in groupby(sorted(forms, key=_order), _order))
    return [_WeightedForms(np.array(weights), np.concatenate(stacks)) for weights, stacks in alike], stretch


def _order(form: tuple[float, Stack]) -> int:
    return int(form[1].shape[-1])


def require_few_modes(oscillator: Oscillator, work: str = "a finite horizon") -> None:
    """Refuse work that grows too fast with the modes."""
    if oscillator.n > MAX_VARIABLES:
        raise LimitError(
            f"{work} is limited to {MAX_VARIABLES // 2} modes, got {oscillator.n // 2}. The rates of the paper's cost "
            "and of counts, which long horizons approach, have no such limit."
        )


def settled_horizon(oscillator: Oscillator, horizon: float) -> float:
    """The horizon, or a shorter one over which every result per unit time is the same within rounding."""
    return min(horizon, _SETTLED / -float(oscillator.poles[0].real))


def refinements(order: int | None = None) -> Iterator[tuple[Cut, int]]:
    """Ever finer cuts, each with its probe. Every other one has its input perturbed, to show the conditioning.

    Cumulants up to an `order` need no mode that is more than half as many steps from an end.
    """
    for step, (threshold, most) in enumerate(_REFINEMENTS):
        yield Cut(threshold, most, math.inf if order is None else (order - 1) // 2), 0 if step % 2 else step + 1


def horizon_forms(
    oscillator: Oscillator, cost: QuadraticCost, horizon: float, cut: Cut, probe: int = 0
) -> HorizonForms:
    """The forms of φ(t). A `probe` other than 0 picks a rounding of the input."""
    require_few_modes(oscillator)
    scale, generator, noise = oscillator.dynamics.schur.scale, np.random.default_rng(probe), INPUT_NOISE * bool(probe)
    system = balanced(oscillator, generator, noise)
    weight = (cost.Pi + noise * jitter(cost.Pi, generator, symmetric=True)) * np.outer(scale, scale)
    if not (oscillator.drive.any() or cost.linear.any()):
        cycles, stretch = _doubled(system, weight, horizon, cut)
        return HorizonForms(cycles, None, stretch.form())
    v, c = (part[probe] for part in cost.about(oscillator.dynamics.static.means))
    unit = (abs(v * scale).max() or 1) / (abs(weight).max() or 1)  # so that both ends count alike
    v = v * scale / unit
    cycles, stretch = _doubled(system, np.block([[weight, v[:, None]], [v, 0]]), horizon, cut)
    u = unit * np.append(stretch.C[-1].conj(), stretch.C[-1])
    return HorizonForms(cycles, Paths.of(stretch.form(), u[None], np.array([c * horizon])), stretch.form())
