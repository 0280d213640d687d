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

from ..kernels.arrays import EPSILON, INPUT_NOISE, Matrix, Stack, Vector
from ..kernels.estimates import Scaled
from ..kernels.inversion import Line
from ..kernels.threads import one_thread
from ..system.cost import QuadraticCost
from ..system.initial import growth_over
from ..system.oscillator import Oscillator
from ..system.probes import Balanced, balanced, jitter
from .blocks import norms
from .exponential import LogMoments
from .paths import Paths, Traces
from .stretches import Cut as Cut, Stretch, first_stretch, reachable_modes, source
from .weighted import WeightedForms, stacked_by_size

MAX_VARIABLES = 128
_REFINEMENTS = ((1e-6, 600), (1e-8, 800), (1e-10, 1000), (1e-12, 1200))  # the threshold, and the most modes
SURVEY_CUT = Cut(1e-6, 400, depth=3)  # for one form that gives the size of W
_FORM_ROUNDING = 2 * EPSILON  # of a form's norm
_FEW_MODES = 12  # these are not worth reducing
_MUCH_GROWTH = 1e4  # of a variance, beside which one that does not grow could be overlooked
_SETTLED = 2.0**60  # decay times, after which the start of the horizon has a share below rounding


class HorizonForms(NamedTuple):
    """φ(t): any cumulant of it, or ln Ξ_θ(t), is a weighted sum of those of some forms, and the share of the paths."""

    cycles: list[WeightedForms]
    paths: Paths | None
    whole: Stack  # the last of the forms, which spans the horizon

    def traces(self, traces: Traces, order: int) -> Scaled:
        """Rows that add up to the t_r."""
        rows = [self.paths.traces(traces, order)] if self.paths else []
        for forms in tracked(self.cycles, len(self.cycles)):
            found = traces(forms.W, order)
            rows.append(Scaled(found.mantissas * forms.weights[:, None], found.exponents))
        return Scaled._make(map(np.concatenate, zip(*rows, strict=True)))

    @one_thread()
    def log_moments(self, x: Vector) -> LogMoments:
        """Rows that add up to 2 ln Ξ at x = 2θ, and to its slope."""
        rows = [self.paths.log_moments(x)] if self.paths else []
        rows += [forms.log_moments(x) for forms in tracked(self.cycles, len(self.cycles))]
        return LogMoments._make(map(np.concatenate, zip(*rows, strict=True)))

    def shifted(self) -> "HorizonForms":
        """The same with the eigenvalues of each form raised by their rounding."""

        def raised(W: Stack) -> Stack:
            return np.asarray(W + _FORM_ROUNDING * norms(W)[:, None, None] * np.eye(W.shape[-1]))

        return self._replace(cycles=[WeightedForms(forms.weights, raised(forms.W)) for forms in self.cycles])

    def on_line(self, line: Line) -> Matrix:
        """2 ln Ξ at the points x = 2z of a line."""
        shares = [self.paths.on_line(line)] if self.paths else []
        shares += [forms.on_line(line) for forms in self.cycles]
        return np.asarray(np.sum(shares, axis=0))


def _doubled(
    system: Balanced, Pi: Matrix, horizon: float, cut: Cut, force: Vector | None = None
) -> tuple[list[WeightedForms], Stretch]:
    """The weighted forms of φ(t), and the last as a stretch. With a `force`, a last variable stays 1 and exerts it."""
    schur, A, B, _ = system
    n = len(A)
    constants = len(Pi) - n
    quick = _quickest_time(A, horizon)
    doublings = math.ceil(math.log2(horizon / quick)) + cut.first_step_bits
    lengths = np.ldexp(horizon, np.arange(-doublings, 0))  # of the stretch before each doubling
    propagators = np.tile(np.eye(len(Pi)), (doublings, 1, 1))
    propagators[:, :n, :n] = schur.propagator(A, lengths)
    drift = np.pad(A, (0, constants))
    if force is not None:
        drift[:n, n] = force
        propagators[:, :n, n] = _displacements(A, force, lengths[0], propagators[:, :n, :n])

    constant_rows = [(0, constants), (0, 0)]  # of zeros, as nothing drives a constant
    stretch = first_stretch(drift, np.pad(B, constant_rows), Pi, lengths[0])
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

    # The state at time 0 enters last, as the field of all earlier time, in which no cost is counted.
    past = source(np.pad(system.state_factor(), constant_rows), np.zeros_like(Pi))
    stretch = past.then(stretch, np.eye(len(Pi)))
    forms.append((1.0, stretch.form()))
    return stacked_by_size(forms), stretch


def _quickest_time(A: Matrix, horizon: float) -> float:
    """The shortest time that matters. A is zero for a measurement that changes nothing else."""
    speed = float(np.linalg.norm(A, 2))
    return 1 / speed if speed * horizon > 1 else horizon


