"""Initial states, against time grids, closed forms for a cavity that empties, and QuTiP."""

import json
import math
from operator import methodcaller
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import numeric
from _qumulant.errors import UnphysicalError
from qumulant import (
    AccuracyWarning,
    InputError,
    LimitError,
    Model,
    UnstableError,
    check,
    connect,
    load_model,
    load_part,
)

CASES = Path(__file__).parents[2] / "cases/initial"
EXPECTED = json.loads((CASES / "expected.json").read_text())
VACUUM = {"initial_mean": [0, 0], "initial_P": np.eye(2) / 2}
DECAYED = 1 - math.exp(-1)  # the mean of e^(−t) over [0, 1]
EQUATION = """
modes = ["a", "b"]
hamiltonian = "g*(dagger(a)*b + dagger(b)*a)"
observable = "dagger(a)*a"
initial = { b = "coherent(alpha)" }
[parameters]
g = 1
alpha = 2
[channels]
out = "a"
"""


def case(name):
    return load_model(CASES / f"{name}.json")


def on_grid(model, horizon, steps):
    """The state of X at the midpoints, the weight, the linear term and the mean, from Van Loan's exponential."""
    A, B, n, step = model.oscillator.A, model.oscillator.B, model.oscillator.n, horizon / steps
    start, J = model.oscillator.initial, model.oscillator.J
    forced = np.block([[A, 2 * model.Theta @ model.drive[:, None]], [np.zeros(n + 1)]])
    noisy = np.block([[A, B @ (np.eye(len(J)) + 1j * J) @ B.T], [np.zeros((n, n)), -A.T]])
    times = (np.arange(steps) + 0.5) * step
    S = np.zeros((steps, n, steps, n), complex)
    for k, time in enumerate(times):
        E, G = np.hsplit(scipy.linalg.expm(time * noisy)[:n], 2)
        block = (E @ (start.P + 1j * model.Theta) + G) @ E.T
        for j in range(k, steps):
            S[j, :, k] = scipy.linalg.expm((j - k) * step * A) @ block
            S[k, :, j] = S[j, :, k].conj().T
    mean = np.concatenate([(scipy.linalg.expm(time * forced) @ [*start.mean, 1])[:n] for time in times])
    return S.reshape(n * steps, -1), step * np.kron(np.eye(steps), model.Pi), step * np.tile(model.linear, steps), mean


def grid_limit(model, horizon, function, argument):
    grids = (on_grid(model, horizon, steps) for steps in (4, 8, 16, 32))
    values = [function(S, weight, argument, mean=mean, linear=linear).values for S, weight, linear, mean in grids]
    return [numeric.extrapolate(column)[0].real / horizon for column in np.transpose(values)]


def warm():
    return case("warm-pulse")


def unstable():
    return case("above-threshold").replace(drive=[0.3, 0.1], linear=[0.2, -0.4], initial_mean=[0.5, 1])


def measured():
    """A = 0: the field reads q, and only kicks p."""
    return Model(R=np.zeros((2, 2)), M=[[0.7, 0], [0, 0]], Pi=[[1, 0.3], [0.3, 2]], drive=[0.2, 0.1], **VACUUM)


def two_modes():
    return load_model("optomechanics", g=0.2, gamma=0.1, nbar=1, initial=["squeezed(0.4, 1)", "coherent(1-1j)"])


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_values(name):
    expected = EXPECTED[name]
    found = case(name).rates(4, horizon=expected["horizon"])
    np.testing.assert_allclose(found.values, expected["rates"], rtol=1e-8)
    assert "from the initial state" in found.notes[-1]


def test_the_reference_distribution():
    found = warm().count_distribution([1, 0], horizon=2)
    np.testing.assert_allclose(found.probabilities[:6], EXPECTED["warm-pulse"]["distribution"], atol=1e-7)
    assert "from the initial state" in found.notes[-1]


