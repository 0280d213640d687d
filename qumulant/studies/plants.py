"""A user's plant as the search takes it, and a controller that was found as a part and a closed loop."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from _qumulant.arrays import plain_array
from _qumulant.errors import InputError, LimitError
from _qumulant.notes import Kind, Note, as_notes
from _qumulant.remedies import remedy
from numeric.design import Controller, Family, Loop, Plant
from numeric.support import Matrix, as_matrix, as_symmetric, equilibrium_scale, is_semidefinite

from ..files.variables import VECTORS, excerpt
from ..loading.network_file import connect
from ..model.coupling import NO_PORTS, open_system
from ..model.definition import Definition, MatrixLike
from ..model.model import Model
from ..model.parameters import Template
from ..model.part import Part, from_source

MAX_PLANT_MODES = 20
MAX_PORTS = 8  # that are sensed, and that are actuated
_FREE_CONTROL = "The control signal costs nothing, so only the bounds limit it. Give it a cost, with {}."


class Setting(NamedTuple):
    """A plant as it was given, and in doubles."""

    part: Part
    plant: Plant
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, part: Part, sense: Iterable[str], actuate: Iterable[str], weights: Mapping[str, MatrixLike | None]
    ) -> Setting:
        """The plant, checked. Any `weights` that are not None stand in place of its own Pi_u and Pi_xu."""
        given = part.matrices
        if part.symbols:
            raise InputError(
                f"the plant holds the symbols {', '.join(sorted(map(str, part.symbols)))}. Give them values."
            )
        if not given.variables or not part.channels:
            raise InputError(f"{part.name}: {NO_PORTS}" if given.variables else f"{part.name} has no modes to control")
        if given.variables > 2 * MAX_PLANT_MODES:
            raise LimitError(
                f"the plant has {given.variables // 2} modes, and a design is limited to {MAX_PLANT_MODES}"
            )
        if present := [name for name in VECTORS if name in given and np.any(given[name] != 0)]:
            raise InputError(
                f"a design is for a plant with zero mean, and this one has a {present[0]}. "
                "Take X about its operating point."
            )
        sensed = _ports("sense", sense, part.channels)
        actuated = _ports("actuate", actuate, part.channels)
        system, Theta = open_system(given, exact=False)
        R, M, Theta, S = (as_matrix("the plant", x) for x in (system.R, system.M, Theta, system.S))
        own = {name: given.get(name) if weight is None else weight for name, weight in weights.items()}
        weight = _joint_weight(as_symmetric("Pi", given["Pi"], len(R)), own, 2 * len(actuated))
        is_free = not weight[len(R) :, len(R) :].any()
        notes = (Note(_FREE_CONTROL.format(remedy("Pi_u", "--control-cost")), Kind.READING),) if is_free else ()
        return cls(part, Plant((R + R.T) / 2, M, Theta, S, weight, sensed, actuated), notes)

    def controller_part(self, controller: Controller) -> Part:
        """Its ports are named to_PORT, from_PORT and loss1, loss2, …"""
        R, M, _ = controller
        losses = [f"loss{k + 1}" for k in range(len(R) // 2)]
        channels = [*self._names("to", self.plant.actuated), *self._names("from", self.plant.sensed), *losses]
        S = controller.S if controller.generator.any() or not len(R) else None
        return Part(R=R if len(R) else None, M=M if len(R) else None, S=S, channels=channels, name="controller")

    def _names(self, prefix: str, ports: tuple[int, ...]) -> list[str]:
        return [f"{prefix}_{self.part.channels[port]}" for port in ports]

    def closed_loop(self, controller: Controller, family: Family) -> Model:
        """The network of the two, joined like any other. Its cost includes that of the control signal."""
        channels = self.part.channels
        links = [(f"controller.to_{channels[k]}", f"plant.{channels[k]}") for k in self.plant.actuated]
        links += [(f"plant.{channels[k]}", f"controller.from_{channels[k]}") for k in self.plant.sensed]
        Pi = Loop(self.plant, family).closed(controller).Pi
        # The plant loses its parameters, as this Π would not follow them.
        fixed = Template(Definition(self.part.matrices, 0, "plant", as_notes(self.part.system_notes), channels))
        parts = {"plant": from_source(Part, fixed), "controller": self.controller_part(controller)}
        loop = connect(parts, links, Pi=(Pi + Pi.T) / 2, name=f"{self.part.name}, controlled")
        return loop.replace(constant=self.part.constant) if self.part.constant else loop


def _ports(role: str, names: Iterable[str], channels: tuple[str, ...]) -> tuple[int, ...]:
    """Their numbers, in the plant's own order. So a file's Pi_u means the same however the ports are listed."""
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    for name in listed:
        if name not in channels:
            raise InputError(f"there is no port '{excerpt(str(name))}' to {role}. The ports are {', '.join(channels)}.")
        if listed.count(name) > 1:
            raise InputError(f"the port {name} is given twice to {role}. Keep one.")
    if not listed:
        raise InputError(f"give at least one port to {role}. The ports are {', '.join(channels)}.")
    if len(listed) > MAX_PORTS:
        raise LimitError(f"there are {len(listed)} ports to {role}, and the limit is {MAX_PORTS}")
    return tuple(sorted(map(channels.index, listed)))


def _joint_weight(Pi: Matrix, weights: Mapping[str, Any], signals: int) -> Matrix:
    """[[Π, Π_xu], [Π_xuᵀ, Π_u]]."""
    shapes = {"Pi_u": (signals, signals), "Pi_xu": (len(Pi), signals)}
    found = {name: _control_weight(name, weights[name], *shape) for name, shape in shapes.items()}
    weight = np.block([[Pi, found["Pi_xu"]], [found["Pi_xu"].T, as_symmetric("Pi_u", found["Pi_u"])]])
    if not Pi.any():
        raise InputError("the plant has no cost to lower. Give Pi or an observable.")
    if not is_semidefinite(weight, equilibrium_scale(weight)):
        raise InputError(
            "the cost must never be negative, or it has no least value. But [[Pi, Pi_xu], [Pi_xuᵀ, Pi_u]] has a "
            "negative eigenvalue."
        )
    return weight


def _control_weight(name: str, given: Any, rows: int, columns: int) -> Matrix:
    """One number is that multiple of the identity for Π_u, and must be zero for Π_xu."""
    if given is None:
        return np.zeros((rows, columns))
    weight = as_matrix(name, np.atleast_2d(plain_array(name, given)))
    if weight.size == 1 and (name == "Pi_u" or not weight.any()):
        return np.asarray(weight * np.eye(rows, columns))
    if weight.shape != (rows, columns):
        got = " x ".join(map(str, weight.shape))
        raise InputError(f"{name} must be {rows} x {columns}, with a q and a p for each actuated port; got {got}")
    return weight
