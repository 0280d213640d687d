"""The combinatorics as tables: Tables 1 and 2 for any order, and the entries of Δ."""

from collections.abc import Iterable, Mapping, Sequence

from combinat import Table, cycles, image


def spaced(letters: Iterable[int]) -> str:
    """A permutation or pairing as text."""
    return " ".join(map(str, letters))


def cycles_text(nu: Sequence[int]) -> str:
    """The cycles of an image as Table 2 prints them.

    >>> cycles_text((1, 1, 2, 3, 2, 3))
    '(1), (2,3)'
    """
    return ", ".join(f"({','.join(map(str, cycle))})" for cycle in cycles(nu))


def pairings_table(pairings: Iterable[Sequence[int]]) -> Table:
    """Table 1: each pairing κ with its image ν."""
    rows = ((number, spaced(kappa), spaced(image(kappa))) for number, kappa in enumerate(pairings, start=1))
    return Table.of(["No.", "κ", "ν"], rows)


def images_table(multiplicities: Mapping[tuple[int, ...], int]) -> Table:
    """Table 2: each image ν with its multiplicity and cycles."""
    rows = ((k, spaced(nu), count, cycles_text(nu)) for k, (nu, count) in enumerate(multiplicities.items(), start=1))
    return Table.of(["No.", "ν", "multiplicity", "cycles"], rows)


def coefficients_table(r: int, start: int, values: Iterable[int]) -> Table:
    """The data of Figure 2: consecutive entries of Δ from the index `start`."""
    leading = 1 << (r - 2)  # keeps the zeros at the front of γ
    rows = ((index, f"{leading + index:b}"[1:], value) for index, value in enumerate(values, start))
    return Table.of(["index", "γ", "Δ"], rows)
