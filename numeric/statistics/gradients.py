"""The gradient of a cumulant rate, or of Υ(θ), of the paper's cost. docs/optimisation.md has the method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import mpmath
import numpy as np

from _qumulant.columns import Column, from_rows
from _qumulant.errors import InputError
from _qumulant.latex import Number
from _qumulant.notes import warning
from _qumulant.remedies import remedy
from _qumulant.results import Result

from ..forms.adjoints import moment_adjoint, trace_adjoint
from ..forms.sensitivities import DOUBLING_DEPTH, Adjoint, Response, Sensitivities, of_mean, of_paths
from ..forms.spectrum import Spectrum
from ..kernels.arrays import EPSILON, Array, Matrix, Stack, Vector
from ..kernels.digits import (
    Real,
    estimate_cell,
    number_cell,
)
from ..kernels.estimates import require_numbers
from ..system.dynamics import Dynamics
from ..system.symplectic import times_J
from .functional import Functional
from .rates import Request, spectrum_cumulants

_SAFE_BITS = 600  # a value between 2 to the plus and minus of this leaves its derivatives room in a double
_MARGIN = 16  # the identities see the error in two directions only
_LEAST_DEFECT = 4 * EPSILON
_HAND_OVER = 1e-9  # the relative error past which the eigenvectors give way to the Schur form
_SHOWN_VARIABLES = 12


@dataclass(frozen=True, eq=False)
class Gradient(Result):
    """A value and its derivatives, with Θ held fixed. That in a symmetric matrix is symmetric: df = Σ G_jk dR_jk.

    Attributes:
        value, error: The rate or Υ(θ), and an estimate of its absolute error.
        R, M, Pi, drive, linear: The derivative in each entry of that matrix or vector. Like the value, they hold
            `mpmath.mpf` if a double would not do.
        errors: Under each of those five names, an estimate of the absolute error of each entry.
        notes: Warnings and reasons, in words.
        parameters, parameter_errors: For a model, the derivative in each parameter, and its absolute error.
    """

    value: Real
    error: Real
    R: Matrix
    M: Matrix
    Pi: Matrix
    drive: Vector
    linear: Vector
    errors: Mapping[str, Array]
    notes: tuple[str, ...] = ()
    parameters: Mapping[str, Real] = field(default_factory=dict)
    parameter_errors: Mapping[str, Real] = field(default_factory=dict)

    @property
    def _is_small(self) -> bool:
        return bool(max(self.M.shape) <= _SHOWN_VARIABLES)

    def _columns(self) -> list[Column]:
        estimates = {"value": (self.value, self.error)}
        estimates |= {f"∂/∂{name}": (x, self.parameter_errors[name]) for name, x in self.parameters.items()}
        rows = [(name, estimate_cell(x, error), number_cell(error, 2)) for name, (x, error) in estimates.items()]
        if self._is_small:
            for name, errors in self.errors.items():
                rows += _matrix_rows(name, getattr(self, name), errors)
        return from_rows(["quantity", "value", "error"], rows)

    def _captions(self) -> list[str]:
        if self._is_small:
            return ["In the matrices, an entry that is smaller than its error is printed as 0."]
        return [f"The derivatives in the matrices are too many to print. {remedy('to_dict()', '--json')} has them."]

    def _json_fields(self) -> dict[str, Any]:
        fields = {key: getattr(self, key) for key in ("value", "error", "errors", "parameters", "parameter_errors")}
        return fields | {"gradient": {key: getattr(self, key) for key in ("R", "M", "Pi", "drive", "linear")}}


def _matrix_rows(name: str, matrix: Array, errors: Array) -> Iterator[tuple[str, Number, Number]]:
    """Each row of the derivative in a matrix or a vector, with its largest error."""
    for k, (row, row_errors) in enumerate(zip(np.atleast_2d(matrix), np.atleast_2d(errors), strict=True), start=1):
        pairs = zip(row, row_errors, strict=True)
        entries = (estimate_cell(x if abs(x) > error else 0, error, 7).ljust(13) for x, error in pairs)
        label = f"∂/∂{name}, row {k}" if matrix.ndim == 2 else f"∂/∂{name}"
        yield label, Number("  ".join(entries), row), number_cell(row_errors.max(), 2)


class _Objective(NamedTuple):
    """mean · κ₁ + (1/π) ∫ f(W) dλ + the paths' f, where `slope` gives the Γ of f. All is in units of 2^bits.

    The last two fields are its derivatives as the whole cost grows, and as time runs faster, each by its own share.
    """

    value: Real
    error: Real
    notes: tuple[str, ...]
    mean: float
    slope: Adjoint | None
    depth: int
    bits: int
    by_cost: float
    by_speed: float


def rate_gradient(spectrum: Spectrum, request: Request) -> Gradient:
    """That of κ_r = 2^(r−1) (r − 1)! t_r."""
    rates = spectrum_cumulants(spectrum, request)
    order = request.order
    value, error = rates.at(order)
    bits = int(mpmath.mag(value)) if value and abs(mpmath.mag(value)) > _SAFE_BITS else 0
    factor, factor_bits = mpmath.frexp(mpmath.factorial(order - 1) * 2 ** (order - 1))

    def slope(W: Stack, *, paths: bool = False) -> Stack:
        Gamma, exponents = trace_adjoint(W, order, paths=paths)
        return np.asarray(Gamma * np.ldexp(float(factor), exponents + (factor_bits - bits))[:, None, None])

    mean, cycles = (2.0**-bits, None) if order == 1 else (0.0, slope)
    size = float(mpmath.ldexp(value, -bits))
    objective = _Objective(value, error, rates.notes, mean, cycles, 5 * order, bits, order * size, (1 - order) * size)
    return _gradient(spectrum, objective, request.rtol)


def moment_gradient(spectrum: Spectrum, theta: float, rtol: float) -> Gradient:
    """That of Υ(θ)."""
    moments = Functional(spectrum).moments(np.array([theta]), rtol)
    value = float(moments.values[0])
    if math.isinf(value):
        raise InputError(f"Υ has no gradient there. {moments.notes[0]}")
    by_cost = theta * float(moments.slopes[0])
    objective = _Objective(
        value,
        float(moments.errors[0]),
        moments.notes,
        theta,
        moment_slope(theta),
        DOUBLING_DEPTH,
        0,
        by_cost,
        value - by_cost,
    )
    return _gradient(spectrum, objective, rtol)


def moment_slope(theta: float) -> Adjoint:
    """The Γ of Υ(θ), less its mean."""

    def slope(W: Stack, *, paths: bool = False) -> Stack:
        return moment_adjoint(W, 2 * theta, paths=paths) / 2

    return slope


def _gradient(spectrum: Spectrum, objective: _Objective, rtol: float) -> Gradient:
    by_modes = spectrum.route.name == "residues"
    found = _sensitivities(spectrum, objective, by_modes=by_modes)
    defects = _defects(spectrum, objective, found)
    if by_modes and defects.max() > _HAND_OVER:
        found = _sensitivities(spectrum, objective, by_modes=False)
        defects = _defects(spectrum, objective, found)
    require_numbers(*found, defects)
    in_cost, in_speed = defects
    defect = defects.max()

    oscillator = spectrum.oscillator
    of_value = float(objective.error / abs(objective.value)) if objective.value else 0.0
    derivatives = _in_model(found, oscillator.Theta, times_J(oscillator.M), sign=-1)
    # At a high quality factor, the derivative in R is a small difference of those in A. So it takes their error.
    terms = _in_model(_sizes(found, oscillator.dynamics), abs(oscillator.Theta), abs(times_J(oscillator.M)), sign=1)
    errors = {
        name: _expanded(
            _MARGIN * ((of_value + in_cost) * abs(x) + max(in_speed, _LEAST_DEFECT) * terms[name]), objective.bits
        )
        for name, x in derivatives.items()
    }
    notes = objective.notes
    if _MARGIN * defect > rtol:
        notes += (
            warning(f"The gradient's relative error exceeds rtol = {rtol:g}, and is about {_MARGIN * defect:.1e}."),
        )
    R, M, Pi, drive, linear = (_expanded(x, objective.bits) for x in derivatives.values())
    return Gradient(objective.value, objective.error, R, M, Pi, drive, linear, errors, notes)


def _in_model(found: Sensitivities, Theta: Matrix, JM: Matrix, sign: int) -> dict[str, Array]:
    """By (13), A = 2Θ(R + MᵀJM) and B = 2ΘMᵀ, and the force is 2Θf. With the `sign` 1, it gives the terms' sizes."""
    inner, of_B, drive = (2 * Theta.T @ x for x in (found.A, found.B, found.force))
    M = of_B.T + JM @ (inner.T + sign * inner)
    return {"R": (inner + inner.T) / 2, "M": M, "Pi": found.Pi, "drive": drive, "linear": found.linear}


