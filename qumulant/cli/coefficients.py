"""The commands delta and explore."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import qumulant
from combinat import InputError, Table, pattern_of_descents

from .display import Notice, deliver
from .options import (
    BFile,
    Composition,
    Descents,
    Json,
    Offset,
    Order,
    Out,
    Plot,
    at_most_one,
    integers,
    pattern,
    refuse_unused,
    refuse_without,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qumulant.listings import Coefficients, Listing

_PRINTED_ROWS = 64  # when the whole goes to a file
_PLOTTED_VALUES = 1 << 22  # in the JSON that goes with a figure
_TABLE_OPTIONS = "start stop sets method plot log normalise compare grid mod b-file offset"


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
    CYCLES = "cycles"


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
    notice = Notice(Table.of(["page to open in a browser"], [[out]]), {"r": r, "file": str(out)})
    deliver(notice, as_json=as_json, out=None)


def delta(
    context: typer.Context,
    r: Order,
    *,
    gamma: Annotated[str | None, typer.Option(metavar="BITS", help="One pattern of r − 2 bits.")] = None,
    descents: Descents = None,
    composition: Composition = None,
    relative: Annotated[
        Relative | None,
        typer.Option(help="In place of one Δ: by inversions, within the set, as a polynomial in n, or single cycles."),
    ] = None,
    inverse_descents: Annotated[
        str | None, typer.Option(metavar="1,4", help="Count only those whose inverse has this descent set.")
    ] = None,
    peaks: Annotated[
        str | None, typer.Option(metavar="2,4", help="In place of Δ: the count of this peak set, which may be ''.")
    ] = None,
    cyclic_descents: Annotated[
        str | None,
        typer.Option(metavar="2,5", help="In place of Δ: the count of this cyclic descent set of r letters."),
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
    mod: Annotated[int | None, typer.Option(metavar="M", help="Colour the grid by Δ modulo M.")] = None,
    b_file: BFile = None,
    offset: Offset = 1,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The table of Δ, a window of it, or one entry.

    Δ counts permutations of n = r − 1 letters. With --plot or --out, a table of more than 64 entries is printed as its
    extremes.
    """
    sets = sets or descents is not None or composition is not None
    gamma = pattern(r, gamma, descents, composition)
    at_most_one(
        **{
            "relative": relative,
            "inverse-descents": inverse_descents,
            "peaks": peaks,
            "cyclic-descents": cyclic_descents,
        }
    )
    if peaks is not None or cyclic_descents is not None:
        refuse_unused(context, f"gamma descents composition {_TABLE_OPTIONS}", "to --peaks or --cyclic-descents")
        deliver(_of_set(r, peaks, cyclic_descents), as_json=as_json, out=out)
        return
    if relative or inverse_descents is not None:
        refuse_unused(context, _TABLE_OPTIONS, "to --relative" if relative else "to --inverse-descents")
        deliver(_of_pattern(r, gamma, relative, inverse_descents), as_json=as_json, out=out)
        return

    window = start if stop is None else stop  # None unless either is given
    one = "gamma/--descents/--composition" if descents or composition else "gamma"
    at_most_one(**{one: gamma, "start/--stop": window, "grid": grid, "compare": compare or None})
    at_most_one(**{"b-file": b_file, one: gamma, "start/--stop": window})
    if not plot and (log or normalise or compare or grid):
        raise InputError("--log, --normalise, --compare and --grid change a figure, so they need --plot FILE")
    if not grid:
        refuse_without(context, "mod", "--grid")
    if not b_file:
        refuse_without(context, "offset", "--b-file")
    listings = qumulant.listings
    found = listings.Coefficients(r, start or 0, stop, gamma=gamma, method=method.value, sets=sets)
    files = {b_file: listings.b_file(listings.sequence(r), offset)} if b_file else {}

    def figure() -> "Figure":
        if grid:
            return qumulant.figures.delta_grid(r, log=log, normalise=normalise, mod=mod)
        orders = [r, *(compare or ())]
        mark = None if gamma is None else found.start
        return qumulant.figures.delta_fractal(orders, start or 0, stop, log=log, normalise=normalise, mark=mark)

    is_brief = (plot or out or b_file) and found.size > _PRINTED_ROWS and not as_json
    brief = str(_extremes(found)) if is_brief else None
    is_too_long = plot and found.size > _PLOTTED_VALUES and (out is None or out.suffix.lower() == ".json")
    result = _extremes(found) if is_too_long else found
    deliver(result, as_json=as_json, out=out, brief=brief, plot=plot, figure=figure, files=files)


def _extremes(found: "Coefficients") -> Notice:
    extremes = found.extremes()
    return Notice(Table.of(["quantity", "value"], extremes.items()), extremes)


def _of_pattern(r: int, gamma: str | None, relative: Relative | None, inverse_descents: str | None) -> "Listing":
    """A count in place of one Δ: its `relative`, or else the part of it with these `inverse_descents`."""
    if gamma is None:
        option = "--relative" if relative else "--inverse-descents"
        raise InputError(f"{option} belongs to one pattern, so it needs --gamma, --descents or --composition")
    if relative:
        return qumulant.listings.relative(gamma, relative.value)
    inverse = pattern_of_descents(r, integers("--inverse-descents", inverse_descents or ""))
    return qumulant.listings.with_inverse(gamma, inverse)


def _of_set(r: int, peaks: str | None, cyclic_descents: str | None) -> "Listing":
    """The count for a set of `peaks`, or else of `cyclic_descents`."""
    if peaks is not None:
        return qumulant.listings.with_peaks(r, integers("--peaks", peaks))
    return qumulant.listings.with_cyclic_descents(r, integers("--cyclic-descents", cyclic_descents or ""))
