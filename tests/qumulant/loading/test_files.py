"""Files with parameters: master equations, matrices with expressions, scripts and networks."""

import json
import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
import sympy

from qumulant import (
    AccuracyWarning,
    InputError,
    LimitError,
    Model,
    built_in_file,
    catalogue,
    dagger,
    ladder_operators,
    load_model,
    load_part,
    squeezed_bath,
)
from qumulant.model.expressions import expression

EXAMPLES = Path(__file__).parents[3] / "examples"
EQUATION = """
modes = "a"
hamiltonian = "1j*epsilon/2*(dagger(a)**2 - a**2)"
observable = "dagger(a)*a"
[parameters]
kappa = 2
epsilon = 0.5
[channels]
out = "sqrt(kappa)*a"
"""
# The same amplifier, in each kind of file that has parameters.
AMPLIFIERS = {
    "equation.toml": EQUATION,
    "equation.json": json.dumps(tomllib.loads(EQUATION)),
    "matrices.toml": """
R = [[0, "epsilon"], ["epsilon", 0]]
M = [["root", 0], [0, "root"]]
Pi = [[0.5, 0], [0, 0.5]]
parameters = { kappa = 2, epsilon = 0.5, root = "sqrt(kappa/2)" }
""",
    "script.m": "kappa = 2; epsilon = 1/2;\nR = epsilon*[0 1; 1 0]; M = sqrt(kappa/2)*eye(2); Pi = eye(2)/2;",
    "drift.m": "kappa = 2; epsilon = .5;\nA = diag([1 -1])*epsilon - kappa/2*eye(2); B = sqrt(kappa/2)*[0 1; -1 0];\n"
    "Pi = eye(2)/2;",
    "network.toml": 'parameters = { kappa = 2, epsilon = 0.5 }\n[parts.a]\nmodel = "amplifier"\nkappa = "kappa"\n'
    'epsilon = "epsilon"',
    "inline.toml": EQUATION.replace("\nmodes", "parameters = { kappa = 2, epsilon = 0.5 }\n[parts.a]\nmodes").replace(
        "[parameters]\nkappa = 2\nepsilon = 0.5\n[channels]", "[parts.a.channels]"
    ),
}


@pytest.mark.parametrize("name", AMPLIFIERS)
def test_set_sweep_symbol_and_replace_work_on_each_kind_of_file(run, name):
    Path(name).write_text(AMPLIFIERS[name])
    expected = load_model("amplifier", kappa=3, epsilon=0.25).rates(2).values
    both = ["--order", 2, "--set", "epsilon=0.25", "--json"]
    found = run("rates", name, *both, "--set", "kappa=3").json
    np.testing.assert_allclose([row["value"] for row in found["cumulants"]], expected, rtol=1e-13)
    swept = run("sweep", name, *both, "--vary", "kappa=0.1,3").json
    assert swept["status"] == ["unstable", "ok"]
    np.testing.assert_allclose(swept["values"][1], expected, rtol=1e-13)
    model = pickle.loads(pickle.dumps(load_model(name)))
    np.testing.assert_allclose(model.replace(kappa=3).replace(epsilon=0.25).rates(2).values, expected, rtol=1e-13)
    assert model.parameters["epsilon"] == sympy.Rational(1, 2)

    closed = ["--order", 1, "--method", "exact", "--symbol", "kappa", "--json"]
    assert run("rates", name, *closed).json["cumulants"] == run("rates", "amplifier", *closed).json["cumulants"]
    refused = run("rates", name, "--set", "kapa=1")
    assert (refused.status, "no parameter kapa. Did you mean kappa?" in refused.err) == (2, True)


@pytest.mark.parametrize("name", AMPLIFIERS)
def test_a_file_whose_own_values_are_unstable_can_be_set_and_swept(run, name):
    Path(name).write_text(AMPLIFIERS[name].replace("kappa = 2", "kappa = 0.1").replace('"kappa": 2', '"kappa": 0.1'))
    assert "not Hurwitz" in run("rates", name).err
    assert load_model(name, kappa=2).exact_rates(1).values == (sympy.Rational(2, 3),)
    assert run("sweep", name, "--vary", "kappa=2", "--order", 1, "--json").json["values"] == [[pytest.approx(2 / 3)]]


