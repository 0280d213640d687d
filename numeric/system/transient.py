"""The oscillator away from its invariant state: Gramians, covariances and quasi-characteristic functions (section 3).

A Gaussian initial state is given by its `mean` and by `P0`, the real part of its covariance. Either may be left
as the oscillator has it: in its own initial state, or else in the steady one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import InputError

from ..kernels.arrays import Array, Matrix, Vector
from ..kernels.compensated import congruence
from .cost import QuadraticCost
from .oscillator import Oscillator, of_oscillator
from .validation import as_array, as_number, as_numbers, as_positive, as_symmetric, as_vector, require_state

_STEPS_PER_RADIAN = 8  # at least, so that the first step times ‖A‖ is below 1/8
_TAYLOR_TERMS = 14  # over such a step, the terms that are left out are below rounding


class Propagated(NamedTuple):
    """∫ e^(τA) N e^(τAᵀ) dτ over [0, t], and the integral of that over t, which has the weight t − τ."""

    once: Matrix
    twice: Matrix


def propagated_integrals(oscillator: Oscillator, N: Matrix, time: float) -> Propagated:
    """The integrals of e^(τA) N e^(τAᵀ).

    A short step is doubled. The closed forms, such as (28), would cancel at short times. If N has one more row than A,
    that is for a variable which stays 1, and through which the drive acts.
    """
    n = oscillator.n
    A = oscillator.A
    if len(N) > n:
        force = 2 * oscillator.Theta @ oscillator.drive[:, None]
        A = np.block([[A, force], [np.zeros(n + 1)]])
    speed = np.linalg.norm(oscillator.dynamics.any_schur.T, 1)
    doublings = max(math.frexp(_STEPS_PER_RADIAN * time * speed)[1], 0)
    step = math.ldexp(time, -doublings)

    E, (first, second) = _short_step(A, N, step)
    for _ in range(doublings):
        # Squaring loses a unit of rounding for each radian, so only the drive's column of E is left to it.
        E[:n, :n] = oscillator.propagator(step)
        second = second + step * first + congruence(E, second)  # with `first` still that of the single step
        first = first + congruence(E, first)
        E = E @ E
        step = 2 * step
    return Propagated(first, second)


def _short_step(A: Matrix, N: Matrix, step: float) -> tuple[Matrix, Propagated]:
    """e^(hA) and the two integrals over a short step h, by their Taylor series."""
    E = np.eye(len(N))
    once = np.zeros_like(N)
    twice = np.zeros_like(N)
    power = np.eye(len(N))  # (hA)ᵏ / k!
    term = step * N  # hᵏ Lᵏ⁻¹(N) / k!, for L(X) = AX + XAᵀ
    for k in range(1, _TAYLOR_TERMS + 1):
        power = A @ power * (step / k)
        E += power
        once = once + term
        twice = twice + term * (step / (k + 1))
        term = (A @ term + term @ A.T) * (step / (k + 1))
    return E, Propagated(once, twice)


@of_oscillator
def gramian(oscillator: Oscillator, time: float) -> Matrix:
    """The finite-horizon controllability Gramian Σ(t) of (27).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        time: The time t ≥ 0.

    Returns:
        A symmetric n × n matrix.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> gramian(cavity, 1).diagonal().round(6).tolist()
    [0.432332, 0.432332]
    """
    time = as_positive("time", time, or_zero=True)
    return propagated_integrals(oscillator, oscillator.B @ oscillator.B.T, time).once


@of_oscillator
def commutator(oscillator: Oscillator, lag: ArrayLike) -> Array:
    """Λ(τ) of (46), so that [X(t + τ), X(t)ᵀ] = 2iΛ(τ) in every state (47).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        lag: One lag τ or an array of them, in the unit of time.

    Returns:
        A real n × n matrix for each lag.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> commutator(cavity, 0).tolist()
    [[0.0, 0.5], [-0.5, 0.0]]
    """
    return oscillator.covariance(lag).imag


@of_oscillator
def transient_covariance(
    oscillator: Oscillator, t: float, s: float | None = None, *, P0: ArrayLike | None = None
) -> Matrix:
    """cov(X(t), X(s)) of (48), or with no `s` the covariance (49) at time t. Its imaginary part is Λ(t − s).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        t, s: Two times from 0.
        P0: Re cov X(0), n × n. None is the oscillator's own.

    Returns:
        A complex n × n matrix.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> transient_covariance(cavity, 1, P0=[[2, 0], [0, 2]]).real.diagonal().round(6).tolist()
    [0.703003, 0.703003]
    """
    t = as_positive("t", t, or_zero=True)
    s = t if s is None else as_positive("s", s, or_zero=True)
    earlier = min(t, s)
    E = oscillator.propagator(earlier)
    start = E @ _initial_covariance(oscillator, P0) @ E.T + gramian(oscillator, earlier) + 1j * oscillator.Theta
    forward: Matrix = oscillator.propagator(abs(t - s)) @ start
    return forward if t >= s else forward.conj().T


@of_oscillator
def characteristic_function(
    oscillator: Oscillator,
    times: ArrayLike,
    vectors: ArrayLike,
    *,
    mean: ArrayLike | None = None,
    P0: ArrayLike | None = None,
) -> complex:
    """The N-point quasi-characteristic function E exp(i Σ v_kᵀX(t_k)) of (40). One time and one vector give (26).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        times: N times from 0, in any order.
        vectors: The v_k, N × n.
        mean: E X(0), n numbers. None is the oscillator's own.
        P0: Re cov X(0), n × n. None is the oscillator's own.

    Returns:
        The complex value.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> round(characteristic_function(cavity, 0, [2, 0]).real, 6)
    0.367879
    """
    times = as_numbers("times", times)
    vectors = np.atleast_2d(as_array("vectors", vectors))
    if vectors.shape != (len(times), oscillator.n):
        raise InputError(
            f"vectors must have a row of {oscillator.n} for each of the {len(times)} times, got {vectors.shape}"
        )
    gramians = [gramian(oscillator, time) for time in times]
    # The sum Σ v_kᵀX(t_k) is initialᵀX(0), plus the noise that enters later, plus a constant from the drive.
    initial = _carried_back(oscillator, times, vectors)
    variance = initial @ _initial_covariance(oscillator, P0) @ initial
    ranking = np.argsort(times)
    for place, k in enumerate(ranking):
        later = ranking[place + 1 :]
        echo = _carried_back(oscillator, times[later] - times[k], vectors[later])
        variance += (vectors[k] + 2 * echo) @ gramians[k] @ vectors[k]  # the kernel C of (39)
    driven = (vectors.sum(axis=0) - initial) @ oscillator.mean
    return complex(np.exp(1j * initial @ _initial_mean(oscillator, mean) + 1j * driven - variance / 2))


def _carried_back(oscillator: Oscillator, lags: Vector, vectors: Matrix) -> Vector:
    """Σ e^(τ_k Aᵀ) v_k: the weight that Σ v_kᵀX(t + τ_k) puts on X(t)."""
    if not lags.size:
        return np.zeros(oscillator.n)
    return np.asarray(np.einsum("kij,ki->j", oscillator.propagator(lags), vectors))


@of_oscillator
def mean_cost(
    oscillator: Oscillator,
    Pi: ArrayLike,
    horizon: float,
    *,
    mean: ArrayLike | None = None,
    P0: ArrayLike | None = None,
    linear: ArrayLike | None = None,
) -> float:
    """E φ(t) = ∫⟨Π, P(s)⟩ds of (54), for the second moments P(s) of (55).

    It has no error estimate and never warns, though next to a threshold or an exceptional point the rounding of the
    input can cost many digits. `cumulant_rates` with a horizon gives the mean per unit time with its error.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        horizon: The time t.
        mean: E X(0), n numbers. None is the oscillator's own.
        P0: Re cov X(0), n × n. None is the oscillator's own.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.

    Returns:
        The mean, in the unit of XᵀΠX × time.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> round(mean_cost(cavity, [[1, 0], [0, 1]], 2, mean=[1, 0]), 6)
    2.490842
    """
    Pi, linear = QuadraticCost.of(oscillator.n, Pi, linear)
    horizon = as_positive("horizon", horizon, or_zero=True)
    # X gets a last entry that stays 1. The last row of its second moments is then its mean.
    centre = np.append(_initial_mean(oscillator, mean), 1)
    moments = np.pad(_initial_covariance(oscillator, P0), (0, 1)) + np.outer(centre, centre)
    initial = propagated_integrals(oscillator, moments, horizon).once
    noise = propagated_integrals(oscillator, oscillator.B @ oscillator.B.T, horizon).twice
    integrated_moments = initial[:-1, :-1] + noise
    integrated_mean = initial[-1, :-1]
    return float(np.vdot(Pi, integrated_moments) + linear @ integrated_mean)


class LowerBounds(NamedTuple):
    """Two lower bounds on the functional.

    Attributes:
        linear: 1 + θ E φ(t) ≤ Ξ_θ(t), by (57).
        jensen: θ E φ(t) ≤ ln Ξ_θ(t), by (58).
    """

    linear: float
    jensen: float


@of_oscillator
def qef_lower_bounds(
    oscillator: Oscillator,
    Pi: ArrayLike,
    theta: float,
    horizon: float,
    *,
    mean: ArrayLike | None = None,
    P0: ArrayLike | None = None,
    linear: ArrayLike | None = None,
) -> LowerBounds:
    """The bounds (57) and (58) on the functional over a finite horizon.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        theta: One θ, in 1/(unit of XᵀΠX × time).
        horizon: The time t.
        mean: E X(0), n numbers. None is the oscillator's own.
        P0: Re cov X(0), n × n. None is the oscillator's own.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.

    Returns:
        `linear`, a bound on Ξ_θ(t), and `jensen`, a bound on its logarithm.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> round(qef_lower_bounds(cavity, [[1, 0], [0, 1]], 0.1, 2).linear, 9)
    1.2
    """
    first_order = as_number("theta", theta) * mean_cost(oscillator, Pi, horizon, mean=mean, P0=P0, linear=linear)
    return LowerBounds(1 + first_order, first_order)


def _initial_covariance(oscillator: Oscillator, P0: ArrayLike | None) -> Matrix:
    if P0 is None:
        return oscillator.P if oscillator.initial is None else oscillator.initial.P
    P0 = as_symmetric("P0", P0, oscillator.n)
    require_state("P0 + i Theta", P0 + 1j * oscillator.Theta)
    return P0


def _initial_mean(oscillator: Oscillator, mean: ArrayLike | None) -> Vector:
    if mean is None:
        return oscillator.mean if oscillator.initial is None else oscillator.initial.mean
    return as_vector("mean", mean, oscillator.n)
