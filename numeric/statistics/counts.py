"""Photon counting: the statistics of a weighted sum N = Σ ν_k N_k of the jumps of the Lindblad operators."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from _qumulant.errors import InputError
from _qumulant.notes import Kind, Note
from _qumulant.results import annotated

from ..forms.blocks import blocks
from ..forms.crossings import REAL_TILT, UNIT_TILT
from ..forms.horizon import MAX_VARIABLES
from ..forms.output import OutputSpectrum
from ..forms.tilted import Tilt, count_tilts
from ..kernels.arrays import Matrix, Vector
from ..kernels.digits import estimate_text, list_text
from ..kernels.estimates import spread
from ..kernels.series import Series
from ..kernels.threads import threads_for
from ..system.initial import FROM_START
from ..system.oscillator import Oscillator, as_oscillator, require_channels, with_mixed_fields
from ..system.validation import as_array, as_positive, as_vector
from .distribution import CountDistribution, count_distribution
from .functional import Functional, refuse_as_too_large
from .rates import Request
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments, moments_with_alarms
from .statistic import AnyMethod, Statistic
from .tilting import Tilted

_SETTLING = 50  # decay times
_MAX_EXPONENT = 300  # of exp(θν), whose square must be a double
_MODEST_FIELD = 1e-6  # a θν at which even a bright source's generating function is finite
_MANY_CHANNELS = 16  # that are counted. The spectrum's work grows with their cube, and a tilt's does not.
_END_MARGIN = 1.01  # a blow-up this close to θ* is taken for a true one


class Detector(Statistic):
    """Counts the jumps of each Lindblad operator c_k, which is rows k and k + m/2 of M, with a weight ν_k.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        weights: The m/2 numbers ν_k: 1 and 0 for emission, 1 and −1 for a net current, or energies for heat. A row for
            each of several detectors gives their joint cumulants.
        efficiency: The chance that a jump is seen: one number, or one for each channel.
        offset: The m constants β in L = MX + β, as from a local oscillator. None is zero.
        notes: Remarks that go with every report of it.

    >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
    >>> Detector(coherent, [1], efficiency=0.5).rates(3).values.round(9).tolist()
    [2.0, 2.0, 2.0]
    """

    name = "counts"
    _title = "a count"
    _methods = ("recurrence", "delta-sum", "lyapunov")
    _exact_route = ". For 'exact', use exact_counts."
    _each = "row of weights"

    def __init__(
        self,
        oscillator: Oscillator,
        weights: ArrayLike,
        *,
        efficiency: ArrayLike = 1,
        offset: ArrayLike | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        require_channels(as_oscillator(oscillator))
        count = oscillator.m // 2
        ports = _Ports(
            oscillator, _as_weights(weights, count), as_vector("offset", offset, oscillator.m, "field quadrature")
        )
        oscillator, self._weights, self._offset = _with_losses(ports, as_efficiencies(efficiency, count))
        self._channels = np.flatnonzero(self._weights.any(axis=0))
        super().__init__(oscillator, len(self._weights), notes)

    def _new_spectrum(self) -> OutputSpectrum:
        weights = self._weights[0] if len(self._weights) == 1 else self._weights
        return OutputSpectrum(self.oscillator, weights, self._offset)

    @cached_property
    def _tilted(self) -> Tilted:
        return Tilted(self.oscillator, count_tilts(self.oscillator, self._channels, self._offset))

    @cached_property
    def _started(self) -> Tilted:
        return Tilted(self.oscillator, count_tilts(self.oscillator, self._channels, self._offset, started=True))

    def _tilted_over(self, horizon: float | None) -> Tilted:
        return self._started if self._is_started(horizon) else self._tilted

    def rates(
        self,
        order: int,
        method: AnyMethod = "recurrence",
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
            horizon: A time t, from the initial state. None is the limit of long times.
            factorial: Give the factorial cumulants, from ln E (1 + u)^N. Past the first they vanish for a Poisson law.
            rtol: A relative error above this raises an `AccuracyWarning`.

        Returns:
            `values` and `errors` for orders 1 to `order`, and the `fano` factor. Order r is in (unit of ν)^r / time.

        >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
        >>> round(Detector(amplifier, [1]).rates(2).fano * 9, 9)
        37.0
        """
        request = self._request(order, method, horizon, rtol)
        if method == "delta-sum" and (factorial or request.horizon is not None):
            self._refuse(
                "method 'delta-sum' over a horizon, or for factorial cumulants", "Use the method 'recurrence'."
            )
        rates = self._answer(
            lambda: self._with_context(self._rates_with_fano(request, factorial=factorial), request.horizon)
        )
        return annotated(rates, fano=rates.fano, factorial=factorial)

    def _rates(self, request: Request) -> Cumulants:
        if request.horizon is None and request.method != "lyapunov":
            return super()._rates(request)
        return self._tilted_rates(request, factorial=False)

    def _rates_with_fano(self, request: Request, *, factorial: bool) -> Cumulants:
        found = self._tilted_rates(request, factorial=True) if factorial else self._rates(request)
        if found.indices or request.order < 2 or not found.values[0]:
            return found
        # The variance is the sum of the first two factorial cumulants, but those may cancel.
        ordinary = self._tilted_rates(request._replace(order=2), factorial=False) if factorial else found
        mean, variance = ordinary.values[:2]
        mean_error, variance_error = ordinary.errors[:2]
        if not mean:
            return found
        fano = float(variance / abs(mean))
        error = float((variance_error + abs(fano) * mean_error) / abs(mean))
        text, _ = estimate_text(fano, error)
        return replace(
            found, fano=fano, fano_error=error, notes=(*found.notes, Note(f"The Fano factor is {text}.", Kind.FANO))
        )

    def _tilted_rates(self, request: Request, *, factorial: bool) -> Cumulants:
        """z_k is exp(Σ s_j ν_jk) − 1, or for factorial cumulants Π (1 + u_j)^ν_jk − 1."""
        weights = self._weights[:, self._channels]
        decrement = 1 if factorial else 0  # the r-th coefficient is ν^r/r!, or ν(ν − 1)…(ν − r + 1)/r!

        def z_series(indices: Matrix, exponents: Vector) -> Matrix:
            steps = np.arange(indices.max())[:, None, None]
            ratios = np.ldexp(weights - decrement * steps, exponents[:, None]) / (steps + 1)
            table = np.concatenate(
                [np.ones((1, *weights.shape)), np.cumprod(ratios, axis=0)]
            )  # power, detector, channel
            return np.asarray(table[indices, np.arange(len(weights))].prod(axis=1))

        # Each order multiplies a cumulant by about the weight, times the clicks that come in a bunch.
        tilted = self._tilted_over(request.horizon)
        changes = blocks(tilted.plain.changes)
        # From an initial state the quanta may be yet to come, as many as the unit of Z stands for.
        gain = abs((changes.mp if self._is_started(request.horizon) else changes.pp)[:, :-1]).max()
        bunching = 1 + gain * tilted.memory(request.horizon)
        growth = (abs(weights).max(axis=1) + decrement) * bunching
        return tilted.cumulants(z_series, -np.frexp(growth)[1], request, zeros_expected=True)

    def _moments(self, theta: Vector, horizon: float | None, rtol: float) -> ExponentialMoments:
        if horizon is None:
            return self._direct_moments(theta, rtol) or super()._moments(theta, horizon, rtol)
        curve = self._tilted_over(horizon).curve(self._z, theta, horizon, _MODEST_FIELD / abs(self._weights).max())
        infinite = theta[np.isnan(curve.values)]
        ends = {sign: self._finite_up_to(sign) for sign in np.unique(np.sign(infinite))}
        refuse_as_too_large(np.array([x for x in infinite if _END_MARGIN * abs(x) < ends[np.sign(x)]]))
        reason = f"the generating function diverges within the horizon {horizon:g}"
        return moments_with_alarms(theta, curve, rtol, reason=reason, route="doubling")

    def _direct_moments(self, theta: Vector, rtol: float) -> ExponentialMoments | None:
        """The rate from the tilt's limit, if that is quicker than the spectrum, finite, and as accurate as is asked."""
        channels = len(self._channels)
        has_one_sign = self._weights.min() >= 0 or self._weights.max() <= 0
        is_in_range = abs(theta).max() * abs(self._weights).max() < _MAX_EXPONENT
        if channels < _MANY_CHANNELS or self.oscillator.n > MAX_VARIABLES or not (has_one_sign and is_in_range):
            return None
        if not self._tilted.plain.is_direct or self.spectral.is_passive:
            return None
        curve = self._tilted.curve(self._z, theta, None, _MODEST_FIELD / abs(self._weights).max())
        if not (curve.errors.total <= rtol * abs(curve.values)).all():  # which a NaN fails too
            return None
        return moments_with_alarms(theta, curve, rtol, route=self._tilted.plain.route(None))

    def _finite_up_to(self, sign: float) -> float:
        """|θ*| for the jumps that a θ of this sign favours. Short of it every horizon is finite, for all the jumps."""
        favoured = (sign * self._weights[0]).clip(min=0)
        if not favoured.any():
            return math.inf
        if self.oscillator.initial is not None:  # which may be as hot as it likes
            return 0.0
        return Functional(OutputSpectrum(self.oscillator, favoured, self._offset)).critical(1).value

    def _z(self, theta: Vector) -> Matrix:
        """exp(θν_k) − 1, with a row for each θ."""
        powers = np.outer(theta, self._weights[0, self._channels])
        if powers.real.max() > _MAX_EXPONENT:
            raise InputError("exp(θν) overflows. Check the units of theta and the weights.")
        return np.asarray(scipy.special.expm1(powers))

    def distribution(self, horizon: float) -> CountDistribution:
        """The probability of each value of N(t), for whole weights of either sign.

        Args:
            horizon: The time t, from the initial state.

        Returns:
            `counts` and their `probabilities`, with the absolute `error` of each and the mass `outside` the table.

        >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
        >>> (Detector(coherent, [1]).distribution(0.25).probabilities[:3] * np.e).round(9).tolist()
        [1.0, 1.0, 0.5]
        """
        horizon = as_positive("horizon", horizon)
        weights, fluxes = self.fluxes(horizon)
        if (weights != weights.round()).any():
            raise InputError(
                f"a distribution needs whole weights, got {list_text(weights)}. Multiply them by a common denominator, "
                "or take the cumulants over the horizon."
            )
        found = self._answer(lambda: self._distribution(horizon, weights, fluxes.sum()))
        start = [FROM_START] if found.is_started else []
        return annotated(found, *start, *self.notes, **self._context)

    def _distribution(self, horizon: float, weights: Vector, flux: float) -> CountDistribution:
        time, doubt = self._settled(horizon)

        def logarithms(tilt: Tilt, theta: Vector) -> Vector:
            algebra = UNIT_TILT if theta.imag.any() else REAL_TILT
            return time * tilt.logarithms(self._z(theta), time, algebra)

        functions = [partial(logarithms, tilt) for tilt in self._tilted_over(horizon).tilts]
        found = count_distribution(functions, weights, time * flux, horizon, self.oscillator.n, doubt)
        return replace(found, is_started=self._is_started(horizon))

    def _settled(self, horizon: float) -> tuple[float, float]:
        """A time after which the count's law stays as it is, and the chance that rounding hides a further jump.

        A net current into the only bath is the change in the quanta held, so its law settles. The opposite jumps
        cancel, and over a long horizon the rounding of so many would swamp it. Any other count takes the horizon.
        """
        if self.oscillator.initial is not None:
            return horizon, 0.0
        settling = _SETTLING / -self.oscillator.poles[0].real
        has_both_signs = self._weights.min() < 0 < self._weights.max()
        if horizon <= settling or not has_both_signs or not self.spectral.is_constant:
            return horizon, 0.0
        rates = self._rates(Request(order=2))
        if rates.values.any():
            return horizon, 0.0
        return settling, horizon * float(rates.errors[1])

    def fluxes(self, horizon: float | None = None) -> tuple[Vector, Vector]:
        """How often each channel that is counted clicks.

        Args:
            horizon: A time t, over which to average from an initial state. None is the steady state.

        Returns:
            The weight of each such channel, and the rate at which its jumps are seen.

        >>> coherent = Oscillator(R=[[0, 0], [0, 0]], M=[[1, 0], [0, 1]], drive=[2, 0])
        >>> Detector(coherent, [1]).fluxes()[1].round(9).tolist()
        [4.0]
        """
        self._require_one()
        horizon = self._horizon(horizon)
        count = len(self._channels)
        with threads_for(self.oscillator.n):
            if self._is_started(horizon):
                self._started.memory(horizon)  # which refuses too much growth
                means = (tilt.coefficients(np.eye(count), Series(count, 1), horizon) for tilt in self._started.tilts)
                rates = np.array([np.ldexp(*mean) for mean in means])
            else:
                rates = np.array([tilt.bases for tilt in self._tilted.tilts])
        is_lit = rates[0] > spread(rates)
        return self._weights[0, self._channels], np.where(is_lit, rates[0], 0.0)


