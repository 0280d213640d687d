"""The commands about models: models, describe and sweep."""

import contextlib
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from combinat import InputError, LimitError, Table

from .display import Result, deliver, model_fields, progress_bar
from .options import Json, ModelName, Out, Plot, Settings, assignments, open_model, parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_VARIABLES = 12


def models(as_json: Json = False) -> None:
    """The built-in models and their parameters."""
    from ..models.catalogue import built_in_models
    from ..models.physical import SYSTEMS, defaults

    table = built_in_models()
    entries = [
        {"name": name, "parameters": defaults(name) if name in SYSTEMS else {}, "system": summary}
        for name, _, summary in table.rows
    ]
    deliver(Result(lambda: table, lambda: {"models": entries}), as_json=as_json, out=None)


def describe(
    model_name: ModelName,
    settings: Settings = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the model as .json, .toml, .m, .npz or .mat, to edit.")
    ] = None,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """A model's poles, steady state, θ₀ and θ*. --plot draws its spectral density."""
    import numeric
    from numeric.results import number_text

    model = open_model(model_name, settings)
    files = {save: model.file_content(save)} if save else {}
    oscillator = model.oscillator
    terms, critical = numeric.quartic_terms(oscillator, model.Pi), numeric.critical_theta(oscillator, model.Pi)
    numbers = {
        "mean_rate": terms.mean,
        "variance_rate": terms.variance,
        "theta0": terms.theta0,
        "critical_theta": critical.value,
    }
    poles = oscillator.poles

    def table() -> Table:
        rows = [
            ("model", model.name),
            ("system variables", str(oscillator.n)),
            ("field quadratures", str(oscillator.m)),
        ]
        rows += zip(
            ("mean rate", "variance rate", "θ₀", "θ*"), (number_text(x, 10) for x in numbers.values()), strict=True
        )
        rows += [(f"pole {k}", f"{pole:.6g}") for k, pole in enumerate(poles[:_SHOWN_VARIABLES], start=1)]
        if oscillator.n > _SHOWN_VARIABLES:
            return Table.of(["quantity", "value"], rows, ["These are the slowest poles. --json has them all, and P."])
        P = np.where(abs(oscillator.P) > 1e-13 * np.sqrt(np.outer(*[oscillator.P.diagonal()] * 2)), oscillator.P, 0)
        rows += [(f"steady P, row {k}", "  ".join(f"{x:< 11.6g}" for x in row)) for k, row in enumerate(P, start=1)]
        return Table.of(["quantity", "value"], rows)

    def data() -> dict[str, Any]:
        fields = model_fields(model) | {"n": oscillator.n, "m": oscillator.m}
        matrices = {name: getattr(oscillator, name) for name in ("R", "M", "Theta", "A", "B", "P")} | {"Pi": model.Pi}
        return fields | numbers | {"poles": np.column_stack([poles.real, poles.imag])} | matrices

    def figure() -> "Figure":
        from .. import figures

        return figures.spectral_density(model)

    result = Result(table, data, [*critical.notes, *model.notes])
    deliver(result, as_json=as_json, out=out, plot=plot, figure=figure, files=files)


def sweep(
    model_name: Annotated[str, typer.Argument(metavar="MODEL", help="A built-in model with parameters.")],
    vary: Annotated[
        list[str],
        typer.Option(metavar="NAME=VALUES", help="A parameter's values, as 1,2,5 or START:STOP:COUNT. Repeatable."),
    ],
    order: Annotated[int | None, typer.Option(metavar="R", help="Sweep the rates to this order.")] = None,
    theta: Annotated[list[float] | None, typer.Option(metavar="X", help="Sweep Υ at this θ. Repeatable.")] = None,
    settings: Settings = None,
    jobs: Annotated[int, typer.Option(min=1, max=256, help="The number of processes.")] = 1,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Rates or Υ over a grid of physical parameters."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    from ..models import sweeps
    from ..models.catalogue import load_model

    grid, fixed = {name: _axis(text) for name, text in assignments("--vary", vary).items()}, parameters(settings)
    if both := grid.keys() & fixed.keys():
        raise InputError(f"{', '.join(sorted(both))} is given by both --vary and --set. Keep one.")
    pool = ProcessPoolExecutor(jobs, get_context("spawn")) if jobs > 1 else contextlib.nullcontext()
    with pool as executor, progress_bar("Sweeping") as progress:
        build = partial(load_model, model_name, **fixed)
        found = sweeps.sweep(build, grid, order=order, theta=theta or None, executor=executor, progress=progress)
    result = Result(
        lambda: found.table(digits=17),
        lambda: {"model": model_name, **vars(found)},
        found.notes,
        text=lambda: str(found),
    )
    deliver(result, as_json=as_json, out=out)


def _axis(text: str) -> list[float]:
    from ..files.variables import parse_number
    from ..models.sweeps import MAX_POINTS

    if ":" not in text:
        return [float(parse_number(word)) for word in text.split(",")]
    *ends, count = text.split(":")
    if len(ends) != 2 or not (count.isascii() and count.isdigit() and int(count) >= 2):
        raise InputError(f"a range is START:STOP:COUNT with a whole COUNT of at least 2, such as 0:1:11; got '{text}'")
    if int(count) > MAX_POINTS:
        raise LimitError(f"the range has {int(count):,} points, and the limit is {MAX_POINTS:,}. Make it coarser.")
    start, stop = (Fraction(parse_number(end)) for end in ends)
    return [float(start + (stop - start) * k / (int(count) - 1)) for k in range(int(count))]
