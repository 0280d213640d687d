"""The classical complex diffusion ζ of section 8, which has the oscillator's covariances but not its higher moments."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import LimitError, as_integer

from ..forms.blocks import blocks
from ..forms.critical import CriticalTheta
from ..forms.spectrum import Spectrum
from ..kernels.arrays import Array, Matrix, Stack, deviations, semidefinite_factor
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator, as_oscillator, of_oscillator, require_zero_mean
from ..system.transient import propagated_integrals
from ..system.validation import as_positive, as_symmetric
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments
from .statistic import Statistic

MAX_SAMPLES = 50_000_000
_DEFINED = "the classical process of section 8 is defined"


class _ClassicalSpectrum(Spectrum):
    """The cost ζ*Πζ as a quadratic form in commuting variables, which is a W of four equal blocks."""

    def __init__(self, oscillator: Oscillator, cost: QuadraticCost) -> None:
        super().__init__(oscillator, cost)
        self.form_size *= 2

    def _finished(self, W: Stack) -> Stack:
        W = W / 2
        blocks(W).pm[:] = blocks(W).mp[:] = 0
        return np.tile(W, (2, 2))


class ClassicalCost(Statistic):
    """The cost ∫ ζ*Πζ ds of the classical twin. It needs a zero mean, and has rates only.

    Args:
        oscillator, Pi, linear, notes: As for `PaperCost`. A drive or a linear term is refused.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> ClassicalCost(cavity, [[1, 0], [0, 1]]).rates(3).values.round(9).tolist()
    [1.0, 1.0, 3.0]
    """

    name = "classical"
    _title = "the classical twin"
    _methods = ("recurrence", "delta-sum")
    _exact_route = ""
    _has_horizon = False

    def __init__(
        self, oscillator: Oscillator, Pi: ArrayLike, linear: ArrayLike | None = None, *, notes: Iterable[str] = ()
    ) -> None:
        self._cost = QuadraticCost.of(as_oscillator(oscillator).n, Pi, linear, joint=True)
        require_zero_mean(oscillator, _DEFINED, self._cost.linear)
        super().__init__(oscillator, self._cost.number, notes)

    def _new_spectrum(self) -> Spectrum:
        return _ClassicalSpectrum(self.oscillator, self._cost)


@of_oscillator
def classical_covariance(oscillator: Oscillator) -> Matrix:
    """The invariant covariance (174) of the real and imaginary parts (ξ, η) of ζ.

    Args:
        oscillator: The system, with n variables and m field quadratures.

    Returns:
        A symmetric 2n × 2n matrix.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> classical_covariance(cavity).diagonal().round(9).tolist()
    [0.25, 0.25, 0.25, 0.25]
    """
    P = oscillator.P / 2
    Theta = oscillator.Theta / 2
    return np.block([[P, -Theta], [Theta, P]])


@of_oscillator
def classical_variance(oscillator: Oscillator, Pi: ArrayLike) -> float:
    """var(ζ*Πζ) at one instant, equation (190). The quantum value is 2⟨Π, PΠP + ΘΠΘ⟩.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.

    Returns:
        The variance, in the unit of XᵀΠX squared.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> round(classical_variance(cavity, [[1, 0], [0, 1]]), 9)
    1.0
    """
    require_zero_mean(oscillator, _DEFINED)
    Pi = as_symmetric("Pi", Pi, oscillator.n)
    P = oscillator.P
    Theta = oscillator.Theta
    return float(np.vdot(Pi, P @ Pi @ P - Theta @ Pi @ Theta))


def classical_rates(oscillator: Oscillator, Pi: ArrayLike, order: int, *, rtol: float = DEFAULT_RTOL) -> Cumulants:
    """The cumulant rates (r − 1)!/(2π) ∫ Tr (ΠD)^r dλ of ∫ ζ*Πζ. They are not zero even for a cavity in vacuum.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        order: The highest order.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values` and `errors` for orders 1 to `order`. Order r is in (unit of XᵀΠX)^r × time^(r−1).

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> classical_rates(cavity, [[1, 0], [0, 1]], 3).values.round(9).tolist()
    [1.0, 1.0, 3.0]
    """
    return ClassicalCost(oscillator, Pi).rates(order, rtol=rtol)


def classical_qef_rate(
    oscillator: Oscillator, Pi: ArrayLike, theta: ArrayLike, *, rtol: float = DEFAULT_RTOL
) -> ExponentialMoments:
    """The rate −1/(2π) ∫ ln det(I − θΠD) dλ: equation (191) with its factor corrected (docs/errata.md).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX × time).
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values` per unit time, `errors` and `slopes`, with an entry for each θ.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> classical_qef_rate(cavity, [[1, 0], [0, 1]], 0.375).values.round(9).tolist()
    [0.5]
    """
    return ClassicalCost(oscillator, Pi).generating_function(theta, rtol=rtol)


def classical_critical_theta(oscillator: Oscillator, Pi: ArrayLike, *, negative: bool = False) -> CriticalTheta:
    """The θ past which `classical_qef_rate` is infinite: for Π ⪰ 0, the bound 2 / ‖√Π GΩ‖∞² that follows (191).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and symmetric.
        negative: Give the like bound below zero.

    Returns:
        Its `value`, in 1/(unit of XᵀΠX × time), and its `error`.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> round(classical_critical_theta(cavity, [[1, 0], [0, 1]]).value, 9)
    0.5
    """
    return ClassicalCost(oscillator, Pi).critical_theta(negative=negative)


@of_oscillator
def simulate_classical(
    oscillator: Oscillator, step: float, steps: int, *, paths: int = 1, seed: int | None = None
) -> Array:
    """Stationary paths of ζ at times 0, step, …, indexed by path, time and variable. Each step is exact, by (186).

    Args:
        oscillator: The system, with n variables and m field quadratures.
        step: The time between samples.
        steps: The number of steps.
        paths: The number of independent paths.
        seed: Makes the draws repeatable. None draws afresh.

    Returns:
        A complex array, paths × (steps + 1) × n.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> simulate_classical(cavity, 0.1, 10, paths=3, seed=0).shape
    (3, 11, 2)
    """
    require_zero_mean(oscillator, _DEFINED)
    step = as_positive("step", step)
    steps = as_integer("steps", steps, 0)
    paths = as_integer("paths", paths, 1)
    size = paths * (steps + 1) * oscillator.n
    if size > MAX_SAMPLES:
        raise LimitError(
            f"the paths hold {size:,} numbers, and the limit is {MAX_SAMPLES:,}. Simulate them in batches."
        )
    generator = np.random.default_rng(None if seed is None else as_integer("seed", seed, 0))

    def draw(covariance: Matrix, count: int) -> Array:
        factor = semidefinite_factor(covariance, deviations(covariance))
        noise: Array = generator.standard_normal((paths, count, 2 * factor.shape[1])).view(complex)
        return np.asarray(noise @ factor.T / math.sqrt(2))

    dispersion = oscillator.B @ oscillator.Omega / math.sqrt(2)
    increments = propagated_integrals(oscillator, dispersion @ dispersion.conj().T, step).once
    zeta = np.concatenate([draw(oscillator.P + 1j * oscillator.Theta, 1), draw(increments, steps)], axis=1)
    transition = oscillator.propagator(step).T
    for k in range(steps):
        zeta[:, k + 1] += zeta[:, k] @ transition
    return zeta
