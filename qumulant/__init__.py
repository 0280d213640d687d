"""What a person touches: models and their files, sweeps, figures, and the paper's claims.

The paper is "Multi-point Gaussian states, quadratic-exponential cost functionals, and large deviations estimates for
linear quantum stochastic systems" by Vladimirov, Petersen and James. Numbers in brackets are its equations.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from _qumulant.errors import InputError, LimitError, UnstableError

if TYPE_CHECKING:
    from . import figures
    from .claims import Finding, Report, check
    from .models.catalogue import built_in_models, load_model
    from .models.model import Model
    from .models.sweeps import Sweep, sweep
    from .reproduction import Reproduction, reproduce

__version__ = "0.1.0"
__all__ = [
    "Finding",
    "InputError",
    "LimitError",
    "Model",
    "Report",
    "Reproduction",
    "Sweep",
    "UnstableError",
    "built_in_models",
    "check",
    "figures",
    "load_model",
    "reproduce",
    "sweep",
]

# Names load on first use, so that the command line starts without SciPy, SymPy or Matplotlib.
_HOMES = {
    "models.catalogue": ("built_in_models", "load_model"),
    "claims": ("Finding", "Report", "check"),
    "models.model": ("Model",),
    "reproduction": ("Reproduction", "reproduce"),
    "models.sweeps": ("Sweep", "sweep"),
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module(".figures", __name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
