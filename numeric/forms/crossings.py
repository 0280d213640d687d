"""The doubling of a tilted master equation, whose W is not Hermitian.

If the tilt has both signs, Z can pass through infinity and come back: a moment can be infinite over one horizon and
finite over a longer one. What decides is the signed count of those crossings, the Maslov index. Each doubling adds to
it from the inertia of two small matrices, as in the Wittrick–Williams algorithm, so no time is stepped through.
"""

from functools import partial

import numpy as np
import scipy

from ..kernels.arrays import EPSILON, Stack, Vector
from .blocks import product
from .elimination import eliminate
from .exponential import HUGE, Algebra

_CONTRACTION = 1 - 1e-6  # a norm below this keeps every pivot clear of rounding


def _invert(N: Stack, *, is_real: bool) -> tuple[Stack, Vector]:
    """An `Inversion` for any N whose last row, the border's, is zero. A contraction needs no eigenvalues."""
    sizes = abs(N[:, :-1, :-1])
    by_squares = (sizes**2).sum(axis=(1, 2))
    by_sums = sizes.sum(axis=1).max(axis=1) * sizes.sum(axis=2).max(axis=1)
    is_large = ~(np.minimum(by_squares, by_sums) < _CONTRACTION**2)  # each of the two bounds ‖N‖²
    inverse, logarithms = eliminate(np.where(is_large[:, None, None], 0, N))
    if is_large.any():
        inverse[is_large], logarithms[is_large] = _by_eigenvalues(N[is_large], is_real=is_real)
    return inverse, logarithms


def _by_eigenvalues(N: Stack, *, is_real: bool) -> tuple[Stack, Vector]:
    """If N is real but for a complex step, the logarithm leaves out every half turn."""
    is_number: Vector = np.asarray((abs(N) < HUGE).all(axis=(1, 2)))
    N = np.where(is_number[:, None, None], N, 0)  # LAPACK would refuse the whole stack for one bad matrix
    eigenvalues = np.linalg.eigvals(N.real if is_real else N).astype(complex)
    finite: Vector = is_number & (abs(eigenvalues - 1) > 4 * EPSILON).all(axis=1)
    inverse = np.linalg.inv(np.eye(N.shape[-1]) - np.where(finite[:, None, None], N, 0))
    logarithm = scipy.special.log1p(-eigenvalues).sum(axis=1)
    if is_real:  # the step would be lost in the rounding of the eigenvalues, so its share is taken to first order
        logarithm = logarithm.real - 1j * np.einsum("kij,kji->k", inverse.real, N.imag)
    return inverse, np.where(finite, logarithm, np.nan)


def _crossings(Y: Stack, Z: Stack) -> Vector:
    """The negative eigenvalues of Z⁻¹ − Y less those of Z⁻¹, with no inverse formed. The border takes no part."""
    Y, Z = (np.where(abs(part) < HUGE, part.real, 0)[:, :-1, :-1] for part in (Y, Z))
    sizes, axes = np.linalg.eigh(Z)
    signs = np.where(sizes < 0, -1, 1)
    root = axes * np.sqrt(abs(sizes))[:, None]
    # Z = root · diag(signs) · rootᵀ, so this matrix is congruent to Z⁻¹ − Y, and has the same inertia.
    joined = np.linalg.eigvalsh(signs[:, None] * np.eye(Z.shape[-1]) - root.mT @ Y @ root)
    return np.asarray(np.count_nonzero(joined < 0, axis=1) - np.count_nonzero(sizes < 0, axis=1))


REAL_TILT = Algebra(product, partial(_invert, is_real=True), _crossings)
UNIT_TILT = Algebra(product, partial(_invert, is_real=False))
"""For the characteristic function of counts, which cannot blow up."""
