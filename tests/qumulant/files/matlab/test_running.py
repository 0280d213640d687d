"""--run has GNU Octave run a script."""

import shutil
from pathlib import Path

import pytest
import sympy
from model_files import SCRIPT, assert_is_the_model
from systems import CASES

from qumulant import InputError, LimitError, load_model
from qumulant.files.matlab.running import run_script

LOCAL = CASES / "faults/local-function.m"


def needs_octave(test):
    return pytest.mark.slow(pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")(test))


@pytest.fixture
def load_by_running(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        path = tmp_path / "it's a folder" / "my model.m"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding=encoding)
        return load_model(path, run=True)

    return write_and_load


def test_nothing_runs_unasked_and_a_refusal_offers_it(run):
    Path("a.m").write_text(LOCAL.read_text().replace("kappa = 2;", "kappa = 2; mkdir ran;"))
    outcome = run("rates", "a.m")
    assert (outcome.status, "with --run" in outcome.err, Path("ran").exists()) == (2, True, False)


def test_a_missing_octave_and_a_file_that_is_no_script(run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "needs GNU Octave" in run("rates", LOCAL, "--run").err
    for model in ("cavity", CASES / "paper.json"):
        assert "--run is for a script" in run("rates", model, "--run").err


@needs_octave
def test_a_local_function(run):
    assert run("rates", LOCAL, "--run", "--order", 1, "--json").json["cumulants"][0]["value"] == pytest.approx(5 / 6)


@needs_octave
@pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")
@pytest.mark.parametrize("name", ["drift-diffusion.m", "control-flow.m", "interleaved-RM.m", "warm-noise-matrix.m"])
def test_both_routes_give_one_model(name):
    evaluated, ran = (load_model(CASES / "faults" / name, run=run).rates(3).values for run in (False, True))
    assert ran == pytest.approx(evaluated, rel=1e-12)


@needs_octave
@pytest.mark.parametrize(
    "text",
    [
        f"clear all; close all; cd ..\n{SCRIPT}R = twice(R/2);\nfunction y = twice(x)\ny = 2*x;\nend\n",
        f"1;\nfunction y = same(x), y = x; end, {SCRIPT}R = same(R); f = @sin; c = {{1}}; m = containers.Map();",
        SCRIPT + "figure; h = plot(1:3); h.LineWidth = 2; hold on; set(gca, 'FontSize', 9); print -dpng a\ndisp(R)",
        f"function main(g)\nif nargin < 1, g = 2; end\n{SCRIPT}R = g*half(R);\nfunction y = half(x)\ny = x/2;\n",
        f"% a comment\nfunction [R, ...\n M] = main()\n{SCRIPT}R = same(R);\nend\nfunction x = same(x)\nend",
    ],
    ids=["functions last", "functions first", "figures", "a function file", "with ends"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_scripts_in_matlabs_and_octaves_styles(load_by_running, text, encoding):
    assert_is_the_model(load_by_running(text, encoding))


@needs_octave
def test_a_script_finds_its_neighbours(tmp_path, load_by_running):
    load_by_running(SCRIPT)
    (tmp_path / "it's a folder/setup.m").write_text(SCRIPT)
    model = load_by_running("run(fullfile(fileparts(mfilename('fullpath')), 'setup.m')); clear R; setup; drive = 1:2;")
    assert (model.matrices["R"][0, 1], model.drive.tolist()) == (0.25, [1, 2])


@needs_octave
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SCRIPT + "x = missing(1);", "failed in Octave: line 5: 'missing' undefined"),
        (SCRIPT + "x = 1 +* 2;", "failed in Octave: .*parse error near line 5"),
        (SCRIPT + "x = input('?');", "failed in Octave"),
        (SCRIPT + "exit", "ended Octave before"),
        ("clear", "not found; the file has no variables"),
        ("function main\nx = 1;\nfunction f\nend\nend", "no nested function"),
    ],
)
def test_a_failing_script_gets_its_cause(load_by_running, text, message):
    with pytest.raises(InputError, match=message):
        load_by_running(text)


@needs_octave
def test_a_script_that_never_ends(load_by_running, monkeypatch):
    monkeypatch.setattr("qumulant.files.matlab.running.MAX_SECONDS", 2)
    with pytest.raises(LimitError, match="ran for more than 2 s"):
        load_by_running("while true, end")


@needs_octave
@pytest.mark.parametrize("header", ["", "function main(k)\n"])
def test_settings_go_into_a_copy(tmp_path, header):
    path = tmp_path / "model.m"
    text = header + (
        "%{\nk = 9;\n%}\nk = 2 * ...\n 3; p = struct('a', 1, 'b', (2)); % k = 4\n"
        "run(fullfile(fileparts(mfilename('fullpath')), 'setup.m')); k = 7;\n"
    )
    path.write_text(text)
    (tmp_path / "setup.m").write_text("x = [k p.a p.b strcmp(mfilename, 'setup')];")
    settings = {"p.b": -0.1, "k": sympy.Rational(1, 3)}
    left = {
        variable.name: variable.value.tolist()
        for variable in run_script(path, text, settings)
        if "p" not in variable.name
    }
    assert (left["x"], left["k"], path.read_text()) == ([[1 / 3, 1, -0.1, 1]], [[7]], text)
    last_line = text.count("\n") + 1
    with pytest.raises(InputError, match=f"line {last_line}: 'missing' undefined"):
        run_script(path, text + "missing(1);", settings)


def test_octave_takes_no_symbol_and_no_text():
    with pytest.raises(InputError, match="k cannot be a symbol in a script that Octave runs"):
        run_script(LOCAL, "k = 2;", {"k": sympy.Symbol("k")})
    with pytest.raises(InputError, match="k must be set to a finite real number"):
        run_script(LOCAL, "k = 2;", {"k": "1; disp(1)"})


@needs_octave
def test_a_scripts_own_way_of_saving_is_not_ours(run):
    """The variances are D/(κ ∓ 2 pump), where D = κ/2."""
    found = run("rates", CASES / "faults/save-precision.m", "--run", "--order", 1, "--json").json
    expected = sum(1 / 6 / (1 / 3 + sign * 2 * 0.1234567) for sign in (1, -1))
    assert found["cumulants"][0]["value"] == pytest.approx(expected, rel=1e-13)


@needs_octave
@pytest.mark.parametrize(
    "text",
    [
        "save = 1; who = 2; eval = 3; clear = 4; builtin = 5; profile = 6; variables = 7; name = 8;",
        "save_default_options('-zip'); save_header_format_string('mine'); profile clear; profile off; global g",
        "scatter3(1, 2, 3); patch(1:3, 1:3, 'r'); linkaxes([subplot(1, 2, 1), subplot(1, 2, 2)], 'x'); hist(1:9);",
        "yl = ylim; plot([1 1], [yl(1) 2*yl(2)]); v = axis; v(4); p = get(gca, 'Position'); p(3) = p(3)/2;",
        "ax = gca; ax.XLabel.String = 't'; text(ax.XLim(1), ax.YLim(end)/2, 'a'); ax.Position + [0 0 1 1];",
        "h = plot(eye(2)); h(2).Color = 'r'; set(h(1), 'LineWidth', 2); c = parula(5); c(3, :); colormap(jet);",
        "for k = 1:2, h(k) = plot(k); h(k).Color = 'r'; end; legend(h)",
        "g = []; g(end + 1) = plot(1); z = zeros(1, 2); z(1) = subplot(1, 2, 1); set(z(1), 'Box', 'on'); legend(g)",
        "[ax, a, b] = plotyy(1, 2, 3, 4); ylabel(ax(2), 'y'); t = gobjects(1, 2); t(2) = plot(1); x = [a; b];",
    ],
)
def test_neither_names_nor_drawing_stop_a_script(load_by_running, text):
    assert_is_the_model(load_by_running(f"{SCRIPT}{text}\n"))


@needs_octave
def test_no_model_is_built_on_what_a_figure_would_have_said(load_by_running):
    with pytest.raises(InputError, match="NaN"):
        load_by_running(SCRIPT + "yl = ylim; R = yl(2)*R;")


@needs_octave
def test_a_script_is_run_again_from_another_folder(run, monkeypatch):
    """As on a worker of a cluster."""
    Path("own").mkdir()
    Path("own/model.m").write_text("k = 1; A = -eye(2); D = 2*k*eye(2); Pi = eye(2);")
    model = load_model("own/model.m", run=True)
    monkeypatch.chdir("own")
    assert model.replace(k=3).rates(1).values[0] == pytest.approx(6)
