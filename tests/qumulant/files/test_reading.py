import io
import json
import pickle
import zipfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import sympy
from model_files import JSON, MATRICES, SCRIPT, TEXTS, TOML, assert_is_the_model, binary
from systems import CASES, case

from qumulant import InputError, LimitError, Model, load_model
from qumulant.files import EXTENSIONS, reading

EXAMPLES = Path(__file__).parents[3] / "examples"
RELEASED = Path(__file__).parents[2] / "released"


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_as_people_save_it(load, kind, encoding):
    text = TEXTS[kind].replace("Theta", "THETA").replace("Pi", "pi").replace("-", "−").replace("0.25", "1/4")
    assert_is_the_model(load(f"Model.{kind.upper()}", text.replace("\n", "\r\n").encode(encoding)))


def test_a_model_in_a_struct_or_table(load):
    assert_is_the_model(load("model.mat", binary("mat", {"sys": MATRICES | {"name": "x"}}, do_compression=True)))
    assert_is_the_model(load("model.mat", binary("mat", MATRICES, format="4")))
    assert_is_the_model(load("model.toml", f'title = "a 1/2 b" # 1/2\n[model]\n{TOML}'))
    assert_is_the_model(load("model.json", json.dumps({"model": MATRICES, "when": None, "tags": ["a"]})))


def test_state_space_recovers_theta_and_checks_it(load):
    oscillator = Model(**MATRICES).oscillator
    given = {"A": oscillator.A, "B": oscillator.B, "Pi": MATRICES["Pi"]}
    model = load("model.npz", binary("npz", given | {"R": np.eye(3)}))
    np.testing.assert_allclose(model.oscillator.Theta, MATRICES["Theta"], atol=1e-15)
    assert model.exact_rates(3) == Model(**MATRICES).exact_rates(3)
    assert_is_the_model(load("model.npz", binary("npz", given | MATRICES)))
    with pytest.raises(InputError, match="not physically realizable"):
        load("model.npz", binary("npz", given | {"Theta": [[0, 2], [-2, 0]]}))
    with pytest.raises(InputError, match="A is not the A that R and M give"):
        load("model.npz", binary("npz", given | MATRICES | {"A": 2 * oscillator.A}))


