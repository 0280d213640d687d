"""A table set in LaTeX, with no package, so that it fits the page of a plain `article`.

Widths are estimated from the text, in units of a digit's width.
"""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple, Self

from .text import latex_text


class Number(str):
    """A cell's text, which keeps the `value` that it shows. An estimate also keeps its `error` and its `digits`."""

    value: Any
    error: Any
    digits: int

    def __new__(cls, text: str, value: Any = None, error: Any = 0, digits: int = 0) -> Self:
        self = super().__new__(cls, text)
        self.value = value
        self.error = error
        self.digits = digits
        return self

    def __str__(self) -> str:
        return self  # `str` would else drop the value


class _Size(NamedTuple):
    """A size of type: the width of the page, the gap beside each column, the lines down a page, and its LaTeX."""

    page: float
    gap: float
    lines: int
    opening: str = ""
    closing: str = ""


_NORMAL = _Size(page=66, gap=2.4, lines=40)
_SMALL = _Size(page=80, gap=1.5, lines=48, opening=r"{\footnotesize\tabcolsep=3pt\noindent", closing="}")

_RULE = "\\hline\\noalign{\\smallskip}\n"  # with room below it for an exponent
_BETWEEN = "\n\\medskip\n"
_NEVER_WRAPPED = 27  # a double with all its digits is no wider
_FILLED = 0.85  # the share of a wrapped line that its words fill
_NARROW = re.compile(r"[ .,:;()\[\]ijlft]")
_BROAD = re.compile(r"[^a-ln-vx-z0-9 .,:;()\[\]/]")
_EXPONENT = re.compile(r"\de[-+]?\d")
_NARROW_SAVING = 0.35
_BROAD_EXTRA = 0.55
_EXPONENT_EXTRA = 2.5  # of "×10" over "e"
_WORD = re.compile(r"[!-~]{16,}")
_PIECE = re.compile(r".{12}(?=.{4})")  # of a long word: 12 characters, if 4 more follow
_SPACES = re.compile(" {2,}")  # between the entries of a matrix's row
_DOUBLE = re.compile(r"(?:[-+]?\d{1,17}\.\d{1,21}(?:e[-+]?\d+)?[ij]?){1,2}")  # or a complex pair of them
LINES_IN_A_PAGE = 30  # of formulas
ERROR_DIGITS = 2  # that a table gives of an error
_ALL_DIGITS = 30  # far more than a double has
_LEAST_PLAIN_POWER = -4  # a smaller number is written with a power of ten


def latex_table(header: Sequence[str], rows: Sequence[Sequence[str]], keys: int) -> str:
    """A `tabular` for each page of rows. Too wide a table is set smaller, then wrapped, and then cut into several.

    Each of those repeats the first `keys` columns. Any other column that is empty is left out.
    """
    columns = [list(map(_rounded, column)) for column in zip(header, *rows, strict=True)]
    columns = [column for k, column in enumerate(columns) if k < keys or any(column[1:]) or not rows]
    header = [column[0] for column in columns]
    widths = [max(map(_width, set(column))) for column in columns]
    if _fits(widths, _NORMAL):
        return _BETWEEN.join(_tabulars(columns, widths, _NORMAL))
    parts: list[str] = []
    for group in _column_groups(header, widths, keys):
        parts += _tabulars([columns[k] for k in group], [widths[k] for k in group], _SMALL)
    return _BETWEEN.join(parts)


def latex_notes(notes: Iterable[str]) -> str:
    """A paragraph for each note."""
    return "".join(f"\n{latex_paragraph(latex_words(note))}" for note in notes)


def latex_paragraph(content: str) -> str:
    """LaTeX as a paragraph with a ragged edge, so that no formula is pushed into the margin."""
    return f"{{\\smallskip\\raggedright {content}\\par}}\n"


def latex_words(text: str) -> str:
    """Text whose line may break within a long word, such as a whole number. A double stays whole."""
    marked = _WORD.sub(_with_breaks, text.replace("\0", " "))  # a null character marks each place
    return r"\allowbreak{}".join(map(latex_text, marked.split("\0")))


def _with_breaks(match: re.Match[str]) -> str:
    word = match[0]
    is_double = _DOUBLE.fullmatch(word.strip("(),.;:"))
    return word if is_double else _PIECE.sub("\\g<0>\0", word)


def is_error_title(title: str) -> bool:
    """Whether a column holds the errors of the one before it."""
    return title.split()[-1:] == ["error"]


