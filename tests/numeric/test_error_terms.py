"""Cases in which one term of an error estimate is what covers the error, and the floors that keep an error from 0."""

import math
from fractions import Fraction
from types import SimpleNamespace

import flint
import mpmath
import numpy as np
import pytest
import scipy.special
from precise import Precise, balls, exponential, meant, precisely, real, solve
from systems import J2, build, hard_model

import numeric
from numeric.forms import critical, routes
from numeric.forms.horizon import HorizonForms
from numeric.forms.spectrum import Spectrum
from numeric.kernels import modes, schur
from numeric.kernels.arrays import EPSILON
from numeric.kernels.estimates import Curve, ErrorParts, Estimate, Scaled
from numeric.kernels.inversion import Contour
from numeric.kernels.quadrature import graded_mesh, integrate_function
from numeric.statistics import finite, functional, gradients
from numeric.statistics.distribution import count_distribution
from numeric.statistics.functional import Functional
from numeric.statistics.results import cumulants_from_traces
from numeric.system.cost import QuadraticCost
from numeric.system.probes import propagation_error
from numeric.tails import log_functional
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
    generator, count = np.random.default_rng(seed), 1 + seed % 3
    speed, coupling, drive, rest = 10 ** generator.uniform([-2, -2, -3, -14], [3, 1, 6, 3])
    H, L = generator.normal(size=(count, count)), generator.normal(size=(2, count))
    R, M = np.kron(np.eye(2), speed * (H + H.T)), np.kron(np.eye(2), coupling * L)
    oscillator = numeric.Oscillator(R, M, drive=drive * generator.normal(size=2 * count))
    offset = -(1 + rest) * M @ oscillator.mean
    assert_covered(numeric.Detector(oscillator, [1, 0], offset=offset).rates(2), coherent_flux(oscillator, offset))


def test_the_emission_behind_a_weak_broadband_squeezer_allows_for_the_rounding_of_its_gain():
    """So far from the cavity's line, all of it is the squeezer's."""
    gain = 1 + Fraction(1, 10**9)
    found = numeric.output_spectra(COHERENT, 0, 1e6, mixing=np.diag([float(gain), float(1 / gain)]))
    assert abs(found.emission - float((gain - 1 / gain) ** 2 / 4)) <= found.errors["emission"]


@pytest.mark.parametrize("seeds", [(133, 141, 466, 700), pytest.param(range(400), marks=pytest.mark.slow)])
def test_a_mean_that_is_zero_by_symmetry_over_a_horizon(seeds):
    """The trace of each form is then all rounding, and no measure of it."""
    for seed in seeds:
        generator = np.random.default_rng([seed, 3])
        frequency, coupling, t, _ = 10 ** generator.uniform([-1, -1, -2, -1], [1, 0.5, 2, 1])
        a, b = generator.normal(size=2)
        cost = numeric.PaperCost(numeric.Oscillator(frequency * np.eye(2), coupling * np.eye(2)), [[a, b], [b, -a]])
        found, curve = cost.rates(1, horizon=t), cost.generating_function([0, 1e-30], horizon=t)
        assert (abs(curve.values) <= curve.errors).all()
        assert (abs(curve.slopes) <= curve.slope_errors).all()
        assert found.values[0] == 0
        assert EPSILON < found.errors[0] / math.hypot(a, b) < 1e-12


@pytest.mark.parametrize(("variance", "t"), [(1e6, 0.1), (0.5, 1e4)], ids=["the start", "the steady state"])
def test_the_greater_state_sets_the_rounding_of_a_mean_that_is_zero(variance, t):
    model = load_model("cavity", nbar=1e3).replace(Pi=[[0, 1], [1, 0]], initial_P=variance * np.eye(2))
    found = model.rates(1, horizon=t)
    assert found.values[0] == 0
    assert 8 * EPSILON < found.errors[0] / max(variance, 1e3) < 1e-12


def test_a_state_that_grows_sets_the_rounding_of_a_mean_that_is_zero(monkeypatch):
    monkeypatch.setattr("numeric.statistics.rates.CHANGE_MARGIN", 0)  # the change only samples that rounding
    model = Model(R=np.eye(2), M=np.diag([1, -1]), Pi=[[0, 1], [1, 0]], initial_P=np.eye(2), field_ordering="qqpp")
    found = model.rates(1, horizon=8)
    assert found.values[0] == 0
    assert 8 * EPSILON < found.errors[0] / (math.exp(16) / 16) < 1e-12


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


