from collections import Counter
from itertools import product

import pytest

import combinat
from combinat.paths import count_driven_pairings, path_class


@pytest.mark.parametrize(("r", "telephone_number"), list(enumerate([1, 2, 10, 76, 764, 9496])))
def test_the_pairings_with_singletons_are_the_involutions(r, telephone_number):
    assert len(set(combinat.driven_pairings(r))) == count_driven_pairings(r) == telephone_number


@pytest.mark.parametrize("r", [1, 2, 3, 4])
def test_with_no_singleton_the_components_are_the_papers_cycles(r):
    for kappa in combinat.regular_pairings(r):
        parts = combinat.components(list(zip(kappa[::2], kappa[1::2], strict=True)))
        assert tuple(part.factors for part in parts) == combinat.cycles(combinat.image(kappa))


@pytest.mark.parametrize("r", [2, 3, 4, 5])
def test_a_path_has_the_weight_of_the_next_order(r):
    found = map(combinat.components, combinat.driven_pairings(r))
    expected = Counter()
    for gamma in map("".join, product("01", repeat=r - 1)):
        expected[path_class(gamma)] += 2 ** (r - 1) * combinat.delta(gamma)
    assert Counter(parts[0].word for parts in found if len(parts) == 1 and parts[0].is_path) == expected


@pytest.mark.parametrize("blocks", [[(1,)], [(1, 2, 3), (4,)], [(1, 1)], [(), (1, 2)]])
def test_blocks_must_split_the_points(blocks):
    with pytest.raises(combinat.InputError, match="pairs and singletons"):
        combinat.components(blocks)
