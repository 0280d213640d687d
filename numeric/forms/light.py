"""The light in a channel at two times: its normally ordered covariances, and the wait for its next click.

docs/correlations.md has the formulas.
"""

import math
from typing import NamedTuple

import numpy as np

from _qumulant.progress import tracked

from ..kernels.arrays import INPUT_NOISE, Matrix, Stack, Vector
from ..kernels.threads import one_thread
from ..system.oscillator import Oscillator
from ..system.probes import Balanced, balanced, jitter
from .blocks import blocks
from .crossings import UNIT_TILT
from .exponential import Exponential, State, corner_growth, cycle_growth
from .routes import PROBES
from .tilted import Tilt

_TAYLOR_REACH = 0.25  # τ‖A‖ up to which e^(τA) is its Taylor series
_TAYLOR_TERMS = 13  # the next would be below rounding
_CHUNK_BYTES = 1 << 22


class Light(NamedTuple):
    """The steady c_k = ℓ_kᵀX + β_k, with a row for each k: the ℓ_k, E c_k, cov(c_k†, X) and cov(c_k†, c_k)."""

    system: Balanced
    rows: Matrix
    means: Vector
    sources: Matrix
    incoherent: Vector

    @property
    def fluxes(self) -> Vector:
        """Each E c_k†c_k."""
        return np.asarray(self.incoherent + abs(self.means) ** 2)

    def covariances(self, first: int, second: int, lags: Vector) -> tuple[Vector, Vector]:
        """cov(c₁†(0), c₂(τ)) and cov(c₂(τ), c₁(0)) for τ ≥ 0, by the regression theorem."""
        later = _propagated(self.system, self.rows[second], lags)
        return later @ self.sources[first], later @ self.sources[first].conj()


def lights(oscillator: Oscillator, coupling: Matrix, offset: Vector) -> list[Light]:
    """For rows of M and of β, all q and then all p. The first is the plain one, and the others are probes."""
    generator = np.random.default_rng(0)
    given = np.column_stack([coupling, offset])
    found = []
    for k, noise in enumerate([0] + [INPUT_NOISE] * PROBES):
        system = balanced(oscillator, generator, noise)
        q, p = np.split(given + noise * jitter(given, generator), 2)
        jumps = q + 1j * p  # each c_k, as a row that acts on (X, 1)
        rows = jumps[:, :-1] * oscillator.dynamics.schur.scale
        means = jumps @ np.append(oscillator.dynamics.static.means[k], 1)
        # The state enters through its factor alone, so the vacuum's share is never formed and cannot cancel.
        L = system.state_factor()
        amplitudes = rows @ L.conj()
        found.append(Light(system, rows, means, (amplitudes @ L.T).conj(), (abs(amplitudes) ** 2).sum(axis=1)))
    return found


def _propagated(system: Balanced, row: Vector, lags: Vector) -> Matrix:
    """row · e^(τA) for each τ. All lags share an exponential for each binary digit, and a series takes the rest."""
    lowest = math.floor(math.log2(_TAYLOR_REACH / np.linalg.norm(system.A, np.inf)))
    digits = np.exp2(np.arange(lowest, math.frexp(lags.max(initial=0))[1]))[::-1]
    rows = np.tile(row, (len(lags), 1))
    rest = lags.copy()
    for digit, exponential in zip(digits, system.schur.propagator(system.A, digits), strict=True):
        has_digit = rest >= digit
        rows[has_digit] = rows[has_digit] @ exponential
        rest[has_digit] -= digit
    term = rows
    for k in range(1, _TAYLOR_TERMS):
        term = term @ system.A * (rest[:, None] / k)
        rows = rows + term
    return rows


@one_thread()
def waiting_density(tilt: Tilt, efficiency: float, lags: Vector) -> tuple[Vector, Vector]:
    """From a click in the tilt's first channel to the next that is seen in its last, and the size of the terms."""
    W = -efficiency * tilt.changes[-1:]  # no click is z = −1 for the share that is seen
    tilt.add_drift(W)
    exponential = Exponential(W)
    chunks = np.array_split(lags, min(math.ceil(len(lags) * W.nbytes / _CHUNK_BYTES), len(lags)))
    parts = []
    for some in tracked(chunks, len(chunks)):
        state = State._make(part[0].real for part in exponential.states(some, UNIT_TILT))
        parts.append(_after_no_click(tilt, efficiency, some, state))
    density, sizes = np.hstack(parts)
    return density, sizes


def _after_no_click(tilt: Tilt, efficiency: float, lags: Vector, state: State) -> Matrix:
    """η P₀ (f₁f₂ + f₂′) / flux₁. Given no click between them, f₁ and f₂ are the rates of clicks at the two ends.

    The first click starts the Riccati equation from a small multiple of its W₊₋, and ′ is the derivative in that
    multiple. Within one channel this is P₀″ over the flux.
    """
    first, last = tilt.changes[[0, -1]].real
    first_flux, last_flux = tilt.bases[[0, -1]]
    Z = state.Z
    kick = blocks(first).pm
    dZ = state.C @ kick @ state.V

    def logarithm(cycles: Vector, corner: Vector) -> Vector:
        """What g and the corner of Z add to ln P₀."""
        return np.asarray((cycles + np.ldexp(corner, tilt.exponent)) / 2)

    exponent = logarithm(state.g, Z[:, -1, -1]) - efficiency * last_flux * lags
    at_start = first_flux + logarithm(np.einsum("kij,ji->k", state.Y, kick), dZ[:, -1, -1])
    at_end = last_flux + logarithm(cycle_growth(last, Z), corner_growth(last, Z))
    bunching = logarithm(cycle_growth(last, dZ), _corner_change(last, Z, dZ))
    factor = efficiency * np.exp(exponent) / first_flux
    # Each of the two rates is its flux less a correction, and an error in the exponent grows with the lag.
    sizes = first_flux * abs(at_end) + last_flux * abs(at_start) + abs(bunching)
    density = factor * (at_start * at_end + bunching)
    return np.array([density, factor * sizes + abs(density * exponent)])


def _corner_change(W: Matrix, Z: Stack, dZ: Stack) -> Vector:
    """The derivative of `corner_growth` along dZ. Z and dZ are symmetric, so the two sides give the same."""
    gain = blocks(W).pp[-1] + Z[:, -1] @ blocks(W).mp
    return np.asarray(2 * (gain * dZ[:, :, -1]).sum(axis=1))
