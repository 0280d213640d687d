"""The open quantum harmonic oscillator of section 2, and its steady covariances in time and frequency."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.errors import NO_CHANNELS, InputError, UnphysicalError
from _qumulant.notes import warn
from _qumulant.remedies import option
from _qumulant.tables import Table, Tabular

from ..kernels.arrays import EPSILON, ROUNDING, Array, Matrix, Vector, adjoint, deviations, equilibrium_scale
from ..kernels.compensated import compensated_sum, product_terms
from ..kernels.threads import threads_for
from .diffusion import fields_for
from .dynamics import Dynamics
from .initial import InitialState
from .realizability import INTERLEAVED, ccr_gap, looks_interleaved, require_realizable
from .steady import Drift, SteadyState, steady_state
from .symplectic import is_canonical, symplectic_form, times_J
from .validation import as_array, as_matrix, as_square, as_symmetric, as_vector

_ONLY_D = "only the diffusion D = BBᵀ is used. B's columns are not taken for the channels."
_MENDED = (
    "The damping is slightly unphysical, as Brownian damping is. The least diffusion that mends it was added, which "
    "raises the steady variances by up to {:.2g}%. The results and their errors are for the mended system."
)

_Function = TypeVar("_Function", bound=Callable[..., object])

_CLASSICAL = "If only BBᵀ matters, give ħ with {}. A tiny one, such as 1e-9, gives the classical system."


def of_oscillator(function: _Function) -> _Function:
    """Marks where work on an oscillator enters: that argument is checked, and BLAS gets the threads that suit it."""

    @functools.wraps(function)
    def entered(oscillator: object, *others: object, **options: object) -> object:
        with threads_for(as_oscillator(oscillator).n):
            return function(oscillator, *others, **options)

    return cast(_Function, entered)


def as_oscillator(value: object) -> Oscillator:
    """`value`, if it is an `Oscillator`."""
    if isinstance(value, Oscillator):
        return value
    remedy = (
        "Give model.oscillator, or call the model's own method"
        if hasattr(value, "matrices")
        else "Make one with Oscillator(R, M)"
    )
    raise InputError(f"oscillator must be a numeric.Oscillator, got {type(value).__name__}. {remedy}.")


def require_zero_mean(oscillator: Oscillator, subject: str, linear: ArrayLike = 0) -> None:
    """Refuse a drive or a linear term where the paper's zero mean is assumed."""
    if oscillator.drive.any() or np.any(linear):
        cause = "drive" if oscillator.drive.any() else "linear term"
        raise InputError(f"{subject} for a zero mean and a purely quadratic cost, and this model has a {cause}.")


def require_channels(oscillator: Oscillator) -> None:
    """Refuse to count fields that were made up."""
    if not oscillator.has_channels:
        raise InputError(NO_CHANNELS)


