import math

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from systems import EXPECTED, HARD, build, case, random_system

import numeric
from numeric import AccuracyWarning, InputError, Majorant, Oscillator, sharp_tail, tail_bounds


@pytest.mark.parametrize("name", [name for name in EXPECTED if "sharp_tail" in EXPECTED[name]])
def test_reference_cases(name):
    (point,) = EXPECTED[name]["sharp_tail"]
    assert sharp_tail(*build(case(name)), point["level"]).values[0] == pytest.approx(point["value"], rel=1e-9)


@pytest.mark.slow
def test_the_sharp_exponent_of_an_ornstein_uhlenbeck_process():
    cavity, levels = Oscillator(np.zeros((2, 2)), np.eye(2)), np.array([0.51, 3, 1e3, 1e9])
    expected = -((2 * levels - 1) ** 2) / (8 * levels)
    np.testing.assert_allclose(sharp_tail(cavity, np.diag([1, 0]), levels).values, expected, rtol=1e-9)
    lower = sharp_tail(cavity, np.diag([-1, 0]), [-0.6, -0.1, 0, 1])
    np.testing.assert_allclose(lower.values, [0, -0.8, -math.inf, -math.inf], rtol=1e-9)


@pytest.mark.parametrize("name", ["paper", "amplifier"])
def test_a_level_within_rounding_of_the_mean_is_trivial(name):
    system = build(case(name))
    mean = sharp_tail(*system, 0).threshold
    found = sharp_tail(*system, mean + np.spacing(mean) * np.arange(-2, 3))
    assert (found.values.tolist(), found.theta.tolist()) == ([0] * 5, [0] * 5)


def test_a_level_that_the_cost_cannot_reach_is_reported():
    """q² + p² is at least 1."""
    amplifier = build(case("amplifier"))[0]
    assert sharp_tail(amplifier, -np.eye(2), [-0.999, -0.5]).values.tolist() == [-math.inf] * 2
    with pytest.warns(AccuracyWarning, match="upper estimate"):
        assert sharp_tail(amplifier, -np.eye(2), -1 - 1e-13).values[0] < 0


def test_theorem_5_equals_theorem_6_where_the_norm_is_exponential():
    system, levels = build(case("thermal-cavity")), np.array([1, 3.2, 10, 1e3])
    ratio = np.maximum(levels / 3.125, 1)
    bounds = tail_bounds(*system, levels)
    for bound in (bounds.theorem5, bounds.theorem6):
        np.testing.assert_allclose(bound.values, (2 - ratio - 1 / ratio) / 2, rtol=1e-9)
        assert bound.trivial.tolist() == [True, False, False, False]
    np.testing.assert_allclose(bounds.theorem5.theta, bounds.theorem6.theta, rtol=1e-7)
    assert "0 (trivial)" in str(bounds)


@pytest.mark.slow
def test_the_transform_and_the_bound_against_plain_quadrature():
    system = build(case("paper"))
    majorant = Majorant(*system)
    for frequency in (0, 5.2, 40):
        expected = scipy.integrate.quad(
            lambda lag: numeric.covariance_norm(*system, lag),
            0,
            60,
            weight="cos",
            wvar=frequency,
            limit=500,
            epsabs=1e-10,
            epsrel=1e-11,
        )[0]
        assert majorant.F(frequency)[0] == pytest.approx(2 * expected, abs=1e-8)
    theta, step = 0.8 * majorant.theta_limit, 1 / 512
    samples = numeric.covariance_norm(*system, np.arange(0, 48, step))

    def by_fft(stride):
        F = stride * step * np.fft.hfft(samples[::stride])
        return -2 * np.log1p(-2 * theta * F).mean() / (stride * step)

    assert majorant.qef_bound(theta)[0][0] == pytest.approx(
        numeric.extrapolate([by_fft(2), by_fft(1)])[0].real, rel=1e-7
    )
    assert majorant.qef_bound(1.001 * majorant.theta_limit)[0][0] == math.inf


@pytest.mark.parametrize("source", [0, 1, 2, 3, *HARD])
def test_the_bounds_are_ordered(source):
    system = build(HARD[source]) if source in HARD else random_system(source, 1 + source % 2, definite=True)
    pair = numeric.best_pair(*system, 0)
    bounds = tail_bounds(*system, pair.threshold * np.array([0.9, 1.5, 30]))
    assert (bounds.sharp.values <= bounds.theorem5.values).all()
    assert (bounds.theorem5.values <= bounds.theorem6.values * (1 - 1e-7)).all()
    assert bounds.theorem6.values[1] < 0
    lags = np.linspace(0, 8 / pair.mu, 50)
    assert (numeric.covariance_norm(*system, lags) <= pair.alpha * np.exp(-pair.mu * lags) * (1 + 1e-7)).all()


