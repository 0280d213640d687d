"""The two sides of a claim, and how they are compared."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from symbolic import Operator

_LONGEST_EXPRESSION = 64  # characters; a longer one is summarised


class Comparison(NamedTuple):
    """The entry at which two sides are furthest apart, and how far that is. For an inequality, −gap is the margin."""

    left: str
    right: str
    gap: float
    entries: int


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
        if (left.shape != right.shape and left.ndim and right.ndim) or not left.size:
            return Comparison(f"shape {left.shape}", f"shape {right.shape}", math.inf, 0)
        left, right = np.broadcast_arrays(left, right)
        if self.tolerance is None:
            differing = np.flatnonzero(left != right)
            interesting = differing if differing.size else np.flatnonzero(left != 0)
            worst, gap = interesting[-1] if interesting.size else 0, float(differing.size)
        else:
            size = abs(left[np.isfinite(left)]).max(initial=0) if self.size is None else self.size
            with np.errstate(all="ignore"):
                gaps = ((left - right).real if self.at_most else abs(left - right)) / size
            gaps = np.where(left == right, 0.0, np.where(np.isnan(gaps), np.inf, gaps)).ravel()
            worst = gaps.argmax() if gaps.any() else abs(left).argmax()
            gap = float(gaps[worst])
        return Comparison(value_text(left.flat[worst]), value_text(right.flat[worst]), gap, left.size)

    def agrees(self, comparison: Comparison) -> bool:
        """Whether a gap is within the tolerance."""
        return -(self.tight or math.inf) <= comparison.gap <= (self.tolerance or 0)

    def gap_text(self, comparison: Comparison) -> str:
        """A gap in words."""
        if self.tolerance is None:
            return f"entries that differ: {comparison.gap:g}"
        if not self.at_most:
            return f"gap {comparison.gap:.2g}, tolerance {self.tolerance:.2g}"
        allowed = f"{-self.tolerance:.2g} to {self.tight:.2g}" if self.tight else f"{-self.tolerance:.2g} or more"
        return f"least margin {0 - comparison.gap:.2g}, allowed {allowed}"


def value_text(value: Any) -> str:
    """A value in full, or for a long expression its terms and its degree. Nothing is cut.

    >>> value_text(sympy.expand((sympy.Symbol("x") + sympy.Symbol("y") + 1) ** 5))
    'a polynomial of 21 terms, of degree 5 in 2 variables'
    """
    if isinstance(value, complex):
        return f"{value.real:.10g}" if not abs(value.imag) > 1e-12 * abs(value) else f"{value:.10g}".replace("j", "i")
    value = value.expression() if isinstance(value, Operator) else value
    if not getattr(value, "free_symbols", None):
        return str(value)
    terms = sympy.Add.make_args(value)
    if len(terms) <= _LONGEST_EXPRESSION // 4 and len(text := str(value)) <= _LONGEST_EXPRESSION:
        return text
    powers = ([factor.as_base_exp() for factor in sympy.Mul.make_args(term)] for term in terms)
    degree = max(sum(power for base, power in factors if base.is_Symbol) for factors in powers)
    return f"a polynomial of {len(terms):,} terms, of degree {degree} in {len(value.free_symbols)} variables"
