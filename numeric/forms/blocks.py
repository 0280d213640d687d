"""The cost as a quadratic form W in vacuum modes: the one object that every method works on.

Write the variables as G₊a + G₋a† for modes a in vacuum. Then W = [G₊, G₋]* Π [G₊, G₋] is Hermitian, with four h × h
blocks. This holds for a single state, for a finite horizon, and for each pair of frequencies ±λ.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..kernels.arrays import Array, adjoint


def quadratic_form(G: Array, Pi_G: Array) -> Array:
    """W for each G = [G₊, G₋] of a stack, given ΠG."""
    return pairings(G)[0](Pi_G)


def pairings(G: Array, *others: Array) -> list[Callable[[Array], Array]]:
    """For X = G and each of the other stacks, the map from Y to the Hermitian part of X*Y.

    If G₊ is wider than tall, the modes that it misses are dropped.
    """
    rows, h = G.shape[-2], G.shape[-1] // 2
    halves = (slice(0, h), slice(h, None)) if h > rows else ()
    bases = [(half, np.linalg.qr(adjoint(G[..., half])).Q) for half in halves]

    def reduced(X: Array) -> Array:
        return np.concatenate([X[..., half] @ basis for half, basis in bases], axis=-1) if bases else X

    def pair(left: Array, right: Array) -> Array:
        W = left @ reduced(right)
        return np.asarray((W + adjoint(W)) / 2)

    return [partial(pair, adjoint(reduced(X))) for X in (G, *others)]


def blocks(W: Array) -> tuple[Array, Array, Array, Array]:
    """W₊₊, W₊₋, W₋₊ and W₋₋."""
    h = W.shape[-1] // 2
    return W[..., :h, :h], W[..., :h, h:], W[..., h:, :h], W[..., h:, h:]


def half_trace(W: Array) -> Array:
    """½ Tr W: the mean of the form."""
    trace: Array = np.einsum("...ii->...", W).real / 2
    return trace


def normalise(W: Array) -> tuple[Array, Array]:
    """W / 2^e with its largest entry near 1, and e, for each W of a stack."""
    exponents = np.frexp(abs(W).max(axis=(1, 2)))[1].clip(min=-1000)
    return W * np.exp2(-exponents)[:, None, None], exponents


def norms(W: Array) -> Array:
    """The Frobenius norm of each matrix of a stack, with no overflow in its square."""
    scaled, exponents = normalise(W)
    return np.asarray(np.ldexp(np.linalg.norm(scaled, axis=(1, 2)), exponents))


def product(left: Array, right: Array) -> Array:
    """`left @ right` for stacks. Tiny matrices are multiplied entrywise, which saves a BLAS call for each."""
    inner = left.shape[-1]
    if inner > 2:
        return np.asarray(left @ right)
    result: Array = left[..., :1] * right[..., :1, :]
    if inner == 2:
        result += left[..., 1:] * right[..., 1:, :]
    return result
