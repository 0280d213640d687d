"""Correlations, waiting times and spectra, against closed forms, the counts, and master equations."""

import json
from functools import partial

import mpmath
import numpy as np
import pytest
import scipy.integrate
from liouvillian import Liouvillian
from numpy.testing import assert_allclose
from scipy.sparse.linalg import expm_multiply
from systems import CASES

import numeric
from numeric.support import symplectic_form
from qumulant import AccuracyWarning, InputError, Model, connect, dagger, ladder_operators, load_model, load_part

LAGS = np.array([0, 0.3, 1, 4, 25])
FREQUENCIES = np.array([-7, -0.6, 0, 0.4, 1.5, 1e3])


def assert_within(values, errors, expected, rtol=1e-10):
    """The estimates cover the true errors, and are small."""
    assert (abs(values - expected) <= errors + 1e-15 * abs(expected)).all()
    assert (errors <= rtol * abs(expected)).all()


def cavity(kappa=1.0, nbar=1.0, frequency=0.0):
    down, up = np.sqrt(kappa * np.array([nbar + 1, nbar]) / 2)
    return Model(R=frequency * np.eye(2), M=[[down, 0], [up, 0], [0, down], [0, -up]], Pi=np.eye(2))


def amplifier(epsilon):
    return Model(R=[[0, epsilon], [epsilon, 0]], M=np.eye(2), Pi=np.eye(2))


def master_equation(a, b, dagger):
    """Two modes that are detuned, squeezed, warm and driven, with a local oscillator in one channel."""
    hamiltonian = 0.4 * dagger(a) * a + (0.3 + 0.2j) * dagger(a) * b + (0.3 - 0.2j) * dagger(b) * a
    hamiltonian += 0.06j * (dagger(a) * dagger(b) - a * b) + 0.04 * (a * a + dagger(a) * dagger(a))
    return hamiltonian + 0.1 * (a + dagger(a)), [a + (0.1 - 0.2j), 1.1 * b, 0.2 * dagger(b)]


@pytest.fixture(scope="module")
def pair():
    a, b = ladder_operators("a b")
    hamiltonian, jumps = master_equation(a, b, dagger)
    return Model.from_operators([a, b], hamiltonian, dict(zip("xyz", jumps, strict=True)), 0)


@pytest.fixture(scope="module")
def warm():
    """One such mode."""
    given = json.loads((CASES / "initial/warm-pulse.json").read_text())
    return Model(**{key: given[key] for key in ("R", "M", "Pi", "drive")})


def test_the_reference_values(warm):
    expected = json.loads((CASES / "initial/expected.json").read_text())["warm-pulse"]
    found = warm.correlations("c1", expected["lags"])
    assert_allclose([found.g2, found.waiting], [expected["g2"], expected["waiting"]], rtol=1e-6)


@pytest.mark.parametrize(("kappa", "nbar"), [(1, 1), (3, 1e-8), (1e9, 1e4)])
def test_a_thermal_cavity(kappa, nbar):
    model = cavity(kappa, nbar, frequency=2 * kappa)
    lags = np.append(-1, LAGS)
    found = model.correlations("c1", lags / kappa, waiting=False)
    assert_within(found.g1, found.g1_errors, np.exp(-2j * lags - abs(lags) / 2), rtol=1e-7)
    assert_within(found.g2, found.g2_errors, 1 + np.exp(-abs(lags)), rtol=1e-9)
    for channel, centre in {"c1": 2, "c2": -2}.items():  # absorption is the jump of a†
        spectra = model.spectrum(channel, kappa * FREQUENCIES)
        lorentzian = nbar * (nbar + 1) / (0.25 + (FREQUENCIES - centre) ** 2)
        assert_within(spectra.emission, spectra.errors["emission"], lorentzian, rtol=1e-8)
        assert np.isnan(spectra.least_angle).all()


