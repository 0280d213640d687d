"""Pairings, their images and their cycle types, and permutations."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import combinat
from _qumulant.columns import Column
from _qumulant.errors import InputError, LimitError, Progress, as_integer, digits
from _qumulant.remedies import option, remedy
from combinat.paths import count_driven_pairings, require_driven_order

from .coefficients import pattern_names
from .listing import Listing, require_listable

MAX_PAIRING_ORDER = 500


class _Images(Listing):
    _key = "images"


class _CycleTypes(Listing):
    _key = "types"


class _Permutations(Listing):
    def _json_fields(self) -> dict[str, Any]:
        return self.totals | {"permutations": [permutation for (permutation,) in self.rows]}


def cycles_text(cycles: Iterable[Sequence[int]]) -> str:
    """Cycles as Table 2 prints them.

    >>> cycles_text([(1,), (2, 3)])
    '(1), (2,3)'
    """
    return ", ".join(f"({','.join(map(str, cycle))})" for cycle in cycles)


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
    totals = _pairing_totals(r)
    r = totals["r"]  # now a checked integer
    if cycle is None:
        if sample:
            raise InputError(f"a sample is drawn from the pairings of one cycle, so it needs {option('cycle')}")
        everything = combinat.monocyclic_pairings(r) if monocyclic else combinat.regular_pairings(r)
        total = totals["monocyclic" if monocyclic else "pairings"]
        advice = f"Use {option('limit')}, or count them with {remedy('cycle_types', '--types')}."
        listed = _first(everything, total, 2 * r, limit, advice)
    elif len(cycle) != r:
        raise InputError(f"the cycle must hold each of 1, …, {r} once, got {tuple(cycle)}")
    elif sample:
        require_listable(sample, 2 * r, "Draw fewer.")
        listed = combinat.sample_pairings(cycle, sample, seed)
    else:
        total = 1 << (r - 1)  # by (138)
        listed = _first(combinat.pairings_with_cycle(cycle), total, 2 * r, limit, _limit_or_sample())
    rows = [(kappa, combinat.image(kappa)) for kappa in listed]
    return Listing((Column("kappa", "κ"), Column("nu", "ν")), rows, totals, _counted(totals), numbered=True)


def driven_pairings(r: int, *, connected: bool = False, limit: int | None = None) -> Listing:
    """The pairings with singletons, which a mean adds, with their cycles and paths. They extend the paper.

    Args:
        r: The order, at most 6.
        connected: Only those of one cycle or one path, which survive in the cumulant.
        limit: Only the first so many.

    Returns:
        Rows of `blocks`, and the factors of its `cycles` and of its `paths`.

    >>> driven_pairings(2, connected=True).rows[0]
    (((1,), (2, 3), (4,)), (), ((1, 2),))
    """
    r = require_driven_order(r)
    totals = _pairing_totals(r)
    totals |= {"pairings": count_driven_pairings(r), "paths": r * totals["monocyclic"]}
    found = ((blocks, combinat.components(blocks)) for blocks in combinat.driven_pairings(r))
    if connected:
        found = ((blocks, parts) for blocks, parts in found if len(parts) == 1)
    rows = []
    for blocks, parts in islice(found, limit):
        cycles = tuple(part.factors for part in parts if not part.is_path)
        paths = tuple(part.factors for part in parts if part.is_path)
        rows.append((blocks, cycles, paths))
    note = (
        "r = {r}: {pairings:,} pairings with singletons, of which {monocyclic:,} are one cycle and {paths:,} one path. "
        "A singleton stands for the mean. This is an extension, and no claim of the paper."
    )
    columns = tuple(Column(key, text=cycles_text) for key in ("blocks", "cycles", "paths"))
    return Listing(columns, rows, totals, (note.format_map(totals),), numbered=True)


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
    columns = Column("nu", "ν"), Column("multiplicity"), Column("cycles", text=cycles_text)
    totals = _pairing_totals(r)
    return _Images(columns, rows, totals, _counted(totals), numbered=True)


def cycle_types(r: int) -> Listing:
    """The number of pairings of each cycle type, with no enumeration.

    Args:
        r: The order, at most 50.

    Returns:
        Rows of `lengths` and `count`.

    >>> cycle_types(3).rows
    [((3,), 8), ((2, 1), 6), ((1, 1, 1), 1)]
    """
    columns = Column("lengths", "cycle lengths"), Column("count", "pairings")
    rows = list(combinat.cycle_type_counts(r).items())
    totals = _pairing_totals(r)
    return _CycleTypes(columns, rows, totals, _counted(totals))


def _pairing_totals(r: int) -> dict[str, int]:
    r = as_integer("r", r, 1)
    if r > MAX_PAIRING_ORDER:
        raise LimitError(f"r = {r} is past the limit of {MAX_PAIRING_ORDER}. In Python, regular_pairings has none.")
    monocyclic = math.factorial(r - 1) * 2 ** (r - 1)  # by (138)
    return {"r": r, "pairings": combinat.count_pairings(r), "monocyclic": monocyclic}


def _counted(totals: dict[str, int]) -> tuple[str]:
    return ("r = {r}: {pairings:,} pairings, of which {monocyclic:,} are monocyclic.".format_map(totals),)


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
    everything = combinat.permutations_with_pattern(gamma)
    total = combinat.delta(gamma)
    if sample:
        require_listable(sample, len(gamma) + 1, "Draw fewer.")
        listed = combinat.sample_permutations(gamma, sample, seed)
    else:
        listed = _first(everything, total, len(gamma) + 1, limit, _limit_or_sample())
    note = f"Δ = {digits(total)} permutations have this pattern."
    return _Permutations(
        (Column("permutation"),),
        [(x,) for x in listed],
        {"gamma": gamma, **pattern_names(gamma), "count": total},
        (note,),
        numbered=True,
    )


def _limit_or_sample() -> str:
    return f"Use {option('limit')} or {option('sample')}."


def _first(
    items: Iterable[tuple[int, ...]], total: int, length: int, limit: int | None, advice: str
) -> list[tuple[int, ...]]:
    """The first `limit` of `total` items of `length` numbers each, or all of them, unless that is too many to list."""
    count = min(total, limit or total)
    require_listable(count, length, advice)
    return list(islice(items, count))
