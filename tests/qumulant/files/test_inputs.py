"""No output replaces a file that the same command reads."""

import shutil
from pathlib import Path

import pytest
from model_files import SCRIPT

from qumulant import InputError, load_model
from qumulant.files.inputs import note_input, with_outputs
from qumulant.files.output import write_files


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_is_refused(run, command, reason="which is an input"):
    before = contents()
    outcome = run(*command.split())
    assert (outcome.status, outcome.out, reason in outcome.err) == (2, "", True), outcome.err
    assert contents() == before


@pytest.fixture
def run_among_files(run):
    load_model("cavity").save("parts/mine.json")
    shutil.copy("parts/mine.json", "mine.json")
    Path("parts/inner.toml").write_text('[parts.a]\nmodel = "mine.json"\n')
    Path("outer.toml").write_text('[parts.b]\nmodel = "parts/inner.toml"\n')
    Path("pair.json").write_text('{"mu": 0.1, "Gamma": [[1, 0], [0, 1]]}')
    Path("weights.txt").write_text("1, 2")
    Path("script.m").write_text("load -mat data x\ny = csvread('table.csv');\n" + SCRIPT)
    Path("data.mat").write_text("1 2")
    Path("table.csv").write_text("1, 2")
    Path("link.json").symlink_to("mine.json")
    Path("link.png").symlink_to("mine.json")
    Path("folder").symlink_to("parts")
    Path("hard.json").hardlink_to("mine.json")
    return run


@pytest.mark.parametrize(
    "command",
    [
        "rates mine.json --out mine.json",
        "rates mine.json --out missing/../mine.json",
        "rates mine.json --out link.json",
        "rates link.json --out mine.json",
        "rates mine.json --out hard.json",
        "rates mine.json --plot link.png",
        "rates outer.toml --out folder/mine.json",
        "describe outer.toml --save parts/inner.toml",
        "rates cavity --horizon 1 --initial mine.json --out mine.json",
        "rates cavity --cost own --cost mine.json --out mine.json",
        "tails cavity --level 3 --pair pair.json --out pair.json",
        "formula 3 --try weights.txt --out weights.txt",
        "describe script.m --save data.mat",
        "rates script.m --out table.csv",
        "design mine.json --sense a_out --actuate a_out --save mine.json --plot new.png",
    ],
)
def test_an_output_that_is_an_input_is_refused_before_the_work(run_among_files, monkeypatch, command):
    monkeypatch.setattr("qumulant.cli.display.write_files", lambda _: pytest.fail("the work was done"))
    assert_is_refused(run_among_files, command)


@pytest.mark.parametrize(
    "command", ["describe cavity --save a.json --out ./a.json", "delta 4 --b-file a.txt --out a.txt"]
)
def test_two_outputs_need_two_files(run, command):
    assert_is_refused(run, command, "would both write a.")


def test_what_one_command_read_the_next_may_replace(run_among_files):
    assert run_among_files("rates", "mine.json", "--order", 1).status == 0
    assert run_among_files("rates", "outer.toml", "--order", 1, "--out", "mine.json").status == 0
    assert "cumulants" in Path("mine.json").read_text()


def test_a_refusal_that_was_caught_still_stops_the_writing(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("mine")
    with with_outputs({"--out": path}):
        with pytest.raises(InputError):
            note_input(path)
        with pytest.raises(InputError, match="which is an input"):
            write_files({path: "result"})
    assert path.read_text() == "mine"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("name = 'data'; load(name); x + 1;", "--save own/data.mat"),
        ("name = 'data.mat'; s = load(name); s.x;", "--save own/data.mat"),
        ("csvread(sprintf('table%d.csv', 1));", "--out own/table1.csv"),
        ("cd more; name = 'notes.txt'; fileread(name);", "--out own/more/notes.txt"),
        ("addpath('more'); helper;", "--save own/more/helper.m"),
        ("addpath('more'); helper;", "--save own/more/inner.m"),
        ("name = 'more/helper.m'; run(name); z + 1;", "--save own/more/helper.m"),
    ],
)
def test_what_octave_reads_is_an_input(run, line, output):
    load_model("cavity").save("own/more/other.json")
    Path("own/script.m").write_text(f"{line}\n{SCRIPT}")
    Path("own/data.mat").write_text("# name: x\n# type: scalar\n1\n")
    Path("own/table1.csv").write_text("1, 2\n")
    Path("own/more/notes.txt").write_text("mine")
    Path("own/more/helper.m").write_text("z = inner();\n")
    Path("own/more/inner.m").write_text("function z = inner()\nz = 1;\n")
    assert_is_refused(run, f"describe own/script.m --run {output}")
    assert run("describe", "own/script.m", "--run", "--save", "own/more/other.json").status == 0
