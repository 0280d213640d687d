"""The appendices: commutators and covariances of bilinear forms, and the averaging lemma."""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import combinations

import numpy as np
import scipy
import sympy

import numeric
from numeric.support import Array
from symbolic import CCRAlgebra, ThermalState, bilinear_commutator, commutator_matrix

from .convolution import convolution_at_zero
from .declaration import SYMBOLIC, claim
from .sides import Sides
from .subject import Subject

_F, _G = (sympy.Matrix(2, 2, sympy.symbols(f"{name}1:3(1:3)")) for name in "fg")
_WEIGHTS = [*_F, *_G]
_GENERIC = "symbolic, for vectors of length 2 with arbitrary commutators and weights"
_THERMAL = "symbolic, for vectors of length 2 in three thermal modes, with arbitrary weights"
_ALGEBRA = "by the operator algebra"


@claim(
    "(A1)", "[ab, cd] = [a, c]bd + a[b, c]d + c[a, d]b + ca[b, d]", SYMBOLIC, ("expanded", "the four terms, expanded")
)
def derivation(_: Subject) -> Sides:
    a, b, c, d = sympy.symbols("a b c d", commutative=False)

    def bracket(x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
        return x * y - y * x

    right = bracket(a, c) * b * d + a * bracket(b, c) * d + c * bracket(a, d) * b + c * a * bracket(b, d)
    return Sides(bracket(a * b, c * d), right.expand())


def _generic_vectors() -> tuple[Array, Array, Array]:
    """Four vectors with a symbol for each commutator, and F and G."""
    Theta = sympy.zeros(8)
    for j, k in combinations(range(8), 2):
        Theta[j, k] = sympy.Symbol(f"t{j + 1}{k + 1}")
    algebra = CCRAlgebra(Theta - Theta.T, _WEIGHTS)
    return algebra.X.reshape(4, 2), algebra.matrix(_F), algebra.matrix(_G)


@claim(
    "Lemma 4",
    "The commutator of two bilinear forms is the quadratic form (A4)",
    _GENERIC,
    (_ALGEBRA, "the formula"),
    covers="A2 A3 A4",
    steps="A6",
    uses="symbolic.bilinear_commutator",
)
def bilinear(_: Subject) -> Sides:
    (a, b, c, d), F, G = _generic_vectors()
    return Sides((a @ F @ b).commutator(c @ G @ d), bilinear_commutator(a, F, b, c, G, d))


@claim(
    "(A5)",
    "For a = b, only the symmetric part of F matters",
    _GENERIC,
    (_ALGEBRA, "the formula"),
    uses="symbolic.commutator_matrix",
)
def quadratic(_: Subject) -> Sides:
    (a, _b, c, d), F, G = _generic_vectors()
    ac = commutator_matrix(a, c)  # 2iΘ₁₁
    ad = commutator_matrix(a, d)  # 2iΘ₁₂
    twice = F + F.T  # 2S(F)
    return Sides((a @ F @ a).commutator(c @ G @ d), a @ twice @ ac @ G @ d + c @ G @ ad.T @ twice @ a)


def _gaussian_vectors() -> tuple[ThermalState, Array, Array, Array]:
    """A state, four vectors of combinations of its variables, and F and G."""
    state = ThermalState(sympy.symbols("n1:4"), symbols=_WEIGHTS)
    mixture = state.algebra.matrix(np.random.default_rng(5).integers(-2, 3, (8, 6)))
    return state, (mixture @ state.X).reshape(4, 2), state.algebra.matrix(_F), state.algebra.matrix(_G)


@claim(
    "Lemma 5",
    "The covariance of two bilinear forms in a Gaussian state is (B1)",
    _THERMAL,
    (f"{_ALGEBRA}, without Wick's theorem", "the formula"),
    covers="B1",
    steps="B3 B4 B5",
    uses="symbolic.ThermalState.bilinear_covariance",
)
def covariance(_: Subject) -> Sides:
    state, (a, b, c, d), F, G = _gaussian_vectors()
    x = a @ F @ b
    y = c @ G @ d
    return Sides(state.mean(x * y) - state.mean(x) * state.mean(y), state.bilinear_covariance(a, F, b, c, G, d))


@claim(
    "(B2)",
    "cov(aᵀFa, cᵀGc) = 2 Tr(S(F) cov(a, c) S(G) cov(a, c)ᵀ)",
    _THERMAL,
    (_ALGEBRA, "the formula"),
    steps="B6",
    uses="symbolic.ThermalState.covariance",
)
def quadratic_covariance(_: Subject) -> Sides:
    state, (a, _b, c, _d), F, G = _gaussian_vectors()
    x = a @ F @ a
    y = c @ G @ c
    cross = state.covariance(a, c)
    right = ((F + F.T) @ cross @ (G + G.T) @ cross.T).trace() * sympy.S.Half
    return Sides(state.mean(x * y) - state.mean(x) * state.mean(y), right)


@claim(
    "Lemma 6",
    "A cyclic integral over [0, t]^r grows at the rate (f₁ ∗ ⋯ ∗ f_r)(0) = ∫ F₁ ⋯ F_r dλ/(2π)",
    "numeric, for traces of r ≤ 4 random complex kernels",
    ("the slope between two horizons, on a time grid", "by quadrature"),
    covers="145 C1",
    steps="C2 C3 C4 C5 C6 C7",
    uses="numeric.cyclic_integral",
)
def averaging(_: Subject) -> Iterator[Sides]:
    generator = np.random.default_rng(6)
    # Each entry of each of four 2 × 2 kernels is a Gaussian bump, whose Fourier transform is known.
    centres = generator.uniform(-1, 1, (4, 2, 2))
    heights = generator.standard_normal((4, 2, 4)).view(complex)
    orders = (2, 3, 4)

    def kernel(k: int) -> Callable[[Array], Array]:
        return lambda lags: heights[k] * np.exp(-((lags[..., None, None] - centres[k]) ** 2))

    def traces(frequency: float) -> Array:
        transforms = math.sqrt(math.pi) * heights * np.exp(-(frequency**2) / 4 - 1j * frequency * centres)
        return np.array([reduce(np.matmul, transforms[:r]).trace() / (2 * math.pi) for r in orders])

    def integrals(t: int) -> Array:
        return np.array([numeric.cyclic_integral([kernel(k) for k in range(r)], t, 4 * t) for r in orders])

    near = integrals(12)
    far = integrals(24)
    slope = (far - near) / (24 - 12)
    reach = 12  # past this frequency, each transform is below e^(−36) of its peak
    yield Sides(slope, scipy.integrate.quad_vec(traces, -reach, reach, epsrel=1e-12)[0], 1e-9)

    lags, step = np.linspace(-8, 8, 81, retstep=True)  # past these, each kernel is below e^(−49) of its peak
    convolutions = [convolution_at_zero([kernel(k)(lags) for k in range(r)], float(step)) for r in orders]
    yield Sides(slope, convolutions, 1e-9, case="The convolution", routes=("the same slope", "on a grid of lags"))
