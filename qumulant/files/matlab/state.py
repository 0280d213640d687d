"""The variables of a script as its statements run. One that is not understood makes unknown all that it could touch."""

from collections import ChainMap
from fnmatch import fnmatchcase
from typing import Any

from _qumulant.errors import InputError, LimitError

from ..names import NAMES
from ..variables import MAX_NESTING, RUN_REMEDY
from .effects import ANYTHING, Effect, Path, call, cleared, effect, looks_like_matrix, names
from .evaluator import Evaluator
from .functions import FUNCTIONS
from .numbers import Numbers
from .outline import Block, Outline, flattened
from .tokens import Statement
from .values import Entry, NotPassed, Struct, Unknown

MAX_VARIABLES = 2000

_DISPLAY_PRECISION = 1e-3
_SHOWN_NAMES = 12


class State:
    """The workspace, and what had to be taken on trust in making it."""

    def __init__(self, parts: Outline) -> None:
        self.evaluator = Evaluator(parts.functions, is_function_file=parts.main is not None)
        self._functions = parts.functions
        self._global: set[str] = set()
        self._displayed: dict[str, None] = {}
        self._sweeps: dict[int, Block] = {}  # by the line of their `for`
        self._shared = self._effect_of_functions()
        self._arguments = [] if parts.main is None else self._take_arguments(parts.main)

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

    def _take_arguments(self, header: Statement) -> list[str]:
        """Those of a function file, which have no values."""
        kinds = [token.type for token in header.tokens]
        listed = header.tokens[kinds.index("_OPEN") :] if "_OPEN" in kinds else []
        arguments = [str(token) for token in listed if token.type == "NAME"]
        reason = NotPassed("it is an argument of the function")
        self._forget(Effect(tuple((name,) for name in arguments)), header, reason)
        return arguments

    def follow(self, statement: Statement, doubt: InputError | None = None) -> None:
        """Take one statement. A `doubt` says why it is not known whether it runs, or how often."""
        name, _ = call(statement.tokens)
        if name in ("clear", "clearvars") and name not in self._fields:
            self._clear(statement, doubt)
            return
        mentioned = names(statement)
        touched = effect(statement, ChainMap[str, Any](self._fields, self._functions))
        targets = {path[0] for path in touched.paths}
        beside = self._shared if mentioned & self._functions.keys() else Effect()
        if any(name not in self._fields and name not in FUNCTIONS for name in mentioned - targets):
            beside |= Effect(tuple((name,) for name in self._global))  # another function may set them
        if statement.tokens and str(statement.tokens[0]) == "global":
            self._global |= targets
        not_followed = InputError(f"'{statement.text}' is not followed, and could set it")
        if doubt or statement.keyword or touched.patterns or not touched.paths:
            self._forget(touched, statement, doubt if doubt and not touched.patterns else not_followed)
        else:
            try:
                self._set(self.evaluator.assignments(statement), statement)
            except InputError as error:
                is_echo = statement.text.endswith("≈") and touched.paths[0][0] in self._fields
                self._forget(Effect() if is_echo else touched, statement, error)
        self._forget(beside, statement, not_followed)

    def assign(self, name: str, value: Numbers, line: int) -> None:
        """Give a loop's variable its value."""
        self._fields[name] = Entry(value, line)

    def note_sweep(self, loop: Block) -> None:
        """Keep a loop of several passes, as it may leave a matrix of the model at the last point of a sweep."""
        self._sweeps[loop.header.line] = loop

    def _set(self, entries: dict[str, Entry], statement: Statement) -> None:
        for name, entry in entries.items():
            if any(str(token) == "≈" for token in statement.tokens[:MAX_NESTING]):
                if name in self._fields and _is_display_of(self._fields[name].value, entry.value):
                    continue
                self._displayed[name] = None
            self._fields[name] = entry

    def _clear(self, statement: Statement, doubt: InputError | None) -> None:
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
        if not (touched.paths or touched.patterns):
            return
        unknown = Unknown(reason.with_traceback(None), statement.text, looks_like_matrix(statement))
        paths = [*touched.paths]
        self.evaluator.budget.charge_entries(len(paths) + len(touched.patterns) * len(self._fields))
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
                    f"Theta, is not used. To use it, {RUN_REMEDY}."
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
            listed = ", ".join(shown[:_SHOWN_NAMES])
            notes.append(f"Read from a console display, which rounds: {listed}. A .mat file has every digit.")
        if defaults := [name for name in self._arguments if not _is_unknown(self._fields.get(name))]:
            notes.append(f"Read as called with no arguments, so with its own {', '.join(defaults[:_SHOWN_NAMES])}.")
        return notes + self._sweep_notes()

    def _sweep_notes(self) -> list[str]:
        notes = []
        for line, loop in self._sweeps.items():
            statements = list(flattened(loop))
            changing = {path[0] for statement in statements for path in effect(statement, ()).paths}
            for statement in statements:
                name = _overwritten(statement, changing)
                entry = self._fields.get(str(statement.tokens[0])) if name in NAMES else None
                if entry and not _is_unknown(entry) and line <= entry.line <= statements[-1].line:
                    notes.append(f"{name} is set anew in each pass of the loop of line {line}. The last pass is used.")
        return list(dict.fromkeys(notes))


def _is_unknown(entry: Entry | None) -> bool:
    return entry is None or isinstance(entry.value, Unknown)


def _overwritten(statement: Statement, changing: set[str]) -> str:
    """The name whose same entries a statement of a loop replaces in each pass. Building a matrix up is not that."""
    kinds = [token.type for token in statement.tokens]
    if statement.keyword or "ASSIGN" not in kinds or str(statement.tokens[kinds.index("ASSIGN")]) != "=":
        return ""
    variable, *place = map(str, statement.tokens[: kinds.index("ASSIGN") + 1])
    source = set(map(str, statement.tokens[kinds.index("ASSIGN") :]))
    if variable in source or changing.intersection(place) or "end" in place or changing.isdisjoint(source):
        return ""
    return next((step[1:] for step in reversed(place) if step.startswith(".")), variable)


def require_few(count: int) -> None:
    """Refuse a script with too many variables."""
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
