"""Gradients, against reference values, differences of the ordinary values, and exact derivatives."""

import mpmath
import numpy as np
import pytest
import sympy
from systems import CASES, HARD, build, case, chain, driven, random_system

from numeric import InputError, Oscillator, PaperCost
from qumulant import Model, load_model

NAMES = ("R", "M", "Pi", "drive", "linear")


def cost_of(matrices):
    return PaperCost(*build(matrices), matrices.get("linear"))


def value_of(matrices, order=None, theta=None):
    cost = cost_of(matrices)
    return cost.rates(order).values[-1] if order else cost.generating_function(theta).values[0]


@pytest.mark.parametrize(("option", "expected"), case("gradients/expected")["one-mode"].items())
def test_the_reference_values(run, option, expected):
    found = run("gradient", CASES / "gradients/one-mode.json", *option.split(), "--json").json
    assert found["value"] == pytest.approx(expected["value"], rel=1e-8)
    for name in ("R", "M", "Pi"):
        np.testing.assert_allclose(found["gradient"][name], expected[name], rtol=1e-8)


def on_one_mode(matrices):
    Pi = np.zeros_like(matrices["Pi"])
    Pi[:2, :2] = [[1, 0.3], [0.3, 2]]
    return matrices | {"Pi": Pi}


def drawn(seed, **size):
    oscillator, Pi = random_system(seed, **size)
    return {"R": oscillator.R, "M": oscillator.M, "Pi": Pi}


def twins():
    """Equal amplifiers that do not touch, so that every pole is multiple."""
    return {"R": np.kron([[0.2, 0.3], [0.3, 0.2]], np.eye(8)), "M": np.eye(16), "Pi": np.eye(16) + 0.1}


# Between them, these take the Schur form and the eigenvectors, with and without the Gramian and fewer fields.
SYSTEMS = {
    "random": drawn(0),
    "more fields than weighed variables": on_one_mode(drawn(1, fields=4)),
    "defective": {key: np.array(x, dtype=float) for key, x in HARD["defective"].items()},
    "chain": chain(8),
    "chain, on one mode": on_one_mode(chain(8)),
    "lossy": chain(9, lossy=True),
    "lossy, on one mode": on_one_mode(chain(9, lossy=True)),
    "lossy with few fields, on one mode": on_one_mode(chain(8, lossy=True)),
    "twins": twins(),
}


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("asked", [{"order": 1}, {"order": 2}, {"order": 5}, {"theta": 0.7}, {"theta": -2}], ids=str)
def test_against_differences_in_a_random_direction(name, asked):
    matrices = driven(SYSTEMS[name], 0)
    if "theta" in asked:
        low, high = (end.value for end in cost_of(matrices).finite_range())
        asked = {"theta": max(asked["theta"] * high, 0.7 * low)}
    found = cost_of(matrices).gradient(**asked)

    generator = np.random.default_rng(0)
    for keys in (("R", "M"), ("Pi", "drive", "linear")):
        direction = {key: generator.standard_normal(np.shape(matrices[key])) for key in keys}
        direction = {key: x + x.T if key in ("R", "Pi") else x for key, x in direction.items()}
        step = 1e-7
        ahead, behind = (
            value_of(matrices | {key: matrices[key] + h * x for key, x in direction.items()}, **asked)
            for h in (step, -step)
        )
        terms = [getattr(found, key) * x for key, x in direction.items()]
        size = sum(abs(term).sum() for term in terms)
        assert sum(term.sum() for term in terms) == pytest.approx((ahead - behind) / (2 * step), abs=1e-7 * size)


@pytest.mark.parametrize("name", ["quality factor 1e7", "near threshold", "weak pump"])
@pytest.mark.parametrize("order", [1, 3])
def test_the_error_estimate_covers_the_exact_derivative_of_a_hard_model(name, order):
    x = sympy.Symbol("x", real=True)
    found = cost_of(HARD[name]).gradient(order)
    for key in ("R", "M", "Pi"):
        direction = np.zeros(np.shape(HARD[name][key]), dtype=int)
        direction[0, 1] = 1
        direction = direction if key == "M" else direction + direction.T
        rate = Model(**HARD[name] | {key: np.array(HARD[name][key]) + x * direction}).exact_rates(order).values[-1]
        derivatives = getattr(found, key)
        allowed = np.vdot(found.errors[key], direction)
        assert allowed < 1e-5 * abs(derivatives).max()
        assert abs(np.vdot(derivatives, direction) - float(rate.diff(x).subs(x, 0))) <= allowed


