"""What is computed from a model."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import InputError, Progress, require_type
from numeric.statistics.functional import Functional
from numeric.statistics.time_ordered import TimeOrdered
from numeric.support import DEFAULT_RTOL, PROBABILITY_RTOL, Array, Method, Side, checked_method, threads_for
from numeric.tails.bounds import Tails

from .counted import Counted
from .observables import stacked_costs
from .reports import Description, QefReport, qef_report

if TYPE_CHECKING:
    import symbolic


class System(Counted):
    """What `Model` computes. Its results share the factorisation of A, θ* and the majorant."""

    @cached_property
    def _functional(self) -> Functional:
        with threads_for(self.oscillator.n):
            return Functional.of(self.oscillator, self.Pi, self.linear)

    @cached_property
    def _time_ordered(self) -> Functional:
        with threads_for(self.oscillator.n):
            return TimeOrdered(self._functional.spectrum)

    def _ordered(self, time_ordered: bool) -> Functional:
        return self._time_ordered if time_ordered else self._functional

    @cached_property
    def _tails(self) -> Tails:
        return Tails(self._functional)

    @cached_property
    def _quartic(self) -> numeric.QuarticTerms:
        return numeric.quartic_terms(self.oscillator, self.Pi, linear=self.linear)

    def rates(
        self,
        order: int,
        method: Method = "recurrence",
        *,
        horizon: float | None = None,
        rtol: float = DEFAULT_RTOL,
        costs: Iterable[Any] | None = None,
        time_ordered: bool = False,
    ) -> numeric.Cumulants:
        """The growth rates (146) of the cumulants of the cost φ(t) = ∫ (XᵀΠX + ℓᵀX) ds.

        Args:
            order: The highest order, at most 1,000.
            method: "recurrence", or "delta-sum" for the paper's sum over words, which reaches order 20.
            horizon: A time t, for K_r(φ(t))/t from the invariant state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.
            costs: Give the symmetrised joint cumulants of these, in place of the model's own cost. Each is a mode's
                number from 1, for its a†a + ½; a matrix Π; a pair (Π, ℓ); a model; or from `symbolic.build_cost`.
            time_ordered: Take the time-ordered (Keldysh) cost in place of the paper's. See docs/statistics.md.

        Returns:
            `values` and `errors` for orders 1 to `order`, or for each of `indices`. Order r is in
            (unit of XᵀΠX)^r × time^(r−1).

        >>> from qumulant import load_model
        >>> load_model("cavity", kappa=1, nbar=1).rates(3).values.round(9).tolist()
        [1.5, 4.0, 36.0]
        """
        oscillator, (Pi, linear) = self.oscillator, self._costs(costs)
        checked_method(method, order)
        if time_ordered and method != "recurrence":
            raise InputError("the time-ordered cost has no sum with Δ. Use the method 'recurrence'.")
        if time_ordered:
            return numeric.time_ordered_rates(oscillator, Pi, order, linear=linear, horizon=horizon, rtol=rtol)
        return numeric.cumulant_rates(oscillator, Pi, order, method, linear=linear, horizon=horizon, rtol=rtol)

    def _costs(self, costs: Iterable[Any] | None, *, exact: bool = False) -> tuple[Array, Array | None]:
        if costs is None:
            return self.matrices["Pi"], self.matrices.get("linear")
        costs = list(costs) if isinstance(costs, Iterable) else []
        Theta = self.matrices.get("Theta")
        if Theta is None and "A" in self.matrices and any(isinstance(cost, Integral) for cost in costs):
            Theta = np.array(self._exact_oscillator.Theta) if exact else self.oscillator.Theta
        return stacked_costs(costs, self.matrices.variables, Theta)

    def exact_rates(
        self,
        order: int,
        *,
        progress: Progress | None = None,
        costs: Iterable[Any] | None = None,
        time_ordered: bool = False,
    ) -> symbolic.ExactRates:
        """The same rates as rational numbers, or as closed forms in the model's symbols, for up to 8 modes.

        Args:
            order: The highest order.
            progress: Called with the orders done and the orders in all.
            costs, time_ordered: As for `rates`.

        Returns:
            `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

        >>> from qumulant import load_model
        >>> load_model("amplifier").exact_rates(2).values
        (2/3, 19/27)
        """
        from symbolic import exact_rates, exact_time_ordered

        Pi, linear = self._costs(costs, exact=True)
        rates = exact_time_ordered if time_ordered else exact_rates
        return rates(self._exact_oscillator, Pi, order, linear=linear, progress=progress)

    def critical_theta(self, *, negative: bool = False, time_ordered: bool = False) -> numeric.CriticalTheta:
        """The θ* past which Υ(θ) is infinite. It is found once.

        Args:
            negative: Give the like bound below zero.
            time_ordered: As for `rates`.

        Returns:
            Its `value`, in 1/(unit of XᵀΠX × time), which may be infinite, and its `error`. `float` takes it.

        >>> from qumulant import load_model
        >>> round(float(load_model("paper").critical_theta()), 9)
        0.004013408
        """
        with threads_for(self.oscillator.n):
            return self._ordered(time_ordered).critical(-1 if negative else 1)

    def qef(
        self, theta: ArrayLike, *, horizon: float | None = None, rtol: float = DEFAULT_RTOL, time_ordered: bool = False
    ) -> numeric.ExponentialMoments:
        """Υ(θ) = lim (1/t) ln E exp(θφ(t)), the growth rate of the functional (52).

        Args:
            theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX × time).
            horizon: A time t, for ln Ξ_θ(t)/t from the invariant state. None is the limit of long times.
            rtol: A relative error above this raises an `AccuracyWarning`.
            time_ordered: As for `rates`.

        Returns:
            `values` per unit time, `errors` and `slopes`, with an entry for each θ. Past θ* the value is inf.

        >>> from qumulant import load_model
        >>> load_model("paper").qef([0.002, 0.005]).values.round(6).tolist()
        [0.174198, inf]
        """
        with threads_for(self.oscillator.n):
            return self._ordered(time_ordered).moments(theta, horizon, rtol)

    def qef_report(
        self,
        theta: ArrayLike | None = None,
        *,
        order: int | None = None,
        horizon: float | None = None,
        rtol: float = DEFAULT_RTOL,
        time_ordered: bool = False,
    ) -> QefReport:
        """Υ beside its approximations, with θ* and θ₀: what `qumulant qef` prints.

        Args:
            theta: One θ or a list, as for `qef`. None gives θ* and θ₀ alone.
            order: Also give the series (60) cut at this order.
            horizon, rtol, time_ordered: As for `qef`. The approximations are then for that horizon too.

        Returns:
            The `moments` of `qef`, with `quartic` and `series` for each θ, `critical` and `theta0`.

        >>> from qumulant import load_model
        >>> load_model("paper").qef_report(0.002).quartic.round(6).tolist()
        [0.167654]
        """
        with threads_for(self.oscillator.n):
            return qef_report(self._ordered(time_ordered), self._quartic, theta, order, horizon, rtol)

    def tails(self, level: ArrayLike, *, pair: numeric.DecayPair | None = None) -> numeric.TailBounds:
        """Three bounds on (1/t) ln Prob(φ(t) ≥ εt): the sharp limit ≤ Theorem 5 ≤ Theorem 6.

        Args:
            level: One ε or a list, in the unit of XᵀΠX.
            pair: The (μ, Γ) of Theorem 6, as from `decay_pair`. None takes the best found for each level.

        Returns:
            `sharp`, `theorem5` and `theorem6`, each with `values` per unit time. The last two need Π ⪰ 0, and no
            drive or linear term.

        >>> from qumulant import load_model
        >>> load_model("cavity").tails(4).sharp.values.round(6).tolist()
        [-0.276548]
        """
        with threads_for(self.oscillator.n):
            return self._tails.bounds(level, pair)

    def probability(
        self,
        level: ArrayLike,
        horizon: float,
        *,
        tail: Side = "upper",
        resolution: float | None = None,
        rtol: float = PROBABILITY_RTOL,
    ) -> numeric.Probabilities:
        """Prob(φ(t) ≥ εt) itself, with the Chernoff bound at that horizon, for up to 8 modes.

        Args:
            level: One ε or a list, in the unit of XᵀΠX.
            horizon: The time t, from the invariant state.
            tail, resolution, rtol: As for `numeric.tail_probability`.

        Returns:
            `values`, `errors`, `log_values` and `chernoff`, with an entry for each level.

        >>> from qumulant import load_model
        >>> load_model("cavity", nbar=0).probability([0.4, 0.6], horizon=10).values.tolist()
        [1.0, 0.0]
        """
        options: dict[str, Any] = {"linear": self.linear, "tail": tail, "resolution": resolution, "rtol": rtol}
        return numeric.tail_probability(self.oscillator, self.Pi, level, horizon, **options)

    def quantile(
        self,
        probability: ArrayLike,
        horizon: float,
        *,
        tail: Side = "upper",
        resolution: float | None = None,
        rtol: float = PROBABILITY_RTOL,
    ) -> numeric.Probabilities:
        """The level ε that φ(t)/t passes with a given probability.

        Args:
            probability: One probability of the tail or a list, each between 0 and 1.
            horizon, tail, resolution, rtol: As for `probability`.

        Returns:
            `levels` and `level_errors`, with an entry for each probability.

        >>> from qumulant import load_model
        >>> load_model("cavity", nbar=0).quantile(0.01, horizon=10).levels.round(9).tolist()
        [0.5]
        """
        options: dict[str, Any] = {"linear": self.linear, "tail": tail, "resolution": resolution, "rtol": rtol}
        return numeric.tail_quantile(self.oscillator, self.Pi, probability, horizon, **options)

    def describe(self) -> Description:
        """The poles, the steady state, the first two rates, θ₀ and θ*: what `qumulant describe` prints."""
        terms, critical = self._quartic, self.critical_theta()
        return Description(
            self.name,
            self.oscillator,
            terms.mean,
            terms.variance,
            terms.theta0,
            critical,
            critical.notes,
            self.channels,
        )


def require_model(model: object) -> None:
    """Refuse anything but a model."""
    require_type("model", model, System, "a Model, as from load_model")
