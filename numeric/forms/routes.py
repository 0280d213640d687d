"""Two routes to a response C (iλ − A)⁻¹ BU, each with probes that measure its errors. docs/recurrence.md compares them.

A route gives a stack with a matrix for each frequency. Its probed stacks are the response; the response with noise as
large as each step's rounding; and the response for each of PROBES roundings of the input.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import EPSILON, INPUT_NOISE, Matrix, Stack, Vector, adjoint, real_product
from ..kernels.modes import Modes
from ..system.oscillator import Oscillator
from ..system.probes import field_changes, input_perturbation
from ..system.symplectic import split_field

PROBES = 3
_ROUNDING_NOISE = 2 * EPSILON
_MAX_TABLE = 256  # entries of a response whose residues are stored whole


class SchurRoute:
    """A corrected back-substitution at each frequency. It takes any A, and keeps a small block's relative accuracy."""

    name = "schur"

    def __init__(self, oscillator: Oscillator, C: Matrix) -> None:
        self._schur = schur = oscillator.dynamics.schur
        self.poles, self._m = schur.poles, oscillator.m
        self.coarse = 8 if schur.stiffness > 100 else 3  # a probe shifts a narrow peak, whose flanks must cancel
        self._C = (C * schur.scale) @ schur.Q
        self._B = schur.coordinates(split_field(oscillator.B))
        self.bytes_per_node = 4 * self._B.nbytes
        generator, to_schur = np.random.default_rng(0), adjoint(schur.Q) / schur.scale * INPUT_NOISE
        dA, dB = map(np.array, zip(*(input_perturbation(oscillator, generator) for _ in range(PROBES)), strict=True))
        self._dA, self._dB = to_schur @ (dA * schur.scale) @ schur.Q, to_schur @ split_field(dB)

    def responses(self, origins: Vector, offsets: Vector) -> Stack:
        """The response at each λ = origin + offset."""
        inverses = self._schur.shifted_inverses(origins, offsets, self._m)
        return self._stack(self._C @ self._schur.resolve(inverses, np.tile(self._B, len(origins))).states)

    def probed(self, origins: Vector, offsets: Vector) -> list[Stack]:
        """To first order, a change in the equation (iλ − T)x = B changes x by its own solution."""
        schur, count = self._schur, len(origins)
        inverses = schur.shifted_inverses(origins, offsets, self._m)
        states, correction = schur.resolve(inverses, np.tile(self._B, count))
        sizes = abs(states)
        rounding = _noise(abs(np.triu(schur.T, 1)) @ sizes + np.tile(abs(self._B), count), 0) + schur.E @ correction
        forcing = np.hstack([rounding, *(self._dA @ states + np.tile(self._dB, count))])
        changes = np.hsplit(self._C @ schur.back_substitute(np.tile(inverses, 1 + PROBES), forcing), 1 + PROBES)
        changes[0] += _noise(abs(self._C) @ sizes, 1009)
        G = self._C @ states
        return [self._stack(G), *(self._stack(G + change) for change in changes)]

    def _stack(self, columns: Matrix) -> Stack:
        return columns.reshape(len(columns), -1, self._m).swapaxes(0, 1)


class _Residues(NamedTuple):
    """The response Σ left[:, k] right[k] / (iλ − p_k + more_decay[k]), and those residues whole if they are small."""

    left: Matrix
    right: Matrix
    more_decay: Vector | float
    table: Matrix | None

    @classmethod
    def of(cls, left: Matrix, right: Matrix, more_decay: Vector | float = 0.0) -> "_Residues":
        is_small = len(left) * right.shape[1] <= _MAX_TABLE
        table = (left.T[:, :, None] * right[:, None]).reshape(len(right), -1) if is_small else None
        return cls(left, right, more_decay, table)


