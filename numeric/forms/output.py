"""Counts as a source of W: the form of Theorem 4 for the output field dY = 2JMX dt + dW, weighted by ν."""

import copy
import math
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array, Stack, Vector, with_noise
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
        super().__init__(oscillator, QuadraticCost(Pi, np.zeros(Pi.shape[:-1])), 2 * oscillator.J @ oscillator.M)
        weighed = self.cost.weighed()
        self._offset, self._direct = (2 * oscillator.J @ offset)[weighed], np.eye(oscillator.m)[weighed]
        self._kept: Array | float = 1.0

    def _form(self, G: Stack, probe: int) -> Stack:
        return super()._form((_in_modes(G) + self._direct) * self._kept, probe)

    def mean(self, width: int = 1) -> Estimate:
        """The flux of quanta comes from the part of K that turns a into a†. The rest of ½ Tr W is the vacuum's."""
        flux = copy.copy(self)
        flux._kept = math.sqrt(2) * np.kron(1 - np.eye(2), np.ones(np.array(self._direct.shape) // 2))
        return Spectrum.mean(flux, width)

    @cached_property
    def paths(self) -> Paths | None:
        """What the output's mean adds, if it has one."""
        if not (self.oscillator.drive.any() or self._offset.any()):
            return None
        (G, means), cost = self.oscillator.dynamics.static, self.cost.of_variables(self.cost.weighed())
        outputs = with_noise(means @ self._C.T + self._offset, abs(self._C) @ abs(means[0]) + abs(self._offset), 3)
        K = fewest_modes(_in_modes(self._C @ G) + self._direct)
        return Paths.of_response(K, cost.Pi, cost.about(_in_modes(outputs[..., None])[..., 0]))


def _in_modes(quadratures: Stack) -> Stack:
    q, p = np.split(quadratures, 2, axis=-2)
    return np.asarray(np.concatenate([q + 1j * p, q - 1j * p], axis=-2) / 2)