def test_units_change_nothing():
    si = HARD["SI units"]
    units = np.array([1, 1e-15, 1, 1e-19])
    plain = {"R": si["R"] * np.outer(units, units), "M": si["M"] * units, "Pi": si["Pi"] * np.outer(units, units)}
    found, expected = (cost_of(x).gradient(3) for x in (si, plain))
    np.testing.assert_allclose(found.M / units, expected.M, atol=1e-8 * abs(expected.M).max())


@pytest.mark.parametrize("drive", [0, 1])
def test_an_order_past_the_range_of_a_double(drive):
    model = load_model("cavity", kappa=2, drive=drive)
    found = model.gradient(200, parameters=["nbar"])
    ahead, behind = (model.replace(nbar=1 + h).rates(200).values[-1] for h in (1e-7, -1e-7))
    assert isinstance(found.value, mpmath.mpf)
    assert float(found.parameters["nbar"] / ((ahead - behind) / 2e-7)) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "values"),
    [("optomechanics", {"drive": 0.5}), ("cavity", {"nbar": 0, "drive": 1}), ("cascade", {"epsilon": 0.999})],
)
def test_parameters_against_the_exact_derivatives(name, values):
    model = load_model(name, **values)
    found = model.gradient(2)
    assert found.parameters.keys() == model.parameters.keys()
    for parameter, value in model.parameters.items():
        general = load_model(name, symbols=[parameter], **{key: x for key, x in values.items() if key != parameter})
        (symbol,) = general.symbols
        expected = float(general.exact_rates(2).values[1].diff(symbol).subs(symbol, value))
        assert abs(found.parameters[parameter] - expected) <= 4 * found.parameter_errors[parameter] + 1e-300
        assert found.parameters[parameter] == pytest.approx(expected, rel=1e-7, abs=1e-9 * found.value)


NETWORK = """
links = ["s.a_out -> p.through", "p.through -> m.first", "m.first -> s.a_out", "hot.out -> m.second"]
parts.s = { model = "amplifier", epsilon = 0.2 }
parts.p = { model = "phase", angle = 0.4 }
parts.m = { model = "beam_splitter" }
parts.hot = { model = "thermal_input", nbar = 0 }
"""
FILES = {
    "network.toml": NETWORK,
    "diffusion.m": "n = 1; k = 2; T = 3; A = [-k/2 1; -1 -k/2]; D = k*T*eye(2*n); Pi = [1 0; 0 2];",
    "hbar.m": "h = 2; A = [-1 0; 0 -2]; B = sqrt(1.5*h)*[0 1; -1 0]; Pi = eye(2);",
}


@pytest.mark.parametrize("name", FILES)
def test_the_parameters_of_a_network_and_of_a_script(load, name):
    model = load(name, FILES[name])
    found = model.gradient(theta=0.005)
    for parameter, value in model.parameters.items():
        if parameter == "n":
            assert "There is no derivative in n" in " ".join(found.notes)
            continue
        at = [model.replace(**{parameter: value + sympy.Rational(k, 10**5)}).qef(0.005).values[0] for k in range(3)]
        expected = (4 * at[1] - 3 * at[0] - at[2]) / 2e-5
        assert found.parameters[parameter] == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_a_cost_that_does_not_fluctuate_has_a_flat_variance():
    found = PaperCost(Oscillator(np.eye(2), np.eye(2)), np.eye(2)).gradient(2)
    assert (found.value, max(abs(getattr(found, key)).max() for key in NAMES) < 1e-14) == (0, True)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda x: x.gradient(), "either an order"),
        (lambda x: x.gradient(1, theta=0.1), "either an order"),
        (lambda x: x.gradient(theta=1), r"no gradient there.*past the critical θ\*"),
        (lambda x: x.gradient(theta=[0.1, 0.2]), "one number"),
        (lambda x: x.gradient(1, parameters=["kapa"]), "no parameter kapa"),
        (lambda x: x.cost("time-ordered").gradient(1), "has no gradient"),
        (lambda x: x.cost(costs=[1, 1]).gradient(1), "takes one cost"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(load_model("cavity"))
