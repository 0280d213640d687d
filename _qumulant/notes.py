"""The notes that go with a model or a result, and the warnings among them, which point at the user's own line."""

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from enum import StrEnum
from typing import Self

from .errors import AccuracyWarning

# The project's packages, and the modules through whose decorators they call each other.
_PASSED_THROUGH = {"_qumulant", "combinat", "numeric", "qumulant", "symbolic", "contextlib", "functools", "numpy"}
_is_muted: ContextVar[bool] = ContextVar("is_muted", default=False)


class Kind(StrEnum):
    """What a note is about. Code picks notes out by this, and never by their wording."""

    REMARK = "remark"  # on a result or its method
    ACCURACY = "accuracy"
    UNIT = "unit"  # values over a horizon are per unit time
    FANO = "fano"  # gives the Fano factor
    MODEL = "model"  # came with the model, and is saved with it
    BOGOLIUBOV = "bogoliubov"  # a channel mixes a and a†. This is saved too.
    READING = "reading"  # how a file or a network was read, and what was left unused
    OPEN_ORDER = "open-order"  # both orders of X give the same rates
    OTHER_ORDER = "other-order"  # it is unstable as it was read, and stable in another order
    RECOVERED_THETA = "recovered-theta"
    OBSERVABLE = "observable"  # its constant, or that there is none


class Note(str):
    """A sentence or two, with its `kind`. One that `is_warning` is also raised, by `emit`."""

    kind: Kind
    is_warning: bool

    def __new__(cls, text: str, kind: Kind = Kind.REMARK, *, is_warning: bool = False) -> Self:
        self = super().__new__(cls, text)
        self.kind = kind
        self.is_warning = is_warning
        return self


def warning(text: str, kind: Kind = Kind.ACCURACY) -> Note:
    """A note that is also a warning. The engines only attach these, and their callers `emit` them."""
    return Note(text, kind, is_warning=True)


def as_notes(texts: Iterable[str], kind: Kind = Kind.REMARK) -> tuple[Note, ...]:
    """Each text once, as a note. One that has no kind yet gets this one."""
    return tuple(text if isinstance(text, Note) else Note(text, kind) for text in dict.fromkeys(texts))


def warnings_in(notes: Iterable[str]) -> list[Note]:
    """The notes that are warnings."""
    return [note for note in as_notes(notes) if note.is_warning]


def emit(notes: Iterable[str]) -> None:
    """Raise those of the notes that are warnings."""
    warn(warnings_in(notes))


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
