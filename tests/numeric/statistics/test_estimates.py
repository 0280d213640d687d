"""Each error estimate covers the error, on seeded cavities whose statistics have closed forms."""

import math

import mpmath
import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from systems import CASES, J2, build, chain

import numeric
from qumulant import LimitError, Model, load_model

pytestmark = pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")

SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 40))]


def precisely(function, *parameters):
    """The value and the slope of a function of θ, in 60 digits."""

    def at(theta):
        with mpmath.workdps(60):
            exact = list(map(mpmath.mpf, parameters))
            return [float(mpmath.re(x)) for x in mpmath.diffs(lambda x: function(x, *exact), mpmath.mpf(theta), 1)]

    return at


def damped(rate, kappa, t, pull):
    """ln E/t for a Riccati equation of one mode, whose determinant is e^(−κt/2) (cosh + pull sinh) of rate·t."""
    if t is None:
        return kappa / 2 - rate
    return kappa / 2 - rate - mpmath.log((1 + pull) / 2 + (1 - pull) / 2 * mpmath.exp(-2 * rate * t)) / t


def time_ordered(kappa, nbar, t):
    """Of a†a + ½. The populations make a birth and death process, and e^(θ∫N) is a Feynman–Kac weight."""

    def logarithm(theta, kappa, nbar):
        loss = kappa * (2 * nbar + 1) - theta
        rate = mpmath.sqrt(loss**2 - 4 * kappa**2 * nbar * (nbar + 1)) / 2
        return damped(rate, kappa, t, (kappa / 2 - theta * (nbar + 0.5)) / rate)

    return precisely(logarithm, kappa, nbar)


def emitted(kappa, nbar, t):
    """Of the photons that leave."""

    def logarithm(theta, kappa, nbar):
        flux = kappa * nbar * (nbar + 1) * mpmath.expm1(theta)
        rate = mpmath.sqrt(kappa**2 / 4 - kappa * flux)
        return damped(rate, kappa, t, (kappa / 2 - flux) / rate)

    return precisely(logarithm, kappa, nbar)


def papers(kappa, nbar, t):
    """Of a†a + ½ over a horizon. Each eigenfunction of e^(−κ|s − s'|/2) is a thermal mode of the weight μ_k."""

    def logarithm(theta, kappa, nbar):
        def term(mu):
            return theta * mu / 2 - mpmath.log1p(-nbar * mpmath.expm1(theta * mu)) - (nbar + 0.5) * theta * mu

        return (nbar + 0.5) * theta + mpmath.fsum(map(term, weights)) / t + mpmath.quad(tail(term), ends) / t

    def weight(k):
        x = mpmath.findroot(lambda x: x + 2 * mpmath.atan(2 * x / (kappa * t)) - k * mpmath.pi, (k - 0.5) * mpmath.pi)
        return kappa / (kappa**2 / 4 + (x / t) ** 2)

    def tail(term):
        """The sum past `count` as an integral over x, by the midpoint rule, with dk/dx."""
        return lambda x: (
            term(kappa / (kappa**2 / 4 + (x / t) ** 2))
            * (1 + 4 * kappa * t / ((kappa * t) ** 2 + 4 * x**2))
            / mpmath.pi
        )

    count = 3000
    k = np.arange(1, count + 1)
    roots = scipy.optimize.newton(
        lambda x: x + 2 * np.arctan(2 * x / (kappa * t)) - k * np.pi, (k - 0.5) * np.pi, tol=1e-11
    )
    weights = kappa / (kappa**2 / 4 + (roots / t) ** 2)
    start = t * mpmath.sqrt(kappa / weight(count + 0.5) - kappa**2 / 4)
    ends = [start, 4 * start, 64 * start, mpmath.inf]
    return precisely(logarithm, kappa, nbar)


def cavity(seed):
    """κ, n̄, a horizon, and the generator that drew them."""
    generator = np.random.default_rng([seed, 20])
    kappa = 10 ** generator.uniform(-2, 2)
    return kappa, 10 ** generator.uniform(-4, 3), 10 ** generator.uniform(-1, 1) / kappa, generator


