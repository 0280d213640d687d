"""The tilted engine: cumulants and generating functions from a tilted master equation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from _qumulant.indices import multi_indices

from ..forms.tilted import Tilt, tilted_traces
from ..kernels.arrays import Matrix, Vector
from ..kernels.estimates import Curve
from ..system.initial import growth_over
from ..system.oscillator import Oscillator
from .rates import Request
from .results import Cumulants, cumulants_from_traces


class Tilted(NamedTuple):
    """A tilt, and then the same for each rounding of the input. A statistic says how its θ gives the tilt's z."""

    oscillator: Oscillator
    tilts: list[Tilt]

    @property
    def plain(self) -> Tilt:
        """The tilt for the input as it is."""
        return self.tilts[0]

    def memory(self, horizon: float | None) -> float:
        """The time over which a tilt builds up, times the factor by which an unstable oscillator amplifies it."""
        dynamics = self.oscillator.dynamics
        return dynamics.memory(horizon) * growth_over(dynamics, horizon or 0)

    def cumulants(
        self, z_series: Callable[[Matrix, Vector], Matrix], exponents: Vector, request: Request, *, zeros_expected: bool
    ) -> Cumulants:
        """The cumulants per unit time. `z_series` and `exponents` are as for `tilted_traces`."""
        order, method, horizon, rtol = request
        traces = tilted_traces(self.oscillator, self.tilts, z_series, exponents, order, horizon)
        indices = multi_indices(len(exponents), order)
        found = cumulants_from_traces(traces, 1, method, rtol, indices=indices, zeros_expected=zeros_expected)
        return replace(found, route="lyapunov" if horizon is None else "doubling")

    def curve(self, z_of: Callable[[Vector], Matrix], theta: Vector, horizon: float | None, unit: float) -> Curve:
        """The generating function's logarithm per unit time. `z_of` gives a row for each θ. `unit` is a modest θ."""
        unit = unit / growth_over(self.oscillator.dynamics, horizon or 0)

        def logarithms(tilt: Tilt, theta: Vector) -> Vector:
            return tilt.logarithms(z_of(theta), horizon)

        return Curve.of_analytic([partial(logarithms, tilt) for tilt in self.tilts], theta, unit)
