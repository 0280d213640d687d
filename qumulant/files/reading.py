"""From a file to the named matrices of a model: decoding, the choice of reader, and messages that name the file."""

import codecs
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError, LimitError

from .names import match, select, siblings
from .output import PathLike, extension
from .structured import read_json, read_toml
from .variables import FORMAT_VERSION, MAX_SIDE, NOTE_SEPARATOR, NOTES, UNUSED, Variable, printable
from .workspaces import is_octave_text, read_mat, read_npz
from .writing import EXTENSIONS

MAX_TEXT_BYTES = 64 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\x1a")
    | dict.fromkeys("\r\u2028\u2029", "\n")
)


class Contents(NamedTuple):
    """What a model file says. `implied` holds an A and a B that stand beside R and M, and must agree with them."""

    matrices: dict[str, NDArray[Any]]
    constant: Any
    notes: list[str]
    implied: dict[str, Variable]


@contextlib.contextmanager
def model_file(path: PathLike) -> Iterator[Contents]:
    """The contents of a file, in any format of docs/model-files.md. An error in using them gets the file's name."""
    with _opened(path) as (variables, notes, workspace):
        yield _contents(variables, notes, workspace=workspace)


def read_pair(path: PathLike) -> tuple[Any, NDArray[Any]]:
    """The `mu` and `Gamma` in a file of any model format, for Theorem 6."""
    with _opened(path) as (variables, _, workspace):
        mu, Gamma = _scalar(variables, "mu", None), match(variables, "Gamma", workspace)
        if mu is None or Gamma is None:
            raise InputError("a pair for Theorem 6 needs a number mu and a matrix Gamma")
        return mu, _matrix(Gamma, square=True)


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[tuple[list[Variable], list[str], bool]]:
    """A file's variables, notes on reading it, and whether it is a workspace. Any error gets the file's name."""
    kind = extension(path, EXTENSIONS, "a model file")
    try:
        yield *_variables(Path(path), kind), kind not in ("json", "toml")
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _variables(path: Path, kind: str) -> tuple[list[Variable], list[str]]:
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError("not a regular file. Give the name of a model file.")
        if not size:
            raise InputError("the file is empty")
        with path.open("rb") as file:
            if kind in ("npz", "mat") or is_octave_text(file.read(4096)):
                return (read_npz if kind == "npz" else read_mat)(path), []
        if size > MAX_TEXT_BYTES:
            remedy = "Save only the model's matrices, as .npz or .mat."
            raise LimitError(f"the file has {size >> 20:,} MB, and the limit is {MAX_TEXT_BYTES >> 20} MB. {remedy}")
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if kind == "json" or (kind == "txt" and text.lstrip().startswith("{")):
        return read_json(text), []
    if kind == "toml":
        return read_toml(text), []
    from .matlab import read_matlab

    return read_matlab(text)


def decode(content: bytes) -> str:
    """The text, with plain line ends, minus signs and spaces. A legacy code page can only affect comments."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("the file is not text, or is cut short. Save it as UTF-8, and check its extension.")
    return text.replace("\r\n", "\n").translate(_LOOKALIKES)


def _contents(variables: list[Variable], notes: list[str], *, workspace: bool) -> Contents:
    beside = [*siblings(variables), *(variable for variable in variables if "." not in variable.name)]
    version = _scalar(beside, "format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"its format_version is {version}, and this release reads {FORMAT_VERSION}. Upgrade qumulant.")
    try:
        found = select(variables, workspace=workspace)
    except InputError as error:
        raise InputError(" ".join([str(error), *notes])) from None
    pair = ("R", "M") if {"R", "M"} <= found.keys() else ("A", "B")
    used = {key: found[key] for key in (*pair, "Pi", "Theta") if key in found}
    matrices = {key: _matrix(variable, square=key not in ("M", "B")) for key, variable in used.items()}

    names = {variable.name for variable in used.values()}
    is_known = [variable for variable in variables if not isinstance(variable.value, InputError)]
    if unused := [variable.label for variable in is_known if variable.could_be_matrix and variable.name not in names]:
        notes.append(f"{UNUSED}: {', '.join(unused[:12])}{', …' if len(unused) > 12 else ''}.")
    saved = [str(x.value) for x in beside if x.name.rpartition(".")[2] == NOTES and not isinstance(x.value, InputError)]
    notes += [printable(note) for text in saved[:1] for note in text.split(NOTE_SEPARATOR)]
    implied = {key: found[key] for key in "AB"} if pair == ("R", "M") and {"A", "B"} <= found.keys() else {}
    return Contents(matrices, _scalar(beside, "observable_constant", 0), notes, implied)


def _value(variable: Variable) -> NDArray[Any]:
    if isinstance(variable.value, InputError):
        raise type(variable.value)(f"{variable.label}: {variable.value}")
    if variable.value.dtype.kind == "U":
        raise InputError(f"{variable.label}: it is text, not an array of numbers")
    return variable.value


def _matrix(variable: Variable, *, square: bool) -> NDArray[Any]:
    matrix = _value(variable)
    shape = " x ".join(map(str, matrix.shape))
    if max(matrix.shape, default=0) > MAX_SIDE:
        raise LimitError(f"{variable.label}: it is {shape}, and a matrix is limited to {MAX_SIDE} x {MAX_SIDE}")
    if square and matrix.ndim == 2 and matrix.dtype == object and np.less(*matrix.shape):
        raise InputError(f"{variable.label} must be square, got {shape}. Look for a missing row or a decimal comma.")
    return matrix


def _scalar(variables: list[Variable], name: str, default: int | None) -> Any:
    for variable in variables:
        if variable.name.rpartition(".")[2].lower() == name:
            if (value := _value(variable)).size != 1:
                raise InputError(f"{variable.label} must be one number")
            return value.item()
    return default
