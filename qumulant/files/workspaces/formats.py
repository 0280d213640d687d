"""The format of a workspace, by its first bytes. An .npz archive and a MAT-file of version 4 are read here."""

import gzip
import io
import mmap
import zipfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError, LimitError

from ..variables import TEXTS, Variable, excerpt
from .hdf5 import read_hdf5
from .mat5 import read_mat5
from .octave import is_octave_text, read_octave_text
from .stored import other, stored

MAX_UNZIPPED_BYTES = 512 << 20
START_BYTES = 4096  # how much of a file is looked at to tell its format

_MAX_TEXT_BYTES = 1 << 20
_GZIP = b"\x1f\x8b"
_HDF5 = b"\x89HDF"
_MAT5_MARKS = (b"\0\x01IM", b"\x01\0MI")  # the version and the letters MI, in either order of bytes
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_SAVE_AGAIN = "In MATLAB or Octave, save it with save(file, '-v7')."


def read_npz(path: Path) -> list[Variable]:
    """Arrays of objects are never unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            return [_npy_variable(archive, member) for member in archive.infolist()]
    except Exception as error:  # a damaged file can raise almost anything
        raise InputError(
            f"not a readable .npz archive ({excerpt(str(error))}). Save it with numpy.savez(file, R=R, M=M, Pi=Pi)."
        ) from None


def _npy_variable(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    def load() -> NDArray[Any]:
        with archive.open(member) as file:
            return np.asarray(np.lib.format.read_array(file, allow_pickle=False))

    name = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        try:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        except ValueError:
            return other(name, "not in NumPy's format, or a record of many fields")
    if name in TEXTS and dtype.kind == "U" and not shape and dtype.itemsize < _MAX_TEXT_BYTES:
        return Variable.of(name, load())
    if dtype.kind in "biufc":  # logical, integer, real or complex
        return stored(name, shape, load)
    return other(name, f"of the type {excerpt(str(dtype))}")


def read_mat(path: Path) -> list[Variable]:
    """A MAT-file of any version, or Octave's text. What was appended replaces what was saved before under its name."""
    with path.open("rb") as file:
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    try:
        latest = {group[0].name: group for group in _groups(path, content) if group}
        return [variable for group in latest.values() for variable in group]
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise almost anything
        raise InputError(f"the MAT-file is damaged ({excerpt(str(error))}). {_SAVE_AGAIN}") from None


def _groups(path: Path, content: memoryview) -> Iterable[list[Variable]]:
    """Each variable with its fields, from the reader of the file's format."""
    if bytes(content[:2]) == _GZIP:  # as by Octave's -zip
        with gzip.open(path) as file:
            content = memoryview(file.read(MAX_UNZIPPED_BYTES))
        if len(content) == MAX_UNZIPPED_BYTES:
            raise LimitError(f"unzipped, the file is past the limit of {MAX_UNZIPPED_BYTES >> 20} MB. {_SAVE_AGAIN}")
    start = bytes(content[:START_BYTES])
    if _HDF5 in (start[:4], start[512:516]):  # MATLAB puts a header of 512 bytes before it
        return read_hdf5(path)
    if is_octave_text(start):
        return read_octave_text(content)
    if start[124:128] in _MAT5_MARKS:  # the end of its header
        return read_mat5(content)
    # Version 4 has no mark. It opens with a small number in four bytes, so one of them is zero, as in UTF-16 text.
    if 0 in start[:4] and start[:2] not in _UTF16_MARKS:
        return _read_mat4(content)
    if start[:6] == b"MATLAB":
        raise ValueError("it ends within its header")
    known = "in Octave's binary format" if start[:9] == b"Octave-1-" else "not a MAT-file"
    raise InputError(f"the file is {known}. {_SAVE_AGAIN} A script needs the extension .m.")


def _read_mat4(content: memoryview) -> Iterator[list[Variable]]:
    import scipy.io

    def load(name: str) -> NDArray[Any]:
        array = scipy.io.loadmat(file, variable_names=[name])[name]
        return np.asarray(array.toarray() if hasattr(array, "toarray") else array)

    file: Any = io.BytesIO(content)
    listing = scipy.io.whosmat(file)
    if len({name for name, _, _ in listing}) < len(listing):
        raise InputError(f"a MAT-file of version 4 is not read if it holds a name twice. {_SAVE_AGAIN}")
    for name, shape, kind in listing:
        if kind != "char":
            yield [stored(name, shape, partial(load, name))]
        elif name in TEXTS:
            yield [Variable.of(name, np.array(" ".join(load(name))))]
        else:
            yield [other(name, "text")]
