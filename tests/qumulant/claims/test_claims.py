import dataclasses
import functools
import warnings

import numpy as np
import pytest
import sympy
from systems import HARD, case, random_system

import combinat
import numeric
import qumulant
import symbolic
from qumulant import Model, check, load_model
from qumulant.claims import all_claims
from qumulant.claims.declaration import Sides
from qumulant.claims.report import judge
from qumulant.claims.subject import Subject
from qumulant.systems import paper

CLAIMS = {claim.ref: claim for claim in all_claims()}
ERRATA = {"(15)", "(41)", "(49)", "(52)", "(144)", "(191)", "§8 spectral density", "§9 quartic approximation"}


@functools.cache
def example():
    return Subject(load_model("paper"))


@functools.cache
def sides_of(ref):
    with warnings.catch_warnings(action="ignore", category=numeric.AccuracyWarning):
        return CLAIMS[ref].compute(example())


@pytest.mark.parametrize("ref", CLAIMS)
def test_each_claim_has_its_verdict_and_can_lose_it(ref):
    claim, sides = CLAIMS[ref], sides_of(ref)
    assert judge(claim, sides).verdict == ("erratum" if ref in ERRATA else "holds")
    assert bool(claim.misprint) == (sides.printed is not None) == (ref in ERRATA)

    right = np.array(sides.right, dtype=object if sides.tolerance is None else complex)
    if sides.at_most:
        wrong = [right - 0.9 * abs(right) if (right.real > 0).all() else right - 9 * abs(right)]
    elif ref.startswith("Table"):
        wrong = [right[::-1]]
    elif sides.tolerance is None:
        wrong = [-right, right + right]
    else:
        wrong = [-right, right * (1.2 if "Monte Carlo" in claim.kind else 1.02)]
    for value in wrong:
        assert judge(claim, dataclasses.replace(sides, right=value)).verdict == "fails"


def test_the_claims_cover_the_paper():
    assert len(CLAIMS) == len(all_claims())
    wanted = [f"{kind} {k}" for kind in ("Theorem", "Lemma") for k in range(1, 7)] + ["Table 1", "Table 2", "(133)"]
    assert {*wanted, *(f"§9 {name}" for name in paper.PRINTED)} <= CLAIMS.keys()
    packages = {"combinat": combinat, "numeric": numeric, "qumulant": qumulant, "symbolic": symbolic}
    for package, first, *rest in (name.split(".") for claim in CLAIMS.values() for name in claim.uses):
        assert first in packages[package].__all__
        assert functools.reduce(getattr, [first, *rest], packages[package])


def transposed(function):
    return lambda *arguments, **options: np.swapaxes(function(*arguments, **options), -1, -2)


def scaled(factor):
    return lambda function: lambda *arguments, **options: factor * function(*arguments, **options)


@pytest.mark.parametrize(
    ("owner", "name", "fault", "refs"),
    [
        (numeric, "commutator", transposed, ["(47)", "(91)"]),
        (numeric, "transient_covariance", transposed, ["(48)", "(49)"]),
        (numeric, "gramian", scaled(2), ["(25)", "(28)", "Lemma 1", "(42)"]),
        (numeric, "modified_covariance", transposed, ["(76)"]),
        (numeric, "cost_variance", scaled(0.5), ["Theorem 2"]),
        (numeric, "classical_covariance", scaled(-1), ["Lemma 3", "(175)"]),
        (numeric, "classical_variance", scaled(2), ["(190)"]),
        (numeric, "covariance_norm", scaled(2), ["(149)", "(165)"]),
        (numeric, "cyclic_integral", scaled(-1), ["Lemma 6"]),
        (numeric.Oscillator, "spectral_density", transposed, ["(143)", "§8 spectral density"]),
        (numeric.TimeGrid, "memory", scaled(-1), ["(77)"]),
        (symbolic.ThermalState, "covariance", transposed, ["Lemma 5", "(120)"]),
        (symbolic.dynamics, "commutator_matrix", transposed, ["Lemma 4"]),
        (symbolic.dynamics, "symplectic_form", scaled(-1), ["(13)", "(17)", "(18)"]),
        (combinat, "delta_table", lambda f: lambda *a, **k: np.sort(f(*a, **k)), ["(115)", "Theorem 3"]),
        (symbolic.states, "delta_table", lambda f: lambda r: np.sort(f(r)), ["(139)"]),
        (symbolic.moments, "delta_table", lambda f: lambda r: np.sort(f(r)), ["(133)"]),
    ],
)
def test_a_fault_in_a_formula_changes_its_verdict(monkeypatch, owner, name, fault, refs):
    monkeypatch.setattr(owner, name, fault(getattr(owner, name)))
    report = check(refs=refs)
    assert {finding.ref: finding.verdict for finding in report.claims} == dict.fromkeys(refs, "fails")
    assert not report.passed


