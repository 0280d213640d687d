import csv
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from systems import CASES

from qumulant import load_model, reproduce

GREEK = CASES / "faults/greek-symbol.toml"
AWKWARD = '=[模型] é_5% #1 & $x^2$ {a}~`b\\c"--.json'


@pytest.mark.parametrize("kind", ["csv", "md", "tex", "txt", "json"])
@pytest.mark.parametrize(
    "command",
    [
        "rates cavity",
        "rates cavity --method exact",
        "describe cavity",
        "check cavity --ref 14",
        "qef cavity",
        "sweep cavity --vary nbar=1,2 --order 1",
    ],
)
def test_a_saved_result_carries_the_observables_constant(run, command, kind):
    assert run(*command.split(), "--out", f"a.{kind}").status == 0
    assert "the observable plus 0.5" in Path(f"a.{kind}").read_text(encoding="utf-8")


def test_a_models_name_stays_text_in_csv(run):
    load_model("cavity").save(AWKWARD)
    run("describe", AWKWARD, "--out", "a.csv")
    assert next(csv.DictReader(Path("a.csv").read_text(encoding="utf-8").splitlines()))["value"] == f"'{AWKWARD}"


def test_a_table_that_goes_to_a_file_is_not_printed_whole(run):
    assert len(run("delta", 11, "--out", "a.csv").out.splitlines()) < 10


def test_a_greek_parameter_is_written_as_latex(run):
    assert run("rates", GREEK, "--method", "exact", "--order", 2, "--symbol", "κ", "--out", "e.tex").status == 0
    assert r"\kappa_{2} &= \frac{4}{{\kappa}}" in Path("e.tex").read_text(encoding="ascii")


def test_an_argument_has_its_help(run):
    """Older versions of Typer lose it beside click 8.5."""
    assert "A model file, or a built-in name" in run("rates", "--help").out


COMMANDS = [
    *("delta 9", "delta 900 --stop 3", "pairings 3", "pairings 3 --images", "pairings 9 --types", "permutations 0110"),
    *(f"structure 7 {aspect}" for aspect in ("inversions", "extremes", "classes", "cd-index")),
    *(
        "cancel 5",
        "cancel 4 --follow 2,1,1",
        "structure 13 cyclotomic",
        "formula 2",
        "formula 8",
        "formula 4 --domain time",
        "check --list",
        "check MODEL --ref 14 --ref 191",
        "check",
    ),
    *("rates MODEL --order 200", "rates MODEL --method exact", "rates paper --method exact --order 8"),
    *("rates cascade --method exact --symbol kappa_b --order 2", "qef MODEL", "qef MODEL --theta 0.1 --theta 9"),
    *("tails MODEL --level 3", "describe MODEL", "sweep amplifier --vary epsilon=0.5,3 --order 2"),
]


@pytest.mark.slow
def test_every_kind_of_latex_compiles_and_fits_the_page(run):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    load_model("cavity").save(AWKWARD)
    for k, command in enumerate(COMMANDS):
        arguments = [AWKWARD if word == "MODEL" else word for word in command.split()]
        assert run(*arguments, "--out", f"saved{k}.tex").status == 0
        if arguments[0] in ("cancel", "formula", "rates") and "8" not in arguments:
            Path(f"printed{k}.tex").write_text(run(*arguments, "--latex").out, encoding="utf-8")
    names = ["κ", "κ₁", "Δ_é", "ñ2", "模型", "ж", "ϕ", "ħω", "ℓ_α"]
    rate = " + ".join(names)
    parameters = "".join(f'"{name}" = 1\n' for name in names)
    Path("names.toml").write_text(
        GREEK.read_text("utf-8").replace('"κ" = 1\n', parameters).replace(",κ,", f",{rate},"), "utf-8"
    )
    for k, name in enumerate(names):
        arguments = ["names.toml", "--method", "exact", "--order", 2, "--symbol", name]
        assert run("rates", *arguments, "--out", f"rates{k}.tex").status == 0
    assert run("counts", *arguments, "--weights", "c_out", "--out", "counts.tex").status == 0
    assert run("gradient", "names.toml", "--order", 2, "--out", "gradient.tex").status == 0
    Path("report.tex").write_text(reproduce(".").report.table().latex(), encoding="utf-8")
    inputs = "".join(f"\\input{{{path}}}\n\n" for path in sorted(Path().glob("*.tex")))
    Path("all.ltx").write_text(
        f"\\documentclass{{article}}\\usepackage{{amsmath}}\\begin{{document}}{inputs}\\end{{document}}"
    )
    outcome = subprocess.run(["pdflatex", "-interaction=nonstopmode", "all.ltx"], capture_output=True)
    assert outcome.returncode == 0, outcome.stdout.decode(errors="replace").partition("\n! ")[2][:2000]
    assert re.findall(rb"Overfull .*", outcome.stdout) == []


@pytest.mark.parametrize("kind", ["txt", "md", "tex", "json", "png", "svg", "pdf"])
def test_a_saved_result_records_the_version(run, kind):
    option = "--plot" if kind in ("png", "svg", "pdf") else "--out"
    assert run("delta", 4, option, f"saved.{kind}").status == 0
    version = run("--version").out.split()[1]
    expected = f'"qumulant_version": "{version}"' if kind == "json" else f"qumulant {version}"
    assert expected.encode() in Path(f"saved.{kind}").read_bytes()
