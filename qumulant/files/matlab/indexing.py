"""Reading and setting entries by MATLAB's indices. Each checks the size of its result before it makes it."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError

from ..variables import require_size
from .numbers import Numbers, rearranged
from .operations import sizes_text

Index: TypeAlias = Numbers | None  # None is the colon


def extents(a: Numbers, count: int) -> tuple[int, ...]:
    """What `end` means in each of `count` indices."""
    if count not in (1, 2):
        raise InputError("only one or two indices are evaluated")
    return a.shape if count == 2 else (a.size,)


def _places(index: Index, extent: int) -> NDArray[np.int64]:
    """The places that an index names, counted from 0."""
    places = np.arange(extent) if index is None else index.integers().ravel("F") - 1
    if (places < 0).any():
        raise InputError("an index is less than 1")
    return places


def indexed(a: Numbers, indices: Sequence[Index]) -> Numbers:
    """a(i) or a(i, j)."""
    sizes = extents(a, len(indices))
    places = list(map(_places, indices, sizes))
    if any((chosen >= size).any() for chosen, size in zip(places, sizes, strict=True)):
        raise InputError(f"an index is outside the size {sizes_text(a)}")
    if len(indices) == 2:
        require_size(list(map(len, places)))
        return rearranged(lambda x: x[np.ix_(*places)], a)
    shape = _shape_by_one_index(a, indices[0])
    return rearranged(lambda x: x.ravel("F")[places[0]].reshape(shape, order="F"), a)


def _shape_by_one_index(a: Numbers, index: Index) -> tuple[int, ...]:
    """a(:) is a column, and a vector that is indexed by a vector keeps its direction. Else it is the index's shape."""
    if index is None:
        return a.size, 1
    if 1 in index.shape and 1 in a.shape and a.size != 1:
        return (1, index.size) if a.shape[0] == 1 else (index.size, 1)
    return index.shape


def assigned(a: Numbers, indices: Sequence[Index], value: Numbers) -> Numbers:
    """a after a(i) = value or a(i, j) = value. It grows with zeros as needed."""
    places = _assigned_places(a, indices, value)
    counts = tuple(map(len, places))
    if counts == (0,) and value.size == 1 and a.size:  # as for a mask that is false everywhere
        return a if value.is_logical else a.plain()
    fits = _has_entry_for_each(value, counts)
    if not (fits or value.size == 1) or 0 in counts:
        raise InputError(f"a value of the size {sizes_text(value)} does not fit {' x '.join(map(str, counts))} places")
    shape = _grown_shape(a, places)
    # A single index counts down the columns.
    where = np.ix_(*places) if len(places) == 2 else (places[0] % shape[0], places[0] // shape[0])
    require_size(shape)
    require_size(counts)

    def assign(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
        result = np.zeros(shape, dtype=np.result_type(old, new))
        result[: old.shape[0], : old.shape[1]] = old
        result[where] = new.reshape(counts, order="F") if fits else new.reshape(())  # one number fills every place
        return result

    return rearranged(assign, a, value)


def _assigned_places(a: Numbers, indices: Sequence[Index], value: Numbers) -> list[NDArray[np.int64]]:
    """For each index, the places that an assignment sets."""
    sizes = extents(a, len(indices))
    is_new = a.shape == (0, 0)
    fills_empty = not a.size and not is_new and any(index is None for index in indices)
    if not value.size or fills_empty:
        raise InputError("deleting entries, and filling an empty matrix, are not evaluated")
    if is_new and len(indices) == 2:  # a colon then takes its length from the value
        is_block = all(index is None or index.size > 1 for index in indices)
        sizes = value.shape if is_block else (value.size, value.size)
    return list(map(_places, indices, sizes))


def _has_entry_for_each(value: Numbers, counts: tuple[int, ...]) -> bool:
    """Whether a value matches the numbers of places. Sides of 1 are ignored, and one index takes any shape."""
    return [k for k in counts if k != 1] == [k for k in value.shape if k != 1] or counts == (value.size,)


def _grown_shape(a: Numbers, places: list[NDArray[np.int64]]) -> tuple[int, ...]:
    """The shape that `a` needs to hold the places. With one index, only a vector or an empty matrix can grow."""
    reach = [int(chosen.max()) + 1 for chosen in places]
    if len(places) == 2:
        return tuple(np.maximum(a.shape, reach))
    (length,) = reach
    rows, columns = a.shape
    if length <= a.size:
        return a.shape
    if rows <= 1:
        return 1, length
    if columns == 1:
        return length, 1
    raise InputError("one index cannot make a matrix grow")