def position_over(theta, t):
    """The same over a horizon that is far longer than its ends take to settle."""
    root = math.sqrt(1 - 2 * theta)
    return position_rate(theta) - math.log((1 + root) ** 2 / (4 * root)) / (2 * t)


POSITION = numeric.PaperCost(numeric.Oscillator(0 * J2, np.eye(2)), np.diag([1, 0]))


def test_a_quadrature_that_runs_out_of_splits(monkeypatch):
    monkeypatch.setattr("numeric.forms.spectrum._MAX_SPLITS", 0)
    assert_covered(POSITION.generating_function(0.49999), position_rate(0.49999))


def test_the_ends_of_a_long_horizon_that_have_not_settled(monkeypatch):
    monkeypatch.setattr("numeric.statistics.finite._ENDLESS", 2**10)
    theta, t = 0.49999, 1e6
    assert_covered(POSITION.generating_function(theta, horizon=t), position_over(theta, t))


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


def test_a_search_whose_roots_are_rough(monkeypatch):
    blow_up = critical._blow_up

    def rough(exponential, low, high, precision, **options):
        return blow_up(exponential, low, high, precision, **options) * (1 + 1e-6 * (precision > 0))

    monkeypatch.setattr(critical, "_blow_up", rough)
    found = numeric.PaperCost(numeric.Oscillator(0 * J2, np.eye(2)), np.diag([1, 0])).critical_theta()
    assert 1e-8 < abs(found.value - 1 / 2) <= found.error


def test_the_ends_of_a_long_horizon_that_a_rough_short_one_hides(monkeypatch):
    theta, t, checked_curve = 0.3, 1e6, finite._checked_curve

    def with_no_ends(*arguments):
        curve = checked_curve(*arguments)
        gap = position_rate(theta) - curve.values
        return curve._replace(values=curve.values + gap, errors=curve.errors.plus_rounding(2 * abs(gap)))

    monkeypatch.setattr(finite, "_ENDLESS", 2**10)
    monkeypatch.setattr(finite, "_checked_curve", with_no_ends)
    assert_covered(POSITION.generating_function(theta, horizon=t), position_over(theta, t))


def test_a_contour_whose_panels_are_too_wide(monkeypatch):
    """The law is Γ(8), and its K has a branch point next to the first panel."""
    monkeypatch.setattr("numeric.kernels.inversion._TOLERANCE", math.inf)
    K = SimpleNamespace(on_line=lambda line: -8 * np.log(1 - line.points), at=lambda z: (-8 * np.log(1 - z), None))
    contour = Contour(K, 0.5, 8 * math.log(2), width=8)
    found = contour.invert(np.array([16]), 64)
    exact = scipy.special.gammaincc(8, 16) * math.exp(8 - contour.K_at_theta)
    assert 1e-5 < abs(found.values - exact) <= found.hidden + contour.error()


def test_a_solve_that_is_corrected_too_seldom(monkeypatch):
    def rough(A, A_error, scale):
        moved = A * (1 + 1e-4 * np.eye(len(A)))
        return schur.factorise(moved, A_error + (A - moved), scale)

    monkeypatch.setattr("numeric.system.steady.factorise", rough)
    monkeypatch.setattr(schur, "_FULL_PRECISION", 1e-3)
    R, M = np.array([[1, 0.3], [0.3, 1]]), np.eye(2)
    found = numeric.cumulant_rates(numeric.Oscillator(R, M), np.eye(2), 2)
    exact = Precise.of(R, M).rates(np.eye(2))
    assert (abs(found.values - exact) > 1e-10 * exact).all()
    assert_covered(found, exact, margin=0.9)  # the term is the next correction, and so has no margin


