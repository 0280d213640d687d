"""What correlations and spectra share: the number of a channel, and the columns of a table."""

from collections.abc import Sequence

from _qumulant.errors import InputError, as_integer

from ..kernels.arrays import Vector
from ..kernels.digits import estimate_text

_DIGITS = 10  # in a table, which has many columns


def as_channel(channel: int, count: int) -> int:
    """The place of one of `count` Lindblad operators."""
    place = as_integer("channel", channel, 0)
    if place >= count:
        raise InputError(f"the channels are numbered from 0 to {count - 1}, got {place}")
    return place


def text_columns(values: Vector, errors: Vector) -> list[Sequence[str]]:
    """A table's column of values, cut to the digits that hold, and its column of errors."""
    cells = (estimate_text(value, error, _DIGITS) for value, error in zip(values, errors, strict=True))
    return list(zip(*cells, strict=True))
