"""The cost as a quadratic form W in vacuum modes: the one object that every method works on.

Write the variables as G₊a + G₋a† for modes a in vacuum. Then W = [G₊, G₋]* Π [G₊, G₋] is Hermitian, with four h × h
blocks. This holds for a single state, for a finite horizon, and for each pair of frequencies ±λ.
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, Stack, Vector, adjoint

_LEAST_BORDER_BITS = -300  # x times a border is kept above 2 to this power, as the corner goes with its square
LEAST_EXPONENT = -1000  # of a power of two that is divided by, so that its inverse is still a double
_TINY_ORDER = 4  # matrices up to this order are multiplied entrywise,
_SHORT_STACK = 16  # if there are more of them than this


def fewest_modes(G: Stack) -> Stack:
    """Each G = [G₊, G₋] of a stack. If G₊ is wider than tall, the modes that it misses are dropped."""
    if G.shape[-1] <= 2 * G.shape[-2]:
        return G
    factors = (np.asarray(np.linalg.qr(adjoint(half), mode="r")) for half in np.split(G, 2, axis=-1))
    return np.concatenate([adjoint(factor) for factor in factors], axis=-1)


def quadratic_form(G: Stack, Pi_G: Stack) -> Stack:
    """W for each G = [G₊, G₋] of a stack, given ΠG."""
    W = adjoint(G) @ Pi_G
    return np.asarray((W + adjoint(W)) / 2)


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


def bordered(W: Stack, column: Array, row: Array) -> Stack:
    """W with one more mode, which stands for the constant 1. Its last column is `column`, and the last ₊ row is `row`.

    Nothing leads back from that row to that column. So Z keeps its entries, and its new corner sums the paths.
    """
    h = W.shape[-1] // 2
    result = np.zeros((*W.shape[:-2], 2 * h + 2, 2 * h + 2), dtype=complex)
    old = np.r_[:h, h + 1 : 2 * h + 1]  # the new mode comes last in each half
    result[..., old[:, None], old] = W
    result[..., old, -1] = column
    result[..., h, old] = row
    return result


def border_for_moments(W: Stack, exponent: int, x: Array) -> tuple[Stack, float]:
    """For a bordered W whose corner counts 2^exponent times: a W to multiply by x, and the root of its corner's factor.

    A border is kept at the size of its form. If x times that is tiny, the corner would underflow, so the border grows.
    """
    least_x = float(min(abs(x[x != 0]), default=1))
    least_border = least_x * float(abs(W[..., :, -1]).max())
    shift = min(_LEAST_BORDER_BITS - math.frexp(least_border)[1], exponent // 2)
    if shift <= 0:
        return W, 2.0 ** (exponent // 2)
    W = W.copy()
    W[..., :, -1] *= 2.0**shift
    W[..., W.shape[-1] // 2 - 1, :] *= 2.0**shift
    return W, 2.0 ** (exponent // 2 - shift)


def normalise(W: Stack) -> tuple[Stack, Vector]:
    """W / 2^e with its largest entry near 1, and e, for each W of a stack."""
    parts = np.ascontiguousarray(W, dtype=complex).view(float)  # real and imaginary, which need no square root
    largest = abs(parts).reshape(*W.shape[:-2], -1).max(axis=-1)
    exponents = np.frexp(largest)[1].clip(min=LEAST_EXPONENT)
    return W * np.exp2(-exponents)[..., None, None], exponents


def norms(W: Stack) -> Vector:
    """The Frobenius norm of each matrix of a stack, with no overflow in its square."""
    scaled, exponents = normalise(W)
    return np.asarray(np.ldexp(np.linalg.norm(scaled, axis=(1, 2)), exponents))


def arranged(stack: Stack) -> Stack:
    """The stack, laid out for `product`: tiny matrices are stored entry by entry."""
    return np.asfortranarray(stack) if max(stack.shape[-2:]) <= _TINY_ORDER and len(stack) > _SHORT_STACK else stack


def is_arranged(stack: Stack) -> bool:
    """Whether it is stored entry by entry."""
    return stack.strides[0] == stack.itemsize


def product(left: Stack, right: Stack) -> Stack:
    """`left @ right` for stacks. Those that are `arranged` are multiplied entrywise, with no BLAS call for each."""
    if left.shape[-1] == 1:
        return np.asarray(left * right)
    if not is_arranged(left):
        return np.asarray(left @ right)
    result: Stack = left[..., :1] * right[..., :1, :]
    for k in range(1, left.shape[-1]):
        result += left[..., k : k + 1] * right[..., k : k + 1, :]
    return result
