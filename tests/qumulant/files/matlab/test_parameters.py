"""A script's plain numbers, and numbers or symbols in their place."""

import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy

from qumulant import InputError
from qumulant.files.matlab import plain_numbers, read_matlab
from qumulant.files.matlab.functions import FUNCTIONS
from qumulant.files.matlab.operations import BINARY, POSTFIX, PREFIX

K = sympy.Symbol("kappa", real=True)
POINTS = (Fraction(3, 10), 1, 3)


def values(text, **settings):
    return {variable.name: variable.value for variable in read_matlab(text, settings)[0]}


def is_carried(statements):
    """Whether x is known with a symbol for k. If so, it is what numbers for k give. If not, the symbol is blamed."""
    text = f"k = 2;\n{statements}"
    symbolic = values(text, k=K)["x"]
    numeric = {point: values(text, k=point)["x"] for point in POINTS}
    known = {point: x for point, x in numeric.items() if not isinstance(x, InputError)}
    if isinstance(symbolic, InputError):
        assert len(known) < len(POINTS) or ("line 2" in str(symbolic) and "for kappa" in str(symbolic)), text
        return False
    for point, x in known.items():
        assert symbolic.shape == x.shape, text
        if np.isfinite(x.astype(complex)).all():
            at_point = [complex(sympy.sympify(entry).subs(K, point)) for entry in symbolic.flat]
            np.testing.assert_allclose(at_point, x.astype(complex).ravel(), rtol=1e-9, atol=1e-12, err_msg=text)
    return True


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("b = 0.1; a = -1/3; c = a/4; b = 7;", {"b": Decimal("0.1"), "a": Fraction(-1, 3)}),
        ("w = 2*pi*1e6; r = sqrt(2);", {"w": 2 * np.pi * 1e6, "r": sympy.sqrt(2)}),
        ("p = struct('a', max(1, 2), 'b', 'c'); p.d.e = 3; q = p; q.a = 5;", {"p.a": 2, "p.d.e": 3}),
        ("function f(k)\nif nargin < 1, k = 2; end\nn = nargin;", {"k": 2}),
        ("if 0, a = 1; else, a = 2; end", {"a": 2}),
        ("format_version = 1; m.observable_constant = 2; z = 2i; v = [1 2]; t = true; s = 'a'; y = 1/0;", {}),
        ("a = f(1); a = 2; b(1) = 1; b = 2; for c = 1:2, end, c = 1; pi = 3; d = pi;", {"pi": 3}),
        ("setup; global g; g = 1; h = e; if f(), a = 1; return, end, b = 2;", {"g": 1, "b": 2}),
        (">> k = 2;\n>> A = f(k)\nA =\n  1 2\n", {}),
    ],
)
def test_what_is_a_parameter(text, expected):
    assert list(plain_numbers(text).items()) == list(expected.items())


@pytest.mark.parametrize(
    "value", [0.1, np.float64(0.1), Decimal("0.1"), Fraction(1, 10), sympy.S(1) / 10, sympy.S(0.1)]
)
def test_a_setting_is_exact(value):
    assert values("k = 2; x = k/3;", k=value)["x"].item() == Fraction(1, 30)


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("k = 2; x = k; k = 5; x = x + k;", {"k": 3}, 8),
        ("x = 0; for n = 1:3, k = 2; k = k + 1; x = x + k; end", {"k": 3}, 12),
        ("p.a = 1; q = p; p.k = 2; x = p.k + q.a;", {"p.k": 3}, 4),
        ("p = struct('a', 1, 'k', 2); x = p.k + p.a;", {"p.k": 3}, 4),
        ("m = 1; if m == 1, k = 1; else, k = 2; end, x = k*m;", {"k": 3, "m": 2}, 6),
        ("k = 2; x = k^2;", {"k": sympy.sqrt(3)}, 3),
        ("k = 2; g = 1; x = k - g;", {"k": 2.5 * K, "g": K}, 3 * K / 2),
    ],
)
def test_a_setting_replaces_the_first_assignment(text, settings, expected):
    assert values(text, **settings)["x"].item() == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pump": 1}, "line 2, 'pump = k/4', works it out from k. Its parameters are k, g."),
        ({"J": 1}, "line 3, .* does not give it one plain"),
        ({"w": 1}, "while block of line 4"),
        ({"kapa": 1}, "no statement that runs .* are k, g."),
        *[({"k": bad}, "k must be set to a finite real") for bad in (np.nan, 1j, True, sympy.I, sympy.oo, 10**400)],
    ],
)
def test_a_setting_that_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        read_matlab("k = 2; g = 1;\npump = k/4;\nJ = [0 1];\nwhile f(), w = 1; end", settings)


