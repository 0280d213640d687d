"""The quadratic form XᵀΠX in one zero-mean Gaussian state: its cumulants, its exponential moment, and (76)."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from _qumulant.errors import InputError

from .forms.blocks import blocks, half_trace, norms, quadratic_form
from .forms.exponential import LogMoments, log_moments
from .kernels.arrays import EPSILON, Array, Matrix, Stack, Vector, deviations
from .kernels.estimates import ErrorParts, Estimate
from .kernels.threads import one_thread
from .rates import Method, checked_method
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments, cumulants_from_traces, moments_with_alarms, warn
from .validation import as_matrix, as_number, as_numbers, as_positive, as_symmetric, require_state

_PROBES, _FEW_PROBES, _MANY_VARIABLES = 8, 3, 32  # the rounding of many entries varies less from draw to draw
_CLASSICAL = "S has no imaginary part iΘ, so the variables are taken to be classical. For a quantum state, give P + iΘ."
_CONSTANT = "The variance is zero within rounding, so the form is taken to be constant in this state."


@one_thread()
def gaussian_cumulants(
    S: ArrayLike, Pi: ArrayLike, order: int, method: Method = "recurrence", *, rtol: float = DEFAULT_RTOL
) -> Cumulants:
    """The cumulants of XᵀΠX, of orders 1 to `order`, in one zero-mean Gaussian state with E XXᵀ = S = P + iΘ.

    Args:
        S: The covariance E XXᵀ = P + iΘ, n × n and Hermitian.
        Pi: The weight Π, n × n and symmetric.
        order: The highest order.
        method: "recurrence", or "delta-sum" for the sum over words.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values` and `errors` for orders 1 to `order`. Order r is in (unit of XᵀΠX)^r.

    In a thermal state of one photon, q² + p² is 2N + 1 for a geometric N:

    >>> gaussian_cumulants([[1.5, 0.5j], [-0.5j, 1.5]], [[1, 0], [0, 1]], 3).values.round(9).tolist()
    [3.0, 8.0, 48.0]
    """
    traces, order = checked_method(method, order)
    S, Pi = _as_state_and_weight(S, Pi)
    W = _forms(S, Pi)
    samples, exponents = traces(W, order).aligned(axis=0)
    values, spread = samples[0], _spread(samples)
    rounding = 4 * EPSILON * np.arange(1, order + 1) * abs(values)
    errors = ErrorParts(truncation=0 * spread, rounding=rounding, conditioning=2 * spread)
    return cumulants_from_traces(Estimate(values, errors, exponents), 1.0, method, as_positive("rtol", rtol), _notes(S))


@one_thread()
def gaussian_qef(S: ArrayLike, Pi: ArrayLike, theta: ArrayLike, *, rtol: float = DEFAULT_RTOL) -> ExponentialMoments:
    """ln E exp(θ XᵀΠX), for one θ or many, in a zero-mean Gaussian state with E XXᵀ = S. Past its blow-up it is inf.

    Args:
        S: The covariance E XXᵀ = P + iΘ, n × n and Hermitian.
        Pi: The weight Π, n × n and symmetric.
        theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX).
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values`, `errors` and `slopes`, with an entry for each θ.

    >>> gaussian_qef([[0.5, 0.5j], [-0.5j, 0.5]], [[1, 0], [0, 0]], [0.75, 2]).values.round(6).tolist()
    [0.693147, inf]
    """
    theta, (S, Pi) = as_numbers("theta", theta), _as_state_and_weight(S, Pi)
    W = _forms(S, Pi)
    moments, notes = _moments(W, theta), _notes(S) + [_CONSTANT] * _is_constant(W)
    spread = _spread(moments.values)
    errors = ErrorParts(
        truncation=0 * theta,
        rounding=16 * EPSILON * abs(theta) * norms(W)[0],
        conditioning=np.where(np.isnan(spread), np.inf, spread),
    )
    return moments_with_alarms(
        theta, moments.values[0] / 2, moments.slopes[0], errors, as_positive("rtol", rtol), notes
    )


@one_thread()
def modified_covariance(S: ArrayLike, Pi: ArrayLike, theta: float) -> Matrix:
    """The modified expectation (76) of XXᵀ: E(e^(θφ/2) XXᵀ e^(θφ/2)) / E e^(θφ), for φ = XᵀΠX in a Gaussian state.

    Conjugating by e^(θφ/2) acts linearly on X, so Wick's theorem gives a linear equation for the result.

    Args:
        S: The covariance E XXᵀ = P + iΘ, n × n and Hermitian.
        Pi: The weight Π, n × n and symmetric.
        theta: One θ short of the blow-up, in 1/(unit of XᵀΠX).

    Returns:
        A Hermitian n × n matrix.

    >>> round(float(modified_covariance([[1, 0.5j], [-0.5j, 1]], [[1, 0], [0, 0]], 0.25)[0, 0].real), 9)
    2.0
    """
    (S, Pi), theta = _as_state_and_weight(S, Pi), as_number("theta", theta)
    W = _forms(S, Pi)
    if not _is_constant(W) and log_moments(W[:1], np.array([2 * theta])).infinite[0, 0]:
        raise InputError(f"the exponential moment is infinite at theta = {theta:g}, so (76) is undefined. Lower theta.")
    n, Lambda = len(S), S.imag
    generator = np.block([[-2j * theta * Lambda @ Pi, theta * np.eye(n)], [np.zeros((n, 2 * n))]])
    coupling = S @ Pi @ scipy.linalg.expm(generator)[:n, n:]  # SΠ ∫ e^(−2isΛΠ) ds over 0 ≤ s ≤ θ
    covariance = np.linalg.solve(np.eye(n) - 2 * coupling.real, S - 2j * coupling @ Lambda)
    return np.asarray((covariance + covariance.conj().T) / 2)


def _as_state_and_weight(S: ArrayLike, Pi: ArrayLike) -> tuple[Matrix, Matrix]:
    S = as_symmetric("S", S, len(as_matrix("S", S, real=False)), real=False)
    require_state("S = P + i Theta", S)
    warn(_notes(S))
    return S, as_symmetric("Pi", Pi, len(S))


def _notes(S: Matrix) -> list[str]:
    return [] if S.imag.any() else [_CLASSICAL]


def _forms(S: Matrix, Pi: Matrix) -> Stack:
    """The form W of XᵀΠX, followed by its forms for several roundings of S and Π."""
    scale = deviations(S)
    probes = _PROBES if len(S) < _MANY_VARIABLES else _FEW_PROBES
    noise = 4 * EPSILON * np.random.default_rng(0).standard_normal((3, probes + 1, *S.shape))
    noise[:, 0] = 0
    in_P, in_Pi, in_Theta = noise
    outer = np.outer(scale, scale)
    eigenvalues, vectors = np.linalg.eigh(S / outer + (in_P + in_P.mT) + 1j * in_Theta)  # eigh reads one triangle
    L = vectors * np.sqrt(abs(eigenvalues))[:, None]
    G = np.concatenate([L, L.conj()], axis=-1)
    return quadratic_form(G, (Pi * outer * (1 + (in_Pi + in_Pi.mT))) @ G)


def _spread(samples: Array) -> Array:
    """How far the results on the rounded forms are from that on the first."""
    return np.asarray(abs(samples[1:] - samples[0]).max(axis=0))


def _is_constant(W: Stack) -> bool:
    variances = norms(blocks(W).pm) ** 2
    return bool(variances[0] <= _spread(variances) <= 1e-12 * norms(W)[0] ** 2)


def _moments(W: Stack, theta: Vector) -> LogMoments:
    if _is_constant(W):
        return LogMoments(np.outer(half_trace(W), 2 * theta), np.outer(half_trace(W), np.ones_like(theta)))
    return log_moments(W, 2 * theta)
