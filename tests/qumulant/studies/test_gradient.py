"""Derivatives in parameters, where differences go wrong most easily."""

import math

import pytest

from qumulant import AccuracyWarning, load_model
from qumulant.studies.differences import one_sided

THERMAL = "k=1; nb=0; A=-k/2*eye(2); D=k*(nb+.5)*eye(2); Pi=eye(2)/2;"
ROOT = "s=1; A=-eye(2)/2; B=s*sqrt(1/2)*eye(2); Pi=eye(2); Theta=[0 1;-1 0]/2;"
PUMPED = """
modes = "a"
hamiltonian = "(0.3 + d)*dagger(a)*a + 0.15j*(exp(1j*phi)*dagger(a)**2 - exp(-1j*phi)*a**2) + 0.5j*(dagger(a) - a)"
observable = "dagger(a)*a"
parameters = { d = 0, phi = 0.7 }
channels.out = "sqrt(2)*a"
"""


def assert_covers(found, name, expected, rel):
    assert abs(found.parameters[name] - expected) <= found.parameter_errors[name] <= rel * abs(expected)


def exact_derivative(source, name, order, **values):
    general = load_model(source, symbols=[name], **{key: x for key, x in values.items() if key != name})
    (symbol,) = general.symbols
    at = load_model(source, **values).parameters[name]
    return float(general.exact_rates(order).values[-1].diff(symbol).subs(symbol, at))


@pytest.mark.parametrize(
    ("text", "name", "order", "expected"),
    [(THERMAL, "nb", 1, 1), (THERMAL, "nb", 2, 2), (ROOT, "s", 1, 2), (ROOT, "s", 2, 8)],
)
def test_a_mended_model_is_no_neighbour(load, text, name, order, expected):
    found = load("vacuum.m", text).gradient(order)
    assert_covers(found, name, expected, 1e-7)
    assert found.parameters.get("k", 0) == 0


@pytest.mark.parametrize(
    ("matrices", "reason"),
    [
        ("R=[0 1;1 0]*(0.2+abs(d))/2; M=eye(2);", "the slope is -.* below it and .* above it"),
        ("R=[0 1;1 0]*0.1; M=[1 0; 0 sqrt(abs(d)); 0 1; sqrt(abs(d)) 0];", "the slope is -.* below it"),
    ],
)
def test_a_kink_has_no_derivative(load, matrices, reason):
    with pytest.warns(AccuracyWarning, match=f"no derivative in d: .*{reason}"):
        assert not load("kink.m", f"d=0; Pi=eye(2); {matrices}").gradient(1).parameters


@pytest.mark.parametrize(
    ("name", "value"), [("d", 5e-17), ("d", 1e-13), ("d", 1e-200), ("phi", 1e-17), ("phi", 1e4), ("phi", 6283185.3)]
)
def test_the_size_of_a_parameter_does_not_set_its_step(load, name, value):
    model = load("pumped.toml", PUMPED)
    near = math.atan2(math.sin(value), math.cos(value))
    ahead, behind = (model.replace(**{name: near + h}).rates(2).values[-1] for h in (1e-5, -1e-5))
    found = model.replace(**{name: value}).gradient(2, parameters=[name])
    assert found.parameters[name] == pytest.approx((ahead - behind) / 2e-5, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "order", "values"),
    [
        ("gamma", 1, {"gamma": 0, "g": 1e-4}),
        ("nbar", 2, {"nbar": 1e-30}),
        ("detuning", 1, {"gamma": 1e-8, "g": 1e-4}),
        ("detuning", 2, {"gamma": 1e-8, "g": 1e-4}),
        ("detuning", 2, {"gamma": 1e-6, "g": 1e-3}),
    ],
)
def test_a_high_quality_factor_and_the_end_of_a_range(name, order, values):
    found = load_model("optomechanics", **values).gradient(order, parameters=[name])
    assert_covers(found, name, exact_derivative("optomechanics", name, order, **values), 1e-5)


def test_a_jump_has_no_slope():
    assert one_sided(lambda _: (1.0, 1e-16), 0, 0.01) is None


def test_a_script_that_loses_digits_gets_an_alarm(load):
    """The step in d is lost in the sum, long before the differences could converge."""
    model = load("lost.m", "d=0.1; e=(d+1e9)-1e9; R=[0 e;e 0]/2; M=eye(2); Pi=eye(2);")
    with pytest.warns(AccuracyWarning, match="derivative in d has a relative error"):
        assert_covers(model.gradient(1), "d", 0.05 / 0.9975**2, 1e-3)  # of 1/(1 − d²/4)


def test_the_notes_say_which_coupling_is_meant(load):
    assert "made-up M" in str(load("vacuum.m", THERMAL).gradient(1))
    assert "rows of ∂/∂M are all q fields, then all p fields" in str(load_model("cavity").gradient(1))