@dataclass(frozen=True, eq=False, init=False)
class Oscillator(Tabular):
    """The system dX = AX dt + B dW of (9), from its energy matrix R, coupling matrix M and CCR matrix Θ.

    A and B are (13). A must be Hurwitz, unless there is an `initial_P`. P is the steady covariance (24).
    A drive f adds 2Θf dt to dX.

    Args:
        R: The energy matrix, n × n and symmetric, per unit time. H = ½XᵀRX + fᵀX.
        M: The coupling matrix, m × n, per √time. L = MX, and m is even.
        Theta: n × n and antisymmetric. The default is (6), for X = (q₁, …, p₁, …) and ħ = 1.
        drive: The f in H, n numbers per unit time. None is zero.
        initial_mean, initial_P: The Gaussian state from which each `Statistic` starts over a horizon: n numbers, and
            the real covariance about them. What is None is as in the steady state.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> cavity.A.tolist(), cavity.P.round(12).diagonal().tolist()
    ([[-1.0, 1.0], [-1.0, -1.0]], [0.5, 0.5])
    """

    R: Matrix
    M: Matrix
    Theta: Matrix
    drive: Vector = field(repr=False)
    A: Matrix = field(repr=False)
    B: Matrix = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    dynamics: Dynamics = field(repr=False)  # for the engines of this package
    initial: InitialState | None = field(default=None, repr=False)  # None is the steady state
    mending: float = field(default=0.0, repr=False)  # the share by which added diffusion raised a steady variance

    def __init__(
        self,
        R: ArrayLike,
        M: ArrayLike,
        Theta: ArrayLike | None = None,
        drive: ArrayLike | None = None,
        *,
        initial_mean: ArrayLike | None = None,
        initial_P: ArrayLike | None = None,
    ) -> None:
        R = as_symmetric("R", R)
        M = as_matrix("M", M)
        n = len(R)
        if M.shape[1] != n:
            raise InputError(f"M must have {n} columns to match R, got {M.shape[0]} x {M.shape[1]}")
        _require_even_channels("M", "rows", len(M))
        Theta = symplectic_form(n) / 2 if Theta is None else _as_ccr_matrix(Theta, n)
        drift = _drift(R, M, Theta)
        B = 2 * Theta @ M.T
        drive = as_vector("drive", drive, n)
        dynamics = Dynamics(drift, B, force=2 * Theta @ drive)
        if initial_P is None:
            dynamics.require_stable()
        _freeze(self, R=R, M=M, Theta=Theta, drive=drive, A=drift.A, B=B, notes=(), dynamics=dynamics)
        _start(self, initial_mean, initial_P)

    @classmethod
    def from_state_space(
        cls,
        A: ArrayLike,
        B: ArrayLike,
        Theta: ArrayLike | None = None,
        drive: ArrayLike | None = None,
        *,
        initial_mean: ArrayLike | None = None,
        initial_P: ArrayLike | None = None,
    ) -> Self:
        """The oscillator with these A and B. With no Θ, it is recovered from (14).

        If a given Θ does not satisfy (14), B is taken for a root of the diffusion, as by `from_diffusion`.

        Args:
            A: The drift matrix, n × n and Hurwitz, per unit time.
            B: The dispersion matrix, n × m, per √time. Its columns are all q fields, then all p fields.
            Theta: The CCR matrix, n × n and antisymmetric.
            drive: The f in H = ½XᵀRX + fᵀX, n numbers. The constant term of dX/dt is 2Θf.
            initial_mean, initial_P: As for `Oscillator`. With no steady state, the default Θ is (6).

        Returns:
            The oscillator, with the R and M that give A and B.

        >>> Oscillator.from_state_space([[-1, 0], [0, -1]], [[0, 1], [-1, 0]]).Theta.round(9).tolist()
        [[0.0, 0.5], [-0.5, 0.0]]
        """
        A = as_square("A", A)
        B = as_matrix("B", B)
        if len(B) != len(A):
            raise InputError(f"B must have {len(A)} rows to match A, got {B.shape[0]} x {B.shape[1]}")
        if initial_P is None or Dynamics(Drift.of(A), B, np.zeros(len(A))).is_stable:
            return _start(cls._of_dispersion(A, B, Theta, drive), initial_mean, initial_P)
        Theta = _as_ccr_matrix(symplectic_form(len(A)) / 2 if Theta is None else Theta, len(A))
        _require_even_channels("B", "columns", B.shape[1])
        require_realizable(A, B, Theta)
        self = cls._of_state_space(A, B, Theta, drive, _with_damping(A, B @ B.T), [])
        return _start(self, initial_mean, initial_P, is_damped=True)

    @classmethod
    def _of_dispersion(cls, A: Matrix, B: Matrix, Theta: ArrayLike | None, drive: ArrayLike | None) -> Self:
        if Theta is not None and B.shape[1] % 2:
            return cls._of_diffusion(A, B @ B.T, Theta, drive, ["B has an odd number of columns, so " + _ONLY_D])
        _require_even_channels("B", "columns", B.shape[1])
        steady = steady_state(Drift.of(A), B @ B.T)
        recovered = steady.schur.lyapunov(B @ symplectic_form(B.shape[1]) @ B.T)
        if Theta is None:
            Theta = _recovered_ccr_matrix(recovered, steady.P)
            notes = [INTERLEAVED] if looks_interleaved(steady.schur, B, recovered) else []
            return cls._of_state_space(A, B, Theta, drive, steady, notes)
        Theta = _as_ccr_matrix(Theta, len(A))
        gap = ccr_gap(Theta, recovered, steady)
        if gap:
            note = f"Theta differs by {gap:.2g}, relative, from what A and B give by (14), so {_ONLY_D}"
            return cls._of_diffusion(A, B @ B.T, Theta, drive, [note])
        return cls._of_state_space(A, B, Theta, drive, steady, [])

    @classmethod
    def from_diffusion(
        cls,
        A: ArrayLike,
        D: ArrayLike,
        Theta: ArrayLike | None = None,
        drive: ArrayLike | None = None,
        *,
        initial_mean: ArrayLike | None = None,
        initial_P: ArrayLike | None = None,
    ) -> Self:
        """The oscillator with this drift and diffusion, whose steady covariance solves AP + PAᵀ + D = 0.

        These and Θ fix every statistic of a cost, but not the channels: B and M are made up, and cannot be counted.
        Damping that is slightly unphysical, as Brownian damping is, gets the least diffusion that mends it.

        Args:
            A: The drift matrix, n × n and Hurwitz, per unit time.
            D: The diffusion matrix, n × n and symmetric, per unit time.
            Theta: The CCR matrix, n × n and antisymmetric. The default is (6).
            drive: The f in H = ½XᵀRX + fᵀX, n numbers. The constant term of dX/dt is 2Θf.
            initial_mean, initial_P: As for `Oscillator`.

        Returns:
            The oscillator. Its `notes` give the size of any diffusion that was added.

        >>> Oscillator.from_diffusion([[-0.5, 0], [0, -0.5]], [[2.5, 0], [0, 2.5]]).P.diagonal().round(9).tolist()
        [2.5, 2.5]
        """
        A = as_square("A", A)
        Theta = symplectic_form(len(A)) / 2 if Theta is None else Theta
        D = as_symmetric("D", D, len(A))
        if initial_P is None or Dynamics(Drift.of(A), D, np.zeros(len(A))).is_stable:
            return _start(cls._of_diffusion(A, D, Theta, drive, []), initial_mean, initial_P)
        self = cls._of_diffusion(A, D, Theta, drive, [], state_of=_with_damping)
        return _start(self, initial_mean, initial_P, is_damped=True)

    @classmethod
    def _of_diffusion(
        cls,
        A: Matrix,
        D: Matrix,
        Theta: ArrayLike,
        drive: ArrayLike | None,
        notes: list[str],
        state_of: Callable[[Matrix, Matrix], SteadyState] = lambda A, D: steady_state(Drift.of(A), D),
    ) -> Self:
        Theta = _as_ccr_matrix(Theta, len(A))
        steady = state_of(A, D)
        fields = fields_for(A, D, Theta, steady)
        if fields.mending:
            steady = state_of(A, fields.B @ fields.B.T)
            notes = [*notes, _MENDED.format(100 * fields.mending)]
        self = cls._of_state_space(A, fields.B, Theta, drive, steady, notes)
        _freeze(self, mending=fields.mending, dynamics=replace(self.dynamics, field_sensitivities=fields.sensitivities))
        return self

    @classmethod
    def _of_state_space(
        cls, A: Matrix, B: Matrix, Theta: Matrix, drive: ArrayLike | None, steady: SteadyState, notes: list[str]
    ) -> Self:
        """For matrices that satisfy (14). R and M are found by inverting (13)."""
        spread = deviations(steady.P)
        units = np.outer(spread, spread)
        inverse = np.linalg.inv(2 * Theta / units) / units  # in mixed units, pivoting would pick rounding errors
        energy = inverse @ A
        drive = as_vector("drive", drive, len(A))
        dynamics = Dynamics(Drift.of(A), B, 2 * Theta @ drive, known_steady=steady, is_given=True)
        self = object.__new__(cls)
        _freeze(self, R=(energy + energy.T) / 2, M=(inverse @ B).T, Theta=Theta, drive=drive, A=A, B=B)
        _freeze(self, notes=tuple(notes), dynamics=dynamics)
        warn(notes)
        return self

    def __setstate__(self, state: dict[str, object]) -> None:
        _freeze(self, **state)  # a copy's arrays would be writable

    @property
    def P(self) -> Matrix:
        """The steady covariance (24), n × n."""
        self.dynamics.steady.P.flags.writeable = False
        return self.dynamics.steady.P

    @property
    def mean(self) -> Vector:
        """The steady mean −2A⁻¹Θf, n numbers."""
        self.dynamics.require_stable()
        if not self.drive.any():
            return np.zeros(self.n)
        return np.asarray(self.dynamics.static.means[0] + 0.0)  # a copy, with no −0.0

    @property
    def n(self) -> int:
        """The number of system variables: twice the number of modes."""
        return len(self.A)

    @property
    def m(self) -> int:
        """The number of field quadratures: twice the number of baths."""
        return len(self.M)

    @property
    def has_channels(self) -> bool:
        """Whether the fields are the experiment's own, and so can be counted. Those made up for a diffusion are not."""
        return self.dynamics.field_sensitivities is None

    @property
    def J(self) -> Matrix:
        """The field's CCR matrix (11)."""
        return symplectic_form(self.m)

    @property
    def Omega(self) -> Matrix:
        """The Ito matrix I + iJ of (10)."""
        return np.eye(self.m) + 1j * self.J

    @property
    def poles(self) -> Vector:
        """The eigenvalues of A, slowest first."""
        if self.dynamics.modes:
            poles: Array = self.dynamics.modes.poles + self.dynamics.modes.shifts
        elif self.dynamics.is_stable and self.dynamics.schur.is_stiff:
            poles = (self.dynamics.schur.T + self.dynamics.schur.E).diagonal()
        else:
            poles = np.linalg.eigvals(self.A).astype(complex)
        return poles[np.lexsort((-poles.imag, -poles.real))]

    def realizability_residual(self) -> Matrix:
        """The left side AΘ + ΘAᵀ + BJBᵀ of (14), which is zero up to rounding."""
        residual: Matrix = self.A @ self.Theta + self.Theta @ self.A.T + self.B @ self.J @ self.B.T
        return residual

    def propagator(self, time: ArrayLike) -> Array:
        """e^(tA), for one time or an array of them.

        Args:
            time: One time or an array of them.

        Returns:
            An n × n matrix for each time.

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> cavity.propagator(1)[0].round(6).tolist()
        [0.198766, 0.30956]
        """
        schur = self.dynamics.any_schur
        ratios = schur.scale / schur.scale[:, None]
        with threads_for(self.n):
            return np.asarray(schur.propagator(self.A * ratios, as_array("time", time)) / ratios)

    def covariance(self, lag: ArrayLike) -> Array:
        """S(τ) = cov(X(t + τ), X(t)) of (45) and (102), for one lag or an array of them. Its imaginary part is Λ(τ).

        Args:
            lag: One lag τ or an array of them, in the unit of time.

        Returns:
            A complex n × n matrix for each lag.

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> cavity.covariance(0).imag.tolist()
        [[0.0, 0.5], [-0.5, 0.0]]
        """
        lag = as_array("lag", lag)
        forward = self.propagator(abs(lag)) @ (self.P + 1j * self.Theta)
        return np.where(lag[..., None, None] >= 0, forward, adjoint(forward))

    def transfer_function(self, frequency: ArrayLike) -> Array:
        """G(iλ) = (iλ − A)⁻¹B of (144), for one frequency or an array of them.

        Args:
            frequency: One angular frequency λ or an array of them.

        Returns:
            A complex n × m matrix for each frequency.

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> cavity.transfer_function(0).real.round(9).tolist()
        [[-0.5, 0.5], [-0.5, -0.5]]
        """
        frequency = as_array("frequency", frequency)
        schur = self.dynamics.schur
        inverses = schur.shifted_inverses(frequency.ravel(), np.zeros(frequency.size), self.m)
        with threads_for(self.n):
            inputs = np.tile(schur.coordinates(self.B), frequency.size)  # m columns for each frequency
            states = schur.resolve(inverses, inputs).states
            G = (schur.scale[:, None] * (schur.Q @ states)).reshape(self.n, *frequency.shape, self.m)
        return np.asarray(np.moveaxis(G, 0, -2))

    def spectral_density(self, frequency: ArrayLike, gamma: int = 0) -> Array:
        """D(λ) = GΩG* of (143), or with `gamma` = 1 its transform D^[1](λ) = D(−λ)ᵀ of (111).

        Args:
            frequency: One angular frequency λ or an array of them.
            gamma: 0 for D, or 1 for D^[1].

        Returns:
            A Hermitian n × n matrix for each frequency, in the unit of XXᵀ × time.

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> cavity.spectral_density(0).real.diagonal().round(9).tolist()
        [0.5, 0.5]
        """
        if np.ndim(gamma) or gamma not in (0, 1):
            raise InputError(f"gamma must be 0 or 1, got {gamma!r}")
        G = self.transfer_function(frequency)
        density: Array = G @ (self.Omega.T if gamma else self.Omega) @ adjoint(G)
        return density

    def table(self) -> Table:
        """The poles, with their quality factors."""
        rows = [(f"{pole:.6g}", f"{abs(pole) / (-2 * pole.real):.4g}" if pole.real < 0 else "") for pole in self.poles]
        return Table.of(["pole", "quality factor"], rows, [f"{self.n} system variables, {self.m} field quadratures."])


