"""The symbolic commands: cancel and formula."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import qumulant
from _qumulant.latex import LINES_IN_A_PAGE
from _qumulant.results import annotated

from .display import deliver, progress_bar
from .options import Driven, Json, Latex, Order, Out, at_most_one, integers, refuse_unused, refuse_without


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
        deliver(followed, as_json=as_json, out=out, latex=latex)
        return
    with progress_bar("Enumerating") as progress:
        if driven:
            found = symbolic.driven_cancellation(r)
        else:
            found = symbolic.cancellation_by_type(r) if types else symbolic.cancellation(r, progress=progress)
    deliver(found, as_json=as_json, out=out, latex=latex)
    if not found.cancels:
        raise typer.Exit(1)


def formula(
    context: typer.Context,
    r: Order,
    *,
    domain: Annotated[Domain, typer.Option(help="(117) over time, or (146) over frequency.")] = Domain.FREQUENCY,
    merge: Annotated[
        bool, typer.Option("--merge", help="Join terms equal by trace cycling and transposition.")
    ] = False,
    driven: Driven = False,
    weights: Annotated[
        str | None,
        typer.Option(
            "--try", metavar="WEIGHTS", help="Judge your own weights in place of Δ: 1,3,1,1, or a file of them."
        ),
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the counterexample of --try as a model.")
    ] = None,
    latex: Latex = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Write out the cumulant's formula, or try your own weights in it, for r ≤ 14."""
    at_most_one(latex=latex, json=as_json)
    if weights is not None:
        refuse_unused(context, "domain merge driven latex", "to --try")
        _try_weights(r, weights, save=save, out=out, as_json=as_json)
        return
    refuse_without(context, "save", "--try")
    import symbolic

    found = symbolic.cumulant_formula(r, domain.value, merge=merge, driven=driven)
    if latex and not out and found.latex().count("\n") > LINES_IN_A_PAGE:
        found = annotated(found, "This is longer than a page, and cannot break. The file of --out FILE.tex can.")
    deliver(found, as_json=as_json, out=out, latex=latex)


def _try_weights(r: int, source: str, *, save: Path | None, out: Path | None, as_json: bool) -> None:
    from ..files.weights import read_weights

    found = qumulant.check_weights(read_weights(source), r)
    files = {}
    if save and found.counterexample:
        files[save] = found.counterexample.file_content(save)
    elif save:
        found = annotated(found, f"There is no counterexample, so {save} was not written.")
    deliver(found, as_json=as_json, out=out, files=files)
    if found.verdict == "differs":
        raise typer.Exit(1)
