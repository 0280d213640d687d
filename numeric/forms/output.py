"""Counts as a source of W: the form of Theorem 4 for the output field dY = 2JMX dt + dW, weighted by ν."""

import copy
import math
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array, Stack, Vector
from ..kernels.estimates import Estimate
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator
from .blocks import fewest_modes
from .paths import Paths
from .spectrum import Spectrum


class OutputSpectrum(Spectrum):
    """W(λ) = K* ½diag(ν, ν) K, where K takes the incoming modes (a, a†) to the outgoing ones.

    In these modes the field that passes straight through is the identity, exactly, and adds no rounding to W₊₋.
    """

    is_centred = True

    def __init__(self, oscillator: Oscillator, weights: Array, offset: Vector) -> None:
        Pi = np.tile(weights, 2)[..., None] * np.eye(oscillator.m) / 2
        C = 2 * oscillator.J @ oscillator.M
        super().__init__(oscillator, QuadraticCost(Pi, np.zeros(Pi.shape[:-1])), C)
        weighed = self.cost.weighed()
        self._offset = (2 * oscillator.J @ offset)[weighed]
        self._direct = np.eye(oscillator.m)[weighed]
        self.factors: Array | float = 1.0  # on the entries of K; `mean` picks some of them out, in a copy

    def _form(self, G: Stack, probe: int) -> Stack:
        K = in_modes(G) + self._direct
        return super()._form(K * self.factors, probe)

    def mean(self, width: int = 1) -> Estimate:
        """The flux of quanta comes from the part of K that turns a into a†. The rest of ½ Tr W is the vacuum's."""
        rows, columns = self._direct.shape
        off_diagonal_blocks = np.kron(1 - np.eye(2), np.ones((rows // 2, columns // 2)))
        flux = copy.copy(self)
        flux.factors = math.sqrt(2) * off_diagonal_blocks
        return Spectrum.mean(flux, width)

    @cached_property
    def paths(self) -> Paths | None:
        """What the output's mean adds, if it has one."""
        if not (self.oscillator.drive.any() or self._offset.any()):
            return None
        G, means = self.oscillator.dynamics.static
        cost = self.cost.of_variables(self.cost.weighed())
        outputs = means @ self._C.T + self._offset  # the probes of the means move this by more than it rounds
        amplitudes = in_modes(outputs[..., None])[..., 0]
        K = fewest_modes(in_modes(self._C @ G) + self._direct)
        return Paths.of_response(K, cost.Pi, cost.about(amplitudes))


def in_modes(quadratures: Stack) -> Stack:
    """The rows (q, p) as rows (a, a†)."""
    q, p = np.split(quadratures, 2, axis=-2)
    return np.asarray(np.concatenate([q + 1j * p, q - 1j * p], axis=-2) / 2)
