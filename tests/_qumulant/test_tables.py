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
    assert table.latex().endswith("\n$<$note$>$ 5\\%\n")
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
    assert b"The observable is X^TPiX + c" in console.buffer.getvalue()
