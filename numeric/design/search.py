"""Local searches for a controller: from a random start to a stable loop, to the least mean rate, and on to a θ."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.optimize

from _qumulant.notes import muted

from ..kernels.arrays import Vector
from ..kernels.threads import one_thread
from ..statistics.paper import PaperCost
from ..system.oscillator import Oscillator
from .loop import MAX_GAIN, Controller, Loop, balanced_form
from .objectives import Objective, growth_rate, instability, mean_rate, moment_rate

_MEMORY = 40  # of L-BFGS-B. The problem is ill conditioned, so it needs far more than the usual 10.
_ITERATIONS = 400  # in a round, after which the controller is balanced
_ROUNDS = 4
_SHORT_ROUND = 50  # iterations, on the way to the objective that is meant
_SETTLED = 1e-9  # a round that lowers the value by less than this share has converged
_WALL = 1.0  # added to the least logarithm so far, in place of an infinite value, which would end the line search
# A plain descent often creeps towards a classical controller with infinite rates. So it starts with these multiples of
# the squared vector added. Each start weakens them at random, as they may switch off a controller that gains little.
_PENALTIES = (1e-2, 1e-3, 1e-4)
_WEAKER_DECADES = 2
_RUN = 5  # starts of one kind, before as many of the other. Random couplings suit more plants, so they come first.
_WIDEST = 20  # a filter's linewidth, over the plant's coupling rate. A faster frequency is taken for that of a carrier.
_UNEVEN = 0.2  # the share of random couplings in a filter's, without which the descent would keep its symmetry
_SHIFTS = 60
_SHIFT_SHARE = 0.3  # of the growth rate, by which the shift clears it
_STEPS_IN_THETA = 20
_STEP_SHARE = 0.9  # of the way to the present θ*
_STALLED = 2e-3  # θ* has then gained less than this share in a step


class Search(NamedTuple):
    """Where a search ended. If it found no stable loop, or did not reach its θ, the value is inf.

    `reached` is then the least growth rate, or the greatest θ*.
    """

    controller: Controller
    value: float
    converged: bool = False
    reached: float = math.nan


@one_thread()
def least_mean(loop: Loop, seed: tuple[int, ...]) -> Search:
    """From one random start. The seed ends in its number, which decides its kind."""
    generator = np.random.default_rng(seed)
    start = _random_filter if seed[-1] // _RUN % 2 else _random_controller
    controller = _stabilised(loop, start(loop, generator))
    growth = growth_rate(loop.closed(controller).A)
    if growth >= 0:
        return Search(controller, math.inf, reached=growth)
    weakening = 10 ** -generator.uniform(0, _WEAKER_DECADES)
    for penalty in _PENALTIES:
        controller = _round(loop, mean_rate, controller, _SHORT_ROUND, weakening * penalty).controller
    return _minimum(loop, mean_rate, controller)


def _stabilised(loop: Loop, controller: Controller) -> Controller:
    """Any loop is stable once its poles are shifted far enough. They are pushed left, and the shift is taken back."""
    for _ in range(_SHIFTS):
        growth = growth_rate(loop.closed(controller).A)
        if growth < 0:
            break
        shift = growth + _SHIFT_SHARE * max(growth, loop.plant.coupling_rate / 100)
        controller = _round(loop, partial(instability, shift=shift), controller, _SHORT_ROUND // 5).controller
    return controller


def _random_controller(loop: Loop, generator: np.random.Generator) -> Controller:
    """Damped modes near the plant's frequencies, coupled about as strongly as the plant is."""
    n, m = 2 * loop.modes, 2 * loop.ports
    rate = loop.rate * 10 ** generator.uniform(-1, 0.5)
    poles = np.linalg.eigvals(loop.plant.A)
    frequencies = generator.choice(poles.imag, loop.modes)
    noise = generator.standard_normal((n, n))
    R = np.diag(np.tile(frequencies, 2)) + rate * (noise + noise.T) / (2 * math.sqrt(n or 1))
    M = math.sqrt(rate / m) * generator.standard_normal((m, n))
    is_scattering = loop.feedthrough and generator.random() < 0.5
    noise = generator.standard_normal((m, m)) / math.sqrt(m) if is_scattering else np.zeros((m, m))
    return loop.controller(loop.vector(Controller(R, M, (noise + noise.T) / 2)).clip(-loop.limits, loop.limits))


