"""Section 2 and the appendices in the operator algebra: Weyl operators, the generator, and bilinear forms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy

from _qumulant.errors import as_integer

from .algebra import CCRAlgebra, Operator
from .matrices import Scalar, symplectic_form
from .polynomials import Objects
from .system import ExactOscillator


def weyl_series(algebra: CCRAlgebra, u: Sequence[Scalar], degree: int) -> list[Operator]:
    """The terms of the Weyl operator e^(iuᵀX) of (2), by their degree in u.

    Args:
        algebra: The algebra of X.
        u: n numbers or symbols of the algebra.
        degree: The highest degree.

    Returns:
        An operator for each degree from 0.

    >>> weyl_series(CCRAlgebra([[0, 0.5], [-0.5, 0]]), [1, 0], 2)
    [1, I*X_1, -X_1**2/2]
    """
    exponent = (algebra.matrix([list(u)]) @ algebra.X)[0] * sympy.I
    terms = [algebra.scalar(1)]
    for k in range(1, as_integer("degree", degree, 0) + 1):
        terms.append(terms[-1] * exponent * sympy.Rational(1, k))
    return terms


def generator(oscillator: ExactOscillator, xi: Operator) -> Operator:
    """The Lindblad generator (16)–(17) at an operator ξ of an algebra with the oscillator's Θ and symbols.

    Args:
        oscillator: An `ExactOscillator`.
        xi: The operator ξ.

    Returns:
        The drift of ξ, per unit time.

    >>> cavity = ExactOscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]])
    >>> q, p = CCRAlgebra(cavity.Theta).X
    >>> generator(cavity, q * q)
    1 - 2*X_1**2
    """
    algebra, half = xi.algebra, sympy.S.Half
    H, L = algebra.X @ algebra.matrix(oscillator.R) @ algebra.X * half, algebra.matrix(oscillator.M) @ algebra.X
    H += (algebra.matrix(oscillator.drive.T) @ algebra.X)[0]
    Omega = algebra.matrix(sympy.eye(len(L)) + sympy.I * symplectic_form(len(L)))
    commutators = np.array([xi.commutator(coupling) for coupling in L])
    result: Operator = H.commutator(xi) * sympy.I + (L @ Omega @ commutators - commutators @ Omega @ L) * half
    return result


def drift_and_dispersion(oscillator: ExactOscillator) -> tuple[sympy.Matrix, sympy.Matrix]:
    """A and B of (9), read off from the generator at X and from −i[X, Lᵀ], with no use of (13).

    Args:
        oscillator: An `ExactOscillator`.

    Returns:
        A, n × n, and B, n × m.

    >>> drift_and_dispersion(ExactOscillator(R=[[3, 0], [0, 3]], M=[[1, 0], [0, 1]]))[0].tolist()
    [[-1, 3], [-3, -1]]
    """
    algebra = CCRAlgebra(oscillator.Theta, sympy.Tuple(oscillator.R, oscillator.M, oscillator.drive).free_symbols)
    variables, L = [x.expression() for x in algebra.X], algebra.matrix(oscillator.M) @ algebra.X
    drifts = [generator(oscillator, x).expression() for x in algebra.X]
    A = sympy.Matrix([[drift.coeff(variable) for variable in variables] for drift in drifts])
    B = sympy.Matrix([[(x.commutator(coupling) * -sympy.I).expression() for coupling in L] for x in algebra.X])
    return A, B


def bilinear_commutator(a: Objects, F: Objects, b: Objects, c: Objects, G: Objects, d: Objects) -> Operator:
    """The right side of (A4) in Lemma 4, which equals [aᵀFb, cᵀGd] for vectors of operators linear in X.

    Args:
        a: A vector of operators.
        F: A matrix from `algebra.matrix`, of a row for each entry of a and a column for each of b.
        b, c: Vectors of operators.
        G: The like matrix for c and d.
        d: A vector of operators.

    Returns:
        The operator.

    >>> algebra = CCRAlgebra([[0, 0.5], [-0.5, 0]])
    >>> X, F, G = algebra.X, algebra.matrix([[1, 0], [0, 0]]), algebra.matrix([[0, 0], [0, 1]])
    >>> bilinear_commutator(X, F, X, X, G, X)
    2 + 4*I*X_1*X_2
    """
    ac, ad, bc, bd = (commutator_matrix(x, y) for x in (a, b) for y in (c, d))
    result: Operator = a @ F @ bc @ G @ d + b @ F.T @ ac @ G @ d + c @ G @ bd.T @ F.T @ a + c @ G @ ad.T @ F @ b
    return result


def commutator_matrix(x: Objects, y: Objects) -> Objects:
    """[x, yᵀ], as in (A2).

    Args:
        x, y: Vectors of operators.

    Returns:
        A matrix of operators.

    >>> algebra = CCRAlgebra([[0, 0.5], [-0.5, 0]])
    >>> commutator_matrix(algebra.X, algebra.X).tolist()
    [[0, I], [-I, 0]]
    """
    return np.array([[first.commutator(second) for second in y] for first in x])
