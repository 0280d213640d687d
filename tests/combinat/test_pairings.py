from collections import Counter
from itertools import islice, permutations
from math import factorial

import networkx
import pytest

import combinat
from combinat import InputError, LimitError


@pytest.mark.parametrize("r", range(7))
def test_pairings_are_regular_distinct_and_complete(r):
    pairings = list(combinat.regular_pairings(r))
    assert pairings == sorted(set(pairings))
    assert len(pairings) == combinat.count_pairings(r) == factorial(2 * r) // (factorial(r) * 2**r)
    for kappa in pairings:
        assert sorted(kappa) == list(range(1, 2 * r + 1))
        assert list(kappa[::2]) == sorted(kappa[::2])
        assert all(j < k for j, k in zip(kappa[::2], kappa[1::2], strict=True))


def test_listings_are_lazy():
    assert next(combinat.regular_pairings(1500)) == tuple(range(1, 3001))
    assert len(combinat.cycles(combinat.image(next(combinat.monocyclic_pairings(60))))) == 1
    assert len(list(islice(combinat.permutations_with_pattern("01" * 50), 3))) == 3
    assert len(next(combinat.pairings_with_cycle(range(1, 201)))) == 400
    assert next(combinat.symmetry_classes(100)) == ("0" * 98, "1" * 98)


@pytest.mark.parametrize("r", range(1, 6))
def test_cycles_are_the_components_of_the_multigraph(r):
    for kappa in combinat.regular_pairings(r):
        graph, cycles = combinat.pairing_graph(kappa), combinat.cycles(combinat.image(kappa))
        assert set(map(frozenset, cycles)) == set(map(frozenset, networkx.connected_components(graph)))
        steps = Counter(frozenset((c[k - 1], c[k])) for c in cycles for k in range(len(c)))
        assert steps == Counter(map(frozenset, graph.edges()))


@pytest.mark.parametrize("r", range(1, 7))
def test_counts_by_image_and_cycle_type_match_enumeration(r):
    images = Counter(map(combinat.image, combinat.regular_pairings(r)))
    assert list(combinat.image_multiplicities(r).items()) == list(images.items())
    types = Counter(tuple(sorted(map(len, combinat.cycles(nu)), reverse=True)) for nu in images.elements())
    assert combinat.cycle_type_counts(r) == types


def test_cycle_types_sum_to_all_pairings_far_past_enumeration():
    assert sum(combinat.cycle_type_counts(30).values()) == combinat.count_pairings(30)


@pytest.mark.parametrize("r", range(1, 6))
def test_monocyclic_pairings_and_those_of_each_cycle(r):
    single = [kappa for kappa in combinat.regular_pairings(r) if len(combinat.cycles(combinat.image(kappa))) == 1]
    assert list(combinat.monocyclic_pairings(r)) == single
    for rest in permutations(range(2, r + 1)):
        expected = [kappa for kappa in single if combinat.cycles(combinat.image(kappa)) == ((1, *rest),)]
        assert sorted(combinat.pairings_with_cycle((1, *rest))) == expected
        assert sorted(combinat.pairings_with_cycle((*rest, 1))) == expected


def test_sampled_pairings_are_seeded_and_uniform():
    draws = combinat.sample_pairings((1, 4, 2, 3), 4000, seed=1)
    assert draws == combinat.sample_pairings((1, 4, 2, 3), 4000, seed=1)
    counts = Counter(draws)
    assert set(counts) == set(combinat.pairings_with_cycle((1, 4, 2, 3)))
    assert sum((count - 500) ** 2 / 500 for count in counts.values()) < 24.3  # χ², 7 degrees, p = 0.001


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: combinat.regular_pairings(-1), InputError, "at least 0"),
        (lambda: combinat.regular_pairings(2.0), InputError, "integer"),
        (lambda: combinat.image((1, 1)), InputError, "once"),
        (lambda: combinat.cycles((1, 2, 3, 4)), InputError, "use image"),
        (lambda: combinat.pairings_with_cycle((1, 3)), InputError, "once"),
        (lambda: combinat.image_multiplicities(9), LimitError, "34,459,425 pairings"),
        (lambda: combinat.cycle_type_counts(51), LimitError, "count_pairings_of_type"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