def assert_covered(found, exact, oracle_error=0.0):
    for k, theta in enumerate(found.theta):
        value, slope = exact(theta)
        assert abs(found.values[k] - value) <= found.errors[k] + oracle_error * abs(value)
        assert abs(found.slopes[k] - slope) <= found.slope_errors[k] + oracle_error * abs(slope)
        assert found.errors[k] < 1e-4 * abs(value)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("decay_times", [None, 1, 1e4, 1e12, 1e60])
def test_the_tilted_routes(seed, decay_times):
    kappa, nbar, t, generator = cavity(seed)
    model, horizon = load_model("cavity", kappa=kappa, nbar=nbar), decay_times and decay_times * t
    shares = np.array([-(10 ** generator.uniform(0, 3)), -0.3, 0.5, 1 - 10 ** generator.uniform(-8, -2)])
    end = kappa * (2 * nbar + 1 - 2 * math.sqrt(nbar * (nbar + 1)))
    assert_covered(model.qef(end * shares, horizon=horizon, time_ordered=True), time_ordered(kappa, nbar, horizon))
    end = math.log1p(1 / (4 * nbar * (nbar + 1)))
    found = model.detector("a_out").generating_function(end * shares.clip(min=-100 / end), horizon=horizon)
    assert_covered(found, emitted(kappa, nbar, horizon))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 14))
def test_the_papers_cost_at_a_large_negative_theta(seed):
    kappa, nbar, t, generator = cavity(seed)
    theta = -(10 ** generator.uniform(0, 2)) * kappa / math.sqrt(nbar + 1)
    found = load_model("cavity", kappa=kappa, nbar=nbar).qef(theta, horizon=t)
    assert_covered(found, papers(kappa, nbar, t), oracle_error=1e-11)


@pytest.mark.slow
def test_a_hot_cavity_far_below_zero():
    found = load_model("cavity", nbar=10_000).qef(-10, horizon=10)
    assert abs(found.values[0] + 319.03883) <= found.errors[0] + 5e-6 < 1e-3


def position(kappa, nbar, t):
    """Of q², which commutes with itself at all times, and so is that of an Ornstein–Uhlenbeck process."""

    def logarithm(theta, kappa, nbar):
        rate = mpmath.sqrt(kappa**2 / 4 - 2 * kappa * (nbar + 0.5) * theta)
        return damped(rate, kappa, t, (kappa / 2 / rate + 2 * rate / kappa) / 2) / 2

    return precisely(logarithm, kappa, nbar)


HOT_POSITION = {"R": 0 * J2, "M": [[25.01, 0], [24.99, 0], [0, 25.01], [0, -24.99]], "Pi": np.diag([1, 0])}


@pytest.mark.slow
def test_one_hot_quadrature_far_below_zero():
    found = Model(**HOT_POSITION).qef(-100, horizon=5)
    assert abs(found.values[0] + 249.98375118089) <= found.errors[0] < 1e-4


def test_the_rounding_of_a_strong_form_counts_though_the_cuts_agree(monkeypatch):
    """Two cuts may agree by chance, so their change is left out here."""
    monkeypatch.setattr("numeric.statistics.finite.CHANGE_MARGIN", 0)
    assert_covered(Model(**HOT_POSITION).qef(-1000, horizon=0.05), position(2, 624.5001, 0.05))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_one_quadrature_at_a_large_negative_theta(seed):
    kappa, nbar, t, generator = cavity(seed)
    model = load_model("cavity", kappa=kappa, nbar=nbar).replace(Pi=np.diag([1, 0]))
    theta = -(10 ** generator.uniform(2, 5)) * kappa / (nbar + 0.5)
    for horizon in (t, None):
        assert_covered(model.qef(theta, horizon=horizon), position(kappa, nbar, horizon))


@pytest.mark.parametrize("horizon", [1e14, 1e100])
def test_a_very_long_horizon_gives_the_rate_and_its_ends(horizon):
    model, theta = load_model("cavity"), np.array([-0.2, 0.1, 0.2])
    rate, found = model.qef(theta), model.qef(theta, horizon=horizon)
    ends = 100 * (model.qef(theta[:2], horizon=100).values - rate.values[:2])
    assert (abs(found.values[:2] - rate.values[:2] - ends / horizon) <= found.errors[:2]).all()
    assert (found.values[2], found.errors.max() < 1e-13) == (math.inf, True)
    assert model.rates(3, horizon=horizon).values == pytest.approx([1.5, 4, 36], rel=1e-12)


