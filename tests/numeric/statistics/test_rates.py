import math

import mpmath
import numpy as np
import pytest
from oracles import rational_rates
from systems import EXPECTED, HARD, amplifier, build, case, random_system

import numeric
from numeric import AccuracyWarning, InputError, LimitError, Oscillator, cumulant_rates


@pytest.mark.parametrize("method", ["recurrence", "delta-sum"])
@pytest.mark.parametrize("name", EXPECTED)
def test_reference_cases(name, method):
    rates, expected = cumulant_rates(*build(case(name)), 8, method), np.array(EXPECTED[name]["cumulant_rates"])
    np.testing.assert_allclose(rates.values, expected, rtol=1e-12)
    assert (abs(rates.values - expected) <= rates.errors).all()
    assert (rates.errors <= 1e-11 * np.maximum(expected, 1e-9)).all()


@pytest.mark.parametrize("name", HARD)
def test_hard_systems_against_exact_rates(name):
    rates, expected = cumulant_rates(*build(HARD[name]), 8), rational_rates(HARD[name], 8)
    assert (abs(rates.values - expected) <= rates.errors).all()
    assert (rates.errors <= 1e-7 * expected).all()


def test_the_hard_systems_are_hard():
    poles = {name: build(matrices)[0].poles for name, matrices in HARD.items()}
    assert abs(poles["quality factor 1e7"][0]) / -poles["quality factor 1e7"][0].real / 2 > 0.9e7
    assert poles["SI units"][-1].real / poles["SI units"][0].real > 1e5
    assert np.linalg.matrix_rank(build(HARD["defective"])[0].A + 0.75 * np.eye(4)) == 3


@pytest.mark.parametrize("seed", range(12))
def test_errors_cover_the_truth_on_random_systems(seed):
    oscillator, Pi = random_system(seed, modes=1 + seed % 2, fields=1 + seed % 3)
    rates = cumulant_rates(oscillator, Pi, 5)
    expected = rational_rates({"R": oscillator.R, "M": oscillator.M, "Pi": Pi}, 5)
    assert (abs(rates.values - expected) <= rates.errors).all()
    np.testing.assert_allclose(rates.values, expected, rtol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_the_routes_agree_and_the_rates_are_invariant(seed):
    oscillator, Pi = random_system(seed, modes=1 + seed % 3, fields=2 + seed % 4)
    R, M, Theta, orders = oscillator.R, oscillator.M, oscillator.Theta, np.arange(1, 8)
    rates, terms = cumulant_rates(oscillator, Pi, 7).values, numeric.quartic_terms(oscillator, Pi)
    np.testing.assert_allclose(cumulant_rates(oscillator, Pi, 7, "delta-sum").values, rates, rtol=1e-11)
    np.testing.assert_allclose([terms.mean, terms.variance], rates[:2], rtol=1e-11)
    np.testing.assert_allclose(cumulant_rates(oscillator, -3 * Pi, 7).values, (-3.0) ** orders * rates, rtol=1e-11)
    faster = Oscillator(1e6 * R, 1e3 * M)
    np.testing.assert_allclose(cumulant_rates(faster, Pi, 7).values, rates / 1e6 ** (orders - 1), rtol=1e-11)

    generator = np.random.default_rng(seed)
    V = np.linalg.qr(generator.standard_normal(R.shape)).Q * 10.0 ** generator.integers(-9, 9, len(R))  # X = V X'
    Theta = np.linalg.inv(V) @ Theta @ np.linalg.inv(V).T
    changed = Oscillator(V.T @ R @ V, M @ V, (Theta - Theta.T) / 2)
    np.testing.assert_allclose(cumulant_rates(changed, V.T @ Pi @ V, 7).values, rates, rtol=1e-10)


def test_orders_past_the_range_of_a_double():
    """For a thermal cavity, κ_r is C(2r − 2, r − 1) times the r-th cumulant of one instant, over γ^(r−1)."""
    rates, n = cumulant_rates(*build(case("thermal-cavity")), 500), mpmath.mpf(9) / 16
    for r in (2, 80, 500):
        with mpmath.workdps(30):
            geometric = mpmath.fsum(mpmath.mpf(k) ** (r - 1) * (n / (n + 1)) ** k for k in range(1, 3000))
            expected = 2 * math.comb(2 * r - 2, r - 1) * geometric
        assert abs(rates.values[r - 1] - expected) <= rates.errors[r - 1] <= 1e-10 * expected


def test_zero_weight_and_tiny_weight():
    oscillator, Pi = build(case("paper"))
    assert not cumulant_rates(oscillator, 0 * Pi, 4).values.any()
    tiny = cumulant_rates(oscillator, 1e-90 * Pi, 8).values[7] * mpmath.mpf(10) ** 720
    assert float(tiny) == pytest.approx(EXPECTED["paper"]["cumulant_rates"][7], rel=1e-12)


def test_unreachable_accuracy_is_reported():
    with pytest.warns(AccuracyWarning, match="sensitive to the rounding of the input"):
        rates = cumulant_rates(*build(amplifier(1 - 1e-11)), 3)
    assert (abs(rates.values - rational_rates(amplifier(1 - 1e-11), 3)) <= rates.errors).all()


def test_theorem_2_survives_cancellation():
    matrices = HARD["weak pump"]
    assert numeric.quartic_terms(*build(matrices)).variance == pytest.approx(
        rational_rates(matrices, 2)[1], rel=1e-8, abs=0
    )
    assert numeric.quartic_terms(*build(case("vacuum-cavity"))).theta0 == math.inf


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"order": 0}, InputError, "at least 1"),
        ({"order": 2.5}, InputError, "integer"),
        ({"order": 21, "method": "delta-sum"}, LimitError, "recurrence"),
        ({"order": 1001}, LimitError, "1,000"),
        ({"order": 2, "method": "fast"}, InputError, "method must be"),
        ({"order": 2, "horizon": -1}, InputError, "positive"),
        ({"order": 41, "horizon": 1}, LimitError, "Leave out the horizon"),
    ],
)
def test_bad_requests(arguments, error, message):
    with pytest.raises(error, match=message):
        cumulant_rates(*build(case("paper")), **arguments)


def test_many_modes_against_independent_ones():
    """An orthogonal mixture of 40 amplifiers, whose rates are the sums of theirs."""
    pumps, modes = np.arange(1, 41) / 64, 40
    mixer = np.kron(np.eye(2), np.linalg.qr(np.random.default_rng(0).standard_normal((modes, modes))).Q)
    R = mixer.T @ np.kron([[0, 1], [1, 0]], np.diag(pumps)) @ mixer
    result = cumulant_rates(numeric.Oscillator(R, mixer), np.eye(2 * modes), 4)
    expected = sum(rational_rates(amplifier(pump), 4) for pump in pumps)
    assert (abs(result.values - expected) <= result.errors).all()
    assert (result.errors <= 1e-12 * expected).all()