def test_a_display_would_not_follow_a_setting():
    with pytest.raises(InputError, match="line 2 is a console display"):
        read_matlab(">> k = 2; A = [k 1]\nA =\n  2 1\n", {"k": 3})


def test_numbers_do_not_load_sympy():
    code = "from qumulant.files.matlab import *; import sys; read_matlab('k = 2; x = k/3;', {'k': 0.5}); "
    subprocess.run([sys.executable, "-c", code + "assert 'sympy' not in sys.modules"], check=True)


@pytest.mark.parametrize(
    "statements",
    [
        "B = sqrt(k/2)*[0 1; -1 0]; x = -k/2*eye(2) + B*B' + 2*pi*diag([k 1]);",
        "u = exp(1i*k)*sqrt(k)/(k + 2i); x = [real(u) imag(u) abs(u) u' u.'];",
        "x = blkdiag(kron([1 k], eye(2)), cosh(k)); x(end, 1) = 10^(k/10) + k^-1.5;",
        "x = inv([k 1 0; 1 k 2; 0 1 7]) + (eye(3) + 1)\\[k; 1; 2];",
        "A = zeros(16); for n = 1:16, for m = 1:16, A(n, m) = k*n + m; end, end, x = A;",
        "p = [k 2]; x = k*ones(p(2), numel(p));",
        "f = @(a) a*k; x = 0; for y = [k 1], x += f(y); end",
        "if k > 1, y = 1; end, z = floor(k); x = k;",
    ],
)
def test_what_is_carried_out_with_a_symbol(statements):
    assert is_carried(statements)


@pytest.mark.parametrize(
    "statements",
    [
        "x = 1; if k > 1, x = 2; end",
        "x = 1; switch k, case 1, x = 2; end",
        "x = 1; if k == 1, return, end, x = 2;",
        "for n = 1:3, x = n; if n > k, break, end, end",
        "x = 0; for n = 1:k, x = x + 1; end",
        "n = ceil(k); v = 1:5; x = v(n);",
        "x = k && 1;",
        "x = (-2)^k;",
        "x = k*eye(40);",
        "x = kron(k*ones(30), ones(30));",
        "x = inv(eye(8) + k);",
        "x = k; for n = 1:40, x = sin(x); end",
        "x = k/4; for n = 1:40, x = x*x; end",
        "x = prod(k + (1:60));",
    ],
)
def test_what_needs_a_number_is_unknown(statements):
    assert not is_carried(statements)


@pytest.mark.parametrize("body", ["x = (k + n)^9;", "x = prod(k + (1:60));"])
def test_a_loop_with_a_symbol_meets_the_limit_on_work(body):
    error = values(f"k = 2; for n = 1:40, {body} end", k=K)["x"]
    assert "symbol for kappa, the arithmetic up to here is past the limit" in str(error)


OPERANDS = ("k", "[k 1; 1 k+4]", "[k+1i 2]", "2")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_function_loses_a_symbol(name):
    pairs = [f"{a}, {b}" for a in OPERANDS for b in OPERANDS]
    for arguments in (*OPERANDS, *pairs, "k, 2*k, 3", "[k 1], 2, 1", "[1 2], [], k"):
        is_carried(f"x = {name}({arguments});")


@pytest.mark.parametrize("operator", [*BINARY, ":", "&&", "||"])
def test_no_operator_loses_a_symbol(operator):
    for a in OPERANDS:
        for b in OPERANDS:
            is_carried(f"x = ({a}) {operator} ({b});")


@pytest.mark.parametrize("operand", OPERANDS[:-1])
def test_signs_and_transposes(operand):
    assert [sign for sign in PREFIX if is_carried(f"x = {sign}{operand};")] == ["+", "-"]
    assert all(is_carried(f"x = {operand}{mark};") for mark in POSTFIX)
