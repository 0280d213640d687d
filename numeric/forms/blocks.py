"""The cost as a quadratic form W in vacuum modes: the one object that every method works on.

Write the variables as G₊a + G₋a† for modes a in vacuum. Then W = [G₊, G₋]* Π [G₊, G₋] is Hermitian, with four h × h
blocks. This holds for a single state, for a finite horizon, and for each pair of frequencies ±λ.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Stack, Vector, adjoint


def quadratic_form(G: Stack, Pi_G: Stack) -> Stack:
    """W for each G = [G₊, G₋] of a stack, given ΠG."""
    return next(hermitian_products(G))(Pi_G)


def hermitian_products(G: Stack, *others: Stack) -> Iterator[Callable[[Stack], Stack]]:
    """For X = G and each of the other stacks, the map from Y to the Hermitian part of X*Y.

    If G₊ is wider than tall, the modes that it misses are dropped.
    """
    rows, h = G.shape[-2], G.shape[-1] // 2
    halves = (slice(0, h), slice(h, None)) if h > rows else ()
    bases = [(half, np.linalg.qr(adjoint(G[..., half])).Q) for half in halves]

    def reduced(X: Stack) -> Stack:
        return np.concatenate([X[..., half] @ basis for half, basis in bases], axis=-1) if bases else X

    def hermitian(left: Stack, right: Stack) -> Stack:
        W = left @ reduced(right)
        return np.asarray((W + adjoint(W)) / 2)

    return (partial(hermitian, adjoint(reduced(X))) for X in (G, *others))


class Blocks(NamedTuple):
    """The blocks ₊₊, ₊₋, ₋₊ and ₋₋ of each matrix of a stack, as views."""

    pp: Stack
    pm: Stack
    mp: Stack
    mm: Stack


def blocks(W: Stack) -> Blocks:
    """W cut into its four h × h blocks."""
    h = W.shape[-1] // 2
    return Blocks(W[..., :h, :h], W[..., :h, h:], W[..., h:, :h], W[..., h:, h:])


def half_trace(W: Stack) -> Vector:
    """½ Tr W: the mean of the form."""
    trace: Vector = np.einsum("...ii->...", W).real / 2
    return trace


def normalise(W: Stack) -> tuple[Stack, Vector]:
    """W / 2^e with its largest entry near 1, and e, for each W of a stack."""
    exponents = np.frexp(abs(W).max(axis=(1, 2)))[1].clip(min=-1000)
    return W * np.exp2(-exponents)[:, None, None], exponents


def norms(W: Stack) -> Vector:
    """The Frobenius norm of each matrix of a stack, with no overflow in its square."""
    scaled, exponents = normalise(W)
    return np.asarray(np.ldexp(np.linalg.norm(scaled, axis=(1, 2)), exponents))


def product(left: Stack, right: Stack) -> Stack:
    """`left @ right` for stacks. Tiny matrices are multiplied entrywise, which saves a BLAS call for each."""
    inner = left.shape[-1]
    if inner > 2:
        return np.asarray(left @ right)
    result: Stack = left[..., :1] * right[..., :1, :]
    if inner == 2:
        result += left[..., 1:] * right[..., 1:, :]
    return result