@pytest.mark.parametrize("epsilon", [1e-6, 0.5, 1 - 2**-14])
def test_an_amplifier_from_faint_to_its_threshold(epsilon):
    found = amplifier(epsilon).correlations(lag=LAGS, waiting=False)
    even, odd = np.exp(-LAGS) * [np.cosh(epsilon * LAGS), np.sinh(epsilon * LAGS)]
    normal, anomalous = even + odd / epsilon, even / epsilon + odd
    assert_within(found.g1, found.g1_errors, normal, rtol=1e-7)
    assert_within(found.g2, found.g2_errors, 1 + normal**2 + anomalous**2, rtol=1e-7)

    spectra = amplifier(epsilon).spectrum(frequency=FREQUENCIES[:-1], angle=0)
    slow, fast = ((1 + sign * epsilon) ** 2 + FREQUENCIES[:-1] ** 2 for sign in (-1, 1))
    expected = {"least": slow / fast, "greatest": fast / slow, "noise": fast / slow}
    for name, values in (expected | {"emission": 4 * epsilon**2 / (slow * fast)}).items():
        assert_within(getattr(spectra, name), spectra.errors[name], values, rtol=1e-7)
    assert_allclose(spectra.least_angle, np.pi / 2, rtol=1e-6)


@pytest.mark.parametrize(("nbar", "efficiency"), [(1, 1), (50, 0.3), (1e-8, 0.5)])
def test_the_waits_of_a_thermal_cavity(nbar, efficiency):
    """P₀ = e^(τ/2) / (cosh sτ + b sinh sτ), here differentiated to 60 digits."""
    lags = np.array([0, 0.1, 2, 20]) / max(nbar, 1)
    lags = np.append(lags, 3 / nbar / (nbar + 1))
    with mpmath.workdps(60):
        flux = efficiency * mpmath.mpf(nbar) * (mpmath.mpf(nbar) + 1)
        s = mpmath.sqrt(0.25 + flux)

        def no_click(t):
            return mpmath.exp(t / 2) / (mpmath.cosh(s * t) + (0.5 + flux) / s * mpmath.sinh(s * t))

        expected = np.array([float(mpmath.diff(no_click, t, 2) / flux) for t in lags])
    found = cavity(nbar=nbar).correlations("c1", lags, efficiency=efficiency, rtol=1e-6)
    assert_within(found.waiting, found.waiting_errors, expected, rtol=1e-6)


def test_coherent_light_is_poissonian_and_all_in_its_line():
    model = load_model("amplifier", epsilon=0, drive=1.5, detuning=1)
    flux = 2 * 1.5**2 / 2 * 0.4
    found = model.correlations(efficiency=0.4)
    assert_allclose([found.g1, found.g2], 1, rtol=1e-12)
    assert_allclose(found.waiting, flux * np.exp(-flux * found.lags), rtol=1e-11)
    spectra = model.spectrum(efficiency=0.4)
    assert spectra.coherent == pytest.approx(flux, rel=1e-12)
    assert_allclose([spectra.emission + 1, spectra.least, spectra.greatest], 1, rtol=1e-12)


@pytest.mark.parametrize(("first", "second"), [(0, 0), (0, 1), (1, 0)])
def test_against_a_master_equation_with_an_offset_and_losses(warm, first, second):
    model = warm.replace(output_offset=[0.2, 0, -0.3, 0.1])
    exact = Liouvillian(model, 18)
    seen = [0.7, 0.4]
    names = [model.channels[first], model.channels[second]]
    found = model.correlations(names, 0.8, efficiency=seen)
    start, end = (exact.counted(np.eye(2)[k]) for k in (first, second))
    L, trace = exact.L, exact.identity.ravel()
    flux, later_flux = (trace @ jump @ exact.state for jump in (start, end))
    free, no_click = (partial(expm_multiply, 0.8 * generator) for generator in (L, L - seen[second] * end))
    kicked = exact.state.reshape(18, 18) @ exact.jumps[first].conj().T
    g1 = np.trace(exact.jumps[second] @ free(kicked.ravel()).reshape(18, 18)) / np.sqrt(flux * later_flux)
    g2 = trace @ end @ free(start @ exact.state) / (flux * later_flux)
    waiting = seen[second] * trace @ end @ no_click(start @ exact.state) / flux
    assert_allclose([found.g1[0], found.g2[0], found.waiting[0]], [g1, g2, waiting], rtol=1e-6)

    back = model.correlations(names[::-1], -0.8)
    assert_allclose([back.g1[0].conj(), back.g2[0]], [g1, g2], rtol=1e-6)
    assert back.waiting[0] == 0