def test_the_example_is_the_built_in_model():
    found = load_model(EXAMPLES / "sideband-cooling.toml", delta=-0.9)
    assert found.exact_rates(2).values == load_model("optomechanics", nbar=100, detuning=-0.9).exact_rates(2).values
    (delta,) = load_model(EXAMPLES / "sideband-cooling.toml", symbols=["delta"]).symbols
    assert (delta.is_real, delta.is_positive) == (True, None)


@pytest.mark.parametrize("entry", [*catalogue(), *catalogue(parts=True)], ids=lambda entry: entry.name)
def test_each_built_in_is_a_file_to_copy(run, entry):
    Path("copy.toml").write_text(run("models", entry.name).out, encoding="utf-8")
    copy, built_in = load_part("copy.toml"), load_part(entry.name)
    assert {name: float(value) for name, value in copy.parameters.items()} == entry.parameters
    assert copy.channels == built_in.channels
    for name, matrix in built_in.matrices.items():
        np.testing.assert_allclose(copy.matrices[name].astype(float), matrix.astype(float), rtol=1e-15)
    assert built_in_file(entry.name) == Path("copy.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2", -4),
        ("2**3**2", 512),
        ("2**-1", 0.5),
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("1/2j", -0.5j),
        ("−.5e1 + +1.", -4),
        ("exp(1j*pi/2)*sqrt(4)", 2j),
        ("lambda*κ", 6),
        ("10**(κ/3) + log(exp(2))", 12),
        ("dagger(2j)", -2j),
    ],
)
def test_expressions_mean_what_they_do_in_python(text, value):
    assert complex(expression(text, {"lambda": sympy.Integer(2), "κ": sympy.Integer(3)})) == value


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sqrt(kappa)*a", "sqrt(kapa)*a", r"channels\.out: at column 6 \('kapa\)\*a'\): kapa is neither.* are kappa"),
        ("sqrt(kappa)*a", "2 a", r"channels\.out: at column 3 .*A product needs its \*"),
        ("sqrt(kappa)*a", "(2*a", "column 5: the expression ends too soon"),
        ("sqrt(kappa)*a", "a*a", "Lindblad operator 1 has the term a..2"),
        ("sqrt(kappa)*a", "sqrt(-kappa)*a", r"channels\.out: sqrt\(-kappa\) has no value for kappa = 2"),
        ("sqrt(kappa)*a", "a/(kappa - 2)", "has no value for kappa = 2: it divides by zero"),
        ("sqrt(kappa)*a", "1/a", "divided by an operator"),
        ("sqrt(kappa)*a", "exp(a)", "exp of an operator"),
        ("sqrt(kappa)*a", "thermal_bath(a, 1)", "it takes mode, rate, occupation"),
        ("sqrt(kappa)*a", "2*thermal_bath(a, 1, 1)", "the whole of an entry"),
        ("sqrt(kappa)*a", "__import__('os').getcwd()", "has no meaning in an expression"),
        ("sqrt(kappa)*a", "open(1)", "there is no function open"),
        ("a**2", "a^2", r"hamiltonian: at column 31 .*A power is written \*\*"),
        ("1j", "I", "The imaginary unit is 1j"),
        ("1j*", "", "Hamiltonian is not Hermitian"),
        ("hamiltonian", "hamiltonain", "hamiltonain has no meaning here"),
        ('modes = "a"', 'modes = "a"\ndrive = [1, 0]', "drive has no meaning here"),
        ('modes = "a"', 'modes = "a"\nPi = [[1, 0], [0, 1]]', "the cost is given twice"),
        ('modes = "a"', 'modes = "a"\nformat_version = 99', "Upgrade qumulant"),
        ('modes = "a"', 'modes = "a a"', "modes must be different names"),
        ('modes = "a"', 'modes = "a kappa"', "both a mode and a parameter"),
        ("kappa = 2", 'kappa = "2j"', r"parameters\.kappa: a parameter must be real"),
        ("kappa = 2", 'kappa = "2*kappa"', "kappa → kappa depend on each other in a circle"),
        ("kappa = 2", "kappa = -2", r"sqrt\(kappa\) has no value for kappa = -2"),
        ('out = "sqrt(kappa)*a"', "", "there are no channels"),
    ],
)
def test_a_fault_is_named_with_its_place(load, old, new, message):
    with pytest.raises(InputError, match=rf"a\.toml: .*{message}"):
        load("a.toml", EQUATION.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9",
        "(((9**99)**99)**99)",
        "(((kappa**99)**99)**99)",
        "exp(exp(exp(9)))",
        "exp(1e100*log(1 + 1e-100))",
        "(1 + 1e-100)**(1e100*kappa)",
        "1e200*1e200*1e200",
        "(1 + kappa + epsilon + pi)**300",
        "sin(1j + " * 20 + "kappa" + ")" * 20,
        "(" * 33 + "1" + ")" * 33,
        "-" * 5000 + "1",
        "1**" * 5000 + "1",
        "1+" * 30000 + "1",
    ],
    ids=lambda text: text[:30],
)
def test_no_expression_takes_long(load, text):
    with pytest.raises(InputError, match=r"limit|above|more than|range|exceeds"):
        load("a.toml", EQUATION.replace("sqrt(kappa)", text))


