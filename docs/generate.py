"""Rewrite the manual's generated tables, from the claims and the library.

With --picture, also draw the pages' figures and take the picture of the explorer. That needs Chromium, and the extra
`browser`. Notebooks that are named as arguments are run, and their outputs stored.
"""

import re
import runpy
import sys
import tempfile
from pathlib import Path

import numeric
from combinat import Table
from qumulant import explore, figures, load_model
from qumulant.claims.checking import SECTIONS, all_claims, section_claims
from qumulant.claims.declaration import GRADES

DOCS = Path(__file__).parent
_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def paper_map():
    for module, title in SECTIONS.items():
        rows = [
            (
                " ".join([claim.ref, *claim.covers]),
                " ".join(claim.steps),
                claim.statement + " (erratum)" * bool(claim.erratum) + " (our own finding)" * claim.own,
                ", ".join(f"`{name}`" for name in claim.uses),
                claim.kind + " ✓" * claim.general,
            )
            for claim in section_claims(module)
        ]
        yield f"## {title}\n\n{Table.of(['Reference', 'Steps', 'Statement', 'Functions', 'Check'], rows).markdown()}"


def errata():
    for grade, meaning in GRADES.items():
        rows = [
            (
                claim.ref,
                claim.erratum.printed,
                claim.statement,
                f"{claim.erratum.reading} {claim.erratum.effect}".strip(),
            )
            for claim in all_claims()
            if claim.erratum and claim.erratum.grade == grade
        ]
        table = Table.of(["Reference", "As printed", "Corrected", "Remarks"], rows)
        yield f"### Grade `{grade}`: {meaning}\n\n{table.markdown()}"


def statistics():
    model = load_model("cavity", kappa=1, nbar=1)
    rates = {
        "The paper's cost": model.rates(5),
        "The time-ordered cost": model.rates(5, time_ordered=True),
        "Counts": model.counts("a_out", 5),
        "The classical twin": numeric.classical_rates(model.oscillator, model.Pi, 5),
    }
    rows = [(name, *(f"{value:.9g}" for value in found.values)) for name, found in rates.items()]
    yield Table.of(["Order", *map(str, range(1, 6))], rows).markdown()


def regenerated(text):
    """A page with each of its generated blocks filled in."""
    makers = {"map": paper_map, "errata": errata, "statistics": statistics}
    return _BLOCK.sub(lambda block: block[1] + "\n" + "\n".join(makers[block[2]]()) + "\n" + block[3], text)


def draw_figures():
    figures.save(load_model(DOCS.parent / "examples/feedback-loop.toml").plot_wiring(), DOCS / "wiring.png")
    figures.save(figures.delta_fractal(11), DOCS / "fractal.png")
    figures.save(figures.probability_curves(load_model("cavity"), horizon=10, level=4), DOCS / "tail.png")


def take_picture():
    tools = runpy.run_path(DOCS.parent / "tests/browser.py")
    with tools["chromium"]() as browser:
        page = browser.new_page(viewport={"width": 1100, "height": 1000})
        page.set_content(explore().html.replace('data-view="', 'data-view="r=16&layout=square&x=0-128&entry=6573&'))
        page.evaluate(tools["SETTLED"])
        page.screenshot(path=DOCS / "explorer.png")


def run_notebook(path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, record_timing=False)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
    for argument in sys.argv[1:]:
        if argument.endswith(".ipynb"):
            run_notebook(argument)
    if "--picture" in sys.argv:
        draw_figures()
        take_picture()
