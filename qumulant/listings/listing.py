"""Rows of exact values, and the limit on how many are listed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from _qumulant.errors import LimitError, digits
from _qumulant.tables import Table, Tabular

MAX_LISTED_NUMBERS = 5_000_000


def _spaced(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, tuple) else value


def set_text(places: Iterable[int]) -> str:
    """A set in braces, so that the empty one shows too."""
    return "{" + ",".join(map(str, places)) + "}"


class Column(NamedTuple):
    """A column's key in JSON, its title if that is another, and the text of a value."""

    key: str
    title: str = ""
    text: Callable[[Any], object] = _spaced


@dataclass(frozen=True)
class Listing(Tabular):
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

    @classmethod
    def of(cls, keys: str, rows: Iterable[tuple[Any, ...]], *notes: str, **totals: object) -> "Listing":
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
        return [{column.key: value for column, value in zip(self.columns, row, strict=True)} for row in self.rows]

    def table(self) -> Table:
        """The rows as text."""
        header = [column.title or column.key for column in self.columns]
        rows = ([column.text(value) for column, value in zip(self.columns, row, strict=True)] for row in self.rows)
        if self.numbered:
            return Table.of(["No.", *header], ([k, *row] for k, row in enumerate(rows, start=1)), self.notes)
        return Table.of(header, rows, self.notes)


def require_listable(count: int, length: int, remedy: str) -> None:
    """Refuse `count` rows of `length` numbers, if that is too many."""
    if count * length > MAX_LISTED_NUMBERS:
        size = f"{count:,}" if count < 10**18 else f"about 10^{len(digits(count)) - 1}"
        raise LimitError(
            f"the list has {size} rows, and at this order the limit is {MAX_LISTED_NUMBERS // length:,}. {remedy}"
        )
