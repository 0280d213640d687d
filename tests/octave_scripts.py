"""MATLAB text for the reader's tests: assignments with their values, whole scripts, and seeded random statements."""

import random
import shutil
import subprocess

import pytest

# What each leaves in x. A slow test confirms the values in GNU Octave.
ASSIGNMENTS = {
    "x = [-2^2, 2^3^2, 2^-1, -2^-2, 2*-3, 1 - -1, 2**3, 8/4/2, 2\\8]": [-4, 64, 0.5, -0.25, -6, 2, 8, 1, 4],
    "a = 5; x = [a -1, a - 1, a-1, a' 1', a (1), a(1), +a +a]": [5, -1, 4, 4, 5, 1, 5, 1, 5, 5, 5],
    "a = [1 2]; x = [1./a, 2.^a, a.\\4, a.^2.*a]": [1, 0.5, 2, 4, 4, 2, 1, 8],
    "x = [1 2; 3 4]^2'": [[7, 15], [10, 22]],
    "x = [[1; 2] [3; 4]; 5, [], 6]": [[1, 3], [2, 4], [5, 6]],
    "x = [1, ... c\n 2 % d\n 3 4 # e\n];": [[1, 2], [3, 4]],
    "x = [1i 2]'": [[-1j], [2]],
    "x = [1i 2].'": [[1j], [2]],
    "x = [0:0.1:0.3, 3:-2:0, 1:0, 1:1+1]": [0, 0.1, 0.2, 0.3, 3, 1, 1, 2],
    "a = [1 2; 3 4]; x = [a(2), a(end), a(end, 1), a(1, :), a(:)', a([1 end], end)']": [
        3,
        4,
        3,
        1,
        2,
        1,
        3,
        2,
        4,
        2,
        4,
    ],
    "x = zeros(2); x(1, end) = 1; x(3, :) = [2 3]; x(:, 1) += 1; x(2) = 7;": [[1, 1], [7, 0], [3, 3]],
    "x(2, 2) = 1; x *= 2;": [[0, 0], [0, 2]],
    "x = []; x(end + 1) = 3; x(end + 1) = 4;": [3, 4],
    "p.a.b = 2; p.c(2) = 3; q = p; p.a.b = 9; s = struct('d', 4); x = q.a.b*q.c + s.d;": [4, 10],
    "x = kron([0 1; -1 0], eye(1, 2))": [[0, 0, 1, 0], [-1, 0, 0, 0]],
    "x = blkdiag(1, [2 3]) + ones(2, 3)": [[2, 1, 1], [1, 3, 4]],
    "x = diag([1 2], -1)*diag(eye(3))": [[0], [1], [2]],
    "x = [sqrt(-4), real(2 + 3j), imag(2 + 3*i), conj(1i), abs(3 - 4i), cos(pi), exp(0), (-8)^(1/3)]": [
        2j,
        2,
        3,
        -1j,
        5,
        -1,
        1,
        1 + 3**0.5 * 1j,
    ],
    "x = [2 1; 1 1]\\[3; 2] + ([3 2]/[2 1; 1 1])' + inv([2 1; 1 1])*[3; 2]": [[3], [3]],
    "[n, m] = size(ones(2, 3)); x = [n m size(eye(4), 1) numel(1:5) length(ones(2, 6))]": [2, 3, 4, 5, 6],
    "x = reshape(1:4, 2, []) + toeplitz([1 2]) + repmat([1 0], 2, 1) + triu(ones(2), 1)": [[3, 6], [5, 5]],
    "x = [trace([1 2; 3 4]), sum([1 2; 3 4]), det([1 2; 3 4]), norm([3 4]), linspace(0, 1, 3), round(-2.5)]": [
        5,
        4,
        6,
        -2,
        5,
        0,
        0.5,
        1,
        -3,
    ],
    "eye = [5 6]; pi = 3; x = eye(2)*pi;": 18,
    "eps = 2; clear eps; x = eps*2^52;": 1,
    "x = 1; y = 2; clearvars -except y; x(2) = y;": [0, 2],
    "x = 1; function f(), x = 2; end, x = x + 2;": 3,
    "x = 1; disp 'x = 2', s = 'it''s; x = 3 %'; x = x'; % x = 4": 1,
    "x = 1;\n#{\nx = 2;\n#}\nx = x ...\n + 1d1;": 11,
    "x = 1; return; x = 2;": 1,
    "x = [1 < 2, 2 <= 1, 1 == 1, 1 ~= 1, 1 != 2, ~0, !3, 1 | 0, 1 & 0, -1 < 0 == 1, ~1 + 1]": [
        1,
        0,
        1,
        0,
        1,
        1,
        0,
        1,
        0,
        1,
        1,
    ],
    "x = [1 || f(1), 0 && f(1), 0 || 1 && 0, true, any([0 1]), all([0 1]), isempty([]), isequal(1, 1)]": [
        1,
        0,
        0,
        1,
        1,
        0,
        1,
        1,
    ],
    "x = [1 2; 3 4]; x(x > 2) = 0; x(x > 9) = 1; x(:, [true true]) += 1; y = [5 6]; x(1, :) = y(y > 0);": [
        [5, 6],
        [1, 1],
    ],
    "x = 0; for k = 1:5, if k == 2, continue; elseif k > 4, break; else x = x + k; end, end": 8,
    "x = []; for (c = [1 2; 3 4]) for k = 1:2, x(end + 1) = c(k); end, end, x = [x k];": [1, 3, 2, 4, 2],
    "x = 1; for k = 1:0, x = 2; end, for k = 1:3, x = x + k; if k == 2, return, end, end, x = 0;": 4,
    "m = 'b'; switch m, case 'a', x = 1; case {'b', 'c'}, x = 2; otherwise, x = 3; end": 2,
    "switch 1 + 1, case 1, x = 1; otherwise, x = 3; end, if strcmpi('A', 'a') && ~strcmp('A', 'a'), x = -x; end": -3,
    "if [1 1 0], x = 1; elseif [], x = 2; else, x = 3; end": 3,
    "y = 1; if ~exist('x', 'var'), x = 2; end, if exist('y', 'var'), x = x + 1; end": 3,
    "a = 2; f = @(t, u) a*t + u; g = @() f(1, 0); a = 9; h = @(t) t(end); x = [f(3, 1), g(), h([4 5])];": [7, 2, 5],
    "x = [coth(atanh(1/2)), sech(0), acos(1), angle(1i)/pi, atan2(-1, 0)/pi, hypot(3, 4), sign(-2), fix(-2.5)]": [
        2,
        1,
        0,
        0.5,
        -0.5,
        5,
        -1,
        -2,
    ],
    "x = [mod(-1, 3), rem(-1, 3), mod(5.5, 2), max([1 3; 4 2]), min(1, [0 2]), max([1 3],[],1),prod(1:4),mean(1:2)]": [
        2,
        -1,
        1.5,
        4,
        3,
        0,
        1,
        1,
        3,
        24,
        1.5,
    ],
    "x = [circshift(1:3, 1); cumsum(1:3); circshift([1 2 3; 4 5 6], [1 -1])]": [
        [3, 1, 2],
        [1, 3, 6],
        [5, 6, 4],
        [2, 3, 1],
    ],
    "x = [sqrtm([5 4; 4 5]), chol([4 2; 2 10]), chol([4 2; 2 10], 'lower')]": [[2, 1, 2, 1, 2, 0], [1, 2, 0, 3, 1, 3]],
}

