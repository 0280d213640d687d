"""Verdicts on formulas that are right, right in a special class, or off by a convention."""

import math

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

from qumulant import InputError, LimitError, check_formula, load_model
from qumulant.formula_checks.specimens import HOT, NUMBER, ONE_MODE, PASSIVE, specimens


def variance(model, commutator=1):
    """Theorem 2's rate of the variance. With `commutator` = 0 it is that of commuting variables."""
    A, Pi, P, Theta = model.A, model.Pi, model.P, model.Theta
    T = solve_continuous_lyapunov(A, -(P @ Pi @ P + commutator * Theta @ Pi @ Theta))
    return 4 * np.vdot(Pi, T)


def only(*traits):
    """Make a formula decline the models that lack these traits, and the hot ones."""
    names = {x.model.name for x in specimens(0) if x.traits >= set(traits) and HOT not in x.traits}
    return lambda f: lambda model, *theta: f(model, *theta) if model.name in names else None


@only(ONE_MODE, PASSIVE, NUMBER)
def thermal_cavity(model, theta):
    """Υ from the built-in cavity. The cost is a multiple of a†a + ½, whatever the variables."""
    kappa = -np.trace(model.A)
    unit = 4 * math.sqrt(np.linalg.det(model.Pi @ model.Theta))
    nbar = np.vdot(model.Pi, model.P) / unit - 0.5
    return load_model("cavity", kappa=kappa, nbar=nbar).qef(unit * theta).values


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_right_formula_holds_and_is_not_called_proved(seed):
    found = check_formula(variance, order=2, seed=seed)
    assert (found.holds, found.counterexample, found.models) == (True, None, 50)
    assert "50 models" in str(found)
    assert "no proof" in str(found)


def test_a_formula_without_the_commutator_holds_when_hot(tmp_path):
    found = check_formula(lambda model: variance(model, commutator=0), order=2)
    assert (bool(found), found.classes, found.factor) == (False, (HOT,), None)
    found.counterexample.save(tmp_path / "shown.toml")
    saved = load_model(tmp_path / "shown.toml")
    assert len(saved.A) == 2
    assert (variance(saved), variance(saved, commutator=0)) == pytest.approx((found.expected, found.value))


def test_a_formula_that_assumes_the_canonical_theta():
    def assuming(model):
        J = np.kron([[0, 1], [-1, 0]], np.eye(len(model.A) // 2))
        A = J @ (model.R + model.M.T @ np.kron([[0, 1], [-1, 0]], np.eye(len(model.M) // 2)) @ model.M)
        return np.vdot(model.Pi, solve_continuous_lyapunov(A, -J @ model.M.T @ model.M @ J.T))

    found = check_formula(assuming, order=1)
    assert "have the canonical Θ" in found.classes
    assert "other Θ" in found.counterexample.name


def test_a_formula_for_one_mode():
    found = check_formula(lambda model: np.vdot(model.Pi[:2, :2], model.P[:2, :2]), order=1)
    assert (found.classes, len(found.counterexample.A)) == ((ONE_MODE,), 4)


def test_a_formula_for_passive_systems():
    def with_no_squeezing(model):
        """A passive state commutes with the complex structure i, which the baths' part of M gives."""
        modes = len(model.A) // 2
        rows = np.vstack([model.M[:modes], model.M[len(model.M) // 2 :][:modes]])
        i = np.linalg.solve(rows, np.kron([[0, 1], [-1, 0]], np.eye(modes)) @ rows)
        return np.vdot(model.Pi, model.P + i @ model.P @ i.T) / 2

    assert PASSIVE in check_formula(with_no_squeezing, order=1).classes


def test_a_constant_factor():
    found = check_formula(lambda model: -2 * math.pi * variance(model), order=2)
    assert (found.holds, found.classes, found.theta_scale) == (False, (), None)
    assert found.factor == pytest.approx(-2 * math.pi)


@pytest.mark.parametrize("value", [math.nan, math.inf, 0, 1j])
def test_nonsense_does_not_hold(value):
    found = check_formula(only(ONE_MODE, PASSIVE)(lambda model: value), order=2)
    assert (found.holds, found.classes, found.factor) == (False, (), None)


def test_the_functional_of_a_special_class():
    found = check_formula(thermal_cavity, "qef")
    assert (found.holds, found.models) == (True, 2)


@pytest.mark.parametrize(("factor", "scale"), [(1, 2), (2, 0.5), (-1, -1)])
def test_a_rescaled_theta(factor, scale):
    def rescaled(model, theta):
        value = thermal_cavity(model, scale * theta)
        return None if value is None else factor * value

    found = check_formula(rescaled, "qef")
    assert not found.holds
    assert (found.factor, found.theta_scale) == pytest.approx((factor, scale), rel=1e-5)


def test_a_truncated_series_is_no_rescaling():
    quartic = only(ONE_MODE, PASSIVE)(lambda model, theta: model.cost().series(theta).values)
    found = check_formula(quartic, "qef")
    assert (found.holds, found.factor, found.theta_scale) == (False, None, None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qumulant.AccuracyWarning")
def test_the_classical_twin_gives_the_functional_when_hot():
    found = check_formula(lambda model, theta: model.cost("classical").generating_function(2 * theta).values / 2, "qef")
    assert (found.models, found.classes) == (50, (HOT,))


def test_another_ordering():
    third = only(ONE_MODE)(lambda model: model.rates(3, time_ordered=True).values[2])
    assert check_formula(third, order=3, ordering="time-ordered").holds
    assert not check_formula(third, order=3).holds


def test_every_model_is_saved_whole(tmp_path):
    for model, _ in specimens(0):
        model.save(tmp_path / "model.json")
        saved = load_model(tmp_path / "model.json")
        assert np.allclose(saved.A, model.A, rtol=1e-12, atol=1e-12)
        assert np.array_equal(saved.Pi, model.Pi)


def test_an_error_in_the_formula_names_the_model():
    with pytest.raises(ValueError, match="on a model with 2 modes"):
        check_formula(lambda model: np.vdot(model.Pi, np.eye(2)), order=1)


@pytest.mark.parametrize(
    ("f", "options", "error", "message"),
    [
        (3, {"order": 1}, InputError, "must be a function"),
        (variance, {}, InputError, "give the order"),
        (variance, {"order": 21}, LimitError, "up to order 20"),
        (variance, {"against": "qef", "order": 2}, InputError, "does not apply"),
        (variance, {"against": "tails"}, InputError, "against must be"),
        (lambda model: None, {"order": 1}, InputError, "None for every model"),
        (lambda model: model.P, {"order": 1}, InputError, "one number"),
        (lambda model: "3", {"order": 1}, InputError, "one number"),
    ],
)
def test_bad_input(f, options, error, message):
    with pytest.raises(error, match=message):
        check_formula(f, **options)
