"""Choosing claims, running them, and judging their sides."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib import import_module

from _qumulant.errors import InputError, Progress, naming
from _qumulant.remedies import remedy
from numeric import AccuracyWarning
from numeric.support import one_thread

from ..model.model import Model, require_model
from .declaration import Claim, Verdict
from .report import Finding, Report
from .sides import Comparison, Sides
from .subject import Subject, paper_example

SECTIONS = {
    "systems": "2. Linear quantum stochastic systems",
    "states": "3. Multi-point Gaussian quantum states",
    "functional": "4. Quadratic-exponential functional",
    "quartic": "5. A quartic approximation",
    "pairings": "6. Higher-order cumulants: the pairings",
    "cumulants": "6. Higher-order cumulants: the integrals",
    "deviations": "7. Large deviations estimates",
    "classical": "8. Classical covariance correspondence",
    "example": "9. A numerical example",
    "appendices": "Appendices",
}
_ZERO_MEAN = "The paper assumes a zero mean, so its claims were tried without the model's drive and linear term."
_OWN_START = "The model's initial state was left out. Sections 3 and 4 were tried from one that suits the time grids."
_OWN_CASE = "a case of its own"


def section_claims(module: str) -> list[Claim]:
    """The statements declared in one of SECTIONS, in order."""
    declared = vars(import_module(f".{module}", __package__)).values()
    return [item for item in declared if isinstance(item, Claim)]


def all_claims(*, with_own: bool = False) -> list[Claim]:
    """Every claim of the paper, in its order.

    Args:
        with_own: Also our own findings.

    Returns:
        The claims, each with its `ref` and its `statement`.

    >>> all_claims()[0].ref
    '(1)'
    """
    return [item for module in SECTIONS for item in section_claims(module) if with_own or not item.own]


@one_thread()
def check(model: Model | None = None, refs: str | Iterable[str] = (), *, progress: Progress | None = None) -> Report:
    """A verdict on every claim of the paper, or with a `model` on those that hold for any oscillator.

    Args:
        model: A `Model`. None is the paper's example.
        refs: Picks claims by reference: "Theorem 3", "(191)" or "191", or "§9" for all of that section's numbers.
        progress: Called with the work done and the work in all.

    Returns:
        A verdict on each claim, with its evidence and what it ran on.

    >>> [(finding.ref, finding.verdict, finding.grade) for finding in check(refs=["Table 1", "49"]).claims]
    [('(49)', 'erratum', 'misprint'), ('Table 1', 'holds', None)]
    """
    if model is not None:
        require_model(model)
    example = paper_example()
    model_notes = model.notes if model else ()
    model, left_out = _as_in_the_paper(model) if model else (None, [])
    subject = Subject(model) if model else example
    wanted = list(refs) if isinstance(refs, Iterable) and not isinstance(refs, str) else [refs]
    picked, notes = _picked(wanted)
    notes += [*left_out, *model_notes]
    chosen = picked or [claim for claim in all_claims(with_own=True) if claim.general or not model]

    findings = []
    skipped = {}
    for done, claim in enumerate(chosen, start=1):
        try:
            findings.append(_finding(claim, subject, example))
        except InputError as error:
            skipped[claim.ref] = str(error)
        if progress:
            progress(done, len(chosen))
    return replace(report_of(subject.model.name, findings), skipped=skipped, notes=tuple(notes), verbose=bool(picked))


# Each worker makes its own, so that its claims share the grids and the majorant.
_kept_example = cache(paper_example)


@one_thread()
def example_finding(ref: str) -> Finding:
    """The verdict on one claim for the paper's example, as a task for any process. A `Claim` cannot be pickled."""
    (claim,) = (claim for claim in all_claims(with_own=True) if claim.ref == ref)
    return _finding(claim, _kept_example(), _kept_example())


def report_of(name: str, findings: list[Finding]) -> Report:
    """The findings on the model of this name, with our own set apart."""
    own = {claim.ref for claim in all_claims(with_own=True) if claim.own}
    of_the_paper = tuple(finding for finding in findings if finding.ref not in own)
    ours = tuple(finding for finding in findings if finding.ref in own)
    return Report(name, of_the_paper, {}, ours)


def _finding(claim: Claim, subject: Subject, example: Subject) -> Finding:
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the gap shows the accuracy
            finding = judge(claim, claim.sides(subject if claim.general else example))
    except InputError as error:
        if claim.general and subject is not example:
            raise  # a given model need not meet a claim's assumptions, but our own cases must
        finding = Finding(claim.ref, claim.statement, "fails", claim.kind, float("inf"), 0, f"It stopped: {error}")
    (section,) = (title for module, title in SECTIONS.items() if claim in section_claims(module))
    return replace(finding, section=section, ran_on=_ran_on(claim, subject))


