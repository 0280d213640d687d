"""A plant and a coherent controller in a loop, and the chain rule from the loop back to the controller.

The controller is any R, M and symplectic S, so it is physical whatever its entries. It has a port for each port
that is actuated, then one for each that is sensed, and then its losses.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..forms.sensitivities import Sensitivities
from ..kernels.arrays import Matrix, Stack, Vector, balancing_scale, equilibrium_scale
from ..system.symplectic import symplectic_form

MAX_GAIN = 1e3  # of a loop with no delay. With a free control, the search would go on to one that has no solution.
_MAX_TURN = 4 * math.pi  # of a phase or a mixing angle in S. Less would do, but might stand in the search's way.
_AT_BOUND = 0.999
_UNUSED = 1e-7  # of the largest coupling. A weaker one is on its way to 0, and changes the value by its square.
_BALANCINGS = 3  # as |R| changes with the variables
_LEADING = 0.3  # of the largest coupling. The largest itself is often one of two that are equal but for rounding.
_LEAST_SIZE = 1e-4  # of the largest, so that each change is well conditioned and stays symplectic in doubles


class Plant(NamedTuple):
    """dX = AX dt + BS dW and dY = 2JMX dt + S dW, where an actuated port's dW is u dt + dW.

    The cost is ZᵀWZ for Z = (X, u) and the `weight` W. `sensed` and `actuated` are numbers of ports.
    """

    R: Matrix
    M: Matrix
    Theta: Matrix
    S: Matrix
    weight: Matrix
    sensed: tuple[int, ...]
    actuated: tuple[int, ...]

    @property
    def A(self) -> Matrix:
        """The drift (13)."""
        return np.asarray(2 * self.Theta @ (self.R + self.M.T @ symplectic_form(len(self.M)) @ self.M))

    @property
    def B(self) -> Matrix:
        """How the inputs drive X."""
        return np.asarray(2 * self.Theta @ self.M.T @ self.S)

    @property
    def C(self) -> Matrix:
        """How X shows in the outputs."""
        return np.asarray(2 * symplectic_form(len(self.M)) @ self.M)

    def fields(self, ports: tuple[int, ...]) -> Vector:
        """The q fields of these ports, and then their p fields."""
        return _fields(ports, len(self.M) // 2)

    def balanced(self) -> Plant:
        """The same in variables of comparable sizes, with Θ near ½. No controller can tell the two apart."""
        scale = equilibrium_scale(2 * self.Theta)  # which leaves open how a pair of variables shares its unit
        units = np.outer(scale, scale)
        scale = scale * balancing_scale(abs(self.Theta / units) @ ((abs(self.R) + abs(self.M.T) @ abs(self.M)) * units))
        scale = scale * math.sqrt(2 * abs(self.Theta / np.outer(scale, scale)).max())
        units = np.outer(scale, scale)
        of_weight = np.append(scale, np.ones(2 * len(self.actuated)))
        weight = self.weight * np.outer(of_weight, of_weight)
        return self._replace(R=self.R * units, M=self.M * scale, Theta=self.Theta / units, weight=weight)

    @property
    def rate(self) -> float:
        """The size of its fastest frequency or coupling, if it is `balanced`."""
        return float(np.linalg.norm(2 * self.Theta @ self.R, 2) + self.coupling_rate) or 1.0

    @property
    def coupling_rate(self) -> float:
        """That of its couplings alone."""
        return float(np.linalg.norm(2 * self.Theta @ self.M.T @ self.M, 2))

    @property
    def slow_rate(self) -> float:
        """The unit of rates for a controller. It is that of the couplings, which a rotating frame does not change."""
        return self.coupling_rate or self.rate


def _fields(ports: tuple[int, ...] | range, count: int) -> Vector:
    return np.array([*ports, *(port + count for port in ports)], dtype=int)


class Controller(NamedTuple):
    """With Θ of (6). Its S is exp(JH) for the symmetric `generator` H."""

    R: Matrix
    M: Matrix
    generator: Matrix

    @property
    def S(self) -> Matrix:
        """The scattering matrix."""
        return np.asarray(scipy.linalg.expm(symplectic_form(len(self.M)) @ self.generator))


class Family(NamedTuple):
    """The controllers that are searched. Without `feedthrough` S is I. A controller has a loss port for each mode."""

    modes: int
    feedthrough: bool
    max_rate: float
    max_squeezing: float


class Closed(NamedTuple):
    """The loop's A, B and Π, and the steps to them, which `Loop.gradient` takes back."""

    A: Matrix
    B: Matrix
    Pi: Matrix
    controller: Controller
    M: Matrix
    S: Matrix
    T: Matrix  # (I − NS)⁻¹, from what is fed to the inputs to what they get
    H: Matrix  # MᵀST
    fed: Matrix  # 2NJM
    Z: Matrix  # from the loop's variables to (X, u)

    @property
    def gain(self) -> float:
        """The greatest factor by which a field grows on its rounds through the two S. Without feedthrough it is 1."""
        return float(abs(np.linalg.eigvals(self.T)).max())


