"""The convolution (145) of matrix-valued functions, from their samples."""

from collections.abc import Sequence

import numpy as np
import scipy

from numeric.support import Array


def convolution_at_zero(samples: Sequence[Array], step: float) -> complex:
    """Tr (f₁ ∗ ⋯ ∗ f_r)(0) by the trapezoidal rule. Each f_k is a stack over the lags −K·step, …, K·step."""
    total, *middle, last = samples
    for factor in middle:
        total = step * _convolved(total, factor)
    margin = (len(total) - len(last)) // 2  # each convolution has added K lags at either end
    total = total[margin : margin + len(last)]
    return complex(step * np.einsum("kij,kji", total, last[::-1]))


def _convolved(left: Array, right: Array) -> Array:
    """Σ_j left[j] @ right[k − j] for every k. `scipy.signal` could do it, but takes half a second to load."""
    lags = len(left) + len(right) - 1
    length = scipy.fft.next_fast_len(lags)
    transform = scipy.fft.fft(left, length, axis=0) @ scipy.fft.fft(right, length, axis=0)
    return np.asarray(scipy.fft.ifft(transform, axis=0)[:lags])
