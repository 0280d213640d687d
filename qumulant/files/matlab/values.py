"""What a variable of a script can hold."""

from typing import NamedTuple, TypeAlias

from _qumulant.errors import InputError, LimitError

from .numbers import Numbers
from .syntax import Node


class Unknown(NamedTuple):
    """A value that was not worked out. `looks_like_matrix` is a guess, which matters only for a name such as theta."""

    reason: InputError
    statement: str
    looks_like_matrix: bool


class Entry(NamedTuple):
    """A variable or a field. `is_literal` if its numbers were typed, and nothing was made from it."""

    value: "Value | Unknown"
    line: int
    is_literal: bool = False


class Struct(NamedTuple):
    """A struct, or the whole workspace. `others` says why it may have more fields than these."""

    fields: dict[str, Entry]
    others: Entry | None = None


class Closure(NamedTuple):
    """An anonymous function, with the variables as they were when it was made."""

    parameters: list[str]
    body: Node
    captured: Struct


Value: TypeAlias = Numbers | Struct | Closure | str


class Inherited(InputError):
    """A value is unknown because another is. The message names the first cause alone."""


class NotSymbolic(Inherited):
    """A value is unknown because a statement needs a number in place of a symbol."""


class NotPassed(InputError):
    """A value is unknown because it is an argument of a function file, which is read as called with none."""


def known(name: str, entry: Entry) -> Value:
    """The value of a variable, or else the error that says why it is unknown."""
    if not isinstance(entry.value, Unknown):
        return entry.value
    reason = entry.value.reason
    if isinstance(reason, Inherited | LimitError):
        raise type(reason)(str(reason))
    raise Inherited(f"it depends on {name} (line {entry.line}): {reason}")


def as_numbers(value: Value) -> Numbers:
    """The value, which must be a matrix."""
    if not isinstance(value, Numbers):
        raise InputError("text, a struct or a function stands where numbers are needed")
    return value


def as_struct(value: Value | Unknown) -> Struct:
    """The value, which must be a struct."""
    if not isinstance(value, Struct):
        raise InputError("something that is not a struct is given a field")
    return value
