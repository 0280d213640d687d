"""Rows of exact values, and the limit on how many are listed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

from _qumulant.columns import Column, records_of, table_of
from _qumulant.errors import InputError, LimitError, digits
from _qumulant.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LISTED_NUMBERS = 5_000_000


def set_text(places: Iterable[int]) -> str:
    """A set in braces, so that the empty one shows too."""
    return "{" + ",".join(map(str, places)) + "}"


def letters_line(r: int) -> str:
    """What stands under a count of permutations in plain text. As a note, it would add a column to every CSV file."""
    return f"r = {r}, so the number of letters is n = r − 1 = {r - 1}."


@dataclass(frozen=True)
class Listing(Result):
    """Rows of exact values, which print as a table.

    Attributes:
        columns: The key, title and format of each column.
        rows: A tuple of values for each row.
        totals: Counts that belong to the whole list, by name.
        notes: The same in words.
        numbered: Whether the table numbers its rows, as Tables 1 and 2 do.
    """

    columns: tuple[Column, ...]
    rows: Sequence[tuple[Any, ...]]
    totals: dict[str, Any]
    notes: tuple[str, ...] = ()
    numbered: bool = False
    _key: ClassVar[str] = "rows"  # of the rows in JSON

    @classmethod
    def of(cls, keys: str, rows: Iterable[tuple[Any, ...]], *notes: str, **totals: object) -> Listing:
        """A listing with plain columns.

        Args:
            keys: The columns' names, with spaces between.
            rows, notes, totals: As the attributes.

        Returns:
            The listing.

        >>> Listing.of("k square", [(3, 9)]).records()
        [{'k': 3, 'square': 9}]
        """
        return cls(tuple(map(Column, keys.split())), list(rows), totals, notes)

    def records(self) -> list[dict[str, Any]]:
        """Each row as a dictionary."""
        return records_of(self._columns())

    def _columns(self) -> list[Column]:
        columns = [column._replace(values=[row[k] for row in self.rows]) for k, column in enumerate(self.columns)]
        numbers = Column("number", "No.", range(1, len(self.rows) + 1), in_table=self.numbered, in_json=False)
        return [numbers, *columns]

    def _json_fields(self) -> dict[str, Any]:
        return self.totals | {self._key: self.records()}

    def _written(self, kind: str) -> str:
        if kind == "txt" and "n" in self.totals:
            return f"{table_of(self._columns(), [*self.notes, letters_line(self.totals['r'])])}\n"
        return super()._written(kind)

    def plot(self) -> Figure:
        """Draw the last column against the first. Both must hold numbers, as do the sums by inversions."""
        from _qumulant.plots import plain_figure

        first, last = self.columns[0], self.columns[-1]
        is_curve = first is not last and all(isinstance(x, Real) for row in self.rows for x in (row[0], row[-1]))
        if not is_curve:
            raise InputError("this listing is no curve: its first and last columns must be two columns of numbers")
        return plain_figure(self._columns(), first.key, {last.title or last.key: [last.key]}, may_be_logarithmic=True)


def require_listable(count: int, length: int, remedy: str) -> None:
    """Refuse `count` rows of `length` numbers, if that is too many."""
    if count * length > MAX_LISTED_NUMBERS:
        size = f"{count:,}" if count < 10**18 else f"about 10^{len(digits(count)) - 1}"
        raise LimitError(
            f"the list has {size} rows, and at this order the limit is {MAX_LISTED_NUMBERS // length:,}. {remedy}"
        )
