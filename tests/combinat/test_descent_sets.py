from collections import Counter
from itertools import combinations, permutations

import pytest
from flint import fmpz_poly

import combinat
from combinat import InputError, LimitError


@pytest.mark.parametrize("letters", range(1, 8))
def test_each_relative_of_delta_agrees_with_enumeration(letters):
    found = Counter(
        (frozenset(k for k in range(1, letters) if word[k - 1] > word[k]), sum(a > b for a, b in combinations(word, 2)))
        for word in permutations(range(letters))
    )
    for descents in {descents for descents, _ in found}:
        gamma = combinat.pattern_of_descents(letters + 1, descents)
        assert set(combinat.descent_set(gamma)) == descents
        assert combinat.pattern_of_composition(combinat.composition(gamma)) == gamma
        by_inversions = {k: count for (places, k), count in found.items() if places == descents}
        assert {k: count for k, count in enumerate(combinat.q_delta(gamma)) if count} == by_inversions
        assert combinat.delta_within(gamma) == sum(count for (places, _), count in found.items() if places <= descents)
        polynomial = combinat.descent_polynomial(descents)
        assert sum(c * letters**k for k, c in enumerate(polynomial)) == sum(by_inversions.values())


def test_long_patterns():
    gamma = "0110100110010110" * 3
    assert sum(combinat.q_delta(gamma)) == combinat.delta(gamma)
    polynomial = combinat.descent_polynomial(combinat.descent_set(gamma))
    assert sum(c * 149**k for k, c in enumerate(polynomial)) == combinat.delta(gamma + "0" * 100)


@pytest.mark.parametrize("modulus", [1, 2, 3, 12, 999_983])
def test_residues_agree_with_the_table(modulus):
    for r in (2, 3, 4, 9, 14):
        counts = {residue: count for residue, count in enumerate(combinat.residue_counts(r, modulus)) if count}
        assert counts == Counter(combinat.delta_table(r) % modulus)


def test_the_published_numbers_of_odd_entries():
    """MathOverflow question 419698, and arXiv:0705.2451 for 31 letters."""
    odd = [1, 2, 2, 8, 8, 16, 32, 128, 128, 256, 512, 1024, 2048, 4096, 7424]
    assert [combinat.residue_counts(n + 1, 2)[1] for n in range(1, 16)] == odd
    assert combinat.residue_counts(32, 2)[1] == 3991 * 2**17


@pytest.mark.parametrize("r", range(2, 10))
def test_cyclotomic_factors_agree_with_dividing_the_polynomial(r):
    counts, factors = Counter(combinat.delta_table(r)), Counter()
    polynomial = fmpz_poly([counts[k] for k in range(max(counts) + 1)])
    for m in range(1, 61):
        while polynomial % fmpz_poly.cyclotomic(m) ** (factors[m] + 1) == 0:
            factors[m] += 1
    assert combinat.cyclotomic_factors(r, 60) == factors


def test_the_published_cyclotomic_factors():
    """arXiv:1408.6858: Φ₄ for a power of two letters, and Φ_2p for a prime with two or three ones in binary."""
    assert all(combinat.cyclotomic_divides(combinat.residue_counts(n + 1, m)) for n, m in [(16, 4), (19, 38), (26, 26)])
    assert not combinat.cyclotomic_divides(combinat.residue_counts(16, 2))


def test_power_sums():
    assert combinat.power_sums(10, 2) == [1, 2, 10, 88, 1216, 24176, 654424, 23136128, 1035227008]  # A060350
    for power in (1, 2, 3, 4, 9):
        assert combinat.power_sums(17, power) == [sum(combinat.delta_table(r) ** power) for r in range(2, 18)]
    residues = combinat.residue_counts(28, 7)
    assert combinat.power_sums(28, 3)[-1] % 7 == sum(count * k**3 for k, count in enumerate(residues)) % 7


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (combinat.delta, [{1}], InputError, "a set has no order"),
        (combinat.symmetry_class, [frozenset()], InputError, "pattern_of_descents"),
        (combinat.pattern_of_descents, [6, [5]], InputError, "from 1 to 4"),
        (combinat.pattern_of_descents, [6, [0]], InputError, "at least 1"),
        (combinat.pattern_of_descents, [6, [2, 2]], InputError, "twice"),
        (combinat.pattern_of_descents, [6, "23"], InputError, "list of integers"),
        (combinat.pattern_of_composition, [{1, 2}], InputError, "in order"),
        (combinat.q_delta, ["0" * 149], LimitError, "150"),
        (combinat.descent_polynomial, [[10**9]], LimitError, "300"),
        (combinat.residue_counts, [37, 2], LimitError, "36"),
        (combinat.cyclotomic_factors, [25], LimitError, "cyclotomic_divides"),
        (combinat.power_sums, [108, 3], LimitError, "107"),
    ],
)
def test_refusals(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)
