"""Matrices and systems as other libraries hold them."""

import mpmath
import numpy as np
import pytest
import scipy.signal
import scipy.sparse
import sympy

import numeric
import symbolic
from qumulant import InputError, Model, check, figures, load_model, sweep

ONE, R = np.eye(2), np.array([[0, 0.5], [0.5, 0]])
A, B = np.diag([-0.5, -1.5]), np.array([[0, 1], [-1, 0]])


class Qobj:
    """QuTiP's is tried in a slow test."""


@pytest.mark.parametrize(
    "kind",
    [
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
        np.float32,
        np.float16,
        np.longdouble,
        np.ma.array,
        sympy.Matrix,
        lambda x: mpmath.matrix(x.tolist()),
        lambda x: tuple(map(tuple, x)),
        list,
    ],
)
def test_matrices_of_other_types(kind):
    model = Model(R=kind(R), M=kind(ONE), Pi=kind(ONE))
    assert model.exact_rates(1).values == (sympy.Rational(4, 3),)
    assert numeric.cumulant_rates(numeric.Oscillator(kind(R), kind(ONE)), kind(ONE), 1).values[0] == pytest.approx(
        4 / 3
    )
    assert sympy.diag(-1, -3) / 2 == symbolic.ExactOscillator(kind(R), kind(ONE)).A


def test_single_precision_need_be_symmetric_only_to_that_precision():
    off = np.float32([[0, 0.5], [np.nextafter(np.float32(0.5), 1), 0]])
    model = Model(R=off, M=ONE, Pi=ONE)
    assert [model.rates(1).values[0], float(model.exact_rates(1).values[0])] == pytest.approx([4 / 3] * 2, rel=1e-6)
    with pytest.raises(InputError, match="symmetric"):
        Model(R=np.float32([[0, 0.5], [0.5001, 0]]), M=ONE, Pi=ONE)


def test_a_state_space_has_the_squared_output_as_its_cost():
    system = scipy.signal.StateSpace(A, B, [[2, 0]], [[0, 0]])
    model = load_model(system)
    assert (model.exact_rates(1).values, "Π = CᵀC" in model.notes[0]) == ((4,), True)
    assert load_model(system, Pi=ONE).notes == ()
    with pytest.raises(InputError, match="discrete time"):
        load_model(system.to_discrete(0.1))


@pytest.mark.slow
def test_the_objects_of_python_control_and_qutip():
    import control
    import qutip

    assert load_model(control.ss(A, B, [[2, 0]], 0)).exact_rates(1).values == (4,)
    with pytest.raises(InputError, match="from_operators"):
        Model(R=qutip.num(2), M=ONE, Pi=ONE)
    with pytest.raises(InputError, match="ladder_operators"):
        Model.from_operators(symbolic.ladder_operators("a"), qutip.num(2), [qutip.destroy(2)], qutip.num(2))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Model(R=Qobj(), M=ONE, Pi=ONE), "R is a Qobj.*from_operators"),
        (lambda: Model(R=[ONE, np.eye(2, 3)], M=ONE, Pi=ONE), "R must hold only numbers, in rows of equal length"),
        (lambda: Model(R={"a": 1}, M=ONE, Pi=ONE), "got a dict"),
        (lambda: Model(R=object(), M=ONE, Pi=ONE), "got a object"),
        (lambda: Model(R=[[None, 0], [0, 1]], M=ONE, Pi=ONE), "got a NoneType"),
        (lambda: Model(R=np.ma.array(ONE, mask=ONE), M=ONE, Pi=ONE), "masked"),
        (lambda: Model(R=scipy.sparse.eye_array(10**6), M=ONE, Pi=ONE), "limited to"),
        (lambda: load_model(scipy.signal.TransferFunction([1], [1, 1])), "type TransferFunction"),
        (lambda: load_model(ONE), "type ndarray"),
        (lambda: numeric.cumulant_rates(load_model("paper"), ONE, 2), "got Model. Give model.oscillator"),
        (lambda: symbolic.exact_rates(load_model("paper"), ONE, 2), "type Model"),
        (lambda: load_model("paper").tails(1, pair="paper"), "type str"),
        (lambda: load_model("paper").save(3), "type int"),
        (lambda: check("cavity"), "type str"),
        (lambda: figures.qef_curve("cavity"), "type str"),
        (lambda: sweep("cavity", [1], order=1), "grid is of the type list"),
        (lambda: sweep("cavity", {"nbar": [1]}, order=1, executor=2), "executor is of the type int"),
        (lambda: sweep(lambda x: ONE, {"x": [1]}, order=1), "type ndarray"),
    ],
)
def test_any_other_type_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
