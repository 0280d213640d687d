"""`load_model`: a model from a file, or from the catalogue by name."""

from pathlib import Path
from typing import Any

from _qumulant.errors import InputError
from _qumulant.tables import Table

from ..files.output import PathLike
from ..systems import paper
from .loading import read_model
from .model import Model


def load_model(source: PathLike, /, **parameters: Any) -> Model:
    """The model in a file, or a built-in one with some of its physical `parameters` changed.

    >>> load_model("amplifier", kappa=2, epsilon=0.5).exact_rates(2).values
    (2/3, 19/27)

    A file needs an extension, and a built-in name has none. A parameter may be a SymPy symbol, for closed forms.
    """
    name = str(source).lower()
    if name != "paper" and not Path(source).suffix:
        from .physical import physical_model

        return physical_model(name, parameters)
    if parameters:
        raise InputError(
            f"{source} has fixed matrices, so {', '.join(parameters)} cannot be set. See `qumulant models`."
        )
    return Model(R=paper.R, M=paper.M, Pi=paper.PI, name="paper") if name == "paper" else read_model(source)


def built_in_models() -> Table:
    """Each built-in model, with its parameters and their defaults."""
    from .physical import SYSTEMS, defaults

    rows = [
        (name, ", ".join(f"{key}={value}" for key, value in defaults(name).items()), system.summary)
        for name, system in SYSTEMS.items()
    ]
    return Table.of(["name", "parameters", "system"], [("paper", "", "the two-mode example of section 9"), *rows])
