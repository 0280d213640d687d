"""Adaptive Gauss quadrature over 0 ≤ λ < ∞, on panels graded towards the integrand's poles.

A general routine that has to discover a narrow resonance can miss it without warning. Here each starting panel is
already short compared with its distance from every pole. Many integrands share the nodes, and each value is a
mantissa times a power of two, so none overflows.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from _qumulant.progress import tracked

from .arrays import EPSILON, TINY, Array, Matrix, Vector
from .estimates import ErrorParts, Estimate, Scaled
from .threads import in_parallel

FINE = 32  # nodes in a panel
_ELLIPSE = 1.7  # the least sum of a pole's distances from a panel's ends, in panel widths
_MAX_ROUNDS = 48  # of bisection
_SUM_ROUNDING = 8 * EPSILON  # of a panel's sum, over the sum of its terms' moduli
_SUM_NOISE = 32 * EPSILON  # a truncation error below this share of those moduli is put down to rounding


class Rule(NamedTuple):
    """A quadrature rule on [0, 1]."""

    points: Vector
    weights: Vector


@cache
def gauss_rule(count: int) -> Rule:
    """The Gauss–Legendre rule."""
    nodes, weights = legendre.leggauss(count)
    return Rule((nodes + 1) / 2, weights / 2)


def legendre_transform(count: int) -> Matrix:
    """The matrix that takes values at the nodes of `gauss_rule(count)` to Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(legendre.leggauss(count)[0], count - 1))


