"""Adaptive Gauss quadrature over 0 ≤ λ < ∞, on panels graded towards the integrand's poles.

A general routine that has to discover a narrow resonance can miss it without warning. Here each starting panel is
already short compared with its distance from every pole. Many integrands share the nodes, and each value is a
mantissa times a power of two, so none overflows.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from .arrays import EPSILON, Array

FINE, COARSE = 32, 8  # nodes in a panel: for the value, and for the probes of its error
_ELLIPSE = 1.7  # the least sum of a pole's distances from a panel's ends, in panel widths
_MAX_ROUNDS = 48
_ZERO_EXPONENT = -(1 << 28)


def gauss_rule(count: int) -> tuple[Array, Array]:
    """The Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def legendre_transform(count: int) -> Array:
    """The matrix that takes values at the nodes of `gauss_rule(count)` to Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(legendre.leggauss(count)[0], count - 1))


_FINE_RULE, _COARSE_RULE = gauss_rule(FINE), gauss_rule(COARSE)
_LAST_COEFFICIENTS = legendre_transform(FINE)[-2:]


class Nodes(NamedTuple):
    """Frequencies, a row for each panel. λ = origin + offset is left unsummed, to keep its digits in a narrow peak."""

    origins: Array
    offsets: Array
    jacobians: Array
    weights: Array

    @property
    def points(self) -> Array:
        """λ, rounded, as a vector."""
        points: Array = (self.origins + self.offsets).ravel()
        return points


class Mesh(NamedTuple):
    """Panels low ≤ s ≤ high. λ is s where s ≥ 0, and cutoff / |s| where −1 ≤ s < 0, which maps the tail."""

    low: Array
    high: Array
    cutoff: float

    def nodes(self, rule: tuple[Array, Array] = _FINE_RULE) -> Nodes:
        """The nodes of a rule on every panel."""
        points, weights = rule
        low, width = self.low[:, None], (self.high - self.low)[:, None]
        tail = low < 0
        inverse = np.where(tail, -self.high[:, None] + width * points, 1.0)
        return Nodes(
            origins=np.broadcast_to(np.where(tail, 0.0, low), inverse.shape),
            offsets=np.where(tail, self.cutoff / inverse, width * points),
            jacobians=width * np.where(tail, self.cutoff / inverse**2, 1.0),
            weights=weights,
        )

    def select(self, which: Array | slice) -> "Mesh":
        """Some of the panels."""
        return Mesh(self.low[which], self.high[which], self.cutoff)

    def bisect(self) -> "Mesh":
        """Both halves of every panel."""
        middle = (self.low + self.high) / 2
        return Mesh(np.concatenate([self.low, middle]), np.concatenate([middle, self.high]), self.cutoff)


def graded_mesh(poles: Array) -> Mesh:
    """Panels, each as wide as the eigenvalues `poles` of A allow. An eigenvalue μ is a pole at λ = −iμ."""
    centres, widths = abs(poles.imag), poles.real
    cutoff = 2 * abs(poles).max()
    edges = [0.0]
    while edges[-1] < cutoff:
        ahead = centres - edges[-1]
        edges.append(edges[-1] + 2 * (_ELLIPSE * np.hypot(ahead, widths) - ahead).min() / (_ELLIPSE**2 - 1))
    return Mesh(np.array([-1.0, *edges[:-1]]), np.array([0.0, *edges[1:]]), edges[-1])


Sampler: TypeAlias = Callable[[Nodes, Nodes], tuple[Array, Array]]
"""Takes the fine and the coarse nodes. Returns mantissas and exponents, indexed by panel, sample and integrand.