def _random_filter(loop: Loop, generator: np.random.Generator) -> Controller:
    """Broad cavities that pass the sensed light on to the actuated ports, tuned below the plant's frequencies.

    The best controller may be of this kind, and a descent from random couplings seldom finds it.
    """
    _, M, scattering = _random_controller(loop, generator)
    width = min(loop.plant.rate, _WIDEST * loop.rate)
    frequencies = generator.choice(np.linalg.eigvals(loop.plant.A).imag, loop.modes)
    frequencies -= np.copysign(width, frequencies) * generator.random(loop.modes)
    R = np.diag(np.tile(frequencies, 2))
    signs = np.repeat([1, -1, 0], [len(loop.plant.actuated), len(loop.plant.sensed), loop.modes])
    rates = width * 2 ** generator.uniform(-0.5, 1, loop.modes)
    M = np.kron(np.eye(2), np.outer(signs, np.sqrt(rates / 2))) + _UNEVEN * M
    return loop.controller(loop.vector(Controller(R, M, scattering)).clip(-loop.limits, loop.limits))


def _minimum(loop: Loop, objective: Objective, controller: Controller) -> Search:
    """Rounds of descent. Each starts from the balanced form, as the search drifts along the changes of variables."""
    best = Search(controller, math.inf)
    for _ in range(_ROUNDS):
        found = _round(loop, objective, best.controller, _ITERATIONS)
        has_settled = not found.value < best.value * (1 - _SETTLED)
        if found.value < best.value:
            balanced = balanced_form(found.controller)
            is_within_bounds = (abs(loop.vector(balanced)) <= loop.limits).all()
            best = found._replace(controller=balanced) if is_within_bounds else found
        if has_settled:
            return best._replace(converged=math.isfinite(best.value))
    return best


def _round(loop: Loop, objective: Objective, controller: Controller, iterations: int, penalty: float = 0.0) -> Search:
    """L-BFGS-B on the logarithm of the value, which has no unit. The best point that it evaluates is kept."""
    best = Search(controller, math.inf)
    least = math.inf

    def logarithm(vector: Vector) -> tuple[float, Vector]:
        nonlocal best, least
        try:
            closed = loop.closed(loop.controller(vector))
            found = None if loop.feedthrough and closed.gain > MAX_GAIN else objective(closed)
        except np.linalg.LinAlgError:  # a loop of feedthrough that has no solution
            found = None
        if found is None or not found.value > 0:
            return least + _WALL, np.zeros_like(vector)
        pull = penalty * loop.size_weights * vector
        value = math.log(found.value) + pull @ vector
        if value < least:
            least = value
            best = Search(closed.controller, found.value)
        return value, loop.gradient(closed, found.derivatives) / found.value + 2 * pull

    scipy.optimize.minimize(
        logarithm,
        loop.vector(controller),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(-loop.limits, loop.limits),
        options={"maxiter": iterations, "maxcor": _MEMORY, "ftol": 1e-13, "gtol": 1e-9, "maxls": 40},
    )
    return best


def critical_theta(loop: Loop, controller: Controller) -> float:
    """θ* of the loop."""
    closed = loop.closed(controller)
    with muted():
        oscillator = Oscillator.from_state_space(closed.A, closed.B, loop.Theta)
        return PaperCost(oscillator, closed.Pi).critical_theta().value


@one_thread()
def least_moment(loop: Loop, theta: float, controller: Controller) -> Search:
    """The least Υ(θ)/θ from a stable controller. If θ is past its θ*, θ rises in steps, each of which raises θ*."""
    step = 0.0
    end = critical_theta(loop, controller) if theta > 0 else math.inf
    for _ in range(_STEPS_IN_THETA):
        step += _STEP_SHARE * (end - step)
        if step >= theta:
            return _minimum(loop, partial(moment_rate, theta=theta), controller)._replace(reached=end)
        controller = _round(loop, partial(moment_rate, theta=step), controller, _SHORT_ROUND).controller
        before = end
        end = critical_theta(loop, controller)
        if end < before * (1 + _STALLED) and end <= theta:
            break
    return Search(controller, math.inf, reached=end)
