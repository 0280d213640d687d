"""Numbers as text, to the digits that hold."""

from typing import TypeAlias

import mpmath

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
    digits = most
    if value and error and mpmath.isfinite(value):
        certain = mpmath.floor(mpmath.log10(abs(value) / mpmath.mpf(error))) + 1 if mpmath.isfinite(error) else 0
        digits = min(max(int(certain) + 1, 1), most)
    return number_text(value, digits), number_text(error, 2)
