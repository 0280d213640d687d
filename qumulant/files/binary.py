"""The variables of a NumPy .npz archive or a MATLAB .mat file."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from _qumulant.errors import InputError, LimitError

from .matframes import without_objects
from .variables import MAX_SIDE, Variable, excerpt, require_size

_NOT_NUMERIC = "it is not an array of numbers. Save it as a plain matrix of doubles."
_MAT_NUMBERS = ("double", "single", "sparse", "logical", "int", "uint")


def read_npz(content: bytes) -> list[Variable]:
    """Arrays of objects are never unpickled."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return [_npy_variable(archive, member) for member in archive.infolist()]
    except Exception as error:  # a damaged file can raise almost anything
        raise InputError(
            f"not a readable .npz archive ({excerpt(str(error))}). Save it with numpy.savez(file, R=R, M=M, Pi=Pi)."
        ) from None


def _npy_variable(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.kind not in "biufc":
        return Variable(name, InputError(_NOT_NUMERIC), could_be_matrix=dtype.kind == "O" or len(shape) > 1)
    if too_large := _too_large(name, shape):
        return too_large
    with archive.open(member) as file:
        return _numeric(name, np.lib.format.read_array(file, allow_pickle=False))


def read_mat(content: bytes) -> list[Variable]:
    """Versions 4 to 7.2. Structs are opened only if Pi is not a variable of its own."""
    import scipy.io

    if content.startswith((b"MATLAB 7.3", b"\x89HDF")) or content[512:516] == b"\x89HDF":
        raise InputError("MAT-files of version 7.3 are not read. In MATLAB, save it again with save(file, '-v7').")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", scipy.io.matlab.MatReadWarning)
            return list(_mat_variables(content))
    except Exception as error:  # a damaged file can raise almost anything
        raise InputError(
            f"not a readable MAT-file ({excerpt(str(error))}). In MATLAB or Octave, save it with save(file, '-v7')."
        ) from None


def _mat_variables(content: bytes) -> Iterator[Variable]:
    import scipy.io

    content, objects = without_objects(content)
    yield from (Variable(name, InputError(_NOT_NUMERIC), could_be_matrix=True) for name in objects)
    file: Any = io.BytesIO(content)
    listing, wanted = scipy.io.whosmat(file), []
    open_structs = not any(name.lower() == "pi" and min(shape) > 1 for name, shape, _ in listing)
    for name, shape, kind in listing:
        if not (kind.startswith(_MAT_NUMBERS) or (open_structs and kind == "struct" and shape == (1, 1))):
            yield Variable(name, InputError(_NOT_NUMERIC), could_be_matrix=kind not in ("char", "struct"))
        elif too_large := _too_large(name, shape):
            yield too_large
        else:
            wanted.append(name)
    values = scipy.io.loadmat(file, variable_names=wanted)
    for name in wanted:
        value: Any = values[name]
        for field in value.dtype.names or ():
            yield _numeric(f"{name}.{field}", value[field][0, 0])
        if not value.dtype.names:
            yield _numeric(name, value)


def _too_large(name: str, shape: tuple[int, ...]) -> Variable | None:
    try:
        require_size(shape)
    except LimitError as error:
        return Variable(name, error, could_be_matrix=len(shape) == 2 and min(shape) > MAX_SIDE)
    return None


def _numeric(name: str, array: Any) -> Variable:
    if too_large := _too_large(name, array.shape):
        return too_large
    if not isinstance(array, np.ndarray):  # sparse, with indices that nothing has checked yet
        array = array.tocsc()
        array.check_format(full_check=True)
        array = array.toarray()
    if array.dtype.kind not in "biufc":
        return Variable(name, InputError(_NOT_NUMERIC), could_be_matrix=array.dtype.kind != "U")
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        array = array.astype(str)  # single-precision 0.1 means 0.1
    return Variable.of(name, array if array.dtype.kind in "iuc" else array.astype(float))