def test_a_new_value_is_checked_as_the_first_was(load):
    model = load("a.toml", EQUATION.replace("sqrt(kappa)", "2**epsilon*sqrt(kappa)"))
    for change, message in [({"kappa": -1}, "zero or positive"), ({"epsilon": 1e99}, "a power above 1000")]:
        with pytest.raises(InputError, match=message):
            model.replace(**change)


def test_a_parameter_may_follow_others(load):
    text = built_in_file("cavity").replace("nbar = 1 ", 'T = 2\nnbar = "1/(exp(1/T) - 1)" ')
    assert load("a.toml", text).replace(T=5).rates(1).values[0] == pytest.approx(0.5 / np.tanh(0.1), rel=1e-14)


@pytest.mark.parametrize("occupation", [None, 1.5])
def test_a_squeezed_bath_has_the_textbook_state_and_its_counts_get_a_note(run, occupation):
    (a,) = ladder_operators("a")
    r, phase, heat = 0.6, 0.8, 1 + 2 * (occupation or 0)
    model = Model.from_operators([a], 0, squeezed_bath(a, 2, r, phase, occupation), dagger(a) * a)
    axis = [np.cos(phase / 2), np.sin(phase / 2)]
    assert axis @ model.P @ axis == pytest.approx(heat * np.exp(-2 * r) / 2, rel=1e-13)
    assert np.linalg.det(model.P) == pytest.approx(heat**2 / 4, rel=1e-13)
    # The jumps are those of a thermal cavity's: none in a squeezed vacuum, though that holds photons.
    assert model.counts("c1", 1).values[0] == pytest.approx((heat**2 - 1) / 2, abs=1e-13)

    bath = f"squeezed_bath(a, kappa, {r}, {phase}{f', {occupation}' if occupation else ''})"
    Path("a.toml").write_text(EQUATION.replace("sqrt(kappa)*a", bath))
    np.testing.assert_allclose(load_model("a.toml", epsilon=0).P, model.P, rtol=1e-13)
    model.save("saved.json")
    for name in ("a.toml", "saved.json"):
        assert "Bogoliubov quanta, not photons" in run("counts", name, "--weights", "1,0" if occupation else "1").out
        assert "Bogoliubov" not in run("rates", name).out


def test_a_setting_that_a_script_overwrites_is_warned_of(load, tmp_path):
    model = load("a.m", "kappa = 7;\n" + AMPLIFIERS["script.m"])
    with pytest.warns(AccuracyWarning, match="The new value of kappa changes nothing"):
        assert "changes nothing" in model.replace(kappa=3).notes[0]


def test_symbols_never_change_how_a_script_is_read(tmp_path):
    script = "k = 1; J = kron(eye(2), [0 1; -1 0]); R = diag([1 1 2 2]); M = sqrt(k)*eye(4); Pi = diag([1 2 3 4]);"
    (tmp_path / "a.m").write_text(script)
    with pytest.warns(AccuracyWarning, match="rows were read as interleaved"):
        assert load_model(tmp_path / "a.m", symbols=["k"]).exact_rates(1).values == (5,)
    said = load_model(tmp_path / "a.m", symbols=["k"], ordering="qpqp", field_ordering="qpqp")
    assert said.exact_rates(1).values == (5,)


