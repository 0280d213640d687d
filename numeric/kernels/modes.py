"""The eigenvectors of a real matrix and its eigenvalues, both refined, and the size of its rounding."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from .arrays import EPSILON, Matrix, Vector, real_product
from .compensated import eigen_residual

_MAX_CONDITION = 1e4  # of an eigenvalue; past this A is nearly defective
_LEAST_DECAY = 1e5 * EPSILON  # over the fastest pole; a slower one is left to the Schur form


@dataclass(frozen=True, eq=False)
class Modes:
    """A = V (diag(poles + shifts) + E) V⁻¹ in variables divided by `scale`, where E has no diagonal.

    V is then corrected for E, except between poles that nearly coincide. `inverse` and |E| are those from before.
    The first `kept` modes are the real ones and one of each conjugate pair, and `partners` gives each mode's conjugate.
    A product is only worked out for those.
    """

    scale: Vector
    poles: Vector
    shifts: Vector
    V: Matrix
    inverse: Matrix
    E: Matrix
    kept: int
    partners: Vector

    @cached_property
    def gaps(self) -> Matrix:
        """−(p̄_j + p_k) for the refined poles p, which divides in a Lyapunov equation."""
        return np.asarray(-(self.poles.conj()[:, None] + self.poles) - (self.shifts.conj()[:, None] + self.shifts))

    def weight(self, Pi: Matrix) -> Matrix:
        """V*ΠV for a real Π in the scaled variables."""
        return _completed(self.V.conj().T @ real_product(Pi, self.V[:, : self.kept]), self.partners)

    def decay_changes(self, dA: Matrix) -> Vector:
        """The change in each pole's real part, to first order, for a change of A in the scaled variables."""
        changes = np.einsum("ki,ik->k", self.inverse[: self.kept], real_product(dA, self.V[:, : self.kept])).real
        return np.append(changes, changes[self.partners[self.kept :]])

    def resolvents(self, origins: Vector, offsets: Vector, more_decay: Vector | float = 0.0) -> Matrix:
        """1 / (iλ − p) with a row for each λ = origin + offset, which is never rounded."""
        detunings = (origins[:, None] - self.poles.imag) + (offsets[:, None] - self.shifts.imag)
        decays = more_decay - self.poles.real - self.shifts.real
        result = np.empty(detunings.shape, dtype=complex)
        result.real, result.imag = decays, detunings
        return np.asarray(np.reciprocal(result, out=result))


def diagonalise(A: Matrix, A_error: Matrix) -> Modes | None:
    """The modes of A + A_error, if all of them clearly decay and it is far from defective."""
    scale = scipy.linalg.lapack.dgebal(A, scale=1, permute=0)[3]
    A, A_error = (matrix * scale / scale[:, None] for matrix in (A, A_error))
    poles, V = np.linalg.eig(A)
    real, upper = np.flatnonzero(poles.imag == 0), np.flatnonzero(poles.imag > 0)
    kept = len(real) + len(upper)
    poles, V = poles[np.append(real, upper)].astype(complex), V[:, np.append(real, upper)].astype(complex)
    try:
        rows = np.linalg.inv(np.hstack([V.real, V[:, len(real) :].imag]))
    except np.linalg.LinAlgError:
        return None
    paired = (rows[len(real) : kept] - 1j * rows[kept:]) / 2
    inverse = np.vstack([rows[: len(real)], paired, paired.conj()])
    condition = np.linalg.norm(inverse, axis=1).max()
    if not (condition <= _MAX_CONDITION and -poles.real.max() > _LEAST_DECAY * condition * abs(poles).max()):
        return None

    partners = np.concatenate([np.arange(len(real)), np.arange(kept, len(A)), np.arange(len(real), kept)])
    residual = eigen_residual(A, V, poles) + (real_product(A_error, V) if A_error.any() else 0)
    E = _completed(inverse @ residual, partners)
    shifts = E.diagonal().copy()
    np.fill_diagonal(E, 0)
    poles = np.append(poles, poles[len(real) :].conj())
    V += np.hstack([V, V[:, len(real) :].conj()]) @ _mixtures(E[:, :kept], poles[:kept] - poles[:, None])
    return Modes(scale, poles, shifts, np.hstack([V, V[:, len(real) :].conj()]), inverse, abs(E), kept, partners)


def _mixtures(E: Matrix, distances: Matrix) -> Matrix:
    """How much of each mode each eigenvector lacks, where the first order in E tells that to rounding.

    E may have one sign over all the modes. Left in, it would add up faster than the error probes' random phases do.
    """
    return np.asarray(np.divide(E, distances, out=np.zeros_like(E), where=abs(E) < EPSILON**0.5 * abs(distances)))


def _completed(columns: Matrix, partners: Vector) -> Matrix:
    """A real operator in the basis of the modes, from the columns of those that are kept."""
    return np.hstack([columns, columns[np.ix_(partners, partners[columns.shape[1] :])].conj()])
