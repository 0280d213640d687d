"""Text to statements of tokens. The rules that no grammar can state are here: spaces, quotes and command syntax."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lark import Token

from _qumulant.errors import InputError, LimitError

from ..variables import DECIMAL, excerpt

MAX_TOKENS = 1_000_000

OPENERS = {"if", "for", "parfor", "while", "switch", "try", "do", "unwind_protect", "spmd", "function"}
CLOSERS = {"end", "until", "end_try_catch", "end_unwind_protect"} | {f"end{word}" for word in OPENERS}
_WITH_HEADER = {"if", "elseif", "for", "parfor", "while", "switch", "case", "until", "function", "catch"}
_KEYWORDS = OPENERS | CLOSERS | _WITH_HEADER | {"else", "otherwise", "unwind_protect_cleanup"}

_TOKEN = re.compile(
    r"""(?P<SPACE>[^\S\n]+ | \.\.\..*\n?(?:[ \t]*[%\#](?![{}][ \t]*$).*\n)* | [%\#].*)
    | (?P<NUMBER>(?:[0-9]+(?:\.(?![*/\\^]|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?[ijIJ]?)
    | (?P<NAME>[^\W\d]\w*) | (?P<FIELD>\.[^\W\d]\w*)
    | (?P<COMPARE>[=~!<>]= | [<>]) | (?P<ASSIGN>(?:\.?[-+*/\\^|&]|\.?\*\*)?= | ≈)
    | (?P<STEP>\+\+|--) | (?P<PLUS>[-+]) | (?P<POWER>\.?(?:\^|\*\*)) | (?P<TIMES>\.?[*/\\]) | (?P<TRANSPOSE>\.?')
    | (?P<_OR_ELSE>\|\|) | (?P<_AND_ALSO>&&) | (?P<OR>\|) | (?P<AND>&) | (?P<NOT>[~!]) | (?P<_AT>@)
    | (?P<_COLON>:) | (?P<_COMMA>,) | (?P<_ROW>[;\n])
    | (?P<_OPEN>\() | (?P<_OPEN_MATRIX>\[) | (?P<_OPEN_CELL>\{)
    | (?P<_CLOSE>\)) | (?P<_CLOSE_MATRIX>\]) | (?P<_CLOSE_CELL>\}) | (?P<OTHER>.)""",
    re.VERBOSE | re.MULTILINE,
)
_SINGLE_QUOTED = r"'(?:[^'\n]|'')*+'"
# In MATLAB a backslash is a character, and in Octave an escape. The reading that pairs the line's quotes is taken.
_DOUBLE_QUOTED = (
    r""""(?:[^"\n]|"")*+"(?:(?<!\\")|(?!\w)(?=(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+$))|"(?:[^"\\\n]|\\.|"")*+\""""
)
_STRING = re.compile(f"{_SINGLE_QUOTED}|{_DOUBLE_QUOTED}", re.MULTILINE)
_WORD = re.compile(rf"""(?:{_SINGLE_QUOTED}|"[^"\n]*"|[^\s,;%#=])++""")
_COMMAND = re.compile(
    rf"""[ \t]++(?![(=≈]|\.\.\.|[-+*/\\^.<>&|~!:]++\s|\+\+|--(?![a-z]))(?:{_WORD.pattern}[ \t]*+)++(?![=])"""
)
_RUN = re.compile(rf"(?:[+-]?(?>{DECIMAL})(?:/(?>{DECIMAL}))?(?:[ \t]*+,[ \t]*+|[ \t]++)(?=[+-]?\.?[0-9])){{8,}}+")
_ASSIGNED = re.compile(r"[ \t]*=")
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_ENDS_VALUE = {"NUMBER", "RUN", "NAME", "FIELD", "END", "STRING", "TRANSPOSE", "_CLOSE", "_CLOSE_MATRIX", "_CLOSE_CELL"}
_STARTS_VALUE = {"NUMBER", "NAME", "STRING", "_OPEN_MATRIX"}


class Statement(NamedTuple):
    """One statement. A `keyword` such as `if` has only its own header as tokens; the block follows as statements."""

    keyword: str
    tokens: list[Token]
    line: int
    text: str


def statements(text: str) -> list[Statement]:
    """The statements of a script, in order. Command syntax, as in `clear a b`, comes out as a call with strings."""
    return list(_Scanner(_without_block_comments(text) + "\n").statements())


def _without_block_comments(text: str) -> str:
    """Each line of a block comment becomes an empty comment, so that the lines keep their numbers."""
    parts, depth, done = [], 0, 0
    for mark in _BLOCK_COMMENT.finditer(text):
        if mark[1] == "{" and not depth:
            parts.append(text[done : mark.start()])
            done = mark.start()
        elif mark[1] == "}" and depth == 1:
            parts.append("%" + "\n%" * text.count("\n", done, mark.end()))
            done = mark.end()
        depth = max(depth + (1 if mark[1] == "{" else -1), 0)
    if depth:
        line = text.count("\n", 0, done) + 1
        raise InputError(f"line {line}: the block comment %{{ is never closed. Add a line with %}}.")
    return "".join([*parts, text[done:]])


def unquoted(word: str) -> str:
    """The text of a string, or of a word of command syntax."""
    return word[1:-1].replace(2 * word[0], word[0]) if len(word) > 1 and word[0] == word[-1] in "'\"" else word


class _Scanner:
    def __init__(self, text: str) -> None:
        self._text, self._at, self._count = text, 0, 0

    def statements(self) -> Iterator[Statement]:
        line, counted = 1, 0
        while self._at < len(self._text):
            first = self._peek()
            if first.type in ("SPACE", "_ROW", "_COMMA"):
                self._at += len(first)
                continue
            start = self._at
            line, counted = line + self._text.count("\n", counted, start), start
            keyword = str(first) if self._is_keyword(first) else ""
            self._at += len(keyword)
            if keyword:
                tokens = self._tokens(keyword, line) if keyword in _WITH_HEADER else []
            else:
                tokens = self._command(first) or self._tokens("", line)
            yield Statement(keyword, tokens, line, excerpt(self._text[start : min(self._at, start + 200)]))

    def _peek(self) -> Token:
        self._count += 1
        if self._count > MAX_TOKENS:
            raise LimitError(f"the script has more than {MAX_TOKENS:,} parts. Save the matrices as a .mat file.")
        match = _TOKEN.match(self._text, self._at)
        assert match
        return Token(str(match.lastgroup), match[0])

    def _is_keyword(self, token: Token) -> bool:
        """Octave's own keywords, such as `do`, are ordinary names in MATLAB."""
        return str(token) in _KEYWORDS and not _ASSIGNED.match(self._text, self._at + len(token))

    def _command(self, name: Token) -> list[Token]:
        if name.type != "NAME" or not (match := _COMMAND.match(self._text, self._at + len(name))):
            return []
        self._at = match.end()
        words = [token for word in _WORD.findall(match[0]) for token in (Token("_COMMA", ","), Token("STRING", word))]
        return [name, Token("_OPEN", "("), *words[1:], Token("_CLOSE", ")")]

    def _tokens(self, keyword: str, line: int) -> list[Token]:
        tokens: list[Token] = []
        brackets: list[str] = []
        start, spaced = self._at, False
        while self._at < len(self._text):
            token, in_matrix = self._peek(), brackets[-1:] in (["["], ["{"])
            if token.type == "SPACE" or (str(token) == "\n" and brackets and not in_matrix):
                self._at, spaced = self._at + len(token), True
                continue
            after_value = bool(tokens) and tokens[-1].type in _ENDS_VALUE
            opens_string = token[0] == '"' or (token[0] == "'" and (not after_value or (spaced and in_matrix)))
            if opens_string:
                string = _STRING.match(self._text, self._at)
                token = Token("STRING", string[0]) if string else Token("OTHER", token)
            if not brackets:
                follows_header = keyword and after_value and token.type in _STARTS_VALUE  # as in `if (x) y = 1; end`
                if token.type in ("_ROW", "_COMMA") or self._is_keyword(token) or follows_header:
                    return tokens
            elif in_matrix and spaced and after_value and self._starts_entry(token):
                tokens.append(Token("_COMMA", ","))
            starts_entry = in_matrix and tokens[-1].type in ("_COMMA", "_ROW", "_OPEN_MATRIX")
            if starts_entry and (run := _RUN.match(self._text, self._at)):  # many plain numbers, as one token
                tokens += [Token("RUN", run[0]), Token("_COMMA", ",")]
                self._at = run.end()
                continue
            if token.type.startswith("_OPEN"):
                brackets.append(str(token))
            elif token.type.startswith("_CLOSE"):
                del brackets[-1:]
            tokens.append(Token("END", "end") if str(token) == "end" else token)
            self._at, spaced = self._at + len(token), False
        if brackets:
            raise InputError(
                f"line {line}: a bracket in '{excerpt(self._text[start:][:200])}' is never closed. Close it."
            )
        return tokens

    def _starts_entry(self, token: Token) -> bool:
        """After a space in a matrix: `[1 -2]` has two entries, and `[1 - 2]` has one."""
        if token.type == "PLUS":
            return not self._text[self._at + 1].isspace()
        return token.type in (*_STARTS_VALUE, "_OPEN", "_OPEN_CELL", "_AT", "NOT")
