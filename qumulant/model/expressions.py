"""Arithmetic in Python's spelling, as a SymPy expression. The text is parsed, and never run.

Python's own parser does not serve, as it takes no parameter named lambda.
"""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from itertools import accumulate
from typing import Any, NoReturn

import lark
import sympy

from _qumulant.errors import InputError, LimitError
from symbolic import dagger, squeezed_bath, thermal_bath
from symbolic.domains import require_in_domain
from symbolic.matrices import exact

from ..files.variables import MAX_LISTED, MAX_NESTING, NAME, excerpt, parse_number
from .formulas import is_long, require_expandable, require_in_range, rounded_if_long

MAX_LENGTH = 50_000  # characters
_MAX_DEPTH = 4 * MAX_NESTING  # of the syntax tree, which has a few levels to each bracket

_GRAMMAR = rf"""
?start: sum
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: SIGN signed | power
?power: adjoint (POWER signed)?
?adjoint: atom ADJOINT?
?atom: NUMBER -> number | NAME -> name | NAME "(" argument ("," argument)* ")" -> call | "(" sum ")"
?argument: sum | NAME "=" sum -> keyword
SIGN: "+" | "-" | "−"
TIMES: "*" | "/"
POWER: "**"
ADJOINT: "†" | ".dag()"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?[jJ]?/
NAME: /{NAME}(\.(?!dag\(\)){NAME})*/
%ignore /\s+/
"""
_CONSTANTS = {"pi": sympy.pi}
_OF_NUMBERS = {name: getattr(sympy, name) for name in ("sqrt", "exp", "log", "sin", "cos", "sinh", "cosh", "tanh")}
_BATHS: dict[str, Callable[..., list[sympy.Expr]]] = {"thermal_bath": thermal_bath, "squeezed_bath": squeezed_bath}
_FUNCTIONS: dict[str, Callable[..., Any]] = {**_OF_NUMBERS, "dagger": dagger}
# The places and the names of the arguments that a function takes the root of.
_ROOTED_ARGUMENTS: dict[str, set[int | str]] = {
    "sqrt": {0},
    "thermal_bath": {1, 2, "rate", "occupation"},
    "squeezed_bath": {1, 4, "rate", "occupation"},
}
# What others write, and our spelling of it. The first that is found in a faulty text is shown.
_SPELLINGS = {
    r"(?i)\b[hc]\.c\b|\+\s*hc\b": "Write the adjoint terms out, as in g*a + dagger(g*a).",
    r"\^\W{0,3}(dag|†)|\^\+(?![\w(])|[\w)]['’]|\.(dag|conj|adj)|\b(conj|adjoint|dag|Dagger)\(": (
        "The adjoint of a is dagger(a)."
    ),
    r"\^": "A power is written **.",
    r"^\s*\[": "A list cannot stand here. In TOML, a key of the whole file must stand before the first [table].",
}

_Node = lark.Tree[lark.Token]
Formulas = dict[sympy.Symbol, sympy.Expr]


def expression(text: str, names: Mapping[str, sympy.Expr], formulas: Formulas | None = None) -> sympy.Expr:
    """The value of a text in which these `names` may stand. A long part of it may go to `formulas`, and leave a symbol.

    >>> expression("sqrt(8)/2**2 + 0.1j*x", {"x": sympy.Symbol("x")})
    I*x/10 + sqrt(2)/2
    """
    return _Evaluator(text, names, formulas).value(_tree(text), depth=0)


def operators(text: str, names: Mapping[str, sympy.Expr], formulas: Formulas) -> list[sympy.Expr]:
    """The Lindblad operators of a bath if the text is one call of a bath, and else its one value."""
    tree = _tree(text)
    evaluator = _Evaluator(text, names, formulas)
    if tree.data == "call" and str(tree.children[0]) in _BATHS:
        return evaluator.bath(*tree.children)
    return [evaluator.value(tree, depth=0)]


def stand_in(formula: sympy.Expr, formulas: Formulas) -> sympy.Symbol:
    """The symbol for a real formula. An equal formula gets the same one, so that a Hermitian sum is seen to be."""
    for symbol, known in formulas.items():
        if known == formula:
            return symbol
    symbol = sympy.Dummy(f"[{excerpt(str(formula))}]", real=True)  # so named for messages
    formulas[symbol] = formula
    return symbol


