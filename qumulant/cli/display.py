"""How every command delivers its result: as text, LaTeX or JSON, on standard output and in files."""

import contextlib
import json
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import qumulant
from _qumulant.errors import AccuracyWarning, Progress
from _qumulant.files import FIGURE_EXTENSIONS, TABLE_EXTENSIONS, extension, signed
from _qumulant.latex import latex_notes
from _qumulant.tables import Table
from _qumulant.text import markdown_text
from _qumulant.version import __version__

from ..files.output import write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qumulant import Part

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
class Result:
    """A result's table and its JSON fields. Those of its other forms that are not the table's are given too.

    Each is a function, so that a large result is only put into the forms that are asked for.
    """

    table: Callable[[], Table]
    data: Callable[[], Mapping[str, Any]]
    notes: Sequence[str] = ()
    text: Callable[[], str] | None = None
    latex: Callable[[], str] | None = None
    markdown: Callable[[], str] | None = None
    brief: Callable[[], str] | None = None  # what is printed in place of the text that is saved

    def form(self, kind: str) -> str:
        """The result in the form of one of TABLE_EXTENSIONS."""
        notes = list(dict.fromkeys(self.notes))
        if kind == "json":
            fields = {**self.data(), "notes": notes, "qumulant_version": __version__}
            return json.dumps(_plain(fields), allow_nan=False) + "\n"
        own = {"txt": self.text, "tex": self.latex, "md": self.markdown}.get(kind)
        if own is not None:
            return _with_notes(own().rstrip("\n") + "\n", notes, kind)
        table = self.table()
        table = replace(table, notes=tuple(dict.fromkeys([*table.notes, *notes])))
        if kind == "txt":
            return f"{table}\n"
        return {"csv": table.csv, "tex": table.latex, "md": table.markdown}[kind]()

    def printed_latex(self) -> str:
        """LaTeX to paste, with no notes. An `aligned` environment works both in text and in mathematics."""
        text = (self.latex() if self.latex else replace(self.table(), notes=()).latex()).rstrip("\n")
        return f"\\ensuremath{{{text}}}\n" if text.startswith(r"\begin{aligned}") else f"{text}\n"


def _with_notes(text: str, notes: list[str], kind: str) -> str:
    """A form that is not a table's, and then the notes that it does not hold already."""
    if kind == "tex":
        if "\\begin{align" in text:  # in a file, a long formula must be able to break across pages
            text = "{\\allowdisplaybreaks\n" + text.replace("{aligned}", "{align*}") + "}\n"
        return text + latex_notes(note for note in notes if latex_notes([note]) not in text)
    shown = map(markdown_text, notes) if kind == "md" else notes
    return text + "".join(f"\n{note}\n" for note in shown if note not in text)


def model_fields(model: "Part") -> dict[str, Any]:
    """What every result says of its model."""
    has_symbols = bool(getattr(model.constant, "free_symbols", None))
    return {"model": model.name, "observable_constant": str(model.constant) if has_symbols else float(model.constant)}


def records(**columns: Iterable[object] | None) -> list[dict[str, object]]:
    """Columns of equal length as JSON's list of objects. A column that is None is left out."""
    present = {key: column for key, column in columns.items() if column is not None}
    return [dict(zip(present, row, strict=True)) for row in zip(*present.values(), strict=True)]


def _plain(value: Any) -> Any:
    """JSON's types. What a double cannot hold becomes a string."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "iu":
            return value.tolist()
        value = value.tolist()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        if math.isnan(value):
            return None
        return value if math.isfinite(value) else str(value)
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 else str(value)
    import mpmath

    fits_a_double = not value or sys.float_info.min <= abs(value) <= sys.float_info.max
    return float(value) if fits_a_double else mpmath.nstr(value, 17, min_fixed=0, max_fixed=0)


def deliver(
    result: Result,
    *,
    as_json: bool,
    out: Path | None,
    latex: bool = False,
    plot: Path | None = None,
    figure: "Callable[[], Figure] | None" = None,
    files: Mapping[Path, str | bytes] | None = None,
) -> None:
    """Compute every form that is asked for, write the files together, and only then print.

    A note for which the printed form has no place goes to standard error.
    """
    contents: dict[Path, str | bytes] = dict(files or {})
    if out:
        kind = extension(out, TABLE_EXTENSIONS, "a table")
        contents[out] = signed(result.form(kind), kind)
    printed = replace(result, text=result.brief or result.text)
    shown = printed.printed_latex() if latex else printed.form("json" if as_json else "txt")
    if plot and figure:
        contents[plot] = qumulant.figures.render(figure(), extension(plot, FIGURE_EXTENSIONS, "a figure"))
    write_files(contents)
    sys.stdout.write(shown)
    sys.stdout.flush()
    if not as_json:
        _held[:] = [message for message in _held if message not in shown]
        for note in dict.fromkeys(result.notes):
            if note not in shown and note not in _held:
                print(f"Note: {note}", file=sys.stderr)
