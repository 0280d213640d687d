import numpy as np
import pytest
import sympy
from systems import EXPECTED, case

import combinat
import numeric
import symbolic


@pytest.mark.parametrize("r", range(2, 11))
def test_the_recurrence_is_an_identity_in_noncommuting_letters(r):
    assert symbolic.recurrence_words(r) == symbolic.word_sum(combinat.delta_table_from_permutations(r))


@pytest.mark.parametrize("merge", [False, True])
def test_the_written_formula_evaluates_to_the_rate(merge):
    matrices, formula = case("paper"), symbolic.cumulant_formula(6, merge=merge)
    oscillator, angles = numeric.Oscillator(matrices["R"], matrices["M"]), (np.arange(600) + 0.5) * np.pi / 600
    frequencies, total = 3 / np.tan(angles), 0
    letters = {"Pi": np.array(matrices["Pi"])}
    letters |= {
        f"{name}(lambda)": oscillator.spectral_density(frequencies, bit) for bit, name in enumerate(["D", "D1"])
    }
    for term in formula.integrand.args:
        weight, factors = term.args_cnc()
        word = np.eye(4)
        for factor in factors:
            word = word @ letters[str(factor)]
        total += float(sympy.Mul(*weight)) * np.einsum("kii,k", word, 3 * np.pi / 600 / np.sin(angles) ** 2).real
    assert float(formula.prefactor) * total == pytest.approx(EXPECTED["paper"]["cumulant_rates"][5], rel=1e-10)
    assert (len(formula.terms) < 16) == merge


def test_the_merged_third_order_is_equation_141():
    formula = symbolic.cumulant_formula(3, "time", merge=True)
    assert str(formula.expression).startswith(
        "8*Integral(Tr(Pi*S(t_1 - t_2)*Pi*S(t_2 - t_3)*Pi*transpose(S(t_1 - t_3)))"
    )
    assert r"\Pi S(t_{1}-t_{2}) \Pi S(t_{2}-t_{3}) \Pi S(t_{1}-t_{3})^{\mathrm{T}}" in formula.latex()
