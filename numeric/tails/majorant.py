"""Theorem 5: the norm N(τ) of the covariance, its Fourier transform F, and the bound (151) on the functional."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from _qumulant.errors import InputError

from ..kernels.arrays import Array, Matrix, Vector
from ..kernels.quadrature import FINE, Mesh, graded_mesh, integrate_function, legendre_transform
from ..kernels.threads import one_thread
from ..system.oscillator import Oscillator, as_oscillator, of_oscillator
from ..system.probes import propagation_error
from ..system.validation import as_array, as_numbers
from .decay import candidate_pairs, eigenbasis, mode_sizes, weight_factor

CLOSEST_APPROACH = 1e-9  # how near θ may come, relatively, to the end of the range (150)
_TOLERANCE = 1e-11  # relative, of the integrals that choose the panels in τ and in λ
_MAX_SPLITS = 600  # of the panels in τ
_MAX_FREQUENCY_SPLITS = 2000
_MAX_WORK = 3e7  # n³ for each panel of N
_UNRESOLVED = 100  # times the tolerance: with a larger truncation error, N gives way to its upper estimate
_E_FOLDS = 36  # by which N falls to rounding, as e⁻³⁶ is about EPSILON
_PANELS_AT_ONCE = 32  # at whose frequencies F is evaluated in one call


@of_oscillator
def covariance_norm(oscillator: Oscillator, Pi: ArrayLike, lag: ArrayLike) -> Array:
    """N(τ) = ‖√Π S(τ) √Π‖ of (148), for one lag or an array of them.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and positive semi-definite.
        lag: One lag τ or an array of them, in the unit of time.

    Returns:
        A value for each lag, in the unit of XᵀΠX.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> covariance_norm(cavity, [[1, 0], [0, 1]], [0, 1]).round(6).tolist()
    [1.0, 0.367879]
    """
    return _norm(oscillator, weight_factor(oscillator, Pi), as_array("lag", lag))


def _norm(oscillator: Oscillator, C: Matrix, lag: Array) -> Array:
    return np.asarray(np.linalg.svd(C @ oscillator.covariance(lag) @ C.T, compute_uv=False)[..., 0])


class _Bound(NamedTuple):
    values: Vector
    slopes: Vector


class Majorant:
    """The ingredients of Theorem 5 for an oscillator and a positive semi-definite Π.

    N is held as piecewise polynomials, whose Fourier transform is known exactly. Where N oscillates too long to be
    resolved, a smooth upper estimate takes its place, as the paper allows after (158); `notes` then says so.

    Args:
        oscillator: The system, with n variables and m field quadratures.
        Pi: The weight Π, n × n and positive semi-definite.

    >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
    >>> round(Majorant(cavity, [[1, 0], [0, 1]]).theta_limit, 9)
    0.25
    """

    @one_thread()
    def __init__(self, oscillator: Oscillator, Pi: ArrayLike) -> None:
        self._oscillator = as_oscillator(oscillator)
        self._C = weight_factor(oscillator, Pi)
        self.pairs = candidate_pairs(oscillator, Pi)
        self.notes: tuple[str, ...] = ()

        N: Callable[[Array], Array] = partial(_norm, oscillator, self._C)
        mesh = self._time_mesh()
        panels = self._resolving_panels(N, mesh)
        if panels is None:
            N = self.upper_estimate
            panels = integrate_function(N, mesh, _TOLERANCE, _MAX_SPLITS).mesh
            self.notes = (
                "N(τ) is too long or too large to resolve, so Theorem 5 uses an upper estimate of it. "
                "The bound holds, and is somewhat weaker than the theorem's.",
            )
        self._panels = panels
        self._samples = N(panels.nodes().points).reshape(-1, FINE)
        self._at_zero = float(N(np.zeros(1))[0])

    def _time_mesh(self) -> Mesh:
        """Panels that double in width, from the fastest pole's time until an envelope says that N is negligible."""
        schur = self._oscillator.dynamics.schur
        least_alpha = min(pair.alpha for pair in self.pairs) or 1.0  # α is 0 for Π = 0
        e_folds = _E_FOLDS + math.log(schur.stiffness)
        end = min((e_folds + math.log((pair.alpha or 1.0) / least_alpha)) / pair.mu for pair in self.pairs)
        first_octave = math.floor(-math.log2(abs(schur.poles).max()))
        last_octave = math.ceil(math.log2(end))
        edges = np.append(0.0, np.exp2(np.arange(first_octave, last_octave + 1)))
        return Mesh(edges[:-1], edges[1:], edges[-1])

    def _resolving_panels(self, N: Callable[[Array], Array], mesh: Mesh) -> Mesh | None:
        """`mesh`, split until it resolves N. None if that takes too much work."""
        tolerance = max(_TOLERANCE, 2 * propagation_error(self._oscillator))
        affordable_panels = int(_MAX_WORK / self._oscillator.n**3)
        splits = min(affordable_panels - len(mesh.low), _MAX_SPLITS)
        if splits <= 0:
            return None
        estimate, panels = integrate_function(N, mesh, tolerance, splits)
        if (estimate.errors.truncation > _UNRESOLVED * tolerance * estimate.values).any():
            return None
        return panels

    @one_thread()
    def upper_estimate(self, lag: ArrayLike) -> Vector:
        """An even function that is at least N(τ), and takes its place where N cannot be resolved.

        It is the least of the pairs' envelopes (165), and of the sum of the sizes of the modes' terms.

        Args:
            lag: One lag τ or a list, in the unit of time.

        Returns:
            A value for each lag, in the unit of XᵀΠX.

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> Majorant(cavity, [[1, 0], [0, 1]]).upper_estimate([-1, 0, 1]).round(6).tolist()
        [0.367879, 1.0, 0.367879]
        """
        lag = abs(as_numbers("lag", lag))
        envelopes = [pair.alpha * np.exp(-pair.mu * lag) for pair in self.pairs]
        basis = eigenbasis(self._oscillator)
        if basis is not None:
            seen, excited = mode_sizes(self._oscillator, self._C, basis)
            envelopes.append(np.exp(np.outer(lag, basis.poles.real)) @ (seen * excited))
        return np.asarray(np.min(envelopes, axis=0))

    @property
    def threshold(self) -> float:
        """nN(0) of (158), the least level at which Theorem 5 says anything."""
        return self._oscillator.n * self._at_zero

    @cached_property
    def theta_limit(self) -> float:
        """1 / (2‖F‖∞), the end of the range (150). As N ≥ 0, F is largest at 0."""
        peak = float(self.F(0.0)[0])
        return 1 / (2 * peak) if peak else math.inf

    @one_thread()
    def F(self, frequency: ArrayLike) -> Vector:
        """The Fourier transform of N, at one frequency or many.

        Args:
            frequency: One angular frequency λ or a list.

        Returns:
            A value for each frequency, in the unit of XᵀΠX × time.

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> Majorant(cavity, [[1, 0], [0, 1]]).F([0, 1]).round(9).tolist()
        [2.0, 1.0]
        """
        frequency = abs(as_numbers("frequency", frequency))[:, None]
        widths = self._panels.high - self._panels.low
        centres = (self._panels.high + self._panels.low) / 2
        # Over [−1, 1], the Legendre polynomial of degree k has the transform 2 iᵏ j_k, a spherical Bessel function.
        degrees = np.arange(FINE)
        coefficients = self._samples @ legendre_transform(FINE).T * 1j**degrees
        total = np.zeros(len(frequency))
        for width in np.unique(widths):  # panels of one width share their Bessel functions
            alike = widths == width
            sums = np.exp(1j * frequency * centres[alike]) @ coefficients[alike]
            bessels = scipy.special.spherical_jn(degrees, frequency * width / 2)
            total += 2 * width * (sums.real * bessels).sum(axis=1)  # N is even, so τ < 0 adds the conjugate
        return total

    @cached_property
    def _frequency_rule(self) -> tuple[Vector, Vector]:
        """F at nodes that resolve it, and the peak at λ = 0 that grows near `theta_limit`, with their weights."""
        poles = self._oscillator.dynamics.schur.poles
        # The mesh is graded as if for two real poles: one within that peak at its narrowest, and one past A's fastest.
        nearest = poles.real.max() * math.sqrt(CLOSEST_APPROACH) / 8
        furthest = -4 * abs(poles).max()
        mesh = graded_mesh(np.array([nearest, furthest], dtype=complex))
        integral = integrate_function(lambda points: self.F(points) ** 2, mesh, _TOLERANCE, _MAX_FREQUENCY_SPLITS)
        nodes = integral.mesh.nodes()
        parts = np.array_split(nodes.points, len(nodes.offsets) // _PANELS_AT_ONCE + 1)
        F = np.concatenate([self.F(part) for part in parts])
        return F, (nodes.jacobians * nodes.weights).ravel()

    @one_thread()
    def qef_bound(self, theta: ArrayLike) -> _Bound:
        """The right side of (151) and its derivative (157) for θ ≥ 0. Both are inf past `theta_limit`.

        Args:
            theta: One θ ≥ 0 or a list, in 1/(unit of XᵀΠX × time).

        Returns:
            `values` per unit time and `slopes`, with an entry for each θ.

        >>> cavity = Oscillator(R=[[1, 0], [0, 1]], M=[[1, 0], [0, 1]])
        >>> Majorant(cavity, [[1, 0], [0, 1]]).qef_bound(0.1875).values.round(8).tolist()
        [0.5]
        """
        theta = as_numbers("theta", theta)
        if (theta < 0).any():
            raise InputError(f"Theorem 5 needs theta ≥ 0, got {theta.min():g}")
        F, weights = self._frequency_rule
        values, slopes = np.full((2, len(theta)), np.inf)
        peak = max(F.max(), 0.5 / self.theta_limit)  # F(0), or a node's value if that came out larger
        scale = self._oscillator.n / (2 * math.pi)
        for k in np.flatnonzero(2 * theta * peak < 1):
            u = 2 * theta[k] * F
            # The first order in θ is nN(0) by (158). Taking it out leaves an integrand that decays like λ⁻⁴.
            values[k] = theta[k] * self.threshold - scale * weights @ (np.log1p(-u) + u)
            slopes[k] = self.threshold + 2 * scale * weights @ (F * u / (1 - u))
        return _Bound(values, slopes)
