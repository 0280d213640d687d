"""A result is the same in Python as from its command: its notes, its keys and its files."""

import csv
import json
import math
import pickle
import sys
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import typer.main

import combinat
import numeric
import qumulant
import symbolic
from _qumulant.notes import Kind
from _qumulant.remedies import spelt_for
from qumulant import cli, figures, listings, load_model, parameter_symbol

CAVITY = load_model("cavity")
AMPLIFIER = load_model("amplifier")
OPTIONS = {"model", "statistic", "time_ordered", "method", "factorial", "order", "theta", "horizon", "tail"}
OPTIONS |= {"channel", "angle"}
RESULTS = {
    "check cavity --ref 14": lambda: CAVITY.check("14"),
    "delta 5 --start 1 --sets": lambda: listings.Coefficients(5, 1, sets=True),
    "delta 5 --gamma 011": lambda: listings.Coefficients(5, gamma="011"),
    "delta 6 --peaks 2,4": lambda: listings.with_peaks(6, [2, 4]),
    "pairings 2": lambda: listings.pairings(2),
    "pairings 2 --images": lambda: listings.images(2),
    "pairings 2 --types": lambda: listings.cycle_types(2),
    "permutations 01": lambda: listings.permutations("01"),
    "structure 4 cyclic": lambda: listings.structure(4, "cyclic"),
    "cancel 2": lambda: symbolic.cancellation(2),
    "cancel 3 --follow 2,1": lambda: symbolic.follow_term(3, [2, 1]),
    "formula 3 --driven": lambda: symbolic.cumulant_formula(3, driven=True),
    "formula 4 --try 2,2,2,0": lambda: qumulant.check_weights([2, 2, 2, 0]),
    "rates cavity --order 2": lambda: CAVITY.rates(2),
    "rates cavity --order 2 --classical": lambda: CAVITY.cost("classical").rates(2),
    "rates cavity --order 1 --cost 1 --cost own": lambda: CAVITY.rates(1, costs=[1, CAVITY]),
    "rates cavity --order 2 --method exact": lambda: CAVITY.exact_rates(2),
    "qef cavity": lambda: CAVITY.qef_report(),
    "qef cavity --theta 0.1 --order 3": lambda: load_model("cavity").qef_report(0.1, order=3),
    "tails cavity --level 4": lambda: CAVITY.tails(4),
    "probability cavity --set nbar=0 --horizon 1 --level 1": lambda: CAVITY.replace(nbar=0).probability(1, 1),
    "counts amplifier --order 2": lambda: AMPLIFIER.counts("a_out", 2),
    "counts amplifier --order 1 --method exact": lambda: AMPLIFIER.exact_counts("a_out", 1),
    "counts amplifier --horizon 1 --distribution": lambda: AMPLIFIER.count_distribution("a_out", 1),
    "correlations amplifier --lag 1": lambda: AMPLIFIER.correlations(lag=1),
    "spectrum amplifier --frequency 1 --angle 0.3": lambda: AMPLIFIER.spectrum(frequency=1, angle=0.3),
    "gradient cavity --order 1 --parameter nbar": lambda: CAVITY.gradient(1, parameters=["nbar"]),
    "describe cavity": lambda: CAVITY.describe(),
    "sweep cavity --vary nbar=1,2 --order 1": lambda: CAVITY.sweep({"nbar": [1, 2]}, order=1),
    "sweep cavity --vary nbar=1 --order 2 --weights a_out --efficiency 0.5": lambda: qumulant.sweep(
        "cavity", {"nbar": [1]}, order=2, weights="a_out", efficiency=0.5
    ),
}
SLOW_RESULTS = {
    "optimise cavity --vary nbar=1:2 --order 1": lambda: qumulant.optimise("cavity", {"nbar": (1, 2)}, order=1),
    "design amplifier --sense a_out --actuate a_out --control-cost 1 --starts 1": lambda: qumulant.design(
        "amplifier", "a_out", "a_out", Pi_u=1, starts=1
    ),
}


def test_every_command_that_has_a_result_is_compared():
    compared = {command.split()[0] for command in RESULTS | SLOW_RESULTS}
    assert set(typer.main.get_command(cli.app).commands) - compared == {"explore", "models", "reproduce"}


