"""The ladder operators that Python callers get. Only they need SymPy's quantum package, which is slow to load."""

import numbers
from typing import Any

import sympy
from sympy.physics.quantum import boson

from .channels import PRIORITY, Closed


class BosonOp(boson.BosonOp):  # type: ignore[misc]
    """SymPy's operator, and equal to it. It has the same name, as SymPy finds commutators and hashes by that."""

    _op_priority = PRIORITY
    __hash__ = boson.BosonOp.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, boson.BosonOp) and bool(self.args == other.args)

    def __mul__(self, other: Any) -> Any:
        return Closed(self) if _is_zero(other) else super().__mul__(other)

    def __rmul__(self, other: Any) -> Any:
        return Closed(self) if _is_zero(other) else super().__rmul__(other)

    def _eval_adjoint(self) -> "BosonOp":
        return BosonOp(str(self.name), not self.is_annihilation)


def _is_zero(value: Any) -> bool:
    if isinstance(value, sympy.Expr):
        return bool(value.is_Number and value.is_zero) and not isinstance(value, Closed)
    return isinstance(value, numbers.Number) and not value
