"""A model from a file."""

from typing import Any

from numpy.typing import NDArray

from _qumulant.errors import InputError

from ..files.output import PathLike
from ..files.reading import model_file
from ..files.variables import Variable
from .model import Model

_AGREEMENT = 1e-3  # A and B beside R and M may have been rounded for display


def read_model(path: PathLike) -> Model:
    """The model in a file, checked."""
    with model_file(path) as contents:
        model = Model(**contents.matrices, constant=contents.constant, name=str(path), notes=contents.notes)
        for name, variable in contents.implied.items():
            if _differs(variable, getattr(model.oscillator, name)):
                difference = f"{variable.label} is not the {name} that R and M give by (13)."
                if variable.is_literal:
                    raise InputError(f"{difference} Keep one of the two pairs.")
                model = model.replace(notes=[*contents.notes, f"{difference} R and M are used."])
        return model


def _differs(variable: Variable, derived: NDArray[Any]) -> bool:
    given = variable.value
    if isinstance(given, InputError) or given.shape != derived.shape:
        return False
    return bool(abs(given.astype(complex) - derived).max() > _AGREEMENT * abs(derived).max())
