"""The commands that compute on a model: rates, qef and tails."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from combinat import InputError, Table

from .display import Result, deliver, model_fields, progress_bar
from .options import Horizon, Json, Latex, ModelName, Out, Plot, Rtol, Settings, at_most_one, open_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from numeric import DecayPair

    from ..models.model import Model


class Method(StrEnum):
    """The routes to the cumulant rates."""

    RECURRENCE = "recurrence"
    DELTA_SUM = "delta-sum"
    EXACT = "exact"


def rates(
    model_name: ModelName,
    order: Annotated[int, typer.Option(metavar="R", help="The highest order.")] = 4,
    method: Annotated[Method, typer.Option(help="The recurrence, the paper's sum, or exact.")] = Method.RECURRENCE,
    horizon: Horizon = None,
    settings: Settings = None,
    symbol: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave a parameter as a symbol, for closed forms. Repeatable."),
    ] = None,
    rtol: Rtol = 1e-7,
    latex: Latex = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The cumulants' growth rates, or K_r(φ(t))/t."""
    at_most_one(latex=latex, json=as_json)
    if method == Method.EXACT and horizon is not None:
        raise InputError("the method 'exact' gives rates only. Leave out --horizon, or use the method 'recurrence'.")
    if symbol and method != Method.EXACT:
        raise InputError("--symbol gives closed forms, so it needs --method exact")
    model = open_model(model_name, settings, symbol)
    fields = model_fields(model) | {"method": method.value, "horizon": horizon}

    def data(values: Any, errors: Any) -> dict[str, Any]:
        entries = enumerate(zip(values, errors, strict=True), start=1)
        return fields | {"cumulants": [{"order": r, "value": value, "error": error} for r, (value, error) in entries]}

    if method == Method.EXACT:
        with progress_bar("Exact rates") as progress:
            exact = model.exact_rates(order, progress=progress)
        result = Result(
            exact.table,
            lambda: data(exact.texts(), [0] * order) | {"conditions": list(map(str, exact.conditions))},
            model.notes,
            latex=exact.latex,
        )
    else:
        found = model.rates(
            order, "delta-sum" if method == Method.DELTA_SUM else "recurrence", horizon=horizon, rtol=rtol
        )
        result = Result(found.table, lambda: data(found.values, found.errors), [*found.notes, *model.notes])
    deliver(result, as_json=as_json, out=out, latex=latex)


def qef(
    model_name: ModelName,
    theta: Annotated[list[float] | None, typer.Option(metavar="X", help="A value of θ. Repeatable.")] = None,
    order: Annotated[int | None, typer.Option(metavar="R", help="Also give the series cut at this order.")] = None,
    horizon: Horizon = None,
    settings: Settings = None,
    rtol: Rtol = 1e-7,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The functional's rate Υ(θ), its approximations, and θ*."""
    import numpy as np

    import numeric
    from numeric.forms.spectrum import Spectrum
    from numeric.functional import Functional
    from numeric.results import estimate_text, number_text

    model = open_model(model_name, settings)
    functional = Functional(Spectrum(model.oscillator, model.Pi))
    found, critical = functional.moments(theta or 0.0, horizon, rtol), functional.critical()
    theta0 = numeric.quartic_terms(model.oscillator, model.Pi).theta0
    columns = {"theta": found.theta, "value": found.values, "error": found.errors, "slope": found.slopes}
    notes = [*found.notes]
    for name, cut in (("quartic", 2), ("series", order)):
        if cut is not None:
            columns[name], alarms = functional.series(found.theta, cut, horizon)
            notes += alarms
    points = [dict(zip(columns, row, strict=True)) for row in np.transpose([*columns.values()])] if theta else []
    notes.append(f"The critical θ* is {number_text(critical.value, 10)}, and θ₀ of (110) is {number_text(theta0, 7)}.")

    def table() -> Table:
        header = ["θ", "Υ" if horizon is None else "ln Ξ/t", "error", "slope", "quartic", f"series to order {order}"]
        rows = [
            (number_text(x), *estimate_text(value, error), *(number_text(other, 10) for other in others))
            for x, value, error, *others in (point.values() for point in points)
        ]
        return Table.of(header[: len(columns)], rows)

    def figure() -> "Figure":
        from .. import figures

        return figures.qef_curve(model, theta, orders=(1, 2, order or 2), horizon=horizon)

    fields = {"horizon": horizon, "critical_theta": critical.value, "critical_theta_error": critical.error}
    data = model_fields(model) | fields | {"theta0": theta0, "points": points}
    result = Result(table if theta else critical.table, lambda: data, [*notes, *critical.notes, *model.notes])
    deliver(result, as_json=as_json, out=out, plot=plot, figure=figure)


def tails(
    model_name: ModelName,
    level: Annotated[list[float], typer.Option(metavar="EPS", help="A level ε of the cost's rate. Repeatable.")],
    pair: Annotated[
        str, typer.Option(metavar="best|paper|FILE", help="Theorem 6's (μ, Γ): the best found, the paper's, or yours.")
    ] = "best",
    settings: Settings = None,
    plot: Plot = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Three bounds on ln Prob(φ(t) ≥ εt)/t."""
    model = open_model(model_name, settings)
    chosen = _pair(model, pair)
    found = model.tails(level, pair=chosen)
    bounds = {"theorem5": found.theorem5, "theorem6": found.theorem6, "sharp": found.sharp}
    points = [
        {"level": value}
        | {name: bound and bound.values[k] for name, bound in bounds.items()}
        | {"trivial": [name for name, bound in bounds.items() if bound and bound.trivial[k]]}
        for k, value in enumerate(level)
    ]
    thresholds = {name: bound and bound.threshold for name, bound in bounds.items()}

    def figure() -> "Figure":
        from .. import figures

        return figures.tail_curves(model, level, pair=chosen)

    data = model_fields(model) | {"points": points, "thresholds": thresholds}
    deliver(
        Result(found.table, lambda: data, [*found.notes, *model.notes]),
        as_json=as_json,
        out=out,
        plot=plot,
        figure=figure,
    )


def _pair(model: "Model", choice: str) -> "DecayPair | None":
    import numeric

    from ..files import read_pair

    if choice == "best":
        return None
    if choice == "paper":
        return numeric.eigenvector_pair(model.oscillator, model.Pi)
    if not Path(choice).suffix:
        raise InputError(f"--pair must be best, paper, or a file that holds mu and Gamma; got '{choice}'")
    return numeric.decay_pair(model.oscillator, model.Pi, *read_pair(choice))
