"""The formulas (117) and (146) of any order, written out, and the recurrence that generates their words."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from typing import Any, Literal, TypeAlias

import sympy

from _qumulant.columns import Column, records_of
from _qumulant.errors import InputError, LimitError, as_choice, as_integer
from _qumulant.notes import Note
from _qumulant.remedies import remedy
from _qumulant.results import Result
from _qumulant.text import console_text
from combinat import delta_table, pattern_at, trace_class
from combinat.paths import path_class

Domain: TypeAlias = Literal["time", "frequency"]

MAX_FORMULA_ORDER = 14
_FACTORS_IN_A_LINE = {"time": 4, "frequency": 8}  # of LaTeX
_ONLY_PATHS = Note("These are only the paths that a mean adds. They are an extension, and no claim of the paper.")


@dataclass(frozen=True)
class Formula(Result):
    """K_r(φ(t)) of (117), or its rate (146). It prints as text, and displays as LaTeX.

    Attributes:
        r: The order.
        domain: "time" or "frequency".
        terms: The weight of the word of each γ.
        is_path: Whether this is what a mean x̄ adds, with v = Πx̄ + ℓ/2. That is an extension of the paper.
    """

    r: int
    domain: Domain
    terms: dict[str, int]
    is_path: bool = False

    def __post_init__(self) -> None:
        vars(self)["notes"] = (_ONLY_PATHS,) if self.is_path else ()

    def _columns(self) -> list[Column]:
        return [Column("gamma", "γ", self.terms), Column("weight", values=self.terms.values())]

    def _json_fields(self) -> dict[str, Any]:
        return {"r": self.r, "domain": self.domain, "terms": records_of(self._columns()), "latex": self.latex()}

    def _formulas(self) -> str:
        return self.latex()

    def _written(self, kind: str) -> str:
        return "\n\n".join([str(self), *self.notes]) + "\n" if kind == "txt" else super()._written(kind)

    def _repr_html_(self) -> None:  # type: ignore[override]
        """There is none, so that a notebook shows the formula in place of the table."""

    @property
    def prefactor(self) -> sympy.Expr:
        """The constant before the integral. A lone term's weight is part of it."""
        constant = sympy.Integer(2 ** (self.r - 1) * self._common)
        return constant if self.domain == "time" or self.is_path else constant / (2 * sympy.pi)

    @property
    def _common(self) -> int:
        return sum(self.terms.values()) if len(self.terms) == 1 else 1

    def _factors(self, gamma: str) -> list[tuple[int, int, bool]]:
        """For each factor of a word, the j and k of its S(t_j − t_k), and whether that is transposed."""
        word = gamma if self.is_path else f"0{gamma}1"
        steps = [(j, j % self.r + 1, bit == "1") for j, bit in enumerate(word, start=1)]
        return [(k, j, True) if inverted else (j, k, False) for j, k, inverted in steps]

    @property
    def integrand(self) -> sympy.Expr:
        """The sum under the trace, in the noncommuting Pi and S(·), or Pi, D(λ) and D1(λ) for D^[1].

        A path has v.T in place of the first Pi, v at its end, and λ = 0.
        """
        Pi, t, frequency = sympy.Symbol("Pi", commutative=False), self._times, sympy.Symbol("lambda", real=True)
        S, D, D1 = (sympy.Function(name, commutative=False) for name in ("S", "D", "D1"))

        def factor(j: int, k: int, *, transposed: bool) -> sympy.Expr:
            if self.domain == "frequency":
                return Pi * (D1 if transposed else D)(0 if self.is_path else frequency)
            lagged = S(t[j - 1] - t[k - 1])
            return Pi * (sympy.transpose(lagged) if transposed else lagged)

        words = {
            gamma: sympy.Mul(*(factor(j, k, transposed=flag) for j, k, flag in self._factors(gamma)))
            for gamma in self.terms
        }
        if self.is_path:
            v = sympy.Symbol("v", commutative=False)
            words = {gamma: sympy.transpose(v) * (Pi**-1 * word) * v for gamma, word in words.items()}
        return sympy.Add(*(weight // self._common * words[gamma] for gamma, weight in self.terms.items()))

    @property
    def _times(self) -> tuple[sympy.Symbol, ...]:
        return tuple(sympy.symbols(f"t_1:{self.r + 1}", real=True))

    @property
    def expression(self) -> sympy.Expr:
        """The whole right side, as an unevaluated integral."""
        if self.domain == "time":
            limits = [(time, 0, sympy.Symbol("t", positive=True)) for time in self._times]
        else:
            limits = [(sympy.Symbol("lambda", real=True), -sympy.oo, sympy.oo)]
        if self.is_path:
            return self.prefactor * (
                sympy.Integral(self.integrand, *limits) if self.domain == "time" else self.integrand
            )
        return self.prefactor * sympy.Integral(sympy.Function("Tr")(self.integrand), *limits)

    def _words(self, Pi: str, time: str, transpose: str, densities: tuple[str, str], fold: str = " ") -> list[str]:
        """Each word with its weight. `fold` goes between the lines of a long one."""
        density, transposed_density = densities

        def factor(j: int, k: int, *, transposed: bool) -> str:
            if self.domain == "frequency":
                return transposed_density if transposed else density
            return time.format(j, k) + (transpose if transposed else "")

        step = _FACTORS_IN_A_LINE[self.domain]
        words = []
        for gamma, weight in self.terms.items():
            factors = [Pi + factor(j, k, transposed=flag) for j, k, flag in self._factors(gamma)]
            word = fold.join(" ".join(factors[k : k + step]) for k in range(0, len(factors), step))
            if self.is_path:
                word = word.removeprefix(Pi)
            words.append(word if weight == self._common else f"{weight} {word}")
        return words

    def __str__(self) -> str:
        at = "0" if self.is_path else "λ"
        words = "\n  + ".join(self._words("Π", "S(t{}−t{})", "ᵀ", (f"D({at})", f"D^[1]({at})")))
        if self.is_path:
            start, end = ("∫ ", f" dt1 … dt{self.r}") if self.domain == "time" else ("", "")
            return console_text(f"A mean adds {self.prefactor} {start}vᵀ(\n    {words}\n)v{end}, with v = Πx̄ + ℓ/2")
        if self.domain == "time":
            return console_text(
                f"K_{self.r}(φ(t)) = {self.prefactor} ∫ Tr(\n    {words}\n) dt1 … dt{self.r}, over [0, t]^{self.r}"
            )
        return console_text(
            f"lim K_{self.r}(φ(t))/t = {self.prefactor * sympy.pi}/π ∫ Tr(\n    {words}\n) dλ, over all λ"
        )

    def latex(self) -> str:
        """An `aligned` environment in which each word starts a line."""
        at = "0" if self.is_path else r"\lambda"
        densities = f"D({at})", f"D^{{[1]}}({at})"
        words = self._words(r"\Pi ", "S(t_{{{}}}-t_{{{}}})", r"^{\mathrm{T}}", densities, " \\\\\n&\\qquad ")
        left = rf"\mathbf{{K}}_{{{self.r}}}(\varphi(t))"
        limits, measure = f"_{{[0,t]^{{{self.r}}}}}", rf"dt_1 \cdots dt_{{{self.r}}}"
        if self.domain == "frequency":
            left, limits, measure = rf"\lim_{{t\to\infty}} \frac{{1}}{{t}} {left}", r"_{-\infty}^{\infty}", r"d\lambda"
        opening = rf"{left} = {sympy.latex(self.prefactor)} \int{limits} \operatorname{{Tr}}\Big("
        body, closing = " \\\\\n&+ ".join(words), rf"\Big)\, {measure}"
        if self.is_path:
            start, end = (rf"\int{limits}", measure) if self.domain == "time" else ("", "")
            opening, closing = (
                rf"\text{{a mean adds }} {self.prefactor} {start} v^{{\mathrm{{T}}}}\Big(",
                rf"\Big) v\, {end}",
            )
        return f"\\begin{{aligned}}\n&{opening} \\\\\n&\\quad {body} \\\\\n&{closing}\n\\end{{aligned}}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def cumulant_formula(r: int, domain: Domain = "frequency", *, merge: bool = False, driven: bool = False) -> Formula:
    """The cumulant's formula, written out.

    Args:
        r: The order, from 2 to 14.
        domain: "time" for Theorem 3, or "frequency" for Theorem 4.
        merge: Join terms that are equal by cycling and transposition.
        driven: Give what a mean adds: the paths, weighted by Δ of order r + 1. That is an extension of the paper.

    Returns:
        The formula, which prints as text and gives LaTeX or a SymPy expression.

    >>> print(cumulant_formula(3, "time", merge=True))  # (141)
    K_3(φ(t)) = 8 ∫ Tr(
        ΠS(t1−t2) ΠS(t2−t3) ΠS(t1−t3)ᵀ
    ) dt1 … dt3, over [0, t]^3
    """
    r = _as_order(r)
    as_choice("domain", domain, ("time", "frequency"))
    terms: Counter[str] = Counter()
    for index, weight in enumerate(delta_table(r + driven)):
        gamma = pattern_at(r + driven, index)
        terms[(path_class if driven else trace_class)(gamma) if merge else gamma] += weight
    return Formula(r, domain, dict(terms), driven)


def _as_order(r: int) -> int:
    r = as_integer("r", r, 2)
    if r > MAX_FORMULA_ORDER:
        raise LimitError(
            f"the formula of order {r} has 2^{r - 2} terms, and is written out up to r = {MAX_FORMULA_ORDER}. "
            f"Get its coefficients from {remedy('delta_table', '`qumulant delta`')}, "
            f"or its value from {remedy('cumulant_rates', '`qumulant rates`')}."
        )
    return r


def word_sum(weights: Sequence[int]) -> sympy.Expr:
    """Σ weight × word of γ over a table of Δ, in the noncommuting letters a for 0 and b for 1.

    Args:
        weights: 2^(r−2) integers, in table order.

    Returns:
        A SymPy expression.

    >>> word_sum([1, 2, 2, 1])
    2*a*b + a**2 + 2*b*a + b**2
    """
    r = _as_order(len(weights).bit_length() + 1)
    if len(weights) != 1 << (r - 2):
        raise InputError(f"a table has a power of two of entries, got {len(weights)}")
    letters = dict(zip("01", sympy.symbols("a b", commutative=False), strict=True))
    return sympy.Add(*(w * sympy.Mul(*(letters[bit] for bit in pattern_at(r, k))) for k, w in enumerate(weights)))


def recurrence_words(r: int) -> sympy.Expr:
    """Ψ_(r−1), where Ψ = Σ Ψ_n xⁿ/n! solves Ψ' = (1 + Ψb)(1 + aΨ) from Ψ(0) = 0. It equals `word_sum` of Δ.

    Args:
        r: The order, from 2 to 14.

    Returns:
        A SymPy expression in the noncommuting a and b.

    >>> recurrence_words(4)
    2*a*b + a**2 + 2*b*a + b**2
    """
    a, b = sympy.symbols("a b", commutative=False)
    Psi = [sympy.S.Zero, sympy.S.One]
    for n in range(1, _as_order(r) - 1):
        splits = (comb(n, j) * Psi[j] * b * a * Psi[n - j] for j in range(1, n))
        Psi.append(sympy.expand(sympy.Add(Psi[n] * b, a * Psi[n], *splits)))
    return Psi[-1]
