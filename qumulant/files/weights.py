"""A table of weights as text: typed, or in a file of numbers, or in a CSV file such as `delta --out` writes."""

import csv
import re
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from _qumulant.errors import InputError, LimitError

from .decoding import decode
from .variables import excerpt, parse_number

_MAX_BYTES = 1 << 20
_TYPED = re.compile(r"[\d\s,;./+−eE\[\]-]*")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_BASES = {"index": 10, "γ": 2, "gamma": 2}  # of the number in a first column with this title


def read_weights(source: str) -> list[Decimal | Fraction]:
    """The exact numbers in `source`, or in the file that it names."""
    if _TYPED.fullmatch(source):
        return _numbers(source)
    try:
        return _numbers(_text_of(Path(source)))
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def _text_of(path: Path) -> str:
    try:
        if not path.is_file():
            raise InputError("this is neither a file nor a list of numbers such as 1,2,2,1")
        if path.stat().st_size > _MAX_BYTES:
            raise LimitError(f"a file of weights may have at most {_MAX_BYTES >> 20} MB")
        return decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def _numbers(text: str) -> list[Decimal | Fraction]:
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
    header = [title.strip() for title in lines[0].split(",")] if lines else []
    if len(header) > 1 and header[0] in _BASES:
        return _placed(header, list(csv.reader(lines[1:])))
    listed = " ".join(lines).strip().removeprefix("[").removesuffix("]").strip()
    return [parse_number(word) for word in _SEPARATOR.split(listed)] if listed else []


def _placed(header: list[str], rows: list[list[str]]) -> list[Decimal | Fraction]:
    """The weights of a CSV file in the order of its first column, as a spreadsheet may have sorted the rows."""
    column = header.index("Δ") if "Δ" in header else len(header) - 1
    try:
        weights = {int(row[0].strip() or "0", _BASES[header[0]]): row[column] for row in rows}
    except (ValueError, IndexError):
        raise InputError(f"each row must have its {header[0]} first, and then its {excerpt(header[column])}") from None
    if sorted(weights) != list(range(len(rows))):
        raise InputError(f"a row is missing or repeated: each {header[0]} must stand once")
    return [parse_number(weights[index].strip()) for index in range(len(rows))]
