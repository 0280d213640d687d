"""What a claim is, and how its two sides are compared."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .subject import Subject

Verdict: TypeAlias = Literal["holds", "erratum", "fails"]

EXACT, SYMBOLIC, NUMERIC, MONTE_CARLO = "exact", "symbolic", "numeric", "Monte Carlo"


class Comparison(NamedTuple):
    """The entry at which two sides are furthest apart, and how far that is."""

    left: str
    right: str
    gap: float
    entries: int


@dataclass(frozen=True)
class Sides:
    """Two values, or two arrays of them, that should be equal, or with `at_most` should satisfy left ≤ right.

    With no `tolerance` they are compared exactly, and the gap counts the entries that differ. Otherwise the gap is the
    difference over `size`, which is by default the largest entry. `printed` is the right side as the paper prints it,
    where that is in doubt.
    """

    left: Any
    right: Any
    tolerance: float | None = None
    size: Any = None
    at_most: bool = False
    printed: Any = None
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
        return Comparison(_text(left.flat[worst]), _text(right.flat[worst]), gap, left.size)

    def agrees(self, comparison: Comparison) -> bool:
        """Whether a gap is within the tolerance."""
        return comparison.gap <= (self.tolerance or 0)


def _text(value: Any) -> str:
    if isinstance(value, complex):
        return f"{value.real:.10g}" if not abs(value.imag) > 1e-12 * abs(value) else f"{value:.10g}".replace("j", "i")
    text = str(value)
    return text if len(text) <= 64 else text[:60] + " …"


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, and the function that computes its sides.

    `routes` names the route to each side. `covers` lists other references that it checks, and `uses` the public
    functions that implement it. A `general` claim holds for any oscillator. A claim with a `misprint` states the
    corrected form, and its sides include the printed one.
    """

    ref: str
    statement: str
    kind: str
    routes: tuple[str, str]
    compute: Callable[[Subject], Sides]
    covers: tuple[str, ...] = ()
    uses: tuple[str, ...] = ()
    general: bool = False
    misprint: str = ""


def claim(
    ref: str,
    statement: str,
    kind: str,
    routes: tuple[str, str],
    *,
    covers: str = "",
    uses: str = "",
    general: bool = False,
    misprint: str = "",
) -> Callable[[Callable[[Subject], Sides]], Claim]:
    """Make a function of a `Subject` into a `Claim`. `covers` and `uses` are lists with spaces between."""
    equations = tuple(f"({number})" for number in covers.split())
    return lambda compute: Claim(
        ref, statement, kind, routes, compute, equations, tuple(uses.split()), general, misprint
    )
