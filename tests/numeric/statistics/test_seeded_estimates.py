"""The estimates of rates, spectra and correlations cover their errors, on seeded systems that are hard on them."""

import pickle
from functools import cache
from itertools import pairwise

import flint
import numpy as np
import pytest
from precise import Precise, precisely
from systems import CASES, hard_model, random_system

import numeric
from qumulant import Model, Part, assemble, connect, load_model, load_part

pytestmark = pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")

ANGLE = 0.7
DOWNSTREAM = CASES / "faults/downstream-gain.toml"
part = cache(load_part)


def seeds(quick, count, first=0):
    """So many seeds, of which all but the `quick` ones from `first` on are slow."""
    return [k if 0 <= k - first < quick else pytest.param(k, marks=pytest.mark.slow) for k in range(count)]


def log_uniform(seed):
    """A function that draws a number between two powers of ten."""
    generator = np.random.default_rng([seed, 31])
    return lambda low, high: 10 ** generator.uniform(low, high)


def assert_covered(values, errors, exact, rtol=np.inf):
    """The errors cover the gaps, and those are below `rtol`."""
    gaps = abs(values - np.asarray(exact))
    assert (gaps <= errors).all(), gaps / errors
    assert (gaps / rtol <= np.abs(exact)).all()


def assert_rates(model, exact, rtol=np.inf):
    for time_ordered in (False, True):
        found = model.rates(2, time_ordered=time_ordered)
        assert_covered(found.values, found.errors, exact.rates(model.Pi), rtol)


def assert_horizon(model, exact, channel, port, t, P0=None):
    for time_ordered in (False, True):
        found = model.rates(2, horizon=t, time_ordered=time_ordered)
        assert_covered(found.values, found.errors, exact.over_horizon(model.Pi, t, P0))
    found = model.counts(channel, 2, horizon=t)
    assert_covered(found.values, found.errors, exact.counts(port, t, P0))


def assert_spectra(model, exact, channel, port, frequencies):
    found = model.spectrum(channel, frequencies, angle=ANGLE)
    points = [exact.spectra(port, frequency, ANGLE) for frequency in frequencies]
    for name in points[0]:
        assert_covered(getattr(found, name), found.errors[name], [point[name] for point in points])


def assert_light(model, exact, channel, port, lags):
    """The flux by each of its routes, and the correlations."""
    fluxes, *functions = zip(*(exact.light(port, lag) for lag in lags), strict=True)
    found = model.correlations(channel, lags)
    assert_covered(found.fluxes, found.flux_errors, fluxes[0])
    for name, values in zip(("g1", "g2", "waiting"), functions, strict=True):
        assert_covered(getattr(found, name), getattr(found, f"{name}_errors"), values)
    for method in ("recurrence", "lyapunov"):
        found = model.detector(channel).rates(1, method)
        assert_covered(found.values, found.errors, fluxes[0])
    found = model.spectrum(channel, 0)
    assert_covered(found.incoherent, found.errors["incoherent"], fluxes[0])


def assert_every_route(model, t, lags, frequencies):
    exact, channel = Precise.of(model.R, model.M, model.Theta), model.channels[0]
    assert_rates(model, exact)
    assert_horizon(model, exact, channel, 0, t)
    assert_light(model, exact, channel, 0, lags)
    assert_spectra(model, exact, channel, 0, frequencies)


def one_mode(R, kappa=2):
    return Model(R=R, M=np.sqrt(kappa / 2) * np.eye(2), Pi=np.eye(2) / 2, field_ordering="qqpp")


# Exceptional points


def exceptional_point(seed, least_power=1):
    """A model at one or next to one, its pump, and the function that drew them."""
    draw = log_uniform(seed)
    pump = draw(least_power, 5)
    detuning = pump * (1 + seed % 2 * draw(-12, -4))
    return one_mode([[-detuning, pump], [pump, -detuning]], kappa=draw(-0.5, 0.5)), pump, draw


@pytest.mark.parametrize("seed", seeds(1, 60, first=1))
def test_at_and_next_to_an_exceptional_point(seed):
    model, pump, draw = exceptional_point(seed)
    assert_every_route(model, draw(-1, 1), [0, draw(-2, 0) / pump**2], [0, draw(-3, 0), 1])


@pytest.mark.parametrize("seed", [289, 325, 380, 510])
def test_the_doubling_of_a_series_leaves_a_margin_at_an_exceptional_point(seed):
    """Probes that round no more than the result does leave none, and so miss by chance."""
    model, _, draw = exceptional_point(seed)
    t = draw(-1, 1)
    found = model.rates(2, horizon=t, time_ordered=True)
    assert_covered(found.values, found.errors / 2, Precise.of(model.R, model.M).over_horizon(model.Pi, t), rtol=1e-4)


