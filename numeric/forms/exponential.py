"""The exponential moment of a quadratic form W, by repeated doubling of x = 2θ.

With E = e^(xσW) and σ = diag(I, −I), put Z = E₊₋E₋₋⁻¹ and g(x) = −ln det E₋₋ − x Tr W₋₋. Then the moment's logarithm
is (x · ½ Tr W + g) / 2. It is finite at 2x exactly when it is at x and ‖Z(x)‖ < 1. Each doubling tests that, so no
value comes from past a zero of the determinant. docs/functional.md has the derivation.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, Matrix, Stack, Vector, adjoint
from .blocks import blocks, half_trace, norms, product

_FIRST_STEP = 0.25  # x‖W‖ for the Taylor series; the moment is finite below ln 2
_TERMS = 12
_LEAST_NORM = 1e-290  # a form that vanishes is divided by this
_CHUNK_BYTES = 1 << 21


class LogMoments(NamedTuple):
    """x · ½ Tr W + g(x) and its derivative in x, with a row for each W and a column for each x."""

    values: Matrix
    slopes: Matrix

    @property
    def infinite(self) -> Matrix:
        """Where the moment is infinite. There the values and slopes are NaN, which any sum of them keeps."""
        return np.asarray(np.isnan(self.values))


def log_moments(W: Stack, x: Vector) -> LogMoments:
    """`Exponential.log_moments` for any number of forms and a vector of x, in bounded memory."""
    columns = max(_CHUNK_BYTES // W[0].nbytes, 1)
    rows = max(columns // max(len(x), _TERMS), 1)
    result = LogMoments(np.empty((len(W), len(x))), np.empty((len(W), len(x))))
    for i in range(0, len(W), rows):
        exponential = Exponential(W[i : i + rows])
        for j in range(0, len(x), columns):
            place = slice(i, i + rows), slice(j, j + columns)
            result.values[place], result.slopes[place] = exponential.log_moments(x[j : j + columns])
    return result


class Exponential:
    """The Taylor coefficients of e^(xσW) for a stack of forms W, which serve every x."""

    def __init__(self, W: Stack) -> None:
        self._W = W
        self.norms = norms(W).clip(min=_LEAST_NORM)
        h = W.shape[-1] // 2
        generator = W * np.repeat([1, -1], h)[:, None] / self.norms[:, None, None]
        terms = np.empty((len(W), _TERMS, 2 * h, 2 * h), dtype=complex)
        terms[:, 0] = generator
        for k in range(1, _TERMS):
            terms[:, k] = product(terms[:, k - 1], generator) / (k + 1)
        self._terms = terms.reshape(len(W), _TERMS, -1).view(float)

    def log_moments(self, x: Array) -> LogMoments:
        """The moments at `x`, which is a vector for all the forms, or has a row for each."""
        size = self._W.shape[-1]
        reach = x * self.norms[:, None]
        doublings = np.frexp(reach / _FIRST_STEP)[1].clip(min=0)
        step = np.ldexp(reach, -doublings)
        powers = np.cumprod(np.broadcast_to(step[..., None], (*step.shape, _TERMS)), axis=-1)
        change = (powers @ self._terms).view(complex).reshape(-1, size, size)  # E − I
        W = blocks(self._W)
        linear = step * (np.einsum("nii->n", W.mm).real / self.norms)[:, None]
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            g, Z = _double(change, linear.ravel(), doublings.ravel())
            g = np.where(np.isfinite(g), g, np.nan).reshape(step.shape)
            slope = np.einsum("nij,nkji->nk", W.mp, Z.reshape(*step.shape, *Z.shape[1:])).real
        mean = half_trace(self._W)[:, None]
        return LogMoments(x * mean + g, np.where(np.isnan(g), np.nan, mean + slope))


def _double(change: Stack, linear: Vector, doublings: Vector) -> tuple[Vector, Stack]:
    """g and Z after the given numbers of doublings, from E − I and x Tr W₋₋ at the first step.

    The state is Z, V = E₋₋⁻¹ and the Schur complement C = E₊₊ − E₊₋E₋₋⁻¹E₋₊. A small W₊₋ keeps its relative accuracy
    throughout, and nothing grows when x is large and the moment finite.
    """
    ranking = np.argsort(-doublings, kind="stable")  # those still to be doubled are then always a leading slice
    E_pp, E_pm, _, E_mm = (np.asfortranarray(b) if b.shape[-1] <= 2 else b for b in blocks(change[ranking]))
    V, log_determinant = _invert_complement(-E_mm)
    Z = product(E_pm, V)
    C = E_pp + product(Z, adjoint(E_pm)) + np.eye(Z.shape[-1])
    g = -log_determinant - linear[ranking]
    for level in range(doublings.max()):
        finite = np.isfinite(g[: np.count_nonzero(doublings > level)])
        if not finite.any():
            break
        active = slice(len(finite)) if finite.all() else np.flatnonzero(finite)
        z, v, c = Z[active], V[active], C[active]
        inverse, log_determinant = _invert_complement(product(adjoint(z), z))
        inverse_v, c_z = product(inverse, v), product(c, z)
        g[active] = 2 * g[active] - log_determinant
        Z[active] += product(c_z, inverse_v)
        V[active] = product(v, inverse_v)
        C[active] = product(c, c) + product(product(c_z, inverse), adjoint(c_z))
    restore = np.argsort(ranking)
    return g[restore], Z[restore]


def _invert_complement(N: Stack) -> tuple[Stack, Vector]:
    """(I − N)⁻¹ and ln det(I − N) for a stack of Hermitian N. The latter is NaN unless I − N is positive definite.

    Block elimination on N itself keeps the logarithm accurate for small N, and one indefinite matrix spoils no other.
    """
    if N.shape[-1] == 1:
        return 1 / (1 - N.real), np.log1p(-N[:, 0, 0].real)
    k = N.shape[-1] // 2
    first, first_log = _invert_complement(N[:, :k, :k])
    coupling = product(first, N[:, :k, k:])
    second, second_log = _invert_complement(N[:, k:, k:] + product(N[:, k:, :k], coupling))
    inverse = np.empty_like(N)
    inverse[:, :k, k:] = corner = product(coupling, second)
    inverse[:, k:, :k] = adjoint(corner)
    inverse[:, :k, :k] = first + product(corner, adjoint(coupling))
    inverse[:, k:, k:] = second
    return inverse, first_log + second_log
