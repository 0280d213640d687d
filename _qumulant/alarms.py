"""Accuracy warnings that point at the user's own line."""

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

from .errors import AccuracyWarning

# The project's packages, and the modules through whose decorators they call each other.
_PASSED_THROUGH = {"_qumulant", "combinat", "numeric", "qumulant", "symbolic", "contextlib", "functools", "numpy"}
_is_muted: ContextVar[bool] = ContextVar("is_muted", default=False)


class Alarm(str):
    """A note of a result that is also a warning. The engines only attach these, and their callers `sound` them."""


def sound(notes: Iterable[str]) -> None:
    """Warn of each note that is an alarm."""
    warn(note for note in notes if isinstance(note, Alarm))


def warn(notes: Iterable[str]) -> None:
    """Raise each note as an `AccuracyWarning`, from the first caller outside the project."""
    if _is_muted.get():
        return
    for note in notes:
        warnings.warn(note, AccuracyWarning, stacklevel=_depth_of_user())


def _depth_of_user() -> int:
    frame = inspect.currentframe()
    depth = 0
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_THROUGH:
        frame = frame.f_back
        depth += 1
    return depth


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """A block that only tries something, so that its warnings are of no concern. Its results keep their notes."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)
