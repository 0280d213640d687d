"""The layout, and the installed package."""

import ast
import json
import subprocess
import sys
import venv
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ALLOWED = {"combinat": set(), "symbolic": {"combinat"}, "numeric": {"combinat"}}
PACKAGES = {*ALLOWED, "qumulant"}


def nodes(package):
    for path in (ROOT / package).rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def called(package):
    calls = (node.func for node in nodes(package) if isinstance(node, ast.Call))
    return {getattr(function, "id", None) or getattr(function, "attr", None) for function in calls}


@pytest.mark.parametrize("package", ALLOWED)
def test_the_libraries_import_downwards_and_neither_print_nor_read(package):
    names = [alias.name for node in nodes(package) if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes(package) if isinstance(node, ast.ImportFrom) and not node.level]
    assert {name.split(".")[0] for name in names} & PACKAGES == ALLOWED[package]
    assert not called(package) & {"print", "open", "read_text", "read_bytes", "load", "loadmat"}


@pytest.mark.parametrize("package", sorted(PACKAGES))
def test_no_text_is_evaluated_and_every_export_is_documented(package):
    assert not called(package) & {"eval", "exec", "sympify", "parse_expr"}
    module = import_module(package)
    assert all(getattr(module, name).__doc__ for name in module.__all__)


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