def test_a_count_that_is_taken_to_settle_allows_for_a_leak_that_rounding_hides(monkeypatch):
    """One thermal quantum is held, so P(0) = 1/3 and P(±1) = 1/6. Each quantum that leaks moves the count by one."""
    leak, t = 1e-15, 1e8
    hidden = SimpleNamespace(values=np.zeros(2), errors=np.full(2, 2 * leak))
    monkeypatch.setattr(numeric.Detector, "_rates", lambda *_: hidden)
    monkeypatch.setattr(Functional, "is_constant", True)
    couplings = np.sqrt([2, 1, leak])
    M = np.vstack([np.outer(couplings, [1, 0]), np.outer(couplings * [1, -1, 1], [0, 1])])
    found = numeric.Detector(numeric.Oscillator(0 * J2, M), [1, -1, 0]).distribution(t)
    leaked = leak * t
    assert 1e-9 < abs(found.probabilities[found.counts == 0] - (1 / 3 - leaked / 6)) <= found.error


# Steps that round. Each is given a far coarser unit, and its term is told so, while the other terms keep theirs.

COARSE = 2.0**-30


def test_a_solve_that_cancels(monkeypatch):
    """A cavity with two equal mirrors reflects nothing at resonance, so the first field misses a cavity behind it."""
    inverses = schur.Schur.shifted_inverses
    monkeypatch.setattr(routes, "_ROUNDING_NOISE", 2 * COARSE)
    monkeypatch.setattr(schur.Schur, "shifted_inverses", lambda *arguments: inverses(*arguments) * (1 + COARSE / 2))
    oscillator = numeric.Oscillator(np.kron(J2, -J2 / 2), np.kron(np.eye(2), [[1, 0.5], [1, 0]]))
    route = routes.SchurRoute(oscillator, np.eye(4)[[1, 3]])
    plain, rounded, *_ = (G[0, :, 0] for G in route.probed(np.zeros(1), np.zeros(1)))
    assert 1e-12 < abs(plain).max() <= abs(rounded - plain).max() < 100 * COARSE


@pytest.fixture
def residues(monkeypatch):
    monkeypatch.setattr("numeric.system.dynamics.MODES_PAY_FROM", 0)
    monkeypatch.setattr("numeric.forms.spectrum._HAND_OVER", 1e100)


def two_modes(frequency, coupling, dampings):
    """R and M for equal modes that exchange quanta, each with a bath. The second bath is squeezed."""
    return np.kron(np.eye(2), [[frequency, coupling], [coupling, frequency]]), np.diag(
        np.sqrt(np.tile(dampings, 2)) * [1, 2, 1, 0.5]
    )


FIRST_MODE = np.diag([1.0, 0, 1, 0])


def test_a_sum_of_residues_shows_its_rounding_so_that_no_panel_is_split_for_it(monkeypatch, residues):
    resolvents = modes.Modes.resolvents
    monkeypatch.setattr(routes, "INPUT_NOISE", 8 * np.finfo(np.float32).eps)
    monkeypatch.setattr(modes.Modes, "resolvents", lambda *arguments: resolvents(*arguments).astype(np.complex64))
    R, M = two_modes(1, 0.3, [1, 2])
    spectrum = Spectrum(numeric.Oscillator(R, M), QuadraticCost.of(4, FIRST_MODE, None))
    mean = spectrum.mean().unscaled(math.pi)
    assert abs(mean.values - Precise.of(R, M).rates(FIRST_MODE)[0]) <= mean.errors.rounding
    assert len(spectrum.last_mesh.low) < 2 * len(spectrum.mesh.low)


def test_rough_eigenvectors_put_the_drive_of_a_broad_mode_in_a_narrow_one(monkeypatch, residues):
    kept_modes = modes._kept_modes
    error = COARSE * np.kron(J2, [[0, 1], [0, 0]])
    monkeypatch.setattr(modes, "_kept_modes", lambda A: kept_modes(A + error))
    monkeypatch.setattr(modes, "_mixtures", lambda E, _: 0 * E)
    R, M = two_modes(1, 1e-3, [1e-6, 1])
    found = numeric.cumulant_rates(numeric.Oscillator(R, M), FIRST_MODE, 2)
    assert_covered(found, Precise.of(R, M).rates(FIRST_MODE))


