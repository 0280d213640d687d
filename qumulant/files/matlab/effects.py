"""What a statement could change, from its tokens alone: all that is known of one that is not evaluated."""

import re
from collections.abc import Callable, Container, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeAlias

from lark import Token

from .tokens import Statement, statements, unquoted

Path: TypeAlias = tuple[str, ...]  # a variable, and fields within it

_RUNS_TEXT = {"eval", "evalc", "evalin"}
_OPAQUE = {"load", "run", "source", "assignin", "keyboard", "uiimport", "uiopen"} | _RUNS_TEXT  # these may set anything
_CALLS_BY_NAME = {"feval", "cellfun", "builtin"}  # these take a function's name as text
_DECLARES = {"global", "persistent", "syms"}
_ENDS_REFERENCE = ("NAME", "FIELD", "_CLOSE", "_CLOSE_CELL")
# A name that stands alone is taken for another script, unless it is one of these.
_HARMLESS = re.compile(
    "ans|arguments|axes|axis|beep|box|break|cla|clc|clear|clearvars|clf|close|colorbar|colormap|continue|date|diary|dir|"
    "drawnow|exit|figure|format|gca|gcf|grid|hold|legend|ls|nexttile|pause|pi|pwd|quit|return|rng|shg|snapnow|tic|toc|"
    "ver|version|who|whos|zoom"
)


class Effect(NamedTuple):
    """The variables and fields that could be set, and patterns for others. The pattern * is any variable."""

    paths: tuple[Path, ...] = ()
    patterns: tuple[str, ...] = ()

    def __or__(self, other: "Effect") -> "Effect":
        return Effect(self.paths + other.paths, self.patterns + other.patterns)


ANYTHING = Effect(patterns=("*",))


def names(statement: Statement) -> set[str]:
    """The variables and functions that a statement mentions."""
    return {str(token) for token in statement.tokens if token.type == "NAME"}


def call(tokens: Sequence[Token]) -> tuple[str, list[str] | None]:
    """The first name of a statement that may be a call, and its arguments if all are plain strings."""
    if not tokens or tokens[0].type != "NAME":
        return "", None
    if (len(tokens) > 1 and tokens[1].type != "_OPEN") or any(_targets(tokens)):
        return "", None
    name = str(tokens[0])
    inner = tokens[2:-1]  # between the brackets
    arguments = inner[::2]
    separators = inner[1::2]
    if all(token.type == "STRING" for token in arguments) and all(token.type == "_COMMA" for token in separators):
        return name, [unquoted(token) for token in arguments]
    return name, None


def effect(statement: Statement, defined: Container[str]) -> Effect:
    """What the statement could set. `defined` holds the variables, and the script's own functions."""
    tokens = statement.tokens
    name, words = call(tokens)
    if statement.keyword == "catch" and len(tokens) == 1:  # as in `catch problem`
        return Effect(((name,),))
    if tokens and str(tokens[0]) in _DECLARES:
        declared = [unquoted(token) for token in tokens[1:] if token.type in ("NAME", "STRING")]
        return Effect(tuple((word.partition("(")[0],) for word in declared))  # `syms f(t)` declares f
    if name and name not in defined and statement.keyword in ("", "catch"):
        of_call = _effect_of_call(name, words, tokens, defined)
        if of_call is not None:
            return of_call
    assigned = Effect(tuple(_targets(tokens)))
    return assigned | ANYTHING if _may_set_anything(statement, assigned, defined) else assigned


def _effect_of_call(name: str, words: list[str] | None, tokens: list[Token], defined: Container[str]) -> Effect | None:
    """The effect of a call whose form tells what it sets, or else None. `words` are its arguments, if all are text."""
    if name == "assignin" and [token.type for token in tokens[4:6]] == ["STRING", "_COMMA"]:
        return Effect(((unquoted(tokens[4]),),))  # the x of assignin('base', 'x', value)
    if words is None:
        return None
    if not words:
        return None if _HARMLESS.fullmatch(name) else ANYTHING
    if name in _RUNS_TEXT and not any("eval" in word for word in words):
        texts = words[1:] if name == "evalin" else words  # evalin first names a workspace
        return _effect_of_texts(texts, defined)
    if name == "load" and len(words) > 1 and not any(word.startswith("-") for word in words):
        return Effect(patterns=tuple(words[1:]))  # the names after the file's
    return None


