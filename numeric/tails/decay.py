"""Theorem 6: exponential envelopes α e^(−μ|τ|) of the covariance, from pairs (μ, Γ) that satisfy (161)."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from _qumulant.errors import InputError
from _qumulant.tables import Table, Tabular

from ..kernels.arrays import EPSILON, Matrix, Vector, adjoint, deviations, is_semidefinite, semidefinite_factor
from ..kernels.digits import number_text
from ..system.oscillator import Oscillator, of_oscillator, require_zero_mean
from ..system.validation import as_numbers, as_positive, as_symmetric

_MAX_EIGENVECTOR_CONDITION = 1e6
_SHIFTS = np.concatenate([np.arange(1, 8) / 8, 1 - 0.5 ** np.arange(4, 20, 2)])  # trial μ, over the slowest decay rate
_MAX_MU_EXCESS = 1e-6  # the largest share by which a given μ may pass its limit and be put down to rounding
_LEAST_MODE_SIZE = 1e-9  # as a share of the largest, so that a mode that is unseen or unexcited can be rescaled too
_RIDGE = 1e-4  # the share added to the diagonal of a Lyapunov equation's source, to make it definite
ZERO_MEAN = "Theorems 5 and 6 are"  # the subject for `require_zero_mean`


@dataclass(frozen=True, eq=False)
class DecayPair(Tabular):
    """A pair (μ, Γ) that satisfies (161), with its constant α of (160), so that N(τ) ≤ α e^(−μ|τ|).

    Attributes:
        mu: The decay rate μ, per unit time.
        Gamma: Γ, n × n and positive definite.
        alpha: α, in the unit of XᵀΠX.
    """

    mu: float
    Gamma: Matrix = field(repr=False)
    alpha: float

    @property
    def threshold(self) -> float:
        """nα, the least level at which Theorem 6 says anything."""
        return len(self.Gamma) * self.alpha

    def bound(self, level: ArrayLike) -> Vector:
        """The right side of (159) at each level, or the trivial 0 below `threshold`.

        Args:
            level: One level ε or a list, in the unit of XᵀΠX.

        Returns:
            A bound per unit time for each level.

        >>> DecayPair(mu=1.0, Gamma=np.eye(2), alpha=1.0).bound([1, 4]).tolist()
        [0.0, -0.25]
        """
        level = as_numbers("level", level)
        if not self.alpha:
            return np.where(level > 0, -np.inf, 0.0)
        ratio = (level / self.threshold).clip(min=1)
        # Subtracting from 0.0 makes the trivial bound 0.0, and not −0.0.
        return np.asarray(0.0 - len(self.Gamma) * self.mu / 4 * (ratio - 1) * (1 - 1 / ratio))

    def table(self) -> Table:
        """One row."""
        return Table.of(["μ", "α", "nα"], [[number_text(value, 7) for value in (self.mu, self.alpha, self.threshold)]])


class Eigenbasis(NamedTuple):
    """A = U diag(poles) U⁻¹."""

    poles: Vector
    U: Matrix
    inverse: Matrix

    def divided(self, lengths: Vector) -> Eigenbasis:
        """The same basis, with each eigenvector divided by a number."""
        return Eigenbasis(self.poles, self.U / lengths, self.inverse * lengths[:, None])


def weight_factor(oscillator: Oscillator, Pi: ArrayLike) -> Matrix:
    """C with CᵀC = Π, which stands for √Π in every norm. Raises if Π is not positive semi-definite."""
    require_zero_mean(oscillator, ZERO_MEAN)
    Pi = as_symmetric("Pi", Pi, oscillator.n)
    scale = 1 / deviations(oscillator.P)
    if not is_semidefinite(Pi, scale):
        raise InputError("Theorems 5 and 6 need a positive semi-definite Pi. The sharp exponent takes any Pi.")
    return semidefinite_factor(Pi, scale).T if Pi.any() else np.zeros((1, oscillator.n))


@of_oscillator
def decay_pair(oscillator: Oscillator, Pi: ArrayLike, mu: float, Gamma: ArrayLike) -> DecayPair:
    """A given pair (μ, Γ), checked against (161).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and positive semi-definite.
        mu: The decay rate μ > 0, per unit time.
        Gamma: Γ, n × n and positive definite.

    Returns:
        The pair, with its constant `alpha`.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> round(decay_pair(cavity, [[1, 0], [0, 1]], 1, [[1, 0], [0, 1]]).alpha, 9)
    1.0
    """
    mu = as_positive("mu", mu)
    Gamma = as_symmetric("Gamma", Gamma, oscillator.n)
    try:
        pair, rounding = _tightest_pair(oscillator, weight_factor(oscillator, Pi), Gamma)
    except np.linalg.LinAlgError:
        raise InputError("Gamma must be positive definite") from None
    if mu > pair.mu + min(rounding, _MAX_MU_EXCESS * mu):
        remedy = f"it holds up to mu = {pair.mu:.10g}" if pair.mu > 0 else "no positive mu satisfies it"
        raise InputError(f"mu = {mu:.10g} and Gamma do not satisfy (161): with this Gamma, {remedy}.")
    return replace(pair, mu=mu)


@of_oscillator
def eigenvector_pair(oscillator: Oscillator, Pi: ArrayLike) -> DecayPair:
    """The choice of section 9: Γ = UU* for the unit eigenvectors U of A, and μ the slowest decay rate.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and positive semi-definite.

    Returns:
        The pair, with its constant `alpha`.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> round(eigenvector_pair(amplifier, [[1, 0], [0, 1]]).mu, 9)
    0.5
    """
    C = weight_factor(oscillator, Pi)
    basis = eigenbasis(oscillator)
    if basis is None:
        raise InputError(
            "A has no well-conditioned eigenvector basis, so the paper's pair does not exist. Use best_pair."
        )
    return _modal_pair(oscillator, C, basis.divided(np.linalg.norm(basis.U, axis=0)))


@of_oscillator
def best_pair(oscillator: Oscillator, Pi: ArrayLike, level: float) -> DecayPair:
    """The best pair (μ, Γ) that is found for Theorem 6 at one level. It is never worse than `eigenvector_pair`.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and positive semi-definite.
        level: One level ε, in the unit of XᵀΠX.

    Returns:
        The pair, with its constant `alpha`.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> round(best_pair(amplifier, [[1, 0], [0, 1]], 10).mu, 6)
    0.5
    """
    return min(candidate_pairs(oscillator, Pi), key=lambda pair: (pair.bound(level)[0], pair.alpha))


def candidate_pairs(oscillator: Oscillator, Pi: ArrayLike) -> list[DecayPair]:
    """The paper's pair and a rescaling of it, if A has an eigenvector basis, and pairs from Lyapunov equations."""
    C = weight_factor(oscillator, Pi)
    pairs = []
    basis = eigenbasis(oscillator)
    if basis is not None:
        pairs.append(eigenvector_pair(oscillator, Pi))
        pairs.append(_modal_pair(oscillator, C, _balanced_basis(oscillator, C, basis)))
    for Gamma in _lyapunov_solutions(oscillator, C):
        with contextlib.suppress(np.linalg.LinAlgError):  # a Γ that is not positive definite is passed over
            pair, rounding = _tightest_pair(oscillator, C, Gamma)
            if rounding < pair.mu / 2:
                pairs.append(replace(pair, mu=pair.mu - rounding))
    if not pairs:
        raise InputError(
            "no pair (mu, Gamma) could be verified against (161) in double precision: A is too ill-conditioned"
        )
    return pairs


