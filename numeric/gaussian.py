"""The quadratic form XᵀΠX in one zero-mean Gaussian state: its cumulants, its exponential moment, and (76)."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from _qumulant.errors import InputError

from .forms.blocks import blocks, half_trace, norms, quadratic_form
from .forms.exponential import log_moments
from .kernels.arrays import EPSILON, Array, deviations
from .kernels.quadrature import align
from .rates import Method, checked_method
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments, cumulants_from_traces, moments_with_alarms
from .validation import as_matrix, as_number, as_numbers, as_positive, as_symmetric, require_state

_PROBES = 8


def gaussian_cumulants(
    S: ArrayLike, Pi: ArrayLike, order: int, method: Method = "recurrence", *, rtol: float = DEFAULT_RTOL
) -> Cumulants:
    """The cumulants of XᵀΠX, of orders 1 to `order`, in one zero-mean Gaussian state with E XXᵀ = S = P + iΘ.

    In a thermal state of one photon, q² + p² is 2N + 1 for a geometric N:

    >>> gaussian_cumulants([[1.5, 0.5j], [-0.5j, 1.5]], [[1, 0], [0, 1]], 3).values.round(9).tolist()
    [3.0, 8.0, 48.0]
    """
    traces, order = checked_method(method, order)
    W = _forms(*_as_state_and_weight(S, Pi))
    samples, exponents = align(*traces(W, order), axis=0)
    spread = abs(samples[1:] - samples[0]).max(axis=0)
    rounding = 4 * EPSILON * np.arange(1, order + 1) * abs(samples[0])
    error_parts = [0 * spread, rounding, 2 * spread]
    return cumulants_from_traces(samples[0], error_parts, exponents, 1.0, method, as_positive("rtol", rtol))


def gaussian_qef(S: ArrayLike, Pi: ArrayLike, theta: ArrayLike, *, rtol: float = DEFAULT_RTOL) -> ExponentialMoments:
    """ln E exp(θ XᵀΠX), for one θ or many, in a zero-mean Gaussian state with E XXᵀ = S. Past its blow-up it is inf.

    >>> gaussian_qef([[0.5, 0.5j], [-0.5j, 0.5]], [[1, 0], [0, 0]], [0.75, 2]).values.round(6).tolist()
    [0.693147, inf]
    """
    theta, W = as_numbers("theta", theta), _forms(*_as_state_and_weight(S, Pi))
    notes, variances = [], norms(blocks(W)[1]) ** 2
    if variances[0] <= abs(variances[1:] - variances[0]).max() <= 1e-12 * norms(W)[0] ** 2:
        samples, slopes = half_trace(W)[:, None] * 2 * theta, np.full((1, len(theta)), half_trace(W)[0])
        notes.append("The variance is zero within rounding, so the form is taken to be constant in this state.")
    else:
        samples, slopes = log_moments(W, 2 * theta)
    spread = abs(samples[1:] - samples[0]).max(axis=0)
    parts = np.array([0 * theta, 16 * EPSILON * abs(theta) * norms(W)[0], np.where(np.isnan(spread), np.inf, spread)])
    return moments_with_alarms(theta, samples[0] / 2, slopes[0], parts, as_positive("rtol", rtol), notes)


def modified_covariance(S: ArrayLike, Pi: ArrayLike, theta: float) -> Array:
    """The modified expectation (76) of XXᵀ: E(e^(θφ/2) XXᵀ e^(θφ/2)) / E e^(θφ), for φ = XᵀΠX in a Gaussian state.

    Conjugating by e^(θφ/2) acts linearly on X, so Wick's theorem gives a linear equation for the result.
    """
    (S, Pi), theta = _as_state_and_weight(S, Pi), as_number("theta", theta)
    if np.isinf(gaussian_qef(S, Pi, theta, rtol=1).values[0]):
        raise InputError(f"the exponential moment is infinite at theta = {theta:g}, so (76) is undefined. Lower theta.")
    n, Lambda = len(S), S.imag
    generator = np.block([[-2j * theta * Lambda @ Pi, theta * np.eye(n)], [np.zeros((n, 2 * n))]])
    coupling = S @ Pi @ scipy.linalg.expm(generator)[:n, n:]  # SΠ ∫ e^(−2isΛΠ) ds over 0 ≤ s ≤ θ
    covariance = np.linalg.solve(np.eye(n) - 2 * coupling.real, S - 2j * coupling @ Lambda)
    return np.asarray((covariance + covariance.conj().T) / 2)


def _as_state_and_weight(S: ArrayLike, Pi: ArrayLike) -> tuple[Array, Array]:
    S = as_symmetric("S", S, len(as_matrix("S", S, real=False)), real=False)
    require_state("S = P + i Theta", S)
    return S, as_symmetric("Pi", Pi, len(S))


def _forms(S: Array, Pi: Array) -> Array:
    """The form W of XᵀΠX, followed by its forms for several roundings of S and Π."""
    scale = deviations(S)
    noise = 4 * EPSILON * np.random.default_rng(0).standard_normal((3, _PROBES + 1, *S.shape))
    noise[:, 0] = 0
    noise[:2] += noise[:2].swapaxes(-1, -2)
    outer = np.outer(scale, scale)
    eigenvalues, vectors = np.linalg.eigh(S / outer + noise[0] + 1j * noise[2])  # eigh reads one triangle
    L = vectors * np.sqrt(abs(eigenvalues))[:, None]
    G = np.concatenate([L, L.conj()], axis=-1)
    return quadratic_form(G, (Pi * outer * (1 + noise[1])) @ G)
