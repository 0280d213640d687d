"""Cumulant rates with no quadrature and no roots: rational numbers, or closed forms in the model's symbols.

The integrand of (146) is a rational function of s = iλ, and its integral is a sum of residues that polynomial division
finds. The integrand comes from the series of a determinant, so this route shares nothing with the numeric ones.
docs/recurrence.md has the derivation.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from math import factorial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from _qumulant.arrays import plain_array
from _qumulant.columns import Column, records_of
from _qumulant.errors import InputError, Progress, as_integer, digits, require_type
from _qumulant.indices import Index, index_columns, index_text, multi_indices, place_of
from _qumulant.latex import Number
from _qumulant.notes import Kind, Note
from _qumulant.results import Result
from _qumulant.text import latex_formula

from .matrices import MatrixLike, VectorLike, as_symmetric, as_vector, symplectic_form
from .polynomials import Objects, Ring, as_array
from .residues import (
    Ratio,
    Resolvent,
    clear_denominators,
    inverse_series,
    log_determinant_series,
    lowest_terms,
    require_affordable,
    require_exact_size,
)
from .system import ExactOscillator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_FRACTION = 110  # characters above and below the bar, that fit across a page


@dataclass(frozen=True)
class ExactRates(Result):
    """Cumulant rates as rational numbers or closed forms.

    Attributes:
        values: The rates of orders 1, 2, …, factored.
        conditions: Inequalities in the symbols that make A Hurwitz. The rates hold where all of them do.
        indices: For joint cumulants, the multi-index of each value, which says how often each cost is taken.
        notes: Those of the model, if the rates are a model's.
    """

    values: tuple[sympy.Expr, ...]
    conditions: tuple[sympy.Basic, ...]
    indices: tuple[Index, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def _indices(self) -> tuple[Index, ...]:
        return self.indices or multi_indices(1, len(self.values))

    def at(self, *index: int) -> sympy.Expr:
        """One rate.

        Args:
            index: Its order, or its multi-index: 1, 1 is the covariance of two costs.

        Returns:
            The value.

        >>> cavity = ExactOscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]])
        >>> exact_rates(cavity, [[[1, 0], [0, 0]], [[0, 0], [0, 1]]], 2).at(1, 1)
        -1/2
        """
        return self.values[place_of(index, self._indices)]

    def texts(self) -> list[str]:
        """Each rate as text, such as "3280/81", however long."""
        return [_Printer().doprint(value) for value in self.values]

    @property
    def _are_numbers(self) -> bool:
        return all(value.is_number for value in self.values)

    def _columns(self) -> list[Column]:
        texts = self.texts()
        columns = index_columns(self.indices, len(texts))
        if self._are_numbers:
            rounded = [_rounded(value) for value in self.values]
            columns.append(Column("rounded", values=rounded, in_json=False))
        exact = list(map(Number, texts, self.values))
        return [
            *columns,
            Column("exact" if self._are_numbers else "rate", values=exact, in_json=False),
            Column("value", values=texts, in_table=False),
            Column("error", values=[0] * len(texts), in_table=False),
        ]

    def _captions(self) -> list[str]:
        return [f"Assumes a stable oscillator: {' and '.join(map(str, self.conditions))}."] if self.conditions else []

    def _json_fields(self) -> dict[str, Any]:
        conditions = list(map(str, self.conditions))
        return {"method": "exact", "horizon": None, "conditions": conditions, "cumulants": records_of(self._columns())}

    def _formulas(self) -> str | None:
        """A fraction cannot break across lines, so long ones go in the table, beside their rounded values."""
        is_long = self._are_numbers and max(map(len, self.texts())) > _LONGEST_FRACTION
        return None if is_long else self.latex()

    def plot(self) -> Figure:
        """Draw the rates against their order. Closed forms and joint cumulants are no curve, and are refused."""
        from _qumulant.plots import cumulant_figure

        if not self._are_numbers:
            raise InputError("these rates hold symbols, so they cannot be drawn. Give each symbol a value.")
        return cumulant_figure(self._columns(), "rounded", self._context, is_rate=True)

    def latex(self) -> str:
        """An `aligned` environment with the rates and the conditions."""
        pairs = zip(map(index_text, self._indices), self.values, strict=True)
        lines = [rf"\kappa_{{{index}}} &= {sympy.latex(value)}" for index, value in pairs]
        lines += [rf"&\text{{if }} {sympy.latex(condition)}" for condition in self.conditions]
        return "\\begin{aligned}\n" + latex_formula(" \\\\\n".join(lines)) + "\n\\end{aligned}"

    def _repr_markdown_(self) -> str:
        return f"$${self.latex()}$$"


def exact_observable_mean(rates: ExactRates, constant: Any) -> list[Note]:
    """A note with the observable's own mean, from the rates of the cost, which leaves out its constant.

    There is none if the constant is zero, or if the mean is a closed form that is too long for a sentence.
    """
    if constant == 0:
        return []
    mean = sympy.factor(rates.at(1) + as_vector("constant", [constant], 1)[0])
    text = _Printer().doprint(mean)
    if len(text) > _LONGEST_FRACTION:
        if not mean.is_number:
            return []
        text = _rounded(mean)
    return [Note(f"The mean of the observable itself is {text}.", Kind.OBSERVABLE)]


def _rounded(value: sympy.Expr) -> Number:
    """A rate to 15 digits. Its number is a double if one can hold it."""
    shown = sympy.N(value, 15)
    fits_a_double = value == 0 or sys.float_info.min <= abs(shown) <= sys.float_info.max
    return Number(str(shown), float(value) if fits_a_double else shown)


class _Printer(sympy.StrPrinter):  # type: ignore[misc]
    """Prints integers past Python's limit of 4,300 digits."""

    def _print_Rational(self, number: sympy.Rational) -> str:
        return digits(number.p) + (f"/{digits(number.q)}" if number.q > 1 else "")

    _print_Integer = _print_Rational


