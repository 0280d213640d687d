"""Aspects of the whole table of Δ."""

from typing import Any, Literal, TypeAlias

import combinat
from _qumulant.errors import InputError
from combinat.coefficients import as_order

from .listing import Column, Listing, require_listable

Aspect: TypeAlias = Literal["inversions", "extremes", "classes", "cd-index"]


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
        require_listable(1 << max(as_order(r) - 4, 0), r, "In Python, symmetry_classes is lazy.")
        table = combinat.delta_table(r)
        keys, rows = "value patterns", [(table[int(f"0{c[0]}", 2)], c) for c in combinat.symmetry_classes(r)]
    elif aspect == "cd-index":
        keys, rows = "word coefficient", list(combinat.cd_index(r).items())
    else:
        raise InputError(f"aspect must be 'inversions', 'extremes', 'classes' or 'cd-index', got {aspect!r}")
    return Listing(tuple(map(Column, keys.split())), rows, {"r": r})
