"""The recurrence and the doubling, run backwards: the Γ for which a function f of a form has df = Re Tr Γ dW.

Beside each matrix X of the forward run stands its adjoint, named dX here, with df = Tr(dX · change in X). For a product
P = XY, dX gains Y dP, and dY gains dP X. Neither function includes the mean ½ Tr W.
"""

import numpy as np

from ..kernels.arrays import Stack, Vector
from .blocks import arranged, blocks, normalise, product
from .elimination import eliminate
from .exponential import Algebra, Exponential, State, sigma
from .recurrence import riccati_series

_COMMUTATORS = 11  # in the derivative of the first step's exponential. The next is below 1e-13.


def trace_adjoint(W: Stack, order: int, *, paths: bool = False) -> tuple[Stack, Vector]:
    """Γ / 2^e and e for the t_r of `riccati_traces`, at an order of 2 or more."""
    W, scales = normalise(W)
    series, Y, growth = riccati_series(W[:, None], np.arange(1, order + 1), with_last=paths)
    pp, _, mp, _ = blocks(W * np.exp2(-growth)[:, None])
    count, h = pp.shape[:2]

    # Order k is at the place k − 1. The Z_k stand one above another and the Y_k side by side, so that each sum over
    # the later orders is one matrix product. `dZ` has the adjoints of Z_k over k, which is that of its right side.
    Z = np.ascontiguousarray(series.swapaxes(1, 2))
    Y = np.ascontiguousarray(Y[:, ::-1].swapaxes(1, 2))
    dZ = np.zeros_like(Z)
    dZ_beside = np.zeros_like(Y)
    dY = np.zeros_like(Z)
    if paths:
        dZ[:, -1, -1, -1] = dZ_beside[:, -1, -1, -1] = 1
    else:
        dY[:, -1] = np.eye(h)
    for k in reversed(range(1, order)):
        later = order - k
        dY[:, k - 1] = dZ_beside[:, :, k:].reshape(count, h, -1) @ Z[:, :later].reshape(count, -1, h)
        through_Y = Y[:, :, :later].reshape(count, h, -1) @ dZ[:, k:].reshape(count, -1, h)
        dZ[:, k - 1] = dZ_beside[:, :, k - 1] = (through_Y + dZ[:, k] @ pp + dY[:, k] @ mp) / k

    earlier = series[:, :, :-1].reshape(count, h, -1)
    of_pp, of_mp = (earlier @ x[:, 1:].reshape(count, -1, h) for x in (dZ, dY))
    return np.block([[of_pp, of_mp], [dZ[:, 0], dY[:, 0]]]), (order - 1) * (scales + growth[:, 0])


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def moment_adjoint(W: Stack, x: float, *, paths: bool = False) -> Stack:
    """Γ for the g(x) of `log_moments`, or with `paths` for the corner of Z. The moment must be finite."""
    exponential = Exponential(W, uses=1)
    doublings = int(exponential.doublings(np.array([x])).max())
    change, undone = exponential.first_step(np.array([x]), doublings)
    h = W.shape[-1] // 2
    states = [State.first(change, undone, np.eye(h), product, eliminate)]
    for _ in range(doublings - 1):
        states.append(states[-1].doubled(Algebra(product, eliminate)))

    zeros = (np.zeros_like(states[0].Z) for _ in range(4))
    adjoint = State(np.zeros(len(W)) if paths else np.ones(len(W)), *zeros, states[0].crossings)  # type: ignore[call-arg]
    if paths:
        adjoint.Z[:, -1, -1] = 1
    for state in reversed(states[:doublings]):
        adjoint = _before_doubling(state, adjoint)

    step = x * 2.0**-doublings
    E, dE = _before_first(change, states[0], adjoint)
    Gamma = _exponential_derivative(arranged(W * (step * sigma(h))), E, dE) * (step * sigma(h).T)
    blocks(Gamma).mm[:] -= step * adjoint.g[:, None, None] * np.eye(h)  # as g has the term −x Tr W₋₋
    return Gamma


def _before_doubling(state: State, after: State) -> State:
    """The adjoint of a state, from that of `state.doubled`, whose names these are."""
    _, Z, Y, V, C, _ = state
    dg, dZ, dY, dV, dC, _ = after
    N, _ = eliminate(product(Y, Z))
    CZ = product(C, Z)
    CZN = product(CZ, N)
    YC = product(Y, C)
    VN = product(V, N)

    dCZN = product(V, dZ) + product(YC, dC)
    dVN = product(YC, dY) + product(V, dV)
    dYC = product(dY, VN) + product(dC, CZN)
    dCZ = product(N, dCZN)
    N_dVN = product(N, dVN)
    dYZ = product(dCZ, CZN) + product(N_dVN, VN) + dg[:, None, None] * N
    return after._replace(
        g=2 * dg,
        Z=dZ + product(dCZ, C) + product(dYZ, Y),
        Y=dY + product(C, dYC) + product(Z, dYZ),
        V=product(dZ, CZN) + product(dV, VN) + N_dVN,
        C=product(C, dC) + product(dC, C) + product(Z, dCZ) + product(dYC, Y),
    )


def _before_first(change: Stack, first: State, adjoint: State) -> tuple[Stack, Stack]:
    """The first step's E and its adjoint, by V = E₋₋⁻¹, Z = E₊₋V, Y = −VE₋₊ and C = E₊₊ + E₊₋Y."""
    E_pp, E_pm, E_mp, _ = map(arranged, blocks(change))
    V = first.V
    dY = adjoint.Y + product(adjoint.C, E_pm)
    dV = adjoint.V + product(adjoint.Z, E_pm) - product(E_mp, dY)
    dE_pm = product(first.Y, adjoint.C) + product(V, adjoint.Z)
    dE_mp = -product(dY, V)
    dE_mm = -product(V, product(dV, V)) - adjoint.g[:, None, None] * V
    E = np.block([[E_pp + np.eye(V.shape[-1]), E_pm], [E_mp, np.linalg.inv(V)]])
    return arranged(E), arranged(np.block([[adjoint.C, dE_mp], [dE_pm, dE_mm]]))


def _exponential_derivative(A: Stack, E: Stack, K: Stack) -> Stack:
    """∫ e^(sA) K e^((1−s)A) ds over [0, 1], for E = e^A. It is Σ [A, ·]^k K / (k + 1)!, times E."""
    total = K
    for k in range(_COMMUTATORS + 1, 1, -1):
        total = K + (product(A, total) - product(total, A)) / k
    return product(total, E)