@pytest.mark.parametrize(
    "extra",
    [
        {"parameters": {"kappa": 2, "author": "x y"}, "modes": 1, "hamiltonian": "see the text"},
        {"parts": {"mirror": {"model": "A7"}}, "links": ["a -> b"]},
        {"A": "see kappa", "S": "1/(s + 1)", "parameters": {"kappa": "2 MHz", "s": 1}},
        {"S": [[2, 0], [0, 0.5]], "channels": {"a": "b"}},
    ],
)
def test_a_file_of_matrices_may_use_these_keys_for_anything(load, extra):
    model = load(
        "a.json", json.dumps({"R": [[0, 0.5], [0.5, 0]], "M": [[1, 0], [0, 1]], "Pi": [[1, 0], [0, 1]]} | extra)
    )
    assert (model.exact_rates(1).values, model.parameters) == ((sympy.Rational(4, 3),), {})


def test_a_network_takes_its_parts_from_files_of_any_kind(load, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/hot.m").write_text(AMPLIFIERS["script.m"].replace("Pi = eye(2)/2;", ""))
    (tmp_path / "sub/loop.toml").write_text(
        'links = ["hot.c1 -> s.first", "s.first -> hot.c1"]\n'
        'parts = { hot = { model = "hot.m", epsilon = 2 }, s = { model = "beam_splitter" } }'
    )
    assert "Π = 0" in load_model(tmp_path / "sub/loop.toml").notes[-1]
    text = 'Pi = [[0.5, 0], [0, 0.5]]\n[parts.loop]\nmodel = "sub/loop.toml"\ns.transmission = 0.25'
    model = load("a.toml", text).replace(**{"loop.hot.epsilon": 1.5})
    assert (model.channels, model.rows) == (("loop.s.second",), {"loop.hot": range(2)})
    assert model.exact_rates(2).values == load_model("amplifier", kappa=6, epsilon=1.5).exact_rates(2).values


def test_a_file_that_includes_itself_and_a_network_that_multiplies_are_refused(load, tmp_path):
    (tmp_path / "b.toml").write_text('[parts.back]\nmodel = "./a.toml"')
    with pytest.raises(
        InputError, match=r"a\.toml: parts\.next: .*b\.toml: parts\.back: .*a\.toml: the file includes itself"
    ):
        load("a.toml", '[parts.next]\nmodel = "b.toml"')
    for k in range(33):
        (tmp_path / f"{k}.toml").write_text(f'parts.x.model = "{k + 1}.toml"')
    with pytest.raises(LimitError, match="nested more than 32 deep"):
        load_model(tmp_path / "0.toml")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('model = "cavity"\nkapa = 1', r"parts\.p: cavity has no parameter kapa\. Did you mean kappa"),
        ('model = "cavity"\nkappa = "k"', r"parts\.p: kappa: at column 1"),
        ('model = "cavty"', "The parts are beam_splitter"),
        ('model = "none.json"', r"parts\.p: .*none\.json: cannot read it"),
        ('S = [["0.6+0.7j"]]\nchannel_names = "x"', r"parts\.p: S is not physical: the output x"),
        ('S = [["0.6+0.8i"]]', r"parts\.p: S: row 1, column 1: at column 8"),
        ("Pi = [[1, 0], [0, 1]]", r"parts\.p: R and M not found"),
        ("", r"parts\.p: a part needs R and M"),
    ],
)
def test_a_fault_in_a_part_is_named(load, table, message):
    with pytest.raises(InputError, match=message):
        load("a.toml", f"[parts.p]\n{table}")


