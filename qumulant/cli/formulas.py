"""The symbolic commands: cancel and formula."""

from enum import StrEnum
from typing import Annotated

import typer

from combinat import Table

from .display import Result, deliver, progress_bar
from .options import Driven, Json, Latex, Order, Out, at_most_one, integers


class Domain(StrEnum):
    """Theorem 3 or Theorem 4."""

    TIME = "time"
    FREQUENCY = "frequency"


def cancel(
    r: Order,
    *,
    types: Annotated[bool, typer.Option("--types", help="Count by cycle type, with no enumeration: r ≤ 32.")] = False,
    follow: Annotated[
        str | None,
        typer.Option(metavar="TERM", help="Follow one term to zero: its cycles' lengths as 2,1,1, or 'w_0**2*w_01'."),
    ] = None,
    driven: Driven = False,
    latex: Latex = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Show that the terms of several cycles cancel."""
    at_most_one(latex=latex, json=as_json)
    at_most_one(driven=driven, types=types, follow=follow)
    import symbolic

    if follow is not None:
        followed = symbolic.follow_term(r, follow if "_" in follow else integers("--follow", follow))
        steps = [step._asdict() | {"moments": str(step.moments)} for step in followed.steps]
        data = {"r": r, "term": str(followed.term), "steps": steps, "total": followed.total}
        deliver(Result(followed.table, lambda: data), as_json=as_json, out=out, latex=latex)
        return
    with progress_bar("Enumerating") as progress:
        if driven:
            found = symbolic.driven_cancellation(r)
        else:
            found = symbolic.cancellation_by_type(r) if types else symbolic.cancellation(r, progress=progress)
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
    *,
    domain: Annotated[Domain, typer.Option(help="(117) over time, or (146) over frequency.")] = Domain.FREQUENCY,
    merge: Annotated[
        bool, typer.Option("--merge", help="Join terms equal by trace cycling and transposition.")
    ] = False,
    driven: Driven = False,
    latex: Latex = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Write out the cumulant's formula, for r ≤ 14."""
    at_most_one(latex=latex, json=as_json)
    import symbolic

    found = symbolic.cumulant_formula(r, domain.value, merge=merge, driven=driven)
    result = Result(
        lambda: Table.of(["γ", "weight"], found.terms.items()),
        lambda: {
            "r": r,
            "domain": found.domain,
            "terms": [{"gamma": gamma, "weight": weight} for gamma, weight in found.terms.items()],
            "latex": found.latex(),
        },
        ["The paths are an extension, and no claim of the paper."] if driven else [],
        text=found.__str__,
        latex=found.latex,
    )
    deliver(result, as_json=as_json, out=out, latex=latex)