def names_under_roots(text: str) -> set[str]:
    """The names that are factors of what a root is taken of, as in sqrt(gamma*nbar) or in a bath's rate."""
    radicands: list[Any] = []
    for node in _tree(text).iter_subtrees():
        first, *others = node.children
        if node.data == "call":
            rooted = _ROOTED_ARGUMENTS.get(str(first), set())
            radicands += [value for key, value in _arguments(others) if key in rooted]
        elif node.data == "power" and not _is_whole(others[-1]):
            radicands.append(first)
    factors = (factor for x in radicands for factor in (x.children if x.data == "product" else [x]))
    unsigned = (x.children[1] if isinstance(x, lark.Tree) and x.children[0] == "+" else x for x in factors)
    return {str(x.children[0]) for x in unsigned if isinstance(x, lark.Tree) and x.data == "name"}


def _arguments(nodes: Any) -> Iterator[tuple[int | str, _Node]]:
    """The arguments of a call, each with its name or else its place."""
    for place, node in enumerate(nodes):
        yield (str(node.children[0]), node.children[1]) if node.data == "keyword" else (place, node)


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
        reason = f"'{excerpt(error.char)}' has no meaning in an expression.{_our_spelling(text)}"
        _refuse(text, error.pos_in_stream or 0, reason)
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            _refuse(text, len(text), "the expression ends too soon. Look for an open bracket.")
        is_operand = error.token.type in ("NAME", "NUMBER", "LPAR")
        hint = _our_spelling(text) or (" A product needs its *." if is_operand else "")
        _refuse(text, error.token.start_pos or 0, f"'{excerpt(error.token)}' cannot stand here.{hint}")


def _our_spelling(text: str) -> str:
    return next((f" {ours}" for theirs, ours in _SPELLINGS.items() if re.search(theirs, text)), "")


def _refuse(text: str, position: int, reason: str, kind: type[InputError] = InputError) -> NoReturn:
    line = text.count("\n", 0, position) + 1
    column = position - text.rfind("\n", 0, position)
    place = f"line {line}, column {column}" if "\n" in text.strip() else f"column {column}"
    ahead = f" ('{excerpt(text[position:])}')" if text[position:].strip() else ""
    raise kind(f"at {place}{ahead}: {reason}") from None