def test_a_slope_next_to_the_blow_up_has_only_digits_that_hold(run):
    theta = 0.17157287525
    point = run("qef", "cavity", "--theta", theta, "--time-ordered", "--json").json["points"][0]
    exact = time_ordered(1, 1, None)(theta)[1]
    assert abs(point["slope"] - exact) <= point["slope_error"] < 1e-2 * exact
    assert " 3.04" in run("qef", "cavity", "--theta", theta, "--time-ordered").out


def faint_bath(exponent):
    """A cavity with 10^−exponent quanta, and its θ*."""
    return load_model("cavity", nbar=10.0**-exponent), math.log1p(10.0**exponent) / 4


@pytest.mark.parametrize("exponent", [4, 10, 14])
def test_a_faint_bath_has_its_blow_up(exponent):
    model, exact = faint_bath(exponent)
    found = model.critical_theta()
    assert abs(found.value - exact) <= found.error < 0.05 * exact
    assert math.isfinite(model.qef(0.95 * exact).values[0])


@pytest.mark.parametrize("exponent", [16, 20, 24])
def test_a_fainter_bath_gives_a_lower_limit_and_refuses_what_lies_past_it(exponent):
    model, exact = faint_bath(exponent)
    found = model.critical_theta()
    assert faint_bath(13)[1] < found.value < exact
    assert (found.error, "cannot be resolved" in found.notes[0]) == (math.inf, True)
    with pytest.raises(LimitError, match="cannot be resolved"):
        model.qef(0.99 * exact)


def test_a_bath_below_rounding_is_said_to_be_the_vacuum():
    model, _ = faint_bath(34)
    found = model.critical_theta()
    assert (found.value, "does not fluctuate, within rounding" in found.notes[0]) == (math.inf, True)
    assert model.qef(3).values[0] == pytest.approx(1.5, rel=1e-13)


@pytest.mark.parametrize("seed", SEEDS[:2] + SEEDS[4:14])
@pytest.mark.slow
def test_quantiles_of_a_gaussian_cost(seed):
    kappa, nbar, t, generator = cavity(seed)
    model = load_model("cavity", kappa=kappa, nbar=nbar).replace(Pi=0 * J2, linear=[1, 0])
    deviation = math.sqrt(8 * (nbar + 0.5) * (kappa * t / 2 + math.expm1(-kappa * t / 2))) / (kappa * t)
    wanted = np.array([10 ** generator.uniform(-40, -1), generator.random(), 1 - 10 ** generator.uniform(-15, -1)])
    for tail, sign in (("upper", -1), ("lower", 1)):
        found = model.quantile(wanted, t, tail=tail)
        gaps = abs(found.levels - sign * deviation * scipy.stats.norm.ppf(wanted))
        assert (gaps <= found.level_errors).all()
        assert gaps.max() < 1e-4 * deviation


def test_a_far_tail_allows_for_the_error_of_the_generating_function():
    """ln Ξ is 45,000 at the saddle, and its relative error is the probability's absolute one."""
    model, t, score = load_model("cavity", kappa=2, nbar=0).replace(Pi=0 * J2, linear=[1, 0]), 2, 300
    found, exact = model.probability(score * math.sqrt(t + math.expm1(-t)) / t, t), mpmath.ncdf(-score)
    assert abs(found.values[0] - exact) <= found.errors[0] < 1e-2 * exact


def test_a_quantile_next_to_one():
    found = load_model(CASES / "faults/linear-cost.json").quantile(0.999999999999999, 3)
    assert found.levels[0] == pytest.approx(-7.797890, abs=1e-6)


def test_a_level_out_of_reach_is_not_blamed_on_atoms():
    found = load_model(CASES / "faults/position.json").probability(0.005, 10, tail="lower")
    assert (found.values[0], "cannot be resolved" in found.notes[0], "atoms" in found.notes[0]) == (0, True, False)
    assert 5.6e-165 < found.errors[0] <= found.chernoff[0]


@pytest.mark.parametrize("horizon", [1e3, 1e7, 1e9])
def test_a_net_current_into_one_bath_settles(horizon):
    found = load_model("cavity", nbar=30).count_distribution([1, -1], horizon)
    assert abs(found.probabilities - (30 / 31) ** abs(found.counts) / 61).max() <= found.error < 1e-8
    assert 1 - found.probabilities.sum() <= found.outside < 1e-4


