"""From the Γ of each form to the derivatives in A, B, the force, Π and ℓ.

For W = G*ΠG with G = (iλ − A)⁻¹BU, an integral ∫ f(W) dλ with df = Re Tr Γ dW has

    ∂Π = ∫ Re GΓG*,      ∂B = 2 Re ∫ ΛU*,      ∂A = 2 Re ∫ ΛG*,      where Λ = (iλ − A)^(−*) ΠGΓ.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from _qumulant.progress import tracked

from ..kernels.arrays import Matrix, Stack, Vector, adjoint, real_product
from ..kernels.modes import Modes
from ..kernels.quadrature import Mesh, gauss_rule
from ..kernels.schur import Schur
from ..kernels.threads import in_parallel
from ..system.cost import QuadraticCost
from ..system.dynamics import Dynamics
from ..system.steady import Drift, static_response
from ..system.symplectic import split_field
from .blocks import quadratic_form
from .paths import Paths

_NODES = 20  # in a panel. The mesh was refined for 32, and this rule loses about three of its digits.
DOUBLING_DEPTH = 64  # the blocks that `moment_adjoint` holds for each form
_CHUNK_BYTES = 1 << 23
_FEW_FIELDS = 16  # up to so many, the residues of the response are small enough to be stored whole
_CLOSE = 1e-5  # of a decay rate. For two poles this close, r_j r_k is taken as the mean of the two squares.

_Sums: TypeAlias = tuple[Matrix, Matrix, Matrix]


class Sensitivities(NamedTuple):
    """The derivatives of a number in each entry of dX = (AX + force) dt + B dW and of the cost XᵀΠX + ℓᵀX."""

    A: Matrix
    B: Matrix
    force: Vector
    Pi: Matrix
    linear: Vector

    @classmethod
    def of_cycles(cls, A: Matrix, B: Matrix, Pi: Matrix) -> Sensitivities:
        """For a number that the mean of X has no part in."""
        return cls(A, B, np.zeros(len(A)), (Pi + Pi.T) / 2, np.zeros(len(A)))

    def plus(self, other: Sensitivities, factor: float = 1.0) -> Sensitivities:
        """These, and `factor` times the other's."""
        return Sensitivities._make(own + factor * more for own, more in zip(self, other, strict=True))


class Adjoint(Protocol):
    """The Γ of each form of a stack: that of its cycles, or with `paths` that of its corner."""

    def __call__(self, W: Stack, *, paths: bool = False) -> Stack: ...


def of_mean(B: Matrix, P: Matrix, Q: Matrix) -> Sensitivities:
    """Those of ⟨Π, P⟩, from the Gramians: AP + PAᵀ + BBᵀ = 0 and AᵀQ + QA + Π = 0."""
    return Sensitivities.of_cycles(2 * Q @ P, 2 * Q @ B, P)