@pytest.mark.parametrize("make", [warm, unstable, measured, two_modes])
def test_against_a_time_grid(make):
    model, theta = make(), [-0.3, 0.02]
    cost = model.cost()
    expected = grid_limit(model, 1.2, numeric.gaussian_cumulants, 4)
    np.testing.assert_allclose(cost.rates(4, horizon=1.2).values, expected, rtol=1e-7)
    expected = grid_limit(model, 1.2, numeric.gaussian_qef, theta)
    np.testing.assert_allclose(cost.generating_function(theta, horizon=1.2).values, expected, rtol=1e-7)


def test_the_papers_time_grid_takes_a_state_with_no_mean():
    model = warm().replace(drive=None, initial_mean=[0, 0])
    grid = numeric.TimeGrid(model.oscillator, model.Pi, 1.2, 4)
    np.testing.assert_allclose(grid.S[:8, :8], on_grid(model, 1.2, 4)[0], atol=1e-13)
    with pytest.raises(InputError, match="no mean"):
        numeric.TimeGrid(model.replace(initial_mean=[1, 0]).oscillator, model.Pi, 1.2, 4)


def squeezed_photons(r, n):
    pairs = n // 2
    return np.where(n % 2, 0, scipy.special.comb(n, pairs) * (np.tanh(r) / 2) ** n / np.cosh(r))


@pytest.mark.parametrize(
    ("state", "photons"),
    [
        ("coherent(1+1j)", scipy.stats.poisson(2).pmf),
        ("thermal(1.5)", lambda n: 0.4 * 0.6**n),
        ("squeezed(0.6, 2)", lambda n: squeezed_photons(0.6, n)),
    ],
)
@pytest.mark.parametrize("horizon", [1e-3, 0.7, 1e4])
def test_a_cavity_thins_its_photons(state, photons, horizon):
    model = load_model("cavity", nbar=0, kappa=2, detuning=3, initial=state)
    n = np.arange(150)
    expected = scipy.stats.binom.pmf(n[:, None], n, -0.8 * math.expm1(-2 * horizon)) @ photons(n)
    detector = model.detector("a_out", efficiency=0.8)
    found = detector.distribution(horizon)
    np.testing.assert_allclose(found.probabilities, expected[found.counts.astype(int)], rtol=1e-14, atol=found.error)
    assert found.error < 1e-8
    mean = expected @ n
    np.testing.assert_allclose(horizon * detector.rates(2, horizon=horizon).values, [mean, expected @ (n - mean) ** 2])
    logarithm = horizon * detector.generating_function(-0.5, horizon=horizon).values
    np.testing.assert_allclose(logarithm, np.log(expected @ np.exp(-0.5 * n)), rtol=1e-8)


def test_the_steady_start_changes_nothing():
    steady = warm().starting_from(None)
    started = steady.starting_from(steady)
    assert (steady.oscillator.initial, started.oscillator.initial.P.shape) == (None, (2, 2))
    costs = [methodcaller("cost", ordering) for ordering in ("paper", "time-ordered")]
    for statistic in (*costs, methodcaller("detector", [1, -2])):
        for ask in (lambda s: s.rates(5, horizon=3), lambda s: s.generating_function([-0.2, 0.05], horizon=3)):
            np.testing.assert_allclose(ask(statistic(started)).values, ask(statistic(steady)).values, rtol=1e-9)


@pytest.mark.slow
def test_the_steady_start_changes_no_probability():
    steady = load_model("cavity", nbar=3)
    tails = [model.probability(9, horizon=5).values for model in (steady.starting_from(steady), steady)]
    np.testing.assert_allclose(*tails, rtol=1e-6)


def test_rates_and_bounds_say_that_they_ignore_the_start():
    found = warm().rates(2)
    np.testing.assert_array_equal(found.values, warm().starting_from(None).rates(2).values)
    assert "do not depend on the initial state" in found.notes[-1]
    bounds = load_model("cavity", initial="thermal(9)").tails([8])
    assert sum("assume the invariant state" in note for note in bounds.notes) == 1


