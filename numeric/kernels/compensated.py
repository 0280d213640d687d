"""Matrix products and sums to about 28 digits, from ordinary BLAS calls.

A resonance of quality factor Q loses Q units of rounding in its matrix and in the Schur form of that. Both are
therefore kept with their rounding errors, which these functions find.
"""

from collections.abc import Iterable

import numpy as np

from .arrays import Matrix, Vector, real_product

_FRACTION_BITS = 52  # of a double
_MUCH_GAIN = 8  # an entry of e^(tA), from which products with it are compensated


def product_terms(left: Matrix, right: Matrix) -> list[Matrix]:
    """Matrices whose exact sum is `left @ right`, to a normwise error near 1e-28.

    Each factor is cut into slices so short that their products round nothing.
    """
    # Powers of two move from the rows of `right` to the columns of `left`, which changes no product.
    inner = np.exp2(_exponents(right, axis=1))
    left = left * inner.T
    right = right / inner
    bits = _slice_bits(len(right))
    left1, left_rest = _split(left, bits, axis=1)
    left2, left3 = _split(left_rest, bits, axis=1)
    right1, right_rest = _split(right, bits, axis=0)
    right2, right3 = _split(right_rest, bits, axis=0)
    return [left1 @ right1, left1 @ right2, left2 @ right1, left1 @ right3 + left2 @ right_rest + left3 @ right]


def congruence(propagator: Matrix, X: Matrix) -> Matrix:
    """propagator · X · propagatorᵀ.

    Next to an exceptional point both products cancel, and later gain would amplify their rounding.
    """
    if abs(propagator).max() < _MUCH_GAIN:
        return np.asarray(propagator @ X @ propagator.T)
    half, _ = compensated_sum(product_terms(propagator, X))
    whole, _ = compensated_sum(product_terms(half, propagator.T))
    return whole


def eigen_residual(A: Matrix, V: Matrix, poles: Vector) -> Matrix:
    """AV − V diag(poles) for a real A, with a millionth of the rounding error that the plain formula has."""
    bits = _slice_bits(len(A))
    A1, A2 = _split(A, bits, axis=1)
    V1, V2 = _split(V, bits, axis=0)
    poles1, poles2 = _split(poles[None], bits, axis=0)
    leading = real_product(A1, V1) - V1 * poles1  # these products are exact, and nearly cancel
    rest = real_product(A1, V2) + real_product(A2, V) - V1 * poles2 - V2 * poles
    return np.asarray(leading + rest)


def _slice_bits(terms: int) -> int:
    """How many bits two factors may each have, for a sum of so many complex products to round nothing."""
    return (_FRACTION_BITS - (2 * terms).bit_length()) // 2


def _exponents(matrix: Matrix, axis: int) -> Matrix:
    exponents: Matrix = np.frexp(abs(matrix).max(axis=axis, keepdims=True))[1]
    return exponents


def _split(matrix: Matrix, bits: int, axis: int) -> tuple[Matrix, Matrix]:
    """The leading `bits` bits of each row or column, and the rest."""
    # Adding a number this large rounds the other bits away, and taking it off again is exact.
    shift = np.ldexp(1.5, _exponents(matrix, axis) + _FRACTION_BITS - bits)
    if np.iscomplexobj(matrix):
        shift = shift * (1 + 1j)
    leading = (matrix + shift) - shift
    return leading, matrix - leading


def compensated_sum(terms: Iterable[Matrix]) -> tuple[Matrix, Matrix]:
    """The rounded sum of the terms, and what rounding took from it."""
    total, *others = terms
    lost = np.zeros_like(total)
    for term in others:
        total, error = _two_sum(total, term)
        lost = lost + error
    return _two_sum(total, lost)


def _two_sum(first: Matrix, second: Matrix) -> tuple[Matrix, Matrix]:
    """The rounded sum and its exact error, by Knuth's method."""
    total = first + second
    part = total - first
    return total, (first - (total - part)) + (second - part)
