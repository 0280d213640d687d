"""What the engines need of an oscillator beyond its matrices: the factors of A, and the response at λ = 0."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from _qumulant.errors import UnstableError

from ..kernels.arrays import Matrix, Stack, Vector, balancing_scale
from ..kernels.modes import Modes, diagonalise
from ..kernels.schur import Schur, factorise
from ..kernels.threads import threads_for
from .steady import FACTORISATION_THREADS_PAY_FROM, Drift, SteadyState, static_response, steady_state
from .symplectic import split_field

MODES_PAY_FROM = 16  # system variables


class Static(NamedTuple):
    """G(0)U and the steady mean. The first axis counts the probes, after the plain result."""

    G: Stack
    means: Matrix


@dataclass(frozen=True, eq=False)
class Dynamics:
    """dX = (AX + force) dt + B dW. Each factorisation is made when it is first needed, and then kept.

    The last three fields say what the user gave, as the probes round that: A and B themselves if `is_given`, and else R
    and M. With `field_sensitivities`, B was made up for a diffusion, and they are those of `diffusion.Fields`. With a
    `coupling_loss`, each entry of M was summed from terms so many times the largest of its column.
    """

    drift: Drift
    B: Matrix
    force: Vector
    known_steady: SteadyState | None = None
    is_given: bool = False
    field_sensitivities: Vector | None = None
    coupling_loss: float = 0.0

    @cached_property
    def modes(self) -> Modes | None:
        """The eigenvectors, where they are good enough to serve and the system is large enough for them to pay."""
        n = len(self.B)
        if n < MODES_PAY_FROM:
            return None
        with threads_for(n, FACTORISATION_THREADS_PAY_FROM):
            return diagonalise(self.drift.A, self.drift.error)

    @cached_property
    def steady(self) -> SteadyState:
        """The Schur form of A, and P."""
        return self.known_steady or steady_state(self.drift, self.B @ self.B.T)

    @property
    def schur(self) -> Schur:
        """The Schur form of A."""
        return self.steady.schur

    @cached_property
    def static(self) -> Static:
        """The response to a constant field, and to the force."""
        with threads_for(len(self.B)):
            responses = static_response(self.drift, np.column_stack([self.B, self.force]), self.coupling_loss)
        return Static(split_field(responses[..., :-1]), responses[..., -1])

    @cached_property
    def is_stable(self) -> bool:
        """Whether there is a steady state. Only an oscillator that has an initial state may have none."""
        try:
            self.require_stable()
        except UnstableError:
            return False
        return True

    @cached_property
    def any_schur(self) -> Schur:
        """The Schur form for work over a horizon. If A is not Hurwitz, it gives e^(tA), and solves no equation."""
        if self.is_stable:
            return self.schur
        return factorise(self.drift.A, self.drift.error, balancing_scale(self.drift.A))

    def memory(self, horizon: float | None) -> float:
        """How long the past matters: the slowest decay time, or the horizon if that is shorter or nothing decays."""
        if horizon is not None and not self.is_stable:
            return horizon
        return float(min(1 / -self.schur.poles.real.max(), horizon or math.inf))

    def require_stable(self) -> None:
        """Either factorisation shows that A is Hurwitz. The Schur form raises an error if it is not."""
        if self.modes is None:
            _ = self.steady  # computing it is the check

    def with_dispersion(self, B: Matrix) -> "Dynamics":
        """The same for another B with the same BBᵀ. What does not depend on B itself is not factorised again."""
        changed = replace(self, B=B)
        for name in ("modes", "steady"):
            if name in vars(self):  # where a cached property is kept, once it has been computed
                vars(changed)[name] = vars(self)[name]
        return changed
