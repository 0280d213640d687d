"""Exact rates of counts and of the time-ordered cost, from the determinant of a tilted master equation.

The tilt changes the drift, the diffusion and the weight of the Wigner function, and so the Hamiltonian matrix H of
their Riccati equation. The rate is −(1/4π) ∫ ln det(I − (iλ − H₀)⁻¹δH) dλ, plus the mean's share.
docs/counts.md has the derivation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from _qumulant.arrays import plain_array
from _qumulant.errors import NO_CHANNELS, InputError, Progress, as_integer
from _qumulant.indices import multi_indices

from .matrices import MatrixLike, Scalar, VectorLike, as_matrix, as_vector
from .polynomials import Objects, Polynomial, Ring, as_array
from .rates import ExactRates, checked_size, collected, tagged_weight, tags_for
from .residues import Cleared, Ratio, Resolvent, clear_denominators, log_determinant_series, require_affordable
from .system import ExactOscillator


class _Change(NamedTuple):
    """One order's change in the drift, the diffusion and the weight. The first and last act on (X, 1)."""

    drift: sympy.Matrix
    diffusion: sympy.Matrix
    weight: sympy.Matrix


def exact_time_ordered(
    oscillator: ExactOscillator,
    Pi: MatrixLike,
    order: int,
    *,
    linear: VectorLike | None = None,
    progress: Progress | None = None,
) -> ExactRates:
    """The cumulant rates of the time-ordered cost, exactly.

    Args:
        oscillator, Pi, order, linear, progress: As for `exact_rates`.

    Returns:
        `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

    >>> coherent = ExactOscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> exact_time_ordered(coherent, [[0.5, 0], [0, 0.5]], 4).values
    (5/2, 4, 9, 24)
    """
    n, order = checked_size(oscillator), as_integer("order", order, 1)
    (weight, tags), Theta = tagged_weight(n, Pi, linear), oscillator.Theta
    change = _Change(sympy.zeros(n, n + 1), 2 * Theta * weight[:n, :n] * Theta, weight)
    return _rates(oscillator, [change], tags, order, progress)


def exact_counts(
    oscillator: ExactOscillator,
    weights: VectorLike,
    order: int,
    *,
    efficiency: Scalar | VectorLike = 1,
    offset: VectorLike | None = None,
    factorial: bool = False,
    progress: Progress | None = None,
) -> ExactRates:
    """The cumulant rates of a weighted sum of jumps, exactly. Any of the numbers may be symbols.

    Args:
        oscillator: An `ExactOscillator` of up to 8 modes.
        weights: A weight for each of the m/2 Lindblad operators, or a row of them for each of several detectors.
        order: The highest order.
        efficiency: The chance that a jump is seen: one number, or one for each channel.
        offset: The m constants β in L = MX + β. None is zero.
        factorial: Give the factorial cumulants.
        progress: Called with the work done and the work in all.

    Returns:
        `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

    >>> exact_counts(ExactOscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]]), [1], 2).values
    (1/3, 37/27)
    """
    n, order, count = checked_size(oscillator), as_integer("order", order, 1), oscillator.M.rows // 2
    if not oscillator.has_channels:
        raise InputError(NO_CHANNELS)
    rows, seen = (
        as_matrix("weights", np.atleast_2d(plain_array("weights", weights))),
        plain_array("efficiency", efficiency),
    )
    if rows.cols != count:
        raise InputError(f"weights must be {count} numbers, one for each channel, or rows of such")
    chances = as_vector("efficiency", seen.repeat(count) if seen.size == 1 else seen, count, "channel")
    if any(x.is_negative or (1 - x).is_negative for x in chances):
        raise InputError(f"an efficiency must lie between 0 and 1, got {', '.join(map(str, chances))}")
    L = sympy.Matrix.hstack(oscillator.M, as_vector("offset", offset, 2 * count, "field quadrature"))
    tags, Theta, q, p = tags_for(rows.rows), oscillator.Theta, L[:count, :], L[count:, :]

    def z(k: int, r: int) -> sympy.Expr:
        """Order r of η (exp Σ s_j ν_jk − 1), or of η (Π (1 + u_j)^ν_jk − 1)."""
        terms = (
            sympy.Mul(
                *(tags[j] * (rows[j, k] - factorial * i) / (i + 1) for j, x in enumerate(index) for i in range(x))
            )
            for index in multi_indices(len(tags), order)
            if sum(index) == r
        )
        return chances[k] * sympy.Add(*terms)

    def change(r: int) -> _Change:
        Z = sympy.diag(*(z(k, r) for k in range(count)))
        real, imaginary = q.T * Z * q + p.T * Z * p, q.T * Z * p - p.T * Z * q
        return _Change(2 * Theta * imaginary[:n, :], -2 * Theta * real[:n, :n] * Theta, real)

    first = change(1)
    _cleared(oscillator, [first], tags, order)  # which refuses at once what is too large
    return _rates(oscillator, [first, *map(change, range(2, order + 1))], tags, order, progress)


