import dataclasses
import functools
import inspect
import io
import sys
import warnings

import numpy as np
import pytest
import sympy
from sympy.functions.combinatorial.numbers import stirling
from systems import HARD, case, random_system

import combinat
import numeric
import qumulant
import symbolic
from qumulant import Model, check, figures, load_model
from qumulant.claims import all_claims
from qumulant.claims.checking import judge
from qumulant.claims.example import example_numbers
from qumulant.claims.sides import Sides
from qumulant.claims.subject import Subject
from qumulant.claims.written import Factor, readings
from qumulant.model import paper

CLAIMS = {claim.ref: claim for claim in all_claims(with_own=True)}
MISPRINTS = ["(15)", "(41)", "(49)", "(52)", "(144)", "§8 spectral density"]
GRADES = dict.fromkeys(MISPRINTS, "misprint") | {"(191)": "result"}
PACKAGES = {"combinat": combinat, "numeric": numeric, "qumulant": qumulant, "symbolic": symbolic}


@functools.cache
def example():
    return Subject(load_model("paper"))


@functools.cache
def sides_of(ref):
    with warnings.catch_warnings(action="ignore", category=numeric.AccuracyWarning):
        return CLAIMS[ref].sides(example())


def wrong_values(claim, sides):
    right = np.array(sides.right, dtype=object if sides.tolerance is None else complex)
    if sides.at_most and sides.tight:
        return [right - 0.02 * abs(right), right + 0.02 * abs(right)]
    if sides.at_most:
        return [right - 0.99 * abs(right) if (right.real > 0).all() else right - 99 * abs(right)]
    if isinstance(right.flat[0], str):
        return [right[..., ::-1]]
    if sides.tolerance is None:
        return [-right, right + right]
    return [-right, right * (1.2 if "Monte Carlo" in claim.kind else 1.02)]


@pytest.mark.parametrize("ref", CLAIMS)
def test_each_claim_has_its_verdict_and_each_of_its_cases_can_lose_it(ref):
    claim, cases = CLAIMS[ref], sides_of(ref)
    finding = judge(claim, cases)
    assert (finding.verdict, finding.grade) == ("erratum" if ref in GRADES else "holds", GRADES.get(ref))
    assert bool(claim.misprint) == (cases[0].printed is not None) == (ref in GRADES)
    assert bool(finding.reading) == (ref in ("(15)", "(41)"))
    assert any(sides.tight for sides in cases) == any(sides.at_most for sides in cases)
    for sides in cases:
        for value in wrong_values(claim, sides):
            assert judge(claim, [dataclasses.replace(sides, right=value)]).verdict == "fails"


@pytest.mark.slow
@pytest.mark.parametrize("ref", [ref for ref, claim in CLAIMS.items() if claim.uses])
def test_a_claim_calls_what_it_says_that_it_uses(ref):
    called = set()
    example_numbers.cache_clear()
    sys.setprofile(lambda frame, event, _: called.add(frame.f_code))
    try:
        with warnings.catch_warnings(action="ignore", category=numeric.AccuracyWarning):
            CLAIMS[ref].sides(Subject(load_model("paper")))
    finally:
        sys.setprofile(None)
    for name in CLAIMS[ref].uses:
        package, *path = name.split(".")
        used = functools.reduce(getattr, path, PACKAGES[package])
        function = used.__init__ if isinstance(used, type) else getattr(used, "fget", used)
        assert inspect.unwrap(function).__code__ in called, name


def test_the_claims_cover_the_paper():
    assert len(CLAIMS) == len(all_claims()) + 1
    wanted = [f"{kind} {k}" for kind in ("Theorem", "Lemma") for k in range(1, 7)] + ["Table 1", "Table 2", "(133)"]
    wanted += ["Figure 1", "Figure 2", "Figure 3"]
    assert {*wanted, *(f"§9 {name}" for name in paper.PRINTED)} <= CLAIMS.keys()
    for package, first, *rest in (name.split(".") for claim in CLAIMS.values() for name in claim.uses):
        assert first in PACKAGES[package].__all__
        assert functools.reduce(getattr, [first, *rest], PACKAGES[package])


def test_a_fault_in_a_formula_changes_its_verdict(monkeypatch):
    """test_planted_faults.py has the subtle ones."""
    monkeypatch.setattr(numeric, "gramian", lambda oscillator, _: 2 * oscillator.P)
    report = check(refs=["(25)", "(28)", "(42)"])
    assert ([finding.verdict for finding in report.claims], report.passed) == (["fails"] * 3, False)


def test_the_authors_are_judged_on_what_they_claim():
    report = check(refs="§9 quartic approximation")
    assert [(finding.ref, finding.verdict) for finding in report.claims] == [("§9 quartic approximation", "holds")]
    assert [(finding.ref, finding.verdict) for finding in report.own_findings] == [("§9 critical θ*", "holds")]


