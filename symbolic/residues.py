"""Integrals over frequency of rational functions whose poles are those of A, in polynomial arithmetic."""

from collections.abc import Iterable, Iterator
from math import comb
from typing import NamedTuple, TypeVar

import numpy as np
import sympy

from _qumulant.errors import LimitError, UnstableError, digits

from .polynomials import Objects, Polynomial, Ring, as_array

MAX_VARIABLES = 16
MAX_WORK = 2e10

_Element = TypeVar("_Element", Polynomial, Objects)


class Cleared(NamedTuple):
    """A matrix as polynomials over one denominator."""

    matrix: Objects
    denominator: Polynomial


class _Bezout(NamedTuple):
    """b(s), its mirror image b(−s), and the constant ρ = b(s)p(−s) + b(−s)p(s)."""

    b: Polynomial
    mirrored: Polynomial
    rho: Polynomial


class Ratio(NamedTuple):
    """A fraction, not in lowest terms."""

    top: Polynomial
    bottom: Polynomial

    def plus(self, other: "Ratio") -> "Ratio":
        """The sum."""
        common = self.bottom.gcd(other.bottom)
        own, others = self.bottom / common, other.bottom / common
        return Ratio(self.top * others + other.top * own, own * other.bottom)


class Resolvent:
    """(s − A)⁻¹ = adj(s)/p(s), for the polynomial matrix A of a drift that must be Hurwitz under its `conditions`."""

    def __init__(self, ring: Ring, drift: Cleared) -> None:
        self._ring, s = ring, ring(ring.generators[0])
        coefficients, adjugates = _characteristic_polynomial(ring, drift.matrix)
        minors, self._bezout = _hurwitz_system(ring, coefficients)
        self.conditions = _stability_conditions(ring, minors, coefficients[-1], drift.denominator)
        self.p, self.mirrored_p, self.p_at_zero = _horner(coefficients, s), _horner(coefficients, -s), coefficients[-1]
        self.adjugate, self.mirrored_adjugate = (_horner(adjugates, as_array([x])) for x in (s, -s))
        self.adjugate_at_zero = adjugates[-1]

    def integral(self, numerator: Polynomial, r: int) -> Ratio:
        """(1/2π) ∫ numerator / (p(s)p(−s))^r dλ over s = iλ: the sum of the residues at the roots of p.

        With b(s)p(−s) + b(−s)p(s) = ρ, 1/p(−s)^r is b(s)^r / (ρ − b(−s)p)^r, and near those roots only the first r
        terms of its series in p matter.
        """
        (b, mirrored, rho), modulus = self._bezout, self.p**r
        series = _horner([comb(r + k - 1, k) * rho ** (r - 1 - k) for k in reversed(range(r))], mirrored * self.p)
        remainder = numerator * (b**r * series % modulus) % modulus
        return Ratio(
            remainder // self._ring(self._ring.generators[0]) ** (modulus.degrees()[0] - 1), rho ** (2 * r - 1)
        )


def inverse_series(C: list[Objects], first: Objects) -> Iterator[Objects]:
    """The coefficients of C(x)⁻¹ `first`, for a series of matrices with C(0) = I."""
    found = [first]
    yield first
    for r in range(1, len(C)):
        found.append(-np.sum([C[k] @ found[r - k] for k in range(1, r + 1)], axis=0))
        yield found[-1]


def log_determinant_series(C: list[Objects]) -> Iterable[Polynomial]:
    """The coefficients of x, x², … in −ln det C(x): the integral of −Tr C⁻¹C'."""
    inverse: list[Objects] = []
    for r, latest in zip(range(1, len(C)), inverse_series(C, C[0]), strict=False):
        inverse.append(latest)
        yield -sum(k * (C[k] * inverse[r - k].T).sum() for k in range(1, r + 1)) / r


def lowest_terms(ring: Ring, top: Polynomial, bottom: Polynomial, positive: set[sympy.Expr]) -> sympy.Expr:
    """top / bottom, factored. The ring takes a root for a symbol of its own, so SymPy must first square those."""
    if any(generator.is_Pow for generator in ring.generators):
        common = top.gcd(bottom)
        ring, (both,) = clear_denominators([sympy.Matrix([ring.expression(part / common) for part in (top, bottom)])])
        top, bottom = both.matrix.flat
    return ring.factored_ratio(top, bottom, positive)


def require_exact_size(n: int) -> None:
    """Refuse an oscillator of n system variables if exact rates cannot reach it."""
    if n > MAX_VARIABLES:
        raise LimitError(f"exact rates stop at {MAX_VARIABLES // 2} modes, got {n // 2}. Use the method 'recurrence'.")


def clear_denominators(matrices: list[sympy.MatrixBase]) -> tuple[Ring, list[Cleared]]:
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
        cleared.append(Cleared(as_array(scaled, matrix.shape), denominator))
    return ring, cleared


def require_affordable(ring: Ring, A: Objects, others: Objects, order: int, cost: int = 1) -> None:
    """Estimate the size of the largest polynomial, from its degree and its digits, and from that the work.

    `cost` is that of the method, beside that of the paper's rates.
    """
    n, symbols = len(A), len(ring.generators) - 1
    degree, other_degree = (max(int(entry.total_degree()) for entry in matrix.flat) for matrix in (A, others))
    bits, other_bits = (
        max((int(c.p).bit_length() for e in matrix.flat for c in e.coeffs()), default=0) for matrix in (A, others)
    )
    growth = order * n * (n + 3) // 2
    monomials = comb(growth * max(degree, 0) + order * max(other_degree, 0) + symbols, symbols)
    terms = 1 + monomials // 30  # dimensional analysis and parity leave most monomials out
    size = terms * (64 + growth * (bits + 2) + 2 * order * other_bits)
    work = cost * size * order**2 * n**2 * (order + n)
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
