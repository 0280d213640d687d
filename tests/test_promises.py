"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest
import typer.main
from promises import COMMANDS, PACKAGES, broken, choices, offered, signature

import numeric
from qumulant import cli

ROOT = Path(__file__).parent.parent
RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/released/interface-*.json"))}
# These change where a result goes or how a file is read, and none of its keys.
DELIVERY = {
    "--json",
    "--out",
    "--plot",
    "--latex",
    "--format",
    "--ordering",
    "--hbar",
    "--field-ordering",
    "--run",
    "--initial",
}
NEEDS_A_CLUSTER = {"--scheduler"}  # tests/qumulant/cli/test_sweep.py holds its JSON to that of a run without it


def test_nothing_that_a_release_offered_is_lost():
    current = offered()
    assert RECORDS
    assert [fault for record in RECORDS.values() for fault in broken(record, current)] == []


def test_every_package_that_exports_names_is_recorded():
    files = (path for top in ("combinat", "numeric", "qumulant", "symbolic") for path in (ROOT / top).rglob("*.py"))
    exporting = (path.parent.relative_to(ROOT) for path in files if "\n__all__ =" in path.read_text(encoding="utf-8"))
    assert {".".join(folder.parts) for folder in exporting} == set(PACKAGES)


@pytest.mark.parametrize(("name", "command"), typer.main.get_command(cli.app).commands.items())
def test_every_command_option_and_choice_is_recorded(name, command):
    words = {word for line in COMMANDS if line.split()[0] == name for word in line.split()}
    wanted = {name}
    for parameter in command.params:
        if parameter.opts[0] in DELIVERY | NEEDS_A_CLUSTER:
            continue
        if parameter.param_type_name == "option":
            wanted.add(parameter.opts[0])
        wanted |= set(choices(command, parameter)) - {parameter.default}
    assert wanted - words == set()


def test_a_lost_class_and_a_renamed_key_are_seen(monkeypatch):
    def renamed(content, dumps=json.dumps, **options):
        return dumps(content, **options).replace('"fano"', '"fano_factor"')

    monkeypatch.setattr(numeric, "__all__", [name for name in numeric.__all__ if name != "Detector"])
    monkeypatch.setattr(json, "dumps", renamed)
    faults = set(broken(RECORDS["interface-28edd05"], offered(["counts amplifier"])))
    assert {"numeric.Detector is gone", "$ qumulant counts amplifier --json: .fano is gone"} <= faults
    assert "$ qumulant counts amplifier --json: .route is gone" not in faults


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, d=0, b=1, *, c=2: 0, "order"),
        (lambda a, *, b=1, c=2: 0, "order"),
        (lambda a, b=1: 0, "lost c"),
        (lambda a, b=2, *, c=2: 0, "default of b"),
        (lambda a, b, *, c=2: 0, "default of b"),
        (lambda a, b=1, *, c=2, d: 0, "now requires d"),
    ],
)
def test_each_kind_of_break_is_seen(later, fault):
    released = {"f": signature(lambda a, b=1, *, c=2: 0)}
    assert [fault in text for text in broken(released, {"f": signature(later)})] == [True] * bool(fault)
    assert list(broken(released, {})) == ["f is gone"]
