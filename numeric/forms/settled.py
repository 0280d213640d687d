"""Where the Riccati equation Z' = W₊₋ + W₊₊Z + ZW₋₋ + ZW₋₊Z of a tilt settles, without following it there.

The limit spans the growing subspace of σW. An eigenvalue of σW on the imaginary axis turns Z for ever, and if W₋₊ is
semidefinite it turns one way, so Z blows up. What these tests cannot decide is left to the doubling.
"""

import numpy as np
import scipy.linalg

from ..kernels.arrays import EPSILON, ROUNDING, Matrix, Vector
from .blocks import Blocks, blocks
from .exponential import sigma

_NEARER = 16  # the factor by which one distance must be less than another, to decide
_MAX_STEPS = 12  # of Newton's method. Each gains some 14 digits on a Z that is far smaller than W.
_SOLVED = 16 * EPSILON  # the residual, over the size of its terms
_ASYMMETRY = 1e-7  # of a limit, over its size. Rounding leaves less, even next to θ*.
_CLEARANCE = 1e-3  # a state that stays pure is at 1 exactly, where only the doubling keeps it


def settled(W: Matrix) -> Matrix | None:
    """The limit of Z from 0, for a bordered W that is real but for a complex step. It is NaN past a blow-up.

    None means that it is undecided.
    """
    plain = _without_border(W)
    if not (plain.pm.any() and _turns_one_way(plain.mp)):  # with no W₊₋ the state stays pure, and need not settle
        return None
    n = len(plain.pp)
    blown_up = np.full((n + 1, n + 1), np.nan)
    try:
        T, Q, growing = scipy.linalg.schur(_hamiltonian(plain), sort="rhp")
        own, others = _mirror_distances(_eigenvalues(T))
        if (_NEARER * own < others).any():
            return blown_up
        guess = np.linalg.solve(Q[n:, :n].T, Q[:n, :n].T).T
    except np.linalg.LinAlgError:  # eigenvalues too close to sort, or a Z that is infinite
        return None
    loop = _Loop(plain.pp + guess @ plain.mp)
    if growing != n or not (_NEARER * others < own).all() or not loop.is_stable:
        return None
    Z = _refined(W, guess, loop)
    if Z is None:
        return None
    limit = Z.real[:-1, :-1]
    if abs(limit - limit.T).max() > _ASYMMETRY * abs(limit).max():  # equal eigenvalues on the axis passed for a pair
        return None
    # Z − limit has the factor (I + Γ_t limit)⁻¹, and the Gramian Γ_t of W₋₊ moves one way.
    approach = np.linalg.eigvals(-loop.lyapunov(plain.mp, dual=True) @ limit).real.max()
    if abs(approach - 1) < _CLEARANCE:
        return None
    return Z if approach < 1 else blown_up


def turns(W: Matrix) -> bool:
    """Whether σW has an eigenvalue on the imaginary axis. That is the usual way to blow up, and the cheapest to see."""
    own, others = _mirror_distances(np.linalg.eigvals(_hamiltonian(_without_border(W))))
    return bool((own < others).any())


class _Loop:
    """The drift F = W₊₊ + ZW₋₊ of a small change in Z, with its Schur form."""

    def __init__(self, F: Matrix) -> None:
        self.F = F
        self._T, self._Q = scipy.linalg.schur(F)
        self.is_stable = bool(self._T.diagonal().max() < 0)

    def lyapunov(self, right: Matrix, *, dual: bool = False) -> Matrix:
        """X with FX + XFᵀ + right = 0, or with Fᵀ for F."""
        if np.iscomplexobj(right):  # the two parts of a complex step must not be mixed
            return np.asarray(self.lyapunov(right.real, dual=dual) + 1j * self.lyapunov(right.imag, dual=dual))
        first, second = "TN" if dual else "NT"
        X, scale, _ = scipy.linalg.lapack.dtrsyl(self._T, self._T, -self._Q.T @ right @ self._Q, first, second)
        return np.asarray(self._Q @ X @ self._Q.T / scale)


def _refined(W: Matrix, guess: Matrix, loop: _Loop) -> Matrix | None:
    """Newton's steps, which also find the border. They give a faint source its relative accuracy."""
    pp, pm, mp, mm = blocks(W)
    Z = np.pad(guess, (0, 1)).astype(W.dtype)
    inverse = np.linalg.inv(loop.F)
    for _ in range(_MAX_STEPS):
        terms = np.array([pm, pp @ Z, Z @ mm, Z @ mp @ Z])
        residual = terms.sum(axis=0)
        is_solved = _is_solved(terms.real) and _is_solved(terms.imag)
        Z[:-1, :-1] += loop.lyapunov(residual[:-1, :-1])
        Z[:-1, -1] -= inverse @ residual[:-1, -1]
        Z[-1, :-1] -= inverse @ residual[-1, :-1]
        if is_solved:
            return Z
    return None


def _is_solved(terms: Matrix) -> bool:
    """Whether the terms cancel, in the covariance and in each border by itself. The corner grows for ever."""
    parts = (terms[:, :-1, :-1], terms[:, :-1, -1], terms[:, -1, :-1])
    return all(abs(part.sum(axis=0)).max() <= _SOLVED * abs(part).sum(axis=0).max() for part in parts)


def _without_border(W: Matrix) -> Blocks:
    return Blocks._make(part.real[:-1, :-1] for part in blocks(W))


def _hamiltonian(plain: Blocks) -> Matrix:
    return np.asarray(sigma(len(plain.pp)) * np.block([[plain.pp, plain.pm], [plain.mp, plain.mm]]))


def _turns_one_way(mp: Matrix) -> bool:
    least, *_, most = np.linalg.eigvalsh(mp)
    return bool(min(-least, most) <= ROUNDING * max(-least, most))


def _eigenvalues(T: Matrix) -> Vector:
    """Those of a real Schur form, whose blocks of order 2 have equal entries on the diagonal."""
    imaginary = np.sqrt(abs(T.diagonal(1) * T.diagonal(-1)))
    return np.asarray(T.diagonal() + 1j * (np.append(imaginary, 0) - np.append(0, imaginary)))


def _mirror_distances(eigenvalues: Vector) -> tuple[Vector, Vector]:
    """From each mirror image −μ̄ to μ, and to the nearest other eigenvalue.

    Off the axis they come in such pairs. So one with no partner is on it, whatever its rounded real part.
    """
    distances = abs(eigenvalues[:, None] + eigenvalues.conj())
    own = distances.diagonal().copy()
    np.fill_diagonal(distances, np.inf)
    return own, distances.min(axis=1)