class ResidueRoute:
    """A sum over the poles at each frequency, which costs n products for each entry of the response.

    Given weights in place of C, the response is T = U*BᵀQ (iλ − A)⁻¹ BU for the Gramian Q of each, and W = T + T*.
    The sum may cancel. Its probes move every residue and decay rate by as much as its error may be, and so see that.
    """

    name = "residues"
    coarse = 3

    def __init__(
        self, oscillator: Oscillator, modes: Modes, *, C: Matrix | None = None, weights: Stack | None = None
    ) -> None:
        self._modes, self.poles, scale = modes, modes.poles + modes.shifts, modes.scale
        generator, ratios = np.random.default_rng(0), scale / scale[:, None]
        changes = (input_perturbation(oscillator, generator)[0] * ratios for _ in range(PROBES))
        decay_changes = [INPUT_NOISE * modes.decay_changes(dA) for dA in changes]

        # Errors add like variances. `mixing` is the share of one mode that the input's rounding, or E, puts in another.
        V2, inverse2, gaps2 = (abs(matrix) ** 2 for matrix in (modes.V, modes.inverse, modes.gaps))
        mixing = inverse2 @ (INPUT_NOISE * oscillator.dynamics.drift.term_sizes * ratios) ** 2 @ V2
        mixing = (mixing + (16 * modes.E) ** 2) / gaps2
        np.fill_diagonal(mixing, 0)
        B = split_field(oscillator.B) / scale[:, None]
        right = modes.inverse @ B
        right += modes.inverse @ (B - modes.V @ right)
        right2 = abs(right) ** 2
        right_variance = mixing @ right2 + INPUT_NOISE**2 * inverse2 @ (V2 @ right2)
        if weights is None:
            left = real_product(C * scale, modes.V)
            terms = (C * scale) ** 2 @ V2
            left_variance = abs(left) ** 2 @ mixing + INPUT_NOISE**2 * terms
        else:
            shifts = np.square(decay_changes).mean(axis=0)
            parts = []
            for Pi in weights * np.outer(scale, scale):
                weight = modes.weight(Pi)
                weight2 = abs(weight) ** 2
                half = weight2 @ mixing + weight2 * shifts / gaps2
                variance = (half + half.T + INPUT_NOISE**2 * V2.T @ Pi**2 @ V2) / gaps2
                terms = right2.T @ (Q2 := weight2 / gaps2)
                parts.append(
                    (adjoint(right) @ (weight / modes.gaps), terms, right2.T @ variance + right_variance.T @ Q2)
                )
            left, terms, left_variance = map(np.vstack, zip(*parts, strict=True))

        def drawn(variance: Matrix) -> Matrix:
            return np.asarray(np.sqrt(variance) * generator.standard_normal((*variance.shape, 2)).view(complex)[..., 0])

        self._variants = [_Residues.of(left, right), _Residues.of(left + INPUT_NOISE * drawn(terms), right)]
        for decay_change in decay_changes:
            moved_left = left + drawn(left_variance)
            moved_right = right + drawn(right_variance) + INPUT_NOISE * right * field_changes(oscillator, generator)
            self._variants.append(_Residues.of(moved_left, moved_right, -decay_change))
        self.bytes_per_node = 48 * len(right) + (left.nbytes if self._variants[0].table is None else 0)

    def responses(self, origins: Vector, offsets: Vector, variant: int = 0) -> Stack:
        """The response at each λ = origin + offset."""
        left, right, more_decay, table = self._variants[variant]
        resolvents = self._modes.resolvents(origins, offsets, more_decay)
        flat = (left * resolvents[:, None]).reshape(-1, len(right)) @ right if table is None else resolvents @ table
        return np.asarray(flat.reshape(len(origins), len(left), -1))

    def probed(self, origins: Vector, offsets: Vector) -> list[Stack]:
        """The same sum for each set of residues."""
        return [self.responses(origins, offsets, variant) for variant in range(len(self._variants))]


@cache
def _phases() -> Vector:
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(1).random(4099)))


def _noise(sizes: Matrix, start: int) -> Matrix:
    """The rounding error of sums whose terms have these total sizes, with random but repeatable phases."""
    phases = _phases().take(np.arange(start, start + sizes.size), mode="wrap")
    return np.asarray(_ROUNDING_NOISE * sizes * phases.reshape(sizes.shape))
