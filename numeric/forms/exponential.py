"""The exponential moment of a quadratic form W, by repeated doubling of x = 2θ.

With E = e^(xσW) and σ = diag(I, −I), Z = E₊₋E₋₋⁻¹ solves the Riccati equation, and g(x) = −ln det E₋₋ − x Tr W₋₋ is the
integral of Tr W₋₊Z. The moment's logarithm is (x · ½ Tr W + g) / 2. It is finite at 2x exactly when it is at x and
‖Z(x)‖ < 1. Each doubling tests that, so no value comes from past a zero of the determinant. docs/functional.md has the
derivation.
"""

import copy
import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from _qumulant.progress import tracked

from ..kernels.arrays import Array, Matrix, Stack, Vector, adjoint
from ..kernels.series import Series
from .blocks import arranged, blocks, half_trace, norms, product
from .elimination import eliminate

FIRST_STEP = 0.25  # x‖W‖ for the Taylor series; the moment is finite below ln 2
_TERMS = 12  # of that series; the next would be below rounding
_LEAST_NORM = 1e-290  # a form that vanishes is divided by this
HUGE = 1e100  # an entry from this size on counts as blown up, well before its square overflows
_BLOWN_UP_EXCESS = 500.0  # stands for ln ‖Z‖² past a blow-up, and is more than that of any Z short of HUGE
_LEAST_SQUARE = 1e-300  # stands for a ‖Z‖² of 0, which has no logarithm
_CHUNK_BYTES = 1 << 23
_FEW_USES = 3  # values of x for each form, for which Horner's rule costs less than all the powers,
_HORNER_POWERS = 4  # with so many of them. This is even, and divides _TERMS.
_HORNER_FROM = 16  # the size of W from which the products are the cost
_MUCH_CANCELLATION = 32  # the terms of a propagator's square over that square, from which products are compensated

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
    columns_at_once = max(_CHUNK_BYTES // W[0].nbytes, 1)
    rows_at_once = max(columns_at_once // max(len(x), _TERMS), 1)
    values = np.empty((len(W), len(x)), dtype=x.dtype)
    slopes = np.empty_like(values)
    for i in range(0, len(W), rows_at_once):
        rows = slice(i, i + rows_at_once)
        exponential = Exponential(W[rows], uses=len(x))
        for j in range(0, len(x), columns_at_once):
            columns = slice(j, j + columns_at_once)
            flow = _flow_with_clearance(exponential, x[columns], clearance)
            value, slope = _value_and_slope(W[rows, None], flow, paths=paths)
            values[rows, columns] = value if np.iscomplexobj(x) else value.real
            slopes[rows, columns] = slope if np.iscomplexobj(x) else slope.real
    mean = np.zeros((len(W), 1)) if paths or centred else half_trace(W)[:, None]
    return LogMoments(x * mean + values, np.where(np.isnan(values), np.nan, mean + slopes))


def _flow_with_clearance(exponential: "Exponential", x: Vector, clearance: float) -> Flow:
    """The flow at x, with NaN for g also where the moment is infinite at `clearance` times x."""
    flow = exponential.flow(x)
    if clearance > 1:
        # A form with ‖Z‖ < 1 is finite up to 2x, so only the others need a second flow.
        near = (np.linalg.norm(flow.Z, axis=(2, 3)) >= 1).any(axis=1)
        if near.any():
            further = exponential.select(near).flow(clearance * x)
            flow.g[near] = np.where(np.isnan(further.g), np.nan, flow.g[near])
    return flow


def _value_and_slope(W: Stack, flow: Flow, *, paths: bool) -> tuple[Matrix, Matrix]:
    """g, or with `paths` the corner of Z, and its derivative. Either value is NaN past a blow-up."""
    if not paths:
        return flow.g, cycle_growth(W, flow.Z)
    corner = np.where(np.isnan(flow.g), np.nan, flow.Z[..., -1, -1])
    return corner, corner_growth(W, flow.Z)


def cycle_growth(W: Stack, Z: Stack) -> Array:
    """The derivative Tr W₋₊Z of g."""
    return np.asarray(np.einsum("...ij,...ji->...", blocks(W).mp, Z))


@np.errstate(invalid="ignore", over="ignore")
def corner_growth(W: Stack, Z: Stack) -> Array:
    """The derivative of the corner of Z, by the Riccati equation."""
    pp, pm, mp, mm = blocks(W)
    row = Z[..., -1, :]
    column = Z[..., :, -1]
    linear = (pp[..., -1, :] * column + row * mm[..., :, -1]).sum(axis=-1)
    quadratic = np.einsum("...i,...ij,...j->...", row, mp, column)
    return np.asarray(pm[..., -1, -1] + linear + quadratic)


class Exponential:
    """The powers of σW for a stack of W, from which the Taylor series of e^(xσW) is summed at any x.

    E₋₋ is split into e^(−xW₋₋) and the rest, so that g keeps its relative accuracy when W₊₋ is small. `uses` is about
    how many x will be asked for, and decides only how many powers are worth storing.
    """

    def __init__(self, W: Stack, uses: float = math.inf) -> None:
        self.norms = norms(W).clip(min=_LEAST_NORM)
        h = W.shape[-1] // 2
        stored = _HORNER_POWERS if uses <= _FEW_USES and 2 * h >= _HORNER_FROM else _TERMS
        generator = arranged(W * (sigma(h) / self.norms[:, None, None]))
        self.terms = np.empty((len(W), stored, 2 * h, 2 * h), dtype=complex)
        self.free_terms = np.empty((len(W), stored, h, h), dtype=complex)
        for k, (term, free) in enumerate(islice(_powers(generator.astype(complex), product), stored)):
            self.terms[:, k] = term
            self.free_terms[:, k] = free

    def select(self, which: Vector | slice) -> "Exponential":
        """The same for some of the forms."""
        part = copy.copy(self)
        part.norms = self.norms[which]
        part.terms = self.terms[which]
        part.free_terms = self.free_terms[which]
        return part

    def flow(self, x: Vector, algebra: Algebra | None = None) -> Flow:
        """g and Z for each form and each x. A W that is not Hermitian needs an `algebra` of its own."""
        state = self.states(x, algebra)
        finite = np.isfinite(state.g) & (state.crossings == 0)
        return Flow(np.where(finite, state.g, np.nan), state.Z)

    @np.errstate(invalid="ignore", over="ignore", divide="ignore")
    def states(self, x: Vector, algebra: Algebra | None = None) -> "State":
        """The state for each form and each x: a Taylor series at x / 2^doublings, and then so many doublings."""
        doublings = self.doublings(x)
        state = _double(*self.first_step(x, doublings), doublings.ravel(), algebra or Algebra(product, eliminate))
        return State._make(part.reshape(*doublings.shape, *part.shape[1:]) for part in state)

    def doublings(self, x: Vector) -> Matrix:
        """How often each x must be halved for the Taylor series of each form."""
        return np.asarray(np.frexp(abs(x * self.norms[:, None]) / FIRST_STEP)[1].clip(min=0))

    def first_step(self, x: Vector, doublings: Matrix | int) -> tuple[Stack, Stack]:
        """What `State.first` takes, at x / 2^doublings."""
        step = x * self.norms[:, None] * np.exp2(-doublings)
        factors = np.cumprod(step[..., None] / np.arange(1, _TERMS + 1), axis=-1)  # step^k / k!
        _, stored, h, _ = self.free_terms.shape
        signs = (-1.0) ** np.arange(1, stored + 1)
        *earlier, last = np.split(factors, _TERMS // stored, axis=-1)
        change = _summed(last, self.terms)
        undone = _summed(last * signs, self.free_terms)
        if earlier:  # Horner's rule in the highest power. As in `_powers`, a matrix is its term + diag(0, free).
            top = self.terms[:, -1:]
            top_free = self.free_terms[:, -1:]
            whole_top = top + np.pad(top_free, [(0, 0), (0, 0), (h, 0), (h, 0)])
            free = _summed(last, self.free_terms)
            for group in reversed(earlier):
                change = whole_top @ change + _summed(group, self.terms)
                change[..., h:] += top[..., h:] @ free
                free = top_free @ free + _summed(group, self.free_terms)
                undone = top_free @ undone + _summed(group * signs, self.free_terms)
        return change.reshape(-1, 2 * h, 2 * h), undone.reshape(-1, h, h)

    def excess(self, x: float) -> Vector:
        """ln ‖Z(x/2)‖² of each Hermitian form: smooth, and negative just where the moment is finite at x."""
        g, Z = (part[:, 0] for part in self.flow(np.array([x / 2])))
        finite = ~np.isnan(g) & (abs(Z) < HUGE).all(axis=(1, 2))
        squares = np.linalg.eigvalsh(adjoint(Z[finite]) @ Z[finite])[:, -1]
        result = np.full(len(g), _BLOWN_UP_EXCESS)
        result[finite] = np.log(squares.clip(min=_LEAST_SQUARE))
        return result


def sigma(h: int) -> Matrix:
    """The diagonal of σ as a column, so that σW is an entrywise product."""
    return np.repeat([1, -1], h)[:, None]


def _powers(generator: Stack, product: Product) -> Iterator[tuple[Stack, Stack]]:
    """The powers of σW, less those of −W₋₋ in the ₋₋ block, and the latter."""
    h = generator.shape[-1] // 2
    free = blocks(generator).mm
    term = generator.copy(order="K")  # keeps the layout that `product` looks for
    blocks(term).mm[:] = 0
    yield term, free
    for _ in range(_TERMS - 1):
        # The whole power is term + diag(0, free). σW times the second part gives `forced`, in the right-hand blocks.
        forced = product(generator[..., h:], free)
        free = forced[:, h:]
        term = product(generator, term)
        term[:, :h, h:] += forced[:, :h]
        yield term, free


def _summed(factors: Array, terms: Array) -> Stack:
    """Σ factor_k · term_k for each form and each x. Real factors take a real product."""
    flat = terms.reshape(*terms.shape[:2], -1)
    total = factors @ flat if np.iscomplexobj(factors) else (factors @ flat.view(float)).view(complex)
    return np.asarray(total.reshape(*factors.shape[:2], *terms.shape[2:]))


class State(NamedTuple):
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
    def first(cls, change: Stack, undone: Stack, identity: Array, product: Product, invert: Inversion) -> "State":
        """From a short step's E − diag(I, e^(−xW₋₋)) and e^(xW₋₋) − I."""
        E_pp, E_pm, E_mp, rest = map(arranged, blocks(change))
        free_inverse = arranged(undone + identity)
        # E₋₋ = e^(−xW₋₋)(I + e^(xW₋₋) · rest), and g leaves out the first factor's determinant.
        inverse, log_determinant = invert(-product(free_inverse, rest))
        V = product(inverse, free_inverse)
        Z = product(E_pm, V)
        Y = -product(V, E_mp)
        C = E_pp + product(E_pm, Y) + identity
        return cls(-log_determinant, Z, Y, V, C, crossings=np.zeros(len(V)))

    def doubled(self, algebra: Algebra) -> "State":
        """At twice the x. With N = (I − YZ)⁻¹, the names spell the products of docs/functional.md."""
        g, Z, Y, V, C, crossings = self
        product = algebra.product
        N, log_determinant = algebra.invert(product(Y, Z))
        CZN = product(product(C, Z), N)
        YC = product(Y, C)
        VN = product(V, N)
        return State(
            g=2 * g - log_determinant,
            Z=Z + product(CZN, V),
            Y=Y + product(VN, YC),
            V=product(VN, V),
            C=product(C, C) + product(CZN, YC),
            crossings=2 * crossings + algebra.crossings(Y, Z),
        )


def _double(change: Stack, undone: Stack, doublings: Vector, algebra: Algebra) -> State:
    """The state after the given numbers of doublings. One that has blown up for good is left as it is."""
    h = undone.shape[-1]
    ranking = np.argsort(-doublings, kind="stable")  # those still to be doubled are then always a leading slice
    state = State.first(change[ranking], undone[ranking], np.eye(h), product, eliminate)
    for level in range(doublings.max()):
        unfinished = np.count_nonzero(doublings > level)
        can_return = abs(state.crossings) <= h  # a doubling takes at most h from twice the count
        alive = (np.isfinite(state.g) & can_return)[:unfinished]
        if not alive.any():
            break
        active = slice(unfinished) if alive.all() else np.flatnonzero(alive)  # a slice copies nothing
        doubled = State._make(part[active] for part in state).doubled(algebra)
        for whole, part in zip(state, doubled, strict=True):
            whole[active] = part
    restore = np.argsort(ranking)
    return State._make(part[restore] for part in state)


def series_flow(W: Stack, x: float, doublings: int, series: Series, rounding: Stack) -> Flow:
    """The coefficients of g and Z, for a W that is a power series whose constant term has no W₊₋ and no W₋₊.

    For a probe, `rounding` has the relative changes in the entries of C and of V, at each doubling that cancels.
    """
    h = W.shape[-1] // 2
    generator = W * (sigma(h) * x * 2.0**-doublings)
    change = np.zeros_like(W)
    undone = np.zeros_like(blocks(W).mm)
    for k, (term, free) in enumerate(_powers(generator, series.product), start=1):
        change = change + term / math.factorial(k)
        undone = undone + free * ((-1) ** k / math.factorial(k))
    identity = np.zeros_like(blocks(W).mm)
    identity[0] = np.eye(h)
    state = State.first(change, undone, identity, series.product, series.invert)
    for _ in tracked(range(doublings), doublings):
        propagator = state.C[0]
        if (abs(propagator) @ abs(propagator)).max() <= _MUCH_CANCELLATION * abs(propagator @ propagator).max():
            state = state.doubled(Algebra(series.product, series.invert))
            continue
        # Next to an exceptional point the products cancel, and later gain would amplify their rounding. What is left,
        # that of the propagators' entries, changes the decay by far more than any rounding of A does.
        state = state._replace(C=state.C * (1 + rounding[0]), V=state.V * (1 + rounding[1]))
        state = state.doubled(Algebra(series.compensated_product, series.invert))
    return Flow(state.g, state.Z)