A panel's samples are its FINE values and then groups of COARSE: the values, the values with fresh rounding noise at
each node, and any number of groups in which the problem's data are changed by a fixed random amount.
"""


class Integral(NamedTuple):
    """Integrals and the three parts of their errors, all in units of 2^exponents, and the final panels."""

    values: Array
    truncation: Array
    rounding: Array
    conditioning: Array
    exponents: Array
    mesh: Mesh

    @property
    def errors(self) -> Array:
        """The whole error estimate."""
        errors: Array = self.truncation + self.rounding + self.conditioning
        return errors

    def as_doubles(self) -> tuple[Array, Array]:
        """The values, and a row for each part of their errors, with the exponents applied."""
        values, *parts = np.ldexp([self.values, self.truncation, self.rounding, self.conditioning], self.exponents)
        return values, np.array(parts)


def integrate(sample: Sampler, mesh: Mesh, rtol: float, panels_at_once: int, max_splits: int = 4000) -> Integral:
    """Bisect panels until, in each, every integrand's truncation error is below `rtol` of its total or is noise."""
    sums, exponents = _sum_panels(sample, mesh, panels_at_once)
    splits = 0
    for remaining in reversed(range(_MAX_ROUNDS)):
        common = exponents.max(axis=0)
        aligned = np.ldexp(sums, (exponents - common)[:, None])
        values, magnitudes, truncation, rounding = aligned[:, :4].swapaxes(0, 1)
        noise = 2 * rounding + 32 * EPSILON * magnitudes
        rough = (truncation > np.maximum(rtol * magnitudes.sum(axis=0), noise)).any(axis=1)
        splits += rough.sum()
        if not (rough.any() and remaining and splits <= max_splits):
            break
        kept, halves = mesh.select(~rough), mesh.select(rough).bisect()
        new_sums, new_exponents = _sum_panels(sample, halves, panels_at_once)
        sums, exponents = np.concatenate([sums[~rough], new_sums]), np.concatenate([exponents[~rough], new_exponents])
        mesh = Mesh(np.concatenate([kept.low, halves.low]), np.concatenate([kept.high, halves.high]), mesh.cutoff)
    shifts = aligned[:, 4:].sum(axis=0)
    return Integral(
        values=values.sum(axis=0),
        truncation=truncation.sum(axis=0),
        rounding=(rounding + 8 * EPSILON * magnitudes).sum(axis=0),
        conditioning=np.hypot.reduce(shifts, axis=0, initial=0) / np.sqrt(max(len(shifts), 1)),
        exponents=common,
        mesh=mesh,
    )


def integrate_function(function: Callable[[Array], Array], mesh: Mesh, rtol: float, max_splits: int) -> Integral:
    """`integrate` for one function of a vector of points, with no probes of its rounding."""

    def sample(fine: Nodes, _: Nodes) -> tuple[Array, Array]:
        values = np.pad(function(fine.points).reshape(-1, FINE), [(0, 0), (0, 2 * COARSE)])[..., None]
        return values, np.zeros(values.shape, dtype=int)

    return integrate(sample, mesh, rtol, panels_at_once=32, max_splits=max_splits)


def _sum_panels(sample: Sampler, mesh: Mesh, panels_at_once: int) -> tuple[Array, Array]:
    """For each panel: the integral, that of the modulus, the truncation and rounding errors, and each probe's shift."""
    sums, exponents = [], []
    for start in range(0, len(mesh.low), panels_at_once):
        part = mesh.select(slice(start, start + panels_at_once))
        fine, coarse = part.nodes(), part.nodes(_COARSE_RULE)
        samples, exponent = align(*sample(fine, coarse), axis=1)
        values = samples[:, :FINE] * fine.jacobians[..., None]
        groups = samples[:, FINE:].reshape(len(samples), -1, COARSE, samples.shape[-1])
        changes = (groups[:, 1:] - groups[:, :1]) * coarse.jacobians[:, None, :, None]
        columns = [
            fine.weights @ values,
            fine.weights @ abs(values),
            abs(_LAST_COEFFICIENTS @ values).sum(axis=1),
            coarse.weights @ abs(changes[:, 0]),
        ]
        sums.append(np.concatenate([np.stack(columns, axis=1), coarse.weights @ changes[:, 1:]], axis=1))
        exponents.append(exponent)
    return np.concatenate(sums), np.concatenate(exponents)


def align(mantissas: Array, exponents: Array, axis: int) -> tuple[Array, Array]:
    """Rewrite the numbers mantissa · 2^exponent with one exponent along `axis`, that of the largest."""
    sizes = np.where(mantissas == 0, _ZERO_EXPONENT, exponents + np.frexp(mantissas)[1])
    common = sizes.max(axis=axis, keepdims=True)
    return np.ldexp(mantissas, exponents - common), common.squeeze(axis)
