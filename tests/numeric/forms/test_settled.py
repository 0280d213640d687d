"""The direct limit of a tilt, against the doubling and against modes that are alone."""

import math

import numpy as np
import pytest
import scipy.linalg
from systems import build, chain, driven

import numeric
from numeric import LimitError
from numeric.forms import tilted
from qumulant import Model, load_model

pytestmark = pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
MODES = 5  # the fewest that take the direct route


def random_model(seed):
    generator = np.random.default_rng(seed)
    n = 2 * MODES
    R, root = generator.standard_normal((2, n, n))
    root[: seed % 3 * 4] = 0  # some weights are singular
    M = np.eye(n) + 0.1 * generator.standard_normal((n, n))
    drive, linear = generator.standard_normal((2, n))
    return Model(R=0.1 * (R + R.T) + seed % 2 * np.eye(n), M=M, Pi=root.T @ root / n, drive=drive, linear=linear)


def copies(model):
    """Modes that are alike and apart, so that every eigenvalue is multiple."""
    R, M, Pi = (scipy.linalg.block_diag(*[x] * MODES) for x in (model.R, model.M, model.Pi))
    fields = np.arange(len(M)).reshape(MODES, 2, -1).swapaxes(0, 1).ravel()
    return Model(R=R, M=M[fields], Pi=Pi, ordering="qpqp", field_ordering="qqpp")


def unused(*_, **__):
    pytest.fail("the doubling was used")


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 24))])
def test_against_the_doubling(seed, monkeypatch):
    model = random_model(seed)
    critical = model.cost("time-ordered").critical_theta()
    theta = critical.value * np.array([-30, -1, 1e-30, 0.5, 1 - 1e-6, 1 + 1e-6, 1.5, 4, 100])
    direct = numeric.time_ordered_qef(model.oscillator, model.Pi, theta, linear=model.linear)

    monkeypatch.setattr(tilted, "settled", lambda _: None)
    doubled = numeric.TimeOrderedCost(model.oscillator, model.Pi, model.linear)
    expected = doubled.generating_function(theta)
    assert np.isinf(expected.values).tolist() == np.isinf(direct.values).tolist() == [False] * 5 + [True] * 4
    assert (abs(direct.values[:5] - expected.values[:5]) <= direct.errors[:5] + expected.errors[:5]).all()
    np.testing.assert_allclose(direct.slopes[:4], expected.slopes[:4], rtol=1e-9)
    assert abs(doubled.critical_theta().value - critical.value) <= critical.error


def test_an_ordinary_model_needs_no_doubling(monkeypatch):
    monkeypatch.setattr(tilted, "Exponential", unused)
    cost, theta = random_model(1).cost("time-ordered"), np.array([-1e-3, 1e-3])
    series = sum(rate * theta**r / math.factorial(r) for r, rate in enumerate(cost.rates(12).values, start=1))
    np.testing.assert_allclose(cost.generating_function(theta).values, series, rtol=1e-12)


@pytest.mark.parametrize(
    "parameters",
    [
        {"nbar": 1, "detuning": 0.7},
        pytest.param({"nbar": 1e-9}, marks=pytest.mark.slow),
        pytest.param({"nbar": 1e6, "detuning": 1e5}, marks=pytest.mark.slow),
    ],
)
def test_modes_that_are_alike_add_up(parameters):
    one = load_model("cavity", **parameters)
    alone, together = (model.cost("time-ordered") for model in (one, copies(one)))
    critical = alone.critical_theta()
    assert abs(together.critical_theta().value - critical.value) <= critical.error + together.critical_theta().error
    theta = critical.value * np.array([-2, 0.5, 0.999, *1 + np.geomspace(1e-4, 10, 12)])
    expected = MODES * alone.generating_function(theta).values
    np.testing.assert_allclose(together.generating_function(theta).values, expected, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("lossy", [True, False], ids=["mild", "stiff"])
def test_past_the_modes_of_the_doubling(lossy):
    cost = numeric.TimeOrderedCost(*build(chain(66, lossy)))
    critical = cost.critical_theta()
    theta = critical.value * np.array([0.1, 1 - 1e-6, 1 + 1e-6])
    found = cost.generating_function(theta)
    series = sum(rate * theta[0] ** r / math.factorial(r) for r, rate in enumerate(cost.rates(12).values, start=1))
    assert found.values[0] == pytest.approx(series, rel=1e-10)
    assert np.isinf(found.values).tolist() == [False, False, True]
    assert critical.route == found.route == "riccati"


def test_what_needs_the_doubling_is_refused_for_many_modes():
    oscillator, Pi = build(chain(65, lossy=True))
    with pytest.raises(LimitError, match=r"indefinite Π.* limited to 64 modes, got 65"):
        numeric.time_ordered_qef(oscillator, np.diag(np.resize([1, -1], 130)), 1e-3)
    for ask in (numeric.time_ordered_qef, numeric.time_ordered_rates):
        with pytest.raises(LimitError, match="a finite horizon is limited to 64 modes"):
            ask(oscillator, Pi, 1, horizon=1)
    with pytest.raises(LimitError, match="limited to 200 modes, got 201"):
        numeric.time_ordered_rates(*build(chain(201, lossy=True)), 2)


def test_counts_of_many_channels_against_the_spectrum():
    oscillator, _ = build(driven(chain(16, lossy=True), 0))
    detector, theta = numeric.Detector(oscillator, np.linspace(0.5, 1, 16)), np.array([-2, 0, 0.3])
    direct, expected = detector.generating_function(theta), detector.spectral.moments(theta, 1e-7)
    assert (direct.route, expected.route) == ("riccati", "residues")
    assert (abs(direct.values - expected.values) <= direct.errors + expected.errors).all()
    np.testing.assert_allclose(direct.slopes, expected.slopes, rtol=1e-9)
    past = detector.generating_function(50)
    assert np.isinf(past.values[0])
    assert "past the critical θ*" in past.notes[0]
