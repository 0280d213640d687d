"""The manual is current, and its examples, the example script and the notebooks run."""

import doctest
import re
import runpy
import shlex
import shutil
from collections import Counter
from pathlib import Path

import pytest

import qumulant
from qumulant.claims import all_claims

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", read(page), re.DOTALL))


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


def test_generated_tables_are_current_and_links_lead_somewhere():
    regenerated = runpy.run_path(ROOT / "docs/generate.py")["regenerated"]
    for page in PAGES:
        assert regenerated(read(page)) == read(page), "run python docs/generate.py"
        for target in re.findall(r"\]\(([\w./-]+\.\w+|[\w./]*notebooks|[\w./]*examples)[#)]", read(page)):
            assert (page.parent / target).exists()


def test_the_readme_agrees_with_the_project():
    claims, readme = all_claims(), read(ROOT / "README.md")
    grades = Counter(claim.erratum and claim.erratum.grade for claim in claims)
    headline = (
        f"{len(claims)} claims of the paper. {grades[None]} hold as printed, {grades['misprint']} have a misprint that "
        f"their context restores, and {grades['result']} has an error that changes a result"
    )
    assert headline in " ".join(readme.split())
    assert blocks(ROOT / "README.md", "sh").split("\n")[2] in read(ROOT / ".ci/run").splitlines()
    assert f"version: {qumulant.__version__}\n" in read(ROOT / "CITATION.cff")


@pytest.mark.slow
@pages_with("pycon")
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(blocks(page, "pycon"), {}, page.name, None, 0)
    )
    assert (result.failed, bool(result.attempted)) == (0, True)


@pytest.mark.slow
@pages_with("console")
def test_command_examples(page, run):
    shutil.copytree(ROOT / "examples", "examples")
    for example in blocks(page, "console").split("$ qumulant ")[1:]:
        command, _, expected = example.partition("\n")
        outcome = run(*shlex.split(command))
        fails_a_check = re.search(r"^verdict +differs$", expected, re.MULTILINE)
        assert outcome.status == (1 if fails_a_check else 0), outcome.err
        if expected.strip():
            assert doctest.OutputChecker().check_output(expected.strip(), outcome.out.strip(), doctest.ELLIPSIS), (
                outcome.out
            )


@pytest.mark.slow
def test_the_example_script(capsys):
    runpy.run_path(ROOT / "examples/own_system.py", run_name="__main__")
    assert "unstable" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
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