def of_paths(dynamics: Dynamics, cost: QuadraticCost, slope: Adjoint | None, at_mean: float) -> Sensitivities:
    """Those of the paths' share, which comes from λ = 0, plus `at_mean` times the cost at the steady mean."""
    G = dynamics.static.G[0]
    mean = dynamics.static.means[0]
    Pi = cost.Pi
    v = Pi @ mean + cost.linear / 2
    Gamma = np.zeros((G.shape[1],) * 2, dtype=complex)
    du = np.zeros(G.shape[1], dtype=complex)
    if slope is not None:
        paths = Paths.of(quadratic_form(G, Pi @ G)[None], (v @ G.conj())[None], np.zeros(1))
        bordered = slope(paths.W, paths=True)[0]
        h = G.shape[1] // 2
        inner = np.r_[:h, h + 1 : 2 * h + 1]
        Gamma = _hermitian(bordered[np.ix_(inner, inner)]) * 2.0**paths.exponent
        du = (bordered[-1, inner].conj() + bordered[inner, h]) * 2.0 ** (paths.exponent // 2)

    dv = (G @ du).real  # as u = G*v
    dG = 2 * Pi @ G @ Gamma + np.outer(v, du.conj())
    d_mean = Pi @ dv + 2 * at_mean * v
    dPi = (G @ Gamma @ adjoint(G)).real + np.outer(dv + at_mean * mean, mean)
    # G and the mean are −A⁻¹ times BU and the force.
    transposed = Drift._make(part.T for part in dynamics.drift)
    solved = static_response(transposed, np.column_stack([dG.real, dG.imag, d_mean]))[0]
    real, imaginary = np.hsplit(solved[:, :-1], 2)
    inputs = np.column_stack([real + 1j * imaginary, solved[:, -1]])
    dA = (inputs @ adjoint(np.column_stack([G, mean]))).real
    return Sensitivities(dA, _of_fields(inputs[:, :-1]), inputs[:, -1].real, (dPi + dPi.T) / 2, dv / 2 + at_mean * mean)


def _hermitian(matrices: Stack) -> Stack:
    return np.asarray((matrices + adjoint(matrices)) / 2)


def _of_fields(dBU: Matrix) -> Matrix:
    """Re dBU · U*, which undoes `split_field`."""
    plus, minus = np.hsplit(dBU, 2)
    return np.hstack([(plus + minus).real, (minus - plus).imag])


class _Basis(NamedTuple):
    """A = V T V⁻¹. `solve` and `solve_adjoint` apply (iλ − T)⁻¹ and its adjoint to states by variable, λ and field.

    `gramian` solves TX + XT* + right = 0.
    """

    V: Matrix
    inverse: Matrix
    solve: Callable[[Vector, Vector, Stack], Stack]
    solve_adjoint: Callable[[Vector, Vector, Stack], Stack]
    gramian: Callable[[Matrix], Matrix]

    @classmethod
    def of_modes(cls, modes: Modes) -> _Basis:
        def solve(origins: Vector, offsets: Vector, right: Stack) -> Stack:
            return np.asarray(modes.resolvents(origins, offsets).T[..., None] * right)

        def solve_adjoint(origins: Vector, offsets: Vector, right: Stack) -> Stack:
            return np.asarray(modes.resolvents(origins, offsets).T.conj()[..., None] * right)

        V = modes.scale[:, None] * modes.V
        return cls(V, modes.inverse / modes.scale, solve, solve_adjoint, lambda right: right / modes.gaps.conj())

    @classmethod
    def of_schur(cls, schur: Schur) -> _Basis:
        def solve(origins: Vector, offsets: Vector, right: Stack, form: Schur = schur) -> Stack:
            n, _, m = right.shape
            columns = np.broadcast_to(right, (n, len(origins), m)).copy().reshape(n, -1)
            return form.resolve(form.shifted_inverses(origins, offsets, m), columns).states.reshape(n, -1, m)

        def solve_adjoint(origins: Vector, offsets: Vector, right: Stack) -> Stack:
            return solve(-origins, -offsets, right[::-1], schur.transposed)[::-1]

        V = schur.scale[:, None] * schur.Q
        inverse = adjoint(schur.Q) / schur.scale

        def gramian(right: Matrix) -> Matrix:
            return np.asarray(inverse @ schur.lyapunov(V @ right @ adjoint(V)) @ adjoint(inverse))

        return cls(V, inverse, solve, solve_adjoint, gramian)


class Response:
    """The forms of a cost at any frequencies, with no probes, and the derivatives of an integral over them.

    As for a `Spectrum`, W is T + T* for T = (QBU)* G if the eigenvectors are used and Π weighs many variables.
    """

    def __init__(self, dynamics: Dynamics, Pi: Matrix, *, by_modes: bool) -> None:
        modes = dynamics.modes if by_modes else None
        self._basis = _Basis.of_schur(dynamics.schur) if modes is None else _Basis.of_modes(modes)
        self._modes = modes
        self._has_small_residues = modes is not None and dynamics.B.shape[1] <= _FEW_FIELDS
        self._right = self._basis.inverse @ split_field(dynamics.B)
        weighed = QuadraticCost(Pi, np.zeros(len(Pi))).weighed()
        self._weight = Pi[np.ix_(weighed, weighed)]
        self._left = self._basis.V[weighed]
        self._Q = None
        if modes is not None and len(weighed) >= dynamics.B.shape[1]:
            self._Q = modes.weight(Pi * np.outer(modes.scale, modes.scale)) / modes.gaps
            self._left = adjoint(self._Q @ self._right)

    def forms(self, frequencies: Vector) -> Stack:
        """W at each frequency."""
        _, responses = self._states(np.zeros_like(frequencies), frequencies)
        return self._forms(responses)[0]

    def _states(self, origins: Vector, offsets: Vector) -> tuple[Stack, Stack]:
        """V⁻¹G by variable, frequency and field. And with the frequency first, the weighed rows of G, or T."""
        states = self._basis.solve(origins, offsets, self._right[:, None])
        return states, _each_times(self._left, states.swapaxes(0, 1)).swapaxes(0, 1)

    def _forms(self, responses: Stack) -> tuple[Stack, Stack | None]:
        """W; and if the fields outnumber the weighed variables, an isometry to the few that `fewest_modes` keeps."""
        if self._Q is not None:
            return responses + adjoint(responses), None
        count, rows, m = responses.shape
        kept = None
        if m > 2 * rows:
            kept = np.zeros((count, m, 2 * rows), dtype=complex)
            plus, minus = (np.linalg.qr(adjoint(half)).Q for half in np.split(responses, 2, axis=-1))
            kept[:, : m // 2, :rows] = plus
            kept[:, m // 2 :, rows:] = minus
            responses = responses @ kept
        return quadratic_form(responses, real_product(self._weight, responses)), kept

    def sensitivities(
        self, mesh: Mesh, slope: Adjoint, *, depth: int = DOUBLING_DEPTH, nodes: int = _NODES
    ) -> Sensitivities:
        """Those of ∫ f(W) dλ over λ ≥ 0, where `slope` gives the Γ of f, and holds about `depth` blocks a form."""
        rule = mesh.nodes(gauss_rule(nodes))
        origins, offsets, weights = (x.ravel() for x in (rule.origins, rule.offsets, rule.jacobians * rule.weights))
        n, m = self._right.shape
        size = min(m, 2 * len(self._left))
        step = max(_CHUNK_BYTES // (16 * (n * m + depth * size**2 // 4)), 1)
        sums = self._sums_by_residues if self._has_small_residues else self._sums
        dT, d_right, weighted_states = (np.zeros(shape, dtype=complex) for shape in [(n, n), (n, m), (n, m)])
        chunks = [slice(start, start + step) for start in range(0, len(weights), step)]
        found = in_parallel(lambda some: sums(origins[some], offsets[some], weights[some], slope), chunks)
        for more in tracked(found, len(chunks)):
            dT += more[0]
            d_right += more[1]
            weighted_states += more[2]

        # ∫ GΓG* solves a Lyapunov equation, as −AG = BU − iλG. That spares a product of n × n matrices at each node.
        basis = self._basis
        dPi = basis.gramian(2 * _hermitian(weighted_states @ adjoint(self._right)))
        if self._Q is not None:  # (iλ − A)^(−*) Π (iλ − A)⁻¹ is (iλ − A)^(−*) Q + Q (iλ − A)⁻¹, and this is the second
            dT += self._Q @ dPi
            d_right += self._Q @ weighted_states
        dA = 2 * (adjoint(basis.inverse) @ dT @ adjoint(basis.V)).real
        dB = 2 * _of_fields(adjoint(basis.inverse) @ d_right)
        return Sensitivities.of_cycles(dA, dB, (basis.V @ dPi @ adjoint(basis.V)).real)

    def _sums(self, origins: Vector, offsets: Vector, weights: Vector, slope: Adjoint) -> _Sums:
        """The sums of ΛG*, Λ and GΓ over some nodes, in the basis."""
        states, responses = self._states(origins, offsets)
        W, kept = self._forms(responses)
        Gamma = _hermitian(slope(W)) * weights[:, None, None]

        def times_Gamma(stack: Stack) -> Stack:
            return np.asarray(stack @ Gamma if kept is None else stack @ kept @ Gamma @ adjoint(kept))

        forcing = Gamma if self._Q is not None else times_Gamma(real_product(self._weight, responses))
        Lambda = self._basis.solve_adjoint(origins, offsets, _each_times(adjoint(self._left), forcing))
        n, _, m = states.shape
        flat = states.reshape(n, -1)
        weighted = flat @ Gamma.reshape(-1, m) if kept is None else times_Gamma(states.swapaxes(0, 1)).sum(axis=0)
        return Lambda.reshape(n, -1) @ adjoint(flat), Lambda.sum(axis=1), weighted

    def _sums_by_residues(self, origins: Vector, offsets: Vector, weights: Vector, slope: Adjoint) -> _Sums:
        """The same with no product of order n at each node. For r = 1/(iλ − p), r_j r_k is (r_j − r_k)/(p_j − p_k)."""
        modes = cast(Modes, self._modes)
        left = self._left.T
        right = self._right
        resolvents = modes.resolvents(origins, offsets)
        responses = np.tensordot(resolvents, left[:, :, None] * right[:, None], axes=1)
        W, kept = self._forms(responses)
        Gamma = _hermitian(slope(W)) * weights[:, None, None]
        Gamma = Gamma if kept is None else kept @ Gamma @ adjoint(kept)
        forcing = Gamma if self._Q is not None else real_product(self._weight, responses) @ Gamma

        def both_sides(factors: Matrix) -> tuple[Matrix, Matrix]:
            """Σ factor_k · left_k forcing* and Σ factor_k · forcing* right_k over the nodes, for each pole k."""
            moments = np.tensordot(factors.T, forcing.conj(), axes=1)
            return np.einsum("ki,kij->kj", left, moments), np.einsum("kij,kj->ki", moments, right)

        of_left, of_right = both_sides(resolvents)
        squared_left, squared_right = both_sides(resolvents**2)
        distances = modes.poles[:, None] - modes.poles + (modes.shifts[:, None] - modes.shifts)
        is_close = abs(distances) < _CLOSE * -modes.poles.real
        apart = (of_left @ right.T - left @ of_right.T) / np.where(is_close, 1, distances)
        close = (squared_left @ right.T + left @ squared_right.T) / 2
        weighted_states = np.einsum("ki,kij->kj", right, np.tensordot(resolvents.T, Gamma, axes=1))
        return np.where(is_close, close, apart).conj(), of_left.conj(), weighted_states


def _each_times(matrix: Matrix, stack: Stack) -> Stack:
    """The matrix times each of a stack, in one product. The stack's axis then comes second."""
    count, rows, columns = stack.shape
    return np.asarray((matrix @ stack.swapaxes(0, 1).reshape(rows, -1)).reshape(-1, count, columns))
