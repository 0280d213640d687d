"""One Schur factorisation of A, which serves every resolvent and Lyapunov equation. A may be defective."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .arrays import EPSILON, Array, Matrix, Stack, Vector, adjoint
from .compensated import compensated_sum, product_terms

_SYLVESTER_BLOCK = 48  # the largest order that LAPACK's routine is given
_LONG_TIME = 1e3  # in radians of the fastest pole
_MANY_TIMES = 256
_TAYLOR_TERMS = 18  # at a norm below 1, the next is below rounding
_STIFF = 1e8  # about 1/√EPSILON: an ordinary routine then keeps half the digits of the slowest decay rate
_FULL_PRECISION = 1e-15  # the relative error at which a solve is corrected no further
_MAX_CONTRACTION = 0.25  # a larger estimate is cut to this, which limits the number of corrections
_LEAST_NORM = 1e-150  # the square of a smaller one is close to underflow


class Solution(NamedTuple):
    """The solution of a corrected solve, and the last correction made to it."""

    states: Matrix
    last_correction: Matrix


@dataclass(frozen=True, eq=False)
class Schur:
    """A = V (T + E) V⁻¹ with V = diag(scale) Q, for unitary Q and upper triangular T.

    E is the factorisation's rounding error. Each solve with T is corrected for it. `scale` holds powers of two that
    bring the variables to comparable sizes.
    """

    scale: Vector
    Q: Matrix
    T: Matrix
    E: Matrix

    @property
    def poles(self) -> Vector:
        """The eigenvalues of A."""
        return self.T.diagonal()

    @property
    def stiffness(self) -> float:
        """The fastest pole over the slowest decay rate."""
        return float(abs(self.poles).max() / -self.poles.real.max())

    @property
    def is_stiff(self) -> bool:
        """Whether an ordinary eigenvalue routine would lose digits of the slowest decay rate that matter."""
        return self.stiffness > _STIFF

    @cached_property
    def pole_errors(self) -> Vector:
        """For each pole, the largest entry of E in its row and column."""
        return np.asarray(np.maximum(abs(self.E).max(axis=0), abs(self.E).max(axis=1)))

    @cached_property
    def corrections(self) -> int:
        """How often a solve is corrected for E to reach full precision."""
        # Each correction shrinks the error by about the size of E over a decay rate.
        contraction = (self.pole_errors / -self.poles.real).max()
        contraction = min(max(contraction, EPSILON), _MAX_CONTRACTION)
        solves = math.ceil(math.log(_FULL_PRECISION) / math.log(contraction))
        return max(solves - 1, 1)

    @cached_property
    def transposed(self) -> "Schur":
        """The Schur form of Aᵀ. Reversing the basis makes T* upper triangular."""
        T, E = (np.ascontiguousarray(adjoint(x)[::-1, ::-1]) for x in (self.T, self.E))
        return Schur(1 / self.scale, np.ascontiguousarray(self.Q[:, ::-1]), T, E)

    def coordinates(self, matrix: Matrix) -> Matrix:
        """V⁻¹ matrix, with each entry rounded once."""
        scaled = matrix / self.scale[:, None]
        first = adjoint(self.Q) @ scaled
        residual, _ = compensated_sum([scaled, *product_terms(self.Q, -first)])
        result: Matrix = first + adjoint(self.Q) @ residual
        return result

    def shifted_inverses(self, origins: Vector, offsets: Vector, columns: int) -> Matrix:
        """1 / (iλ − T_kk) for λ = origin + offset, repeated for each column. λ itself is never rounded."""
        poles = self.poles[:, None]
        return np.repeat(1 / (1j * ((origins - poles.imag) + offsets) - poles.real), columns, axis=1)

    def back_substitute(self, inverses: Matrix, right: Matrix) -> Matrix:
        """Overwrite each column of `right` with (iλ − T)⁻¹ times it, for that column's λ."""
        _back_substitute(self.T, inverses, right)
        return right

    def resolve(self, inverses: Matrix, right: Matrix) -> Solution:
        """Overwrite `right` with (iλ − T − E)⁻¹ times it."""
        solution = self.back_substitute(inverses, right)
        correction = solution
        for _ in range(self.corrections):
            correction = self.back_substitute(inverses, self.E @ correction)
            solution += correction
        return Solution(solution, correction)

    def propagator(self, A: Matrix, times: Array) -> Array:
        """e^(tA) in the scaled variables, given A in them, for an array of times.

        Squaring a dense matrix loses a unit of rounding for each radian. So long times square the triangular factor,
        whose diagonal is known at every step.
        """
        long = abs(times) * abs(self.poles).max() > _LONG_TIME
        result = np.empty((*times.shape, *A.shape))
        if not long.all():
            result[~long] = _exponentials(A, times[~long])
        if long.any():
            triangular = _triangular_exponentials(np.triu(self.T + self.E), times[long])
            result[long] = (self.Q @ triangular @ adjoint(self.Q)).real
        return result

    def gramian_factor(self, G: Matrix) -> Matrix:
        """L with LL* = X for AX + XAᵀ + GG* = 0, in the scaled variables, by Hammarling's method.

        X itself would lose to rounding the occupation of a nearly pure state.
        """
        T = np.triu(self.T + self.E)
        G = adjoint(self.Q) @ G
        U = np.zeros_like(T)
        for k in reversed(range(len(T))):
            size = np.linalg.norm(G[k])
            if not size > _LEAST_NORM:
                continue
            U[k, k] = size / math.sqrt(-2 * T[k, k].real)
            if k > 0:
                row = G[k] / U[k, k]
                shifted = T[:k, :k] + T[k, k].conj() * np.eye(k)
                U[:k, k] = -scipy.linalg.solve_triangular(shifted, G[:k] @ row.conj() + T[:k, k] * U[k, k])
                G[:k] -= np.outer(U[:k, k], row)
        return np.asarray(self.Q @ U)

    def lyapunov(self, right: Matrix, *, dual: bool = False) -> Matrix:
        """Solve A X + X Aᵀ + right = 0, or Aᵀ X + X A + right = 0 if `dual`. `right` may be complex."""
        if dual:
            return self.transposed.lyapunov(right)
        outer = np.outer(self.scale, self.scale)
        T = self.T
        E = self.E
        Q = self.Q
        solution = _sylvester(T, T, adjoint(Q) @ (right / outer) @ Q)
        correction = solution
        for _ in range(self.corrections):
            correction = _sylvester(T, T, E @ correction + correction @ adjoint(E))
            solution = solution + correction
        result: Matrix = Q @ solution @ adjoint(Q) * outer
        return result if np.iscomplexobj(right) else result.real


