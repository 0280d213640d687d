import copy
import pickle

import numpy as np
import pytest
import scipy.integrate
import sympy
from systems import EXPECTED, case

from numeric.statistics import functional
from qumulant import InputError, LimitError, Model, UnstableError, built_in_models, load_model, sweep
from symbolic import dagger, ladder_operators, thermal_bath

kappa, n = sympy.symbols("kappa n", positive=True)


def test_the_built_in_example_is_the_reference_case():
    assert {name: matrix.tolist() for name, matrix in load_model("PAPER").matrices.items()} == case("paper")
    np.testing.assert_allclose(load_model("paper").rates(8).values, EXPECTED["paper"]["cumulant_rates"], rtol=1e-12)


@pytest.mark.parametrize("name", [row[0] for row in built_in_models().rows])
def test_each_built_in_model_agrees_with_its_exact_rates(name):
    model = load_model(name)
    np.testing.assert_allclose(model.rates(3).values, np.array(model.exact_rates(3).values, dtype=float), rtol=1e-11)


def test_the_catalogue_has_the_textbook_occupations():
    def occupation(name, **parameters):
        model = load_model(name, **parameters)
        return model.exact_rates(1).values[0] + model.constant

    epsilon = sympy.Symbol("epsilon", positive=True)
    squeezed = 2 * epsilon**2 / (kappa**2 - 4 * epsilon**2)
    assert (occupation("cavity", kappa=kappa, nbar=n, detuning=3) - n).simplify() == 0
    assert (occupation("amplifier", kappa=kappa, epsilon=epsilon) - squeezed).simplify() == 0
    assert (occupation("squeezer", kappa_a=kappa, kappa_b=kappa, epsilon=epsilon) - 2 * squeezed).simplify() == 0
    cooling = 4 * 1e-3**2 / 0.05  # weak coupling, resolved sidebands
    expected = (1e-6 * 100 + cooling * (0.05 / 4) ** 2) / (1e-6 + cooling)
    assert float(occupation("optomechanics", g=1e-3, kappa=0.05, gamma=1e-6, nbar=100)) == pytest.approx(expected, 5e-3)


def test_a_cascade_is_defective_and_runs_one_way():
    A, alone = load_model("cascade", epsilon=0).oscillator.A, load_model("amplifier").oscillator.P
    np.testing.assert_allclose(A, np.kron(np.eye(2), [[-1, 0], [-2, -1]]), atol=1e-14)
    np.testing.assert_allclose(load_model("cascade").oscillator.P[::2, ::2], alone, atol=1e-14)


def two_modes(a, b, adjoint):
    hamiltonian = 0.7 * adjoint(a) * a + (0.3 + 0.2j) * adjoint(a) * b + 0.06j * a * a + 0.1 * a * b
    return hamiltonian + adjoint(hamiltonian), adjoint(a) * a + 0.4j * (a * b - adjoint(a) * adjoint(b))


def two_mode_model(**conventions):
    a, b = ladder_operators("a b")
    hamiltonian, observable = two_modes(a, b, dagger)
    return Model.from_operators(
        [a, b], hamiltonian, [a + 0.3j * b, *thermal_bath(b, 1.5, 0.05)], observable, **conventions
    )


def test_rates_depend_on_neither_ordering_nor_hbar():
    plain, other = two_mode_model(), two_mode_model(ordering="qpqp", hbar=2)
    np.testing.assert_allclose(other.rates(4).values, plain.rates(4).values, rtol=1e-12)
    np.testing.assert_allclose(other.oscillator.P, 2 * plain.oscillator.P[np.ix_(*[[0, 2, 1, 3]] * 2)], atol=1e-14)