@pytest.mark.parametrize("command", [*RESULTS, *(pytest.param(x, marks=pytest.mark.slow) for x in SLOW_RESULTS)])
def test_python_gives_what_the_command_gives(run, command):
    printed = run(*command.split(), "--json", "--out", "command.csv").json
    found = (RESULTS | SLOW_RESULTS)[command]()
    assert (found.summary() if isinstance(found, qumulant.Report) else list(found.notes)) == printed["notes"]
    assert all(isinstance(note.kind, Kind) for note in found.notes)
    assert found.to_dict() == {key: value for key, value in printed.items() if key not in OPTIONS}

    found.save("python.json")
    assert json.loads(Path("python.json").read_text()) == printed
    found.save("python.csv")
    assert Path("python.csv").read_bytes() == Path("command.csv").read_bytes()
    header, *rows = csv.reader(Path("python.csv").read_text(encoding="utf-8").splitlines())
    assert len(set(header)) == len(header)
    assert found.to_pandas().shape == (len(rows), len(set(header) - {"notes"}))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["txt", "md", "tex"])
@pytest.mark.parametrize("command", RESULTS)
def test_save_writes_each_format_as_the_command_does(run, command, kind):
    assert run(*command.split(), "--out", f"command.{kind}").status == 0
    RESULTS[command]().save(f"python.{kind}")
    assert Path(f"python.{kind}").read_bytes() == Path(f"command.{kind}").read_bytes()


def test_counts_at_a_theta_adds_only_the_finite_range(run):
    printed = run("counts", "amplifier", "--theta", 0.01, "--json").json
    detector = AMPLIFIER.detector("a_out")
    moments = detector.generating_function(0.01)
    low, high = detector.finite_range()
    ends = f"Over long times, the rate is finite for {low.text} < θ < {high.text}."
    assert printed["notes"] == [*moments.notes, ends, *low.notes, *high.notes]
    assert printed.keys() - OPTIONS - moments.to_dict().keys() == {"finite_range"}


def test_save_refuses_another_extension_and_writes_nothing(tmp_path):
    with pytest.raises(qumulant.InputError, match=r"\.csv, \.tex"):
        CAVITY.rates(1).save(tmp_path / "rates.png")
    assert not list(tmp_path.iterdir())


def test_an_integer_of_any_length_is_saved_and_framed(tmp_path):
    limit = sys.get_int_max_str_digits()
    listing = listings.Listing.of("k value", [(1, 10**5000), (2, 2**53 + 1)])
    listing.save(tmp_path / "long.json")
    assert "1" + "0" * 5000 in (tmp_path / "long.json").read_text()
    assert sys.get_int_max_str_digits() == limit
    assert listing.to_pandas()["value"].tolist() == [10**5000, 2**53 + 1]


def test_a_frame_holds_numbers_with_all_their_digits():
    rates = AMPLIFIER.rates(2)
    assert rates.to_pandas().to_dict("list") == {"order": [1, 2], "value": [*rates.values], "error": [*rates.errors]}
    assert AMPLIFIER.exact_rates(2).to_pandas()["rounded"].tolist() == [2 / 3, 19 / 27]
    description = AMPLIFIER.describe()
    assert description.to_pandas().set_index("quantity")["value"]["variance rate"] == description.variance_rate
    bounds = AMPLIFIER.replace(drive=1).tails([1, 9]).to_pandas()
    assert bounds["theorem5"].isna().all()
    assert bounds["sharp"][0] == 0 > bounds["sharp"][1]


def test_a_frame_without_pandas_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(qumulant.InputError, match="pip install pandas"):
        CAVITY.rates(1).to_pandas()


def test_a_parameter_does_not_take_the_name_of_a_column():
    grid = {"status": [1], "notes": [2], "order 1": [3], "nbar": [4]}
    found = qumulant.sweep(lambda nbar, **_: CAVITY.replace(nbar=nbar), grid, order=1)
    header, row = csv.reader(found.table().csv().splitlines())
    assert header[:5] == ["status (parameter)", "notes (parameter)", "order 1 (parameter)", "nbar", "status"]
    assert dict(zip(header, row, strict=True))["order 1"] == "4.5"


def test_a_result_keeps_its_keys_and_the_kinds_of_its_notes_in_another_process():
    found = AMPLIFIER.counts("a_out", 2, horizon=1)
    copy = pickle.loads(pickle.dumps(found))
    assert copy.to_dict() == found.to_dict()
    assert [note.kind for note in copy.notes] == [Kind.FANO, Kind.UNIT]


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (37 / 54, 1.2e-14, "0.68518518518519 &"),  # its 15 digits end in 5, and would round down
        (-mpmath.mpf("1.23456789e400"), mpmath.mpf("3e396"), r"${-1.2346\times10^{400}}$ &"),
        (1e-20, 1e-3, "& 0 &"),
    ],
)
def test_latex_rounds_the_number_and_not_its_text(value, error, shown):
    assert shown in numeric.Cumulants(np.array([value]), np.array([error]), "recurrence").table().latex()


