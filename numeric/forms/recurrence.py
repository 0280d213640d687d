"""The cumulants of a quadratic form, in two ways: by the Riccati recurrence, and by the paper's sum over words.

Both return a row t₁, …, t_r for each W of a stack. The r-th cumulant of the form is 2^(r−1) (r − 1)! t_r. With `paths`,
W is bordered, and the row is the share of the paths in place of the cycles'. docs/recurrence.md has the derivation.
"""

from functools import cache
from math import factorial

import numpy as np

from _qumulant.indices import multi_indices
from combinat import delta_table

from ..kernels.arrays import Array, Matrix, Stack, Vector
from ..kernels.estimates import Scaled
from ..kernels.series import series_terms
from .blocks import arranged, blocks, half_trace, normalise, product

_RESCALE_EVERY = 32  # orders
_CHUNK_BYTES = 1 << 23
_SMALL_FORM = 16  # forms up to this size are taken
_LEAST_SMALL_CHUNK = 64  # at least so many at a time, whatever memory that needs


def riccati_traces(W: Stack, order: int, *, paths: bool = False) -> Scaled:
    """t_r = Tr W₋₊Z_(r−1), where Z = Σ Z_k x^k solves Z' = W₊₋ + W₊₊Z + ZW₋₋ + ZW₋₊Z from Z(0) = 0.

    A path's t_r is r times the corner of Z_r. If W has a second axis that counts several costs, the row has the
    coefficients of t_r(θ₁W₁ + θ₂W₂ + …), by multi-index. One cost takes r²/2 products of h × h matrices.
    """
    W = W.reshape(len(W), -1, *W.shape[-2:])
    indices = np.array(multi_indices(W.shape[1], order))
    degrees = indices.sum(axis=1)
    bytes_per_form = 8 * len(indices) * W.shape[-1] ** 2
    least_step = _LEAST_SMALL_CHUNK if W.shape[-1] <= _SMALL_FORM else 1
    step = max(_CHUNK_BYTES // bytes_per_form, least_step)
    parts = [_riccati_chunk(W[start : start + step], degrees, paths=paths) for start in range(0, len(W), step)]
    traces, scales = map(np.concatenate, zip(*parts, strict=True))
    return Scaled(traces, scales @ indices.T)


def _riccati_chunk(W: Stack, degrees: Vector, *, paths: bool) -> tuple[Matrix, Matrix]:
    """The traces of W / 2^e, and e."""
    W, first_scales = normalise(W)
    costs = W.shape[1]
    stops_early = not paths and costs == 1 and len(degrees) > 2
    needed = degrees[: max(len(degrees) - 2, 2)] if stops_early else degrees
    Z, Y, growth = riccati_series(W, needed, with_last=paths or stops_early)
    if paths:
        return Z[:, -1, :, -1].real * degrees, first_scales + growth
    traces = np.einsum("nkii->nk", Y).real[:, ::-1]
    traces[:, :costs] = np.ldexp(half_trace(W), -growth)
    if stops_early:
        traces = np.column_stack([traces, *_next_two_traces(Z, Y)])
    return traces[:, : len(degrees)], first_scales + growth


def _next_two_traces(Z: Array, Y: Array) -> tuple[Vector, Vector]:
    """t_(k+1) and t_(k+2) of one Hermitian W, from its series to order k. They need no further matrix product.

    t_(k+1) = Tr Z₁*Z_k, and (k + 1) t_(k+2) = 2 Tr Z₂*Z_k + Σ Tr Y_j Y_(k+2−j) over 2 ≤ j ≤ k.
    """
    k = Y.shape[1]
    with_first, with_second = np.vecdot(Z[:, :, :2], Z[:, :, -1:]).sum(axis=1).real.T
    squares = np.einsum("nkij,nkji->n", Y[:, :-1], Y[:, -2::-1]).real
    return with_first, (2 * with_second + squares) / (k + 1)


def riccati_series(W: Stack, degrees: Vector, *, with_last: bool) -> tuple[Array, Array, Matrix]:
    """The Z_α and the Y_α of W / 2^e, and a column of the e, which are adjusted on the way to keep the Z_α near 1.

    With Y = W₋₋ + W₋₊Z, the recurrence is |α| Z_α = (W₊₊Z)_α + Σ Z_β Y_(α−β). Past the first order, t_α = Tr Y_α.
    The Z_α of the last order are left at 0, unless `with_last`.
    """
    count, costs = W.shape[:2]
    growth = np.zeros((count, 1), dtype=int)
    h = W.shape[-1] // 2
    order = int(degrees[-1])

    # The Z_α are stored side by side and the Y_α from the bottom up, so that the sum over β is one matrix product.
    Z = np.zeros((count, h, len(degrees), h), dtype=complex)
    Y = np.zeros((count, len(degrees), h, h), dtype=complex)
    first_Z, first_Y = blocks(W).pm.swapaxes(1, 2), blocks(W).mm
    Z[:, :, :costs] = first_Z
    Y[:, -costs:] = first_Y[:, ::-1]
    left_halves = [arranged(W[:, j, :, :h].copy()) for j in range(costs)]  # W₊₊ above W₋₊, for each cost

    for place, term in enumerate(series_terms(costs, order)[costs:], start=costs):
        is_first_of_degree = degrees[place - 1] < term.degree
        if is_first_of_degree and term.degree % _RESCALE_EVERY == 1:
            growth += _rescale(Z, Y, left_halves, degrees[:place])
        first, *others = [product(left_halves[j], arranged(Z[:, :, lower])) for j, lower in term.lowered]
        linear = sum(others, start=first)  # (W₊₊Z)_α above (W₋₊Z)_α
        Y[:, -1 - place] = linear[:, h:]
        if term.degree < order or with_last:
            new_Z = Z[:, :, term.left].reshape(count, h, -1) @ Y[:, term.right].reshape(count, -1, h)
            new_Z += linear[:, :h]
            new_Z *= 1 / term.degree
            Z[:, :, place] = new_Z
    return Z, Y, growth


def _rescale(Z: Array, Y: Array, left_halves: list[Stack], degrees: Vector) -> Matrix:
    """Divide each W in place by the 2^e by which its Z_α grow with each order, and return a column of the e.

    The coefficients so far have these `degrees`, and each is divided by that power of 2^e.
    """
    known = len(degrees)
    last_two_orders = slice(np.searchsorted(degrees, degrees[-1] - 1), known)
    sizes = abs(Z[:, :, last_two_orders]).max(axis=(1, 2, 3))
    growth: Matrix = np.round(np.frexp(sizes)[1] / degrees[-1]).astype(int)[:, None]
    if growth.any():
        factors = np.exp2(-growth * degrees)
        Z[:, :, :known] *= factors[:, None, :, None]
        Y[:, -known:] *= factors[:, ::-1, None, None]
        for half in left_halves:
            half *= factors[:, :1, None]
    return growth


def delta_sum_traces(W: Stack, order: int, *, paths: bool = False) -> Scaled:
    """t_r = Σ Δ_{r,γ} Tr(a · word of γ · b) / (r − 1)!, as in (146), with the exact coefficients of `combinat`.

    The letters a and b are the upper and lower halves of W. Their words have the traces of the words in ΠD and ΠD^[1].
    Each word is split in the middle, so that the 2^(r−2) terms cost one matrix product with the table of Δ. A
    path is a word of the next order, whose last b is the matrix unit that picks out the corner.
    """
    bytes_per_form = W[0].nbytes * 2 ** (order // 2)  # for its half words
    step = max(4 * _CHUNK_BYTES // bytes_per_form, 1)
    W, scales = normalise(W)
    length = order + 1 if paths else order
    parts = [_delta_sum_chunk(W[start : start + step], length, paths=paths) for start in range(0, len(W), step)]
    traces = np.concatenate(parts)
    orders = np.arange(1, order + 1)
    if paths:
        traces = traces[:, 1:] * orders
    return Scaled(traces, scales[:, None] * orders)


def _delta_sum_chunk(W: Stack, order: int, *, paths: bool) -> Matrix:
    """The sums over the words of each length up to `order`. Each further letter goes to the heads and tails in turn."""
    count, size = W.shape[:2]
    is_upper = np.arange(size)[:, None] < size // 2
    letters = np.stack([np.where(is_upper, W, 0), np.where(is_upper, 0, W)])
    heads = letters[:1]  # each a · word, in table order
    tails = letters[1:]  # each word · b
    if paths:
        tails = np.zeros_like(tails)
        tails[..., -1, size // 2 - 1] = 1
    traces = [half_trace(W)]
    for r in range(2, order + 1):
        if r % 2:
            heads = (heads[:, None] @ letters).reshape(-1, count, size, size)
        elif r > 2:
            tails = (letters[:, None] @ tails).reshape(-1, count, size, size)
        table = _weights(r).reshape(len(heads), len(tails))
        weighted = table @ tails.reshape(len(tails), -1).view(float)  # a real product, as the table is real
        weighted_tails = weighted.view(complex).reshape(heads.shape)
        traces.append(np.einsum("wnij,wnji->n", heads, weighted_tails).real)
    return np.stack(traces, axis=1)


@cache
def _weights(r: int) -> Vector:
    return np.asarray(delta_table(r, dtype=np.int64) / float(factorial(r - 1)))
