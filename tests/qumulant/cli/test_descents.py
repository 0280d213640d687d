"""The counts beside Δ, and its residues as a square."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import combinat
from qumulant import figures


def descents(word):
    return combinat.descent_set(combinat.inversion_indicator(word))


def test_each_count_agrees_with_enumeration(run):
    def value(*options):
        return run("delta", 7, *options, "--json").json["value"]

    def walk(word):
        letter = word[0]
        while letter:
            yield letter
            letter = word[letter]

    words = list(permutations(range(6)))
    chosen = [word for word in words if descents(word) == (2, 4)]
    assert value("--descents", "2,4", "--relative", "cycles") == sum(len(list(walk(word))) == 5 for word in chosen)
    for text, places in [("1,3,5", (1, 3, 5)), ("2,4", (2, 4)), ("", ())]:
        expected = sum(descents(np.argsort(word)) == places for word in chosen)
        assert value("--descents", "2,4", "--inverse-descents", text) == expected
    assert value("--peaks", "") == sum(all(not w[k - 1] < w[k] > w[k + 1] for k in range(1, 5)) for w in words)
    assert value("--cyclic-descents", "5,2") == sum(descents([*w, w[0]]) == (2, 5) for w in permutations(range(7)))


def test_cyclic_classes_list_the_terms_of_the_merged_formula(run):
    rows = run("structure", 7, "cyclic", "--json").json["rows"]
    terms = run("formula", 7, "--merge", "--json").json["terms"]
    assert [{"gamma": row["gamma"], "weight": row["weight"]} for row in rows] == terms


@pytest.mark.parametrize(
    ("aspect", "terms"),
    [("descent-pairs", [1, 2, 6, 22]), ("peaks", [1, 2, 4, 2, 8, 8, 8]), ("cyclic", [1, 2, 2, 2, 2, 2, 6, 16])],
)
def test_b_files(run, aspect, terms):
    assert run("structure", 5, aspect, "--b-file", "b.txt").status == 0
    assert Path("b.txt").read_text().splitlines() == [f"{n} {term}" for n, term in enumerate(terms, 1)]


@pytest.mark.parametrize("options", ["", "--descents 2", "--descents 2 --relative cycles", "--peaks 2"])
def test_n_is_shown_beside_r(run, options):
    assert run("delta", 6, *options.split(), "--json").json["n"] == 5
    assert "n = r − 1 = 5" in run("delta", 6, *options.split()).out


def test_a_saved_table_keeps_its_columns(run):
    run("delta", 4, "--out", "a.csv")
    assert Path("a.csv").read_text(encoding="utf-8").splitlines()[0] == "index,γ,Δ"


@pytest.mark.parametrize("mod", [2, 7, 1000, 10**30])
def test_the_grid_shows_residues_and_gives_zero_a_colour_of_its_own(mod):
    picture = figures.delta_grid(11, mod=mod).axes[0].images[0]
    residues = combinat.delta_table(11) % mod
    assert picture.get_array().ravel().tolist() == residues.tolist()
    colours = [tuple(colour) for colour in picture.to_rgba(np.arange(min(mod, 1000)))]
    assert colours[0] not in colours[1:]
    if mod < 256:
        assert len(set(colours)) == mod


def test_the_modulus_reaches_the_figure(run):
    assert run("delta", 6, "--grid", "--mod", 3, "--plot", "a.svg").status == 0
    assert "mod 3" in Path("a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("delta 6 --inverse-descents 1", "needs --gamma"),
        ("delta 6 --descents 1 --inverse-descents 5", "from 1 to 4"),
        ("delta 6 --descents 1 --inverse-descents 1 --relative cycles", "cannot be combined"),
        ("delta 6 --descents 1 --inverse-descents 1 --plot a.svg", "--plot does not apply"),
        ("delta 6 --descents 1 --peaks 2", "--descents does not apply"),
        ("delta 6 --cyclic-descents 2 --b-file b.txt", "--b-file does not apply"),
        ("delta 6 --mod 2 --plot a.svg", "--mod needs --grid"),
        ("delta 6 --grid --mod 1 --plot a.svg", "at least 2"),
        ("delta 6 --grid --mod 2 --log --plot a.svg", "no scale"),
        ("structure 21 descent-pairs --b-file b.txt", "stops at r = 20"),
        ("structure 1 descent-pairs", "at least 2"),
    ],
)
def test_refusals(run, arguments, message):
    outcome = run(*arguments.split())
    assert outcome.status == 2
    assert message in " ".join(outcome.err.split())
