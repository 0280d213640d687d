"""The variables as a script leaves them. A statement that is not understood makes unknown all that it could touch."""

from collections import ChainMap
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from _qumulant.errors import InputError, LimitError

from ..variables import MAX_NESTING, Variable
from .console import as_script
from .effects import ANYTHING, Effect, Path, call, cleared, effect, looks_like_matrix, names
from .evaluator import Entry, Evaluator, Struct, Unknown
from .functions import FUNCTIONS
from .numbers import Numbers
from .outline import Outline, outline
from .tokens import Statement, statements

MAX_VARIABLES = 2000

_REMEDY = "Set it by plain arithmetic after that line, or run the script and save the workspace as a .mat file."
_DISPLAY_PRECISION = 1e-3


def read_matlab(text: str) -> tuple[list[Variable], list[str]]:
    """The variables of a script, a console paste or a diary, and notes on what could not be known.

    >>> variables, _ = read_matlab("clc; k = 2; R = [1, -k; ... a comment\\n 3 1/k];")
    >>> variables[1].value.astype(float).tolist()
    [[1.0, -2.0], [3.0, 0.5]]
    """
    script = _Script(outline(statements(as_script(text))))
    return list(_variables(script.evaluator.workspace)), script.notes()


class _Script:
    def __init__(self, parts: Outline) -> None:
        self.evaluator, self._functions = Evaluator(parts.functions), parts.functions
        self._global: set[str] = set()
        self._displayed: dict[str, None] = {}
        self._shared = self._effect_of_functions()
        for statement, doubt in parts.steps:
            self._follow(statement, doubt)
            _require_few(len(self._fields))

    @property
    def _fields(self) -> dict[str, Entry]:
        return self.evaluator.workspace.fields

    def _effect_of_functions(self) -> Effect:
        """What a call of the file's functions, which may call each other, could change outside them."""
        total = Effect()
        for body, is_nested in self._functions.values():
            for statement in body[1:]:
                if names(statement) & {"evalin", "assignin"}:
                    return ANYTHING
                total |= effect(statement, self._functions) if is_nested else Effect()
        return total

    def _follow(self, statement: Statement, doubt: str) -> None:
        name, _ = call(statement.tokens)
        if name in ("clear", "clearvars") and name not in self._fields:
            self._clear(statement, doubt)
            return
        defined, mentioned = ChainMap[str, Any](self._fields, self._functions), names(statement)
        if statement.keyword == "function":  # its arguments have no values
            start = next(
                (k for k, token in enumerate(statement.tokens) if token.type == "_OPEN"), len(statement.tokens)
            )
            arguments = tuple((str(token),) for token in statement.tokens[start:] if token.type == "NAME")
            self._forget(Effect(arguments), statement, InputError("it is an argument of the function"))
            return
        touched, beside = effect(statement, defined), self._shared if mentioned & self._functions.keys() else Effect()
        if mentioned - self._fields.keys() - FUNCTIONS.keys() - {path[0] for path in touched.paths}:
            beside |= Effect(tuple((name,) for name in self._global))
        if statement.tokens and str(statement.tokens[0]) == "global":
            self._global |= {path[0] for path in touched.paths}
        not_followed = InputError(f"'{statement.text}' is not followed, and could set it")
        if doubt or statement.keyword or touched.patterns or not touched.paths:
            self._forget(touched, statement, InputError(doubt) if doubt and not touched.patterns else not_followed)
        else:
            try:
                self._set(self.evaluator.assignments(statement), statement)
            except InputError as error:
                is_echo = statement.text.endswith("≈") and touched.paths[0][0] in self._fields
                self._forget(Effect() if is_echo else touched, statement, error)
        self._forget(beside, statement, not_followed)

    def _set(self, entries: dict[str, Entry], statement: Statement) -> None:
        for name, entry in entries.items():
            if any(str(token) == "≈" for token in statement.tokens[:MAX_NESTING]):
                if name in self._fields and _is_display_of(self._fields[name].value, entry.value):
                    continue
                self._displayed[name] = None
            self._fields[name] = entry

    def _clear(self, statement: Statement, doubt: str) -> None:
        removes = cleared(statement)
        chosen = [name for name in self._fields if not removes or removes(name)]
        if doubt or not removes:
            self._forget(
                Effect(tuple((name,) for name in chosen)), statement, InputError(f"'{statement.text}' may clear it")
            )
            return
        for name in chosen:
            del self._fields[name]
        if removes("Theta") and all(map(removes, "ije")) and "-" not in statement.text:
            self.evaluator.workspace = Struct(self._fields)

    def _forget(self, touched: Effect, statement: Statement, reason: InputError) -> None:
        unknown = Unknown(reason, statement.text, looks_like_matrix(statement))
        paths = [*touched.paths]
        for pattern in touched.patterns:
            paths += [(name,) for name in self._fields if fnmatchcase(name, pattern)]
            if pattern.isidentifier():
                paths.append((pattern,))
            else:
                self.evaluator.workspace = Struct(self._fields, others=Entry(unknown, statement.line))
        for path in paths:
            self._fields[path[0]] = _forgotten(self._fields.get(path[0]), path[1:MAX_NESTING], unknown, statement.line)

    def notes(self) -> list[str]:
        """What was taken on trust."""
        notes, workspace = [], self.evaluator.workspace
        structs = [entry.value for entry in self._fields.values() if isinstance(entry.value, Struct)]
        for fields, others in (workspace, *(struct for struct in structs if "Pi" in struct.fields)):
            if others and isinstance(others.value, Unknown) and "Theta" not in fields:
                notes.append(
                    f"Line {others.line}, '{others.value.statement}', was not followed. What it may set, such as a "
                    "Theta, is not used. To have it, run the script and save the workspace as a .mat file."
                )
        theta = self._fields.get("theta")
        if (
            theta
            and isinstance(theta.value, Unknown)
            and "Theta" not in self._fields
            and theta.value.statement.startswith("theta =")
        ):
            notes.append(f"theta (line {theta.line}) was not evaluated, and is taken for the paper's θ, not for Theta.")
        if shown := [name for name in self._displayed if name in self._fields and name != "ans"]:
            notes.append(
                f"Read from a console display, which rounds: {', '.join(shown[:12])}. A .mat file has every digit."
            )
        return notes