def test_the_pairs_of_theorem_6():
    system = build(case("paper"))
    paper = numeric.eigenvector_pair(*system)
    assert (paper.alpha, paper.mu) == pytest.approx((69.678, 0.5532), abs=0.02)
    assert numeric.decay_pair(*system, paper.mu, paper.Gamma).alpha == pytest.approx(paper.alpha, rel=1e-12)
    for level in (280, 1e3, 1e6):
        best = numeric.best_pair(*system, level)
        assert best.bound(level) < paper.bound(level)
        inequality = system[0].A @ best.Gamma + best.Gamma @ system[0].A.T + 2 * best.mu * best.Gamma
        assert np.linalg.eigvalsh(inequality)[-1] < 1e-12 * abs(best.Gamma).max()
    with pytest.raises(InputError, match="holds up to mu"):
        numeric.decay_pair(*system, 0.6, paper.Gamma)
    with pytest.raises(InputError, match="positive definite"):
        numeric.decay_pair(*system, 0.1, -paper.Gamma)
    with pytest.raises(InputError, match="eigenvector basis"):
        numeric.eigenvector_pair(*build(HARD["defective"]))
    with pytest.raises(InputError, match=r"\(161\)"):
        numeric.theorem6_tail(*random_system(0, definite=True), 500, pair=paper)


def test_an_indefinite_weight_has_only_the_sharp_exponent():
    system = build(case("amplifier"))[0], np.diag([1, -1])
    bounds = tail_bounds(*system, 3)
    assert bounds.theorem5 is bounds.theorem6 is None
    assert bounds.sharp.values[0] < 0
    with pytest.raises(InputError, match="positive semi-definite"):
        numeric.theorem5_tail(*system, 3)


def test_a_constant_cost_never_exceeds_its_mean():
    oscillator, Pi = build(case("vacuum-cavity"))
    assert sharp_tail(oscillator, Pi, [1, 1.001]).values.tolist() == [0, -math.inf]
    zero = tail_bounds(oscillator, 0 * Pi, 1)
    assert zero.sharp.values[0] == zero.theorem5.values[0] == zero.theorem6.values[0] == -math.inf


@pytest.mark.parametrize("seed", range(4))
def test_the_best_pair_has_the_alpha_of_its_own_gamma(seed):
    oscillator, Pi = random_system(seed, modes=2)
    Pi = Pi @ Pi
    for pair in numeric.Majorant(oscillator, Pi).pairs:
        root, weight = (scipy.linalg.sqrtm(matrix) for matrix in (pair.Gamma, Pi))
        seen, excited = weight @ root, np.linalg.solve(root, oscillator.covariance(0) @ weight)
        assert pair.alpha == pytest.approx(np.linalg.norm(seen, 2) * np.linalg.norm(excited, 2), rel=1e-7)


@pytest.mark.parametrize("name", ["paper", "amplifier", *(pytest.param(name, marks=pytest.mark.slow) for name in HARD)])
def test_the_upper_estimate_is_even_and_at_least_the_norm(name):
    system = build(HARD[name] if name in HARD else case(name))
    poles = system[0].poles
    lags = np.append(0, np.geomspace(0.01 / abs(poles).max(), 10 / -poles.real.max(), 300))
    majorant = Majorant(*system)
    estimate = majorant.upper_estimate(lags)
    assert (numeric.covariance_norm(*system, lags) <= estimate * (1 + 1e-6)).all()
    assert (majorant.upper_estimate(-lags) == estimate).all()


def test_the_upper_estimate_of_a_cavity_with_a_quality_factor_of_1000():
    """In the vacuum, q² has N(τ) = ½ e^(−τ/2) at any detuning."""
    cavity = Oscillator(1000 * np.eye(2), math.sqrt(0.5) * np.eye(2))
    lags = np.linspace(-20, 20, 41)
    estimate = Majorant(cavity, np.diag([1, 0])).upper_estimate(lags)
    np.testing.assert_allclose(estimate, np.exp(-abs(lags) / 2) / 2, rtol=1e-9)
