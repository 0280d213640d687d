import csv
import json
import math
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from systems import CASES, EXPECTED, case

import combinat
import numeric
import symbolic
from qumulant import reproduction
from qumulant.model import paper


def test_delta(run):
    assert run("delta", 5, "--json").json["values"] == [1, 3, 5, 3, 3, 5, 3, 1]
    assert run("delta", 2, "--json").json["values"] == [run("delta", 2, "--gamma", "", "--json").json["value"]] == [1]
    for method in ("recurrence", "permutations", "pairings"):
        assert run("delta", 6, "--gamma", "0110", "--method", method, "--json").json["value"] == 11
    window = run("delta", 60, "--start", 10**15, "--stop", 10**15 + 2, "--json", "--out", "a.csv").json["values"]
    rows = list(csv.DictReader(Path("a.csv").read_text(encoding="utf-8").splitlines()))
    assert window == [int(row["Δ"]) for row in rows] == [combinat.delta(row["γ"]) for row in rows]


def test_a_long_window_is_saved_whole_and_printed_as_its_extremes(run):
    outcome = run("delta", 400, "--stop", 40_000, "--out", "a.json")
    values = json.loads(Path("a.json").read_text())["values"]
    assert (len(values), outcome.out.split()[-1]) == (40_000, str(max(values)))


def test_counts_print_at_any_length(run):
    gamma = "01" * 900
    expected = combinat.digits(combinat.delta(gamma))
    assert len(expected) > 4300
    assert f'"value": {expected},' in run("delta", 1802, "--gamma", gamma, "--json").out
    assert expected in run("delta", 1802, "--gamma", gamma).out


def test_pairings_and_structure(run):
    rows = run("pairings", 3, "--json").json["rows"]
    assert [tuple("".join(map(str, row[key])) for key in ("kappa", "nu")) for row in rows] == paper.TABLE_1
    assert [row["multiplicity"] for row in run("pairings", 3, "--images", "--json").json["images"]] == [
        1,
        2,
        2,
        4,
        4,
        2,
    ]
    assert len(run("pairings", 4, "--monocyclic", "--json").json["rows"]) == 48
    assert len(run("pairings", 30, "--limit", 2, "--json").json["rows"]) == 2
    assert sum(row["count"] for row in run("pairings", 12, "--types", "--json").json["types"]) == 316234143225
    for row in run("pairings", 4, "--cycle", "1,3,2,4", "--sample", 3, "--json").json["rows"]:
        assert combinat.cycles(row["nu"]) == ((1, 3, 2, 4),)
    assert run("permutations", "01", "--json").json["permutations"] == [[1, 3, 2], [2, 3, 1]]
    assert run("permutations", "0110", "--sample", 9, "--seed", 1) == run(
        "permutations", "0110", "--sample", 9, "--seed", 1
    )
    assert [row["sum"] for row in run("structure", 5, "--json").json["rows"]] == [1, 11, 11, 1]
    assert "maximum  16     0101 1010" in run("structure", 6, "extremes").out
    assert "cdc   5" in run("structure", 6, "cd-index").out
    assert run("structure", 4, "classes", "--json").json["rows"][1] == {"value": 2, "patterns": ["01", "10"]}


def test_cancel_and_formula(run, monkeypatch):
    result = run("cancel", 4, "--json").json
    assert (result["pairings"], result["monocyclic"], result["cancels"]) == (105, 48, True)
    assert run("cancel", 3, "--latex").out.startswith(r"\begin{align*}")
    assert run("formula", 3, "--domain", "time", "--merge").out.startswith("K_3(φ(t)) = 8 ∫")
    assert [term["weight"] for term in run("formula", 4, "--json").json["terms"]] == [1, 2, 2, 1]
    wrong = combinat.image_multiplicities(3) | {(1, 1, 2, 2, 3, 3): 2}
    monkeypatch.setattr(symbolic, "cancellation", partial(symbolic.cancellation, multiplicities=wrong))
    outcome = run("cancel", 3, "--json")
    assert (outcome.status, json.loads(outcome.out)["cancels"]) == (1, False)


