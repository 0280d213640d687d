"""Text to statements of tokens. The rules that no grammar can state are here: spaces, quotes and command syntax."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lark import Token

from _qumulant.errors import InputError, LimitError

from ..variables import DECIMAL, EXCERPT_SOURCE_LENGTH, excerpt

MAX_TOKENS = 1_000_000

OPENERS = {"if", "for", "parfor", "while", "switch", "try", "do", "unwind_protect", "spmd", "function"}
CLOSERS = {"end", "until", "end_try_catch", "end_unwind_protect"} | {f"end{word}" for word in OPENERS}
_WITH_HEADER = {"if", "elseif", "for", "parfor", "while", "switch", "case", "until", "function", "catch"}
_KEYWORDS = OPENERS | CLOSERS | _WITH_HEADER | {"else", "otherwise", "unwind_protect_cleanup"}

# The names of the groups are the terminals of grammar.lark. The first alternative that matches is taken.
_TOKEN = re.compile(
    r"""
      (?P<SPACE>
          [^\S\n]+                                          # blanks
        | \.\.\..*\n? (?:[ \t]*[%\#](?![{}][ \t]*$).*\n)*   # a continuation, and the lines of comment below it
        | [%\#].*                                           # a comment
      )
    | (?P<NUMBER>
        (?: [0-9]+ (?:\.(?![*/\\^]|\.\.)[0-9]*)?            # the point of 1./x or of 1... is not the number's
          | \.[0-9]+ )
        (?:[eEdD][+-]?[0-9]+)? [ijIJ]?                      # an exponent, and the imaginary unit
      )
    | (?P<NAME>[^\W\d]\w*) | (?P<FIELD>\.[^\W\d]\w*)
    | (?P<COMPARE>[=~!<>]= | [<>])
    | (?P<ASSIGN>(?:\.?[-+*/\\^|&]|\.?\*\*)?= | ≈)          # =, Octave's += and the like, and the ≈ of console.py
    | (?P<STEP>\+\+|--) | (?P<PLUS>[-+]) | (?P<POWER>\.?(?:\^|\*\*)) | (?P<TIMES>\.?[*/\\]) | (?P<TRANSPOSE>\.?')
    | (?P<_OR_ELSE>\|\|) | (?P<_AND_ALSO>&&) | (?P<OR>\|) | (?P<AND>&) | (?P<NOT>[~!]) | (?P<_AT>@)
    | (?P<_COLON>:) | (?P<_COMMA>,) | (?P<_ROW>[;\n])
    | (?P<_OPEN>\() | (?P<_OPEN_MATRIX>\[) | (?P<_OPEN_CELL>\{)
    | (?P<_CLOSE>\)) | (?P<_CLOSE_MATRIX>\]) | (?P<_CLOSE_CELL>\})
    | (?P<OTHER>.)
    """,
    re.VERBOSE | re.MULTILINE,
)

# Below, *+ and ++ and (?>…) never give back what they matched, which keeps a long line from being tried many times.
_SINGLE_QUOTED = r"'(?:[^'\n]|'')*+'"  # a quote within is doubled
# In MATLAB a backslash is a character, and in Octave an escape. The reading that pairs the line's quotes is taken.
_MATLAB_QUOTED = (
    r'"(?:[^"\n]|"")*+"'
    r'(?:(?<!\\")'  # either no backslash stands before the closing quote,
    r'|(?!\w)(?=(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+$))'  # or no word follows it, and the line's other quotes are in pairs
)
_OCTAVE_QUOTED = r'"(?:[^"\\\n]|\\.|"")*+"'
_STRING = re.compile(f"{_SINGLE_QUOTED}|{_MATLAB_QUOTED}|{_OCTAVE_QUOTED}", re.MULTILINE)

# A word of command syntax runs up to a blank, a separator, a comment or an =, except within quotes.
_WORD = re.compile(rf"""(?:{_SINGLE_QUOTED}|"[^"\n]*"|[^\s,;%#=])++""")
# What follows the name in command syntax, as in `clear a b`.
_COMMAND = re.compile(
    r"[ \t]++"  # blanks, and then none of these:
    r"(?![(=≈]|\.\.\."  # a call, an assignment or a continuation,
    r"|[-+*/\\^.<>&|~!:]++\s"  # an operator with a blank after it,
    r"|\+\+|--(?![a-z]))"  # ++, or a -- that starts no option;
    rf"(?:{_WORD.pattern}[ \t]*+)++(?![=])"  # then words, with no = after them
)
# Eight or more plain numbers in a row of a matrix. They become one token, so that a large matrix is parsed quickly.
_RUN = re.compile(
    rf"(?:[+-]?(?>{DECIMAL})(?:/(?>{DECIMAL}))?"  # a decimal or a fraction,
    r"(?:[ \t]*+,[ \t]*+|[ \t]++)"  # a comma or blanks,
    r"(?=[+-]?\.?[0-9])){8,}+"  # and a further number in sight, so that no operator takes this one
)
_ASSIGNED = re.compile(r"[ \t]*=")
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)  # %{ or %}, alone on its line

_ENDS_VALUE = {"NUMBER", "RUN", "NAME", "FIELD", "END", "STRING", "TRANSPOSE", "_CLOSE", "_CLOSE_MATRIX", "_CLOSE_CELL"}
_STARTS_VALUE = {"NUMBER", "NAME", "STRING", "_OPEN_MATRIX"}
_BEFORE_ENTRY = ("_COMMA", "_ROW", "_OPEN_MATRIX")


class Statement(NamedTuple):
    """One statement. A `keyword` such as `if` has only its own header as tokens; the block follows as statements."""

    keyword: str
    tokens: list[Token]
    line: int
    text: str


def statements(text: str) -> list[Statement]:
    """The statements of a script, in order. Command syntax, as in `clear a b`, comes out as a call with strings.

    A token's `start_pos` is its place in the text `without_block_comments`.
    """
    return list(_Scanner(without_block_comments(text) + "\n").statements())


def without_block_comments(text: str) -> str:
    """Each line of a block comment becomes an empty comment, so that the lines keep their numbers."""
    parts = []
    depth = 0  # block comments nest
    done = 0  # the text before this place is in `parts`
    for mark in _BLOCK_COMMENT.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                parts.append(text[done : mark.start()])
                done = mark.start()
            depth += 1
        elif depth > 0:
            depth -= 1
            if depth == 0:
                parts.append("%" + "\n%" * text.count("\n", done, mark.end()))
                done = mark.end()
    if depth:
        line = text.count("\n", 0, done) + 1
        raise InputError(f"line {line}: the block comment %{{ is never closed. Add a line with %}}.")
    return "".join([*parts, text[done:]])


def unquoted(word: str) -> str:
    """The text of a string, or of a word of command syntax."""
    is_quoted = len(word) > 1 and word[0] in "'\"" and word[-1] == word[0]
    if not is_quoted:
        return word
    quote = word[0]
    return word[1:-1].replace(quote + quote, quote)


class _Scanner:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0
        self._count = 0  # of the tokens seen

    def statements(self) -> Iterator[Statement]:
        line = 1
        counted = 0  # the place up to which lines have been counted
        while self._at < len(self._text):
            first = self._peek()
            if first.type in ("SPACE", "_ROW", "_COMMA"):
                self._at += len(first)
                continue
            start = self._at
            line += self._text.count("\n", counted, start)
            counted = start
            keyword = str(first) if self._is_keyword(first) else ""
            self._at += len(keyword)
            if keyword:
                tokens = self._tokens(keyword, line) if keyword in _WITH_HEADER else []
            else:
                tokens = self._command(first) or self._tokens("", line)
            end = min(self._at, start + EXCERPT_SOURCE_LENGTH)
            yield Statement(keyword, tokens, line, excerpt(self._text[start:end]))

    def _peek(self) -> Token:
        self._count += 1
        if self._count > MAX_TOKENS:
            raise LimitError(f"the script has more than {MAX_TOKENS:,} parts. Save the matrices as a .mat file.")
        match = _TOKEN.match(self._text, self._at)
        assert match
        return Token(str(match.lastgroup), match[0], self._at)

    def _is_keyword(self, token: Token) -> bool:
        """Octave's own keywords, such as `do`, are ordinary names in MATLAB."""
        return str(token) in _KEYWORDS and not _ASSIGNED.match(self._text, self._at + len(token))

    def _command(self, name: Token) -> list[Token]:
        """The tokens of clear('a', 'b') for `clear a b`, or none if the statement is not in command syntax."""
        if name.type != "NAME":
            return []
        match = _COMMAND.match(self._text, self._at + len(name))
        if not match:
            return []
        self._at = match.end()
        arguments: list[Token] = []
        for word in _WORD.findall(match[0]):
            if arguments:
                arguments.append(Token("_COMMA", ","))
            arguments.append(Token("STRING", word))
        return [name, Token("_OPEN", "("), *arguments, Token("_CLOSE", ")")]

    def _tokens(self, keyword: str, line: int) -> list[Token]:
        """The tokens from here to the end of the statement, or of the header of a `keyword`."""
        tokens: list[Token] = []
        brackets: list[str] = []  # those that are open
        start = self._at
        spaced = False  # whether a space stands before the token
        while self._at < len(self._text):
            token = self._peek()
            in_matrix = bool(brackets) and brackets[-1] != "("
            if token.type == "SPACE" or (str(token) == "\n" and brackets and not in_matrix):
                self._at += len(token)
                spaced = True
                continue
            after_value = bool(tokens) and tokens[-1].type in _ENDS_VALUE
            may_start_entry = in_matrix and spaced and after_value
            # Just after a value, ' transposes it. In [a 'b'] it opens a string.
            if token[0] == '"' or (token[0] == "'" and (may_start_entry or not after_value)):
                token = self._string(token)
            if not brackets and self._ends_statement(token, keyword, after_value=after_value):
                return tokens
            if may_start_entry and self._starts_entry(token):
                tokens.append(Token("_COMMA", ","))
            if in_matrix and tokens[-1].type in _BEFORE_ENTRY and (run := _RUN.match(self._text, self._at)):
                tokens += [Token("RUN", run[0]), Token("_COMMA", ",")]
                self._at = run.end()
                continue
            _follow_brackets(brackets, token)
            tokens.append(Token("END", "end") if str(token) == "end" else token)
            self._at += len(token)
            spaced = False
        if brackets:
            raise InputError(f"line {line}: a bracket in '{excerpt(self._text[start:])}' is never closed. Close it.")
        return tokens

    def _string(self, quote: Token) -> Token:
        """The string that opens here. A quote that is never closed becomes a token that no rule takes."""
        string = _STRING.match(self._text, self._at)
        return Token("STRING", string[0]) if string else Token("OTHER", quote)

    def _ends_statement(self, token: Token, keyword: str, *, after_value: bool) -> bool:
        """Whether a token outside all brackets is no longer part of the statement."""
        if token.type in ("_ROW", "_COMMA") or self._is_keyword(token):
            return True
        return bool(keyword) and after_value and token.type in _STARTS_VALUE  # as the y of `if (x) y = 1; end`

    def _starts_entry(self, token: Token) -> bool:
        """After a space in a matrix: `[1 -2]` has two entries, and `[1 - 2]` has one."""
        if token.type == "PLUS":
            return not self._text[self._at + 1].isspace()
        return token.type in (*_STARTS_VALUE, "_OPEN", "_OPEN_CELL", "_AT", "NOT")


def _follow_brackets(brackets: list[str], token: Token) -> None:
    """Keep the list of open brackets up to date. A bracket that is closed wrongly is left for the parser to refuse."""
    if token.type.startswith("_OPEN"):
        brackets.append(str(token))
    elif token.type.startswith("_CLOSE") and brackets:
        brackets.pop()
