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
_COARSE = 3  # nodes in a panel at which the errors are probed
_STIFF = 100  # past this stiffness a probe shifts a narrow peak, whose flanks must cancel,
_STIFF_COARSE = 8  # and that takes more nodes
_RESIDUAL_MARGIN = 16  # the eigenvectors' residual counts this many times in the probes
_PHASES = 4099  # random phases, which the noise goes round
_OUTPUT_PHASE = 1009  # where the noise of the product with C starts among them, apart from that of the solve


class SchurRoute:
    """A corrected back-substitution at each frequency. It takes any A, and keeps a small block's relative accuracy."""

    name = "schur"

    def __init__(self, oscillator: Oscillator, C: Matrix) -> None:
        schur = oscillator.dynamics.schur
        self._schur = schur
        self._m = oscillator.m
        self._C = (C * schur.scale) @ schur.Q
        self._B = schur.coordinates(split_field(oscillator.B))
        self.poles = schur.poles
        self.coarse = _STIFF_COARSE if schur.stiffness > _STIFF else _COARSE
        self.bytes_per_node = 4 * self._B.nbytes

        # The change in A and in B for each rounding of the input, in the coordinates of the Schur form.
        generator = np.random.default_rng(0)
        changes = [input_perturbation(oscillator, generator) for _ in range(PROBES)]
        dA, dB = map(np.array, zip(*changes, strict=True))
        to_schur = adjoint(schur.Q) / schur.scale * INPUT_NOISE
        self._dA = to_schur @ (dA * schur.scale) @ schur.Q
        self._dB = to_schur @ split_field(dB)

    def responses(self, origins: Vector, offsets: Vector) -> Stack:
        """The response at each λ = origin + offset."""
        inverses = self._schur.shifted_inverses(origins, offsets, self._m)
        states = self._schur.resolve(inverses, np.tile(self._B, len(origins))).states
        return self._stack(self._C @ states)

    def probed(self, origins: Vector, offsets: Vector) -> list[Stack]:
        """To first order, a change in the equation (iλ − T)x = B changes x by its own solution."""
        schur = self._schur
        count = len(origins)
        inverses = schur.shifted_inverses(origins, offsets, self._m)
        states, correction = schur.resolve(inverses, np.tile(self._B, count))
        sizes = abs(states)

        # One forcing for the solve's own error, and one for each rounding of the input. All are solved for at once.
        term_sizes = abs(np.triu(schur.T, 1)) @ sizes + np.tile(abs(self._B), count)
        rounding = _noise(term_sizes, 0) + schur.E @ correction
        input_changes = self._dA @ states + np.tile(self._dB, count)
        forcing = np.hstack([rounding, *input_changes])
        state_changes = schur.back_substitute(np.tile(inverses, 1 + PROBES), forcing)
        changes = np.hsplit(self._C @ state_changes, 1 + PROBES)
        changes[0] += _noise(abs(self._C) @ sizes, _OUTPUT_PHASE)
        G = self._C @ states
        return [self._stack(G), *(self._stack(G + change) for change in changes)]

    def _stack(self, columns: Matrix) -> Stack:
        """From m columns for each frequency, side by side."""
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
    coarse = _COARSE

    def __init__(
        self, oscillator: Oscillator, modes: Modes, *, C: Matrix | None = None, weights: Stack | None = None
    ) -> None:
        self._modes = modes
        self.poles = modes.poles + modes.shifts
        generator = np.random.default_rng(0)
        balancing = modes.scale / modes.scale[:, None]  # takes an entry of A to the variables that `modes` uses
        drift_changes = (input_perturbation(oscillator, generator)[0] * balancing for _ in range(PROBES))
        decay_changes = [INPUT_NOISE * modes.decay_changes(dA) for dA in drift_changes]

        mixing = _mixing(modes, INPUT_NOISE * oscillator.dynamics.drift.term_sizes * balancing)
        right, right_variance = _right_factor(modes, oscillator.B, mixing)
        if weights is None:
            left, squared_terms, left_variance = _left_factor(modes, C * modes.scale, mixing)
        else:
            decay_variance = np.square(decay_changes).mean(axis=0)
            factors = [
                _gramian_factor(modes, Pi, mixing, decay_variance, right, right_variance)
                for Pi in weights * np.outer(modes.scale, modes.scale)
            ]
            left, squared_terms, left_variance = map(np.vstack, zip(*factors, strict=True))

        # The residues as they are, with the rounding of their own sums, and for each rounding of the input.
        rounded_left = left + INPUT_NOISE * _drawn(squared_terms, generator)
        self._variants = [_Residues.of(left, right), _Residues.of(rounded_left, right)]
        for decay_change in decay_changes:
            moved_left = left + _drawn(left_variance, generator)
            moved_right = right + _drawn(right_variance, generator)
            moved_right += INPUT_NOISE * right * field_changes(oscillator, generator)
            self._variants.append(_Residues.of(moved_left, moved_right, -decay_change))
        self.bytes_per_node = 48 * len(right)
        if self._variants[0].table is None:
            self.bytes_per_node += left.nbytes

    def responses(self, origins: Vector, offsets: Vector, variant: int = 0) -> Stack:
        """The response at each λ = origin + offset."""
        left, right, more_decay, table = self._variants[variant]
        resolvents = self._modes.resolvents(origins, offsets, more_decay)
        flat = (left * resolvents[:, None]).reshape(-1, len(right)) @ right if table is None else resolvents @ table
        return np.asarray(flat.reshape(len(origins), len(left), -1))

    def probed(self, origins: Vector, offsets: Vector) -> list[Stack]:
        """The same sum for each set of residues."""
        return [self.responses(origins, offsets, variant) for variant in range(len(self._variants))]


