"""One Schur factorisation of A, which serves every resolvent and Lyapunov equation. A may be defective."""

import math
from collections.abc import Callable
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
_MUCH_SHEAR = 4  # the time times an entry above the diagonal of T
_TAYLOR_TERMS = 18  # at a norm below 1, the next is below rounding
_STIFF = 1e8  # about 1/√EPSILON: an ordinary routine then keeps half the digits of the slowest decay rate
_FULL_PRECISION = 1e-15  # the relative error at which a solve is corrected no further
_MAX_CONTRACTION = 0.25  # a larger estimate is cut to this, which limits the number of corrections
_MAX_CORRECTIONS = 24  # which reach full precision at that contraction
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
    def shear(self) -> float:
        """The largest entry above the diagonal of T, which is 0 if A is normal."""
        return float(abs(np.triu(self.T, 1)).max())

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

        Squaring a dense matrix loses a unit of rounding for each radian, and far more if A is nearly defective. So long
        times square the triangular factor, whose diagonal is known at every step.
        """
        long = abs(times) * max(abs(self.poles).max() / _LONG_TIME, self.shear / _MUCH_SHEAR) > 1
        result = np.empty((*times.shape, *A.shape))
        if not long.all():
            result[~long] = _exponentials(A, times[~long])
        if long.any():
            exponentials = _nearly_triangular_exponentials(self.T + self.E, times[long])
            result[long] = (self.Q @ exponentials @ adjoint(self.Q)).real
        return result

    def gramian_factor(self, G: Matrix) -> Matrix:
        """L with LL* = X for AX + XAᵀ + GG* = 0, by Hammarling's method. L is in the scaled variables.

        X itself would lose to rounding the occupation of a nearly pure state.
        """
        T = np.triu(self.T + self.E)
        rest = self.E - (T - self.T)  # its lower part, and what that sum rounded away
        U, inputs = _hammarling(T, self.coordinates(G))
        # U holds the response in n orthonormal modes of the field, which obey the drift `normal`. Next to an
        # exceptional point the rest of E changes the response by far more than its own size, so that change is
        # projected on the same modes. What lies outside them is of second order in X.
        normal = np.diag(T.diagonal()) - np.triu(inputs @ adjoint(inputs), 1)
        return np.asarray(self.Q @ self._corrected(U, lambda change: _sylvester(T, normal, rest @ change)))

    def lyapunov(self, right: Matrix, *, dual: bool = False) -> Matrix:
        """Solve A X + X Aᵀ + right = 0, or Aᵀ X + X A + right = 0 if `dual`. `right` may be complex."""
        if dual:
            return self.transposed.lyapunov(right)
        outer = np.outer(self.scale, self.scale)
        T = self.T
        E = self.E
        Q = self.Q
        first = _sylvester(T, T, adjoint(Q) @ (right / outer) @ Q)
        solution = self._corrected(first, lambda change: _sylvester(T, T, E @ change + change @ adjoint(E)))
        result: Matrix = Q @ solution @ adjoint(Q) * outer
        return result if np.iscomplexobj(right) else result.real

    def _corrected(self, solution: Matrix, next_correction: Callable[[Matrix], Matrix]) -> Matrix:
        """A solution and its corrections for E. Next to an exceptional point they fall slowly, and more are made."""
        correction = solution
        for count in range(1, _MAX_CORRECTIONS + 1):
            previous = abs(correction).max()
            correction = next_correction(correction)
            solution = solution + correction
            size = abs(correction).max()
            is_settled = size >= previous or size * (size / previous) <= _FULL_PRECISION * abs(solution).max()
            if count >= self.corrections and is_settled:
                break
        return solution


def _hammarling(T: Matrix, G: Matrix) -> tuple[Matrix, Matrix]:
    """The upper triangular U with TX + XT* + GG* = 0 for X = UU*, and U⁻¹G. It overwrites G."""
    U = np.zeros_like(T)
    inputs = np.zeros_like(G)
    for k in reversed(range(len(T))):
        size = np.linalg.norm(G[k])
        if not size > _LEAST_NORM:
            continue
        U[k, k] = size / math.sqrt(-2 * T[k, k].real)
        inputs[k] = G[k] / U[k, k]
        if k > 0:
            shifted = T[:k, :k] + T[k, k].conj() * np.eye(k)
            U[:k, k] = -scipy.linalg.solve_triangular(shifted, G[:k] @ inputs[k].conj() + T[:k, k] * U[k, k])
            G[:k] -= np.outer(U[:k, k], inputs[k])
    return U, inputs


def _exponentials(A: Matrix, times: Vector) -> Stack:
    """e^(tA) at each time, by squaring a Taylor series whose powers all share. SciPy's loses ten times as much."""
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


def _nearly_triangular_exponentials(matrix: Matrix, times: Vector) -> Stack:
    """e^(t · matrix) by squaring, for a matrix that has only rounding below its diagonal.

    The diagonal is set afresh at every step. What the lower part changes is kept apart, so that it is not lost.
    """
    T = np.triu(matrix)
    below = np.tril(matrix, -1)
    norm = abs(times).max() * abs(T).sum(axis=0).max()
    squarings = max(math.frexp(norm)[1], 0)
    diagonal = np.arange(len(T))
    steps = times * 2.0**-squarings
    result = _exponentials(T, steps)
    change = steps[:, None, None] / 2 * (result @ below + below @ result)  # by the trapezoidal rule
    for remaining in reversed(range(squarings)):
        change = (result + change) @ change + change @ result
        result = result @ result
        result[:, diagonal, diagonal] = np.exp(np.outer(times, T.diagonal()) * 2.0**-remaining)
    return np.asarray(result + change)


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
