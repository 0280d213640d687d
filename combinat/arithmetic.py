"""Sums over the whole table of Δ: its residues, the cyclotomic factors of Σ t^Δ, and its power sums."""

from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import LimitError, as_integer
from _qumulant.remedies import remedy

from .coefficients import delta_table

MAX_RESIDUE_ORDER = 36
MAX_MODULUS = 1_000_000
MAX_VALUES_ORDER = 24
MAX_CYCLOTOMIC_INDEX = 10_000
MAX_POWER = 100
_MAX_ADDITIONS = 1e8
_BLOCK = 1 << 18  # entries at once


def residue_counts(r: int, modulus: int) -> list[int]:
    """How many entries of the table of Δ fall in each residue class. r is at most 36, and no table is stored.

    An entry is the dot product of a vector for the head of γ with one for its tail. Equal vectors are taken together.

    Args:
        r: The order.
        modulus: From 1 to 1,000,000.

    Returns:
        A count for each residue from 0.

    >>> residue_counts(16, 2)
    [8960, 7424]
    """
    r, modulus = as_integer("r", r, 2), as_integer("the modulus", modulus, 1)
    if r > MAX_RESIDUE_ORDER or modulus > MAX_MODULUS:
        raise LimitError(
            f"residues stop at r = {MAX_RESIDUE_ORDER} and the modulus {MAX_MODULUS:,}; got r = {r} and {modulus:,}. "
            f"For a part of the table, use {remedy('delta_window', '`delta R --start A --stop B`')}."
        )
    heads, tails = _Vectors(np.ones((1, 1), np.int64)), _Vectors(np.ones((1, r - 1), np.int64))
    for step in range(r - 2):
        if step % 2:
            tails = tails.extended(modulus, slice(1, -1))
        else:
            heads = heads.extended(modulus, slice(None), either=bool(step))
    totals, columns, rows = np.zeros(modulus), tails.rows.T.astype(float), max(_BLOCK // len(tails.rows), 1)
    for start in range(0, len(heads.rows), rows):
        entries = (heads.rows[start : start + rows] @ columns).astype(np.int64)  # exact, as they are below 2^53
        entries -= entries // modulus * modulus  # NumPy divides by a constant far faster than it takes a remainder
        totals += np.bincount(
            entries.ravel(), np.outer(heads.repeats[start : start + rows], tails.repeats).ravel(), modulus
        )
    return [int(total) for total in totals]


class _Vectors:
    """Distinct vectors of counts by the rank of a letter, with the number of patterns that give each."""

    def __init__(self, rows: NDArray[np.int64], repeats: NDArray[Any] | None = None) -> None:
        self.rows, places = np.unique(rows, axis=0, return_inverse=True)
        self.repeats = np.bincount(places.ravel(), repeats).astype(float)

    def extended(self, modulus: int, kept: slice, *, either: bool = True) -> "_Vectors":
        """One more bit: `next_counts` for a head, and with the ends dropped its transpose for a tail.

        Complementing γ keeps Δ, so the first bit need not be `either`, and counts twice.
        """
        ascents = np.pad(self.rows.cumsum(axis=1), [(0, 0), (1, 0)])
        descents = ascents[:, -1:] - ascents if either else ascents
        return _Vectors(np.vstack([ascents, descents])[:, kept] % modulus, np.tile(self.repeats, 2))


def cyclotomic_divides(counts: list[int]) -> bool:
    """Whether Φ_m divides the descent set polynomial Σ t^Δ, from the table's residues modulo m.

    Args:
        counts: What `residue_counts` gives for the modulus m.

    Returns:
        Whether the polynomial vanishes at the primitive m-th roots of unity.

    >>> cyclotomic_divides(residue_counts(12, 22))
    True
    """
    from flint import fmpz_poly

    return bool(fmpz_poly(list(counts)) % fmpz_poly.cyclotomic(as_integer("the modulus", len(counts), 1)) == 0)


def cyclotomic_factors(r: int, largest: int = 1000) -> dict[int, int]:
    """The cyclotomic factors Φ_m of the descent set polynomial Σ t^Δ (arXiv:0705.2451). r is at most 24.

    Args:
        r: The order, which is one more than the number of letters.
        largest: Every m up to this is tried. At most 10,000.

    Returns:
        The multiplicity of each Φ_m that divides it.

    >>> cyclotomic_factors(7)
    {2: 2, 6: 2, 10: 1}
    """
    if as_integer("r", r, 2) > MAX_VALUES_ORDER or as_integer("largest", largest, 1) > MAX_CYCLOTOMIC_INDEX:
        raise LimitError(
            f"the search stops at r = {MAX_VALUES_ORDER} and m = {MAX_CYCLOTOMIC_INDEX:,}. For one m, use "
            f"{remedy('cyclotomic_divides', '`structure R residues --mod M`')}."
        )
    values, repeats = np.unique(delta_table(r, dtype=np.int64), return_counts=True)
    factors = {}
    for m in range(2, largest + 1):
        residues = values - values // m * m
        sums = np.bincount(residues, repeats, m).astype(np.int64)
        for multiplicity in count():  # a root of multiplicity k is one of Σ Δ^j t^Δ for each j < k
            if not cyclotomic_divides(sums.tolist()):
                break
            factors[m], sums = multiplicity + 1, np.zeros(m, dtype=object)
            np.add.at(sums, residues, repeats * values.astype(object) ** factors[m])
    return factors


def power_sums(r: int, power: int) -> list[int]:
    """Σ Δ^power over the table of each order up to r: the k-tuples of permutations that share a descent set.

    The recurrence of `delta` runs on k permutations at once, in about r^(k+1) additions and with no table. So squares
    reach r = 400, cubes 107 and fourth powers 41. Any power up to 100 reaches r = 24, by the tables.

    Args:
        r: The highest order.
        power: The power k.

    Returns:
        A sum for each order from 2 to r. Squares are OEIS A060350, and all powers A334622.

    >>> power_sums(7, 2)
    [1, 2, 10, 88, 1216, 24176]
    """
    r, power = as_integer("r", r, 2), as_integer("power", power, 1)
    if power > MAX_POWER:
        raise LimitError(f"the power is limited to {MAX_POWER}, got {power}")
    by_ranks = min(int((_MAX_ADDITIONS * (power + 1) / power) ** (1 / (power + 1))), 400)
    if r > max(by_ranks, MAX_VALUES_ORDER):
        raise LimitError(f"sums of the power {power} stop at r = {max(by_ranks, MAX_VALUES_ORDER)}, got {r}")
    if r <= MAX_VALUES_ORDER and r**power > 2**r:
        tables = (np.unique(delta_table(order, dtype=np.int64), return_counts=True) for order in range(2, r + 1))
        return [int(repeats @ values.astype(object) ** power) for values, repeats in tables]
    counts, sums = np.ones((1,) * power, dtype=object), [1]
    for letters in range(2, r):
        for axis in range(power):
            counts = counts.cumsum(axis)
        ascents = np.zeros((letters,) * power, dtype=object)
        ascents[(slice(1, None),) * power] = counts
        sums.append(2 * ascents.sum())
        counts = ascents + np.flip(ascents)  # the descents are their mirror image
    return sums
