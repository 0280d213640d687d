"""Every statistic answers the same questions, refuses in the same words, and serves sweeps and figures."""

import math

import numpy as np
import pytest

import numeric
from qumulant import AccuracyWarning, InputError, Statistic, load_model, sweep
from qumulant.figures import qef_curve

KINDS = {
    "paper": lambda model: model.cost(),
    "time-ordered": lambda model: model.cost("time-ordered"),
    "classical": lambda model: model.cost("classical"),
    "counts": lambda model: model.detector("a_out"),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


@each_kind
def test_the_rates_are_the_series_of_the_generating_function(kind):
    statistic = KINDS[kind](load_model("cavity"))
    assert isinstance(statistic, Statistic)
    assert statistic.name == kind
    theta = statistic.critical_theta().value * np.array([-0.2, 0.2])
    whole = statistic.generating_function(theta).values
    assert statistic.series(theta, 20).values == pytest.approx(whole, rel=1e-10)


@each_kind
def test_the_generating_function_ends_with_the_finite_range(kind):
    statistic = KINDS[kind](load_model("cavity"))
    _, critical = statistic.finite_range()
    inside, outside = statistic.generating_function([0.99 * critical.value, 1.01 * critical.value]).values
    assert math.isfinite(inside)
    assert outside == math.inf
    with pytest.warns(AccuracyWarning, match="diverges"):
        statistic.series(1.01 * critical.value)


@each_kind
@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: x.rates(0), "order must be"),
        (lambda x: x.rates(2, "simpson"), "method must be 'recurrence'"),
        (lambda x: x.rates(2, rtol=0), "rtol must be"),
        (lambda x: x.rates(2, horizon=-1), "horizon must be"),
        (lambda x: x.generating_function(math.nan), "theta"),
    ],
)
def test_bad_input_is_refused_alike(kind, ask, message):
    with pytest.raises(InputError, match=message):
        ask(KINDS[kind](load_model("cavity")))


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("paper", {"method": "lyapunov"}, "the paper's cost has no method 'lyapunov'"),
        ("time-ordered", {"method": "delta-sum"}, "the time-ordered cost has no method 'delta-sum'"),
        ("classical", {"horizon": 1}, "the classical twin has no results over a horizon"),
    ],
)
def test_what_a_statistic_lacks_is_refused_in_one_form(kind, options, message):
    with pytest.raises(InputError, match=message):
        KINDS[kind](load_model("cavity")).rates(2, **options)


@pytest.mark.parametrize("method", ["recurrence", "delta-sum"])
def test_the_classical_twin_against_its_closed_form(method):
    """The cost is that of two complex Ornstein-Uhlenbeck processes, of variances n̄/2 and (n̄ + 1)/2."""
    nbar = 3
    expected = [math.perm(2 * r - 2, r - 1) * ((nbar / 2) ** r + ((nbar + 1) / 2) ** r) for r in range(1, 6)]
    found = load_model("cavity", nbar=nbar).cost("classical").rates(5, method)
    assert found.values == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("ordering", ["paper", "time-ordered", "classical"])
def test_joint_cumulants_add_up_to_those_of_the_sum(ordering):
    model = load_model("paper")
    first, second = np.diag([1.0, 2, 0, 0]), np.diag([0, 1.0, 3, 1])
    joint = model.cost(ordering, costs=[first, second]).rates(3)
    third = sum(math.comb(3, k[0]) * x for k, x in zip(joint.indices, joint.values, strict=True) if sum(k) == 3)
    assert third == pytest.approx(model.cost(ordering, costs=[first + second]).rates(3).values[2], rel=1e-9)


def test_a_statistic_finds_its_critical_theta_once():
    model = load_model("paper")
    assert model.cost() is model.cost()
    assert model.cost().critical_theta() is model.cost().critical_theta()


@each_kind
def test_a_sweep_takes_any_statistic(kind):
    found = sweep("cavity", {"nbar": [1, 2]}, order=3, statistic=KINDS[kind])
    assert found.values[1] == pytest.approx(KINDS[kind](load_model("cavity", nbar=2)).rates(3).values)


def test_a_sweep_takes_one_statistic():
    with pytest.raises(InputError, match="statistic"):
        sweep("cavity", {"nbar": [1]}, order=1, statistic=KINDS["classical"], time_ordered=True)


@each_kind
@pytest.mark.slow
def test_a_figure_takes_any_statistic(kind):
    statistic = KINDS[kind](load_model("cavity"))
    theta, values = qef_curve(statistic).axes[0].lines[0].get_data()
    assert values[::30] == pytest.approx(statistic.generating_function(theta[::30]).values, rel=1e-3)


def test_the_classical_twin_on_the_command_line(run):
    model = load_model("cavity")
    found = run("rates", "cavity", "--classical", "--order", 3, "--json").json
    assert found["statistic"] == "classical"
    rates = numeric.classical_rates(model.oscillator, model.Pi, 3).values
    assert [row["value"] for row in found["cumulants"]] == pytest.approx(rates)
    found = run("qef", "cavity", "--classical", "--theta", 0.1, "--json").json
    value = numeric.classical_qef_rate(model.oscillator, model.Pi, 0.1).values
    assert [point["value"] for point in found["points"]] == pytest.approx(value)


def test_a_doubt_about_the_critical_theta_is_sounded_for_each_result_that_has_it():
    model = load_model("cavity", nbar=1e-24)
    for ask in (model.critical_theta, model.critical_theta, lambda: model.tails([1.0])):
        with pytest.warns(AccuracyWarning) as caught:
            ask()
        assert any("cannot be resolved" in str(warning.message) for warning in caught)
