"""Coherent controllers, against reference values, closed forms, differences and python-control."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from systems import CASES, case

from numeric.design import Controller, Family, Loop, Plant, feedback, heterodyne_rate, homodyne_rate
from numeric.design.objectives import instability, mean_rate, moment_rate
from numeric.design.search import least_mean
from qumulant import AccuracyWarning, InputError, LimitError, Part, UnstableError, design, load_model, load_part
from qumulant.studies.plants import Setting

EXPECTED = case("plants/expected")
MARGINAL = CASES / "plants/marginal.json"
PORTS = ["--sense", "y", "--actuate", "u"]


def form(size):
    return np.eye(size, k=size // 2) - np.eye(size, k=-(size // 2))


@pytest.mark.parametrize("name", EXPECTED)
def test_the_reference_plants(run, name):
    expected, path = EXPECTED[name], CASES / f"plants/{name}.json"
    found = run("design", path, *PORTS, "--starts", 4, "--save", "mean.json", "--json").json
    assert (found["value"], found["homodyne"]) == pytest.approx((expected["mean"], expected["homodyne"]), rel=1e-7)
    assert (found["open_loop"], found["converged"], found["agreed"] >= 2) == ("inf", True, True)
    assert found["heterodyne"] > found["value"]
    for_mean = load_model("mean.json")
    assert for_mean.rates(1).values[0] == pytest.approx(found["value"], rel=1e-12)
    assert for_mean.qef(expected["theta"]).values[0] == pytest.approx(expected["qef_of_mean_design"], rel=1e-4)

    found = run("design", path, *PORTS, "--starts", 2, "--theta", expected["theta"], "--save", "risk.m", "--json").json
    assert found["value"] == pytest.approx(expected["qef"], rel=1e-7)
    assert load_model("risk.m").qef(expected["theta"]).values[0] == pytest.approx(found["value"], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("modes", "most"), [(1, 4.080132), (2, 4.039465), (3, 4.0349)])
def test_more_modes_do_better(modes, most):
    assert design(MARGINAL, "y", "u", modes=modes).value <= most


@pytest.mark.slow
def test_a_theta_past_that_of_the_mean_design_and_the_trade(run):
    found = design(MARGINAL, "y", "u", theta=0.0037)
    trade = found.trade(4)
    assert found.value <= 0.019329
    assert trade.critical[0] < 0.0037 < trade.critical[-1]
    assert (np.diff(trade.mean) > 0).all()
    assert (np.diff(trade.variance) < 0).all()
    assert run("design", MARGINAL, *PORTS, "--starts", 2, "--jobs", 2, "--plot", "trade.svg").status == 0
    assert "least mean" in Path("trade.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_theta_that_cannot_be_reached_gets_the_greatest_that_was():
    with pytest.raises(InputError, match=r"Υ\(0\.02\) is finite\. The greatest θ\* that was reached is 0\.00[5-9]"):
        design(MARGINAL, "y", "u", theta=0.02, starts=1)


def random_plant(seed):
    """Two modes and three ports that scatter. Port 1 is both sensed and actuated."""
    generator = np.random.default_rng(seed)
    R, H, root = (generator.standard_normal((size, size)) for size in (4, 6, 8))
    M = 0.5 * generator.standard_normal((6, 4)) + 1.5 * np.kron(np.eye(2), np.eye(3, 2))
    S = scipy.linalg.expm(0.1 * form(6) @ (H + H.T))
    return Plant(0.3 * (R + R.T), M, form(4) / 2, S, root @ root.T, sensed=(1, 2), actuated=(0, 1))


@pytest.mark.parametrize("feedthrough", [False, True])
@pytest.mark.parametrize(
    "objective",
    [mean_rate, partial(instability, shift=1), partial(moment_rate, theta=1e-4)],
    ids=["mean", "shift", "Υ"],
)
def test_the_searchs_gradient_against_differences(feedthrough, objective):
    loop = Loop(random_plant(0), Family(1, feedthrough, 100, 1))
    generator = np.random.default_rng(1)
    points = (0.1 * generator.standard_normal(len(loop.limits)) for _ in range(100))
    point = next(x for x in points if mean_rate(loop.closed(loop.controller(x))))
    np.testing.assert_allclose(loop.vector(loop.controller(point)), point, atol=1e-15)
    closed = loop.closed(loop.controller(point))
    direction = generator.standard_normal(len(point))
    ahead, behind = (objective(loop.closed(loop.controller(point + h * direction))).value for h in (1e-6, -1e-6))
    found = loop.gradient(closed, objective(closed).derivatives) @ direction
    assert found == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


def as_part(plant):
    weights = {"Pi": plant.weight[:4, :4], "Pi_xu": plant.weight[:4, 4:], "Pi_u": plant.weight[4:, 4:]}
    return Part(R=plant.R, M=plant.M, S=plant.S, channels="a b c", **weights)


def test_several_ports_give_the_searchs_value_in_the_joined_network():
    found = design(as_part(random_plant(0)), ["c", "b"], ["b", "a"], starts=1)  # a gap would be an alarm
    assert found.value < found.open_loop
    assert found.controller.channels == ("to_a", "to_b", "from_b", "from_c", "loss1")


@pytest.mark.slow
def test_heterodyne_feedback_against_a_closed_loop_of_python_control():
    import control

    plant = random_plant(1)._replace(S=np.eye(6), sensed=(2,))
    A, B, C = plant.A, plant.B, plant.C[[2, 5]]
    B_u, D = B[:, [0, 1, 3, 4]], np.hstack([np.eye(6)[[2, 5]], np.eye(2)])
    noise = np.pad(B, [(0, 0), (0, 2)])
    K = control.lqr(A, B_u, plant.weight[:4, :4], plant.weight[4:, 4:], plant.weight[:4, 4:])[0]
    L = control.lqr(A.T, C.T, noise @ noise.T, D @ D.T, noise @ D.T)[0].T
    drift = np.block([[A, -B_u @ K], [L @ C, A - B_u @ K - L @ C]])
    forcing, Z = np.vstack([noise, L @ D]), scipy.linalg.block_diag(np.eye(4), -K)
    expected = np.vdot(Z.T @ plant.weight @ Z, control.lyap(drift, forcing @ forcing.T))
    assert design(as_part(plant), "c", ["a", "b"], starts=1).heterodyne == pytest.approx(expected, rel=1e-8)


def warm_cavity(rates=(1, 2, 3)):
    from qumulant import assemble

    M = np.kron(np.eye(2), np.sqrt(np.array(rates)[:, None] / 2))
    cavity = Part(R=np.zeros((2, 2)), M=M, Pi=np.eye(2) / 2, channels="m1 m2 m3")
    return assemble({"c": cavity, "bath": load_part("thermal_input", nbar=5)}, ["bath.out -> c.m3"])


def test_static_feedback_finds_the_closed_form():
    """It holds (k₂ sinh²η + k₃n̄)/(k₁ + k₂ + k₃ + 2√(k₁k₂) cosh η) photons, with a two-mode squeezer η in the loop."""
    eta = np.linspace(0, 2, 200001)
    photons = (2 * np.sinh(eta) ** 2 + 15) / (6 + 2 * math.sqrt(2) * np.cosh(eta))
    static = partial(design, warm_cavity(), "c.m1", "c.m2", modes=0, feedthrough=True, starts=3)
    assert static(max_squeezing=0).value - 0.5 == pytest.approx(photons[0], rel=1e-8)
    free = static(max_squeezing=3)
    assert (free.value - 0.5, free.active) == (pytest.approx(photons.min(), rel=1e-7), ())
    assert "costs nothing" in " ".join(free.notes)
    assert static(max_squeezing=0.1).active == ("max_squeezing",)


@pytest.mark.slow
def test_a_free_control_does_not_run_to_an_infinite_gain():
    with pytest.warns(AccuracyWarning, match="infinite gain.*with Pi_u"):
        found = design("cavity", "a_out", "a_out", modes=0, feedthrough=True, starts=3)
    assert not found.converged
    assert 0.5 <= found.value < 0.51  # the vacuum's, which an infinite damping would give


def test_a_bound_on_the_rates_holds_and_is_named():
    found = design(MARGINAL, "y", "u", max_rate=0.02, starts=2)
    R, M = (found.controller.matrices[key] for key in "RM")
    assert max(abs(R).max(), 2 * (M**2).max()) == pytest.approx(0.02, rel=2e-3)
    assert (found.active, found.value > EXPECTED["marginal"]["mean"]) == (("max_rate",), True)
    assert "max_rate = 0.02 is active" in str(found)


def test_the_operators_are_the_matrices(tmp_path):
    found = design(MARGINAL, "y", "u", modes=2, starts=1)
    channels = "\n".join(f'{port} = "{text}"' for port, text in found.lindblad.items())
    (tmp_path / "c.toml").write_text(f'modes = "a1 a2"\nhamiltonian = "{found.hamiltonian}"\n[channels]\n{channels}')
    written = load_part(tmp_path / "c.toml")
    for key in "RM":
        np.testing.assert_allclose(written.matrices[key].astype(float), found.controller.matrices[key], atol=1e-7)


def test_units_and_the_executor_change_nothing():
    plain = load_part(MARGINAL)
    units = np.array([1e-15, 1e-19])
    given = {key: x.astype(float) for key, x in plain.matrices.items()}
    outer = np.outer(units, units)
    scaled = plain.replace(
        R=1e6 * given["R"] / outer,
        M=1e3 * given["M"] / units,
        Theta=given["Theta"] * outer,
        Pi=given["Pi"] / outer,
        Pi_xu=1e-3 * given["Pi_xu"] / units[:, None],
        Pi_u=1e-6 * given["Pi_u"],
        channels=plain.channels,
    )
    alone = design(scaled, "y", "u", starts=3)
    assert (alone.value, alone.homodyne) == pytest.approx((4.0801316, 4.8460266), rel=1e-7)
    with ThreadPoolExecutor(2) as executor:
        assert design(scaled, "y", "u", starts=3, executor=executor).value == pytest.approx(alone.value, rel=1e-12)


def plant_of(part, sense, actuate, Pi_u=None):
    return Setting.of(part, sense, actuate, {"Pi_u": Pi_u, "Pi_xu": None}).plant


@pytest.mark.parametrize(("rate", "cost"), [(1, 1e-20), (1, 1e12), (1e-9, 1), (1e12, 1)])
def test_measurement_feedback_in_any_units(rate, cost):
    plain = plant_of(load_part(MARGINAL), "y", "u")
    units = np.repeat([1, 1 / math.sqrt(rate)], 2)
    weight = cost * plain.weight * np.outer(units, units)
    plant = plain._replace(R=rate * plain.R, M=math.sqrt(rate) * plain.M, weight=weight).balanced()
    assert (homodyne_rate(plant) / cost, heterodyne_rate(plant) / cost) == pytest.approx((4.84602657, 5.77760321), 1e-8)


def test_measurement_feedback_that_is_too_dear_leaves_the_open_loop():
    plant = plant_of(load_part("optomechanics"), "a_out", "a_out", 1e20 * np.eye(2))
    assert heterodyne_rate(plant.balanced()) == pytest.approx(0.7491612758, rel=1e-9)


def test_a_riccati_equation_that_is_not_solved_gives_no_number(monkeypatch):
    monkeypatch.setattr(feedback, "_RESIDUAL", -1)
    monkeypatch.setattr(feedback, "_NEWTON_STEPS", 2)
    with pytest.warns(AccuracyWarning, match="Riccati equation"):
        found = design(MARGINAL, "y", "u", starts=1)
    assert np.isnan([found.homodyne, found.heterodyne]).all()


def test_a_start_from_a_broad_cavity_finds_the_best_cooling():
    assert design("optomechanics", "a_out", "a_out", Pi_u=0.001, seed=1).value == pytest.approx(0.678968, rel=1e-6)


def test_a_fast_rotation_changes_nothing():
    found = design(load_part("cavity", detuning=1e7), "a_out", "a_out", Pi_u=0.1, starts=4)
    assert found.value == pytest.approx(1.034728, rel=1e-6)


def test_a_controller_that_does_nothing_is_a_warning():
    with pytest.warns(AccuracyWarning, match="next to nothing"):
        assert not design("cavity", "a_out", "a_out", Pi_u=0.1, max_rate=1e-4, starts=1).converged


def test_it_says_when_coherence_buys_nothing():
    found = design(load_part("cavity", nbar=0), "a_out", "a_out", Pi_u=1, starts=2)
    assert (found.value, found.open_loop, found.homodyne) == pytest.approx((0.5, 0.5, 0.5), rel=1e-7)
    assert "gains nothing" in str(found)


@pytest.mark.parametrize("theta", [None, 0.001])
def test_an_interrupt_keeps_the_best_so_far(theta):
    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.warns(AccuracyWarning, match="Interrupted after 2 starts"):
        found = design(MARGINAL, "y", "u", theta=theta, progress=interrupt)
    assert (found.interrupted, found.starts, found.mean) == (True, 2, pytest.approx(4.0801316, rel=1e-7))


def test_an_interrupted_command_saves_the_loop(run, monkeypatch):
    from qumulant.studies import design as controllers

    def search(loop, seed):
        if seed[1] == 1:
            raise KeyboardInterrupt
        return least_mean(loop, seed)

    monkeypatch.setattr(controllers, "least_mean", search)
    outcome = run("design", MARGINAL, *PORTS, "--save", "loop.toml")
    assert (outcome.status, "1 of 10 starts are done, and saved in loop.toml" in outcome.err) == (130, True)
    assert load_model("loop.toml").rates(1).values[0] < 5


def two_amplifiers(M):
    return Part(R=np.kron([[0, 1], [1, 0]], np.diag([2, 3])), M=np.kron(np.eye(2), M), Pi=np.eye(4), channels="a b")


@pytest.mark.parametrize(
    ("plant", "options", "kind", "message"),
    [
        (
            two_amplifiers(np.eye(2)),
            {"sense": "b", "actuate": "a"},
            UnstableError,
            r"actuated ones do not reach its pole 2\+0j",
        ),
        (two_amplifiers(np.eye(2)), {"sense": "a", "actuate": ["a", "b"]}, UnstableError, "sensed ones do not reach"),
        (
            CASES / "plants/unstable.json",
            {"max_rate": 1e-3, "starts": 1},
            UnstableError,
            "least growth rate reached is",
        ),
        (MARGINAL, {"sense": "z"}, InputError, "no port 'z' to sense. The ports are u, y, loss"),
        (MARGINAL, {"actuate": ["u", "u"]}, InputError, "given twice"),
        (MARGINAL, {"actuate": ["u", "loss"]}, InputError, "Pi_u must be 4 x 4"),
        (MARGINAL, {"Pi_u": 0.5}, InputError, "must never be negative"),
        (MARGINAL, {"modes": 0}, InputError, "modes must be at least 1"),
        (MARGINAL, {"theta": -1}, InputError, "theta must be positive"),
        (MARGINAL, {"modes": 11}, LimitError, "the limit is 10"),
        (load_part(MARGINAL).replace(drive=[1, 0]), {}, InputError, "this one has a drive"),
        (Part(R=np.eye(42), M=np.eye(2, 42), Pi=np.eye(42)), {}, LimitError, "limited to 20"),
        (
            Part(R=np.eye(24), M=np.eye(4, 24), Pi=np.eye(24), channels="u y"),
            {"theta": 1},
            LimitError,
            "12 modes together",
        ),
    ],
)
def test_what_cannot_be_done_is_said(plant, options, kind, message):
    with pytest.raises(kind, match=message):
        design(plant, **{"sense": "y", "actuate": "u"} | options)


def test_the_cost_of_control_is_saved_with_a_model(tmp_path):
    load_model("amplifier").replace(Pi_u=2 * np.eye(2), Pi_xu=np.eye(2) / 4).save(tmp_path / "a.mat")
    assert load_model(tmp_path / "a.mat").matrices["Pi_xu"].tolist() == [[0.25, 0], [0, 0.25]]


def test_the_cost_of_control_follows_the_order_of_the_fields():
    M = np.array([[1, 0], [0, 0.5], [0.7, 0], [0, 0.7], [0.6, 0], [0, 0.1]])
    weights = {"Pi_u": np.diag([0.01, 0.01, 100, 100]), "Pi_xu": [[0, 0, 1, 0], [0, 0, 0, 2]]}
    plant = Part(R=np.diag([0.3, 0.1]), M=M, Pi=np.eye(2), channels="u v y", field_ordering="qpqp", **weights)
    for part in (plant, plant.replace(name="again")):
        assert part.matrices["Pi_u"].diagonal().tolist() == [0.01, 100, 0.01, 100]
        assert part.matrices["Pi_xu"].tolist() == [[0, 1, 0, 0], [0, 0, 0, 2]]


@pytest.mark.parametrize("modes", [1, 3])
def test_controllers_that_the_plant_cannot_tell_apart_have_one_canonical_form(modes):
    generator = np.random.default_rng(modes)
    loop = Loop(Setting.of(load_part(MARGINAL), "y", "u", {"Pi_u": 1, "Pi_xu": 0}).plant, Family(modes, True, 100, 1))
    controller = loop.controller(0.1 * generator.standard_normal(len(loop.limits)))

    def rotation(fixed):
        real, imaginary = generator.standard_normal((2, modes, modes))
        unitary = scipy.linalg.block_diag(np.eye(fixed), np.linalg.qr(real + 1j * imaginary)[0])
        return np.block([[unitary.real, -unitary.imag], [unitary.imag, unitary.real]])

    def seen_by_the_plant(controller):
        closed, n = loop.closed(controller), len(loop.plant.R)
        response = np.linalg.solve(1j * np.eye(len(closed.A)) - closed.A, closed.B)[:n]
        return response @ response.conj().T

    U, V = rotation(0), rotation(2)
    turned = Controller(U.T @ controller.R @ U, V @ controller.M @ U, V @ controller.generator @ V.T)
    for ours, theirs in zip(loop.canonical(controller), loop.canonical(turned), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
    np.testing.assert_allclose(seen_by_the_plant(loop.canonical(turned)), seen_by_the_plant(controller), rtol=1e-9)


def test_other_starts_print_the_same_controller():
    first, second = (design(MARGINAL, "y", "u", starts=1, seed=seed).controller.matrices for seed in (0, 1))
    for name in ("R", "M"):
        np.testing.assert_allclose(first[name].astype(float), second[name].astype(float), atol=1e-4)
