"""What a mean adds to a form: paths, which run from the mean through every factor and back to it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..kernels.arrays import Array, Stack, Vector, adjoint
from ..kernels.estimates import Scaled
from ..system.cost import Centred
from .blocks import blocks, border_for_moments, bordered, quadratic_form
from .exponential import Exponential, LogMoments, log_moments

Traces: TypeAlias = Callable[[Stack, int, bool], Scaled]
"""From forms, an order and whether paths are wanted, to the t_r."""


class Paths(NamedTuple):
    """Bordered forms, whose corner counts 2^exponent times, and the cost c at the mean. A row is a probe."""

    W: Stack
    exponent: int
    c: Array

    @classmethod
    def of(cls, W: Stack, u: Array, c: Array) -> "Paths":
        """From u = G*v. The border is scaled to the size of W, so that neither a strong nor a faint drive is lost."""
        sizes, borders = np.atleast_1d(abs(W[0]).max(axis=(-2, -1)), abs(u[0]).max(axis=-1))
        gaps = (np.frexp(borders)[1] - np.frexp(sizes)[1])[borders > 0]
        shift = int(gaps.max(initial=-1000))
        u = u * 2.0**-shift
        return cls(bordered(W, u, u.conj()), 2 * shift, c)

    @classmethod
    def of_response(cls, G: Stack, Pi: Array, centred: Centred) -> "Paths":
        """For variables G₊a + G₋a† about their mean."""
        G = G if centred.v.ndim == 2 else G[:, None]
        return cls.of(quadratic_form(G, Pi @ G), (adjoint(G) @ centred.v[..., None])[..., 0], centred.c)

    def uncoupled(self) -> "Paths":
        """The same with W₊₋ = 0, for a passive system. Its rounding would grow exponentially in θ."""
        W = self.W.copy()
        blocks(W).pm[..., :-1, :-1] = blocks(W).mp[:] = 0
        return self._replace(W=W)

    def traces(self, traces: Traces, order: int) -> Scaled:
        """The paths' share of each t_r."""
        mantissas, exponents = traces(self.W, order, True)
        c, exponents = self.c.reshape(len(self.W), -1), exponents + self.exponent
        mantissas[:, : c.shape[1]], exponents[:, : c.shape[1]] = c, 0
        return Scaled(mantissas, exponents)

    def on_grid(self, starts: Vector, offsets: Vector) -> Array:
        """The values of `log_moments` for the plain form, with a row for each start and a column for each offset."""
        W, root = border_for_moments(self.W[:1], self.exponent, starts)
        corners = Exponential(W).on_grid(starts, offsets, paths=True)[0]
        return np.asarray(corners * root * root + self.c[0] * (starts[:, None] + offsets))

    @np.errstate(over="ignore", invalid="ignore")
    def log_moments(self, x: Vector) -> LogMoments:
        """The paths' share of twice the moment's logarithm. It is NaN where it is infinite or overflows."""
        W, root = border_for_moments(self.W, self.exponent, x)
        values, slopes = (part * root * root for part in log_moments(W, x, paths=True))
        c = self.c[:, None]
        finite = np.isfinite(values) & np.isfinite(slopes)
        return LogMoments(np.where(finite, values + c * x, np.nan), np.where(finite, slopes + c, np.nan))
