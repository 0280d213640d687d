"""The variables as a script leaves them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from _qumulant.errors import InputError, LimitError

from ..variables import Variable, last_name, run_remedy
from .console import as_script
from .flow import Flow
from .numbers import Numbers
from .outline import outline
from .parameters import Parameters
from .state import State, require_few
from .tokens import statements
from .values import Closure, Entry, NotSymbolic, Struct


def read_matlab(text: str, settings: Mapping[str, Any] = {}) -> tuple[list[Variable], list[str]]:
    """The variables of a script, a console paste or a diary, and notes on what could not be known.

    `settings` gives some of its `plain_numbers` another number, or a SymPy expression in real symbols.

    >>> variables, _ = read_matlab("clc; k = 2; R = [1, -k; ... a comment\\n 3 1/k];")
    >>> variables[1].value.astype(float).tolist()
    [[1.0, -2.0], [3.0, 0.5]]
    """
    parts = outline(statements(as_script(text)))
    state: State
    if settings:
        state = Parameters.of(parts, settings)
    else:
        state = State(parts)
        Flow(state).run(parts.parts)
    return list(_variables(state.evaluator.workspace)), state.notes()


def plain_numbers(text: str) -> dict[str, Any]:
    """A script's parameters, in order: the variables and fields that are first given a real number, from no variable.

    >>> plain_numbers("kappa = 2; p.g = -1/3; pump = kappa/4; kappa = 5;")
    {'kappa': Decimal('2'), 'p.g': Fraction(-1, 3)}
    """
    state = Parameters.of(outline(statements(as_script(text))), {})
    return {name: parameter.value.result().item() for name, parameter in state.found.items()}


def _variables(workspace: Struct) -> Iterator[Variable]:
    waiting = list(workspace.fields.items())
    for name, entry in waiting:  # which grows as structs are opened
        require_few(len(waiting))
        if isinstance(entry.value, Struct):
            for key, field in entry.value.fields.items():
                waiting.append((f"{name}.{key}", field._replace(line=field.line or entry.line)))
        yield _variable(name, entry)


def _variable(name: str, entry: Entry) -> Variable:
    value = entry.value
    if isinstance(value, Numbers):
        return Variable.of(name, value.result(), entry.line)._replace(is_literal=entry.is_literal)
    if isinstance(value, str):
        return Variable.of(name, np.array(value), entry.line)
    if isinstance(value, Struct | Closure):
        kind = "a struct" if isinstance(value, Struct) else "a function"
        return Variable(name, InputError(f"it is {kind}, not a matrix"), could_be_matrix=False, line=entry.line)
    remedy = "use a number in place of the symbol" if isinstance(value.reason, NotSymbolic) else run_remedy()
    message = f"{str(value.reason).rstrip('.')}. Set it by plain arithmetic after that line, or {remedy}."
    error = LimitError(message) if isinstance(value.reason, LimitError) else InputError(message)
    is_capitalised = last_name(name)[:1].isupper()
    return Variable(name, error, could_be_matrix=value.looks_like_matrix or is_capitalised, line=entry.line)
