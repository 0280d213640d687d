"""The eigenvectors of a real matrix and its eigenvalues, both refined, and the size of its rounding."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import EPSILON, Array, Matrix, Vector, balancing_scale, real_product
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
        pole_sums = self.poles.conj()[:, None] + self.poles
        shift_sums = self.shifts.conj()[:, None] + self.shifts
        return np.asarray(-pole_sums - shift_sums)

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
        result.real = decays
        result.imag = detunings
        return np.asarray(np.reciprocal(result, out=result))


def diagonalise(A: Matrix, A_error: Matrix) -> Modes | None:
    """The modes of A + A_error, if all of them clearly decay and it is far from defective."""
    scale = balancing_scale(A)
    A = A * scale / scale[:, None]
    A_error = A_error * scale / scale[:, None]

    # The modes stand in three blocks: the real ones, those above the real axis, and the conjugates of those.
    poles, V, reals = _kept_modes(A)
    kept = len(poles)
    partners = np.concatenate([np.arange(reals), np.arange(kept, len(A)), np.arange(reals, kept)])
    try:
        inverse = _inverse(V, reals)
    except np.linalg.LinAlgError:
        return None
    if not _is_well_conditioned(poles, inverse):
        return None

    # V⁻¹ times the residual is what the eigenvalue routine left out. Its diagonal refines the poles, and the rest V.
    residual = eigen_residual(A, V, poles)
    if A_error.any():
        residual = residual + real_product(A_error, V)
    E = _completed(inverse @ residual, partners)
    shifts = E.diagonal().copy()
    np.fill_diagonal(E, 0)
    all_poles = _with_conjugates(poles, reals)
    distances = poles - all_poles[:, None]
    V += _with_conjugates(V, reals) @ _mixtures(E[:, :kept], distances)
    return Modes(scale, all_poles, shifts, _with_conjugates(V, reals), inverse, abs(E), kept, partners)


def _kept_modes(A: Matrix) -> tuple[Vector, Matrix, int]:
    """The real poles and then those above the real axis, their eigenvectors, and how many are real."""
    poles, V = np.linalg.eig(A)
    real = np.flatnonzero(poles.imag == 0)
    upper = np.flatnonzero(poles.imag > 0)
    which = np.append(real, upper)
    return poles[which].astype(complex), V[:, which].astype(complex), len(real)


def _with_conjugates(kept: Array, reals: int) -> Array:
    """The poles or eigenvectors of all the modes, from those that are kept."""
    return np.hstack([kept, kept[..., reals:].conj()])


def _inverse(V: Matrix, reals: int) -> Matrix:
    """The inverse of the whole basis, from its kept columns V, in real arithmetic.

    If a and b are the rows dual to Re v and Im v, then (a − ib)/2 is dual to v, and its conjugate to v̄.
    """
    kept = V.shape[1]
    rows = np.linalg.inv(np.hstack([V.real, V[:, reals:].imag]))
    paired = (rows[reals:kept] - 1j * rows[kept:]) / 2
    return np.vstack([rows[:reals], paired, paired.conj()])


def _is_well_conditioned(poles: Vector, inverse: Matrix) -> bool:
    """Whether A is far from defective, and its slowest decay stands clear of the rounding of its poles."""
    condition = np.linalg.norm(inverse, axis=1).max()  # of the worst eigenvalue, as the eigenvectors have unit length
    slowest_decay = -poles.real.max()
    return bool(condition <= _MAX_CONDITION and slowest_decay > _LEAST_DECAY * condition * abs(poles).max())


def _mixtures(E: Matrix, distances: Matrix) -> Matrix:
    """How much of each mode each eigenvector lacks, where the first order in E tells that to rounding.

    E may have one sign over all the modes. Left in, it would add up faster than the error probes' random phases do.
    """
    is_first_order = abs(E) < EPSILON**0.5 * abs(distances)  # the square of the mixture is then below rounding
    return np.asarray(np.divide(E, distances, out=np.zeros_like(E), where=is_first_order))


def _completed(columns: Matrix, partners: Vector) -> Matrix:
    """A real operator in the basis of the modes, from the columns of those that are kept."""
    kept = columns.shape[1]
    # The entry for two modes is the conjugate of that for their partners.
    others = columns[np.ix_(partners, partners[kept:])].conj()
    return np.hstack([columns, others])