@pytest.mark.parametrize("name", ["Thetta", "Tehta", "Theat", "thta", "Teta", "Theta0", "CCR", "Sigma", "extra.Theta"])
@pytest.mark.parametrize("kind", ["json", "m", "npz"])
def test_a_misspelt_theta_is_never_the_default(load, kind, name):
    variables = {name if key == "Theta" else key: value for key, value in MATRICES.items()}
    content = binary(kind, variables) if kind == "npz" else TEXTS[kind].replace("Theta", name)
    with pytest.raises(InputError, match=f"model.{kind}: there is no Theta beside Pi.* but {name}"):
        load(f"model.{kind}", content)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", JSON.replace("0.25", "0,25"), "R must be square, got 2 x 3.*decimal comma"),
        ("a.json", JSON.replace("0.25", '"0,25"'), "decimal comma. Write 0.25"),
        ("a.m", SCRIPT.replace("Pi", "Pii"), "Pi not found; the file has R .*Pii"),
        ("a.json", JSON.replace('"M"', '"R"'), "R is given 2 times"),
        ("a.json", JSON.replace('"M"', '"r": [[1, 0], [0, 1]], "M"'), "R and r could each be R"),
        ("a.json", JSON.replace("0.25", "NaN"), "R: row 1, column 2: 'NaN' is not a finite"),
        ("a.json", JSON.replace("0.25", "true"), "not a finite real number"),
        ("a.json", JSON.replace("0.25", '"1/0"'), "divides by zero"),
        ("a.json", JSON.replace("0.25", "1e999999999999999999999"), "outside the range"),
        ("a.json", JSON.replace("0.25", "1" * 5000), "longer than 200 characters"),
        ("a.json", json.dumps(MATRICES | {"Theta": None}), "Theta: 'None' is not"),
        ("a.json", json.dumps(MATRICES | {"R": [0, 1, 1, 0]}), "list of rows"),
        ("a.json", json.dumps(MATRICES | {"R": [[0, 2], [2, 0]]}), "not Hurwitz"),
        ("a.json", json.dumps(MATRICES | {"format_version": 99}), "Upgrade qumulant"),
        ("a.json", json.dumps({"a": MATRICES, "b": MATRICES}), "several models"),
        ("a.json", JSON[:-5], r"line \d+, column \d+: not valid JSON"),
        ("a.json", "[1]", "one object"),
        ("a.json", "", "empty"),
        ("a.json", "[" * 100_000, "nested more than 32"),
        ("a.json", '{"a": ' * 40 + "1" + "}" * 40, "nested more than 32"),
        ("a.toml", "R = " + "[" * 100_000, "nested more than 32"),
        pytest.param("a.toml", f"R = [[0x{'F' * 5000}]]\nM = [[1]]\nPi = [[1]]", "too long", id="huge entry"),
        ("a.toml", TOML + "R = 1\n", "not valid TOML.*line 5"),
        ("a.toml", TOML.replace("Theta", "[extra]\nTheta"), "extra.Theta may be meant"),
        ("a.json", binary("npz", MATRICES), "not text"),
        ("a.npz", binary("npz", MATRICES)[:-40], "not a readable .npz"),
        ("a.npz", binary("npz", MATRICES | {"R": np.eye(2) * 1j}), "R must be real"),
        ("a.mat", binary("mat", MATRICES | {"R": np.eye(2) * 1j}), "R must be real"),
        ("a.mat", binary("mat", MATRICES | {"R": "text"}), "R: it is text, not an array of numbers"),
        ("a.mat", binary("mat", MATRICES | {"R": scipy.sparse.eye_array(10**4)}), "limited to 2000 x 2000"),
        ("a.mat", binary("mat", MATRICES)[:-9], "damaged .it is cut short"),
        ("a.mat", SCRIPT, "not a MAT-file.*extension .m"),
        ("a.mat", b"Octave-1-L\0\1", "Octave's binary format.*-v7"),
        ("a.json", json.dumps(dict.fromkeys("ABCD", MATRICES["M"])), "Pi not found.*add Pi = CᵀC"),
        ("a.xlsx", "x", "needs one of the extensions"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_fault_is_named_with_its_file(load, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load(name, content)


class Marker:
    def __reduce__(self):
        return Path.touch, (Path("evaluated"),)


def test_nothing_in_a_file_is_run(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "a.json": JSON.replace("0.25", json.dumps("open('evaluated', 'w')")),
        "a.npz": binary("npz", MATRICES | {"R": np.array([Marker()])}),
        "b.npz": pickle.dumps(Marker()),
    }
    for name, content in files.items():
        with pytest.raises(InputError):
            load(name, content)
    assert not Path("evaluated").exists()


def test_size_is_refused_before_reading(load, monkeypatch):
    buffer = io.BytesIO(binary("npz", {name: rows for name, rows in MATRICES.items() if name != "R"}))
    with zipfile.ZipFile(buffer, "a") as archive, archive.open("R.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with pytest.raises(LimitError, match="R: it is 1000000 x 1000000"):
        load("a.npz", buffer.getvalue())
    monkeypatch.setattr(reading, "MAX_TEXT_BYTES", 100)
    with pytest.raises(LimitError, match="the limit is"):
        load("a.json", JSON)


def test_a_decimal_means_the_decimal_as_typed(load):
    model = load("a.m", "R = [0 0; 0 0]; M = [1 0; 0 1]; Pi = [0.1000000000000000000001 0; 0 1/3];")
    assert model.exact_rates(1).values == ((sympy.Rational("0.1000000000000000000001") + sympy.Rational(1, 3)) / 2,)


@pytest.mark.parametrize("kind", EXTENSIONS)
def test_a_saved_model_reads_back(tmp_path, kind):
    for model in (load_model("optomechanics", g=Fraction(1, 30)), load_model(EXAMPLES / "state_space.m")):
        model.save(tmp_path / f"a.{kind}")
        copy = load_model(tmp_path / f"a.{kind}")
        assert (copy.constant, copy.matrices.keys()) == (float(model.constant), model.matrices.keys())
        np.testing.assert_array_equal(copy.rates(3).values, model.rates(3).values)
    if kind not in ("npz", "mat"):
        load_model("amplifier", epsilon=Fraction(1, 3)).save(tmp_path / f"a.{kind}")
        assert load_model(tmp_path / f"a.{kind}").exact_rates(1).values == (sympy.Rational(9, 16),)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("format-1.*")), ids=lambda path: path.name)
def test_files_of_format_version_1_still_open(path):
    model = load_model(path)
    assert (model.constant, model.notes[1:]) == (-0.5, ())
    np.testing.assert_allclose(model.rates(2).values, [9 / 16, 99 / 512], rtol=1e-14)


def test_the_examples_are_what_they_say():
    expected = Model(**case("amplifier")).exact_rates(3)
    assert load_model(EXAMPLES / "amplifier.json").exact_rates(3) == expected
    assert load_model(EXAMPLES / "state_space.m").exact_rates(3) == expected
    cavity = load_model("cavity", kappa=2, nbar=Fraction(9, 16), detuning=-3)
    assert load_model(EXAMPLES / "thermal-cavity.toml").exact_rates(3) == cavity.exact_rates(3)


@pytest.mark.parametrize(
    ("name", "mean"),
    {
        **dict.fromkeys(["arithmetic.m", "kronecker.m", "clearvars_except.m", "one_line_if.m", "theta0.m"], 4 / 3),
        **dict.fromkeys(["theta_loop.m", "theta_list.json", "else_for.m", "struct_array.mat"], 4 / 3),
        **dict.fromkeys(["octave_default.mat", "char_column.mat", "appended.mat"], 74.8955416147),
        "function_mid_script.m": 8 / 3,
        "console_paste.txt": 1.00000025,
    }.items(),
)
def test_files_as_people_have_them(name, mean):
    """The values come from running or loading each file in GNU Octave 7.3."""
    assert load_model(CASES / "faults" / name).rates(1).values[0] == pytest.approx(mean, rel=1e-11)


@pytest.mark.parametrize(
    ("name", "message"), [("bare-colon.m", r"Pi \(line 3\)"), ("theta_in_struct.mat", r"par\.Theta")]
)
def test_files_that_could_be_misread_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        load_model(CASES / "faults" / name)


@pytest.mark.parametrize("theta", [0.1, [0.1], [0.1, 0.2], [0.1, 0.2, 0.3, 0.4], [[0.1], [0.2]], []])
@pytest.mark.parametrize("kind", ["json", "toml", "m", "npz", "mat"])
def test_a_lower_case_theta_that_is_a_number_or_a_list_is_not_the_ccr_matrix(load, kind, theta):
    variables = {name: MATRICES[name] for name in ("R", "M", "Pi")} | {"theta": theta}
    lines = "".join(f"{name} = {value}\n" for name, value in variables.items())
    texts = {"json": json.dumps(variables), "toml": lines, "m": lines.replace("], [", "]; [")}
    assert "Theta" not in load(f"a.{kind}", texts.get(kind) or binary(kind, variables)).matrices


@pytest.mark.parametrize("kind", EXTENSIONS)
def test_a_saved_model_carries_its_notes(tmp_path, kind):
    model = load_model("cavity").replace(notes=['It\'s 5% off; "θ" [sic] \\', "二"])
    model.save(tmp_path / f"a.{kind}")
    assert load_model(tmp_path / f"a.{kind}").notes == model.notes