# These have statements that are not evaluated.
SCRIPTS = [
    "x = 1; y = 2; if x != 1, y = 3; else z = 4; endif, w = x + 1;",
    "x = 1; y = 2; unwind_protect, y++; unwind_protect_cleanup, z = 1; end_unwind_protect, w = x;",
    "x = 1; k = 0; do k += 1; until k > 2, while !(k > 5) k++; endwhile, y = x;",
    "a = 1; b = 2; c = a = b; d = (b = 5) + 1; e = b;",
    "a = 1; b = 2; eval('a = 5;'); c = b; d = a;",
    "s.a = 1; s.b = 2; for k = 1:2, s.a(k) = k; end, t = s.b; u = s.a;",
    "s.a = 1; s.('a') = 2; t = s.a; s(2).a = 3; u = 1;",
    "a = 1; b = 2; try, a = f(1); catch b, end, c = 3;",
    'a = 1; s = "x\\"; a = 2; %"; b = a;',
    "a = 1; b = 2; clear -x b; c = b;",
    "i = 2; for j = 1:2, end, a = [i 2i]; b = j;",
    "a = [1 2; 3 4]; a(a > 2) = 0; b = a; c = {1, 2}; [d, e] = c{:}; f = @(a) a; g = 1;",
]

PRELUDE = "a = 3; b = -1/7; u = [1 2]; v = [4; -5]; A = [1 2; -3 0.5]; Z = [1i 2; 0 1]; s.f = [2 1; 1 3];\n"
PRELUDE += "g = @(t) a*t' - 1; h = @(a, t) [a; t];\n"
_ATOMS = "a b u v A A Z s.f 1 2 2 3 0 0.5 .25 1. 1e1 2i pi [] eye(2)".split()  # noqa: SIM905
_OPERATORS = ["+", "-", "+", "-", "*", "*", "/", "\\", "^", ".*", "./", ".\\", ".^", ":"] * 2
_OPERATORS += ["<", "<=", ">", "==", "~=", "&", "|", "&&", "||"]
_UNARY = "sqrt real imag conj abs diag trace sum inv exp size numel triu fliplr toeplitz norm zeros eye round"
_UNARY += " max min prod mean cumsum any all isempty sign fix angle coth acos sqrtm chol true double g"
_BINARY = "kron blkdiag diag ones eye repmat horzcat vertcat size sum tril toeplitz reshape"
_BINARY += " max min mod rem circshift hypot atan2 isequal any cumsum h"


