"""The command delta."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

import qumulant
from combinat import InputError, Table

from .display import Result, deliver
from .options import Json, Order, Out, Plot, at_most_one

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINTED_ROWS = 64  # when the whole goes to a file
_PLOTTED_VALUES = 1 << 22  # in the JSON that goes with a figure


class Route(StrEnum):
    """The three independent routes to Δ."""

    RECURRENCE = "recurrence"
    PERMUTATIONS = "permutations"
    PAIRINGS = "pairings"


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

    With --plot or --out, a table of more than 64 entries is printed as its extremes.
    """
    window = start if stop is None else stop
    at_most_one(**{"gamma": gamma, "start/--stop": window, "grid": grid, "compare": compare or None})
    if not plot and (log or normalise or compare or grid):
        raise InputError("--log, --normalise, --compare and --grid change a figure, so they need --plot FILE")
    found = qumulant.listings.Coefficients(r, start or 0, stop, gamma=gamma, method=method.value)

    def data() -> dict[str, Any]:
        if gamma is not None:
            return {"r": r, "gamma": gamma, "value": found.values[0]}
        if plot and found.size > _PLOTTED_VALUES:
            return found.extremes()
        return {"r": r, "start": found.start, "values": found.values}

    def figure() -> "Figure":
        if grid:
            return qumulant.figures.delta_grid(r, log=log, normalise=normalise)
        orders, mark = [r, *(compare or ())], None if gamma is None else found.start
        return qumulant.figures.delta_fractal(orders, start or 0, stop, log=log, normalise=normalise, mark=mark)

    def brief() -> str:
        return str(Table.of(["quantity", "value"], found.extremes().items()))

    is_brief = (plot or out) and found.size > _PRINTED_ROWS
    result = Result(found.table, data, brief=brief if is_brief else None)
    deliver(result, as_json=as_json, out=out, plot=plot, figure=figure)
