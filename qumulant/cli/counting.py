"""The commands that list and count: pairings, permutations and structure."""

import math
import re
from collections.abc import Iterable
from enum import StrEnum
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

import combinat
from _qumulant.errors import as_integer
from combinat import InputError, LimitError, Table, digits
from combinat.coefficients import as_order

from .. import listings
from .display import Result, deliver, progress_bar
from .options import Json, Limit, Order, Out, Plot, Sample, Seed, at_most_one

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LISTED_NUMBERS = 5_000_000
MAX_PAIRING_ORDER = 500


class Aspect(StrEnum):
    """What `structure` can show."""

    INVERSIONS = "inversions"
    EXTREMES = "extremes"
    CLASSES = "classes"
    CD_INDEX = "cd-index"


def _listed(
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


def pairings(
    r: Order,
    images: Annotated[bool, typer.Option("--images", help="The images ν and their cycles, as in Table 2.")] = False,
    monocyclic: Annotated[bool, typer.Option("--monocyclic", help="Only the pairings with one cycle.")] = False,
    types: Annotated[bool, typer.Option("--types", help="Counts by cycle type, with no enumeration.")] = False,
    cycle: Annotated[str | None, typer.Option(metavar="1,3,2", help="Only the pairings of this cycle.")] = None,
    limit: Limit = None,
    sample: Sample = None,
    seed: Seed = 0,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The pairings and their cycles: Tables 1–2, Figure 1."""
    at_most_one(images=images, monocyclic=monocyclic, types=types, cycle=cycle)
    at_most_one(images=images, types=types, limit=limit, sample=sample)
    at_most_one(types=types, plot=plot)
    if sample and cycle is None:
        raise InputError("--sample draws from the pairings of one cycle, so it needs --cycle")
    if as_integer("r", r, 1) > MAX_PAIRING_ORDER:
        raise LimitError(f"r = {r} is past the limit of {MAX_PAIRING_ORDER}. In Python, regular_pairings has none.")
    counts = {"r": r, "pairings": combinat.count_pairings(r), "monocyclic": combinat.count_pairings_of_type([r])}
    note = f"r = {r}: {counts['pairings']:,} pairings, of which {counts['monocyclic']:,} are monocyclic."
    drawn: int | list[tuple[int, ...]] = r
    if plot and r > 4 and not (monocyclic or cycle or limit):
        _diagrams(r)  # refuses, before anything is enumerated
    rows: dict[str, Any]
    if types:
        by_type = combinat.cycle_type_counts(r)
        table = Table.of(["cycle lengths", "pairings"], ((listings.spaced(key), n) for key, n in by_type.items()))
        rows = {"types": [{"lengths": key, "count": count} for key, count in by_type.items()]}
    elif images:
        with progress_bar("Enumerating") as progress:
            found = combinat.image_multiplicities(r, progress)
        table = listings.images_table(found)
        rows = {"images": [{"nu": nu, "multiplicity": n, "cycles": combinat.cycles(nu)} for nu, n in found.items()]}
    else:
        listed = _pairings(r, monocyclic, cycle, limit, sample, seed)
        drawn = listed if monocyclic or cycle or limit else r
        table = listings.pairings_table(listed)
        rows = {"rows": [{"kappa": kappa, "nu": combinat.image(kappa)} for kappa in listed]}
    result = Result(lambda: table, lambda: counts | rows, [note])
    deliver(result, as_json=as_json, out=out, plot=plot, figure=lambda: _diagrams(drawn))


def _diagrams(drawn: int | list[tuple[int, ...]]) -> "Figure":
    from .. import figures

    return figures.cycle_diagrams(drawn)


def _pairings(
    r: int, monocyclic: bool, cycle: str | None, limit: int | None, sample: int | None, seed: int
) -> list[tuple[int, ...]]:
    remedy = "Use --limit, or count them with --types."
    if monocyclic:
        return _listed(combinat.monocyclic_pairings(r), math.factorial(r - 1) << (r - 1), 2 * r, limit, remedy)
    if cycle is None:
        return _listed(combinat.regular_pairings(r), combinat.count_pairings(r), 2 * r, limit, remedy)
    words = re.split(r"[,\s]+", cycle.strip("() "))
    if len(words) != r or not all(word.isascii() and word.isdigit() for word in words):
        raise InputError(f"--cycle needs the numbers 1 to {r} in some order, with commas between; got '{cycle}'")
    elements = list(map(int, words))
    if sample:
        _require_listable(sample, 2 * r, "Draw fewer.")
        return combinat.sample_pairings(elements, sample, seed)
    return _listed(combinat.pairings_with_cycle(elements), 1 << (r - 1), 2 * r, limit, "Use --limit or --sample.")


def permutations(
    gamma: Annotated[str, typer.Argument(metavar="BITS", help="The inversion pattern γ, such as 0110.")],
    limit: Limit = None,
    sample: Sample = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """List or sample the permutations that one Δ counts."""
    at_most_one(limit=limit, sample=sample)
    everything, total = combinat.permutations_with_pattern(gamma), combinat.delta(gamma)
    if sample:
        _require_listable(sample, len(gamma) + 1, "Draw fewer.")
        listed = combinat.sample_permutations(gamma, sample, seed)
    else:
        listed = _listed(everything, total, len(gamma) + 1, limit, "Use --limit or --sample.")
    result = Result(
        lambda: Table.of(["No.", "permutation"], enumerate(map(listings.spaced, listed), start=1)),
        lambda: {"gamma": gamma, "count": total, "permutations": listed},
        [f"Δ = {total} permutations have this pattern."],
    )
    deliver(result, as_json=as_json, out=out)


def structure(
    r: Order,
    aspect: Annotated[Aspect, typer.Argument(help="What to show.")] = Aspect.INVERSIONS,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Eulerian sums, extremes, symmetry classes, cd-index."""
    header: list[str]
    rows: list[tuple[Any, ...]]
    if aspect == Aspect.INVERSIONS:
        header, rows = ["inversions", "sum"], list(enumerate(combinat.sums_by_inversions(r)))
    elif aspect == Aspect.EXTREMES:
        found = combinat.extremes(r)
        header, rows = ["extreme", "value", "patterns"], [("minimum", *found[:2]), ("maximum", *found[2:])]
    elif aspect == Aspect.CLASSES:
        _require_listable(1 << max(as_order(r) - 4, 0), r, "In Python, symmetry_classes is lazy.")
        table = combinat.delta_table(r)
        header, rows = ["value", "patterns"], [(table[int(f"0{c[0]}", 2)], c) for c in combinat.symmetry_classes(r)]
    else:
        header, rows = ["word", "coefficient"], list(combinat.cd_index(r).items())
    result = Result(
        lambda: Table.of(header, ([" ".join(x) if isinstance(x, tuple) else x for x in row] for row in rows)),
        lambda: {"r": r, "rows": [dict(zip(header, row, strict=True)) for row in rows]},
    )
    deliver(result, as_json=as_json, out=out)
