"""Cases in which one term of an error estimate is what covers the error, and the floors that keep an error from 0."""

import math
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import scipy.special
from precise import Precise, balls, exponential, meant, precisely, real, solve
from systems import J2, build, hard_model

import numeric
from numeric.kernels.arrays import EPSILON
from numeric.kernels.estimates import Curve, ErrorParts, Estimate, Scaled
from numeric.kernels.quadrature import graded_mesh, integrate_function
from numeric.statistics.distribution import count_distribution
from numeric.statistics.functional import Functional
from numeric.statistics.results import cumulants_from_traces
from numeric.system.probes import propagation_error
from qumulant import Model, load_model

pytestmark = pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")

VACUUM = (np.eye(2) + 1j * J2) / 2
COHERENT = numeric.Oscillator(0 * J2, np.eye(2), drive=[2, 0])


def assert_covered(found, exact, margin=1):
    """A `margin` is for an error that other terms only sample, and so may miss by chance."""
    gaps = margin * abs(found.values - np.asarray(exact, dtype=float))
    assert (gaps <= found.errors).all(), gaps / found.errors


# The rounding of the input


@pytest.mark.parametrize("seed", [8, 11, 38, 47, 53])
def test_the_residues_allow_for_the_rounding_of_their_decay_rates_and_factors(monkeypatch, seed):
    """Weak pumps, and models near threshold."""
    monkeypatch.setattr("numeric.system.dynamics.MODES_PAY_FROM", 0)
    monkeypatch.setattr("numeric.forms.spectrum._HAND_OVER", 1e100)
    oscillator, Pi = build(hard_model(seed))
    found = numeric.cumulant_rates(oscillator, Pi, 2)
    assert found.route == "residues"
    assert_covered(found, Precise.of(meant(oscillator.R, seed), meant(oscillator.M, seed + 1)).rates(Pi))


def test_a_weight_on_the_squeezed_quadrature_allows_for_its_own_rounding():
    """It lets in some of the other one, which is 1e6 times as noisy. The drift is exact, with the pump along (3, 4)."""
    R = (1 - 2.0**-20) / 25 * np.array([[-24, -7], [-7, 24]])
    oscillator = numeric.Oscillator(R, np.eye(2))
    squeezed, stretched = np.linalg.eigh(oscillator.P)[1].T
    Pi = np.outer(squeezed, squeezed)
    with flint.ctx.workprec(100):
        rounded = balls(Pi) + EPSILON / 4 * abs(Pi) * np.sign(np.outer(stretched, stretched))
    assert_covered(numeric.cumulant_rates(oscillator, Pi, 1), Precise.of(R, np.eye(2)).rates(rounded)[:1], margin=4)


def test_a_nearly_pure_state_allows_for_its_rounding():
    nbar = Fraction(1, 10**11)
    found = numeric.gaussian_cumulants(VACUUM + float(nbar) * np.eye(2), np.eye(2) / 2, 2)
    assert_covered(found, [nbar + Fraction(1, 2), nbar * (nbar + 1)])


@pytest.mark.parametrize("pull", [1, 2], ids=["cost", "slope"])
def test_a_cost_or_its_slope_that_cancels_at_the_mean(pull):
    weight, mean = Fraction(1, 3), Fraction(10**8, 7)
    linear = -pull * weight * mean + Fraction(1, 11)
    found = numeric.gaussian_cumulants(
        VACUUM, np.diag([float(weight), 0]), 2, mean=[float(mean), 0], linear=[float(linear), 0]
    )
    slope = 2 * weight * mean + linear
    assert_covered(found, [weight / 2 + (weight * mean + linear) * mean, (weight**2 + slope**2) / 2])


def test_the_mean_that_bounds_start_from_allows_for_the_rounding_of_a_drive():
    found = Functional.of(numeric.Oscillator(0 * J2, np.eye(2), drive=[1e6 / 3, 0]), np.eye(2))
    assert abs(Fraction(found.mean) - 1 - Fraction(10**6, 3) ** 2) <= found.mean_error < 1e-2


