"""The matrices of a model at nearby values of one parameter, for differences in that parameter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import numeric
from _qumulant.errors import InputError
from numeric.support import ROUNDING, Array, as_vector

from ..model.coupling import open_system
from ..model.definition import Matrices
from ..model.model import Model
from ..model.part import Part
from ..model.scattering import with_vacuum_inputs
from .differences import first_step

MATRICES = ("R", "M", "Pi", "drive", "linear")  # those in which a `Gradient` has derivatives
_LEAST_REPAIR = 1e-13  # of a diffusion. The rounding of BBᵀ explains a smaller one.


class _Neighbour(NamedTuple):
    matrices: dict[str, Array]
    is_comparable: bool  # it has the model's own Θ and fields, which the gradient in the matrices takes as fixed


class Neighbours:
    """The models that differ from one model in one parameter. A method raises `InputError` where there is none.

    Attributes:
        model: The model in the middle.
        start: Its value of the parameter.
        matrices: Its own MATRICES, by name.
        steps: A first step down and one up, each of which changes the matrices by about 1%. A side on which the model
            does not exist has none.
    """

    def __init__(self, model: Model, parameter: str) -> None:
        self.model = model
        self.start = float(model.source.parameters[parameter])
        self.matrices = {name: getattr(model, name) for name in MATRICES}
        self._parameter = parameter
        self._known: dict[float, _Neighbour] = {}
        steps = (first_step(self._distance, self.start, side) for side in (-1, 1))
        self.steps = [step for step in steps if step]

    def model_at(self, point: float) -> Model:
        """The model with this value of the parameter."""
        model = self.model.replace(**{self._parameter: point})
        self._require_physical(model.oscillator)
        return model

    def changes(self, point: float) -> dict[str, Array]:
        """Each matrix at this value of the parameter, less the model's own."""
        neighbour = self._neighbour(point)
        if not neighbour.is_comparable:
            raise InputError("the parameter changes Θ or the fields")
        return {name: neighbour.matrices[name] - self.matrices[name] for name in MATRICES}

    def _distance(self, point: float) -> float:
        """The relative change of the dynamics or of the cost, whichever is greater."""
        deviations = np.sqrt(self.model.P.diagonal())
        own = _dynamics_and_cost(self.matrices, deviations)
        other = _dynamics_and_cost(self._neighbour(point).matrices, deviations)
        return max(float(abs(new - old).max() / (abs(old).max() or 1)) for old, new in zip(own, other, strict=True))

    def _neighbour(self, point: float) -> _Neighbour:
        if point not in self._known:
            part = Part.from_part(self.model, **{self._parameter: point})
            self._known[point] = self._read(part.matrices)
        return self._known[point]

    def _read(self, given: Matrices) -> _Neighbour:
        model = self.model
        if given.variables != model.oscillator.n:
            raise InputError("the parameter changes the number of variables")
        if "R" in given:  # then no oscillator is built, so the neighbour need not be stable
            system, Theta = open_system(Matrices(with_vacuum_inputs(given)), exact=False)
            matrices = {"R": system.R, "M": system.M, "drive": system.drive}
            has_channels = True
        else:
            oscillator = given.oscillator
            self._require_physical(oscillator)
            matrices = {"R": oscillator.R, "M": oscillator.M, "drive": oscillator.drive}
            Theta = oscillator.Theta
            has_channels = oscillator.has_channels
        matrices["Pi"] = given["Pi"]
        matrices["linear"] = as_vector("linear", given.get("linear"), given.variables)
        doubles = {name: matrix.astype(complex).real for name, matrix in matrices.items()}
        has_same_theta = abs(Theta.astype(float) - model.Theta).max() <= ROUNDING * abs(model.Theta).max()
        has_same_fields = has_channels and doubles["M"].shape == model.M.shape
        return _Neighbour(doubles, has_same_theta and has_same_fields)

    def _require_physical(self, oscillator: numeric.Oscillator) -> None:
        """Just past the physical range, as for n̄ < 0, a model is repaired and not refused. It is then another model."""
        if self._is_repaired(oscillator) and not self._is_repaired(self.model.oscillator):
            raise InputError("the model is not physical")

    def _is_repaired(self, oscillator: numeric.Oscillator) -> bool:
        if oscillator.has_channels and self.model.matrices.keys() >= {"B", "Theta"}:
            # These may miss (14) a little, as printed digits do, and then only their diffusion shows a deficit.
            diffusion = numeric.Oscillator.from_diffusion(oscillator.A, oscillator.B @ oscillator.B.T, oscillator.Theta)
            return diffusion.mending > _LEAST_REPAIR
        return bool(oscillator.mending)


def _dynamics_and_cost(matrices: dict[str, Array], deviations: Array) -> tuple[Array, Array]:
    """The terms of each, for variables in units of their standard deviations, so that the terms can be compared."""
    units = np.outer(deviations, deviations)
    damping = matrices["M"].T @ matrices["M"]  # unlike M, this is the same for every choice of fields
    dynamics = np.vstack([matrices["R"] * units, damping * units, matrices["drive"] * deviations])
    cost = np.vstack([matrices["Pi"] * units, matrices["linear"] * deviations])
    return dynamics, cost
