"""The table of Δ, a window of it, or one entry."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

import combinat
from _qumulant.columns import Column, table_of
from _qumulant.errors import InputError, LimitError, as_choice
from _qumulant.remedies import option, remedy
from _qumulant.results import Result
from combinat.coefficients import MAX_TABLE_ORDER, as_window

from .listing import letters_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 1 << 22
_MAX_INT64_ORDER = 24  # up to this order, every Δ fits in 64 bits

Route: TypeAlias = Literal["recurrence", "permutations", "pairings"]

_BY_ENUMERATION = {
    "permutations": combinat.delta_table_from_permutations,
    "pairings": combinat.delta_table_from_pairings,
}


class Coefficients(Result):
    """Consecutive entries of the table of Δ: the data of Figure 2. They are computed when first asked for.

    Args:
        r: The order.
        start, stop: The window start ≤ index < stop. No `stop` is the table's end.
        gamma: In place of a window, one pattern of r − 2 bits.
        method: "recurrence", or enumeration of "permutations" or of "pairings".
        sets: The table also gives each descent set and composition.

    >>> Coefficients(5, start=1, stop=4).values.tolist()
    [3, 5, 3]
    """

    notes = ()

    def __init__(
        self,
        r: int,
        start: int = 0,
        stop: int | None = None,
        *,
        gamma: str | None = None,
        method: Route = "recurrence",
        sets: bool = False,
    ) -> None:
        self.r = r
        self._method = method
        self._sets = sets
        self._gamma = gamma
        self.start, self.stop = as_window(r, start, stop)
        as_choice("method", method, ("recurrence", *_BY_ENUMERATION))
        if gamma is not None:
            self.start = combinat.pattern_index(gamma)
            self.stop = self.start + 1
            if len(gamma) != r - 2:
                raise InputError(
                    f"gamma must have r − 2 = {r - 2} bits, got {len(gamma)}. It belongs to r = {len(gamma) + 2}."
                )

    @property
    def size(self) -> int:
        """The number of entries."""
        return self.stop - self.start

    @property
    def _is_whole(self) -> bool:
        return self.size == 1 << (self.r - 2)

    @cached_property
    def values(self) -> NDArray[Any]:
        """The entries, exact."""
        if self._method in _BY_ENUMERATION:
            return _BY_ENUMERATION[self._method](self.r)[self.start : self.stop]
        if self.size == 1:
            return np.array([combinat.delta(combinat.pattern_at(self.r, self.start))], dtype=object)
        if self._is_whole:
            return combinat.delta_table(self.r, dtype=np.int64 if self.r <= _MAX_INT64_ORDER else object)
        return combinat.delta_window(self.r, self.start, self.stop)

    def extremes(self) -> dict[str, int]:
        """The window, and its least and greatest entries. A long window is not computed for this."""
        is_computed = "values" in vars(self)  # where cached_property keeps it
        if self.size > MAX_ROWS and not is_computed:
            _, minima, maxima = combinat.delta_envelope(self.r, self.start, self.stop)
            least = min(minima)
            greatest = max(maxima)
        else:
            least = int(self.values.min())
            greatest = int(self.values.max())
        window = {"r": self.r, "n": self.r - 1, "start": self.start, "stop": self.stop}
        return window | {"minimum": least, "maximum": greatest}

    def _columns(self) -> list[Column]:
        values_will_refuse = self._is_whole and self.r > MAX_TABLE_ORDER  # with a message of their own
        if self.size > MAX_ROWS and not values_will_refuse:
            raise LimitError(
                f"a table stops at {MAX_ROWS:,} rows, got {self.size:,}. Take {remedy('its values', '--json')}, "
                f"or a window with {option('start')} and {option('stop')}."
            )
        values = self.values.tolist()
        indices = range(self.start, self.stop)
        leading = 1 << (self.r - 2)  # keeps the zeros at the front of γ
        patterns = [f"{leading + k:b}"[1:] for k in indices]
        columns = [Column("index", values=indices), Column("gamma", "γ", patterns), Column("value", "Δ", values)]
        if self._sets:  # made row by row, as there may be millions
            columns.append(Column("descents", values=map(combinat.descent_set, patterns), text=_with_commas))
            columns.append(Column("composition", values=map(combinat.composition, patterns), text=_with_commas))
        return columns

    def _json_fields(self) -> dict[str, Any]:
        """A plain list of the values, as a table may have millions."""
        order = {"r": self.r, "n": self.r - 1}
        if self._gamma is not None:
            return {**order, "gamma": self._gamma, **pattern_names(self._gamma), "value": self.values[0]}
        fields = {**order, "start": self.start, "values": self.values}
        if self._sets:
            fields["sets"] = [pattern_names(combinat.pattern_at(self.r, k)) for k in range(self.start, self.stop)]
        return fields

    def _written(self, kind: str) -> str:
        return f"{table_of(self._columns(), [letters_line(self.r)])}\n" if kind == "txt" else super()._written(kind)

    def plot(self) -> Figure:
        """Draw these entries, as in Figure 2. One entry is marked in the whole table."""
        from ..figures import delta_fractal

        if self._gamma is not None:
            return delta_fractal(self.r, mark=self.start)
        return delta_fractal(self.r, self.start, self.stop)


def _with_commas(places: tuple[int, ...]) -> str:
    return ",".join(map(str, places))


def pattern_names(gamma: str) -> dict[str, tuple[int, ...]]:
    """The other two names of a pattern.

    Args:
        gamma: Its bits.

    Returns:
        Its `descents` and its `composition`.

    >>> pattern_names("0110")
    {'descents': (2, 3), 'composition': (2, 1, 2)}
    """
    return {"descents": combinat.descent_set(gamma), "composition": combinat.composition(gamma)}