@pytest.mark.slow
def test_the_conventions_are_those_of_qutip():
    import qutip

    levels, model = 9, two_mode_model(ordering="qpqp")
    a, b = qutip.destroy(levels) & qutip.qeye(levels), qutip.qeye(levels) & qutip.destroy(levels)
    hamiltonian, observable = two_modes(a, b, lambda x: x.dag())
    lindblad = [a + 0.3j * b, np.sqrt(1.5 * 1.05) * b, np.sqrt(1.5 * 0.05) * b.dag()]
    state = qutip.steadystate(hamiltonian, lindblad)
    X = [x / np.sqrt(2) for c in (a, b) for x in (c + c.dag(), -1j * (c - c.dag()))]
    S = np.array([[(x * y * state).tr() for y in X] for x in X])
    np.testing.assert_allclose(S, model.oscillator.covariance(0), atol=1e-7)

    mean, lags = qutip.expect(observable, state), np.linspace(0, 20, 1025)
    centred, options = observable - mean, {"atol": 1e-12, "rtol": 1e-10}
    correlation = qutip.correlation_2op_1t(hamiltonian, state, lags, lindblad, centred, centred, options=options)
    rates = model.rates(2).values
    assert mean == pytest.approx(rates[0] + float(model.constant), rel=1e-6)
    assert 2 * scipy.integrate.romb(correlation.real, lags[1]) == pytest.approx(rates[1], rel=1e-6)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: load_model("amplifer"), "neither a file .* nor a built-in model. Those are paper, cavity"),
        (lambda: load_model("cavity", kapa=1), "no parameter kapa. Did you mean kappa"),
        (lambda: load_model("cavity", nbar=-1), "nbar must be zero or positive"),
        (lambda: load_model("cavity", detuning=1j), "detuning must be real"),
        (lambda: load_model("cavity", kappa="1+1"), "must hold numbers"),
        (lambda: load_model("paper", kappa=1), "fixed matrices"),
        (lambda: load_model("missing.json"), "missing.json: cannot read it"),
        (lambda: load_model("cavity", nbar=n).rates(2), "holds the symbols n"),
        (lambda: Model(R=np.eye(2), B=np.eye(2), Pi=np.eye(2)), "needs R, M and Pi, or A, B and Pi"),
        (lambda: Model(R=[[1, 0], [0]], M=np.eye(2), Pi=np.eye(2)), "rows of equal length"),
        (lambda: Model(R=[["1", "0"], ["0", "1"]], M=np.eye(2), Pi=np.eye(2)), "only numbers"),
        (lambda: Model(R=np.eye(2), M=np.eye(2), Pi=np.eye(4)), "Pi must be 2 x 2"),
        (lambda: sweep("amplifier", {"epsilon": [0.1]}), "either order=.* got neither"),
        (lambda: sweep("amplifier", {"eps": [0.1, 0.2]}, order=2), "every point .* no parameter eps"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_limits_and_instability_have_their_own_errors():
    with pytest.raises(UnstableError):
        load_model("amplifier", epsilon=1)
    with pytest.raises(LimitError, match="1,000,000"):
        sweep("amplifier", {"kappa": np.ones(2000), "epsilon": np.ones(2000)}, order=1)


def test_a_model_gives_its_matrices_and_its_critical_theta():
    model = load_model("paper")
    assert abs(model.A @ model.P + model.P @ model.A.T + model.B @ model.B.T).max() < 1e-12
    assert float(model.critical_theta()) == pytest.approx(EXPECTED["paper"]["critical_theta"], rel=1e-9)
    assert model.critical_theta(negative=True).value == -np.inf


@pytest.mark.parametrize(
    "attempt",
    [
        lambda model: setattr(model, "Pi", np.eye(2)),
        lambda model: setattr(model, "oscillator", None),
        lambda model: delattr(model, "constant"),
        lambda model: model.matrices.__setitem__("R", np.eye(2)),
        lambda model: model.matrices.update(R=np.eye(2)),
        lambda model: model.matrices.pop("M"),
    ],
)
def test_an_attempt_to_change_a_model_points_to_replace(attempt):
    with pytest.raises((AttributeError, TypeError), match=r"model\.replace\("):
        attempt(load_model("cavity"))


@pytest.mark.parametrize("copied", [lambda x: x, copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_no_array_of_a_model_or_of_its_copy_can_be_edited(copied):
    given = np.eye(2)
    model = copied(Model(R=given, M=given, Pi=given))
    given[0, 0] = 5
    for array in (model.Pi, model.A, model.P, *copied(model.matrices).values(), copied(model.oscillator).R):
        with pytest.raises(ValueError, match="read-only"):
            array[0, 0] = 3
    assert model.exact_rates(1).values == (1,)


def test_replace_gives_one_new_system_and_leaves_the_old(tmp_path):
    model = load_model("cavity", nbar=2)
    changed = model.replace(Pi=[[2, 0], [0, 0]])
    changed.save(tmp_path / "a.json")
    assert changed.exact_rates(1).values == (5,)
    for each in (changed, load_model(tmp_path / "a.json")):
        assert each.rates(1).values[0] == pytest.approx(5)
    assert (changed.constant, changed.notes, changed.name) == (0, (), "cavity, changed")
    assert (model.exact_rates(1).values[0], model.constant) == (sympy.Rational(5, 2), -sympy.S.Half)
    assert changed.replace(nbar=0).exact_rates(1).values == (1,)
    assert model.replace(R=None, M=None, A=model.A, B=model.B).rates(2).values == pytest.approx(model.rates(2).values)


def test_replace_fills_in_parameters_and_symbols():
    general = load_model("cavity", kappa=2, nbar=n + 1)
    assert general.replace(n=2).parameters == {"kappa": 2, "detuning": 0, "nbar": 3, "drive": 0}
    assert general.replace(n=2).replace(kappa=1).exact_rates(2).values[1] == 24
    np.testing.assert_allclose(general.sweep({"n": [0, 2]}, order=1).values, [[1.5], [3.5]])
    with pytest.raises(InputError, match=r"no parameter Pie\. It has fixed matrices: R, M, Pi"):
        load_model("paper").replace(Pie=1)


def test_a_report_and_its_figures_share_one_search(monkeypatch):
    searches, search = [], functional.search
    monkeypatch.setattr(functional, "search", lambda *arguments: searches.append(1) or search(*arguments))
    model = load_model("amplifier")
    for work in (
        model.describe,
        model.plot_qef,
        model.plot_tails,
        lambda: model.qef_report(0.1),
        lambda: model.tails(3),
    ):
        work()
    assert len(searches) == 1


def test_a_note_of_the_user_is_saved_however_it_begins(tmp_path):
    model = load_model("cavity").replace(notes=["The observable is the number of photons."])
    model.save(tmp_path / "a.toml")
    assert len(model.notes) == 2
    assert load_model(tmp_path / "a.toml").notes == model.notes
