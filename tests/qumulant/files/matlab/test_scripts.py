import random
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import sympy
from model_files import SCRIPT, assert_is_the_model
from octave_scripts import ASSIGNMENTS
from systems import CASES

from qumulant import InputError, LimitError, load_model
from qumulant.files.matlab import read_matlab

NO_THETA = SCRIPT.partition("Theta")[0]


def value_of(text, name="x"):
    return {variable.name: variable.value for variable in read_matlab(text)[0]}[name]


@pytest.mark.parametrize(("text", "expected"), ASSIGNMENTS.items())
def test_what_is_evaluated(text, expected):
    value = value_of(text)
    assert not isinstance(value, InputError), value
    np.testing.assert_allclose(value.astype(complex), np.array(expected, ndmin=2), atol=1e-15, strict=False)
    assert value.shape == np.array(expected, ndmin=2).shape


@pytest.mark.parametrize(
    "text",
    [
        "% l'état: R = [9 9; 9 9]\n" + SCRIPT,
        SCRIPT + "%{\nR = [9 9; 9 9];\n%{\n%}\nM = [\n%}\n",
        "clear all; close all; clc\nR = [9 9; 9 9];\n" + SCRIPT,
        SCRIPT + "disp('R = [1 2; 3 4]; it''s 50% [');\nx = M'; y = \"a;b[\"; z = [R', M'];\n",
        SCRIPT + "for k = 1:3\n  x(k) = R(k, end);\n  if k == 2, y = k; end\nend\n",
        SCRIPT + "A = 2*Theta*(R + M'*[0 1; -1 0]*M); B = 2*Theta*M'; m = 2; r = 8; theta = 0.01;\n",
        SCRIPT + "return\nR = [9 9; 9 9];\n",
        SCRIPT + "function y = f(x)\nM = x;\nend\n",
        "function [R, M, Pi, Theta] = model()\n" + SCRIPT + "end\n",
        SCRIPT.replace("[0 0.25; 0.25 0]", "[\n 0, .25,  % first\n 2.5e-1 ... rest\n  0.;\n]"),
        SCRIPT.replace("[0 0.25; 0.25 0]", "[0\t1 / 4\n\n+25D-2,0]"),
        SCRIPT.replace(";\n", ", "),
        "".join(f"sys.{line}\n" for line in SCRIPT.splitlines()) + "sys.name = 'amplifier';",
    ],
)
def test_scripts_with_other_statements(load, text):
    assert_is_the_model(load("model.m", text.encode("cp1252")))


def test_a_risk_parameter_named_theta_is_not_the_ccr_matrix(load):
    text = SCRIPT.partition("Theta")[0] + "theta = 0.01; thetas = linspace(0, 1); beta = f(3); J = [0 1; -1 0];"
    model = load("model.m", text)
    assert "Theta" not in model.matrices
    assert model.notes == ("Not used from the file: J (line 4).",)


@pytest.mark.parametrize("seed", range(40))
def test_the_script_parser_by_round_trip(seed):
    choose = random.Random(seed).choice

    def entry():
        top, bottom = choose(range(-999, 1000)), choose([1, 7, 8, 1000])
        forms = [f"{top}{choose(['/', ' / '])}{bottom}"]
        if bottom != 7:
            forms += [f"{top / bottom}", f"{top / bottom:+.6E}"]
        return Fraction(top, bottom), choose(forms)

    columns = choose(range(1, 6))
    entries = [[entry() for _ in range(columns)] for _ in range(choose(range(1, 6)))]
    between = choose([" ", ",", ", ", "\t", " , ", " ... x = ]\n "])
    rows = [between.join(text for _, text in row) for row in entries]
    text = "".join(row + choose([";", "\n", ";\n", " % it's ]\n", "; # [\n\n"]) for row in rows)
    (_, variable, _), _ = read_matlab(f"a = 'x%['; X = [{text}]{choose(';,')} b = X';")
    assert variable.value.tolist() == [[value for value, _ in row] for row in entries]


