"""The cost XᵀΠX + ℓᵀX, checked once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import InputError

from ..kernels.arrays import EPSILON, ROUNDING, Array, Matrix, Vector, equilibrium_scale, is_semidefinite, with_noise
from .validation import as_array, as_symmetric, as_vector


class Centred(NamedTuple):
    """About a mean x̄, the cost is ξᵀΠξ + 2vᵀξ + c in ξ = X − x̄. The first axis counts the probes."""

    v: Array
    c: Array


class QuadraticCost(NamedTuple):
    """Π and ℓ. For joint cumulants, both have a first axis that counts the costs."""

    Pi: Array
    linear: Array

    @classmethod
    def of(cls, n: int, Pi: ArrayLike, linear: ArrayLike | None = None, *, joint: bool = False) -> QuadraticCost:
        """The cost of n variables. If `joint`, Pi may be a list of matrices."""
        weights = as_array("Pi", Pi) if joint else None
        if weights is None or weights.ndim != 3 or not len(weights):
            return cls(as_symmetric("Pi", Pi, n), as_vector("linear", linear, n))
        rows = np.zeros((len(weights), n)) if linear is None else as_array("linear", linear)
        if rows.shape != (len(weights), n):
            raise InputError(f"linear must have a row of {n} for each of the {len(weights)} costs, got {rows.shape}")
        checked = np.array([as_symmetric("Pi", weight, n) for weight in weights])
        return cls(checked, rows) if len(rows) > 1 else cls(checked[0], rows[0])

    @property
    def number(self) -> int:
        """The number of costs."""
        return len(self.Pi) if self.Pi.ndim == 3 else 1

    def weighed(self, *, linearly: bool = False) -> Vector:
        """The variables that Π weighs, and if `linearly` those that ℓ does. There is at least one."""
        n = self.Pi.shape[-1]
        is_weighed = self.Pi.reshape(-1, n).any(axis=0)
        if linearly:
            is_weighed = is_weighed | self.linear.reshape(-1, n).any(axis=0)
        found = np.flatnonzero(is_weighed)
        return found if found.size else np.arange(1)

    def of_variables(self, which: Vector) -> QuadraticCost:
        """The cost in some of the variables."""
        if len(which) == self.Pi.shape[-1]:
            return self
        return QuadraticCost(self.Pi[..., which[:, None], which], self.linear[..., which])

    def about(self, means: Matrix) -> Centred:
        """The cost about a mean, and about each probe of it. The probes see the terms of v and of c cancel."""
        half_linear = self.linear / 2
        Pi_means = (self.Pi @ means.T).T.swapaxes(1, -1)  # by probe, by cost if there are several, and by variable
        if self.number != 1:
            means = means[:, None]
        v = Pi_means + half_linear
        c = (means.conj() * (Pi_means + self.linear)).real.sum(axis=-1)
        v_sizes = abs(self.Pi) @ abs(means[0]).ravel() + abs(half_linear)
        c_sizes = (abs(means[0]) * v_sizes).sum(axis=-1)
        return Centred(with_noise(v, v_sizes, seed=1), with_noise(c, c_sizes, seed=2))

    def is_concave(self, sign: int = 1) -> bool:
        """Whether sign · Π ⪯ 0."""
        return is_semidefinite(-sign * self.Pi, equilibrium_scale(self.Pi))

    def ceiling(self, Theta: Matrix, sign: int = 1) -> float:
        """A number just above the spectrum of the operator sign · (XᵀΠX + ℓᵀX), or inf. It bounds sign · φ(t)/t too."""
        if not self.is_concave(sign):
            return math.inf
        scale = equilibrium_scale(self.Pi)
        weights, axes = np.linalg.eigh(-sign * self.Pi / np.outer(scale, scale))
        slopes = (self.linear / scale) @ axes
        kept = weights > ROUNDING * weights[-1]
        if (abs(slopes[~kept]) > 4 * EPSILON * abs(slopes).max()).any():  # ℓ rises along an axis on which Π is flat
            return math.inf
        # The top of the classical paraboloid, less the zero-point energy of the quadratic part.
        vertex = (slopes[kept] ** 2 / weights[kept]).sum() / 4
        root = scale[:, None] * axes[:, kept] * np.sqrt(weights[kept])
        zero_point = np.linalg.svd(root.T @ Theta @ root, compute_uv=False).sum()
        condition = weights[-1] / weights[kept].min(initial=math.inf)
        rounding = 8 * len(scale) * EPSILON * condition * (vertex + zero_point)
        return float(vertex - zero_point + rounding)
