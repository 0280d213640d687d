"""A model from a file, or from another library's state-space object."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError
from numeric.validation import as_matrix

from ..files.output import PathLike
from ..files.reading import model_file
from ..files.variables import Variable
from .model import Model

_AGREEMENT = 1e-3  # A and B beside R and M may have been rounded for display


@runtime_checkable
class StateSpace(Protocol):
    """A linear system of python-control or SciPy."""

    A: Any
    B: Any
    C: Any


def from_state_space(system: StateSpace, changes: Mapping[str, Any]) -> Model:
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
        feedthrough = " The feedthrough D has no part in it." * bool(np.any(getattr(system, "D", 0)))
        given |= {"Pi": C.T @ C, "notes": [f"The weight is Π = CᵀC, from the output matrix.{feedthrough}"]}
    return Model(A=system.A, B=system.B, **given)


def read_model(path: PathLike) -> Model:
    """The model in a file, checked."""
    with model_file(path) as contents:
        model = Model(
            **contents.matrices,
            constant=contents.constant,
            name=str(path),
            notes=contents.notes,
            channels=contents.channels,
        )
        found = []
        for name, variable in contents.implied.items():
            if _differs(variable, getattr(model.oscillator, name)):
                difference = f"{variable.label} is not the {name} that R and M give by (13)."
                if variable.is_literal:
                    raise InputError(f"{difference} Keep one of the two pairs.")
                found.append(f"{difference} R and M are used.")
        return model.replace(notes=[*contents.notes, *found]) if found else model


def _differs(variable: Variable, derived: NDArray[Any]) -> bool:
    given = variable.value
    if isinstance(given, InputError) or given.shape != derived.shape:
        return False
    return bool(abs(given.astype(complex) - derived).max() > _AGREEMENT * abs(derived).max())