@pytest.mark.parametrize(
    "rest",
    [
        'figure; hold on; plot(x, \'--\'); plot(t, y, LineWidth=2); title("a \\"b\\" ["); grid minor; drawnow',
        "theta = fzero(@(t) det(eye(2) - t*Pi), 0.1); r = rank([R; M]); m = f(kron(R, M)); [V, D] = eig(R);",
        "for k = 1:3, theta(k) = trace(kron(R, f(k))); end",
        "K = [0 1; -1 0]; S = K*R; W = S - S';",
        "big = zeros(1e9); t = 0:1e-12:1; y = exp(t);",
        "load other.mat x y*\nS = load('other.mat'); eval('z = 3'); assignin('base', 'w', R); syms a b\nclear x y",
        "if det(R) != 0 # so\n disp no;\n else error('singular'); endif",
        "unwind_protect\n x++;\nunwind_protect_cleanup\nend_unwind_protect",
        "try, x = chol(R); catch problem\n disp(problem); end\ndo\n x = 1;\nuntil x",
        "switch x, case {1, 2}, y = 1; otherwise, end",
        "while true, if f(R), break, end, end\nR = R + 0;",
        'folder = "C:\\data\\"; R = R + 0; name = "a";',
        "f(1)\nfunction R = f(M)\n R = M;\nend",
    ],
)
def test_plotting_and_analysis_do_no_harm(load, rest):
    assert_is_the_model(load("a.m", SCRIPT + rest))
    assert "Theta" not in load("a.m", NO_THETA + rest).matrices


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("[x, M] = deal(1, 2);", r"M \(line 5\): '\[x, M\] = deal\(1, 2\)' is not evaluated"),
        ("if x, M = [2 0; 0 2]; end", r"M \(line 5\): it is set in the if block of line 5"),
        ("if (x) M(1) = 2; end", "if block"),
        (
            "for M = f(1), end",
            "for block of line 5, which is not followed: .* function f.* with run=True",
        ),
        ("for k = 1:2, if f(k), break, end, M = 2*M; end", r"M \(line 5\).*for block.*not known where it stops"),
        ("for k = 1:2, M = 2*M; if f(k), continue, end, end", r"M \(line 5\).*for block"),
        ("for k = 1:2, if f(k), return, end, end\nM = 2*M;", r"M \(line 6\): line 5 may end the script"),
        ("k = 0; while k < 2, k = k + 1; M = 2*M; end", "while block"),
        ("switch f(1), case 1, M = 2*M; end", "switch block"),
        ("if 0, elseif f(1), else M = 2*M; end", "if block"),
        ("try, M = 2*M; end", "try block"),
        ("f = @(x) x; for k = 1:200, f = @(x) f(x); end, M = f(M);", "nested more than"),
        ("M = blkdiag(:, 1);", r"M \(line 5\): 'M = blkdiag\(:, 1\)' is not evaluated"),
        ("if x, return, end\nM = [2 0; 0 2];", r"M \(line 6\): line 5 may end the script"),
        ("k = f(2);\ng = k + 1;\nM = g*M;", r"M \(line 7\): it depends on k \(line 5\): .* no variable or function f"),
        ("for i = 1:0, end\nM = real(i)*M;", r"it depends on i \(line 5\)"),
        ("x = M = 2", r"M \(line 5\)"),
        ("x = M++", r"M \(line 5\)"),
        ("M(find(M)) = 2;", r"M \(line 5\)"),
        ("M(:, 1) = [];", "deleting"),
        ("M = M*[1 2 3];", "2 x 2 and 1 x 3 cannot be multiplied"),
        ("M = [1 - 0; 0 1];", "row 2 has 2 entries, and row 1 has 1"),
        ("M = M/0;", "NaN or infinity"),
        ("R = [0 0,25; 0,25 0];", "must be square, got 2 x 3.*decimal comma"),
        ("load other.mat", r"R \(line 5\): 'load other.mat' is not followed"),
        ("load('other.mat', 'Th*')", r"Theta \(line 5\)"),
        ("setup", "'setup' is not followed"),
        ("run('setup.m')", "is not followed"),
        ("eval(command)", "is not followed"),
        ("eval('M(1) = 2;')", r"M \(line 5\)"),
        ("eval('clear M')", "is not followed"),
        ("feval('eval', command)", "is not followed"),
        ("f(1)\nfunction f(x)\n assignin('caller', 'M', x);\nend", "is not followed"),
        ("global M\nM = eye(2);\nchange(1)", r"M \(line 7\)"),
        ("M = eye(2);\nfunction y = eye(n)\n y = 0;\nend", "eye is a function of the script"),
        ("clear M", "M not found"),
        ("clear('M*')", "M not found"),
        ("if x, clear Theta, end", "may clear it"),
        ("clear -regexp ^T", "may clear it"),
        ("clear; load a.mat", "not found.*Line 5, 'load a.mat', was not followed"),
        ("clear; load a.mat; R = eps*eye(2); M = eye(2); Pi = M;", r"it depends on eps \(line 5\)"),
        ("clear Theta; theta = kron(J, I)/2;", r"theta \(line 5\)"),
        ("clear Theta; Thetta = J/2;", "Thetta .* may be meant"),
        ("x = [1 2", "line 5: a bracket .* is never closed"),
        ("if x\n", "line 5: the block 'if x' is never closed"),
        ("end", "line 5: this end closes no block"),
        ("%{\n", "line 5: the block comment"),
    ],
)
def test_what_could_change_the_model_is_refused_with_its_line(load, rest, message):
    with pytest.raises(InputError, match=message):
        load("a.m", SCRIPT + rest)


