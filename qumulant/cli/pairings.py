"""The commands that list and count: pairings, permutations and structure."""

from enum import StrEnum
from typing import Annotated

import typer

import qumulant
from combinat import InputError

from .display import deliver, progress_bar
from .options import (
    BFile,
    Composition,
    Descents,
    Driven,
    Json,
    Limit,
    Offset,
    Order,
    Out,
    Plot,
    Sample,
    Seed,
    at_most_one,
    integers,
    pattern,
    refuse_without,
)


class Aspect(StrEnum):
    """What `structure` can show."""

    INVERSIONS = "inversions"
    EXTREMES = "extremes"
    CLASSES = "classes"
    CD_INDEX = "cd-index"
    RESIDUES = "residues"
    CYCLOTOMIC = "cyclotomic"
    POWER_SUMS = "power-sums"
    PEAKS = "peaks"
    CYCLIC = "cyclic"
    DESCENT_PAIRS = "descent-pairs"


def pairings(
    context: typer.Context,
    r: Order,
    *,
    images: Annotated[bool, typer.Option("--images", help="The images ν and their cycles, as in Table 2.")] = False,
    monocyclic: Annotated[bool, typer.Option("--monocyclic", help="Only the pairings of one cycle or path.")] = False,
    types: Annotated[bool, typer.Option("--types", help="Counts by cycle type, with no enumeration.")] = False,
    cycle: Annotated[str | None, typer.Option(metavar="1,3,2", help="Only the pairings of this cycle.")] = None,
    driven: Driven = False,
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
    at_most_one(driven=driven, images=images, types=types, cycle=cycle)
    at_most_one(driven=driven, sample=sample)
    if not sample:
        refuse_without(context, "seed", "--sample")
    is_selection = bool(driven or monocyclic or cycle or limit)
    everything = qumulant.figures.cycle_diagrams(r) if plot and not is_selection else None  # may refuse, so goes first
    if types:
        found = qumulant.listings.cycle_types(r)
    elif driven:
        found = qumulant.listings.driven_pairings(r, connected=monocyclic, limit=limit)
    elif images:
        with progress_bar("Enumerating") as progress:
            found = qumulant.listings.images(r, progress)
    else:
        elements = None if cycle is None else integers("--cycle", cycle)
        found = qumulant.listings.pairings(
            r, monocyclic=monocyclic, cycle=elements, limit=limit, sample=sample, seed=seed
        )
    deliver(
        found,
        as_json=as_json,
        out=out,
        plot=plot,
        figure=lambda: everything or qumulant.figures.cycle_diagrams(row[0] for row in found.rows),
    )


def permutations(
    context: typer.Context,
    *,
    gamma: Annotated[
        str | None, typer.Argument(metavar="[BITS]", help="The inversion pattern γ, such as 0110. Also --gamma.")
    ] = None,
    descents: Descents = None,
    composition: Composition = None,
    order: Annotated[int | None, typer.Option(metavar="R", help="With --descents: one more than the letters.")] = None,
    limit: Limit = None,
    sample: Sample = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """List or sample the permutations that one Δ counts."""
    at_most_one(limit=limit, sample=sample)
    if not sample:
        refuse_without(context, "seed", "--sample")
    gamma = pattern(order, gamma, descents, composition)
    if gamma is None:
        raise InputError("give the pattern, as BITS, --descents or --composition")
    found = qumulant.listings.permutations(gamma, limit=limit, sample=sample, seed=seed)
    deliver(found, as_json=as_json, out=out)


def structure(
    context: typer.Context,
    r: Order,
    *,
    aspect: Annotated[Aspect, typer.Argument(help="What to show.")] = Aspect.INVERSIONS,
    mod: Annotated[int | None, typer.Option(metavar="M", help="The modulus, or the largest Φ_m to try.")] = None,
    power: Annotated[int | None, typer.Option(metavar="K", help="The power of power-sums.")] = None,
    b_file: BFile = None,
    offset: Offset = 1,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Sums, extremes, symmetries and residues of the table of Δ."""
    if not b_file:
        refuse_without(context, "offset", "--b-file")
    listings = qumulant.listings
    files = (
        {b_file: listings.b_file(listings.sequence(r, aspect.value, mod=mod, power=power), offset)} if b_file else {}
    )
    found = listings.structure(r, aspect.value, mod=mod, power=power)
    deliver(found, as_json=as_json, out=out, files=files)