@precisely
def coherent_flux(oscillator, offset):
    mean = solve(Precise.of(oscillator.R, oscillator.M).A, -flint.acb(2) * oscillator.Theta @ oscillator.drive[:, None])
    q, _, p, _ = balls(oscillator.M) @ mean[:, 0] + offset
    return real(q**2 + p**2)


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 200))])
def test_a_local_oscillator_that_nearly_cancels_the_output(seed):
    generator, modes = np.random.default_rng(seed), 1 + seed % 3
    speed, coupling, drive, rest = 10 ** generator.uniform([-2, -2, -3, -14], [3, 1, 6, 3])
    H, L = generator.normal(size=(modes, modes)), generator.normal(size=(2, modes))
    R, M = np.kron(np.eye(2), speed * (H + H.T)), np.kron(np.eye(2), coupling * L)
    oscillator = numeric.Oscillator(R, M, drive=drive * generator.normal(size=2 * modes))
    offset = -(1 + rest) * M @ oscillator.mean
    assert_covered(numeric.Detector(oscillator, [1, 0], offset=offset).rates(2), coherent_flux(oscillator, offset))


# The rounding of e^(tA)


def test_a_propagator_loses_a_unit_of_rounding_for_each_radian():
    oscillator = numeric.Oscillator([[1, 0.3], [0.3, 1]], 1e-4 * np.eye(2))
    drift, times = Precise.of(oscillator.R, oscillator.M).A, 1e8 / np.array([1, 3, 7])
    exact = np.vectorize(real)([precisely(lambda t: exponential(drift * t))(t) for t in times])
    assert abs(oscillator.propagator(times) - exact).max() <= propagation_error(oscillator)


def test_the_cost_of_a_closed_mode_allows_for_the_first_radians():
    start, Pi = np.diag([2, 0.5]), np.diag([1, 0])
    for seed in (2, 9, 15):
        frequency, t = 10 ** np.random.default_rng([seed, 31]).uniform([-0.3, 0], [0.3, 8])
        model = Model(R=frequency * np.eye(2), M=0 * J2, Pi=Pi, initial_P=start, field_ordering="qqpp")
        exact = Precise.of(model.R, model.M).over_horizon(Pi, t, start)
        for time_ordered in (False, True):
            assert_covered(model.rates(2, horizon=t, time_ordered=time_ordered), exact, margin=4)


def test_the_functional_of_a_narrow_resonance_allows_for_its_radians():
    """At so small a θ, it is θ times the mean."""
    for coupling in (1e-2, 1e-3, 1e-4):
        oscillator, t = numeric.Oscillator([[1, 0.3], [0.3, 1]], coupling * np.eye(2)), coupling**-2
        mean, _ = Precise.of(oscillator.R, oscillator.M).over_horizon(np.eye(2), t)
        found = numeric.PaperCost(oscillator, np.eye(2)).generating_function(1e-30, horizon=t)
        assert_covered(found, 1e-30 * mean, margin=10)


# Truncation. Where the work is cut short here, a model that reaches the real limit would take too long.


def position_rate(theta):
    """Υ for q² in the vacuum of a cavity that decays at the rate 1, as for an Ornstein–Uhlenbeck process."""
    return (1 - math.sqrt(1 - 2 * theta)) / 2


POSITION = numeric.PaperCost(numeric.Oscillator(0 * J2, np.eye(2)), np.diag([1, 0]))


def test_a_quadrature_that_runs_out_of_splits(monkeypatch):
    monkeypatch.setattr("numeric.forms.spectrum._MAX_SPLITS", 0)
    assert_covered(POSITION.generating_function(0.49999), position_rate(0.49999))


def test_the_ends_of_a_long_horizon_that_have_not_settled(monkeypatch):
    monkeypatch.setattr("numeric.statistics.finite._ENDLESS", 2**10)
    theta, t = 0.49999, 1e6
    root = math.sqrt(1 - 2 * theta)
    ends = -math.log((1 + root) ** 2 / (4 * root)) / 2
    assert_covered(POSITION.generating_function(theta, horizon=t), position_rate(theta) + ends / t)