def eigenbasis(oscillator: Oscillator) -> Eigenbasis | None:
    """The eigenvalues of A, its eigenvectors U and U⁻¹, or None if A is defective or nearly so."""
    schur = oscillator.dynamics.schur
    scale = schur.scale
    if schur.is_stiff:
        poles, U = np.linalg.eig(np.triu(schur.T + schur.E))
        U = schur.Q @ U
    else:
        poles, U = np.linalg.eig(oscillator.A * scale / scale[:, None])
    singular_values = np.linalg.svd(U, compute_uv=False)
    if singular_values[0] > _MAX_EIGENVECTOR_CONDITION * singular_values[-1]:
        return None
    return Eigenbasis(poles, U * scale[:, None], np.linalg.inv(U) / scale)


def mode_sizes(oscillator: Oscillator, C: Matrix, basis: Eigenbasis) -> tuple[Vector, Vector]:
    """For each eigenvector, the two norms whose product is the size of its term in √Π S(τ) √Π."""
    seen = np.linalg.norm(C @ basis.U, axis=0)
    excited = np.linalg.norm(basis.inverse @ oscillator.covariance(0) @ C.T, axis=1)
    return seen, excited


def _balanced_basis(oscillator: Oscillator, C: Matrix, basis: Eigenbasis) -> Eigenbasis:
    """Each eigenvector at the length that makes its two `mode_sizes` equal."""
    if not C.any():
        return basis
    seen, excited = mode_sizes(oscillator, C, basis)
    seen = seen + _LEAST_MODE_SIZE * seen.max()
    excited = excited + _LEAST_MODE_SIZE * excited.max()
    return basis.divided(np.sqrt(seen / excited))


