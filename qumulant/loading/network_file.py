"""Networks as their owners give them: parts and links in Python, or in the tables of a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from _qumulant.errors import InputError, naming, require_type
from _qumulant.notes import Kind, Note
from numeric.support import as_vector

from ..files.structured import Document, entry_text, leaves
from ..files.variables import CONTROL_WEIGHTS, INITIAL, excerpt, parse_number
from ..model.conventions import ORDERINGS, Convention
from ..model.definition import Matrices, MatrixLike, Scalar
from ..model.model import Model
from ..model.network import Network
from ..model.parameters import symbols_behind
from ..model.part import Part, from_source
from ..model.wiring import Links
from .documents import (
    ABOVE_THE_TABLES,
    ParameterTable,
    arrays_in,
    notes_of,
    require_keys,
    table_in,
    used_parameters,
    with_our_keys,
    words_in,
)

_COST_KEYS = ("Pi", "linear", "observable_constant")
_FURTHER_KEYS = (*CONTROL_WEIGHTS, *INITIAL)
_KEYS = ("parts", "links", "observable", "initial", *_COST_KEYS, *_FURTHER_KEYS)
_CONVENTION_KEYS = Convention._fields
_NO_SETTINGS = ("model", "initial", "description", "comment")  # in the table of a part that has a model


def connect(
    parts: Mapping[str, Part],
    links: Links = (),
    *,
    Pi: MatrixLike | None = None,
    linear: MatrixLike | None = None,
    observable: str | None = None,
    name: str = "network",
) -> Model:
    """The model of parts whose outputs feed each other's inputs with no delay: in series, side by side, or in loops.

    Its X is the parts' X, one after another. Its channels are the outputs left free, named part.port, and its
    parameters are named part.parameter. Every free input gets vacuum.

    Args:
        parts: Models or parts by name, as from `load_part`. One may be unstable, if the whole is not.
        links: Each takes an output to an input, as "source.out -> filter.out" or as a pair of those names.
        Pi, linear: The cost, over the whole X. The default is the sum of the parts' costs.
        observable: In place of those, a text in the modes of parts that name theirs, as "dagger(cavity.a)*cavity.a".
        name: What reports call the model.

    Returns:
        The model, checked.

    >>> from qumulant import load_part
    >>> parts = {"hot": load_part("thermal_input", nbar=3), "box": load_part("amplifier", epsilon=0)}
    >>> connect(parts, ["hot.out -> box.a_out"]).exact_rates(1).values
    (7/2,)
    """
    network = _with_cost(Network.of(name, parts, links), {"Pi": Pi, "linear": linear}, observable)
    return from_source(Model, network)


def assemble(parts: Mapping[str, Part], links: Links = (), *, name: str = "network") -> Part:
    """Like `connect`, for a network that is itself to be a part. So it may be unstable, or have no modes.

    Args:
        parts, links, name: As for `connect`.

    Returns:
        The part. Its cost is the sum of theirs.

    >>> from qumulant import load_part
    >>> line = {"delay": load_part("phase", angle=1), "fibre": load_part("loss")}
    >>> assemble(line, ["delay.through -> fibre.through"]).channels
    ('fibre.through', 'fibre.lost')
    """
    return from_source(Part, Network.of(name, parts, links))


def _with_cost(
    network: Network, given: Mapping[str, MatrixLike | None], observable: str | None, constant: Scalar = 0
) -> Network:
    matrices = Matrices({key: value for key, value in given.items() if value is not None})
    if observable is not None:
        from .equation_file import observable_cost

        require_type("observable", observable, str, 'a text, such as "dagger(cavity.a)*cavity.a"')
        if matrices or constant:
            raise InputError("the cost is given twice, as an observable and by Pi or linear. Keep one.")
        n = sum(part.matrices.variables for part in network.parts.values())
        return network._replace(cost=observable_cost(observable, network.wiring.layout.modes, n))
    if "Pi" not in matrices and (matrices or constant):
        raise InputError("a network's own cost stands in place of its parts', so it needs a Pi, which may be zero")
    return network._replace(cost={**matrices, "constant": constant} if matrices else {})


# From the name or the table of a part, its convention and the values of its parameters, to the part.
PartLoader = Callable[[str, str | Document, Convention, Mapping[str, Any]], Part]


def network_of(document: Document, name: str, load: PartLoader) -> Network:
    """The network in a file's tables. A part's settings may be formulas in the network's own parameters."""
    document = with_our_keys(document, _KEYS)
    notes = notes_of(document)
    require_keys(document, _KEYS)
    parameters = ParameterTable.of(document)
    parts = {}
    bindings: dict[str, Any] = {}
    for key, table in table_in(document, "parts", '[parts.source] with model = "amplifier"').items():
        with naming(f"parts.{excerpt(key)}"):
            parts[key], settings = _part(key, table, document, parameters, load)
        bindings |= {f"{key}.{x}": formula for x, formula in settings.items() if formula.free_symbols}

    network = Network.of(name, parts, document.get("links", []))
    if used_in_cost := parameters.names.keys() & words_in([document.get(key) for key in ("observable", *_COST_KEYS)]):
        raise InputError(f"a network's own cost takes no parameter, and has {min(used_in_cost)}. A part's cost may.")
    cost = arrays_in(document, _COST_KEYS)
    constant = cost.pop("observable_constant", None)
    if constant is not None:
        as_vector("observable_constant", constant, 1)
    observable = entry_text(document["observable"]) if "observable" in document else None
    network = _with_cost(network, cost, observable, 0 if constant is None else constant.item())
    used = symbols_behind(bindings.values(), parameters.formulas)
    formulas = {symbol: formula for symbol, formula in parameters.formulas.items() if symbol in used}
    shared = {symbol: value for symbol, value in parameters.values.items() if symbol in used}
    if idle := [symbol.name for symbol in parameters.values if symbol not in used]:
        notes.append(
            Note(
                f'No part uses the parameter {", ".join(idle)}. Pass one on by a setting, as x = "{idle[0]}".',
                Kind.READING,
            )
        )
    if "Pi" in cost and len(network.wiring.layout.rows) > 1:  # a tool that sorts the keys would change its meaning
        notes.append(
            Note(
                f"Pi is over the parts' X in the file's order: {excerpt(', '.join(network.wiring.layout.rows))}.",
                Kind.READING,
            )
        )
    further = arrays_in(document, _FURTHER_KEYS)
    if "initial" in document:
        if further.keys() & INITIAL:
            raise InputError("the initial state is given twice, as initial and by its mean or its P. Keep one.")
        further |= _named_state(from_source(Part, network), document["initial"])
    return network._replace(further=further, notes=tuple(notes), shared=shared, bindings=bindings, formulas=formulas)


