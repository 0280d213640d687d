"""Section 9: the printed numbers.

They came from unrounded matrices, and the paper prints those to four decimals. So each number is judged against the
range that this rounding allows.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.optimize

import numeric
from numeric.kernels.arrays import Array

from ..systems import paper
from .declaration import NUMERIC, Claim, Sides, claim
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
constant = _printed_number("α", "The constant α", "numeric.eigenvector_pair qumulant.figures.theorem6_curve")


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
    "The quartic approximation is within 1% of Υ for θ up to θ*/10; Υ is infinite past θ*, which is about θ₀/4",
    NUMERIC,
    ("unity", "the approximation over Υ at θ*/10"),
    uses="numeric.critical_theta numeric.qef_rate",
    misprint="it is reasonable for θ within θ₀, as the higher terms are negligible there; taken at θ₀/2",
)
def quartic_range(s: Subject) -> Sides:
    critical, theta0 = numeric.critical_theta(*s.system).value, numeric.quartic_terms(*s.system).theta0
    theta = [critical / 10, theta0 / 2, 0.999 * critical]
    near, printed, last = numeric.qef_series(*s.system, theta) / numeric.qef_rate(*s.system, theta).values
    remark = f"θ* = {critical:.7g} and θ₀ = {theta0:.4g}. At 0.999 θ* the approximation is {1 - last:.0%} too low."
    return Sides(1, near, 0.01, printed=printed, remark=remark)
