"""Formulas in parameters, worked out with numbers first.

Multiplied out, (x + y + z)**90 has thousands of terms, and a chain of formulas doubles at each link. So a long formula
stands in the matrices as one symbol, whose value is worked out anew for each set of values.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import sympy

from _qumulant.errors import LimitError
from _qumulant.notes import Kind, Note
from symbolic.domains import partial_functions, require_defined

from ..files.variables import MAX_EXPONENT, VECTORS
from .definition import Definition, Matrices

Values: TypeAlias = Mapping[sympy.Symbol, sympy.Expr]

MAX_TERMS = 5_000  # of what must be multiplied out: operators, complex numbers and closed forms
_MAX_NODES = 50_000  # in the tree of a closed form
_SHORT_TERMS = 32
_SHORT_NODES = 80
_SHORT_NESTING = 2  # of functions and roots within each other, whose signs SymPy takes very long to decide
_SHORT_BITS = 4_000  # of a numerator or a denominator
_KEPT_DIGITS = 50  # of a number that is too long to keep exact
_COMPLEX_GROWTH = 4  # the terms that a function of a complex number makes of each of its argument's
_ROUNDED = "A formula's exact value is too long to keep, so it is rounded. Exact rates are those of the rounded model."


def worked_out(values: Values, formulas: Values) -> dict[sympy.Symbol, sympy.Expr]:
    """The `values`, and the value of each formula. A formula may hold the symbols of earlier ones."""
    found = dict(values)
    for symbol, formula in formulas.items():
        found[symbol] = value_of_long(formula, found)
    return found


def value_of_long(formula: sympy.Expr, values: Values) -> sympy.Expr:
    """A long formula's value. One that would be irrational is worked out in floating point from the start."""
    own = {symbol: values.get(symbol, symbol) for symbol in formula.free_symbols}
    is_irrational = _nesting(formula) > 0 or not all(value.is_Rational for value in own.values())
    if is_irrational and all(value.is_number for value in own.values()):
        own = {symbol: value.evalf(_KEPT_DIGITS) for symbol, value in own.items()}
    return value_of(formula, own)


def value_of(formula: sympy.Expr, values: Values) -> sympy.Expr:
    """A formula's value, if it has one."""
    require_defined(partial_functions([formula]), values)
    value = rounded_if_long(formula.xreplace(values))
    require_in_range(value)
    if value.is_commutative:
        require_expandable(value)
    return value


def filled_in(definition: Definition, values: Values, formulas: Values) -> Definition:
    """The definition with values in place of its symbols. A vector that is then zero is left out."""
    known = worked_out(values, formulas)
    require_defined(definition.matrices.partial_functions, known)

    def fill(entry: Any) -> Any:
        return entry.xreplace(known) if hasattr(entry, "xreplace") else entry

    filled = {key: np.frompyfunc(fill, 1, 1)(x) if x.dtype == object else x for key, x in definition.matrices.items()}
    matrices = Matrices(
        {key: x for key, x in filled.items() if key not in VECTORS or x.any()}, definition.matrices.joined
    )
    notes = definition.notes
    if any(known[symbol].has(sympy.Float) for symbol in formulas):
        notes += (Note(_ROUNDED, Kind.READING),)
    return definition._replace(matrices=matrices, constant=fill(definition.constant), notes=notes)


def is_long(expression: sympy.Expr) -> bool:
    """Whether it would be slow to multiply out, or to build on."""
    if _has_more_nodes(expression, _SHORT_NODES) or expanded_terms(expression) > _SHORT_TERMS:
        return True
    if _nesting(expression) > _SHORT_NESTING:
        return True
    fractions = expression.atoms(sympy.Rational)
    return any(max(x.p.bit_length(), x.q.bit_length()) > _SHORT_BITS for x in fractions)


def rounded_if_long(expression: sympy.Expr) -> sympy.Expr:
    """A long number in floating point. Anything else stays as it is."""
    return expression.evalf(_KEPT_DIGITS) if expression.is_number and is_long(expression) else expression


def require_expandable(expression: sympy.Expr) -> None:
    """Refuse what would take long to multiply out."""
    if _has_more_nodes(expression, _MAX_NODES) or expanded_terms(expression) > MAX_TERMS:
        raise LimitError(f"multiplied out, it could have more than {MAX_TERMS:,} terms. Give numbers or matrices")


def require_in_range(expression: sympy.Expr) -> None:
    """Refuse a number, or a coefficient, that no double could hold."""
    coefficient, _ = expression.as_coeff_Mul()
    size = abs(expression.evalf(3)) if expression.is_number else abs(coefficient)
    if size and not 10.0**-MAX_EXPONENT / 2 <= size <= 10.0 ** (MAX_EXPONENT + 1):
        raise LimitError(f"it is outside the range 1e±{MAX_EXPONENT}. Change the units")


@lru_cache(maxsize=4096)
def expanded_terms(expression: sympy.Expr) -> int:
    """A bound on the terms, inside functions too, once every bracket is multiplied out. It stops past the limit."""
    counts = [expanded_terms(argument) for argument in expression.args]
    if expression.is_Add:
        terms = sum(counts)
    elif expression.is_Pow and expression.exp.is_number:
        power = math.ceil(min(abs(complex(expression.exp)), MAX_TERMS))
        terms = math.comb(counts[0] + power - 1, power)
    else:
        terms = math.prod(counts)
    is_polynomial = expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer)
    if counts and not is_polynomial and expression.has(sympy.I):
        terms *= _COMPLEX_GROWTH
    return min(terms, MAX_TERMS + 1)


def _nesting(expression: sympy.Expr) -> int:
    inner = max(map(_nesting, expression.args), default=0)
    is_root = expression.is_Pow and not expression.exp.is_Integer
    return inner + 1 if expression.is_Function or is_root else inner


def _has_more_nodes(expression: sympy.Expr, limit: int) -> bool:
    return any(True for _ in islice(sympy.preorder_traversal(expression), limit, None))
