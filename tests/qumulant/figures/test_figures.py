from pathlib import Path

import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch
from systems import case

import combinat
import numeric
from qumulant import Model, figures, load_model


def test_figure_2_is_the_table():
    (axes,) = figures.delta_fractal(11).axes
    assert axes.lines[0].get_ydata().tolist() == combinat.delta_table(11).tolist()
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"$\gamma$, as a binary number", r"$\Delta_{r,\gamma}$")


def test_the_envelope_loses_no_spike():
    table = combinat.delta_table(18, dtype=np.int64).reshape(1024, -1)
    upper, _, lower = figures.delta_fractal(18, normalise=True).axes[0].patches[0].get_data()
    np.testing.assert_allclose([lower, upper], np.array([table.min(axis=1), table.max(axis=1)]) / table.max())


def test_far_windows_and_huge_values_stay_apart():
    (line,) = figures.delta_fractal(400, 2**300, 2**300 + 50).axes[0].lines
    assert line.get_xdata().tolist() == list(range(50))
    assert 1 <= line.get_ydata().max() < 10


def test_the_square_has_the_first_half_of_gamma_in_its_rows():
    picture = figures.delta_grid(7).axes[0].images[0].get_array()
    assert (picture.shape, picture[0b01, 0b100]) == ((4, 8), combinat.delta("01100"))


def test_a_path_is_open_and_a_cycle_closed():
    patches = figures.cycle_diagrams([[(1,), (2, 5), (3, 4), (6,)]]).axes[0].patches
    assert sum(isinstance(patch, FancyArrowPatch) for patch in patches) == 3 + 2


def test_figure_1_has_an_arrow_from_each_entry():
    assert sum(isinstance(patch, FancyArrowPatch) for patch in figures.cycle_diagrams(3).axes[0].patches) == 36


def test_the_spectral_density_finds_a_narrow_resonance():
    model = Model(**case("high-q"))
    line = figures.spectral_density(model).axes[0].lines[0]
    area = np.trapezoid(line.get_ydata(), line.get_xdata()) / (2 * np.pi)
    assert area == pytest.approx(model.rates(1).values[0], rel=0.02)


def test_the_curves_are_the_computed_values():
    model = load_model("amplifier")
    x, y = figures.qef_curve(model).axes[0].lines[0].get_data()
    assert y[60] == pytest.approx(model.qef(x[60]).values[0])
    sixth, fifth, sharp, _ = (line.get_ydata() for line in figures.tail_curves(model).axes[0].lines)
    assert sharp[-1] < fifth[-1] <= sixth[-1] * (1 - 1e-7) < 0


@pytest.mark.parametrize(
    ("arguments", "name", "signature"),
    [
        ("delta 24 --log", "a.png", b"\x89PNG"),
        ("delta 2", "a.PDF", b"%PDF"),
        ("delta 6 --gamma 0110", "a.svg", b"<?xml"),
        ("delta 8 --compare 12", "a.svg", b"<?xml"),
        ("delta 2 --grid --log", "a.svg", b"<?xml"),
        ("pairings 6 --monocyclic --limit 2", "a.svg", b"<?xml"),
        ("qef cavity --set nbar=0 --theta -2", "a.svg", b"<?xml"),
        ("tails cavity --set nbar=0 --level 3", "a.svg", b"<?xml"),
        ("describe cavity", "a.svg", b"<?xml"),
    ],
)
def test_plots_are_written_by_extension(run, arguments, name, signature):
    outcome = run(*arguments.split(), "--plot", name)
    assert (outcome.status, outcome.err) == (0, "")
    assert Path(name).read_bytes().startswith(signature)


def test_the_tail_of_a_bounded_cost_stops_short_of_its_ceiling():
    """−(q² + p²) is at most −1."""
    x, y = figures.tail_curves(Model(**case("amplifier") | {"Pi": -np.eye(2)}), 5).axes[0].lines[0].get_data()
    assert -1.2 < x[-1] < -1
    assert -1 < y[-1] < 0


@pytest.mark.slow
def test_the_functional_is_framed_on_its_blow_up_and_marks_what_was_asked():
    model = load_model("paper")
    (axes,) = figures.qef_curve(model, [0.002, 1]).axes
    assert 0.9 < model.critical_theta().value / axes.get_xlim()[1] < 1
    (marks,) = (line for line in axes.lines if line.get_label() == "asked for")
    assert r"1 $\theta$ asked for, off the axis" in [line.get_label() for line in axes.lines]
    assert marks.get_xydata().tolist() == [[0.002, pytest.approx(0.174198, abs=1e-6)]]
    assert figures.tail_curves(load_model("cavity"), 4).axes[0].lines[-1].get_xdata().tolist() == [4] * 3


@pytest.mark.parametrize(
    ("command", "method", "marked"),
    [
        ("qef amplifier --theta 0.0123", "generating_function", [0.0123]),
        ("counts amplifier --theta 0.0123", "generating_function", [0.0123]),
        ("counts amplifier --order 3", "rates", 3),
    ],
)
def test_a_figure_takes_its_marks_from_the_result(run, monkeypatch, command, method, marked):
    asked = []
    kind = numeric.Detector if command.startswith("counts") else numeric.Statistic
    compute = getattr(kind, method)

    def recorded(self, first, *others, **options):
        asked.append(np.asarray(first).tolist())
        return compute(self, first, *others, **options)

    monkeypatch.setattr(kind, method, recorded)
    assert run(*command.split(), "--plot", "a.svg").status == 0
    assert asked.count(marked) == 1
