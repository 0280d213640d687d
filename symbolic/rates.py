"""Cumulant rates with no quadrature and no roots: rational numbers, or closed forms in the model's symbols.

The integrand of (146) is a rational function of s = iλ, and its integral is a sum of residues that polynomial division
finds. The integrand comes from the series of a determinant, so this route shares nothing with the numeric ones.
docs/recurrence.md has the derivation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import factorial

import numpy as np
import sympy

from _qumulant.errors import Progress, as_integer, digits, require_type
from _qumulant.tables import Table, Tabular

from .matrices import MatrixLike, as_symmetric, symplectic_form
from .polynomials import Objects, Polynomial, Ring, as_array
from .residues import (
    characteristic_polynomial,
    clear_denominators,
    horner,
    hurwitz_system,
    line_integral,
    lowest_terms,
    require_affordable,
    require_few_modes,
    stability_conditions,
)
from .system import ExactOscillator


@dataclass(frozen=True)
class ExactRates(Tabular):
    """Cumulant rates as rational numbers or closed forms.

    Attributes:
        values: The rates of orders 1, 2, …, factored.
        conditions: Inequalities in the symbols that make A Hurwitz. The rates hold where all of them do.
    """

    values: tuple[sympy.Expr, ...]
    conditions: tuple[sympy.Basic, ...]

    def texts(self) -> list[str]:
        """Each rate as text, such as "3280/81", however long."""
        return [_Printer().doprint(value) for value in self.values]

    def table(self) -> Table:
        """A row for each order."""
        notes = [f"Assumes a stable oscillator: {' and '.join(map(str, self.conditions))}."] if self.conditions else []
        if not all(value.is_number for value in self.values):
            return Table.of(["order", "rate"], enumerate(self.texts(), start=1), notes)
        rows = [(r + 1, sympy.N(self.values[r], 15), text) for r, text in enumerate(self.texts())]
        return Table.of(["order", "rounded", "exact"], rows, notes)

    def latex(self) -> str:
        """An `aligned` environment with the rates and the conditions."""
        lines = [rf"\kappa_{{{r}}} &= {sympy.latex(value)}" for r, value in enumerate(self.values, start=1)]
        lines += [rf"&\text{{if }} {sympy.latex(condition)}" for condition in self.conditions]
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def _repr_markdown_(self) -> str:
        return f"$${self.latex()}$$"


class _Printer(sympy.StrPrinter):  # type: ignore[misc]
    """Prints integers past Python's limit of 4,300 digits."""

    def _print_Rational(self, number: sympy.Rational) -> str:
        return digits(number.p) + (f"/{digits(number.q)}" if number.q > 1 else "")

    _print_Integer = _print_Rational


def exact_rates(
    oscillator: ExactOscillator, Pi: MatrixLike, order: int, *, progress: Progress | None = None
) -> ExactRates:
    """The rates (146) of orders 1 to `order`, exactly.

    The work grows with the modes, the order, the digits and the symbols; a request past about a minute is refused.

    Args:
        oscillator: An `ExactOscillator` of up to 8 modes.
        Pi: The weight Π, n × n and symmetric.
        order: The highest order.
        progress: Called with the work done and the work in all.

    Returns:
        `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

    >>> amplifier = ExactOscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> exact_rates(amplifier, [[1, 0], [0, 1]], 3).values
    (4/3, 76/27, 3280/81)
    """
    require_type(
        "oscillator", oscillator, ExactOscillator, "a symbolic.ExactOscillator. A Model has its own exact_rates."
    )
    n, order = oscillator.R.rows, as_integer("order", order, 1)
    require_few_modes(n)
    Pi, B = as_symmetric("Pi", Pi, n), oscillator.B
    diffusion = sympy.Matrix.hstack(B * B.T, B * symplectic_form(B.cols) * B.T).expand()
    ring, (drift, noise, weight) = clear_denominators([oscillator.A, diffusion, Pi])
    require_affordable(ring, drift.matrix, np.hstack([noise.matrix, weight.matrix]), order)

    s = ring(ring.generators[0])
    coefficients, adjugates = characteristic_polynomial(ring, drift.matrix)
    minors, bezout = hurwitz_system(ring, coefficients)
    conditions = stability_conditions(ring, minors, coefficients[-1], drift.denominator)
    p = horner(coefficients, s)
    left, right = weight.matrix @ horner(adjugates, as_array([s])), horner(adjugates, as_array([-s])).T
    Phi, K = (left @ part @ right for part in np.hsplit(noise.matrix, 2))

    values = []
    for r, numerator in enumerate(_log_determinant_series(ring, Phi, K, order), start=1):
        top, bottom = line_integral(ring, numerator, p, bezout, r)
        top *= factorial(r) * 2 ** (r - 1) * drift.denominator ** (2 * r - 1)
        bottom *= (noise.denominator * weight.denominator) ** r
        values.append(lowest_terms(ring, top, bottom, {c.lhs for c in conditions}))
        if progress:
            progress(r, order)
    return ExactRates(tuple(values), conditions)


def _log_determinant_series(ring: Ring, Phi: Objects, K: Objects, order: int) -> Iterator[Polynomial]:
    """The coefficients of x, x², … in −ln det C(x), for C(x) = cos xK − Φ K⁻¹ sin xK."""
    power = ring.matrix(sympy.eye(len(K)))  # (−K²)^j
    C, inverse, square = [power], [power], -K @ K
    for r in range(1, order + 1):
        if r % 2:
            C.append(-(Phi @ power) / factorial(r))
        else:
            power = power @ square
            C.append(power / factorial(r))
        yield -sum(k * (C[k] * inverse[r - k].T).sum() for k in range(1, r + 1)) / r  # −Tr C⁻¹C', integrated
        if r < order:
            inverse.append(-np.sum([C[k] @ inverse[r - k] for k in range(1, r + 1)], axis=0))
