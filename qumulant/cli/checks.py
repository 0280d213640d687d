"""The commands about the paper: reproduce and check."""

from pathlib import Path
from typing import Annotated

import typer

import qumulant
from combinat import InputError, Table

from .display import Notice, deliver, progress_bar
from .options import Json, Out, at_most_one
from .sources import Source, takes_model
from .workers import JobsOrCores, default_jobs, workers


def reproduce(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")] = Path("results"),
    figure_format: Annotated[str, typer.Option("--format", metavar="png|svg|pdf", help="The figures' format.")] = "png",
    jobs: JobsOrCores = None,
    as_json: Json = False,
) -> None:
    """Write the paper's tables, figures and numbers as files."""
    with (
        workers(jobs or default_jobs(), None, preload="qumulant.reproduction") as executor,
        progress_bar("Checking the paper") as progress,
    ):
        files, summary, report = qumulant.reproduce(
            out, figure_format=figure_format, executor=executor, progress=progress
        )
    notice = Notice(report.table(), {"files": list(map(str, files)), "passed": report.passed, "summary": summary})
    names = ", ".join(file.name for file in files)
    deliver(notice, as_json=as_json, out=None, brief=f"{summary}\n\nWrote {len(files)} files to {out}: {names}.")
    if not report.passed:
        raise typer.Exit(1)


@takes_model
def check(
    source: Source,
    *,
    model_name: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Try the claims that hold for any oscillator on this one.")
    ] = None,
    ref: Annotated[
        list[str] | None,
        typer.Option("--ref", metavar="REF", help="Only this claim: '(191)', 'Theorem 3'. Repeatable."),
    ] = None,
    list_only: Annotated[bool, typer.Option("--list", help="List the claims, and check none.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Print the evidence for every claim.")] = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """A verdict on each of the paper's claims. --ref, --verbose and --out give the whole evidence."""
    from qumulant import claims

    if source != Source() and model_name is None:
        raise InputError("--set and the options for a model file say how to read a MODEL, so each needs a MODEL")
    if list_only:
        at_most_one(list=list_only, ref=ref, verbose=verbose)
        if model_name is not None:
            raise InputError("--list lists every claim and checks none, so it takes no MODEL")
        rows = [(claim.ref, claim.statement) for claim in claims.all_claims()]
        data = {"claims": [{"ref": reference, "statement": statement} for reference, statement in rows]}
        deliver(Notice(Table.of(["reference", "statement"], rows), data), as_json=as_json, out=out)
        return
    model = None if model_name is None else source.open(model_name)
    with progress_bar("Checking") as progress:
        report = claims.check(None if model and model.name == "paper" else model, ref or (), progress=progress)
    deliver(report, as_json=as_json, out=out, brief=None if verbose else str(report))
    if not report.passed:
        raise typer.Exit(1)
