"""A bridge between SymPy expressions and FLINT's polynomials, which multiply hundreds of times faster."""

from collections.abc import Container, Iterable
from typing import Any, TypeAlias

import flint
import numpy as np
import sympy
from numpy.typing import NDArray

from _qumulant.errors import InputError

Polynomial: TypeAlias = flint.fmpq_mpoly
Terms: TypeAlias = dict[tuple[int, ...], int | flint.fmpq]  # the coefficient of each tuple of exponents
Objects: TypeAlias = NDArray[Any]  # of polynomials or of operators, which NumPy's types cannot name


def as_array(polynomials: Iterable[Polynomial], shape: tuple[int, ...] = (1, 1)) -> Objects:
    """An array of polynomials. NumPy would otherwise take each polynomial for a sequence of coefficients."""
    return np.fromiter(polynomials, dtype=object).reshape(shape)


class Ring:
    """Polynomials with rational coefficients in some SymPy expressions, ordered lexicographically."""

    def __init__(self, generators: Iterable[sympy.Expr]) -> None:
        self.generators = tuple(generators)
        self._context = flint.fmpq_mpoly_ctx.get(("x", len(self.generators)), "lex")
        self._variables = dict(zip(self.generators, self._context.gens(), strict=True))

    def __call__(self, expression: int | sympy.Expr) -> Polynomial:
        """The polynomial of an integer or of a SymPy expression."""
        if expression in self._variables:
            return self._variables[expression]
        if isinstance(expression, int | sympy.Rational):
            return self._context.constant(flint.fmpq(expression.numerator, expression.denominator))
        if expression.is_Add or expression.is_Mul:
            first, *others = map(self, expression.args)
            for other in others:
                first = first + other if expression.is_Add else first * other
            return first
        if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
            return self(expression.base) ** int(expression.exp)
        raise InputError(f"{expression} is not a polynomial with rational coefficients in the symbols")

    def from_terms(self, terms: Terms) -> Polynomial:
        """The polynomial with these exponents and coefficients."""
        return self._context.from_dict(terms)

    def matrix(self, matrix: sympy.MatrixBase) -> Objects:
        """A matrix of polynomials, which NumPy's `@` multiplies."""
        return as_array(map(self, matrix), matrix.shape)

    def expression(self, polynomial: Polynomial) -> sympy.Expr:
        """The SymPy expression of a polynomial."""
        return sympy.Add(
            *(
                sympy.Mul(
                    sympy.Rational(int(c.p), int(c.q)),
                    *(g ** int(k) for g, k in zip(self.generators, powers, strict=True) if k),
                )
                for powers, c in polynomial.terms()
            )
        )

    def factored_ratio(
        self, numerator: Polynomial, denominator: Polynomial, positive: Container[sympy.Expr] = ()
    ) -> sympy.Expr:
        """numerator / denominator as a product of irreducible factors, with signs that favour those in `positive`."""
        common = numerator.gcd(denominator)
        (top, upper), (bottom, lower) = (numerator / common).factor(), (denominator / common).factor()
        constant, factors = top / bottom, []
        for polynomial, power in [*upper, *((polynomial, -power) for polynomial, power in lower)]:
            factor = self.expression(polynomial)
            if -factor in positive:
                factor, constant = -factor, -constant if power % 2 else constant
            factors.append(factor ** int(power))
        return sympy.Mul(sympy.Rational(int(constant.p), int(constant.q)), *factors)
