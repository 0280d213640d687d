"""Aspects of the whole table of Δ."""

import operator
from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

import combinat
from _qumulant.columns import Column
from _qumulant.errors import InputError, LimitError, as_integer, digits
from _qumulant.remedies import option, remedy
from combinat.coefficients import as_order

from .descents import cyclic_listing
from .listing import Listing, require_listable, set_text

Aspect: TypeAlias = Literal[
    "inversions",
    "extremes",
    "classes",
    "cd-index",
    "residues",
    "cyclotomic",
    "power-sums",
    "peaks",
    "cyclic",
    "descent-pairs",
]

_MAX_TERMS = 1_000_000
_MAX_SEQUENCE_ORDER = 500


def structure(r: int, aspect: Aspect = "inversions", *, mod: int | None = None, power: int | None = None) -> Listing:
    """One aspect of the table of Δ.

    Args:
        r: The order.
        aspect: "inversions" for the Eulerian sums, "extremes", "classes" of symmetry, "cd-index", "residues",
            "cyclotomic" for those factors of the descent set polynomial, "peaks" or "cyclic" for the counts by peak
            set or cyclic descent set, or "power-sums" or "descent-pairs" for each order up to r.
        mod: The modulus of the residues, 2 by default. For the cyclotomic factors, the largest, 1,000 by default.
        power: The power of the sums, 2 by default.

    Returns:
        Rows whose columns depend on the aspect.

    >>> structure(5).rows, structure(5, "residues", mod=3).rows
    ([(0, 1), (1, 11), (2, 11), (3, 1)], [(0, 4), (1, 2), (2, 2)])
    """
    if mod is not None and aspect not in ("residues", "cyclotomic"):
        raise InputError(f"only the aspects 'residues' and 'cyclotomic' take a modulus. Leave out {option('mod')}.")
    if power is not None and aspect != "power-sums":
        raise InputError(f"only the aspect 'power-sums' takes a power. Leave out {option('power')}.")
    if aspect == "residues":
        return _residues(r, 2 if mod is None else mod)
    if aspect == "cyclotomic":
        largest = 1000 if mod is None else mod
        note = f"These are the Φ_m with m ≤ {largest:,} that divide the descent set polynomial Σ t^Δ."
        return Listing.of("m multiplicity", combinat.cyclotomic_factors(r, largest).items(), note, r=r, mod=largest)
    if aspect == "power-sums":
        power = 2 if power is None else power
        note = f"Each is Σ Δ^{power} over the descent sets of r − 1 letters."
        return Listing.of("r sum", enumerate(combinat.power_sums(r, power), start=2), note, r=r, power=power)
    if aspect not in get_args(Aspect):
        raise InputError(f"aspect must be one of {', '.join(get_args(Aspect))}; got {aspect!r}")
    return _OF_ORDER_ALONE[aspect](r)


def _inversions(r: int) -> Listing:
    return Listing.of("inversions sum", enumerate(combinat.sums_by_inversions(r)), r=r)


def _extremes(r: int) -> Listing:
    found = combinat.extremes(r)
    rows = [("minimum", found.minimum, found.minimum_at), ("maximum", found.maximum, found.maximum_at)]
    return Listing.of("extreme value patterns", rows, r=r)


def _cd_index(r: int) -> Listing:
    return Listing.of("word coefficient", combinat.cd_index(r).items(), r=r)


def _peaks(r: int) -> Listing:
    rows = list(combinat.peak_counts(r).items())
    note = f"Each counts the permutations of n = {r - 1} letters with exactly these peaks."
    return Listing((Column("peaks", text=set_text), Column("count")), rows, {"r": r}, (note,))


def _cyclic(r: int) -> Listing:
    return cyclic_listing(combinat.cyclic_classes(r), {"r": r})


