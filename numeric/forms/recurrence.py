"""The cumulants of a quadratic form, in two ways: by the Riccati recurrence, and by the paper's sum over words.

Both return a row t₁, …, t_r for each W of a stack. The r-th cumulant of the form is 2^(r−1) (r − 1)! t_r. With `paths`,
W is bordered, and the row is the share of the paths in place of the cycles'. docs/recurrence.md has the derivation.
"""

from functools import cache
from math import factorial

import numpy as np

from _qumulant.indices import multi_indices
from combinat import delta_table

from ..kernels.arrays import Matrix, Stack, Vector
from ..kernels.estimates import Scaled
from ..kernels.series import series_terms
from .blocks import arranged, blocks, half_trace, normalise, product

_RESCALE_EVERY = 32
_CHUNK_BYTES = 1 << 23


def riccati_traces(W: Stack, order: int, paths: bool = False) -> Scaled:
    """t_r = Tr W₋₊Z_(r−1), where Z = Σ Z_k x^k solves Z' = W₊₋ + W₊₊Z + ZW₋₋ + ZW₋₊Z from Z(0) = 0.

    A path's t_r is r times the corner of Z_r. If W has a second axis that counts several costs, the row has the
    coefficients of t_r(θ₁W₁ + θ₂W₂ + …), by multi-index. One cost takes r²/2 products of h × h matrices.
    """
    W = W.reshape(len(W), -1, *W.shape[-2:])
    indices = np.array(multi_indices(W.shape[1], order))
    step = max(_CHUNK_BYTES // (8 * len(indices) * W.shape[-1] ** 2), 64 if W.shape[-1] <= 16 else 1)
    parts = [_riccati_chunk(W[start : start + step], indices.sum(axis=1), paths) for start in range(0, len(W), step)]
    traces, scales = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Scaled(traces, scales @ indices.T)


def _riccati_chunk(W: Stack, degrees: Vector, paths: bool) -> tuple[Matrix, Matrix]:
    """The traces of W / 2^e, and e, which is adjusted on the way so that the Z_α stay near 1."""
    W, scales = normalise(W)
    (count, costs), h, order, first_scales = W.shape[:2], W.shape[-1] // 2, int(degrees[-1]), scales
    # With Y = W₋₋ + W₋₊Z, |α| Z_α = (W₊₊Z)_α + Σ Z_β Y_(α−β). The Z_α are stored side by side and the Y_α from the
    # bottom up, so that the sum is one matrix product.
    Z = np.zeros((count, h, len(degrees), h), dtype=complex)
    Y = np.zeros((count, len(degrees), h, h), dtype=complex)
    Z[:, :, :costs], Y[:, : -1 - costs : -1] = blocks(W).pm.swapaxes(1, 2), blocks(W).mm
    left_blocks = [arranged(W[:, j, :, :h].copy()) for j in range(costs)]
    for place, (degree, lowered, left, right) in enumerate(series_terms(costs, order)[costs:], start=costs):
        if degree % _RESCALE_EVERY == 1 and degrees[place - 1] < degree:
            latest = abs(Z[:, :, np.searchsorted(degrees, degree - 2) : place]).max(axis=(1, 2, 3))
            growth = np.round(np.frexp(latest)[1] / (degree - 1)).astype(int)[:, None]
            if growth.any():
                powers = np.exp2(-growth * degrees[:place])
                Z[:, :, :place] *= powers[:, None, :, None]
                Y[:, -place:] *= powers[:, ::-1, None, None]
                for block in left_blocks:
                    block *= powers[:, :1, None]
                scales = scales + growth
        linear, *others = [product(left_blocks[j], arranged(Z[:, :, lower])) for j, lower in lowered]
        linear = sum(others, linear)
        Y[:, -1 - place] = linear[:, h:]
        if degree < order or paths:
            latest = Z[:, :, left].reshape(count, h, -1) @ Y[:, right].reshape(count, -1, h)
            latest += linear[:, :h]
            latest *= 1 / degree
            Z[:, :, place] = latest
    if paths:
        return Z[:, -1, :, -1].real * degrees, scales
    traces = np.einsum("nkii->nk", Y).real[:, ::-1]
    traces[:, :costs] = np.ldexp(half_trace(W), first_scales - scales)
    return traces, scales


def delta_sum_traces(W: Stack, order: int, paths: bool = False) -> Scaled:
    """t_r = Σ Δ_{r,γ} Tr(a · word of γ · b) / (r − 1)!, as in (146), with the exact coefficients of `combinat`.

    The letters a and b are the upper and lower halves of W. Their words have the traces of the words in ΠD and ΠD^[1].
    Each word is split in the middle, so that the 2^(r−2) terms cost one matrix product with the table of Δ. A
    path is a word of the next order, whose last b is the matrix unit that picks out the corner.
    """
    step = max(4 * _CHUNK_BYTES // (W[0].nbytes << (order // 2)), 1)
    W, scales = normalise(W)
    parts = [_delta_sum_chunk(W[start : start + step], order + paths, paths) for start in range(0, len(W), step)]
    traces, orders = np.concatenate(parts), np.arange(1, order + 1)
    return Scaled(traces[:, 1:] * orders if paths else traces, scales[:, None] * orders)


def _delta_sum_chunk(W: Stack, order: int, paths: bool) -> Matrix:
    count, size = W.shape[:2]
    upper = np.arange(size)[:, None] < size // 2
    letters = np.stack([W * upper, W * ~upper])
    heads, tails = letters[:1], letters[1:]  # a · word and word · b, in table order
    if paths:
        tails = np.zeros_like(tails)
        tails[..., -1, size // 2 - 1] = 1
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
