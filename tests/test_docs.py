"""The manual is current, and its examples, the example script and the notebooks run."""

import doctest
import re
import runpy
import shlex
import shutil
import textwrap
from collections import Counter
from pathlib import Path

import pytest

import qumulant
from qumulant.claims import all_claims

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
MODEL_FILES = {"toml": "shown.toml", "json": "shown.json", "matlab": "shown.m"}
LANGUAGES = {"pycon", "python", "console", "sh", "text", *MODEL_FILES}  # text is output, and no example


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page):
    """The language and the text of each fenced block."""
    found = re.findall(r"^ *```(\w*)\n(.*?)^ *```", read(page), re.DOTALL | re.MULTILINE)
    return [(language, textwrap.dedent(text)) for language, text in found]


def check_commands(text, run):
    before, *examples = re.split(r"^\$ ", text, flags=re.MULTILINE)
    assert not before
    for example in examples:
        command, _, expected = example.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        assert program == "qumulant"
        outcome = run(*arguments)
        fails_a_check = re.search(r"^verdict +differs$", expected, re.MULTILINE)
        assert outcome.status == (1 if fails_a_check else 0), outcome.err
        if expected.strip():
            agrees = doctest.OutputChecker().check_output(expected.strip(), outcome.out.strip(), doctest.ELLIPSIS)
            assert agrees, f"{command}\n{outcome.out}"


def check_session(text, names):
    """Gives the names that the session leaves."""
    session = doctest.DocTestParser().get_doctest(text, names, "the page", None, 0)
    report = []
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session, out=report.append, clear_globs=False)
    assert result.attempted
    assert not result.failed, "".join(report)
    return session.globs


def test_generated_tables_are_current_and_links_lead_somewhere():
    regenerated = runpy.run_path(ROOT / "docs/generate.py")["regenerated"]
    for page in PAGES:
        assert regenerated(read(page)) == read(page), "run python docs/generate.py"
        for target in re.findall(r"\]\(([\w./-]+\.\w+|[\w./]*notebooks|[\w./]*examples)[#)]", read(page)):
            assert (page.parent / target).exists()


def test_no_example_escapes_by_its_language():
    for page in PAGES:
        assert {language for language, _ in blocks(page)} <= LANGUAGES, page.name


def test_the_index_lists_every_page_and_notebook():
    index = read(ROOT / "docs/index.md")
    assert [path.name for path in PAGES + NOTEBOOKS if f"{path.name})" not in index] == ["index.md"]


def test_the_readme_agrees_with_the_project():
    claims, readme = all_claims(), read(ROOT / "README.md")
    grades = Counter(claim.erratum and claim.erratum.grade for claim in claims)
    headline = (
        f"{len(claims)} claims of the paper. {grades[None]} hold as printed, {grades['misprint']} have a misprint that "
        f"their context restores, and {grades['result']} has an error that changes a result"
    )
    assert headline in " ".join(readme.split())
    _, test_command, *_ = (text for language, text in blocks(ROOT / "README.md") if language == "sh")
    assert test_command.strip() in read(ROOT / ".ci/run").splitlines()
    assert f"version: {qumulant.__version__}\n" in read(ROOT / "CITATION.cff")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_their_order(page, run):
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, text in blocks(page):
        if language == "pycon":
            names = check_session(text, names)
        elif language == "python":
            exec(text, names)
        elif language == "console":
            check_commands(text, run)
        elif language == "sh":  # its other lines install, test or build, as .ci/run and the benchmark do
            check_commands("".join(f"$ {line}\n" for line in text.splitlines() if line.startswith("qumulant ")), run)
        elif language in MODEL_FILES:
            Path(MODEL_FILES[language]).write_text(text, encoding="utf-8")
            check_commands(f"$ qumulant describe {MODEL_FILES[language]}", run)


@pytest.mark.slow
def test_the_example_script(capsys):
    runpy.run_path(ROOT / "examples/own_system.py", run_name="__main__")
    assert "unstable" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_run_and_are_committed_with_their_pictures(path, tmp_path):
    import nbclient
    import nbformat

    def outputs(notebook):
        return [
            sorted(output.get("data", [output.get("name")]))
            for cell in notebook.cells
            for output in cell.get("outputs", [])
            if "DeprecationWarning" not in output.get("text", "")  # between two of the libraries
        ]

    notebook = nbformat.read(path, 4)
    committed = outputs(notebook)
    assert any("image/png" in kinds for kinds in committed)
    assert outputs(nbclient.execute(notebook, cwd=tmp_path, timeout=300)) == committed


@pytest.mark.slow
def test_the_site_shows_a_docstring_as_it_is_written():
    from docutils.core import publish_doctree

    as_rst = runpy.run_path(ROOT / "docs/site/reference.py")["as_rst"]
    paragraphs = ["1. Here θ* and G*ΠG: |x| < a_ [1]_, with \\ and a lone ` too::", "- Two `name`s, and `a*b`."]
    docstring = "\n\n".join(
        [*paragraphs, "Args:\n    *rows, R_: As |M|:\n        n × n.", "Returns:\n    Υ: a *rate*."]
    )
    tree = publish_doctree("\n\n".join(as_rst(docstring)), settings_overrides={"halt_level": 1})
    shown = [paragraphs[0], "- Two names, and a*b.", "Args", "*rows, R_ – As |M|: n × n.", "Returns", "Υ: a *rate*."]
    assert tree.astext().split("\n\n") == shown
