"""The blocks of a script, and which statements belong to its functions."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from _qumulant.errors import InputError, LimitError

from .effects import call
from .tokens import CLOSERS, OPENERS, Statement

LOOPS = {"for", "parfor", "while", "do"}
_MAX_BLOCKS = 200  # functions with no `end` count as open


class Branch(NamedTuple):
    """A statement with a keyword, and what follows it up to the next keyword of its block."""

    header: Statement
    body: "list[Item]"


class Block(NamedTuple):
    """An `if`, a loop or the like. Its last branch is its `end`."""

    branches: list[Branch]

    @property
    def header(self) -> Statement:
        """The statement that opens it."""
        return self.branches[0].header


Item: TypeAlias = Statement | Block


class Function(NamedTuple):
    """A function of the file, from its header to any `end`. A nested one shares the variables of the main one."""

    body: list[Statement]
    is_nested: bool


class Outline(NamedTuple):
    """The main text, and the other functions by name. In a function file, the main text is the function `main`."""

    parts: list[Item]
    functions: dict[str, Function]
    main: Statement | None
    main_end: Statement | None


def flattened(part: Item) -> Iterator[Statement]:
    """Every statement of a part, in order."""
    if isinstance(part, Statement):
        yield part
        return
    for header, body in part.branches:
        yield header
        for inner in body:
            yield from flattened(inner)


def outline(statements: list[Statement]) -> Outline:
    """Follow the keywords."""
    main = statements[0] if statements and statements[0].keyword == "function" else None
    main_end = None
    text: list[Statement] = []
    functions: dict[str, Function] = {}
    open_blocks: list[Statement] = []
    for statement in statements:
        if _opens(statement, in_function=bool(open_blocks) and open_blocks[-1].keyword == "function"):
            open_blocks.append(statement)
        _require_place(statement, open_blocks)
        own_headers = [block for block in open_blocks if block.keyword == "function" and block is not main]
        if own_headers:
            name = _function_name(own_headers[-1])
            if name not in functions:
                functions[name] = Function([], is_nested=open_blocks[0] is main)
            functions[name].body.append(statement)
        elif statement.keyword in CLOSERS and open_blocks[-1] is main:
            main_end = statement
        elif statement is not main and main_end is None:
            text.append(statement)
        if statement.keyword in CLOSERS:
            open_blocks.pop()
    _require_closed(open_blocks)
    if open_blocks:  # functions with no `end` follow each other, and none is nested
        functions = {name: function._replace(is_nested=False) for name, function in functions.items()}
    return Outline(_nested(text, in_function=main is not None), functions, main, main_end)


def _require_place(statement: Statement, open_blocks: list[Statement]) -> None:
    """Refuse a statement that lies too deep, or an `end` with nothing to close."""
    if len(open_blocks) > _MAX_BLOCKS:
        raise LimitError(
            f"line {statement.line}: more than {_MAX_BLOCKS} blocks are open. Put the model in a file of its own."
        )
    if statement.keyword in CLOSERS and not open_blocks:
        raise InputError(f"line {statement.line}: this {statement.keyword} closes no block. Remove it.")


def _require_closed(open_blocks: list[Statement]) -> None:
    """Only a function may be open at the end of the file."""
    for block in open_blocks:
        if block.keyword != "function":
            raise InputError(f"line {block.line}: the block '{block.text}' is never closed. Add its end.")


def _opens(statement: Statement, *, in_function: bool) -> bool:
    """Whether it opens a block. `arguments` does so only directly within a function."""
    return statement.keyword in OPENERS or (in_function and call(statement.tokens)[0] == "arguments")


def _nested(statements: list[Statement], *, in_function: bool) -> list[Item]:
    """Statements whose blocks are all closed, as a tree."""
    parts: list[Item] = []
    open_blocks: list[Block] = []
    for statement in statements:
        body = open_blocks[-1].branches[-1].body if open_blocks else parts
        if _opens(statement, in_function=in_function and not open_blocks):
            open_blocks.append(Block([Branch(statement, [])]))
            body.append(open_blocks[-1])
        elif statement.keyword and open_blocks:
            open_blocks[-1].branches.append(Branch(statement, []))
            if statement.keyword in CLOSERS:
                open_blocks.pop()
        else:
            body.append(statement)
    return parts


def _function_name(header: Statement) -> str:
    """The first token after any outputs and their =."""
    start = next((k + 1 for k, token in enumerate(header.tokens) if token.type == "ASSIGN"), 0)
    return "".join(header.tokens[start : start + 1])