class _Evaluator:
    """Each rule of the grammar has the method of its name. Every value is checked before more is built on it."""

    def __init__(self, text: str, names: Mapping[str, sympy.Expr], formulas: Formulas | None) -> None:
        self._text = text
        self._names = {**_CONSTANTS, **names}
        self._formulas = formulas

    def value(self, node: _Node, depth: int) -> sympy.Expr:
        if depth > _MAX_DEPTH:
            raise LimitError(f"it is nested more than {MAX_NESTING} deep")
        parts = [self.value(x, depth + 1) if isinstance(x, lark.Tree) else x for x in node.children]
        try:
            return self._checked(getattr(self, f"_{node.data}")(*parts))
        except InputError as error:
            self._refuse_at(next(node.scan_values(bool)), error)

    def bath(self, name: Any, *nodes: Any) -> list[sympy.Expr]:
        arguments = [(key, self.value(node, depth=1)) for key, node in _arguments(nodes)]
        function = _BATHS[name]
        signature = inspect.signature(function)
        by_place = [value for key, value in arguments if isinstance(key, int)]
        by_name = {key: value for key, value in arguments if isinstance(key, str)}
        try:
            mode, *numbers = signature.bind(*by_place, **by_name).arguments.values()
            is_in_order = [key for key, _ in arguments] == [*range(len(by_place)), *by_name]
            if not is_in_order or mode.is_commutative or not all(x.is_commutative for x in numbers):
                raise TypeError
            return [self._checked(operator) for operator in function(*by_place, **by_name)]
        except TypeError:
            self._refuse_at(name, InputError(f"it takes {', '.join(signature.parameters)}"))
        except InputError as error:
            self._refuse_at(name, error)

    def _checked(self, value: sympy.Expr) -> sympy.Expr:
        value = rounded_if_long(value)
        require_in_range(value)
        if self._formulas is not None and value.is_commutative and is_long(value) and not value.has(sympy.I):
            return stand_in(value, self._formulas)
        require_expandable(value)
        return value

    def _refuse_at(self, token: lark.Token, error: InputError) -> NoReturn:
        _refuse(self._text, token.start_pos or 0, f"{str(error).removesuffix('.')}.", type(error))

    def _number(self, token: str) -> sympy.Expr:
        letters = token.lstrip("0123456789.")
        factor = token.removesuffix(letters)
        if letters in self._names and factor != "1":  # nobody writes 1j for the parameter j
            raise InputError(
                f"{token} could be a number or a product, as {letters} is one of your names. Write {factor}*{letters} "
                f"for the product, or {token.swapcase()} for the number"
            )
        number = exact("number", parse_number(token.rstrip("jJ")))
        return number * sympy.I if token[-1] in "jJ" else number

    def _name(self, name: str) -> sympy.Expr:
        if name in self._names:
            return self._names[name]
        if name in ("i", "I", "j"):
            raise InputError(f"{name} is not defined. The imaginary unit is 1j")
        if name == "t":
            raise InputError("t is not a parameter. If it is the time, move to a frame in which the model is constant")
        nearest = ", ".join(get_close_matches(excerpt(name), self._names, MAX_LISTED, cutoff=0))
        hint = _our_spelling(self._text)
        if re.fullmatch(r"\w+?_?(d|dag|dagger)", name) and re.sub(r"_?(d|dag|dagger)$", "", name) in self._names:
            hint = " The adjoint of a is dagger(a)."
        raise InputError(f"{excerpt(name)} is neither a parameter nor a mode. The names are {nearest}.{hint}")

    def _keyword(self, name: str, _: sympy.Expr) -> NoReturn:
        raise InputError(f"only a bath takes arguments by name, and only as the whole of a channel. Leave out {name}=")

    def _call(self, name: str, argument: sympy.Expr, *others: sympy.Expr) -> sympy.Expr:
        if name in _BATHS:
            raise InputError(f"{name} makes channels, so it must be the whole of an entry of channels")
        if name not in _FUNCTIONS:
            hint = " A product needs its *." if name in self._names else _our_spelling(self._text)
            raise InputError(f"there is no function {excerpt(name)}. There are {', '.join(_FUNCTIONS)}.{hint}")
        if others:
            raise InputError(f"{name} takes one argument")
        if name == "dagger":
            return dagger(argument)
        if name == "sqrt":
            return self._power(argument, "**", sympy.S.Half)
        _require_number(argument, f"{name} of an operator is not quadratic")
        require_in_domain(_FUNCTIONS[name], [argument])
        return _FUNCTIONS[name](argument)

    def _adjoint(self, operand: sympy.Expr, _: str) -> sympy.Expr:
        return dagger(operand)

    def _signed(self, sign: str, operand: sympy.Expr) -> sympy.Expr:
        return operand if sign == "+" else -operand

    def _sum(self, first: sympy.Expr, *rest: Any) -> sympy.Expr:
        return sympy.Add(first, *map(self._signed, rest[::2], rest[1::2]))

    def _product(self, first: sympy.Expr, *rest: Any) -> sympy.Expr:
        product = first
        for operator, factor in zip(rest[::2], rest[1::2], strict=True):
            if operator == "/":
                _require_number(factor, "nothing can be divided by an operator")
                factor = self._power(factor, "**", sympy.S.NegativeOne)
            product = self._checked(product * factor)
        return product

    def _power(self, base: sympy.Expr, _: str, exponent: sympy.Expr) -> sympy.Expr:
        _require_number(exponent, "an exponent cannot be an operator")
        if exponent not in (1, 2):
            _require_number(base, "an operator can only be squared. Linearise the model")
        require_in_domain(sympy.Pow, [base, exponent])
        return base**exponent


def _require_number(value: sympy.Expr, reason: str) -> None:
    if not value.is_commutative:
        raise InputError(reason)
