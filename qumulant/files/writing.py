"""A model as a file of any format that can be read back."""

import io
import json
import numbers
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from _qumulant.notes import Kind, as_notes

from .variables import (
    CHANNELS,
    INITIAL,
    MAX_NUMBER_LENGTH,
    NOTE_SEPARATOR,
    NOTES,
    SCATTERING_VERSION,
    VECTORS,
    VECTORS_VERSION,
    plain_channels,
    printable,
)

EXTENSIONS = ("json", "toml", "m", "txt", "npz", "mat")
_SAVED_NOTES = (Kind.MODEL, Kind.BOGOLIUBOV)  # reading the file makes the others afresh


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


class _Contents(NamedTuple):
    """What is written, by name."""

    scalars: dict[str, Any]
    texts: dict[str, str]
    matrices: dict[str, NDArray[Any]]


def model_bytes(model: Saveable, kind: str) -> bytes:
    """The file for one of EXTENSIONS. Text keeps rational entries exact; others are rounded to doubles."""
    contents = _contents(model)
    if kind in ("npz", "mat"):
        return _workspace(contents, kind)
    if kind in ("m", "txt"):
        return "".join(f"{key} = {text};\n" for key, text in _matlab_fields(contents)).encode()
    if kind == "json":
        body = ",\n".join(f'"{key}": {text}' for key, text in _json_fields(contents))
        indented = body.replace("\n", "\n  ")
        return f"{{\n  {indented}\n}}\n".encode()
    return "".join(f"{key} = {text}\n" for key, text in _json_fields(contents)).encode()


def _contents(model: Saveable) -> _Contents:
    """Whatever has its default value is left out."""
    matrices = {key: x for key, x in model.matrices.items() if key not in VECTORS or np.count_nonzero(x)}
    scalars = {"format_version": _version(matrices, model.channels)}
    if model.constant:
        scalars["observable_constant"] = model.constant
    notes = printable(
        NOTE_SEPARATOR.join(x for x in as_notes(model.system_notes, Kind.MODEL) if x.kind in _SAVED_NOTES)
    )
    names = "" if model.channels == plain_channels(len(model.channels)) else " ".join(model.channels)
    texts = {key: text for key, text in {NOTES: notes, CHANNELS: names}.items() if text}
    return _Contents(scalars, texts, matrices)


def _version(matrices: Mapping[str, Any], channels: tuple[str, ...]) -> int:
    """The oldest that holds the model, so that a release which would misread the file refuses it."""
    if matrices.keys() & {"S", *INITIAL} or any("." in channel for channel in channels):
        return SCATTERING_VERSION
    return VECTORS_VERSION if matrices.keys() & VECTORS else 1


def _workspace(contents: _Contents, kind: str) -> bytes:
    import scipy.io

    numeric = contents.scalars | contents.matrices
    arrays: dict[str, Any] = {key: np.asarray(x, dtype=complex).real for key, x in numeric.items()}
    arrays |= contents.texts
    buffer: Any = io.BytesIO()
    if kind == "npz":
        np.savez(buffer, **arrays)
    else:
        scipy.io.savemat(buffer, arrays)
    return bytes(buffer.getvalue())


def _matlab_fields(contents: _Contents) -> Iterator[tuple[str, str]]:
    """Each name, and its value as MATLAB writes it. A vector is a column."""
    for key, value in contents.scalars.items():
        yield key, _number(value)
    for key, text in contents.texts.items():
        yield key, "'" + text.replace("'", "''") + "'"
    for key, matrix in contents.matrices.items():
        if matrix.ndim == 1:
            yield key, "[" + "; ".join(map(_number, matrix)) + "]"
        else:
            rows = (", ".join(map(_number, row)) for row in matrix)
            yield key, "[\n  " + ";\n  ".join(rows) + "\n]"


def _json_fields(contents: _Contents) -> Iterator[tuple[str, str]]:
    """Each name, and its value in a form that is valid in both JSON and TOML."""
    for key, value in contents.scalars.items():
        yield key, _quoted_if_fraction(value)
    for key, text in contents.texts.items():
        yield key, json.dumps(text, ensure_ascii=False)
    for key, matrix in contents.matrices.items():
        if matrix.ndim == 1:
            yield key, _json_list(matrix)
        else:
            yield key, "[\n  " + ",\n  ".join(map(_json_list, matrix)) + "\n]"


def _json_list(entries: NDArray[Any]) -> str:
    return "[" + ", ".join(map(_quoted_if_fraction, entries)) + "]"


def _number(value: Any) -> str:
    """The shortest decimal of the double, or a fraction if that decimal would change an exact value."""
    shortest = repr(complex(value).real + 0.0).removesuffix(".0")  # adding 0.0 turns −0.0 into 0.0
    if isinstance(value, Decimal):
        exact = Fraction(value)
    elif isinstance(value, numbers.Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
    else:
        return shortest
    if Fraction(shortest) != exact and len(str(exact)) <= MAX_NUMBER_LENGTH:
        return str(exact)
    return shortest


def _quoted_if_fraction(value: Any) -> str:
    text = _number(value)
    return f'"{text}"' if "/" in text else text
