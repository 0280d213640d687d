"""The variables of a script as its statements run. One that is not understood makes unknown all that it could touch."""

from collections import ChainMap
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from typing import Any

from _qumulant.errors import InputError, LimitError

from ..names import NAMES
from ..variables import MAX_LISTED, MAX_NESTING, run_remedy
from .effects import ANYTHING, Effect, Path, call, cleared, effect, looks_like_matrix, names
from .evaluator import Evaluator
from .functions import FUNCTIONS
from .numbers import Numbers
from .outline import Block, Outline, flattened
from .tokens import Statement
from .values import Entry, NotPassed, Struct, Unknown

MAX_VARIABLES = 2000

_DISPLAY_PRECISION = 1e-3  # a display may differ from its matrix by this share of the largest entry


class State:
    """The workspace, and what had to be taken on trust in making it."""

    def __init__(self, parts: Outline) -> None:
        self.evaluator = Evaluator(parts.functions, is_function_file=parts.main is not None)
        self._functions = parts.functions
        self._global: set[str] = set()
        self._displayed: dict[str, None] = {}  # the names that were read from a console's display, in order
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
                if is_nested:
                    total |= effect(statement, self._functions)
        return total

    def _take_arguments(self, header: Statement) -> list[str]:
        """Those of a function file, which have no values."""
        kinds = [token.type for token in header.tokens]
        listed = header.tokens[kinds.index("_OPEN") :] if "_OPEN" in kinds else []
        arguments = [str(token) for token in listed if token.type == "NAME"]
        reason = NotPassed("it is an argument of the function")
        self._forget(_on_variables(arguments), header, reason)
        return arguments

    def follow(self, statement: Statement, uncertainty: InputError | None = None) -> None:
        """Take one statement. An `uncertainty` says why it is not known whether it runs, or how often."""
        name, _ = call(statement.tokens)
        if name in ("clear", "clearvars") and name not in self._fields:
            self._clear(statement, uncertainty)
            return
        touched = effect(statement, ChainMap[str, Any](self._fields, self._functions))
        targets = {path[0] for path in touched.paths}
        side_effect = self._side_effect(statement, targets)
        if statement.tokens and str(statement.tokens[0]) == "global":
            self._global |= targets
        not_followed = InputError(f"'{statement.text}' is not followed, and could set it")
        if touched.patterns:
            self._forget(touched, statement, not_followed)
        elif uncertainty or statement.keyword:
            self._forget(touched, statement, uncertainty or not_followed)
        elif touched.paths:
            self._evaluate(statement, touched)
        self._forget(side_effect, statement, not_followed)

    def _side_effect(self, statement: Statement, targets: set[str]) -> Effect:
        """What the functions that a statement calls could set."""
        mentioned = names(statement)
        found = self._shared if mentioned & self._functions.keys() else Effect()
        calls_unknown = any(name not in self._fields and name not in FUNCTIONS for name in mentioned - targets)
        if calls_unknown:
            found |= _on_variables(self._global)
        return found

    def _evaluate(self, statement: Statement, touched: Effect) -> None:
        """Carry out an assignment, or else make unknown what it `touched`."""
        try:
            self._set(self.evaluator.assignments(statement), statement)
        except InputError as error:
            # A display that could not be read only shows a variable, so one that is there already keeps its value.
            is_echo = statement.text.endswith("≈") and touched.paths[0][0] in self._fields
            if not is_echo:
                self._forget(touched, statement, error)

    def assign(self, name: str, value: Numbers, line: int) -> None:
        """Give a loop's variable its value."""
        self._fields[name] = Entry(value, line)

    def note_sweep(self, loop: Block) -> None:
        """Keep a loop of several passes, as it may leave a matrix of the model at the last point of a sweep."""
        self._sweeps[loop.header.line] = loop

    def _set(self, entries: dict[str, Entry], statement: Statement) -> None:
        is_display = any(str(token) == "≈" for token in statement.tokens[:MAX_NESTING])
        for name, entry in entries.items():
            if is_display:
                if name in self._fields and _is_display_of(self._fields[name].value, entry.value):
                    continue  # the value that was worked out has every digit
                self._displayed[name] = None
            self._fields[name] = entry

    def _clear(self, statement: Statement, uncertainty: InputError | None) -> None:
        removes = cleared(statement)
        chosen = [name for name in self._fields if not removes or removes(name)]
        if uncertainty or not removes:
            self._forget(_on_variables(chosen), statement, InputError(f"'{statement.text}' may clear it"))
            return
        for name in chosen:
            del self._fields[name]
        # The workspace may hold unseen variables, as after a `load`. If those that would matter are gone, drop them.
        if removes("Theta") and all(map(removes, "ije")) and "-" not in statement.text:
            self.evaluator.workspace = Struct(self._fields)

    def _forget(self, touched: Effect, statement: Statement, reason: InputError) -> None:
        """Make unknown all that is `touched`. A pattern with a wildcard may also stand for variables not yet seen."""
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
        return [
            *self._unseen_notes(),
            *self._theta_notes(),
            *self._display_notes(),
            *self._argument_notes(),
            *dict.fromkeys(self._sweep_notes()),  # each once
        ]

    def _unseen_notes(self) -> Iterator[str]:
        """For the workspace, and for each struct with a Pi, that may have a Theta that was not seen."""
        structs = [entry.value for entry in self._fields.values() if isinstance(entry.value, Struct)]
        models = [struct for struct in structs if "Pi" in struct.fields]
        for fields, others in (self.evaluator.workspace, *models):
            if others and isinstance(others.value, Unknown) and "Theta" not in fields:
                yield (
                    f"Line {others.line}, '{others.value.statement}', was not followed. What it may set, such as a "
                    f"Theta, is not used. To use it, {run_remedy()}."
                )

    def _theta_notes(self) -> Iterator[str]:
        theta = self._fields.get("theta")
        if theta is None or "Theta" in self._fields:
            return
        if isinstance(theta.value, Unknown) and theta.value.statement.startswith("theta ="):
            yield f"theta (line {theta.line}) was not evaluated, and is taken for the paper's θ, not for Theta."

    def _display_notes(self) -> Iterator[str]:
        shown = [name for name in self._displayed if name in self._fields and name != "ans"]
        if shown:
            listed = ", ".join(shown[:MAX_LISTED])
            yield f"Read from a console display, which rounds: {listed}. A .mat file has every digit."

    def _argument_notes(self) -> Iterator[str]:
        defaults = [name for name in self._arguments if not _is_unknown(self._fields.get(name))]
        if defaults:
            yield f"Read as called with no arguments, so with its own {', '.join(defaults[:MAX_LISTED])}."

    def _sweep_notes(self) -> Iterator[str]:
        for line, loop in self._sweeps.items():
            statements = list(flattened(loop))
            changing = {path[0] for statement in statements for path in effect(statement, ()).paths}
            for statement in statements:
                name = _overwritten(statement, changing)
                if name not in NAMES:
                    continue
                entry = self._fields.get(str(statement.tokens[0]))
                if entry and not _is_unknown(entry) and line <= entry.line <= statements[-1].line:
                    yield f"{name} is set anew in each pass of the loop of line {line}. The last pass is used."


