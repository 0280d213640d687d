"""A network: parts, the links between their ports, and a cost. It is joined anew for new values of its parameters."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.linalg

from _qumulant.errors import InputError, LimitError, naming, require_type
from _qumulant.notes import Kind, Note, as_notes
from numeric.support import Array, as_matrix

from ..files.variables import INITIAL, MAX_SIDE, NAME, VECTORS, bogoliubov_note, excerpt
from .coupling import NO_PORTS, OpenSystem, open_system
from .definition import Definition, Matrices
from .joining import ROUNDED, exact_arithmetic, joined
from .parameters import symbol_for, symbols_behind
from .part import Part, heating_of
from .scattering import Joined, broadband_ports, coupling_loss
from .wiring import Links, Wiring, wiring_of

if TYPE_CHECKING:
    import sympy

MAX_PORTS = 2000


class Network(NamedTuple):
    """A `Source`. Its own parameters are `shared`, and `bindings` has an expression in them for some part.parameter."""

    name: str
    parts: Mapping[str, Part]
    wiring: Wiring
    cost: Mapping[str, Any] = {}  # the Pi, linear and constant that stand in place of the parts' sum
    further: Mapping[str, Any] = {}  # its own initial state, and its Pi_u and Pi_xu as a plant
    notes: tuple[str, ...] = ()
    shared: Mapping[sympy.Symbol, sympy.Expr] = {}
    bindings: Mapping[str, sympy.Expr] = {}
    formulas: Mapping[sympy.Symbol, sympy.Expr] = {}  # for the symbols in the bindings that stand for long formulas

    @classmethod
    def of(cls, name: str, parts: Mapping[str, Part], links: Links) -> Network:
        """The network of these parts, with its links checked."""
        require_type("parts", parts, Mapping, "a dictionary with a name for each part")
        if not parts:
            raise InputError("a network needs at least one part")
        for key, part in parts.items():
            if not (isinstance(key, str) and re.fullmatch(NAME, key)):
                raise InputError(f"a part's name is letters, digits and _, from a letter; got '{excerpt(str(key))}'")
            require_type(f"the part {key}", part, Part, "a Part or a Model, as from load_part")
            if not part.channels:
                raise InputError(f"the part {key}: {NO_PORTS}")
        n = sum(part.matrices.variables for part in parts.values())
        ports = sum(len(part.channels) for part in parts.values())
        if n > MAX_SIDE or ports > MAX_PORTS:
            raise LimitError(
                f"the parts have {n // 2:,} modes and {ports:,} ports, and the limits are {MAX_SIDE // 2:,} modes and "
                f"{MAX_PORTS:,} ports"
            )
        return cls(name, dict(parts), wiring_of(parts, links))

    @property
    def parameters(self) -> dict[str, Any]:
        """See `Source`."""
        own = {symbol.name: value for symbol, value in self.shared.items()}
        return own | {
            f"{name}.{key}": value for name, part in self.parts.items() for key, value in part.source.parameters.items()
        }

    def symbol(self, parameter: str) -> sympy.Symbol:
        """See `Source`."""
        import sympy

        name, is_of_part, key = parameter.partition(".")
        if not is_of_part:
            return symbol_for(parameter, self.parameters[parameter])
        return sympy.Symbol(parameter, **self.parts[name].source.symbol(key).assumptions0)

    def replace(self, changes: Mapping[str, Any]) -> Network:
        """See `Source`. A part's parameter that is set by its own name follows the shared ones no longer."""
        from symbolic.matrices import exact

        from .formulas import value_of, worked_out

        new = {symbol: exact(symbol.name, changes[symbol.name]) for symbol in self.shared if symbol.name in changes}
        shared = {**self.shared, **new}
        bindings = {key: tie for key, tie in self.bindings.items() if key not in changes}
        known = worked_out(shared, self.formulas)
        following = {
            key: value_of(x, known) for key, x in bindings.items() if symbols_behind([x], self.formulas) & new.keys()
        }

        by_part: dict[str, dict[str, Any]] = {}
        for parameter, value in {**following, **changes}.items():
            name, is_of_part, key = parameter.partition(".")
            if is_of_part:
                by_part.setdefault(name, {})[key] = value
        parts = dict(self.parts)
        for name, values in by_part.items():
            with naming(f"the part {name}"):
                parts[name] = Part.from_part(parts[name], **values)  # which may be unstable now
        return self._replace(parts=parts, shared=shared, bindings=bindings)

    def build(self, *, exact: bool = False) -> Definition:
        """See `Source`."""
        if any(part.symbols for part in self.parts.values()):
            from symbolic.residues import require_exact_size

            require_exact_size(sum(part.matrices.variables for part in self.parts.values()))
            exact = True
        given = {}
        systems = []
        Thetas = []
        for name, part in self.parts.items():
            with naming(f"the part {name}"):
                given[name] = part.source.build(exact=True).with_cost() if exact else part.matrices
                system, Theta = open_system(given[name], exact=exact)
            systems.append(system)
            Thetas.append(Theta)
        fine = joined(systems, self.wiring.links, self.wiring.free, exact_arithmetic() if exact else ROUNDED)
        whole = fine if exact else OpenSystem._make(np.array(x, dtype=float) for x in fine)

        matrices = {"output_offset": whole.offset, "drive": whole.drive}
        if not len(whole.R) or (np.eye(len(whole.S), dtype=int) != whole.S).any():
            matrices["S"] = whole.S
        if len(whole.R):
            matrices |= {"R": whole.R, "M": whole.M, "Theta": _side_by_side(Thetas, exact=exact)}
            matrices |= self._summed_cost(given, exact=exact) | self._joint_state(given)
        matrices = {key: x for key, x in matrices.items() if key not in VECTORS or (x != 0).any()}
        cost = dict(self.cost)
        constant = cost.pop("constant", 0) if cost else self._summed_constant()
        notes = (*self.notes, *self._notes_of_parts(), *self._notes_on_baths(), *self._notes_on_states())
        definition = Definition.of(
            {**matrices, **cost, **self.further}, constant, self.name, notes, self.wiring.channels
        )
        if not exact and broadband_ports(matrices.get("S")).size:
            loss = max(map(coupling_loss, given.values()))
            definition.matrices.joined = Joined(fine.M, fine.S, np.asarray(fine.N), loss)
        return definition._replace(layout=self.wiring.layout)

    def _summed_cost(self, given: Mapping[str, Matrices], *, exact: bool) -> dict[str, Array]:
        if self.cost or not any("Pi" in part.definition.matrices for part in self.parts.values()):
            return {}
        with_modes = [x for x in given.values() if x.variables]
        linear = np.concatenate([x.get("linear", np.zeros(x.variables, dtype=int)) for x in with_modes])
        return {"Pi": _side_by_side([x["Pi"] for x in with_modes], exact=exact), "linear": linear}

    def _joint_state(self, given: Mapping[str, Matrices]) -> dict[str, Array]:
        """The parts' initial states side by side, if any has one. A part has no steady state to fall back on."""
        if not any(x.keys() & INITIAL for x in given.values()):
            return {}
        from .states import initial_state

        states = [
            x if x.keys() >= set(INITIAL) else initial_state(self.parts[name], "vacuum") | x
            for name, x in given.items()
            if x.variables
        ]
        mean = np.concatenate([state["initial_mean"] for state in states])
        return {"initial_mean": mean, "initial_P": _side_by_side([state["initial_P"] for state in states], exact=True)}

    def _summed_constant(self) -> Any:
        constants = [part.constant for part in self.parts.values() if part.constant]
        if not constants:
            return 0
        from symbolic.matrices import exact

        return sum(exact("constant", constant) for constant in constants)

    def _notes_of_parts(self) -> Iterator[str]:
        for name, part in self.parts.items():
            for note in as_notes(part.system_notes):
                yield Note(f"Of the part {name}: {note}", note.kind)

    def _notes_on_states(self) -> Iterator[str]:
        given = {name: x.matrices.keys() & INITIAL for name, x in self.parts.items() if x.matrices.variables}
        lacking = [name for name, keys in given.items() if len(keys) < len(INITIAL)]
        if lacking and any(given.values()) and not self.further.keys() >= set(INITIAL):
            yield Note(
                f"What is not given of the initial state of {excerpt(', '.join(lacking))} is the vacuum's.",
                Kind.READING,
            )

    def _notes_on_baths(self) -> Iterator[str]:
        """A thermal or squeezed bath's Lindblad operators are not the mirror that its owner may have in mind."""
        for name, channel in dict.fromkeys(port for link in self.wiring.layout.links for port in link):
            part = self.parts[name]
            if bogoliubov_note(channel) in part.system_notes:
                yield Note(
                    f"If {name}.{channel} is a squeezed bath, the link carries its Bogoliubov mode, in which the bath "
                    "is not squeezed. For squeezed light, link a squeezed_input to a plain mirror.",
                    Kind.READING,
                )
            if heating := heating_of(part, channel):
                yield Note(
                    f"If {name}.{channel} and {name}.{heating} are a thermal bath, the link takes the first as a "
                    "mirror of the rate κ(n̄ + 1), and leaves the second as gain. For a mirror that is lit by "
                    "thermal light, give the part no heat and link a thermal_input to it.",
                    Kind.READING,
                )


def _side_by_side(blocks: list[Array], *, exact: bool) -> Array:
    kept = [block if exact else as_matrix("a part's matrix", block) for block in blocks if block.size]
    return np.asarray(scipy.linalg.block_diag(*kept))
