"""Section 9: the printed numbers.

They came from unrounded matrices, and the paper prints those to four decimals. So each number is judged against the
range that this rounding allows.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

import numeric
from numeric.support import Array, adjoint

from ..model import paper
from .declaration import NUMERIC, Claim, claim
from .sides import Sides
from .subject import Subject

_HALF_DIGIT = 5e-5  # half a unit of the fourth decimal
_VARIANCE_HALF_DIGIT = 0.05  # the variance rate alone is printed to one decimal
_UPPER = np.triu_indices(4)
_FREE_ENTRIES = 36  # the 10 of R's upper triangle, the 10 of Π's, and the 16 of M, in that order
_REFINEMENTS = 3  # of the linear programme, each from the last answer, as the numbers are not quite linear
_KIND = "numeric, with the gap as a share of what four-decimal rounding allows"


def _symmetric(upper: Array) -> Array:
    matrix = np.zeros((4, 4))
    matrix[_UPPER] = upper
    matrix.T[_UPPER] = upper
    return matrix


def _numbers(change: Array) -> dict[str, Array]:
    """The numbers of `paper.PRINTED`, after a change to the free entries of R, Π and M, in units of their rounding."""
    R_change, Pi_change, M_change = np.split(_HALF_DIGIT * change, [10, 20])
    R = np.array(paper.R) + _symmetric(R_change)
    Pi = np.array(paper.PI) + _symmetric(Pi_change)
    M = np.array(paper.M) + M_change.reshape(4, 4)
    oscillator = numeric.Oscillator(R, M)
    terms = numeric.quartic_terms(oscillator, Pi)
    pair = numeric.eigenvector_pair(oscillator, Pi)
    poles = oscillator.poles
    values = {
        "eigenvalues": [poles[0].real, abs(poles[0].imag), *poles[2:].real],  # a complex pair, then the real ones
        "P": oscillator.P,
        "T": terms.T,
        "mean rate": terms.mean,
        "variance rate": terms.variance,
        "θ₀": terms.theta0,
        "μ": pair.mu,
        "Γ": pair.Gamma,
        "α": pair.alpha,
    }
    return {name: np.array(values[name]) for name in paper.PRINTED}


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
    base = _numbers(np.zeros(_FREE_ENTRIES))
    changed = [_numbers(change) for change in np.eye(_FREE_ENTRIES)]
    numbers = {}
    for name, value in base.items():
        slopes = np.array([row[name] - value for row in changed])
        half_digit = _VARIANCE_HALF_DIGIT if name == "variance rate" else _HALF_DIGIT
        numbers[name] = Rounded(value, slopes, half_digit)
    return numbers


def _printed_number(name: str, statement: str, uses: str) -> Claim:
    @claim(f"§9 {name}", statement, _KIND, ("from the printed matrices", "as printed"), uses=uses)
    def compare(_: Subject) -> Sides:
        number = example_numbers()[name]
        low = number.value - number.allowance
        high = number.value + number.allowance
        remark = f"Rounding allows {low:.6g} to {high:.6g}." if number.value.ndim == 0 else ""
        return Sides(number.value, paper.PRINTED[name], tolerance=1, size=number.allowance, remark=remark)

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


def _minimax_step(gaps: Array, slopes: Array) -> Array:
    """The step x that minimises the largest entry of |gaps + slopes x|.

    The unknowns of the linear programme are x and then a bound b, which is minimised under ±(gaps + slopes x) ≤ b.
    """
    objective = np.append(np.zeros(slopes.shape[1]), 1)
    constraints = np.column_stack([np.vstack([slopes, -slopes]), -np.ones(2 * len(slopes))])
    solution = scipy.optimize.linprog(objective, constraints, np.append(-gaps, gaps), bounds=(None, None)).x
    return np.asarray(solution)[:-1]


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
    number_slopes = np.hstack([number.slopes.reshape(_FREE_ENTRIES, -1) for number in numbers.values()]).T
    # The matrices must round to those printed, so the change in each of their entries counts as a gap too.
    slopes = np.vstack([number_slopes / halves[:, None], np.eye(_FREE_ENTRIES)])

    def computed(change: Array) -> Array:
        return np.concatenate([value.ravel() for name, value in _numbers(change).items() if name in numbers])

    change = np.zeros(_FREE_ENTRIES)
    for _round in range(_REFINEMENTS):
        gaps = np.append((computed(change) - printed) / halves, change)
        change = change + _minimax_step(gaps, slopes)
    entries = np.concatenate([np.array(paper.R)[_UPPER], np.array(paper.PI)[_UPPER], np.ravel(paper.M)])
    left = np.append(computed(change), entries + _HALF_DIGIT * change)
    size = np.append(halves, np.full(_FREE_ENTRIES, _HALF_DIGIT))
    remark = (
        f"These matrices give α = {_numbers(change)['α']:.4f}. The printed α is instead that of the rounded matrices, "
        f"{example_numbers()['α'].value:.4f}."
    )
    return Sides(left, np.append(printed, entries), tolerance=1, size=size, remark=remark)


@claim(
    "Figure 3",
    "The example's bound (159), as a function of ε ≥ nα",
    "numeric, at 200 levels up to 4nα, within what rounding allows μ",
    ("from the printed matrices, as it is drawn", "(159) with the printed μ and α"),
    covers="159",
    uses="numeric.theorem6_tail numeric.eigenvector_pair",
)
def figure_3(s: Subject) -> Sides:
    mu = np.array(paper.PRINTED["μ"])
    start = s.n * np.array(paper.PRINTED["α"])
    levels = start * np.linspace(1, 4, 200)
    drawn = numeric.theorem6_tail(*s.system, levels, pair=numeric.eigenvector_pair(*s.system)).values
    tolerance = float(example_numbers()["μ"].allowance / mu)
    return Sides(drawn, s.n * mu / 4 * (2 - start / levels - levels / start), tolerance)


@claim(
    "§9 quartic approximation",
    "“Since θ₀ is small”, the quartic approximation is reasonable “for the range of small values of θ”",
    "numeric, at θ₀/100 and θ₀/1,000, as (110) asks for θ ≪ θ₀",
    ("Υ", "the approximation (109)"),
    uses="numeric.qef_rate numeric.qef_series",
)
def quartic_range(s: Subject) -> Sides:
    shares = np.array([1e-2, 1e-3])
    theta = numeric.quartic_terms(*s.system).theta0 * shares
    rate = numeric.qef_rate(*s.system, theta).values
    quartic = numeric.qef_series(*s.system, theta)
    shortfalls = 1 - quartic / rate
    remark = (
        "The gap is in units of (θ/θ₀)²Υ. The approximation is low by {:.1e} and by {:.1e} of Υ. The sentence before "
        "reads: “Since θ₀ is small, the coefficients θ^k/k! of the higher-order moments … and cumulants … (with k ≥ 3) "
        "are negligible compared to θ² for such values of θ.” We read “such values” as those of (110)."
    )
    return Sides(rate, quartic, tolerance=10, size=rate * shares**2, remark=remark.format(*shortfalls))


@claim(
    "§9 critical θ*",
    "On the example, Υ is infinite past θ*, which is about θ₀/4",
    NUMERIC,
    ("where the moment blows up", "the largest eigenvalue of 2θΦ tanhc 2θH at θ*, over frequency"),
    uses="numeric.critical_theta",
    own=True,
)
def blow_up(s: Subject) -> Sides:
    critical = numeric.critical_theta(*s.system)
    theta0 = numeric.quartic_terms(*s.system).theta0
    frequencies = np.append(np.linspace(0, 10, 200), critical.frequency or 0)
    F = np.sqrt(2 * critical.value) * s.root @ s.oscillator.transfer_function(frequencies)
    # With this F, 2θΦ = FF* and 2θH = iFJF*. As sinc(ix/π) = sinh(x)/x, tanhc is right at an eigenvalue of 0 too.
    spectrum, U = np.linalg.eigh(1j * F @ s.oscillator.J @ adjoint(F))
    tanhc_spectrum = np.sinc(1j * spectrum / np.pi).real / np.cosh(spectrum)
    tanhc = U * tanhc_spectrum[:, None] @ adjoint(U)
    theta = 0.999 * critical.value
    shortfall = 1 - numeric.qef_series(*s.system, theta)[0] / numeric.qef_rate(*s.system, theta).values[0]
    remark = (
        f"θ* = {critical.value:.7g} is {critical.value / theta0:.2f} θ₀. At 0.999 θ* the quartic approximation is "
        f"{shortfall:.0%} too low. It holds for θ ≪ θ*, and not all the way to θ₀. The paper does not discuss θ*, "
        "and claims the approximation only for small θ."
    )
    return Sides(1, np.linalg.eigvals(F @ adjoint(F) @ tanhc).real.max(), 1e-9, remark=remark)
