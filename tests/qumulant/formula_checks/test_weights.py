"""Verdicts on tables of weights, and the models that show a difference."""

import json
import math
from fractions import Fraction
from functools import reduce
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.integrate import quad_vec

from combinat import delta_table, pattern_at, trace_class
from numeric.support import graded_mesh
from qumulant import InputError, LimitError, check_weights, load_model
from qumulant.formula_checks.specimens import HOT, specimens
from qumulant.formula_checks.weights import _weighted_words


def by_quadrature(model, weights):
    """(146) as a referee would write it."""
    r = len(weights).bit_length() + 1
    Omega = model.oscillator.Omega

    def integrand(frequency):
        G = np.linalg.solve(1j * frequency * np.eye(len(model.A)) - model.A, model.B)
        letters = {"0": model.Pi @ G @ Omega @ G.conj().T, "1": model.Pi @ G @ Omega.T @ G.conj().T}
        words = ([letters[bit] for bit in f"0{pattern_at(r, k)}1"] for k in range(len(weights)))
        return sum(weight * np.trace(reduce(np.matmul, word)) for weight, word in zip(weights, words, strict=True))

    return 2 ** (r - 2) / math.pi * quad_vec(integrand, -np.inf, np.inf, epsrel=1e-10)[0]


def counted(gamma):
    orders = permutations(range(len(gamma) + 1))
    return sum(all((p[k] > p[k + 1]) == (bit == "1") for k, bit in enumerate(gamma)) for p in orders)


def test_equivalent_weights_give_the_same_rate():
    assert check_weights([2, 2, 2, 0]).verdict == "equivalent"
    model = specimens(0)[20].model
    assert by_quadrature(model, [2, 2, 2, 0]) == pytest.approx(model.rates(4).values[3], rel=1e-8)


def test_weights_that_fool_the_cavity_get_a_counterexample():
    cavity = load_model("cavity")
    assert by_quadrature(cavity, [1, 3, 1, 1]) == pytest.approx(520, rel=1e-8)
    found = check_weights([1, 3, 1, 1])
    assert (found.verdict, found.word_class) == ("differs", (("01",), 3, 2))
    assert found.value == pytest.approx(by_quadrature(found.counterexample, [1, 3, 1, 1]), rel=1e-8)
    assert found.expected == pytest.approx(by_quadrature(found.counterexample, [1, 2, 2, 1]), rel=1e-8)
    assert abs(found.gap) > 0.01 * found.expected


def test_a_difference_that_is_only_imaginary_is_shown():
    weights = list(delta_table(6))
    weights[0b0101] += 1
    weights[0b0110] -= 1
    found = check_weights(weights)
    assert abs(found.gap.imag) > 1e6 * abs(found.gap.real)
    assert found.value.imag == pytest.approx(by_quadrature(found.counterexample, weights).imag, rel=1e-4)


def test_a_tiny_difference_is_still_one():
    found = check_weights([1, 2 + Fraction(1, 10**30), 2, 1])
    assert found.gap == pytest.approx(check_weights([1, 3, 2, 1]).gap * 1e-30, rel=1e-9, abs=0)


@pytest.mark.parametrize("r", [6, pytest.param(8, marks=pytest.mark.slow)])
def test_the_models_separate_every_sum_of_classes(r):
    classes = sorted({trace_class(pattern_at(r, k)) for k in range(2 ** (r - 2))})
    rows = []
    for model in (x.model for x in specimens(0) if HOT not in x.traits):
        mesh = graded_mesh(model.oscillator.poles).bisect()
        row = np.array([_weighted_words(model, {gamma: 1}, mesh)[0] for gamma in classes])
        rows += [row.real / abs(row).max(), row.imag / abs(row).max()]
    assert np.linalg.matrix_rank(rows, tol=1e-9) == len(classes)


def test_a_function_is_tried_over_orders():
    found = check_weights(counted, range(2, 8))
    assert (found.verdict, found.r) == ("equal", 7)
    assert "no proof" in found.notes[0]
    found = check_weights(lambda gamma: math.comb(len(gamma), gamma.count("1")))
    assert (found.verdict, found.r, found.first) == ("differs", 5, (("010",), 3, 5))


def test_an_order_that_is_only_equivalent_does_not_hide_a_later_one():
    tables = {"": 1, "0": 2, "1": 0}
    assert check_weights(tables.get, [2, 3]).verdict == "equivalent"
    found = check_weights(lambda gamma: tables.get(gamma, 1))
    assert (found.verdict, found.r, found.first.patterns) == ("differs", 4, ("0",))


def test_any_exact_number_is_a_weight():
    root = sympy.sqrt(2)
    assert check_weights([np.int64(1), 2.0, (1 + root) ** 2 - 1 - 2 * root, Fraction(1)]).verdict == "equal"
    assert "Every rate is 1/2 times" in check_weights([0.5, 1, 1, 0.5]).notes[1]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1, 2, 2],), InputError, "2 weights, one for each γ; got 3"),
        (([],), InputError, "no weights"),
        (("1221",), InputError, "list of numbers"),
        (([1, 2.0000000000000004, 2, 1],), InputError, "'01' is 2.0000000000000004"),
        (([math.nan],), InputError, "nan"),
        (([sympy.Symbol("x")],), InputError, "integer or a Fraction"),
        (([10**400],), LimitError, "100 digits"),
        ((counted, 15), LimitError, "up to r = 14"),
        ((counted, []), InputError, "empty"),
    ],
)
def test_bad_weights(arguments, error, message):
    with pytest.raises(error, match=message):
        check_weights(*arguments)


@pytest.mark.parametrize(
    ("weights", "verdict", "status"),
    [("1,2,2,1", "equal", 0), ("[1/2, 2, 2, 1.5]", "equivalent", 0), ("1 3 1 1", "differs", 1)],
)
def test_the_command(run, weights, verdict, status):
    Path("weights.txt").write_text(f"# mine\n{weights}\n")
    for source in (weights, "weights.txt"):
        outcome = run("formula", 4, "--try", source, "--json")
        assert (json.loads(outcome.out)["verdict"], outcome.status) == (verdict, status)


def test_the_command_reads_what_delta_writes(run):
    run("delta", 7, "--out", "delta.csv")
    assert run("formula", 7, "--try", "delta.csv", "--json").json["verdict"] == "equal"


def test_the_command_saves_its_counterexample(run):
    outcome = run("formula", 4, "--try", "1,3,1,1", "--save", "shown.toml", "--json")
    found = json.loads(outcome.out)["counterexample"]
    assert by_quadrature(load_model("shown.toml"), [1, 3, 1, 1]) == pytest.approx(found["value"], rel=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--try 1,2,2", "4 weights"),
        ("--try 1,,2,1", "not a finite real number"),
        ("--try missing.txt", "neither a file nor a list"),
        ("--try 1,2,2,1 --merge", "--merge does not apply"),
        ("--save a.toml", "--save needs --try"),
    ],
)
def test_bad_commands(run, options, message):
    outcome = run("formula", 4, *options.split())
    assert outcome.status == 2
    assert message in outcome.err