class Loop:
    """A controller of a given size as one vector, in the plant's own units of time. N takes outputs to inputs."""

    def __init__(self, plant: Plant, family: Family) -> None:
        self.plant = plant
        self.modes = modes = family.modes
        self.feedthrough = family.feedthrough
        actuating = range(len(plant.actuated))
        sensing = range(len(actuating), len(actuating) + len(plant.sensed))
        self.ports = sensing.stop + modes
        self.rate = plant.slow_rate

        n, m = 2 * modes, 2 * self.ports
        own = len(plant.M)
        self._R = scipy.linalg.block_diag(plant.R, np.zeros((n, n)))
        self._M = scipy.linalg.block_diag(plant.M, np.zeros((m, n)))
        self._S = scipy.linalg.block_diag(plant.S, np.eye(m))
        self._J = scipy.linalg.block_diag(symplectic_form(own), symplectic_form(m))
        self._twice_Theta = scipy.linalg.block_diag(2 * plant.Theta, symplectic_form(n))
        self.Theta = self._twice_Theta / 2
        self._actuated = plant.fields(plant.actuated)
        self._N = np.zeros((own + m, own + m))
        self._N[self._actuated, own + _fields(actuating, self.ports)] = 1
        self._N[own + _fields(sensing, self.ports), plant.fields(plant.sensed)] = 1
        q, p = np.hstack([np.arange(own).reshape(2, -1), own + np.arange(m).reshape(2, -1)])
        self._free = np.array([k for k in (*q, *p) if not self._N[k].any()])  # in the paper's order
        self._T = np.linalg.inv(np.eye(own + m) - self._N @ self._S)

        self._upper = np.triu_indices(n)
        turning, squeezing = _generators(self.ports) if family.feedthrough else np.zeros((2, 0, m, m))
        self._generators = np.concatenate([turning, squeezing])
        counts = [len(self._upper[0]), m * n, len(turning), len(squeezing)]
        self._ends = np.cumsum(counts)
        self._units = np.repeat([self.rate, math.sqrt(self.rate), 1, 1], counts)
        # An entry's share in the controller's size. R is held against the plant's frequencies, as it may match them.
        self.size_weights = np.repeat([(self.rate / plant.rate) ** 2, 1, 1, 1], counts)
        # A Lindblad operator √κ a has entries of √(κ/2) in M.
        sizes = [family.max_rate, math.sqrt(family.max_rate / 2), _MAX_TURN, family.max_squeezing]
        self.limits = np.repeat(sizes, counts) / self._units

    def vector(self, controller: Controller) -> Vector:
        """The inverse of `controller`."""
        R, M, generator = controller
        shares = np.tensordot(self._generators, generator) / (self._generators**2).sum(axis=(1, 2))
        return np.asarray(np.concatenate([R[self._upper], M.ravel(), shares]) / self._units)

    def controller(self, vector: Vector) -> Controller:
        """The matrices that a vector stands for."""
        entries = vector * self._units
        first, second, *_ = self._ends
        R = np.zeros((2 * self.modes,) * 2)
        R[self._upper] = R.T[self._upper] = entries[:first]
        M = entries[first:second].reshape(2 * self.ports, 2 * self.modes)
        return Controller(R, M, self._generators.T @ entries[second:])

    def active_bounds(self, controller: Controller) -> tuple[str, ...]:
        """The names in `Family` of the bounds that the controller touches."""
        is_at_bound = (abs(self.vector(controller)) >= _AT_BOUND * self.limits) & (self.limits > 0)
        _, rates_end, turns_end, _ = self._ends
        touched = {"max_rate": is_at_bound[:rates_end], "max_squeezing": is_at_bound[turns_end:]}
        return tuple(name for name, entries in touched.items() if entries.any())

    def canonical(self, controller: Controller) -> Controller:
        """Its `canonical_form`, unless the bounds on the entries leave it no freedom to turn."""
        turned = canonical_form(controller)
        return controller if self.active_bounds(controller) or self.active_bounds(turned) else turned

    def closed(self, controller: Controller) -> Closed:
        """The inputs are T(fed X + the free ones), and u is the first term at the actuated ports."""
        m, n = self.plant.M.shape
        R = self._R.copy()
        M = self._M.copy()
        R[n:, n:] = controller.R
        M[m:, n:] = controller.M
        S = self._S
        T = self._T
        if self.feedthrough:
            S = S.copy()
            S[m:, m:] = controller.S
            T = np.linalg.inv(np.eye(len(S)) - self._N @ S)
        JM = self._J @ M
        H = M.T @ S @ T
        fed = 2 * self._N @ JM
        Z = np.concatenate([np.eye(n, len(R)), T[self._actuated] @ fed])
        A = self._twice_Theta @ (R + M.T @ JM + H @ fed)
        B = self._twice_Theta @ H[:, self._free]
        return Closed(A, B, Z.T @ self.plant.weight @ Z, controller, M, S, T, H, fed, Z)

    def gradient(self, closed: Closed, found: Sensitivities) -> Vector:
        """The derivatives in the entries of the controller's vector, from those in the loop's A, B and Π."""
        m, n = self.plant.M.shape
        _, _, _, controller, M, S, T, H, fed, Z = closed
        inner = self._twice_Theta.T @ found.A
        dU = 2 * self.plant.weight[n:] @ Z @ found.Pi
        dH = inner @ fed.T
        dH[:, self._free] += self._twice_Theta.T @ found.B
        d_fed = H.T @ inner + T[self._actuated].T @ dU
        dM = self._J @ (M @ (inner.T - inner) - 2 * self._N.T @ d_fed) + S @ T @ dH.T

        d_generator = controller.generator
        if self.feedthrough:
            dT = S.T @ M @ dH
            dT[self._actuated] += dU @ fed.T
            dS = (M @ dH + self._N.T @ T.T @ dT) @ T.T
            J = self._J[m:, m:]
            d_generator = J.T @ scipy.linalg.expm_frechet((J @ controller.generator).T, dS[m:, m:], compute_expm=False)
        parts = [_folded(inner[n:, n:], self._upper), dM[m:, n:].ravel(), np.tensordot(self._generators, d_generator)]
        return np.asarray(np.concatenate(parts) * self._units)


