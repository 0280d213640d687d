"""Drives, linear terms and joint cumulants, against reference values, closed forms, exact rates and a Fock space."""

import math

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from oracles import rational_rates
from systems import DRIVEN, HARD, build, case, chain, driven, hard_model, random_system

import numeric
import symbolic
from numeric import InputError, Oscillator
from qumulant.claims.fock import Fock


def rates(matrices, order, *arguments, **options):
    return numeric.cumulant_rates(*build(matrices), order, *arguments, linear=matrices.get("linear"), **options)


def coherent(photons, kappa=2.0):
    return Oscillator(np.zeros((2, 2)), math.sqrt(kappa / 2) * np.eye(2), drive=[kappa * math.sqrt(photons / 2), 0])


@pytest.mark.parametrize("name", DRIVEN)
def test_the_reference_cases_by_every_method(name):
    matrices, expected = case(f"driven/{name}"), np.array(DRIVEN[name]["cumulant_rates"])
    np.testing.assert_allclose(rational_rates(matrices, 6), expected, rtol=1e-15)
    for method in ("recurrence", "delta-sum"):
        found = rates(matrices, 6, method)
        assert (abs(found.values - expected) <= found.errors).all()
        assert (found.errors < 1e-10 * expected).all()
    short, long = (rates(matrices, 6, horizon=t).values for t in (100, 200))
    np.testing.assert_allclose(2 * long - short, expected, rtol=1e-11)


@pytest.mark.parametrize("name", HARD)
def test_hard_models(name):
    found, exact = rates(matrices := driven(HARD[name], 0), 5), rational_rates(matrices, 5)
    assert (abs(found.values - exact) <= found.errors).all()
    assert (found.errors < 1e-7 * abs(exact)).all()


@pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 400), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_every_estimate_covers_the_gap_to_the_exact_rate(seeds):
    for seed in seeds:
        found = rates(matrices := driven(hard_model(seed), seed), 4)
        assert (abs(found.values - rational_rates(matrices, 4)) <= found.errors).all(), seed


@pytest.mark.parametrize("photons", [1e-12, 3, 1e12])
def test_a_coherent_state_strong_or_faint(photons):
    system, theta = (coherent(photons, kappa=5), np.eye(2) / 2), np.array([-30, 0.1, 100])
    for order in (6, 200):
        found = numeric.cumulant_rates(*system, order).values
        np.testing.assert_allclose(found[1:], photons * 0.8 ** np.arange(1, order), rtol=1e-11)
    expected = theta / 2 + photons * np.expm1(0.8 * theta) / 0.8
    np.testing.assert_allclose(numeric.qef_rate(*system, theta).values, expected, rtol=1e-11)
    assert numeric.critical_theta(*system).value == math.inf
    variance = 4 * photons / 5 * (1 - 2 / 5 * -math.expm1(-5 / 2))
    assert numeric.cost_variance(*system, 1) == pytest.approx(variance, rel=1e-10, abs=0)


def test_the_sharp_tail_of_a_coherent_state_is_poissons():
    excess = np.array([4, 50, 1e9])
    found = numeric.tail_bounds(coherent(3), np.eye(2) / 2, excess + 0.5)
    np.testing.assert_allclose(found.sharp.values, (excess - 3 - excess * np.log(excess / 3)) / 2, rtol=1e-10)
    assert (found.theorem5, found.theorem6) == (None, None)
    assert "zero mean" in found.notes[1]