def test_the_integrals_give_the_fano_factor_the_flux_and_the_mean_wait(pair):
    nodes, weights = np.polynomial.legendre.leggauss(150)
    lags, steps = 40 * (1 + nodes), 40 * weights
    counts = pair.counts("x", 2, efficiency=0.6)
    flux = counts.values[0]
    g2 = pair.correlations("x", lags, waiting=False).g2
    assert 1 + 2 * flux * steps @ (g2 - 1) == pytest.approx(counts.fano, rel=1e-10)

    omega = np.tan(np.pi / 2 * nodes)
    spectra = pair.spectrum("x", omega, efficiency=0.6)
    rest = weights @ (spectra.emission * (1 + omega**2)) / 4
    assert [rest, spectra.coherent + rest] == pytest.approx([spectra.incoherent, flux], rel=1e-10)

    # The map crowds the nodes into the first decay times, and reaches 40 mean waits.
    lags, steps = 40 / flux * ((1 + nodes) / 2) ** 3, 60 / flux * ((1 + nodes) / 2) ** 2 * weights
    waiting = pair.correlations("x", lags, efficiency=0.6).waiting
    assert [steps @ waiting, steps @ (lags * waiting)] == pytest.approx([1, 1 / flux], rel=1e-8)


@pytest.mark.parametrize("angle", [0.4, 2.0])
def test_the_noise_at_an_angle_is_what_a_strong_local_oscillator_counts(pair, angle):
    """At ω = 0, the Fano factor of c + βe^(iφ) tends to the noise at φ. The same β leaves the state as it is."""
    offset = 1e7 * np.array([np.cos(angle), 0, 0, np.sin(angle), 0, 0])
    fano = numeric.Detector(pair.oscillator, [1, 0, 0], efficiency=0.7, offset=offset).rates(2).fano
    found = pair.spectrum("x", 0, angle=angle, efficiency={"x": 0.7})
    assert found.noise[0] == pytest.approx(fano, rel=1e-6)
    at_least = pair.spectrum("x", 0, angle=found.least_angle[0], efficiency=0.7).noise
    assert found.least[0] == pytest.approx(at_least[0], rel=1e-12)
    assert found.least[0] < found.noise[0] < found.greatest[0]


def test_a_broadband_output_has_spectra_and_no_correlations():
    parts = {
        "source": load_part("squeezed_input", r=0.4, angle=1, nbar=0.2),
        "laser": load_part("coherent_input", amplitude=0.5),
        "box": load_part("squeezer", drive=0.3),
        "after": load_part("static_squeezer", r=0.3, angle=2),
    }
    model = connect(parts, ["source.out -> laser.out", "laser.out -> box.a_out", "box.a_out -> after.through"])
    M, S, offset = (model.matrices[key].astype(float) for key in ("M", "S", "output_offset"))
    J, count = symplectic_form(len(M)), len(model.channels)
    resolvents = np.linalg.inv(-1j * FREQUENCIES[:, None, None] * np.eye(4) - model.A)
    K = S + 2 * J @ M @ resolvents @ (2 * model.Theta @ M.T) @ S
    for k, channel in enumerate(model.channels):
        found = model.spectrum(channel, FREQUENCIES, angle=0.3)
        rows = K[:, [k, k + count]]
        noise = (rows @ rows.conj().mT).real
        assert_allclose(np.transpose([found.least, found.greatest]), np.linalg.eigvalsh(noise), rtol=1e-11)
        direction = np.array([np.sin(0.3), -np.cos(0.3)])
        assert_allclose(found.noise, direction @ noise @ direction, rtol=1e-11)
        b = (rows[:, 0] + 1j * rows[:, 1]) / 2
        assert_allclose(found.emission, (abs(b[:, :count] + 1j * b[:, count:]) ** 2).sum(axis=1), rtol=1e-9)
        assert found.coherent == pytest.approx(((M @ model.mean + offset)[[k, k + count]] ** 2).sum(), abs=1e-12)
    assert model.spectrum("after.through", 0).incoherent == np.inf
    with pytest.raises(InputError, match="cannot be counted"):
        model.correlations("after.through")
    assert model.correlations("box.b_out", 0).g2[0] > 1


