"""Cumulants in one Gaussian state by two exact routes: the operator algebra, and the Δ formula."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate
from math import factorial, prod
from operator import mul

import numpy as np
import sympy

from _qumulant.errors import InputError, LimitError, as_integer
from combinat import delta_table

from .algebra import CCRAlgebra, Operator
from .matrices import MatrixLike, Scalar, as_matrix, as_symmetric, exact, symplectic_form
from .moments import cumulant_from_moments
from .polynomials import Objects, Terms

MAX_ORDER = 8
MAX_MODES = 3


class ThermalState:
    """Independent modes with a geometric number of quanta, of mean `occupations`, which may be symbols.

    `X` holds their quadratures (q…, p…), times the matrix `transform` if given, which reaches any Gaussian state.

    Args:
        occupations: The mean number of quanta in each of up to 3 modes.
        transform: A matrix of twice that order.
        symbols: Other symbols that the operators will hold.

    >>> n = sympy.Symbol("n")
    >>> [sympy.factor(value) for value in ThermalState([n]).cumulants(sympy.eye(2) / 2, 3)]
    [(2*n + 1)/2, n*(n + 1), n*(n + 1)*(2*n + 1)]
    """

    def __init__(
        self, occupations: Sequence[Scalar], transform: MatrixLike | None = None, symbols: Iterable[sympy.Symbol] = ()
    ) -> None:
        modes = len(occupations)
        if not modes:
            raise InputError("occupations must have an entry for each mode, got none")
        if modes > MAX_MODES:
            raise LimitError(f"the operator algebra stops at {MAX_MODES} modes, got {modes}. Use gaussian_cumulants.")
        means = sympy.Matrix([exact("occupations", value) for value in occupations])
        mixing = as_matrix(
            "transform", sympy.eye(2 * modes) if transform is None else transform, (2 * modes, 2 * modes)
        )
        # The algebra's variables are √2 a† and then √2 a, so that its order is the normal one and no root appears.
        self.algebra = CCRAlgebra(
            sympy.I * symplectic_form(2 * modes), {*symbols, *means.free_symbols, *mixing.free_symbols}
        )
        quadratures = sympy.kronecker_product(sympy.Matrix([[1, 1], [sympy.I, -sympy.I]]) / 2, sympy.eye(modes))
        self.X: Objects = self.algebra.matrix(mixing * quadratures) @ self.algebra.X
        self._occupations = [self.algebra.ring(mean) for mean in means]

    def mean(self, operator: Operator | Scalar) -> Operator:
        """E ξ, from the factorial moments E a†ᵏaᵏ = k! n̄ᵏ of the geometric distribution.

        Args:
            operator: An operator of `algebra`.

        Returns:
            A multiple of the identity.

        >>> state = ThermalState([2])
        >>> state.mean(state.X @ state.X)
        5
        """
        modes, ring = len(self._occupations), self.algebra.ring
        diagonal: defaultdict[tuple[int, ...], Terms] = defaultdict(dict)
        for powers, coefficient in self.algebra.scalar(operator).polynomial.terms():
            if powers[:modes] == powers[modes : 2 * modes]:
                diagonal[powers[:modes]][(0,) * 2 * modes + powers[2 * modes :]] = coefficient
        total = ring(0)
        for powers, terms in diagonal.items():
            moments = (factorial(k) * (2 * n) ** k for k, n in zip(powers, self._occupations, strict=True))
            total += ring.from_terms(terms) * prod(moments)
        return self.algebra.reduced(total)

    def covariance(self, x: Objects, y: Objects) -> Objects:
        """E xyᵀ for two vectors of operators.

        Args:
            x, y: Vectors of operators.

        Returns:
            A matrix of multiples of the identity.

        >>> state = ThermalState([2])
        >>> state.covariance(state.X, state.X).tolist()
        [[5/2, I/2], [-I/2, 5/2]]
        """
        return np.array([[self.mean(first * second) for second in y] for first in x])

    def cumulants(self, Pi: MatrixLike, order: int) -> list[sympy.Expr]:
        """The cumulants of XᵀΠX of orders 1 to `order` ≤ 8, from the means of its powers and (62).

        Args:
            Pi: The weight Π, n × n and symmetric.
            order: The highest order.

        Returns:
            A SymPy expression for each order.

        >>> ThermalState([1]).cumulants([[1, 0], [0, 1]], 3)
        [3, 8, 48]
        """
        cost = self.X @ self._weight(Pi) @ self.X
        moments = [self.mean(power).polynomial for power in accumulate([cost] * _as_order(order), mul)]
        return [self.algebra.reduced(cumulant_from_moments(moments[: r + 1])).expression() for r in range(order)]

    def word_traces(self, Pi: MatrixLike, r: int) -> list[sympy.Expr]:
        """Tr(a · word of γ · b) with a = ΠS and b = ΠSᵀ, for each γ of order r in table order.

        Args:
            Pi: The weight Π, n × n and symmetric.
            r: The order, from 2 to 8.

        Returns:
            2^(r−2) SymPy expressions.

        >>> ThermalState([1]).word_traces([[1, 0], [0, 1]], 3)
        [6, 6]
        """
        S = self.covariance(self.X, self.X)
        a, b = self._weight(Pi) @ S, self._weight(Pi) @ S.T
        words = [a]
        for _ in range(_as_order(as_integer("r", r, 2)) - 2):
            words = [word @ letter for word in words for letter in (a, b)]
        return [(word * b.T).sum().expression() for word in words]

    def delta_formula(self, Pi: MatrixLike, r: int) -> sympy.Expr:
        """2^(r−1) Σ Δ_{r,γ} Tr(a · word of γ · b): Theorem 3 for a constant S, which must equal the r-th cumulant.

        Args:
            Pi: The weight Π, n × n and symmetric.
            r: The order, from 2 to 8.

        Returns:
            A SymPy expression.

        >>> ThermalState([1]).delta_formula([[1, 0], [0, 1]], 3)
        48
        """
        traces = self.word_traces(Pi, r)
        return sympy.Add(*(2 ** (r - 1) * weight * trace for weight, trace in zip(delta_table(r), traces, strict=True)))

    def bilinear_covariance(self, a: Objects, F: Objects, b: Objects, c: Objects, G: Objects, d: Objects) -> Operator:
        """The right side of (B1) in Lemma 5, which equals cov(aᵀFb, cᵀGd) for vectors of operators linear in X.

        Args:
            a: A vector of operators.
            F: A matrix from `algebra.matrix`, of a row for each entry of a and a column for each of b.
            b, c: Vectors of operators.
            G: The like matrix for c and d.
            d: A vector of operators.

        Returns:
            A multiple of the identity.

        >>> state = ThermalState([2])
        >>> X, F = state.X, state.algebra.matrix([[1, 0], [0, 1]])
        >>> state.bilinear_covariance(X, F, X, X, F, X)
        24
        """
        ac, ad, bc, bd = (self.covariance(x, y) for x in (a, b) for y in (c, d))
        result: Operator = ((F @ bd) * (ac @ G)).sum() + ((F @ bc) * (ad @ G.T)).sum()
        return result

    def _weight(self, Pi: MatrixLike) -> Objects:
        return self.algebra.matrix(as_symmetric("Pi", Pi, len(self.X)))


def _as_order(order: int) -> int:
    if (order := as_integer("order", order, 1)) > MAX_ORDER:
        raise LimitError(f"the operator algebra stops at order {MAX_ORDER}, got {order}. Use gaussian_cumulants.")
    return order