def _effect_of_texts(texts: list[str], defined: Container[str]) -> Effect:
    """What the statements in the arguments of an `eval` could set."""
    parts = [part for text in texts for part in statements(text)]
    paths: list[Path] = []
    patterns: list[str] = []
    for part in parts:
        may_clear = any("clear" in name for name in names(part))
        found = ANYTHING if may_clear else effect(part, defined)
        paths += found.paths
        patterns += found.patterns
    return Effect(tuple(paths), tuple(patterns))


def _may_set_anything(statement: Statement, assigned: Effect, defined: Container[str]) -> bool:
    """Whether it uses one of the _OPAQUE functions, and not merely a variable of that name."""
    mentioned = names(statement)
    if mentioned & _CALLS_BY_NAME:
        mentioned |= set(map(unquoted, statement.tokens))
    opaque = {word for word in mentioned & _OPAQUE if word not in defined} - {path[0] for path in assigned.paths}
    if opaque == {"load"} and assigned.paths:  # S = load(file) sets only S
        return False
    return bool(opaque)


def looks_like_matrix(statement: Statement) -> bool:
    """Whether an assignment sets a whole variable to something that is built like a matrix."""
    kinds = [token.type for token in statement.tokens]
    if statement.keyword or "ASSIGN" not in kinds or "_OPEN" in kinds[: kinds.index("ASSIGN")]:
        return False
    depth = 0  # of round brackets
    for token in statement.tokens:
        if token.type == "_OPEN":
            depth += 1
        elif token.type == "_CLOSE":
            depth -= 1
        if not depth and (token.type == "_ROW" or str(token) in ("kron", "blkdiag", "eye", "J")):
            return True
    return False


def cleared(statement: Statement) -> Callable[[str], bool] | None:
    """For `clear` or `clearvars`, whether it removes a variable. None if that depends on more than names."""
    _, words = call(statement.tokens)
    if words is None:
        return None
    if words in (["all"], ["-all"], ["-a"], ["variables"], ["-variables"], ["-v"], ["classes"]):
        words = []
    split = next((k for k, word in enumerate(words) if word in ("-except", "-x", "-exclusive")), len(words))
    removed = words[:split] or ["*"]
    kept = words[split + 1 :]
    if any(word.startswith("-") or word == "global" for word in removed + kept):
        return None
    return lambda name: any(fnmatchcase(name, p) for p in removed) and not any(fnmatchcase(name, p) for p in kept)


def _targets(tokens: Sequence[Token]) -> Iterator[Path]:
    """What stands before each `=`, and beside each `++` or `--`."""
    levels: list[list[Path]] = [[]]  # for the statement and for each open bracket, the references in it so far
    may_gain_field = False  # whether the last reference may. After an index, as in s(1).a, its path has ended
    for k, token in enumerate(tokens):
        references = levels[-1]
        if token.type == "NAME":
            references.append((str(token),))
            may_gain_field = True
        elif token.type == "FIELD" and may_gain_field:
            references[-1] += (token.removeprefix("."),)
        elif token.type.startswith("_OPEN"):
            levels.append([])
            may_gain_field = False
        elif token.type.startswith("_CLOSE") and len(levels) > 1:
            levels.pop()
            may_gain_field = False
            if token.type == "_CLOSE_MATRIX" and _type_at(tokens, k + 1) == "ASSIGN":  # [a, b] = … sets them all
                yield from references
        elif token.type == "ASSIGN" and tokens[k - 1].type != "_CLOSE_MATRIX":
            yield from references[-1:]
        elif token.type == "STEP":
            yield from _stepped(tokens, k, references)


def _stepped(tokens: Sequence[Token], k: int, references: list[Path]) -> Iterator[Path]:
    """What the ++ or -- at the place `k` may change: the reference just before it, and the name just after it."""
    if _type_at(tokens, k - 1) in _ENDS_REFERENCE:
        yield from references[-1:]
    if _type_at(tokens, k + 1) == "NAME":
        yield (str(tokens[k + 1]),)


def _type_at(tokens: Sequence[Token], k: int) -> str:
    """Empty beyond either end."""
    return tokens[k].type if 0 <= k < len(tokens) else ""