def _cleared(
    oscillator: ExactOscillator, changes: list[_Change], tags: Sequence[sympy.Expr], order: int
) -> tuple[Ring, Cleared]:
    """The stack of [[H, g], [h, c]], order by order, over one denominator. The mean's share is c − ½ h H⁻¹ g."""
    n, force = oscillator.R.rows, 2 * oscillator.Theta * oscillator.drive
    untilted = _Change(sympy.Matrix.hstack(oscillator.A, force), oscillator.B * oscillator.B.T, sympy.zeros(n + 1))
    stack = sympy.Matrix(
        [
            row
            for A, D, V in [untilted, *changes]
            for row in (
                [A[:, :n], D, A[:, n]],
                [-2 * V[:n, :n], -A[:, :n].T, -2 * V[:n, n]],
                [2 * V[n, :n], A[:, n].T, V[n:, n:]],
            )
        ]
    )
    ring, (found, _) = clear_denominators([stack.expand(), sympy.Matrix(tags)])
    require_affordable(ring, found.matrix[:n, :n], found.matrix[: 4 * n + 2], order, cost=4)
    return ring, found._replace(matrix=found.matrix.reshape(-1, 2 * n + 1, 2 * n + 1))


def _rates(
    oscillator: ExactOscillator,
    changes: list[_Change],
    tags: Sequence[sympy.Expr],
    order: int,
    progress: Progress | None,
) -> ExactRates:
    ring, (stack, denominator) = _cleared(oscillator, changes, tags, order)
    n, zero = oscillator.R.rows, ring.matrix(sympy.zeros(len(stack[0])))
    stack = np.array([*stack, *[zero] * (order - len(changes))])
    H, resolvent = stack[:, :-1, :-1], Resolvent(ring, Cleared(stack[0, :n, :n], denominator))

    def free(adjugate: Objects, mirrored: Objects, p: Polynomial, mirrored_p: Polynomial) -> Objects:
        """p(s)p(−s) (s − H₀)⁻¹."""
        upper = np.hstack([adjugate * as_array([mirrored_p]), -adjugate @ H[0, :n, n:] @ mirrored.T])
        return np.vstack([upper, np.hstack([zero[:n, :n], -mirrored.T * as_array([p])])])

    def cycles() -> Iterator[Ratio]:
        G = free(resolvent.adjugate, resolvent.mirrored_adjugate, resolvent.p, resolvent.mirrored_p)
        both = as_array([resolvent.p * resolvent.mirrored_p])
        C = [ring.matrix(sympy.eye(2 * n)), *(-(G @ H[r]) * both ** (r - 1) for r in range(1, order + 1))]
        for r, numerator in enumerate(log_determinant_series(C), start=1):
            top, bottom = resolvent.integral(numerator, r)
            yield Ratio(top, 2 * bottom * denominator)

    def paths() -> Iterator[Ratio]:
        """The coefficients of y = −H⁻¹g are held over p(0)^(2r + 2)."""
        G, unit = free(*[resolvent.adjugate_at_zero] * 2, *[resolvent.p_at_zero] * 2), resolvent.p_at_zero**2
        y = [G @ stack[0, :-1, -1:]]
        for r in range(1, order + 1):
            earlier = sum(H[j] @ y[r - j] * as_array([unit ** (j - 1)]) for j in range(1, r + 1))
            y.append(G @ (stack[r, :-1, -1:] * as_array([unit**r]) + earlier))
            top = sum((stack[j, -1:, :-1] @ y[r - j])[0, 0] * unit**j for j in range(r + 1))
            yield Ratio(top + 2 * stack[r, -1, -1] * unit ** (r + 1), 2 * unit ** (r + 1) * denominator)

    series = map(Ratio.plus, cycles(), paths()) if stack[:, -1].any() else cycles()
    return collected(ring, series, resolvent.conditions, tags, order, progress)