def random_statement(seed):
    """Most are valid, and the spaces fall anywhere."""
    choose = random.Random(seed).choice

    def space():
        return choose(["", "", " ", " ", " ", " ", "  ", " ...\n"])

    def indices():
        places = [
            ":",
            ":",
            "1",
            "2",
            "3",
            "end",
            "end-1",
            "end+1",
            "1:2",
            "[2 1]",
            "[2; 1]",
            "[1 2; 2 1]",
            "1:end",
            "[]",
            "u > 1",
            "v < 9",
            "A > 0",
            "true",
            "false",
        ]
        return ", ".join(choose(places) for _ in range(choose([1, 2])))

    def expression(depth):
        def inner():
            return expression(depth - 1)

        def matrix():
            entries = [
                inner() + choose([" ", " ", ", ", ",", "; ", "\n", " % c\n", " ...\n"])
                for _ in range(choose([1, 2, 3]))
            ]
            return f"[{space()}{''.join(entries)}]"

        forms = [
            *[lambda: inner() + space() + choose(_OPERATORS) + space() + inner()] * 4,
            lambda: choose("-+-~") + space() + inner(),
            lambda: inner() + choose(["'", ".'", "'", " '"]),
            lambda: f"({inner()})",
            *[matrix] * 2,
            lambda: f"{choose(_UNARY.split())}{choose(['', '', ' '])}({inner()})",
            lambda: f"{choose(_BINARY.split())}({inner()}, {inner()})",
            lambda: f"{choose(['a', 'u', 'v', 'A', 's.f'])}({indices()})",
            lambda: choose(_ATOMS),
        ]
        return choose(forms)() if depth else choose(_ATOMS)

    if choose(range(5)) == 0:
        return _random_block(choose, 3)
    if choose(range(4)):
        return f"x = {expression(choose([1, 2, 2, 3]))};"
    target, operator = choose(["x", "a", "u", "v", "A", "s.f", "s.g"]), choose(["=", "=", "=", "+="])
    return f"{target}({indices()}) {operator} {expression(choose([0, 1]))};"


def _random_block(choose, depth):
    """Blocks within blocks, with jumps. Some of their conditions are not evaluated."""

    def body():
        return " ".join(_random_block(choose, depth - 1) for _ in range(choose([1, 2])))

    def condition():
        return choose(
            ["a > 4", "mod(a, 2)", "u > 1", "v", "[]", "u(1) < a || b > 0", "true", "isprime(3)", "isprime(4)"]
        )

    def loop():
        jump = f"if {condition()}, {choose(['break', 'continue', 'return'])}; end," * choose([0, 1])
        name = choose("kj")
        return f"for {name} = {choose(['1:3', 'u', 'v', 'A', '1:0', '3:-1:2'])}, a += {name}(1); {jump} {body()} end,"

    simple = ["a = a + 1;", "b = 2*b - a;", "u(2) = a;", "s.f(1) = b;", "v = -v;", "x = a;", "y = isprime(2);"]
    blocks = [
        lambda: f"if {condition()}, {body()} end,",
        lambda: f"if {condition()}\n{body()} elseif {condition()}, {body()} else {body()} end\n",
        lambda: f"switch a, case 3, {body()} case {{4, 5}}, {body()} otherwise, {body()} end,",
        loop,
        loop,
        lambda: choose(simple),
    ]
    return choose(blocks)() if depth else choose(simple)


def octave(program, folder):
    """Run a program in GNU Octave."""
    if not shutil.which("octave-cli"):
        pytest.skip("needs GNU Octave")
    (folder / "program.m").write_text(program, encoding="utf-8")
    subprocess.run(["octave-cli", "--quiet", "--norc", "program.m"], cwd=folder, check=True, capture_output=True)
