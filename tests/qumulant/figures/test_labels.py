"""What a referee would ask of a figure: each mark is named, and stands where the numbers say."""

import numpy as np
import pytest

import combinat
from qumulant import LimitError, figures, load_model, sweep


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def line(axes, label):
    (found,) = (line for line in axes.lines if line.get_label() == label)
    return found


def is_vertical(line):
    x = line.get_xdata()
    return len(x) == 2 and x[0] == x[1]


@pytest.mark.parametrize(
    "draw",
    [
        lambda: load_model("cavity").plot_qef(theta=0.1),
        lambda: load_model("cavity").plot_orderings(3),
        lambda: load_model("optomechanics").plot_counts({"b_out": 1, "b_in": -1}, 2),
        lambda: load_model("cavity").plot_tails(),
    ],
)
@pytest.mark.slow
def test_every_vertical_line_is_in_the_legend(draw):
    figure = draw()
    labels = {line.get_label() for line in figure.axes[0].lines if is_vertical(line)}
    assert labels
    assert labels <= set(legend(figure))


def test_an_infinite_value_is_an_arrow_on_the_frame():
    (axes,) = load_model("cavity").plot_qef(theta=[0.1, 0.2]).axes
    assert line(axes, "asked for").get_xdata().tolist() == [0.1]
    arrow = line(axes, r"asked for: $+\infty$")
    assert (arrow.get_xydata().tolist(), arrow.get_transform()) == ([[0.2, 1]], axes.get_xaxis_transform())


def test_the_figure_of_counts_marks_theta():
    left, _ = load_model("cavity").plot_counts("a_out", 2, theta=0.05).axes
    exact = (1 - np.sqrt(1 - 8 * np.expm1(0.05))) / 2  # for n̄ = 1
    assert line(left, "asked for").get_xydata() == pytest.approx(np.array([[0.05, exact]]))


@pytest.mark.slow
def test_the_orderings_show_their_difference():
    *_, ratios = load_model("cavity").plot_orderings(5).axes
    assert ratios.lines[1].get_ydata() == pytest.approx([0, 0, 0, 528 / 520 - 1, 10800 / 10500 - 1])


@pytest.mark.slow
def test_a_figure_names_its_statistic():
    figure = figures.qef_curve(load_model("cavity").cost("classical"))
    assert figure.legends[0].get_title().get_text() == "the classical twin"


def test_distinct_pairings_are_drawn_differently():
    drawings = set()
    for pairing in combinat.driven_pairings(2):
        (axes,) = figures.cycle_diagrams([pairing]).axes
        colours = tuple(patch.get_facecolor() for patch in axes.patches)
        drawings.add((tuple(text.get_text() for text in axes.texts), colours))
    assert len(drawings) == 10


@pytest.mark.slow
def test_the_probability_is_drawn_as_accurately_as_it_is_printed():
    model = load_model("paper")
    figure = figures.probability_curves(model, horizon=3)
    (axes,) = figure.axes
    level, height = axes.lines[0].get_xydata()[0]
    printed = model.probability(level, 3)
    assert 10**height == pytest.approx(printed.values[0], abs=2 * printed.errors[0])
    assert not axes.collections
    assert "mean rate $74.9$" in legend(figure)


def test_a_sweep_has_a_column_and_a_panel_for_the_fano_factor():
    found = sweep("cavity", {"nbar": [2, 1, 3]}, order=2, weights="a_out")
    nbar = found.grid["nbar"]
    assert (abs(found.fano - (2 * nbar**2 + 2 * nbar + 1)) <= found.fano_errors).all()
    assert found.fano_errors.max() < 1e-9
    assert found.table().header[-3:] == ("Fano factor", "Fano factor error", "message")
    *_, fano = figures.sweep_curves(found).axes
    assert fano.lines[0].get_xydata() == pytest.approx(np.array([[1, 5], [2, 13], [3, 25]]))


def test_a_sweep_draws_a_curve_for_each_second_value_and_marks_what_has_none():
    found = sweep("amplifier", {"epsilon": [0.1, 0.8, 1.2], "kappa": [2, 3]}, theta=0.1)
    (axes,) = figures.sweep_curves(found).axes
    assert line(axes, "kappa = 3").get_ydata()[:2] == pytest.approx(found.values[:2, 1, 0])
    assert line(axes, "unstable").get_xdata().tolist() == [1.2]
    assert 0.8 in np.concatenate([x.get_xdata() for x in axes.lines if x.get_label() == "infinite"])


def test_a_sweep_that_no_figure_holds_is_refused_before_it_is_run(run):
    with pytest.raises(LimitError, match="at most 12"):
        figures.sweep_curves(sweep("cavity", {"nbar": [1]}, order=13))
    grid = [word for name in ("nbar", "kappa", "detuning") for word in ("--vary", f"{name}=1:2:100")]
    assert "one or two parameters" in run("sweep", "cavity", *grid, "--order", 2, "--plot", "a.png").err
