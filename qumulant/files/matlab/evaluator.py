"""The value of an assignment, from its syntax tree and the variables so far."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from importlib import resources
from typing import Any, NamedTuple, TypeAlias

import lark
import numpy as np
from lark import Token, Tree

from _qumulant.errors import InputError, LimitError

from ..variables import MAX_NESTING, parse_number
from .functions import COMMON_NAMES, FUNCTIONS
from .numbers import Numbers, computed, imaginary_unit
from .operations import BINARY, EMPTY, POSTFIX, Index, assigned, colon, extents, indexed, joined
from .tokens import Statement, unquoted

MAX_WORK = 4e8  # entries made, in all; a small matrix counts for more, as its arithmetic is exact
_STEP_WORK, _EXACT_WORK, _ROOT_WORK = 200, 100, 10_000

Node: TypeAlias = Tree[Token]


class Unknown(NamedTuple):
    """A value that was not worked out. `looks_like_matrix` is a guess, which matters only for a name such as theta."""

    reason: InputError
    statement: str
    looks_like_matrix: bool


class Entry(NamedTuple):
    """A variable or a field. `is_literal` if its numbers were typed, and nothing was made from it."""

    value: "Value | Unknown"
    line: int
    is_literal: bool = False


class Struct(NamedTuple):
    """A struct, or the whole workspace. `others` says why it may have more fields than these."""

    fields: dict[str, Entry]
    others: Entry | None = None


Value: TypeAlias = Numbers | Struct | str


class Inherited(InputError):
    """A value is unknown because another is. The message names the first cause alone."""


class _Scanned(lark.lexer.Lexer):
    """Hands Lark the tokens of a statement."""

    def __init__(self, _: object) -> None: ...

    def lex(self, tokens: list[Token]) -> Iterator[Token]:  # type: ignore[override]
        return iter(tokens)


@cache
def _parser() -> lark.Lark:
    grammar = resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, start="assignment", parser="lalr", lexer=_Scanned)


class Evaluator:
    """Works on `workspace`. A name in `local` is the script's own function, whatever MATLAB has of that name."""

    def __init__(self, local: Collection[str]) -> None:
        self.workspace = Struct({})
        self._local, self._work = local, 0.0
        self._ends: list[int] = []

    def assignments(self, statement: Statement) -> dict[str, Entry]:
        """The variables that a statement sets. Raises `InputError` if it is not understood."""
        depths = np.cumsum([x.type.startswith("_OPEN") - x.type.startswith("_CLOSE") for x in statement.tokens])
        if depths.max() > MAX_NESTING or sum(x.type == "FIELD" for x in statement.tokens[:99]) > MAX_NESTING:
            raise LimitError(f"it is nested more than {MAX_NESTING} deep")
        self._ends.clear()
        try:
            target, operator, source = _parser().parse(statement.tokens).children
            with np.errstate(all="ignore"):
                return self._assign(_bare(target), str(operator), _bare(source), statement)
        except InputError:
            raise
        except (lark.LarkError, ArithmeticError, LookupError, TypeError, ValueError):  # the last from wrong arguments
            raise InputError(f"'{statement.text}' is not evaluated") from None

    def _assign(self, target: Node, operator: str, source: Node, statement: Statement) -> dict[str, Entry]:
        if target.data == "matrix" and operator == "=":  # [n, m] = size(B)
            (row,), (function, _) = _nodes(target), source.children
            names = [name for node in _nodes(row) for (name,) in [_bare(node).children]]
            if str(function) != "size" or "size" in self.workspace.fields or len(names) != 2:
                raise ValueError
            sides = self._numbers(source).doubles.ravel()
            return {str(name): Entry(Numbers.of(x), statement.line) for name, x in zip(names, sides, strict=True)}
        if target.data != "reference":
            raise ValueError
        value = self.value(source)
        if operator not in ("=", "≈"):
            value = self._charged(BINARY[operator[:-1]](self._numbers(target), _as_numbers(value)))
        is_literal = all(x.type != "NAME" for x in statement.tokens[1:]) and source.data == "matrix"
        name, *steps = target.children
        scope = self._stored(self.workspace, [name, *steps], Entry(value, statement.line, is_literal))
        return {str(name): _as_struct(scope).fields[str(name)]}

    def _stored(self, old: Value | None, steps: Sequence[Any], new: Entry) -> Value | Unknown:
        """`old`, with `new` at the end of a path of fields and at most one last index."""
        step, *rest = steps
        if isinstance(step, Tree):
            matrix = EMPTY if old is None else _as_numbers(old)
            uses_end = old is None and any(step.find_data("end"))  # an error in Octave
            if rest or uses_end or not isinstance(new.value, Numbers):
                raise ValueError
            return self._charged(assigned(matrix, self._indices(step, matrix), new.value))
        struct, name = Struct({}) if old is None or old is EMPTY else _as_struct(old), step.removeprefix(".")
        if rest:
            entry = struct.fields.get(name, struct.others)
            if entry and isinstance(entry.value, Unknown) and not isinstance(rest[0], Tree):
                entry = Entry(Struct({}, others=entry), entry.line)
            new = Entry(self._stored(entry and _known(name, entry), rest, new), new.line)
        fields = {name: new} if struct is self.workspace else struct.fields | {name: new}
        return struct._replace(fields=fields)

    def value(self, node: Node) -> Value:
        """The value of an expression."""
        if self._work > MAX_WORK:
            raise LimitError("the script's arithmetic up to here is past the limit on work")
        node = _bare(node)
        value: Value = getattr(self, f"_{node.data}")(*node.children)
        return value

    def _numbers(self, node: Node) -> Numbers:
        return _as_numbers(self.value(node))

    def _charged(self, result: Numbers, *operands: Numbers) -> Numbers:
        """Count the work of an operation. That of a product or an inverse grows with the side of its operand."""
        side = max((min(x.shape) for x in operands), default=0)
        self._work += _STEP_WORK + result.size + side**3 / 200
        if result.exact is not None:
            has_roots = result.size <= 1024 and any(hasattr(x, "is_Rational") for x in result.exact.flat)
            self._work += (
                result.size
                * (1 + side / 4)
                * (_ROOT_WORK if has_roots and operands else _EXACT_WORK if operands else 1)
            )
        return result

    def _number(self, token: Token) -> Numbers:
        number = Numbers.typed([parse_number(token.rstrip("ijIJ"))])
        return self._charged(BINARY["*"](number, imaginary_unit()), number) if token[-1] in "ijIJ" else number

    def _run(self, token: Token) -> Numbers:
        return Numbers.typed([parse_number(word) for word in token.replace(",", " ").split()])

    def _text(self, token: Token) -> str:
        return unquoted(token)

    def _end(self, _: Token) -> Numbers:
        return Numbers.of(self._ends[-1])

    def _signed(self, *parts: Any) -> Numbers:
        operand = self._numbers(parts[-1])
        is_negated = sum(sign == "-" for sign in map(str, parts[:-1])) % 2
        return self._charged(computed(np.negative, operand), operand) if is_negated else operand

    def _chain(self, first: Node, *others: Any) -> Numbers:
        """Operators of one precedence, from left to right."""
        result, parts = self._numbers(first), iter(others)
        for operator in map(str, parts):
            operands = [result] if operator in POSTFIX else [result, self._numbers(next(parts))]
            result = self._charged((POSTFIX.get(operator) or BINARY[operator])(*operands), *operands)
            if self._work > MAX_WORK:
                return self._numbers(first)  # which refuses
        return result

    def _range(self, *parts: Node) -> Numbers:
        start, *step, stop = map(self._numbers, parts)
        return self._charged(colon(start, step[0] if step else Numbers.of(1), stop), start)

    def _matrix(self, *rows: Node) -> Numbers:
        return self._charged(joined([joined(list(map(self._numbers, _nodes(row))), axis=1) for row in rows], axis=0))

    def _reference(self, first: Token, *steps: Any) -> Value:
        name, workspace = str(first), self.workspace
        value: Value
        if entry := workspace.fields.get(name):
            value, workspace.fields[name] = _known(name, entry), entry._replace(is_literal=False)
        elif (name in FUNCTIONS or name == "struct") and not (workspace.others and name in COMMON_NAMES):
            has_arguments = steps and isinstance(steps[0], Tree)
            value, steps = self._call(name, _nodes(steps[0]) if has_arguments else []), steps[bool(has_arguments) :]
        elif workspace.others and name not in self._local:
            value = _known(name, workspace.others)
        else:
            raise InputError(f"{name} is neither a variable that is set before, nor a function that is evaluated")
        for step in steps:
            if isinstance(step, Tree):
                value = self._charged(indexed(_as_numbers(value), self._indices(step, _as_numbers(value))))
            elif entry := _as_struct(value).fields.get(step[1:], _as_struct(value).others):
                value = _known(name + step, entry)
            else:
                raise InputError(f"{name} has no field {step[1:]}")
        return value

    def _call(self, name: str, arguments: list[Node]) -> Value:
        if name in self._local:
            raise InputError(f"{name} is a function of the script, and those are not evaluated")
        if name != "struct":
            operands = list(map(self._numbers, arguments))
            return self._charged(FUNCTIONS[name](*operands), *operands)
        keys, values = (list(map(self.value, arguments[k::2])) for k in (0, 1))
        if not all(isinstance(key, str) for key in keys):
            raise ValueError
        return Struct({str(key): Entry(value, 0) for key, value in zip(keys, values, strict=True)})

    def _indices(self, arguments: Node, matrix: Numbers) -> list[Index]:
        indices: list[Index] = []
        for node, extent in zip(_nodes(arguments), extents(matrix, len(arguments.children)), strict=True):
            self._ends.append(extent)
            indices.append(None if node.data == "whole" else self._numbers(node))
            self._ends.pop()
        return indices


def _nodes(node: Node) -> list[Node]:
    return [child for child in node.children if isinstance(child, Tree)]


def _bare(node: Any) -> Node:
    """The node, less the rules of precedence that it merely passes through."""
    while node.data in ("chain", "signed") and len(node.children) == 1:
        node = node.children[0]
    return node  # type: ignore[no-any-return]


def _known(name: str, entry: Entry) -> Value:
    if not isinstance(entry.value, Unknown):
        return entry.value
    reason = entry.value.reason
    if isinstance(reason, Inherited | LimitError):
        raise type(reason)(str(reason))
    raise Inherited(f"it needs {name} (line {entry.line}), and there {reason}")


def _as_numbers(value: Value) -> Numbers:
    if not isinstance(value, Numbers):
        raise InputError("text or a struct stands where numbers are needed")
    return value


def _as_struct(value: Value | Unknown) -> Struct:
    if not isinstance(value, Struct):
        raise InputError("something that is not a struct is given a field")
    return value
