"""Numbers as text, to the digits that hold, and as the columns of a result."""

from functools import partial
from typing import TypeAlias

import mpmath

from _qumulant.columns import Column
from _qumulant.latex import ERROR_DIGITS, Number

from .arrays import Vector

Real: TypeAlias = float | mpmath.mpf

_MAX_LISTED = 6


def list_text(values: Vector) -> str:
    """The first few values, for a message."""
    text = ", ".join(f"{value:g}" for value in values[:_MAX_LISTED])
    return f"{text}, …" if len(values) > _MAX_LISTED else text


def number_text(value: Real, digits: int = 15) -> str:
    """A double or an `mpmath.mpf` to `digits` significant digits."""
    if isinstance(value, mpmath.mpf):
        return str(mpmath.nstr(value, digits, min_fixed=0, max_fixed=0))
    return f"{value:.{digits}g}"


def estimate_text(value: Real, error: Real, most: int = 15) -> tuple[str, str]:
    """A value, cut to one digit past those that its error leaves certain and to `most` digits, and the error."""
    return number_text(value, _digits_that_hold(value, error, most)), number_text(error, ERROR_DIGITS)


def _digits_that_hold(value: Real, error: Real, most: int) -> int:
    if not (value and error and mpmath.isfinite(value)):
        return most
    certain = mpmath.floor(mpmath.log10(abs(value) / mpmath.mpf(error))) + 1 if mpmath.isfinite(error) else 0
    return min(max(int(certain) + 1, 1), most)


def number_cell(value: Real, digits: int = 15, error: Real = 0) -> Number:
    """A table's cell with `digits` significant digits. LaTeX rounds it further, at its error."""
    return Number(number_text(value, digits), value, error, digits)


def estimate_cell(value: Real, error: Real, most: int = 15) -> Number:
    """A table's cell with the digits of `estimate_text`."""
    return number_cell(value, _digits_that_hold(value, error, most), error)


def row_cell(row: Vector) -> Number:
    """A table's cell with a row of a matrix, spaced so that its entries line up with those of the next row."""
    return Number("  ".join(f"{x:< 11.6g}" for x in row), row)


def number_column(key: str, title: str, values: Vector, digits: int = 15) -> Column:
    """Values that are shown to a fixed number of digits."""
    return Column(key, title, values, partial(number_text, digits=digits))


def estimate_column(key: str, title: str, values: Vector, errors: Vector, most: int = 15) -> Column:
    """Values that are shown to the digits that hold."""
    return Column(key, title, values, partial(estimate_cell, most=most), errors)


def error_column(errors: Vector, key: str = "error", title: str = "") -> Column:
    """The errors of the column before it."""
    return number_column(key, title, errors, ERROR_DIGITS)