@pytest.mark.parametrize("method", ["recurrence", "delta-sum", "exact"])
def test_rates(run, method):
    cumulants = run("rates", CASES / "paper.json", "--order", 8, "--method", method, "--json").json["cumulants"]
    assert [entry["order"] for entry in cumulants] == list(range(1, 9))
    values = [float(Fraction(entry["value"])) for entry in cumulants]
    np.testing.assert_allclose(values, EXPECTED["paper"]["cumulant_rates"], rtol=1e-12)


def test_what_a_double_cannot_hold_is_a_string(run):
    cumulants = run("rates", "paper", "--order", 100, "--json").json["cumulants"]
    assert type(cumulants[0]["value"]) is float
    assert Decimal("6.59e393") < Decimal(cumulants[-1]["value"]) < Decimal("6.60e393")
    exact = run("rates", CASES / "amplifier.json", "--order", 3, "--method", "exact", "--json").json["cumulants"]
    assert exact[2] == {"order": 3, "value": "3280/81", "error": 0}
    closed = run("rates", "cavity", "--symbol", "nbar", "--set", "kappa=1/2", "--method", "exact", "--json").json
    assert (closed["cumulants"][1]["value"], closed["observable_constant"]) == ("4*nbar*(nbar + 1)", -0.5)


def test_qef(run):
    outcome = run("qef", "paper", "--theta", -0.002, "--theta", 0.005, "--order", 30, "--json")
    result, (inside, outside) = outcome.json, outcome.json["points"]
    assert result["critical_theta"] == pytest.approx(0.0040134081, rel=1e-8)
    assert inside["value"] == pytest.approx(inside["series"], rel=1e-9)
    assert inside["quartic"] == pytest.approx(-0.002 * 74.89554161 + 0.002**2 * 8931.576616 / 2)
    assert outside["value"] == "inf"
    assert "does not approximate" in " ".join(result["notes"])
    vacuum = run("qef", CASES / "vacuum-cavity.json", "--theta", 50, "--json").json
    assert (vacuum["critical_theta"], vacuum["points"][0]["value"]) == ("inf", pytest.approx(50))


def test_a_horizon_applies_to_the_approximations_too(run):
    (point,) = run("qef", "amplifier", "--theta", 0.01, "--horizon", 0.5, "--order", 8, "--json").json["points"]
    rates = run("rates", "amplifier", "--order", 2, "--horizon", 0.5, "--json").json["cumulants"]
    assert point["value"] == pytest.approx(point["series"], rel=1e-10)
    assert point["quartic"] == pytest.approx(0.01 * rates[0]["value"] + 0.01**2 * rates[1]["value"] / 2)


def test_tails(run):
    low, high = run("tails", "paper", "--level", 100, "--level", 500, "--pair", "paper", "--json").json["points"]
    assert (low["theorem5"], low["theorem6"], low["trivial"]) == (0, 0, ["theorem5", "theorem6"])
    assert high["sharp"] < high["theorem5"] < high["theorem6"] < 0
    assert high["theorem6"] == pytest.approx(0.5534146 * (2 - 278.7134 / 500 - 500 / 278.7134), rel=1e-5)
    Path("pair.m").write_text("mu = 1/2; Gamma = [1 0; 0 1];")
    assert "μ = 0.5 " in run("tails", "amplifier", "--level", 9, "--pair", "pair.m").out
    Path("a.json").write_text(json.dumps(case("amplifier") | {"Pi": [[1, 0], [0, -1]]}))
    result = run("tails", "a.json", "--level", 3, "--json").json
    assert (result["points"][0]["theorem5"], result["points"][0]["theorem6"]) == (None, None)
    assert "positive semi-definite" in " ".join(result["notes"])


