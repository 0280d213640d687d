from math import factorial

import numpy as np
import pytest
import sympy

import combinat
import symbolic
from qumulant import listings


def test_the_polynomials_are_the_series_of_a_logarithm():
    x, moments = sympy.Symbol("x"), sympy.symbols("mu_1:6")
    logarithm = sympy.log(1 + sum(mu * x**k / factorial(k) for k, mu in enumerate(moments, start=1)))
    for r in range(1, 6):
        assert symbolic.cumulant_polynomial(r) == logarithm.diff(x, r).subs(x, 0).expand()


@pytest.mark.parametrize("r", [*range(1, 8), pytest.param(8, marks=pytest.mark.slow)])
def test_the_cycles_cancel(r):
    result = symbolic.cancellation(r)
    assert result.cancels
    assert (result.pairings, result.monocyclic) == (combinat.count_pairings(r), 2 ** (r - 1) * factorial(r - 1))
    assert sympy.total_degree(result.moment) == r
    assert sympy.total_degree(result.cumulant) == 1


def test_any_wrong_multiplicity_leaves_a_remainder():
    counts = combinat.image_multiplicities(4)
    for nu in counts:
        result = symbolic.cancellation(4, multiplicities=counts | {nu: counts[nu] + 1})
        assert not result.cancels
        assert sympy.total_degree(result.remainder) == len(combinat.cycles(nu))
    assert "FAILS" in str(result)


def test_the_cancellation_shows_its_terms():
    result = symbolic.cancellation(3)
    assert ("2", "w_0*w_01", "6", "-6", "0", "0") in result.table().rows
    assert r"\mathbf{K}_{3}(\varphi) &= 4 w_{001} + 4 w_{011}" in result.latex()


@pytest.mark.parametrize("r", range(1, 7))
def test_the_count_by_type_is_the_enumeration_with_its_words_forgotten(r):
    enumerated, counted = symbolic.cancellation(r), symbolic.cancellation_by_type(r)
    lengths = {word: sympy.Symbol(f"c_{len(word.name) - 2}") for word in enumerated.moment.free_symbols}
    assert [x.xreplace(lengths) for x in (enumerated.moment, enumerated.correction)] == [
        counted.moment,
        counted.correction,
    ]
    assert (counted.pairings, counted.monocyclic) == (enumerated.pairings, enumerated.monocyclic)


@pytest.mark.parametrize("r", [16, pytest.param(30, marks=pytest.mark.slow)])
def test_the_cancellation_far_past_enumeration(r):
    result = symbolic.cancellation_by_type(r)
    assert (result.cancels, result.pairings) == (True, sympy.factorial2(2 * r - 1))


def test_a_numpy_integer_as_the_order_does_not_wrap():
    assert symbolic.cancellation_by_type(np.int64(18)).cancels
    assert symbolic.driven_cancellation(np.int8(5)).cancels
    assert combinat.delta_envelope(np.int8(12)) == combinat.delta_envelope(12)
    assert listings.pairings(np.int64(22), limit=1).rows == listings.pairings(22, limit=1).rows


def test_each_term_is_followed_from_the_moment_to_the_cumulant():
    result = symbolic.cancellation(5)
    for term, count in result.moment.as_coefficients_dict().items():
        followed = symbolic.follow_term(5, str(term))
        assert (followed.term, followed.steps[0].occurrences) == (term, count)
        assert followed.total == result.cumulant.as_coefficients_dict().get(term, 0)
    assert symbolic.follow_term(30, [13, 7, 7, 2, 1]).total == 0
    for term in ("w_10*w_0", "w_0*c_2", "__import__('os')", [], [33]):
        with pytest.raises(symbolic.InputError):
            symbolic.follow_term(3, term)
