"""What users give as a matrix, as a NumPy array, and which of its defects are rounding."""

import math
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, LimitError

_MAX_DENSE_ENTRIES = 10**8
_MIRROR_ROUNDINGS = 8  # units of rounding by which an entry may miss its mirror image, and be repaired
_SUM_ROUNDINGS = 32  # units of rounding that a sum of large terms may leave
# The further defect that is allowed in a large entry is at most both of these.
_SHARE_OF_TYPICAL = 1e-12  # of the typical size in its row and column
_SHARE_OF_ENTRY = 1e-9  # of the entry itself
_MIRRORED = {"r": 1, "pi": 1, "theta": -1, "p0": 1, "gamma": 1, "s": 1}  # the sign that a transpose gives, by name


def plain_array(name: str, value: Any) -> NDArray[Any]:
    """A new array. Entries that are not in one already keep their own types, so exact numbers stay exact."""
    if type(value).__name__ in ("Qobj", "QobjEvo"):
        raise InputError(
            f"{name} is a Qobj, an operator in a Fock space, not a matrix of coefficients. Write the Hamiltonian and "
            "the Lindblad operators in ladder operators, and give them to Model.from_operators."
        )
    if hasattr(value, "toarray"):  # sparse
        if math.prod(value.shape) > _MAX_DENSE_ENTRIES:
            raise LimitError(f"{name} has the shape {value.shape}, and a matrix is limited to 10,000 x 10,000")
        value = value.toarray()
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Give each a value.")
    if isinstance(value, str | bytes | Mapping | Set | Iterator):
        raise InputError(f"{name} must hold only numbers, as an array or a list of rows; got a {type(value).__name__}")
    try:
        if isinstance(value, np.ndarray | np.generic):
            array = np.array(value)
        elif hasattr(value, "rows"):  # a matrix of SymPy or mpmath
            array = np.array(value.tolist(), dtype=object)
        else:
            array = np.array(value, dtype=object)
    except (ValueError, TypeError):
        raise InputError(
            f"{name} must hold only numbers, in rows of equal length. Join blocks with numpy.block."
        ) from None
    is_low_precision = array.dtype.char in "efF"  # half, single, or complex single
    return mirrored(name, array) if is_low_precision else array


def flattened(name: str, array: NDArray[Any], size: int, each: str) -> NDArray[Any]:
    """A list, a row or a column of `size` entries, as a vector."""
    if array.size != size or max(array.shape, default=1) != size:
        got = " x ".join(map(str, array.shape)) or "one number"
        raise InputError(f"{name} must have {size} entries, one for each {each}, got {got}")
    return array.flatten()


def mirrored(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """A matrix of low precision whose name calls for a symmetry, with the entries that miss it by rounding repaired."""
    sign = _MIRRORED.get(name.lower())
    if not sign or array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        return array
    mirror = sign * array.conj().T
    with np.errstate(all="ignore"):
        typical, _ = _row_and_column_sizes(array)
        is_close = abs(array - mirror) <= _MIRROR_ROUNDINGS * np.finfo(array.dtype).eps * typical
    return np.where(is_close, array / 2 + mirror / 2, array)


def _row_and_column_sizes(matrix: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each entry, the geometric mean and the greater of the largest entries in its row and in its column."""
    rows = abs(matrix).max(axis=1)[:, None]
    columns = abs(matrix).max(axis=0)
    return np.sqrt(rows) * np.sqrt(columns), np.maximum(rows, columns)


def rounding_level(matrix: NDArray[Any], *, of_entries: bool) -> NDArray[Any]:
    """The defect in each entry that is put down to rounding.

    A sum of large terms leaves a few units of their rounding anywhere in its row and column. More is allowed only
    `of_entries` that are themselves much larger, as a small term beside an optical frequency is no rounding.
    """
    typical, largest = _row_and_column_sizes(matrix)
    level: NDArray[Any] = _SUM_ROUNDINGS * np.finfo(float).eps * largest
    if of_entries:
        level = level + np.minimum(_SHARE_OF_TYPICAL * typical, _SHARE_OF_ENTRY * abs(matrix))
    return level


def type_of_stranger(array: NDArray[Any]) -> str:
    """For a message, the type of the first entry that is no number."""
    entries = array.flat if array.dtype == object else array.flat[:1].tolist()
    strangers = (x for x in entries if isinstance(x, str | bytes) or not hasattr(x, "conjugate") or np.ndim(x))
    first = next(iter(array.flat), None)
    return type(next(strangers, first)).__name__