@pytest.mark.parametrize("seed", [6, 26, 61, 86])
def test_the_doubling_of_a_tilt_leaves_a_margin_at_an_exceptional_point(seed):
    model, _, draw = exceptional_point(seed, least_power=3)
    t, exact = draw(-1, 1), Precise.of(model.R, model.M)
    mean, variance = exact.over_horizon(model.Pi, t)
    theta = -mean / variance * draw(-2, 0)
    found = model.qef(theta, horizon=t, time_ordered=True)
    assert_covered(found.values, found.errors / 3, exact.time_ordered(model.Pi, theta, t))


def test_every_route_keeps_the_mean_at_an_exceptional_point_and_knows_its_conditioning():
    model, mean, flux = load_model("amplifier", epsilon=1e5, detuning=1e5), 5_000_000_000.5, 1e10
    light = model.correlations("a_out", 0)
    results = [(light.fluxes, light.flux_errors, flux), (light.waiting, light.waiting_errors, 3 * flux + 1)]
    for found, exact in [
        (model.rates(1), mean),
        (model.rates(1, time_ordered=True), mean),
        (model.rates(1, time_ordered=True, horizon=1), mean),
        (model.counts("a_out", 1, horizon=1), flux),
        (model.detector("a_out").rates(1, "lyapunov"), flux),
    ]:
        results.append((found.values, found.errors, exact))
    for values, errors, exact in results:
        assert_covered(values, errors, exact, rtol=1e-9)
        assert errors[0] > 2e-6 * exact  # by which one rounding of the pump moves it
    found = model.rates(2, horizon=1)
    assert_covered(found.values, found.errors, Precise.of(model.R, model.M).over_horizon(model.Pi, 1), rtol=1e-5)
    assert numeric.mean_cost(model.oscillator, model.Pi, 1) == pytest.approx(mean, rel=5e-6)


def test_a_bare_variance_warns_where_the_rounding_of_the_input_decides_it():
    """Over so short a time, its terms do not cancel."""
    model = one_mode([[-6e4, 6e4], [6e4, -6e4]])
    with pytest.warns(numeric.AccuracyWarning, match="relative error exceeds"):
        numeric.cost_variance(model.oscillator, model.Pi, 1e-6)


def test_the_state_and_its_decay_keep_their_digits_at_an_exceptional_point():
    """A = −I + N with N² = 0, so e^(tA) = e^(−t)(I + tN)."""
    for pump in (7e5, 1e6, 3e6):
        assert one_mode([[-pump, pump], [pump, -pump]]).P.trace() == pytest.approx(1 + pump**2, rel=1e-12)
    oscillator = numeric.Oscillator([[-1e5, 1e5], [1e5, -1e5]], np.eye(2))
    expected = np.exp(-3) * (np.eye(2) + 3 * (oscillator.A + np.eye(2)))
    np.testing.assert_allclose(oscillator.propagator(3), expected, rtol=1e-8)


# Thresholds, faint light and growth


@pytest.mark.parametrize("seed", seeds(1, 60, first=1))
def test_near_threshold(seed):
    draw = log_uniform(seed)
    pump, phase = 1 - draw(-9, -2), seed % 2 * draw(-1, 1)
    model = one_mode(pump * np.array([[np.sin(phase), np.cos(phase)], [np.cos(phase), -np.sin(phase)]]))
    assert_every_route(model, draw(-1, 2), [0, draw(-9, -2)], [0, draw(-3, 0), 1])


def weak_chain(modes, coupling):
    """Equal cavities, of which the first is pumped. The last one's faint light is a sum over modes that cancels."""
    R = np.kron(np.eye(2), np.eye(modes) + coupling * (np.eye(modes, k=1) + np.eye(modes, k=-1)))
    R[0, modes] = R[modes, 0] = 0.25
    return Model(R=R, M=np.eye(2 * modes), Pi=np.eye(2 * modes), field_ordering="qqpp")


@pytest.mark.parametrize("seed", [34, 43, 106, 107, *seeds(1, 30, first=6)])
def test_the_spectra_at_the_end_of_a_weak_chain(seed):
    """Rounded input hardly moves it, so its error is the Schur route's own rounding."""
    last, frequencies = 2 + seed % 4, [0, 1]
    model = weak_chain(last + 1, log_uniform(seed)(-4, -1))
    assert_spectra(model, Precise.of(model.R, model.M), model.channels[last], last, frequencies)


