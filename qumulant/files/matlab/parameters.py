"""A script's parameters: the plain numbers that it first gives its variables, and settings in their place."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from lark import Token

from _qumulant.errors import InputError

from ..variables import MAX_LISTED, excerpt, parse_number
from .effects import effect, names
from .evaluator import Evaluator
from .flow import Flow
from .functions import COMMON_NAMES
from .numbers import Numbers, Symbolic, has_symbols, symbolically
from .outline import Outline, flattened
from .state import State
from .syntax import change_of_depth
from .tokens import Statement, unquoted
from .values import Entry, Struct
from .work import Budget

_RESERVED = ("format_version", "observable_constant")  # numbers of the file, and not of its physics


class Parameter(NamedTuple):
    """The number that the script gives a name, and the tokens of the statement that spell it."""

    value: Numbers
    statement: Statement
    tokens: list[Token]


class Parameters(State):
    """A state that finds the parameters as their statements run, and puts the settings in their place."""

    def __init__(self, parts: Outline, settings: Mapping[str, Any]) -> None:
        super().__init__(parts)
        self.found: dict[str, Parameter] = {}
        self.settings = {name: of_setting(name, value) for name, value in settings.items()}
        self._causes: dict[str, str] = {}  # why each other name that was assigned is no parameter
        self._top_level = set(map(id, parts.parts))
        self._seen: set[int] = set()
        self._budget = Budget()  # of its own, so that the search takes nothing from the model

    @classmethod
    def of(cls, parts: Outline, settings: Mapping[str, Any]) -> "Parameters":
        """The state after the script. Every setting has been applied."""
        state = cls(parts, settings)
        every = (statement for part in parts.parts for statement in flattened(part))
        display = next((statement for statement in every if "≈" in map(str, statement.tokens)), None)
        if display is None:
            Flow(state).run(parts.parts)
        elif settings:
            raise InputError(
                f"line {display.line} is a console display, whose numbers would not follow a setting. Keep only the "
                "commands, as a script."
            )
        for name in settings:
            state._require_found(name)
        return state

    def _require_found(self, name: str) -> None:
        if name in self.found:
            return
        cause = self._causes.get(name, "no statement that runs gives it a plain number")
        listed = ", ".join(list(self.found)[:MAX_LISTED]) + (", …" if len(self.found) > MAX_LISTED else "")
        known = f"Its parameters are {listed}." if listed else "It has none."
        raise InputError(f"{excerpt(name)} is not a parameter of the script: {cause}. {known}")

    def follow(self, statement: Statement, uncertainty: InputError | None = None) -> None:
        """Take one statement, with the settings for the parameters that it gives."""
        if id(statement) not in self._seen:
            self._seen.add(id(statement))
            self._search(statement, uncertainty)
        super().follow(statement, uncertainty)
        for name, value in self.settings.items():
            if name in self.found and self.found[name].statement is statement:
                _replace(self._fields, name.split("."), value)

    def _search(self, statement: Statement, uncertainty: InputError | None) -> None:
        # Outside all blocks, the only uncertainty is whether the script has ended. With --run it may well go on.
        is_followed = uncertainty is None or id(statement) in self._top_level
        place = f"line {statement.line}, '{statement.text}',"
        for name, tokens in _sources(statement):
            if name in self.found or name in self._causes or _has_value(self._fields, name.split(".")):
                continue
            source = statement._replace(tokens=tokens)
            variables = sorted(names(source) & self._fields.keys())
            if name.rpartition(".")[2] in _RESERVED:
                self._causes[name] = "that name has a meaning of its own in a model file"
            elif not is_followed:
                self._causes[name] = f"{uncertainty}".rstrip(".")
            elif variables:
                self._causes[name] = f"{place} works it out from {', '.join(variables[:MAX_LISTED])}"
            elif value := self._plain_number(source):
                self.found[name] = Parameter(value, statement, tokens)
            else:
                self._causes[name] = f"{place} does not give it one plain, real number"
        if any(token.type == "ASSIGN" for token in statement.tokens):  # unlike `global k`, which gives no value
            for path in effect(statement, ()).paths:
                self._causes.setdefault(".".join(path), f"{place} sets it first, and not to a plain number")

    def _plain_number(self, source: Statement) -> Numbers | None:
        """The value of an expression with no variables, if it is one real number."""
        may_be_variables = COMMON_NAMES if self.evaluator.workspace.others else set()
        is_matrix = any(token.type in ("RUN", "_ROW") for token in source.tokens)  # which is not worth reading twice
        if is_matrix or names(source) & {"exist", *may_be_variables}:
            return None
        evaluator = Evaluator(self._functions, is_function_file=False)
        evaluator.budget = self._budget
        try:
            value = evaluator.subject(source)
        except InputError:
            return None
        if not isinstance(value, Numbers) or value.size != 1 or value.is_logical:
            return None
        return value if np.isrealobj(value.doubles) and np.isfinite(value.doubles).all() else None


def of_setting(name: str, value: Any) -> Numbers:
    """A real number, or a SymPy expression with symbols. A float means its shortest decimal."""
    try:
        if not hasattr(value, "free_symbols") or value.is_Float:
            return Numbers.typed([parse_number(str(value))])
        result = symbolically(np.copy, Symbolic(np.empty(0), np.array([[value]], dtype=object)))
        if has_symbols(result) or (np.isrealobj(result.doubles) and np.isfinite(result.doubles).all()):
            return result
    except (InputError, TypeError, OverflowError):
        pass
    raise InputError(
        f"{excerpt(name)} must be set to a finite real number, or to a short expression in symbols, "
        f"got {excerpt(str(value))}"
    )


def _sources(statement: Statement) -> Iterator[tuple[str, list[Token]]]:
    """The name and the right side of `a.b = …`, or each field of `a = struct('b', …)` and its expression."""
    tokens = statement.tokens
    sign = next((k for k, token in enumerate(tokens) if k and token.type != "FIELD"), 0)
    if statement.keyword or not sign or tokens[0].type != "NAME" or str(tokens[sign]) != "=":
        return
    name = "".join(tokens[:sign])
    source = tokens[sign + 1 :]
    if list(map(str, source[:2])) != ["struct", "("]:
        yield name, source
        return
    arguments: list[list[Token]] = [[]]
    depth = 0
    for token in source[2:-1]:
        depth += change_of_depth(token.type)
        if depth < 0:  # the call is only the start of the expression
            return
        if depth == 0 and token.type == "_COMMA":
            arguments.append([])
        else:
            arguments[-1].append(token)
    for key, value in zip(arguments[::2], arguments[1::2], strict=False):
        if [token.type for token in key] == ["STRING"]:
            yield f"{name}.{unquoted(key[0])}", value


def _has_value(fields: dict[str, Entry], path: list[str]) -> bool:
    """Whether numbers are there already, as in a field of a struct that was copied."""
    entry = fields.get(path[0])
    if entry and path[1:]:
        return isinstance(entry.value, Struct) and _has_value(entry.value.fields, path[1:])
    return entry is not None and isinstance(entry.value, Numbers)


def _replace(fields: dict[str, Entry], path: list[str], value: Numbers) -> None:
    """Change what was just assigned. The structs on its path are new, so no copy shares them. Unknown stays unknown."""
    entry = fields.get(path[0])
    if entry and path[1:] and isinstance(entry.value, Struct):
        _replace(entry.value.fields, path[1:], value)
    elif entry and not path[1:] and isinstance(entry.value, Numbers):
        fields[path[0]] = entry._replace(value=value)
