"""(I − N)⁻¹ and ln det(I − N) for a stack of N, as each doubling needs them."""

import numpy as np
import scipy.special

from ..kernels.arrays import Stack, Vector
from .blocks import product

_SWEPT = range(3, 25)  # orders at which one sweep costs less than blocks


def eliminate(N: Stack, needs_inverse: bool = True) -> tuple[Stack, Vector]:
    """An `Inversion` for N that are contractions, or are Hermitian.

    Block elimination on N itself keeps the logarithm accurate for small N, and one blow-up spoils no other matrix.
    Short of a blow-up each pivot has a positive real part, so the sum of their logarithms is on the right branch.
    """
    if N.shape[-1] == 1:
        return 1 / (1 - N), np.where(N[:, 0, 0].real < 1, scipy.special.log1p(-N[:, 0, 0]), np.nan)
    if N.shape[-1] in _SWEPT:
        rest = N.transpose(1, 2, 0).copy()
        for k in range(len(rest) - 1):
            rest[k + 1 :, k + 1 :] += rest[k + 1 :, k, None] * (rest[k, k + 1 :] / (1 - rest[k, k]))
        logarithms = eliminate(rest.diagonal().reshape(-1, 1, 1))[1].reshape(len(N), -1).sum(axis=1)
        if not needs_inverse:
            return N, logarithms
        finite = np.where(np.isfinite(logarithms)[:, None, None], N, 0)
        return np.linalg.inv(np.eye(len(rest)) - finite), logarithms
    k = N.shape[-1] // 2
    first, first_log = eliminate(N[:, :k, :k])
    right, below = product(first, N[:, :k, k:]), product(N[:, k:, :k], first)
    second, second_log = eliminate(N[:, k:, k:] + product(N[:, k:, :k], right), needs_inverse)
    if not needs_inverse:
        return N, first_log + second_log
    inverse = np.empty_like(N)
    inverse[:, :k, k:] = corner = product(right, second)
    inverse[:, k:, :k] = product(second, below)
    inverse[:, :k, :k] = first + product(corner, below)
    inverse[:, k:, k:] = second
    return inverse, first_log + second_log