def test_every_command_takes_a_network(run):
    path = EXAMPLES / "feedback-loop.toml"
    described = run("describe", path, "--plot", "wiring.svg", "--save", "flat.toml", "--json").json
    assert (described["parts"], described["channels"]) == ({"source": [1, 2], "filter": [3, 4]}, ["filter.out"])
    assert all(word in Path("wiring.svg").read_text(encoding="utf-8") for word in ("splitter", "inner", "X rows 3–4"))
    assert all(text in run("describe", path).out for text in ("rows 3 to 4 of X", "source.epsilon=0.1"))
    for command in (
        "rates --time-ordered",
        "qef --theta 0.01",
        "tails --level 1",
        "counts --horizon 1 --distribution",
        "check --ref 25",
    ):
        name, *options = command.split()
        network, flat = (run(name, model, *options, "--json").json for model in (path, "flat.toml"))
        for key in ("model", "notes", "claims"):
            network.pop(key, None)
            flat.pop(key, None)
        assert network == flat


PLAIN = "R = [[0, 0], [0, 0]]\nM = [[1, 0], [0, 1]]\nPi = [[1, 0], [0, 1]]\n"
LIT = 'links = ["laser.out -> x.c1"]\nparts.laser.model = "coherent_input"\n[parts.x]\n'


@pytest.mark.parametrize(
    "scattering", ["S = [[-1]]", "s = [[-1]]", "S = -1", 'S = [["exp(1j*t)"]]\nparameters.t = "pi"']
)
def test_a_parts_scattering_is_read_however_it_is_written(load, scattering):
    assert load("a.toml", LIT + PLAIN + scattering).mean == pytest.approx(-load("a.toml", LIT + PLAIN).mean)


def test_a_new_phase_is_not_called_idle_and_a_scripts_s_gets_a_note(load, tmp_path):
    model = load("a.toml", LIT + PLAIN + 'S = [["exp(1j*t)"]]\nparameters.t = 1')
    assert model.replace(**{"x.t": 0}).notes == ()
    (tmp_path / "x.m").write_text("R = zeros(2); M = eye(2); S = -1;")
    assert "S (line 1) is not taken for the scattering" in load("a.toml", LIT + 'model = "x.m"').notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[parts.x]\n" + PLAIN + 'links = ["x.c1 -> x.c1"]', "must stand before the first"),
        ('connections = []\nparts.x.model = "cavity"', "connections has no meaning here"),
        ("parameters.k = 1\n[parts.x]\n" + PLAIN + "k = 3", "k sets nothing here"),
        ('parameters = { T = 1, n = "2*T" }\n[parts.x]\n' + PLAIN + "parameters.T = 5", "n follows its T"),
        ('parameters.k = 1\nobservable = "k*dagger(x.a)*x.a"\nparts.x.model = "cavity"', "own cost takes no parameter"),
    ],
)
def test_a_key_that_would_leave_another_system_is_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load("a.toml", text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ('parameters.kappa = 5\nparts.x.model = "cavity"', "No part uses the parameter kappa"),
        (LIT + 'modes = "a"\nchannels.c1 = "squeezed_bath(a, 1, 0.5)"', "the link carries its Bogoliubov mode"),
        (f'Pi = {np.eye(4).tolist()}\nparts.z.model = "cavity"\nparts.x.model = "cavity"', "file's order: z, x"),
    ],
)
def test_what_may_not_be_meant_gets_a_note(load, text, note):
    assert any(note in each for each in load("a.toml", text).notes)


@pytest.mark.parametrize("name", AMPLIFIERS)
def test_a_parameter_goes_with_the_matrix_that_it_stood_in(load, name):
    edited = load(name, AMPLIFIERS[name]).replace(R=np.zeros((2, 2)), M=np.eye(2), A=None, B=None)
    with pytest.raises(InputError, match="no parameter epsilon"):
        edited.replace(epsilon=0.1)


def test_a_part_of_a_and_b_may_be_at_its_threshold(load, tmp_path):
    (tmp_path / "x.json").write_text('{"A": [[0, 0], [0, -2]], "B": [[0, 1], [-1, 0]], "Pi": [[0.5, 0], [0, 0.5]]}')
    text = 'links = ["x.c1 -> s.first", "s.first -> x.c1"]\nparts.x.model = "x.json"\n'
    model = load("a.toml", text + 'parts.s = { model = "beam_splitter", transmission = 0.25 }')
    assert model.rates(1).values[0] == pytest.approx(9 / 16, rel=1e-13)
