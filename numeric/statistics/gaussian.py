"""The quadratic form XᵀΠX in one Gaussian state: its cumulants, its exponential moment, and (76)."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from _qumulant.errors import InputError
from _qumulant.indices import multi_indices
from _qumulant.notes import emit, warn

from ..forms.blocks import blocks, half_trace, norms, quadratic_form
from ..forms.exponential import log_moments
from ..forms.paths import Paths
from ..kernels.arrays import EPSILON, ROUNDING, Matrix, Stack, deviations
from ..kernels.estimates import Curve, Estimate, spread
from ..kernels.threads import one_thread
from ..system.cost import QuadraticCost
from ..system.validation import as_matrix, as_number, as_numbers, as_positive, as_symmetric, as_vector, require_state
from .rates import Method, checked_method
from .results import DEFAULT_RTOL, Cumulants, ExponentialMoments, cumulants_from_traces, moments_with_alarms

_PROBES, _FEW_PROBES, _MANY_VARIABLES = 8, 3, 32  # the rounding of many entries varies less from draw to draw
_CLASSICAL = "S has no imaginary part iΘ, so the variables are taken to be classical. For a quantum state, give P + iΘ."
_CONSTANT = "The variance is zero within rounding, so the form is taken to be constant in this state."


@one_thread()
def gaussian_cumulants(
    S: ArrayLike,
    Pi: ArrayLike,
    order: int,
    method: Method = "recurrence",
    *,
    mean: ArrayLike | None = None,
    linear: ArrayLike | None = None,
    rtol: float = DEFAULT_RTOL,
) -> Cumulants:
    """The cumulants of XᵀΠX + ℓᵀX, of orders 1 to `order`, in one Gaussian state of covariance S = P + iΘ.

    Args:
        S: The covariance P + iΘ, n × n and Hermitian.
        Pi: The weight Π, n × n and symmetric. A list of them gives the joint cumulants of several costs.
        order: The highest order.
        method: "recurrence", or "delta-sum" for the sum over words. The mean may stand here instead.
        mean: E X, n numbers. None is zero.
        linear: ℓ, n numbers, or a row for each cost. None is zero.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values` and `errors` for orders 1 to `order`. Order r is in (unit of XᵀΠX)^r.

    In a thermal state of one photon, q² + p² is 2N + 1 for a geometric N:

    >>> gaussian_cumulants([[1.5, 0.5j], [-0.5j, 1.5]], [[1, 0], [0, 1]], 3).values.round(9).tolist()
    [3.0, 8.0, 48.0]
    """
    if mean is None and np.ndim(method):
        mean = method
        method = "recurrence"
    S = _as_state(S)
    cost = QuadraticCost.of(len(S), Pi, linear, joint=True)
    traces, order = checked_method(method, order, cost.number)
    W, paths = _forms(S, cost, mean)
    indices = multi_indices(cost.number, order)
    orders = np.sum(indices, axis=1)
    total = Estimate.of_probes(traces(W, order), orders)
    if paths:
        total = total.plus(Estimate.of_probes(paths.traces(traces, order), orders))
    found = cumulants_from_traces(total, 1.0, method, as_positive("rtol", rtol), _notes(S), indices)
    emit(found.notes)
    return found


@one_thread()
def gaussian_qef(
    S: ArrayLike,
    Pi: ArrayLike,
    theta: ArrayLike,
    *,
    mean: ArrayLike | None = None,
    linear: ArrayLike | None = None,
    rtol: float = DEFAULT_RTOL,
) -> ExponentialMoments:
    """ln E exp(θ (XᵀΠX + ℓᵀX)), for one θ or many, in a Gaussian state of covariance S. Past its blow-up it is inf.

    Args:
        S: The covariance P + iΘ, n × n and Hermitian.
        Pi: The weight Π, n × n and symmetric.
        theta: One θ or a list, of either sign, in 1/(unit of XᵀΠX).
        mean, linear: E X and ℓ, n numbers each. None is zero.
        rtol: A relative error above this raises an `AccuracyWarning`.

    Returns:
        `values`, `errors` and `slopes`, with an entry for each θ.

    >>> gaussian_qef([[0.5, 0.5j], [-0.5j, 0.5]], [[1, 0], [0, 0]], [0.75, 2]).values.round(6).tolist()
    [0.693147, inf]
    """
    theta = as_numbers("theta", theta)
    S = _as_state(S)
    W, paths = _forms(S, QuadraticCost.of(len(S), Pi, linear), mean)
    notes = _notes(S)
    is_constant = _is_constant(W)
    if is_constant:  # the rounding of W₊₋ would grow exponentially in θ
        values = np.outer(half_trace(W), 2 * theta)
        slopes = np.outer(half_trace(W), np.ones_like(theta))
    else:
        values, slopes = log_moments(W, 2 * theta)
    if paths:
        share = (paths.uncoupled() if is_constant else paths).log_moments(2 * theta)
        values = values + share.values
        slopes = slopes + share.slopes
    elif is_constant:
        notes.append(_CONSTANT)
    curve = Curve.of_probes(values / 2, slopes, theta, roundings=16)
    rounding = 16 * EPSILON * norms(W)[0]  # the terms of the mean may cancel
    curve = curve._replace(
        errors=curve.errors.plus_rounding(rounding * abs(theta)), slope_errors=curve.slope_errors + rounding
    )
    found = moments_with_alarms(theta, curve, as_positive("rtol", rtol), notes)
    emit(found.notes)
    return found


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
    S = _as_state(S)
    theta = as_number("theta", theta)
    cost = QuadraticCost.of(len(S), Pi)
    Pi = cost.Pi
    W, _ = _forms(S, cost, None)
    if not _is_constant(W) and log_moments(W[:1], np.array([2 * theta])).infinite[0, 0]:
        raise InputError(f"the exponential moment is infinite at theta = {theta:g}, so (76) is undefined. Lower theta.")
    n = len(S)
    Lambda = S.imag
    generator = np.block([[-2j * theta * Lambda @ Pi, theta * np.eye(n)], [np.zeros((n, 2 * n))]])
    coupling = S @ Pi @ scipy.linalg.expm(generator)[:n, n:]  # SΠ ∫ e^(−2isΛΠ) ds over 0 ≤ s ≤ θ
    covariance = np.linalg.solve(np.eye(n) - 2 * coupling.real, S - 2j * coupling @ Lambda)
    return np.asarray((covariance + covariance.conj().T) / 2)


def _as_state(S: ArrayLike) -> Matrix:
    S = as_symmetric("S", S, len(as_matrix("S", S, real=False)), real=False)
    require_state("S = P + i Theta", S)
    warn(_notes(S))
    return S


def _notes(S: Matrix) -> list[str]:
    return [] if S.imag.any() else [_CLASSICAL]


def _forms(S: Matrix, cost: QuadraticCost, mean: ArrayLike | None) -> tuple[Stack, Paths | None]:
    """The form W of XᵀΠX, followed by its forms for several roundings of S and Π; and any paths."""
    scale = deviations(S)
    probes = _PROBES if len(S) < _MANY_VARIABLES else _FEW_PROBES
    noise = 4 * EPSILON * np.random.default_rng(0).standard_normal((3, probes + 1, *S.shape))
    noise[:, 0] = 0
    in_P, in_Pi, in_Theta = noise
    outer = np.outer(scale, scale)
    eigenvalues, vectors = np.linalg.eigh(S / outer + (in_P + in_P.mT) + 1j * in_Theta)  # eigh reads one triangle
    L = vectors * np.sqrt(abs(eigenvalues))[:, None]
    G = scale[:, None] * np.concatenate([L, L.conj()], axis=-1)  # X = G₊a + G₋a†, as G₊G₊* = S
    rounding = 1 + (in_Pi + in_Pi.mT)
    centred = cost.about(np.tile(as_vector("mean", mean, len(S)), (len(G), 1)))
    Pi = cost.Pi * (rounding if cost.number == 1 else rounding[:, None])
    paths = Paths.of_response(G, Pi, centred) if centred.v.any() else None
    G = G if cost.number == 1 else G[:, None]
    return quadratic_form(G, Pi @ G), paths


def _is_constant(W: Stack) -> bool:
    """Whether the variance ‖W₊₋‖² is no more than rounding the input changes it, and that is small beside W."""
    variances = norms(blocks(W).pm) ** 2
    return bool(variances[0] <= spread(variances) <= ROUNDING * norms(W)[0] ** 2)