def _rounded(cell: str) -> str:
    """A value, rounded at the place of its error's first digit. Any other cell stays as it is.

    >>> _rounded(Number("0.387904", 0.3879041, 1.2e-05, 6)), _rounded(Number("1.5", 1.5, 3e-15, 15))
    ('0.38790', '1.5')
    """
    if not isinstance(cell, Number) or not cell.error:
        return cell
    value = _decimal(cell.value, _ALL_DIGITS)
    error = _decimal(cell.error, ERROR_DIGITS)
    if not (value.is_finite() and error.is_finite()):
        return cell
    place = error.adjusted()
    if int(_decimal(cell.value, cell.digits).as_tuple().exponent) >= place:  # the text has no digit past that place
        return cell
    rounded = value.quantize(Decimal(f"1e{place}"), context=_context(len(cell) + 1))
    if not rounded:
        return "0"
    is_plain = place <= 0 and rounded.adjusted() >= _LEAST_PLAIN_POWER
    return f"{rounded:f}" if is_plain else f"{rounded:e}"


def _decimal(number: Any, digits: int) -> Decimal:
    """A double or an `mpmath.mpf` to so many digits, with no zeros at the end. A `Decimal` has its own digits."""
    if isinstance(number, Decimal):
        return number
    context = _context(digits)
    if not hasattr(number, "man_exp"):
        return context.normalize(Decimal(float(number)))
    mantissa, exponent = number.man_exp  # of its size
    size = context.multiply(int(mantissa), _context(_ALL_DIGITS).power(2, int(exponent)))
    return context.normalize(size.copy_negate() if number < 0 else size)


def _context(digits: int) -> Context:
    return Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX)


def _width(cell: str) -> float:
    cell = _SPACES.sub("00", cell.strip())  # a \quad is two digits wide
    extra = _BROAD_EXTRA * len(_BROAD.findall(cell)) + _EXPONENT_EXTRA * len(_EXPONENT.findall(cell))
    return len(cell) + extra - _NARROW_SAVING * len(_NARROW.findall(cell))


def _fits(widths: Iterable[float], size: _Size) -> bool:
    return sum(width + size.gap for width in widths) <= size.page


def _column_groups(header: Sequence[str], widths: Sequence[float], keys: int) -> list[list[int]]:
    """The places of the columns of each table, which takes as many as fit once the long ones are wrapped."""
    starts = [place for place in range(keys, len(header)) if place == keys or not is_error_title(header[place])]
    groups = [list(range(keys))]
    for start, end in pairwise([*starts, len(header)]):  # a value stays with its error
        wrapped = (min(widths[k], _NEVER_WRAPPED) for k in [*groups[-1], *range(start, end)])
        if len(groups[-1]) > keys and not _fits(wrapped, _SMALL):
            groups.append(list(range(keys)))
        groups[-1] += range(start, end)
    return groups


def _widest_column(widths: Sequence[float], size: _Size) -> float:
    """The greatest width to which columns can be cut so that they fit across the page."""
    for limit in range(int(size.page), _NEVER_WRAPPED, -1):
        if _fits((min(width, limit) for width in widths), size):
            return limit
    return _NEVER_WRAPPED


def _tabulars(columns: Sequence[Sequence[str]], widths: Sequence[float], size: _Size) -> Iterator[str]:
    limit = _widest_column(widths, size)
    wraps = [width > limit for width in widths]
    layout = ""
    for (_, *cells), is_wrapped in zip(columns, wraps, strict=True):
        if is_wrapped:
            layout += rf"p{{{limit / size.page:.3f}\linewidth}}"
        else:
            layout += "r" if all(cell.lstrip("-").isdigit() for cell in cells) else "l"
    header, *rows = zip(*columns, strict=True)
    opening = f"{size.opening}\\begin{{tabular}}{{{layout}}}\n\\hline\n{_row(header, wraps)}{_RULE}"
    closing = f"\\hline\n\\end{{tabular}}{size.closing}\n"

    page: list[str] = []
    height = 0
    for row in _continued(rows, int(_FILLED * limit * size.lines / 2)):
        lines = int(max(map(_width, row)) / (_FILLED * limit)) + 1 if any(wraps) else 1
        if page and height + lines > size.lines:
            yield opening + "".join(page) + closing
            page = []
            height = 0
        page.append(_row(row, wraps))
        height += lines
    yield opening + "".join(page) + closing


def _continued(rows: Iterable[Sequence[str]], length: int) -> Iterator[Sequence[str]]:
    """A page cannot break within a row, so a cell of more than `length` characters goes on in further rows."""
    for row in rows:
        if max(map(len, row)) <= length:
            yield row
        else:
            yield from zip_longest(*(textwrap.wrap(cell, length, break_on_hyphens=False) for cell in row), fillvalue="")


def _row(row: Sequence[str], wraps: Sequence[bool]) -> str:
    cells = (_cell(text, is_wrapped=is_wrapped) for text, is_wrapped in zip(row, wraps, strict=True))
    end = r"\tabularnewline" if wraps[-1] else r"\\"  # \raggedright takes \\ for its own
    return f"{' & '.join(cells)} {end}\n"


def _cell(text: str, *, is_wrapped: bool) -> str:
    if text == "nan":
        return r"\textendash{}"
    content = rf"\raggedright {latex_words(text)}" if is_wrapped else latex_text(text)
    return _SPACES.sub(r"\\quad{}", content.strip())
