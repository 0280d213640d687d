"""The commands for counts, the time-ordered cost and probabilities."""

import math
from pathlib import Path

import pytest

from qumulant import load_model
from qumulant.cli.menu import GROUPS, example


def values(outcome):
    return [row["value"] for row in outcome.json["cumulants"]]


@pytest.mark.parametrize("weights", ["1,0", "a_out", "a_in=0, a_out=1"])
def test_weights_by_place_and_by_name(run, weights):
    outcome = run("counts", "cavity", "--weights", weights, "--order", 3, "--json")
    assert [*values(outcome), outcome.json["fano"]] == pytest.approx([2, 10, 122, 5])
    assert not any("observable" in note for note in outcome.json["notes"])


def test_the_other_statistics_of_counts(run):
    counts = ("counts", "cavity", "--weights", "a_out", "--json")
    assert values(run(*counts, "--order", 2, "--factorial", "--efficiency", "1/2")) == pytest.approx([1, 2])
    assert values(run(*counts, "--order", 1, "--method", "exact", "--symbol", "kappa")) == ["2*kappa"]
    assert values(run(*counts, "--order", 2, "--weights", "a_in")) == pytest.approx([2, 2, 10, 10, 10])
    found = run(*counts, "--theta", 0.1, "--theta", 0.2, "--plot", "counts.png").json
    assert [point["value"] for point in found["points"]] == [
        pytest.approx((1 - math.sqrt(9 - 8 * math.e**0.1)) / 2),
        "inf",
    ]
    assert (found["finite_range"], Path("counts.png").exists()) == (["-inf", pytest.approx(math.log(9 / 8))], True)
    swept = run("sweep", "cavity", "--vary", "nbar=1,2", "--weights", "a_out", "--order", 1, "--json").json
    assert swept["values"] == [[pytest.approx(2)], [pytest.approx(6)]]


@pytest.mark.parametrize("weights", [(), ("--weights", "1"), ("--weights", "c_out")])
def test_wrong_weights_get_the_list_of_channels(run, weights):
    outcome = run("counts", "optomechanics", *weights)
    assert (outcome.status, "a_out, b_out, b_in" in outcome.err) == (2, True)
    assert "a_out, b_out, b_in" in run("describe", "optomechanics").out


def test_the_time_ordered_cost(run):
    assert values(run("rates", "cavity", "--time-ordered", "--json"))[3] == pytest.approx(528)
    assert values(run("rates", "cavity", "--time-ordered", "--method", "exact", "--json"))[3] == "528"
    found = run("qef", "cavity", "--time-ordered", "--theta", 0.1, "--plot", "three.png", "--json").json
    assert [found["critical_theta"], found["points"][0]["value"]] == pytest.approx([3 - 8**0.5, (1 - 0.41**0.5) / 2])
    swept = run("sweep", "cavity", "--vary", "nbar=1", "--time-ordered", "--order", 4, "--json").json
    assert swept["values"][0][3] == pytest.approx(528)


def test_a_distribution_and_a_probability(run):
    found = run("counts", "cavity", "--weights", "1,0", "--horizon", 2, "--distribution", "--plot", "p.png", "--json")
    assert found.json["distribution"][1] == {"count": 1, "probability": pytest.approx(0.1581150223)}
    assert "needs --horizon" in run("counts", "cavity", "--weights", "1,0", "--distribution").err
    Path("noise.m").write_text("R = zeros(2); M = eye(2); Pi = zeros(2); linear = [1 0];")
    middle, far = run("probability", "noise.m", "--horizon", 1, "--level", 0, "--level", 30, "--json").json["points"]
    assert (middle["value"], middle["chernoff"], far["value"][-5:]) == (pytest.approx(0.5), 1, "e-534")
    (point,) = run("probability", "noise.m", "--horizon", 1, "--quantile", 0.5, "--tail", "lower", "--json").json[
        "points"
    ]
    assert abs(point["level"]) <= point["level_error"]
    assert "give --level" in run("probability", "noise.m", "--horizon", 1).err


def test_the_help_groups_every_command_and_an_idea_has_one_flag(run):
    text = run("--help").out
    assert all(f"$ {example(command)}" in text for group in GROUPS.values() for command in group)
    assert "docs/statistics.md" in run("counts", "--help").out
    assert run("delta", "--descents", "2,3", "--order", 6, "--json").json["value"] == 11
    assert run("permutations", "--gamma=0110", "--json").json["count"] == 11
    counted = ("--weights", "a_out", "--order", 2, "--horizon", 3, "--efficiency", "0.5", "--json")
    assert run("sweep", "cavity", "--vary", "nbar=1", *counted).json["values"] == [
        values(run("counts", "cavity", *counted))
    ]


def test_the_constant_is_named_once_as_a_note(run):
    for options in ((), ("--latex",)):
        _, out, err = run("rates", "cavity", *options)
        assert ((out + err).count("which is the observable"), "Warning" in err) == (1, False)


@pytest.mark.slow
def test_the_examples_in_the_help_run(run):
    for command in (command for group in GROUPS.values() for command in group if command.__name__ != "reproduce"):
        assert run(*example(command).split()[1:]).status == 0


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sweep squeezer --vary kappa_a=1 --order 1 --weights a_out --weights b_out", "one row of weights"),
        ("counts cavity --weights a_out --efficiency 0.5 --efficiency 0.1", "--efficiency once"),
        ("counts cavity --weights a_out --theta 0.1 --order 7", "cannot be combined"),
        ("counts cavity --weights a_out --factorial --plot a.png", "cannot be combined"),
        ("counts cavity --weights a_out --weights a_in --plot a.png", "--plot draws one detector"),
        ("rates cavity --method exact --symbol nbar --plot a.png", "cannot be combined"),
    ],
)
def test_no_option_is_dropped_in_silence(run, command, message):
    assert message in run(*command.split()).err


def test_a_figure_shows_what_the_table_does(run):
    assert "multiply by t = 2" in run("counts", "cavity", "--weights", "a_out", "--horizon", 2).out
    model = load_model("amplifier", drive=1)
    left, right, *_ = model.plot_orderings(2, 0.05, horizon=1).axes
    assert 10 ** right.lines[1].get_ydata() == pytest.approx(model.rates(2, horizon=1).values)
    assert left.lines[-1].get_ydata() == pytest.approx(model.qef(0.05, horizon=1, time_ordered=True).values)
    assert model.plot_qef().axes[0].get_ylim()[1] < 2 * model.qef(0.8 * model.critical_theta().value).values[0]
