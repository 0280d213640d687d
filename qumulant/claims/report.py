"""Running the claims, and the report of their verdicts."""

import re
import textwrap
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module

from _qumulant.errors import InputError, Progress
from _qumulant.tables import Table, Tabular
from _qumulant.text import console_text, markdown_text
from numeric import AccuracyWarning
from numeric.kernels.threads import one_thread

from ..systems import paper
from ..systems.system import System, require_model
from .declaration import Claim, Comparison, Sides, Verdict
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
_CAUTION = "A check covers the cases that it names. A numeric or Monte Carlo check is evidence, not a proof."


def section_claims(module: str) -> list[Claim]:
    """The claims declared in one of SECTIONS, in order."""
    return [item for item in vars(import_module(f".{module}", __package__)).values() if isinstance(item, Claim)]


def all_claims() -> list[Claim]:
    """Every claim, in the paper's order."""
    return [item for module in SECTIONS for item in section_claims(module)]


@dataclass(frozen=True)
class Finding:
    """The verdict on one claim.

    Attributes:
        ref: Its place in the paper, such as "(191)".
        statement: What it says.
        verdict: "holds", "erratum" or "fails".
        kind: How it was checked.
        gap, tolerance: How far apart the two sides are, and may be.
        evidence: Both sides, in words.
    """

    ref: str
    statement: str
    verdict: Verdict
    kind: str
    gap: float
    tolerance: float
    evidence: str


def judge(claim: Claim, sides: Sides) -> Finding:
    """`erratum` if the printed form fails and the corrected one holds. A failed correction is `fails`."""
    comparison = sides.compare(sides.right)
    verdict: Verdict = "holds" if sides.agrees(comparison) else "fails"
    which = f"the worst of {comparison.entries} entries" if sides.tolerance else f"one of {comparison.entries} entries"
    evidence = [
        f"{claim.kind[0].upper()}{claim.kind[1:]}{f'; {which}' if comparison.entries > 1 else ''}.",
        f"Left, {claim.routes[0]}: {comparison.left}. Right, {claim.routes[1]}: {comparison.right}.",
        f"{_gap_text(sides, comparison).capitalize()}, tolerance {sides.tolerance or 0:.2g}.",
    ]
    if sides.printed is not None:
        printed = sides.compare(sides.printed)
        if verdict == "holds" and not sides.agrees(printed):
            verdict = "erratum"
        evidence.append(
            f"As printed, {claim.misprint}: {printed.right} against {printed.left}, {_gap_text(sides, printed)}."
        )
    text = " ".join([*evidence, sides.remark]).strip()
    return Finding(claim.ref, claim.statement, verdict, claim.kind, comparison.gap, sides.tolerance or 0, text)


def _gap_text(sides: Sides, comparison: Comparison) -> str:
    if sides.tolerance is None:
        return f"gap {comparison.gap:g} (entries that differ)"
    return f"{'excess of left over right' if sides.at_most else 'gap'} {comparison.gap:.2g}"


@dataclass(frozen=True)
class Report(Tabular):
    """The verdicts on the paper's claims.

    Attributes:
        model: The name of the model.
        claims: A finding for each claim that was tried.
        skipped: For each other claim, why it could not be tried.
    """

    model: str
    claims: tuple[Finding, ...]
    skipped: dict[str, str]

    @property
    def passed(self) -> bool:
        """Whether no claim fails."""
        return all(finding.verdict != "fails" for finding in self.claims)

    def summary(self) -> list[str]:
        """The count of each verdict, and what was not `holds`."""
        counts = Counter(finding.verdict for finding in self.claims)
        lines = [
            f"Claims checked on {self.model}: {len(self.claims)}. Holds: {counts['holds']}. "
            f"Erratum: {counts['erratum']}. Fails: {counts['fails']}."
        ]
        for verdict, title in (("erratum", "Errata, which hold as corrected"), ("fails", "FAILED")):
            if counts[verdict]:  # type: ignore[index]
                lines.append(f"{title}: {', '.join(item.ref for item in self.claims if item.verdict == verdict)}.")
        for reason in dict.fromkeys(self.skipped.values()):
            lines.append(f"Not tried: {', '.join(ref for ref, why in self.skipped.items() if why == reason)}. {reason}")
        return [*lines, _CAUTION]

    def table(self) -> Table:
        """A row for each claim."""
        rows = [(item.ref, item.verdict, item.statement, item.evidence) for item in self.claims]
        return Table.of(["reference", "verdict", "statement", "evidence"], rows, self.summary())

    def markdown(self) -> str:
        """The report as a Markdown page."""
        table = self.table()
        opening = "\n\n".join(
            ["# The paper's claims, checked", f"The paper is “{paper.TITLE}”.", *map(markdown_text, table.notes)]
        )
        return f"{opening}\n\n{Table(table.header, table.rows).markdown()}"

    def __str__(self) -> str:
        blocks = [
            f"{item.verdict:8}{item.ref}: {item.statement}\n"
            + textwrap.fill(
                item.evidence, 116, initial_indent=" " * 8, subsequent_indent=" " * 8, break_on_hyphens=False
            )
            for item in self.claims
        ]
        return console_text("\n".join([*blocks, "", *self.summary()]))


@one_thread()
def check(model: System | None = None, refs: str | Iterable[str] = (), *, progress: Progress | None = None) -> Report:
    """A verdict on every claim of the paper, or with a `model` on those that hold for any oscillator.

    Args:
        model: A `Model`. None is the paper's example.
        refs: Picks claims by reference: "Theorem 3", "(191)" or "191", or "§9" for all of that section's numbers.
        progress: Called with the work done and the work in all.

    Returns:
        A verdict on each claim, with its evidence.

    >>> [(finding.ref, finding.verdict) for finding in check(refs=["Table 1", "49"]).claims]
    [('(49)', 'erratum'), ('Table 1', 'holds')]
    """
    if model is not None:
        require_model(model)
    example = System(**paper.MATRICES, name="paper")
    on_paper, on_model = Subject(example), Subject(model or example)
    chosen = _chosen(list(refs) if isinstance(refs, Iterable) and not isinstance(refs, str) else [refs]) or [
        c for c in all_claims() if c.general or not model
    ]
    findings, skipped = [], {}
    for done, claim in enumerate(chosen, start=1):
        try:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the gap shows the accuracy
                findings.append(judge(claim, claim.compute(on_model if claim.general else on_paper)))
        except InputError as error:
            if not (model and claim.general):
                raise
            skipped[claim.ref] = str(error)
        if progress:
            progress(done, len(chosen))
    return Report((model or example).name, tuple(findings), skipped)


def _chosen(refs: list[str]) -> list[Claim]:
    claims, picked = all_claims(), set()
    for ref in refs:
        key = _key(ref)
        matches = [c for c in claims if key == _key(c.ref)] or [
            c for c in claims if key in map(_key, c.covers) or (c.ref.startswith("§") and key == _key(c.ref.split()[0]))
        ]
        if not matches:
            raise InputError(
                f"no claim has the reference '{ref}'. References look like '(191)', 'Theorem 3', 'Table 1' or '§9'; "
                "`qumulant check --list` shows them all."
            )
        picked |= {match.ref for match in matches}
    return [claim for claim in claims if claim.ref in picked]


def _key(ref: str) -> str:
    return re.sub(r"[\s().]", "", str(ref).lower().replace("section", "§"))