class _Ports(NamedTuple):
    """An oscillator, a row of weights for each detector, and the constants in its coupling operators."""

    oscillator: Oscillator
    weights: Matrix
    offset: Vector


def _as_weights(weights: ArrayLike, count: int) -> Matrix:
    rows = np.atleast_2d(as_array("weights", weights))
    if rows.ndim != 2 or rows.shape[1] != count or not rows.any(axis=1).all() or not rows.size:
        raise InputError(f"weights must be {count} numbers, one for each channel and not all zero, or rows of such")
    return rows


def as_efficiencies(efficiency: ArrayLike, count: int) -> Vector:
    given = as_array("efficiency", efficiency)
    seen = as_vector("efficiency", np.full(count, given) if given.size == 1 else given, count, "channel")
    wrong = seen[(seen < 0) | (seen > 1)]
    if wrong.size:
        raise InputError(f"an efficiency must lie between 0 and 1, got {wrong[0]:g}")
    return seen


def _with_losses(ports: _Ports, seen: Vector) -> _Ports:
    """A beam splitter parts each lossy channel that is counted into one that is seen and a new one that is not."""
    is_counted = ports.weights.any(axis=0)
    lossy = np.flatnonzero((seen < 1) & is_counted)
    if not lossy.size:
        return ports
    shares = np.vstack([np.diag(np.where(is_counted, seen, 1)), np.diag(1 - seen)[lossy]])
    splitter = np.kron(np.eye(2), np.sqrt(shares))  # the same for the q fields and the p fields
    weights = np.pad(ports.weights, [(0, 0), (0, lossy.size)])
    return _Ports(with_mixed_fields(ports.oscillator, splitter), weights, splitter @ ports.offset)
