"""Models by name: `load_model` from a file or the catalogue, and `sweep` over a model's parameters."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError, Progress, require_type
from _qumulant.tables import Table

from ..files.output import PathLike
from ..systems import paper
from ..systems.conventions import Convention, Ordering, unit_form
from ..systems.definition import MatrixLike, Scalar
from ..systems.observables import Weights
from ..systems.sweeps import Client, Measurement, Sweep, chosen_statistic, sweep_systems
from .loading import StateSpace, from_state_space, read_model
from .model import Model

if TYPE_CHECKING:
    import sympy


def load_model(
    source: PathLike | StateSpace,
    /,
    *,
    ordering: Ordering | None = None,
    hbar: Scalar | None = None,
    field_ordering: Ordering | None = None,
    run: bool = False,
    **parameters: Scalar | MatrixLike,
) -> Model:
    """The model in a file, a built-in one, or that of a state-space object.

    Args:
        source: A file, which needs an extension, or a name from `built_in_models`, which has none. Or a
            continuous-time `StateSpace` of python-control or SciPy, whose weight is CᵀC.
        ordering, hbar, field_ordering: The convention of the matrices, as for `Model`. A variable named hbar in a file
            does not say it.
        run: Have GNU Octave run a script, and read its workspace. The script can then do all that you can.
        parameters: New values for a built-in model's parameters. One from `parameter_symbol` gives closed forms.
            For a `StateSpace`, any of `Pi`, `Theta`, `drive`, `linear` and `name`.

    Returns:
        The model, checked.

    >>> load_model("amplifier", kappa=2, epsilon=0.5).exact_rates(2).values
    (2/3, 19/27)
    """
    said = Convention.of(ordering, hbar, field_ordering)
    if run and not (isinstance(source, str | os.PathLike) and Path(source).suffix):
        raise InputError("--run is for a script, with the extension .m. Leave it out.")
    if isinstance(source, StateSpace):
        return from_state_space(source, parameters, said)
    require_type("the source", source, (str, os.PathLike), "a file, a built-in name, or a StateSpace with A, B and C")
    name = str(source).lower()
    is_file = bool(Path(source).suffix)
    if parameters and (is_file or name == "paper"):
        raise InputError(
            f"{source} has fixed matrices, so {', '.join(parameters)} cannot be set. See `qumulant models`."
        )
    if is_file:
        return read_model(source, said, run=run)
    model = _built_in(name, parameters)
    is_papers = said.admits(unit_form(model.matrices.variables, "qqpp") / 2)
    if not is_papers or (field_ordering == "qpqp" and model.matrices.fields > 2):
        raise InputError(f"{name} is built in the paper's convention, so {said.flags()} does not apply. Leave it out.")
    return model


def _built_in(name: str, parameters: Mapping[str, Any]) -> Model:
    if name == "paper":
        return Model(**paper.MATRICES, name="paper")
    from .physical import physical_model

    return physical_model(name, parameters)


def parameter_symbol(parameter: str) -> sympy.Symbol:
    """A symbol to give to `load_model` in place of a value.

    Args:
        parameter: The name of a built-in model's parameter.

    Returns:
        A SymPy symbol of that name, with the sign that the parameter must have.

    >>> load_model("cavity", nbar=parameter_symbol("nbar")).exact_rates(1).values
    (nbar + 1/2,)
    """
    from .physical import symbol

    return symbol(parameter)


class BuiltIn(NamedTuple):
    """A model of the catalogue.

    Attributes:
        name: What `load_model` takes.
        parameters: The default value of each.
        system: What it is, and its observable.
    """

    name: str
    parameters: dict[str, float]
    system: str


def catalogue() -> list[BuiltIn]:
    """The built-in models.

    Returns:
        An entry for each.

    >>> catalogue()[1].parameters["nbar"]
    1
    """
    from .physical import SYSTEMS, defaults

    entries = (BuiltIn(name, defaults(name), system.summary) for name, system in SYSTEMS.items())
    return [BuiltIn("paper", {}, "the two-mode example of section 9"), *entries]


def built_in_models() -> Table:
    """The built-in models as a table.

    Returns:
        A row for each, with its parameters and their defaults.

    >>> [row[0] for row in built_in_models().rows][:2]
    ['paper', 'cavity']
    """
    rows = [(name, ", ".join(f"{k}={x}" for k, x in values.items()), system) for name, values, system in catalogue()]
    return Table.of(BuiltIn._fields, rows)


def sweep(
    model: str | Model | Callable[..., Model],
    grid: Mapping[str, ArrayLike],
    *,
    order: int | None = None,
    theta: ArrayLike | None = None,
    executor: Executor | Client | None = None,
    progress: Progress | None = None,
    weights: Weights | None = None,
    time_ordered: bool = False,
    efficiency: Weights | Scalar = 1,
    horizon: float | None = None,
    statistic: Callable[[Model], numeric.Statistic] | None = None,
) -> Sweep:
    """The rates or the generating function of any statistic over a grid. A point that fails loses no other.

    Args:
        model: A built-in name, a model with parameters or symbols, or a function from the parameters to a model.
        grid: A list of values for each parameter. Every combination is computed.
        order, theta: One of these: the rates to this order, or Υ at this θ or list of θ.
        executor: Any `concurrent.futures.Executor`, or a Dask client. None works in this process.
        progress: Called with the points done and the points in all.
        weights: Sweep the counts with these weights, as for `Model.counts`, in place of the cost.
        time_ordered, efficiency, horizon: As for `Model.rates` and `Model.counts`.
        statistic: In place of `weights` and `time_ordered`, a function from each model to any statistic of it, such
            as `lambda model: model.cost("classical")`.

    Returns:
        `values` and `errors` with an axis for each parameter and one for the orders or θ, and each point's status.

    >>> result = sweep("amplifier", {"epsilon": [0.5, 1.5]}, order=1)
    >>> result.status.tolist(), result.values.round(6).tolist()
    (['ok', 'unstable'], [[0.666667], [nan]])
    """
    statistic = chosen_statistic(statistic, weights, efficiency, time_ordered=time_ordered)
    return sweep_systems(_builder(model), grid, Measurement(statistic, order, theta, horizon), executor, progress)


def _builder(model: str | Model | Callable[..., Model]) -> Callable[..., Model]:
    """The function from a sweep's parameters to a model."""
    if isinstance(model, Model):
        return model.replace
    if callable(model):
        return model
    require_type("model", model, (str, os.PathLike), "a built-in name, a Model, or a function that makes one")
    return partial(load_model, model)
