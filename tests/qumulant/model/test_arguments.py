"""An array where one value belongs is named as the cause, and an array of no dimensions is its number."""

import numpy as np
import pytest
import sympy
from sympy.physics.quantum import Commutator, boson

import numeric
from qumulant import InputError, Model, load_model, sweep
from symbolic import dagger, ladder_operators, thermal_bath

a, b = ladder_operators("a b")
CAVITY = load_model("cavity")
STILL = load_model("cavity", nbar=0)
CALLS = {
    "rates": (CAVITY.rates, {"order": 2, "method": "recurrence", "horizon": 1, "rtol": 0.1}),
    "exact_rates": (CAVITY.exact_rates, {"order": 2}),
    "qef": (lambda **x: CAVITY.qef(0.1, **x), {"horizon": 1, "rtol": 0.1}),
    "qef_report": (lambda **x: CAVITY.qef_report(0.1, **x), {"order": 3, "horizon": 1, "rtol": 0.1}),
    "probability": (lambda **x: STILL.probability(1, **x), {"horizon": 1, "tail": "upper", "resolution": 1, "rtol": 1}),
    "counts": (lambda **x: CAVITY.counts("a_out", **x), {"order": 2, "method": "lyapunov", "horizon": 1, "rtol": 1}),
    "distribution": (lambda **x: CAVITY.count_distribution("a_out", **x), {"horizon": 1}),
    "load_model": (lambda **x: load_model("cavity", **x), {"nbar": 2, "drive": 1, "hbar": 1, "ordering": "qqpp"}),
    "operators": (lambda **x: Model.from_operators([a], 0, [a], a * dagger(a), **x), {"hbar": 2, "ordering": "qqpp"}),
    "thermal_bath": (lambda **x: thermal_bath(a, **x), {"rate": 1, "occupation": 2}),
    "sweep": (lambda **x: sweep("cavity", {"nbar": [1]}, **x), {"order": 1, "horizon": 1}),
    "density": (lambda **x: CAVITY.oscillator.spectral_density(0, **x), {"gamma": 1}),
    "variance": (lambda **x: numeric.cost_variance(CAVITY.oscillator, CAVITY.Pi, **x), {"horizon": 1}),
}
ARGUMENTS = [(call, name) for call, (_, arguments) in CALLS.items() for name in arguments]


@pytest.mark.parametrize(("call", "name"), ARGUMENTS)
def test_an_array_for_one_value(call, name):
    function, arguments = CALLS[call]
    with pytest.raises(InputError, match=f"{name} must"):
        function(**arguments | {name: np.array([arguments[name]] * 3)})
    if not isinstance(arguments[name], str):
        assert str(function(**arguments | {name: np.array(arguments[name])})) == str(function(**arguments))


@pytest.mark.parametrize(
    "closed",
    [np.sqrt(0) * a, a * 0, sympy.sqrt(0) * a, 1j * (0.0 * a) / 2, -(0 * a) * sympy.sqrt(2), dagger(0 * dagger(a))],
)
def test_a_channel_keeps_its_name_when_its_rate_is_zero(closed):
    model = Model.from_operators([a], closed * dagger(a), [closed, *thermal_bath(a, 1, 1), 3**0.5 * a], dagger(a) * a)
    assert model.channels == ("a_out1", "a_out2", "a_in", "a_out3")
    assert model.counts(["a_out1", "a_out2"], 1).values == pytest.approx([0, 0.5])


def test_names_do_not_depend_on_any_rate():
    for rates in np.ndindex(2, 2, 2):
        jumps = [a, rates[0] * b, rates[1] * dagger(a) / 2, *thermal_bath(b, rates[2], 0), b, a]
        names = Model.from_operators([a, b], 0, jumps, dagger(a) * a).channels
        assert names == ("a_out1", "b_out1", "a_in", "b_out2", "b_in", "b_out3", "a_out2")


def test_a_zero_that_has_lost_its_operator_is_warned_of():
    with pytest.warns(numeric.AccuracyWarning, match="operator 1 is a plain zero.* c1, a_out1, a_out2"):
        Model.from_operators([a], 0, [0 * (2 * a), a, a], dagger(a) * a)


def test_our_ladder_operators_are_still_sympys():
    theirs = boson.BosonOp("a")
    assert (a == theirs, theirs == a, {a: 1}[theirs], a != b, 0 * a == 0, 0 * a + b == b) == (True,) * 6
    assert Commutator(a, dagger(theirs)).doit() == 1
    assert Model.from_operators([theirs], 0, [a], dagger(theirs) * a).exact_rates(1).values == (sympy.S.Half,)


def test_roots_of_symbols_whose_sign_is_not_known():
    eta, omega, T = sympy.symbols("eta omega T", positive=True)
    ports = [sympy.sqrt(eta) * a, sympy.sqrt(1 - eta) * a]
    model = Model.from_operators([a], sympy.I * (dagger(a) ** 2 - a**2) / 8, ports, dagger(a) * a)
    assert model.exact_counts([1, 0], 1).values == (eta / 6,)
    with pytest.raises(InputError, match=r"sqrt\(1 - eta\) has no value for eta = 2"):
        model.replace(eta=2)
    bose = 1 / (sympy.exp(omega / T) - 1)
    warm = Model.from_operators([a], omega * dagger(a) * a, thermal_bath(a, eta, bose), dagger(a) * a)
    assert sympy.simplify(warm.exact_rates(2).values[1] - 2 * bose * (bose + 1) / eta) == 0
    with pytest.raises(InputError, match="Declare x with real=True"):
        Model.from_operators([a], 0, [sympy.sqrt(eta - sympy.Symbol("x")) * a], dagger(a) * a)
