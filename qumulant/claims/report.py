"""The verdicts on the paper's claims, as text, Markdown, LaTeX and a table."""

import textwrap
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any

from _qumulant.columns import Column, from_rows
from _qumulant.latex import latex_notes, latex_paragraph, latex_words
from _qumulant.results import Result
from _qumulant.tables import Table
from _qumulant.text import console_text, markdown_text

from ..model import paper
from .declaration import GRADES, Grade, Verdict

_CAUTION = "A check covers the cases that it names. A numeric or Monte Carlo check is evidence, not a proof."
_OWN = "Our own findings, which are no errors of the paper"
_WIDTH = 116
_INDENT = " " * 11  # sets the evidence under the claim's reference, past its verdict


@dataclass(frozen=True)
class Finding:
    """The verdict on one claim.

    Attributes:
        ref: Its place in the paper, such as "(191)".
        statement: What it says. For an erratum, as corrected.
        verdict: "holds", "erratum" or "fails".
        kind: How it was checked.
        gap, tolerance: How far apart the two sides are, and may be: in the first case that fails, or else the first.
        evidence: Both sides of every case, in words.
        section: The title of its section.
        ran_on: The model's name, or "a case of its own" for a claim that takes no model.
        margin: For an inequality, how far it is from equality, relatively.
        grade: For an erratum, "result" if it changes a result, or "misprint" if its context restores it.
        printed, effect: For an erratum, the paper's words, and what follows from them.
        reading: What had to be assumed to compute the printed form, if anything.
    """

    ref: str
    statement: str
    verdict: Verdict
    kind: str
    gap: float
    tolerance: float
    evidence: str
    section: str = ""
    ran_on: str = ""
    margin: float | None = None
    grade: Grade | None = None
    printed: str = ""
    effect: str = ""
    reading: str = ""


