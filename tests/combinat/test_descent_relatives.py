"""Single cycles, peak sets and cyclic descent sets."""

from collections import Counter
from itertools import combinations, permutations
from math import factorial

import pytest

import combinat
import symbolic
from combinat import InputError, LimitError


def subsets(places):
    return [chosen for size in range(len(places) + 1) for chosen in combinations(places, size)]


def patterns(r):
    return [combinat.pattern_at(r, index) for index in range(1 << (r - 2))]


def peaks_of(gamma):
    return tuple(k + 2 for k in range(len(gamma)) if gamma[k : k + 2] == "01")


@pytest.mark.parametrize("letters", [*range(1, 10), pytest.param(10, marks=pytest.mark.slow)])
def test_single_cycles_agree_with_enumeration(letters):
    found = Counter()
    for rest in permutations(range(1, letters)):
        image = dict(zip((0, *rest), (*rest, 0), strict=True))
        found[combinat.inversion_indicator([image[k] for k in range(letters)])] += 1
    for gamma in patterns(letters + 1):
        assert combinat.delta_cycles(gamma) == found[tuple(map(int, gamma))]


@pytest.mark.parametrize("letters", [30, 105, 360])
def test_long_cycles_have_the_first_descents_of_permutations_with_a_letter_less(letters):
    """Elizalde's bijection, in "Descent sets of cyclic permutations"."""
    head = ("0111011" * letters)[: letters - 2]
    assert combinat.delta_cycles(head + "0") + combinat.delta_cycles(head + "1") == combinat.delta(head)


@pytest.mark.parametrize("letters", range(1, 8))
def test_peak_sets_agree_with_enumeration(letters):
    inner = range(2, letters)
    found = Counter(tuple(k for k in inner if w[k - 2] < w[k - 1] > w[k]) for w in permutations(range(letters)))
    assert combinat.peak_counts(letters + 1) == found
    for peaks in subsets(inner):
        assert combinat.count_with_peaks(letters + 1, peaks) == found[peaks]


def test_peak_sets_of_higher_orders_are_sums_of_delta():
    sums = Counter()
    for gamma, value in zip(patterns(14), combinat.delta_table(14), strict=True):
        sums[peaks_of(gamma)] += value
    assert combinat.peak_counts(14) == sums
    assert combinat.count_with_peaks(100, range(2, 99, 2)) == combinat.delta("01" * 49)


@pytest.mark.parametrize("r", range(2, 8))
def test_cyclic_descent_sets_agree_with_enumeration(r):
    places = range(1, r + 1)
    found = Counter(tuple(k for k in places if w[k - 1] > w[k % r]) for w in permutations(range(r)))
    for descents in subsets(places):
        assert combinat.count_with_cyclic_descents(r, descents) == found[descents]
    classes = Counter(combinat.cyclic_class(r, descents) for descents in found)
    assert classes == {each: each.sets for each in combinat.cyclic_classes(r)}
    assert all(each.permutations == found[each.cyclic_descents] for each in classes)


@pytest.mark.parametrize("r", range(2, 13))
def test_cyclic_classes_give_the_merged_weights(r):
    classes = combinat.cyclic_classes(r)
    assert {each.gamma: each.weight for each in classes} == symbolic.cumulant_formula(r, merge=True).terms
    assert sum(each.sets * each.permutations for each in classes) == factorial(r)


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (combinat.delta_cycles, ["0" * 9999], LimitError, "10,000"),
        (combinat.delta_with_inverse, ["01", "0"], InputError, "2 bits"),
        (combinat.delta_with_inverse, ["0" * 40, "0" * 40], LimitError, "41"),
        (combinat.count_descent_pairs, [21], LimitError, "r = 20"),
        (combinat.count_with_peaks, [6, [1]], InputError, "each side"),
        (combinat.count_with_peaks, [6, [5]], InputError, "each side"),
        (combinat.count_with_peaks, [6, [2, 2]], InputError, "twice"),
        (combinat.count_with_peaks, [2001, []], LimitError, "2,000"),
        (combinat.peak_counts, [25], LimitError, "24"),
        (combinat.count_with_cyclic_descents, [4, [5]], InputError, "from 1 to 4"),
        (combinat.count_with_cyclic_descents, [501, [1]], LimitError, "500"),
        (combinat.cyclic_class, [3, []], InputError, "both up and down"),
        (combinat.cyclic_class, [3, [1, 2, 3]], InputError, "both up and down"),
        (combinat.cyclic_classes, [19], LimitError, "18"),
    ],
)
def test_refusals(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)
