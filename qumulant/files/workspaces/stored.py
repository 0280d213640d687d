"""What every reader of a workspace does with a variable, once it knows the name and the shape."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _qumulant.arrays import mirrored
from _qumulant.errors import InputError

from ..names import may_be_needed
from ..variables import Variable, excerpt, last_name, require_size

_WRONG_INDICES = "a sparse matrix has wrong indices"
_SMALL = 1 << 16  # entries. An array this small is loaded whatever its name, as it may be a misnamed Theta


class Damaged(ValueError):
    """The file contradicts its own format."""


class CutShort(Damaged):
    """The file ends within an array, so what followed that is lost too."""


def stored(name: str, shape: Sequence[int], load: Callable[[], NDArray[Any]]) -> Variable:
    """An array of numbers. `load` is called only if it may matter."""
    could_be_matrix = len(shape) == 2 and min(shape) > 1
    try:
        require_size(shape)
        if math.prod(shape) > _SMALL and not may_be_needed(name):
            raise InputError("it was not loaded")
    except InputError as error:
        return Variable(name, error, could_be_matrix, is_literal=False)
    try:
        array = load()
    except CutShort:
        raise
    except (ValueError, LookupError) as error:
        return Variable(name, InputError(f"it is damaged ({excerpt(str(error))}). Save it again."), could_be_matrix)
    if array.dtype.char in "ef":  # half or single precision
        array = mirrored(last_name(name), array).astype(str)  # through its text, as single-precision 0.1 means 0.1
    return Variable.of(name, array if array.dtype.kind in "iuc" else array.astype(float))


def other(name: str, kind: str) -> Variable:
    """Anything else."""
    reason = f"it is {kind}, not an array of numbers. Save it as a plain matrix of doubles."
    return Variable(name, InputError(reason), could_be_matrix=False)


def from_columns(shape: Sequence[int], starts: NDArray[Any], rows: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """The dense form of a matrix in compressed columns. Column j has the entries from starts[j] up to starts[j + 1]."""
    dense = np.zeros(shape, dtype=values.dtype)
    count = int(starts[-1])
    if len(starts) != shape[1] + 1 or count > len(rows):
        raise Damaged(_WRONG_INDICES)
    lengths = np.diff(starts.astype(int))
    if (lengths < 0).any() or starts[0] != 0:
        raise Damaged(_WRONG_INDICES)
    columns = np.repeat(np.arange(shape[1]), lengths)
    dense[rows[:count].astype(np.uint64), columns] = values[:count]  # unsigned, so a negative row is out of range
    return dense
