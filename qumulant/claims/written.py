"""The formulas (117) and (146) read back from what a user is shown: their text, their LaTeX and their expression."""

import math
import re
from typing import NamedTuple

import sympy

import symbolic
from _qumulant.errors import InputError

# Text, on any console, and LaTeX become one spelling: "=4/piintTr(PiD(lambda)PiD^[1](lambda)+2PiD…)dlambda".
_ASCII = str.maketrans({"Π": "Pi", "λ": "lambda", "π": "pi", "∫": "int", "−": "-", "ᵀ": "^T"})
_FRACTION = re.compile(r"\\frac\{(\d+)\}\{\\pi\}")
_LAYOUT = re.compile(r"\\mathrm|\\operatorname|\\Big|\\q?quad|[\\{}_&,\s]")
_FACTOR = re.compile(r"PiS\(t(?P<j>\d+)-t(?P<k>\d+)\)(?P<T>\^T)?|PiD(?P<D1>\^\[1\])?\(lambda\)")
_FORMULA = re.compile(r"=(?P<constant>\d+)(?P<over_pi>/pi)?int.*Tr\((?P<terms>.*)\)d(?:t1|lambda)")
_TERM = re.compile(rf"(?P<weight>\d*)(?:{_FACTOR.pattern})+")


class Factor(NamedTuple):
    """ΠS(t_j − t_k) for the `times` j and k, or ΠD(λ) for none. If `transposed`, S(t_j − t_k)ᵀ or D^[1](λ)."""

    transposed: bool
    times: tuple[int, ...] = ()


Word = tuple[Factor, ...]
Reading = list[tuple[float, Word]]  # each word under the trace, after its weight times the prefactor


def readings(formula: symbolic.Formula) -> list[Reading]:
    """What the formula's text, LaTeX and SymPy expression each say."""
    return [_read_text(str(formula)), _read_text(formula.latex()), _read_expression(formula.expression)]


def _read_text(text: str) -> Reading:
    plain = _FRACTION.sub(r"\1/pi", text).translate(_ASCII)
    parts = _require(_FORMULA.search(_LAYOUT.sub("", plain)), text)
    prefactor = float(parts["constant"])
    if parts["over_pi"]:
        prefactor /= math.pi
    reading = []
    for term in parts["terms"].split("+"):
        weight = int(_require(_TERM.fullmatch(term), term)["weight"] or 1)
        word = tuple(_text_factor(match) for match in _FACTOR.finditer(term))
        reading.append((prefactor * weight, word))
    return reading


def _require(match: re.Match[str] | None, text: str) -> re.Match[str]:
    if match is None:
        raise InputError(f"the written formula has neither the form of (117) nor that of (146): {text}")
    return match


def _text_factor(match: re.Match[str]) -> Factor:
    if match["j"]:
        return Factor(bool(match["T"]), (int(match["j"]), int(match["k"])))
    return Factor(bool(match["D1"]))


def _read_expression(expression: sympy.Expr) -> Reading:
    (integral,) = expression.atoms(sympy.Integral)
    prefactor = expression.xreplace({integral: 1})
    (under_trace,) = integral.function.args
    reading = []
    for term in sympy.Add.make_args(under_trace):
        weight, product = term.as_coeff_Mul()
        kernels = product.args[1::2]  # a Π stands before each
        reading.append((float(prefactor * weight), tuple(map(_expression_factor, kernels))))
    return reading


def _expression_factor(kernel: sympy.Expr) -> Factor:
    if isinstance(kernel, sympy.transpose):
        return _expression_factor(kernel.args[0])._replace(transposed=True)
    if kernel.name != "S":
        return Factor(kernel.name == "D1")
    (lag,) = kernel.args
    index_by_sign = {lag.coeff(time): int(time.name.removeprefix("t_")) for time in lag.free_symbols}
    return Factor(transposed=False, times=(index_by_sign[1], index_by_sign[-1]))