@pytest.mark.parametrize("seed", [4, 7, 12])
def test_the_flux_at_the_end_of_a_weak_chain(seed):
    model = weak_chain(3, log_uniform(seed)(-6, -2))
    found = model.counts("c3", 1)
    assert_covered(found.values, found.errors, Precise.of(model.R, model.M).flux(2))


def test_the_least_noise_near_threshold_keeps_its_digits():
    pump = 0.99999999
    found, exact = one_mode([[0, pump], [pump, 0]]).spectrum("c1", 0, angle=np.pi / 2), ((1 - pump) / (1 + pump)) ** 2
    assert_covered(found.least, found.errors["least"], exact, rtol=1e-6)
    assert found.errors["least"][0] < 1e-4 * exact
    assert_covered(found.noise, found.errors["noise"], exact)  # π/2 was meant, and is no double


def test_the_least_noise_allows_for_the_rounding_of_the_greatest():
    """Its error is that rounding alone, so many frequencies meet any chance that the estimate leaves."""
    model, frequencies = one_mode([[-1e3, 1e3], [1e3, -1e3]]), np.linspace(0, 1, 20_000)
    found = model.spectrum("c1", frequencies)
    coupling = 2e3 / (1 + frequencies**2)
    assert_covered(found.least, found.errors["least"], (coupling + np.sqrt(1 + coupling**2)) ** -2)


@pytest.mark.parametrize("seed", seeds(1, 80, first=27))
def test_very_cold_optomechanics(seed):
    draw = log_uniform(seed)
    values = {"nbar": seed % 2 * draw(-10, 0), "g": draw(-5, -1), "gamma": draw(-6, -2), "kappa": draw(-2, 0)}
    model = Model.from_part(part("optomechanics"), **values)
    assert_every_route(model, draw(0, 3), [0, draw(-1, 1), draw(1, 3)], [0, draw(-3, 0), 1])


@pytest.mark.parametrize("seed", seeds(1, 30, first=1))
def test_unstable_optomechanics_over_a_long_time(seed):
    draw, vacuum = log_uniform(seed), np.eye(4) / 2
    values = {"detuning": draw(-0.05, 0.05), "g": draw(-1.5, -0.8), "nbar": draw(-1, 1)}
    model = Model.from_part(part("optomechanics"), initial_P=vacuum, **values)
    assert model.oscillator.poles[0].real > 0
    assert_horizon(model, Precise.of(model.R, model.M), "a_out", 0, 500, vacuum)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(72))
def test_the_hard_models(seed):
    draw, model = log_uniform(seed), Model(**hard_model(seed), field_ordering="qqpp")
    decays, speed = -model.oscillator.poles.real, abs(model.oscillator.poles).max()
    t = min(draw(-1, 1) / decays.min(), 100 / decays.max())
    assert_every_route(model, t, [0, draw(-1, 0) / speed], [0, draw(-3, 0), 1])


# Networks with static squeezers


@precisely
def static_parts(r, angle):
    """The library's squeezer and amplifier. It takes a double for the decimal that is printed."""
    r, angle = flint.acb(repr(r)), flint.acb(repr(angle))
    squeezer = Precise.static([[r.cosh()]], [[-(1j * angle).exp() * r.sinh()]])
    return squeezer, Precise.static(np.eye(2) * r.cosh(), (1 - np.eye(2)) * r.sinh())