def test_a_warning_is_shown_once(run):
    arguments = ("rates", "amplifier", "--rtol", 1e-18)
    text, machine = run(*arguments), run(*arguments, "--json")
    assert (text.out.count("exceeds rtol"), text.err) == (1, "")
    assert machine.err.count("Warning: The relative error") == 1
    assert "exceeds rtol" in machine.json["notes"][0]


@pytest.mark.parametrize("arguments", ["rates a.m", "rates a.m --latex", "check a.m --ref 14"])
def test_no_printed_form_drops_a_note_on_the_model(run, arguments):
    Path("a.m").write_text("load other.mat\nR = [0 0; 0 0]; M = [1 0; 0 1]; Pi = [1 0; 0 2];")
    outcome = run(*arguments.split())
    assert (outcome.status, (outcome.out + outcome.err).count("was not followed")) == (0, 1)


def test_describe_save_and_sweep(run):
    described = run("describe", "amplifier", "--set", "epsilon=0.25", "--save", "a.toml", "--json").json
    np.testing.assert_allclose(described["poles"], [[-0.75, 0], [-1.25, 0]], atol=1e-14)
    assert run("describe", "a.toml", "--json").json | {"model": "amplifier"} == described
    assert "θ*" in run("describe", "paper").out
    assert [entry["name"] for entry in run("models", "--json").json["models"]][:2] == ["paper", "cavity"]
    swept = run("sweep", "amplifier", "--vary", "epsilon=0.5:1.5:3", "--set", "kappa=2.5", "--order", 1, "--json").json
    assert (swept["grid"], swept["status"]) == ({"epsilon": [0.5, 1, 1.5]}, ["ok", "ok", "unstable"])
    assert swept["values"][1:] == [[pytest.approx(25 / 18)], [None]]


@pytest.mark.slow
def test_a_sweep_in_processes(run):
    arguments = ("sweep", "cascade", "--vary", "epsilon=0.1,0.5,2", "--theta", 0.01, "--json")
    assert run(*arguments, "--jobs", 2).json == run(*arguments).json


def test_descent_sets_go_in_and_come_out(run):
    expected = {"gamma": "0110", "descents": [2, 3], "composition": [2, 1, 2], "value": 11}
    for option in ("--descents=3,2", "--descents={2, 3}", "--composition=2,1,2", "--gamma=0110"):
        assert run("delta", 6, option, "--json").json.items() >= expected.items()
    assert run("delta", 6, "--descents", "", "--json").json["value"] == 1
    assert run("delta", 4, "--sets").out.splitlines()[3].split() == ["1", "01", "2", "2", "2,1"]
    assert run("permutations", "--descents", 2, "--order", 4, "--json").json["permutations"] == [[1, 3, 2], [2, 3, 1]]
    rows = run("delta", 6, "--descents", 2, "--relative", "polynomial", "--json").json["rows"]
    assert [row["coefficient"] for row in rows] == [-1, "-1/2", "1/2"]
    assert run("structure", 16, "residues", "--mod", 2, "--json").json["rows"][1] == {"residue": 1, "count": 7424}
    assert run("cancel", 4, "--follow", "2,1,1", "--json").json["total"] == 0
    assert run("cancel", 12, "--types", "--json").json["cancels"]


@pytest.mark.parametrize(
    ("arguments", "terms"),
    [
        ("delta 5", [1, 1, 1, 1, 2, 2, 1, 1, 3, 5, 3, 3, 5, 3, 1]),  # A060351
        ("structure 5 inversions", [1, 1, 1, 1, 4, 1, 1, 11, 11, 1]),  # A008292
        ("structure 6 power-sums --power 3", [1, 2, 18, 360, 14460]),  # A291902
    ],
)
def test_b_files(run, arguments, terms):
    assert run(*arguments.split(), "--b-file", "b.txt").status == 0
    assert Path("b.txt").read_text() == "".join(f"{k} {term}\n" for k, term in enumerate(terms, start=1))


