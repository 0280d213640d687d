"""The value of an expression, from its syntax tree and the variables so far."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from lark import Token, Tree

from _qumulant.errors import InputError, LimitError

from ..variables import MAX_NESTING, parse_number
from .functions import COMMON_NAMES, FUNCTIONS, call
from .indexing import Index, assigned, extents, indexed
from .numbers import NeedsNumbers, Numbers, TooManyTerms, imaginary_unit
from .operations import BINARY, EMPTY, POSTFIX, PREFIX, colon, joined, truth
from .syntax import Node, NotEvaluated, Rule, bare, nodes, parse
from .tokens import Statement, unquoted
from .values import Closure, Entry, NotPassed, NotSymbolic, Struct, Unknown, Value, as_numbers, as_struct, known
from .work import Budget

_MAX_DEPTH = 3 * MAX_NESTING  # of operations within operations, through the calls of anonymous functions too
_ON_THE_WORKSPACE = ("struct", "exist", "nargin")  # the functions that are evaluated here


class Evaluator:
    """Works on `workspace`. A name in `local` is the script's own function, whatever MATLAB has of that name.

    Each public method raises `InputError` for a statement that is not understood.
    """

    def __init__(self, local: Collection[str], *, is_function_file: bool) -> None:
        self.workspace = Struct({})
        self.budget = Budget()
        self._local = local
        self._is_function_file = is_function_file
        self._ends: list[int] = []  # what `end` means in each index that is open
        self._depth = 0
        self._calls = 0  # of anonymous functions, that are under way
        self._trees: dict[int, Node] = {}  # by the identity of the statement, so that a loop parses it once

    def assignments(self, statement: Statement) -> dict[str, Entry]:
        """The variables that a statement sets."""
        with self._tree(statement, "assignment") as tree:
            target, source = map(bare, nodes(tree))
            operator = str(tree.children[1])
            if target.data == "matrix" and operator == "=":
                return {name: Entry(side, statement.line) for name, side in self._sides(target, source).items()}
            return self._assign(target, operator, source, statement)

    def holds(self, header: Statement) -> bool:
        """The condition of an `if` or an `elseif`."""
        return truth(as_numbers(self.subject(header)))

    def subject(self, header: Statement) -> Value:
        """What a `switch` compares."""
        with self._tree(header, "condition") as tree:
            return self._value(nodes(tree)[0])

    def matches(self, header: Statement, subject: Value) -> bool:
        """Whether a `case` lists the subject."""
        with self._tree(header, "cases") as tree:
            keys = [_case_key(self._value(node)) for node in nodes(tree)]
            if any(type(key) is not type(_case_key(subject)) for key in keys):  # MATLAB and Octave differ on that
                raise NotEvaluated
            return _case_key(subject) in keys

    def passes(self, header: Statement) -> tuple[str, Numbers]:
        """The variable of a `for`, and the matrix whose columns it takes."""
        with self._tree(header, "loop") as tree:
            name, operator, _ = tree.children
            if str(operator) != "=":
                raise NotEvaluated
            return str(name), self._numbers(nodes(tree)[0])

    @contextlib.contextmanager
    def _tree(self, statement: Statement, rule: Rule) -> Iterator[Node]:
        """A block that works on a statement's tree."""
        self._ends.clear()
        self._depth = 0
        try:
            if id(statement) not in self._trees:
                self._trees[id(statement)] = parse(statement, rule)
            with np.errstate(all="ignore"):
                yield self._trees[id(statement)]
        except NotEvaluated:
            raise InputError(f"'{statement.text}' is not evaluated") from None
        except NeedsNumbers as symbols:
            if isinstance(symbols, TooManyTerms):
                self.budget.charge_too_many_terms()
            place = f"line {statement.line}, '{statement.text}',"
            raise NotSymbolic(f"{place} cannot be worked out with a symbol for {symbols}") from None

    # Assignments

    def _sides(self, target: Node, source: Node) -> dict[str, Numbers]:
        """[n, m] = size(B), which is the only assignment to several variables that is evaluated."""
        places = [bare(node) for row in nodes(target) for node in nodes(row)]
        are_names = all(place.data == "reference" and len(place.children) == 1 for place in places)
        is_size = source.data == "reference" and str(source.children[0]) == "size" and len(source.children) == 2
        if not (are_names and is_size and len(places) == 2 and len(nodes(target)) == 1):
            raise NotEvaluated
        sides = self._numbers(source).doubles.ravel()
        if "size" in self.workspace.fields or len(sides) != 2:
            raise NotEvaluated
        return {str(place.children[0]): Numbers.of(side) for place, side in zip(places, sides, strict=True)}

    def _assign(self, target: Node, operator: str, source: Node, statement: Statement) -> dict[str, Entry]:
        if target.data != "reference":
            raise NotEvaluated
        value = self._value(source)
        if operator not in ("=", "≈"):  # as in +=
            operation = BINARY.get(operator.removesuffix("="))
            if operation is None:
                raise NotEvaluated
            old = self._numbers(target)
            change = as_numbers(value)
            value = self.budget.charged(operation(old, change), old, change)
        is_literal = source.data == "matrix" and all(token.type != "NAME" for token in statement.tokens[1:])
        name = str(target.children[0])
        scope = self._stored(self.workspace, target.children, Entry(value, statement.line, is_literal))
        return {name: as_struct(scope).fields[name]}

    def _stored(self, old: Value | None, steps: Sequence[Any], new: Entry) -> Value | Unknown:
        """`old`, with `new` at the end of a path of fields and at most one last index."""
        step, *rest = steps
        if isinstance(step, Tree):
            return self._stored_at_index(old, step, new, is_last=not rest)
        struct = Struct({}) if old is None or old is EMPTY else as_struct(old)
        name = step.removeprefix(".")
        if rest:
            entry = struct.fields.get(name, struct.others)
            if entry and isinstance(entry.value, Unknown) and not isinstance(rest[0], Tree):
                # Something unknown is given a field. That field is then known, and any others are not.
                entry = Entry(Struct({}, others=entry), entry.line)
            inner = None if entry is None else known(name, entry)
            new = Entry(self._stored(inner, rest, new), new.line)
        # The caller takes only this one variable from the workspace, so the others are not copied.
        fields = {name: new} if struct is self.workspace else struct.fields | {name: new}
        return struct._replace(fields=fields)

    def _stored_at_index(self, old: Value | None, index: Node, new: Entry, *, is_last: bool) -> Numbers:
        matrix = EMPTY if old is None else as_numbers(old)
        uses_end = old is None and any(index.find_data("end"))  # an error in Octave
        if not is_last or uses_end or not isinstance(new.value, Numbers):
            raise NotEvaluated
        if old is None:
            matrix = matrix._replace(is_logical=new.value.is_logical)
        return self.budget.charged(assigned(matrix, self._indices(index, matrix), new.value))

    # Expressions. Each rule of the grammar has the method of its name.

    def _value(self, node: Node) -> Value:
        self.budget.require_some()
        if self._depth > _MAX_DEPTH:
            raise LimitError(f"it is nested more than {MAX_NESTING} deep")
        node = bare(node)
        self._depth += 1
        value: Value = getattr(self, f"_{node.data}")(*node.children)
        self._depth -= 1
        return value

    def _numbers(self, node: Node) -> Numbers:
        return as_numbers(self._value(node))

    def _number(self, token: Token) -> Numbers:
        number = Numbers.typed([parse_number(token.rstrip("ijIJ"))])
        if token[-1] in "ijIJ":
            return self.budget.charged(BINARY["*"](number, imaginary_unit()), number)
        return number

    def _run(self, token: Token) -> Numbers:
        words = token.replace(",", " ").split()
        self.budget.charge_entries(len(words))
        return Numbers.typed(list(map(parse_number, words)))

    def _text(self, token: Token) -> str:
        return unquoted(token)

    def _end(self, _: Token) -> Numbers:
        if not self._ends:
            raise NotEvaluated
        return Numbers.of(self._ends[-1])

    def _whole(self) -> Value:
        raise NotEvaluated  # a bare colon means something only as an index

    def _signed(self, *parts: Any) -> Numbers:
        *signs, operand = parts
        result = self._numbers(operand)
        for sign in reversed(signs):
            self.budget.require_some()
            result = self.budget.charged(PREFIX[str(sign)](result), result)
        return result

    def _chain(self, first: Node, *others: Any) -> Numbers:
        """Operators of one precedence, from left to right."""
        result = self._numbers(first)
        parts = iter(others)
        for operator in map(str, parts):
            self.budget.require_some()
            if operator in POSTFIX:
                result = self.budget.charged(POSTFIX[operator](result), result)
            else:
                right = self._numbers(next(parts))
                result = self.budget.charged(BINARY[operator](result, right), result, right)
        return result

    def _or_else(self, *parts: Node) -> Numbers:
        return Numbers.logical(any(self._scalar_truth(part) for part in parts))

    def _and_also(self, *parts: Node) -> Numbers:
        return Numbers.logical(all(self._scalar_truth(part) for part in parts))

    def _scalar_truth(self, node: Node) -> bool:
        operand = self._numbers(node)
        if operand.size != 1:
            raise InputError("|| and && are evaluated for single values")
        return truth(operand)

    def _range(self, *parts: Node) -> Numbers:
        start, *step, stop = map(self._numbers, parts)
        return self.budget.charged(colon(start, step[0] if step else Numbers.of(1), stop), start)

    def _matrix(self, *rows: Node) -> Numbers:
        blocks = [joined(list(map(self._numbers, nodes(row))), axis=1) for row in rows]
        return self.budget.charged(joined(blocks, axis=0))

    def _function(self, *parts: Any) -> Closure:
        *parameters, body = parts
        fields = self.workspace.fields
        mentioned = {str(node.children[0]) for node in body.find_data("reference")} - set(parameters)
        for name in mentioned & fields.keys():
            fields[name] = fields[name]._replace(is_literal=False)
        captured = Struct({name: fields[name] for name in mentioned & fields.keys()}, self.workspace.others)
        return Closure(list(map(str, parameters)), body, captured)

    def _reference(self, first: Token, *steps: Any) -> Value:
        name = str(first)
        workspace = self.workspace
        is_function = name in FUNCTIONS or name in _ON_THE_WORKSPACE
        value: Value
        if entry := workspace.fields.get(name):
            value = known(name, entry)
            workspace.fields[name] = entry._replace(is_literal=False)
        # Where there may be unseen variables, a common name such as i may be one of them.
        elif is_function and not (workspace.others and name in COMMON_NAMES):
            arguments = []
            if steps and isinstance(steps[0], Tree):
                arguments = nodes(steps[0])
                steps = steps[1:]
            value = self._call(name, list(map(self._value, arguments)))
        elif workspace.others and name not in self._local:
            value = known(name, workspace.others)
        else:
            raise InputError(f"the built-in reader knows no variable or function {name}")
        for step in steps:
            value = self._step(name, value, step)
        return value

    def _step(self, name: str, value: Value, step: Node | Token) -> Value:
        """A call, an index or a field of the value."""
        if isinstance(step, Tree) and isinstance(value, Closure):
            return self._apply(value, list(map(self._value, nodes(step))))
        if isinstance(step, Tree):
            matrix = as_numbers(value)
            self.budget.charge_reading(matrix)
            return self.budget.charged(indexed(matrix, self._indices(step, matrix)))
        struct = as_struct(value)
        if entry := struct.fields.get(step[1:], struct.others):
            return known(name + step, entry)
        raise InputError(f"{name} has no field {step[1:]}")

    def _indices(self, arguments: Node, matrix: Numbers) -> list[Index]:
        indices: list[Index] = []
        for node, extent in zip(nodes(arguments), extents(matrix, len(arguments.children)), strict=True):
            self._ends.append(extent)
            indices.append(None if node.data == "whole" else self._numbers(node).as_index())
            self._ends.pop()
        return indices

    # Calls

    def _apply(self, function: Closure, arguments: list[Value]) -> Value:
        if len(arguments) != len(function.parameters):
            raise NotEvaluated
        tokens = list(function.body.scan_values(bool))
        self.budget.charge_repetition(len(tokens))
        passed = {name: Entry(value, 0) for name, value in zip(function.parameters, arguments, strict=True)}
        outer_workspace = self.workspace
        outer_ends = self._ends
        self.workspace = function.captured._replace(fields=function.captured.fields | passed)
        self._ends = []
        self._calls += 1
        try:
            return self._value(function.body)
        finally:
            self.workspace = outer_workspace
            self._ends = outer_ends
            self._calls -= 1

    def _call(self, name: str, arguments: list[Value]) -> Value:
        if name in self._local:
            raise InputError(f"{name} is a function of the script, and those are not evaluated")
        if name == "struct":
            return _struct(arguments)
        if name in _ON_THE_WORKSPACE and self._calls:  # they would ask about the anonymous function's own
            raise NotEvaluated
        if name == "exist":
            return Numbers.of(1 if self._exists(arguments) else 0)
        if name == "nargin":
            if arguments or not self._is_function_file:
                raise NotEvaluated
            return Numbers.of(0)
        return self.budget.charged(call(name, arguments), *(x for x in arguments if isinstance(x, Numbers)))

    def _exists(self, arguments: list[Value]) -> bool:
        """exist(name, 'var')."""
        if len(arguments) != 2 or not all(isinstance(x, str) for x in arguments) or arguments[1] != "var":
            raise NotEvaluated
        name = str(arguments[0])
        entry = self.workspace.fields.get(name, self.workspace.others)
        if entry is None or (isinstance(entry.value, Unknown) and isinstance(entry.value.reason, NotPassed)):
            return False
        known(name, entry)  # one that is unknown may not have been set
        return True


def _struct(arguments: list[Value]) -> Struct:
    keys = arguments[::2]
    values = arguments[1::2]
    if len(keys) != len(values) or not all(isinstance(key, str) for key in keys):
        raise NotEvaluated
    return Struct({str(key): Entry(value, 0) for key, value in zip(keys, values, strict=True)})


def _case_key(value: Value) -> str | complex:
    if isinstance(value, str):
        return value
    if as_numbers(value).size != 1:
        raise NotEvaluated
    return complex(as_numbers(value).doubles.item())
