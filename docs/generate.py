"""Rewrite the manual's generated tables, from the claims and from the docstrings, and the README's figure."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from combinat import Table
from qumulant import figures
from qumulant.claims.report import SECTIONS, all_claims, section_claims

DOCS = Path(__file__).parent
_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def paper_map():
    for module, title in SECTIONS.items():
        rows = [
            (
                " ".join([claim.ref, *claim.covers]),
                claim.statement + " (erratum)" * bool(claim.misprint),
                ", ".join(f"`{name}`" for name in claim.uses),
                claim.kind + " ✓" * claim.general,
            )
            for claim in section_claims(module)
        ]
        yield f"## {title}\n\n{Table.of(['Reference', 'Statement', 'Functions', 'Check'], rows).markdown()}"


def errata():
    rows = [(claim.ref, claim.misprint, claim.statement) for claim in all_claims() if claim.misprint]
    yield Table.of(["Reference", "As printed", "Corrected"], rows).markdown()


def api():
    for package in ("qumulant", "qumulant.figures", "qumulant.listings", "combinat", "symbolic", "numeric"):
        module = import_module(package)
        rows = [(f"`{name}`", inspect.getdoc(getattr(module, name)).splitlines()[0]) for name in module.__all__]
        yield f"## {package}\n\n{Table.of(['Name', 'What it is'], rows).markdown()}"


def regenerated(text):
    """A page with each of its generated blocks filled in."""
    makers = {"map": paper_map, "errata": errata, "api": api}
    return _BLOCK.sub(lambda block: block[1] + "\n" + "\n".join(makers[block[2]]()) + "\n" + block[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
    figures.save(figures.delta_fractal(11), DOCS / "figure2.png")
