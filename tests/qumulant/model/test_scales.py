"""Optical frequencies beside mechanical decay rates, and conventions that are easily missed."""

import numpy as np
import pytest
import sympy
from systems import case

import numeric
from qumulant import InputError, Model, UnstableError, load_model, sweep
from symbolic import dagger, ladder_operators

a, b = ladder_operators("a b")
OPTICAL = {"detuning": -1.2e15, "omega_m": 6e6, "g": 0, "kappa": 1e6, "gamma": 10, "nbar": 100}

pytestmark = pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")


@pytest.mark.parametrize("detuning", [1e9, 1e11, 1e12])
def test_the_sharp_exponent_of_a_cavity_does_not_depend_on_its_frequency(detuning):
    assert load_model("cavity", detuning=detuning).tails(4).sharp.values[0] == pytest.approx(-0.27654799, abs=1e-8)


@pytest.mark.parametrize("gamma", [10, 1e-3])
@pytest.mark.slow
def test_a_slow_decay_beside_an_optical_frequency(gamma):
    """Whether doubles can do it depends on how the factorisation rounds. If they cannot, the error says why."""
    model = load_model("optomechanics", **OPTICAL | {"gamma": gamma})
    exact = np.array(model.exact_rates(2).values, dtype=float)
    assert exact == pytest.approx([201 / 2, 20200 / gamma], rel=1e-15)
    try:
        rates, tails = model.rates(2), model.tails(300)
    except InputError as error:
        refusal = str(error)
    else:
        assert (abs(rates.values - exact) <= rates.errors).all()
        assert model.oscillator.poles[0].real == pytest.approx(-gamma / 2, rel=1e-4)
        assert model.describe().mean_rate == pytest.approx(exact[0], rel=1e-4)
        assert tails.sharp.values[0] < tails.theorem6.values[0] < 0
        return
    assert "time scales" in refusal


@pytest.mark.parametrize("parameters", [{"detuning": 1e18}, {"nbar": 10**30}])
def test_where_doubles_cannot_decide_exact_arithmetic_does(parameters, tmp_path):
    model = load_model("cavity", **parameters)
    assert model.exact_rates(1).values[0] == parameters.get("nbar", 1) + sympy.S.Half
    with pytest.raises(InputError, match=r"stable, but its time scales.*use exact_rates"):
        model.rates(1)
    model.save(tmp_path / "a.json")
    assert sweep("cavity", {"detuning": [0, 1e18]}, order=1).status.tolist() == ["ok", "failed"]


def test_exact_arithmetic_also_decides_against_stability():
    with pytest.raises(UnstableError, match="no steady state"):
        load_model("cavity", detuning=1e18, kappa=0)


@pytest.mark.parametrize("slip", [1000 * dagger(a) * b, 1000.0 * a * a, 1000j * dagger(a) * a])
def test_a_large_term_hides_no_missing_adjoint(slip):
    with pytest.raises(InputError, match="not Hermitian"):
        Model.from_operators([a, b], 1.2e15 * (dagger(a) * a + dagger(b) * b) + slip, [a, b], dagger(a) * a)


def test_a_large_entry_hides_no_asymmetry():
    for attempt in (
        numeric.Oscillator,
        lambda R, M: Model(R=R, M=M, Pi=[[sympy.Symbol("x"), 0], [0, 1]]).exact_rates(1),
    ):
        with pytest.raises(InputError, match="R must be symmetric"):
            attempt([[1.2e15, 1000], [0, 1.2e15]], 1e3 * np.eye(2))


def test_interleaved_columns_of_b_are_put_in_order_with_a_warning():
    given = case("faults/interleaved_field")
    with pytest.warns(numeric.AccuracyWarning, match="look interleaved"):
        as_given = numeric.Oscillator.from_state_space(given["A"], given["B"])
    ordered = Model(A=given["A"], B=np.array(given["B"])[:, [0, 2, 1, 3]], Pi=given["Pi"])
    assert ordered.oscillator.Theta[[0, 2], [1, 3]] == pytest.approx([1, 1])  # canonical, at ħ = 2
    assert numeric.cumulant_rates(as_given, given["Pi"], 2).values[1] != pytest.approx(ordered.rates(2).values[1], 0.1)
    for Theta in (None, ordered.Theta):
        with pytest.warns(numeric.AccuracyWarning, match="B's columns were read as interleaved"):
            model = Model(**given, Theta=Theta)
        assert model.counts("c1", 2).values == pytest.approx(ordered.counts("c1", 2).values)
        assert model.rates(2).values == pytest.approx([32 / 15, ordered.rates(2).values[1]])


def test_a_covariance_with_no_commutator_is_taken_as_classical():
    with pytest.warns(numeric.AccuracyWarning, match="no imaginary part"):
        result = numeric.gaussian_cumulants(np.eye(2) / 2, np.eye(2) / 2, 2)
    assert ("classical" in result.notes[0], result.values[1]) == (True, pytest.approx(0.25))


def test_the_adjoint_of_a_number_is_a_number():
    assert Model.from_operators([a], dagger(0), [a], dagger(a) * a).exact_rates(1).values == (sympy.S.Half,)


def test_a_closed_form_with_roots_is_in_lowest_terms():
    kappa = sympy.Symbol("kappa", positive=True)
    assert sympy.gcd(*sympy.fraction(load_model("cascade", kappa_b=kappa).exact_rates(2).values[1])).is_number
