"""The names of Lindblad operators, which must not depend on their rates.

SymPy makes 0·a a plain zero. In a sweep that starts at a rate of 0, the channel would then lose its name, and the next
would inherit its number. So our ladder operators give a zero that remembers them.
"""

import cmath
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy

from .matrices import exact

PRIORITY = 10.001  # just above a number's, so that SymPy asks our classes for a product from either side


class Closed(sympy.Integer):  # type: ignore[misc]
    """Zero times a ladder operator. To all arithmetic it is the integer 0."""

    __slots__ = ("operator",)
    _op_priority = PRIORITY

    def __new__(cls, operator: sympy.Expr) -> "Closed":
        self: Closed = sympy.Expr.__new__(cls)
        self.p, self.operator = 0, operator
        return self

    def __getnewargs__(self) -> tuple[sympy.Expr]:
        return (self.operator,)

    def __mul__(self, other: Any) -> Any:
        return self if _is_finite_scalar(other) else sympy.S.Zero * other

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        return self if _is_finite_scalar(other) and other != 0 else sympy.S.Zero / other

    def __neg__(self) -> "Closed":
        return self


def _is_finite_scalar(value: object) -> bool:
    if isinstance(value, sympy.Expr):
        return bool(value.is_commutative) and not value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo)
    return isinstance(value, numbers.Complex) and cmath.isfinite(value)


class Names(NamedTuple):
    """A name for each Lindblad operator, and a note if some may not be those that the user expects."""

    names: list[str]
    warnings: list[str]


def ladders_in(operator: sympy.Expr) -> set[sympy.Expr]:
    """Each a and each a† in an expression, whether SymPy's or a `Ladder`."""
    return {node for node in sympy.preorder_traversal(operator) if hasattr(node, "is_annihilation")}


def is_bogoliubov(operator: sympy.Expr) -> bool:
    """Whether a Lindblad operator mixes a mode's a with its a† as a squeezed bath's does, and not as a position."""
    operator = exact("lindblad", operator)
    ladders = ladders_in(operator)
    pairs = [(ladder, ladder.adjoint()) for ladder in ladders if ladder.adjoint() in ladders]
    return any(_weight(operator, first) != _weight(operator, second) for first, second in pairs)


def _weight(operator: sympy.Expr, ladder: sympy.Expr) -> sympy.Expr:
    """The squared size of a ladder operator's coefficient."""
    coefficient = sympy.expand(operator).coeff(ladder)
    return sympy.expand(coefficient * sympy.conjugate(coefficient))


def channel_names(lindblad: Sequence[sympy.Expr]) -> Names:
    """a_out for a multiple of a, a_in for one of a†, and else ck for the k-th. A name that recurs gets a number."""
    stems: list[str] = []
    bare_zeros = []
    for k, operator in enumerate(lindblad, start=1):
        operator = operator.operator if isinstance(operator, Closed) else exact("lindblad", operator)
        mode, *others = ladders_in(operator) or [None]
        if operator == 0:
            bare_zeros.append(k)
        if mode is not None and not others and str(mode.name).isidentifier():
            stems.append(f"{mode.name}_{'out' if mode.is_annihilation else 'in'}")
        elif operator == 0 and stems and stems[-1].endswith("_out"):  # as for a thermal bath at zero temperature
            stems.append(stems[-1].removesuffix("out") + "in")
        else:
            stems.append(f"c{k}")
    names = [f"{stem}{stems[: k + 1].count(stem)}" if stems.count(stem) > 1 else stem for k, stem in enumerate(stems)]
    if not bare_zeros or names[bare_zeros[0] :] == stems[bare_zeros[0] :]:
        return Names(names, [])
    warning = (
        f"Lindblad operator {bare_zeros[0]} is a plain zero, which has no name, so the numbers of those after it may "
        f"have moved: the channels are {', '.join(names)}. Give the operators as a dictionary to fix their names."
    )
    return Names(names, [warning])