def test_the_brief_report_has_a_line_a_claim_and_cuts_nothing():
    report = check(refs=["(17)", "(49)", "Lemma 4"])
    brief, whole = report.text(), report.text(verbose=True)
    assert (brief.count("Left,"), brief.count("Printed:"), whole.count("Left,")) == (1, 1, 3)
    assert "a polynomial of" in " ".join(whole.split())
    assert "…" not in whole


def test_figures_2_and_3_draw_what_their_claims_check():
    (fractal,) = sides_of("Figure 2")
    x, y = figures.delta_fractal(11).axes[0].lines[0].get_data()
    assert (list(x), list(y)) == (list(range(512)), fractal.left[0])
    (bound,) = sides_of("Figure 3")
    _, y = figures.theorem6_curve(load_model("paper")).axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, bound.left, atol=1e-5)  # the levels start at 4α, with α rounded to four decimals


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp437"])
def test_a_written_formula_is_read_back_on_any_console(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    word = (Factor(False, (1, 2)), Factor(False, (2, 3)), Factor(True, (1, 3)))  # (141)
    assert readings(symbolic.cumulant_formula(3, "time", merge=True)) == [[(8, word)]] * 3
    word = (Factor(False), Factor(False), Factor(True))  # after Theorem 4
    assert readings(symbolic.cumulant_formula(3, merge=True)) == [[(pytest.approx(4 / np.pi), word)]] * 3


def test_the_printed_pair_misses_161_by_its_rounding():
    """The numbers of docs/errata.md."""
    model = load_model("paper")
    pair = numeric.eigenvector_pair(model.oscillator, model.Pi)

    def excess(mu, Gamma):
        product = model.oscillator.A @ Gamma
        return np.linalg.eigvalsh(product + product.T + 2 * mu * Gamma)

    assert excess(pair.mu, pair.Gamma)[2:] == pytest.approx([0, 0], abs=1e-12)
    assert pair.Gamma.round(4).tolist() == paper.PRINTED["Γ"]
    Gamma = np.array(paper.PRINTED["Γ"])
    assert f"{excess(paper.PRINTED['μ'], Gamma).max():.1e}" == "9.2e-05"
    assert excess(0.5528, Gamma).max() < 0 < excess(0.5529, Gamma).max()


def test_the_quartic_approximation_holds_well_below_the_critical_theta():
    """The table of docs/errata.md."""
    model = load_model("paper")
    theta = model.critical_theta().value * np.array([0.01, 0.1, 0.5, 0.999])
    shortfalls = 1 - numeric.qef_series(model.oscillator, model.Pi, theta) / model.qef(theta).values
    assert [f"{100 * share:.2g}" for share in shortfalls] == ["0.0012", "0.12", "3.8", "34"]


@pytest.mark.parametrize("lengths", [[2, 1, 1], [3, 2, 2, 1], [4]])
def test_what_the_products_of_j_moments_add_to_a_term(lengths):
    """The formula of docs/cancellation.md."""
    steps = symbolic.follow_term(sum(lengths), lengths).steps
    pairings = steps[0].occurrences
    for j in range(1, len(lengths) + 1):
        added = sum(x.weight * x.occurrences for x in steps if sympy.total_degree(x.moments) == j)
        assert added == pairings * (-1) ** (j - 1) * sympy.factorial(j - 1) * stirling(len(lengths), j)


def test_the_ringing_cavity_needs_the_upper_estimate():
    assert "uses an upper estimate" in sides_of("§7 upper estimate")[-1].remark


def test_theorem_1_needs_its_memory_term():
    (sides,) = sides_of("(77)")
    assert sides.tolerance <= 1e-5
    assert float(sides.remark.split()[-1].rstrip(".")) > 1e-3


def test_an_erratum_needs_the_printed_form_to_fail_and_the_correction_to_hold():
    verdicts = [
        judge(CLAIMS["(191)"], [Sides(1, right, 1e-9, printed=p)]).verdict for right, p in [(1, 2), (1, 1), (2, 1)]
    ]
    assert verdicts == ["erratum", "holds", "fails"]


@pytest.mark.parametrize(
    "sides",
    [Sides(np.nan, np.nan, 1), Sides(1, np.nan, 1, at_most=True), Sides([], []), Sides([1, 1], [1]), Sides(0, 1, 0.5)],
)
def test_what_cannot_be_compared_fails(sides):
    assert judge(CLAIMS["(14)"], [sides]).verdict == "fails"


def test_the_printed_rates_are_within_their_rounding_and_no_further():
    (sides,) = sides_of("§9 mean rate")
    assert sides.left - sides.size < 74.856 < 74.930 < sides.left + sides.size < 75
    assert "69.6784" in sides_of("§9 all at once")[0].remark


def test_claims_are_picked_by_reference():
    def picked(ref):
        return [finding.ref for finding in check(refs=ref).claims]

    assert picked("theorem 2") == picked("95") == picked("(95)") == ["Theorem 2"]
    assert picked("Section 8") == [ref for ref in CLAIMS if ref.startswith("§8")]
    assert check(refs="103").notes == ("(103) is not checked itself. It is a step towards Theorem 2, which is.",)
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
    assert name == "indefinite" or report.skipped.keys() <= {"(110)", "(158)"}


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
