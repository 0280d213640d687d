"""The commands that list and count: pairings, permutations and structure."""

import re
from enum import StrEnum
from typing import Annotated

import typer

import qumulant
from combinat import InputError

from .display import Result, deliver, progress_bar
from .options import Json, Limit, Order, Out, Plot, Sample, Seed, at_most_one


class Aspect(StrEnum):
    """What `structure` can show."""

    INVERSIONS = "inversions"
    EXTREMES = "extremes"
    CLASSES = "classes"
    CD_INDEX = "cd-index"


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
    is_selection = bool(monocyclic or cycle or limit)
    everything = qumulant.figures.cycle_diagrams(r) if plot and not is_selection else None  # may refuse, so goes first
    if types:
        key, found = "types", qumulant.listings.cycle_types(r)
    elif images:
        with progress_bar("Enumerating") as progress:
            key, found = "images", qumulant.listings.images(r, progress)
    else:
        elements = None if cycle is None else _cycle(cycle, r)
        found = qumulant.listings.pairings(
            r, monocyclic=monocyclic, cycle=elements, limit=limit, sample=sample, seed=seed
        )
        key = "rows"
    deliver(
        Result(found.table, lambda: found.totals | {key: found.records()}, found.notes),
        as_json=as_json,
        out=out,
        plot=plot,
        figure=lambda: everything or qumulant.figures.cycle_diagrams(kappa for kappa, _ in found.rows),
    )


def _cycle(text: str, r: int) -> list[int]:
    words = re.split(r"[,\s]+", text.strip("() "))
    if not all(word.isascii() and word.isdigit() for word in words):
        raise InputError(f"--cycle needs the numbers 1 to {r} in some order, with commas between; got '{text}'")
    return list(map(int, words))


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
    found = qumulant.listings.permutations(gamma, limit=limit, sample=sample, seed=seed)
    result = Result(found.table, lambda: found.totals | {"permutations": [row for (row,) in found.rows]}, found.notes)
    deliver(result, as_json=as_json, out=out)


def structure(
    r: Order,
    aspect: Annotated[Aspect, typer.Argument(help="What to show.")] = Aspect.INVERSIONS,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Eulerian sums, extremes, symmetry classes, cd-index."""
    found = qumulant.listings.structure(r, aspect.value)
    deliver(Result(found.table, lambda: found.totals | {"rows": found.records()}), as_json=as_json, out=out)
