"""The cost φ(t) over a finite horizon, as a few small quadratic forms, for any t.

A stretch of time is doubled until it reaches t. After each doubling, the field modes that the stretch's two ends cannot
reach are dropped; what they add to a cumulant, or to ln Ξ, does not depend on the rest of time and is set aside. So the
work grows with log t. docs/functional.md has the derivation.
"""

import math
from collections.abc import Iterator
from itertools import groupby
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


def _doubled(system: Balanced, Pi: Matrix, horizon: float, cut: Cut) -> tuple[list[_WeightedForms], Stretch]:
    """The weighted forms of φ(t), and the last as a stretch. If Π is larger than A, its last variable stays 1."""
    schur, A, B = system
    constants = len(Pi) - len(A)
    quick = min(horizon, 1 / np.linalg.norm(A, 2))
    doublings = math.ceil(math.log2(horizon / quick)) + cut.first_step_bits
    lengths = np.ldexp(horizon, np.arange(-doublings, 0))
    propagators = np.tile(np.eye(len(Pi)), (doublings, 1, 1))
    propagators[:, : len(A), : len(A)] = schur.propagator(A, lengths)
    stretch = first_stretch(np.pad(A, (0, constants)), np.pad(B, [(0, constants), (0, 0)]), Pi, lengths[0])
    forms: list[tuple[float, Stack]] = []
    for length, propagator in tracked(zip(2 * lengths, propagators, strict=True), doublings):
        stretch = stretch.then(stretch, propagator)
        if len(stretch.W_pp) > _FEW_MODES and not (cut.reach and length == horizon):  # the last would only add forms
            basis = reachable_modes(stretch, min(length / quick, 1) ** 2, cut)
            if basis.shape[1] < len(basis):
                whole, stretch = stretch, stretch.restricted(basis)
                forms += [(horizon / length, whole.form()), (-horizon / length, stretch.form())]

    past = np.pad(system.state_factor(), [(0, constants), (0, 0)])
    stretch = source(past, 0 * Pi).then(stretch, np.eye(len(Pi)))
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
