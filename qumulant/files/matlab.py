"""The variables of a MATLAB script.

Only literal matrices are read. Other statements are followed just far enough to tell whether they change those.
"""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase

from _qumulant.errors import InputError, LimitError

from .variables import DECIMAL, Variable, excerpt, is_decimal_comma, parse_rows

MAX_VARIABLES = 2000

_TOKEN = re.compile(
    r"""(?P<block>^[ \t]*[%#][{}][ \t]*$)
    | (?P<comment>[%#].*)
    | (?P<continuation>\.\.\..*\n?)
    | (?P<string>(?<![\w)\]}.'])'(?:[^'\n]|'')*+' | "(?:[^"\n]|"")*+")
    | (?P<opening>[(\[{])
    | (?P<closing>[)\]}])
    | (?P<separator>[;,\n])
    | (?:[^%#.'"()\[\]{};,\n] | \.(?!\.\.))++ | .""",
    re.VERBOSE | re.MULTILINE,
)
_NAME = r"[^\W\d]\w*+(?:\.[^\W\d]\w*+)*+"
_ASSIGNMENT = re.compile(rf"(?P<name>{_NAME})\s*=(?!=)(?P<value>.*)", re.DOTALL)
_ANY_ASSIGNMENT = re.compile(r"(?P<targets>(?:[^='\"]|[=~<>!]=)*?)(?<![=~<>!])=(?!=)")
_BLOCK_OPENINGS = {"if", "for", "parfor", "while", "switch", "try", "arguments"}
_BLOCK_ENDS = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch"}
_OPAQUE_CALLS = {"load", "run", "eval", "evalin", "evalc", "assignin", "source"}
_NO_MATRIX = re.compile(
    rf"(?:(?>{DECIMAL})|pi\b|sqrt\b|[-+*/^:.()\s])*+|(?:linspace|logspace|trace|norm|numel|length)\s*\([^\[]*|['\"].*",
    re.DOTALL,
)
_REMEDY = "Write its numbers out, with mat2str(X, 17), or save the workspace as a .mat file."


def read_matlab(text: str) -> tuple[list[Variable], list[str]]:
    """The variables as the script leaves them, and notes on statements whose effect cannot be known.

    >>> variables, _ = read_matlab("clc; R = [1, -2; ... a comment\\n 3 1/2];")
    >>> variables[0].value.astype(float).tolist()
    [[1.0, -2.0], [3.0, 0.5]]
    """
    variables: dict[str, Variable] = {}
    notes, depth, may_have_returned = [], 0, False
    for count, (line, statement) in enumerate(_statements(text)):
        word, *arguments = re.findall(r"[-\w*]+", statement[:200]) or [""]
        if (word == "function" and count) or (word == "return" and not (depth or may_have_returned)):
            break
        if word == "function":
            continue
        may_have_returned |= word == "return"
        depth = max(depth + (word in _BLOCK_OPENINGS) - (word in _BLOCK_ENDS), 0)
        if assignment := _ASSIGNMENT.fullmatch(statement):
            variable = _assigned(assignment["name"], assignment["value"].strip(), line)
            if depth or may_have_returned:
                fault = InputError(f"it is set in a loop or under a condition. {_REMEDY}")
                variable = variable._replace(value=fault)
            _overwrite(variables, variable)
        elif word in ("clear", "clearvars") and not any(argument.startswith("-") for argument in arguments):
            patterns = ["*"] if arguments in ([], ["all"], ["variables"]) else arguments
            for name in [name for name in variables if any(fnmatchcase(name.split(".")[0], p) for p in patterns)]:
                _overwrite(variables, _changed(variables[name], name, statement, line))
                if not (depth or may_have_returned):
                    del variables[name]
        elif word in _OPAQUE_CALLS:
            notes.append(f"Line {line}, '{excerpt(statement)}', was not followed; it could change the matrices.")
        else:
            for name in _targets(statement):
                _overwrite(variables, _changed(variables.get(name), name, statement, line))
    return list(variables.values()), notes


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments and continuations, and the line on which it starts."""
    parts: list[str] = []
    line = start = 1
    brackets = comments = 0
    for token in _TOKEN.finditer(text + "\n"):
        kind, piece = token.lastgroup, token[0]
        if kind == "block":
            comments = max(comments + (1 if "{" in piece else -1), 0)
        elif comments or kind == "comment":
            pass
        elif kind == "separator" and not brackets:
            if parts:
                yield start, "".join(parts).strip()
            parts = []
        elif parts or (piece.strip() and kind != "continuation"):
            start = start if parts else line
            brackets = max(brackets + (kind == "opening") - (kind == "closing"), 0)
            parts.append(" " if kind == "continuation" else piece)
        line += piece.endswith("\n")
    if brackets:
        raise InputError(f"line {start}: a bracket in '{excerpt(''.join(parts[:40]))}' is never closed. Close it.")
    if comments:
        raise InputError("a block comment %{ is never closed. Add a line with %}.")


def _assigned(name: str, value: str, line: int) -> Variable:
    is_literal = value.startswith("[") and value.endswith("]") and not re.search(r"[\[\]]", value[1:-1])
    rows = [row for row in re.split(r"[;\n]", value[1:-1] if is_literal else value) if row.strip()]
    try:
        if is_literal or re.fullmatch(rf"[+-]?{DECIMAL}(?:/{DECIMAL})?", value):
            return Variable.of(name, parse_rows([_entries(row) for row in rows]), line)
        raise InputError(f"'{excerpt(value)}' is an expression, and expressions are not evaluated. {_REMEDY}")
    except InputError as error:
        return Variable(name, error, not _NO_MATRIX.fullmatch(value[1:-1] if is_literal else value), line)


def _entries(row: str) -> list[str]:
    """Split at commas and spaces. As in MATLAB, `1 -2` is two entries, and `1 - 2` and `1 / 2` are one each."""
    row = re.sub(r" ?/ ?", "/", re.sub(r" ?([+-]) ", r"\1", " ".join(row.split())))
    words = row.split(" ")
    if len(words) > 1 and not any(word.endswith(",") for word in words) and any(map(is_decimal_comma, words)):
        return words  # `parse_rows` names the decimal comma
    return re.split(r" ?, ?| ", row.removesuffix(",").strip())


def _targets(statement: str) -> list[str]:
    """The variables that a statement such as `R(1, 2) = 3`, `[A, B] = f(x)` or `R++` sets."""
    if match := _ANY_ASSIGNMENT.match(statement):
        targets = match["targets"]
    else:
        targets = statement if "++" in statement or "--" in statement else ""
    for _ in range(8):
        targets = re.sub(r"\([^()]*\)|\{[^{}]*\}", " ", targets)
    keywords = _BLOCK_OPENINGS | {"else", "elseif", "case", "otherwise", "catch", "global"}
    return [name for name in re.findall(_NAME, targets) if name not in keywords]


def _changed(earlier: Variable | None, name: str, statement: str, line: int) -> Variable:
    fault = InputError(f"it is set by '{excerpt(statement)}', which is not evaluated. {_REMEDY}")
    return Variable(name, fault, earlier is None or earlier.could_be_matrix or "," in statement, line)


def _overwrite(variables: dict[str, Variable], variable: Variable) -> None:
    """Setting a struct replaces its fields too."""
    if len(variables) > MAX_VARIABLES:
        raise LimitError(f"the script sets more than {MAX_VARIABLES:,} variables. Put the model in a file of its own.")
    for name in [name for name in variables if name.startswith(variable.name + ".")]:
        variables[name] = Variable(name, InputError(f"its struct is replaced. {_REMEDY}"), True, variable.line)
    variables[variable.name] = variable
