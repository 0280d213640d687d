"""What a statement could change, from its tokens alone: all that is known of one that is not evaluated."""

import re
from collections.abc import Callable, Container, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeAlias

from lark import Token

from .tokens import Statement, statements, unquoted

Path: TypeAlias = tuple[str, ...]  # a variable, and fields within it

_RUNS_TEXT = {"eval", "evalc", "evalin"}
_OPAQUE = {"load", "run", "source", "assignin", "keyboard", "uiimport", "uiopen"} | _RUNS_TEXT
_DECLARES = {"global", "persistent", "syms"}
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
    if (
        not tokens
        or tokens[0].type != "NAME"
        or (len(tokens) > 1 and tokens[1].type != "_OPEN")
        or any(_targets(tokens))
    ):
        return "", None
    inner = tokens[2:-1]
    is_plain = all(token.type == ("STRING", "_COMMA")[k % 2] for k, token in enumerate(inner))
    return str(tokens[0]), [unquoted(token) for token in inner[::2]] if is_plain else None


def effect(statement: Statement, defined: Container[str]) -> Effect:
    """What the statement could set. `defined` holds the variables, and the script's own functions."""
    tokens, (name, words) = statement.tokens, call(statement.tokens)
    if statement.keyword == "catch" and len(tokens) == 1:
        return Effect(((name,),))
    found = Effect(tuple(_targets(tokens)))
    if tokens and str(tokens[0]) in _DECLARES:
        declared = [unquoted(token) for token in tokens[1:] if token.type in ("NAME", "STRING")]
        return Effect(tuple((word.partition("(")[0],) for word in declared))
    if name and name not in defined and statement.keyword in ("", "catch"):
        if name in _RUNS_TEXT and words and not any("eval" in word for word in words):
            parts = [part for word in words[name == "evalin" :] for part in statements(word)]
            effects = [ANYTHING if "clear" in " ".join(names(part)) else effect(part, defined) for part in parts]
            return Effect(*(sum(column, ()) for column in zip(*effects, strict=True)))
        if name == "assignin" and len(tokens) > 5 and tokens[4].type == "STRING" and tokens[5].type == "_COMMA":
            return Effect(((unquoted(tokens[4]),),))
        if name == "load" and words and len(words) > 1 and not any(word.startswith("-") for word in words):
            return Effect(patterns=tuple(words[1:]))
        if words == [] and not _HARMLESS.fullmatch(name):
            return ANYTHING
    mentioned = names(statement)
    if mentioned & {"feval", "cellfun", "builtin"}:  # these take a function's name as text
        mentioned |= set(map(unquoted, tokens))
    opaque = {word for word in mentioned & _OPAQUE if word not in defined} - {path[0] for path in found.paths}
    returns_struct = opaque == {"load"} and found.paths  # as S = load(file) does
    return found | ANYTHING if opaque and not returns_struct else found


def looks_like_matrix(statement: Statement) -> bool:
    """Whether an assignment sets a whole variable to something that is built like a matrix."""
    depth, kinds = 0, [token.type for token in statement.tokens]
    if statement.keyword or "ASSIGN" not in kinds or "_OPEN" in kinds[: kinds.index("ASSIGN")]:
        return False
    for token in statement.tokens:
        depth += (token.type == "_OPEN") - (token.type == "_CLOSE")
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
    removed, kept = words[:split] or ["*"], words[split + 1 :]
    if any(word.startswith("-") or word == "global" for word in removed + kept):
        return None
    return lambda name: any(fnmatchcase(name, p) for p in removed) and not any(fnmatchcase(name, p) for p in kept)


def _targets(tokens: Sequence[Token]) -> Iterator[Path]:
    """What stands before each `=`, and beside each `++` or `--`."""
    latest: list[list[Path]] = [[]]  # for each open bracket, the references in it so far
    is_open = [False]  # whether that last reference may still gain a field
    for k, token in enumerate(tokens):
        if token.type == "NAME":
            latest[-1].append((str(token),))
            is_open[-1] = True
        elif token.type == "FIELD" and is_open[-1]:
            latest[-1][-1] += (token[1:],)
        elif token.type.startswith("_OPEN"):
            is_open[-1] = False
            latest.append([])
            is_open.append(False)
        elif token.type.startswith("_CLOSE") and len(latest) > 1:
            inner = latest.pop()
            is_open.pop()
            if token.type == "_CLOSE_MATRIX" and k + 1 < len(tokens) and tokens[k + 1].type == "ASSIGN":
                yield from inner
        elif token.type == "ASSIGN" and tokens[k - 1].type != "_CLOSE_MATRIX":
            yield from latest[-1][-1:]
        elif token.type == "STEP":
            yield from latest[-1][-1:] if k and tokens[k - 1].type in ("NAME", "FIELD", "_CLOSE", "_CLOSE_CELL") else ()
            yield from ((str(x),) for x in tokens[k + 1 : k + 2] if x.type == "NAME")
