"""A table of results as text, CSV, Markdown, LaTeX or HTML. Only LaTeX shortens a cell: a value, to its error."""

import csv
import html
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, product, repeat

from .errors import digits
from .latex import Number, is_error_title, latex_notes, latex_table
from .text import console_text, csv_text, markdown_text

_DECIMAL = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")


@dataclass(frozen=True)
class Table:
    """Rows of text under a header. Displays itself in a notebook.

    Attributes:
        header: The title of each column.
        rows: The cells, as text.
        notes: Lines that go below the table.
        keys: How many columns name a row. LaTeX repeats them in each part of a table that is too wide for a page.

    >>> print(Table.of(["γ", "Δ"], [("00", 1), ("01", 2)]))
    γ   Δ
    --  -
    00  1
    01  2
    """

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()
    keys: int = 1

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
        """`tabular` environments that fit a page, and then the notes. It needs no package.

        Numbers are typeset. A value that has a column of errors is rounded at the first digit of its error.
        """
        rows = _with_numbers(self.header, self.rows)
        return latex_table(self.header, rows, self.keys) + latex_notes(self.notes)

    def _repr_html_(self) -> str:
        return _html(self)


def _with_numbers(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """A result's cells know their numbers. In a table that a user has typed, a value before an error is read as one."""
    places = [place for place, title in enumerate(header[1:]) if is_error_title(title)]
    cells = [list(row) for row in rows]
    for row, place in product(cells, places):
        value, error = row[place : place + 2]
        if not isinstance(value, Number) and _DECIMAL.fullmatch(value) and _DECIMAL.fullmatch(error):
            row[place] = Number(value, Decimal(value), Decimal(error))
    return cells


def table_text(table: Table, kind: str) -> str:
    """A table in the format of the extension "txt", "csv", "tex" or "md"."""
    if kind == "txt":
        return f"{table}\n"
    return {"csv": table.csv, "tex": table.latex, "md": table.markdown}[kind]()


def _html(table: Table) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    rows = line(table.header, "th") + "".join(line(row, "td") for row in table.rows)
    return f"<table>{rows}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in table.notes)


class Tabular:
    """Something that prints, and displays in a notebook, as its table."""

    def table(self) -> Table:
        """The result as a table."""
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return _html(self.table())
