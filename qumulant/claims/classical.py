"""Section 8: the classical complex diffusion."""

import math

import numpy as np
import scipy.linalg
import scipy.optimize

import numeric
from numeric.kernels.arrays import Array

from .declaration import MONTE_CARLO, NUMERIC, Sides, claim
from .subject import Subject

_PATHS = 40_000
_STANDARD_ERRORS = 5.0
_SAMPLED = f"{MONTE_CARLO}, with {_PATHS:,} seeded paths and the gap in standard errors"


def _real_system(s: Subject) -> tuple[Array, Array]:
    """The drift and dispersion of (178)."""
    return np.kron(np.eye(2), s.A), np.vstack([s.B, s.B @ s.oscillator.J]) / math.sqrt(2)


def _sampled(samples: Array, expected: Array | float, size: float) -> Sides:
    """The mean of the samples, against what it should be. Samples that are all zero round in units of `size`."""
    error = samples.std(axis=0) / math.sqrt(len(samples))
    return Sides(samples.mean(axis=0), expected, _STANDARD_ERRORS, error + 1e-12 * size)


@claim(
    "Lemma 3",
    "The diffusion (178) has the invariant covariance ½[[P, −Θ], [Θ, P]]",
    NUMERIC,
    ("from its Lyapunov equation (180)", "the formula (174)"),
    covers="174 176 177 178 180 181 182 183 184 185",
    uses="numeric.classical_covariance",
    general=True,
)
def invariant_covariance(s: Subject) -> Sides:
    A, B = _real_system(s)
    left = scipy.linalg.solve_continuous_lyapunov(s.t * A, -s.t * B @ B.T)
    return Sides(left, numeric.classical_covariance(s.oscillator), s.steady_tolerance)


@claim(
    "(175)",
    "P + iΘ has the eigenvalues of [[P, −Θ], [Θ, P]]",
    NUMERIC,
    ("of the complex matrix, each twice", "of the real one"),
    covers="173",
    uses="numeric.classical_covariance",
    general=True,
)
def isospectral(s: Subject) -> Sides:
    real = 2 * numeric.classical_covariance(s.oscillator)
    return Sides(np.linalg.eigvalsh(s.S).repeat(2), np.linalg.eigvalsh(real), 1e-12)


@claim(
    "(179)",
    "E ζ(t)ζ(s)* = e^((t−s)A)(P + iΘ), the quantum covariance",
    _SAMPLED,
    ("simulated", "the formula"),
    covers="186 187 188",
    uses="numeric.simulate_classical",
    general=True,
)
def two_point(s: Subject) -> Sides:
    zeta = numeric.simulate_classical(s.oscillator, s.t, 3, paths=_PATHS, seed=1) @ s.vectors.T
    expected = s.vectors @ s.oscillator.covariance(s.t) @ s.vectors.T
    return _sampled(zeta[:, 3, :, None] * zeta[:, 2, None, :].conj(), expected, size=1)


@claim(
    "(190)",
    "var(ζ*Πζ) = ⟨Π, PΠP − ΘΠΘ⟩",
    _SAMPLED,
    ("simulated", "the formula"),
    covers="189",
    uses="numeric.classical_variance",
    general=True,
)
def variance(s: Subject) -> Sides:
    zeta = numeric.simulate_classical(s.oscillator, s.t, 1, paths=_PATHS, seed=2)[:, 1]
    cost = np.einsum("ki,ki->k", zeta.conj(), zeta @ s.Pi).real
    return _sampled((cost - np.vdot(s.Pi, s.P)) ** 2, numeric.classical_variance(*s.system), s.cost**2)


@claim(
    "§8 quantum variance",
    "var(XᵀΠX) = 2⟨Π, PΠP + ΘΠΘ⟩",
    NUMERIC,
    ("from the vacuum modes of the state", "the formula"),
    uses="numeric.gaussian_cumulants",
    general=True,
)
def quantum_variance(s: Subject) -> Sides:
    right = 2 * np.vdot(s.Pi, s.P @ s.Pi @ s.P + s.Theta @ s.Pi @ s.Theta)
    remark = f"The classical variance (190) is {numeric.classical_variance(*s.system):.10g}."
    return Sides(numeric.gaussian_cumulants(s.S, s.Pi, 2).values[1], right, 1e-11, s.cost**2, remark=remark)


@claim(
    "(191)",
    "The classical rate is −1/(2π) ∫ ln det(I − θΠD(λ)) dλ",
    NUMERIC,
    ("from the Riccati equation of (178)", "the integral"),
    uses="numeric.classical_qef_rate numeric.classical_rates",
    general=True,
    misprint="with the factor 1/(4π)",
)
def rate(s: Subject) -> Sides:
    (A, B), ends = (
        _real_system(s),
        [numeric.classical_critical_theta(*s.system, negative=n).value for n in (False, True)],
    )
    theta = min(min(map(abs, ends)) / 2, s.theta)
    # For E exp(θ∫xᵀΠx) ≈ exp(xᵀXx + rate·t): AᵀX + XA + 2XBBᵀX + θΠ = 0. Newton's method from zero finds the least X.
    X = np.zeros_like(A)
    for _ in range(8):
        feedback = 2 * B @ B.T @ X
        X = scipy.linalg.solve_continuous_lyapunov(
            s.t * (A + feedback).T, s.t * (X @ feedback - np.kron(np.eye(2), theta * s.Pi))
        )
    right = numeric.classical_qef_rate(*s.system, theta).values[0]
    return Sides(np.trace(B.T @ X @ B), right, 10 * s.steady_tolerance, theta * s.cost, printed=right / 2)


@claim(
    "§8 spectral density",
    "The spectral density of ζ is GΩG*",
    NUMERIC,
    ("from the real transfer function of (178)", "the formula"),
    uses="numeric.Oscillator.spectral_density",
    general=True,
    misprint="½GΩG*, in the sentence after (191)",
)
def spectral_density(s: Subject) -> Sides:
    (A, B), frequency = _real_system(s), 0.8 / s.t
    xi, eta = np.split(np.linalg.solve(1j * frequency * np.eye(2 * s.n) - A, B), 2)
    D = s.oscillator.spectral_density(frequency)
    return Sides((xi + 1j * eta) @ (xi + 1j * eta).conj().T, D, 1e-9, printed=D / 2)


@claim(
    "§8 range",
    "The classical rate is finite for θ < 2/‖√Π GΩ‖∞²",
    NUMERIC,
    ("where the moment blows up", "from the largest singular value over frequency"),
    uses="numeric.classical_critical_theta",
)
def finite_range(s: Subject) -> Sides:
    root = scipy.linalg.sqrtm(s.Pi)

    def bound(frequency: Array) -> float:
        return (
            2 / float(np.linalg.norm(root @ s.oscillator.transfer_function(frequency[0]) @ s.oscillator.Omega, 2)) ** 2
        )

    least = scipy.optimize.minimize(bound, min(np.linspace(-8, 8, 81)[:, None], key=bound), method="Powell", tol=1e-12)
    return Sides(numeric.classical_critical_theta(*s.system).value, least.fun, 1e-9)