def _sizes(found: Sensitivities, dynamics: Dynamics) -> Sensitivities:
    """For each entry, the largest of its matrix in variables of comparable sizes, as that sets its rounding."""
    scale = (dynamics.modes or dynamics.schur).scale
    column = scale[:, None]
    units = (scale / column, np.ones(found.B.shape) / column, 1 / scale, scale * column, scale)
    return Sensitivities._make(abs(x / unit).max() * unit for x, unit in zip(found, units, strict=True))


def _expanded(mantissas: Array, bits: int) -> Array:
    return np.asarray(mantissas * mpmath.ldexp(1, bits)) if bits else mantissas + 0.0  # which leaves no −0


def _sensitivities(spectrum: Spectrum, objective: _Objective, *, by_modes: bool) -> Sensitivities:
    dynamics = spectrum.oscillator.dynamics
    cost = spectrum.cost
    n, m = dynamics.B.shape
    total = Sensitivities.of_cycles(np.zeros((n, n)), np.zeros((n, m)), np.zeros((n, n)))
    if objective.mean:
        total = total.plus(of_mean(dynamics.B, *_gramians(dynamics, cost.Pi, by_modes=by_modes)), objective.mean)
    if objective.slope is not None:
        response = Response(dynamics, cost.Pi, by_modes=by_modes)
        total = total.plus(
            response.sensitivities(spectrum.last_mesh, objective.slope, depth=objective.depth), 1 / math.pi
        )
    if spectrum.paths is not None:
        total = total.plus(of_paths(dynamics, cost, objective.slope, objective.mean))
    return total


