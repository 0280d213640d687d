"""A tilted master equation as a form W, for which x is the time. It keeps a Gaussian state Gaussian.

Z is the change in the covariance, its border the change in the mean, and the generating function's logarithm is
base · t + (g + the corner of Z)/2. The time-ordered cost and counts are two tilts. docs/counts.md has the derivation.

The changes are from the state at time 0. Unless that is the steady one, they have a share with no tilt at all.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from _qumulant.errors import LimitError
from _qumulant.indices import multi_indices
from _qumulant.progress import tracked

from ..kernels.arrays import EPSILON, INPUT_NOISE, Array, Matrix, Stack, Vector, adjoint
from ..kernels.estimates import Estimate, Scaled
from ..kernels.series import Series
from ..kernels.threads import in_parallel, one_thread
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator
from ..system.probes import Balanced, balanced, jitter, propagation_error
from .blocks import blocks, border_for_moments, bordered
from .crossings import REAL_TILT
from .exponential import FIRST_STEP, Algebra, Exponential, Product, corner_growth, cycle_growth, series_flow
from .horizon import MAX_VARIABLES, require_few_modes
from .routes import PROBES
from .settled import settled, turns

MAX_ORDER = 40
MAX_DIRECT_VARIABLES = 400  # for a limit that needs no doubling
FEW_VARIABLES = 8  # for so few, many θ cost about as much as one
_MAX_WORK = 3e8  # products in one multiplication of series over a horizon
_FOREVER = 2.0**48  # decay times. A blow-up comes sooner, unless θ is within rounding of θ*.
_MILD = 1e4  # the stiffness up to which eigenvalues give θ* as finely as the doubling
_MUCH_SHEAR = 32  # of the Schur form, over the fastest pole
_FIRST_STEP_BITS = 6  # so short that the Taylor series holds every order's share of it
_TRIAL_ORDER = 6  # of the short series that shows how fast the coefficients grow
_CANCELLED = 4 * EPSILON  # of its terms. The change in a covariance that is no larger is rounding.
_CHUNK_BYTES = 1 << 20


class _Probe(NamedTuple):
    """A system, and the function that rounds any other matrix as much as its input was."""

    system: Balanced
    rounded: Callable[[Array], Array]
    is_plain: bool


class Tilt(NamedTuple):
    """The change in W and in `base` for a unit of each parameter z_k. The corner of Z counts 2^exponent times.

    The first step of a doubling rounds W₊₊ and W₋₋ by a share of all of W. For a probe, `rounding` holds those shares.
    From an initial state, `relaxation` is a further change that has the factor 1: how that state moves by itself.
    """

    system: Balanced
    changes: Stack
    bases: Vector
    exponent: int
    rounding: Stack
    relaxation: Stack

    @classmethod
    def of(cls, probe: _Probe, L: Matrix, parts: list[Stack], pushes: Matrix, bases: Vector) -> "Tilt":
        """From W₊₊, W₊₋ and W₋₊, and the border's column. Z and the border are scaled to the size of the rest."""
        pp, pm, mp = parts
        n = len(L)
        speed = abs(probe.system.A).max() or 1.0
        spreading, drifting = _relaxation(probe)
        spread = math.sqrt(abs(spreading).max(initial=0) / speed)
        size = 2.0 ** math.frexp(max(abs(L).max(), spread))[1]  # Z is a covariance, so its unit is the square of this
        W = np.block([[pp, pm / size**2], [mp * size**2, pp.mT]])
        column = pushes * np.repeat([1 / size, size], n)
        shift = math.frexp(abs(column).max())[1] - math.frexp(abs(W).max() or speed)[1]
        if drifting.any():  # no part of the border may be larger than its form
            shift = max(shift, math.frexp(abs(drifting).max() / size / speed)[1])

        W = np.concatenate([W, np.pad(spreading / size**2, [(0, 0), (0, n), (n, 0)])])
        column = np.ldexp(np.concatenate([column, np.pad(drifting / size, [(0, 0), (0, n)])]), -shift)
        row = np.roll(column, n, axis=1)  # the column with its halves exchanged
        changes, relaxation = np.split(bordered(W, column, row).real, [len(pp)])

        rounding = 2 * (probe.rounded(np.ones((2, n, n))) - 1)
        return cls(probe.system, changes, bases, 2 * shift, rounding, relaxation)

    def add_drift(self, W: Stack, shortening: float = 1 / FIRST_STEP) -> None:
        """Add A to each W₊₊, Aᵀ to each W₋₋ and any relaxation, in place, with a probe's rounding of the first step.

        A first step that is shorter than 1/‖W‖ by the factor `shortening` rounds them that much more.
        """
        A = self.system.A
        W += self.relaxation.sum(axis=0)
        size = shortening * np.maximum(abs(W).max(axis=(1, 2), keepdims=True), abs(A).max())
        blocks(W).pp[:, :-1, :-1] += A + size * self.rounding[0]
        blocks(W).mm[:, :-1, :-1] += A.T + size * self.rounding[1]

    def logarithms(self, z: Matrix, horizon: float | None, algebra: Algebra = REAL_TILT) -> Vector:
        """The generating function's logarithm per unit time, for each row of z. It is NaN past a blow-up."""
        changes, root = border_for_moments(self.changes, self.exponent, z)
        if self.relaxation.any():  # its border is not small, so the corner does not go with the square of z
            changes, root = self.changes, 2.0 ** (self.exponent // 2)
        # On the unit circle, the transform to probabilities averages out most of the first step's rounding.
        shortening = 1 / FIRST_STEP if algebra is REAL_TILT else 1
        if self._is_sheared:
            algebra = algebra._replace(product=partial(self._rounded_product, algebra.product))

        @np.errstate(all="ignore")
        def growth(rows: Matrix) -> Vector:
            W = np.tensordot(rows, changes, 1)
            self.add_drift(W, shortening)
            if horizon is None:  # the rate is the growth at the end
                Z = self._limits(W, algebra)
                return np.asarray(cycle_growth(W, Z) + corner_growth(W, Z) * root * root)
            g, Z = (part[:, 0] for part in Exponential(W, uses=1).flow(np.array([horizon]), algebra))
            return np.asarray((g + Z[:, -1, -1] * root * root) / horizon)

        step = max(_CHUNK_BYTES // changes[0].nbytes, 1)
        chunks = np.split(z, range(step, len(z), step))
        rates = list(tracked(in_parallel(growth, chunks), len(chunks)))
        with np.errstate(invalid="ignore"):
            found = z @ self.bases + np.concatenate(rates) / 2
        return np.where(np.isfinite(found), found, np.nan)

    @property
    def _is_sheared(self) -> bool:
        """Whether A is so far from normal, as next to an exceptional point, that a doubling's products cancel."""
        schur = self.system.schur
        return bool(schur.shear > _MUCH_SHEAR * abs(schur.poles).max())

    def _rounded_product(self, product: Product, left: Stack, right: Stack) -> Stack:
        """For a probe, with a unit of rounding in its terms. Later gain amplifies that past any rounding of A."""
        result = product(left, right)
        result[:, :-1, :-1] += (abs(left) @ abs(right))[:, :-1, :-1] * self.rounding[0] / 16
        return result

    @property
    def is_direct(self) -> bool:
        """Whether a limit is sought from eigenvalues. Doubling is as quick for few variables, and finer if stiff."""
        n = len(self.system.A)
        return n > MAX_VARIABLES or (n > FEW_VARIABLES and self.system.schur.stiffness < _MILD)

    def route(self, horizon: float | None) -> str:
        """The name of the way to `logarithms`."""
        return "riccati" if horizon is None and self.is_direct else "doubling"

    def _limits(self, W: Stack, algebra: Algebra) -> Stack:
        """Z once it has settled, or NaN if it blew up on the way."""
        direct = [settled(form) if self.is_direct else None for form in W]
        undecided = [k for k, Z in enumerate(direct) if Z is None]
        if undecided:
            forever = _FOREVER / -self.system.schur.poles.real.max()
            g, Z = (part[:, 0] for part in Exponential(W[undecided], uses=1).flow(np.array([forever]), algebra))
            for k, value, limit in zip(undecided, g, Z, strict=True):
                direct[k] = limit * np.nan if np.isnan(value) else limit
        return np.array(direct)

    @one_thread()
    def turns(self, z: Vector) -> bool:
        """Whether it blows up in the usual way, by an eigenvalue on the imaginary axis."""
        W = np.tensordot(z[None], self.changes, 1)
        self.add_drift(W)
        return turns(W[0])

    def coefficients(self, z: Matrix, series: Series, horizon: float | None) -> Scaled:
        """The same as a power series, from the coefficients of z. Neither has a constant term."""
        z = np.vstack([np.zeros_like(z[0]), z])  # `series` keeps a place for the constant term
        W = np.tensordot(z, self.changes, 1)
        if horizon is None:
            cycles, corners = self._steady_growth(W, series)
            return self._summed(z @ self.bases + cycles / 2, corners / 2)
        self.add_drift(W[:1], shortening=2.0**_FIRST_STEP_BITS)  # A is the constant term
        radians = horizon * np.linalg.norm(self.system.A, 2)
        doublings = max(math.frexp(radians)[1], 0) + _FIRST_STEP_BITS
        g, Z = series_flow(W, horizon, doublings, series, np.pad(self.rounding, [(0, 0), (0, 1), (0, 1)]))
        return self._summed(z @ self.bases + g / (2 * horizon), Z[:, -1, -1] / (2 * horizon))

    def _steady_growth(self, W: Stack, series: Series) -> tuple[Vector, Vector]:
        """The coefficients of the steady growth of g and of the corner of Z, for a series W that leaves out A.

        With Y = W₋₋ + W₋₊Z, the Riccati equation is Z' = AZ + ZAᵀ + W₊₋ + W₊₊Z + ZY. So Z' = 0 is a Lyapunov equation
        for each coefficient, forced by the earlier ones. A has no border, so the border's equation is a linear solve,
        and the corner grows by its forcing.
        """
        pp, pm, mp, mm = blocks(W)
        Z = np.zeros_like(pp)
        Y = mm.copy()
        cycles = np.zeros(len(W))
        corners = np.zeros(len(W))
        for place in tracked(range(1, len(W)), len(W) - 1):
            mp_Z = series.coefficient(mp, Z, place)
            Y[place] += mp_Z
            forcing = pm[place] + series.coefficient(pp, Z, place) + series.coefficient(Z, Y, place)
            Z[place, :-1, :-1] = self.system.schur.lyapunov(forcing[:-1, :-1])
            border = -np.linalg.solve(self.system.A, forcing[:-1, -1])
            Z[place, :-1, -1] = border
            Z[place, -1, :-1] = border
            cycles[place] = mp_Z.trace()
            corners[place] = forcing[-1, -1]
        return cycles, corners

    def _summed(self, cycles: Vector, corners: Vector) -> Scaled:
        """Each coefficient but the constant one. The corner's factor may be past the range of a double."""
        terms, common = Scaled(np.array([cycles, corners]), np.array([[0], [self.exponent]])).aligned(axis=0)
        return Scaled(terms.sum(axis=0)[1:], common[1:])


def _relaxation(probe: _Probe) -> tuple[Stack, Matrix]:
    """The rates of change of the initial covariance and mean, as stacks of one. For the steady state they are empty."""
    _, A, B, start = probe.system
    n = len(A)
    if start is None:
        return np.zeros((0, n, n)), np.zeros((0, n))
    P = (start.factor @ adjoint(start.factor)).real
    spreading = A @ P + P @ A.T + B @ B.T
    if probe.is_plain:  # a state that stays pure must not be seeded by rounding. The probes show what that may hide.
        terms = abs(A) @ abs(P)
        spreading[abs(spreading) <= _CANCELLED * (terms + terms.T + abs(B) @ abs(B.T))] = 0
    return spreading[None], (A @ start.mean + start.force)[None]


def _means(oscillator: Oscillator, probes: list[_Probe]) -> Matrix:
    """The mean at time 0, with a row for each probe."""
    starts = [probe.system.start for probe in probes if probe.system.start is not None]
    if not starts:
        return oscillator.dynamics.static.means
    return np.asarray(np.array([start.mean for start in starts]) * oscillator.dynamics.any_schur.scale)


def _probes(oscillator: Oscillator, *, started: bool) -> Iterator[_Probe]:
    """The system, and then a few roundings of its input."""
    generator = np.random.default_rng(0)

    def rounded(noise: float, matrix: Array) -> Array:
        return np.asarray(matrix + noise * jitter(matrix, generator))

    for noise in [0] + [INPUT_NOISE] * PROBES:
        yield _Probe(balanced(oscillator, generator, noise, started=started), partial(rounded, noise), not noise)


def cost_tilts(oscillator: Oscillator, cost: QuadraticCost, *, started: bool = False) -> list[Tilt]:
    """dρ/dt gains (θ_j/2){cost_j, ρ}. The first tilt is the plain one, and the others are probes."""
    require_few_modes(oscillator, "the time-ordered cost", MAX_DIRECT_VARIABLES)
    n = oscillator.n
    scale = oscillator.dynamics.any_schur.scale
    probes = list(_probes(oscillator, started=started))
    v, c = cost.about(_means(oscillator, probes))
    tilts = []
    for k, probe in enumerate(probes):
        L = probe.system.state_factor()
        P = (L @ adjoint(L)).real
        Pi = probe.rounded(cost.Pi).reshape(-1, n, n) * np.outer(scale, scale)
        Pi = (Pi + Pi.mT) / 2  # the rounding is not symmetric
        pp = 2 * P @ Pi
        pm = 2 * (L.conj() @ (L.T @ Pi @ L) @ adjoint(L)).real  # 2 Re S̄ΠS, with S = LL*
        mp = 2 * Pi
        gradients = 2 * v[k].reshape(-1, n) * scale  # of each cost, at the mean
        pushes = np.hstack([gradients @ P, gradients])
        mean_rates = (Pi * P).sum(axis=(1, 2)) + c[k]
        tilts.append(Tilt.of(probe, L, [pp, pm, mp], pushes, mean_rates))
    return tilts


def count_tilts(oscillator: Oscillator, channels: Vector, offset: Vector, *, started: bool = False) -> list[Tilt]:
    """dρ/dt gains z_k c_kρc_k† for each of these channels. The vacuum's share is never formed, so nothing cancels."""
    require_few_modes(oscillator, "the Lyapunov route for counts")
    probes = list(_probes(oscillator, started=started))
    tilts = []
    for probe, mean in zip(probes, _means(oscillator, probes), strict=False):
        q, p = np.split(probe.rounded(np.column_stack([oscillator.M, offset])), 2)
        jumps = (q + 1j * p)[channels]  # each c_k, as a row that acts on (X, 1)
        means = jumps @ np.append(mean, 1)
        rows = jumps[:, :-1] * oscillator.dynamics.any_schur.scale  # the ℓ_k of c_k = ℓ_kᵀX
        L = probe.system.state_factor()
        amplitudes = rows @ L.conj()  # of the quanta that each c_k finds
        y = (amplitudes @ L.T).conj()  # S̄ℓ̄_k, with S = LL*
        pp = _twice_real_outer(y, rows)
        pm = _twice_real_outer(y, y.conj())
        mp = _twice_real_outer(rows.conj(), rows)
        pushes = 2 * (np.hstack([y, rows.conj()]) * means[:, None]).real
        fluxes = (abs(amplitudes) ** 2).sum(axis=1) + abs(means) ** 2
        tilts.append(Tilt.of(probe, L, [pp, pm, mp], pushes, fluxes))
    return tilts


def _twice_real_outer(left: Matrix, right: Matrix) -> Stack:
    """2 Re abᵀ for each row a of `left` and the same row b of `right`."""
    return np.asarray(2 * (left[:, :, None] * right[:, None]).real)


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
    variables = len(exponents)
    indices = np.array(multi_indices(variables, order))
    series = Series(variables, order)
    if horizon is not None and not _is_affordable(oscillator, series):
        affordable = [r for r in range(1, order) if _is_affordable(oscillator, Series(variables, r))]
        reach = max(affordable, default=0)
        raise LimitError(
            f"over a horizon, these cumulants of {oscillator.n // 2} modes are limited to order {reach}, got {order}. "
            "Lower the order, or use the generating function."
        )
    if order > _TRIAL_ORDER:
        exponents = exponents - _growth_bits(tilts[0], z_series, exponents, horizon)

    z = z_series(indices, exponents)
    coefficients = [tilt.coefficients(z, series, horizon) for tilt in tilts]
    mantissas, shifts = map(np.array, zip(*coefficients, strict=True))
    # t_α is |α| / 2^(|α|−1) times the coefficient, and the last term takes the variables back to their own units.
    orders = indices.sum(axis=1)
    traces = Scaled(mantissas * orders, shifts + 1 - orders - indices @ exponents)
    estimate = Estimate.of_probes(traces, orders)
    rounding = propagation_error(oscillator, horizon) * orders * abs(estimate.values)
    return estimate._replace(errors=estimate.errors.plus_rounding(rounding))


def _is_affordable(oscillator: Oscillator, series: Series) -> bool:
    """Whether such series can be doubled over a horizon."""
    return series.products * oscillator.n**3 <= _MAX_WORK


def _growth_bits(
    tilt: Tilt, z_series: Callable[[Matrix, Vector], Matrix], exponents: Vector, horizon: float | None
) -> int:
    """The power of two by which the coefficients grow with each order, from the last four of a short series."""
    series = Series(len(exponents), _TRIAL_ORDER)
    z = z_series(np.array(multi_indices(len(exponents), _TRIAL_ORDER)), exponents)
    mantissas, shifts = tilt.coefficients(z, series, horizon)

    def bits(top: int) -> float:
        """log₂ of the largest coefficient of two orders together, as a symmetry may make the odd ones vanish."""
        which = np.isin(series.degrees[1:], (top - 1, top)) & (mantissas != 0)
        return float((np.log2(abs(mantissas[which])) + shifts[which]).max(initial=-np.inf))

    growth = (bits(_TRIAL_ORDER) - bits(_TRIAL_ORDER - 2)) / 2
    return round(growth) if math.isfinite(growth) else 0
