"""Arithmetic in Python's spelling, as a SymPy expression. The text is parsed, and never run.

Python's own parser does not serve, as it takes no parameter named lambda.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple, NoReturn

import lark
import sympy

from _qumulant.errors import InputError, LimitError
from symbolic import dagger, squeezed_bath, thermal_bath
from symbolic.domains import require_in_domain
from symbolic.matrices import exact

from ..files.variables import MAX_EXPONENT, MAX_LISTED, MAX_NESTING, NAME, excerpt, parse_number

MAX_LENGTH = 50_000  # characters
MAX_TERMS = 5_000  # once every bracket is multiplied out
_MAX_POWER = 400  # of a number or a name, through powers of powers
_MAX_DEPTH = 4 * MAX_NESTING  # of the syntax tree, which has a few levels to each bracket
_COMPLEX_GROWTH = 4  # the terms that a function of a complex number makes of each of its argument's

_GRAMMAR = rf"""
?start: sum
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: SIGN signed | power
?power: atom (POWER signed)?
?atom: NUMBER -> number | NAME -> name | NAME "(" sum ("," sum)* ")" -> call | "(" sum ")"
SIGN: "+" | "-" | "−"
TIMES: "*" | "/"
POWER: "**"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?[jJ]?/
NAME: /{NAME}(\.{NAME})*/
%ignore /\s+/
"""
_CONSTANTS = {"pi": sympy.pi}
_OF_NUMBERS = {name: getattr(sympy, name) for name in ("sqrt", "exp", "log", "sin", "cos", "sinh", "cosh", "tanh")}
_BATHS: dict[str, Callable[..., list[sympy.Expr]]] = {"thermal_bath": thermal_bath, "squeezed_bath": squeezed_bath}
_ROOTED_ARGUMENTS = {"sqrt": (0,), "thermal_bath": (1, 2), "squeezed_bath": (1, 4)}
_FUNCTIONS: dict[str, Callable[..., Any]] = {**_OF_NUMBERS, "dagger": dagger}

_Node = lark.Tree[lark.Token]


def expression(text: str, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """The value of a text in which these `names` may stand.

    >>> expression("sqrt(8)/2**2 + 0.1j*x", {"x": sympy.Symbol("x")})
    I*x/10 + sqrt(2)/2
    """
    return _Evaluator(text, names).value(_tree(text), depth=0).expression


def operators(text: str, names: Mapping[str, sympy.Expr]) -> list[sympy.Expr]:
    """The Lindblad operators of a bath if the text is one call of a bath, and else its one value."""
    tree = _tree(text)
    evaluator = _Evaluator(text, names)
    if tree.data == "call" and str(tree.children[0]) in _BATHS:
        return evaluator.bath(*tree.children)
    return [evaluator.value(tree, depth=0).expression]


def names_under_roots(text: str) -> set[str]:
    """The names that are factors of what a root is taken of, as in sqrt(gamma*nbar) or in a bath's rate."""
    radicands: list[Any] = []
    for node in _tree(text).iter_subtrees():
        first, *others = node.children
        if node.data == "call":
            radicands += [others[k] for k in _ROOTED_ARGUMENTS.get(str(first), ()) if k < len(others)]
        elif node.data == "power" and not _is_whole(others[-1]):
            radicands.append(first)
    factors = (factor for x in radicands for factor in (x.children if x.data == "product" else [x]))
    return {str(x.children[0]) for x in factors if isinstance(x, lark.Tree) and x.data == "name"}


def _is_whole(node: Any) -> bool:
    return all(token.type == "SIGN" or token.isdigit() for token in node.scan_values(bool))


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic")