def _alpha(oscillator: Oscillator, C: Matrix, root: Matrix, inverse: Matrix) -> float:
    """(160), for Γ = root · root*."""
    seen = np.linalg.norm(C @ root, 2)
    excited = np.linalg.norm(inverse @ (oscillator.P + 1j * oscillator.Theta) @ C.T, 2)
    return float(seen * excited)


def _modal_pair(oscillator: Oscillator, C: Matrix, basis: Eigenbasis) -> DecayPair:
    """Γ = Re UU*. UU* itself is complex if conjugate eigenvectors differ in length, and its α is then another."""
    root = np.linalg.qr(np.hstack([basis.U.real, basis.U.imag]).T).R.T
    inverse = scipy.linalg.solve_triangular(root, np.eye(len(root)), lower=True)
    return DecayPair(float(-basis.poles.real.max()), root @ root.T, _alpha(oscillator, C, root, inverse))


def _tightest_pair(oscillator: Oscillator, C: Matrix, Gamma: Matrix) -> tuple[DecayPair, float]:
    """Γ with the largest μ that (161) allows, and the rounding error of that μ."""
    root = np.linalg.cholesky(Gamma)
    inverse = scipy.linalg.solve_triangular(root, np.eye(len(root)), lower=True)
    drift = inverse @ oscillator.A @ root
    rounding = 8 * EPSILON * np.linalg.norm(abs(inverse) @ abs(oscillator.A) @ abs(root), 2)
    mu = -np.linalg.eigvalsh(drift + drift.T)[-1] / 2
    return DecayPair(float(mu), Gamma, _alpha(oscillator, C, root, inverse)), float(rounding)


def _lyapunov_solutions(oscillator: Oscillator, C: Matrix) -> Iterator[Matrix]:
    """Trial Γ: P itself, and solutions of Lyapunov equations for A + μ that make either factor of α small."""
    schur = oscillator.dynamics.schur
    P = oscillator.P
    response = oscillator.covariance(0) @ C.T
    excited = (response @ adjoint(response)).real
    seen = C.T @ C
    # The ridges are in the units of the steady variances. For Π = 0 they are all there is, and have the size 1.
    variances = P.diagonal()
    excited_ridge = _RIDGE * (excited.diagonal() / variances).max() or 1
    seen_ridge = _RIDGE * (seen.diagonal() * variances).max() or 1
    excited += np.diag(variances) * excited_ridge
    seen += np.diag(1 / variances) * seen_ridge
    yield P
    for mu in -schur.poles.real.max() * _SHIFTS:
        shifted = replace(schur, T=schur.T + mu * np.eye(oscillator.n))
        yield _symmetric(shifted.lyapunov(P))
        yield _symmetric(shifted.lyapunov(excited))
        with contextlib.suppress(np.linalg.LinAlgError):
            yield _symmetric(np.linalg.inv(shifted.lyapunov(seen, dual=True)))


def _symmetric(matrix: Matrix) -> Matrix:
    return np.asarray((matrix + matrix.T) / 2)
