"""The symbolic commands: cancel and formula."""

from enum import StrEnum
from typing import Annotated

import typer

from combinat import Table

from .display import Result, deliver, progress_bar
from .options import Json, Latex, Order, Out, at_most_one


class Domain(StrEnum):
    """Theorem 3 or Theorem 4."""

    TIME = "time"
    FREQUENCY = "frequency"


def cancel(r: Order, latex: Latex = False, out: Out = None, as_json: Json = False) -> None:
    """Show that the terms of several cycles cancel, for r ≤ 8."""
    at_most_one(latex=latex, json=as_json)
    import symbolic

    with progress_bar("Enumerating") as progress:
        found = symbolic.cancellation(r, progress=progress)
    result = Result(
        found.table,
        lambda: (
            {key: getattr(found, key) for key in ("r", "pairings", "monocyclic", "cancels")}
            | {key: str(getattr(found, key)) for key in ("moment", "cumulant", "remainder")}
        ),
        latex=found.latex,
    )
    deliver(result, as_json=as_json, out=out, latex=latex)
    if not found.cancels:
        raise typer.Exit(1)


def formula(
    r: Order,
    domain: Annotated[Domain, typer.Option(help="(117) over time, or (146) over frequency.")] = Domain.FREQUENCY,
    merge: Annotated[
        bool, typer.Option("--merge", help="Join terms equal by trace cycling and transposition.")
    ] = False,
    latex: Latex = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Write out the cumulant's formula, for r ≤ 14."""
    at_most_one(latex=latex, json=as_json)
    import symbolic

    found = symbolic.cumulant_formula(r, domain.value, merge=merge)
    result = Result(
        lambda: Table.of(["γ", "weight"], found.terms.items()),
        lambda: {
            "r": r,
            "domain": found.domain,
            "terms": [{"gamma": gamma, "weight": weight} for gamma, weight in found.terms.items()],
            "latex": found.latex(),
        },
        text=found.__str__,
        latex=found.latex,
    )
    deliver(result, as_json=as_json, out=out, latex=latex)