def _tree(text: str) -> _Node:
    if len(text) > MAX_LENGTH:
        raise LimitError(f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. Give matrices instead.")
    if max(accumulate(1 if c == "(" else -1 for c in text if c in "()"), default=0) > MAX_NESTING:
        raise LimitError(f"it is nested more than {MAX_NESTING} deep")
    try:
        return _parser().parse(text)
    except lark.UnexpectedCharacters as error:
        hint = " A power is written **." if error.char == "^" else ""
        _refuse(text, error.pos_in_stream or 0, f"'{excerpt(error.char)}' has no meaning in an expression.{hint}")
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            _refuse(text, len(text), "the expression ends too soon. Look for an open bracket.")
        is_operand = error.token.type in ("NAME", "NUMBER", "LPAR")
        hint = " A product needs its *." if is_operand else ""
        if ".dag(" in text:
            hint = " Write dagger(a) for a.dag()."
        _refuse(text, error.token.start_pos or 0, f"'{excerpt(error.token)}' cannot stand here.{hint}")


def _refuse(text: str, position: int, reason: str, kind: type[InputError] = InputError) -> NoReturn:
    line = text.count("\n", 0, position) + 1
    column = position - text.rfind("\n", 0, position)
    place = f"line {line}, column {column}" if "\n" in text.strip() else f"column {column}"
    ahead = f" ('{excerpt(text[position:])}')" if text[position:].strip() else ""
    raise kind(f"at {place}{ahead}: {reason}") from None


class _Value(NamedTuple):
    """With bounds on its terms once it is multiplied out, and on the power to which any of its factors is raised."""

    expression: sympy.Expr
    terms: int = 1
    power: int = 1


class _Evaluator:
    """Each rule of the grammar has the method of its name. A size is checked before SymPy is given the work."""

    def __init__(self, text: str, names: Mapping[str, sympy.Expr]) -> None:
        self._text = text
        self._names = {**_CONSTANTS, **names}

    def value(self, node: _Node, depth: int) -> _Value:
        if depth > _MAX_DEPTH:
            raise LimitError(f"it is nested more than {MAX_NESTING} deep")
        parts = [self.value(x, depth + 1) if isinstance(x, lark.Tree) else x for x in node.children]
        try:
            found: _Value = getattr(self, f"_{node.data}")(*parts)
            _require_small(found.terms, found.power)
            _require_in_range(found.expression)
        except InputError as error:
            self._refuse_at(next(node.scan_values(bool)), error)
        return found

    def bath(self, name: Any, *arguments: Any) -> list[sympy.Expr]:
        values = [self.value(node, depth=1) for node in arguments]
        function = _BATHS[name]
        try:
            _require_small(_COMPLEX_GROWTH * math.prod(x.terms for x in values), 1)
            mode, *numbers = (x.expression for x in values)
            inspect.signature(function).bind(mode, *numbers)
            if mode.is_commutative or not all(x.is_commutative for x in numbers):
                raise TypeError
            return function(mode, *numbers)
        except TypeError:
            self._refuse_at(name, InputError(f"it takes {', '.join(inspect.signature(function).parameters)}"))
        except InputError as error:
            self._refuse_at(name, error)

    def _refuse_at(self, token: lark.Token, error: InputError) -> NoReturn:
        _refuse(self._text, token.start_pos or 0, f"{str(error).removesuffix('.')}.", type(error))

    def _number(self, token: str) -> _Value:
        number = exact("number", parse_number(token.rstrip("jJ")))
        return _Value(number * sympy.I if token[-1] in "jJ" else number)

    def _name(self, name: str) -> _Value:
        if name in self._names:
            return _Value(self._names[name])
        if name in ("i", "I", "j"):
            raise InputError(f"{name} is not defined. The imaginary unit is 1j")
        if name == "t":
            raise InputError("t is not a parameter. If it is the time, move to a frame in which the model is constant")
        nearest = get_close_matches(excerpt(name), self._names, MAX_LISTED, cutoff=0)
        raise InputError(f"{excerpt(name)} is neither a parameter nor a mode. The names are {', '.join(nearest)}")

    def _call(self, name: str, argument: _Value, *others: _Value) -> _Value:
        if name in _BATHS:
            raise InputError(f"{name} makes channels, so it must be the whole of an entry of channels")
        if name not in _FUNCTIONS:
            raise InputError(f"there is no function {excerpt(name)}. There are {', '.join(_FUNCTIONS)}")
        if others:
            raise InputError(f"{name} takes one argument")
        if name == "dagger":
            return argument._replace(expression=dagger(argument.expression))
        if name == "sqrt":
            return self._power(argument, "**", _Value(sympy.S.Half))
        _require_number(argument, f"{name} of an operator is not quadratic")
        require_in_domain(_FUNCTIONS[name], [argument.expression])
        return _of_function(_FUNCTIONS[name](argument.expression), argument)

    def _signed(self, sign: str, operand: _Value) -> _Value:
        return operand if sign == "+" else operand._replace(expression=-operand.expression)

    def _sum(self, first: _Value, *rest: Any) -> _Value:
        terms = [first, *map(self._signed, rest[::2], rest[1::2])]
        total = sympy.Add(*(x.expression for x in terms))
        return _Value(total, sum(x.terms for x in terms), max(x.power for x in terms))

    def _product(self, first: _Value, *rest: Any) -> _Value:
        product = first
        for operator, factor in zip(rest[::2], rest[1::2], strict=True):
            if operator == "/":
                _require_number(factor, "nothing can be divided by an operator")
                factor = self._power(factor, "**", _Value(sympy.S.NegativeOne))
            terms = product.terms * factor.terms
            _require_small(terms, 1)
            product = _Value(product.expression * factor.expression, terms, max(product.power, factor.power))
            _require_in_range(product.expression)
        return product

    def _power(self, base: _Value, _: str, exponent: _Value) -> _Value:
        k = exponent.expression
        _require_number(exponent, "an exponent cannot be an operator")
        if k not in (1, 2):
            _require_number(base, "an operator can only be squared. Linearise the model")
        require_in_domain(sympy.Pow, [base.expression, k])
        whole = max(1, math.ceil(abs(complex(k)))) if k.is_number else 1
        power = whole * max(base.power, exponent.power)
        terms = math.comb(base.terms + whole - 1, whole) * exponent.terms
        _require_small(terms, power)
        found = _Value(base.expression**k, terms, power)
        return found if k.is_Integer and k > 0 else _of_function(found.expression, found)


def _of_function(result: sympy.Expr, argument: _Value) -> _Value:
    growth = _COMPLEX_GROWTH if argument.expression.has(sympy.I) else 1
    return _Value(result, growth * argument.terms, argument.power)


def _require_number(value: _Value, reason: str) -> None:
    if not value.expression.is_commutative:
        raise InputError(reason)


def _require_small(terms: int, power: int) -> None:
    if terms > MAX_TERMS:
        raise LimitError(f"multiplied out, it could have more than {MAX_TERMS:,} terms. Give matrices instead")
    if power > _MAX_POWER:
        raise LimitError(f"it holds a power above {_MAX_POWER}")


def _require_in_range(value: sympy.Expr) -> None:
    coefficient, _ = value.as_coeff_Mul()
    size = abs(value.evalf(3)) if value.is_number else abs(coefficient)
    if size and not 10.0**-MAX_EXPONENT / 2 <= size <= 10.0 ** (MAX_EXPONENT + 1):
        raise LimitError(f"it is outside the range 1e±{MAX_EXPONENT}. Change the units")
