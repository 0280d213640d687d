"""(I − N)⁻¹ and ln det(I − N) for a stack of N, as each doubling needs them."""

import numpy as np
import scipy

from ..kernels.arrays import Stack, Vector
from .blocks import is_arranged, product

_FACTORED_FROM = 12  # the order from which a call of LAPACK for each matrix costs less than a sweep of the stack


def eliminate(N: Stack, *, needs_inverse: bool = True) -> tuple[Stack, Vector]:
    """An `Inversion` for N that are contractions, or are Hermitian.

    Elimination on N itself keeps the logarithm accurate for small N, and one blow-up spoils no other matrix.
    Short of a blow-up each pivot has a positive real part, so the sum of their logarithms is on the right branch.
    Without `needs_inverse`, the first result is not to be used.
    """
    if N.shape[-1] == 1:
        return 1 / (1 - N), _log_pivots(N[:, 0, 0])
    if N.shape[-1] == 2 or is_arranged(N):
        return _by_blocks(N, needs_inverse=needs_inverse)
    if N.shape[-1] >= _FACTORED_FROM:
        return _factored(N, needs_inverse=needs_inverse)
    logarithms = _swept_log_determinants(N)
    if not needs_inverse:
        return N, logarithms
    finite = np.where(np.isfinite(logarithms)[:, None, None], N, 0)  # one singular matrix would stop all of `inv`
    return np.linalg.inv(np.eye(N.shape[-1]) - finite), logarithms


def _log_pivots(entries: Vector) -> Vector:
    """ln(1 − entry), or NaN where that pivot is past a blow-up."""
    return np.where(entries.real < 1, scipy.special.log1p(-entries), np.nan)


def _swept_log_determinants(N: Stack) -> Vector:
    """ln det(I − N) by Gaussian elimination, a row at a time for the whole stack."""
    rest = N.transpose(1, 2, 0).copy()
    for k in range(len(rest) - 1):
        rest[k + 1 :, k + 1 :] += rest[k + 1 :, k, None] * (rest[k, k + 1 :] / (1 - rest[k, k]))
    return np.asarray(_log_pivots(rest.diagonal().ravel()).reshape(len(N), -1).sum(axis=1))


def _factored(N: Stack, *, needs_inverse: bool) -> tuple[Stack, Vector]:
    """By LAPACK's LU factors. Where it exchanged rows, its pivots are not those wanted, and blocks are used."""
    order = N.shape[-1]
    factors = np.ascontiguousarray(np.eye(order) - N, dtype=complex)
    inverse = np.empty_like(factors)
    rows = np.empty(N.shape[:2], dtype=int)
    for k, matrix in enumerate(factors):
        # The transpose has the same pivots, and the layout that LAPACK can overwrite.
        LU, rows[k], _ = scipy.linalg.lapack.zgetrf(matrix.T, overwrite_a=True)
        if needs_inverse:
            inverse[k] = scipy.linalg.lapack.zgetri(LU, rows[k], lwork=order**2)[0].T
    # A pivot next to 1 has lost the digits of a small N. The rest of the factors has kept them.
    entries = np.einsum("nkk->nk", N) + np.einsum("nkj,njk->nk", np.tril(factors, -1), factors)
    logarithms = _log_pivots(entries).sum(axis=1)

    is_exchanged = (rows != np.arange(order)).any(axis=1)
    if is_exchanged.any():
        inverse[is_exchanged], logarithms[is_exchanged] = _by_blocks(N[is_exchanged], needs_inverse=needs_inverse)
    return inverse, logarithms


def _by_blocks(N: Stack, *, needs_inverse: bool) -> tuple[Stack, Vector]:
    """Eliminate the leading half of N, and then its Schur complement."""
    k = N.shape[-1] // 2
    first, first_log = eliminate(N[:, :k, :k])
    right = product(first, N[:, :k, k:])
    complement = N[:, k:, k:] + product(N[:, k:, :k], right)
    second, second_log = eliminate(complement, needs_inverse=needs_inverse)
    if not needs_inverse:
        return N, first_log + second_log
    below = product(N[:, k:, :k], first)
    upper_right = product(right, second)
    inverse = np.empty_like(N)
    inverse[:, :k, :k] = first + product(upper_right, below)
    inverse[:, :k, k:] = upper_right
    inverse[:, k:, :k] = product(second, below)
    inverse[:, k:, k:] = second
    return inverse, first_log + second_log
