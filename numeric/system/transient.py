"""The oscillator away from its invariant state: Gramians, covariances and quasi-characteristic functions (section 3).

A Gaussian initial state is given by its `mean` and by `P0`, the real part of its covariance. Either may be left
at its steady value.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import InputError

from ..kernels.arrays import Array, Matrix, Vector
from .cost import QuadraticCost
from .oscillator import Oscillator, of_oscillator
from .validation import as_array, as_number, as_numbers, as_positive, as_symmetric, as_vector, require_state

_TAYLOR_TERMS = 14


class Propagated(NamedTuple):
    """∫ e^(τA) N e^(τAᵀ) dτ over [0, t], and the integral of that over t, which has the weight t − τ."""

    once: Matrix
    twice: Matrix


def propagated_integrals(oscillator: Oscillator, N: Matrix, time: float) -> Propagated:
    """The integrals of e^(τA) N e^(τAᵀ).

    A short step is doubled. The closed forms, such as (28), would cancel at short times. If N has one more row than A,
    that is for a variable which stays 1, and through which the drive acts.
    """
    n, A = oscillator.n, oscillator.A
    if len(N) > n:
        A = np.block([[A, 2 * oscillator.Theta @ oscillator.drive[:, None]], [np.zeros(n + 1)]])
    speed = np.linalg.norm(oscillator.dynamics.schur.T, 1)
    doublings = max(math.frexp(8 * time * speed)[1], 0)
    step = math.ldexp(time, -doublings)
    term, first, second = step * N, 0 * N, 0 * N
    E, power = np.eye(len(N)), np.eye(len(N))
    for k in range(2, _TAYLOR_TERMS + 2):
        power = A @ power * (step / (k - 1))
        E += power
        first, second = first + term, second + term * (step / k)
        term = (A @ term + term @ A.T) * (step / k)
    for _ in range(doublings):
        E[:n, :n] = oscillator.propagator(step)
        first, second = first + E @ first @ E.T, second + step * first + E @ second @ E.T
        step, E = 2 * step, E @ E
    return Propagated(first, second)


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
    return propagated_integrals(oscillator, oscillator.B @ oscillator.B.T, as_positive("time", time, or_zero=True)).once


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
        P0: Re cov X(0), n × n. None is the steady P.

    Returns:
        A complex n × n matrix.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> transient_covariance(cavity, 1, P0=[[2, 0], [0, 2]]).real.diagonal().round(6).tolist()
    [0.703003, 0.703003]
    """
    t = as_positive("t", t, or_zero=True)
    s = t if s is None else as_positive("s", s, or_zero=True)
    E = oscillator.propagator(min(t, s))
    start = E @ _initial_covariance(oscillator, P0) @ E.T + gramian(oscillator, min(t, s)) + 1j * oscillator.Theta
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
        mean: E X(0), n numbers. None is the steady mean.
        P0: Re cov X(0), n × n. None is the steady P.

    Returns:
        The complex value.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> round(characteristic_function(cavity, 0, [2, 0]).real, 6)
    0.367879
    """
    times, vectors = as_numbers("times", times), np.atleast_2d(as_array("vectors", vectors))
    if vectors.shape != (len(times), oscillator.n):
        raise InputError(
            f"vectors must have a row of {oscillator.n} for each of the {len(times)} times, got {vectors.shape}"
        )
    gramians = [gramian(oscillator, time) for time in times]
    initial = np.einsum("kij,ki->j", oscillator.propagator(times), vectors)
    variance = initial @ _initial_covariance(oscillator, P0) @ initial
    ranking = np.argsort(times)
    for place, k in enumerate(ranking):
        later = ranking[place + 1 :]
        echo = (
            np.einsum("kij,ki->j", oscillator.propagator(times[later] - times[k]), vectors[later]) if later.size else 0
        )
        variance += (vectors[k] + 2 * echo) @ gramians[k] @ vectors[k]  # the kernel C of (39)
    steady = (vectors.sum(axis=0) - initial) @ oscillator.mean
    return complex(np.exp(1j * initial @ _initial_mean(oscillator, mean) + 1j * steady - variance / 2))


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

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        horizon: The time t.
        mean: E X(0), n numbers. None is the steady mean.
        P0: Re cov X(0), n × n. None is the steady P.
        linear: ℓ in the cost XᵀΠX + ℓᵀX, n numbers. None is zero.

    Returns:
        The mean, in the unit of XᵀΠX × time.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> round(mean_cost(cavity, [[1, 0], [0, 1]], 2, mean=[1, 0]), 6)
    2.490842
    """
    (Pi, linear), horizon = QuadraticCost.of(oscillator.n, Pi, linear), as_positive("horizon", horizon, or_zero=True)
    centre = np.append(_initial_mean(oscillator, mean), 1)
    moments = np.pad(_initial_covariance(oscillator, P0), (0, 1)) + np.outer(centre, centre)
    initial = propagated_integrals(oscillator, moments, horizon).once
    noise = propagated_integrals(oscillator, oscillator.B @ oscillator.B.T, horizon).twice
    return float(np.vdot(Pi, initial[:-1, :-1] + noise) + linear @ initial[-1, :-1])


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
        mean: E X(0), n numbers. None is the steady mean.
        P0: Re cov X(0), n × n. None is the steady P.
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
        return oscillator.P
    P0 = as_symmetric("P0", P0, oscillator.n)
    require_state("P0 + i Theta", P0 + 1j * oscillator.Theta)
    return P0


def _initial_mean(oscillator: Oscillator, mean: ArrayLike | None) -> Vector:
    return oscillator.mean if mean is None else as_vector("mean", mean, oscillator.n)