def _require_few(count: int) -> None:
    if count > MAX_VARIABLES:
        raise LimitError(f"the script sets more than {MAX_VARIABLES:,} variables. Put the model in a file of its own.")


def _forgotten(old: Entry | None, fields: Path, unknown: Unknown, line: int) -> Entry:
    """`old`, with what lies at the end of a path of fields made unknown."""
    if not fields:
        was_matrix = old and isinstance(old.value, Numbers) and min(old.value.shape) > 1
        guess = was_matrix or (old and isinstance(old.value, Unknown) and old.value.looks_like_matrix)
        return Entry(unknown._replace(looks_like_matrix=True) if guess else unknown, line)
    struct = old.value if old and isinstance(old.value, Struct) else Struct({}, old and Entry(unknown, line))
    changed = {fields[0]: _forgotten(struct.fields.get(fields[0]), fields[1:], unknown, line)}
    return Entry(struct._replace(fields=struct.fields | changed), line)


def _is_display_of(known: object, shown: object) -> bool:
    if not (isinstance(known, Numbers) and isinstance(shown, Numbers) and known.shape == shown.shape):
        return False
    return bool((abs(known.doubles - shown.doubles) <= _DISPLAY_PRECISION * abs(known.doubles).max(initial=0)).all())


def _variables(workspace: Struct) -> Iterator[Variable]:
    waiting = list(workspace.fields.items())
    for name, entry in waiting:  # which grows as structs are opened
        _require_few(len(waiting))
        if isinstance(entry.value, Struct):
            waiting += [
                (f"{name}.{key}", x._replace(line=x.line or entry.line)) for key, x in entry.value.fields.items()
            ]
        yield _variable(name, entry)


def _variable(name: str, entry: Entry) -> Variable:
    value = entry.value
    if isinstance(value, Numbers):
        return Variable.of(name, value.result(), entry.line)._replace(is_literal=entry.is_literal)
    if isinstance(value, str):
        return Variable.of(name, np.array(value), entry.line)
    if isinstance(value, Struct):
        return Variable(name, InputError("it is a struct, not a matrix"), False, entry.line)
    error = (LimitError if isinstance(value.reason, LimitError) else InputError)(
        f"{str(value.reason).rstrip('.')}. {_REMEDY}"
    )
    return Variable(name, error, value.looks_like_matrix or name.rpartition(".")[2][:1].isupper(), entry.line)