def squeezed_line(seed, most_gain):
    """Two random modes in series, with squeezers before, between and behind them, and then an amplifier."""
    generator, stages = np.random.default_rng([seed, 32]), {}
    for name, most in {"before": 3 * (seed % 2), "between": 3 * (seed // 2 % 2), "behind": 3}.items():
        r, angle = generator.uniform(0, most), generator.uniform(0, 6)
        squeezer = part("static_squeezer").replace(r=r, angle=angle)
        stages[f"{name}.through"] = squeezer, static_parts(r, angle)[0]
        if name != "behind":
            oscillator, Pi = random_system([seed, len(stages)], modes=1, fields=1 + len(stages) // 2, definite=True)
            mode = Part(R=oscillator.R, M=oscillator.M, Pi=Pi, field_ordering="qqpp")
            stages[f"mode{len(stages) // 2}.c1"] = mode, Precise.of(oscillator.R, oscillator.M)
    r = generator.uniform(most_gain / 2, most_gain)
    stages["amplifier.signal"] = part("static_amplifier").replace(r=r), static_parts(r, 0)[1]

    ports, (exact, *later) = list(stages), (x for _, x in stages.values())
    for stage in later:
        exact = exact.feeding(0, stage)
    parts = {port.partition(".")[0]: x for port, (x, _) in stages.items()}
    return connect(parts, list(pairwise(ports))), exact


@pytest.mark.parametrize("is_saved", [False, True])
@pytest.mark.parametrize("seed", seeds(1, 60, first=7))
def test_a_network_with_static_squeezers(tmp_path, seed, is_saved):
    """A file holds M and S in doubles, and so has lost the digits that the network keeps."""
    model, exact = squeezed_line(seed, most_gain=7 if is_saved else 15)
    if is_saved:
        model.save(tmp_path / "line.json")
        model = load_model(tmp_path / "line.json")
    assert_rates(model, exact, rtol=np.inf if is_saved else 1e-8)
    assert_horizon(model, exact, "mode1.c2", 2, 1)
    assert_light(model, exact, "mode1.c2", 2, [0, 1e-3])
    assert_spectra(model, exact, "amplifier.signal", 0, [0, 0.7])
    assert_spectra(model, exact, "mode1.c2", 2, [0, 0.7])


def assert_as_the_source(model, rtol=1e-13):
    found = model.rates(2)
    assert_covered(found.values, found.errors, [17 / 30, 221 / 675], rtol)
    assert (found.errors / 100 <= rtol * found.values).all()


@pytest.mark.parametrize("r", [9.2, 15, 40])
def test_gain_that_is_only_downstream_changes_no_rate(r):
    model = load_model(DOWNSTREAM, **{"amp.r": r})
    assert_as_the_source(model)
    assert_as_the_source(pickle.loads(pickle.dumps(model.replace(Pi=model.Pi))))


def test_gain_that_is_only_downstream_changes_no_gradient():
    found = load_model(DOWNSTREAM, **{"amp.r": 15}).gradient(1, parameters=["source.epsilon", "amp.r"])
    exact = 0.34 * 0.2 / 0.3**2  # of d / 2(d − ε²), for d = κ²/4 + Δ²
    assert_covered(found.parameters["source.epsilon"], found.parameter_errors["source.epsilon"], exact, rtol=1e-8)
    assert found.parameters["amp.r"] == 0


def test_downstream_gain_in_doubles_or_in_an_inner_network_changes_no_rate():
    source = part("amplifier", kappa=1, epsilon=0.2, detuning=0.3)
    rounded = Part(S=[[np.cosh(9.2)]], S_dagger=[[np.exp(1j) * np.sinh(9.2)]])
    assert_as_the_source(connect({"source": source, "gain": rounded}, ["source.a_out -> gain.c1"]))
    inner = load_part(DOWNSTREAM)
    assert_as_the_source(connect({"inner": inner, "loss": part("loss")}, ["inner.amp.signal -> loss.through"]))


def test_gain_that_is_undone_outside_its_network_leaves_the_next_mode_its_digits():
    source, box = part("amplifier", kappa=1, epsilon=0.2, detuning=0.3), part("amplifier", epsilon=0)
    gain, undoing = (part("static_squeezer").replace(r=r, angle=1) for r in (9, -9))
    inner = assemble({"source": source, "gain": gain}, ["source.a_out -> gain.through"])
    links = ["inner.gain.through -> undoing.through", "undoing.through -> box.a_out"]
    found = connect({"inner": inner, "undoing": undoing, "box": box}, links).rates(2)
    exact = connect({"source": source, "box": box}, ["source.a_out -> box.a_out"]).exact_rates(2).values
    assert_covered(found.values, found.errors, np.array(exact, dtype=float), rtol=1e-13)


def test_great_gain_hides_no_heat_at_another_port():
    parts = {"heat": part("thermal_input", nbar=3), "box": part("amplifier", epsilon=0)}
    model = connect(parts | {"gain": part("static_amplifier").replace(r=40)}, ["heat.out -> box.a_out"])
    assert model.rates(1).values[0] == pytest.approx(3.5, rel=1e-13)


def test_the_errors_of_a_saved_network_say_what_its_doubles_have_lost(tmp_path):
    network = load_model(DOWNSTREAM)
    network.save(tmp_path / "saved.json")
    saved = load_model(tmp_path / "saved.json")
    with pytest.warns(numeric.AccuracyWarning, match="rounding of the input"):
        assert_as_the_source(saved, rtol=1e-6)
    assert_as_the_source(connect({"saved": saved, "loss": part("loss")}, ["saved.amp.signal -> loss.through"]), 1e-6)

    # With a drive, and nothing but the mean in the cost.
    found, exact = (x.replace(drive=[1, 2], Pi=0 * x.Pi, linear=[1, 0]).rates(2) for x in (saved, network))
    assert_covered(found.values, found.errors, exact.values)

    # With so many modes that the residues would serve.
    many = connect({f"copy{k}": saved for k in range(8)}).rates(2)
    assert_covered(many.values, many.errors, [8 * 17 / 30, 8 * 221 / 675])
