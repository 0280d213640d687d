"""Checks of matrices and numbers where they enter. Every tolerance is relative, so units do not matter."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.arrays import flattened, plain_array, rounding_level, type_of_stranger
from _qumulant.errors import InputError

from ..kernels.arrays import ROUNDING, Array, Matrix, Vector, deviations, is_semidefinite

_RANGE = 1e100  # products of a few entries must stay doubles


def as_array(name: str, value: object, *, real: bool = True) -> Array:
    """A finite array of doubles, real unless `real` is false."""
    array = _as_complex(name, value)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity{_place(~np.isfinite(array))}. Replace it with a number.")
    is_huge = abs(array) > _RANGE
    if is_huge.any():
        raise InputError(f"{name} exceeds {_RANGE:g}{_place(is_huge)}. Change its units.")
    return _real_part(name, array) if real else array


def _as_complex(name: str, value: object) -> Array:
    given = plain_array(name, value)
    try:
        # NumPy would read "1" as a number, and None as NaN.
        holds_other = given.dtype == object and any(isinstance(x, str | bytes | None) for x in given.flat)
        if holds_other or given.dtype.kind not in "biufcO":
            raise TypeError
        return given.astype(complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must hold only numbers, in rows of equal length; got a {type_of_stranger(given)}"
        ) from None


def _real_part(name: str, array: Array) -> Array:
    """The real part, if the imaginary one is only rounding."""
    is_matrix = array.ndim == 2
    allowed = rounding_level(array, of_entries=False) if is_matrix and array.size else ROUNDING * abs(array)
    is_complex = abs(array.imag) > allowed
    if is_complex.any():
        remedy = " Write the model in the quadratures q and p, not in a and a†." if is_matrix else ""
        raise InputError(f"{name} must be real, but is complex{_place(is_complex)}.{remedy}")
    return array.real.copy()


def _place(mask: Array) -> str:
    """Where the first marked entry of a matrix is, for a message."""
    if mask.ndim != 2:
        return ""
    row, column = np.argwhere(mask)[0]
    return f" at row {row + 1}, column {column + 1}"


def as_matrix(name: str, value: ArrayLike, *, real: bool = True) -> Matrix:
    """A finite, non-empty matrix."""
    matrix = as_array(name, value, real=real)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{name} must be a matrix, a non-empty list of rows, got shape {matrix.shape}")
    return matrix


def as_square(name: str, value: ArrayLike, size: int | None = None, *, real: bool = True) -> Matrix:
    """A square matrix: of order `size` if given, else of any even order."""
    matrix = as_matrix(name, value, real=real)
    rows, columns = matrix.shape
    if size is not None and matrix.shape != (size, size):
        raise InputError(f"{name} must be {size} x {size} to match the {size} system variables, got {rows} x {columns}")
    if rows != columns:
        raise InputError(f"{name} must be square, got {rows} x {columns}")
    if size is None and rows % 2:
        raise InputError(f"{name} must be of even order n, with a q and a p for each mode, got {rows} x {columns}")
    return matrix


def as_symmetric(name: str, value: ArrayLike, size: int | None = None, *, sign: int = 1, real: bool = True) -> Matrix:
    """A symmetric matrix, antisymmetric if `sign` is −1, or Hermitian if not `real`. Rounding is averaged away."""
    matrix = as_square(name, value, size, real=real)
    mirror = sign * matrix.conj().T
    is_wrong = abs(matrix - mirror) > rounding_level(matrix, of_entries=True)
    if is_wrong.any():
        kind = "symmetric" if sign > 0 else "antisymmetric"
        if not real:
            kind = "Hermitian"
        i, j = np.argwhere(is_wrong)[0]
        places = [(i, j)] if i == j else [(i, j), (j, i)]
        entries = " and ".join(f"entry ({row + 1}, {column + 1}) is {matrix[row, column]}" for row, column in places)
        raise InputError(f"{name} must be {kind}, but {entries}. Correct the entry, or give the {kind} part.")
    average: Matrix = (matrix + mirror) / 2
    return average


def as_numbers(name: str, value: ArrayLike) -> Vector:
    """One real number or a list of them, as a vector."""
    vector = np.atleast_1d(as_array(name, value))
    if vector.ndim != 1 or not vector.size:
        raise InputError(f"{name} must be a number or a non-empty list of numbers, got shape {vector.shape}")
    return vector


def as_vector(name: str, value: ArrayLike | None, size: int, each: str = "system variable") -> Vector:
    """A list, a row or a column of `size` real numbers. None is zero."""
    if value is None:
        return np.zeros(size)
    array = flattened(name, as_array(name, value, real=False), size, each)
    if (abs(array.imag) > ROUNDING * abs(array)).any():
        raise InputError(f"{name} must be real, but is complex. Write it in the quadratures q and p, not in a and a†.")
    return array.real.copy()


def as_number(name: str, value: object) -> float:
    """One real number."""
    array = as_array(name, value)
    if array.ndim:
        raise InputError(f"{name} must be one number, got shape {array.shape}")
    return float(array)


def as_positive(name: str, value: float, *, or_zero: bool = False) -> float:
    """One positive number."""
    number = as_number(name, value)
    if number < 0 or (number == 0 and not or_zero):
        allowed = "zero or positive" if or_zero else "positive"
        raise InputError(f"{name} must be {allowed}, got {number:g}")
    return number


def as_horizon(horizon: float | None) -> float | None:
    """A positive time, or None for an infinite one."""
    if horizon is None or np.array_equal(plain_array("horizon", horizon), math.inf):
        return None
    return as_positive("horizon", horizon)


def require_state(name: str, S: Matrix) -> None:
    """Check the uncertainty principle S ⪰ 0 for a quantum covariance matrix."""
    if not is_semidefinite(S, deviations(S)):
        raise InputError(
            f"{name} is not positive semi-definite, so it breaks the uncertainty principle. Check that the covariance "
            "and Theta use the same ħ and the same ordering."
        )