@dataclass(frozen=True)
class Report(Result):
    """The verdicts on the paper's claims.

    Attributes:
        model: The name of the model.
        claims: A finding for each claim that was tried.
        skipped: For each other claim, why it could not be tried.
        own_findings: What we found and the paper does not claim, checked in the same way.
        notes: Which references were only steps of a proof, and the model's notes. The `summary` has them too.
        verbose: Whether it prints with all its evidence, as it does when claims were picked.
    """

    model: str
    claims: tuple[Finding, ...]
    skipped: dict[str, str]
    own_findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()
    verbose: bool = False

    @property
    def passed(self) -> bool:
        """Whether no check fails."""
        return all(finding.verdict != "fails" for finding in self.claims + self.own_findings)

    def summary(self) -> list[str]:
        """The count of each verdict, what each claim ran on, and what was not `holds`."""
        counts = Counter(x.verdict for x in self.claims)
        places = Counter(x.ran_on for x in self.claims)
        where = ", ".join(f"{count} on {place}" for place, count in places.most_common())
        lines = [
            f"Claims checked: {where or 'none'}. Holds: {counts['holds']}. Erratum: {counts['erratum']}. "
            f"Fails: {counts['fails']}."
        ]
        groups = {
            "Errata that change a result": [x for x in self.claims if x.grade == "result"],
            "Misprints that their context restores": [x for x in self.claims if x.grade == "misprint"],
            _OWN: [x for x in self.own_findings if x.verdict != "fails"],
            "FAILED": [x for x in self.claims + self.own_findings if x.verdict == "fails"],
        }
        lines += [f"{title}: {', '.join(x.ref for x in group)}." for title, group in groups.items() if group]
        for reason in dict.fromkeys(self.skipped.values()):
            refs = [ref for ref, why in self.skipped.items() if why == reason]
            lines.append(f"Not tried: {', '.join(refs)}. {reason}")
        return [*lines, *self.notes, _CAUTION]

    def _printed_notes(self) -> list[str]:
        return self.summary()

    def _columns(self) -> list[Column]:
        """A row for each claim, and then for each of our own findings."""
        labelled = [(x, x.grade or "") for x in self.claims] + [(x, "own finding") for x in self.own_findings]
        rows = [(x.ref, x.verdict, x.statement, " ".join(_details(x)), grade, x.ran_on) for x, grade in labelled]
        return from_rows(["reference", "verdict", "statement", "evidence", "grade", "ran on"], rows)

    def _json_fields(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "verbose"}

    def _written(self, kind: str) -> str:
        """A file has all the evidence, which is too long for a table's cells."""
        if kind == "txt":
            return self.text(verbose=True) + "\n"
        if kind == "tex":
            return self.latex()
        return self.markdown() if kind == "md" else super()._written(kind)

    def markdown(self) -> str:
        """The report as a Markdown page, with all its evidence."""
        parts = ["# The paper's claims, checked", f"The paper is “{paper.TITLE}”.", *map(markdown_text, self.summary())]
        for title, findings in self._all_sections():
            rows = [(x.ref, _verdict(x), x.ran_on, x.statement, " ".join(_details(x))) for x in findings]
            table = Table.of(["reference", "verdict", "ran on", "statement", "evidence"], rows)
            parts += [f"## {title}", table.markdown().rstrip()]
        return "\n\n".join(parts) + "\n"

    def latex(self) -> str:
        """The report in LaTeX that needs no package: the summary, and then each claim with all its evidence."""
        parts = [latex_notes(self.summary())]
        for title, findings in self._all_sections():
            parts.append(f"\\subsection*{{\\raggedright {latex_words(title)}}}\n")
            for finding in findings:
                heading = latex_words(f"{finding.ref}: {_verdict(finding)}.")
                statement = latex_words(finding.statement)
                details = latex_words(" ".join([f"Ran on {finding.ran_on}.", *_details(finding)]))
                parts.append(latex_paragraph(rf"\textbf{{{heading}}} {statement}\\ {{\small {details}}}"))
        return "\n".join(parts)

    def text(self, *, verbose: bool = False) -> str:
        """A line for each claim by section, and then the errata, our own findings and any failures in full.

        Args:
            verbose: Give every claim in full, in its place.

        Returns:
            The lines, with the summary last.

        >>> from qumulant import check
        >>> print(check(refs="116").text().splitlines()[1])
          holds    (116): The Δ of order r sum to (r − 1)!
        """
        blocks = [self._block(title, findings, in_full=verbose) for title, findings in self._paper_sections()]
        if not verbose:
            for title, verdict in (("Errata, stated as corrected", "erratum"), ("FAILED", "fails")):
                findings = [x for x in self.claims if x.verdict == verdict]
                if findings:
                    blocks.append(self._block(title, findings, in_full=True))
        if self.own_findings:
            blocks.append(self._block(_OWN, self.own_findings, in_full=True))
        blocks.append("\n".join(self.summary()))
        return console_text("\n\n".join(blocks))

    def __str__(self) -> str:
        return self.text(verbose=self.verbose)

    def _paper_sections(self) -> list[tuple[str, list[Finding]]]:
        return [(title, list(group)) for title, group in groupby(self.claims, lambda x: x.section)]

    def _all_sections(self) -> list[tuple[str, list[Finding]]]:
        own = [(_OWN, list(self.own_findings))] if self.own_findings else []
        return self._paper_sections() + own

    def _block(self, title: str, findings: Iterable[Finding], *, in_full: bool) -> str:
        lines = [title]
        for finding in findings:
            ran_elsewhere = finding.ran_on != self.model and self.model != "paper"
            place = f", on {finding.ran_on}" if ran_elsewhere else ""
            lines.append(f"  {finding.verdict:9}{finding.ref}{place}: {finding.statement}")
            if in_full:
                for paragraph in _details(finding):
                    wrapped = textwrap.wrap(paragraph, _WIDTH - len(_INDENT), break_on_hyphens=False)
                    lines += [_INDENT + line for line in wrapped]
        return "\n".join(lines)


def _details(finding: Finding) -> list[str]:
    """The paragraphs of a finding in full: for an erratum, what is printed and what follows, and then the evidence."""
    paragraphs = []
    if finding.grade:
        paragraphs.append(f"Printed: {finding.printed}.")
        if finding.reading:
            paragraphs.append(f"Reading: {finding.reading}")
        paragraphs.append(f"Grade: {GRADES[finding.grade]}. {finding.effect}")
    return [*paragraphs, finding.evidence]


def _verdict(finding: Finding) -> str:
    return f"{finding.verdict} ({finding.grade})" if finding.grade else finding.verdict
