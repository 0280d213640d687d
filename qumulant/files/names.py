"""Which of a file's variables are the model. A name that may be a slip is an error, never a silent default."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError
from _qumulant.remedies import option

from .variables import MAX_LISTED, PAIRS, Variable, excerpt, last_name

NAMES = ("R", "M", "A", "B", "D", "Pi", "Theta")

_GREEK = {"π": "pi", "θ": "theta", "ϑ": "theta"}
_OTHER_LETTERS = re.compile(r"(?:beta|zeta|eta|delta)[\d_]*")  # spelt much like theta, and no slip for it
_SIMILARITY = 0.7  # a name with this ratio to "theta", by difflib, resembles it
_COMPARED_LETTERS = 20  # of a name, for that ratio
_NEEDS = "A model needs Pi, with R and M, A and B, or A and D."
_TOP_LEVEL = ""


def may_be_needed(name: str) -> bool:
    """Whether a variable's name alone could make it part of a model, or of a pair for Theorem 6."""
    return _folded(last_name(name)) in map(str.lower, (*NAMES, "Gamma"))


def siblings(variables: Sequence[Variable]) -> list[Variable]:
    """The variables that share the table or struct of Pi."""
    return _within(variables, {_home_of_model(variables)})


def select(variables: Sequence[Variable], *, workspace: bool) -> dict[str, Variable]:
    """The variable that stands for each of NAMES that is present.

    Letter case is free, but in a `workspace` R and r may both exist. The matrices are looked for beside Pi, and only
    if a model is not whole there, everywhere.
    """
    found = _matches(siblings(variables), workspace=workspace)
    if not _pairs({name for name, variable in found.items() if variable.could_be_matrix}):
        scattered = _scattered(variables, workspace=workspace)
        if _pairs(scattered):
            found |= scattered
    if "Pi" not in found or not _pairs(found):
        raise _not_found(variables, found)

    if "Theta" not in found:  # one at the top level serves a model in a struct too
        outer = match(_within(variables, {_TOP_LEVEL}), "Theta", workspace=workspace)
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
                f"Name it Theta, or say the convention with {option('ordering')} and {option('hbar')}."
            )


def _pairs(names: Collection[str]) -> list[tuple[str, str]]:
    return [pair for pair in PAIRS if all(name in names for name in pair)]


def _fits(name: str, variable: Variable, Pi: Variable) -> bool:
    """Whether it has a row or a column for each system variable. What was not evaluated may have."""
    if isinstance(variable.value, InputError) or isinstance(Pi.value, InputError):
        return True
    shape = variable.value.shape
    sides = Pi.value.shape[:1]  # (n,), or () if Pi is one number
    if name == "M":
        return shape[1:] == sides
    if name == "B":
        return shape[:1] == sides
    return shape == (*sides, *sides)


def _matches(variables: Sequence[Variable], *, workspace: bool) -> dict[str, Variable]:
    found = {}
    for name in NAMES:
        if name != "D" and (variable := match(variables, name, workspace=workspace)):
            found[name] = variable
    # Beside another pair a D is seldom the diffusion, so a D and a d there are no reason to refuse.
    diffusion = match(variables, "D", workspace=workspace or bool(_pairs(found)))
    if diffusion:
        found["D"] = diffusion
    return found


def _scattered(variables: Sequence[Variable], *, workspace: bool) -> dict[str, Variable]:
    """The matrices of a model's names in any table or struct, where each stands in only one."""
    found: dict[str, Variable] = {}
    for home in dict.fromkeys(map(_home, variables)):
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
    present = ", ".join(variable.label for variable in variables[:MAX_LISTED]) or "no variables"
    message = f"{missing} not found; the file has {present}. {_NEEDS}"
    if "Pi" not in found and any(_key(variable) == "c" for variable in variables):
        message += " For the cost |CX|² of an output CX, add Pi = CᵀC."
    return InputError(message)


def _within(variables: Sequence[Variable], homes: Collection[str]) -> list[Variable]:
    return [variable for variable in variables if _home(variable) in homes]


def _home(variable: Variable) -> str:
    """The table or struct that holds it."""
    return variable.name.rpartition(".")[0]


def _key(variable: Variable) -> str:
    """Its name within its home, in the form in which names are compared."""
    return _folded(last_name(variable.name))


def _folded(name: str) -> str:
    """In lower case, and with π and θ spelt out."""
    return _GREEK.get(name.lower(), name.lower())


def _home_of_model(variables: Sequence[Variable]) -> str:
    homes = {_home(variable) for variable in variables if _key(variable) == "pi" and variable.could_be_matrix}
    named = {(_home(variable), _key(variable)) for variable in variables}
    with_pair = {home for home in homes if _pairs([name for name in NAMES if (home, name.lower()) in named])}
    homes = with_pair or homes  # a struct of options may have a Pi too
    if len(homes) > 1 and _TOP_LEVEL not in homes:
        raise InputError(f"the file holds several models: {excerpt(', '.join(sorted(homes)))}. Keep one.")
    return min(homes, default=_TOP_LEVEL)


def match(variables: Sequence[Variable], name: str, *, workspace: bool) -> Variable | None:
    """The variable of this name, or else the one matrix of this name in another letter case."""
    candidates = [variable for variable in variables if _key(variable) == name.lower()]
    exact = [variable for variable in candidates if last_name(variable.name) == name]
    matrices = [variable for variable in candidates if variable.could_be_matrix]
    if len(matrices) > 1 and not (workspace and exact):
        raise InputError(f"{' and '.join(variable.label for variable in matrices)} could each be {name}. Keep one.")
    return next(iter(exact or matrices), None)


def _is_risk_parameter(variable: Variable, Pi: Variable) -> bool:
    """Whether a lower-case theta is a mesh of the paper's θ. One that is typed in the size of Pi is a faulty Θ."""
    value = variable.value
    if not last_name(variable.name).islower() or isinstance(value, InputError) or value.ndim != 2:
        return False
    if variable.is_literal and _fits("Theta", variable, Pi):
        return False
    return value.shape[0] != value.shape[1] or bool(value.diagonal().any())


def _may_be_theta(variable: Variable, Pi: Variable) -> bool:
    """Whether a matrix of the size of Pi shows two of three signs: a name like theta, typed entries, antisymmetry."""
    name = _key(variable)
    if not variable.could_be_matrix or (name == "theta" and _is_risk_parameter(variable, Pi)):
        return False
    value = variable.value
    if isinstance(value, InputError) or isinstance(Pi.value, InputError):  # the size and the entries are not known
        return variable.is_literal and _resembles_theta(name)
    if value.shape != Pi.value.shape:
        return False
    if _resembles_theta(name):
        return variable.is_literal or _is_antisymmetric(value)
    is_field_matrix = "j" in name or name.startswith("omega")  # J and Ω are typed and antisymmetric too
    return variable.is_literal and not is_field_matrix and _is_antisymmetric(value)


def _resembles_theta(name: str) -> bool:
    """Whether a name in lower case holds theta, stands for it, or misspells it."""
    if _OTHER_LETTERS.fullmatch(name):
        return False
    if "theta" in name or "θ" in name or "ccr" in name or name in ("th", "tht"):
        return True
    is_anagram = sorted(name) == sorted("theta")
    return is_anagram or SequenceMatcher(None, name[:_COMPARED_LETTERS], "theta").ratio() >= _SIMILARITY


def _is_antisymmetric(matrix: NDArray[Any]) -> bool:
    return bool(matrix.any()) and np.array_equal(matrix, -matrix.T)
