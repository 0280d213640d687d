"""What a person touches: models and their files, sweeps, figures, and the paper's claims.

The paper is "Multi-point Gaussian states, quadratic-exponential cost functionals, and large deviations estimates for
linear quantum stochastic systems" by Vladimirov, Petersen and James. Numbers in brackets are its equations.
"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

from _qumulant.errors import AccuracyWarning, InputError, LimitError, UnstableError
from _qumulant.progress import progress_to
from _qumulant.shadows import shadowing
from _qumulant.version import __version__ as __version__

if TYPE_CHECKING:
    from numeric import Gradient, Statistic
    from symbolic import build_cost, dagger, ladder_operators, squeezed_bath, thermal_bath

    from . import figures, listings
    from .claims import Finding, Report, check
    from .explorer import Explorer, explore
    from .formula_checks.functions import FormulaVerdict, check_formula
    from .formula_checks.weights import WeightsVerdict, check_weights
    from .loading.catalogue import (
        BuiltIn,
        built_in_file,
        built_in_models,
        catalogue,
        parameter_symbol,
    )
    from .loading.load import load_model, load_part
    from .loading.network_file import assemble, connect
    from .model.model import Model
    from .model.part import Part
    from .model.reports import Description, QefReport
    from .reproduction import Reproduction, reproduce
    from .studies.design import design
    from .studies.design_results import Design, Trade
    from .studies.optimise import Optimum, optimise
    from .studies.sweep import Sweep, sweep

__all__ = [
    "AccuracyWarning",
    "BuiltIn",
    "Description",
    "Design",
    "Explorer",
    "Finding",
    "FormulaVerdict",
    "Gradient",
    "InputError",
    "LimitError",
    "Model",
    "Optimum",
    "Part",
    "QefReport",
    "Report",
    "Reproduction",
    "Statistic",
    "Sweep",
    "Trade",
    "UnstableError",
    "WeightsVerdict",
    "assemble",
    "build_cost",
    "built_in_file",
    "built_in_models",
    "catalogue",
    "check",
    "check_formula",
    "check_weights",
    "connect",
    "dagger",
    "design",
    "explore",
    "figures",
    "ladder_operators",
    "listings",
    "load_model",
    "load_part",
    "optimise",
    "parameter_symbol",
    "progress_to",
    "reproduce",
    "squeezed_bath",
    "sweep",
    "thermal_bath",
]

# Names load on first use, so that the command line starts without SciPy, SymPy or Matplotlib.
_HOMES = {
    ".claims": ("Finding", "Report", "check"),
    ".studies.design": ("design",),
    ".studies.design_results": ("Design", "Trade"),
    ".studies.optimise": ("Optimum", "optimise"),
    ".explorer": ("Explorer", "explore"),
    ".loading.catalogue": (
        "BuiltIn",
        "built_in_file",
        "built_in_models",
        "catalogue",
        "parameter_symbol",
    ),
    ".loading.load": ("load_model", "load_part"),
    ".model.model": ("Model",),
    ".loading.network_file": ("assemble", "connect"),
    ".reproduction": ("Reproduction", "reproduce"),
    ".model.part": ("Part",),
    ".model.reports": ("Description", "QefReport"),
    ".studies.sweep": ("Sweep", "sweep"),
    ".formula_checks.functions": ("FormulaVerdict", "check_formula"),
    ".formula_checks.weights": ("WeightsVerdict", "check_weights"),
    "numeric": ("Gradient", "Statistic"),
    "symbolic": ("build_cost", "dagger", "ladder_operators", "squeezed_bath", "thermal_bath"),
}

if _IN_THE_WAY := shadowing():  # a program may never need the package that is hidden, so this is no error yet
    warnings.warn(_IN_THE_WAY, stacklevel=2)


def __getattr__(name: str) -> Any:
    try:
        return _load(name)
    except ImportError as error:
        if _IN_THE_WAY:
            raise ImportError(_IN_THE_WAY) from error
        raise


def _load(name: str) -> Any:
    if name in ("figures", "listings"):
        return import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