def _generators(ports: int) -> tuple[Stack, Stack]:
    """Orthogonal bases of the H for which exp(JH) only mixes the ports, and of those for which it squeezes."""
    turning = []
    squeezing = []
    for j, k in zip(*np.triu_indices(ports), strict=True):
        even, odd = np.zeros((2, ports, ports))
        even[j, k] = even[k, j] = 1
        turning.append(np.kron(np.eye(2), even))
        squeezing += [np.kron([[1, 0], [0, -1]], even), np.kron([[0, 1], [1, 0]], even)]
        if j < k:
            odd[j, k], odd[k, j] = 1, -1
            turning.append(np.kron(symplectic_form(2), odd))
    return np.array(turning), np.array(squeezing)


def _folded(derivatives: Matrix, upper: tuple[Vector, ...]) -> Vector:
    """Those in the upper triangle of a symmetric matrix, where each entry but the diagonal's stands in two places."""
    rows, columns = upper
    return np.where(rows == columns, derivatives[upper], derivatives[upper] + derivatives.T[upper])


def balanced_form(controller: Controller) -> Controller:
    """The same controller in the variables in which it is least squeezed, as any symplectic change leaves it as it is.

    They are those in which MᵀM + |R| is in Williamson's normal form, up to a rotation.
    """
    R, M, generator = controller
    J = symplectic_form(len(R))
    for _ in range(_BALANCINGS if len(R) else 0):
        size = _size(R, M)
        root = _power(size + _LEAST_SIZE * np.trace(size) * np.eye(len(R)), 1 / 2)
        turned = root @ J @ root
        inverse = np.linalg.inv(root)
        change = _power(inverse @ _power(turned.T @ turned, 1 / 2) @ inverse, 1 / 2)
        R = change.T @ R @ change
        M = M @ change
    return Controller((R + R.T) / 2, _without_unused(M), generator)


