import random
from collections import Counter
from fractions import Fraction
from itertools import pairwise, permutations, product
from math import comb, factorial

import numpy as np
import pytest

import combinat
from combinat import InputError, LimitError, delta, delta_table, pattern_at


@pytest.mark.parametrize("r", range(2, 8))
def test_all_routes_agree(r):
    table = delta_table(r).tolist()
    assert table == combinat.delta_table_from_pairings(r).tolist()
    assert table == combinat.delta_table_from_permutations(r).tolist()
    assert table == [delta(gamma) for gamma in product((0, 1), repeat=r - 2)]
    assert {type(value) for value in table} == {int}


def test_published_values():
    assert sum(delta_table(11) ** 2) == 57186502912  # OEIS A060350
    assert sum(delta_table(19) ** 2) == 1543536018434416280510332928
    zigzag = [1, 1, 2, 5, 16, 61, 272, 1385, 7936, 50521]  # OEIS A000111
    assert [combinat.extremes(r).maximum for r in range(2, 12)] == zigzag
    assert combinat.sums_by_inversions(8) == [1, 120, 1191, 2416, 1191, 120, 1]  # OEIS A008292
    odd_shares = [Fraction(sum(delta_table(n + 1) % 2), 2 ** (n - 1)) for n in (3, 7, 15)]
    assert odd_shares == [Fraction(1, 2), Fraction(1, 2), Fraction(29, 64)]
    assert combinat.cd_index(6) == {"cccc": 1, "ccd": 3, "cdc": 5, "dcc": 3, "dd": 4}  # OEIS A342908


@pytest.mark.parametrize(("r", "dtype"), [(24, np.int64), (25, object)])
def test_largest_tables_do_not_wrap(r, dtype):
    table = delta_table(r, dtype=dtype)
    for index in [*random.Random(0).sample(range(len(table)), 50), len(table) // 3]:
        assert table[index] == delta(pattern_at(r, index))
    assert sum(table.tolist()) == factorial(r - 1)


def test_long_patterns_are_exact_and_print():
    assert delta("0" * 400 + "1" + "0" * 598) == comb(1000, 401) - 1
    gamma = "".join(random.Random(3).choices("01", k=301))
    index = combinat.pattern_index(gamma)
    assert delta(gamma) == combinat.delta_window(303, index, index + 1)[0]
    assert type(delta(gamma)) is int
    assert str(combinat.Table.of(["n"], [[10**5000]])).endswith("1" + "0" * 5000)


def test_windows_and_envelopes_match_the_table():
    generator = random.Random(1)
    for _ in range(200):
        r = generator.randint(2, 14)
        table = delta_table(r).tolist()
        start, stop = sorted(generator.sample(range(len(table) + 1), 2))
        assert combinat.delta_window(r, start, stop).tolist() == table[start:stop]
        edges, minima, maxima = combinat.delta_envelope(r, start, stop, bins=generator.randint(1, 9))
        assert (edges[0], edges[-1]) == (start, stop)
        assert minima == [min(table[low:high]) for low, high in pairwise(edges)]
        assert maxima == [max(table[low:high]) for low, high in pairwise(edges)]


def test_window_far_past_memory():
    window = combinat.delta_window(60, 10**15, 10**15 + 4096)
    assert len(window) == 4096
    assert all(window[k] == delta(pattern_at(60, 10**15 + k)) for k in range(0, 4096, 65))


@pytest.mark.parametrize("r", range(2, 12))
def test_structure_matches_the_table(r):
    table = {pattern_at(r, index): value for index, value in enumerate(delta_table(r))}
    assert [combinat.pattern_index(gamma) for gamma in table] == list(range(len(table)))
    sums = [sum(value for gamma, value in table.items() if gamma.count("1") == k) for k in range(r - 1)]
    assert combinat.sums_by_inversions(r) == sums

    extremes = combinat.extremes(r)
    assert extremes.minimum_at == tuple(gamma for gamma in table if table[gamma] == min(table.values()))
    assert extremes.maximum_at == tuple(gamma for gamma in table if table[gamma] == max(table.values()))

    classes = list(combinat.symmetry_classes(r))
    assert sorted(gamma for members in classes for gamma in members) == list(table)
    assert all(len({table[gamma] for gamma in members}) == 1 for members in classes)

    expanded = Counter()
    for word, weight in combinat.cd_index(r).items():
        for parts in product(*({"c": ("0", "1"), "d": ("01", "10")}[letter] for letter in word)):
            expanded["".join(parts)] += weight
    assert expanded == table


def test_permutations_of_each_pattern():
    for gamma in [(), *product((0, 1), repeat=5)]:
        letters = range(1, len(gamma) + 2)
        expected = [c for c in permutations(letters) if combinat.inversion_indicator(c) == gamma]
        assert list(combinat.permutations_with_pattern(gamma)) == expected


def test_sampled_permutations_are_seeded_and_uniform():
    draws = combinat.sample_permutations("0110", 5500, seed=2)
    assert draws == combinat.sample_permutations("0110", 5500, seed=2)
    counts = Counter(draws)
    assert set(counts) == set(combinat.permutations_with_pattern("0110"))
    assert sum((count - 500) ** 2 / 500 for count in counts.values()) < 29.6  # χ², 10 degrees, p = 0.001
    (long,) = combinat.sample_permutations("011" * 40, 1, seed=0)
    assert combinat.inversion_indicator(long) == (0, 1, 1) * 40


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: delta("012"), InputError, "'2' at position 3"),
        (lambda: delta([0, 0.5]), InputError, "0.5 at position 2"),
        (lambda: delta(110), InputError, "string"),
        (lambda: delta("0" * 10**5), LimitError, "10,000"),
        (lambda: delta_table(1), InputError, "at least 2"),
        (lambda: delta_table(25, dtype=np.int64), LimitError, "int64 cannot hold"),
        (lambda: delta_table(9, dtype=np.int8), LimitError, "int8 cannot hold"),
        (lambda: delta_table(9, dtype=float), InputError, "dtype"),
        (lambda: delta_table(60), LimitError, "2\\^58 entries.*window"),
        (lambda: combinat.delta_window(5, 3, 9), InputError, "stop ≤ 2\\^3"),
        (lambda: combinat.delta_window(60, 0, 10**12), LimitError, "envelope"),
        (lambda: combinat.delta_table_from_permutations(12), LimitError, "39,916,800"),
        (lambda: combinat.cd_index(40), LimitError, "limit"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
