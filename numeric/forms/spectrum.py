"""The forms W(λ) of an oscillator and a weight Π, with the probes that measure their errors."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.arrays import EPSILON, Matrix, Stack, Vector, adjoint
from ..kernels.estimates import Estimate, Scaled
from ..kernels.quadrature import COARSE, FINE, Nodes, graded_mesh, integrate
from ..kernels.schur import Solution
from ..oscillator import Oscillator, input_perturbation, jitter, split_field
from ..validation import as_symmetric
from .blocks import hermitian_products, quadratic_form

PROBES = 3
INPUT_NOISE = 8 * EPSILON  # sixteen times the largest rounding of an entry, as three samples may all come out small
_ROUNDING_NOISE = 2 * EPSILON
_QUADRATURE_TOLERANCE = 1e-13
_MAX_SPLITS = 4000
_CHUNK_BYTES = 1 << 24


class _Probe(NamedTuple):
    """One rounding of the input: the changes in A, B and Π, in the Schur basis."""

    dA: Matrix
    dB: Matrix
    dPi: Matrix


class Spectrum:
    """W(λ) = U* G(iλ)* Π G(iλ) U at any frequencies, from the oscillator's one factorisation of A."""

    def __init__(self, oscillator: Oscillator, Pi: ArrayLike) -> None:
        self.oscillator = oscillator
        self.Pi = as_symmetric("Pi", Pi, oscillator.n)
        self._schur = schur = oscillator._schur
        self.mesh = graded_mesh(schur.poles)

        weighed = np.flatnonzero(self.Pi.any(axis=0)) if self.Pi.any() else np.arange(1)
        self._Pi = (self.Pi * np.outer(schur.scale, schur.scale))[np.ix_(weighed, weighed)]
        self._Q = schur.Q[weighed]
        self._B = schur.coordinates(split_field(oscillator.B))
        self.form_size = min(oscillator.m, 2 * len(weighed))

        generator, to_schur = np.random.default_rng(0), adjoint(schur.Q) / schur.scale * INPUT_NOISE
        changes = [input_perturbation(oscillator, generator) for _ in range(PROBES)]
        self._probes = [
            _Probe(
                dA=to_schur @ (dA * schur.scale) @ schur.Q,
                dB=to_schur @ split_field(dB),
                dPi=INPUT_NOISE * jitter(self._Pi, generator, symmetric=True),
            )
            for dA, dB in changes
        ]

    def forms(self, origins: Vector, offsets: Vector) -> Stack:
        """A W of order `form_size` for each frequency origin + offset."""
        step, parts = max(_CHUNK_BYTES // self._B.nbytes, 1), []
        for start in range(0, len(origins), step):
            inverses = self._inverses(origins[start : start + step], offsets[start : start + step])
            G = self._Q @ self._respond(inverses).states
            parts.append(self._finished(quadratic_form(self._stack(G), self._stack(_apply_real(self._Pi, G)))))
        return np.concatenate(parts)

    def probed_forms(self, origins: Vector, offsets: Vector) -> list[Stack]:
        """W; then W with noise as large as each step's rounding; then W for each of PROBES roundings of the input.

        To first order, a change f in the equation (iλ − T)x = B changes W by y*f + f*y, where y solves the adjoint
        equation. So one more solve serves every probe.
        """
        schur, count = self._schur, len(origins)
        inverses = self._inverses(origins, offsets)
        states, correction = self._respond(inverses)
        G, sizes = self._Q @ states, abs(states)
        Pi_G = _apply_real(self._Pi, G)
        costates = schur.adjoint_substitute(inverses, adjoint(self._Q) @ Pi_G)
        with_G, with_Pi_G, with_costates = hermitian_products(*map(self._stack, (G, Pi_G, costates)))

        def changed(in_equation: Matrix, in_Pi_G: Matrix) -> Stack:
            return np.asarray(W + 2 * with_costates(self._stack(in_equation)) + with_G(self._stack(in_Pi_G)))

        W = with_G(self._stack(Pi_G))
        rounding = _noise(abs(np.triu(schur.T, 1)) @ sizes + np.tile(abs(self._B), count), start=0)
        noisy = changed(rounding + schur.E @ correction, _noise(abs(self._Pi) @ abs(G), start=2003))
        noisy += 2 * with_Pi_G(self._stack(_noise(abs(self._Q) @ sizes, start=1009)))
        perturbed = (changed(dA @ states + np.tile(dB, count), _apply_real(dPi, G)) for dA, dB, dPi in self._probes)
        return [self._finished(form) for form in (W, noisy, *perturbed)]

    def _inverses(self, origins: Vector, offsets: Vector) -> Matrix:
        return self._schur.shifted_inverses(origins, offsets, self.oscillator.m)

    def _respond(self, inverses: Matrix) -> Solution:
        """G(iλ)U in the Schur basis, with the m columns of each frequency side by side."""
        return self._schur.resolve(inverses, np.tile(self._B, inverses.shape[1] // self.oscillator.m))

    def _stack(self, columns: Matrix) -> Stack:
        """The m columns of each frequency as a matrix of its own."""
        return columns.reshape(len(columns), -1, self.oscillator.m).swapaxes(0, 1)

    def _finished(self, W: Stack) -> Stack:
        """W as it is. The classical process has a form of its own, made from this one."""
        return W

    def integrate(
        self,
        integrand: Callable[[Stack], Scaled],
        *,
        bytes_per_form: int,
        rtol: float = _QUADRATURE_TOLERANCE,
        refine: bool = True,
    ) -> Estimate:
        """∫ integrand(W(λ)) dλ over λ ≥ 0. The integrand gives a row for each W. With no `refine`, the mesh stays."""

        def sample(fine: Nodes, coarse: Nodes) -> Scaled:
            panels = len(fine.offsets)
            groups = [self.forms(fine.origins.ravel(), fine.offsets.ravel())]
            groups += self.probed_forms(coarse.origins.ravel(), coarse.offsets.ravel())
            W = np.concatenate([group.reshape(panels, -1, *group.shape[1:]) for group in groups], axis=1)
            mantissas, exponents = integrand(W.reshape(-1, *W.shape[2:]))
            return Scaled(mantissas.reshape(*W.shape[:2], -1), exponents.reshape(*W.shape[:2], -1))

        bytes_per_panel = FINE * self._B.nbytes + (FINE + (2 + PROBES) * COARSE) * bytes_per_form
        at_once = max(_CHUNK_BYTES // bytes_per_panel, 1)
        return integrate(sample, self.mesh, rtol, at_once, _MAX_SPLITS if refine else 0).estimate


def _apply_real(matrix: Matrix, operand: Matrix) -> Matrix:
    """A real matrix times a complex one, at half the cost of a complex product."""
    result: Matrix = (matrix @ operand.view(float)).view(complex)
    return result


@cache
def _phases() -> Vector:
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(1).random(4099)))


def _noise(sizes: Matrix, start: int) -> Matrix:
    """The rounding error of sums whose terms have these total sizes, with random but repeatable phases."""
    noise: Matrix = _ROUNDING_NOISE * sizes * np.resize(np.roll(_phases(), start), sizes.shape)
    return noise
