"""A descent set with the inverse's, against enumeration and against a route that has no tableaux.

`python tests/combinat/test_descent_pairs.py 18` compares the two routes to A380394 for up to 18 letters.
"""

import sys
from collections import Counter
from functools import cache
from itertools import permutations, product

import numpy as np
import pytest

import combinat


@cache
def remainders(rows, taken):
    """What is left of the row sums, as partitions, after each way to fill one column with the sum `taken`."""
    if not rows:
        return Counter() if taken else Counter({(): 1})
    found = Counter()
    for entry in range(min(rows[0], taken) + 1):
        for rest, ways in remainders(rows[1:], taken - entry).items():
            found[tuple(sorted(part for part in (rows[0] - entry, *rest) if part))] += ways
    return found


@cache
def matrices(rows, columns):
    """The matrices of whole numbers with these sums. As many permutations have both descent sets within the cuts."""
    if not columns:
        return 1
    return sum(ways * matrices(rest, columns[:-1]) for rest, ways in remainders(rows, columns[-1]).items())


def pairs_by_matrices(letters):
    """Count the permutations of every pair of sets by inclusion and exclusion, and see how many counts are not 0."""
    patterns = ["".join(bits) for bits in product("01", repeat=letters - 1)]
    runs = [tuple(sorted(combinat.composition(gamma))) for gamma in patterns]
    partitions = {parts: k for k, parts in enumerate(sorted(set(runs)))}
    signed = np.zeros((len(patterns), len(partitions)), dtype=np.int32)
    signed[range(len(patterns)), [partitions[parts] for parts in runs]] = 1
    for place in range(letters - 1):
        halves = signed.reshape(1 << place, 2, -1)
        halves[:, 1] -= halves[:, 0]
    # A pattern and its mirror image have the same row, so each is taken once.
    kept = [k for k, gamma in enumerate(patterns) if gamma <= gamma[::-1]]
    repeats = np.array([1 if patterns[k] == patterns[k][::-1] else 2 for k in kept])
    descents = np.array([patterns[k].count("1") for k in kept])
    signed = signed[kept]
    within = np.array([[matrices(rows, columns) for columns in partitions] for rows in partitions], dtype=np.int64)
    one_side = signed @ within  # int64 may wrap on the way, but each result is at most a Δ
    # Complementing both sets keeps the count, so the second set can be the one with fewer descents.
    few = 2 * descents <= letters - 1
    weights = (repeats * np.where(2 * descents == letters - 1, 1, 2))[few]
    other_side = signed[few].astype(float)
    one_side = one_side.astype(float)
    assert (np.abs(other_side) @ one_side.max(axis=0)).max() < 2**52  # so doubles hold every partial sum exactly
    total = 0
    for start in range(0, len(kept), 512):
        counts = one_side[start : start + 512] @ other_side.T
        assert counts.min() >= 0
        total += int(repeats[start : start + 512] @ np.where(counts > 0, weights, 0).sum(axis=1))
    return total


@pytest.mark.parametrize("letters", range(1, 8))
def test_each_pair_agrees_with_enumeration(letters):
    found = Counter(
        (combinat.inversion_indicator(word), combinat.inversion_indicator([word.index(k) for k in range(letters)]))
        for word in permutations(range(letters))
    )
    for pair in product(product((0, 1), repeat=letters - 1), repeat=2):
        assert combinat.delta_with_inverse(*pair) == found[pair]
    assert combinat.count_descent_pairs(letters + 1) == len(found)


def test_a_long_pair_agrees_with_inclusion_and_exclusion():
    def subsets(places):
        for choice in product((False, True), repeat=len(places)):
            gamma = combinat.pattern_of_descents(25, [k for k, kept in zip(places, choice, strict=True) if kept])
            yield (-1) ** choice.count(False), combinat.composition(gamma)

    first, second = [3, 4, 11, 19], [6, 13, 14, 20]
    expected = sum(a * b * matrices(rows, columns) for a, rows in subsets(first) for b, columns in subsets(second))
    assert combinat.delta_with_inverse(*(combinat.pattern_of_descents(25, x) for x in (first, second))) == expected > 0


def test_the_known_terms_of_a380394():
    known = [1, 2, 6, 22, 94, 426, 1938, 8724, 38724, 169438, 731390, 3119052, 13162228]
    assert [combinat.count_descent_pairs(letters + 1) for letters in range(1, 14)] == known


@pytest.mark.parametrize("letters", [9, 10, *(pytest.param(n, marks=pytest.mark.slow) for n in (14, 15, 16))])
def test_a380394_by_a_second_route(letters):
    assert combinat.count_descent_pairs(letters + 1) == pairs_by_matrices(letters)


if __name__ == "__main__":
    for letters in range(1, int(sys.argv[1]) + 1):
        by_tableaux, by_matrices = combinat.count_descent_pairs(letters + 1), pairs_by_matrices(letters)
        print(letters, by_tableaux, by_matrices, flush=True)
        assert by_tableaux == by_matrices
