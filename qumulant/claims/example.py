"""Section 9: the printed numbers.

They came from unrounded matrices, and the paper prints those to four decimals. So each number is judged against the
range that this rounding allows.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

import numeric
from numeric.support import Array, adjoint

from ..systems import paper
from .declaration import NUMERIC, Claim, claim
from .sides import Sides
from .subject import Subject

_HALF_DIGIT = 5e-5
_UPPER = np.triu_indices(4)
_KIND = "numeric, with the gap as a share of what four-decimal rounding allows"


def _numbers(change: Array) -> dict[str, Array]:
    """The example's numbers, after a change to the 36 free entries of R, Π and M, in units of their rounding."""
    symmetric = np.zeros((2, 4, 4))
    symmetric[:, *_UPPER] = symmetric[:, *_UPPER[::-1]] = _HALF_DIGIT * change[:20].reshape(2, 10)
    R, Pi = symmetric + np.array([paper.R, paper.PI])
    oscillator = numeric.Oscillator(R, np.array(paper.M) + _HALF_DIGIT * change[20:].reshape(4, 4))
    terms, pair = numeric.quartic_terms(oscillator, Pi), numeric.eigenvector_pair(oscillator, Pi)
    poles = oscillator.poles
    eigenvalues = [poles[0].real, abs(poles[0].imag), *poles[2:].real]
    values = (
        eigenvalues,
        oscillator.P,
        terms.T,
        terms.mean,
        terms.variance,
        terms.theta0,
        pair.mu,
        pair.Gamma,
        pair.alpha,
    )
    return {name: np.array(value) for name, value in zip(paper.PRINTED, values, strict=True)}


class Rounded(NamedTuple):
    """A number from the printed matrices, its change with each of their roundings, and half its last printed digit."""

    value: Array
    slopes: Array
    half_digit: float

    @property
    def allowance(self) -> Array:
        """How far the printed number may lie from `value`, to first order in the rounding."""
        return np.asarray(abs(self.slopes).sum(axis=0) + self.half_digit)


@cache
def example_numbers() -> dict[str, Rounded]:
    """Each number of `paper.PRINTED`, computed."""
    base, changed = _numbers(np.zeros(36)), [_numbers(row) for row in np.eye(36)]
    return {
        name: Rounded(
            value, np.array([row[name] - value for row in changed]), 0.05 if name == "variance rate" else _HALF_DIGIT
        )
        for name, value in base.items()
    }


def _printed_number(name: str, statement: str, uses: str) -> Claim:
    @claim(f"§9 {name}", statement, _KIND, ("from the printed matrices", "as printed"), uses=uses)
    def compare(_: Subject) -> Sides:
        number = example_numbers()[name]
        low, high = number.value - number.allowance, number.value + number.allowance
        remark = "" if number.value.ndim else f"Rounding allows {low:.6g} to {high:.6g}."
        return Sides(number.value, paper.PRINTED[name], 1, number.allowance, remark=remark)

    return compare


eigenvalues = _printed_number("eigenvalues", "The eigenvalues of A", "numeric.Oscillator.poles")
gramian = _printed_number("P", "The Gramian P", "numeric.Oscillator")
matrix_t = _printed_number("T", "The matrix T", "numeric.quartic_terms")
mean_rate = _printed_number("mean rate", "The rate of the mean", "numeric.quartic_terms")
variance_rate = _printed_number("variance rate", "The rate of the variance", "numeric.quartic_terms")
threshold = _printed_number("θ₀", "The threshold θ₀", "numeric.quartic_terms")
decay = _printed_number("μ", "The decay rate μ", "numeric.eigenvector_pair")
matrix_gamma = _printed_number("Γ", "The matrix Γ = UU*", "numeric.eigenvector_pair")
constant = _printed_number("α", "The constant α", "numeric.eigenvector_pair")


