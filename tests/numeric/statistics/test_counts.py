"""Counts by frequency, by Lyapunov equations and exactly, against closed forms and a tilted Liouvillian."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from liouvillian import Liouvillian
from systems import DRIVEN, HARD, amplifier, build, case, chain, driven, hard_model, random_system

import symbolic
from numeric import Detector, InputError, LimitError, Oscillator
from qumulant import Model, load_model
from symbolic import dagger, ladder_operators, thermal_bath

METHODS = ("recurrence", "delta-sum", "lyapunov")
a, b = ladder_operators("a b")


def exact(matrices, weights, order, **options):
    given = (matrices.get(key) for key in ("R", "M", "Theta", "drive"))
    return np.array(symbolic.exact_counts(symbolic.ExactOscillator(*given), weights, order, **options).values, float)


def covers(found, expected, rtol=math.inf):
    is_tight = rtol == math.inf or (found.errors <= rtol * np.abs(expected)).all()
    return is_tight and (abs(found.values - expected) <= found.errors).all()


@pytest.mark.parametrize("name", DRIVEN)
def test_the_reference_cases_by_every_method(name):
    matrices, weights, expected = case(f"driven/{name}"), DRIVEN[name]["weights"], DRIVEN[name]["counts"]
    detector = Detector(build(matrices)[0], weights)
    np.testing.assert_allclose(exact(matrices, weights, 6), expected, rtol=1e-15)
    assert all(covers(detector.rates(6, method), expected, 1e-10) for method in METHODS)
    short, long = (detector.rates(6, horizon=t).values for t in (100, 200))
    np.testing.assert_allclose(2 * long - short, expected, rtol=1e-11)


@pytest.mark.parametrize("name", HARD)
def test_hard_models(name):
    matrices = driven(HARD[name], 0)
    weights = [1, 0.5, 2, 1][: len(matrices["M"]) // 2]
    assert covers(Detector(build(matrices)[0], weights).rates(4), exact(matrices, weights, 4), 1e-7)


@pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 300), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_each_route_covers_the_gap_to_the_exact_rate(seeds):
    for seed in seeds:
        matrices = driven(hard_model(seed), seed) if seed % 5 < 2 else hard_model(seed)
        weights = np.random.default_rng(seed).standard_normal(len(matrices["M"]) // 2).round(2) + 0.001
        detector, expected = Detector(build(matrices)[0], weights), exact(matrices, weights, 3)
        assert all(covers(detector.rates(3, method), expected, np.inf) for method in METHODS[::2]), seed


@pytest.mark.parametrize("seed", range(4))
def test_the_two_routes_agree_on_joint_cumulants(seed):
    plain, generator = random_system(seed, fields=3)[0], np.random.default_rng(seed)
    oscillator = Oscillator(plain.R, plain.M, drive=generator.standard_normal(4))
    options = {"efficiency": [1, 0.6, 0.3], "offset": generator.standard_normal(6)}
    detector = Detector(oscillator, generator.standard_normal((2, 3)), **options)
    np.testing.assert_allclose(detector.rates(7).values, detector.rates(7, "lyapunov").values, rtol=1e-9)


def test_the_routes_agree_on_a_chain():
    detector = Detector(build(driven(chain(12), 0))[0], [1, -0.5])
    by_residues, balanced = detector.rates(6), Detector(build(chain(12))[0], [1, -1]).rates(3)
    assert (by_residues.route, balanced.route, balanced.values.nonzero()[0].tolist()) == ("residues", "residues", [1])
    np.testing.assert_allclose(by_residues.values, detector.rates(6, "lyapunov").values, rtol=1e-9)


@pytest.mark.parametrize("nbar", [1e-12, 0.3, 1e4])
@pytest.mark.parametrize("efficiency", [1, 0.25])
def test_emission_from_a_thermal_cavity(nbar, efficiency):
    detector = load_model("cavity", kappa=2, nbar=nbar, detuning=3).detector("a_out", efficiency=efficiency)
    flux = efficiency * nbar * (nbar + 1)
    (low, high), end = detector.finite_range(), math.log1p(1 / (4 * flux))
    assert (low.value, high.value) == (-math.inf, pytest.approx(end, rel=1e-9))
    theta = end * np.array([-2, 0.01, 0.9])
    x = 4 * flux * np.expm1(theta)
    found = detector.generating_function([*theta, 1.01 * end]).values
    np.testing.assert_allclose(found, [*x / (1 + np.sqrt(1 - x)), np.inf], rtol=1e-7)
    for method in METHODS:
        np.testing.assert_allclose(detector.rates(2, method).values, [2 * flux, 2 * flux + 4 * flux**2], rtol=1e-8)
    factorial = detector.rates(3, factorial=True, rtol=1e-2)
    assert covers(factorial, [2 * flux, 4 * flux**2, 24 * flux**3])
    assert factorial.fano == pytest.approx(1 + 2 * flux)


@pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
@pytest.mark.parametrize(("nbar", "detuning"), [(1e-9, 0), (1, 1e7), (1e6, 0)])
def test_the_estimates_over_a_horizon_cover_a_faint_a_fast_and_a_hot_cavity(nbar, detuning):
    model, t = load_model("cavity", kappa=1, nbar=nbar, detuning=detuning), 10

    def emission(s):
        root = mpmath.sqrt(1 - 4 * mpmath.mpf(nbar) * (nbar + mpmath.mpf(1)) * mpmath.expm1(s))
        return 0.5 - mpmath.log(mpmath.cosh(root * t / 2) + (root + 1 / root) / 2 * mpmath.sinh(root * t / 2)) / t

    theta = np.array([-3, 0.9 * math.log1p(1 / (4 * nbar * (nbar + 1)))])
    with mpmath.workdps(60):
        values, rates = [float(emission(x)) for x in theta], [float(mpmath.diff(emission, 0, r)) for r in (1, 2, 3)]
    assert covers(model.detector("a_out").generating_function(theta, horizon=t), values, 1e-2)
    assert covers(model.counts("a_out", 3, horizon=t), rates, 1e-4)
    assert covers(model.counts([1, -1], 2, horizon=t), [0, -2 * nbar * (nbar + 1) * math.expm1(-t) / t])


@pytest.mark.parametrize("seed", range(4, 100, 6))
def test_an_efficiency_thins_the_counts_of_a_state_space_model_in_mixed_units(seed):
    given = build(hard_model(seed))[0]
    oscillator, weights = Oscillator.from_state_space(given.A, given.B), np.eye(given.m // 2)[0]
    thinned = Detector(given, weights).rates(3, factorial=True).values * 0.3 ** np.arange(1, 4)
    assert Detector(oscillator, weights, efficiency=0.3).rates(3, factorial=True).values == pytest.approx(
        thinned, rel=1e-9
    )


def test_rounding_is_never_reported_as_a_divergence():
    for model, theta in ((load_model("cavity", nbar=1e12), -1), (load_model("cavity", nbar=0, drive=1), 60)):
        with pytest.raises(LimitError, match="rounding decides"):
            model.detector("a_out").generating_function(theta, horizon=1)


def test_a_faint_squeezer_emits_pairs_and_the_vacuum_nothing():
    faint, vacuum = (Detector(build(amplifier(pump))[0], [1]) for pump in (1e-6, 0))
    for method in METHODS:
        assert covers(faint.rates(4, method), exact(amplifier(1e-6), [1], 4), 1e-7)
        assert not vacuum.rates(4, method).values.any()
    assert faint.rates(2).fano == pytest.approx(2)
    assert not vacuum.generating_function([-5, 5]).values.any()


@pytest.mark.parametrize("photons", [1e-12, 1e12])
def test_a_driven_cavity_emits_poisson_counts(photons):
    model = load_model("cavity", kappa=2, nbar=0, drive=math.sqrt(photons))
    np.testing.assert_allclose(model.counts("a_out", 60).values, 2 * photons, rtol=1e-10)
    np.testing.assert_allclose(model.counts("a_out", 5, horizon=0.3).values, 2 * photons, rtol=1e-10)
    for horizon in (None, 4):
        found = model.detector("a_out").generating_function([-3, 2], horizon=horizon)
        np.testing.assert_allclose(found.values, 2 * photons * np.expm1([-3, 2]), rtol=1e-11)
        np.testing.assert_allclose(found.slopes, 2 * photons * np.exp([-3, 2]), rtol=1e-7)


def test_heat_between_two_baths_obeys_the_fluctuation_theorem():
    hot, cold = 2, 0.25
    baths = [*thermal_bath(a, 1, hot), *thermal_bath(b, 0.5, cold)]
    model = Model.from_operators([a, b], dagger(a) * b + dagger(b) * a + dagger(a) * a / 3, baths, 0)
    detector, affinity = model.detector({"b_out": 1, "b_in": -1}), math.log((1 + 1 / cold) / (1 + 1 / hot))
    theta = np.array([-0.5, 0.1, 0.3])
    forward, backward = (detector.generating_function(x).values for x in (theta, -affinity - theta))
    np.testing.assert_allclose(forward, backward, rtol=1e-11)
    assert sum(end.value for end in detector.finite_range()) == pytest.approx(-affinity, rel=1e-11)


def test_the_net_current_from_one_bath_fluctuates_only_over_a_horizon():
    """It is the change in the number of photons."""
    model = load_model("cavity", kappa=1, nbar=1)
    assert not model.counts([1, -1], 4).values.any()
    assert model.counts([1, -1], 2, horizon=2).values == pytest.approx([0, 2 * -math.expm1(-2)])
    found = model.detector([1, -1]).generating_function([0.5, 0.7], horizon=50).values
    assert found == pytest.approx([-math.log(1 - 4 * (math.cosh(0.5) - 1)) / 50, math.inf])


def test_closed_forms_with_symbols():
    kappa, nbar, eta, s = sympy.symbols("kappa nbar eta s", positive=True)
    model = load_model("cavity", kappa=kappa, nbar=nbar)
    for factorial, z in ((False, sympy.exp(s) - 1), (True, s)):
        function = kappa / 2 * (1 - sympy.sqrt(1 - 4 * eta * nbar * (nbar + 1) * z))
        for r, value in enumerate(model.exact_counts("a_out", 3, efficiency=eta, factorial=factorial).values, start=1):
            assert sympy.expand(value - function.diff(s, r).subs(s, 0)) == 0


def test_a_horizon_with_a_local_oscillator_against_a_tilted_liouvillian():
    lindblad = [a + 0.3j, 0.3 * dagger(a)]
    model = Model.from_operators([a], 0.4 * dagger(a) * a + 0.1 * (a**2 + dagger(a) ** 2 + a + dagger(a)), lindblad, 0)
    oracle, weights, theta = Liouvillian(model, 28), [1, -2], np.array([-0.2, 0.1])
    expected = [oracle.log_moment(oracle.counted(np.expm1(x * np.array(weights))), 1.5).real / 1.5 for x in theta]
    detector = model.detector(weights)
    np.testing.assert_allclose(detector.generating_function(theta, horizon=1.5).values, expected, rtol=1e-8)
    terms = detector.rates(30, horizon=1.5).values / [math.factorial(r) for r in range(1, 31)]
    np.testing.assert_allclose(np.polyval([*terms[::-1], 0], theta), expected, rtol=1e-8)
    joint = {"weights": [[1, 0], [1, 3]], "order": 3, "factorial": True, "efficiency": [0.5, 1]}
    np.testing.assert_allclose(model.counts(**joint).values, np.array(model.exact_counts(**joint).values, float), 1e-11)


@pytest.mark.slow
def test_against_qutip():
    import qutip

    model, c = Model(**case("driven/warm-driven")), qutip.destroy(30)
    X = [(c + c.dag()) / math.sqrt(2), (c - c.dag()) / (1j * math.sqrt(2))]
    H = sum(model.oscillator.R[j, k] / 2 * X[j] * X[k] for j in (0, 1) for k in (0, 1))
    H, jumps = H + 0.2 * X[0] - 0.1 * X[1], [0.8 * math.sqrt(2) * c, 0.2 * math.sqrt(2) * c.dag()]
    L = qutip.liouvillian(H, jumps)
    currents, noise, *_ = qutip.countstat_current_noise(L, jumps, rhoss=qutip.steadystate(L), sparse=False)
    np.testing.assert_allclose(model.counts(np.eye(2), 2).values, [*currents, *noise[[0, 0, 1], [0, 1, 1], 0]], 1e-8)

    circle = 0.2 * np.exp(2j * np.pi * np.arange(24) / 24)
    tilts = (np.expm1(s) * qutip.to_super(jumps[0]) + np.expm1(-s / 2) * qutip.to_super(jumps[1]) for s in circle)
    rates = [max(np.linalg.eigvals((L + tilt).full()), key=np.real) for tilt in tilts]
    expected = [(np.mean(rates / circle**r) * math.factorial(r)).real for r in range(1, 6)]
    np.testing.assert_allclose(model.counts([1, -0.5], 5).values, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda m: m.counts([1], 2), "2 entries, one for each channel; got 1. The channels are a_out, a_in"),
        (lambda m: m.counts("b_out", 2), "no channel 'b_out'. The channels are a_out, a_in"),
        (lambda m: m.counts([0, 0], 2), "not all zero"),
        (lambda m: m.counts([1j, 0], 2), "must be real"),
        (lambda m: m.counts([1, 0], 2, efficiency=1.5), "between 0 and 1"),
        (lambda m: m.exact_counts([1, 0], 2, efficiency=-1), "between 0 and 1"),
        (lambda m: m.exact_counts([1, 0], 900), "limit is"),
        (lambda m: m.counts([1, 0], 2, "delta-sum", horizon=1), "no method 'delta-sum' over a horizon"),
        (lambda m: m.counts([1, 0], 41, factorial=True), "stop at order 40"),
        (lambda m: m.detector(["a_out", "a_in"]).finite_range(), "one row"),
        (lambda m: m.replace(channels="x x"), "different names"),
        (lambda m: m.replace(channels=["x", "y=1"]), "letters, digits"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(InputError, match=message):
        request_(load_model("cavity"))
