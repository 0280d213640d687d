"""The syntax tree of a statement's tokens, by grammar.lark.

The parser is Lark's. tree-sitter-matlab 1.3.1 does not serve: it takes -2^2 for (−2)², 2^3^2 from the right and 1./x
for 1. / x, all without an error, and knows none of Octave's #, endif, != and +=.
"""

from collections.abc import Iterator
from functools import cache
from importlib import resources
from itertools import accumulate
from typing import Literal, TypeAlias, get_args

import lark
from lark import Token, Tree

from _qumulant.errors import InputError, LimitError

from ..variables import MAX_NESTING
from .tokens import Statement

Node: TypeAlias = Tree[Token]
Rule: TypeAlias = Literal["assignment", "condition", "loop", "cases"]


class NotEvaluated(InputError):
    """A statement is of a form that is not evaluated, or is an error in MATLAB too."""


class _NoLexer(lark.lexer.Lexer):
    """Lark needs a lexer, but is fed the tokens of tokens.py one by one."""

    def __init__(self, _: object) -> None: ...

    def lex(self, *_: object) -> Iterator[Token]:
        return iter(())


@cache
def _parser() -> lark.Lark:
    grammar = resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, start=list(get_args(Rule)), parser="lalr", lexer=_NoLexer)


def parse(statement: Statement, rule: Rule) -> Node:
    """The tree of a statement that follows this rule of the grammar."""
    kinds = [token.type for token in statement.tokens]
    depths = accumulate(map(change_of_depth, kinds))
    target = kinds[: kinds.index("ASSIGN")] if "ASSIGN" in kinds else []
    if max(depths, default=0) > MAX_NESTING or target.count("FIELD") > MAX_NESTING:
        raise LimitError(f"it is nested more than {MAX_NESTING} deep")
    parser = _parser().parse_interactive("", start=rule)
    try:
        for token in statement.tokens:
            parser.feed_token(token)
        tree: Node = parser.feed_token(Token("$END", ""))
    except lark.UnexpectedToken:
        raise NotEvaluated from None
    return tree


def change_of_depth(kind: str) -> int:
    """What a token of this type adds to the number of open brackets."""
    if kind.startswith("_OPEN"):
        return 1
    return -1 if kind.startswith("_CLOSE") else 0


def nodes(node: Node) -> list[Node]:
    """The children that are not tokens."""
    return [child for child in node.children if isinstance(child, Tree)]


def bare(node: Node) -> Node:
    """The node, less the rules of precedence that it merely passes through."""
    while node.data in ("chain", "signed") and len(node.children) == 1:
        (node,) = nodes(node)
    return node
