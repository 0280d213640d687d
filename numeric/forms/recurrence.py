"""The cumulants of a quadratic form, in two ways: by the Riccati recurrence, and by the paper's sum over words.

Both return a row t₁, …, t_r for each W of a stack. The r-th cumulant of the form is
2^(r−1) (r − 1)! t_r. docs/recurrence.md has the derivation.
"""

from functools import cache
from math import factorial

import numpy as np

from combinat import delta_table

from ..kernels.arrays import Matrix, Stack, Vector
from ..kernels.estimates import Scaled
from .blocks import arranged, blocks, half_trace, normalise, product

_RESCALE_EVERY = 32
_CHUNK_BYTES = 1 << 23


def riccati_traces(W: Stack, order: int) -> Scaled:
    """t_r = Tr W₋₊Z_(r−1), where Z = Σ Z_k x^k solves Z' = W₊₋ + W₊₊Z + ZW₋₋ + ZW₋₊Z from Z(0) = 0.

    Takes r²/2 products of h × h matrices.
    """
    step = max(_CHUNK_BYTES // (8 * order * W.shape[-1] ** 2), 64 if W.shape[-1] <= 16 else 1)
    parts = [_riccati_chunk(W[start : start + step], order) for start in range(0, len(W), step)]
    traces, scales = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Scaled(traces, scales[:, None] * np.arange(1, order + 1))


def _riccati_chunk(W: Stack, order: int) -> tuple[Matrix, Vector]:
    """The traces of W / 2^e, and e, which is adjusted on the way so that the Z_k stay near 1."""
    W, scales = normalise(W)
    count, h = len(W), W.shape[-1] // 2
    mean, first_scales = half_trace(W), scales
    # With Y₀ = W₋₋ and Y_k = W₋₊Z_k, (k + 1) Z_(k+1) = W₊₊Z_k + Σ Z_j Y_(k−j). The Z_k are stored side by side and the
    # Y_k from the bottom up, so that the sum is one matrix product.
    Z = np.zeros((count, h, order, h), dtype=complex)
    Y = np.zeros((count, order, h, h), dtype=complex)
    Z_row, Y_column = Z.reshape(count, h, -1), Y.reshape(count, -1, h)
    latest, Y[:, -1] = blocks(W).pm, blocks(W).mm
    left_blocks = arranged(W[..., :h].copy())
    for k in range(1, order):
        Z[:, :, k] = latest
        if k % _RESCALE_EVERY == 0:
            growth = np.round(np.frexp(abs(Z[:, :, k - 1 : k + 1]).max(axis=(1, 2, 3)))[1] / k).astype(int)
            if growth.any():
                powers = np.exp2(-growth[:, None] * np.arange(k + 1))
                Z[:, :, : k + 1] *= powers[:, None, :, None]
                Y[:, -k:] *= powers[:, :0:-1, None, None]
                left_blocks *= powers[:, 1, None, None]
                scales = scales + growth
        linear = product(left_blocks, arranged(Z[:, :, k]))
        Y[:, -1 - k] = linear[:, h:]
        if k + 1 < order:
            latest = Z_row[..., h : (k + 1) * h] @ Y_column[:, -k * h :]
            latest += linear[:, :h]
            latest *= 1 / (k + 1)
    traces = np.einsum("nkii->nk", Y).real[:, ::-1]
    traces[:, 0] = np.ldexp(mean, first_scales - scales)
    return traces, scales


def delta_sum_traces(W: Stack, order: int) -> Scaled:
    """t_r = Σ Δ_{r,γ} Tr(a · word of γ · b) / (r − 1)!, as in (146), with the exact coefficients of `combinat`.

    The letters a and b are the upper and lower halves of W. Their words have the traces of the words in ΠD and ΠD^[1].
    Each word is split in the middle, so that the 2^(r−2) terms cost one matrix product with the table of Δ.
    """
    step = max(4 * _CHUNK_BYTES // (W[0].nbytes << (order // 2)), 1)
    W, scales = normalise(W)
    traces = np.concatenate([_delta_sum_chunk(W[start : start + step], order) for start in range(0, len(W), step)])
    return Scaled(traces, scales[:, None] * np.arange(1, order + 1))


def _delta_sum_chunk(W: Stack, order: int) -> Matrix:
    count, size = W.shape[:2]
    upper = np.arange(size)[:, None] < size // 2
    letters = np.stack([W * upper, W * ~upper])
    heads, tails = letters[:1], letters[1:]  # a · word and word · b, in table order
    traces = [half_trace(W)]
    for r in range(2, order + 1):
        if r % 2:
            heads = (heads[:, None] @ letters).reshape(-1, count, size, size)
        elif r > 2:
            tails = (letters[:, None] @ tails).reshape(-1, count, size, size)
        weighted = _weights(r).reshape(len(heads), len(tails)) @ tails.reshape(len(tails), -1).view(float)
        traces.append(np.einsum("wnij,wnji->n", heads, weighted.view(complex).reshape(heads.shape)).real)
    return np.stack(traces, axis=1)


@cache
def _weights(r: int) -> Vector:
    return np.asarray(delta_table(r, dtype=np.int64) / float(factorial(r - 1)))
