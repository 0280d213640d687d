"""A first look at a spectrum: how large its forms are, their mean, and whether W₊₋ vanishes."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import EPSILON, Stack, Vector, deviations
from ..kernels.estimates import Estimate, Scaled
from .blocks import blocks, half_trace, normalise, norms
from .spectrum import Spectrum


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
        return mean._replace(values=mean.values * (abs(mean.values) > mean.errors.total))

    @cached_property
    def _totals(self) -> _Totals:
        def integrand(W: Stack) -> Scaled:
            W, exponents = normalise(W)
            size, coupling = np.linalg.norm(W, axis=(1, 2)), np.linalg.norm(blocks(W).pm, axis=(1, 2))
            samples = np.stack([half_trace(W), size, size**2, coupling**2], axis=1)
            return Scaled(samples, np.outer(exponents, [1, 1, 2, 2]))

        integrals = self.spectrum.integrate(
            integrand, bytes_per_form=48 * self.spectrum.form_size**2, refine=False, judged=slice(3, 4)
        )
        mean, size, square, coupling = map(integrals.select, range(4))
        squares = (total._replace(exponents=total.exponents - square.exponents) for total in (square, coupling))
        return _Totals._make(total.unscaled(math.pi) for total in (mean, size, *squares))

    @cached_property
    def is_passive(self) -> bool:
        """Whether W₊₋ vanishes within its error, or all of W does, so that only a mean can make the cost fluctuate."""
        centre = self.spectrum.mesh.high[[self._edge_sizes.argmax()]]
        couplings = norms(blocks(np.concatenate(self.spectrum.probed_forms(centre, 0 * centre))).pm)
        if np.ptp(couplings) < 1e-6 * couplings[0] and couplings[0] > 1e-6 * self.peak:
            return False
        coupling, size = self._totals.coupling, self._totals.size
        if coupling.values <= coupling.errors.noise <= 1e-14 * self._totals.square.values:
            return True
        if size.values > size.errors.noise:
            return False
        sizes = deviations(self.spectrum.oscillator.P)
        return bool(size.values <= 64 * EPSILON * sizes @ abs(self.spectrum.cost.Pi) @ sizes)  # if nothing cancelled

    @cached_property
    def _edge_sizes(self) -> Vector:
        edges = self.spectrum.mesh.high
        step = self.spectrum.nodes_at_once(64 * self.spectrum.form_size**2)
        parts = np.split(edges, range(step, len(edges), step))
        return np.concatenate([abs(self.spectrum.forms(part, 0 * part)).max(axis=(1, 2)) for part in parts])

    @property
    def peak(self) -> float:
        """About the largest ‖W(λ)‖. Its inverse is the natural unit of θ."""
        return float(self._edge_sizes.max())
