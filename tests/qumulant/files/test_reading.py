import io
import json
import pickle
import random
import struct
import zipfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import sympy
from systems import case

from qumulant import InputError, LimitError, Model, load_model
from qumulant.files import EXTENSIONS, reading
from qumulant.files.matlab import read_matlab

EXAMPLES = Path(__file__).parents[3] / "examples"
RELEASED = Path(__file__).parents[2] / "released"

# An amplifier at ħ = 2, so that a Theta which is dropped changes the result.
MATRICES = {
    "R": [[0, 0.25], [0.25, 0]],
    "M": [[1, 0], [0, 1]],
    "Pi": [[1, -0.1], [-0.1, 2]],
    "Theta": [[0, 1], [-1, 0]],
}
JSON = json.dumps(MATRICES, indent=1)
TOML = "".join(f"{name} = {rows}\n" for name, rows in MATRICES.items())
SCRIPT = "R = [0 0.25; 0.25 0];\nM = [1 0; 0 1];\nPi = [1 -0.1; -0.1 2];\nTheta = [0 1; -1 0];\n"
TEXTS = {"json": JSON, "toml": TOML, "m": SCRIPT}


@pytest.fixture
def load(tmp_path):
    def write_and_load(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_model(tmp_path / name)

    return write_and_load


def binary(kind, variables, **options):
    buffer = io.BytesIO()
    np.savez(buffer, **variables) if kind == "npz" else scipy.io.savemat(buffer, variables, **options)
    return buffer.getvalue()


def assert_is_the_model(model):
    assert {name: matrix.astype(complex).tolist() for name, matrix in model.matrices.items()} == MATRICES


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_as_people_save_it(load, kind, encoding):
    text = TEXTS[kind].replace("Theta", "THETA").replace("Pi", "pi").replace("-", "−").replace("0.25", "1/4")
    assert_is_the_model(load(f"Model.{kind.upper()}", text.replace("\n", "\r\n").encode(encoding)))


@pytest.mark.parametrize(
    "text",
    [
        "% l'état: R = [9 9; 9 9]\n" + SCRIPT,
        SCRIPT + "%{\nR = [9 9; 9 9];\n%{\n%}\nM = [\n%}\n",
        "clear all; close all; clc\nR = [9 9; 9 9];\n" + SCRIPT,
        SCRIPT + "disp('R = [1 2; 3 4]; it''s 50% [');\nx = M'; y = \"a;b[\"; z = [R', M'];\n",
        SCRIPT + "for k = 1:3\n  x(k) = R(k, end);\n  if k == 2, y = k; end\nend\n",
        SCRIPT + "A = 2*Theta*(R + M'*[0 1; -1 0]*M); B = 2*Theta*M'; m = 2; r = 8; theta = 0.01;\n",
        SCRIPT + "return\nR = [9 9; 9 9];\n",
        SCRIPT + "function y = f(x)\nM = x;\nend\n",
        "function [R, M, Pi, Theta] = model()\n" + SCRIPT + "end\n",
        SCRIPT.replace("[0 0.25; 0.25 0]", "[\n 0, .25,  % first\n 2.5e-1 ... rest\n  0.;\n]"),
        SCRIPT.replace("[0 0.25; 0.25 0]", "[0\t1 / 4\n\n+25D-2,0]"),
        SCRIPT.replace(";\n", ", "),
        "".join(f"sys.{line}\n" for line in SCRIPT.splitlines()) + "sys.name = 'amplifier';",
    ],
)
def test_scripts_with_other_statements(load, text):
    assert_is_the_model(load("model.m", text.encode("cp1252")))


def test_a_risk_parameter_named_theta_is_not_the_ccr_matrix(load):
    text = SCRIPT.partition("Theta")[0] + "theta = 0.01; thetas = linspace(0, 1); beta = f(3); J = [0 1; -1 0];"
    model = load("model.m", text)
    assert "Theta" not in model.matrices
    assert model.notes == ("Not used from the file: beta (line 4), J (line 4).",)


@pytest.mark.parametrize("seed", range(40))
def test_the_script_parser_by_round_trip(seed):
    choose = random.Random(seed).choice

    def entry():
        top, bottom = choose(range(-999, 1000)), choose([1, 7, 8, 1000])
        forms = [f"{top}{choose(['/', ' / '])}{bottom}"]
        if bottom != 7:
            forms += [f"{top / bottom}", f"{top / bottom:+.6E}"]
        return Fraction(top, bottom), choose(forms)

    columns = choose(range(1, 6))
    entries = [[entry() for _ in range(columns)] for _ in range(choose(range(1, 6)))]
    between = choose([" ", ",", ", ", "\t", " , ", " ... x = ]\n "])
    rows = [between.join(text for _, text in row) for row in entries]
    text = "".join(row + choose([";", "\n", ";\n", " % it's ]\n", "; # [\n\n"]) for row in rows)
    (_, variable, _), _ = read_matlab(f"a = 'x%['; X = [{text}]{choose(';,')} b = X';")
    assert variable.value.tolist() == [[value for value, _ in row] for row in entries]


@pytest.mark.parametrize("kind", ["npz", "mat"])
def test_a_workspace_with_unrelated_variables_and_other_types(load, kind):
    variables = MATRICES | {"M": np.eye(2, dtype=np.uint8), "Pi": np.float32(MATRICES["Pi"]), "r": 3, "theta": 0.1}
    variables |= {"title": "amplifier", "cells": np.array([[1, 2], "x"], dtype=object), "t": np.zeros(10**5)}
    if kind == "mat":
        variables |= {"R": scipy.sparse.csc_array(MATRICES["R"]), "options": {"a": 1}}
    model = load(f"model.{kind}", binary(kind, variables))
    assert_is_the_model(model)
    assert model.exact_rates(2) == Model(**MATRICES).exact_rates(2)


def test_a_workspace_with_objects_such_as_ss(load):
    def element(kind, body):
        return struct.pack("II", kind, len(body)) + body + bytes(-len(body) % 8)

    def opaque(name):
        texts = b"".join(element(1, text) for text in (name, b"MCOS", b"ss"))
        return element(14, element(6, struct.pack("II", 17, 0)) + texts + binary("mat", {"x": np.uint32([1])})[128:])

    content = binary("mat", MATRICES)
    assert_is_the_model(load("model.mat", content[:128] + opaque(b"plant") + opaque(b"K") + content[128:]))
    with pytest.raises(InputError, match="Theta: it is not an array of numbers"):
        load("model.mat", binary("mat", {name: MATRICES[name] for name in ("R", "M", "Pi")}) + opaque(b"Theta"))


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
        load("model.npz", binary("npz", given | {"Theta": [[0, 0.5], [-0.5, 0]]}))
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
        ("a.m", SCRIPT.replace("0.25", "0,25"), r"R \(line 1\): row 1, column 2: '0,25' has a decimal comma"),
        ("a.json", JSON.replace("0.25", "0,25"), "R must be square, got 2 x 3.*decimal comma"),
        ("a.json", JSON.replace("0.25", '"0,25"'), "decimal comma. Write 0.25"),
        ("a.m", SCRIPT + "Pi = eye(2);", r"Pi \(line 5\): 'eye\(2\)' is an expression"),
        ("a.m", SCRIPT.replace("Theta = [0 1; -1 0]", "theta = kron(J, I)/2"), "is an expression"),
        ("a.m", SCRIPT.replace("Theta = [0 1; -1 0]", "theta = 0.5*[0 1; -1 0]"), "is an expression"),
        ("a.m", SCRIPT.replace("Theta = [0 1; -1 0]", "Thetta = J/2"), "Thetta .* may be meant"),
        ("a.m", SCRIPT.replace("[1 0; 0 1]", "[1 0; 0 1]'"), "is an expression"),
        ("a.m", SCRIPT.replace("[1 0; 0 1]", "[1 0; 0 1] + [1 0; 0 1]"), "is an expression"),
        ("a.m", SCRIPT.replace("1 -0.1", "1 - 0.1"), "'1-0.1' is not a finite real number"),
        ("a.m", SCRIPT.replace("1 -0.1", "1 -0.1i"), "not a finite real number"),
        ("a.m", SCRIPT.replace("1 -0.1", "1"), "row 2 has 2 entries, and row 1 has 1"),
        ("a.m", SCRIPT + "R(1, 1) = 3;", r"R \(line 5\): it is set by"),
        ("a.m", SCRIPT + "[x, M] = deal(1, 2);", r"M \(line 5\): it is set by"),
        ("a.m", SCRIPT + "Theta *= 2", r"Theta \(line 5\): it is set by"),
        ("a.m", SCRIPT + "if x, M = [2 0; 0 2]; end", "under a condition"),
        ("a.m", SCRIPT + "if x M = [2 0; 0 2]; end", r"M \(line 5\)"),
        ("a.m", SCRIPT + "if x, return, end\nM = [2 0; 0 2];", "under a condition"),
        ("a.m", SCRIPT + "M = eye(2); A = [-1 0; 0 -1]; B = [1 0; 0 1];", "M .* is an expression"),
        ("a.m", SCRIPT + "clear M", "M not found"),
        ("a.m", SCRIPT + "x = [1 2", "line 5: a bracket .* is never closed"),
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
        ("a.json", json.dumps(MATRICES | {"format_version": 2}), "Upgrade qumulant"),
        ("a.json", json.dumps({"a": MATRICES, "b": MATRICES}), "several models"),
        ("a.json", JSON[:-5], r"line \d+, column \d+: not valid JSON"),
        ("a.json", "[1]", "one object"),
        ("a.json", "", "empty"),
        ("a.json", "[" * 100_000, "nested more than 32"),
        ("a.json", '{"a": ' * 40 + "1" + "}" * 40, "nested more than 32"),
        ("a.toml", "R = " + "[" * 100_000, "nested more than 32"),
        ("a.toml", TOML + "R = 1\n", "not valid TOML.*line 5"),
        ("a.toml", TOML.replace("Theta", "[extra]\nTheta"), "extra.Theta may be meant"),
        ("a.json", binary("npz", MATRICES), "not text"),
        ("a.npz", binary("npz", MATRICES)[:-40], "not a readable .npz"),
        ("a.npz", binary("npz", MATRICES | {"R": np.eye(2) * 1j}), "R must be real"),
        ("a.mat", binary("mat", MATRICES | {"R": np.eye(2) * 1j}), "R must be real"),
        ("a.mat", binary("mat", MATRICES | {"R": "text"}), "R: it is not an array of numbers"),
        ("a.mat", binary("mat", MATRICES | {"R": scipy.sparse.eye_array(10**4)}), "limited to 2000 x 2000"),
        ("a.mat", binary("mat", MATRICES)[:-9], "not a readable MAT-file"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(600), "version 7.3 are not read.*-v7"),
        ("a.xlsx", "x", "needs one of the extensions"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_fault_is_named_with_its_file(load, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load(name, content)


@pytest.mark.parametrize("value", [0, 8, 14, 200])
def test_no_damaged_byte_of_a_mat_file_crashes_the_reader(load, value):
    content, refused = binary("mat", MATRICES), 0
    for place in range(128, 128 + (len(content) - 128) // 4):
        try:
            load("a.mat", content[:place] + bytes([value]) + content[place + 1 :])
        except InputError:
            refused += 1
    assert refused > 10


def test_a_statement_that_cannot_be_followed_is_reported(load):
    assert "Line 5, 'load other.mat', was not followed" in load("a.m", SCRIPT + "load other.mat").notes[0]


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


@pytest.mark.parametrize("path", sorted(RELEASED.glob("format-*")), ids=lambda path: path.name)
def test_files_of_every_format_version_still_open(path):
    model = load_model(path)
    assert (model.constant, model.notes[1:]) == (-0.5, ())
    np.testing.assert_allclose(model.rates(2).values, [9 / 16, 99 / 512], rtol=1e-14)


def test_the_examples_are_what_they_say():
    expected = Model(**case("amplifier")).exact_rates(3)
    assert load_model(EXAMPLES / "amplifier.json").exact_rates(3) == expected
    assert load_model(EXAMPLES / "state_space.m").exact_rates(3) == expected
    cavity = load_model("cavity", kappa=2, nbar=Fraction(9, 16), detuning=-3)
    assert load_model(EXAMPLES / "thermal-cavity.toml").exact_rates(3) == cavity.exact_rates(3)
