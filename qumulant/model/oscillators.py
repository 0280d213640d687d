"""From matrices in the paper's convention to the engines' oscillators. Here the way in ends."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

import numeric
from _qumulant.errors import UnstableError
from _qumulant.notes import muted
from numeric.support import Array, Matrix, as_matrix, symplectic_form, with_coupling_loss, without_initial_state

from ..files.variables import INITIAL
from .scattering import coupling_loss, with_vacuum_inputs

if TYPE_CHECKING:
    from symbolic import ExactOscillator


@muted()  # its warnings are among its notes, which a part emits
def oscillator_of(given: Mapping[str, Array]) -> numeric.Oscillator:
    """The oscillator in floating point."""
    plain = with_vacuum_inputs(given)
    further = {name: plain.get(name) for name in ("Theta", "drive", *INITIAL)}
    if "R" in plain:
        oscillator = numeric.Oscillator(plain["R"], plain["M"], **further)
    elif "B" in plain:
        oscillator = numeric.Oscillator.from_state_space(plain["A"], plain["B"], **further)
    else:
        oscillator = numeric.Oscillator.from_diffusion(plain["A"], plain["D"], **further)
    return with_coupling_loss(oscillator, coupling_loss(given))


def any_oscillator_of(given: Mapping[str, Array]) -> numeric.Oscillator:
    """That oscillator, even if it has no initial state, and no steady one that doubles can find."""
    try:
        return oscillator_of(given)
    except UnstableError:
        n = len(given["Pi"])
        Theta = as_matrix("Theta", given.get("Theta", symplectic_form(n) / 2))
        physical = {"initial_mean": np.zeros(n), "initial_P": np.diag(abs(Theta).sum(axis=1))}
        return without_initial_state(oscillator_of({**given, **physical}))


def exact_oscillator_of(given: Mapping[str, Array]) -> "ExactOscillator":
    """The oscillator in exact numbers and symbols."""
    from symbolic import ExactOscillator

    given = with_vacuum_inputs(given, exact=True)
    Theta = given.get("Theta")
    drive = given.get("drive")
    if "R" in given:
        return ExactOscillator(given["R"], given["M"], Theta, drive)
    if "B" in given:
        return ExactOscillator.from_state_space(given["A"], given["B"], drive, Theta=Theta)
    return ExactOscillator.from_diffusion(given["A"], given["D"], Theta, drive)


def drift_and_dispersion(R: Array, M: Array, Theta: Array) -> tuple[Matrix, Matrix]:
    """A and B by (13), in plain doubles, for a system that need not be stable or checked."""
    R, M, Theta = (np.asarray(matrix, dtype=complex).real for matrix in (R, M, Theta))
    return 2 * Theta @ (R + M.T @ symplectic_form(len(M)) @ M), 2 * Theta @ M.T
