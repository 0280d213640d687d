from math import factorial

import pytest
import sympy

import symbolic
from symbolic import ExactOscillator, ThermalState

epsilon, n, m = sympy.symbols("epsilon n m", positive=True)
x, y, z = sympy.symbols("x y z", real=True)
STATES = {
    "one mode": (ThermalState([n], [[1, epsilon], [0, 1]], [x, y, z]), [[x, y], [y, z]]),
    "two modes": (ThermalState([n, m], symbols=[x]), [[2, x, 1, 3], [x, -1, 0, 2], [1, 0, 1, -2], [3, 2, -2, 5]]),
}


@pytest.mark.parametrize("name", STATES)
def test_the_operator_algebra_gives_the_delta_formula(name):
    state, Pi = STATES[name]
    cumulants = state.cumulants(Pi, 5)
    assert cumulants[1:] == [state.delta_formula(Pi, r) for r in range(2, 6)]
    for r in (4, 5):  # equal weights with the same sum do not do
        assert cumulants[r - 1] != (2 * factorial(r - 1) * sum(state.word_traces(Pi, r))).expand()


def test_a_thermal_state_gives_the_geometric_distribution():
    generating = x / 2 - sympy.log(1 - n * (sympy.exp(x) - 1))
    expected = [generating.diff(x, r).subs(x, 0).expand() for r in range(1, 6)]
    assert ThermalState([n]).cumulants(sympy.eye(2) / 2, 5) == expected


def test_the_generator_gives_equation_13_and_the_heating_of_a_cavity():
    oscillator = ExactOscillator([[x, y], [y, z]], sympy.Matrix(4, 2, sympy.symbols("m:8")), [[0, n], [-n, 0]])
    assert symbolic.drift_and_dispersion(oscillator) == (oscillator.A, oscillator.B)
    cavity = ExactOscillator([[x, 0], [0, x]], sympy.eye(2))
    algebra = symbolic.CCRAlgebra(cavity.Theta, [x])
    energy = algebra.X @ algebra.X
    assert symbolic.generator(cavity, energy) == (energy - 1) * -2