def _as_in_the_paper(model: Model) -> tuple[Model, list[str]]:
    """The model in its invariant state and with no mean, and a note on each thing that it has lost."""
    notes = []
    if model.oscillator.initial is not None:
        with naming("most claims are about the invariant state"):
            model = model.replace(initial_mean=None, initial_P=None, name=model.name)
        notes.append(_OWN_START)
    if model.drive.any() or model.linear.any():
        model = model.replace(drive=None, linear=None, name=f"{model.name} with no drive and no linear term")
        notes.append(_ZERO_MEAN)
    return model, notes


def _ran_on(claim: Claim, subject: Subject) -> str:
    if claim.general:
        return subject.model.name
    return "paper" if claim in section_claims("example") else _OWN_CASE


def judge(claim: Claim, cases: list[Sides]) -> Finding:
    """`erratum` if the printed form fails and the corrected one holds. A failed correction is `fails`."""
    comparisons = [sides.compare(sides.right) for sides in cases]
    failures = [k for k, sides in enumerate(cases) if not sides.agrees(comparisons[k])]
    verdict: Verdict = "fails" if failures else "holds"
    evidence = [f"{claim.kind[0].upper()}{claim.kind[1:]}."]  # capitalize() would lower "Monte Carlo"
    for sides, comparison in zip(cases, comparisons, strict=True):
        evidence += _case_evidence(claim, sides, comparison)
        if sides.printed is not None:
            printed = sides.compare(sides.printed)
            if verdict == "holds" and not sides.agrees(printed):
                verdict = "erratum"
            evidence.append(f"As printed: {printed.right} against {printed.left}; {sides.gap_text(printed)}.")

    shown = failures[0] if failures else 0
    finding = Finding(
        claim.ref,
        claim.statement,
        verdict,
        claim.kind,
        gap=comparisons[shown].gap,
        tolerance=cases[shown].tolerance or 0,
        evidence=" ".join(evidence),
        margin=comparisons[shown].margin if cases[shown].at_most else None,
    )
    if claim.erratum and verdict == "erratum":
        return replace(finding, **claim.erratum._asdict())
    return finding


def _case_evidence(claim: Claim, sides: Sides, comparison: Comparison) -> list[str]:
    """The sentences that give both sides of one case, and their gap."""
    left_route, right_route = sides.routes or claim.routes
    sentences = [f"{sides.case}:"] if sides.case else []
    sentences.append(f"Left, {left_route}: {comparison.left}. Right, {right_route}: {comparison.right}.")
    if comparison.entries > 1:
        which = "The worst" if sides.tolerance else "One"
        sentences.append(f"{which} of {comparison.entries:,} entries.")
    sentences.append(f"{sides.gap_text(comparison).capitalize()}.")
    if sides.remark:
        sentences.append(sides.remark)
    return sentences


def _picked(refs: list[str]) -> tuple[list[Claim], list[str]]:
    """The claims that the references name, and a note for each reference that is only a step of a proof."""
    claims = all_claims(with_own=True)
    picked = set()
    notes = []
    for ref in refs:
        key = _key(ref)
        matches = _checking(key, claims)
        if not matches:
            matches = [claim for claim in claims if key in map(_key, claim.steps)]
            if not matches:
                raise InputError(
                    f"no claim has the reference '{ref}'. References look like '(191)', 'Theorem 3', 'Table 1' or "
                    f"'§9'; {remedy('claims.all_claims()', '`qumulant check --list`')} shows them all."
                )
            notes.append(f"({key.upper()}) is not checked itself. It is a step towards {matches[0].ref}, which is.")
        picked |= {match.ref for match in matches}
    if "§9 quartic approximation" in picked:
        picked |= {claim.ref for claim in claims if claim.own}  # they say where "small" ends
    return [claim for claim in claims if claim.ref in picked], notes


def _checking(key: str, claims: list[Claim]) -> list[Claim]:
    """The claim with this reference, or else those that cover this equation or are named after this section."""
    named = [claim for claim in claims if key == _key(claim.ref)]
    if named:
        return named

    def is_of_section(claim: Claim) -> bool:
        return claim.ref.startswith("§") and key == _key(claim.ref.split()[0])

    return [claim for claim in claims if key in map(_key, claim.covers) or is_of_section(claim)]


def _key(ref: str) -> str:
    """A reference without its case, spaces, brackets and stops, so that "(95)" and "95" are the same."""
    return re.sub(r"[\s().]", "", str(ref).lower().replace("section", "§"))
