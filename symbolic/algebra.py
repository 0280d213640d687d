"""Polynomials in operators that satisfy the CCRs (5), multiplied by reordering alone. Wick's theorem is not used."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import sympy

from _qumulant.errors import InputError, as_integer

from .matrices import MatrixLike, Scalar, as_matrix, exact
from .polynomials import Objects, Polynomial, Ring


class CCRAlgebra:
    """Operators X₁, …, X_n with [X, Xᵀ] = 2iΘ, whose coefficients are complex polynomials in real `symbols`.

    `X` and the results of `matrix` are NumPy arrays, so `X @ algebra.matrix(Pi) @ X` is a quadratic form.

    Args:
        Theta: The CCR matrix, n × n and antisymmetric. It may hold symbols.
        symbols: The real symbols that coefficients may hold.

    >>> algebra = CCRAlgebra([[0, 0.5], [-0.5, 0]])
    >>> q, p = algebra.X
    >>> (p * q * q).expression()
    -2*I*X_1 + X_1**2*X_2
    """

    def __init__(self, Theta: MatrixLike, symbols: Iterable[sympy.Symbol] = ()) -> None:
        self.Theta = Theta = as_matrix("Theta", Theta, real=False)
        if Theta.rows != Theta.cols or not (Theta + Theta.T).expand().is_zero_matrix:
            raise InputError("Theta must be square and antisymmetric")
        variables = [sympy.Symbol(f"X_{k + 1}", commutative=False) for k in range(Theta.rows)]
        self.ring = Ring([*variables, sympy.I, *sympy.ordered({*symbols, *Theta.free_symbols})])
        self._modulus = self.ring(sympy.I) ** 2 + 1
        self._commutators = [(j, k, self.ring(2 * sympy.I * c)) for (j, k), c in Theta.todok().items() if j > k]
        self.X: Objects = np.array([Operator(self, self.ring(variable)) for variable in variables])

    def scalar(self, value: Operator | Scalar) -> Operator:
        """A multiple of the identity. An operator is returned as it is.

        Args:
            value: A number, a polynomial in the symbols, or an operator.

        Returns:
            The operator.

        >>> CCRAlgebra([[0, 0.5], [-0.5, 0]]).scalar(0.25)
        1/4
        """
        if isinstance(value, Operator):
            if value.algebra is not self:
                raise InputError("operators of different algebras cannot be combined")
            return value
        return self.reduced(self.ring(exact("a coefficient", value)))

    def matrix(self, values: MatrixLike) -> Objects:
        """A matrix of multiples of the identity.

        Args:
            values: A matrix of numbers or of polynomials in the symbols.

        Returns:
            An array of operators of the same shape.

        >>> algebra = CCRAlgebra([[0, 0.5], [-0.5, 0]])
        >>> algebra.X @ algebra.matrix([[0, 1], [1, 0]]) @ algebra.X
        -I + 2*X_1*X_2
        """
        return np.array(
            [[self.scalar(entry) for entry in row] for row in as_matrix("matrix", values, real=False).tolist()]
        )

    def reduced(self, polynomial: Polynomial) -> Operator:
        """The operator of a polynomial in the ordered products, with i² = −1 applied.

        Args:
            polynomial: An element of `ring`.

        Returns:
            The operator.

        >>> algebra = CCRAlgebra([[0, 0.5], [-0.5, 0]])
        >>> algebra.reduced(algebra.ring(sympy.I) ** 2)
        -1
        """
        return Operator(self, polynomial % self._modulus)

    def multiply(self, left: Polynomial, right: Polynomial) -> Operator:
        """The product, with each X_j of `left` moved past the X_k of `right` that have k < j.

        Args:
            left, right: The `polynomial` of each factor.

        Returns:
            The ordered product.

        >>> algebra = CCRAlgebra([[0, 0.5], [-0.5, 0]])
        >>> algebra.multiply(algebra.X[1].polynomial, algebra.X[0].polynomial)
        -I + X_1*X_2
        """
        pairs = [(left, right)]
        for j, k, commutator in self._commutators:
            for first, second in pairs.copy():
                count = 1
                while (first := first.derivative(j)) and (second := second.derivative(k) * commutator / count):
                    pairs.append((first, second))
                    count += 1
        return self.reduced(sum(first * second for first, second in pairs))


@dataclass(frozen=True)
class Operator:
    """An element of a `CCRAlgebra`, held as a polynomial whose monomials stand for X₁^a X₂^b ⋯ in that order.

    Attributes:
        algebra: Its algebra.
        polynomial: An element of that algebra's `ring`.
    """

    algebra: CCRAlgebra
    polynomial: Polynomial

    def __add__(self, other: Operator | Scalar) -> Operator:
        return Operator(self.algebra, self.polynomial + self.algebra.scalar(other).polynomial)

    __radd__ = __add__

    def __neg__(self) -> Operator:
        return Operator(self.algebra, -self.polynomial)

    def __sub__(self, other: Operator | Scalar) -> Operator:
        return self + -self.algebra.scalar(other)

    def __mul__(self, other: Operator | Scalar) -> Operator:
        return self.algebra.multiply(self.polynomial, self.algebra.scalar(other).polynomial)

    def __rmul__(self, other: Operator | Scalar) -> Operator:
        return self.algebra.scalar(other) * self

    def __pow__(self, exponent: int) -> Operator:
        return math.prod(repeat(self, as_integer("an operator's exponent", exponent, 0)), start=self.algebra.scalar(1))

    def __repr__(self) -> str:
        return str(self.expression())

    def commutator(self, other: Operator) -> Operator:
        """[self, other].

        Args:
            other: An operator of the same algebra.

        Returns:
            The operator self·other − other·self.

        >>> q, p = CCRAlgebra([[0, 0.5], [-0.5, 0]]).X
        >>> q.commutator(p)
        I
        """
        return self * other - other * self

    def expression(self) -> sympy.Expr:
        """The operator as a SymPy expression in the noncommuting X_1, …, X_n."""
        return self.algebra.ring.expression(self.polynomial)
