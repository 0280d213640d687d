"""The oscillator of section 2 with exact or symbolic matrices."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field
from typing import Self

import sympy
from sympy.matrices.exceptions import NonInvertibleMatrixError

from _qumulant.errors import InputError, UnphysicalError

from .matrices import MatrixLike, VectorLike, as_matrix, as_symmetric, as_vector, symplectic_form

_AGREEMENT = 1e-8


@dataclass(frozen=True, init=False)
class ExactOscillator:
    """The counterpart of `numeric.Oscillator` in rationals and real symbols. A float stands for its shortest decimal.

    Args:
        R: The energy matrix, n × n and symmetric, per unit time.
        M: The coupling matrix, m × n, per √time.
        Theta: The CCR matrix, n × n and antisymmetric. The default is (6).
        drive: The f in H = ½XᵀRX + fᵀX, n entries. None is zero.

    >>> ExactOscillator(R=[[0, 0.1], [0.1, 0]], M=[[1, 0], [0, 1]]).A.tolist()
    [[-9/10, 0], [0, -11/10]]
    """

    R: sympy.ImmutableMatrix
    M: sympy.ImmutableMatrix
    Theta: sympy.ImmutableMatrix
    drive: sympy.ImmutableMatrix
    has_channels: bool = field(default=True, repr=False)  # false if M was made up for a diffusion

    def __init__(
        self, R: MatrixLike, M: MatrixLike, Theta: MatrixLike | None = None, drive: VectorLike | None = None
    ) -> None:
        R, M = as_symmetric("R", R), as_matrix("M", M)
        if M.cols != R.rows or M.rows % 2:
            raise InputError(
                f"M must have {R.rows} columns to match R, and an even number of rows; got {M.rows} x {M.cols}"
            )
        ccr = symplectic_form(R.rows) / 2 if Theta is None else as_symmetric("Theta", Theta, R.rows, sign=-1)
        if ccr.to_DM().to_field().rank() < R.rows:
            raise InputError(
                "Theta is singular. Every variable needs a conjugate one; leave Theta out for the default (6)."
            )
        for name, value in {"R": R, "M": M, "Theta": ccr, "drive": as_vector("drive", drive, R.rows)}.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_state_space(
        cls, A: MatrixLike, B: MatrixLike, drive: VectorLike | None = None, *, Theta: MatrixLike | None = None
    ) -> Self:
        """The oscillator with these A and B, and the Θ that solves (14).

        Args:
            A: The drift matrix, n × n, per unit time.
            B: The dispersion matrix, n × m, per √time.
            drive: The f in H = ½XᵀRX + fᵀX, n entries. None is zero.
            Theta: The CCR matrix. If it is not that solution, B is taken for a root of the D of `from_diffusion`.

        Returns:
            The oscillator, with the R and M that give A and B.

        >>> ExactOscillator.from_state_space([[-1, 0], [0, -1]], [[0, 1], [-1, 0]]).Theta.tolist()
        [[0, 1/2], [-1/2, 0]]
        """
        A, B = as_matrix("A", A), as_matrix("B", B)
        if Theta is not None:
            with contextlib.suppress(InputError):  # what is wrong in any reading is raised below
                self = cls.from_state_space(A, B, drive)
                if _agree(self.Theta, as_symmetric("Theta", Theta, B.rows, sign=-1)):
                    return self
            return cls.from_diffusion(A, B * B.T, Theta, drive)
        if A.shape != (B.rows, B.rows) or B.rows % 2 or B.cols % 2:
            raise InputError(f"A must be n x n and B n x m, for even n and m; got {A.shape} and {B.shape}")
        # By (14), Θp(−Aᵀ) − p(A)Θ is a sum of terms in BJBᵀ for any polynomial p, and for A's own p(A) is zero.
        forcing = B * symplectic_form(B.cols) * B.T
        total = sympy.zeros(A.rows)
        value = sympy.zeros(A.rows)
        for coefficient in A.charpoly().all_coeffs():
            total = (A * total + forcing * value).expand()
            value = (-A.T * value + coefficient * sympy.eye(A.rows)).expand()
        try:
            return cls._of_state_space(A, B, total * value.inv(), drive)
        except NonInvertibleMatrixError:
            raise UnphysicalError(
                "A and B are not physically realizable: (14) has no unique, nonsingular Theta"
            ) from None

    @classmethod
    def from_diffusion(
        cls, A: MatrixLike, D: MatrixLike, Theta: MatrixLike | None = None, drive: VectorLike | None = None
    ) -> Self:
        """The oscillator with AP + PAᵀ + D = 0. Its M is made up: it serves every cost, and no count.

        Args:
            A, D: The drift and the diffusion, n × n, per unit time. Symbols are taken to keep them physical.
            Theta: The CCR matrix, n × n and antisymmetric. The default is (6).
            drive: The f in H = ½XᵀRX + fᵀX, n entries. None is zero.

        Returns:
            The oscillator, with an R and an M that give A and D.

        >>> B = ExactOscillator.from_diffusion([[-1, 0], [0, -1]], [[3, 0], [0, 3]]).B
        >>> (B * B.T).tolist()
        [[3, 0], [0, 3]]
        """
        D = as_symmetric("D", D)
        A = as_matrix("A", A, D.shape)
        Theta = symplectic_form(D.rows) / 2 if Theta is None else as_symmetric("Theta", Theta, D.rows, sign=-1)
        B = _dispersion(D, -(A * Theta + Theta * A.T))
        self = cls._of_state_space(A, B, Theta, drive)
        object.__setattr__(self, "has_channels", False)
        return self

    @classmethod
    def _of_state_space(cls, A: sympy.Matrix, B: sympy.Matrix, Theta: sympy.Matrix, drive: VectorLike | None) -> Self:
        """For matrices that satisfy (14). R and M are found by inverting (13)."""
        inverse = (2 * Theta).inv()
        energy = inverse * A
        R = ((energy + energy.T) / 2).applyfunc(sympy.cancel)
        return cls(R, (inverse * B).T.applyfunc(sympy.cancel), Theta.applyfunc(sympy.cancel), drive)

    @property
    def A(self) -> sympy.ImmutableMatrix:
        """The drift matrix (13)."""
        return (2 * self.Theta * (self.R + self.M.T * symplectic_form(self.M.rows) * self.M)).expand()

    @property
    def B(self) -> sympy.ImmutableMatrix:
        """The dispersion matrix (13)."""
        return 2 * self.Theta * self.M.T

    def _repr_latex_(self) -> str:
        matrices = {"R": self.R, "M": self.M, r"\Theta": self.Theta} | ({"f": self.drive} if any(self.drive) else {})
        return "$$" + r",\quad ".join(f"{name} = {sympy.latex(value)}" for name, value in matrices.items()) + "$$"


def _agree(recovered: sympy.Matrix, Theta: sympy.Matrix) -> bool:
    """Whether two CCR matrices are equal, but for the digits that a B in decimals lacks."""
    if recovered.free_symbols or Theta.free_symbols:
        return bool((recovered - Theta).applyfunc(sympy.simplify).is_zero_matrix)
    sizes = [sympy.sqrt(max(map(abs, row))) for row in Theta.tolist()]
    gaps = (recovered - Theta).todok()
    return all(abs(gap) <= _AGREEMENT * sizes[i] * sizes[j] for (i, j), gap in gaps.items())


def _dispersion(D: sympy.Matrix, K: sympy.Matrix) -> sympy.Matrix:
    """A B with BBᵀ = D and BJBᵀ = K, by Cholesky's method on D + iK with the two parts kept apart."""
    q_columns, p_columns = [], []
    for k in range(D.rows):
        pivot, real, imaginary = D[k, k], D.col(k), K.col(k)
        if pivot.is_negative or (pivot.is_zero and any([*real, *imaginary])):
            raise UnphysicalError(
                "exact rates need a diffusion that is physical exactly, and D − i(AΘ + ΘAᵀ) is not positive. Give the "
                "Lindblad operators or exact entries, or use the method 'recurrence', which repairs a slight defect."
            )
        if pivot.is_zero:
            continue
        q_columns.append(real / sympy.sqrt(pivot))
        p_columns.append(-imaginary / sympy.sqrt(pivot))
        D = (D - (real * real.T + imaginary * imaginary.T) / pivot).applyfunc(sympy.cancel)
        K = (K - (imaginary * real.T - real * imaginary.T) / pivot).applyfunc(sympy.cancel)
    if not q_columns:
        return sympy.zeros(D.rows, 2)  # no noise at all is one channel that is not coupled
    return sympy.Matrix.hstack(*q_columns, *p_columns)
