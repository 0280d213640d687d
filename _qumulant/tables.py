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

_LATEX_WIDTH, _LATEX_LINES = 90, 40  # characters across a page, and lines down it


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
        return "\n".join([*lines, *(["", *map(console_text, self.notes)] if self.notes else [])])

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
        limit = next(
            k for k in range(_LATEX_WIDTH, 0, -1) if k == 1 or sum(min(x, k) + 2 for x in lengths) <= _LATEX_WIDTH
        )
        limit = max(limit, 24)  # a longer cell wraps
        columns = "".join(
            "r" if length <= limit else rf"p{{{0.85 * limit / _LATEX_WIDTH:.2f}\linewidth}}" for length in lengths
        )

        def line(row: Sequence[str]) -> str:
            cells = (
                r"\allowbreak{}".join(map(latex_text, _pieces(cell))) if len(cell) > limit else latex_text(cell)
                for cell in row
            )
            return " & ".join(cells) + " \\\\\n"

        pages: list[list[str]] = [[]]
        height = 0
        for row in self.rows:
            lines = max(map(len, row)) // limit + 1
            if pages[-1] and height + lines > _LATEX_LINES:
                pages, height = [*pages, []], 0
            pages[-1].append(line(row))
            height += lines
        opening = f"\\begin{{tabular}}{{{columns}}}\n\\hline\n{line(self.header)}\\hline\n"
        return "\n".join(f"{opening}{''.join(page)}\\hline\n\\end{{tabular}}\n" for page in pages) + latex_notes(
            self.notes
        )

    def _repr_html_(self) -> str:
        def line(row: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        rows = line(self.header, "th") + "".join(line(row, "td") for row in self.rows)
        return f"<table>{rows}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)


def _pieces(cell: str) -> list[str]:
    """A cell, cut wherever a line may break within a long word, such as a number."""
    return re.sub(r"[!-~]{12}(?=[!-~]{4})", "\\g<0>\0", cell.replace("\0", " ")).split("\0")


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
        return self.table()._repr_html_()
