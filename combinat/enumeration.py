"""Δ_{r,γ} by brute force: the two slow routes against which the recurrences are tested."""

from collections import Counter
from itertools import permutations, product
from math import factorial

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import LimitError, as_integer
from _qumulant.remedies import remedy

from .pairings import cycle_inversions, cycles, image_multiplicities
from .patterns import Pattern, inversion_indicator

MAX_PERMUTATION_ORDER = 11


def delta_table_from_permutations(r: int) -> NDArray[np.object_]:
    """The table of Δ_{r,γ} from the definition (115), by visiting all (r − 1)! permutations. r is at most 11.

    Args:
        r: The order.

    Returns:
        An array of 2^(r−2) integers.

    >>> delta_table_from_permutations(4).tolist()
    [1, 2, 2, 1]
    """
    r = as_integer("r", r, 2)
    if r > MAX_PERMUTATION_ORDER:
        size = f"{factorial(r - 1):,}" if r <= 20 else f"{r - 1}!"
        raise LimitError(
            f"r = {r} has {size} permutations, and enumeration stops at r = {MAX_PERMUTATION_ORDER}. "
            f"Use {remedy('delta_table', '--method recurrence')}."
        )
    return _in_table_order(r, Counter(map(inversion_indicator, permutations(range(1, r)))))


def delta_table_from_pairings(r: int) -> NDArray[np.object_]:
    """The table of Δ_{r,γ} from the monocyclic pairings, of which each cycle has 2^(r−1). r is at most 8.

    Args:
        r: The order.

    Returns:
        An array of 2^(r−2) integers.

    >>> delta_table_from_pairings(4).tolist()
    [1, 2, 2, 1]
    """
    r = as_integer("r", r, 2)
    pairings: Counter[Pattern] = Counter()
    for nu, multiplicity in image_multiplicities(r).items():
        first, *others = cycles(nu)
        if not others:
            pairings[cycle_inversions(first)[1:-1]] += multiplicity
    return _in_table_order(r, Counter({gamma: count >> (r - 1) for gamma, count in pairings.items()}))


def _in_table_order(r: int, counts: Counter[Pattern]) -> NDArray[np.object_]:
    return np.array([counts[gamma] for gamma in product((0, 1), repeat=r - 2)], dtype=object)
