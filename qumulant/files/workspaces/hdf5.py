"""MAT-files of version 7.3, and Octave's -hdf5, which h5py opens."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError

from ..variables import MAX_NESTING, TEXTS, Variable
from .stored import from_columns, other, stored

_NUMBERS = ("double", "single", "logical", "int", "uint")
_MAX_TEXT = 1 << 20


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
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            item = group[name]
            if not (getattr(item, "external", None) or getattr(item, "is_virtual", False)):
                yield name, item


def _variables(name: str, item: Any, seen: set[object]) -> Iterator[Variable]:
    kind = (
        np.asarray(item.attrs.get("MATLAB_class", "double" if hasattr(item, "dtype") else "struct")).astype(str).item()
    )
    parts = {} if hasattr(item, "dtype") else dict(_members(item))
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        octave_kind = parts["type"][()].decode()
        if octave_kind.endswith("string") and name.rpartition(".")[2] in TEXTS:
            yield _text(name, parts["value"])
            return
        is_read = octave_kind.endswith(("matrix", "scalar", "scalar struct")) and "sparse" not in octave_kind
        yield from _variables(name, parts["value"], seen) if is_read else [other(name, f"of the type '{octave_kind}'")]
    elif "MATLAB_sparse" in item.attrs:
        shape = int(item.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1
        columns = (_values(parts.get(key, np.zeros(0))) for key in ("jc", "ir", "data"))
        yield stored(name, shape, lambda: from_columns(shape, *columns))
    elif parts and kind == "struct" and item.id not in seen and name.count(".") < MAX_NESTING:
        seen.add(item.id)
        yield other(name, "a struct")
        for field, member in parts.items():
            yield from _variables(f"{name}.{field}", member, seen)
    elif kind == "char" and name.rpartition(".")[2] in TEXTS:
        yield _text(name, item)
    elif kind.startswith(_NUMBERS) and _holds_numbers(item) and not item.attrs.get("MATLAB_empty", 0):
        yield stored(name, item.shape[::-1], partial(_values, item))
    else:
        yield other(name, f"of the class '{kind}', or empty")


def _text(name: str, item: Any) -> Variable:
    """MATLAB stores text as numbers in UTF-16, and Octave as bytes."""
    if item.attrs.get("MATLAB_empty", 0) or item.attrs.get("OCTAVE_EMPTY_MATRIX", 0):
        return Variable.of(name, np.array(""))
    if item.dtype.kind not in "iu" or item.dtype.itemsize > 2 or item.size > _MAX_TEXT:
        return other(name, "text of an unknown form")
    codes = np.asarray(item[()]).astype(item.dtype.newbyteorder("<"))
    return Variable.of(
        name, np.array(codes.tobytes().decode("utf-8" if codes.itemsize == 1 else "utf-16-le", "replace"))
    )


def _holds_numbers(item: Any) -> bool:
    return bool(item.shape is not None and (item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")))


def _values(dataset: Any) -> NDArray[Any]:
    """MATLAB stores columns first, and complex numbers as pairs."""
    array = np.asarray(dataset[()]).T
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
