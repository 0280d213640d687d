"""Tail probabilities against a sum of geometric variables, a Gaussian, their bounds, and the cumulants."""

import json
import math

import numpy as np
import pytest
import scipy.optimize
import scipy.special
from systems import CASES, random_system

from numeric import AccuracyWarning, InputError
from qumulant import Model, load_model

REFERENCE = json.loads((CASES / "probabilities.json").read_text())["cost"]


def geometric_tail(levels, t, nbar, modes=400, step=2e-5):
    """∫(a†a + ½) is Σ ω_k (n_k + ½) for the eigenvalues ω_k of e^(−|τ|/2) on [0, t]. Each is rounded to a grid."""
    phases = [
        scipy.optimize.brentq(lambda x, k=k: x + 2 * math.atan(2 * x / t) - k * math.pi, 0, k * math.pi)
        for k in range(1, modes + 1)
    ]
    quanta = np.round(1 / (0.25 + (np.array(phases) / t) ** 2) / (step * t)).astype(int)
    size, transform = 1 << 21, 1
    turns = np.exp(-2j * np.pi * np.arange(size) / size)
    for quantum in quanta[quanta > 0]:
        transform = transform / (1 + nbar * (1 - turns[quantum * np.arange(size // 2 + 1) % size]))
    grid = np.arange(size) * step + 0.5 + nbar * (1 - quanta.sum() * step)
    return np.interp(levels, grid, np.cumsum(np.fft.irfft(transform)[::-1])[::-1])


def test_the_thermal_cavity_far_into_its_tail():
    points = REFERENCE["points"]
    found = load_model("cavity").probability([point["level"] for point in points], REFERENCE["horizon"])
    expected = np.array([point["value"] for point in points])
    assert (abs(found.values - expected) <= found.errors + 2e-5 * expected).all()  # which is given to 5 digits
    assert (found.errors < 1e-3 * expected).all()
    np.testing.assert_allclose(found.chernoff, [point["chernoff"] for point in points], rtol=1e-7)


# A probability with no sure digit is given as 0 with its bound, and so warns whatever the rtol.
ROUGH_IS_MEANT = pytest.mark.filterwarnings("ignore:At level .* the relative error exceeds")


@ROUGH_IS_MEANT
@pytest.mark.slow
@pytest.mark.parametrize(("t", "nbar", "resolution"), [(3, 1, None), (0.02, 1, None), (0.02, 1, 3), (3, 0.1, None)])
def test_the_error_covers_what_the_smoothing_hides(t, nbar, resolution):
    levels = 0.5 + np.array([0.3, 0.7, 1.0, 1.4, 2, 2.03, 3.5])
    found = load_model("cavity", nbar=nbar).probability(levels, t, resolution=resolution, rtol=1e9)
    expected = geometric_tail(levels, t, nbar)
    assert (abs(found.values - expected) <= found.errors + 3e-4 * expected).all()  # the oracle's grid
    assert resolution or np.median(found.errors / expected) < 0.1


@pytest.mark.slow
def test_a_driven_quadrature_is_gaussian_in_both_tails_and_past_the_range_of_a_double():
    model, t = load_model("cavity", kappa=2, nbar=0, drive=3).replace(Pi=np.zeros((2, 2)), linear=[1, 0]), 2
    mean, deviation = 3 * math.sqrt(2), math.sqrt(t - 1 + math.exp(-t)) / t
    scores = np.array([-3, 0, 0.1, 8, 60])
    for tail, sign in (("upper", 1), ("lower", -1)):
        found = model.probability(mean + sign * scores * deviation, t, tail=tail)
        np.testing.assert_allclose(found.log_values, scipy.special.log_ndtr(-scores), rtol=1e-6, atol=1e-6)
        assert 0 < found.errors[-1] < 1e-3 * found.values[-1] < 1e-300
        wanted = np.array([0.9, 1e-3, 1e-20])
        levels = model.quantile(wanted, t, tail=tail)
        assert (abs(levels.levels - mean + sign * scipy.special.ndtri(wanted) * deviation) <= levels.level_errors).all()
        assert (levels.level_errors < 1e-4).all()


def test_a_constant_and_a_level_out_of_reach_are_exact():
    vacuum, warm = load_model("cavity", nbar=0), load_model("cavity")
    assert vacuum.probability([0.4, 0.5, 0.6], 10).values.tolist() == [1, 1, 0]
    assert vacuum.probability([0.4, 0.5, 0.6], 10, tail="lower").values.tolist() == [0, 1, 1]
    centred = vacuum.replace(drive=0.3).replace(linear=[-0.6 * math.sqrt(2), 0])  # at its set point
    assert centred.probability([0.13, 0.15], 10).values.tolist() == [1, 0]
    assert warm.probability([-1, 0.5], 10).values.tolist() == [1, 1]
    found = warm.replace(Pi=-warm.Pi, linear=[2, 0]).probability(1.501, 10)  # 2q − (q² + p²)/2 is at most 2 − ½
    assert (found.values.tolist(), found.errors.tolist(), found.chernoff.tolist()) == ([0], [0], [0])


def test_an_atom_is_named_and_its_error_is_large():
    with pytest.warns(AccuracyWarning, match="atoms"):
        found = load_model("cavity").probability(1.5, 1e-4, resolution=0.5)
    assert (found.errors[0] > 0.125, found.resolutions[0]) == (True, pytest.approx(0.5))


@pytest.mark.slow
def test_the_error_holds_closer_to_the_least_level_than_the_resolution():
    """Over so short a time, the cost is q² in the vacuum."""
    model, levels = load_model("cavity", nbar=0).replace(Pi=np.diag([1, 0])), np.array([1e-8, 1e-4, 1e-3, 1e-2])
    with pytest.warns(AccuracyWarning):
        found = model.probability(levels, 1e-12, tail="lower")
    assert (abs(found.values - scipy.special.erf(np.sqrt(levels))) <= found.errors).all()


@ROUGH_IS_MEANT
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_models_obey_every_bound_and_have_the_right_moments(seed):
    oscillator, Pi = random_system(seed, modes=1, fields=2, definite=seed < 2)
    model = Model(R=oscillator.R, M=oscillator.M, Pi=Pi, drive=[0.3 * (seed % 2), 0])
    t = 3 / -oscillator.poles[0].real
    mean, variance = model.rates(2, horizon=t).values / [1, t]
    points, weights = np.polynomial.legendre.leggauss(200)
    excess, weights = (points + 1) * 12 * variance**0.5, weights * 12 * variance**0.5
    upper, lower = (model.probability(mean + s * excess, t, tail=x, rtol=1e9) for s, x in ((1, "upper"), (-1, "lower")))
    for found in (upper, lower):
        values = found.values.astype(float)
        assert ((values >= 0) & (values <= found.chernoff) & (found.chernoff <= 1)).all()
        assert (np.diff(values) <= 0).all()
    both, errors = (np.array([getattr(x, key) for x in (upper, lower)], dtype=float) for key in ("values", "errors"))
    assert abs(weights @ (both[0] - both[1])) <= weights @ errors.sum(axis=0) + 1e-3 * variance**0.5
    assert (
        abs(weights @ (2 * excess * both.sum(axis=0)) - variance)
        <= weights @ (2 * excess * errors.sum(axis=0)) + 3e-3 * variance
    )
    if seed == 0:
        bounds = model.tails(mean + excess)
        assert (np.log(upper.chernoff) <= t * np.minimum(bounds.theorem5.values, bounds.theorem6.values)).all()


@pytest.mark.slow
def test_a_quantile_and_a_long_horizon():
    model = load_model("cavity")
    found = model.quantile(REFERENCE["points"][1]["value"], 10)
    assert abs(found.levels[0] - 4) <= found.level_errors[0] + 1e-6 < 1e-3
    long = model.probability(2, 1e5)
    assert long.log_values[0] / 1e5 == pytest.approx(model.tails(2).sharp.values[0], rel=5e-3)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda m: m.probability(2, -1), "horizon must be positive"),
        (lambda m: m.probability(2, 1e12), "radians"),
        (lambda m: m.probability(2, 1, tail="both"), "'upper' or 'lower'"),
        (lambda m: m.probability(2, 1, resolution=0), "resolution must be positive"),
        (lambda m: m.quantile(1, 1), "strictly between"),
        (lambda m: Model(R=np.eye(18), M=np.eye(18), Pi=np.eye(18)).probability(2, 1), "8 modes"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(InputError, match=message):
        request_(load_model("cavity"))
