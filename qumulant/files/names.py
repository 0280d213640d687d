"""Which of a file's variables are the model. A name that may be a slip is an error, never a silent default."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError

from .variables import PAIRS, Variable, excerpt

NAMES = ("R", "M", "A", "B", "D", "Pi", "Theta")

_GREEK = {"π": "pi", "θ": "theta", "ϑ": "theta"}
_OTHER_LETTERS = re.compile(r"(?:beta|zeta|eta|delta)[\d_]*")
_NEEDS = "A model needs Pi, with R and M, A and B, or A and D."
_TOP_LEVEL = ""


def may_be_needed(name: str) -> bool:
    """Whether a variable's name alone could make it part of a model, or of a pair for Theorem 6."""
    return _parts(Variable(name, InputError(), False))[1] in map(str.lower, (*NAMES, "Gamma"))


def siblings(variables: Sequence[Variable]) -> list[Variable]:
    """The variables that share the table or struct of Pi."""
    return _within(variables, {_home(variables)})


def select(variables: Sequence[Variable], *, workspace: bool) -> dict[str, Variable]:
    """The variable that stands for each of NAMES that is present.

    Letter case is free, but in a `workspace` R and r may both exist. The matrices are looked for beside Pi, and only
    if a model is not whole there, everywhere.
    """
    found = _matches(siblings(variables), workspace=workspace)
    if not _pairs({name for name, variable in found.items() if variable.could_be_matrix}):
        scattered = _scattered(variables, workspace=workspace)
        found = found | scattered if _pairs(scattered) else found
    if "Pi" not in found or not _pairs(found):
        raise _not_found(variables, found)

    outer = match(_within(variables, {_TOP_LEVEL}), "Theta", workspace) if "Theta" not in found else None
    if outer and outer.name == "Theta" and outer.could_be_matrix:
        found["Theta"] = outer
    if "Theta" in found and _is_risk_parameter(found["Theta"], found["Pi"]):
        del found["Theta"]
    return found


def pairs_in(found: Mapping[str, Variable]) -> list[tuple[str, str]]:
    """The pairs that could give the oscillator. Of several, those that do not fit Pi are names for something else."""
    pairs = _pairs(found)
    fitting = [pair for pair in pairs if all(_fits(name, found[name], found["Pi"]) for name in pair)]
    return fitting or pairs[:1]


def require_no_misnamed_theta(others: Iterable[Variable], Pi: Variable) -> None:
    """Refuse to take a default for Θ if one of the `others` may be meant as it."""
    for variable in others:
        if _may_be_theta(variable, Pi):
            raise InputError(
                f"there is no Theta beside {Pi.label}, but {variable.label} may be meant as it. "
                "Name it Theta, or say the convention with --ordering and --hbar."
            )


def _pairs(names: Collection[str]) -> list[tuple[str, str]]:
    return [pair for pair in PAIRS if all(name in names for name in pair)]


def _fits(name: str, variable: Variable, Pi: Variable) -> bool:
    """Whether it has a row or a column for each system variable. What was not evaluated may have."""
    if isinstance(variable.value, InputError) or isinstance(Pi.value, InputError):
        return True
    shape, sides = variable.value.shape, Pi.value.shape[:1]
    if name == "M":
        return shape[1:] == sides
    return shape[:1] == sides if name == "B" else shape == (*sides, *sides)


def _matches(variables: Sequence[Variable], *, workspace: bool) -> dict[str, Variable]:
    found = {name: one for name in NAMES if name != "D" and (one := match(variables, name, workspace))}
    # Beside another pair a D is seldom the diffusion, so a D and a d there are no reason to refuse.
    if diffusion := match(variables, "D", workspace or bool(_pairs(found))):
        found["D"] = diffusion
    return found


def _scattered(variables: Sequence[Variable], *, workspace: bool) -> dict[str, Variable]:
    """The matrices of a model's names in any table or struct, where each stands in only one."""
    found: dict[str, Variable] = {}
    for home in dict.fromkeys(_parts(variable)[0] for variable in variables):
        for name, variable in _matches(_within(variables, {home}), workspace=workspace).items():
            if not variable.could_be_matrix:
                continue
            if name in found:
                raise InputError(f"{found[name].label} and {variable.label} could each be {name}. Keep one.")
            found[name] = variable
    return found


def _not_found(variables: Sequence[Variable], found: Mapping[str, Variable]) -> InputError:
    pair = max(PAIRS, key=lambda pair: len(found.keys() & pair))
    missing = " and ".join(name for name in (*pair, "Pi") if name not in found)
    present = ", ".join(variable.label for variable in variables[:12]) or "no variables"
    message = f"{missing} not found; the file has {present}. {_NEEDS}"
    if "Pi" not in found and any(_parts(variable)[1] == "c" for variable in variables):
        message += " For the cost |CX|² of an output CX, add Pi = CᵀC."
    return InputError(message)


def _within(variables: Sequence[Variable], homes: Collection[str]) -> list[Variable]:
    return [variable for variable in variables if _parts(variable)[0] in homes]


def _parts(variable: Variable) -> tuple[str, str]:
    """The table or struct, and the name within it in lower case."""
    home, _, name = variable.name.rpartition(".")
    return home, _GREEK.get(name.lower(), name.lower())


def _home(variables: Sequence[Variable]) -> str:
    homes = {_parts(variable)[0] for variable in variables if _parts(variable)[1] == "pi" and variable.could_be_matrix}
    named = {_parts(variable) for variable in variables}
    pairs = {home for home in homes if _pairs([name for name in NAMES if (home, name.lower()) in named])}
    homes = pairs or homes  # a struct of options may have a Pi too
    if len(homes) > 1 and _TOP_LEVEL not in homes:
        raise InputError(f"the file holds several models: {excerpt(', '.join(sorted(homes)))}. Keep one.")
    return min(homes, default=_TOP_LEVEL)


def match(variables: Sequence[Variable], name: str, workspace: bool) -> Variable | None:
    """The variable of this name, or else the one matrix of this name in another letter case."""
    candidates = [variable for variable in variables if _parts(variable)[1] == name.lower()]
    exact = [variable for variable in candidates if variable.name.rpartition(".")[2] == name]
    matrices = [variable for variable in candidates if variable.could_be_matrix]
    if len(matrices) > 1 and not (workspace and exact):
        raise InputError(f"{' and '.join(variable.label for variable in matrices)} could each be {name}. Keep one.")
    return next(iter(exact or matrices), None)


def _is_risk_parameter(variable: Variable, Pi: Variable) -> bool:
    """Whether a lower-case theta is a mesh of the paper's θ. One that is typed in the size of Pi is a faulty Θ."""
    value = variable.value
    if not variable.name.rpartition(".")[2].islower() or isinstance(value, InputError) or value.ndim != 2:
        return False
    if variable.is_literal and _fits("Theta", variable, Pi):
        return False
    return value.shape[0] != value.shape[1] or bool(value.diagonal().any())


def _may_be_theta(variable: Variable, Pi: Variable) -> bool:
    name, value = _parts(variable)[1], variable.value
    if not variable.could_be_matrix or (name == "theta" and _is_risk_parameter(variable, Pi)):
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