@pytest.mark.parametrize(("method", "values"), [("correlations", "waiting"), ("spectrum", "emission")])
def test_light_is_that_of_the_steady_state(method, values):
    started, steady = (getattr(model, method)("c1", [0, 1]) for model in (warm(), warm().starting_from(None)))
    np.testing.assert_allclose(getattr(started, values), getattr(steady, values), rtol=1e-12)
    assert any("initial state has no part" in note for note in started.notes)
    with pytest.raises(UnstableError, match="has none"):
        getattr(unstable(), method)("c1")


@pytest.mark.slow
def test_the_probability_of_a_variable_that_stands_still():
    """Nothing moves q, so φ(t)/t is q², and q is normal."""
    model = measured().replace(Pi=[[1, 0], [0, 0]], drive=None, initial_mean=[0.5, 0], initial_P=np.diag([2, 1]))
    law = scipy.stats.ncx2(1, 0.25 / 2, scale=2)
    np.testing.assert_allclose(model.probability([3, 40], horizon=5).values, law.sf([3, 40]), rtol=1e-6)
    np.testing.assert_allclose(model.quantile(1e-3, horizon=5).levels, law.isf(1e-3), rtol=1e-6)


@pytest.mark.parametrize("horizon", [10, 300])
def test_a_variable_that_decays_is_not_lost_beside_one_that_grows(horizon):
    model = case("above-threshold")
    growth, decay = model.oscillator.A.diagonal()
    noise = 0.36
    for weight, pole in (([1, 0], growth), ([0, 1], decay)):
        level = -noise / (2 * pole)
        expected = level + (0.5 - level) * math.expm1(2 * pole * horizon) / (2 * pole * horizon)
        np.testing.assert_allclose(model.replace(Pi=np.diag(weight)).rates(1, horizon=horizon).values, expected, 1e-9)


