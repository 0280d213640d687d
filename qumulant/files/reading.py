"""From a file to the named matrices of a model: decoding, the choice of reader, and messages that name the file."""

import codecs
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError, LimitError

from .binary import read_mat, read_npz
from .matlab import read_matlab
from .names import match, select
from .output import PathLike, extension
from .structured import read_json, read_toml
from .variables import FORMAT_VERSION, Variable
from .writing import EXTENSIONS

MAX_TEXT_BYTES = 64 << 20
MAX_BINARY_BYTES = 512 << 20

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
        return mu, _value(Gamma)


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[tuple[list[Variable], list[str], bool]]:
    """A file's variables, notes on reading it, and whether it is a workspace. Any error gets the file's name."""
    kind = extension(path, EXTENSIONS, "a model file")
    try:
        yield *_variables(_content(Path(path), kind), kind), kind not in ("json", "toml")
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _content(path: Path, kind: str) -> bytes:
    limit = MAX_BINARY_BYTES if kind in ("npz", "mat") else MAX_TEXT_BYTES
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError("not a regular file. Give the name of a model file.")
        if size > limit:
            remedy = "Save only the model's matrices, as .npz or .mat."
            raise LimitError(f"the file has {size >> 20:,} MB, and the limit is {limit >> 20} MB. {remedy}")
        if not size:
            raise InputError("the file is empty")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def _variables(content: bytes, kind: str) -> tuple[list[Variable], list[str]]:
    if kind in ("npz", "mat"):
        return (read_npz if kind == "npz" else read_mat)(content), []
    text = decode(content)
    if kind == "json" or (kind == "txt" and text.lstrip().startswith("{")):
        return read_json(text), []
    return (read_toml(text), []) if kind == "toml" else read_matlab(text)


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
    version = _scalar(variables, "format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"its format_version is {version}, and this release reads {FORMAT_VERSION}. Upgrade qumulant.")
    found = select(variables, workspace=workspace)
    pair = ("R", "M") if {"R", "M"} <= found.keys() else ("A", "B")
    used = {key: found[key] for key in (*pair, "Pi", "Theta") if key in found}
    matrices = {key: _value(variable) for key, variable in used.items()}
    for key in matrices.keys() - {"M", "B"}:
        if matrices[key].ndim == 2 and matrices[key].dtype == object and np.less(*matrices[key].shape):
            shape = " x ".join(map(str, matrices[key].shape))
            raise InputError(
                f"{used[key].label} must be square, got {shape}. Look for a missing row or a decimal comma."
            )

    names = {variable.name for variable in used.values()}
    if unused := [variable.label for variable in variables if variable.could_be_matrix and variable.name not in names]:
        notes.append(f"Not used from the file: {', '.join(unused[:12])}{', …' if len(unused) > 12 else ''}.")
    implied = {key: found[key] for key in "AB"} if pair == ("R", "M") and {"A", "B"} <= found.keys() else {}
    return Contents(matrices, _scalar(variables, "observable_constant", 0), notes, implied)


def _value(variable: Variable) -> NDArray[Any]:
    if isinstance(variable.value, InputError):
        raise type(variable.value)(f"{variable.label}: {variable.value}")
    return variable.value


def _scalar(variables: list[Variable], name: str, default: int | None) -> Any:
    for variable in variables:
        if variable.name.rpartition(".")[2].lower() == name:
            if (value := _value(variable)).size != 1:
                raise InputError(f"{variable.label} must be one number")
            return value.item()
    return default
