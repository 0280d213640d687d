"""A table of results as text, CSV, Markdown, LaTeX or HTML. No cell is ever shortened."""

import csv
import html
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .errors import digits

_GREEK = (
    "αalpha βbeta γgamma εvarepsilon ζzeta ηeta θtheta κkappa λlambda μmu νnu ξxi πpi ρrho σsigma τtau φvarphi ψpsi "
    "ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΩOmega ±pm ≤le ≥ge ∞infty ×times"
)
_MARKDOWN = re.compile(r"(?P<code>`[^`|]+`)|[|*_<\\]")
_LATEX = str.maketrans(
    {entry[0]: rf"$\{entry[1:]}$" for entry in _GREEK.split()}
    | {character: "\\" + character for character in "#$%&_{}"}
    | {subscript: f"$_{digit}$" for digit, subscript in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "−": "$-$", "<": "$<$", ">": "$>$", "|": "$|$"}
)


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
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        layout = "  ".join(f"{{:{width}}}" for width in widths)
        lines = [layout.format(*row).rstrip() for row in (self.header, ["-" * width for width in widths], *self.rows)]
        return "\n".join([*lines, *(["", *self.notes] if self.notes else [])])

    def csv(self) -> str:
        """The header and rows as CSV."""
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows([self.header, *self.rows])
        return buffer.getvalue()

    def markdown(self) -> str:
        """A Markdown table, with the notes below it."""

        def escape(match: re.Match[str]) -> str:
            return match[0] if match["code"] else "\\" + match[0]

        def line(row: Sequence[str]) -> str:
            return "| " + " | ".join(_MARKDOWN.sub(escape, cell) for cell in row) + " |\n"

        body = "".join(map(line, [self.header, ["---"] * len(self.header), *self.rows]))
        return body + "".join(f"\n{note}\n" for note in self.notes)

    def latex(self) -> str:
        """A `tabular` environment that needs no package."""
        head, *body = (
            " & ".join(cell.translate(_LATEX).replace("$$", "") for cell in row) + r" \\"
            for row in (self.header, *self.rows)
        )
        opening = rf"\begin{{tabular}}{{{'r' * len(self.header)}}}"
        return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])

    def _repr_html_(self) -> str:
        def line(row: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        rows = line(self.header, "th") + "".join(line(row, "td") for row in self.rows)
        return f"<table>{rows}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)


class Tabular:
    """A result that prints, and displays in a notebook, as its table."""

    def table(self) -> Table:
        """The result as a table."""
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
