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
            _require_agreement(variable, name, getattr(model.oscillator, name))
        return model


def _require_agreement(variable: Variable, name: str, derived: NDArray[Any]) -> None:
    given = variable.value
    if isinstance(given, InputError) or given.shape != derived.shape:
        return
    if abs(given.astype(complex) - derived).max() > _AGREEMENT * abs(derived).max():
        raise InputError(f"{variable.label} is not the {name} that R and M give by (13). Keep one of the two pairs.")
