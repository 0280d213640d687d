"""What a design gives: the controller beside its rivals, and how the mean is traded for the tail as θ rises."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from _qumulant.columns import Column, from_rows, records_of
from _qumulant.errors import InputError, as_integer
from _qumulant.latex import Number
from _qumulant.notes import muted
from _qumulant.progress import tracked
from _qumulant.results import Result
from numeric.design import Controller, Family, Loop, least_moment
from numeric.support import Vector, estimate_text, number_cell, number_column, row_cell

from ..model.model import Model
from ..model.part import Part, cost_context
from .controller_operators import hamiltonian_text, lindblad_texts
from .plants import Setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Problem(NamedTuple):
    """What a design was searched in, and the best controller for the mean rate, from which θ can be raised again."""

    setting: Setting
    family: Family
    loop: Loop
    for_mean: Controller


def value_of(model: Model, theta: float | None) -> tuple[float, float]:
    """The mean rate, or Υ(θ), and its error."""
    found = model.rates(1) if theta is None else model.qef(theta)
    return float(found.values[0]), float(found.errors[0])


@dataclass(frozen=True, eq=False)
class Trade(Result):
    """The designs for a rising θ. The first is that for the mean rate, at θ = 0.

    Attributes:
        theta: The θ of each design.
        mean, variance: The first two cumulant rates of its closed loop.
        critical: The θ* of that loop.
        loops: The closed loops.
    """

    theta: Vector
    mean: Vector
    variance: Vector
    critical: Vector
    loops: tuple[Model, ...] = field(repr=False)
    notes = ()

    def _columns(self) -> list[Column]:
        return [
            number_column("theta", "θ", self.theta, 7),
            number_column("mean", "mean rate", self.mean, 7),
            number_column("variance", "variance rate", self.variance, 7),
            number_column("critical_theta", "θ*", self.critical, 7),
        ]

    def _json_fields(self) -> dict[str, Any]:
        return {"points": records_of(self._columns())}

    def plot(self) -> Figure:
        """Draw the mean against the variance and θ*, and the tails of the first and the last design."""
        from ..figures.trades import trade_curves

        return trade_curves(self)


@dataclass(frozen=True, eq=False)
class Design(Result):
    """A coherent controller: the best local minimum that was found.

    Attributes:
        value, error: The closed loop's mean rate, or its Υ(θ), by the ordinary route, and its absolute error.
        theta: As it was asked for.
        mean: The closed loop's mean rate.
        open_loop: The plant's own mean rate or Υ(θ), with no controller. It is inf if the plant is unstable.
        homodyne, heterodyne: The least mean rate with that measurement of the sensed outputs and a classical filter.
        starts, agreed: How many searches ended, and how many of them at this value.
        converged: Whether the best search had stopped improving, at a finite gain and with some effect on the plant.
        active: The bounds that the controller touches: "max_rate", "max_squeezing", both or neither.
        interrupted: Whether a KeyboardInterrupt cut the work short.
        notes: Warnings and reasons, in words.
        controller: The controller. Its `matrices` are R and M, and with feedthrough S.
        loop: The closed loop, whose cost includes the control signal's.
        problem: For `trade`. It is no part of the released interface.
    """

    value: float
    error: float
    theta: float | None
    mean: float
    open_loop: float
    homodyne: float
    heterodyne: float
    starts: int
    agreed: int
    converged: bool
    active: tuple[str, ...]
    interrupted: bool
    notes: tuple[str, ...]
    controller: Part
    loop: Model
    problem: Problem = field(repr=False)

    @property
    def hamiltonian(self) -> str:
        """The controller's, as a model file takes it. Its modes are a, or a1, a2, …"""
        return hamiltonian_text(self.controller.matrices.get("R", np.zeros((0, 0))))

    @property
    def lindblad(self) -> dict[str, str]:
        """The Lindblad operator of each of the controller's ports, as a model file takes it."""
        channels = self.controller.channels
        M = self.controller.matrices.get("M", np.zeros((2 * len(channels), 0)))
        return dict(zip(channels, lindblad_texts(M), strict=True))

    @property
    def _matrices(self) -> dict[str, Any]:
        return {name: matrix for name, matrix in self.controller.matrices.items() if name != "Pi"}

    def _columns(self) -> list[Column]:
        """The value beside its rivals, and the controller."""
        aim = "mean rate" if self.theta is None else f"Υ({self.theta:g})"
        value, error = estimate_text(self.value, self.error)
        rows: list[tuple[str, str]] = [
            (f"{aim}, coherent", Number(f"{value} ± {error}", self.value)),
            (f"{aim}, open loop", number_cell(self.open_loop, 8)),
        ]
        means = {"coherent": self.mean} if self.theta else {}
        means |= {"best homodyne": self.homodyne, "best heterodyne": self.heterodyne}
        rows += [(f"mean rate, {name}", number_cell(mean, 8)) for name, mean in means.items()]
        rows.append(("Hamiltonian", self.hamiltonian))
        rows += [(f"Lindblad, {port}", text) for port, text in self.lindblad.items()]
        for name, matrix in self._matrices.items():
            rows += [(f"{name}, row {k}", row_cell(row)) for k, row in enumerate(matrix, start=1)]
        return from_rows(["quantity", "value"], rows)

    def _captions(self) -> list[str]:
        return [self._verdict()]

    def _json_fields(self) -> dict[str, Any]:
        numbers = ("value", "error", "theta", "mean", "open_loop", "homodyne", "heterodyne")
        search = ("starts", "agreed", "converged", "active", "interrupted")
        return {
            **cost_context(self.loop),
            **{key: getattr(self, key) for key in (*numbers, *search)},
            "controller": self._matrices | {"hamiltonian": self.hamiltonian, "lindblad": self.lindblad},
        }

    def _verdict(self) -> str:
        measured = np.minimum(self.homodyne, self.heterodyne)  # which keeps a NaN
        if not math.isfinite(measured):
            return "Measurement feedback through these ports has no solution to compare with."
        gain = 1 - self.mean / measured
        if gain < 1e-6:
            return "In the mean rate, this controller gains nothing over the best measurement feedback."
        return f"The mean rate is {100 * gain:.3g}% below that of the best measurement feedback."

    def trade(self, points: int = 7) -> Trade:
        """Design anew for each θ on the way from 0 to this design's. If it has none, the way ends at its own θ*.

        Args:
            points: How many designs, with both ends.

        Returns:
            The `mean`, the `variance` and the `critical` θ* of each, and their `loops`.

        >>> from qumulant import design
        >>> found = design("amplifier", "a_out", "a_out", Pi_u=1, starts=1).trade(points=2)
        >>> bool(found.mean[1] > found.mean[0]), bool(found.critical[1] > found.critical[0])
        (True, True)
        """
        points = as_integer("points", points, 2)
        setting, family, search_loop, controller = self.problem
        with muted():
            loops = {0.0: setting.closed_loop(controller, family)}
            last = self.theta or loops[0].critical_theta().value
            if not math.isfinite(last):
                raise InputError(
                    "the loop's Υ is finite for every θ, so the trade has no natural end. Give the design a θ."
                )
            for theta in tracked(np.linspace(0, last, points)[1:].tolist(), points - 1):
                if theta == self.theta:
                    loops[theta] = self.loop
                    continue
                found = least_moment(search_loop, theta, controller)
                if math.isfinite(found.value):  # the way from this controller may end short of the design's own θ
                    controller = found.controller
                    loops[theta] = setting.closed_loop(controller, family)
            mean, variance = np.transpose([loop.rates(2).values for loop in loops.values()])
            critical = np.array([loop.critical_theta().value for loop in loops.values()])
        return Trade(np.array(list(loops)), mean, variance, critical, tuple(loops.values()))

    def plot(self) -> Figure:
        """Draw the `trade`: the mean against the variance and θ*, and the tails of the first and the last design."""
        return self.trade().plot()
