"""One Schur factorisation of A, which serves every resolvent and Lyapunov equation. A may be defective."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from _qumulant.errors import UnstableError

from .arrays import EPSILON, Array, adjoint
from .compensated import compensated_sum, product_terms

_STABILITY_MARGIN = 32 * EPSILON  # slower decay than this, against the fastest pole, is lost in rounding A
_VARIANCE_SPREAD = 2.0**16
_SYLVESTER_BLOCK = 48
_LONG_TIME = 1e3  # in radians of the fastest pole


@dataclass(frozen=True, eq=False)
class Schur:
    """A = V (T + E) V⁻¹ with V = diag(scale) Q, for unitary Q and upper triangular T.

    E is the factorisation's rounding error. Each solve with T is corrected for it `corrections` times, which is
    enough for full precision. `scale` holds powers of two that bring the variables to comparable sizes.
    """

    scale: Array
    Q: Array
    T: Array
    E: Array
    corrections: int

    @property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        return self.T.diagonal()

    def coordinates(self, matrix: Array) -> Array:
        """V⁻¹ matrix, with each entry rounded once."""
        scaled = matrix / self.scale[:, None]
        first = adjoint(self.Q) @ scaled
        residual, _ = compensated_sum([scaled, *product_terms(self.Q, -first)])
        result: Array = first + adjoint(self.Q) @ residual
        return result

    def shifted_inverses(self, origins: Array, offsets: Array, columns: int) -> Array:
        """1 / (iλ − T_kk) for λ = origin + offset, repeated for each column. λ itself is never rounded."""
        poles = self.poles[:, None]
        return np.repeat(1 / (1j * ((origins - poles.imag) + offsets) - poles.real), columns, axis=1)

    def back_substitute(self, inverses: Array, right: Array) -> Array:
        """Overwrite each column of `right` with (iλ − T)⁻¹ times it, for that column's λ."""
        _back_substitute(self.T, inverses, right)
        return right

    def adjoint_substitute(self, inverses: Array, right: Array) -> Array:
        """The adjoint of (iλ − T)⁻¹ times each column of `right`. Reversing the basis makes T* upper triangular."""
        solution = right[::-1].copy()
        _back_substitute(adjoint(self.T)[::-1, ::-1].copy(), inverses[::-1].conj(), solution)
        return solution[::-1].copy()

    def resolve(self, inverses: Array, right: Array) -> tuple[Array, Array]:
        """Overwrite `right` with (iλ − T − E)⁻¹ times it. Returns that and the last correction made to it."""
        correction = solution = self.back_substitute(inverses, right)
        for _ in range(self.corrections):
            correction = self.back_substitute(inverses, self.E @ correction)
            solution += correction
        return solution, correction

    def propagator(self, A: Array, times: Array) -> Array:
        """e^(tA) in the scaled variables, given A in them, for an array of times.

        Squaring a dense matrix loses a unit of rounding for each radian. So long times square the triangular factor,
        whose diagonal is known at every step.
        """
        long = abs(times) * abs(self.poles).max() > _LONG_TIME
        result = np.empty((*times.shape, *A.shape))
        if not long.all():
            result[~long] = scipy.linalg.expm(times[~long, None, None] * A)
        if long.any():
            exponent, diagonal = times[long, None, None] * np.triu(self.T + self.E), np.arange(len(A))
            squarings = max(math.frexp(abs(exponent).sum(axis=1).max())[1], 0)
            triangular = scipy.linalg.expm(exponent * 2.0**-squarings)
            for remaining in reversed(range(squarings)):
                triangular = triangular @ triangular
                triangular[:, diagonal, diagonal] = np.exp(exponent[:, diagonal, diagonal] * 2.0**-remaining)
            result[long] = (self.Q @ triangular @ adjoint(self.Q)).real
        return result

    def lyapunov(self, right: Array, *, dual: bool = False) -> Array:
        """Solve A X + X Aᵀ + right = 0, or Aᵀ X + X A + right = 0 if `dual`. `right` may be complex."""
        T, E, Q, outer = self.T, self.E, self.Q, np.outer(self.scale, self.scale)
        if dual:  # reversing the basis makes T* upper triangular
            T, E, Q, outer = adjoint(T)[::-1, ::-1], adjoint(E)[::-1, ::-1], Q[:, ::-1], 1 / outer
        correction = solution = _sylvester(T, T, adjoint(Q) @ (right / outer) @ Q)
        for _ in range(self.corrections):
            correction = _sylvester(T, T, E @ correction + correction @ adjoint(E))
            solution = solution + correction
        result: Array = Q @ solution @ adjoint(Q) * outer
        return result if np.iscomplexobj(right) else result.real


def _back_substitute(T: Array, inverses: Array, right: Array) -> None:
    if len(T) == 1:
        right *= inverses
        return
    k = len(T) // 2
    _back_substitute(T[k:, k:], inverses[k:], right[k:])
    right[:k] += T[:k, k:] @ right[k:]
    _back_substitute(T[:k, :k], inverses[:k], right[:k])


def _sylvester(left: Array, right: Array, constant: Array) -> Array:
    """Solve left X + X right* + constant = 0 for upper triangular factors, in blocks, as LAPACK's routine does not."""
    if max(constant.shape) <= _SYLVESTER_BLOCK:
        solution, scale, _ = scipy.linalg.lapack.ztrsyl(left, right, -constant, tranb="C")
        return np.asarray(solution / scale)
    if len(left) < len(right):
        return adjoint(_sylvester(right, left, adjoint(constant)))
    k = len(left) // 2
    lower = _sylvester(left[k:, k:], right, constant[k:])
    return np.vstack([_sylvester(left[:k, :k], right, constant[:k] + left[:k, k:] @ lower), lower])


def factorise(A: Array, A_error: Array, B: Array) -> tuple[Schur, Array]:
    """The Schur form of the Hurwitz matrix A + A_error, and the Gramian P of (25).

    The variables are rescaled until their steady variances are comparable, so that no choice of units costs accuracy.
    """
    scale = scipy.linalg.lapack.dgebal(A, scale=1, permute=0)[3]
    for _ in range(8):
        schur = _factorise_scaled(A, A_error, scale)
        P = schur.lyapunov(B @ B.T)
        variances = P.diagonal() / scale**2
        if variances.max() <= _VARIANCE_SPREAD * variances.min() or not variances.any():
            break
        scale = scale * np.exp2(np.round(np.log2(variances.clip(min=EPSILON * variances.max())) / 2))
    return schur, (P + P.T) / 2


def _factorise_scaled(A: Array, A_error: Array, scale: Array) -> Schur:
    ratios = scale / scale[:, None]
    A = A * ratios
    T, Q = scipy.linalg.schur(A.astype(complex), output="complex", check_finite=False)
    poles = T.diagonal()
    slowest, fastest = poles[poles.real.argmax()], abs(poles).max()
    if slowest.real >= -_STABILITY_MARGIN * fastest:
        marginal = ", whose real part is zero to rounding" if slowest.real <= _STABILITY_MARGIN * fastest else ""
        raise UnstableError(
            f"A is not Hurwitz: eigenvalue {slowest:.4g}{marginal}. The oscillator has no steady state; "
            "add damping or lower the pump."
        )
    residual, _ = compensated_sum([*product_terms(A, Q), *product_terms(Q, -T), (A_error * ratios) @ Q])
    E = adjoint(Q) @ residual
    contraction = min(max(abs(E).max() / -slowest.real, EPSILON), 0.25)
    return Schur(scale, Q, T, E, corrections=max(math.ceil(math.log(1e-15) / math.log(contraction)) - 1, 1))
