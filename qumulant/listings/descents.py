"""Counts for one pattern or one set: the relatives of Δ, the inverse's descents, peaks and cyclic descents."""

from collections.abc import Iterable
from typing import Any, Literal, TypeAlias, get_args

import combinat
from _qumulant.columns import Column
from _qumulant.errors import as_choice
from combinat.patterns import as_set

from .coefficients import pattern_names
from .listing import Listing, set_text

Relative: TypeAlias = Literal["q-analogue", "within", "polynomial", "cycles"]

_CYCLIC_COLUMNS = (
    Column("gamma", "γ"),
    Column("cyclic_descents", "cyclic descents", text=set_text),
    Column("sets"),
    Column("permutations"),
    Column("weight"),
)


def relative(gamma: str, kind: Relative) -> Listing:
    """A relative of one Δ.

    Args:
        gamma: The pattern γ, such as "0110".
        kind: "q-analogue" by inversions, "within" for the permutations whose descents lie in γ's, "polynomial" for
            the count with γ's descents as the number n of letters grows, or "cycles" for those of a single cycle.

    Returns:
        Rows of `power` and `coefficient`, or one `value`.

    >>> relative("0110", "within").rows
    [(30,)]
    """
    as_choice("kind", kind, get_args(Relative))
    totals = _pattern_totals(gamma)
    if kind == "q-analogue":
        note = "The power of q is the number of pairs of letters that are out of order."
        return Listing.of("power coefficient", enumerate(combinat.q_delta(gamma)), note, **totals)
    if kind == "within":
        note = "This is the number of permutations that have all their descents in this set."
        return _one_value(combinat.delta_within(gamma), note, totals)
    if kind == "cycles":
        note = "This is the number of permutations with these descents that are a single cycle."
        return _one_value(combinat.delta_cycles(gamma), note, totals)
    descents = combinat.descent_set(gamma)
    note = f"It counts the permutations of n > {max(descents, default=0)} letters with these descents."
    return Listing.of("power coefficient", enumerate(combinat.descent_polynomial(descents)), note, **totals)


def with_inverse(gamma: str, inverse: str) -> Listing:
    """The number of permutations with one pattern whose inverse has another.

    Args:
        gamma: The pattern γ, such as "0110".
        inverse: The inverse's pattern.

    Returns:
        One `value`.

    >>> with_inverse("0110", "0110").rows
    [(2,)]
    """
    value = combinat.delta_with_inverse(gamma, inverse)
    descents = combinat.descent_set(inverse)
    note = f"This is the number of permutations with these descents whose inverse has the set {set_text(descents)}."
    return _one_value(value, note, _pattern_totals(gamma) | {"inverse_descents": descents})


def with_peaks(r: int, peaks: Iterable[int]) -> Listing:
    """The number of permutations of r − 1 letters with one peak set.

    Args:
        r: The order.
        peaks: The positions of the letters that exceed both their neighbours.

    Returns:
        One `value`.

    >>> with_peaks(6, {2, 4}).rows
    [(16,)]
    """
    places = tuple(sorted(as_set("a peak", peaks)))
    value = combinat.count_with_peaks(r, places)
    note = f"This is the number of permutations with the peaks {set_text(places)}."
    return _one_value(value, note, {"r": r, "n": r - 1, "peaks": places})


def with_cyclic_descents(r: int, descents: Iterable[int]) -> Listing:
    """The number of permutations of r letters with one cyclic descent set, and its term in the merged formula.

    Args:
        r: The order, which here is the number of letters.
        descents: Places from 1 to r: at least one, and not all.

    Returns:
        One row, as in `structure(r, "cyclic")` but with the given set. Its `permutations` are also the total `value`.

    >>> with_cyclic_descents(4, {1, 3}).rows
    [('10', (1, 3), 2, 4, 2)]
    """
    places = tuple(sorted(as_set("a cyclic descent", descents)))
    found = combinat.cyclic_class(r, places)._replace(cyclic_descents=places)
    return cyclic_listing([found], {"r": r, "value": found.permutations})


def cyclic_listing(classes: Iterable[combinat.CyclicClass], totals: dict[str, int]) -> Listing:
    """Classes of cyclic descent sets, one in each row."""
    notes = (
        f"These are permutations of r = {totals['r']} letters. Turning and mirroring the circle keeps the count.",
        "The weight of γ in the merged formula is sets × permutations / r.",
    )
    return Listing(_CYCLIC_COLUMNS, list(map(tuple, classes)), totals, notes)


def _pattern_totals(gamma: str) -> dict[str, Any]:
    return {"r": len(gamma) + 2, "n": len(gamma) + 1, "gamma": gamma, **pattern_names(gamma)}


def _one_value(value: int, note: str, totals: dict[str, Any]) -> Listing:
    return Listing.of("value", [(value,)], note, **totals, value=value)
