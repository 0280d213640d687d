"""The blocks of a script: which statements surely run, which may, and which belong to its functions."""

from typing import NamedTuple

from _qumulant.errors import InputError, LimitError

from .effects import call
from .tokens import CLOSERS, OPENERS, Statement

_LOOPS = {"for", "parfor", "while", "do"}
_MAX_BLOCKS = 200  # functions with no `end` count as open


class Step(NamedTuple):
    """A statement of the main text. `doubt` says why it may not run exactly once, and is empty if it does."""

    statement: Statement
    doubt: str


class Function(NamedTuple):
    """A function of the file. A nested one shares the variables of the main one."""

    body: list[Statement]
    is_nested: bool


class Outline(NamedTuple):
    """The main text, which in a function file is its first function, and the other functions by name."""

    steps: list[Step]
    functions: dict[str, Function]


def outline(statements: list[Statement]) -> Outline:
    """Follow the keywords. The main text ends at a `return` that surely runs."""
    steps: list[Step] = []
    functions: dict[str, Function] = {}
    blocks: list[Statement] = []
    main = statements[0] if statements and statements[0].keyword == "function" else None
    doubt, has_ended = "", False
    for statement in statements:
        name, _ = call(statement.tokens)
        if statement.keyword in OPENERS or (name == "arguments" and blocks and blocks[-1].keyword == "function"):
            blocks.append(statement)
        if len(blocks) > _MAX_BLOCKS:
            raise LimitError(
                f"line {statement.line}: more than {_MAX_BLOCKS} blocks are open. Put the model in a file of its own."
            )
        within = [block for block in blocks if block is not main]
        if own := [block for block in within if block.keyword == "function"]:
            is_nested = blocks[0] is main
            functions.setdefault(_function_name(own[-1]), Function([], is_nested)).body.append(statement)
        elif not has_ended:
            why = (
                f"it is set in the {within[0].keyword or 'arguments'} block of line {within[0].line}"
                if within
                else doubt
            )
            steps.append(Step(statement, why))
            leaves_loop = name == "break" and any(block.keyword in _LOOPS for block in within)
            if name in ("return", "exit", "quit", "break") and not leaves_loop and not statement.keyword:
                has_ended, doubt = not within, doubt or f"line {statement.line} may end the script before it is set"
            has_ended |= name == "error" and not within
        if statement.keyword in CLOSERS:
            if not blocks:
                raise InputError(f"line {statement.line}: this {statement.keyword} closes no block. Remove it.")
            has_ended |= blocks.pop() is main
    for block in blocks:
        if block.keyword != "function":
            raise InputError(f"line {block.line}: the block '{block.text}' is never closed. Add its end.")
    if blocks:  # functions with no `end` follow each other, and none is nested
        functions = {name: function._replace(is_nested=False) for name, function in functions.items()}
    return Outline(steps, functions)


def _function_name(header: Statement) -> str:
    start = next((k + 1 for k, token in enumerate(header.tokens) if token.type == "ASSIGN"), 0)
    return "".join(header.tokens[start : start + 1])
