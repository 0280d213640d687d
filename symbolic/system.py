"""The oscillator of section 2 with exact or symbolic matrices."""

from dataclasses import dataclass
from typing import Self

import sympy

from _qumulant.errors import InputError

from .matrices import MatrixLike, VectorLike, as_matrix, as_symmetric, as_vector, symplectic_form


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
    def from_state_space(cls, A: MatrixLike, B: MatrixLike, drive: VectorLike | None = None) -> Self:
        """The oscillator with these A and B, and the Θ that solves (14).

        Args:
            A: The drift matrix, n × n, per unit time.
            B: The dispersion matrix, n × m, per √time.
            drive: The f in H = ½XᵀRX + fᵀX, n entries. None is zero.

        Returns:
            The oscillator, with the R and M that give A and B.

        >>> ExactOscillator.from_state_space([[-1, 0], [0, -1]], [[0, 1], [-1, 0]]).Theta.tolist()
        [[0, 1/2], [-1/2, 0]]
        """
        A, B = as_matrix("A", A), as_matrix("B", B)
        if A.shape != (B.rows, B.rows) or B.rows % 2 or B.cols % 2:
            raise InputError(f"A must be n x n and B n x m, for even n and m; got {A.shape} and {B.shape}")
        # By (14), Θp(−Aᵀ) − p(A)Θ is a sum of terms in BJBᵀ for any polynomial p, and for A's own p(A) is zero.
        forcing, total, value = B * symplectic_form(B.cols) * B.T, 0 * A, 0 * A
        for coefficient in A.charpoly().all_coeffs():
            total = (A * total + forcing * value).expand()
            value = (-A.T * value + coefficient * sympy.eye(A.rows)).expand()
        try:
            Theta = total * value.inv()
            inverse = (2 * Theta).inv()
        except ValueError:
            raise InputError("A and B are not physically realizable: (14) has no unique, nonsingular Theta") from None
        energy = inverse * A
        R, M, Theta = (matrix.applyfunc(sympy.cancel) for matrix in ((energy + energy.T) / 2, (inverse * B).T, Theta))
        return cls(R, M, Theta, drive)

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
