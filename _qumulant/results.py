"""The one way out. A `Result` declares its columns, and its text, files, dictionary and data frame follow from them."""

import copy
import json
import math
import sys
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from .columns import Column, frame_of, table_of
from .files import TABLE_EXTENSIONS, PathLike, extension, signed, write_whole
from .latex import latex_notes
from .notes import as_notes
from .tables import Table, Tabular, table_text
from .text import any_digits, in_utf8
from .version import __version__

if TYPE_CHECKING:
    import pandas

# These keys only repeat what was asked. A saved file has them, as its reader does not see the call.
_OPTIONS = {"model", "statistic", "time_ordered", "method", "factorial", "order", "theta", "horizon", "tail"}
_OPTIONS |= {"channel", "angle"}


class Result(Tabular):
    """What a command's work gives. A subclass is a frozen dataclass with `notes`, `_columns` and `_json_fields`."""

    notes: tuple[str, ...]
    _context: Mapping[str, Any] = {}  # see `annotated`

    def __post_init__(self) -> None:
        vars(self)["notes"] = as_notes(self.notes)

    # What each result declares

    def _columns(self) -> Sequence[Column]:
        raise NotImplementedError

    def _json_fields(self) -> Mapping[str, Any]:
        """Its keys in JSON, among which are the `records_of` its columns."""
        raise NotImplementedError

    def _captions(self) -> Sequence[str]:
        """Lines on how to read the table. They stand under it, before the notes."""
        return ()

    def _printed_notes(self) -> Sequence[str]:
        """The notes under its table and in its JSON."""
        return self.notes

    def _formulas(self) -> str | None:
        """LaTeX that takes the table's place."""
        return None

    # What follows from that

    def table(self) -> Table:
        """The result as a table of text, with its notes."""
        return table_of(self._columns(), [*self._captions(), *self._printed_notes()])

    def to_dict(self) -> dict[str, Any]:
        """What the command prints as JSON, less the keys that only repeat its options. It holds JSON's types only."""
        return {key: value for key, value in self._document().items() if key not in _OPTIONS}

    def to_pandas(self) -> "pandas.DataFrame":
        """The table as a data frame of numbers, with all their digits. It needs pandas. The notes are in `attrs`."""
        frame = frame_of(self._columns())
        frame.attrs["notes"] = list(map(str, self.notes))
        return frame

    def save(self, path: PathLike) -> None:
        """Write the result with its notes, as the command does.

        Args:
            path: Its extension is the format: .csv, .tex, .md, .txt or .json. Missing folders are made.

        >>> import tempfile
        >>> from qumulant import load_model
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     load_model("cavity").rates(3).save(f"{folder}/rates.csv")
        """
        write_whole({Path(path): file_text(self, path)})

    def _document(self) -> dict[str, Any]:
        fields = {**self._context, **self._json_fields()}
        fields |= {"notes": self._printed_notes(), "qumulant_version": __version__}
        return {key: _plain(value) for key, value in fields.items()}

    def _written(self, kind: str) -> str:
        """The result in the format of one of TABLE_EXTENSIONS."""
        if kind == "json":
            return json.dumps(self._document(), allow_nan=False) + "\n"
        if kind == "tex" and (formulas := self._formulas()):
            return _breakable(formulas) + latex_notes(self.notes)
        return table_text(self.table(), kind)


def written(result: Result, kind: str) -> str:
    """A result in the format of one of TABLE_EXTENSIONS."""
    with in_utf8(), any_digits():
        return result._written(kind)  # noqa: SLF001


def file_text(result: Result, path: PathLike) -> str:
    """What a file of this name holds: the result, and the version that computed it."""
    kind = extension(path, TABLE_EXTENSIONS, "a table")
    return signed(written(result, kind), kind)


def pasted_latex(result: Result) -> str:
    """LaTeX with no notes. An `aligned` environment is made to work both in text and in mathematics."""
    text = result._formulas() or table_of(result._columns(), notes=()).latex()  # noqa: SLF001
    text = text.rstrip("\n")
    return f"\\ensuremath{{{text}}}\n" if text.startswith(r"\begin{aligned}") else f"{text}\n"


class _Noted(Protocol):
    """A result, or a statistic."""

    _context: Mapping[str, Any]

    @property
    def notes(self) -> tuple[str, ...]: ...


_Annotated = TypeVar("_Annotated", bound=_Noted)


def annotated(result: _Annotated, *notes: str, **context: object) -> _Annotated:
    """A copy with more notes, and with keys for its JSON that only the caller knows, such as the model's name.

    `dataclasses.replace` drops those keys, so this comes last. A `Statistic` passes both on to its results.
    """
    new = copy.copy(result)
    vars(new)["notes"] = as_notes([*result.notes, *notes])
    vars(new)["_context"] = {**context_of(result), **context}
    return new


def context_of(result: _Noted) -> Mapping[str, Any]:
    """The keys that `annotated` has given it, to pass on to a result that is made from it."""
    return result._context  # noqa: SLF001


def _breakable(formulas: str) -> str:
    """In a file, a long formula must be able to break across pages."""
    text = formulas.rstrip("\n") + "\n"
    if "\\begin{align" not in text:
        return text
    return "{\\allowdisplaybreaks\n" + text.replace("{aligned}", "{align*}") + "}\n"


def _plain(value: Any) -> Any:
    """JSON's types. NaN becomes None, a complex number a pair, and what a double cannot hold a string."""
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
    return _plain_number(value)


def _plain_number(value: Any) -> Any:
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    if isinstance(value, float):
        if math.isnan(value):
            return None
        return value if math.isfinite(value) else str(value)
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 else str(value)
    import mpmath

    fits_a_double = not value or sys.float_info.min <= abs(value) <= sys.float_info.max
    return float(value) if fits_a_double else mpmath.nstr(value, 17, min_fixed=0, max_fixed=0)
