"""Section 8: the classical complex diffusion."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

import numeric
from numeric.support import Array, graded_mesh

from .declaration import NUMERIC, Erratum, claim
from .sides import Sides
from .subject import Subject

_PATHS = 40_000
_STANDARD_ERRORS = 5.0
_NEWTON_STEPS = 8
_ZOOMS = 8  # each narrows the search for a least value tenfold


def _real_system(s: Subject) -> tuple[Array, Array]:
    """The drift and dispersion of (178)."""
    return np.kron(np.eye(2), s.A), np.vstack([s.B, s.B @ s.oscillator.J]) / math.sqrt(2)


def _real_covariance(s: Subject) -> Array:
    """The solution of (180)."""
    A, B = _real_system(s)
    return np.asarray(scipy.linalg.solve_continuous_lyapunov(s.t * A, -s.t * B @ B.T))


def _complex(real: Array) -> Array:
    """E ζζ* from the covariance of (ξ, η), by (173)."""
    assembly = np.kron([1, 1j], np.eye(len(real) // 2))
    return np.asarray(assembly @ real @ assembly.conj().T)


@claim(
    "Lemma 3",
    "The diffusion (178) has the invariant covariance ½[[P, −Θ], [Θ, P]]",
    NUMERIC,
    ("from its Lyapunov equation (180)", "the formula (174)"),
    covers="174 178 180",
    steps="176 177 181 182 183 184 185",
    uses="numeric.classical_covariance",
    general=True,
)
def invariant_covariance(s: Subject) -> Sides:
    return Sides(_real_covariance(s), numeric.classical_covariance(s.oscillator), s.steady_tolerance)


@claim(
    "(175)",
    "cov ζ = P + iΘ, which has the eigenvalues of [[P, −Θ], [Θ, P]]",
    NUMERIC,
    ("from (173) and (174)", "the formula"),
    covers="173 174",
    uses="numeric.classical_covariance",
    general=True,
)
def isospectral(s: Subject) -> Iterator[Sides]:
    real = numeric.classical_covariance(s.oscillator)
    routes = ("of the complex matrix, each twice", "of the real one")
    yield Sides(_complex(real), s.S, 1e-14)
    yield Sides(
        np.linalg.eigvalsh(s.S).repeat(2), np.linalg.eigvalsh(2 * real), 1e-12, case="Eigenvalues", routes=routes
    )


@claim(
    "(179)",
    "E ζ(t)ζ(s)* = e^((t−s)A)(P + iΘ), the quantum covariance",
    "numeric, and Monte Carlo",
    ("from the real system (178)", "the formula"),
    covers="178 186",
    steps="187 188",
    uses="numeric.Oscillator.covariance numeric.simulate_classical",
    general=True,
)
def two_point(s: Subject) -> Iterator[Sides]:
    expected = s.oscillator.covariance(s.t)
    A, _B = _real_system(s)
    yield Sides(_complex(scipy.linalg.expm(s.t * A) @ _real_covariance(s)), expected, s.steady_tolerance)

    zeta = numeric.simulate_classical(s.oscillator, s.t, 3, paths=_PATHS, seed=1) @ s.vectors.T
    samples = zeta[:, 3, :, None] * zeta[:, 2, None, :].conj()  # ζ(3t)ζ(2t)* on each path
    standard_errors = samples.std(axis=0) / math.sqrt(_PATHS) + 1e-12  # kept from zero, as the gap is divided by them
    yield Sides(
        samples.mean(axis=0),
        s.vectors @ expected @ s.vectors.T,
        _STANDARD_ERRORS,
        standard_errors,
        case=f"On {_PATHS:,} seeded paths, with the gap in standard errors",
        routes=("simulated", "the formula"),
    )


@claim(
    "(190)",
    "var(ζ*Πζ) = ⟨Π, PΠP − ΘΠΘ⟩",
    NUMERIC,
    ("as a real quadratic form (189), from the solution of (180)", "the formula"),
    covers="189",
    uses="numeric.classical_variance",
    general=True,
)
def variance(s: Subject) -> Sides:
    weighted = np.kron(np.eye(2), s.Pi) @ _real_covariance(s)
    return Sides(
        2 * np.trace(weighted @ weighted), numeric.classical_variance(*s.system), s.steady_tolerance, s.cost**2
    )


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
    erratum=Erratum(
        "result",
        "−1/(4π) ∫ ln det(I_n − θΠG(iλ)ΩG(iλ)*) dλ = 1/(4π) Σ θ^r/r ∫ Tr((ΠD(λ))^r) dλ",
        "The rate comes out at half its value: ζ is complex, and has twice the degrees of freedom of a real process. "
        "The first term then gives half the mean ⟨Π, P⟩ that section 8 itself derives. No theorem uses the formula.",
    ),
)
def rate(s: Subject) -> Iterator[Sides]:
    A, B = _real_system(s)
    theta = 5 * s.rate_theta
    # For E exp(θ∫xᵀΠx) ≈ exp(xᵀXx + rate·t): AᵀX + XA + 2XBBᵀX + θΠ = 0. Newton's method from zero finds the least X.
    X = np.zeros_like(A)
    for _ in range(_NEWTON_STEPS):
        feedback = 2 * B @ B.T @ X
        X = scipy.linalg.solve_continuous_lyapunov(
            s.t * (A + feedback).T, s.t * (X @ feedback - np.kron(np.eye(2), theta * s.Pi))
        )
    right = numeric.classical_qef_rate(*s.system, theta).values[0]
    left = np.trace(B.T @ X @ B)
    tolerance = 10 * s.steady_tolerance
    yield Sides(left, right, tolerance, theta * s.cost, printed=right / 2)
    terms = numeric.classical_rates(s.oscillator, theta * s.Pi, 24).values
    series = sum(x / math.factorial(r) for r, x in enumerate(terms, start=1))
    routes = ("the same", "24 terms")
    yield Sides(left, series, tolerance, theta * s.cost, case="The series", routes=routes)


@claim(
    "§8 spectral density",
    "The spectral density of ζ is GΩG*",
    NUMERIC,
    ("from the real transfer function of (178)", "the formula"),
    uses="numeric.Oscillator.spectral_density",
    general=True,
    erratum=Erratum(
        "misprint",
        "“so that ½G(iλ)ΩG(iλ)* is the spectral density of the process ζ in (176)”",
        "The density comes out at half its value, as Ω² = 2Ω cancels the ½ of (176). (179) is printed correctly: it "
        "gives ζ the covariance S, whose density is GΩG* by (143).",
    ),
)
def spectral_density(s: Subject) -> Sides:
    A, B = _real_system(s)
    frequency = 0.8 / s.t
    xi, eta = np.split(np.linalg.solve(1j * frequency * np.eye(2 * s.n) - A, B), 2)
    D = s.oscillator.spectral_density(frequency)
    return Sides((xi + 1j * eta) @ (xi + 1j * eta).conj().T, D, 1e-9, printed=D / 2)


@claim(
    "§8 range",
    "The classical rate is finite for θ < 2/‖√Π GΩ‖∞²",
    NUMERIC,
    ("where the moment blows up", "from the largest singular value over frequency"),
    uses="numeric.classical_critical_theta",
    general=True,
)
def finite_range(s: Subject) -> Sides:
    def bound(frequency: Array) -> Array:
        gain = s.root @ s.oscillator.transfer_function(frequency) @ s.oscillator.Omega
        return np.asarray(2 / np.linalg.norm(gain, 2, axis=(-2, -1)) ** 2)

    points, _ = graded_mesh(s.oscillator.poles).whole_line()
    grid = np.sort(points)
    for _ in range(_ZOOMS):
        best = int(np.clip(bound(grid).argmin(), 1, len(grid) - 2))
        grid = np.linspace(grid[best - 1], grid[best + 1], 21)
    return Sides(numeric.classical_critical_theta(*s.system).value, bound(grid).min(), 10 * s.steady_tolerance)