def canonical_form(controller: Controller) -> Controller:
    """The `balanced_form`, with the rotations of the modes and of the loss ports fixed, as the plant feels neither.

    The modes are those of Williamson's normal form, and the loss ports are orthogonal, each from the strongest down.
    The first sizeable coupling of each, to a or else to a†, is real and positive.
    """
    R, M, generator = balanced_form(controller)
    modes = len(R) // 2
    if not modes:
        return controller
    T = np.kron([[1], [-1j]], np.eye(modes))  # √2 X = Ta + T̄a†
    q, p = np.vsplit(M, 2)
    linked = (q + 1j * p)[:-modes]  # the Lindblad operators of all but the loss ports
    of_modes = _real_form(_axes(T.conj().T @ _size(R, M) @ T, np.vstack([linked, linked.conj()]) @ T))
    losses = (q + 1j * p)[-modes:] @ of_modes @ np.hstack([T, T.conj()])
    mixing = _axes(losses @ losses.conj().T, losses.conj().T)
    of_ports = _real_form(scipy.linalg.block_diag(np.eye(len(linked)), mixing))
    R = of_modes.T @ R @ of_modes
    M = of_ports.T @ M @ of_modes
    return Controller((R + R.T) / 2, _without_unused(M), of_ports.T @ generator @ of_ports)


def _axes(hermitian: Matrix, couplings: Matrix) -> Matrix:
    """Its eigenvectors, from the largest eigenvalue down, with the phases that make a leading coupling positive."""
    axes = np.linalg.eigh(hermitian)[1][:, ::-1]
    turned = couplings @ axes
    leading = np.argmax(abs(turned) >= _LEADING * abs(turned).max(axis=0), axis=0)
    return np.asarray(axes * np.exp(-1j * np.angle(turned[leading, range(len(axes))])))


def _real_form(unitary: Matrix) -> Matrix:
    """What it does to (q, p), if it acts on q + ip."""
    return np.block([[unitary.real, -unitary.imag], [unitary.imag, unitary.real]])


def _size(R: Matrix, M: Matrix) -> Matrix:
    return np.asarray(M.T @ M + _power(R @ R, 1 / 2))


def _without_unused(M: Matrix) -> Matrix:
    return np.where(abs(M) > _UNUSED * abs(M).max(initial=0), M, 0)


def _power(matrix: Matrix, exponent: float) -> Matrix:
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * values.clip(min=0) ** exponent @ axes.T)
