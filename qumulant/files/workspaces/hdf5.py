"""MAT-files of version 7.3, and Octave's -hdf5, which h5py opens."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError

from ..variables import MAX_NESTING, TEXTS, Variable, last_name
from .stored import from_columns, other, stored

_NUMBERS = ("double", "single", "logical", "int", "uint")  # how the names of MATLAB's numeric classes begin
_MAX_TEXT = 1 << 20  # characters


def read_hdf5(path: Path) -> Iterator[list[Variable]]:
    """Each variable, followed by its fields if it is a struct."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            "a MAT-file of version 7.3 needs h5py. Install it with `pip install h5py`, or save the file with '-v7'."
        ) from None
    with h5py.File(path, "r") as file:
        for name, item in _members(file):
            yield list(_variables(name, item, {file.id}))


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """Nothing that points to another file is followed."""
    import h5py

    for name in group:
        is_internal = name.startswith("#")  # as is #refs#, where MATLAB keeps the contents of cells
        if is_internal or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        is_elsewhere = getattr(item, "external", None) or getattr(item, "is_virtual", False)
        if not is_elsewhere:
            yield name, item


def _variables(name: str, item: Any, seen: set[object]) -> Iterator[Variable]:
    """The variables of a dataset or a group. `seen` holds the structs opened so far, as links may form a cycle."""
    kind = _matlab_class(item)
    parts = {} if _is_dataset(item) else dict(_members(item))
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        yield from _octave_variables(name, parts, seen)
    elif "MATLAB_sparse" in item.attrs:
        yield _sparse(name, int(item.attrs["MATLAB_sparse"]), parts)
    elif parts and kind == "struct" and item.id not in seen and name.count(".") < MAX_NESTING:
        seen.add(item.id)
        yield other(name, "a struct")
        for field, member in parts.items():
            yield from _variables(f"{name}.{field}", member, seen)
    else:
        yield _plain_variable(name, item, kind)


def _is_dataset(item: Any) -> bool:
    return hasattr(item, "dtype")


def _matlab_class(item: Any) -> str:
    """Octave states no class."""
    default = "double" if _is_dataset(item) else "struct"
    kind: str = np.asarray(item.attrs.get("MATLAB_class", default)).astype(str).item()
    return kind


def _octave_variables(name: str, parts: dict[str, Any], seen: set[object]) -> Iterator[Variable]:
    """Octave wraps each variable in a group of its `type` and its `value`."""
    kind = parts["type"][()].decode()
    if kind.endswith("string") and last_name(name) in TEXTS:
        yield _text(name, parts["value"])
    elif kind.endswith(("matrix", "scalar", "scalar struct")) and "sparse" not in kind:
        yield from _variables(name, parts["value"], seen)
    else:
        yield other(name, f"of the type '{kind}'")


def _sparse(name: str, row_count: int, parts: dict[str, Any]) -> Variable:
    """`jc` has the starts of the columns, `ir` the rows and `data` the values. A part that is missing is empty."""
    shape = row_count, len(parts["jc"]) - 1

    def load() -> NDArray[Any]:
        starts, rows, values = (_values(parts.get(key, np.zeros(0))) for key in ("jc", "ir", "data"))
        return from_columns(shape, starts, rows, values)

    return stored(name, shape, load)


def _plain_variable(name: str, item: Any, kind: str) -> Variable:
    """Text, a dense array, or something that is not read."""
    if kind == "char" and last_name(name) in TEXTS:
        return _text(name, item)
    if kind.startswith(_NUMBERS) and _holds_numbers(item) and not item.attrs.get("MATLAB_empty", 0):
        return stored(name, item.shape[::-1], partial(_values, item))
    return other(name, f"of the class '{kind}', or empty")


def _text(name: str, item: Any) -> Variable:
    """MATLAB stores text as numbers in UTF-16, and Octave as bytes."""
    if item.attrs.get("MATLAB_empty", 0) or item.attrs.get("OCTAVE_EMPTY_MATRIX", 0):
        return Variable.of(name, np.array(""))
    if item.dtype.kind not in "iu" or item.dtype.itemsize > 2 or item.size > _MAX_TEXT:
        return other(name, "text of an unknown form")
    codes = np.asarray(item[()]).astype(item.dtype.newbyteorder("<"))
    encoding = "utf-8" if codes.itemsize == 1 else "utf-16-le"
    return Variable.of(name, np.array(codes.tobytes().decode(encoding, "replace")))


def _holds_numbers(item: Any) -> bool:
    return bool(item.shape is not None and (item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")))


def _values(dataset: Any) -> NDArray[Any]:
    """MATLAB stores columns first, and complex numbers as pairs."""
    array = np.asarray(dataset[()]).T
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