@pytest.mark.parametrize(
    "arguments", ["delta 21", "delta 26", "structure 501 inversions", "structure 36 residues --mod 50000"]
)
def test_a_b_file_past_the_limit_is_refused_before_any_work(run, monkeypatch, arguments):
    for costly in ("delta_table", "sums_by_inversions", "residue_counts"):
        monkeypatch.delattr(combinat, costly)
    assert "a sequence stops at about 1,000,000 terms" in run(*arguments.split(), "--b-file", "b.txt").err
    assert not Path("b.txt").exists()


def test_check(run, monkeypatch):
    claims = run("check", "--ref", "191", "--ref", "Table 2", "--json", "--out", "a.md").json["claims"]
    assert [(claim["ref"], claim["verdict"]) for claim in claims] == [("Table 2", "holds"), ("(191)", "erratum")]
    assert all(word in claims[1]["evidence"] for word in ("Numeric", "Left", "Right", "Gap", "tolerance", "As printed"))
    assert (claims[1]["grade"], claims[1]["ran_on"], claims[0]["grade"]) == ("result", "paper", None)
    assert "| (191) | erratum (result) |" in Path("a.md").read_text(encoding="utf-8")
    assert "Theorem 6" in run("check", "--list").out
    monkeypatch.setattr(numeric, "gramian", lambda oscillator, _: 2 * oscillator.P)
    outcome = run("check", "cavity", "--ref", "25")
    assert (outcome.status, "FAILED: (25)." in outcome.out) == (1, True)


def test_a_report_is_about_the_model_that_it_names(run):
    """A thermal cavity has κ₁ = n̄ + ½ and κ₂ = 2n̄(n̄ + 1)/κ."""
    out = run("check", "cavity", "--set", "nbar=2", "--set", "kappa=1", "--ref", "110", "--ref", "§9 θ₀").out
    assert f"{2 * 2.5 / 12:.10g}" in out
    assert "§9 θ₀, on paper" in out
    assert "1 on cavity, 1 on paper" in out


