import contextlib
import math
import warnings

import flint
import numpy as np
import pytest
from oracles import determinant, precise_qef_rate
from systems import EXPECTED, HARD, J2, build, case, random_system

import numeric
from numeric import AccuracyWarning, LimitError, Oscillator, critical_theta, qef_rate, qef_series

ACTIVE = [name for name in EXPECTED if "critical_theta" in EXPECTED[name]]


@pytest.mark.parametrize("name", ACTIVE)
def test_reference_cases(name):
    system, expected = build(case(name)), EXPECTED[name]
    assert critical_theta(*system).value == pytest.approx(expected["critical_theta"], rel=1e-9)
    for point in expected["qef_rate"] + expected["finite_horizon_qef"]:
        result = qef_rate(*system, point["theta"], horizon=point.get("horizon"))
        assert result.values[0] == pytest.approx(point["value"], rel=1e-9)
        assert result.errors[0] < 1e-9 * point["value"]


@pytest.mark.parametrize("name", HARD)
def test_hard_systems_against_high_precision(name):
    oscillator, Pi = build(HARD[name])
    critical = critical_theta(oscillator, Pi)
    with flint.ctx.workprec(200):
        at = determinant(HARD[name])
        assert (
            at(critical.value * (1 - 1e-7), critical.frequency)
            > 0
            > at(critical.value * (1 + 1e-7), critical.frequency)
        )
    theta = 0.99 * critical.value
    expected = precise_qef_rate(HARD[name], theta, oscillator.poles)
    assert qef_rate(oscillator, Pi, theta).values[0] == pytest.approx(expected, rel=1e-8, abs=0)


def test_a_weak_narrow_resonance_sets_the_critical_theta():
    """Two thermal cavities. The narrow one adds a millionth to the mean, and still blows up first."""
    narrow, n = 1e-7, 9 / 16
    M = np.zeros((8, 4))
    M[[0, 1, 4, 5], [0, 0, 2, 2]] = 1.25, 0.75, 1.25, -0.75
    M[[2, 3, 6, 7], [1, 1, 3, 3]] = np.array([1.25, 0.75, 1.25, -0.75]) * math.sqrt(narrow)
    critical = critical_theta(Oscillator(np.diag([3, 7.3, 3, 7.3]), M), np.diag([1, 1e-6, 1, 1e-6]))
    assert critical.value == pytest.approx(math.log(1 + 1 / n) / 4 * narrow / 1e-6, rel=1e-9)
    assert critical.frequency == pytest.approx(7.3)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4))])
def test_indefinite_weights_and_negative_theta_match_the_series(seed):
    system = random_system(seed, modes=2, fields=1 + seed)
    upper, lower = critical_theta(*system).value, critical_theta(*system, negative=True).value
    theta = np.array([-0.4, 0, 0.01, 0.4]) * min(upper, -lower)
    result, step = qef_rate(*system, theta), 1e-5 * theta[-1]
    np.testing.assert_allclose(result.values, qef_series(*system, theta, 40), rtol=1e-11)
    differences = (qef_rate(*system, theta + step).values - qef_rate(*system, theta - step).values) / (2 * step)
    np.testing.assert_allclose(result.slopes, differences, rtol=1e-7)
    assert np.isfinite(qef_rate(*system, [end * 0.9999 for end in (lower, upper) if math.isfinite(end)]).values).all()


@pytest.mark.parametrize("horizon", [None, 20])
@pytest.mark.slow
def test_every_theta_past_the_blow_up_is_infinite(horizon):
    result = qef_rate(*build(case("paper")), np.geomspace(0.0045, 1e4, 12), horizon=horizon)
    assert (result.values == math.inf).all()
    assert ("past the critical" if horizon is None else "diverges") in result.notes[0]


def test_a_short_horizon_is_finite_past_the_critical_theta():
    assert math.isfinite(qef_rate(*build(case("paper")), 0.005, horizon=0.5).values[0])


@pytest.mark.parametrize("horizon", [None, 3])
def test_a_passive_system_has_a_linear_rate_in_any_variables(horizon):
    V, cavity = np.array([[1.3, 0.7], [-0.2, 0.9]]), case("vacuum-cavity")
    skewed = Oscillator(V.T @ V, V, J2 / 2 / np.linalg.det(V)), V.T @ V
    for system in (build(cavity), skewed):
        assert critical_theta(*system).value == math.inf
        assert qef_rate(*system, [-50, 50], horizon=horizon).values == pytest.approx([-50, 50], rel=1e-13)


def test_one_quadrature_is_an_ornstein_uhlenbeck_process():
    cavity, theta = Oscillator(np.zeros((2, 2)), np.eye(2)), np.array([-1e3, -50, 0.3, 0.49999])
    result, expected = qef_rate(cavity, np.diag([1, 0]), theta), (1 - np.sqrt(1 - 2 * theta)) / 2
    assert (abs(result.values - expected) <= result.errors).all()
    assert (result.errors < 1e-9 * abs(expected)).all()
    with pytest.raises(LimitError, match="rounding decides"):
        qef_rate(cavity, np.diag([1, 0]), -1e20)
    # Whether rounding makes a blow-up here depends on the CPU. If it does, that is not reported as inf.
    with contextlib.suppress(LimitError), warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        far = qef_rate(cavity, np.diag([1, 0]), -1e10)
        assert abs(far.values[0] - (1 - math.sqrt(1 + 2e10)) / 2) <= far.errors[0]


def test_the_quartic_approximation_and_its_warning():
    oscillator, Pi = build(case("paper"))
    expected = 0.002 * np.vdot(Pi, oscillator.P + 2 * 0.002 * numeric.quartic_terms(oscillator, Pi).T)
    assert qef_series(oscillator, Pi, 0.002)[0] == pytest.approx(expected, rel=1e-12)
    for theta in (0.0041, -0.0041):
        with pytest.warns(AccuracyWarning, match="diverges"):
            qef_series(oscillator, Pi, theta)


def test_theorem_1_and_that_it_needs_its_memory_term():
    system, theta, horizon, step = build(case("amplifier")), 0.1, 3.0, 1e-3
    logarithms = [t * qef_rate(*system, theta, horizon=t).values[0] for t in (horizon - step, horizon + step)]
    derivative = (logarithms[1] - logarithms[0]) / (2 * step)
    terms = np.array([numeric.TimeGrid(*system, horizon, steps).growth_terms(theta) for steps in (8, 16, 32, 64)])
    local, memory = (numeric.extrapolate(column)[0].real for column in terms.T)
    assert local + memory == pytest.approx(derivative, rel=1e-7)
    assert abs(local / derivative - 1) > 1e-3
