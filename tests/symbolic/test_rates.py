from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import I, Rational, sqrt
from systems import EXPECTED, case

import numeric
import symbolic
from symbolic import ExactOscillator, InputError, LimitError, ThermalState, dagger, exact_rates

kappa, epsilon, n, m, omega = sympy.symbols("kappa epsilon n m omega", positive=True)
x, y, z = sympy.symbols("x y z", real=True)
a, b = symbolic.ladder_operators("a b")


@pytest.mark.parametrize("name", EXPECTED)
def test_exact_rates_of_the_reference_cases(name):
    matrices = case(name)
    rates = exact_rates(ExactOscillator(matrices["R"], matrices["M"]), matrices["Pi"], 8)
    assert [float(value) for value in rates.values] == EXPECTED[name]["cumulant_rates"]
    for text, expected in zip(rates.texts(), EXPECTED[name].get("exact_rates", []), strict=False):
        assert text == expected


def test_closed_forms_and_their_conditions():
    amplifier = symbolic.build_oscillator([a], I * epsilon / 2 * (dagger(a) ** 2 - a**2), [sqrt(kappa) * a])
    rates = exact_rates(amplifier, sympy.eye(2), 6)
    assert rates.conditions == (kappa - 2 * epsilon > 0,)
    assert sympy.denom(rates.values[5]) == (kappa - 2 * epsilon) ** 11 * (kappa + 2 * epsilon) ** 11
    values = [float(value.subs({kappa: 2, epsilon: Rational(1, 2)})) for value in rates.values]
    assert values == EXPECTED["amplifier"]["cumulant_rates"][:6]

    cavity = symbolic.build_oscillator([a], omega * dagger(a) * a, symbolic.thermal_bath(a, kappa, n))
    rates, instant = exact_rates(cavity, sympy.eye(2) / 2, 6), ThermalState([n]).cumulants(sympy.eye(2) / 2, 6)
    assert not rates.conditions
    for r in range(6):
        assert (rates.values[r] * kappa**r).expand() == sympy.binomial(2 * r, r) * instant[r]


def test_symbols_in_denominators_and_irrational_entries():
    oscillator = ExactOscillator([[1 / m, sqrt(2) / 4], [sqrt(2) / 4, m]], sympy.eye(2), [[0, n / 2], [-n / 2, 0]])
    Pi, point = sympy.Matrix([[1 / n, 0], [0, sympy.cos(1)]]), {m: 3, n: 2}
    expected = numeric.cumulant_rates(
        numeric.Oscillator(*(X.subs(point) for X in (oscillator.R, oscillator.M, oscillator.Theta))), Pi.subs(point), 3
    )
    values = [float(value.subs(point)) for value in exact_rates(oscillator, Pi, 3).values]
    np.testing.assert_allclose(values, expected.values, rtol=1e-12)


def test_the_state_space_form_recovers_the_oscillator():
    matrices = case("paper")
    oscillator = ExactOscillator(
        matrices["R"], matrices["M"], [[0, 3, 1, 0], [-3, 0, 0, 2], [-1, 0, 0, 0], [0, -2, 0, 0]]
    )
    assert ExactOscillator.from_state_space(oscillator.A, oscillator.B) == oscillator


def test_long_rationals_print():
    rates = exact_rates(
        ExactOscillator([[0, Fraction(1, 10**900)], [Fraction(1, 10**900), 0]], np.eye(2)), np.eye(2), 2
    )
    assert len(rates.texts()[1].split("/")[1]) > 4300
    assert "e-1800" in str(rates)


def test_the_builder_follows_the_conventions():
    H = 2 * dagger(a) * a + 0.3j * (dagger(a) * b - dagger(b) * a) + 0.2 * (a * b + dagger(a * b))
    lindblad, observable, results = (
        [a + 0.5j * b, *symbolic.thermal_bath(b, 2, 0.25)],
        b * dagger(b) + dagger(a) * a,
        set(),
    )
    for options in [{}, {"ordering": "qpqp"}, {"hbar": 2}]:
        Pi, constant = symbolic.build_observable([a, b], observable, **options)
        results.add((exact_rates(symbolic.build_oscillator([a, b], H, lindblad, **options), Pi, 2).values, constant))
    assert len(results) == 1
    assert constant == 0
    assert symbolic.build_oscillator([a, b], H, lindblad, ordering="qpqp").Theta[0, 1] == Rational(1, 2)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: symbolic.cancellation(9), LimitError, "34,459,425"),
        (lambda: symbolic.cumulant_formula(15), LimitError, "2\\^13"),
        (lambda: symbolic.cumulant_formula(3, "space"), InputError, "domain"),
        (lambda: ThermalState([n]).cumulants(np.eye(2), 9), LimitError, "gaussian_cumulants"),
        (lambda: ThermalState([n]).cumulants([[x, 0], [0, 1]], 2), InputError, "not a polynomial"),
        (lambda: ExactOscillator([["x", 0], [0, 1]], np.eye(2)), InputError, "numbers or SymPy"),
        (lambda: ExactOscillator([[1, x], [y, 1]], np.eye(2)), InputError, "symmetric"),
        (lambda: ExactOscillator(np.eye(2), np.eye(2), np.zeros((2, 2))), InputError, "singular"),
        (lambda: exact_rates(ExactOscillator([[0, 2], [2, 0]], np.eye(2)), np.eye(2), 2), InputError, "Hurwitz"),
        (lambda: exact_rates(ExactOscillator(np.eye(2), np.zeros((2, 2))), np.eye(2), 2), InputError, "Hurwitz"),
        (lambda: exact_rates(ExactOscillator(np.eye(2), np.eye(2)), np.eye(2), 900), LimitError, "recurrence"),
        (lambda: symbolic.build_observable([a], a + dagger(a)), InputError, "build_cost"),
        (lambda: symbolic.build_oscillator([a], dagger(a) ** 2 * a**2, [a]), InputError, "quadratic"),
        (lambda: symbolic.build_oscillator([a], a**2, [a]), InputError, "Hermitian"),
        (lambda: symbolic.build_oscillator([a], 1e-15 * a**2 + 1e9, [a]), InputError, "Hermitian"),
        (lambda: symbolic.build_oscillator([a], 0, [b]), InputError, "given modes"),
        (lambda: symbolic.build_oscillator([a], 0, [a**2]), InputError, "linear"),
        (lambda: symbolic.build_oscillator([a], 0, [sqrt(sympy.Symbol("z")) * a]), InputError, "positive=True"),
        (lambda: symbolic.thermal_bath(a, -1, 0), InputError, "negative"),
    ],
)
def test_bad_requests(call, error, message):
    with pytest.raises(error, match=message):
        call()