# In the next four functions errors add like variances, and a name that ends in 2 holds squared absolute values.


def _mixing(modes: Modes, drift_errors: Matrix) -> Matrix:
    """The squared share of one mode that these errors in A, or the eigenvectors' residual E, put in another."""
    from_input = abs(modes.inverse) ** 2 @ drift_errors**2 @ abs(modes.V) ** 2
    mixing = (from_input + (_RESIDUAL_MARGIN * modes.E) ** 2) / abs(modes.gaps) ** 2
    np.fill_diagonal(mixing, 0)
    return np.asarray(mixing)


def _right_factor(modes: Modes, B: Matrix, mixing: Matrix) -> tuple[Matrix, Matrix]:
    """V⁻¹BU, which is how the field drives each mode, and the variance of its error."""
    BU = split_field(B) / modes.scale[:, None]
    right = modes.inverse @ BU
    right += modes.inverse @ (BU - modes.V @ right)  # one step of iterative refinement
    right2 = abs(right) ** 2
    rounding = INPUT_NOISE**2 * abs(modes.inverse) ** 2 @ (abs(modes.V) ** 2 @ right2)
    return right, mixing @ right2 + rounding


def _left_factor(modes: Modes, C: Matrix, mixing: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """CV, the sum of the squared terms of each entry, and the variance of its error."""
    left = real_product(C, modes.V)
    squared_terms = C**2 @ abs(modes.V) ** 2
    return left, squared_terms, abs(left) ** 2 @ mixing + INPUT_NOISE**2 * squared_terms


def _gramian_factor(
    modes: Modes, Pi: Matrix, mixing: Matrix, decay_variance: Vector, right: Matrix, right_variance: Matrix
) -> tuple[Matrix, Matrix, Matrix]:
    """As `_left_factor`, for U*BᵀQ in place of C. In the eigenvectors, the Gramian Q is Π over the gaps."""
    weight = modes.weight(Pi)
    weight2, V2, gaps2, right2 = (abs(matrix) ** 2 for matrix in (weight, modes.V, modes.gaps, right))
    Q2 = weight2 / gaps2
    # An entry of Q moves with each of its two modes, and with the rounding of Π.
    from_one_mode = weight2 @ mixing + weight2 * decay_variance / gaps2
    Q_variance = (from_one_mode + from_one_mode.T + INPUT_NOISE**2 * V2.T @ Pi**2 @ V2) / gaps2
    left = adjoint(right) @ (weight / modes.gaps)
    return left, right2.T @ Q2, right2.T @ Q_variance + right_variance.T @ Q2


def _drawn(variance: Matrix, generator: np.random.Generator) -> Matrix:
    """Complex normal errors, whose real and imaginary parts each have this variance."""
    normal = generator.standard_normal((*variance.shape, 2)).view(complex)[..., 0]
    return np.asarray(np.sqrt(variance) * normal)


@cache
def _phases() -> Vector:
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(1).random(_PHASES)))


def _noise(sizes: Matrix, start: int) -> Matrix:
    """The rounding error of sums whose terms have these total sizes, with random but repeatable phases."""
    phases = _phases().take(np.arange(start, start + sizes.size), mode="wrap")
    return np.asarray(_ROUNDING_NOISE * sizes * phases.reshape(sizes.shape))
