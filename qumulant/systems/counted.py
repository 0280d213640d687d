"""What is counted at a model's output."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numeric
from _qumulant.errors import NO_CHANNELS, InputError, Progress
from numeric.support import DEFAULT_RTOL, Array, CountMethod

from .definition import Scalar
from .given import Given
from .observables import Weights, by_channel

if TYPE_CHECKING:
    import symbolic


class Counted(Given):
    """The methods of `Model` for counts, which do not depend on its cost."""

    def detector(self, weights: Weights, *, efficiency: Weights | Scalar = 1) -> numeric.Detector:
        """What counts the jumps of the Lindblad operators: their `rates`, `generating_function` and `distribution`.

        Args:
            weights: A number for each of `channels`, a dictionary of them by name, or one channel's name. A list of
                such gives the joint cumulants of several detectors.
            efficiency: The chance that a jump is seen: one number, one for each channel, or a dictionary.

        Returns:
            The detector.

        >>> from qumulant import load_model
        >>> round(load_model("cavity").detector("a_out").finite_range()[1].value, 6)
        0.117783
        """
        rows, seen = self._counted(weights, efficiency)
        return numeric.Detector(self.oscillator, rows, efficiency=seen, offset=self._offset)

    def _counted(self, weights: Weights, efficiency: Any) -> tuple[Array, Any]:
        if not self.channels:
            raise InputError(NO_CHANNELS)
        if isinstance(efficiency, Iterable):
            efficiency = by_channel("efficiency", efficiency, self.channels, default=1)
        return by_channel("weights", weights, self.channels), efficiency

    def counts(
        self,
        weights: Weights,
        order: int,
        method: CountMethod = "recurrence",
        *,
        efficiency: Weights | Scalar = 1,
        horizon: float | None = None,
        factorial: bool = False,
        rtol: float = DEFAULT_RTOL,
    ) -> numeric.Cumulants:
        """The cumulant rates of a weighted sum of jumps: clicks of a detector, or a current of particles or of heat.

        Args:
            weights: As for `detector`.
            order, method: The highest order, and "recurrence", "delta-sum" or "lyapunov".
            efficiency: As for `detector`.
            horizon, factorial, rtol: As for `numeric.Detector.rates`.

        Returns:
            `values` and `errors` per unit time for orders 1 to `order`, and the `fano` factor.

        >>> from qumulant import load_model
        >>> load_model("cavity", kappa=1, nbar=1).counts("a_out", 3).values.round(9).tolist()
        [2.0, 10.0, 122.0]
        """
        detector = self.detector(weights, efficiency=efficiency)
        return detector.rates(order, method, horizon=horizon, factorial=factorial, rtol=rtol)

    def count_distribution(
        self, weights: Weights, horizon: float, *, efficiency: Weights | Scalar = 1
    ) -> numeric.CountDistribution:
        """The probability of each count over a horizon, for whole weights of either sign.

        Args:
            weights: As for `detector`.
            horizon: The time t, from the steady state.
            efficiency: As for `detector`.

        Returns:
            `counts` and their `probabilities`, with the absolute `error` of each and the mass `outside` the table.

        >>> from qumulant import load_model
        >>> load_model("cavity").count_distribution("a_out", 2).probabilities[:2].round(9).tolist()
        [0.101564401, 0.158115022]
        """
        return self.detector(weights, efficiency=efficiency).distribution(horizon)

    def exact_counts(
        self,
        weights: Weights,
        order: int,
        *,
        efficiency: Weights | Scalar = 1,
        factorial: bool = False,
        progress: Progress | None = None,
    ) -> symbolic.ExactRates:
        """The same rates as rational numbers or closed forms, for up to 8 modes. Any number may be a symbol.

        Args:
            weights, order, efficiency, factorial: As for `counts`.
            progress: Called with the orders done and the orders in all.

        Returns:
            `values` for orders 1 to `order`, and the `conditions` on the symbols that make A Hurwitz.

        >>> from qumulant import load_model, parameter_symbol
        >>> load_model("cavity", nbar=parameter_symbol("nbar")).exact_counts("a_out", 1).values
        (nbar*(nbar + 1),)
        """
        from symbolic import exact_counts

        (rows, seen), offset = self._counted(weights, efficiency), self.matrices.get("output_offset")
        return exact_counts(
            self._exact_oscillator, rows, order, efficiency=seen, offset=offset, factorial=factorial, progress=progress
        )
