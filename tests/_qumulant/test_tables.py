import combinat


def test_table_formats_keep_text_as_text():
    table = combinat.Table.of(["γ", "a_b"], [("007", "x|<y>, 5%")], ["<note>"])
    assert table.csv() == 'γ,a_b\n007,"x|<y>, 5%"\n'
    assert r"| 007 | x\|\<y>, 5% |" in table.markdown()
    assert r"$\gamma$ & a\_b \\" in table.latex()
    assert r"5\% \\" in table.latex()
    assert "<td>x|&lt;y&gt;, 5%</td>" in table._repr_html_()