def test_a_distribution_that_rounding_hides_is_refused():
    """Two baths of nearly one temperature, of which the second is all but closed."""
    warm = load_model("cavity", nbar=30)
    model = Model(R=warm.R, M=np.vstack([warm.M[:2], [[1e-7, 0]], warm.M[2:], [[0, 1e-7]]]), Pi=warm.Pi)
    with pytest.raises(LimitError, match="cannot be had in doubles"):
        model.count_distribution([1, -1, 0], 1e8)


@pytest.mark.parametrize("time_ordered", [False, True])
@pytest.mark.parametrize("horizon", [None, 2])
def test_a_tiny_weight_beside_a_linear_term(time_ordered, horizon):
    model = load_model(CASES / "faults/tiny-weight.json")
    variance = 6 if horizon is None else 6 * math.exp(-1)
    found = model.rates(3, horizon=horizon, time_ordered=time_ordered)
    assert list(map(float, found.values[:2])) == pytest.approx([1.5e-160, variance], rel=1e-11, abs=0)
    assert horizon or float(found.values[2]) == pytest.approx(2.16e-158, rel=1e-11, abs=0)
    assert model.critical_theta(time_ordered=time_ordered).value == pytest.approx(1e160 / 12, rel=0.03)
    moments = model.qef_report([1, 1e-3], horizon=horizon, time_ordered=time_ordered).moments
    assert moments.values == pytest.approx(variance / 2 * moments.theta**2, rel=1e-11)


def test_the_fano_factor_does_not_come_from_factorial_cumulants_that_cancel():
    assert load_model("cavity").counts({"a_out": 1e-23}, 3, factorial=True).fano == pytest.approx(
        5e-23, rel=1e-12, abs=0
    )


def test_the_limits_on_a_horizon_are_those_of_the_manual(monkeypatch):
    class Accepted(Exception):
        pass

    def accept(*_):
        raise Accepted

    monkeypatch.setattr("numeric.forms.tilted.Tilt.coefficients", accept)
    assert "order 40 up to 35 modes, and order 15 at 64" in (CASES.parents[1] / "docs/commands.md").read_text("utf-8")
    for modes, order in [(35, 40), (64, 15)]:
        with pytest.raises(Accepted):
            numeric.Detector(build(chain(modes))[0], [1, 0]).rates(order, horizon=1)
    with pytest.raises(LimitError, match="64 modes are limited to order 15, got 40"):
        numeric.Detector(build(chain(64))[0], [1, 0]).rates(40, horizon=1)


def test_a_solver_that_fails_gives_no_number(monkeypatch):
    monkeypatch.setattr("numeric.forms.critical._MAX_STEPS", 1)
    with pytest.raises(LimitError, match="did not converge"):
        load_model("paper").critical_theta()


def test_a_warning_points_at_the_callers_line():
    model = load_model("cavity")
    for ask in (lambda: model.rates(2, rtol=1e-20), lambda: model.qef(0.1, rtol=1e-20, horizon=1)):
        with pytest.warns(numeric.AccuracyWarning) as caught:
            ask()
        assert {(x.filename, x.lineno) for x in caught} == {(__file__, ask.__code__.co_firstlineno)}


def test_the_remedy_for_an_exact_method_works():
    with pytest.raises(numeric.InputError, match="use exact_rates"):
        load_model("cavity").rates(2, "exact", time_ordered=True)
    assert load_model("cavity").exact_rates(2, time_ordered=True).values[1] == 4


@pytest.mark.parametrize(("nbar", "t"), [(1e-3, 2), (30, 0.3), pytest.param(1000, 1, marks=pytest.mark.slow)])
def test_a_net_current_is_geometric_on_both_sides(nbar, t):
    found = load_model("cavity", nbar=nbar).count_distribution([1, -1], t)
    half_variance = -nbar * (nbar + 1) * math.expm1(-t)
    root = math.sqrt(1 + 4 * half_variance)
    exact = (2 * half_variance / (1 + 2 * half_variance + root)) ** abs(found.counts) / root
    is_resolved = found.probabilities > 0  # one within its error of zero is given as 0
    assert abs(found.probabilities - exact)[is_resolved].max() <= found.error < 1e-8
    assert found.probabilities.sum() == pytest.approx(1, abs=found.outside + len(exact) * found.error)