def test_a_search_for_the_blow_up_that_stops_early(monkeypatch):
    monkeypatch.setattr("numeric.forms.critical._PRECISION", 1e-4)
    found = load_model("cavity").critical_theta()
    assert abs(found.value - math.log(2) / 4) <= found.error


def test_counts_past_the_range_of_the_transform(monkeypatch):
    monkeypatch.setattr("numeric.statistics.distribution._ALIASED", 10)
    found = numeric.Detector(COHERENT, [1]).distribution(1)
    poisson = [math.exp(-4) * 4.0**k / math.factorial(k) for k in found.counts]
    assert 1e-12 < abs(found.probabilities - poisson).max() <= found.error


def test_a_lattice_that_is_finer_than_the_resolution():
    """Over so short a time the cost is a†a + ½, whose law is geometric. The level is just past one of its atoms."""
    found = load_model("cavity", nbar=30).probability(30.6, 1e-9, resolution=4)
    assert_covered(found, (30 / 31) ** 31)
    assert found.errors[0] < 0.01


# Floors


@pytest.fixture
def gaussian():
    """A cost that is Gaussian over the horizon 2, and the deviation of its average."""
    return load_model("cavity", kappa=2, nbar=0).replace(Pi=0 * J2, linear=[1, 0]), math.sqrt(1 + math.exp(-2)) / 2


def test_a_probability_claims_six_digits_at_most_and_allows_for_its_rounding_next_to_one(gaussian):
    model, deviation = gaussian
    found = model.probability(np.array([-9, 2]) * deviation, 2)
    assert_covered(found, [1, mpmath.ncdf(-2)])
    assert found.values[0] == 1
    assert found.errors[0] > mpmath.ncdf(-9)
    assert found.errors[1] > 1e-6 * found.values[1]


def test_a_quantile_allows_for_the_rounding_of_its_probability_and_claims_six_digits_at_most(gaussian):
    model, deviation = gaussian
    found = model.quantile([1 - 3e-16, 1e-20], 2)
    exact = deviation * scipy.special.ndtri([3e-16, 1e-20]) * [1, -1]
    assert (abs(found.levels - exact) <= found.level_errors).all()
    assert found.level_errors[1] > 1e-6 * deviation


def test_no_error_is_zero_though_the_probes_agree():
    same, one = np.ones((4, 1)), np.ones(1)
    assert Estimate.of_probes(Scaled.of(same), one).errors.total > 0
    exact = Estimate(one, ErrorParts(*np.zeros((3, 1))), np.zeros(1, dtype=int))
    assert cumulants_from_traces(exact, math.pi, "recurrence", 1).errors > 0
    assert Curve.of_probes(same, same, one, roundings=1).slope_errors > 0
    assert Curve.of_probes(same, 0 * same, one, roundings=1).errors.total > 0  # it has levelled off
    integral = integrate_function(lambda x: 1 / (1 + x**2), graded_mesh(-one + 0j), rtol=1e-13, max_splits=100)
    assert integral.estimate.errors.rounding > 0
    assert count_distribution([np.expm1] * 2, one, jumps=1, horizon=1, size=2).error > EPSILON
    still = Model(R=0 * J2, M=0 * J2, Pi=np.eye(2), initial_P=np.eye(2), field_ordering="qqpp")
    assert propagation_error(still.oscillator, horizon=1) > 0


def test_no_error_of_the_light_or_of_a_state_is_zero_though_the_probes_agree(monkeypatch):
    monkeypatch.setattr("numeric.kernels.estimates.spread", lambda samples: np.zeros(samples.shape[1:]))
    model = load_model("amplifier")
    light, spectrum = model.correlations("a_out", 1), model.spectrum("a_out", 1)
    errors = [light.flux_errors, light.g1_errors, light.g2_errors, light.waiting_errors]
    assert all((x > 0).all() for x in [*errors, *(spectrum.errors[name] for name in ("least", "least_angle"))])
    # The terms of this mean cancel, so the floor goes with their size.
    assert numeric.gaussian_qef(VACUUM, np.diag([1, -1]), 0).slope_errors > EPSILON
