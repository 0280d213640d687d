"""Which of a file's variables are the model. A name that may be a slip is an error, never a silent default."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError

from .variables import Variable, excerpt

NAMES = ("R", "M", "A", "B", "Pi", "Theta")

_GREEK = {"π": "pi", "θ": "theta", "ϑ": "theta"}
_OTHER_LETTERS = re.compile(r"(?:beta|zeta|eta|delta)[\d_]*")
_NEEDS = "A model needs R, M and Pi, or A, B and Pi."


def may_be_needed(name: str) -> bool:
    """Whether a variable's name alone could make it part of a model, or of a pair for Theorem 6."""
    return _parts(Variable(name, InputError(), False))[1] in map(str.lower, (*NAMES, "Gamma"))


def siblings(variables: Sequence[Variable]) -> list[Variable]:
    """The variables that share the table or struct of Pi."""
    home = _home(variables)
    return [variable for variable in variables if _parts(variable)[0] == home]


def select(variables: Sequence[Variable], *, workspace: bool) -> dict[str, Variable]:
    """The variable that stands for each of NAMES that is present.

    Letter case is free, but in a `workspace` R and r may both exist.
    """
    beside = siblings(variables)
    found = {name: one for name in NAMES if (one := match(beside, name, workspace))}
    if "Pi" not in found or not ({"R", "M"} <= found.keys() or {"A", "B"} <= found.keys()):
        pair = ("A", "B") if {"A", "B"} & found.keys() and not {"R", "M"} & found.keys() else ("R", "M")
        missing = " and ".join(name for name in (*pair, "Pi") if name not in found)
        present = ", ".join(variable.label for variable in variables[:12]) or "no variables"
        has_output = "Pi" not in found and any(_parts(variable)[1] == "c" for variable in variables)
        hint = " For the cost |CX|² of an output CX, add Pi = CᵀC." * has_output
        raise InputError(f"{missing} not found; the file has {present}. {_NEEDS}{hint}")
    if "Theta" not in found and {"R", "M"} <= found.keys():  # with A and B, Θ is recovered and no default is taken
        for variable in variables:
            if all(variable is not used for used in found.values()) and _may_be_theta(variable, found["Pi"]):
                raise InputError(
                    f"there is no Theta beside {found['Pi'].label}, but {variable.label} may be meant as it. "
                    "Name it Theta, or give Theta as well."
                )
    return found


def _parts(variable: Variable) -> tuple[str, str]:
    """The table or struct, and the name within it in lower case."""
    home, _, name = variable.name.rpartition(".")
    return home, _GREEK.get(name.lower(), name.lower())


def _home(variables: Sequence[Variable]) -> str:
    homes = {_parts(variable)[0] for variable in variables if _parts(variable)[1] == "pi" and variable.could_be_matrix}
    named = {_parts(variable) for variable in variables}
    pairs = {home for home in homes if {(home, "r"), (home, "m")} <= named or {(home, "a"), (home, "b")} <= named}
    homes = pairs or homes  # a struct of options may have a Pi too
    if len(homes) > 1 and "" not in homes:
        raise InputError(f"the file holds several models: {excerpt(', '.join(sorted(homes)))}. Keep one.")
    return min(homes, default="")


def match(variables: Sequence[Variable], name: str, workspace: bool) -> Variable | None:
    """The variable of this name, or else the one matrix of this name in another letter case."""
    candidates = [variable for variable in variables if _parts(variable)[1] == name.lower()]
    exact = [variable for variable in candidates if variable.name.rpartition(".")[2] == name]
    matrices = [variable for variable in candidates if variable.could_be_matrix]
    if len(matrices) > 1 and not (workspace and exact):
        raise InputError(f"{' and '.join(variable.label for variable in matrices)} could each be {name}. Keep one.")
    return next(iter(exact or matrices), None)


def _may_be_theta(variable: Variable, Pi: Variable) -> bool:
    name, value = _parts(variable)[1], variable.value
    if not variable.could_be_matrix:
        return False
    resembles = "theta" in name or "θ" in name or "ccr" in name or name in ("th", "tht")
    resembles |= SequenceMatcher(None, name[:20], "theta").ratio() >= 0.7 or sorted(name) == sorted("theta")
    resembles &= not _OTHER_LETTERS.fullmatch(name)
    if isinstance(value, InputError) or isinstance(Pi.value, InputError):
        return resembles and variable.is_literal
    is_field_matrix = "j" in name or name.startswith("omega")
    is_stray = (
        variable.is_literal and not is_field_matrix and value.shape == Pi.value.shape and _is_antisymmetric(value)
    )
    return is_stray or (
        resembles and value.shape == Pi.value.shape and (variable.is_literal or _is_antisymmetric(value))
    )


def _is_antisymmetric(matrix: NDArray[Any]) -> bool:
    return bool(matrix.any()) and np.array_equal(matrix, -matrix.T)