def _exponentials(A: Matrix, times: Vector) -> Stack:
    """e^(tA) at each time. SciPy takes one matrix at a time, so many times share the powers of a Taylor series."""
    if len(times) < _MANY_TIMES:
        return np.asarray(scipy.linalg.expm(times[:, None, None] * A))
    norm = abs(A).sum(axis=0).max() or 1
    squarings = np.frexp(times * norm)[1].clip(min=0)
    steps = np.ldexp(times * norm, -squarings)
    factors = np.cumprod(steps[:, None] / np.arange(1, _TAYLOR_TERMS + 1), axis=1)
    powers = list(accumulate([A / norm] * _TAYLOR_TERMS, np.matmul))
    result = np.eye(len(A)) + np.tensordot(factors, powers, 1)
    for level in range(squarings.max()):
        unfinished = result[squarings > level]
        result[squarings > level] = unfinished @ unfinished
    return np.asarray(result)


def _triangular_exponentials(T: Matrix, times: Vector) -> Stack:
    """e^(tT) of an upper triangular matrix, by squaring. The diagonal is set afresh at every step."""
    norm = abs(times).max() * abs(T).sum(axis=0).max()
    squarings = max(math.frexp(norm)[1], 0)
    diagonal = np.arange(len(T))
    result = _exponentials(T, times * 2.0**-squarings)
    for remaining in reversed(range(squarings)):
        result = result @ result
        result[:, diagonal, diagonal] = np.exp(np.outer(times, T.diagonal()) * 2.0**-remaining)
    return result


def _back_substitute(T: Matrix, inverses: Matrix, right: Matrix) -> None:
    """By halves, so that the work is in matrix products although each column has its own diagonal."""
    if len(T) == 1:
        right *= inverses
        return
    k = len(T) // 2
    _back_substitute(T[k:, k:], inverses[k:], right[k:])
    right[:k] += T[:k, k:] @ right[k:]
    _back_substitute(T[:k, :k], inverses[:k], right[:k])


def _sylvester(left: Matrix, right: Matrix, constant: Matrix) -> Matrix:
    """Solve left X + X right* + constant = 0 for upper triangular factors, in blocks, as LAPACK's routine does not."""
    if max(constant.shape) <= _SYLVESTER_BLOCK:
        solution, scale, perturbed = scipy.linalg.lapack.ztrsyl(left, right, -constant, tranb="C")
        if not perturbed:  # it replaces a decay rate that is below the rounding of the fastest pole
            return np.asarray(solution / scale)
        if constant.size == 1:
            return np.asarray(-constant / (left + right.conj()))
    if len(left) < len(right):
        return adjoint(_sylvester(right, left, adjoint(constant)))
    k = len(left) // 2
    lower = _sylvester(left[k:, k:], right, constant[k:])
    return np.vstack([_sylvester(left[:k, :k], right, constant[:k] + left[:k, k:] @ lower), lower])


def factorise(A: Matrix, A_error: Matrix, scale: Vector) -> Schur:
    """The Schur form of A + A_error, in variables divided by `scale`. Its solves need every pole to decay."""
    ratios = scale / scale[:, None]
    A = A * ratios
    T, Q = scipy.linalg.schur(A.astype(complex), output="complex", check_finite=False)
    residual, _ = compensated_sum([*product_terms(A, Q), *product_terms(Q, -T), (A_error * ratios) @ Q])
    return Schur(scale, Q, T, adjoint(Q) @ residual)