def exact_rates(
    oscillator: ExactOscillator,
    Pi: MatrixLike,
    order: int,
    *,
    linear: VectorLike | None = None,
    progress: Progress | None = None,
) -> ExactRates:
    """The rates (146) of orders 1 to `order`, exactly.

    The work grows with the modes, the order, the digits and the symbols; a request past about a minute is refused.

    Args:
        oscillator: An `ExactOscillator` of up to 8 modes.
        Pi: The weight Π, n × n and symmetric. A list of them gives the joint cumulants of several costs.
        order: The highest order.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n entries, or a row for each cost. None is zero.
        progress: Called with the work done and the work in all.

    Returns:
        `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

    >>> amplifier = ExactOscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> exact_rates(amplifier, [[1, 0], [0, 1]], 3).values
    (4/3, 76/27, 3280/81)
    """
    n, order = checked_size(oscillator), as_integer("order", order, 1)
    (weight, tags), B = tagged_weight(n, Pi, linear), oscillator.B
    diffusion = sympy.Matrix.hstack(B * B.T, B * symplectic_form(B.cols) * B.T).expand()
    given = [oscillator.A, diffusion, weight, 2 * oscillator.Theta * oscillator.drive, sympy.Matrix(tags)]
    ring, (drift, noise, weight, force, _) = clear_denominators(given)
    require_affordable(ring, drift.matrix, np.hstack([noise.matrix, weight.matrix[:n], force.matrix]), order)
    resolvent, scale = Resolvent(ring, drift), Ratio(drift.denominator**2, noise.denominator * weight.denominator)

    def determinant(left: Objects, right: Objects) -> tuple[list[Objects], list[Objects]]:
        Phi, K = (left @ part @ right.T for part in np.hsplit(noise.matrix, 2))
        return _determinant_series(ring, Phi, K, order)

    def cycles() -> Iterable[Ratio]:
        C, _ = determinant(weight.matrix[:n, :n] @ resolvent.adjugate, resolvent.mirrored_adjugate)
        for r, numerator in enumerate(log_determinant_series(C), start=1):
            top, bottom = resolvent.integral(numerator, r)
            yield Ratio(top * scale.top**r / drift.denominator, bottom * scale.bottom**r)

    def paths() -> Iterable[Ratio]:
        """A last variable that stays 1 adds τ e eᵀ to GG* at λ = 0, for e = (x̄, 1). This is the first order in τ."""
        p, G = resolvent.p_at_zero, np.vstack([resolvent.adjugate_at_zero, ring.matrix(sympy.zeros(1, n))])
        e = G @ force.matrix * as_array([drift.denominator])
        e[n, 0] = unit = p * force.denominator
        C, sine = determinant(weight.matrix @ G, G)
        ends = list(islice(inverse_series(C, weight.matrix @ e), order))
        for r in range(1, order + 1):
            top = sum((e.T @ sine[j] @ ends[r - 1 - 2 * j])[0, 0] for j in range((r + 1) // 2))
            yield Ratio(top * scale.top ** (r - 1), (scale.bottom * p**2) ** (r - 1) * weight.denominator * unit**2)

    series = map(Ratio.plus, cycles(), paths()) if force.matrix.any() or weight.matrix[n].any() else cycles()
    series = (Ratio(top * 2**k, bottom) for k, (top, bottom) in enumerate(series))
    return collected(ring, series, resolvent.conditions, tags, order, progress)


def checked_size(oscillator: ExactOscillator) -> int:
    """The number of system variables, if exact rates can reach it."""
    require_type(
        "oscillator", oscillator, ExactOscillator, "a symbolic.ExactOscillator. A Model has its own exact_rates."
    )
    require_exact_size(oscillator.R.rows)
    return int(oscillator.R.rows)


def tags_for(count: int) -> list[sympy.Expr]:
    """The factors θ_j that tell several costs apart in their sum. One cost needs none."""
    return [sympy.Dummy("theta") for _ in range(count)] if count > 1 else [sympy.S.One]


def tagged_weight(n: int, Pi: MatrixLike, linear: VectorLike | None) -> tuple[sympy.Matrix, list[sympy.Expr]]:
    """Σ θ_j [[Π_j, ℓ_j/2], [ℓ_jᵀ/2, 0]], the weight of (X, 1), and the θ_j."""
    weights, rows = plain_array("Pi", Pi), None if linear is None else plain_array("linear", linear)
    if weights.ndim != 3 or not len(weights):
        weights, rows = weights[None], None if rows is None else rows[None]
    if rows is not None and rows.shape[:1] != weights.shape[:1]:
        raise InputError(f"linear must have a row of {n} for each of the {len(weights)} costs, got {rows.shape}")
    tags, total = tags_for(len(weights)), sympy.zeros(n + 1)
    for j, tag in enumerate(tags):
        half = as_vector("linear", None if rows is None else rows[j], n) / 2
        total += tag * sympy.Matrix([[as_symmetric("Pi", weights[j], n), half], [half.T, sympy.zeros(1)]])
    return total, tags


def collected(
    ring: Ring,
    series: Iterable[Ratio],
    conditions: tuple[sympy.Basic, ...],
    tags: Sequence[sympy.Expr],
    order: int,
    progress: Progress | None,
) -> ExactRates:
    """The rates, from the coefficients of their generating function. Those of several costs are polynomials in tags."""
    indices, values, positive = multi_indices(len(tags), order), [], {condition.lhs for condition in conditions}
    for r, (top, bottom) in enumerate(series, start=1):
        for index in (index for index in indices if sum(index) == r):
            derivative = top if len(tags) > 1 else top * factorial(r)
            for tag in np.repeat(tags, index) if len(tags) > 1 else ():
                derivative = derivative.derivative(ring.generators.index(tag))
            values.append(lowest_terms(ring, derivative, bottom, positive))
        if progress:
            progress(r, order)
    return ExactRates(tuple(values), conditions, indices if len(tags) > 1 else ())


def _determinant_series(ring: Ring, Phi: Objects, K: Objects, order: int) -> tuple[list[Objects], list[Objects]]:
    """The coefficients of C(x) = cos xK − Φ K⁻¹ sin xK, and the odd ones of K⁻¹ sin xK."""
    power = ring.matrix(sympy.eye(len(K)))  # (−K²)^j
    C, sine, square = [power], [], -K @ K
    for r in range(1, order + 1):
        if r % 2:
            sine.append(power / factorial(r))
            C.append(-(Phi @ sine[-1]))
        else:
            power = power @ square
            C.append(power / factorial(r))
    return C, sine
