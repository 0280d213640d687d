"""Each quick way to a moment, against a plain one."""

import mpmath
import numpy as np
import pytest
import scipy.linalg

from numeric.forms.blocks import blocks
from numeric.forms.elimination import eliminate
from numeric.forms.exponential import Exponential, log_moments
from numeric.forms.paths import Paths
from numeric.forms.weighted import WeightedForms
from numeric.kernels.inversion import Line
from qumulant import load_model


def complex_normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def forms(count, h, coupling=1.0):
    """Indefinite, and of norm 1."""
    W = complex_normal(count, 2 * h, 2 * h)
    W = W + W.conj().mT
    blocks(W).pm[:] *= coupling
    blocks(W).mp[:] *= coupling
    return W / np.linalg.norm(W, axis=(1, 2), keepdims=True)


@pytest.mark.parametrize("order", [3, 11, 12, 30])
@pytest.mark.parametrize("norm", [1e-30, 0.99])
def test_elimination_has_the_branch_and_the_digits_of_the_eigenvalues(order, norm):
    N = complex_normal(3, order, order) + 3j * np.eye(order) * order**0.5  # so that the phases add up past π
    N[0] = 0
    N[0, :2, :2] = [[0.9, 0.3], [0.3, 0.1]]  # for which LAPACK exchanges rows
    N *= norm / np.linalg.norm(N, 2, axis=(1, 2), keepdims=True)
    inverse, logarithms = eliminate(N)
    expected = [complex(sum(mpmath.log1p(-x) for x in row)) for row in np.linalg.eigvals(N)]
    np.testing.assert_allclose(logarithms, expected, rtol=1e-11)
    np.testing.assert_allclose(inverse, np.linalg.inv(np.eye(order) - N), atol=1e-11)


def test_a_blow_up_spoils_no_other_matrix():
    N = np.array([x * np.eye(20) for x in (0.5, 1, 2, np.nan)], dtype=complex)
    with np.errstate(all="ignore"):
        _, logarithms = eliminate(N)
    np.testing.assert_allclose(logarithms, [20 * np.log(0.5), np.nan, np.nan, np.nan], rtol=1e-13)


@pytest.mark.parametrize("coupling", [1, 1e-40])
def test_horners_rule_keeps_a_faint_coupling(coupling):
    W, x = forms(2, 9, coupling), np.array([0.2, 1.5])
    few, many = (Exponential(W, uses).flow(x) for uses in (1, 100))
    np.testing.assert_allclose(few.g, many.g, rtol=1e-12)
    np.testing.assert_allclose(few.Z, many.Z, atol=1e-13 * coupling)


@pytest.mark.parametrize("coupling", [1, 1e-40])
def test_weak_forms_against_their_doubling(coupling):
    W = forms(3, 4, coupling) * np.array([1e-9, 0.015, 0.5])[:, None, None]
    weights, x = np.array([1e6, -2, 1]), np.array([0.5, 0.6 + 0.8j])
    found = WeightedForms(weights, W).log_moments(x)
    np.testing.assert_allclose(found, weights[:, None] * np.array(log_moments(W, x)), rtol=1e-12)


@pytest.mark.parametrize("places", [[0], [0, 1, 2], [0, 5, 6, 37, 1000]])
def test_a_line_against_a_doubling_at_each_point(places):
    W = forms(3, 5) * np.array([1e-6, 0.3, 1])[:, None, None]
    line = Line(0.9 + 0.4j, 0.3j, np.array(places), np.array([-0.4, -0.1, 0.1, 0.4]))
    x, weights = line.points.ravel(), np.array([2.0, -1, 1])
    expected = weights @ log_moments(W, x).values
    np.testing.assert_allclose(WeightedForms(weights, W).on_line(line).ravel(), expected, rtol=1e-10)
    paths = Paths.of(W[2:], complex_normal(1, 10), np.array([0.7]))
    np.testing.assert_allclose(paths.on_line(line).ravel(), paths.log_moments(x).values[0], rtol=1e-9)


@pytest.mark.parametrize("name", ["paper", "cascade"])
def test_many_propagators_at_once(name):
    oscillator, times = load_model(name).oscillator, np.linspace(0, 5, 300)
    expected = scipy.linalg.expm(times[:, None, None] * oscillator.A)
    np.testing.assert_allclose(oscillator.propagator(times), expected, atol=1e-12)
