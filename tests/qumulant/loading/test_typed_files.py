"""What a hurried user types gives the system that was meant, or a message with the cause and our spelling."""

import json
import pickle
import re
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
import sympy

import combinat
import symbolic
from qumulant import (
    AccuracyWarning,
    InputError,
    LimitError,
    Model,
    Part,
    connect,
    dagger,
    design,
    ladder_operators,
    load_model,
    load_part,
    thermal_bath,
)

TESTS = Path(__file__).parents[2]
FAULTS = TESTS / "cases/faults"
# Its mean is ½ + 4f²/κ², for a Hamiltonian f(a + a†).
DRIVEN = """
modes = "a"
hamiltonian = "{force}*(a + dagger(a))"
observable = "dagger(a)*a"
[parameters]
{parameters}
[channels]
out = "{channel}"
"""


def driven(force="0.5", parameters="", channel="a"):
    return DRIVEN.format(force=force, parameters=parameters, channel=channel)


def mean(model):
    return model.rates(1).values[0]


def fault(name, old="", new=""):
    return (FAULTS / name).read_text(encoding="utf-8").replace(old, new)


@pytest.mark.parametrize(
    ("name", "value"), [("capital-keys.toml", 1.5), ("later-parameter.toml", 1.5), ("quoted-root.toml", 0.5)]
)
def test_a_file_that_can_mean_one_thing_is_read(name, value):
    assert mean(load_model(FAULTS / name)) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (driven(channel="thermal_bath(a, rate=1, occupation=2)"), 3.5),
        (driven(channel="thermal_bath(a, occupation=n, rate=k)", parameters="k = 2\nn = 1"), 1.75),
        (driven().replace("dagger(a)", "a†"), 1.5),
        (driven().replace("dagger(a)", "a.dag()"), 1.5),
        (driven().replace("dagger(a)", "(1*a).dag()"), 1.5),
        (driven(channel="sqrt(+k)*a", parameters="k = 2"), 0.75),
        (driven(channel="sqrt(-k)*a", parameters="k = -2"), 0.75),
        (driven(channel="sqrt(alias)*a", parameters='alias = "k"\nk = 2'), 0.75),
        (driven("log(k)", "k = 2"), 0.5 + 4 * np.log(2) ** 2),
        (driven("(3 - k)**(1/k)", "k = 0.5"), 0.5 + 4 * 2.5**4),
        (driven("1j*1j*j", "j = 0.5"), 1.5),
        (driven("x/e3", "x = 2e3\ne3 = 4000"), 1.5),
        (driven("initial", "initial = 0.5"), 1.5),
        ('[parts.a]\nmodel = "cavity"\ndescription = "the filter"', 1.5),
        (fault("quoted-root.toml", "1/2", "k") + "[Parameters]\nk = 0.5", 0.5),
    ],
)
def test_other_spellings_are_taken(load, text, value):
    assert mean(load("a.toml", text)) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (fault("imaginary-suffix.toml"), r"Write 2\*J for the product, or 2j for the number"),
        (driven("2E1", "E1 = 0.25"), r"Write 2\*E1 for the product, or 2e1"),
        (
            'R = [["2d1", 0], [0, "d1"]]\nM = [[1, 0], [0, 1]]\nPi = [[1, 0], [0, 1]]\nparameters.d1 = 1',
            r"needs its \*",
        ),
        (fault("hermitian-conjugate.toml"), r"g\*a \+ dagger\(g\*a\)"),
        (fault("unquoted-formula.toml"), r'kappa = "2\*pi\*0\.1"'),
        (driven(parameters="κ = 1"), '"κ" = 1'),
        (driven(parameters="k = 1\nk = 2"), "each name and each table once"),
        *((driven().replace("dagger(a)", x), r"is dagger\(a\)") for x in ("a^dag", "a'", "adag", "conj(a)", "a^†")),
        (driven("g(2)", "g = 1"), r"needs its \*"),
        (driven("sqrt(x=2)"), "only a bath takes arguments by name"),
        (driven(channel="thermal_bath(a, rate=1, 2)"), "it takes mode, rate, occupation"),
        (driven(channel="thermal_bath(a, rate=1, rate=2, occupation=1)"), "it takes mode, rate, occupation"),
        (driven(parameters='x = "y"\ny = "x + 1"'), "in a circle"),
        (driven(parameters="Pi = [[1, 0], [0, 1]]"), r"before the first \[table\]"),
        (driven() + 'Hamiltonain = "a + dagger(a)"', r"Hamiltonain is inside \[channels\]"),
        ('modes = "a"\n[channels]\nout = "a"\nH = "a + dagger(a)"', r"H is inside \[channels\]"),
        ("[parts.p]\nR = [[0, 0], [0, 0]]\nM = [[1, 0], [0, 1]]\ntheta = 0.3", "Theta must be a matrix"),
        (driven("sqrt((x + y + z)**9)", "x = 1\ny = 2\nz = -3.5"), r"\(x \+ y \+ z\)\*\*9.* has no value"),
        ('Modes = "b"' + driven(), "modes is given twice"),
        (driven().replace("hamiltonian", "H"), "Did you mean hamiltonian"),
        (driven().replace("observable", "observabel"), "Did you mean observable"),
        (fault("misnamed-key.toml"), r"parts\.cav: scattering has no meaning here\. Did you mean S\?"),
        (fault("misplaced-observable.toml"), r"parts\.cav: observable has no .* before the first \[table\]"),
        ('[parts.a]\nmodel = "cavity"\nlinks = ["a.a_out -> a.a_in"]', r"links has no .* before the first \[table\]"),
        ('[parts.a]\nmodel = "cavity"\nobservable = "a.a"', r"observable has no .* before the first \[table\]"),
        (fault("closed-system.toml", 'initial = "vacuum"'), "no channels .* an initial state and a horizon"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_refusal_shows_the_cause_or_our_spelling(load, text, message):
    with pytest.raises(InputError, match=message):
        load("a.toml", text)


def test_the_keys_that_were_dropped_change_the_system(load):
    assert mean(load("a.toml", fault("misnamed-key.toml", "scattering", "S"))) == pytest.approx(11 / 14)
    *parts, observable = fault("misplaced-observable.toml").splitlines()
    assert mean(load("a.toml", "\n".join([observable, *parts]))) == pytest.approx(2 / 3)


def test_a_network_takes_any_letter_case_and_a_state_for_a_part_in_matrices(load):
    network = 'Links = []\n[Parts.a]\nModel = "cavity"\n[Parts.b]\nr = [[0, 0], [0, 0]]\nm = [[1, 0], [0, 1]]\n'
    model = load("a.toml", network + 'Initial = "thermal(3)"')
    assert model.oscillator.initial.P.diagonal().tolist() == [0.5, 0.5, 3.5, 3.5]


def test_what_is_not_used_gets_a_note(load):
    assert "does not depend on the parameter nbar" in load("a.toml", driven(parameters="nbar = 3")).notes[0]
    matrices = fault("quoted-root.toml") + 'observable = "dagger(a)*a"'
    assert "Not used from the file: observable." in load("a.toml", matrices).notes
    network = 'parameters = { k = 1, other = 2 }\n[parts.a]\nmodes = "a"\nchannels.out = "k*a"\n'
    assert not any("depend" in note for note in load("a.toml", network).notes)


def chain(links):
    formulas = [f'p{k + 1} = "x/(0.25 + (1 - K*p{k})**2)"' for k in range(links)]
    return "\n".join(["x = 2", "K = 0.1", 'p0 = "x"', *reversed(formulas)])


def end_of_chain(links, x):
    with mpmath.workdps(40):
        p = x = mpmath.mpf(x)
        for _ in range(links):
            p = x / (0.25 + (1 - p / 10) ** 2)
    return float(p)


@pytest.mark.parametrize("links", [6, 60])
def test_a_chain_of_formulas_is_worked_out_with_numbers(load, links):
    model = pickle.loads(pickle.dumps(load("a.toml", driven(f"p{links}", chain(links)))))
    assert list(model.parameters) == ["x", "K"]
    for x in (2, 1.5):
        assert mean(model.replace(x=x)) == pytest.approx(0.5 + 4 * end_of_chain(links, x) ** 2, rel=1e-13)
    assert any("is rounded" in note for note in model.notes) == (links == 60)


@pytest.mark.parametrize(
    "text",
    [
        'parts.a = { model = "cavity", nbar = "p12" }',
        'A = [[-1, 0], [0, -1]]\nD = [["2*p12 + 1", 0], [0, "2*p12 + 1"]]\nPi = [[0.5, 0], [0, 0.5]]',
        'parts.a = { modes = "a", observable = "dagger(a)*a", channels.c = "thermal_bath(a, 1, p12)" }',
    ],
    ids=["setting", "matrices", "part"],
)
def test_a_chain_serves_every_kind_of_file(load, text):
    model = load("a.toml", f"{text}\n[parameters]\n{chain(12)}")
    assert mean(model.replace(x=1.5)) == pytest.approx(0.5 + end_of_chain(12, 1.5), rel=1e-13)


def test_a_large_power_is_not_multiplied_out(load):
    model = load("a.toml", driven("(x + y + z)**90", "x = 0.5\ny = 0.25\nz = 0.26"))
    assert model.exact_rates(1).values[0] == sympy.Rational(1, 2) + 4 * sympy.Rational(101, 100) ** 180
    assert model.gradient(1).parameters["y"] == pytest.approx(720 * 1.01**179, rel=1e-7)
    with pytest.raises(LimitError, match="more than 5,000 terms"):
        load_model(FAULTS / "chained-formulas.toml", symbols=["x"])


def test_a_hamiltonian_in_joules_is_warned_of(load):
    (a,) = ladder_operators("a")
    for build in (
        lambda: load_model(FAULTS / "si-hbar.toml"),
        lambda: load("a.toml", driven("1.05e-34*1e9")),
        lambda: load("a.toml", driven("hbar*w", "hbar = 2\nw = 1")),
        lambda: Model.from_operators([a], 1.05e-34 * 1e15 * dagger(a) * a, [1e3 * a], dagger(a) * a),
    ):
        with pytest.warns(AccuracyWarning, match="read as H/ħ"):
            build()
    assert mean(load("a.toml", fault("si-hbar.toml", "hbar*g", "g"))) == pytest.approx(0.759351, abs=1e-6)
    assert mean(load("a.toml", driven("E/hbar", "hbar = 1e-34\nE = 5e-35"))) == pytest.approx(1.5)


def test_a_parameter_named_hbar_is_set_by_that_name(run):
    path = FAULTS / "hbar-parameter.toml"
    right = pytest.approx(0.5 / np.tanh(0.5), rel=1e-13)
    assert mean(load_model(path, hbar=1)) == mean(load_model(path).replace(hbar=1)) == right
    for options in (["--set", "hbar=1"], ["--hbar", 1]):
        assert run("rates", path, *options, "--json").json["cumulants"][0]["value"] == right
    Path("network.toml").write_text(f"[parts.a]\nmodel = {json.dumps(str(path))}\nhbar = 1")
    assert mean(load_model("network.toml")) == right

    Path("a.m").write_text("hbar = 3; A = -eye(2); D = 2*hbar*eye(2); Pi = eye(2);")
    found = run("rates", "a.m", "--set", "hbar=4", "--hbar", 2, "--json").json
    assert found["cumulants"][0]["value"] == pytest.approx(8)
    assert "parameter hbar stays 3" in run("rates", "a.m", "--hbar", 2).out


@pytest.mark.parametrize("name", ["self", "symbols", "run", "ordering", "initial", "name", "part", "source", "kind"])
def test_no_name_of_ours_hides_a_parameter(run, name):
    Path("a.toml").write_text(driven(name, f"{name} = 1"))
    right = pytest.approx(16.5)
    assert mean(load_model("a.toml", **{name: 2})) == right
    assert mean(load_model("a.toml").replace(**{name: 2})) == right
    assert run("rates", "a.toml", "--set", f"{name}=2", "--json").json["cumulants"][0]["value"] == right
    assert run("sweep", "a.toml", "--vary", f"{name}=2", "--order", 1, "--json").json["values"] == [[right]]


def test_a_function_of_the_time_is_refused_and_a_hopping_t_is_not(load):
    (a,) = ladder_operators("a")
    t = sympy.Symbol("t", real=True)
    for build in (
        lambda: Model.from_operators([a], sympy.cos(2 * t) * (a + dagger(a)) ** 2, thermal_bath(a, 1, 1)),
        lambda: Model.from_operators([a], 0, [sympy.exp(sympy.I * t) * a]),
        lambda: Model(R=[[sympy.sin(t), 0], [0, 0]], M=np.eye(2), Pi=np.eye(2)),
        lambda: load_model("cavity", detuning=sympy.cos(t)),
    ):
        with pytest.raises(InputError, match="If t is the time"):
            build()
    assert Model.from_operators([a], t * dagger(a) * a, [a]).symbols == {t}
    assert load("a.toml", driven("cos(t)", "t = 0")).replace(t=t).symbols == {t}


def test_sympys_discrete_state_space_is_refused():
    system = SimpleNamespace(A=-np.eye(2) / 2, B=np.eye(2), C=np.eye(2), sampling_time=sympy.Symbol("T"))
    with pytest.raises(InputError, match="discrete time"):
        load_model(system)


def test_a_closed_system_works_over_a_horizon():
    a, b = ladder_operators("a b")
    part = Part.from_operators([a, b], 0.3 * (a * b + dagger(a) * dagger(b)), [], dagger(a) * a)
    started = Model.from_part(part, initial_mean=np.zeros(4), initial_P=np.eye(4) / 2)
    for model in (load_model(FAULTS / "closed-system.toml"), started):
        assert model.rates(1, horizon=2).values[0] == pytest.approx(np.sinh(1.2) / 2.4, rel=1e-12)  # of ½ cosh 2gt


@pytest.mark.parametrize(
    "script",
    [
        "A = [-1 1; -1 -1]; D = 3*eye(2);",
        "A = [-1 1; -1 -1]; D = 3*eye(2); B = sqrtm(D);",
        "O = kron(eye(2), [0 1; -1 0]); A = O - diag([1 1 2 2]); D = 30*eye(4);",
        "R = eye(2); M = eye(2);",
    ],
)
def test_describe_needs_no_cost(run, script):
    Path("a.m").write_text(script)
    found = run("describe", "a.m", "--json").json
    assert "mean rate" not in run("describe", "a.m").out
    assert "Pi not found" in run("rates", "a.m").err
    Path("a.m").write_text(f"{script} Pi = eye({found['n']});")
    with_cost = run("describe", "a.m", "--json").json
    assert [found[key] for key in ("P", "Theta", "poles")] == [with_cost[key] for key in ("P", "Theta", "poles")]


@pytest.mark.parametrize(
    "script", ["R = [0 3; 3 0]; M = eye(2);", "A = diag([2 -4]); B = [0 1; -1 0];", "A = diag([2 -4]); D = eye(2);"]
)
@pytest.mark.parametrize("cost", ["", "Pi = eye(2);"])
def test_describe_needs_no_steady_state(run, script, cost):
    Path("a.m").write_text(script + cost)
    found = run("describe", "a.m", "--save", "b.json", "--json").json
    np.testing.assert_allclose(found["poles"], [[2, 0], [-4, 0]], atol=1e-13)
    assert [found[key] for key in ("P", "mean_rate", "initial_P")] == [None] * 3
    assert "no steady state" in run("describe", "b.json").out


def test_describe_takes_an_undamped_plant(run):
    Path("a.m").write_text("A = [0 1; -1 0]; B = [0 0; 0 1];")
    Path("a.toml").write_text(fault("closed-system.toml", "a*b + dagger(a)*dagger(b)", "dagger(a)*a + dagger(b)*b"))
    for path, frequency in [("a.m", 1), ("a.toml", 0.3), (TESTS.parent / "examples/plant.toml", 0.1)]:
        found = run("describe", path, "--json").json
        np.testing.assert_allclose(np.abs(found["poles"][0]), [0, frequency], atol=1e-14)
        assert found["P"] is None
        assert "zero to rounding" in found["notes"][0]


def test_describe_names_the_order_of_a_network_of_unlike_parts():
    found = connect({"two": load_part("squeezer"), "one": load_part("cavity")}).describe()
    assert found.vacuum_variance == 0.5
    assert "X = (q₁, q₂, p₁, p₂, q₃, p₃) and ħ = 1" in str(found)


def test_a_linked_port_and_a_modes_name_are_understood(run):
    loop = TESTS.parent / "examples/feedback-loop.toml"
    for command in (["counts", "--weights"], ["spectrum", "--channel"], ["correlations", "--channel"]):
        assert "source.a_out is linked to delay.through" in run(command[0], loop, command[1], "source.a_out").err
    for model, name, number in [("optomechanics", "b", 2), (loop, "filter.c", 2), ("optomechanics", "a", 1)]:
        by_name, by_number = (run("rates", model, "--cost", x, "--json").json for x in (name, number))
        assert by_name["cumulants"] == by_number["cumulants"]
    assert "no mode 'c'. Those with names are a, b" in run("rates", "optomechanics", "--cost", "c").err
    assert "cannot read it" in run("rates", "optomechanics", "--cost", "missing.json").err


def test_a_port_that_couples_to_a_position_is_no_squeezed_bath():
    (a,) = ladder_operators("a")
    channels = {"x": a + dagger(a), "p": 1j * (dagger(a) - a) / 2, "loss": a}
    plant = Part.from_operators([a], dagger(a) * a, channels, dagger(a) * a)
    assert not any("squeezed" in note for note in design(plant, sense=["x"], actuate=["p"], Pi_u=1, starts=1).notes)
    assert any("squeezed" in note for note in Part.from_operators([a], 0, [2 * a + dagger(a)]).system_notes)


def test_the_manuals_baths_on_normal_modes_carry_heat_from_hot_to_cold(load):
    page = (TESTS.parent / "docs/statistics.md").read_text(encoding="utf-8")
    model = load("a.toml", re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    frequencies, vectors = np.linalg.eigh([[2, 0.2], [0.2, 1]])
    hot, cold = 0.1 * vectors**2
    flows = hot * cold / (hot + cold) * (1 / np.expm1(frequencies) - 1 / np.expm1(frequencies / 1.5))
    v, u = frequencies
    heat = model.counts({"hot_u_out": u, "hot_u_in": -u, "hot_v_out": v, "hot_v_in": -v}, 1).values[0]
    assert heat == pytest.approx(frequencies @ flows, rel=1e-10)
    assert f"Its mean is −{-heat:.6f}" in page
    assert load_model(FAULTS / "local-baths.toml").counts({"hot_out": 2, "hot_in": -2}, 1).values[0] > 0


def test_a_row_for_blocks_and_a_power_of_an_operator():
    with pytest.raises(InputError, match=r"cycles\(image"):
        combinat.components((1, 5, 2, 7, 3, 6, 4, 8))
    state = symbolic.ThermalState([2])
    q = state.X[0]
    assert q**3 == q * q * q
    assert state.mean(q**4).expression() == 3 * sympy.Rational(5, 2) ** 2
    with pytest.raises(InputError, match="exponent must be at least 0"):
        q**-1
