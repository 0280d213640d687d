"""The convolution (145) of matrix-valued functions, from their samples."""

from collections.abc import Sequence

import numpy as np
import scipy

from numeric.support import Array


def convolution_at_zero(samples: Sequence[Array], step: float) -> complex:
    """Tr (f₁ ∗ ⋯ ∗ f_r)(0) by the trapezoidal rule. Each f_k is a stack over the lags −K·step, …, K·step."""
    total, *middle, last = samples
    for factor in middle:
        # The axes are the lag, the row, the index that the matrix product sums, and the column.
        products = scipy.signal.fftconvolve(total[:, :, :, None], factor[:, None], axes=0)
        total = step * products.sum(axis=2)
    margin = (len(total) - len(last)) // 2  # each convolution has added K lags at either end
    total = total[margin : margin + len(last)]
    return complex(step * np.einsum("kij,kji", total, last[::-1]))
