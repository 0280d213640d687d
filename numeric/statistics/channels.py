"""What correlations and spectra share: the steady state, the number of a channel, and the columns of a table."""

from collections.abc import Sequence

from _qumulant.errors import InputError, UnstableError, as_integer

from ..kernels.arrays import Vector
from ..kernels.digits import estimate_text
from ..system.oscillator import Oscillator

_DIGITS = 10  # in a table, which has many columns


def steady_notes(oscillator: Oscillator) -> tuple[str, ...]:
    """Refuse an oscillator with no steady state, and say so if an initial state is left out."""
    if not oscillator.dynamics.is_stable:
        raise UnstableError("correlations and spectra are those of the steady state, and the oscillator has none")
    return () if oscillator.initial is None else ("This is in the steady state. The initial state has no part in it.",)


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
