"""The layout, and the installed package."""

import ast
import json
import re
import subprocess
import sys
import venv
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LIBRARIES = ("_qumulant", "combinat", "numeric", "symbolic")
PUBLIC = ("combinat", "numeric", "symbolic", "qumulant", "qumulant.figures", "qumulant.listings")


def nodes(package):
    for path in (ROOT / package).rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def called(package):
    calls = (node.func for node in nodes(package) if isinstance(node, ast.Call))
    return {getattr(function, "id", None) or getattr(function, "attr", None) for function in calls}


def test_imports_go_down_the_floors_and_make_no_circle():
    """The floors are in pyproject.toml."""
    lint = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    outcome = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", lint], cwd=ROOT, capture_output=True, encoding="utf-8"
    )
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr


@pytest.mark.parametrize("package", LIBRARIES)
def test_the_libraries_neither_print_nor_read(package):
    assert not called(package) & {"print", "read_text", "read_bytes", "load", "loadmat"}
    calls = (ast.unparse(node) for node in nodes(package) if isinstance(node, ast.Call))
    openings = [call for call in calls if re.match(r"([\w.]+\.)?open\(", call)]
    assert openings == (["draft.open('xb')"] if package == "_qumulant" else [])  # for a result's `save`
    assert openings or "open" not in called(package)


@pytest.mark.parametrize("package", [*LIBRARIES, "qumulant"])
def test_no_text_is_evaluated(package):
    assert not called(package) & {"eval", "exec", "sympify", "parse_expr"}


def test_the_command_line_calls_public_names_only():
    """Apart from its own modules, the ground floor, files, and a few that keep options apart or check them early."""
    helpers = {"drawn_parameters", "loaded", "Request", "Convention"}
    # These draw a public figure around a result that the command has already.
    helpers |= {"correlation_curves", "distribution_figure", "probability_figure", "spectrum_curves", "tail_figure"}
    for node in nodes("qumulant/cli"):
        if isinstance(node, ast.ImportFrom) and node.level == 2:
            assert node.module.startswith("files.") or {alias.name for alias in node.names} <= helpers
        elif isinstance(node, ast.ImportFrom) and not node.level and node.module.split(".")[0] in PUBLIC:
            public = {*import_module(node.module).__all__, "__version__", "claims"}
            assert {alias.name for alias in node.names} <= public
        elif isinstance(node, ast.Attribute) and (owner := ast.unparse(node.value)) in PUBLIC:
            assert node.attr in import_module(owner).__all__


def shell(*command, cwd):
    return subprocess.run(list(map(str, command)), cwd=cwd, check=True, stdout=subprocess.PIPE).stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_job_runs_outside_the_checkout(tmp_path, source):
    if source == "wheel":
        shell(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", ROOT, cwd=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        git = ("git", f"--git-dir={tmp_path / 'repository/.git'}", f"--work-tree={ROOT}")
        shell("git", "init", "-q", "repository", cwd=tmp_path)
        shell(*git, "add", ".", cwd=ROOT)
        shell(*git, "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "The working tree", cwd=ROOT)
        requirement = f"git+{(tmp_path / 'repository').as_uri()}"
    venv.create(tmp_path / "env")
    shell(sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "-q", requirement, cwd=tmp_path)
    result = json.loads(shell(tmp_path / "env/bin/qumulant", "reproduce", "--out", "results", "--json", cwd=tmp_path))
    assert result["passed"]
    assert "74.89554" in result["summary"]
    assert all((tmp_path / name).stat().st_size for name in result["files"])


@pytest.mark.parametrize("name", ["numeric", "symbolic", "combinat"])
def test_a_users_own_file_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("x = 1\n")
    (tmp_path / "main.py").write_text("import qumulant\nqumulant.load_model('cavity').rates(1)\n")
    outcome = subprocess.run([sys.executable, tmp_path / "main.py"], capture_output=True, encoding="utf-8")
    assert f"{name}.py is in the way of qumulant's own package '{name}'" in outcome.stderr
