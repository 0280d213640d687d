"""A drive or a linear term reaches every result, from operators, files and the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy
from systems import CASES, DRIVEN, case

import symbolic
from qumulant import InputError, Model, load_model
from qumulant.files import EXTENSIONS
from symbolic import dagger, ladder_operators

RELEASED = Path(__file__).parents[2] / "released"
PLAIN = "R = zeros(2); M = eye(2); Pi = eye(2)/2;"
a, b = ladder_operators("a b")


def test_a_coherent_state_in_closed_form():
    kappa, drive = sympy.symbols("kappa Omega", positive=True)
    rates = load_model("cavity", nbar=0, kappa=kappa, drive=drive).exact_rates(4).values
    assert rates[1:] == tuple((2 * drive / kappa) ** 2 * (4 / kappa) ** r for r in (1, 2, 3))


def test_three_ways_to_displace_a_mode():
    alpha = 1 + 2 * sympy.I
    by_hamiltonian = Model.from_operators(
        [a], sympy.I * (alpha * dagger(a) - dagger(alpha) * a) / 2, [a], dagger(a) * a
    )
    by_lindblad = Model.from_operators([a], 0, [a - alpha], dagger(a) * a)
    by_observable = Model.from_operators([a], 0, [a], dagger(a + alpha) * (a + alpha))
    for model in (by_hamiltonian, by_lindblad, by_observable):
        first, *others = model.exact_rates(3).values
        assert [sympy.simplify(first + model.constant), *others] == [5, 20, 80]
        np.testing.assert_allclose(model.rates(3).values[1:], [20, 80], rtol=1e-12)
    np.testing.assert_allclose(by_lindblad.mean, np.sqrt(2) * np.array([1, 2]))
    assert Model.from_operators([a], 0, [a], a + dagger(a)).exact_rates(3).values == (0, 4, 0)


@pytest.mark.parametrize("r", [1, 2, 3, 4, 5, pytest.param(6, marks=pytest.mark.slow)])
def test_only_single_cycles_and_single_paths_survive(r):
    result = symbolic.driven_cancellation(r)
    assert result.cancels
    assert len(result.moment.args) > len(result.cumulant.args) or r == 1


def test_the_written_formula_is_what_a_drive_adds():
    model, path = Model(**case("driven/warm-driven")), 0
    D, v = [model.oscillator.spectral_density(0, gamma) for gamma in (0, 1)], model.Pi @ model.mean
    formula = symbolic.cumulant_formula(4, driven=True, merge=True)
    for gamma, weight in formula.terms.items():
        first, second, third = (D[int(bit)] for bit in gamma)
        path += int(formula.prefactor) * weight * v @ first @ model.Pi @ second @ model.Pi @ third @ v
    assert path == pytest.approx(model.rates(4).values[3] - model.replace(drive=None).rates(4).values[3])
    assert str(symbolic.cumulant_formula(2, driven=True).expression) == "2*(transpose(v)*D(0)*v + transpose(v)*D1(0)*v)"


@pytest.mark.parametrize("kind", EXTENSIONS)
def test_only_a_driven_model_is_saved_as_version_2(tmp_path, kind):
    model = Model(**case("driven/linear-term"), output_offset=[0, 0, 0.5, 0], channels="loss gain")
    model.save(path := tmp_path / f"model.{kind}")
    again = load_model(path)
    assert (again.exact_rates(3), again.channels, again.notes) == (model.exact_rates(3), ("loss", "gain"), ())
    assert again.matrices["output_offset"].tolist() == [0, 0, 0.5, 0]
    undriven = [load_model("cavity"), Model(**case("amplifier"), drive=[0, 0])]
    assert [json.loads(x.file_content("x.json"))["format_version"] for x in (model, *undriven)] == [2, 1, 1]


@pytest.mark.parametrize("path", sorted(RELEASED.glob("format-2.*")), ids=lambda path: path.name)
def test_files_of_format_version_2_still_open(path):
    model = load_model(path)
    assert (model.channels, model.matrices["output_offset"].tolist()) == (("loss", "gain"), [0, 0, 0.5, 0])
    np.testing.assert_allclose(model.rates(6).values, DRIVEN["linear-term"]["cumulant_rates"], rtol=1e-12)


@pytest.mark.parametrize("line", ["drive = [2 0];", "Drive = 2*[1; 0];", "drive = zeros(2, 1); drive(1) = 2;"])
def test_a_drive_in_a_script(load, line):
    assert load("model.m", PLAIN + line).exact_rates(2).values[1] == 4


@pytest.mark.parametrize("line", ["drive = 0.3;", "t = 0:0.1:10; drive = sin(t);"])
def test_a_parameter_or_a_signal_of_that_name_is_noted(load, line):
    model = load("model.m", PLAIN + line)
    assert not model.drive.any()
    assert "drive (line 1), which is not a vector of 2" in model.notes[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.m", PLAIN + "drive = [1 2 3];", "drive .line 1. must have 2 entries"),
        ("a.m", PLAIN + "drive = [1i 0];", "drive must be real"),
        ("a.m", PLAIN + "linear = mine(2);", "linear .line 1.: "),
        ("a.m", PLAIN + "drive = [1 0]; DRIVE = [0 1];", "given twice"),
        ("a.json", json.dumps(case("amplifier") | {"drive": 2}), "must have 2 entries"),
    ],
)
def test_a_bad_vector_is_refused(load, name, content, message):
    with pytest.raises(InputError, match=message):
        load(name, content)


def test_the_commands_honour_a_drive_or_say_that_they_cannot(run):
    path, expected = CASES / "driven/linear-term.json", DRIVEN["linear-term"]["cumulant_rates"]
    described = run("describe", path, "--json").json
    assert [described["mean_rate"], described["variance_rate"]] == pytest.approx(expected[:2])
    assert described["mean"] == pytest.approx(-np.linalg.solve(described["A"], [-0.1, -0.2]))
    (point,) = run("qef", path, "--theta", 1e-4, "--json").json["points"]
    assert [point["value"], point["quartic"]] == pytest.approx([1e-4 * expected[0] + 5e-9 * expected[1]] * 2, rel=1e-7)
    tails = run("tails", path, "--level", 3, "--json").json
    assert (tails["points"][0]["theorem5"], "zero mean" in tails["notes"][1]) == (None, True)
    assert "without the model's drive" in run("check", path, "--ref", "25").out
    swept = run("sweep", "cavity", "--set", "nbar=0", "--vary", "drive=0.5,1", "--order", 2, "--json").json
    np.testing.assert_allclose(swept["values"], [[1.5, 4], [4.5, 16]])


def test_the_combinatorics_of_paths_on_the_command_line(run):
    listed = run("pairings", 3, "--driven", "--monocyclic", "--json").json
    assert (listed["pairings"], listed["paths"], len(listed["rows"])) == (76, 24, 32)
    assert run("cancel", 3, "--driven", "--json").json["cancels"]
    assert [term["weight"] for term in run("formula", 3, "--driven", "--json").json["terms"]] == [1, 2, 2, 1]
    assert all("extension" in run(command, 2, "--driven").out for command in ("pairings", "cancel", "formula"))


def test_joint_rates_of_modes_files_and_operators(run):
    """The two modes of a squeezer share their photons, so their energies fluctuate together."""
    Path("cost.m").write_text("Pi = diag([0 1 0 1])/2;")
    exact = run("rates", "squeezer", "--order", 2, "--cost", 1, "--cost", "cost.m", "--method", "exact", "--json").json
    rounded = run("rates", "squeezer", "--order", 2, "--cost", 1, "--cost", 2, "--json").json["cumulants"]
    values = [sympy.Rational(row["value"]) for row in exact["cumulants"]]
    assert [row["index"] for row in rounded] == [[1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]
    assert [row["value"] for row in rounded] == pytest.approx(list(map(float, values)))
    model = load_model("squeezer")
    assert values[2] + 2 * values[3] + values[4] == model.exact_rates(2).values[1]
    costs = [symbolic.build_cost([a, b], dagger(a) * a), model]
    assert model.exact_rates(2, costs=costs).at(1, 1) == values[2] + values[3]
    assert "numbered from 1 to 2" in run("rates", "squeezer", "--cost", 3).err


@pytest.mark.parametrize("line", ["drve = [0; 1];", "par.drive = [0; 1];", "channel_names = {'det'};"])
def test_what_may_be_meant_for_the_model_is_noted(load, line):
    assert line.split()[0] in load("model.m", PLAIN + line).notes[0]


def test_channels_keep_their_names_at_zero_temperature_and_from_a_list(load):
    assert Model.from_operators([a], 0, symbolic.thermal_bath(a, 1, 0), 0).channels == ("a_out", "a_in")
    assert load("a.json", json.dumps(case("amplifier") | {"channel_names": ["det"]})).channels == ("det",)
    with pytest.raises(InputError, match="Unpack it"):
        Model.from_operators([a], 0, [symbolic.thermal_bath(a, 1, 1)], 0)
