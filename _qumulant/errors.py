"""The errors and the warning that every package of the project raises, and the check of an integer argument."""

import operator
from collections.abc import Callable
from decimal import Decimal
from typing import SupportsIndex, TypeAlias

Progress: TypeAlias = Callable[[int, int], None]
"""Long computations call this, if given, with the work done and the work in all."""


class InputError(ValueError):
    """The input is not valid. The message names the cause and the remedy."""


class LimitError(InputError):
    """The request is valid, but past a stated limit. The message gives its size and a cheaper route."""


class UnstableError(InputError):
    """The oscillator has no steady state, as A is not Hurwitz."""


class UndecidedError(UnstableError):
    """Whether A is Hurwitz is lost in rounding."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked, or an approximation is used where it does not hold."""


def as_integer(name: str, value: SupportsIndex, minimum: int) -> int:
    """Return `value` as a Python integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, SupportsIndex):
        raise InputError(f"{name} must be an integer, got {value!r}")
    number = operator.index(value)
    if number < minimum:
        raise InputError(f"{name} must be at least {minimum}, got {digits(number)}")
    return number


def require_type(name: str, value: object, kind: type | tuple[type, ...], wanted: str) -> None:
    """Refuse a `value` of another type. `wanted` says what to give, and how to make it."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is of the type {type(value).__name__}, and must be {wanted}")


def digits(count: int) -> str:
    """The decimal digits of an integer of any length; `str` refuses more than 4,300.

    Args:
        count: Any integer.

    Returns:
        Its digits, with a minus sign if it has one.

    >>> len(digits(10**5000))
    5001
    """
    return f"{Decimal(count):f}"
