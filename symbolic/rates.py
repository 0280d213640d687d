"""Cumulant rates with no quadrature and no roots: rational numbers, or closed forms in the model's symbols.

The integrand of (146) is a rational function of s = iλ, and its integral is a sum of residues that polynomial division
finds. The integrand comes from the series of a determinant, so this route shares nothing with the numeric ones.
docs/recurrence.md has the derivation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb, factorial
from typing import NamedTuple, TypeVar

import numpy as np
import sympy

from _qumulant.errors import LimitError, Progress, UnstableError, as_integer, digits, require_type
from _qumulant.tables import Table, Tabular

from .matrices import MatrixLike, as_symmetric, symplectic_form
from .polynomials import Objects, Polynomial, Ring, as_array
from .system import ExactOscillator

MAX_VARIABLES = 16
MAX_WORK = 2e10

_Element = TypeVar("_Element", Polynomial, Objects)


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


class _Cleared(NamedTuple):
    """A matrix as polynomials over one denominator."""

    matrix: Objects
    denominator: Polynomial


class _Bezout(NamedTuple):
    """b(s), its mirror image b(−s), and the constant ρ = b(s)p(−s) + b(−s)p(s)."""

    b: Polynomial
    mirrored: Polynomial
    rho: Polynomial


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
    ring, (drift, noise, weight) = _clear_denominators([oscillator.A, diffusion, Pi])
    _require_affordable(ring, drift.matrix, np.hstack([noise.matrix, weight.matrix]), order)

    s = ring(ring.generators[0])
    coefficients, adjugates = _characteristic_polynomial(ring, drift.matrix)
    minors, bezout = _hurwitz_system(ring, coefficients)
    conditions = _stability_conditions(ring, minors, coefficients[-1], drift.denominator)
    p = _horner(coefficients, s)
    left, right = weight.matrix @ _horner(adjugates, as_array([s])), _horner(adjugates, as_array([-s])).T
    Phi, K = (left @ part @ right for part in np.hsplit(noise.matrix, 2))

    values = []
    for r, numerator in enumerate(_log_determinant_series(ring, Phi, K, order), start=1):
        top, bottom = _line_integral(ring, numerator, p, bezout, r)
        top *= factorial(r) * 2 ** (r - 1) * drift.denominator ** (2 * r - 1)
        bottom *= (noise.denominator * weight.denominator) ** r
        values.append(_lowest_terms(ring, top, bottom, {c.lhs for c in conditions}))
        if progress:
            progress(r, order)
    return ExactRates(tuple(values), conditions)


def _lowest_terms(ring: Ring, top: Polynomial, bottom: Polynomial, positive: set[sympy.Expr]) -> sympy.Expr:
    """top / bottom, factored. The ring takes a root for a symbol of its own, so SymPy must first square those."""
    if any(generator.is_Pow for generator in ring.generators):
        common = top.gcd(bottom)
        ring, (both,) = _clear_denominators([sympy.Matrix([ring.expression(part / common) for part in (top, bottom)])])
        top, bottom = both.matrix.flat
    return ring.factored_ratio(top, bottom, positive)


def require_few_modes(n: int) -> None:
    """Refuse an oscillator of n system variables if exact rates cannot reach it."""
    if n > MAX_VARIABLES:
        raise LimitError(f"exact rates stop at {MAX_VARIABLES // 2} modes, got {n // 2}. Use the method 'recurrence'.")


def _clear_denominators(matrices: list[sympy.MatrixBase]) -> tuple[Ring, list[_Cleared]]:
    """Each matrix as polynomials over one denominator, in a ring whose first variable is s.

    Whatever is not rational, such as √2 or cos φ, counts as one more symbol.
    """
    field, entries = sympy.sfield([entry for matrix in matrices for entry in matrix], domain=sympy.ZZ)
    ring, remaining, cleared = Ring([sympy.Dummy("s"), *field.symbols]), iter(entries), []
    for matrix in matrices:
        fractions = [next(remaining) for _ in matrix]
        unit = field.ring.one
        for fraction in fractions:
            unit = unit.lcm(fraction.denom)
        *scaled, denominator = (
            ring.from_terms({(0, *powers): int(c) for powers, c in polynomial.terms()})
            for polynomial in (*(fraction.numer * (unit // fraction.denom) for fraction in fractions), unit)
        )
        cleared.append(_Cleared(as_array(scaled, matrix.shape), denominator))
    return ring, cleared


def _require_affordable(ring: Ring, A: Objects, others: Objects, order: int) -> None:
    """Estimate the size of the largest polynomial, from its degree and its digits, and from that the work."""
    n, symbols = len(A), len(ring.generators) - 1
    degree, other_degree = (max(int(entry.total_degree()) for entry in matrix.flat) for matrix in (A, others))
    bits, other_bits = (
        max((int(c.p).bit_length() for e in matrix.flat for c in e.coeffs()), default=0) for matrix in (A, others)
    )
    growth = order * n * (n + 3) // 2
    monomials = comb(growth * max(degree, 0) + order * max(other_degree, 0) + symbols, symbols)
    terms = 1 + monomials // 30  # dimensional analysis and parity leave most monomials out
    size = terms * (64 + growth * (bits + 2) + 2 * order * other_bits)
    work = size * order**2 * n**2 * (order + n)
    if work > MAX_WORK:
        raise LimitError(
            f"exact rates to order {order}, for {n} variables, {symbols} symbols and entries of {bits} bits, need "
            f"about 10^{len(digits(work)) - 1} steps, and the limit is {MAX_WORK:.0e}. Lower the order, give values to "
            "some symbols, round the entries, or use the method 'recurrence'."
        )


def _characteristic_polynomial(ring: Ring, A: Objects) -> tuple[list[Polynomial], list[Objects]]:
    """The coefficients of det(sI − A) and of adj(sI − A), highest first, by the Faddeev–LeVerrier recurrence."""
    identity = ring.matrix(sympy.eye(len(A)))
    coefficients, adjugates = [ring(1)], [identity]
    for k in range(1, len(A) + 1):
        product = A @ adjugates[-1]
        coefficients.append(-product.trace() / k)
        adjugates.append(product + identity * as_array(coefficients[-1:]))
    return coefficients, adjugates[:-1]


def _horner(coefficients: list[_Element], s: _Element) -> _Element:
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * s + coefficient
    return value


def _hurwitz_system(ring: Ring, coefficients: list[Polynomial]) -> tuple[list[Polynomial], _Bezout]:
    """The Hurwitz determinants of p but the last, and the b(s) that makes b(s)p(−s) + b(−s)p(s) constant.

    That condition is a linear system in the Hurwitz matrix, which fraction-free elimination solves.
    """
    n, s = len(coefficients) - 1, ring(ring.generators[0])
    padded = dict(enumerate(coefficients))
    rows = as_array((padded.get(2 * i - j + 1, ring(0)) for i in range(n - 1) for j in range(n)), (n - 1, n))
    minors = [ring(1)]
    for k in range(n - 1):
        if not rows[k, k]:
            raise _not_hurwitz()
        others = np.arange(n - 1) != k
        minors.append(rows[k, k])
        rows[others] = (rows[others] * as_array(minors[-1:]) - np.outer(rows[others, k], rows[k])) / as_array(
            minors[-2:-1]
        )
    solution = [*-rows[:, -1], minors[-1]]
    return minors[1:], _Bezout(
        b=_horner(solution, -s), mirrored=_horner(solution, s), rho=2 * minors[-1] * coefficients[-1]
    )


def _not_hurwitz() -> UnstableError:
    return UnstableError("A is not Hurwitz. The oscillator has no steady state; add damping or lower the pump.")


def _stability_conditions(
    ring: Ring, minors: list[Polynomial], determinant: Polynomial, time_unit: Polynomial
) -> tuple[sympy.Basic, ...]:
    """The Routh–Hurwitz conditions, less the factors that the symbols' assumptions make positive."""
    weighted = [(minor, k * (k + 1) // 2) for k, minor in enumerate(minors, start=1)] + [(determinant, len(minors) + 1)]
    conditions = []
    for polynomial, weight in weighted:
        factors = sympy.Mul.make_args(ring.factored_ratio(polynomial, time_unit**weight).as_content_primitive()[1])
        conditions.append(sympy.Mul(*(factor for factor in factors if not factor.is_positive)) > 0)
    if sympy.false in conditions:
        raise _not_hurwitz()
    return tuple(dict.fromkeys(condition for condition in conditions if condition != sympy.true))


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


def _line_integral(
    ring: Ring, numerator: Polynomial, p: Polynomial, bezout: _Bezout, r: int
) -> tuple[Polynomial, Polynomial]:
    """(1/2π) ∫ numerator / (p(s)p(−s))^r dλ, as a fraction: the sum of the residues at the roots of p.

    With b(s)p(−s) + b(−s)p(s) = ρ, 1/p(−s)^r is b(s)^r / (ρ − b(−s)p)^r, and near those roots only the first r terms
    of its series in p matter.
    """
    modulus = p**r
    series = _horner([comb(r + k - 1, k) * bezout.rho ** (r - 1 - k) for k in reversed(range(r))], bezout.mirrored * p)
    remainder = numerator * (bezout.b**r * series % modulus) % modulus
    leading = remainder // ring(ring.generators[0]) ** (modulus.degrees()[0] - 1)
    return leading, bezout.rho ** (2 * r - 1)