def test_the_angle_is_that_of_the_library_s_squeezer():
    parts = {"box": load_part("amplifier", epsilon=0), "after": load_part("static_squeezer", r=0.5, angle=0.8)}
    found = connect(parts, ["box.a_out -> after.through"]).spectrum(frequency=0.7)
    assert_allclose([found.least, found.least_angle, found.emission], [[1 / np.e], [0.4], [np.sinh(0.5) ** 2]])


@pytest.mark.parametrize(
    ("model", "channel"),
    [(cavity(1e6, 30), "c1"), (amplifier(1e-3), "c1"), (load_model("optomechanics", g=0.2, kappa=1), "a_out")],
    ids=["bright", "faint", "sidebands"],
)
def test_the_chosen_ranges_hold_nearly_all_of_each_curve(model, channel):
    found = model.correlations(channel)
    assert scipy.integrate.trapezoid(found.waiting, found.lags) == pytest.approx(1, abs=0.03)
    excess = 2 * found.fluxes[0] * scipy.integrate.trapezoid(found.g2 - 1, found.lags)
    assert excess == pytest.approx(model.counts(channel, 2).fano - 1, rel=0.03)
    spectra = model.spectrum(channel)
    flux = scipy.integrate.trapezoid(spectra.emission, spectra.frequencies) / (2 * np.pi)
    assert flux == pytest.approx(spectra.incoherent, rel=0.1)


def test_a_narrow_line_is_found_and_its_carrier_is_owned_up_to():
    model = cavity(frequency=1e5)
    assert model.spectrum("c1").emission.max() == pytest.approx(8, rel=0.02)
    assert "too far apart" in " ".join(model.correlations("c1", waiting=False).notes)


def test_a_source_too_faint_for_doubles_gets_a_warning():
    with pytest.warns(AccuracyWarning, match="relative error exceeds"):
        amplifier(1e-12).correlations(lag=1)


def test_past_64_modes_only_the_waits_are_left_out():
    size = 2 * 65
    driven = numeric.Oscillator(np.zeros((size, size)), np.eye(size), drive=np.ones(size))
    found = numeric.output_correlations(driven, 64, 1)
    assert (found.waiting, found.g2[0]) == (None, pytest.approx(1))
    assert "limited to 64 modes" in found.notes[1]


def test_a_dark_channel_gets_a_message():
    for model, efficiency in [(cavity(nbar=0, frequency=0.7), 1), (cavity(), 0)]:
        for channel in model.channels:
            with pytest.raises(InputError, match="is dark"):
                model.correlations(channel, efficiency=efficiency)
            found = model.spectrum(channel, efficiency=efficiency)
            assert "is dark" in found.notes[0]
            assert_allclose([found.emission + 1, found.least, found.greatest], 1, rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("correlations cavity", "name a channel. The channels are a_out, a_in"),
        ("correlations cavity --channel b", "no channel 'b'"),
        ("correlations cavity --channel a_out --channel a_in --channel a_in", "between two"),
        ("correlations amplifier --lag nan", "lag holds NaN"),
        ("spectrum cavity --channel a_out --channel a_in", "of one channel"),
        ("spectrum amplifier --efficiency 2", "between 0 and 1"),
    ],
)
def test_bad_input_is_refused(run, arguments, message):
    outcome = run(*arguments.split())
    assert (outcome.status, message in outcome.err) == (2, True)