def test_reproduce(run, monkeypatch):
    monkeypatch.setattr(reproduction, "all_claims", lambda with_own: [])
    result = run("reproduce", "--out", "a/b", "--format", "svg", "--jobs", 1, "--json").json
    assert sorted(result["files"]) == sorted(map(str, Path("a/b").iterdir()))

    def rows(name):
        return list(csv.reader(Path("a/b", name).read_text(encoding="utf-8").splitlines()))[1:]

    assert [(kappa.replace(" ", ""), nu.replace(" ", "")) for _, kappa, nu in rows("table1.csv")] == paper.TABLE_1
    assert [(nu.replace(" ", ""), int(count), cycles) for _, nu, count, cycles in rows("table2.csv")] == paper.TABLE_2
    assert sum(int(row[2]) for row in rows("figure2.csv")) == math.factorial(10)
    np.testing.assert_allclose([float(row[1]) for row in rows("rates.csv")], EXPECTED["paper"]["cumulant_rates"], 1e-12)
    assert all(b"<svg" in Path(f"a/b/figure{k}.svg").read_bytes() for k in (1, 2, 3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("delta 1", "at least 2"),
        ("delta 40", "whole tables stop at r = 26"),
        ("delta 25", "a table stops at"),
        ("delta 99999999999", "the limit is"),
        ("delta 5 --gamma 01", "3 bits, got 2"),
        ("delta 5 --gamma 012", "only 0 and 1"),
        ("delta 5 --start 4 --stop 99", "start < stop"),
        ("delta 5 --log", "need --plot"),
        ("delta 5 --plot a.bmp", ".png, .svg, .pdf"),
        ("delta 5 --out file/a.csv", "is not a folder"),
        ("delta 30 --grid --plot a.png --out a.csv --start 0", "cannot be combined"),
        ("delta 25 --grid --plot a.png", "stops at r = 24"),
        ("delta five", "valid int"),
        ("pairings 9", "34,459,425 rows"),
        ("pairings 7 --plot a.png", "too many images"),
        ("pairings 3 --cycle 1,1,2", "each of 1"),
        ("pairings 3 --sample 2", "needs --cycle"),
        ("permutations 010101010101010101", "--limit or --sample"),
        ("structure 40 classes", "the limit is"),
        ("cancel 9", "enumeration stops at r = 8"),
        ("formula 15", "up to r = 14"),
        ("rates paper --order 0", "at least 1"),
        ("rates paper --order 21 --method delta-sum", "recurrence"),
        ("rates paper --method exact --horizon 1", "for long times only"),
        ("rates paper --horizon -1", "positive"),
        ("rates cavity --symbol nbar", "--method exact"),
        ("rates cavity --set nbar", "NAME=VALUE"),
        ("rates cavity --set nbar=0,5", "decimal comma"),
        ("rates amplifier --set epsilon=3", "not Hurwitz"),
        ("qef paper --theta nan", "NaN"),
        ("delta 6 --descents 5", "from 1 to 4"),
        ("delta 6 --composition 2,2", "sum to r − 1 = 5"),
        ("delta 6 --relative within", "one pattern"),
        ("permutations --descents 2", "--order"),
        ("structure 6 --mod 3", "residues"),
        ("cancel 5 --follow 2,2", "add up to r = 5"),
        ("explore --out page.png", ".html"),
        ("explore 257", "256"),
        ("rates", "Missing argument"),
        ("tails paper", "--level"),
        ("tails paper --level 1 --pair mine", "best, paper"),
        ("describe paper --save a.doc", "extensions"),
        ("sweep cavity --vary nbar=0:1 --order 1", "START:STOP:COUNT"),
        ("check --ref nothing", "no claim"),
        ("reproduce --out file", "is not a folder"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(run, arguments, message):
    Path("file").touch()
    outcome = run(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert [path.name for path in Path().iterdir()] == ["file"]


NOT_FOR_RATES = {"matplotlib", "networkx", "scipy.fft", "scipy.optimize", "scipy.special", "sympy.physics"}


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--help", {"scipy", "sympy", "matplotlib"}),
        ("delta 11", {"scipy", "sympy", "matplotlib"}),
        ("rates paper --order 3", NOT_FOR_RATES | {"lark", "sympy"}),
        ("rates cavity --order 3", NOT_FOR_RATES),
    ],
)
def test_light_commands_load_no_heavy_library(arguments, unwanted):
    program = "import atexit, sys, qumulant.cli; atexit.register(lambda: print(*sys.modules)); qumulant.cli.main()"
    process = subprocess.run([sys.executable, "-c", program, *arguments.split()], capture_output=True, check=True)
    loaded = set(process.stdout.decode().splitlines()[-1].split())
    assert "typer" in loaded
    assert not loaded & unwanted


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("counts amplifier --horizon 1 --distribution", "--rtol -1"),
        ("counts amplifier --horizon 1 --distribution", "--method delta-sum"),
        ("counts amplifier --theta 0.01", "--method recurrence"),
        ("counts amplifier --order 1 --method exact", "--rtol 1e-7"),
        ("rates amplifier --order 1 --method exact", "--rtol 0.1"),
        ("qef amplifier", "--horizon 2"),
        ("qef amplifier", "--order 3"),
        ("qef amplifier", "--rtol 0.1"),
        ("pairings 2", "--seed 0"),
        ("permutations 01", "--seed 3"),
        ("delta 4", "--offset 1"),
        ("structure 4", "--offset 0"),
        ("delta 5 --descents 2 --relative within", "--method pairings"),
        ("delta 5 --descents 2 --relative within", "--sets"),
        ("cancel 3 --follow 2,1", "--types"),
        ("check --list", "--ref 25"),
        ("check --list", "--verbose"),
        ("check --list", "cavity"),
    ],
)
def test_a_flag_that_does_not_apply_is_refused(run, line, flag):
    assert run(*line.split()).status == 0
    outcome = run(*line.split(), *flag.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert flag.split()[0].replace("cavity", "MODEL") in outcome.err
