"""The built-in models and parts, by name."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from _qumulant.tables import Table

from . import library
from .load import load_model

if TYPE_CHECKING:
    import sympy

_SIGNED = {"detuning", "drive", "epsilon", "g"}


def parameter_symbol(parameter: str) -> sympy.Symbol:
    """A symbol to give to `load_model` in place of a value. For any other model's parameter, use its `symbols`.

    Args:
        parameter: The name of a built-in model's parameter.

    Returns:
        A SymPy symbol of that name, with the sign that the parameter must have.

    >>> load_model("cavity", nbar=parameter_symbol("nbar")).exact_rates(1).values
    (nbar + 1/2,)
    """
    import sympy

    return sympy.Symbol(parameter, real=True) if parameter in _SIGNED else sympy.Symbol(parameter, positive=True)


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


def catalogue(*, parts: bool = False) -> list[BuiltIn]:
    """The built-in models.

    Args:
        parts: Give the built-in parts of networks instead, which have no modes.

    Returns:
        An entry for each.

    >>> catalogue()[1].parameters["nbar"]
    1
    """
    if parts:
        return list(map(_entry, library.PARTS))
    return [BuiltIn("paper", {}, "the two-mode example of section 9"), *map(_entry, library.MODELS)]


def _entry(name: str) -> BuiltIn:
    document = library.document_of(name)
    defaults = {key: x if isinstance(x, int) else float(x) for key, x in document["parameters"].items()}
    return BuiltIn(name, defaults, document["description"])


def built_in_file(name: str) -> str:
    """The TOML file that defines a built-in model or part, to copy and change.

    Args:
        name: One from `catalogue`.

    Returns:
        The file's text.

    >>> built_in_file("amplifier").splitlines()[-1]
    'a_out = "sqrt(kappa)*a"'
    """
    return load_model(name).file_content("paper.toml").decode() if name == "paper" else library.text_of(name)


def built_in_models(*, parts: bool = False) -> Table:
    """The built-in models as a table.

    Args:
        parts: As for `catalogue`.

    Returns:
        A row for each, with its parameters and their defaults.

    >>> [row[0] for row in built_in_models().rows][:2]
    ['paper', 'cavity']
    """
    entries = catalogue(parts=parts)
    rows = [(name, ", ".join(f"{k}={x}" for k, x in values.items()), system) for name, values, system in entries]
    return Table.of(BuiltIn._fields, rows)
