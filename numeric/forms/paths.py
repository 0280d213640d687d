"""What a mean adds to a form: paths, which run from the mean through every factor and back to it."""

from typing import NamedTuple, Protocol

import numpy as np

from ..kernels.arrays import Array, Stack, Vector, adjoint
from ..kernels.estimates import Scaled
from ..kernels.inversion import Line
from ..system.cost import Centred
from .blocks import LEAST_EXPONENT, blocks, border_for_moments, bordered, quadratic_form
from .exponential import Exponential, LogMoments, log_moments
from .lines import corners_on_line


class Traces(Protocol):
    """A way to find the t_r of forms, as those in recurrence.py."""

    def __call__(self, W: Stack, order: int, *, paths: bool = False) -> Scaled:
        """A row t₁, …, t_order for each W: the cycles' share, or with `paths` that of the paths."""


class Paths(NamedTuple):
    """Bordered forms, whose corner counts 2^exponent times, and the cost c at the mean. A row is a probe."""

    W: Stack
    exponent: int
    c: Array

    @classmethod
    def of(cls, W: Stack, u: Array, c: Array) -> "Paths":
        """From u = G*v. The border is scaled to the size of W, so that neither a strong nor a faint drive is lost."""
        sizes = np.atleast_1d(abs(W[0]).max(axis=(-2, -1)))  # one for each cost
        borders = np.atleast_1d(abs(u[0]).max(axis=-1))
        gaps = np.frexp(borders)[1] - np.frexp(sizes)[1]
        shift = int(gaps[borders > 0].max(initial=LEAST_EXPONENT))
        u = u * 2.0**-shift
        return cls(bordered(W, u, u.conj()), 2 * shift, c)

    @classmethod
    def of_response(cls, G: Stack, Pi: Array, centred: Centred) -> "Paths":
        """For variables G₊a + G₋a† about their mean."""
        if centred.v.ndim > 2:  # several costs share the response
            G = G[:, None]
        u = (adjoint(G) @ centred.v[..., None])[..., 0]
        return cls.of(quadratic_form(G, Pi @ G), u, centred.c)

    def uncoupled(self) -> "Paths":
        """The same with W₊₋ = 0, for a passive system. Its rounding would grow exponentially in θ."""
        W = self.W.copy()
        blocks(W).pm[..., :-1, :-1] = 0  # its last row and column are the border
        blocks(W).mp[:] = 0
        return self._replace(W=W)

    def traces(self, traces: Traces, order: int) -> Scaled:
        """The paths' share of each t_r."""
        mantissas, exponents = traces(self.W, order, paths=True)
        exponents = exponents + self.exponent
        # The share of each cost's t₁ is its value at the mean.
        c = self.c.reshape(len(self.W), -1)
        costs = c.shape[1]
        mantissas[:, :costs] = c
        exponents[:, :costs] = 0
        return Scaled(mantissas, exponents)

    def on_line(self, line: Line) -> Array:
        """The values of `log_moments` for the plain form, at the points of a line."""
        W, root = border_for_moments(self.W[:1], self.exponent, np.array([line.first.real]))
        corners = corners_on_line(Exponential(W), line)[0]
        return np.asarray(corners * root * root + self.c[0] * line.points)

    @np.errstate(over="ignore", invalid="ignore")
    def log_moments(self, x: Vector) -> LogMoments:
        """The paths' share of twice the moment's logarithm. It is NaN where it is infinite or overflows."""
        W, root = border_for_moments(self.W, self.exponent, x)
        values, slopes = (part * root * root for part in log_moments(W, x, paths=True))
        c = self.c[:, None]
        finite = np.isfinite(values) & np.isfinite(slopes)
        return LogMoments(np.where(finite, values + c * x, np.nan), np.where(finite, slopes + c, np.nan))
