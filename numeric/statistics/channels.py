"""What correlations and spectra share: the steady state, the number of a channel, and the columns of a table."""

from _qumulant.columns import Column
from _qumulant.errors import InputError, UnstableError, as_integer

from ..kernels.arrays import Vector
from ..kernels.digits import error_column, estimate_column
from ..system.oscillator import Oscillator

DIGITS = 10  # in a table, which has many columns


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


def curve_columns(key: str, title: str, values: Vector, errors: Vector) -> list[Column]:
    """A column of values, and that of their errors."""
    return [estimate_column(key, title, values, errors, DIGITS), error_column(errors, f"{key}_error", f"{title} error")]
