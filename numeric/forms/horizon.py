"""The cost φ(t) over a finite horizon, as a few small quadratic forms, for any t.

A stretch of time is doubled until it reaches t. After each doubling, the field modes that the stretch's two ends cannot
reach are dropped; what they add to a cumulant, or to ln Ξ, does not depend on the rest of time and is set aside. So the
work grows with log t. docs/functional.md has the derivation.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _qumulant.errors import LimitError
from _qumulant.progress import tracked

from ..kernels.arrays import INPUT_NOISE, Matrix, Stack, Vector
from ..kernels.estimates import Scaled
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator
from ..system.probes import Balanced, balanced, jitter
from .blocks import half_trace
from .exponential import Exponential, LogMoments, log_moments
from .paths import Paths, Traces
from .stretches import Cut as Cut, Stretch, first_stretch, reachable_modes, source

MAX_VARIABLES = 128
_REFINEMENTS = ((1e-6, 600), (1e-8, 800), (1e-10, 1000), (1e-12, 1200))  # the threshold, and the most modes
_FEW_MODES = 12  # these are not worth reducing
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
            found = traces(W, order)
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


def _doubled(system: Balanced, Pi: Matrix, horizon: float, cut: Cut) -> tuple[list[_WeightedForms], Stretch]:
    """The weighted forms of φ(t), and the last as a stretch. If Π is larger than A, its last variable stays 1."""
    schur, A, B = system
    constants = len(Pi) - len(A)
    quick = min(horizon, 1 / np.linalg.norm(A, 2))  # the shortest time that matters
    doublings = math.ceil(math.log2(horizon / quick)) + cut.first_step_bits
    lengths = np.ldexp(horizon, np.arange(-doublings, 0))  # of the stretch before each doubling
    propagators = np.tile(np.eye(len(Pi)), (doublings, 1, 1))
    propagators[:, : len(A), : len(A)] = schur.propagator(A, lengths)

    constant_rows = [(0, constants), (0, 0)]  # of zeros, as nothing drives a constant
    stretch = first_stretch(np.pad(A, (0, constants)), np.pad(B, constant_rows), Pi, lengths[0])
    forms: list[tuple[float, Stack]] = []
    for length, propagator in tracked(zip(2 * lengths, propagators, strict=True), doublings):
        stretch = stretch.then(stretch, propagator)
        modes = len(stretch.W_pp)
        if modes <= _FEW_MODES:
            continue
        if cut.reach and length == horizon:  # to reduce the last would only add forms
            continue
        gain = min(length / quick, 1) ** 2
        basis = reachable_modes(stretch, gain, cut)
        if basis.shape[1] < modes:
            # The dropped modes add the whole form less the reduced one, in each copy of the stretch.
            copies = horizon / length
            forms.append((copies, stretch.form()))
            stretch = stretch.restricted(basis)
            forms.append((-copies, stretch.form()))

    # The invariant state enters last, as the field of all earlier time, in which no cost is counted.
    past = source(np.pad(system.state_factor(), constant_rows), np.zeros_like(Pi))
    stretch = past.then(stretch, np.eye(len(Pi)))
    forms.append((1.0, stretch.form()))
    return _stacked_by_size(forms), stretch


def _stacked_by_size(forms: list[tuple[float, Stack]]) -> list[_WeightedForms]:
    """Pairs of a weight and a form, as one stack for each size, from the smallest up."""
    stacks = []
    for size in sorted({W.shape[-1] for _, W in forms}):
        weights = [weight for weight, W in forms if W.shape[-1] == size]
        alike = [W for _, W in forms if W.shape[-1] == size]
        stacks.append(_WeightedForms(np.array(weights), np.concatenate(alike)))
    return stacks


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
    depth = math.inf if order is None else (order - 1) // 2
    for step, (threshold, most) in enumerate(_REFINEMENTS):
        probe = step + 1 if step % 2 == 0 else 0
        yield Cut(threshold, most, depth), probe


def horizon_forms(
    oscillator: Oscillator, cost: QuadraticCost, horizon: float, cut: Cut, probe: int = 0
) -> HorizonForms:
    """The forms of φ(t). A `probe` other than 0 picks a rounding of the input."""
    require_few_modes(oscillator)
    scale = oscillator.dynamics.schur.scale
    generator = np.random.default_rng(probe)
    noise = INPUT_NOISE if probe else 0.0
    system = balanced(oscillator, generator, noise)
    weight = (cost.Pi + noise * jitter(cost.Pi, generator, symmetric=True)) * np.outer(scale, scale)
    if not (oscillator.drive.any() or cost.linear.any()):
        cycles, stretch = _doubled(system, weight, horizon, cut)
        return HorizonForms(cycles, None, stretch.form())

    # About the mean, the cost is ξᵀΠξ + 2vᵀξ + c. A variable that stays 1 makes the second term quadratic too.
    centred = cost.about(oscillator.dynamics.static.means)
    v = centred.v[probe] * scale
    unit = (abs(v).max() or 1) / (abs(weight).max() or 1)  # so that both ends count alike
    v = v / unit
    cycles, stretch = _doubled(system, np.block([[weight, v[:, None]], [v, 0]]), horizon, cut)
    border = unit * np.append(stretch.C[-1].conj(), stretch.C[-1])
    paths = Paths.of(stretch.form(), border[None], np.array([centred.c[probe] * horizon]))
    return HorizonForms(cycles, paths, stretch.form())