def _gramians(dynamics: Dynamics, Pi: Matrix, *, by_modes: bool) -> tuple[Matrix, Matrix]:
    """P and Q, from the factorisation that is at hand."""
    modes = dynamics.modes
    if modes is None or not by_modes:
        return dynamics.steady.P, dynamics.schur.lyapunov(Pi, dual=True)
    V = modes.scale[:, None] * modes.V
    inverse = modes.inverse / modes.scale
    right = inverse @ dynamics.B
    P = V @ (right @ right.conj().T / modes.gaps.conj()) @ V.conj().T
    Q = inverse.conj().T @ (modes.weight(Pi * np.outer(modes.scale, modes.scale)) / modes.gaps) @ inverse
    return P.real, Q.real


def _defects(spectrum: Spectrum, objective: _Objective, found: Sensitivities) -> Vector:
    """By how much, relatively, the gradient misses the two derivatives that the value itself gives."""
    oscillator = spectrum.oscillator
    cost = spectrum.cost
    by_cost = [found.Pi * cost.Pi, found.linear * cost.linear]
    by_speed = [found.A * oscillator.A, found.B * oscillator.B / 2, found.force * oscillator.dynamics.force]
    defects = np.zeros(2)
    for k, (terms, expected) in enumerate([(by_cost, objective.by_cost), (by_speed, objective.by_speed)]):
        size = sum(abs(term).sum() for term in terms)
        if size and objective.value:  # the gradient of a value that is zero may be all rounding
            defects[k] = abs(sum(term.sum() for term in terms) - expected) / size
    return defects
