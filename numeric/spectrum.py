"""The forms W(λ) of an oscillator and a weight Π, with the probes that measure their errors."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .forms import quadratic_form
from .oscillator import Oscillator, input_perturbation, jitter, split_field
from .quadrature import COARSE, FINE, Integral, Mesh, Nodes, graded_mesh, integrate
from .validation import EPSILON, Array, adjoint, as_symmetric

PROBES = 3
INPUT_NOISE = 8 * EPSILON  # sixteen times the largest rounding of an entry, as three samples may all come out small
_ROUNDING_NOISE = 2 * EPSILON
_QUADRATURE_TOLERANCE = 1e-13
_CHUNK_BYTES = 1 << 24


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
        self._dA = [to_schur @ (dA * schur.scale) @ schur.Q for dA, _ in changes]
        self._dB = [to_schur @ split_field(dB) for _, dB in changes]
        self._dPi = [INPUT_NOISE * jitter(self._Pi, generator, symmetric=True) for _ in range(PROBES)]

    def forms(self, origins: Array, offsets: Array) -> Array:
        """W at the frequencies origin + offset."""
        step, parts = max(_CHUNK_BYTES // self._B.nbytes, 1), []
        for start in range(0, len(origins), step):
            _, states, _ = self._respond(origins[start : start + step], offsets[start : start + step])
            G = self._Q @ states
            parts.append(self._form(G, _apply_real(self._Pi, G)))
        return np.concatenate(parts)

    def probed_forms(self, origins: Array, offsets: Array) -> list[Array]:
        """W; then W with noise as large as each step's rounding; then W for each of PROBES roundings of the input."""
        schur = self._schur
        inverses, states, correction = self._respond(origins, offsets)
        G, sizes = self._Q @ states, abs(states)
        Pi_G = _apply_real(self._Pi, G)
        forms = [self._form(G, Pi_G)]

        rounding = _noise(abs(schur.T - np.diag(schur.poles)) @ sizes + np.tile(abs(self._B), len(origins)), start=0)
        unconverged = schur.E @ correction
        dG = self._Q @ schur.back_substitute(inverses, rounding + unconverged) + _noise(
            abs(self._Q) @ sizes, start=1009
        )
        forms.append(self._form(G + dG, Pi_G + _apply_real(self._Pi, dG) + _noise(abs(self._Pi) @ abs(G), start=2003)))

        for dA, dB, dPi in zip(self._dA, self._dB, self._dPi, strict=True):
            dG = self._Q @ schur.back_substitute(inverses, dA @ states + np.tile(dB, len(origins)))
            forms.append(self._form(G + dG, Pi_G + (_apply_real(self._Pi, dG) + _apply_real(dPi, G))))
        return forms

    def _respond(self, origins: Array, offsets: Array) -> tuple[Array, Array, Array]:
        inverses = self._schur.shifted_inverses(origins, offsets, self.oscillator.m)
        return inverses, *self._schur.resolve(inverses, np.tile(self._B, len(origins)))

    def _form(self, G: Array, Pi_G: Array) -> Array:
        G, Pi_G = (X.reshape(len(X), -1, self.oscillator.m).swapaxes(0, 1) for X in (G, Pi_G))
        return quadratic_form(G, Pi_G)

    def integrate(
        self,
        integrand: Callable[[Array], tuple[Array, Array]],
        *,
        bytes_per_form: int,
        mesh: Mesh | None = None,
        rtol: float = _QUADRATURE_TOLERANCE,
    ) -> Integral:
        """∫ integrand(W(λ)) dλ over λ ≥ 0. The integrand takes a stack of W to rows of mantissas and of exponents."""

        def sample(fine: Nodes, coarse: Nodes) -> tuple[Array, Array]:
            panels = len(fine.offsets)
            groups = [self.forms(fine.origins.ravel(), fine.offsets.ravel())]
            groups += self.probed_forms(coarse.origins.ravel(), coarse.offsets.ravel())
            W = np.concatenate([group.reshape(panels, -1, *group.shape[1:]) for group in groups], axis=1)
            mantissas, exponents = integrand(W.reshape(-1, *W.shape[2:]))
            return mantissas.reshape(*W.shape[:2], -1), exponents.reshape(*W.shape[:2], -1)

        bytes_per_panel = FINE * self._B.nbytes + (FINE + (2 + PROBES) * COARSE) * bytes_per_form
        return integrate(sample, mesh or self.mesh, rtol, panels_at_once=max(_CHUNK_BYTES // bytes_per_panel, 1))


def _apply_real(matrix: Array, operand: Array) -> Array:
    """A real matrix times a complex one, at half the cost of a complex product."""
    result: Array = (matrix @ operand.view(float)).view(complex)
    return result


@cache
def _phases() -> Array:
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(1).random(4099)))


def _noise(sizes: Array, start: int) -> Array:
    """The rounding error of sums whose terms have these total sizes, with random but repeatable phases."""
    noise: Array = _ROUNDING_NOISE * sizes * np.resize(np.roll(_phases(), start), sizes.shape)
    return noise