def _displacements(A: Matrix, force: Vector, first_length: float, propagators: Stack) -> Matrix:
    """How far the force moves X over each length. Each is twice the one before, and the first is very short."""
    step = first_length * A
    moved = [first_length * (force + step @ (force + step @ force / 3) / 2)]
    for propagator in propagators[:-1]:
        moved.append(moved[-1] + propagator @ moved[-1])
    return np.array(moved)


def require_few_modes(
    oscillator: Oscillator, work: str = "a finite horizon", most_variables: int = MAX_VARIABLES
) -> None:
    """Refuse work that grows too fast with the modes."""
    if oscillator.n > most_variables:
        raise LimitError(
            f"{work} is limited to {most_variables // 2} modes, got {oscillator.n // 2}. The rates of the paper's cost "
            "and of counts, which long horizons approach, have no such limit."
        )


def settled_horizon(oscillator: Oscillator, horizon: float) -> float:
    """The horizon, or a shorter one over which every result per unit time is the same within rounding."""
    if oscillator.initial is not None:  # all of a result may then come from the start
        return horizon
    return min(horizon, _SETTLED / -float(oscillator.poles[0].real))


def mean_terms(oscillator: Oscillator, Pi: Matrix, horizon: float) -> float:
    """About how large the terms of E φ(t)/t are. Its rounding goes with them, however far they cancel in a form."""

    def in_state(P: Matrix) -> float:
        sizes = np.sqrt(abs(P.diagonal()))
        return float(sizes @ abs(Pi) @ sizes)

    if oscillator.initial is None:
        return in_state(oscillator.P)
    start, dynamics = oscillator.initial.P, oscillator.dynamics
    if dynamics.is_stable:
        early = dynamics.memory(horizon) / horizon
        return early * in_state(start) + (1 - early) * in_state(oscillator.P)
    late = 1 / (1 + math.log(growth_over(dynamics, horizon)))  # the share of the time that is close to the end
    propagator = oscillator.propagator(horizon)
    return in_state(start) + late * in_state(propagator @ start @ propagator.T)


def refinements(order: int | None = None) -> Iterator[tuple[Cut, int]]:
    """Ever finer cuts, each with its probe. Every other one has its input perturbed, to show the conditioning.

    Cumulants up to an `order` need no mode that is more than half as many steps from an end.
    """
    depth = math.inf if order is None else (order - 1) // 2
    for step, (threshold, most) in enumerate(_REFINEMENTS):
        probe = step + 1 if step % 2 == 0 else 0
        yield Cut(threshold, most, depth), probe


@one_thread()
def horizon_forms(
    oscillator: Oscillator, cost: QuadraticCost, horizon: float, cut: Cut, probe: int = 0
) -> HorizonForms:
    """The forms of φ(t). A `probe` other than 0 picks a rounding of the input."""
    require_few_modes(oscillator)
    dynamics = oscillator.dynamics
    if growth_over(dynamics, horizon) > _MUCH_GROWTH:
        cut = cut._replace(by_variable=True)
    scale = dynamics.any_schur.scale
    generator = np.random.default_rng(probe)
    noise = INPUT_NOISE if probe else 0.0
    system = balanced(oscillator, generator, noise, started=True)
    weight = (cost.Pi + noise * jitter(cost.Pi, generator, symmetric=True)) * np.outer(scale, scale)
    start = system.start
    if not (oscillator.drive.any() or cost.linear.any() or (start is not None and start.mean.any())):
        cycles, stretch = _doubled(system, weight, horizon, cut)
        return HorizonForms(cycles, None, stretch.form())

    # X is taken about its steady mean, where no force acts. But until it gets there, that would only make terms cancel.
    if start is None or dynamics.memory(horizon) < horizon:
        origins = dynamics.static.means
        force = np.zeros(oscillator.n)
    else:
        origins = np.zeros((1 + probe, oscillator.n))
        force = start.force
    displacement = np.zeros(oscillator.n) if start is None else start.mean - origins[probe] / scale

    # About the origin, the cost is ξᵀΠξ + 2vᵀξ + c. A variable that stays constant makes the second term quadratic too.
    centred = cost.about(origins)
    v = centred.v[probe] * scale
    pushed = abs(force).max() * _quickest_time(system.A, horizon)
    unit = max(abs(v).max() / (abs(weight).max() or 1), pushed) or 1  # its value, so that both ends count alike
    v = v / unit
    cycles, stretch = _doubled(system, np.block([[weight, v[:, None]], [v, 0]]), horizon, cut, force / unit)
    first_mean = np.append(displacement, unit)
    row = first_mean @ stretch.C
    along_mean = first_mean @ stretch.Q @ first_mean + centred.c[probe] * horizon
    paths = Paths.of(stretch.form(), np.append(row.conj(), row)[None], np.array([along_mean]))
    return HorizonForms(cycles, paths, stretch.form())
