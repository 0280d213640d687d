"""The design of a coherent controller: several local searches, of which the best is checked and compared."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

from _qumulant.errors import InputError, LimitError, Progress, UnstableError, as_integer
from _qumulant.notes import emit, muted, warning
from _qumulant.remedies import remedy
from numeric.design import (
    MAX_GAIN,
    Family,
    Loop,
    Search,
    heterodyne_rate,
    homodyne_rate,
    least_mean,
    least_moment,
    unreached_pole,
)
from numeric.support import as_positive, one_thread

from ..files.output import PathLike
from ..loading.load import load_part
from ..model.definition import MatrixLike
from ..model.model import Model
from ..model.part import Part
from .design_results import Design, Problem, value_of
from .plants import Setting
from .tasks import Client, run_tasks

MAX_CONTROLLER_MODES = 10
MAX_RISK_MODES = 12  # of the plant and the controller together, with a θ
MAX_STARTS = 10_000
_RATE_FACTOR = 100  # the default bound on the controller's rates, over the plant's
_AGREEMENT = 1e-6  # two starts agree if their values differ by less than this share
_FOLLOWED = 3  # of the minima of the mean rate, which are carried on to a θ
_NEAR = 1.1  # if they are within this factor of the least
_HIGH_GAIN = MAX_GAIN / 2  # the search stops short of that bound, as it only feels it as a wall
_RECOMPUTED = 1e-6  # the share by which the ordinary route may differ from the search's own value
_WORTHWHILE = 1e-3  # the share of the open loop's mean rate that measurement feedback must save, to be a yardstick
_IDLE_SHARE = 0.01  # of that saving, below which a controller does next to nothing
_IDLE = (
    "This controller does next to nothing, though measurement feedback does much better than the open loop. So the "
    "search may have failed. Try more starts or modes, higher bounds, or the plant in a rotating frame."
)
_TOWARDS_INFINITE_GAIN = (
    f"The search ran towards an infinite gain round the loop, and was stopped near {MAX_GAIN:g}. So it is no minimum. "
    "Make the control signal cost more, with {}."
)


def design(
    plant: PathLike | Part,
    sense: str | Iterable[str],
    actuate: str | Iterable[str],
    *,
    modes: int = 1,
    theta: float | None = None,
    feedthrough: bool = False,
    Pi_u: MatrixLike | None = None,
    Pi_xu: MatrixLike | None = None,
    max_rate: float | None = None,
    max_squeezing: float = 1.0,
    starts: int = 10,
    seed: int = 0,
    executor: Executor | Client | None = None,
    progress: Progress | None = None,
) -> Design:
    """A coherent controller that minimises the mean rate, or Υ(θ), of XᵀΠX + 2XᵀΠ_xu u + uᵀΠ_u u.

    The controller is another open oscillator. The plant's sensed outputs feed it, and its outputs feed the actuated
    inputs, whose dW so becomes u dt + dW. The result is the best local minimum found, and a better one may exist.

    Args:
        plant: A built-in name, a file, a model or a part, with up to 20 modes and a zero mean. It may be unstable.
        sense, actuate: The names of one or more of its ports. A port may be both.
        modes: Those of the controller, up to 10. With `feedthrough`, there may be none.
        theta: Minimise Υ at this θ > 0. None minimises the mean rate.
        feedthrough: Let the controller also pass light straight through, by beam splitters and static squeezers.
        Pi_u, Pi_xu: In place of the plant's own. u has the q fields of the actuated ports, in the plant's order of
            ports, and then their p fields, whatever the plant's `field_ordering` was. One number for `Pi_u` is that
            multiple of the identity.
        max_rate: A bound on each entry of the controller's R and of 2M². None is 100 times the plant's fastest rate.
        max_squeezing: With `feedthrough`, a bound on the r of each static squeezer. 0 leaves S unitary.
        starts, seed: How many random starts, and what they are drawn from. The executor does not change the result.
        executor: Any `concurrent.futures.Executor`, or a Dask client. None works in this process.
        progress: Called with the searches done and the searches in all.

    Returns:
        The `value` with its `error`, the `controller`, the closed `loop`, and the rates of measurement feedback. After
        a KeyboardInterrupt it is the best so far, with `interrupted` set and a warning.

    >>> plant = Part(R=[[0, 2], [2, 0]], M=[[1, 0], [0, 1]], Pi=[[1, 0], [0, 1]], channels="mirror")
    >>> found = design(plant, sense="mirror", actuate="mirror", Pi_u=1, starts=2)
    >>> found.open_loop, bool(found.loop.oscillator.poles.real.max() < 0)
    (inf, True)
    """
    part = plant if isinstance(plant, Part) else load_part(plant)
    actuate = [actuate] if isinstance(actuate, str) or not isinstance(actuate, Iterable) else list(actuate)
    setting = Setting.of(part, sense, actuate, {"Pi_u": Pi_u, "Pi_xu": Pi_xu})
    balanced = setting.plant.balanced()
    theta = None if theta is None else as_positive("theta", theta)
    family = Family(
        as_integer("modes", modes, 0 if feedthrough else 1),
        feedthrough,
        _RATE_FACTOR * balanced.rate if max_rate is None else as_positive("max_rate", max_rate),
        as_positive("max_squeezing", max_squeezing, or_zero=True),
    )
    seeds = _seeds(as_integer("seed", seed, 0), as_integer("starts", starts, 1))
    _require_within_limits(len(balanced.R) // 2, family.modes, theta)
    if unreached := unreached_pole(balanced):
        pole, ports = unreached
        raise UnstableError(
            f"no controller can stabilise this plant through these ports: the {ports} ones do not reach its pole "
            f"{pole:.4g}. So the least growth rate is {max(pole.real, 0):.4g}. Choose other ports, or more."
        )

    loop = Loop(balanced, family)
    runner = _Runner(executor, progress)
    searches = runner.run(partial(least_mean, loop), seeds)
    means = _stable(searches, interrupted=runner.interrupted)
    outcome = _Outcome(means[0], sum(_agree(x, means[0]) for x in means), len(searches))
    if theta is not None and not runner.interrupted:
        outcome = _at_theta(loop, theta, means, outcome, runner)
    with one_thread():
        return _checked(
            Problem(setting, family, loop, means[0].controller), theta, outcome, interrupted=runner.interrupted
        )


def _seeds(seed: int, starts: int) -> list[tuple[int, int]]:
    if starts > MAX_STARTS:
        raise LimitError(f"there are {starts:,} starts, and the limit is {MAX_STARTS:,}")
    return [(seed, start) for start in range(starts)]


def _require_within_limits(plant_modes: int, modes: int, theta: float | None) -> None:
    if modes > MAX_CONTROLLER_MODES:
        raise LimitError(f"the controller is to have {modes} modes, and the limit is {MAX_CONTROLLER_MODES}")
    if theta is not None and plant_modes + modes > MAX_RISK_MODES:
        raise LimitError(
            f"with a θ, the plant and the controller are limited to {MAX_RISK_MODES} modes together, and they have "
            f"{plant_modes + modes}. Leave out {remedy('theta', '--theta')}, for the least mean rate."
        )


class _Runner:
    """Runs one round of searches after another, and remembers an interrupt."""

    def __init__(self, executor: Executor | Client | None, progress: Progress | None) -> None:
        self._executor = executor
        self._progress = progress
        self.interrupted = False

    def run(self, search: Callable[[Any], Search], inputs: Sequence[Any]) -> dict[int, Search]:
        """The searches that ended, in the order of their inputs."""
        finished = run_tasks(search, inputs, self._executor, self._progress)
        self.interrupted = finished.interrupted
        for error in finished.errors.values():
            raise error
        return dict(sorted(finished.results.items()))


class _Outcome(NamedTuple):
    """The best search, and how many of the starts led to it. `is_at_theta` is false for one of the mean rate."""

    best: Search
    agreed: int
    starts: int
    is_at_theta: bool = False


def _agree(first: Search, second: Search) -> bool:
    return abs(first.value - second.value) <= _AGREEMENT * second.value


def _stable(searches: dict[int, Search], *, interrupted: bool) -> list[Search]:
    """Those that found a stable loop, the best first."""
    stable = sorted((x for x in searches.values() if math.isfinite(x.value)), key=lambda x: x.value)
    if stable:
        return stable
    if interrupted:
        raise KeyboardInterrupt  # with nothing to keep
    growth = min(x.reached for x in searches.values())
    raise UnstableError(
        f"none of the {len(searches)} starts found a controller that stabilises the plant. The least growth rate "
        f"reached is {growth:.4g}. Allow more modes or higher rates, or try more starts."
    )


def _at_theta(loop: Loop, theta: float, means: list[Search], so_far: _Outcome, runner: _Runner) -> _Outcome:
    """Carry the best few minima of the mean rate on to θ. Starts that agreed on one of those share its fate."""
    near = [x for x in means if x.value <= _NEAR * means[0].value]
    distinct = [x for k, x in enumerate(near) if k == 0 or not _agree(x, near[k - 1])][:_FOLLOWED]
    found = runner.run(partial(least_moment, loop, theta), [x.controller for x in distinct])
    best = min(found.values(), key=lambda x: x.value, default=None)
    if best is not None and math.isfinite(best.value):
        winners = [distinct[k] for k, x in found.items() if _agree(x, best)]
        agreed = sum(any(_agree(x, winner) for winner in winners) for x in means)
        return _Outcome(best, agreed, so_far.starts, is_at_theta=True)
    if runner.interrupted:
        return so_far
    raise InputError(
        f"no controller was found for which Υ({theta:g}) is finite. The greatest θ* that was reached is "
        f"{max(x.reached for x in found.values()):.6g}. Ask for a smaller θ, or allow more modes."
    )


def _checked(problem: Problem, theta: float | None, outcome: _Outcome, *, interrupted: bool) -> Design:
    """The design, with its value from the joined network by the ordinary route."""
    setting, family, search_loop, _ = problem
    best = outcome.best._replace(controller=search_loop.canonical(outcome.best.controller))
    loop = setting.closed_loop(best.controller, family)
    value, error = value_of(loop, theta)
    own, _ = (value, error) if outcome.is_at_theta else value_of(loop, None)
    searched = best.value * theta if theta and outcome.is_at_theta else best.value
    active = search_loop.active_bounds(best.controller)

    notes: list[str] = [
        f"This is the best local minimum that was found, by {outcome.agreed} of {outcome.starts} starts. "
        "A better one may exist."
    ]
    if interrupted:
        aim = "" if theta is None or outcome.is_at_theta else " It was designed for the mean rate, and not yet for θ."
        notes.append(warning(f"Interrupted after {outcome.starts} starts. This is the best so far.{aim}"))
    if abs(own - searched) > _RECOMPUTED * searched:
        notes.append(warning(f"The search itself had the value {searched:.8g}, so this may not be a minimum."))
    if not best.converged:
        notes.append("The search had not converged: its value was still falling.")
    notes += [
        f"The bound {name} = {getattr(family, name):.4g} is active, so a higher one may do better." for name in active
    ]
    has_high_gain = search_loop.closed(best.controller).gain > _HIGH_GAIN
    if has_high_gain:
        notes.append(warning(_TOWARDS_INFINITE_GAIN.format(remedy("Pi_u", "--control-cost"))))
    homodyne = homodyne_rate(search_loop.plant)
    heterodyne = heterodyne_rate(search_loop.plant)
    if math.isnan(homodyne + heterodyne):
        notes.append(warning("A Riccati equation of measurement feedback could not be solved, so its rate is nan."))
    mean, _ = value_of(loop, None)
    is_idle = _is_idle(mean, _open_loop(setting.part, None), min(homodyne, heterodyne))
    if is_idle:
        notes.append(warning(_IDLE))
    emit(notes)
    return Design(
        value=value,
        error=error,
        theta=theta,
        mean=mean,
        open_loop=_open_loop(setting.part, theta),
        homodyne=homodyne,
        heterodyne=heterodyne,
        starts=outcome.starts,
        agreed=outcome.agreed,
        converged=best.converged and not has_high_gain and not is_idle,
        active=active,
        interrupted=interrupted,
        notes=(*notes, *setting.notes, *loop.notes),
        controller=setting.controller_part(best.controller),
        loop=loop,
        problem=problem,
    )


def _is_idle(mean: float, open_loop: float, measured: float) -> bool:
    """Whether the controller does next to nothing, though measurement feedback shows that much can be done."""
    possible = open_loop - measured
    return _WORTHWHILE * open_loop < possible and abs(open_loop - mean) < _IDLE_SHARE * possible


def _open_loop(plant: Part, theta: float | None) -> float:
    try:
        with muted():
            return value_of(Model.from_part(plant), theta)[0]
    except InputError:  # it is unstable, or at its threshold
        return math.inf