def test_the_rounding_of_two_high_frequencies_mixes_their_modes(monkeypatch, residues):
    """With equal dampings it moves no decay rate, so only the mixing shows it."""
    monkeypatch.setattr(routes, "INPUT_NOISE", 8 * COARSE)
    R, M = two_modes(1e4, 1, [1, 1])
    R += np.diag([1, 0, 1, 0])
    found = numeric.cumulant_rates(numeric.Oscillator(R, M), FIRST_MODE, 2)
    assert_covered(found, Precise.of(R * (1 + COARSE / 2 * FIRST_MODE), M).rates(FIRST_MODE))


def test_the_terms_of_a_cumulant_over_a_horizon(monkeypatch):
    traces = HorizonForms.traces

    def rounded(*arguments):
        terms = traces(*arguments)
        return terms._replace(mantissas=terms.mantissas + COARSE * abs(terms.mantissas))

    monkeypatch.setattr("numeric.statistics.rates.EPSILON", COARSE)
    monkeypatch.setattr(HorizonForms, "traces", rounded)
    assert_covered(POSITION.rates(2, horizon=3), Precise.of(0 * J2, np.eye(2)).over_horizon(np.diag([1, 0]), 3))


def test_the_terms_of_the_functional_over_a_horizon(monkeypatch):
    terms = finite._terms
    monkeypatch.setattr(finite, "mean_terms", lambda *_: 0)
    monkeypatch.setattr(finite, "EPSILON", COARSE)
    monkeypatch.setattr(finite, "_terms", lambda *arguments: (x := terms(*arguments)) + COARSE * abs(x))
    assert_covered(POSITION.generating_function(0.01, horizon=30), position_over(0.01, 30))


def test_the_product_of_theta_and_a_form(monkeypatch):
    log_moments = functional.log_moments
    monkeypatch.setattr(functional, "EPSILON", COARSE)
    monkeypatch.setattr(functional, "log_moments", lambda W, *x, **y: log_moments(W * (1 + COARSE), *x, **y))
    found = POSITION.generating_function(0.375)
    assert_covered(found, position_rate(0.375))
    assert abs(found.slopes - 1) <= found.slope_errors


def test_the_exponent_of_a_far_tail(monkeypatch, gaussian):
    """Both sets of forms have the same error, so their gap does not show it."""
    (model, deviation), forms, error = gaussian, log_functional.horizon_forms, 1e-4

    def rounded(oscillator, cost, *arguments, **options):
        return forms(oscillator, cost._replace(linear=cost.linear * (1 + error)), *arguments, **options)

    monkeypatch.setattr("numeric.tails.exceedance.propagation_error", lambda *_: error)
    monkeypatch.setattr(log_functional, "horizon_forms", rounded)
    assert_covered(model.probability(10 * deviation, 2), mpmath.ncdf(-10))


def test_a_faint_net_count_allows_for_the_rounding_of_the_jumps_that_cancel():
    jumps, net = 0.5, 1e-6
    functions = [lambda theta: (net + EPSILON * jumps) * np.expm1(theta)] * 2
    found = count_distribution(functions, np.ones(1), jumps, horizon=1, size=2)
    assert abs(found.probabilities[1] - net * math.exp(-net)) <= found.error


@pytest.mark.parametrize("is_seen", [True, False], ids=["by the identity of speed", "by neither identity"])
def test_a_gradient_whose_derivative_in_the_drift_is_off(monkeypatch, is_seen):
    """The mean of a cavity in vacuum is least there, so its derivative in R is zero."""
    sensitivities = gradients._sensitivities
    error = COARSE * np.diag([1, 0]) if is_seen else EPSILON * J2

    def rounded(*arguments, **options):
        found = sensitivities(*arguments, **options)
        return found._replace(A=found.A + abs(found.A).max() * error)

    monkeypatch.setattr(gradients, "_sensitivities", rounded)
    if not is_seen:
        monkeypatch.setattr(gradients, "_defects", lambda *_: np.zeros(2))
    found = numeric.PaperCost(numeric.Oscillator(0 * J2, np.eye(2)), np.eye(2)).gradient(order=1)
    assert found.R.any()
    assert (abs(found.R) <= found.errors["R"]).all()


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


@pytest.mark.parametrize("deviations", [1e6, -1e6])
def test_a_level_whose_tail_the_error_of_the_exponent_hides_is_refused(gaussian, deviations):
    model, deviation = gaussian
    with pytest.raises(numeric.LimitError, match="standard deviations from the mean"):
        model.probability(deviations * deviation, 2)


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
