import numpy as np
import pytest
from oracles import rational_rates
from systems import HARD, build, case, random_system

import numeric
from combinat import delta_table, pattern_at
from numeric import cumulant_rates


@pytest.mark.parametrize("horizon", [1e-6, 0.3, 40, 1e5])
def test_finite_horizon_variance_is_equation_95(horizon):
    oscillator, Pi = build(case("paper"))
    result = cumulant_rates(oscillator, Pi, 2, horizon=horizon)
    expected = [np.vdot(Pi, oscillator.P), numeric.cost_variance(oscillator, Pi, horizon) / horizon]
    assert (abs(result.values - expected) <= result.errors).all()
    assert (result.errors <= 1e-9 * result.values).all()


@pytest.mark.parametrize("name", ["defective", "near threshold", "weak pump", "quality factor 1e7"])
def test_long_horizons_approach_the_rates_like_one_over_t(name):
    oscillator, Pi = build(HARD[name])
    horizon = 50 / -oscillator.poles[0].real
    short, long = (cumulant_rates(oscillator, Pi, 3, horizon=t).values for t in (horizon, 2 * horizon))
    np.testing.assert_allclose(2 * long - short, rational_rates(HARD[name], 3), rtol=1e-7)


def test_finite_horizon_is_theorem_3_on_a_grid():
    oscillator, Pi = random_system(3)
    letters = {"0": lambda t: Pi @ oscillator.covariance(t), "1": lambda t: Pi @ oscillator.covariance(t).conj()}

    def literal(steps):
        words = [[letters[bit] for bit in f"0{pattern_at(4, k)}1"] for k in range(4)]
        return 8 * delta_table(4) @ [numeric.cyclic_integral(word, 0.5, steps) for word in words]

    expected, _ = numeric.extrapolate([literal(steps) for steps in (4, 8, 16, 32, 64)])
    for method in ("recurrence", "delta-sum"):
        assert 0.5 * cumulant_rates(oscillator, Pi, 4, method, horizon=0.5).values[3] == pytest.approx(
            expected, rel=1e-9
        )