def test_a_nested_function_shares_the_variables_and_a_local_one_does_not(load):
    opening, other = f"function model\n{SCRIPT}change\n", "function change\nR = 2*R;\n"
    assert_is_the_model(load("a.m", opening + other))
    with pytest.raises(InputError, match=r"R \(line 6\): 'change' is not followed"):
        load("a.m", opening + other + "end\nend")


@pytest.mark.parametrize("first", ["load other.mat", "setup", "run setup"])
def test_what_is_not_followed_before_the_matrices_gets_a_note(load, first):
    assert f"Line 1, '{first}', was not followed" in load("a.m", f"{first}\n{NO_THETA}").notes[0]
    assert load("a.m", f"{first}\n{SCRIPT}").notes == load("a.m", f"{first}\nclear\n{NO_THETA}").notes == ()


def test_an_a_and_b_that_are_computed_for_something_else_get_a_note(load):
    assert "A (line 5) is not the A that R and M give" in " ".join(load("a.m", SCRIPT + "A = 2*R; B = f(M);").notes)
    assert [note[0] for note in load("a.m", SCRIPT + "A = 2*R; B = 9*M';").notes if "R and M give" in note] == [
        "A",
        "B",
    ]


def test_fractions_and_square_roots_stay_exact(load):
    text = """kappa = 1; nbar = 1/3; U = [1 1i; 1 -1i]/sqrt(2);
        R = real(U'*U)/7; C = sqrt(kappa/2*[nbar + 1; nbar]); M = blkdiag(C, C.*[1; -1]); Pi = inv([2 0; 0 2])^1;"""
    assert load("a.m", text).exact_rates(2).values == (sympy.Rational(5, 6), sympy.Rational(8, 9))


def test_where_rounding_decides_the_value_is_matlabs():
    assert value_of("x = 1e20 + 1 - 1e20").item() == 0
    assert value_of("x = ceil(0.1*3*10)").item() == 4


@pytest.mark.parametrize(
    "value",
    [
        "eye(1e9)",
        "0:1e-9:1e9",
        "ones(1, 1e6)'*ones(1, 1e6)",
        "(1:1e6)' + (1:1e6)",
        "kron(eye(99), eye(99))",
        "diag(1:1e6)",
        "repmat(1, 1e9, 1e9)",
        "M; M(1e9, 1e9) = 1",
        "M(ones(1, 1e6), ones(1, 1e6))",
        "(" * 99 + "1" + ")" * 99,
    ],
    ids=lambda value: value[:20],
)
def test_a_size_past_the_limit_is_refused_before_it_is_made(load, value):
    load("a.m", SCRIPT)
    tracemalloc.start()
    with pytest.raises(LimitError, match=r"M \(line 5\).*(limited to|nested more)"):
        load("a.m", f"{SCRIPT}M = {value};")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_work_is_limited(load, monkeypatch):
    monkeypatch.setattr("qumulant.files.matlab.work.MAX_WORK", 1e6)
    heavy = "x = ones(300);" + "x = x*x/300;" * 50
    assert_is_the_model(load("a.m", SCRIPT + heavy))
    with pytest.raises(LimitError, match="limit on work"):
        load("a.m", heavy + SCRIPT)
    assert value_of("x = 3;" + "x = x^2/2;" * 8 + "x = 1/3;" + "x = x*(1 - x);" * 40).item() < 0.03  # digits double


