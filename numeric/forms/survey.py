"""A first look at a spectrum: how large its forms are, their mean, and whether W₊₋ vanishes."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import EPSILON, Stack, Vector, deviations
from ..kernels.estimates import Estimate, Scaled
from .blocks import blocks, half_trace, normalise, norms
from .spectrum import Spectrum

_CLEAR_COUPLING = 1e-6  # a W₊₋ is not rounding if it is above this share of W, and the probes move it by less
_FAINT_NOISE = 1e-14  # the most noise in ∫‖W₊₋‖², as a share of ∫‖W‖², in which W₊₋ may be taken to vanish


class _Totals(NamedTuple):
    """The integrals over λ/π of ½ Tr W, ‖W‖, ‖W‖² and ‖W₊₋‖². The last two share a unit that keeps them doubles."""

    mean: Estimate
    size: Estimate
    square: Estimate
    coupling: Estimate


class Survey:
    """Each fact about the spectrum of one cost is found when it is first asked for."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum

    @cached_property
    def cycle_mean(self) -> Estimate:
        """The cycles' share of κ₁, which is 0 if it is zero within its error."""
        mean = self.spectrum.mean().select(0).unscaled(math.pi) if self.spectrum.is_centred else self._totals.mean
        # A factor, so that a mean that overflowed becomes NaN and is not passed off as 0.
        factor = 1.0 if abs(mean.values) > mean.errors.total else 0.0
        return mean._replace(values=mean.values * factor)

    @cached_property
    def _totals(self) -> _Totals:
        def integrand(W: Stack) -> Scaled:
            W, exponents = normalise(W)
            size = np.linalg.norm(W, axis=(1, 2))
            coupling = np.linalg.norm(blocks(W).pm, axis=(1, 2))
            samples = np.stack([half_trace(W), size, size**2, coupling**2], axis=1)
            return Scaled(samples, np.outer(exponents, [1, 1, 2, 2]))

        # The error of the last integral, that of the coupling, decides the route.
        integrals = self.spectrum.integrate(
            integrand, bytes_per_form=48 * self.spectrum.form_size**2, refine=False, judged=slice(3, 4)
        )
        mean, size, square, coupling = map(integrals.select, range(4))
        squares = (total._replace(exponents=total.exponents - square.exponents) for total in (square, coupling))
        return _Totals._make(total.unscaled(math.pi) for total in (mean, size, *squares))

    @cached_property
    def is_passive(self) -> bool:
        """Whether W₊₋ vanishes within its error, or all of W does, so that only a mean can make the cost fluctuate."""
        if self._is_coupled_at_peak():  # which saves the integrals
            return False
        _, size, square, coupling = self._totals
        if coupling.values <= coupling.errors.noise <= _FAINT_NOISE * square.values:
            return True
        if size.values > size.errors.noise:
            return False
        # All of W is within its noise. It vanishes if it is also rounding beside a cost in which nothing cancelled.
        sizes = deviations(self.spectrum.oscillator.P)
        return bool(size.values <= 64 * EPSILON * sizes @ abs(self.spectrum.cost.Pi) @ sizes)

    def _is_coupled_at_peak(self) -> bool:
        """Whether W₊₋ is clearly more than rounding at the frequency where W is largest."""
        frequency = self.spectrum.mesh.high[[self._edge_sizes.argmax()]]
        forms = np.concatenate(self.spectrum.probed_forms(frequency, np.zeros_like(frequency)))
        couplings = norms(blocks(forms).pm)
        is_steady = np.ptp(couplings) < _CLEAR_COUPLING * couplings[0]
        return bool(is_steady and couplings[0] > _CLEAR_COUPLING * self.peak)

    @cached_property
    def _edge_sizes(self) -> Vector:
        """The largest entry of W at each edge of the mesh."""
        edges = self.spectrum.mesh.high
        step = self.spectrum.nodes_at_once(64 * self.spectrum.form_size**2)
        parts = np.split(edges, range(step, len(edges), step))
        forms = (self.spectrum.forms(part, np.zeros_like(part)) for part in parts)
        return np.concatenate([abs(W).max(axis=(1, 2)) for W in forms])

    @property
    def peak(self) -> float:
        """About the largest ‖W(λ)‖. Its inverse is the natural unit of θ."""
        return float(self._edge_sizes.max())
