"""No output of a command replaces a file that the command reads. Each reader tells this module what it opens."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from _qumulant.errors import InputError

# The name after load, run, csvread, readmatrix and their like, in quotes or as the word of a command.
_LOADED = re.compile(
    r"""\b(?:load|run|source|fopen|importdata|[a-z]{0,4}read[a-z]*)[ \t(]+(?:-\w+[ \t]+)*"""
    r"""(?:['"](?P<quoted>[^'"\n\0]+)|(?P<word>[\w./-]+))"""
)


class _Command(NamedTuple):
    outputs: Mapping[str, Path]  # by option
    inputs: set[Path]  # so far


_command: ContextVar[_Command | None] = ContextVar("command", default=None)


@contextlib.contextmanager
def with_outputs(outputs: Mapping[str, Path]) -> Iterator[None]:
    """A block that is to write the file of each of these options, and so may read none of them."""
    for (option, path), (other, other_path) in itertools.combinations(outputs.items(), 2):
        if _is_same(path, other_path):
            raise InputError(f"{option} and {other} would both write {path}. Give each its own file.")
    token = _command.set(_Command(outputs, set()))
    try:
        yield
    finally:
        _command.reset(token)


def note_input(path: Path) -> None:
    """Say that this file is read. It is refused at once if it is an output too."""
    command = _command.get()
    if command and os.path.exists(path):  # noqa: PTH110 (Path.exists raises for too long a name)
        command.inputs.add(path)
        require_inputs_kept()


def note_loads(script: Path, text: str) -> None:
    """Count the files that a script loads by name as read. They are its data, even where nothing evaluates that."""
    for name in {match["quoted"] or match["word"] for match in _LOADED.finditer(text)}:
        for ending in ("", ".mat", ".m"):
            note_input(script.parent / f"{name}{ending}")


def require_inputs_kept() -> None:
    """Refuse an output that would replace a file that has been read."""
    outputs, inputs = _command.get() or _Command({}, set())
    for (option, output), path in itertools.product(outputs.items(), inputs):
        if _is_same(output, path):
            raise InputError(f"{option} {output} would replace {path}, which is an input. Choose another name.")


def _is_same(first: Path, second: Path) -> bool:
    """Whatever the spelling, the links, and the case that the file system ignores."""
    first, second = (Path(os.path.realpath(path)) for path in (first, second))
    try:
        return first.samefile(second)
    except OSError:  # one is yet to be made
        return first == second
