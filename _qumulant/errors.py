"""The errors and the warning that every package of the project raises, and the check of an integer argument."""

import contextlib
import operator
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import SupportsIndex, TypeAlias, TypeVar

_Choice = TypeVar("_Choice", bound=str)

Progress: TypeAlias = Callable[[int, int], None]
"""Long computations call this, if given, with the work done and the work in all."""

NO_CHANNELS = (
    "counts need the experiment's own channels, and a diffusion matrix does not say what they are: many sets of them "
    "give the same D, and each counts differently. Give R and M, a B that satisfies (14), or the Lindblad operators."
)


class InputError(ValueError):
    """The input is not valid. The message names the cause and the remedy."""


class LimitError(InputError):
    """The request is valid, but past a stated limit. The message gives its size and a cheaper route."""


class UnstableError(InputError):
    """The oscillator has no steady state, as A is not Hurwitz."""


class UndecidedError(UnstableError):
    """Whether A is Hurwitz is lost in rounding."""


class UnphysicalError(InputError):
    """No quantum system has these matrices, as they would not keep the commutators of X."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked, or an approximation is used where it does not hold."""


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """A block in which the message of any `InputError` begins with this place, such as a file."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place} "):
            raise
        raise type(error)(f"{place}: {error}") from None


def as_integer(name: str, value: SupportsIndex, minimum: int) -> int:
    """Return `value` as a Python integer of at least `minimum`."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None:
        raise InputError(f"{name} must be an integer, got {value!r}")
    if number < minimum:
        raise InputError(f"{name} must be at least {minimum}, got {digits(number)}")
    return number


def as_choice(name: str, value: object, choices: Sequence[_Choice], remedy: str = "") -> _Choice:
    """Return the one of `choices` that `value` is."""
    for choice in choices:
        if isinstance(value, str) and value == choice:
            return choice
    *others, last = map(repr, choices)
    raise InputError(f"{name} must be {', '.join(others)} or {last}, got {value!r}{remedy}")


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
