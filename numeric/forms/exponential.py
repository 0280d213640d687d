"""The exponential moment of a quadratic form W, by repeated doubling of x = 2θ.

With E = e^(xσW) and σ = diag(I, −I), Z = E₊₋E₋₋⁻¹ solves the Riccati equation, and g(x) = −ln det E₋₋ − x Tr W₋₋ is the
integral of Tr W₋₊Z. The moment's logarithm is (x · ½ Tr W + g) / 2. It is finite at 2x exactly when it is at x and
‖Z(x)‖ < 1. Each doubling tests that, so no value comes from past a zero of the determinant. docs/functional.md has the
derivation.
"""

import copy
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from _qumulant.progress import tracked

from ..kernels.arrays import Array, Matrix, Stack, Vector, adjoint
from ..kernels.series import Series
from .blocks import arranged, blocks, half_trace, norms, product
from .elimination import eliminate

_FIRST_STEP = 0.25  # x‖W‖ for the Taylor series; the moment is finite below ln 2
_TERMS = 12
_LEAST_NORM = 1e-290  # a form that vanishes is divided by this
_CHUNK_BYTES = 1 << 23

Product: TypeAlias = Callable[[Stack, Stack], Stack]
Inversion: TypeAlias = Callable[[Stack], tuple[Stack, Vector]]
"""From a stack of N to (I − N)⁻¹ and ln det(I − N), which is NaN past a blow-up."""


class Algebra(NamedTuple):
    """What a doubling computes with. `crossings` counts, from Y and Z, the signed blow-ups that the join adds."""

    product: Product
    invert: Inversion
    crossings: Callable[[Stack, Stack], Vector | int] = lambda Y, Z: 0


class LogMoments(NamedTuple):
    """x · ½ Tr W + g(x) and its derivative in x, with a row for each W and a column for each x."""

    values: Matrix
    slopes: Matrix

    @property
    def infinite(self) -> Matrix:
        """Where the moment is infinite. There the values and slopes are NaN, which any sum of them keeps."""
        return np.asarray(np.isnan(self.values))


class Flow(NamedTuple):
    """g and Z, indexed by form and by x. g is NaN past a blow-up."""

    g: Matrix
    Z: Array


