"""Fields for an oscillator that is given by its drift A, its diffusion D and Θ, with AP + PAᵀ + D = 0.

By (14), BΩBᵀ = D − i(AΘ + ΘAᵀ). So the three matrices are physical exactly when this Hermitian matrix is positive
semi-definite, and any factor of it gives a B. Every statistic of a cost is the same for each such B. Counts are not.
"""

import math
from typing import NamedTuple

import numpy as np

from _qumulant.errors import UnphysicalError

from ..kernels.arrays import EPSILON, Matrix, Vector, adjoint
from ..kernels.compensated import compensated_sum, product_terms
from .steady import SteadyState

MAX_MENDING = 0.05  # the share by which added diffusion may raise a steady variance
_MENDING_ROUNDS = 10  # these leave a thousandth of the deficit, which one generous step then removes
_ROUNDING = 8 * EPSILON  # of an eigenvalue, over the size of the terms that it is made of


class Fields(NamedTuple):
    """A B that fits, the share by which mending raised a steady variance, and how well each field's size is known.

    A field's relative error is `sensitivities` times that of the entries of A and D. It is large for a faint one, such
    as the heat in a bath near zero temperature, which is the difference of two of those entries.
    """

    B: Matrix
    mending: float
    sensitivities: Vector


def fields_for(A: Matrix, D: Matrix, Theta: Matrix, steady: SteadyState) -> Fields:
    """The fields that give D, or the least more diffusion that is physical. `steady` is the state for D as it is."""
    damping_sizes = abs(A) @ abs(Theta)
    np.fill_diagonal(damping_sizes, 0)  # a mode's own frequency stands there, and cancels exactly
    term_sizes = abs(D) + damping_sizes + damping_sizes.T

    spread = _natural_units(steady.P, Theta)
    scale = spread * np.sqrt(_mode_rates(term_sizes, Theta, spread))
    units = np.outer(scale, scale)
    noise = (D - 1j * _antisymmetric_product(A, Theta)) / units
    strengths, axes = np.linalg.eigh(noise)

    mending = 0.0
    rounding = _ROUNDING * math.sqrt(len(A))
    if (strengths < -rounding * _eigenvalue_terms(axes, term_sizes / units)).any():
        added = _least_diffusion(noise)
        rise = steady.schur.lyapunov(added * units)
        mending = float((rise.diagonal() / spread**2).max())
        if mending > MAX_MENDING:
            raise UnphysicalError(
                "the system is not physically realizable: its diffusion D is too small for its damping. The least "
                f"diffusion that makes D − i(AΘ + ΘAᵀ) positive would raise a steady variance by {100 * mending:.3g}%."
            )
        strengths, axes = np.linalg.eigh(noise + added)

    terms = _eigenvalue_terms(axes, term_sizes / units)
    kept = strengths > rounding * terms
    factor = scale[:, None] * axes[:, kept] * np.sqrt(strengths[kept])
    B = np.hstack([factor.real, -factor.imag])  # as Ω = UU* for U = [I; −iI]
    return Fields(B, mending, terms[kept] / (2 * strengths[kept]))


def _natural_units(P: Matrix, Theta: Matrix) -> Vector:
    """The steady deviation of each variable. One that has no noise at all takes its unit from Θ."""
    variances = P.diagonal()
    return np.asarray(np.sqrt(np.where(variances > 0, variances, abs(Theta).max(axis=1))))


def _mode_rates(term_sizes: Matrix, Theta: Matrix, spread: Vector) -> Vector:
    """How fast the noise works on each variable's mode. In these units a slow mode keeps its digits beside a fast one.

    A variable and its conjugate share a rate, so that what is least in the mending does not depend on it.
    """
    units = np.outer(spread, spread)
    sizes = term_sizes / units
    own = np.arange(len(Theta))
    conjugate = abs(Theta / units).argmax(axis=1)
    rates = np.max([sizes[own, own], sizes[own, conjugate], sizes[conjugate, conjugate]], axis=0)
    return np.asarray(np.where(rates > 0, rates, sizes.max()))


def _antisymmetric_product(A: Matrix, Theta: Matrix) -> Matrix:
    """AΘ + ΘAᵀ. The frequencies cancel in it, so it is summed with its rounding errors."""
    terms = product_terms(A, Theta)
    return compensated_sum([*terms, *(-term.T for term in terms)])[0]


def _eigenvalue_terms(axes: Matrix, term_sizes: Matrix) -> Vector:
    """The size of the terms in each eigenvalue. It is at least 1, as an eigenvalue routine rounds by the largest."""
    return np.asarray((abs(axes) * (term_sizes @ abs(axes))).sum(axis=0).clip(min=1))


def _least_diffusion(noise: Matrix) -> Matrix:
    """A real matrix that makes `noise` positive semi-definite, and does no more.

    Twice the real part of the negative part N always serves, as it is N plus its conjugate. But for Brownian damping
    that is twice what is needed. Re N is never too much, and removes at least half of the deficit, so it is repeated.
    """
    added = np.zeros(noise.shape)
    for _ in range(_MENDING_ROUNDS):
        added += _negative_part(noise + added).real
    return np.asarray(added + 2 * _negative_part(noise + added).real)


def _negative_part(matrix: Matrix) -> Matrix:
    """The least N ⪰ 0 for which `matrix` + N ⪰ 0."""
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * (-values).clip(min=0) @ adjoint(axes))
