"""The commands delta and explore."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import qumulant
from combinat import InputError, Table, pattern_at

from .display import Result, deliver
from .options import BFile, Composition, Descents, Json, Offset, Order, Out, Plot, at_most_one, pattern, refuse_unused

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINTED_ROWS = 64  # when the whole goes to a file
_PLOTTED_VALUES = 1 << 22  # in the JSON that goes with a figure


class Route(StrEnum):
    """The three independent routes to Δ."""

    RECURRENCE = "recurrence"
    PERMUTATIONS = "permutations"
    PAIRINGS = "pairings"


class Relative(StrEnum):
    """What can be given in place of one Δ."""

    Q_ANALOGUE = "q-analogue"
    WITHIN = "within"
    POLYNOMIAL = "polynomial"


Start = Annotated[int | None, typer.Option(help="The first index of a window of the table.")]
Stop = Annotated[int | None, typer.Option(help="The index past the window's last.")]


def explore(
    *,
    r: Order = 11,
    start: Start = None,
    stop: Stop = None,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")] = Path("fractal.html"),
    as_json: Json = False,
) -> None:
    """The Δ fractal as a live page, which needs no server."""
    qumulant.explore(r, start or 0, stop).save(out)
    result = Result(lambda: Table.of(["page to open in a browser"], [[out]]), lambda: {"r": r, "file": str(out)})
    deliver(result, as_json=as_json, out=None)


def _relative(gamma: str | None, relative: Relative) -> Result:
    if gamma is None:
        raise InputError("--relative belongs to one pattern, so it needs --gamma, --descents or --composition")
    listing = qumulant.listings.relative(gamma, relative.value)
    return Result(listing.table, lambda: listing.totals | {"rows": listing.records()}, listing.notes)


def delta(
    context: typer.Context,
    r: Order,
    *,
    gamma: Annotated[str | None, typer.Option(metavar="BITS", help="One pattern of r − 2 bits.")] = None,
    descents: Descents = None,
    composition: Composition = None,
    relative: Annotated[
        Relative | None,
        typer.Option(help="In place of one Δ: by inversions, with descents within the set, or as a polynomial in n."),
    ] = None,
    start: Start = None,
    stop: Stop = None,
    sets: Annotated[bool, typer.Option("--sets", help="Also list each descent set and composition.")] = False,
    method: Annotated[Route, typer.Option(help="The route to Δ.")] = Route.RECURRENCE,
    plot: Plot = None,
    log: Annotated[bool, typer.Option("--log", help="Plot on a logarithmic scale.")] = False,
    normalise: Annotated[bool, typer.Option("--normalise", help="Plot Δ over its maximum.")] = False,
    compare: Annotated[list[int] | None, typer.Option(metavar="R", help="Plot this order too. Repeatable.")] = None,
    grid: Annotated[bool, typer.Option("--grid", help="Plot the first half of γ against the second.")] = False,
    b_file: BFile = None,
    offset: Offset = 1,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The table of Δ, a window of it, or one entry.

    With --plot or --out, a table of more than 64 entries is printed as its extremes.
    """
    window = start if stop is None else stop  # None unless either is given
    sets = sets or descents is not None or composition is not None
    gamma = pattern(r, gamma, descents, composition)
    at_most_one(**{"gamma": gamma, "start/--stop": window, "grid": grid, "compare": compare or None})
    at_most_one(**{"b-file": b_file, "gamma": gamma, "start/--stop": window})
    at_most_one(relative=relative, plot=plot)
    if not plot and (log or normalise or compare or grid):
        raise InputError("--log, --normalise, --compare and --grid change a figure, so they need --plot FILE")
    if not b_file:
        refuse_unused(context, "offset", "without --b-file")
    listings = qumulant.listings
    if relative:
        refuse_unused(context, "method sets", "to --relative")
        deliver(_relative(gamma, relative), as_json=as_json, out=out)
        return
    found = listings.Coefficients(r, start or 0, stop, gamma=gamma, method=method.value, sets=sets)
    files = {b_file: listings.b_file(listings.sequence(r), offset)} if b_file else {}

    def data() -> dict[str, Any]:
        if gamma is not None:
            return {"r": r, "gamma": gamma, **listings.pattern_names(gamma), "value": found.values[0]}
        if plot and found.size > _PLOTTED_VALUES:
            return found.extremes()
        names = [listings.pattern_names(pattern_at(r, k)) for k in range(found.start, found.stop)] if sets else None
        return {"r": r, "start": found.start, "values": found.values} | ({"sets": names} if names else {})

    def figure() -> "Figure":
        if grid:
            return qumulant.figures.delta_grid(r, log=log, normalise=normalise)
        orders = [r, *(compare or ())]
        mark = None if gamma is None else found.start
        return qumulant.figures.delta_fractal(orders, start or 0, stop, log=log, normalise=normalise, mark=mark)

    def brief() -> str:
        return str(Table.of(["quantity", "value"], found.extremes().items()))

    is_brief = (plot or out or b_file) and found.size > _PRINTED_ROWS
    result = Result(found.table, data, brief=brief if is_brief else None)
    deliver(result, as_json=as_json, out=out, plot=plot, figure=figure, files=files)
