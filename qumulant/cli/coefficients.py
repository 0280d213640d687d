"""The command delta."""

from enum import StrEnum
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

import combinat
from combinat import InputError, LimitError, Table
from combinat.coefficients import MAX_TABLE_ORDER, as_window

from .. import listings
from .display import Result, deliver
from .options import Json, Order, Out, Plot, at_most_one

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 1 << 22


class Route(StrEnum):
    """The three independent routes to Δ."""

    RECURRENCE = "recurrence"
    PERMUTATIONS = "permutations"
    PAIRINGS = "pairings"


_BY_ENUMERATION = {
    Route.PERMUTATIONS: combinat.delta_table_from_permutations,
    Route.PAIRINGS: combinat.delta_table_from_pairings,
}


def delta(
    r: Order,
    gamma: Annotated[str | None, typer.Option(metavar="BITS", help="One pattern of r − 2 bits.")] = None,
    start: Annotated[int | None, typer.Option(help="The first index of a window of the table.")] = None,
    stop: Annotated[int | None, typer.Option(help="The index past the window's last.")] = None,
    method: Annotated[Route, typer.Option(help="The route to Δ.")] = Route.RECURRENCE,
    plot: Plot = None,
    log: Annotated[bool, typer.Option("--log", help="Plot on a logarithmic scale.")] = False,
    normalise: Annotated[bool, typer.Option("--normalise", help="Plot Δ over its maximum.")] = False,
    compare: Annotated[list[int] | None, typer.Option(metavar="R", help="Plot this order too. Repeatable.")] = None,
    grid: Annotated[bool, typer.Option("--grid", help="Plot the first half of γ against the second.")] = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The table of Δ, a window of it, or one entry.

    With --plot or --out, a table of more than 1,024 entries is printed as its extremes.
    """
    window = start if stop is None else stop
    at_most_one(**{"gamma": gamma, "start/--stop": window, "grid": grid, "compare": compare or None})
    if not plot and (log or normalise or compare or grid):
        raise InputError("--log, --normalise, --compare and --grid change a figure, so they need --plot FILE")
    low, high = as_window(r, start or 0, stop)
    if gamma is not None:
        low = combinat.pattern_index(gamma)
        if len(gamma) != r - 2:
            raise InputError(
                f"gamma must have r − 2 = {r - 2} bits, got {len(gamma)}. It belongs to r = {len(gamma) + 2}."
            )
        high = low + 1

    @cache
    def values() -> Any:
        if method in _BY_ENUMERATION:
            return _BY_ENUMERATION[method](r)[low:high]
        if gamma is not None:
            return [combinat.delta(gamma)]
        if window is not None:
            return combinat.delta_window(r, low, high)
        return combinat.delta_table(r, dtype=np.int64 if r <= 24 else object)

    def table() -> Table:
        if high - low > MAX_ROWS and (window is not None or r <= MAX_TABLE_ORDER):  # else `values` refuses
            raise LimitError(
                f"a table stops at {MAX_ROWS:,} rows, got {high - low:,}. Use --json, or --start and --stop."
            )
        return listings.coefficients_table(r, low, np.asarray(values(), dtype=object))

    def extremes() -> dict[str, int]:
        _, minima, maxima = combinat.delta_envelope(r, low, high) if plot else (None, values(), values())
        return {"r": r, "start": low, "stop": high, "minimum": int(min(minima)), "maximum": int(max(maxima))}

    def data() -> dict[str, Any]:
        if gamma is not None:
            return {"r": r, "gamma": gamma, "value": values()[0]}
        return extremes() if plot and high - low > MAX_ROWS else {"r": r, "start": low, "values": values()}

    def figure() -> "Figure":
        from .. import figures

        if grid:
            return figures.delta_grid(r, log=log, normalise=normalise)
        mark = None if gamma is None else low
        return figures.delta_fractal([r, *(compare or ())], start or 0, stop, log=log, normalise=normalise, mark=mark)

    def brief() -> str:
        return str(Table.of(["quantity", "value"], extremes().items()))

    is_brief = (plot or out) and high - low > 1024 and not (out and out.suffix.lower() == ".txt")
    deliver(Result(table, data, text=brief if is_brief else None), as_json=as_json, out=out, plot=plot, figure=figure)
