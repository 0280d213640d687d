"""The relatives of one Δ in the literature on descent sets: by inversions, within a set, as cycles, and as n grows."""

from collections.abc import Iterable
from fractions import Fraction
from math import factorial, prod

from _qumulant.errors import LimitError

from .coefficients import as_order, delta, next_counts
from .patterns import PatternLike, as_pattern, as_places, composition, pattern_of_descents

MAX_Q_ORDER = 150
MAX_POLYNOMIAL_DEGREE = 300


def q_delta(gamma: PatternLike) -> list[int]:
    """The q-analogue of Δ: its permutations, counted by their pairs of letters that are out of order. r is at most 150.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        The coefficients of 1, q, q², …, whose sum is Δ.

    >>> q_delta("010")
    [0, 1, 2, 1, 1]
    """
    pattern = as_pattern(gamma)
    if len(pattern) + 2 > MAX_Q_ORDER:
        raise LimitError(f"the q-analogue takes r⁴ additions, and stops at r = {MAX_Q_ORDER}; got {len(pattern) + 2}")
    width = delta(pattern).bit_length() // 8 + 1  # q is 256^width, so that a polynomial is one integer
    counts = [1]
    for letters, bit in enumerate(pattern, start=1):
        counts = [count << 8 * width * (letters - rank) for rank, count in enumerate(next_counts(counts, bit))]
    total = sum(counts)
    packed = total.to_bytes((total.bit_length() + 7) // 8, "little")
    return [int.from_bytes(packed[start : start + width], "little") for start in range(0, len(packed), width)]


def delta_within(gamma: PatternLike) -> int:
    """The number of permutations whose descents all lie among those of γ: a multinomial coefficient.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        The sum of Δ over the subsets of γ's descent set.

    >>> delta_within("0110")
    30
    """
    runs = composition(gamma)
    return factorial(as_order(sum(runs) + 1) - 1) // prod(map(factorial, runs))


def delta_cycles(gamma: PatternLike) -> int:
    """The number of permutations with the pattern γ that are a single cycle. r is at most 10,000.

    With n = r − 1 letters and the descent set I, it is (1/n) Σ μ(d) (−1)^(|I| − |I/d|) β_{n/d}(I/d) over the divisors d
    of n. Here β is Δ by descent set, μ is Möbius's function, and I/d holds i/d for each multiple i of d in I.

    Args:
        gamma: The pattern γ: r − 2 bits, as text such as "0110" or a sequence of 0 and 1.

    Returns:
        The exact count. Its sum over all γ is (n − 1)!.

    >>> delta_cycles("0110")
    2
    """
    from flint import fmpz

    pattern = as_pattern(gamma)
    letters = as_order(len(pattern) + 2) - 1
    divisors = (d for d in range(1, letters + 1) if letters % d == 0)
    total = 0
    for d in divisors:
        if moebius := int(fmpz(d).moebius_mu()):
            multiples = pattern[d - 1 :: d]
            dropped = sum(pattern) - sum(multiples)
            total += moebius * (-1) ** dropped * delta(multiples)
    return total // letters


def descent_polynomial(descents: Iterable[int]) -> list[Fraction]:
    """The number of permutations of n letters with this descent set, as a polynomial in n (arXiv:1710.11033).

    It holds for every n past the last descent, which is its degree, and is at most 300. Here n is r − 1.

    Args:
        descents: Places from 1, in any order.

    Returns:
        The coefficients of 1, n, n², …

    >>> list(map(str, descent_polynomial({2})))
    ['-1', '-1/2', '1/2']
    """
    from flint import fmpq_poly

    places = sorted(as_places("a descent", descents))
    if (last := max(places, default=0)) > MAX_POLYNOMIAL_DEGREE:
        raise LimitError(f"the descent polynomial stops at degree {MAX_POLYNOMIAL_DEGREE}, got {last}. Use delta.")
    pattern = pattern_of_descents(last + 2, places)
    total = binomial = fmpq_poly([1])
    for place, bit in enumerate(pattern, start=1):
        binomial = binomial * fmpq_poly([1 - place, 1]) / place
        if bit == "1":  # leave this place free, and take away the ascents there
            total = binomial * delta(pattern[: place - 1]) - total
    return [Fraction(int(coefficient.p), int(coefficient.q)) for coefficient in total.coeffs()]
