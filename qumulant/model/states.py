"""Initial states by name: vacuum, coherent, thermal or squeezed for each mode, or another model's steady state."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy

from _qumulant.errors import InputError, naming, require_type
from numeric.support import Array, as_matrix
from symbolic.ladder import real_and_imaginary
from symbolic.matrices import exact

from ..files.variables import INITIAL, Parse, excerpt
from .conventions import COMPUTED, UNSTATED
from .coupling import open_system
from .expressions import Formulas, expression
from .observables import mode_rows
from .part import Part

_STATE = re.compile(r"\s*(vacuum|coherent|thermal|squeezed)\s*(?:\((.*)\))?\s*", re.DOTALL)
_FORMS = "vacuum, coherent(amplitude), thermal(occupation), squeezed(r) or squeezed(r, phase)"
_LEAST_OCCUPATION = 1e-14
_HBARS = (0.1, 10)  # outside these, q and p have units of their own, and Θ alone does not say what the vacuum is


def is_state(text: str) -> bool:
    """Whether a text names a state of a mode, and so no file."""
    return _STATE.fullmatch(text) is not None


def initial_state(
    part: Part, state: object, names: Mapping[str, sympy.Expr] = {}, formulas: Formulas | None = None
) -> dict[str, Any]:
    """The initial_mean and the initial_P of a state, as `Model.starting_from` takes it. Its texts may hold `names`."""
    if state is None:
        return dict.fromkeys(INITIAL)
    if not part.matrices.variables:
        raise InputError(f"{part.name} has no modes, so it has no state")
    Theta = _ccr_matrix(part)
    if isinstance(state, Part):
        return _steady_state(state, part, Theta)

    pairs = np.transpose(mode_rows(Theta, "a state cannot be named. Give initial_mean and initial_P."))
    mean = np.zeros(len(Theta), dtype=object)
    P = np.zeros(Theta.shape, dtype=object)
    for (first, second), text in zip(pairs, _for_each_mode(part, state, pairs[:, 0].tolist()), strict=True):
        rows = [first, second] if Theta[first, second] > 0 else [second, first]
        hbar = float(f"{2 * abs(Theta[first, second]):.12g}")  # without the rounding of a Θ that was recovered
        if not _HBARS[0] <= hbar <= _HBARS[1]:
            raise InputError(
                f"with ħ = {hbar:g}, Theta does not say what the vacuum is. Give initial_mean and initial_P."
            )
        with naming(f"the state '{excerpt(str(text))}'"):
            own_mean, own_P = _of_mode(text, partial(expression, names=names, formulas=formulas))
        mean[rows] = list(own_mean * sympy.sqrt(exact("hbar", hbar)))
        P[np.ix_(rows, rows)] = own_P * exact("hbar", hbar)
    return dict(zip(INITIAL, (mean, P), strict=True))


def _steady_state(other: Part, part: Part, Theta: Array) -> dict[str, Any]:
    """That of another model, in the part's variables. Modes go by their names if both have the same, else by place."""
    refusal = InputError(f"{other.name} has other variables than {part.name}: their number, order or ħ differ")
    steady = other.matrices.oscillator
    if steady.Theta.shape != Theta.shape:
        raise refusal
    rows = np.arange(len(Theta))
    own, theirs = (x.definition.layout.modes for x in (part, other))
    if own.keys() == theirs.keys() and 2 * len(own) == len(Theta):
        for name, pair in own.items():
            rows[list(pair)] = theirs[name]
    elif moved := [name for name in own if theirs.get(name, own[name]) != own[name]]:
        raise InputError(f"{other.name} has the mode {moved[0]} at another place than {part.name}, and other modes")
    block = np.ix_(rows, rows)
    if abs(steady.Theta[block] - Theta).max() > COMPUTED * abs(Theta).max():
        raise refusal
    return dict(zip(INITIAL, (steady.mean[rows], steady.P[block]), strict=True))


def _ccr_matrix(part: Part) -> Array:
    given = part.matrices
    if "Theta" in given or "R" in given:
        return as_matrix("Theta", given.get("Theta", UNSTATED.ccr_matrix(given.variables)))
    return as_matrix("Theta", open_system(given, exact=False)[1])


def _for_each_mode(part: Part, state: object, first_rows: list[int]) -> list[object]:
    if isinstance(state, str):
        return [state] * len(first_rows)
    if isinstance(state, Mapping):
        modes = part.definition.layout.modes
        if unknown := [name for name in state if name not in modes]:
            raise InputError(
                f"there is no mode '{excerpt(str(unknown[0]))}'. Those with names are {', '.join(modes) or 'none'}."
            )
        by_row = {min(modes[name]): text for name, text in state.items()}
        return [by_row.get(row, "vacuum") for row in first_rows]
    require_type("the state", state, (list, tuple), f"{_FORMS}; a list or a dictionary of such; or a model")
    texts = list(state) if isinstance(state, Sequence) else []
    if len(texts) != len(first_rows):
        raise InputError(
            f"there are {len(first_rows)} modes and {len(texts)} states. Give one for each, or one for all."
        )
    return texts


def _of_mode(text: object, parse: Parse) -> tuple[sympy.Matrix, sympy.Matrix]:
    """The mean and the covariance of (q, p), for a = (q + ip)/√2."""
    found = _STATE.fullmatch(text) if isinstance(text, str) else None
    kind, inside = found.groups() if found else ("", "")
    arguments = list(map(parse, inside.split(","))) if inside else []
    mean = sympy.zeros(2, 1)
    P = sympy.eye(2) / 2
    is_real = not any(x.is_real is False for x in arguments)
    match kind, arguments:
        case "vacuum", []:
            return mean, P
        case "coherent", [amplitude]:
            return sympy.sqrt(2) * sympy.Matrix(real_and_imaginary("the amplitude", sympy.Matrix([amplitude]))), P
        case "thermal", [occupation] if is_real and not occupation.is_negative:
            if occupation.is_number and 0 < occupation < _LEAST_OCCUPATION:
                raise InputError(f"an occupation below {_LEAST_OCCUPATION:g} is lost beside the vacuum's ½")
            return mean, (2 * occupation + 1) * P
        case "squeezed", [r, *phases] if is_real and len(phases) < 2:
            half = sum(phases) / sympy.Integer(2)
            turn = sympy.Matrix([[sympy.cos(half), -sympy.sin(half)], [sympy.sin(half), sympy.cos(half)]])
            return mean, turn * sympy.diag(sympy.exp(-2 * r), sympy.exp(2 * r)) * turn.T / 2
    raise InputError(f"a mode's state is {_FORMS}. Only an amplitude may be complex, and no occupation is negative.")
