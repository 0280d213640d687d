"""Progress from deep inside a computation, with no argument to hand down through every function."""

import contextlib
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from .errors import Progress

_Item = TypeVar("_Item")
_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def progress_to(progress: Progress | None) -> Iterator[None]:
    """A block in which each long stage of numeric work reports its progress.

    Args:
        progress: Called with the steps done and the steps in all. A new stage counts from the start again.

    Returns:
        A context manager.

    >>> from qumulant import load_model
    >>> shares = []
    >>> with progress_to(lambda done, total: shares.append(done / total)):
    ...     rates = load_model("cavity").rates(2, horizon=1)
    >>> shares[-1]
    1.0
    """
    token = _listener.set(progress)
    try:
        yield
    finally:
        _listener.reset(token)


def tracked(items: Iterable[_Item], total: int) -> Iterator[_Item]:
    """The items, with a report as each is finished."""
    for done, item in enumerate(items, start=1):
        yield item
        if listener := _listener.get():
            listener(done, total)