def test_a_note_that_is_raised_as_inaccurate_has_that_kind():
    position = CAVITY.replace(Pi=np.zeros((2, 2)), linear=[1, 0])
    with pytest.warns(qumulant.AccuracyWarning) as raised:
        found = position.probability(1, horizon=1, rtol=1e-18)
    assert [note for note in found.notes if note.kind == "accuracy"] == [str(x.message) for x in raised]


def means(found):
    return [note.rpartition("the observable itself is ")[2] for note in found.notes if "itself is " in note]


def test_the_observables_own_mean_is_given():
    warm = CAVITY.replace(nbar=3)
    assert means(warm.rates(2)) == means(warm.exact_rates(1)) == means(warm.describe()) == ["3."]
    assert means(load_model("cavity", nbar=parameter_symbol("nbar")).exact_rates(1)) == ["nbar."]
    assert means(CAVITY.replace(nbar=0).rates(1))[0].startswith("0, to within")
    decaying = CAVITY.replace(nbar=0).starting_from("coherent(2)").rates(1, horizon=2)
    assert float(means(decaying)[0][:-1]) == pytest.approx(2 * (1 - math.exp(-2)), rel=1e-9)

    raised = warm.replace(constant=2)
    assert means(raised.rates(1)) == ["5.5."]
    assert "the observable minus 2. For the observable itself, add 2 to the mean" in raised.notes[-1]


def test_a_long_exact_mean_is_rounded_or_left_out():
    fraction = Fraction(10**60 + 1, 3 * 10**60 + 2)
    assert means(CAVITY.replace(constant=fraction).exact_rates(1)) == ["1.83333333333333."]
    assert means(CAVITY.replace(constant=fraction * parameter_symbol("c")).exact_rates(1)) == []


def test_no_mean_is_given_where_the_constant_does_not_apply():
    other = [np.eye(2)]
    for found in (CAVITY.rates(1, costs=other), CAVITY.exact_rates(1, costs=other), CAVITY.counts("a_out", 1)):
        assert found.notes == ()
    assert CAVITY.sweep({"nbar": [1, 2]}, order=1).messages.tolist() == ["", ""]


@pytest.mark.parametrize(
    ("command", "key", "along"),
    [
        ("rates cavity --order 2", "value", "order"),
        ("rates cavity --order 2 --method exact", "rounded", "order"),
        ("qef cavity --theta 0.1 --order 3", "series", "theta"),
        ("counts amplifier --horizon 1 --distribution", "probability", "count"),
        ("correlations amplifier --lag 1", "g2", "lag"),
        ("spectrum amplifier --frequency 1 --angle 0.3", "noise", "frequency"),
        pytest.param("tails cavity --level 4", "sharp", "level", marks=pytest.mark.slow),
        ("sweep cavity --vary nbar=1,2 --order 1", "order 1", "nbar"),
    ],
)
def test_a_plot_shows_the_results_own_numbers(command, key, along):
    found = RESULTS[command]()
    curves = [line.get_xydata().tolist() for axes in found.plot().axes for line in axes.lines]
    assert found.to_pandas()[[along, key]].to_numpy().tolist() in curves


def test_a_plot_marks_what_has_no_height():
    values = np.array([1, 1e9, 0, mpmath.mpf("1e400"), math.inf], dtype=object)
    (axes,) = numeric.Cumulants(values, np.zeros(5), "recurrence").plot().axes
    marks = {line.get_label(): line.get_xdata().tolist() for line in axes.lines[1:]}
    assert marks == {"zero": [3], "out of range": [4], r"$+\infty$": [5]}


@pytest.mark.parametrize("command", ["rates cavity --order 1 --cost 1 --cost own", "qef cavity", "pairings 2"])
def test_what_is_no_curve_is_not_drawn(command):
    with pytest.raises(qumulant.InputError, match="no curve"):
        RESULTS[command]().plot()


@pytest.mark.parametrize(
    ("call", "python", "command"),
    [
        (lambda: combinat.delta_table(99), "delta_window", "--start"),
        (lambda: combinat.cyclic_classes(99), "cyclic_class", "--cyclic-descents"),
        (lambda: listings.pairings(30), "limit=…", "--limit"),
        (lambda: listings.structure(4, mod=2), "mod=…", "--mod"),
        (lambda: figures.cycle_diagrams(7), "a list of pairings", "--limit"),
        (lambda: qumulant.explore(999), "delta_fractal", "--plot"),
        (lambda: qumulant.check(refs="Theorem 9"), "all_claims", "--list"),
        (lambda: CAVITY.sweep({"nbar": [1]}), "order=…", "--order"),
    ],
)
def test_a_remedy_is_spelt_for_the_caller(call, python, command):
    with pytest.raises(qumulant.InputError, match=python) as refusal:
        call()
    assert "--" not in str(refusal.value)
    with spelt_for(command=True), pytest.raises(qumulant.InputError, match=command):
        call()