def test_a_driven_cavity_of_high_quality_fills_from_its_vacuum():
    """The steady mean is 10¹⁶ photons, and would cancel every digit of these."""
    model = Model(R=np.zeros((2, 2)), M=1e-4 * np.eye(2), Pi=np.eye(2) / 2, drive=[1, 0], **VACUUM)
    np.testing.assert_allclose(model.rates(1, horizon=1).values, 0.5 + 1 / 6, rtol=1e-7)
    np.testing.assert_allclose(model.counts([1], 1, horizon=1).values, 2e-8 / 6, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_against_qutip(name):
    import qutip

    model, levels, horizon = case(name), 60, 0.8
    c = qutip.destroy(levels)
    X = np.array([(c + c.dag()) / math.sqrt(2), (c - c.dag()) / (1j * math.sqrt(2))], dtype=object)

    def quadratic(matrix, variables=X):
        return sum(float(matrix[j, k]) * variables[j] * variables[k] for j in (0, 1) for k in (0, 1))

    def linear(vector):
        return complex(vector[0]) * X[0] + complex(vector[1]) * X[1]

    mean, P = model.oscillator.initial
    purity = math.sqrt(np.linalg.det(P))
    energy = quadratic(purity * np.linalg.inv(P) / 2, [X[0] - mean[0], X[1] - mean[1]])
    state = (-min(math.log((purity + 0.5) / max(purity - 0.5, 1e-30)), 60) * (energy - 0.5)).expm()
    q, p = np.split(model.oscillator.M, 2)
    jumps = [linear(row) for row in q + 1j * p]
    L = qutip.liouvillian(quadratic(model.oscillator.R) / 2 + linear(model.drive), jumps)
    cost = quadratic(model.Pi)
    tilts = {
        model.detector(np.eye(len(jumps))[0]): math.expm1(-0.4) * qutip.to_super(jumps[0]),
        model.cost("time-ordered"): -0.2 * (qutip.spre(cost) + qutip.spost(cost)),
    }
    options = {"normalize_output": False, "atol": 1e-12, "rtol": 1e-10, "nsteps": 10**6}
    for statistic, tilt in tilts.items():
        last = qutip.mesolve(L + tilt, state / state.tr(), [0, horizon], options=options).states[-1]
        found = statistic.generating_function(-0.4, horizon=horizon).values
        np.testing.assert_allclose(horizon * found, math.log(last.tr().real), rtol=1e-6)


@pytest.mark.parametrize("pair", ["AB", "AD"])
def test_an_unstable_drift_may_be_given_as_such(pair):
    model = unstable()
    A, B = model.oscillator.A, model.oscillator.B
    given = {"A": A, "B": B} if pair == "AB" else {"A": A, "D": B @ B.T}
    rest = {key: model.matrices[key] for key in ("Pi", "drive", "linear", "initial_mean", "initial_P")}
    np.testing.assert_allclose(Model(**given, **rest).rates(3, horizon=2).values, model.rates(3, horizon=2).values)


@pytest.mark.parametrize("suffix", [".json", ".m", ".mat", ".npz", ".toml"])
def test_the_state_is_saved_as_version_3(tmp_path, suffix):
    model = warm().replace(initial_mean=[0, 0])  # which is not the steady mean
    model.save(tmp_path / f"model{suffix}")
    for read, written in zip(
        load_model(tmp_path / f"model{suffix}").oscillator.initial, ([0, 0], warm().oscillator.initial.P), strict=True
    ):
        np.testing.assert_array_equal(read, written)
    if suffix == ".json":
        assert json.loads((tmp_path / "model.json").read_text())["format_version"] == 3


def test_named_states_follow_the_models_convention():
    model = Model(R=np.eye(4), M=np.eye(4), Pi=np.eye(4), ordering="qpqp", field_ordering="qpqp", hbar=2)
    mean, P = model.starting_from(["coherent(1+2j)", "squeezed(0.5)"]).oscillator.initial
    np.testing.assert_allclose(mean, [2, 4, 0, 0])
    np.testing.assert_allclose(P, np.diag([1, 1, math.exp(-1), math.e]))


def test_a_master_equation_and_a_network_carry_their_states(load):
    model = load("pulse.toml", EQUATION)

    def photons(model, channel):
        return 200 * model.counts(channel, 1, horizon=200).values[0]

    assert [photons(model, "out"), photons(model.replace(alpha=3), "out")] == pytest.approx([4, 9])
    network = connect({"source": model, "filter": load_part("cavity", nbar=0)}, ["source.out -> filter.a_out"])
    assert photons(network, "filter.a_out") == pytest.approx(4)


def mean_cost(model):
    return model.rates(1, horizon=1).values[0]


def test_a_quench_matches_modes_by_their_names(load):
    text = 'modes = "{}"\nobservable = "dagger(a)*a"\n[channels]\nx = "thermal_bath(a, 1, {})"\ny = "b"'
    hot = load("hot.toml", text.format("b a", 3))
    assert mean_cost(load("cold.toml", text.format("a b", 0)).starting_from(hot)) == pytest.approx(0.5 + 3 * DECAYED)


@pytest.mark.parametrize(
    ("own", "of_part", "photons"),
    [
        ("", 'initial = "thermal(3)"', 3),
        ('initial = "thermal(2)"', 'initial = "thermal(3)"', 2),
        ("initial_mean = [2, 0]", 'initial = "thermal(3)"', 5),
    ],
)
def test_a_network_file_names_a_state(load, own, of_part, photons):
    model = load("network.toml", f'{own}\n[parts.s]\nmodel = "cavity"\nnbar = 0\n{of_part}')
    assert mean_cost(model) == pytest.approx(0.5 + photons * DECAYED)
    assert mean_cost(model.replace(**{"s.detuning": 2})) == pytest.approx(0.5 + photons * DECAYED)


@pytest.mark.parametrize(("name", "line"), [("a.toml", 'initial = "thermal(3)"'), ("a.m", "initial = 'vacuum';")])
def test_a_named_state_beside_matrices_is_not_dropped_in_silence(load, name, line):
    matrix = "[[1, 0], [0, 1]]" if name == "a.toml" else "eye(2);"
    model = load(name, f"R = {matrix}\nM = {matrix}\nPi = {matrix}\n{line}")
    assert any("is not taken for an initial state" in note for note in model.notes)


def test_a_state_does_not_hide_a_doubtful_order(tmp_path):
    (tmp_path / "both.m").write_text("A = -0.5*eye(4); D = 2.5*eye(4); Pi = diag([0 1 0 0]);")
    with pytest.raises(InputError, match="an initial state depends on which is meant"):
        load_model(tmp_path / "both.m", initial="coherent(2)")

    squeezer, places = load_model("squeezer"), [0, 2, 1, 3]
    R, M = squeezer.R[np.ix_(places, places)], squeezer.M[:, places]
    np.savez(tmp_path / "interleaved.npz", R=R, M=M, Pi=np.eye(4))
    with pytest.warns(AccuracyWarning, match='unstable as it was read.*ordering="qpqp", field_ordering="qqpp"'):
        model = load_model(tmp_path / "interleaved.npz", initial="vacuum")
    assert any(note.kind == "other-order" for note in model.notes)


def test_the_command_line(run):
    def clicks(*options):
        found = run("counts", "cavity", "--set", "nbar=0", "--weights", "a_out", "--horizon", 100, *options, "--json")
        return 100 * found.json["cumulants"][0]["value"]

    assert clicks("--initial", "coherent(2)") == pytest.approx(4)
    assert clicks("--initial", "a=thermal(3)") == pytest.approx(3)
    assert clicks("--initial", "cavity") == pytest.approx(1)  # a quench from the built-in bath
    described = run("describe", CASES / "above-threshold.json", "--json").json
    assert (described["P"], described["initial_P"]) == (None, [[0.5, 0], [0, 0.5]])


@pytest.mark.slow
@pytest.mark.parametrize("command", ["counts", "qef --theta 0.01", "rates --time-ordered", "counts --distribution"])
def test_a_figure_needs_no_steady_state(run, command):
    name, *options = command.split()
    found = run(name, CASES / "above-threshold.json", "--horizon", 1, *options, "--plot", "figure.png")
    assert (found.status, Path("figure.png").exists()) == (0, True)


@pytest.mark.slow
def test_check_leaves_out_the_models_own_state():
    report = check(warm(), ["(25)", "(52)", "Theorem 1"])
    assert report.passed
    assert "not invariant" in report.claims[-1].evidence
    assert "initial state was left out" in report.notes[0]


@pytest.mark.parametrize(
    ("request_", "error", "message"),
    [
        (lambda: warm().replace(initial_P=0.4 * np.eye(2)), UnphysicalError, "0.8 times the vacuum's.*short by 0.2"),
        (lambda: warm().replace(initial_P=np.diag([1, -1])), UnphysicalError, "no covariance"),
        (lambda: warm().replace(initial_mean=[1, 2, 3]), InputError, "initial_mean"),
        (lambda: unstable().rates(2, horizon=1e4), LimitError, "past the range of a double. Shorten"),
        (lambda: unstable().counts([1], 2, horizon=1e4), LimitError, "past the range of a double"),
        (lambda: unstable().rates(2), UnstableError, "horizon"),
        (lambda: unstable().starting_from(None), UnstableError, "initial"),
        (lambda: check(unstable()), UnstableError, "about the invariant state"),
        (lambda: warm().starting_from("fock(1)"), InputError, "vacuum, coherent"),
        (lambda: warm().starting_from("thermal(-1)"), InputError, "no occupation is negative"),
        (lambda: warm().starting_from("thermal(1e-17)"), InputError, "lost beside the vacuum"),
        (lambda: warm().starting_from(["vacuum"] * 2), InputError, "1 modes and 2 states"),
        (lambda: warm().starting_from({"b": "vacuum"}), InputError, "no mode 'b'"),
        (lambda: warm().starting_from(load_model("optomechanics")), InputError, "other variables"),
    ],
)
def test_bad_requests(request_, error, message):
    with pytest.raises(error, match=message):
        request_()
