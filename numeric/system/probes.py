"""An oscillator after its input has been rounded afresh. How far a result then moves is its conditioning."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import EPSILON, INPUT_NOISE, TINY, Matrix, Vector, adjoint, deviations, semidefinite_factor
from ..kernels.estimates import spread
from ..kernels.schur import Schur
from .oscillator import Oscillator
from .symplectic import is_canonical, split_field, times_J

_LEAST_ROUNDINGS = 128  # units of rounding that are allowed for any e^(sA)
_EARLY_ROUNDINGS = 8  # further units for each of the first `_EARLY_RADIANS`
_EARLY_RADIANS = 1e4
_STATE_PROBES = 3


def input_perturbation(oscillator: Oscillator, generator: np.random.Generator) -> tuple[Matrix, Matrix]:
    """The change in A and B, to first order, when each given entry changes by a standard normal multiple of itself."""
    if oscillator.dynamics.is_given:
        dA = jitter(oscillator.A, generator)
        dB = _coupling_change(oscillator, oscillator.B.T, generator).T
        return dA, dB + oscillator.B * field_changes(oscillator, generator)
    # By (13), A = 2Θ(R + MᵀJM) and B = 2ΘMᵀ.
    R = oscillator.R
    M = oscillator.M
    Theta = oscillator.Theta
    dR = jitter(R, generator, symmetric=True)
    dM = _coupling_change(oscillator, M, generator)
    half = dM.T @ times_J(M)
    d_inner = dR + half - half.T
    if is_canonical(Theta):  # which is exact
        return times_J(d_inner), times_J(dM.T)
    dTheta = jitter(Theta, generator, symmetric=True)
    dA = 2 * dTheta @ (R + M.T @ times_J(M)) + 2 * Theta @ d_inner
    dB = 2 * (dTheta @ M.T + Theta @ dM.T)
    return dA, dB


def _coupling_change(oscillator: Oscillator, coupling: Matrix, generator: np.random.Generator) -> Matrix:
    """For M or Bᵀ. An entry that was summed from larger terms changes by a multiple of those."""
    terms = oscillator.dynamics.coupling_loss * abs(coupling).max(axis=0) * coupling.any(axis=1, keepdims=True)
    return jitter(coupling + np.copysign(terms, coupling), generator)


def field_changes(oscillator: Oscillator, generator: np.random.Generator) -> Vector:
    """The relative change in each column of a B that was made up, when A and D change as in `input_perturbation`."""
    if oscillator.dynamics.field_sensitivities is None:
        return np.zeros(oscillator.m)
    return np.tile(jitter(oscillator.dynamics.field_sensitivities, generator), 2)


class Start(NamedTuple):
    """An initial state, as its mean and an L with LL* = P + iΘ, and the force on X."""

    mean: Vector
    factor: Matrix
    force: Vector


class Balanced(NamedTuple):
    """A and B in the variables divided by the oscillator's scale, the Schur form that solves in those, any start."""

    schur: Schur
    A: Matrix
    B: Matrix
    start: Start | None = None

    def state_factor(self) -> Matrix:
        """L with LL* = P + iΘ, for the state at time 0."""
        if self.start is not None:
            return self.start.factor
        return self.schur.gramian_factor(split_field(self.B)[:, : self.B.shape[1] // 2])


def balanced(
    oscillator: Oscillator, generator: np.random.Generator, noise: float, *, started: bool = False
) -> Balanced:
    """The system after its input has moved at random by the relative amount `noise`, which may be 0.

    It is in its steady state, unless it is `started` and has an initial one.
    """
    initial = oscillator.initial if started else None
    schur = oscillator.dynamics.schur if initial is None else oscillator.dynamics.any_schur
    scale = schur.scale
    dA, dB = input_perturbation(oscillator, generator)
    A = oscillator.A * scale / scale[:, None]
    dA = noise * dA * scale / scale[:, None]
    moved = replace(schur, scale=np.ones(len(A)), E=schur.E + adjoint(schur.Q) @ dA @ schur.Q)
    system = Balanced(moved, A + dA, (oscillator.B + noise * dB) / scale[:, None])
    if initial is None:
        return system
    mean, force = (x + noise * jitter(x, generator) for x in (initial.mean, oscillator.dynamics.force))
    P = initial.P + noise * jitter(initial.P, generator, symmetric=True)
    factor = semidefinite_factor(P + 1j * oscillator.Theta, deviations(P))
    return system._replace(start=Start(mean / scale, factor / scale[:, None], force / scale))


def state_error(oscillator: Oscillator) -> float:
    """The relative error of the steady covariance that the rounding of the input may cause."""
    generator = np.random.default_rng(0)
    factors = (balanced(oscillator, generator, noise).state_factor() for noise in [0] + [INPUT_NOISE] * _STATE_PROBES)
    variances = np.array([(abs(L) ** 2).sum(axis=1) for L in factors])
    return float((2 * spread(variances) / variances[0].clip(min=TINY)).max())


def jitter(matrix: Matrix, generator: np.random.Generator, *, symmetric: bool = False) -> Matrix:
    """Each entry times a standard normal number; the same one on both sides of the diagonal if `symmetric`."""
    factors = generator.standard_normal(matrix.shape)
    if symmetric:
        factors = np.where(np.tri(matrix.shape[-1], dtype=bool), factors, factors.mT)
    change: Matrix = matrix * factors
    return change


def propagation_error(oscillator: Oscillator, horizon: float | None = None) -> float:
    """The relative error of e^(sA), whose phases lose a unit of rounding a radian while the system remembers."""
    dynamics = oscillator.dynamics
    if horizon is None or dynamics.is_stable:
        radians = dynamics.schur.stiffness
    else:  # it remembers the whole horizon
        radians = horizon * float(abs(dynamics.any_schur.poles).max())
    early = _EARLY_ROUNDINGS * min(radians, _EARLY_RADIANS)
    return EPSILON * (radians + early + _LEAST_ROUNDINGS)
