"""A table of weights as text: typed, or in a file of numbers, or in the CSV that `delta --out` writes."""

import re
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from _qumulant.errors import InputError, LimitError

from .decoding import decode
from .variables import parse_number

_MAX_BYTES = 1 << 20
_TYPED = re.compile(r"[\d\s,;./+−eE\[\]-]*")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_DELTA_HEADER = "index,γ,Δ"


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
    if lines[:1] == [_DELTA_HEADER]:
        lines = [line.rpartition(",")[2] for line in lines[1:]]
    listed = " ".join(lines).strip().removeprefix("[").removesuffix("]").strip()
    return [parse_number(word) for word in _SEPARATOR.split(listed)] if listed else []
