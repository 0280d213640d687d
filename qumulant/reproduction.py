"""The main job: the paper's tables, figures and numbers, all computed, as files in one folder."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

import symbolic
from _qumulant.canvas import render
from _qumulant.errors import Progress
from _qumulant.files import FIGURE_EXTENSIONS, PathLike, extension, signed
from _qumulant.tables import Table
from _qumulant.text import console_text, in_utf8
from numeric.support import estimate_cell, number_text, one_thread

from . import figures, listings
from .claims import Report, all_claims
from .claims.checking import example_finding, report_of
from .claims.example import example_numbers
from .explorer import explore
from .files.output import require_folder, write_files
from .loading.load import load_model
from .model import paper
from .model.model import Model
from .studies.tasks import Client, all_results

_ORDER = 8  # the highest in the table of rates


class Reproduction(NamedTuple):
    """What `reproduce` did.

    Attributes:
        files: The files written.
        summary: The main numbers, as text.
        report: The verdicts on the paper's claims.
    """

    files: list[Path]
    summary: str
    report: Report


@one_thread()
def reproduce(
    out: PathLike,
    *,
    figure_format: str = "png",
    executor: Executor | Client | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Write Tables 1–2, Figures 1–3, the explorer, the cancellation, the example's numbers and the check into `out`.

    One more figure sets the example's true tail beside the bounds. Nothing is written until all is computed.
    Other files in the folder stay.

    Args:
        out: The folder, which is made if need be.
        figure_format: "png", "svg" or "pdf".
        executor: A `ProcessPoolExecutor` or a Dask client, to share out the figures and the claims. Each worker must
            have one thread, as Matplotlib is not safe on more. None works in this process.
        progress: Called with the figures and claims done, and those in all.

    Returns:
        The files, a summary, and the report of the check.

    >>> reproduce("results").report.passed  # doctest: +SKIP
    True
    """
    kind = extension(f"figure.{figure_format}", FIGURE_EXTENSIONS, "a figure")
    require_folder(out)
    model = load_model("paper")
    drawings = {  # the longest task comes first, so that no worker is left with it at the end
        "probability": partial(figures.probability_curves, model, horizon=3),
        "figure1": partial(figures.cycle_diagrams, 3),
        "figure2": partial(figures.delta_fractal, 11),
        "figure3": partial(figures.theorem6_curve, model),
    }
    tasks: list[Callable[[], Any]] = [partial(_image, draw, kind) for draw in drawings.values()]
    tasks += [partial(example_finding, claim.ref) for claim in all_claims(with_own=True)]
    results = all_results(tasks, executor, progress)
    images = results[: len(drawings)]
    report = report_of(model.name, results[len(drawings) :])

    cancellations = [symbolic.cancellation(r) for r in range(2, 6)]
    tables = {
        "table1": replace(listings.pairings(3).table(), notes=()),
        "table2": replace(listings.images(3).table(), notes=()),
        "rates": _rates(model),
        "example": _example(model),
    }
    contents: dict[str, str | bytes] = {
        **{f"{name}.csv": table.csv() for name, table in tables.items()},
        **{f"{name}.tex": table.latex() for name, table in tables.items()},
        **{f"{name}.{kind}": image for name, image in zip(drawings, images, strict=True)},
        "figure2.csv": listings.Coefficients(11).table().csv(),
        "figure2.html": explore().html,
        "cancellation.tex": "\n".join(result.latex() for result in cancellations),
        "check.md": report.markdown(),
    }
    outcome = "cancels" if all(result.cancels for result in cancellations) else "FAILS to cancel"
    with in_utf8():
        contents["cancellation.txt"] = "\n\n\n".join(map(str, cancellations)) + "\n"
        summary = "\n\n".join(
            [
                f"Cumulant rates of the paper's example:\n\n{tables['rates']}",
                str(tables["example"]),
                "\n".join([f"For r ≤ 5, every term of two or more cycles {outcome}.", *report.summary()]),
            ]
        )
    contents["summary.txt"] = summary + "\n"
    for name, content in contents.items():
        if isinstance(content, str):
            contents[name] = signed(content, name.rpartition(".")[2])
    files = {Path(out, name): contents[name] for name in sorted(contents)}
    write_files(files)
    return Reproduction(list(files), console_text(summary), report)


@one_thread()
def _image(draw: Callable[[], Figure], kind: str) -> bytes:
    return render(draw(), kind)


def _rates(model: Model) -> Table:
    """Theorem 4 as written, beside the exact rates and the two that the paper prints."""
    rates = model.rates(_ORDER, "delta-sum")
    exact = model.exact_rates(_ORDER).values
    printed = [paper.PRINTED["mean rate"], paper.PRINTED["variance rate"], *[""] * (_ORDER - 2)]
    columns = zip(rates.orders, rates.values, rates.errors, exact, printed, strict=True)
    rows = [
        (r, estimate_cell(value, error), number_text(error, 2), number_text(float(x)), text)
        for r, value, error, x, text in columns
    ]
    return Table.of(["order", "rate by (146)", "error", "exact, rounded", "printed"], rows)


def _example(model: Model) -> Table:
    rows = [
        (name, f"{x.value:.7g}", paper.PRINTED[name], f"{x.value - x.allowance:.6g} to {x.value + x.allowance:.6g}")
        for name, x in example_numbers().items()
        if x.value.ndim == 0
    ]
    critical = ("θ*", f"{model.critical_theta().value:.7g}", "", "")
    note = "The paper's numbers come from matrices that it prints rounded, hence the small differences."
    return Table.of(["quantity", "computed", "printed", "range that rounding allows"], [*rows, critical], [note])
