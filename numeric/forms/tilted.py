"""A tilted master equation as a form W, for which x is the time. It keeps a Gaussian state Gaussian.

Z is the change in the covariance, its border the change in the mean, and the generating function's logarithm is
base · t + (g + the corner of Z)/2. The time-ordered cost and counts are two tilts. docs/counts.md has the derivation.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from _qumulant.errors import LimitError
from _qumulant.indices import multi_indices
from _qumulant.progress import tracked

from ..kernels.arrays import INPUT_NOISE, Array, Matrix, Stack, Vector, adjoint
from ..kernels.estimates import Estimate, Scaled
from ..kernels.series import Series
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator
from ..system.probes import Balanced, balanced, jitter, propagation_error
from .blocks import blocks, border_for_moments, bordered
from .crossings import REAL_TILT
from .exponential import Algebra, Exponential, corner_growth, cycle_growth, series_flow
from .horizon import require_few_modes
from .routes import PROBES

MAX_ORDER = 40
_MAX_WORK = 3e8  # products in one multiplication of series over a horizon
_FOREVER = 2.0**48  # decay times. A blow-up comes sooner, unless θ is within rounding of θ*.
_FIRST_STEP_BITS = 6  # so short that the Taylor series holds every order's share of it
_TRIAL_ORDER = 6
_CHUNK_BYTES = 1 << 20


class _Probe(NamedTuple):
    """A system, and the function that rounds any other matrix as much as its input was."""

    system: Balanced
    rounded: Callable[[Array], Array]


class Tilt(NamedTuple):
    """The change in W and in `base` for a unit of each parameter z_k. The corner of Z counts 2^exponent times.

    The first step of a doubling rounds W₊₊ and W₋₋ by a share of all of W. For a probe, `rounding` holds those shares.
    """

    system: Balanced
    changes: Stack
    bases: Vector
    exponent: int
    rounding: Stack

    @classmethod
    def of(cls, probe: _Probe, L: Matrix, parts: list[Stack], pushes: Matrix, bases: Vector) -> "Tilt":
        """From W₊₊, W₊₋ and W₋₊, and the border's column. Z and the border are scaled to the size of the rest."""
        (pp, pm, mp), size, (system, rounded) = parts, 2.0 ** math.frexp(abs(L).max())[1], probe
        W = np.block([[pp, pm / size**2], [mp * size**2, pp.mT]])
        column = pushes * np.repeat([1 / size, size], len(L))
        shift = math.frexp(abs(column).max())[1] - math.frexp(abs(W).max() or abs(system.A).max())[1]
        column = np.ldexp(column, -shift)
        changes = bordered(W, column, np.roll(column, len(L), axis=1)).real
        return cls(system, changes, bases, 2 * shift, 2 * rounded(np.ones((2, len(L), len(L)))) - 2)

    def _forms(self, z: Matrix, untilted: Array, shortening: float = 1.0) -> Stack:
        W, A = np.tensordot(z, self.changes, 1), self.system.A
        size = shortening * np.maximum(abs(W).max(axis=(1, 2), keepdims=True), abs(A).max())
        blocks(W).pp[:, :-1, :-1] += untilted * (A + size * self.rounding[0])
        blocks(W).mm[:, :-1, :-1] += untilted * (A.T + size * self.rounding[1])
        return W

    def logarithms(self, z: Matrix, horizon: float | None, algebra: Algebra = REAL_TILT) -> Vector:
        """The generating function's logarithm per unit time, for each row of z. It is NaN past a blow-up."""
        time = _FOREVER / -self.system.schur.poles.real.max() if horizon is None else horizon
        changes, root = border_for_moments(self.changes, self.exponent, z)
        scaled = self._replace(changes=changes)
        step, parts = max(_CHUNK_BYTES // self.changes[0].nbytes, 1), []
        for start in tracked(range(0, len(z), step), math.ceil(len(z) / step)):
            W = scaled._forms(z[start : start + step], np.ones(1))
            g, Z = (part[:, 0] for part in Exponential(W).flow(np.array([time]), algebra))
            with np.errstate(all="ignore"):
                if horizon is None:
                    parts.append(cycle_growth(W, Z) + corner_growth(W, Z) * root * root + 0 * g)
                else:
                    parts.append((g + Z[:, -1, -1] * root * root) / time)
        with np.errstate(invalid="ignore"):
            found = z @ self.bases + np.concatenate(parts) / 2
        return np.where(np.isfinite(found), found, np.nan)

    def coefficients(self, z: Matrix, series: Series, horizon: float | None) -> Scaled:
        """The same as a power series, from the coefficients of z. Neither has a constant term."""
        z, A = np.vstack([0 * z[0], z]), self.system.A
        if horizon is not None:
            doublings = max(math.frexp(horizon * np.linalg.norm(A, 2))[1], 0) + _FIRST_STEP_BITS
            W = self._forms(z, (series.degrees == 0)[:, None, None], 2.0**_FIRST_STEP_BITS)
            g, Z = series_flow(W, horizon, doublings, series)
            return self._summed(z @ self.bases + g / (2 * horizon), Z[:, -1, -1] / (2 * horizon))
        pp, pm, mp, mm = blocks(self._forms(z, np.zeros(1)))
        Z, Y = np.zeros_like(pp), mm.copy()
        cycles, corners = np.zeros((2, len(z)))
        for place in tracked(range(1, len(z)), len(z) - 1):  # Z' = 0 is a Lyapunov equation for each coefficient
            Y[place] += (coupled := series.coefficient(mp, Z, place))
            forcing = pm[place] + series.coefficient(pp, Z, place) + series.coefficient(Z, Y, place)
            Z[place, :-1, :-1] = self.system.schur.lyapunov(forcing[:-1, :-1])
            Z[place, :-1, -1] = Z[place, -1, :-1] = -np.linalg.solve(A, forcing[:-1, -1])
            cycles[place], corners[place] = coupled.trace(), forcing[-1, -1]
        return self._summed(z @ self.bases + cycles / 2, corners / 2)

    def _summed(self, cycles: Vector, corners: Vector) -> Scaled:
        """Each coefficient but the constant one. The corner's factor may be past the range of a double."""
        terms, common = Scaled(np.array([cycles, corners]), np.array([[0], [self.exponent]])).aligned(axis=0)
        return Scaled(terms.sum(axis=0)[1:], common[1:])


def _probes(oscillator: Oscillator, work: str) -> Iterator[_Probe]:
    """The system, and then a few roundings of its input."""
    require_few_modes(oscillator, work)
    generator = np.random.default_rng(0)

    def rounded(noise: float, matrix: Array) -> Array:
        return np.asarray(matrix + noise * jitter(matrix, generator))

    for noise in [0] + [INPUT_NOISE] * PROBES:
        yield _Probe(balanced(oscillator, generator, noise), partial(rounded, noise))


def cost_tilts(oscillator: Oscillator, cost: QuadraticCost) -> list[Tilt]:
    """dρ/dt gains (θ_j/2){cost_j, ρ}. The first tilt is the plain one, and the others are probes."""
    scale, tilts, n = oscillator.dynamics.schur.scale, [], oscillator.n
    v, c = cost.about(oscillator.dynamics.static.means)
    for k, probe in enumerate(_probes(oscillator, "the time-ordered cost")):
        L, Pi = probe.system.state_factor(), probe.rounded(cost.Pi).reshape(-1, n, n) * np.outer(scale, scale)
        P, Pi, pull = (L @ adjoint(L)).real, (Pi + Pi.mT) / 2, 2 * v[k].reshape(-1, n) * scale
        parts = [2 * P @ Pi, 2 * (L.conj() @ (L.T @ Pi @ L) @ adjoint(L)).real, 2 * Pi]
        tilts.append(Tilt.of(probe, L, parts, np.hstack([pull @ P, pull]), (Pi * P).sum(axis=(1, 2)) + c[k]))
    return tilts


def count_tilts(oscillator: Oscillator, channels: Vector, offset: Vector) -> list[Tilt]:
    """dρ/dt gains z_k c_kρc_k† for each of these channels. The vacuum's share is never formed, so nothing cancels."""
    tilts = []
    for k, probe in enumerate(_probes(oscillator, "the Lyapunov route for counts")):
        q, p = np.split(probe.rounded(np.column_stack([oscillator.M, offset])), 2)
        L, rows = probe.system.state_factor(), (q + 1j * p)[channels]
        means, rows = (
            rows @ np.append(oscillator.dynamics.static.means[k], 1),
            rows[:, :-1] * oscillator.dynamics.schur.scale,
        )
        amplitudes = rows @ L.conj()  # of the quanta that each c_k finds
        y = (amplitudes @ L.T).conj()
        parts = [2 * (a[:, :, None] * b[:, None]).real for a, b in ((y, rows), (y, y.conj()), (rows.conj(), rows))]
        pushes = 2 * (np.hstack([y, rows.conj()]) * means[:, None]).real
        tilts.append(Tilt.of(probe, L, parts, pushes, (abs(amplitudes) ** 2).sum(axis=1) + abs(means) ** 2))
    return tilts


def tilted_traces(
    oscillator: Oscillator,
    tilts: list[Tilt],
    z_series: Callable[[Matrix, Vector], Matrix],
    exponents: Vector,
    order: int,
    horizon: float | None,
) -> Estimate:
    """The t_α of the cumulant rates.

    `z_series` gives the coefficients of z at some multi-indices, for variables in the units 2^exponents. Those are a
    guess at the units that keep the result in range, and the first orders improve it.
    """
    if order > MAX_ORDER:
        raise LimitError(
            f"the time-ordered cost, and counts that are factorial or over a horizon, stop at order {MAX_ORDER}; got "
            f"{order}. For the whole series, use the generating function."
        )
    indices, series = np.array(multi_indices(len(exponents), order)), Series(len(exponents), order)
    if horizon is not None and series.products * oscillator.n**3 > _MAX_WORK:
        reach = sum(1 for r in range(1, order) if Series(len(exponents), r).products * oscillator.n**3 <= _MAX_WORK)
        raise LimitError(
            f"over a horizon, these cumulants of {oscillator.n // 2} modes are limited to order {reach}, got {order}. "
            "Lower the order, or use the generating function."
        )
    if order > _TRIAL_ORDER:
        exponents = exponents - _growth_bits(tilts[0], z_series, exponents, horizon)
    z, orders = z_series(indices, exponents), indices.sum(axis=1)
    rows, shifts = map(np.array, zip(*(tilt.coefficients(z, series, horizon) for tilt in tilts), strict=True))
    estimate = Estimate.of_probes(Scaled(rows * orders, shifts + 1 - orders - indices @ exponents), orders)
    rounding = propagation_error(oscillator) * orders * abs(estimate.values)
    return estimate._replace(errors=estimate.errors.plus_rounding(rounding))


def _growth_bits(
    tilt: Tilt, z_series: Callable[[Matrix, Vector], Matrix], exponents: Vector, horizon: float | None
) -> int:
    """The power of two by which the coefficients grow with each order, from the last four of a short series."""
    series = Series(len(exponents), _TRIAL_ORDER)
    z = z_series(np.array(multi_indices(len(exponents), _TRIAL_ORDER)), exponents)
    mantissas, shifts = tilt.coefficients(z, series, horizon)
    sizes = []
    for top in (_TRIAL_ORDER - 2, _TRIAL_ORDER):  # two orders together, as a symmetry may make the odd ones vanish
        which = np.isin(series.degrees[1:], (top - 1, top)) & (mantissas != 0)
        sizes.append((np.log2(abs(mantissas[which])) + shifts[which]).max(initial=-np.inf))
    return round((sizes[1] - sizes[0]) / 2) if np.isfinite(sizes).all() else 0
