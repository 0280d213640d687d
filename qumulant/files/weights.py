"""A table of weights as text: typed, or in a file of numbers, or in a CSV file such as `delta --out` writes."""

import csv
import re
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from _qumulant.errors import InputError, LimitError

from .decoding import decode
from .inputs import note_input
from .variables import parse_number

_MAX_BYTES = 1 << 20
_TYPED = re.compile(r"[\d\s,;./+−eE\[\]-]*")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_BASES = {"index": 10, "γ": 2, "gamma": 2}  # of the numbers in a column that places the rows
_DELTA = "Δ".lower()


def read_weights(source: str) -> list[Decimal | Fraction]:
    """The exact numbers in `source`, or in the file that it names."""
    if _TYPED.fullmatch(source):
        return _numbers(source)
    note_input(Path(source))
    try:
        return _numbers(_text_of(Path(source)))
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None
    except csv.Error as error:
        raise InputError(f"{source}: {error}") from None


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
    header = lines[0].lower() if lines else ""
    if _BASES.keys() & set(re.findall(r"\w+", header)):
        delimiter = max(",;\t", key=header.count)
        return _placed(csv.DictReader([header, *lines[1:]], delimiter=delimiter, skipinitialspace=True, restval=""))
    listed = " ".join(lines).strip().removeprefix("[").removesuffix("]").strip()
    return [parse_number(word) for word in _SEPARATOR.split(listed)] if listed else []


def _placed(table: "csv.DictReader[str]") -> list[Decimal | Fraction]:
    """The weights of a CSV file, each at the place that its row names, as a spreadsheet may have sorted them."""
    table.fieldnames = [title.strip() for title in table.fieldnames or ()]
    titles = [title for title in table.fieldnames if title]
    place = next((title for title in _BASES if title in titles), None)
    others = [title for title in titles if title not in _BASES]
    if place is None or (_DELTA not in others and len(others) != 1):
        raise InputError("a table needs a column index or γ, and its weights in a column Δ or in the only other one")
    column = _DELTA if _DELTA in others else others[0]
    rows = [row for row in table if row[place] or row[column]]
    try:
        weights = {int(row[place] or "0", _BASES[place]): row[column] for row in rows}  # γ is empty for r = 2
    except ValueError:
        raise InputError(f"each row must have a whole number for its {place}") from None
    if sorted(weights) != list(range(len(rows))):
        raise InputError(f"a row is missing or repeated: each {place} must stand once")
    return [parse_number(weights[index].strip()) for index in range(len(rows))]
