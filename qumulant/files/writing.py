"""A model as a file of any format that can be read back."""

import io
import json
import numbers
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .variables import (
    CHANNELS,
    FORMAT_VERSION,
    MAX_NUMBER_LENGTH,
    NOTE_SEPARATOR,
    NOTES,
    VECTORS,
    Derived,
    plain_channels,
    printable,
)

EXTENSIONS = ("json", "toml", "m", "txt", "npz", "mat")


class Saveable(Protocol):
    """What a model file holds."""

    @property
    def matrices(self) -> Mapping[str, NDArray[Any]]: ...

    @property
    def constant(self) -> Any: ...

    @property
    def system_notes(self) -> tuple[str, ...]: ...

    @property
    def channels(self) -> tuple[str, ...]: ...


def model_bytes(model: Saveable, kind: str) -> bytes:
    """The file for one of EXTENSIONS. Text keeps rational entries exact; others are rounded to doubles."""
    matrices = {key: x for key, x in model.matrices.items() if key not in VECTORS or np.count_nonzero(x)}
    scalars = {"format_version": FORMAT_VERSION if matrices.keys() & VECTORS else 1}
    scalars |= {"observable_constant": model.constant} if model.constant else {}
    notes = printable(NOTE_SEPARATOR.join(x for x in model.system_notes if not isinstance(x, Derived)))
    names = "" if model.channels == plain_channels(len(model.channels)) else " ".join(model.channels)
    texts = {key: text for key, text in {NOTES: notes, CHANNELS: names}.items() if text}
    if kind in ("npz", "mat"):
        import scipy.io

        arrays: dict[str, Any] = {key: np.asarray(x, dtype=complex).real for key, x in {**scalars, **matrices}.items()}
        arrays |= texts
        buffer: Any = io.BytesIO()
        np.savez(buffer, **arrays) if kind == "npz" else scipy.io.savemat(buffer, arrays)
        return bytes(buffer.getvalue())

    is_matlab = kind in ("m", "txt")
    number: Callable[[Any], str] = _number if is_matlab else _quoted_if_fraction
    fields = {key: number(value) for key, value in scalars.items()}
    for key, text in texts.items():
        fields[key] = "'{}'".format(text.replace("'", "''")) if is_matlab else json.dumps(text, ensure_ascii=False)
    for key, matrix in matrices.items():
        if key in VECTORS:
            fields[key] = f"[{('; ' if is_matlab else ', ').join(map(number, matrix))}]"
            continue
        rows = [", ".join(map(number, row)) for row in matrix]
        fields[key] = "[\n  " + (";\n  ".join(rows) if is_matlab else ",\n  ".join(f"[{row}]" for row in rows)) + "\n]"
    if kind == "json":
        body = ",\n".join(f'"{key}": {text}' for key, text in fields.items()).replace("\n", "\n  ")
        return f"{{\n  {body}\n}}\n".encode()
    return "".join(f"{key} = {text}{';' * is_matlab}\n" for key, text in fields.items()).encode()


def _number(value: Any) -> str:
    shortest = repr(complex(value).real + 0.0).removesuffix(".0")
    if isinstance(value, numbers.Rational | Decimal):
        exact = (
            Fraction(value) if isinstance(value, Decimal) else Fraction(int(value.numerator), int(value.denominator))
        )
        if Fraction(shortest) != exact and len(str(exact)) <= MAX_NUMBER_LENGTH:
            return str(exact)
    return shortest


def _quoted_if_fraction(value: Any) -> str:
    text = _number(value)
    return f'"{text}"' if "/" in text else text