def _named_state(part: Part, state: object) -> dict[str, Any]:
    from ..model.states import initial_state

    with naming("initial"):
        return initial_state(part, state)


def _part(
    name: str, table: object, network: Document, parameters: ParameterTable, load: PartLoader
) -> tuple[Part, dict[str, Any]]:
    """A part, and the formula in the network's parameters for each of its own that has one."""
    if not isinstance(table, dict):
        raise InputError('a part must be a table, such as [parts.source] with model = "amplifier"')
    source = next((key for key in table if key.lower() == "model"), None)
    if source is None:
        return _written_part(name, with_our_keys(table, _CONVENTION_KEYS), network, parameters, load)

    settings = dict(leaves({key: value for key, value in table.items() if key.lower() not in _NO_SETTINGS}))
    stated = {key: settings.pop(key) for key in ("ordering", "field_ordering") if settings.get(key) in ORDERINGS}
    formulas = {}
    values = {}
    for key, given in settings.items():
        if key.lower() in ("links", "observable"):
            raise InputError(f"{key} has no meaning here. {ABOVE_THE_TABLES}")
        with naming(excerpt(key)):
            formulas[key] = parameters.formula(given)
            (values[key],) = parameters.values_of(formulas[key])
    hbar = values.pop("hbar", None)  # the convention's, unless the part is a master equation with that parameter
    part = load(name, entry_text(table[source]), _convention(stated | {"hbar": hbar}), values)
    if hbar is not None and part.source.parameters.get("hbar") != hbar:
        del formulas["hbar"]
    return _started(part, table), formulas


def _written_part(
    name: str, table: Document, network: Document, parameters: ParameterTable, load: PartLoader
) -> tuple[Part, dict[str, Any]]:
    """One that the network's file writes out. Its expressions see the network's parameters, as if they were its own."""
    own = {key: value for key, value in table.items() if key not in _CONVENTION_KEYS}
    local = table_in(own, "parameters", "[parameters] with kappa = 2")
    _require_plain_part(own, local.keys() & parameters.names.keys(), parameters, network.get("parameters", {}))
    visible = used_parameters(network.get("parameters", {}) | local, own) | local
    part = load(name, own | {"parameters": visible}, _convention(table), {})
    inherited = (part.source.parameters.keys() & parameters.names.keys()) - local.keys()
    is_started = bool(part.matrices.keys() & INITIAL)  # as a master equation or a network reads its own state
    return part if is_started else _started(part, own), {key: parameters.names[key] for key in inherited}


def _convention(table: Document) -> Convention:
    hbar = table.get("hbar")
    number = None if hbar is None else parse_number(entry_text(hbar))
    return Convention.of(table.get("ordering"), number, table.get("field_ordering"))


def _started(part: Part, table: Document) -> Part:
    """The part with the initial state that its table names, if any."""
    state = next((value for key, value in table.items() if key.lower() == "initial"), None)
    return part if state is None else Part.from_part(part, **_named_state(part, state), name=part.name)


def _require_plain_part(table: Document, shadowed: set[str], parameters: ParameterTable, shared: Document) -> None:
    """Refuse what would look like a setting in a part that is written out, and would be none."""
    for key, value in table.items():
        if key in parameters.names and not isinstance(value, list | dict):
            raise InputError(f"{key} sets nothing here, as the part has no model. Put it in the part's parameters.")
    for name, given in shared.items():
        if both := shadowed & words_in(given):
            raise InputError(f"the network's {name} follows its {min(both)}, so the part's own needs another name")