def test_theorem_1_needs_its_memory_term():
    sides = sides_of("(77)")
    assert sides.tolerance <= 1e-5
    assert float(sides.remark.split()[-1].rstrip(".")) > 1e-3


def test_an_erratum_needs_the_printed_form_to_fail_and_the_correction_to_hold():
    verdicts = [
        judge(CLAIMS["(191)"], Sides(1, right, 1e-9, printed=p)).verdict for right, p in [(1, 2), (1, 1), (2, 1)]
    ]
    assert verdicts == ["erratum", "holds", "fails"]


@pytest.mark.parametrize(
    "sides",
    [Sides(np.nan, np.nan, 1), Sides(1, np.nan, 1, at_most=True), Sides([], []), Sides([1, 1], [1]), Sides(0, 1, 0.5)],
)
def test_what_cannot_be_compared_fails(sides):
    assert judge(CLAIMS["(14)"], sides).verdict == "fails"


def test_the_printed_rates_are_within_their_rounding_and_no_further():
    sides = sides_of("§9 mean rate")
    assert sides.left - sides.size < 74.856 < 74.930 < sides.left + sides.size < 75
    assert "69.6784" in sides_of("§9 all at once").remark


def test_claims_are_picked_by_reference():
    def picked(ref):
        return [finding.ref for finding in check(refs=ref).claims]

    assert picked("theorem 2") == picked("95") == picked("(95)") == ["Theorem 2"]
    assert picked("Section 8") == [ref for ref in CLAIMS if ref.startswith("§8")]
    with pytest.raises(qumulant.InputError, match="no claim has the reference"):
        check(refs="Theorem 9")


def indefinite():
    oscillator, Pi = random_system(1, modes=1)
    return {"A": oscillator.A * 1e6, "B": oscillator.B * 1e-8, "Pi": Pi}


MODELS = {
    "hot": load_model("cavity", nbar=1e8, kappa=1e6, detuning=3e9).matrices,
    "vacuum": case("vacuum-cavity"),
    "thermal": case("thermal-cavity") | {"R": np.zeros((2, 2))},
    "indefinite": indefinite(),
    **HARD,
}


@pytest.mark.parametrize(
    "name", [name if name == "vacuum" else pytest.param(name, marks=pytest.mark.slow) for name in MODELS]
)
def test_the_general_claims_hold_on_other_models(name):
    report = check(Model(**MODELS[name]))
    assert report.passed, str(report)
    assert {finding.ref for finding in report.claims} | report.skipped.keys() == {
        r for r, c in CLAIMS.items() if c.general
    }
    assert bool(report.skipped) == (name == "indefinite")


def test_what_cannot_be_tried_is_named():
    report = check(Model(**indefinite()), ["Theorem 5", "(14)"])
    assert [finding.ref for finding in report.claims] == ["(14)"]
    assert "Not tried: Theorem 5. Theorems 5 and 6 need a positive semi-definite Pi" in report.markdown()
    with pytest.raises(qumulant.LimitError, match="12 modes"):
        check(Model(R=np.eye(26), M=np.eye(26), Pi=np.eye(26)))
    with pytest.raises(qumulant.InputError, match="symbols"):
        check(load_model("cavity", nbar=sympy.Symbol("n", positive=True)))


@pytest.mark.parametrize("Pi", [np.zeros((2, 2)), [[0, 1], [1, 0]]], ids=["zero", "qp"])
def test_claims_hold_where_both_sides_are_exactly_zero(Pi):
    report = check(Model(R=np.zeros((2, 2)), M=np.eye(2), Pi=Pi), ["(190)", "(191)", "(96)", "(109)", "Theorem 2"])
    assert report.passed, str(report)
