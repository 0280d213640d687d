"""Each route's estimate covers the truth, and the residues hand over where they must."""

from fractions import Fraction

import numpy as np
import pytest
from oracles import rational_rates
from systems import amplifier, build, chain, hard_model, random_system

import numeric
from _qumulant.progress import progress_to


@pytest.fixture
def residues_always(monkeypatch):
    monkeypatch.setattr(numeric.system.dynamics, "MODES_PAY_FROM", 0)
    monkeypatch.setattr(numeric.forms.spectrum, "_HAND_OVER", 1e100)


@pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
@pytest.mark.parametrize(
    "seeds", [range(24), pytest.param(range(24, 1200), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_every_estimate_covers_the_gap_to_the_exact_rate(monkeypatch, residues_always, seeds):
    routes = []
    for seed in seeds:
        matrices = hard_model(seed)
        exact = rational_rates(matrices, 4)
        for least_size in (0, 100):
            monkeypatch.setattr(numeric.system.dynamics, "MODES_PAY_FROM", least_size)
            rates = numeric.cumulant_rates(*build(matrices), 4)
            assert (abs(rates.values - exact) <= rates.errors).all(), (seed, rates.route)
            routes.append(rates.route)
    assert routes.count("residues") > 0.8 * len(seeds)


def test_the_residues_allow_for_the_rounding_of_a_small_detuning(residues_always):
    """A hot mode heats a cold one of nearly its frequency. Both decay alike, so only their eigenvectors move."""
    frequency, (loss, gain) = Fraction(10**6, 3), (Fraction(5, 4), Fraction(3, 4))
    R = np.kron(np.eye(2, dtype=int), [[frequency, Fraction(1, 2)], [Fraction(1, 2), frequency + Fraction(8, 7)]])
    M = np.array([[loss, 0, 0, 0], [gain, 0, 0, 0], [0, 1, 0, 0], [0, 0, loss, 0], [0, 0, -gain, 0], [0, 0, 0, 1]])
    Pi = np.diag([0, 1, 0, 1])
    rates = numeric.cumulant_rates(numeric.Oscillator(R.astype(float), M.astype(float)), Pi, 2)
    assert rates.route == "residues"
    assert (abs(rates.values - rational_rates({"R": R, "M": M, "Pi": Pi}, 2)) <= rates.errors).all()


@pytest.mark.parametrize("modes", [12, pytest.param(200, marks=pytest.mark.slow)])
def test_a_lossy_chain_is_the_sum_of_its_normal_modes(modes):
    frequencies = 1 + 0.8 * np.cos(np.pi * np.arange(1, modes + 1) / (modes + 1))
    singles = [(numeric.Oscillator(np.diag([x + 0.05, x - 0.05]), 0.3 * np.eye(2)), np.eye(2)) for x in frequencies]
    system = build(chain(modes, lossy=True))
    rates, expected = numeric.cumulant_rates(*system, 4), sum(numeric.cumulant_rates(*x, 4).values for x in singles)
    assert rates.route == "residues"
    assert (abs(rates.values - expected) <= rates.errors).all()
    assert (rates.errors < 1e-11 * expected).all()
    if modes < 100:
        critical = numeric.critical_theta(*system)
        assert critical.value == pytest.approx(min(numeric.critical_theta(*x).value for x in singles), rel=1e-12)
        for theta in (0.5 * critical.value, 0.999 * critical.value):
            found = numeric.qef_rate(*system, theta)
            assert abs(found.values - sum(numeric.qef_rate(*x, theta).values for x in singles)) <= found.errors


@pytest.mark.parametrize("weighed", [1, 40])
def test_the_routes_agree_on_a_chain_with_narrow_resonances(monkeypatch, weighed):
    matrices = chain(20) | {"Pi": np.diag(np.arange(40) < weighed) * 1.0}
    by_residues = numeric.cumulant_rates(*build(matrices), 10)
    monkeypatch.setattr(numeric.system.dynamics, "MODES_PAY_FROM", 100)
    by_schur = numeric.cumulant_rates(*build(matrices), 10)
    assert (by_residues.route, by_schur.route) == ("residues", "schur")
    assert (abs(by_residues.values - by_schur.values) <= by_residues.errors).all()


def test_a_sum_that_cancels_and_a_defective_drift_go_to_the_schur_route():
    faint = {key: np.kron(value, np.eye(8)) for key, value in amplifier(1e-6).items()}
    rates = numeric.cumulant_rates(*build(faint), 3)
    assert rates.route == "schur"
    np.testing.assert_allclose(rates.values, 8 * rational_rates(amplifier(1e-6), 3), rtol=1e-9)

    downstream = np.tri(8, k=-1) - np.tri(8, k=-1).T  # eight equal cavities in a cascade
    R = np.kron([[0, 1], [-1, 0]], -downstream) + np.kron([[0, 1], [1, 0]], np.eye(8)) / 8
    oscillator = numeric.Oscillator(R, np.kron(np.eye(2), np.ones(8)))
    rates, terms = numeric.cumulant_rates(oscillator, np.eye(16), 2), numeric.quartic_terms(oscillator, np.eye(16))
    assert rates.route == "schur"
    np.testing.assert_allclose(rates.values, [terms.mean, terms.variance], rtol=1e-11)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 60))])
def test_no_frequency_blows_up_before_the_critical_theta(seed):
    """Against a dense sweep."""
    system = random_system(seed, modes=1 + seed % 3, fields=1 + seed % 2)
    spectrum, frequencies = numeric.statistics.functional.Functional.of(*system).spectrum, np.linspace(0, 12, 3000)
    W = spectrum.forms(frequencies, 0 * frequencies)
    for negative in (False, True):
        end = numeric.critical_theta(*system, negative=negative).value
        x = 2 * np.clip(end, -100, 100) * np.array([1 - 1e-9, 1.01])
        assert numeric.forms.exponential.log_moments(W, x).infinite.any(axis=0).tolist() == [False, abs(end) < 100]


def test_one_theta_needs_no_search_and_one_just_past_is_infinite(monkeypatch):
    system = build(amplifier(0.5))
    assert numeric.qef_rate(*system, numeric.critical_theta(*system).value * (1 + 1e-9)).values[0] == np.inf
    monkeypatch.setattr(numeric.statistics.functional, "search", lambda *_: pytest.fail("it searched"))
    assert numeric.qef_rate(*system, 0.06498).values[0] == pytest.approx(0.095370284, abs=1e-9)


def test_long_work_reports_progress_and_stops_when_interrupted():
    seen = []

    def interrupt(done, total):
        seen.append((done, total))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress_to(interrupt):
        numeric.cumulant_rates(*build(chain(30, lossy=True)), 4)
    assert len(seen) == seen[0][0] == 1 < seen[0][1]


@pytest.mark.slow
def test_a_finite_horizon_at_50_modes():
    system = build(chain(50))
    rates = numeric.cumulant_rates(*system, 2, horizon=30)
    assert abs(rates.values[1] - numeric.cost_variance(*system, 30) / 30) <= rates.errors[1] < 1e-8 * rates.values[1]
