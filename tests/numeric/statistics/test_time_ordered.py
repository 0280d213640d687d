import math

import numpy as np
import pytest
import sympy
from liouvillian import Liouvillian
from systems import DRIVEN, HARD, case, driven, hard_model

from qumulant import InputError, Model, load_model
from symbolic import dagger, ladder_operators, thermal_bath


def gaps(model, order):
    found, exact = model.rates(order, time_ordered=True), model.exact_rates(order, time_ordered=True).values
    return abs(found.values - np.array(exact, dtype=float)), found


@pytest.mark.parametrize("name", [name for name in DRIVEN if "time_ordered" in DRIVEN[name]])
def test_the_reference_cases(name):
    model, expected = Model(**case(f"driven/{name}")), DRIVEN[name]["time_ordered"]
    gap, found = gaps(model, 6)
    np.testing.assert_allclose(found.values, expected, rtol=1e-12)
    assert ((gap <= found.errors) & (found.errors < 1e-10 * found.values)).all()
    for horizon in (None, 0.8):
        papers, ordered = (model.rates(2, horizon=horizon, time_ordered=x).values for x in (False, True))
        np.testing.assert_allclose(ordered, papers, rtol=1e-11)


@pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
@pytest.mark.parametrize("name", HARD)
def test_hard_models(name):
    gap, found = gaps(Model(**HARD[name]), 4)
    assert (gap <= np.minimum(found.errors, 1e-7 * abs(found.values))).all()


@pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 200), marks=pytest.mark.slow)], ids=["few", "many"])
def test_every_estimate_covers_the_gap_to_the_exact_rate(seeds):
    for seed in seeds:
        gap, found = gaps(Model(**driven(hard_model(seed), seed)), 3)
        assert (gap <= found.errors).all(), seed


def test_a_thermal_cavity_in_closed_form():
    """Its number of photons is a birth-death chain."""
    model, theta = load_model("cavity", kappa=1, nbar=1), np.array([-50, 0, 0.1, 0.17])
    assert model.exact_rates(5, time_ordered=True).values == (sympy.Rational(3, 2), 4, 36, 528, 10800)
    found, root = model.qef([*theta, 0.18], time_ordered=True), np.sqrt(1 - 6 * theta + theta**2)
    np.testing.assert_allclose(found.values, [*(1 - root) / 2, np.inf], rtol=1e-12)
    np.testing.assert_allclose(found.slopes[:4], (3 - theta) / (2 * root), rtol=1e-7)
    end = model.critical_theta(time_ordered=True)
    assert abs(end.value - (3 - math.sqrt(8))) <= end.error < 1e-11
    assert model.critical_theta(negative=True, time_ordered=True).value == -math.inf


def test_the_vacuum_never_blows_up_and_a_coherent_state_does():
    vacuum, coherent = (load_model("cavity", kappa=2, nbar=0, drive=drive) for drive in (0, 1))
    assert vacuum.qef(50, time_ordered=True).values == pytest.approx(25)
    assert vacuum.critical_theta(time_ordered=True).value == math.inf
    assert coherent.critical_theta(time_ordered=True).value == pytest.approx(2, rel=1e-10)
    assert coherent.qef(1.9, time_ordered=True).values == pytest.approx(0.95 + 1.9 / (1 - 1.9 / 2) ** 2, rel=1e-11)


def test_a_tiny_weight_only_scales_the_rates():
    model = load_model("cavity")
    assert model.replace(Pi=1e-160 * model.Pi).rates(1, time_ordered=True).values * 1e160 == pytest.approx(1.5)


def test_a_horizon_against_a_tilted_liouvillian():
    model, theta = Model(**case("driven/linear-term")), np.array([-0.1, 0.05])
    oracle = Liouvillian(model, 24)
    expected = [oracle.log_moment(oracle.both_sides(x * oracle.cost / 2), 2).real / 2 for x in theta]
    report = model.qef_report(theta, order=30, horizon=2, time_ordered=True)
    np.testing.assert_allclose([report.moments.values, report.series], [expected] * 2, rtol=1e-8)


def test_a_total_derivative_has_no_rate_but_fluctuates_over_a_horizon():
    a, b = ladder_operators("a b")
    hopping, current = dagger(a) * b + dagger(b) * a, 1j * (dagger(a) * b - dagger(b) * a)
    model = Model.from_operators([a, b], hopping, thermal_bath(a, 1, 1), current)
    assert model.critical_theta().value == math.inf
    assert not model.qef(0.01).values.any()
    for time_ordered in (False, True):  # the variance of the change in b†b is 2n̄(n̄ + 1)
        assert model.qef(1e-3, horizon=100, time_ordered=time_ordered).values == pytest.approx(2e-8, rel=1e-4)


def test_there_is_no_sum_with_the_coefficients():
    with pytest.raises(InputError, match="has no method 'delta-sum'"):
        load_model("cavity").rates(3, "delta-sum", time_ordered=True)
