"""Exact numbers and matrices from what users give. Text is never evaluated."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from _qumulant.arrays import flattened, plain_array, rounding_level
from _qumulant.errors import InputError

Scalar: TypeAlias = int | float | complex | Fraction | Decimal | sympy.Expr
MatrixLike: TypeAlias = Sequence[Sequence[Scalar]] | NDArray[np.generic] | sympy.MatrixBase
VectorLike: TypeAlias = Sequence[Scalar] | MatrixLike

_REMEDIES = {  # for a type that stands where a number or an operator should
    "Qobj": ". A Qobj lives in a Fock space: take the operators from qumulant.ladder_operators",
    "tuple": '. If that is from ladder_operators, unpack it: (a,) = ladder_operators("a")',
    "list": ". A Hamiltonian must be constant in time: move to a rotating frame",
}


def exact(name: str, value: Scalar) -> sympy.Expr:
    """A number or SymPy expression with no floats in it. A float means its shortest decimal: 0.1 is 1/10."""
    if isinstance(value, np.ndarray) and not value.ndim:
        return exact(name, value.item())
    if isinstance(value, sympy.Integer):  # which may be a zero that remembers its operator
        return sympy.Integer(value.p)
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
    if isinstance(value, np.ndarray):
        raise InputError(f"{name} must hold one number in each place, got an array of the shape {value.shape}")
    kind = type(value).__name__
    remedy = _REMEDIES.get(kind, "")
    raise InputError(f"{name} must hold numbers or SymPy expressions, in rows of equal length; got a {kind}{remedy}")


def as_matrix(
    name: str, value: MatrixLike, shape: tuple[int, int] | None = None, *, real: bool = True
) -> sympy.ImmutableMatrix:
    """An exact, non-empty matrix. Symbols in a `real` one are taken to be real."""
    array = plain_array(name, value).astype(object)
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


def as_vector(name: str, value: VectorLike | None, size: int, each: str = "system variable") -> sympy.ImmutableMatrix:
    """An exact, real column, from a list, a row or a column. None is zero."""
    array = np.zeros(size, dtype=int) if value is None else plain_array(name, value)
    return as_matrix(name, flattened(name, array, size, each)[:, None])


def as_symmetric(name: str, value: MatrixLike, size: int | None = None, *, sign: int = 1) -> sympy.ImmutableMatrix:
    """A symmetric matrix of even order, or antisymmetric if `sign` is −1. Rounding is averaged away."""
    matrix = as_matrix(name, value, None if size is None else (size, size))
    if matrix.rows != matrix.cols or matrix.rows % 2:
        raise InputError(f"{name} must be square and of even order, got {matrix.rows} x {matrix.cols}")
    if not is_rounding(matrix - sign * matrix.T, matrix, of_entries=True):
        raise InputError(
            f"{name} must be {'symmetric' if sign > 0 else 'antisymmetric'}. Correct the entries that differ."
        )
    return (matrix + sign * matrix.T) / 2


def is_rounding(defect: sympy.MatrixBase, matrix: sympy.MatrixBase, *, of_entries: bool = False) -> bool:
    """Whether each entry of `defect` is zero, or a number within the `rounding_level` of the numbers in `matrix`."""
    if not (entries := defect.todok()):
        return True
    sizes = np.array([[float(abs(x)) if x.is_number else 0.0 for x in row] for row in matrix.tolist()])
    level = rounding_level(sizes, of_entries=of_entries)
    return all((x.is_number and abs(x) <= level[place]) or sympy.simplify(x) == 0 for place, x in entries.items())


def symplectic_form(size: int) -> sympy.ImmutableMatrix:
    """The matrix [[0, I], [−I, 0]] of even order `size`: J of (11), and twice the default Θ of (6)."""
    return sympy.ImmutableMatrix(size, size, lambda i, j: int(j - i == size // 2) - int(i - j == size // 2))
