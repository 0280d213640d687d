import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from systems import HARD, J2, build, case, hard_model, random_system

import numeric
from numeric import AccuracyWarning, InputError, Oscillator

I2 = np.eye(2)


@pytest.mark.parametrize("seed", range(4))
def test_the_matrices_solve_their_equations(seed):
    oscillator, Pi = random_system(seed)
    A, B, P, Theta = oscillator.A, oscillator.B, oscillator.P, oscillator.Theta
    terms = numeric.quartic_terms(oscillator, Pi)
    for solution, drift, source in [(P, A, B @ B.T), (terms.T, A, P @ Pi @ P + Theta @ Pi @ Theta), (terms.Q, A.T, Pi)]:
        assert abs(drift @ solution + solution @ drift.T + source).max() < 1e-13 * abs(solution).max() * abs(A).max()
    assert abs(oscillator.realizability_residual()).max() < 1e-14


def test_the_density_is_the_fourier_transform_of_the_covariance():
    oscillator, _ = build(case("paper"))
    transform = scipy.integrate.quad_vec(lambda t: oscillator.covariance(t) * np.exp(-1.7j * t), -70, 70, points=[0])[0]
    np.testing.assert_allclose(oscillator.spectral_density(1.7), transform, atol=1e-9)
    np.testing.assert_allclose(oscillator.spectral_density(1.7, 1), oscillator.spectral_density(-1.7).T, atol=1e-13)


@pytest.mark.parametrize("name", HARD)
def test_theta_is_recovered_from_the_state_space(name):
    oscillator, _ = build(HARD[name])
    sizes = np.sqrt(np.outer(*[oscillator.P.diagonal()] * 2))
    for Theta in (None, oscillator.Theta):
        again = Oscillator.from_state_space(oscillator.A, oscillator.B, Theta)
        assert (abs(again.Theta - oscillator.Theta) < 1e-8 * sizes).all()


@pytest.mark.parametrize("seed", [70, 94, 526, 1114, 1162])
def test_the_energy_and_the_coupling_are_recovered_in_mixed_units(seed):
    given, _ = build(hard_model(seed))
    again, units = Oscillator.from_state_space(given.A, given.B), np.sqrt(given.P.diagonal())
    np.testing.assert_allclose(again.M * units, given.M * units, atol=1e-9)
    np.testing.assert_allclose(again.R * np.outer(units, units), given.R * np.outer(units, units), atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(3), np.eye(3)), "even order"),
        ((I2, np.ones((3, 2))), "even number m"),
        ((I2, np.ones((2, 4))), "2 columns"),
        (([[1, 2], [3]], I2), "equal length"),
        (([[1, np.nan], [0, 1]], I2), "row 1, column 2"),
        ((I2, 1j * I2), "must be real"),
        (([[1, 1e-6], [0, 1]], I2), "symmetric"),
        ((I2, I2, 0 * I2), "singular"),
        ((I2, I2, I2), "antisymmetric"),
        (([[0, 2], [2, 0]], I2), "not Hurwitz"),
        ((I2, 0 * I2), "zero to rounding"),
        (([["1", "0"], ["0", "1"]], I2), "only numbers"),
    ],
)
def test_bad_matrices_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Oscillator(*arguments)


def test_asymmetry_at_rounding_level_is_accepted():
    assert Oscillator([[1, 0.3], [0.1 + 0.2, 1]], I2).R[0, 1] == pytest.approx(0.3)


def test_an_unrealizable_state_space_is_refused():
    with pytest.raises(InputError, match="not physically realizable"):
        Oscillator.from_state_space(1e7 * J2 - I2, 0.9 * J2, J2 / 2)
    with pytest.warns(AccuracyWarning, match="Theta differs by 0.002"):  # which the fast rotation does not hide
        assert not Oscillator.from_state_space(1e7 * J2 - I2, 1.001 * J2, J2 / 2).has_channels
    with pytest.raises(InputError, match="singular"):
        Oscillator.from_state_space(-I2, [[1, 0], [1, 0]])