def with_mixed_fields(oscillator: Oscillator, isometry: Matrix) -> Oscillator:
    """The same system with its fields mixed by beam splitters. A and P stay, so nothing is checked anew."""
    mixed = copy.copy(oscillator)
    B = oscillator.B @ isometry.T
    _freeze(mixed, M=isometry @ oscillator.M, B=B, dynamics=oscillator.dynamics.with_dispersion(B))
    return mixed


def without_initial_state(oscillator: Oscillator) -> Oscillator:
    """The same system with no initial state. If it is unstable, it then has only its matrices and its poles."""
    bare = copy.copy(oscillator)
    _freeze(bare, initial=None)
    return bare


def with_coupling_loss(oscillator: Oscillator, loss: float) -> Oscillator:
    """The same system, whose M was summed from terms that are `loss` times larger. Its errors then allow for that."""
    if not loss:
        return oscillator
    doubtful = copy.copy(oscillator)
    _freeze(doubtful, dynamics=replace(oscillator.dynamics, coupling_loss=loss))
    return doubtful


_Oscillator = TypeVar("_Oscillator", bound=Oscillator)


def _start(
    oscillator: _Oscillator, mean: ArrayLike | None, P: ArrayLike | None, *, is_damped: bool = False
) -> _Oscillator:
    """Give a new oscillator its initial state, if it has one. If it `is_damped`, its steady state only stood in."""
    if is_damped:
        _freeze(oscillator, dynamics=replace(oscillator.dynamics, known_steady=None))
    if mean is not None or P is not None:
        _freeze(oscillator, initial=InitialState.of(mean, P, oscillator.Theta, oscillator.dynamics))
    return oscillator


