"""A table of results as text, CSV, Markdown, LaTeX or HTML. No cell is ever shortened."""

import csv
import html
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from .errors import digits
from .text import console_text, csv_text, latex_text, markdown_text

_LATEX_WIDTH = 90  # characters across a page
_LATEX_LINES = 40  # down a page
_LATEX_GAP = 2  # characters beside each column
_NEVER_WRAPPED = 24  # a cell of up to this many characters stays on one line
_WRAPPED_SHARE = 0.85  # a column that wraps gets this share of the width of its characters
_LONG_WORD = re.compile(r"[!-~]{12}(?=[!-~]{4})")  # 12 ASCII characters with no space, if 4 more follow


@dataclass(frozen=True)
class Table:
    """Rows of text under a header. Displays itself in a notebook.

    Attributes:
        header: The title of each column.
        rows: The cells, as text.
        notes: Lines that go below the table.

    >>> print(Table.of(["γ", "Δ"], [("00", 1), ("01", 2)]))
    γ   Δ
    --  -
    00  1
    01  2
    """

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, header: Sequence[str], rows: Iterable[Iterable[object]], notes: Iterable[str] = ()) -> "Table":
        """Build a table from cells of any type. Integers print in full.

        Args:
            header: The title of each column.
            rows: The cells of each row.
            notes: Lines that go below the table.

        Returns:
            The table.

        >>> Table.of(["n"], [[2**70]]).rows
        (('1180591620717411303424',),)
        """
        cells = (tuple(digits(cell) if type(cell) is int else str(cell) for cell in row) for row in rows)
        return cls(tuple(header), tuple(cells), tuple(notes))

    def __str__(self) -> str:
        header, *rows = (tuple(map(console_text, row)) for row in (self.header, *self.rows))
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        layout = "  ".join(f"{{:{width}}}" for width in widths)
        lines = [layout.format(*row).rstrip() for row in (header, ["-" * width for width in widths], *rows)]
        if self.notes:
            lines += ["", *map(console_text, self.notes)]
        return "\n".join(lines)

    def csv(self) -> str:
        """The header and rows as CSV. Any notes are in the first row of a last column, `notes`."""
        rows: Iterable[Sequence[str]] = (self.header, *self.rows)
        if self.notes and self.rows:
            notes = chain(["notes", " ".join(self.notes)], repeat(""))
            rows = ((*row, note) for row, note in zip(rows, notes, strict=False))
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(map(csv_text, row) for row in rows)
        return buffer.getvalue()

    def markdown(self) -> str:
        """A Markdown table, with the notes below it."""
        rows = (self.header, ["---"] * len(self.header), *self.rows)
        body = "".join("| " + " | ".join(map(markdown_text, row)) + " |\n" for row in rows)
        return body + "".join(f"\n{markdown_text(note)}\n" for note in self.notes)

    def latex(self) -> str:
        """A `tabular` environment for each page of rows, and then the notes. It needs no package."""
        lengths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        limit = _longest_unwrapped(lengths)
        wrapped = rf"p{{{_WRAPPED_SHARE * limit / _LATEX_WIDTH:.2f}\linewidth}}"
        columns = "".join("r" if length <= limit else wrapped for length in lengths)
        opening = f"\\begin{{tabular}}{{{columns}}}\n\\hline\n{_latex_row(self.header, limit)}\\hline\n"
        closing = "\\hline\n\\end{tabular}\n"
        pages = (opening + "".join(page) + closing for page in _latex_pages(self.rows, limit))
        return "\n".join(pages) + latex_notes(self.notes)

    def _repr_html_(self) -> str:
        return _html(self)


def _html(table: Table) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    rows = line(table.header, "th") + "".join(line(row, "td") for row in table.rows)
    return f"<table>{rows}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in table.notes)


def _longest_unwrapped(lengths: Sequence[int]) -> int:
    """The greatest width to which columns of these lengths can be cut so that they fit across a page."""
    for limit in range(_LATEX_WIDTH, _NEVER_WRAPPED, -1):
        if sum(min(length, limit) + _LATEX_GAP for length in lengths) <= _LATEX_WIDTH:
            return limit
    return _NEVER_WRAPPED


def _latex_pages(rows: Iterable[Sequence[str]], limit: int) -> list[list[str]]:
    """The rows in LaTeX, page by page."""
    pages: list[list[str]] = [[]]
    height = 0
    for row in rows:
        lines = max(map(len, row)) // limit + 1
        if pages[-1] and height + lines > _LATEX_LINES:
            pages.append([])
            height = 0
        pages[-1].append(_latex_row(row, limit))
        height += lines
    return pages


def _latex_row(row: Sequence[str], limit: int) -> str:
    cells = (_breakable(cell) if len(cell) > limit else latex_text(cell) for cell in row)
    return " & ".join(cells) + " \\\\\n"


def _breakable(cell: str) -> str:
    """A cell in LaTeX, whose line may break within a long word, such as a number."""
    marked = _LONG_WORD.sub("\\g<0>\0", cell.replace("\0", " "))  # a null character marks each place
    return r"\allowbreak{}".join(map(latex_text, marked.split("\0")))


def latex_notes(notes: Iterable[str]) -> str:
    """A paragraph for each note."""
    return "".join(f"\n{latex_text(note)}\n" for note in notes)


class Tabular:
    """A result that prints, and displays in a notebook, as its table."""

    def table(self) -> Table:
        """The result as a table."""
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return _html(self.table())
