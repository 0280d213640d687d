"""A part as its energy and its couplings, however it was given, and whether or not it is stable."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from _qumulant.errors import InputError, UnstableError
from numeric.support import Array, as_matrix, require_realizable

from ..files.variables import INITIAL
from .conventions import UNSTATED
from .definition import Matrices
from .oscillators import exact_oscillator_of, oscillator_of

NO_PORTS = "only its diffusion is known, so it has no ports. Give R and M, or an A, a B and a Theta that satisfy (14)."


class OpenSystem(NamedTuple):
    """R, the drive, M, the β in L = MX + β, and S. Fields are in the paper's order. There may be no modes.

    N is SᵀM, through which the inputs act. It is None unless a join has found it without that product.
    """

    R: Array
    drive: Array
    M: Array
    offset: Array
    S: Array
    N: Array | None = None


def open_system(given: Matrices, *, exact: bool) -> tuple[OpenSystem, Array]:
    """A part as R and M, however it was given, and its Θ."""
    n = given.variables
    m = given.fields
    if not n:
        R, M, Theta = np.zeros((0, 0)), np.zeros((m, 0)), np.zeros((0, 0))
    elif "R" in given and not given.symbols:
        R, M, Theta = given["R"], given["M"], given.get("Theta", UNSTATED.ccr_matrix(n))
    else:
        R, M, Theta = _inverted({key: x for key, x in given.items() if key not in ("S", *INITIAL)}, exact=exact)
    drive = given.get("drive", np.zeros(n, dtype=int))
    offset = given.get("output_offset", np.zeros(m, dtype=int))
    if given.joined is not None and not exact:
        return OpenSystem(R, drive, given.joined.M, offset, given.joined.S, given.joined.N), Theta
    return OpenSystem(R, drive, M, offset, given.get("S", np.eye(m, dtype=int))), Theta


def _inverted(given: Mapping[str, Array], *, exact: bool) -> tuple[Array, Array, Array]:
    """R, M and Θ by way of an oscillator, which inverts (13) and checks matrices that hold symbols."""
    try:
        oscillator = exact_oscillator_of(given) if exact else oscillator_of(given)
    except UnstableError:
        return _inverted_without_steady_state(given)
    if not oscillator.has_channels:
        raise InputError(NO_PORTS)
    return np.array(oscillator.R), np.array(oscillator.M), np.array(oscillator.Theta)


def _inverted_without_steady_state(given: Mapping[str, Array]) -> tuple[Array, Array, Array]:
    """Then (14) need not fix Θ, so it is the one given, or else (6)."""
    A = as_matrix("A", given["A"])
    B = as_matrix("B", given["B"])
    Theta = as_matrix("Theta", given.get("Theta", UNSTATED.ccr_matrix(len(A))))
    require_realizable(A, B, Theta)
    energy = np.linalg.solve(2 * Theta, A)
    return (energy + energy.T) / 2, np.linalg.solve(2 * Theta, B).T, Theta
