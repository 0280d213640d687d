"""A remedy as its reader would type it: an argument in Python, or a flag on the command line."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_is_command: ContextVar[bool] = ContextVar("is_command", default=False)


@contextlib.contextmanager
def spelt_for(*, command: bool) -> Iterator[None]:
    """A block whose messages and notes are for the command line, or else for Python."""
    token = _is_command.set(command)
    try:
        yield
    finally:
        _is_command.reset(token)


def is_command() -> bool:
    """Whether the caller is the command line. A task for another process takes this along."""
    return _is_command.get()


def remedy(python: str, command: str) -> str:
    """The one of two spellings that is the caller's."""
    return command if is_command() else python


def option(name: str, value: object = ...) -> str:
    """An argument that has a flag of the same name, with its value if one is given.

    >>> option("field_ordering", "qpqp"), option("hbar")
    ('field_ordering="qpqp"', 'hbar=…')
    >>> with spelt_for(command=True):
    ...     option("field_ordering", "qpqp"), option("hbar")
    ('--field-ordering qpqp', '--hbar')
    """
    flag = "--" + name.replace("_", "-")
    if value is ...:
        return remedy(f"{name}=…", flag)
    if value is True:
        return remedy(f"{name}=True", flag)
    typed = f'"{value}"' if isinstance(value, str) else value
    return remedy(f"{name}={typed}", f"{flag} {value}")