@pytest.mark.parametrize("method", [Model.correlations, Model.spectrum])
def test_a_diffusion_has_no_channels(method):
    with pytest.raises(InputError, match="own channels"):
        method(Model(A=-np.eye(2), D=3 * np.eye(2), Theta=symplectic_form(2) / 2, Pi=np.eye(2)))


def test_the_commands(run):
    (point,) = run("correlations", "cavity", "--channel", "a_out", "--lag", 0, "--json").json["points"]
    assert [point["lag"], point["g2"], point["waiting"], *point["g1"]] == pytest.approx([0, 2, 4, 1, 0])
    (point,) = run("spectrum", "amplifier", "--frequency", 0, "--json").json["points"]
    assert [point["frequency"], point["least"], point["greatest"]] == pytest.approx([0, 1 / 9, 9])


@pytest.mark.slow
@pytest.mark.parametrize(("command", "label"), [("correlations", "waiting density"), ("spectrum", "homodyne noise")])
def test_the_commands_draw(run, tmp_path, command, label):
    assert run(command, "optomechanics", "--channel", "a_out", "--plot", "a.svg").status == 0
    assert label in (tmp_path / "a.svg").read_text()


def test_the_figures_draw_the_values_and_marks_those_asked_for():
    _, coincidences, waits = cavity().plot_correlations("c1", lag=[0, 1]).axes
    lags, g2 = coincidences.lines[0].get_data()
    assert_allclose(g2, 1 + np.exp(-lags))
    assert g2[-1] < 1.02
    assert waits.lines[1].get_ydata()[0] == pytest.approx(4)
    emission, noise = cavity(frequency=50).plot_output_spectrum("c1", frequency=50).axes
    assert 40 < emission.get_xlim()[0] < emission.get_xlim()[1] < 60
    assert [emission.lines[1].get_ydata()[0], noise.lines[1].get_ydata()[0]] == pytest.approx([8, 9], rel=1e-3)


@pytest.mark.slow
def test_against_qutip(pair):
    qutip = pytest.importorskip("qutip")
    modes = (qutip.destroy(7) & qutip.qeye(7), qutip.qeye(7) & qutip.destroy(7))
    H, jumps = master_equation(*modes, qutip.Qobj.dag)
    state = qutip.steadystate(H, jumps)
    x, y, _ = jumps
    lags = np.linspace(0, 60, 1201)
    options = {"options": {"atol": 1e-13, "rtol": 1e-10}}
    fluxes = [qutip.expect(c.dag() * c, state) for c in (x, y)]

    def after(start, observed, jumps=jumps, generator=H):
        return qutip.mesolve(generator, start, lags, jumps, e_ops=[observed], **options).expect[0]

    found = pair.correlations(["x", "y"], lags)
    assert_allclose(found.g1, after(state * x.dag(), y) / np.sqrt(np.prod(fluxes)), atol=1e-4)
    g2 = qutip.correlation_3op_1t(H, state, lags, jumps, x.dag(), y.dag() * y, x, **options) / np.prod(fluxes)
    assert_allclose(found.g2, g2, rtol=1e-3)
    options["options"]["normalize_output"] = False
    no_click = qutip.liouvillian(H, jumps) - qutip.sprepost(y, y.dag())
    assert_allclose(found.waiting, after(x * state * x.dag(), y.dag() * y, [], no_click) / fluxes[0], rtol=1e-3)

    def transform(covariance):
        return 2 * scipy.integrate.simpson(covariance * np.exp(1j * FREQUENCIES[1:-1, None] * lags), x=lags).real

    spectra = pair.spectrum("x", FREQUENCIES[1:-1], angle=0.4)
    c = x - qutip.expect(x, state)
    assert_allclose(spectra.emission, transform(after(state * c.dag(), c)), rtol=1e-3)
    c = np.exp(-0.4j) * c
    assert_allclose(spectra.noise, 1 + transform(after(c * state + state * c.dag(), c + c.dag()).real), rtol=1e-4)