_FINE_RULE = gauss_rule(FINE)
# Each gives two neighbouring Legendre coefficients, as one alone vanishes for an even or an odd integrand.
_LAST_COEFFICIENTS = legendre_transform(FINE)[-2:]
_MIDDLE_COEFFICIENTS = legendre_transform(FINE)[FINE // 2 - 2 : FINE // 2]


class Nodes(NamedTuple):
    """Frequencies, a row for each panel. λ = origin + offset is left unsummed, to keep its digits in a narrow peak."""

    origins: Matrix
    offsets: Matrix
    jacobians: Matrix
    weights: Vector

    @property
    def points(self) -> Vector:
        """λ, rounded, as a vector."""
        points: Array = (self.origins + self.offsets).ravel()
        return points


class Mesh(NamedTuple):
    """Panels low ≤ s ≤ high. λ is s where s ≥ 0, and cutoff / |s| where −1 ≤ s < 0, which maps the tail."""

    low: Vector
    high: Vector
    cutoff: float

    def nodes(self, rule: Rule = _FINE_RULE) -> Nodes:
        """The nodes of a rule on every panel."""
        points, weights = rule
        low = self.low[:, None]
        width = (self.high - self.low)[:, None]
        is_tail = low < 0
        abs_s = np.where(is_tail, -self.high[:, None] + width * points, 1.0)  # elsewhere 1, which is safe to divide by
        return Nodes(
            origins=np.broadcast_to(np.where(is_tail, 0.0, low), abs_s.shape),
            offsets=np.where(is_tail, self.cutoff / abs_s, width * points),
            jacobians=width * np.where(is_tail, self.cutoff / abs_s**2, 1.0),
            weights=weights,
        )

    def whole_line(self) -> tuple[Vector, Vector]:
        """The points and the weights of a rule over all λ: the nodes, and then their mirror images."""
        nodes = self.nodes()
        weights = (nodes.jacobians * nodes.weights).ravel()
        return np.append(nodes.points, -nodes.points), np.tile(weights, 2)

    def select(self, which: Array | slice) -> "Mesh":
        """Some of the panels."""
        return Mesh(self.low[which], self.high[which], self.cutoff)

    def joined(self, other: "Mesh") -> "Mesh":
        """These panels, and then the other's."""
        return Mesh(np.concatenate([self.low, other.low]), np.concatenate([self.high, other.high]), self.cutoff)

    def bisect(self) -> "Mesh":
        """Both halves of every panel."""
        middle = (self.low + self.high) / 2
        return Mesh(np.concatenate([self.low, middle]), np.concatenate([middle, self.high]), self.cutoff)


def graded_mesh(poles: Vector, ellipse: float = _ELLIPSE) -> Mesh:
    """Panels as wide as the eigenvalues `poles` of a stable matrix allow. An eigenvalue μ is a pole at λ = −iμ."""
    centres = abs(poles.imag)
    widths = poles.real
    cutoff = 2 * abs(poles).max()
    edges = [0.0]
    while edges[-1] < cutoff:
        ahead = centres - edges[-1]
        # The widest panel for which each pole's distances from the two ends add up to `ellipse` widths or more.
        step = 2 * (ellipse * np.hypot(ahead, widths) - ahead).min() / (ellipse**2 - 1)
        edges.append(edges[-1] + step)
    return Mesh(np.array([-1.0, *edges[:-1]]), np.array([0.0, *edges[1:]]), edges[-1])


Sampler: TypeAlias = Callable[[Nodes, Nodes], Scaled]
"""Takes the fine and the coarse nodes. Returns samples indexed by panel, sample and integrand.

A panel's samples are its FINE values and then groups at the coarse nodes: the values, the values with fresh rounding
noise, and any number of groups in which the problem's data are changed by a fixed random amount. A value that is NaN
makes its integral NaN. A changed value that is NaN leaves no digit of that node certain.
"""


class Plan(NamedTuple):
    """How to integrate.

    `coarse` is the number of nodes in a panel at which errors are probed. A `smooth` integrand has no singularities
    much nearer than the mesh's poles, so its Legendre coefficients keep falling past the last that the nodes show.
    """

    rtol: float
    max_splits: int
    panels_at_once: int = 32
    coarse: int = 1
    smooth: bool = False


class Integral(NamedTuple):
    """An estimate for each integrand, and the final panels."""

    estimate: Estimate
    mesh: Mesh


class _PanelSums(NamedTuple):
    """Indexed by panel and integrand, in units of 2^exponents. `shifts` has the probes on an axis between those."""

    values: Matrix
    magnitudes: Matrix
    truncation: Matrix
    rounding: Matrix
    shifts: Array
    exponents: Matrix

    def in_units(self, exponents: Vector) -> "_PanelSums":
        """The same sums with one exponent for all panels."""
        change = self.exponents - exponents
        return _PanelSums(
            values=np.ldexp(self.values, change),
            magnitudes=np.ldexp(self.magnitudes, change),
            truncation=np.ldexp(self.truncation, change),
            rounding=np.ldexp(self.rounding, change),
            shifts=np.ldexp(self.shifts, change[:, None]),
            exponents=self.exponents - change,
        )

    def select(self, which: Vector) -> "_PanelSums":
        """Those of some of the panels."""
        return _PanelSums._make(part[which] for part in self)


def integrate(sample: Sampler, mesh: Mesh, plan: Plan) -> Integral:
    """Bisect panels until, in each, every integrand's truncation error is below `rtol` of its total or is noise."""
    panels = _joined(_sum_panels(sample, mesh, plan))
    splits = 0
    for remaining in reversed(range(_MAX_ROUNDS)):
        exponents = panels.exponents.max(axis=0)
        sums = panels.in_units(exponents)
        is_rough = _rough_panels(sums, plan.rtol)
        splits += is_rough.sum()
        if not is_rough.any() or remaining == 0 or splits > plan.max_splits:
            break
        halves = mesh.select(is_rough).bisect()
        panels = _joined([panels.select(~is_rough), *_sum_panels(sample, halves, plan)])
        mesh = mesh.select(~is_rough).joined(halves)
    return Integral(Estimate(sums.values.sum(axis=0), _total_errors(sums), exponents), mesh)


def _rough_panels(sums: _PanelSums, rtol: float) -> Vector:
    """A mask of the panels that are to be bisected. The sums of each integrand share one unit."""
    totals = sums.magnitudes.sum(axis=0)
    noise = 2 * sums.rounding + _SUM_NOISE * sums.magnitudes
    is_too_large = sums.truncation > np.maximum(rtol * totals, noise)
    # No mesh resolves an integrand that is all noise, as for a value that a symmetry makes zero.
    doubts = noise + abs(sums.shifts).max(axis=1, initial=0)
    is_all_noise = totals < doubts.sum(axis=0)
    return np.asarray(is_too_large[:, ~is_all_noise].any(axis=1))


def _total_errors(sums: _PanelSums) -> ErrorParts:
    """The errors of the whole integrals. The conditioning is the root mean square of how far each probe moves them."""
    shifts = sums.shifts.sum(axis=0)
    return ErrorParts(
        truncation=sums.truncation.sum(axis=0),
        rounding=(sums.rounding + _SUM_ROUNDING * sums.magnitudes).sum(axis=0),
        conditioning=np.hypot.reduce(shifts, axis=0, initial=0) / np.sqrt(max(len(shifts), 1)),
    )


def integrate_function(function: Callable[[Vector], Vector], mesh: Mesh, rtol: float, max_splits: int) -> Integral:
    """`integrate` for one function of a vector of points, with no probes of its rounding."""

    def sample(fine: Nodes, _: Nodes) -> Scaled:
        values = function(fine.points).reshape(-1, FINE)
        samples = np.pad(values, [(0, 0), (0, 2)])  # the two groups at the coarse node are both 0, and show no rounding
        return Scaled.of(samples[..., None])

    return integrate(sample, mesh, Plan(rtol, max_splits))


def _sum_panels(sample: Sampler, mesh: Mesh, plan: Plan) -> Iterator[_PanelSums]:
    step = plan.panels_at_once
    parts = [mesh.select(slice(start, start + step)) for start in range(0, len(mesh.low), step)]
    return tracked(in_parallel(partial(_sum_part, sample, plan), parts), len(parts))


def _sum_part(sample: Sampler, plan: Plan, mesh: Mesh) -> _PanelSums:
    fine = mesh.nodes()
    coarse = mesh.nodes(gauss_rule(plan.coarse))
    samples, exponents = sample(fine, coarse).aligned(axis=1)
    values = samples[:, :FINE] * fine.jacobians[..., None]
    # Indexed by panel, group, coarse node and integrand. `Sampler` lists the groups.
    groups = samples[:, FINE:].reshape(len(samples), -1, plan.coarse, samples.shape[-1])
    plain = groups[:, :1]
    others = groups[:, 1:]
    changes = np.where(np.isnan(others), plain, others - plain) * coarse.jacobians[:, None, :, None]
    truncation = abs(_LAST_COEFFICIENTS @ values).sum(axis=1)
    if plan.smooth:  # Gauss's rule is exact for FINE more degrees, and half of those are counted on
        middle = abs(_MIDDLE_COEFFICIENTS @ values).sum(axis=1)
        fall = truncation / np.maximum(middle, truncation + TINY)  # over the last FINE / 2 degrees, and at most 1
        truncation *= fall
    return _PanelSums(
        values=fine.weights @ values,
        magnitudes=fine.weights @ abs(values),
        truncation=truncation,
        rounding=coarse.weights @ abs(changes[:, 0]),
        shifts=coarse.weights @ changes[:, 1:],
        exponents=exponents,
    )


def _joined(parts: Iterable[_PanelSums]) -> _PanelSums:
    return _PanelSums._make(map(np.concatenate, zip(*parts, strict=True)))
