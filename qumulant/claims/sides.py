"""The two sides of a claim, and how they are compared."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from symbolic import Operator

_LONGEST_EXPRESSION = 64  # characters; a longer one is summarised
_MOST_TERMS = _LONGEST_EXPRESSION // 4  # a term with its " + " takes four characters or more
_NEGLIGIBLE_IMAGINARY = 1e-12  # up to this share of the modulus, an imaginary part is not shown


class Comparison(NamedTuple):
    """The entry at which two sides are furthest apart, and how far that is."""

    left: str
    right: str
    gap: float
    entries: int

    @property
    def margin(self) -> float:
        """For an inequality, how far it is from equality."""
        return 0 - self.gap  # -gap would turn a gap of 0 into a margin of "-0"


@dataclass(frozen=True)
class Sides:
    """Two values, or two arrays of them, that should be equal, or with `at_most` should satisfy left ≤ right.

    With no `tolerance` they are compared exactly, and the gap counts the entries that differ. Otherwise the gap is the
    difference over `size`, which is by default the largest entry. An inequality with `tight` must also come within that
    margin of equality, so that a bound that is too weak fails too. `printed` is the right side as the paper prints it,
    where that is in doubt. A claim's later sides name their `case`, and their `routes` if those are new.
    """

    left: Any
    right: Any
    tolerance: float | None = None
    size: Any = None
    at_most: bool = False
    tight: float | None = None
    printed: Any = None
    case: str = ""
    routes: tuple[str, str] | None = None
    remark: str = ""

    def compare(self, right: Any) -> Comparison:
        """The left side against `right`."""
        kind = object if self.tolerance is None else complex
        left, right = (np.array(side, dtype=kind) for side in (self.left, right))
        has_scalar = left.ndim == 0 or right.ndim == 0  # a scalar is set against every entry of the other side
        if left.size == 0 or (left.shape != right.shape and not has_scalar):
            return Comparison(f"shape {left.shape}", f"shape {right.shape}", math.inf, 0)
        left, right = np.broadcast_arrays(left, right)
        shown, gap = _exact_gap(left, right) if self.tolerance is None else self._relative_gap(left, right)
        return Comparison(value_text(left.flat[shown]), value_text(right.flat[shown]), gap, left.size)

    def _relative_gap(self, left: NDArray[Any], right: NDArray[Any]) -> tuple[int, float]:
        """The flat index of the worst entry, or of the largest if all are equal, and its gap."""
        size = abs(left[np.isfinite(left)]).max(initial=0) if self.size is None else self.size
        with np.errstate(all="ignore"):
            excess = (left - right).real if self.at_most else abs(left - right)
            gaps = excess / size
        gaps = np.where(np.isnan(gaps), np.inf, gaps)  # what cannot be compared fails
        gaps = np.where(left == right, 0.0, gaps).ravel()  # but equal entries agree, even at ∞ − ∞ or 0/0
        shown = gaps.argmax() if gaps.any() else abs(left).argmax()
        return int(shown), float(gaps[shown])

    def agrees(self, comparison: Comparison) -> bool:
        """Whether a gap is within the tolerance."""
        widest_margin = self.tight or math.inf
        return -widest_margin <= comparison.gap <= (self.tolerance or 0)

    def gap_text(self, comparison: Comparison) -> str:
        """A gap in words."""
        if self.tolerance is None:
            return f"entries that differ: {comparison.gap:g}"
        if not self.at_most:
            return f"gap {comparison.gap:.2g}, tolerance {self.tolerance:.2g}"
        allowed = f"{-self.tolerance:.2g} to {self.tight:.2g}" if self.tight else f"{-self.tolerance:.2g} or more"
        return f"least margin {comparison.margin:.2g}, allowed {allowed}"


def _exact_gap(left: NDArray[Any], right: NDArray[Any]) -> tuple[int, float]:
    """The flat index of the last entry that differs, or else of the last that is not zero, and how many differ."""
    differing = np.flatnonzero(left != right)
    if differing.size:
        return int(differing[-1]), float(differing.size)
    nonzero = np.flatnonzero(left != 0)
    shown = int(nonzero[-1]) if nonzero.size else 0
    return shown, 0.0


def value_text(value: Any) -> str:
    """A value in full, or for a long expression its terms and its degree. Nothing is cut.

    >>> value_text(sympy.expand((sympy.Symbol("x") + sympy.Symbol("y") + 1) ** 5))
    'a polynomial of 21 terms, of degree 5 in 2 variables'
    """
    if isinstance(value, complex):
        if abs(value.imag) > _NEGLIGIBLE_IMAGINARY * abs(value):
            return f"{value:.10g}".replace("j", "i")
        return f"{value.real:.10g}"
    if isinstance(value, Operator):
        value = value.expression()
    if not getattr(value, "free_symbols", None):
        return str(value)
    terms = sympy.Add.make_args(value)
    if len(terms) <= _MOST_TERMS:  # spares the printing of an expression that cannot fit
        text = str(value)
        if len(text) <= _LONGEST_EXPRESSION:
            return text
    powers = ([factor.as_base_exp() for factor in sympy.Mul.make_args(term)] for term in terms)
    degree = max(sum(power for base, power in factors if base.is_Symbol) for factors in powers)
    return f"a polynomial of {len(terms):,} terms, of degree {degree} in {len(value.free_symbols)} variables"
