"""How every command delivers its result, on standard output and in files, and shows its progress and warnings."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import qumulant
from _qumulant.errors import AccuracyWarning, Progress
from _qumulant.files import FIGURE_EXTENSIONS, extension
from _qumulant.results import Result, file_text, pasted_latex, written
from _qumulant.tables import Table

from ..files.output import write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_held: list[str] = []


@contextlib.contextmanager
def held_warnings() -> Iterator[None]:
    """Hold accuracy warnings back to the end, and then print those that the result has not shown as notes."""
    show = warnings.showwarning

    def hold(message: Warning | str, *details: Any, **more: Any) -> None:
        if isinstance(message, AccuracyWarning):
            _held.append(str(message))
        else:
            show(message, *details, **more)

    with warnings.catch_warnings(action="always", category=AccuracyWarning):
        warnings.showwarning = hold
        try:
            yield
        finally:
            for message in dict.fromkeys(_held):
                print(f"Warning: {message}", file=sys.stderr)
            _held.clear()


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Progress | None]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    import rich.console
    import rich.progress

    with rich.progress.Progress(
        console=rich.console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextlib.contextmanager
def working(description: str) -> Iterator[Progress | None]:
    """A block whose numeric work shows a bar."""
    with progress_bar(description) as progress, qumulant.progress_to(progress):
        yield progress


@dataclass(frozen=True)
class Notice(Result):
    """What a command says of the toolkit or of the files that it wrote, for which the library has no result."""

    shown: Table
    fields: Mapping[str, Any]
    notes = ()

    def table(self) -> Table:
        """The table that was given."""
        return self.shown

    def _json_fields(self) -> Mapping[str, Any]:
        return self.fields


def deliver(
    result: Result,
    *,
    as_json: bool,
    out: Path | None,
    latex: bool = False,
    brief: str | None = None,
    plot: Path | None = None,
    figure: "Callable[[], Figure] | None" = None,
    files: Mapping[Path, str | bytes] | None = None,
) -> None:
    """Make every form that is asked for, write the files together, and only then print.

    `brief` is printed in place of the result's text. With printed LaTeX, the notes go to standard error.
    """
    contents: dict[Path, str | bytes] = dict(files or {})
    if out:
        contents[out] = file_text(result, out)
    if latex:
        shown = pasted_latex(result)
    elif as_json:
        shown = written(result, "json")
    else:
        shown = written(result, "txt") if brief is None else f"{brief}\n"
    if plot and figure:
        contents[plot] = qumulant.figures.render(figure(), extension(plot, FIGURE_EXTENSIONS, "a figure"))
    write_files(contents)
    sys.stdout.write(shown)
    sys.stdout.flush()
    if latex:
        for note in result.notes:
            if note not in _held:
                print(f"Note: {note}", file=sys.stderr)
    elif not as_json:
        _held[:] = [message for message in _held if message not in shown]  # each is printed once
