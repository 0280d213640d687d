"""The moment of forms at the points of a vertical line, for far less than a doubling at each.

Flows add: that over x + y is the flow over x, joined to that over y. A point is the centre of its panel plus an offset,
so it costs one join. Each of the two takes half of the real part, so that ‖Z‖ < 1 in both.
"""

from collections.abc import Iterator

import numpy as np

from ..kernels.arrays import Array, Stack, adjoint
from ..kernels.inversion import Line
from .blocks import product
from .elimination import eliminate
from .exponential import Algebra, Exponential, Flow, State

_CHUNK_BYTES = 1 << 22


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def cycles_on_line(exponential: Exponential, line: Line) -> Array:
    """g of Hermitian forms, indexed by form, place and share."""
    upper_shares = line.shares[len(line.shares) // 2 :]
    upper = exponential.states(line.first.real / 2 + line.step * upper_shares)
    # At the conjugate x, g is the conjugate, and Y is the adjoint of Z.
    g = np.concatenate([upper.g[:, ::-1].conj(), upper.g], axis=1)[:, None]
    Y = np.concatenate([adjoint(upper.Z[:, ::-1]), upper.Y], axis=1)[:, None]
    rows = []
    for centres in _in_chunks(_to_centres(exponential, line), Y.nbytes):
        _, log_determinants = _eliminated(Y @ centres.Z, needs_inverse=False)
        rows.append(centres.g + g - log_determinants)
    return np.concatenate(rows, axis=1)


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def corners_on_line(exponential: Exponential, line: Line) -> Array:
    """The corner of Z of bordered forms, indexed in the same way."""
    offsets = exponential.states(line.first.real / 2 + line.step * line.shares)
    later = State._make(part[:, None] for part in offsets)
    chunks = _in_chunks(_to_centres(exponential, line), later.Y.nbytes)
    return np.concatenate([_joined(centres, later).Z[..., -1, -1] for centres in chunks], axis=1)


def _to_centres(exponential: Exponential, line: Line) -> Flow:
    """The flow to each panel's centre, less half of the real part.

    From the first centre, each binary digit 1 of a place is a stride. Places with the same leading digits share those.
    """
    flow = exponential.flow(np.array([line.first - line.first.real / 2]))
    strides: list[State] = []
    for _ in range(int(line.places[-1]).bit_length()):
        if strides:
            strides.append(strides[-1].doubled(Algebra(product, eliminate)))
        else:
            strides.append(State._make(part[:, 0] for part in exponential.states(np.array([line.step]))))

    reached = np.zeros(1, dtype=int)  # the leading digits of the places
    for digit, stride in reversed(list(enumerate(strides))):
        leading = np.unique(line.places >> digit)
        g, Z = (part[:, np.searchsorted(reached, leading // 2)] for part in flow)
        moves = leading % 2 == 1
        if moves.any():
            later = State._make(part[:, None] for part in stride)
            g[:, moves], Z[:, moves] = _joined(Flow(g[:, moves], Z[:, moves]), later)
        flow = Flow(g, Z)
        reached = leading
    return flow


def _joined(earlier: Flow, later: State) -> Flow:
    """The flow over the sum of the two x."""
    N, log_determinants = _eliminated(later.Y @ earlier.Z)
    return Flow(earlier.g + later.g - log_determinants, later.Z + later.C @ earlier.Z @ N @ later.V)


def _eliminated(N: Array, *, needs_inverse: bool = True) -> tuple[Stack, Array]:
    """`eliminate`, for any number of leading axes."""
    inverse, logarithms = eliminate(N.reshape(-1, *N.shape[-2:]), needs_inverse=needs_inverse)
    return inverse.reshape(N.shape), logarithms.reshape(N.shape[:-2])


def _in_chunks(flow: Flow, bytes_per_place: int) -> Iterator[Flow]:
    """A few places at a time, with an axis for the shares."""
    step = max(_CHUNK_BYTES // bytes_per_place, 1)
    for start in range(0, flow.g.shape[1], step):
        yield Flow._make(part[:, start : start + step, None] for part in flow)
