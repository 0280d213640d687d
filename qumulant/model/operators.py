"""The matrices and the names of a master equation that is given in ladder operators."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy

from _qumulant.notes import Kind, warning
from symbolic.channels import Names, channel_names, is_bogoliubov
from symbolic.ladder import build_cost, build_system

from ..files.variables import bogoliubov_note
from .conventions import Ordering, paper_places
from .definition import Definition, Layout, Matrices, Scalar

_NEGLIGIBLE = 1e-18  # of a decay rate. No frequency that is meant is so small, and ħω in joules is.
IN_JOULES = warning(
    "The Hamiltonian seems to be an energy, with a factor ħ. It is read as H/ħ, an angular frequency: leave that "
    "factor out.",
    Kind.READING,
)


def from_operators(
    modes: Sequence[sympy.Expr],
    hamiltonian: Scalar,
    lindblad: Iterable[sympy.Expr] | Mapping[str, sympy.Expr],
    observable: Scalar | None = None,
    *,
    ordering: Ordering = "qqpp",
    hbar: Scalar = 1,
) -> Definition:
    """See `Part.from_operators`. A closed system gets one channel that is not coupled, as M needs rows."""
    if isinstance(lindblad, Mapping | list) and not lindblad:
        lindblad = {"uncoupled": sympy.S.Zero}
    operators = lindblad.values() if isinstance(lindblad, Mapping) else lindblad
    oscillator, offset = build_system(modes, hamiltonian, operators, ordering, hbar)
    Pi, linear, constant = build_cost(modes, 0 if observable is None else observable, ordering=ordering, hbar=hbar)
    names, misnamed = Names(list(lindblad), []) if isinstance(lindblad, Mapping) else channel_names(list(operators))
    vectors = {"drive": oscillator.drive, "linear": linear, "output_offset": offset}
    given = {"R": oscillator.R, "M": oscillator.M, "Theta": oscillator.Theta, "Pi": None if observable is None else Pi}
    given |= {key: vector for key, vector in vectors.items() if any(vector)}
    definition = Definition.of(given, constant, "model", (), names)

    notes = [warning(text, Kind.MODEL) for text in misnamed]
    if not definition.matrices.symbols and is_in_joules(definition.matrices):
        notes.append(IN_JOULES)
    notes += [bogoliubov_note(name) for name, operator in zip(names, operators, strict=True) if is_bogoliubov(operator)]
    q, p = np.split(paper_places(oscillator.R.rows, ordering), 2)
    rows = {str(mode.name): (int(q[k]), int(p[k])) for k, mode in enumerate(modes)}
    layout = Layout(modes=rows if hbar == 1 else {})  # as a network's observable is in that unit
    return definition._replace(notes=tuple(notes), layout=layout)


def is_in_joules(matrices: Matrices) -> bool:
    """Whether a term of H is so small, in itself and beside the damping, that it must hold ħ in SI units."""
    R, drive, M, Theta = (matrices.get(key, np.ones(0)) for key in ("R", "drive", "M", "Theta"))
    terms = np.array([abs(complex(x)) for x in (*R.flat, *drive.flat) if x != 0])
    unit = min((abs(complex(x)) for x in Theta.flat if x != 0), default=1.0)
    coupling = max(abs(complex(x)) for x in M.flat) or math.inf  # a closed system has no rate to compare with
    return bool((terms < _NEGLIGIBLE * min(coupling, unit**-0.5) ** 2).any())