def test_loops_have_limits_of_their_own(load, monkeypatch):
    monkeypatch.setattr("qumulant.files.matlab.work.MAX_WORK", 2e7)
    sweep = "for w = 1:1e6, for v = 1:1e6, y(w) = w^2; plot(y); end, end\n"
    built = "R = zeros(2); for k = 1:100, R = R + [0 1; 1 0]/400; end\n"
    assert_is_the_model(load("a.m", sweep + SCRIPT + sweep + built + sweep))
    with pytest.raises(LimitError, match=r"R \(line 5\).*limit on work.*run=True"):
        load("a.m", SCRIPT + "for k = 1:1e6, R = R + 0; end")
    with pytest.raises(LimitError, match="limit on work"):
        load("a.m", SCRIPT + "f = @(x) x;" + "f = @(x) f(f(x));" * 25 + "R = f(R);")


@pytest.mark.parametrize(
    ("name", "expected"),
    [("control-flow.m", [1.50540696235, 0.0144658867294]), ("missing-function.m", [83.3474763843, 0.44223122382])],
)
def test_scripts_as_people_write_them(name, expected):
    """The values come from GNU Octave, by Lyapunov equations."""
    model = load_model(CASES / "faults" / name)
    assert model.rates(2).values == pytest.approx(expected, rel=1e-10)
    assert "last pass" not in " ".join(model.notes)


@pytest.mark.parametrize("statement", ["R = g*[0 1; 1 0];", "R(1, 2) = g; R(2, 1) = g;"])
def test_a_sweep_that_overwrites_the_model_gets_a_note(load, statement):
    sweep = f"for g = [0.1 0.25], {statement} end\n"
    model = load("a.m", SCRIPT + sweep)
    assert_is_the_model(model)
    assert "R is set anew in each pass of the loop of line 5. The last pass is used." in model.notes
    assert load("a.m", sweep + SCRIPT).notes == ()


@pytest.mark.parametrize("test", ["nargin < 1 || isempty(g)", "~exist('g', 'var')"])
def test_a_function_file_is_read_as_called_with_no_arguments(load, test):
    text = f"function R = model(g)\nif {test}, g = 0.25; end\n{SCRIPT}R = [0 g; g 0];\n"
    assert_is_the_model(load("a.m", text))
    assert load("a.m", text).notes == ("Read as called with no arguments, so with its own g.",)
    with pytest.raises(InputError, match=r"it depends on g \(line 1\): it is an argument"):
        load("a.m", text.replace(test, "nargin > 0"))


def test_a_fault_of_the_parser_is_not_blamed_on_the_file(load, monkeypatch):
    monkeypatch.setattr("qumulant.files.matlab.syntax._parser", lambda: [].pop())
    with pytest.raises(IndexError):
        load("a.m", SCRIPT)


DIARY = """>> g = 1/3
g = 0.3333
>> R = [0 g; g 0]

R =

         0    0.3333
    0.3333         0

>> options = f(1)

options =

  struct with fields:

    it's: [2×2 double]

>> M = solver(R)

M =

   1.0e+03 *

  Column 1

    0.0010
         0

  Columns 2 through 2

   -0.0000
    0.0010

octave:5> Pi = eye(2)
Pi =

Diagonal Matrix

   1   0
   0   1

"""


def test_a_diary_keeps_what_was_typed_and_reads_the_rest_from_the_display(load):
    model = load("diary.txt", DIARY)
    assert (model.matrices["R"][0, 1], model.matrices["M"].tolist()) == (Fraction(1, 3), [[1, 0], [0, 1]])
    assert model.notes == ("Read from a console display, which rounds: M. A .mat file has every digit.",)
    with pytest.raises(InputError, match=r"M \(line"):
        load("diary.txt", DIARY.replace("Columns 2", "Columns 3"))


def test_long_rows_are_read_as_short_ones_are():
    row = " ".join(map(str, range(20)))
    assert value_of(f"x = [{row} - 1, {row} *2 ... \n {row}']")[0].tolist() == [
        *range(19),
        18,
        *range(19),
        38,
        *range(20),
    ]