def _with_damping(A: Matrix, D: Matrix) -> SteadyState:
    """The steady state once a drift that has none is damped. It gives the variables' sizes over the quickest time."""
    speed = np.linalg.norm(A, 2) or 1.0
    return steady_state(Drift.of(A - 2 * speed * np.eye(len(A))), D)


def _drift(R: Matrix, M: Matrix, Theta: Matrix) -> Drift:
    """A = 2Θ(R + MᵀJM) of (13), with its rounding error."""
    J_M = symplectic_form(len(M)) @ M
    inner, inner_error = compensated_sum([R, *product_terms(M.T, J_M)])
    term_sizes = abs(R) + abs(M.T) @ abs(J_M)
    if is_canonical(Theta):
        return Drift(times_J(inner), times_J(inner_error), abs(times_J(term_sizes)))
    A, error = compensated_sum([*product_terms(2 * Theta, inner), 2 * Theta @ inner_error])
    return Drift(A, error, 2 * abs(Theta) @ term_sizes)


def _freeze(oscillator: Oscillator, **fields: object) -> None:
    """Set fields of the frozen dataclass, and make the arrays among them read-only."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(oscillator, name, value)


def _require_even_channels(name: str, axis: str, count: int) -> None:
    if count % 2:
        remedy = f". {_CLASSICAL.format(option('hbar'))}" if name == "B" else ""
        raise InputError(
            f"{name} must have an even number m of {axis}, a q and a p for each field, got {count}{remedy}"
        )


def _recovered_ccr_matrix(recovered: Matrix, P: Matrix) -> Matrix:
    """The solution of (14), if it can be a Θ."""
    Theta = (recovered - recovered.T) / 2
    spread = np.sqrt(P.diagonal().clip(min=0))
    if not spread.all() or np.linalg.svd(Theta / np.outer(spread, spread), compute_uv=False)[-1] < 64 * EPSILON:
        raise UnphysicalError(
            "A and B are not physically realizable: the Theta that solves (14) is singular. If B is a root of a "
            "diffusion matrix, give that as D in its place. Else B's columns must be all q fields, then all p fields. "
            f"{_CLASSICAL.format(option('hbar'))}"
        )
    return np.asarray(Theta)


def _as_ccr_matrix(value: ArrayLike, size: int) -> Matrix:
    Theta = as_symmetric("Theta", value, size, sign=-1)
    scale = equilibrium_scale(Theta)
    singular_values = np.linalg.svd(Theta / np.outer(scale, scale), compute_uv=False)
    if singular_values[-1] <= ROUNDING * singular_values[0]:
        raise InputError(
            "Theta is singular. Every variable needs a conjugate one; leave Theta out for the default (6)."
        )
    return Theta