def test_one_quadrature_is_gaussian():
    system, linear = (coherent(2), np.zeros((2, 2))), [0, -1]
    assert numeric.cumulant_rates(*system, 4, linear=linear).values == pytest.approx([2, 1, 0, 0])
    assert numeric.qef_rate(*system, 1e3, linear=linear).values == pytest.approx(2e3 + 5e5)
    assert numeric.sharp_tail(*system, 12, linear=linear).values == pytest.approx(-50)
    finite = numeric.qef_rate(*system, 3, linear=linear, horizon=1).values
    assert finite == pytest.approx(6 + 4.5 * math.exp(-1), rel=1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_a_displacement_moves_the_drive_into_the_linear_term(seed):
    plain, Pi = random_system(seed)
    drive, linear = np.random.default_rng(seed).standard_normal((2, 4))
    moved = Oscillator(plain.R, plain.M, drive=drive)
    np.testing.assert_allclose(moved.A @ moved.mean, -2 * moved.Theta @ drive, atol=1e-12)
    for horizon in (None, 0.7)[: 1 + (seed < 2)]:
        first = numeric.cumulant_rates(moved, Pi, 5, linear=linear, horizon=horizon).values
        second = numeric.cumulant_rates(plain, Pi, 5, linear=linear + 2 * Pi @ moved.mean, horizon=horizon).values
        second[0] += moved.mean @ Pi @ moved.mean + linear @ moved.mean
        np.testing.assert_allclose(first, second, rtol=1e-9)


def test_a_horizon_and_its_functional_against_a_time_grid():
    matrices, t, theta, results = case("driven/linear-term"), 2.0, 0.1, []
    (oscillator, Pi), linear = build(matrices), np.array(matrices["linear"])
    for steps in (4, 8, 16, 32):
        S = numeric.multipoint_covariance(oscillator, (np.arange(steps) + 0.5) * t / steps)
        cost = {"Pi": np.kron(np.eye(steps), Pi) * t / steps, "linear": np.tile(linear, steps) * t / steps}
        cost["mean"] = np.tile(oscillator.mean, steps)
        moment = numeric.gaussian_qef(S, theta=theta, **cost).values
        results.append([*numeric.gaussian_cumulants(S, order=4, **cost).values, *moment])
    expected = [numeric.extrapolate(column)[0].real / t for column in np.transpose(results)]
    moment = numeric.qef_rate(oscillator, Pi, theta, linear=linear, horizon=t).values
    np.testing.assert_allclose([*rates(matrices, 4, horizon=t).values, *moment], expected, rtol=1e-8)


def test_the_functional_is_its_series_and_keeps_its_blow_up():
    matrices = case("driven/linear-term")
    system, linear = build(matrices), matrices["linear"]
    end = numeric.critical_theta(*system).value
    assert end == numeric.critical_theta(*build(matrices | {"drive": None})).value
    found = numeric.qef_rate(*system, [end / 2, -end / 2, 1.01 * end], linear=linear)
    series = numeric.qef_series(*system, [end / 2, -end / 2], 60, linear=linear)
    np.testing.assert_allclose(found.values, [*series, np.inf], rtol=1e-12)
    step = numeric.qef_rate(*system, end / 2 + np.array([-1e-6, 1e-6]), linear=linear).values
    assert found.slopes[0] == pytest.approx(np.diff(step)[0] / 2e-6, rel=1e-8)


def test_a_displaced_thermal_state_in_a_fock_space():
    space, mean, linear = Fock(1, 120), np.array([0.7, -0.4]), np.array([0.3, 0.5])
    weights, S = np.array([[[1, 0.4], [0.4, 0.5]], [[0, 0.2], [0.2, -1]]]), [[0.8, 0.5j], [-0.5j, 0.8]]
    X = space.X + mean[:, None, None] * np.eye(120)
    first, second = np.einsum("kij,iab,jbc->kac", weights, X, X, optimize=True)
    first = first + np.einsum("i,iab->ab", linear, X)

    def average(operator):
        return (space.thermal([0.3]) @ operator.diagonal()).real

    a, b = (x - average(x) * np.eye(120) for x in (first, second))
    found = numeric.gaussian_cumulants(S, weights, 4, mean=mean, linear=[linear, [0, 0]])
    expected = {
        (1, 0): average(first),
        (1, 1): average(a @ b),
        (2, 1): average(a @ a @ b + a @ b @ a + b @ a @ a) / 3,
        (4, 0): average(a @ a @ a @ a) - 3 * average(a @ a) ** 2,
    }
    assert {index: found.at(*index)[0] for index in expected} == pytest.approx(expected, rel=1e-11)
    moment = numeric.gaussian_qef(S, weights[0], -0.4, mean=mean, linear=linear).values[0]
    assert moment == pytest.approx(math.log(average(scipy.linalg.expm(-0.4 * first))), rel=1e-11)
    by_place, by_name = numeric.gaussian_cumulants(S, weights[1], 3, mean), found.at(0, 3)[0]
    assert by_place.values[2] == pytest.approx(by_name, rel=1e-12)


@pytest.mark.slow
def test_joint_cumulants_of_photon_numbers_against_the_walrus():
    from thewalrus.quantum import photon_number_cumulant

    oscillator, mean = random_system(1)[0], np.array([0.3, -1, 0.5, 0.2])
    numbers = [np.diag([0.5, 0, 0.5, 0]), np.diag([0, 0.5, 0, 0.5])]
    found = numeric.gaussian_cumulants(oscillator.covariance(0), numbers, 4, mean=mean)
    for (j, k), value in list(zip(found.indices, found.values, strict=True))[2:]:
        assert value == pytest.approx(photon_number_cumulant(mean, oscillator.P, [0] * j + [1] * k, hbar=1), rel=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_joint_rates_against_exact_ones_whatever_their_scales(seed):
    matrices = driven(hard_model(6 * seed + 6), seed)
    n = len(matrices["R"])
    weights = np.array([matrices["Pi"], 1e-30 * np.diag(np.arange(n) - 0.5), np.zeros((n, n))])
    linear = [matrices["linear"], np.zeros(n), 1e9 * np.ones(n)]
    found = numeric.cumulant_rates(build(matrices)[0], weights, 3, linear=linear)
    oscillator = symbolic.ExactOscillator(matrices["R"], matrices["M"], drive=matrices["drive"])
    exact = symbolic.exact_rates(oscillator, weights, 3, linear=linear)
    assert found.indices == exact.indices
    assert (abs(found.values - np.array(exact.values, dtype=float)) <= found.errors).all()
    assert (found.errors <= 1e-9 * abs(found.values)).all()


@pytest.mark.parametrize(("modes", "order"), [(2, 12), (12, 3), pytest.param(2, 40, marks=pytest.mark.slow)])
def test_the_joint_rates_add_up_to_those_of_the_sum(modes, order):
    matrices = driven(chain(modes), 0)
    share = np.arange(2 * modes) % modes < modes // 2
    joint = numeric.cumulant_rates(build(matrices)[0], [np.diag(1.0 * share), np.diag(1.0 - share)], order)
    total = sum(math.comb(order, k) * joint.at(k, order - k)[0] for k in range(order + 1))
    assert total == pytest.approx(numeric.cumulant_rates(*build(matrices), order).values[-1], rel=1e-10)


def test_a_transient_relaxes_to_the_driven_mean():
    oscillator, start, linear = coherent(2), np.array([1.0, 0.5]), np.array([0.3, -1])

    def mean(t):
        return oscillator.mean + math.exp(-t) * (start - oscillator.mean)

    for t in (1e-9, 7):
        expected = scipy.integrate.quad(lambda s: 1 + mean(s) @ (mean(s) + linear), 0, t, epsabs=0, epsrel=1e-12)[0]
        assert numeric.mean_cost(oscillator, np.eye(2), t, mean=start, linear=linear) == pytest.approx(
            expected, 1e-11, 0
        )
    value = numeric.characteristic_function(oscillator, 0.8, linear, mean=start)
    assert value == pytest.approx(np.exp(1j * linear @ mean(0.8) - linear @ linear / 4))


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: Oscillator(np.eye(2), np.eye(2), drive=[1, 2, 3]), "drive must have 2 entries"),
        (lambda: Oscillator(np.eye(2), np.eye(2), drive=[1j, 0]), "drive must be real"),
        (lambda: numeric.cumulant_rates(coherent(1), np.eye(2), 2, linear=1), "linear must have 2 entries"),
        (lambda: numeric.cumulant_rates(coherent(1), [np.eye(2)] * 2, 2, linear=[1, 0]), "a row of 2 for each"),
        (lambda: numeric.cumulant_rates(coherent(1), [np.eye(2)] * 2, 2, "delta-sum"), "takes one cost"),
        (
            lambda: numeric.cumulant_rates(coherent(1), [np.eye(2)] * 2, 2, horizon=1),
            "no joint cumulants over a horizon",
        ),
        (lambda: numeric.cumulant_rates(coherent(1), [np.eye(2)] * 9, 9), "limit is 1,000"),
        (lambda: numeric.cumulant_rates(coherent(1), [np.eye(2)] * 2, 2).at(2, 1), "sum from 1 to 2"),
        (lambda: numeric.theorem5_tail(coherent(1), np.eye(2), 9), "zero mean"),
        (lambda: numeric.theorem6_tail(coherent(1), np.eye(2), 9), "zero mean"),
        (lambda: numeric.classical_rates(coherent(1), np.eye(2), 2), "zero mean"),
        (lambda: numeric.simulate_classical(coherent(1), 1, 1), "zero mean"),
        (lambda: numeric.TimeGrid(coherent(1), np.eye(2), 1, 2), "zero mean"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(InputError, match=message):
        request_()