def _on_variables(variables: Iterable[str]) -> Effect:
    return Effect(tuple((name,) for name in variables))


def _is_unknown(entry: Entry | None) -> bool:
    return entry is None or isinstance(entry.value, Unknown)


def _overwritten(statement: Statement, changing: set[str]) -> str:
    """The name whose same entries a statement of a loop replaces in each pass. Building a matrix up is not that."""
    kinds = [token.type for token in statement.tokens]
    if statement.keyword or "ASSIGN" not in kinds:
        return ""
    sign = kinds.index("ASSIGN")
    words = list(map(str, statement.tokens))
    if words[sign] != "=":
        return ""
    variable, *place = words[: sign + 1]
    source = set(words[sign:])
    is_built_up = variable in source or not changing.isdisjoint(place) or "end" in place
    if is_built_up or changing.isdisjoint(source):
        return ""
    fields = [step.removeprefix(".") for step in place if step.startswith(".")]
    return fields[-1] if fields else variable


def require_few(count: int) -> None:
    """Refuse a script with too many variables."""
    if count > MAX_VARIABLES:
        raise LimitError(f"the script sets more than {MAX_VARIABLES:,} variables. Put the model in a file of its own.")


def _forgotten(old: Entry | None, fields: Path, unknown: Unknown, line: int) -> Entry:
    """`old`, with what lies at the end of a path of fields made unknown."""
    if not fields:
        if old and _looked_like_matrix(old):
            unknown = unknown._replace(looks_like_matrix=True)
        return Entry(unknown, line)
    if old is None:
        struct = Struct({})
    elif isinstance(old.value, Struct):
        struct = old.value
    else:  # it is taken for a struct, whose other fields are unknown
        struct = Struct({}, others=Entry(unknown, line))
    changed = {fields[0]: _forgotten(struct.fields.get(fields[0]), fields[1:], unknown, line)}
    return Entry(struct._replace(fields=struct.fields | changed), line)


def _looked_like_matrix(entry: Entry) -> bool:
    if isinstance(entry.value, Numbers):
        return min(entry.value.shape) > 1
    return isinstance(entry.value, Unknown) and entry.value.looks_like_matrix


def _is_display_of(known: object, shown: object) -> bool:
    if not (isinstance(known, Numbers) and isinstance(shown, Numbers) and known.shape == shown.shape):
        return False
    return bool((abs(known.doubles - shown.doubles) <= _DISPLAY_PRECISION * abs(known.doubles).max(initial=0)).all())
