from functools import cache
from pathlib import Path

import numpy as np
import pytest
from systems import CASES

from qumulant import AccuracyWarning, InputError, LimitError, load_model, load_part, optimise, sweep


@pytest.mark.slow
def test_the_best_sideband_cooling_beats_a_fine_sweep(run):
    arguments = ["--vary", "g=0:0.3", "--vary", "detuning=-2:0.5", "--order", 1, "--save", "best.toml", "--json"]
    found = run("optimise", "optomechanics", *arguments).json
    g, detuning = found["parameters"]["g"], found["parameters"]["detuning"]
    coarse = sweep("optomechanics", {"g": np.linspace(0, 0.3, 11), "detuning": np.linspace(-2, 0.5, 11)}, order=1)
    steps = np.linspace(-1, 1, 9)
    fine = sweep("optomechanics", {"g": g + 1e-3 * steps + 3e-5, "detuning": detuning + 1e-2 * steps - 2e-4}, order=1)
    assert found["value"] <= np.nanmin(fine.values) <= min(found["value"] * (1 + 1e-6), np.nanmin(coarse.values))
    assert (found["converged"], found["active"]) == (True, {})
    assert load_model("best.toml").rates(1).values[0] == pytest.approx(found["value"], rel=1e-12)


def test_critical_coupling_gives_the_most_light_inside(load):
    text = """
modes = "a"
hamiltonian = "1j*sqrt(k)*(dagger(a) - a)"
observable = "dagger(a)*a"
parameters.k = 1e4
channels = { mirror = "sqrt(k)*a", loss = "sqrt(0.03)*a" }
"""
    found = optimise(load("a.toml", text), {"k": (1e-6, 1e6)}, order=1, weights="loss", maximise=True)
    assert (found.parameters["k"], found.value) == (pytest.approx(0.03, rel=1e-4), pytest.approx(1, rel=1e-9))


@pytest.mark.parametrize("asked", [{"order": 1}, {"theta": 20}], ids=["unstable", "past θ*"])
def test_a_start_with_no_value_finds_its_way_back(asked):
    """Only a thousandth of the range has a value, and no point of the sample."""
    part = load_part("amplifier", epsilon=700, kappa=2 if "order" in asked else 200)
    found = optimise(part, {"epsilon": (-300, 1000) if "order" in asked else (-13, 99)}, **asked)
    assert found.converged
    assert found.value == pytest.approx(0.5 * asked.get("theta", 1), rel=1e-8)


def test_a_bound_is_named_and_is_met_exactly():
    found = optimise("cavity", {"nbar": (0.1, 3), "kappa": (0.3, 7)}, order=2, time_ordered=True, horizon=2)
    assert (found.parameters, found.active) == ({"nbar": 0.1, "kappa": 7}, {"nbar": "lower", "kappa": "upper"})
    assert "at its lower bound" in str(found)


def test_a_maximum_at_a_threshold_has_not_converged():
    with pytest.warns(AccuracyWarning) as caught:
        found = optimise("amplifier", {"epsilon": (0, 2)}, order=1, maximise=True)
    assert not found.converged
    assert "local maximum" not in str(found)
    assert any("next to a value of epsilon at which there is no result" in str(x.message) for x in caught)


@cache
def best_coupling(top):
    return optimise("optomechanics", {"g": (0, top)}, order=1)


@pytest.mark.parametrize("top", [1e4, 1e6, 1e8])
@pytest.mark.slow
def test_a_range_far_wider_than_the_optimum(top):
    found, expected = best_coupling(top), best_coupling(0.3)
    assert (found.converged, found.active) == (True, {})
    assert found.parameters == pytest.approx(expected.parameters, rel=1e-5)


def test_a_networks_parameters_are_tuned():
    path = Path(__file__).parents[3] / "examples/feedback-loop.toml"
    found = optimise(path, {"delay.angle": (-1, 2)}, order=1, maximise=True)
    assert found.parameters["delay.angle"] == pytest.approx(0, abs=1e-5)  # by symmetry


@pytest.mark.parametrize(
    ("bounds", "options", "message"),
    [
        ({"epsilon": (2, 3)}, {"order": 1}, r"no point within the bounds.*nearest, epsilon = 2: A is not Hurwitz"),
        ({"epsilon": (0.5, 0.9)}, {"theta": 5}, r"nearest, epsilon = 0\.5: .*past the critical"),
        ({"kappa": (2, 3)}, {"order": 1, "weights": "b_out"}, "^there is no channel 'b_out'"),
        ({"kappa": (1, 2)}, {"order": 1, "horizon": -1}, "^(the )?horizon"),
        ({"eps": (0, 1)}, {"order": 1}, "no parameter eps"),
        ({"epsilon": (1, 0)}, {"order": 1}, "a lower one and then a higher one"),
        ({"epsilon": (0, np.inf)}, {"order": 1}, "NaN or infinity"),
        ({}, {"order": 1}, "at least one parameter"),
        ({"epsilon": (0, 1)}, {}, "either order="),
    ],
)
def test_bad_input(bounds, options, message):
    with pytest.raises(InputError, match=message):
        optimise("amplifier", bounds, **options)


def test_too_many_parameters_are_refused():
    with pytest.raises(LimitError, match="the limit is 16"):
        optimise("cavity", {f"x{k}": (0, 1) for k in range(17)}, order=1)


def test_a_gentle_slope_on_a_large_constant_is_followed():
    """The pump adds less than 1e-10 to the ½ of the vacuum, and most on resonance."""
    part = load_part("amplifier", epsilon=1e-5, detuning=0.7)
    found = optimise(part, {"detuning": (-1, 2)}, order=1, maximise=True)
    assert (found.converged, found.parameters) == (True, {"detuning": 0})


def test_a_printed_parameter_gives_the_printed_value(run):
    bounds = "wl=1212654700000000:1212654800000000"
    outcome = run("optimise", CASES / "faults/narrow-optimum.toml", "--vary", bounds, "--order", 1, "--maximise")
    rows = dict(line.split()[:2] for line in outcome.out.splitlines()[2:5])
    assert (rows["wl"], float(rows["value"]), rows["converged"]) == ("1212654764000000", pytest.approx(1.5), "yes")


@pytest.mark.slow
def test_a_peak_far_narrower_than_its_range_is_climbed_to_the_values_error(load):
    text = (CASES / "faults/narrow-optimum.toml").read_text().replace("1212654764000000", "0.7123456789")
    model = load("a.toml", text.replace("1e6", "1e-6").replace("2e6", "2e-6").replace("1212654700000000", "0.7"))
    found = optimise(model, {"wl": (0, 1)}, order=1, maximise=True)
    assert (found.converged, found.parameters) == (True, {"wl": 0.7123456789})


def test_a_parameter_with_no_effect_is_not_sent_to_a_bound():
    found = optimise(load_part("cavity", kappa=2), {"kappa": (1, 3)}, order=1)
    assert (found.converged, found.active) == (True, {})
