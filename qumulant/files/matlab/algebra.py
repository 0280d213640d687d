"""SymPy's side of a matrix with symbols: the operations on its entries, and the limits on their size.

Symbols are real, and what stands under a root is taken not to be negative, unless SymPy knows that it is.
Importing this loads SymPy.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

MAX_TERMS = 5000  # in a whole matrix, once it is multiplied out
_MAX_BITS = 2000  # of a fraction's numerator or denominator
_MAX_POWER = 64
_MAX_INVERTED_SIDE = 4
_MAX_INVERTED_TERMS = 64
_CACHED_ENTRIES = 4096  # so that filling a matrix entry by entry does not measure all of it again each time


class NotCarried(ArithmeticError):
    """An operation is not carried out for these expressions."""


@lru_cache(_CACHED_ENTRIES, typed=True)
def expression(number: Any) -> Any:
    """An entry as SymPy's. A double means its shortest decimal."""
    if isinstance(number, sympy.Expr):
        return number.xreplace({x: expression(float(x)) for x in number.atoms(sympy.Float)})
    if not np.isfinite(complex(number)):
        raise NotCarried
    if isinstance(number, complex):
        return expression(number.real) + sympy.I * expression(number.imag)
    return sympy.Rational(Fraction(str(number)))


@lru_cache(_CACHED_ENTRIES)
def terms(x: Any) -> int:
    """A bound on the terms of x once it is multiplied out. It is past MAX_TERMS for what is too large in other ways."""
    if x.is_Rational:
        return 1 if max(abs(x.p), x.q).bit_length() <= _MAX_BITS else MAX_TERMS + 1
    inner = list(map(terms, x.args))
    if x.is_Add:
        return sum(inner)
    if x.is_Mul or x.is_Atom:
        return math.prod(inner)
    if x.is_Pow and x.exp.is_Rational:
        if max(abs(x.exp.p), x.exp.q) > _MAX_POWER:
            return MAX_TERMS + 1
        power = math.ceil(abs(x.exp))
        products = math.comb(inner[0] + power - 1, power)
        return products if x.base.is_Atom else 2 * products
    return 2 * sum(inner)  # doubling at each level keeps the nesting shallow


@lru_cache(_CACHED_ENTRIES)
def expanded(x: Any) -> Any:
    """x multiplied out, so that what cancels is gone."""
    if x.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise NotCarried
    return x.expand()


def _root(x: Any) -> Any:
    return sympy.I * sympy.sqrt(-x) if x.is_negative else sympy.sqrt(x)


def _power(base: Any, exponent: Any) -> Any:
    # Multiplying out takes the number from an exponent such as k + 1e9, and would work out that power.
    if any(abs(number) > _MAX_POWER for number in exponent.atoms(sympy.Rational)):
        raise NotCarried
    if exponent.is_Integer or base.is_positive:
        return base**exponent
    if (2 * exponent).is_Integer:
        return _root(base) ** (2 * exponent)
    raise NotCarried


def _parts(x: Any) -> tuple[Any, Any]:
    """The real and the imaginary part."""
    if not x.has(sympy.I):
        return x, sympy.S.Zero
    reals = {y: sympy.Dummy(real=True) for y in x.atoms(sympy.Symbol, sympy.Pow, sympy.Function) if not y.has(sympy.I)}
    back = {dummy: y for y, dummy in reals.items()}
    real, imaginary = x.xreplace(reals).as_real_imag()
    return real.xreplace(back), imaginary.xreplace(back)


def _exp(x: Any) -> Any:
    """By Euler's formula, so that i cancels from a product with the conjugate."""
    real, imaginary = _parts(x)
    return sympy.exp(real) * (sympy.cos(imaginary) + sympy.I * sympy.sin(imaginary))


def _of_real(function: Callable[[Any], Any], x: Any) -> Any:
    if x.has(sympy.I):
        raise NotCarried
    return function(x)


def _solve(matrix: NDArray[np.object_], right: NDArray[np.object_]) -> Any:
    """By cofactors, which need no pivot that might be zero."""
    if len(matrix) > _MAX_INVERTED_SIDE or sum(map(terms, matrix.flat)) > _MAX_INVERTED_TERMS:
        raise NotCarried
    determinant = _determinant(matrix)
    if terms(determinant) > MAX_TERMS:
        raise NotCarried
    adjugate = np.empty_like(matrix)
    for i, j in np.ndindex(matrix.shape):
        adjugate[j, i] = _cofactor(matrix, i, j)
    return adjugate @ right / expanded(determinant)


def _determinant(matrix: NDArray[np.object_]) -> Any:
    return sum(x * _cofactor(matrix, 0, j) for j, x in enumerate(matrix[0])) if matrix.size else sympy.S.One


def _cofactor(matrix: NDArray[np.object_], i: int, j: int) -> Any:
    minor = np.delete(np.delete(matrix, i, axis=0), j, axis=1)
    return (-1) ** (i + j) * _determinant(minor)


_REAL_FUNCTIONS = ("sin", "cos", "tan", "sec", "csc", "cot", "sinh", "cosh", "tanh", "sech", "csch", "coth", "atan")
_OF_AN_ENTRY: dict[str, Callable[[Any], Any]] = {
    "sqrt": _root,
    "exp": _exp,
    "real": lambda x: _parts(x)[0],
    "imag": lambda x: _parts(x)[1],
    "conj": lambda x: x.xreplace({sympy.I: -sympy.I}),
    "abs": lambda x: sympy.sqrt(sum(part**2 for part in _parts(x))),
    **{name: partial(_of_real, getattr(sympy, name)) for name in _REAL_FUNCTIONS},
}
# What NumPy's own arithmetic on expressions does not give.
RULES: dict[str, Callable[..., Any]] = {
    "solve": _solve,
    "power": np.frompyfunc(_power, 2, 1),
    **{name: np.frompyfunc(rule, 1, 1) for name, rule in _OF_AN_ENTRY.items()},
}
