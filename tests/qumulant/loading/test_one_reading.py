"""A file has one reading for all values of its parameters, and its notes have kinds."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy
from systems import CASES

from qumulant import AccuracyWarning, InputError, Model, Part, load_model, load_part, optimise, sweep
from qumulant.files import reading

ROOT_OF_DIFFUSION = (CASES / "faults/root-of-diffusion.m").read_text()
OCCUPATIONS = [0, 0.49, 0.5, 0.51, 3]
# Two modes with a beam splitter between them, in the order (q₁, p₁, q₂, p₂). At g = 0 nothing shows that order.
COUPLED = "g = 0; A = -eye(4)/2 + g*kron([0 1; 1 0], [0 1; -1 0]); Pi = eye(4) + g*fliplr(eye(4));"


def variance(model):
    return model.rates(2).values[1]


@pytest.mark.filterwarnings("ignore:Theta differs")
@pytest.mark.parametrize("own", [0, 0.5, 1])
@pytest.mark.parametrize(
    "root",
    [
        "B = sqrtm(D);",
        "p.noise = D; B = chol(p.noise)';",
        "B = sqrtm(D);\nD = (D + D')/2;",
        "B = sqrtm(D); C = [1 0];",
        "B = sqrt(kappa*(nbar + 1/2))*eye(2);",
    ],
)
def test_a_b_that_is_computed_from_d_is_its_root_at_every_value(load, tmp_path, own, root):
    script = ROOT_OF_DIFFUSION.replace("nbar = 1", f"nbar = {own}").replace("B = sqrtm(D);", root)
    model = load("a.m", script)
    expected = pytest.approx([2 * n * (n + 1) for n in OCCUPATIONS], abs=1e-12)
    assert [variance(model.replace(nbar=n)) for n in OCCUPATIONS] == expected
    assert [variance(load_model(tmp_path / "a.m", nbar=n)) for n in OCCUPATIONS] == expected
    assert sweep(tmp_path / "a.m", {"nbar": OCCUPATIONS}, order=2).values[:, 1] == expected


def test_the_optimiser_finds_no_false_minimum():
    found = optimise(load_model(CASES / "faults/root-of-diffusion.m"), {"nbar": (0.4, 0.6)}, order=2)
    assert (found.parameters["nbar"], found.value) == pytest.approx((0.4, 1.12))


def test_a_typed_root_that_gives_the_vacuum_keeps_its_channels_and_its_hbar(load):
    text = 'A = [[-0.5, 0], [0, -0.5]]\nB = [["b", 0], [0, "b"]]\nD = [["b**2", 0], [0, "b**2"]]\n'
    model = load("a.toml", text + 'Pi = [[0.5, 0], [0, 0.5]]\n[parameters]\nn = 0\nb = "sqrt(n + 1/2)"')
    assert model.channels == ("c1",)
    with pytest.warns(AccuracyWarning, match="only the diffusion"):
        assert variance(model.replace(n=0.5)) == pytest.approx(1.5)


@pytest.mark.parametrize("B", ["-sqrt(k)*eye(2)", "-C'*D", "-sqrt(k)*eye(size(D))"])
def test_a_feedthrough_that_happens_to_be_the_square_of_b_makes_no_root(load, B):
    model = load("a.m", f"k = 1; A = -k/2*eye(2); C = sqrt(k)*eye(2); D = eye(2); Pi = eye(2);\nB = {B};")
    assert [x.describe().vacuum_variance for x in (model, model.replace(k=3))] == pytest.approx([1, 1])


def test_a_file_that_asks_which_pair_is_meant_asks_at_every_temperature(tmp_path):
    (tmp_path / "a.m").write_text("n = 1; A = -eye(2)/2; Pi = eye(2); Q = (n + 1/2)*eye(2);\nB = sqrtm(Q);\nD = Q;")
    for n in (1, 0.5):
        with pytest.raises(InputError, match="Say which is meant"):
            load_model(tmp_path / "a.m", n=n)


@pytest.mark.filterwarnings("ignore:B's columns were read as interleaved")
@pytest.mark.parametrize("noise", ["D = eye(4)/2;", "B = eye(4)/sqrt(2);"])
def test_what_the_files_own_values_leave_open_is_decided_by_others(load, noise):
    model = load("a.m", COUPLED.replace("A = ", "A = g*diag([1 -1 0 0]) + ") + noise)
    assert model.replace(g=0.3).Theta == pytest.approx(np.kron(np.eye(2), [[0, 0.5], [-0.5, 0]]), abs=1e-12)


def test_an_order_that_the_files_own_values_decide_holds_where_others_would_not(load):
    script = COUPLED.replace("g = 0; A = ", "g = 0.3; n = 0; A = g*diag([1 -1 0 0]) + ") + "D = (n + 1/2)*eye(4);"
    hot = load("a.m", script).replace(n=50)
    assert hot.rates(3).values == pytest.approx(
        Model(**hot.matrices | {"Theta": None}, ordering="qpqp").rates(3).values
    )
    with pytest.raises(InputError, match="physical in both orders"):
        load("a.m", script.replace("n = 0", "n = 50"))


def test_symbols_take_the_reading_of_the_files_own_values(load, tmp_path):
    load("a.m", "t = 1; " + ROOT_OF_DIFFUSION.replace("Pi = ", "Pi = cos(t - 1)*"))
    model = load_model(tmp_path / "a.m", symbols=["nbar"])
    (n,) = model.symbols
    assert sympy.expand(model.exact_rates(2).values[1]) == 2 * n**2 + 2 * n
    assert len(load_model(tmp_path / "a.m", symbols=["t"]).symbols) == 1  # the file says that it is no time
    load("a.m", COUPLED + "D = eye(4);")
    with pytest.raises(InputError, match="do not show the order"):
        load_model(tmp_path / "a.m", symbols=["g"])


def test_values_that_speak_against_the_reading_are_warned_of(load):
    both = load("a.m", "n = 0; A = -eye(2)/2; B = [0 1; -1 0]/sqrt(2); D = (n + 1/2)*eye(2); Pi = eye(2);")
    for model in (both, both.replace(notes=["Mine."])):
        with pytest.warns(AccuracyWarning, match="is not BBᵀ, and is not used"):
            model.replace(n=1)
    alone = load("a.m", "n = 0; A = -eye(2)/2; B = sqrt(n + 1/2)*eye(2); Pi = eye(2);")
    with pytest.warns(AccuracyWarning, match="These values change the Θ .* ħ = 1"):
        alone.replace(n=0.5)


def test_a_new_value_evaluates_a_script_once(monkeypatch):
    model = pickle.loads(pickle.dumps(load_model(CASES / "faults/root-of-diffusion.m", kappa=2)))
    calls = []
    read = reading.File.read
    monkeypatch.setattr(reading.File, "read", lambda *arguments: calls.append(1) or read(*arguments))
    model.replace(nbar=3).replace(Pi=np.eye(2)).exact_rates(1)
    assert len(calls) == 1


def test_a_part_is_read_as_the_model_is(load, tmp_path):
    script = "R = eye(2); M = eye(2); A = [-2 2; -2 -2];"  # which R and M give for ħ = 2
    model = load("a.m", script + "Pi = eye(2);")
    (tmp_path / "b.m").write_text(script)
    assert load_part(tmp_path / "b.m").A.tolist() == model.A.tolist() == [[-2, 2], [-2, -2]]


def test_an_unstable_part_has_a_and_b_and_saves_itself(tmp_path):
    part = load_part("amplifier", kappa=2, epsilon=3)
    part.save(tmp_path / "a.toml")
    for same in (part, load_part(tmp_path / "a.toml"), Part(A=part.A, B=part.B)):
        assert pytest.approx(np.diag([2, -4])) == same.A
        assert pytest.approx(np.array([[0, 1], [-1, 0]])) == same.B
    with pytest.raises(InputError, match="has no modes"):
        load_part("phase").A  # noqa: B018


def test_notes_have_kinds_and_only_a_models_own_are_saved(load, tmp_path):
    text = 'modes = "a"\nmodel_notes = "Mine."\nparameters.idle = 1\nchannels.c = "squeezed_bath(a, 1, 1)"'
    model = load("a.toml", text)
    assert [note.kind for note in model.system_notes] == ["bogoliubov", "model", "reading"]
    model.save(tmp_path / "b.json")
    saved = pickle.loads(pickle.dumps(load_model(tmp_path / "b.json")))
    assert [note.kind for note in saved.system_notes] == ["bogoliubov", "model"]


def test_a_remedy_is_spelt_for_the_caller(run):
    Path("a.m").write_text("k = 1; A = -k*eye(2); D = eye(2)/2; Pi = eye(2);")
    assert "physical with --hbar 0.5." in run("rates", "a.m").err
    with pytest.raises(InputError, match=r"physical with hbar=0\.5\."):
        load_model("a.m")


def test_describe_has_the_notes_on_the_oscillator(run):
    assert "slightly unphysical" in run("describe", CASES / "faults/drift-diffusion.m").out
    assert "Θ was recovered" in run("describe", CASES / "faults/small-hbar.m").out
