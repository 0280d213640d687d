import csv
import io
import sys

import pytest

import combinat
import symbolic
from qumulant import load_model


def test_table_formats_keep_text_as_text():
    table = combinat.Table.of(["γ", "a_b"], [("007", "x|<y>, 5%"), ("[a](b)", "é\n二")], ["<note> 5%"])
    assert table.csv() == 'γ,a_b,notes\n007,"x|<y>, 5%",<note> 5%\n[a](b),"é\n二",\n'
    assert table.markdown().splitlines()[2:] == [r"| 007 | x\|\<y>, 5% |", r"| [a\](b) | é 二 |", "", r"\<note> 5%"]
    assert r"$\gamma$ & a\_b \\" in table.latex()
    assert r"{[}a](b) & \'{e} {[}U+4E8C] \\" in table.latex()
    assert table.latex().endswith(" $<$note$>$ 5\\%\\par}\n")
    assert "<td>x|&lt;y&gt;, 5%</td>" in table._repr_html_()


def test_no_cell_is_a_spreadsheet_formula_and_numbers_stay():
    numbers, texts = ["-1.5e-3", "-inf", "-1/3", "-0.5+2j"], ["=1+1.m", "@a", "+cmd|x", "-a.m", "-kappa/2", "\t=1"]
    _, *rows = csv.reader(io.StringIO(combinat.Table.of(["x"], [[cell] for cell in numbers + texts]).csv()))
    assert [cell for (cell,) in rows[:4]] == numbers
    assert [(cell[0] in "' ", cell[1:]) for (cell,) in rows[4:]] == [(True, text) for text in texts]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_a_console_without_greek(monkeypatch, encoding):
    model, console = load_model("cavity").replace(name="二"), io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    print(model, model.qef_report(0.1), model.check("(25)"), symbolic.cumulant_formula(3), flush=True)
    assert b"These results are for X^TPiX," in console.buffer.getvalue()


def test_results_print_to_a_file_of_windows_and_the_command_keeps_its_greek(run, monkeypatch):
    """There the console takes UTF-8, and a file that is opened with no encoding does not."""
    monkeypatch.setattr("locale.getpreferredencoding", lambda do_setlocale: "cp1252")
    file = io.TextIOWrapper(io.BytesIO(), "cp1252")
    print(load_model("cavity"), symbolic.cumulant_formula(3), file=file, flush=True)
    assert b"These results are for X^TPiX," in file.buffer.getvalue()
    assert "Π" in run("formula", 3).out


@pytest.mark.parametrize(
    ("value", "error", "row"),
    [
        ("1.98816534434922e+15", "2e+02", r"${1.9881653443492\times10^{15}}$ & ${2\times10^{2}}$"),
        ("0.387904", "1.2e-05", r"0.38790 & ${1.2\times10^{-5}}$"),
        ("-1.23456e-07", "3e-10", r"${-1.235\times10^{-7}}$ & ${3\times10^{-10}}$"),
        ("1e-20", "0.001", "0 & 0.001"),
        ("3280/81", "0", "${3280/81}$ & 0"),
        ("inf", "0", r"${\infty}$ & 0"),
    ],
)
def test_latex_gives_a_value_to_the_digits_that_hold(value, error, row):
    assert f"\n{row} \\\\\n" in combinat.Table.of(["value", "error"], [(value, error)]).latex()


def test_latex_rounds_no_other_column_and_takes_no_name_for_a_number():
    table = combinat.Table.of(["model", "θ", "value", "error"], [("a-1e5.json", "0.123456", "0.123456", "0.01")])
    assert "a-1e5.json & 0.123456 & 0.12 & 0.01" in table.latex()


def test_a_wide_table_is_cut_between_values_and_each_part_names_its_rows():
    header = ["x", *(title for k in range(6) for title in (f"v{k}", f"v{k} error"))]
    parts = (
        combinat.Table.of(header, [["7", *["0.123456789012345", "1e-15"] * 6]]).latex().split(r"\begin{tabular}")[1:]
    )
    titles = [part.splitlines()[2].removesuffix(r" \\").split(" & ") for part in parts]
    assert len(titles) > 1
    assert all(row[0] == "x" and row[-1].endswith("error") for row in titles)
    assert [title for row in titles for title in row[1:]] == header[1:]


def test_latex_sets_the_scripts_of_greek_letters_and_leaves_out_an_empty_column():
    text = combinat.Table.of(["a_b", "message"], [("Φ_12 t^Δ", ""), ("a^2 κ_max", "")]).latex()
    assert r"$\Phi{}_{12}$ t${}^{\Delta}$ \\" in text
    assert r"a\^{}2 $\kappa$\_max \\" in text
    assert "message" not in text
