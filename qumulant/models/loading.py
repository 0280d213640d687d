"""A model from a file, or from another library's state-space object."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from _qumulant.errors import InputError
from numeric.support import as_matrix

from ..files.output import PathLike
from ..files.reading import model_file
from ..systems.conventions import OPEN, Convention
from .meaning import meant_model
from .model import Model


@runtime_checkable
class StateSpace(Protocol):
    """A linear system of python-control or SciPy."""

    A: Any
    B: Any
    C: Any


def from_state_space(system: StateSpace, changes: Mapping[str, Any], said: Convention) -> Model:
    """The model with the system's A and B. Its cost is the squared output |CX|², unless `changes` has a Pi."""
    if getattr(system, "dt", None):
        raise InputError("the StateSpace is in discrete time. An oscillator needs a continuous-time A and B.")
    if unknown := changes.keys() - {"Pi", "Theta", "drive", "linear", "constant", "name"}:
        raise InputError(
            f"a StateSpace has no parameter {', '.join(sorted(unknown))}. "
            "Give Pi, Theta, drive, linear, constant or name."
        )
    given: dict[str, Any] = {"name": "state space", **changes}
    if "Pi" not in given:
        C = as_matrix("C", system.C)
        note = "The weight is Π = CᵀC, from the output matrix."
        if np.any(getattr(system, "D", 0)):
            note += " The feedthrough D has no part in it."
        given |= {"Pi": C.T @ C, "notes": [note]}
    return Model(A=system.A, B=system.B, **given, **said._asdict())


def read_model(path: PathLike, said: Convention = OPEN, *, run: bool = False) -> Model:
    """The model in a file, checked. `said` is what the user says of its convention."""
    with model_file(path, run=run) as contents:
        return meant_model(contents, said, str(path))
