"""Photon counting: the statistics of a weighted sum N = Σ ν_k N_k of the jumps of the Lindblad operators."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Literal, TypeAlias, get_args

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from _qumulant.alarms import muted
from _qumulant.errors import InputError, as_choice, as_integer
from _qumulant.indices import multi_indices

from ..forms.blocks import blocks
from ..forms.critical import CriticalTheta
from ..forms.crossings import REAL_TILT, UNIT_TILT
from ..forms.exponential import Algebra
from ..forms.output import OutputSpectrum
from ..forms.tilted import Tilt, count_tilts, tilted_traces
from ..kernels.arrays import Array, Matrix, Vector
from ..kernels.digits import estimate_text, list_text
from ..kernels.estimates import Curve, spread
from ..kernels.threads import threads_for
from ..system.oscillator import Oscillator, as_oscillator, require_channels, with_mixed_fields
from ..system.validation import as_array, as_horizon, as_numbers, as_positive, as_vector
from .distribution import CountDistribution, count_distribution
from .functional import Functional, refuse_as_too_large
from .rates import spectrum_cumulants
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments, cumulants_from_traces, moments_with_alarms

CountMethod: TypeAlias = Literal["recurrence", "delta-sum", "lyapunov"]

_SETTLING = 50  # decay times


class Detector:
    """Counts the jumps of each Lindblad operator c_k, which is rows k and k + m/2 of M, with a weight ν_k.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        weights: The m/2 numbers ν_k: 1 and 0 for emission, 1 and −1 for a net current, or energies for heat. A row for
            each of several detectors gives their joint cumulants.
        efficiency: The chance that a jump is seen: one number, or one for each channel.
        offset: The m constants β in L = MX + β, as from a local oscillator. None is zero.

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> Detector(coherent, [1], efficiency=0.5).rates(3).values.round(9).tolist()
    [2.0, 2.0, 2.0]
    """

    def __init__(
        self, oscillator: Oscillator, weights: ArrayLike, *, efficiency: ArrayLike = 1, offset: ArrayLike | None = None
    ) -> None:
        require_channels(as_oscillator(oscillator))
        count = oscillator.m // 2
        rows = np.atleast_2d(as_array("weights", weights))
        if rows.ndim != 2 or rows.shape[1] != count or not rows.any(axis=1).all() or not rows.size:
            raise InputError(f"weights must be {count} numbers, one for each channel and not all zero, or rows of such")
        seen = as_array("efficiency", efficiency)
        seen = as_vector("efficiency", np.full(count, seen) if seen.size == 1 else seen, count, "channel")
        if ((seen < 0) | (seen > 1)).any():
            raise InputError(f"an efficiency must lie between 0 and 1, got {seen[(seen < 0) | (seen > 1)][0]:g}")
        offset = as_vector("offset", offset, oscillator.m, "field quadrature")
        lossy = np.flatnonzero((seen < 1) & rows.any(axis=0))
        if lossy.size:  # a beam splitter parts each such channel into one that is seen and one that is not
            half = np.vstack([np.diag(np.where(rows.any(axis=0), seen, 1)), np.diag(1 - seen)[lossy]])
            splitter = np.kron(np.eye(2), np.sqrt(half))
            oscillator, offset = with_mixed_fields(oscillator, splitter), splitter @ offset
            rows = np.pad(rows, [(0, 0), (0, lossy.size)])
        self._oscillator, self._weights, self._offset = oscillator, rows, offset
        self._channels = np.flatnonzero(rows.any(axis=0))

    @cached_property
    def _spectrum(self) -> OutputSpectrum:
        return OutputSpectrum(
            self._oscillator, self._weights.squeeze(0) if len(self._weights) == 1 else self._weights, self._offset
        )

    @cached_property
    def _functional(self) -> Functional:
        self._require_one()
        return Functional(self._spectrum)

    @cached_property
    def _tilts(self) -> list[Tilt]:
        return count_tilts(self._oscillator, self._channels, self._offset)

    def _require_one(self) -> None:
        if len(self._weights) > 1:
            raise InputError("this takes one row of weights. Several detectors have only their joint cumulants.")

    def rates(
        self,
        order: int,
        method: CountMethod = "recurrence",
        *,
        horizon: float | None = None,
        factorial: bool = False,
        rtol: float = DEFAULT_RTOL,
    ) -> Cumulants:
        """The cumulants of N(t) per unit time.

        Args:
            order: The highest order: at most 1,000 by the recurrence, and 40 by Lyapunov equations.
            method: "recurrence" or "delta-sum" over frequency, as for `cumulant_rates`. "lyapunov" solves the tilted
                master equation, for up to 64 modes. A horizon and factorial cumulants always take that route.
            horizon: A time t, from the steady state. None is the limit of long times.
            factorial: Give the factorial cumulants, from ln E (1 + u)^N. Past the first they vanish for a Poisson law.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            `values` and `errors` for orders 1 to `order`, and the `fano` factor. Order r is in (unit of ν)^r / time.

        >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
        >>> round(Detector(amplifier, [1]).rates(2).fano * 9, 9)
        37.0
        """
        order, horizon, rtol = as_integer("order", order, 1), as_horizon(horizon), as_positive("rtol", rtol)
        as_choice("method", method, get_args(CountMethod), ". For 'exact', use exact_counts.")
        is_tilted = factorial or horizon is not None
        if is_tilted and method == "delta-sum":
            raise InputError("delta-sum gives the ordinary rates of counts only. Use the method 'recurrence'.")
        with threads_for(self._oscillator.n):
            if is_tilted or method == "lyapunov":
                found = self._tilted_rates(order, method, horizon, factorial, rtol)
            else:
                found = spectrum_cumulants(self._spectrum, order, method, rtol)
            if found.indices or order < 2 or not found.values[0]:
                return found
            with muted():  # the variance is the sum of the first two factorial cumulants, but those may cancel
                ordinary = self._tilted_rates(2, method, horizon, False, rtol) if factorial else found
        return _with_fano(found, ordinary)

    def _tilted_rates(self, order: int, method: str, horizon: float | None, factorial: bool, rtol: float) -> Cumulants:
        weights = self._weights[:, self._channels]

        def z_series(indices: Matrix, exponents: Vector) -> Matrix:
            """Of exp Σ s_j ν_jk − 1, or of Π (1 + u_j)^ν_jk − 1."""
            steps = np.arange(indices.max())[:, None, None]
            factors = np.cumprod(np.ldexp(weights - factorial * steps, exponents[:, None]) / (steps + 1), axis=0)
            table = np.concatenate([np.ones((1, *weights.shape)), factors])
            return np.asarray(table[indices, np.arange(len(weights))].prod(axis=1))

        memory = min(1 / -self._oscillator.poles[0].real, horizon or np.inf)
        bunching = 1 + abs(blocks(self._tilts[0].changes).pp[:, :-1]).max() * memory
        exponents = -np.frexp((abs(weights).max(axis=1) + factorial) * bunching)[1]
        traces = tilted_traces(self._oscillator, self._tilts, z_series, exponents, order, horizon)
        found = cumulants_from_traces(
            traces, 1, method, rtol, (), multi_indices(len(weights), order), zeros_expected=True
        )
        return replace(found, route="lyapunov" if horizon is None else "doubling")

    def generating_function(
        self, theta: ArrayLike, *, horizon: float | None = None, rtol: float = DEFAULT_RTOL
    ) -> ExponentialMoments:
        """(1/t) ln E exp(θN(t)).

        Args:
            theta: One counting field θ or a list, of either sign, in 1/(unit of ν).
            horizon: A time t, from the steady state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past a blow-up the value is inf.

        >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
        >>> Detector(coherent, [1]).generating_function(np.log(3)).values.round(9).tolist()
        [8.0]
        """
        theta, horizon, rtol = as_numbers("theta", theta), as_horizon(horizon), as_positive("rtol", rtol)
        with threads_for(self._oscillator.n):
            if horizon is None:
                return self._functional.moments(theta, None, rtol)
            self._require_one()
            functions = [partial(self._logarithms, tilt, horizon) for tilt in self._tilts]
            curve = Curve.of_analytic(functions, theta, 1e-6 / abs(self._weights).max())
            infinite = theta[np.isnan(curve.values)]
            ends = {sign: self._finite_up_to(sign) for sign in np.unique(np.sign(infinite))}
            refuse_as_too_large(np.array([x for x in infinite if 1.01 * abs(x) < ends[np.sign(x)]]))
        reason = f"the generating function diverges within the horizon {horizon:g}"
        return replace(moments_with_alarms(theta, curve, rtol, [], reason), route="doubling")

    def _finite_up_to(self, sign: float) -> float:
        """|θ*| for the jumps that a θ of this sign favours. Short of it every horizon is finite, for all the jumps."""
        favoured = (sign * self._weights[0]).clip(min=0)
        if not favoured.any():
            return np.inf
        return Functional(OutputSpectrum(self._oscillator, favoured, self._offset)).critical(1).value

    def _logarithms(self, tilt: Tilt, horizon: float, theta: Vector, algebra: Algebra = REAL_TILT) -> Vector:
        powers: Array = np.outer(theta, self._weights[0, self._channels])
        if powers.real.max() > 300:
            raise InputError("exp(θν) overflows. Check the units of theta and the weights.")
        return tilt.logarithms(scipy.special.expm1(powers), horizon, algebra)

    def distribution(self, horizon: float) -> CountDistribution:
        """The probability of each value of N(t), for whole weights of either sign.

        Args:
            horizon: The time t, from the steady state.

        Returns:
            `counts` and their `probabilities`, with the absolute `error` of each and the mass `outside` the table.

        >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
        >>> (Detector(coherent, [1]).distribution(0.25).probabilities[:3] * np.e).round(9).tolist()
        [1.0, 1.0, 0.5]
        """
        horizon, (weights, fluxes) = as_positive("horizon", horizon), self.fluxes()
        if (weights != weights.round()).any():
            raise InputError(
                f"a distribution needs whole weights, got {list_text(weights)}. Multiply them by a common denominator, "
                "or take the cumulants over the horizon."
            )

        def logarithms(tilt: Tilt, theta: Vector) -> Vector:
            return time * self._logarithms(tilt, time, theta, UNIT_TILT if theta.imag.any() else REAL_TILT)

        with threads_for(n := self._oscillator.n):
            time, leak = self._settled(horizon)
            functions = [partial(logarithms, tilt) for tilt in self._tilts[:3]]
            return count_distribution(functions, weights, time * fluxes.sum(), horizon, n, leak)

    def _settled(self, horizon: float) -> tuple[float, float]:
        """A time after which the count's law stays as it is, and the chance that rounding hides a further jump.

        A net current into the only bath is the change in the quanta held, so its law settles. The opposite jumps
        cancel, and over a long horizon the rounding of so many would swamp it. Any other count takes the horizon.
        """
        settling = _SETTLING / -self._oscillator.poles[0].real
        weights = self._weights[0]
        if horizon <= settling or weights.min() >= 0 or weights.max() <= 0 or not self._functional.is_constant:
            return horizon, 0.0
        with muted():
            rates = spectrum_cumulants(self._spectrum, 2, "recurrence", np.inf)
        return (horizon, 0.0) if rates.values.any() else (settling, horizon * float(rates.errors[1]))

    def fluxes(self) -> tuple[Vector, Vector]:
        """The weight of each channel that is counted, and the rate at which its jumps are seen."""
        self._require_one()
        rates = np.array([tilt.bases for tilt in self._tilts])
        return self._weights[0, self._channels], np.where(rates[0] > spread(rates), rates[0], 0.0)

    def finite_range(self) -> tuple[CriticalTheta, CriticalTheta]:
        """The two ends of the range of θ in which the generating function's rate is finite. Either may be infinite."""
        with threads_for(self._oscillator.n):
            return self._functional.critical(-1), self._functional.critical(1)


def _with_fano(found: Cumulants, ordinary: Cumulants) -> Cumulants:
    """The result with the Fano factor of the `ordinary` cumulants."""
    (mean, variance), (mean_error, variance_error) = ordinary.values[:2], ordinary.errors[:2]
    if not mean:
        return found
    fano = float(variance / abs(mean))
    text, _ = estimate_text(fano, float((variance_error + abs(fano) * mean_error) / abs(mean)))
    return replace(found, fano=fano, notes=(*found.notes, f"The Fano factor is {text}."))