def log_moments(
    W: Stack, x: Vector, clearance: float = 1.0, *, paths: bool = False, centred: bool = False
) -> LogMoments:
    """The moments of any number of forms at a vector of x, in bounded memory.

    A moment counts as infinite if it is so at `clearance` times its x, for a `clearance` of up to 2. With `paths`,
    W is bordered, and the corner of Z takes the place of x · ½ Tr W + g. If `centred`, it is g alone.
    """
    columns = max(_CHUNK_BYTES // W[0].nbytes, 1)
    rows = max(columns // max(len(x), _TERMS), 1)
    g, slopes = np.empty((2, len(W), len(x)), dtype=x.dtype)
    for i in range(0, len(W), rows):
        exponential = Exponential(W[i : i + rows])
        for j in range(0, len(x), columns):
            place, flow = (slice(i, i + rows), slice(j, j + columns)), exponential.flow(x[j : j + columns])
            if clearance > 1 and (near := (np.linalg.norm(flow.Z, axis=(2, 3)) >= 1).any(axis=1)).any():
                flow.g[near] += 0 * exponential.select(near).flow(clearance * x[j : j + columns]).g
            slope = (corner_growth if paths else cycle_growth)(W[i : i + rows, None], flow.Z)
            found = np.where(np.isnan(flow.g), np.nan, flow.Z[..., -1, -1]) if paths else flow.g, slope
            g[place], slopes[place] = (part if np.iscomplexobj(x) else part.real for part in found)
    mean = half_trace(W)[:, None] * (not paths and not centred)
    return LogMoments(x * mean + g, np.where(np.isnan(g), np.nan, mean + slopes))


def cycle_growth(W: Stack, Z: Stack) -> Array:
    """The derivative Tr W₋₊Z of g."""
    return np.asarray(np.einsum("...ij,...ji->...", blocks(W).mp, Z))


@np.errstate(invalid="ignore", over="ignore")
def corner_growth(W: Stack, Z: Stack) -> Array:
    """The derivative of the corner of Z, by the Riccati equation."""
    (pp, pm, mp, mm), row, column = blocks(W), Z[..., -1, :], Z[..., :, -1]
    linear = (pp[..., -1, :] * column + row * mm[..., :, -1]).sum(axis=-1)
    return np.asarray(pm[..., -1, -1] + linear + np.einsum("...i,...ij,...j->...", row, mp, column))


class Exponential:
    """The Taylor coefficients of e^(xσW) for a stack of W, which serve every x.

    E₋₋ is split into e^(−xW₋₋) and the rest, so that g keeps its relative accuracy when W₊₋ is small.
    """

    def __init__(self, W: Stack) -> None:
        self.norms = norms(W).clip(min=_LEAST_NORM)
        h = W.shape[-1] // 2
        generator = arranged(W * (np.repeat([1, -1], h)[:, None] / self.norms[:, None, None]))
        self._terms = np.empty((len(W), _TERMS, 2 * h, 2 * h), dtype=complex)
        self._free_terms = np.empty((len(W), _TERMS, h, h), dtype=complex)
        for k, powers in enumerate(_powers(generator.astype(complex), product)):
            self._terms[:, k], self._free_terms[:, k] = powers

    def select(self, which: Vector | slice) -> "Exponential":
        """The same for some of the forms."""
        part = copy.copy(self)
        part.norms, part._terms, part._free_terms = self.norms[which], self._terms[which], self._free_terms[which]
        return part

    def flow(self, x: Vector, algebra: Algebra | None = None) -> Flow:
        """g and Z for each form and each x. A W that is not Hermitian needs an `algebra` of its own."""
        state = self._states(x, algebra)
        return Flow(np.where(np.isfinite(state.g) & (state.crossings == 0), state.g, np.nan), state.Z)

    @np.errstate(invalid="ignore", over="ignore", divide="ignore")
    def _states(self, x: Vector, algebra: Algebra | None = None) -> "_State":
        reach = x * self.norms[:, None]
        doublings = np.frexp(abs(reach) / _FIRST_STEP)[1].clip(min=0)
        powers = np.cumprod((reach * np.exp2(-doublings))[..., None] / np.arange(1, _TERMS + 1), axis=-1)
        change = _summed(powers, self._terms)
        undone = _summed(powers * (-1.0) ** np.arange(1, _TERMS + 1), self._free_terms)
        state = _double(change, undone, doublings.ravel(), algebra or Algebra(product, eliminate))
        return _State._make(part.reshape(*reach.shape, *part.shape[1:]) for part in state)

    @np.errstate(invalid="ignore", over="ignore", divide="ignore")
    def on_grid(self, starts: Vector, offsets: Vector, *, paths: bool = False) -> Array:
        """g, or with `paths` the corner of Z, for each form at each start + offset, by one join of the two.

        The starts share their real part, and the offsets are imaginary. Each takes half of it, so that ‖Z‖ < 1 in both.
        """
        half = starts[0].real / 2
        starts, later, rows = starts - half, self._states(offsets + half), []
        for start in np.split(starts, range(16, len(starts), 16)):
            for g, Z in zip(*(part.swapaxes(0, 1)[:, :, None] for part in self.flow(start)), strict=True):
                N = later.Y @ Z
                inverse, log_determinant = eliminate(N.reshape(-1, *N.shape[2:]), paths)
                if paths:
                    joined = later.C[..., -1:, :] @ Z @ inverse.reshape(N.shape) @ later.V[..., -1:]
                    rows.append(later.Z[..., -1, -1] + joined[..., 0, 0])
                else:
                    rows.append(g + later.g - log_determinant.reshape(later.g.shape))
        return np.stack(rows, axis=1)

    def excess(self, x: float) -> Vector:
        """ln ‖Z(x/2)‖² of each Hermitian form: smooth, and negative just where the moment is finite at x."""
        g, Z = (part[:, 0] for part in self.flow(np.array([x / 2])))
        finite = ~np.isnan(g) & (abs(Z) < 1e100).all(axis=(1, 2))
        result = np.full(len(g), 500.0)
        result[finite] = np.log(np.linalg.eigvalsh(adjoint(Z[finite]) @ Z[finite])[:, -1].clip(min=1e-300))
        return result


def _powers(generator: Stack, product: Product) -> Iterator[tuple[Stack, Stack]]:
    """The powers of σW, less those of −W₋₋ in the ₋₋ block, and the latter."""
    h = generator.shape[-1] // 2
    term, free = generator.copy(order="K"), blocks(generator).mm
    blocks(term).mm[:] = 0
    yield term, free
    for _ in range(_TERMS - 1):
        forced = product(generator[..., h:], free)
        term, free = product(generator, term), forced[:, h:]
        term[:, :h, h:] += forced[:, :h]
        yield term, free


def _summed(powers: Array, terms: Array) -> Stack:
    flat = terms.reshape(*terms.shape[:2], -1)
    total = powers @ flat if np.iscomplexobj(powers) else (powers @ flat.view(float)).view(complex)
    return np.asarray(total.reshape(-1, *terms.shape[2:]))


class _State(NamedTuple):
    """g, Z, Y = −VE₋₊, V = E₋₋⁻¹ and C = E₊₊ + E₊₋Y. For a Hermitian W and a real x, Y is Z*.

    A small W₊₋ keeps its relative accuracy in these, and none grows when x is large and the moment finite.
    """

    g: Vector
    Z: Stack
    Y: Stack
    V: Stack
    C: Stack
    crossings: Vector

    @classmethod
    def first(cls, change: Stack, undone: Stack, identity: Array, product: Product, invert: Inversion) -> "_State":
        """From a short step's E − diag(I, e^(−xW₋₋)) and e^(xW₋₋) − I."""
        E_pp, E_pm, E_mp, rest, undone = map(arranged, (*blocks(change), undone + identity))
        inverse, log_determinant = invert(-product(undone, rest))
        V = product(inverse, undone)
        Y = -product(V, E_mp)
        return cls(-log_determinant, product(E_pm, V), Y, V, E_pp + product(E_pm, Y) + identity, np.zeros(len(V)))

    def doubled(self, algebra: Algebra) -> "_State":
        """At twice the x."""
        (g, Z, Y, V, C, crossings), product = self, algebra.product
        inverse, log_determinant = algebra.invert(product(Y, Z))
        g, crossings = 2 * g - log_determinant, 2 * crossings + algebra.crossings(Y, Z)
        left, right, V_inverse = product(product(C, Z), inverse), product(Y, C), product(V, inverse)
        Z, Y = Z + product(left, V), Y + product(V_inverse, right)
        return _State(g, Z, Y, product(V_inverse, V), product(C, C) + product(left, right), crossings)


def _double(change: Stack, undone: Stack, doublings: Vector, algebra: Algebra) -> _State:
    """The state after the given numbers of doublings."""
    ranking = np.argsort(-doublings, kind="stable")  # those still to be doubled are then always a leading slice
    state = _State.first(change[ranking], undone[ranking], np.eye(undone.shape[-1]), product, eliminate)
    for level in range(doublings.max()):
        can_return = abs(state.crossings) <= undone.shape[-1]
        finite = (np.isfinite(state.g) & can_return)[: np.count_nonzero(doublings > level)]
        if not finite.any():
            break
        active = slice(len(finite)) if finite.all() else np.flatnonzero(finite)
        for whole, part in zip(state, _State._make(x[active] for x in state).doubled(algebra), strict=True):
            whole[active] = part
    restore = np.argsort(ranking)
    return _State._make(part[restore] for part in state)


def series_flow(W: Stack, x: float, doublings: int, series: Series) -> Flow:
    """The coefficients of g and Z, for a W that is a power series whose constant term has no W₊₋ and no W₋₊."""
    h = W.shape[-1] // 2
    powers = _powers(W * (np.repeat([1, -1], h)[:, None] * x * 2.0**-doublings), series.product)
    change, undone, identity = np.zeros_like(W), np.zeros_like(blocks(W).mm), np.zeros_like(blocks(W).mm)
    for k, (term, free) in enumerate(powers, start=1):
        change, undone = change + term / math.factorial(k), undone + free * ((-1) ** k / math.factorial(k))
    identity[0] = np.eye(h)
    state = _State.first(change, undone, identity, series.product, series.invert)
    for _ in tracked(range(doublings), doublings):
        state = state.doubled(Algebra(series.product, series.invert))
    return Flow(state.g, state.Z)
