"""Exact numbers and matrices from what users give. Text is never evaluated."""

import numbers
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from _qumulant.errors import InputError

Scalar: TypeAlias = int | float | complex | Fraction | Decimal | sympy.Expr
MatrixLike: TypeAlias = Sequence[Sequence[Scalar]] | NDArray[np.generic] | sympy.MatrixBase

_ROUNDING = 1e-12  # a relative defect this small, between numbers, is put down to rounding


def exact(name: str, value: Scalar) -> sympy.Expr:
    """A number or SymPy expression with no floats in it. A float means its shortest decimal: 0.1 is 1/10."""
    if isinstance(value, sympy.Expr):
        if value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
            raise InputError(f"{name} holds NaN or infinity. Replace it with a number.")
        return value.xreplace({number: exact(name, float(number)) for number in value.atoms(sympy.Float)})
    if isinstance(value, numbers.Rational):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal):
        decimal = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
        return exact(name, Fraction(decimal) if decimal.is_finite() else sympy.nan)
    if isinstance(value, numbers.Complex):
        return exact(name, value.real) + sympy.I * exact(name, value.imag)
    raise InputError(f"{name} must hold numbers or SymPy expressions, in rows of equal length; got {value!r}")


def as_matrix(
    name: str, value: MatrixLike, shape: tuple[int, int] | None = None, *, real: bool = True
) -> sympy.ImmutableMatrix:
    """An exact, non-empty matrix. Symbols in a `real` one are taken to be real."""
    array = np.array(value.tolist() if isinstance(value, sympy.MatrixBase) else value, dtype=object)
    if array.ndim != 2 or not array.size:
        raise InputError(f"{name} must be a matrix, a non-empty list of rows of equal length")
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must be {shape[0]} x {shape[1]}, got {array.shape[0]} x {array.shape[1]}")
    matrix = sympy.ImmutableMatrix([[exact(name, entry) for entry in row] for row in array])
    if real and matrix.has(sympy.I):
        real_part, imaginary_part = matrix.as_real_imag()
        if not is_rounding(imaginary_part, real_part):
            raise InputError(f"{name} must be real. Write the model in the quadratures q and p, not in a and a†.")
        return real_part
    return matrix


def as_symmetric(name: str, value: MatrixLike, size: int | None = None, *, sign: int = 1) -> sympy.ImmutableMatrix:
    """A symmetric matrix of even order, or antisymmetric if `sign` is −1. Rounding is averaged away."""
    matrix = as_matrix(name, value, None if size is None else (size, size))
    if matrix.rows != matrix.cols or matrix.rows % 2:
        raise InputError(f"{name} must be square and of even order, got {matrix.rows} x {matrix.cols}")
    if not is_rounding(matrix - sign * matrix.T, matrix):
        raise InputError(
            f"{name} must be {'symmetric' if sign > 0 else 'antisymmetric'}. Correct the entries that differ."
        )
    return (matrix + sign * matrix.T) / 2


def is_rounding(defect: sympy.MatrixBase, matrix: sympy.MatrixBase) -> bool:
    """Whether each entry of `defect` is zero, or a number at the rounding level of its row and column of `matrix`."""
    for (i, j), entry in defect.todok().items():
        largest = max((abs(other) for other in (*matrix.row(i), *matrix.col(j)) if other.is_number), default=0)
        if not (entry.is_number and abs(entry) <= _ROUNDING * largest) and sympy.simplify(entry) != 0:
            return False
    return True


def symplectic_form(size: int) -> sympy.ImmutableMatrix:
    """The matrix [[0, I], [−I, 0]] of even order `size`: J of (11), and twice the default Θ of (6)."""
    return sympy.ImmutableMatrix(size, size, lambda i, j: int(j - i == size // 2) - int(i - j == size // 2))
