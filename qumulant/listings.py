"""The combinatorics as results that print and save: what `delta`, `pairings`, `permutations` and `structure` show."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

import combinat
from _qumulant.errors import InputError, LimitError, Progress, as_integer, digits
from _qumulant.tables import Table, Tabular
from combinat.coefficients import MAX_TABLE_ORDER, as_order, as_window

__all__ = ["Coefficients", "Listing", "cycle_types", "images", "pairings", "permutations", "structure"]

MAX_ROWS = 1 << 22
MAX_LISTED_NUMBERS = 5_000_000
MAX_PAIRING_ORDER = 500

Route: TypeAlias = Literal["recurrence", "permutations", "pairings"]
Aspect: TypeAlias = Literal["inversions", "extremes", "classes", "cd-index"]

_BY_ENUMERATION = {
    "permutations": combinat.delta_table_from_permutations,
    "pairings": combinat.delta_table_from_pairings,
}


def _spaced(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, tuple) else value


def cycles_text(cycles: Iterable[Sequence[int]]) -> str:
    """Cycles as Table 2 prints them.

    >>> cycles_text([(1,), (2, 3)])
    '(1), (2,3)'
    """
    return ", ".join(f"({','.join(map(str, cycle))})" for cycle in cycles)


class _Column(NamedTuple):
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

    columns: tuple[_Column, ...]
    rows: Sequence[tuple[Any, ...]]
    totals: dict[str, Any]
    notes: tuple[str, ...] = ()
    numbered: bool = False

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


class Coefficients(Tabular):
    """Consecutive entries of the table of Δ: the data of Figure 2. They are computed when first asked for.

    Args:
        r: The order.
        start, stop: The window start ≤ index < stop. No `stop` is the table's end.
        gamma: In place of a window, one pattern of r − 2 bits.
        method: "recurrence", or enumeration of "permutations" or of "pairings".

    >>> Coefficients(5, start=1, stop=4).values.tolist()
    [3, 5, 3]
    """

    def __init__(
        self, r: int, start: int = 0, stop: int | None = None, *, gamma: str | None = None, method: Route = "recurrence"
    ) -> None:
        self.r, self._method = r, method
        self.start, self.stop = as_window(r, start, stop)
        if method not in ("recurrence", *_BY_ENUMERATION):
            raise InputError(f"method must be 'recurrence', 'permutations' or 'pairings', got {method!r}")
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
            return combinat.delta_table(self.r, dtype=np.int64 if self.r <= 24 else object)
        return combinat.delta_window(self.r, self.start, self.stop)

    def extremes(self) -> dict[str, int]:
        """The window, and its least and greatest entries. A long window is not computed for this."""
        if self.size > MAX_ROWS and "values" not in vars(self):
            _, minima, maxima = combinat.delta_envelope(self.r, self.start, self.stop)
            least, greatest = min(minima), max(maxima)
        else:
            least, greatest = int(self.values.min()), int(self.values.max())
        return {"r": self.r, "start": self.start, "stop": self.stop, "minimum": least, "maximum": greatest}

    def table(self) -> Table:
        """A row for each entry, with its index and its pattern."""
        if self.size > MAX_ROWS and not (self._is_whole and self.r > MAX_TABLE_ORDER):  # there `values` refuses
            raise LimitError(
                f"a table stops at {MAX_ROWS:,} rows, got {self.size:,}. Use --json, or --start and --stop."
            )
        leading = 1 << (self.r - 2)  # keeps the zeros at the front of γ
        rows = ((k, f"{leading + k:b}"[1:], value) for k, value in enumerate(self.values.tolist(), self.start))
        return Table.of(["index", "γ", "Δ"], rows)


def pairings(
    r: int,
    *,
    monocyclic: bool = False,
    cycle: Sequence[int] | None = None,
    limit: int | None = None,
    sample: int | None = None,
    seed: int | None = None,
) -> Listing:
    """Table 1 for any order: each regular pairing κ with its image ν.

    Args:
        r: The order.
        monocyclic: Only the pairings with one cycle.
        cycle: Only the pairings of this cycle of 1, …, r.
        limit: Only the first so many.
        sample, seed: Draw this many uniformly from the pairings of `cycle`, with this seed.

    Returns:
        Rows of `kappa` and `nu`.

    >>> pairings(2, monocyclic=True).rows
    [((1, 3, 2, 4), (1, 2, 1, 2)), ((1, 4, 2, 3), (1, 2, 1, 2))]
    """
    totals, remedy = _pairing_totals(r), "Use --limit, or count them with --types."
    if cycle is None:
        if sample:
            raise InputError("--sample draws from the pairings of one cycle, so it needs --cycle")
        everything = combinat.monocyclic_pairings(r) if monocyclic else combinat.regular_pairings(r)
        listed = _first(everything, totals["monocyclic" if monocyclic else "pairings"], 2 * r, limit, remedy)
    elif len(cycle) != r:
        raise InputError(f"the cycle must hold each of 1, …, {r} once, got {tuple(cycle)}")
    elif sample:
        _require_listable(sample, 2 * r, "Draw fewer.")
        listed = combinat.sample_pairings(cycle, sample, seed)
    else:
        listed = _first(combinat.pairings_with_cycle(cycle), 1 << (r - 1), 2 * r, limit, "Use --limit or --sample.")
    rows = [(kappa, combinat.image(kappa)) for kappa in listed]
    return _of_pairings((_Column("kappa", "κ"), _Column("nu", "ν")), rows, totals, numbered=True)


def images(r: int, progress: Progress | None = None) -> Listing:
    """Table 2 for any order up to 8: each image ν with its multiplicity and its cycles.

    Args:
        r: The order.
        progress: Called with the pairings visited and the pairings in all.

    Returns:
        Rows of `nu`, `multiplicity` and `cycles`.

    >>> images(2).rows[1]
    ((1, 2, 1, 2), 2, ((1, 2),))
    """
    rows = [(nu, count, combinat.cycles(nu)) for nu, count in combinat.image_multiplicities(r, progress).items()]
    columns = _Column("nu", "ν"), _Column("multiplicity"), _Column("cycles", text=cycles_text)
    return _of_pairings(columns, rows, _pairing_totals(r), numbered=True)


def cycle_types(r: int) -> Listing:
    """The number of pairings of each cycle type, with no enumeration.

    Args:
        r: The order, at most 50.

    Returns:
        Rows of `lengths` and `count`.

    >>> cycle_types(3).rows
    [((3,), 8), ((2, 1), 6), ((1, 1, 1), 1)]
    """
    columns = _Column("lengths", "cycle lengths"), _Column("count", "pairings")
    return _of_pairings(columns, list(combinat.cycle_type_counts(r).items()), _pairing_totals(r), numbered=False)


def _pairing_totals(r: int) -> dict[str, int]:
    if as_integer("r", r, 1) > MAX_PAIRING_ORDER:
        raise LimitError(f"r = {r} is past the limit of {MAX_PAIRING_ORDER}. In Python, regular_pairings has none.")
    return {"r": r, "pairings": combinat.count_pairings(r), "monocyclic": math.factorial(r - 1) << (r - 1)}


def _of_pairings(
    columns: tuple[_Column, ...], rows: Sequence[tuple[Any, ...]], totals: dict[str, int], *, numbered: bool
) -> Listing:
    note = "r = {r}: {pairings:,} pairings, of which {monocyclic:,} are monocyclic.".format_map(totals)
    return Listing(columns, rows, totals, (note,), numbered)


def permutations(
    gamma: str, *, limit: int | None = None, sample: int | None = None, seed: int | None = None
) -> Listing:
    """The permutations that one Δ counts.

    Args:
        gamma: Their inversion pattern, such as "0110".
        limit: Only the first so many.
        sample, seed: Draw this many uniformly, with this seed.

    Returns:
        Rows of one `permutation` each.

    >>> permutations("01").rows
    [((1, 3, 2),), ((2, 3, 1),)]
    """
    everything, total = combinat.permutations_with_pattern(gamma), combinat.delta(gamma)
    if sample:
        _require_listable(sample, len(gamma) + 1, "Draw fewer.")
        listed = combinat.sample_permutations(gamma, sample, seed)
    else:
        listed = _first(everything, total, len(gamma) + 1, limit, "Use --limit or --sample.")
    note = f"Δ = {digits(total)} permutations have this pattern."
    return Listing((_Column("permutation"),), [(x,) for x in listed], {"gamma": gamma, "count": total}, (note,), True)


def structure(r: int, aspect: Aspect = "inversions") -> Listing:
    """One aspect of the table of Δ.

    Args:
        r: The order.
        aspect: "inversions" for the Eulerian sums, "extremes", "classes" of symmetry, or "cd-index".

    Returns:
        Rows whose columns depend on the aspect.

    >>> structure(5).rows
    [(0, 1), (1, 11), (2, 11), (3, 1)]
    """
    rows: list[tuple[Any, ...]]
    if aspect == "inversions":
        keys, rows = "inversions sum", list(enumerate(combinat.sums_by_inversions(r)))
    elif aspect == "extremes":
        found = combinat.extremes(r)
        keys = "extreme value patterns"
        rows = [("minimum", found.minimum, found.minimum_at), ("maximum", found.maximum, found.maximum_at)]
    elif aspect == "classes":
        _require_listable(1 << max(as_order(r) - 4, 0), r, "In Python, symmetry_classes is lazy.")
        table = combinat.delta_table(r)
        keys, rows = "value patterns", [(table[int(f"0{c[0]}", 2)], c) for c in combinat.symmetry_classes(r)]
    elif aspect == "cd-index":
        keys, rows = "word coefficient", list(combinat.cd_index(r).items())
    else:
        raise InputError(f"aspect must be 'inversions', 'extremes', 'classes' or 'cd-index', got {aspect!r}")
    return Listing(tuple(map(_Column, keys.split())), rows, {"r": r})


def _first(
    items: Iterable[tuple[int, ...]], total: int, length: int, limit: int | None, remedy: str
) -> list[tuple[int, ...]]:
    count = min(total, limit or total)
    _require_listable(count, length, remedy)
    return list(islice(items, count))


def _require_listable(count: int, length: int, remedy: str) -> None:
    if count * length > MAX_LISTED_NUMBERS:
        size = f"{count:,}" if count < 10**18 else f"about 10^{len(digits(count)) - 1}"
        raise LimitError(
            f"the list has {size} rows, and at this order the limit is {MAX_LISTED_NUMBERS // length:,}. {remedy}"
        )