def _descent_pairs(r: int) -> Listing:
    last = combinat.count_descent_pairs(r)  # first, so that its limit refuses at once
    rows = [(order, order - 1, combinat.count_descent_pairs(order)) for order in range(2, r)]
    note = "Each counts the pairs of descent sets of a permutation of n letters and its inverse: OEIS A380394."
    return Listing.of("r n pairs", [*rows, (r, r - 1, last)], note, r=r)


def _classes(r: int) -> Listing:
    fewest_classes = 1 << max(as_order(r) - 4, 0)  # of 2^(r−2) patterns, at most four are in one class
    require_listable(fewest_classes, r, "In Python, symmetry_classes is lazy.")
    table = combinat.delta_table(r)
    # The leading 0 lets the empty pattern of r = 2 be read as a number.
    rows = ((table[int(f"0{patterns[0]}", 2)], patterns) for patterns in combinat.symmetry_classes(r))
    return Listing.of("value patterns", rows, r=r)


def _residues(r: int, mod: int) -> Listing:
    counts = combinat.residue_counts(r, mod)
    divides = combinat.cyclotomic_divides(counts)
    note = f"Φ_{len(counts)} {'divides' if divides else 'does not divide'} the descent set polynomial Σ t^Δ."
    return Listing.of("residue count", enumerate(counts), note, r=r, mod=len(counts), cyclotomic_divides=divides)


_OF_ORDER_ALONE = {
    "inversions": _inversions,
    "extremes": _extremes,
    "classes": _classes,
    "cd-index": _cd_index,
    "peaks": _peaks,
    "cyclic": _cyclic,
    "descent-pairs": _descent_pairs,
}


def sequence(
    r: int, aspect: Aspect | Literal["delta"] = "delta", *, mod: int | None = None, power: int | None = None
) -> list[int]:
    """An aspect for every order from 2 to r, as the OEIS lists it: a sequence, or a triangle read by rows.

    Args:
        r: The highest order.
        aspect: "delta" for the tables themselves, or as for `structure`. Of the "extremes", the maxima are taken,
            and of "cyclic" the weights.
        mod, power: As for `structure`.

    Returns:
        The terms, for `b_file`.

    >>> sequence(4), sequence(7, "extremes")
    ([1, 1, 1, 1, 2, 2, 1], [1, 1, 2, 5, 16, 61])
    """

    def row(order: int) -> list[int]:
        if aspect == "delta":
            return list(combinat.delta_table(order))
        rows = structure(order, aspect, mod=mod, power=power).rows
        if aspect == "classes":
            return [value for value, _patterns in rows]
        if aspect == "extremes":
            return [value for extreme, value, _patterns in rows if extreme == "maximum"]
        return [value for *_labels, value in rows]

    if aspect == "cyclotomic":
        raise InputError(
            f"the cyclotomic factors are no sequence. Save them with {remedy('structure(…).save', '--out')}."
        )
    if aspect in ("power-sums", "descent-pairs"):  # these hold every order already
        return row(r)
    r = as_order(r)
    if aspect == "residues" and mod is not None:
        terms = r * as_integer("the modulus", mod, 1)
    elif aspect == "delta" and r <= _MAX_SEQUENCE_ORDER:
        terms = 2 ** (r - 1)
    else:
        terms = 0  # a limit on r comes before there are too many terms
    if r > _MAX_SEQUENCE_ORDER or terms > _MAX_TERMS:
        raise LimitError(f"a sequence stops at about {_MAX_TERMS:,} terms, and at r = {_MAX_SEQUENCE_ORDER}. Lower r.")
    last = row(r)  # first, so that an aspect's own limit refuses at once
    return [*(term for order in range(2, r) for term in row(order)), *last]


def b_file(terms: Iterable[int], offset: int = 1) -> str:
    """A sequence in the OEIS's b-file format.

    Args:
        terms: Its terms, as from `sequence`.
        offset: The index of the first.

    Returns:
        A line for each term, with its index and its value.

    >>> b_file([1, 2, 10])
    '1 1\\n2 2\\n3 10\\n'
    """
    return "".join(f"{index} {digits(operator.index(term))}\n" for index, term in enumerate(terms, offset))
