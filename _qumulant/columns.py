"""A result's columns, and the three things that are made of them: a table of text, JSON's records and a data frame."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from .errors import InputError
from .latex import Number
from .tables import Table

if TYPE_CHECKING:
    import pandas


_EXACT_IN_DOUBLE = 2**53  # the whole numbers up to this


def _spaced(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, tuple) else value


class Column(NamedTuple):
    """One column of a result.

    Attributes:
        key: Its name in JSON and in a data frame.
        title: Its name in a table, if that is another.
        values: An entry for each row. One that needs a text of its own is a `Number`.
        text: Makes a table's cell from a value, or from a value and its error if there are `errors`.
        errors: An estimate of the absolute error of each value.
        in_table, in_json: Where it is given. A data frame has the columns of the table.
    """

    key: str
    title: str = ""
    values: Any = ()
    text: Callable[..., object] = _spaced
    errors: Any = None
    in_table: bool = True
    in_json: bool = True

    def cells(self) -> Iterable[object]:
        """What the table shows in each row."""
        if self.errors is None:
            return map(self.text, self.values)
        return map(self.text, self.values, self.errors)

    def numbers(self) -> list[Any]:
        """The values, with the number in place of each `Number`."""
        return [value.value if isinstance(value, Number) else value for value in self.values]


def from_rows(keys: Sequence[str], rows: Sequence[Sequence[object]]) -> list[Column]:
    """The columns of a result that has a row for each quantity. A cell is a text, a whole number or a `Number`."""
    return [Column(key, values=[row[k] for row in rows]) for k, key in enumerate(keys)]


def table_of(columns: Iterable[Column], notes: Iterable[str]) -> Table:
    """The columns as text, under their titles."""
    shown = [column for column in columns if column.in_table]
    header = [column.title or column.key for column in shown]
    rows = zip(*(column.cells() for column in shown), strict=True)
    return Table.of(header, rows, notes)


def records_of(columns: Iterable[Column]) -> list[dict[str, Any]]:
    """A dictionary for each row."""
    values = {column.key: column.numbers() for column in columns if column.in_json}
    return [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]


def frame_of(columns: Iterable[Column]) -> "pandas.DataFrame":
    """The table's columns as numbers, under their keys."""
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas, which is not installed. Run: pip install pandas") from None
    return pandas.DataFrame({column.key: _series(column.numbers()) for column in columns if column.in_table})


def _series(values: list[Any]) -> "pandas.Series[Any]":
    import pandas

    # pandas would round whole numbers to doubles if they stood beside a float, and fail on one past a double's range.
    is_exact = any(isinstance(value, int) and abs(value) > _EXACT_IN_DOUBLE for value in values)
    return pandas.Series(values, dtype=object if is_exact else None)
