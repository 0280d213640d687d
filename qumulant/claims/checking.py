"""Choosing claims, running them, and judging their sides."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module

from _qumulant.errors import InputError, Progress
from numeric import AccuracyWarning
from numeric.support import one_thread

from ..systems import paper
from ..systems.system import System, require_model
from .declaration import Claim, Verdict
from .report import Finding, Report
from .sides import Sides
from .subject import Subject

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
_OWN_CASE = "a case of its own"


def section_claims(module: str) -> list[Claim]:
    """The statements declared in one of SECTIONS, in order."""
    return [item for item in vars(import_module(f".{module}", __package__)).values() if isinstance(item, Claim)]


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
def check(model: System | None = None, refs: str | Iterable[str] = (), *, progress: Progress | None = None) -> Report:
    """A verdict on every claim of the paper, or with a `model` on those that hold for any oscillator.

    Args:
        model: A `Model`. None is the paper's example.
        refs: Picks claims by reference: "Theorem 3", "(191)" or "191", or "§9" for all of that section's numbers.
        progress: Called with the work done and the work in all.

    Returns:
        A verdict on each claim, with its evidence and what it ran on.

    >>> [(finding.ref, finding.verdict, finding.grade) for finding in check(refs=["Table 1", "49"]).claims]
    [('(49)', 'erratum', 'result'), ('Table 1', 'holds', None)]
    """
    if model is not None:
        require_model(model)
    example = Subject(System(**paper.MATRICES, name="paper"))
    has_mean = model is not None and (model.drive.any() or model.linear.any())
    if model and has_mean:
        model = model.replace(drive=None, linear=None, name=f"{model.name} with no drive and no linear term")
    subject = Subject(model) if model else example
    wanted = list(refs) if isinstance(refs, Iterable) and not isinstance(refs, str) else [refs]
    picked, notes = _picked(wanted)
    notes += (_ZERO_MEAN,) * bool(has_mean)
    chosen = picked or [claim for claim in all_claims(with_own=True) if claim.general or not model]
    sections = {claim.ref: title for module, title in SECTIONS.items() for claim in section_claims(module)}

    findings: dict[bool, list[Finding]] = {False: [], True: []}
    skipped = {}
    for done, claim in enumerate(chosen, start=1):
        try:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the gap shows the accuracy
                finding = judge(claim, claim.sides(subject if claim.general else example))
        except InputError as error:
            finding = Finding(claim.ref, claim.statement, "fails", claim.kind, float("inf"), 0, f"It stopped: {error}")
            if model and claim.general:
                skipped[claim.ref] = str(error)
        if claim.ref not in skipped:
            ran_on = subject.model.name if claim.general else "paper" if claim.ref.startswith("§9") else _OWN_CASE
            findings[claim.own].append(replace(finding, section=sections[claim.ref], ran_on=ran_on))
        if progress:
            progress(done, len(chosen))
    return Report(subject.model.name, tuple(findings[False]), skipped, tuple(findings[True]), notes, bool(picked))


def judge(claim: Claim, cases: list[Sides]) -> Finding:
    """`erratum` if the printed form fails and the corrected one holds. A failed correction is `fails`."""
    comparisons = [sides.compare(sides.right) for sides in cases]
    failures = [k for k, sides in enumerate(cases) if not sides.agrees(comparisons[k])]
    verdict: Verdict = "fails" if failures else "holds"
    evidence = [f"{claim.kind[0].upper()}{claim.kind[1:]}."]
    for sides, comparison in zip(cases, comparisons, strict=True):
        left, right = sides.routes or claim.routes
        which = f"{'The worst' if sides.tolerance else 'One'} of {comparison.entries:,} entries."
        evidence += [
            f"{sides.case}:" if sides.case else "",
            f"Left, {left}: {comparison.left}. Right, {right}: {comparison.right}.",
            which if comparison.entries > 1 else "",
            f"{sides.gap_text(comparison).capitalize()}.",
            sides.remark,
        ]
        if sides.printed is not None:
            printed = sides.compare(sides.printed)
            verdict = "erratum" if verdict == "holds" and not sides.agrees(printed) else verdict
            evidence.append(f"As printed: {printed.right} against {printed.left}; {sides.gap_text(printed)}.")

    shown = failures[0] if failures else 0
    gap, sides, text = comparisons[shown].gap, cases[shown], " ".join(filter(None, evidence))
    finding = Finding(claim.ref, claim.statement, verdict, claim.kind, gap, sides.tolerance or 0, text)
    finding = replace(finding, margin=0 - gap if sides.at_most else None)
    return replace(finding, **claim.erratum._asdict()) if claim.erratum and verdict == "erratum" else finding


def _picked(refs: list[str]) -> tuple[list[Claim], tuple[str, ...]]:
    """The claims that the references name, and a note for each reference that is only a step of a proof."""
    claims, picked, notes = all_claims(with_own=True), set(), []
    for ref in refs:
        key = _key(ref)
        matches = [c for c in claims if key == _key(c.ref)] or [
            c for c in claims if key in map(_key, c.covers) or (c.ref.startswith("§") and key == _key(c.ref.split()[0]))
        ]
        if not matches and (matches := [c for c in claims if key in map(_key, c.steps)]):
            notes.append(f"({key.upper()}) is not checked itself. It is a step towards {matches[0].ref}, which is.")
        if not matches:
            raise InputError(
                f"no claim has the reference '{ref}'. References look like '(191)', 'Theorem 3', 'Table 1' or '§9'; "
                "`qumulant check --list` shows them all."
            )
        picked |= {match.ref for match in matches}
    if "§9 quartic approximation" in picked:
        picked |= {claim.ref for claim in claims if claim.own}  # they say where "small" ends
    return [claim for claim in claims if claim.ref in picked], tuple(notes)


def _key(ref: str) -> str:
    return re.sub(r"[\s().]", "", str(ref).lower().replace("section", "§"))