@claim(
    "§9 all at once",
    "One set of matrices, which round to those printed, gives every printed number but α",
    "numeric, with the gap in halves of the last printed digit",
    ("from matrices found by linear programming, and those matrices", "as printed"),
    covers="193 194",
)
def jointly(_: Subject) -> Sides:
    numbers = {name: number for name, number in example_numbers().items() if name != "α"}
    printed = np.concatenate([np.ravel(paper.PRINTED[name]) for name in numbers])
    halves = np.concatenate([np.full(number.value.size, number.half_digit) for number in numbers.values()])
    slopes = np.hstack([number.slopes.reshape(36, -1) for number in numbers.values()]).T / halves[:, None]
    rows, change = np.vstack([slopes, np.eye(36)]), np.zeros(36)

    def computed() -> Array:
        return np.concatenate([value.ravel() for name, value in _numbers(change).items() if name in numbers])

    for _round in range(3):  # minimise the largest gap, again from each answer, as the numbers are not quite linear
        gaps = np.append((computed() - printed) / halves, change)
        constraints = np.column_stack([np.vstack([rows, -rows]), -np.ones(2 * len(rows))])
        step = scipy.optimize.linprog(np.eye(37)[-1], constraints, np.append(-gaps, gaps), bounds=(None, None)).x
        change = change + np.asarray(step)[:-1]
    entries = np.concatenate([np.array(paper.R)[_UPPER], np.array(paper.PI)[_UPPER], np.ravel(paper.M)])
    left = np.append(computed(), entries + _HALF_DIGIT * change)
    remark = (
        f"These matrices give α = {_numbers(change)['α']:.4f}. The printed α is instead that of the rounded matrices, "
        f"{example_numbers()['α'].value:.4f}."
    )
    return Sides(left, np.append(printed, entries), 1, np.append(halves, np.full(36, _HALF_DIGIT)), remark=remark)


@claim(
    "§9 quartic approximation",
    "The quartic approximation is reasonable “for the range of small values of θ”",
    "numeric, at θ₀/100 and θ₀/1,000, as (110) asks for θ ≪ θ₀",
    ("Υ", "the approximation (109)"),
    uses="numeric.qef_rate numeric.qef_series",
)
def quartic_range(s: Subject) -> Sides:
    shares = np.array([1e-2, 1e-3])
    theta = numeric.quartic_terms(*s.system).theta0 * shares
    rate, quartic = numeric.qef_rate(*s.system, theta).values, numeric.qef_series(*s.system, theta)
    remark = "The gap is in units of (θ/θ₀)²Υ. The approximation is low by {:.1e} and by {:.1e} of Υ."
    return Sides(rate, quartic, 10, rate * shares**2, remark=remark.format(*1 - quartic / rate))


@claim(
    "§9 critical θ*",
    "On the example, Υ is infinite past θ*, which is about θ₀/4",
    NUMERIC,
    ("where the moment blows up", "the largest eigenvalue of 2θΦ tanhc 2θH at θ*, over frequency"),
    uses="numeric.critical_theta",
    own=True,
)
def blow_up(s: Subject) -> Sides:
    critical, theta0 = numeric.critical_theta(*s.system), numeric.quartic_terms(*s.system).theta0
    frequencies = np.append(np.linspace(0, 10, 200), critical.frequency or 0)
    F = np.sqrt(2 * critical.value) * s.root @ s.oscillator.transfer_function(frequencies)
    spectrum, U = np.linalg.eigh(1j * F @ s.oscillator.J @ adjoint(F))
    tanhc = U * (np.sinc(1j * spectrum / np.pi).real / np.cosh(spectrum))[:, None] @ adjoint(U)
    theta = 0.999 * critical.value
    shortfall = 1 - numeric.qef_series(*s.system, theta)[0] / numeric.qef_rate(*s.system, theta).values[0]
    remark = (
        f"θ* = {critical.value:.7g} is {critical.value / theta0:.2f} θ₀. At 0.999 θ* the quartic approximation is "
        f"{shortfall:.0%} too low. The paper does not discuss θ*, and claims the approximation only for small θ."
    )
    return Sides(1, np.linalg.eigvals(F @ adjoint(F) @ tanhc).real.max(), 1e-9, remark=remark)
