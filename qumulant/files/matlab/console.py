"""A console paste or a diary as a script. Each displayed matrix becomes `name ≈ value`, on the line of its name."""

import re

# ">>", the debugger's "K>>", or "octave:1>".
_PROMPT = re.compile(r"^[ \t]*(?:K?>>|octave(?:-cli|-gui)?(?:\.exe)?:\d+>)[ \t]?", re.MULTILINE)
_NAME = r"[^\W\d]\w*+(?:\.\w++)*+"  # "R" or "model.R"
# "R =" with nothing after it. The groups are its indentation and its name.
_HEADING = re.compile(rf"([ \t]*+)({_NAME})[ \t]*+=[ \t]*+")
# "k = 0.5000" or "z = 1 + 2i".
_SCALAR = re.compile(rf"({_NAME}) = +(-?[0-9.]+(?:e[-+]?[0-9]+)?(?: [-+] [0-9.e+-]+i)?)")

# The lines of a display, below its heading.
# A common factor: "1.0e+03 *".
_SCALE = re.compile(r"\s*+([0-9.]++e[-+]?[0-9]++)\s*+\*\s*+")
# The start of a block of a wide matrix: "Columns 1 through 6", "Columns 7 and 8:" or "Column 9".
_COLUMNS = re.compile(r"\s*+Columns? ([0-9]{1,9})(?: (?:through|and) ([0-9]{1,9}))?:?\s*+")
# A line that only names the type: "Diagonal Matrix" or "2×2 logical array".
_KIND = re.compile(r"\s*+(?:(?:Diagonal|Permutation) Matrix|[0-9]++[×x][0-9]++ \w++ (?:matrix|array))\s*+")
# Nothing but numbers, signs, and the strokes of fractions.
_ROW = re.compile(r"(?:\s*+(?:[-+/]|[0-9.]++(?:e[-+]?[0-9]++)?i?|NaN|Inf))++\s*+")


def as_script(text: str) -> str:
    """The text less its prompts, with the same numbering of lines. A script comes back as it is."""
    text, prompt_count = _PROMPT.subn("", text)
    lines = text.split("\n")
    headings = {k: match for k, match in enumerate(map(_HEADING.fullmatch, lines)) if match}
    _rewrite_matrices(lines, headings)
    if prompt_count or headings:
        _rewrite_scalars(lines)
    return "\n".join(lines)


def _rewrite_matrices(lines: list[str], headings: dict[int, re.Match[str]]) -> None:
    """Move each display onto the line of its heading."""
    margin = min((len(heading[1]) for heading in headings.values()), default=0)
    for k, heading in headings.items():
        indentation, name = heading.groups()
        value = _take_display(lines, k + 1)
        is_field = len(indentation) > margin  # Octave indents the fields of a struct
        lines[k] = "" if is_field else f"{name} ≈ {value}"


def _rewrite_scalars(lines: list[str]) -> None:
    """Octave shows a number on one line, just after a command that starts with its name and has no semicolon."""
    previous = ""
    for k, line in enumerate(lines):
        echo = _SCALAR.fullmatch(line)
        if echo:
            name, value = echo.groups()
            if re.match(rf"{re.escape(name)}\b[^;]*$", previous):
                lines[k] = f"{name} ≈ {value}"
        previous = line.strip()


def _take_display(lines: list[str], start: int) -> str:
    """The expression for the display from `start`, whose lines are blanked. Empty if it is not one of a matrix."""
    scale = ""
    next_column = 1
    is_whole = True  # whether no block of columns is missing so far
    blocks: list[list[str]] = [[]]  # the rows of each block of columns
    for k in range(start, len(lines)):
        line = lines[k]
        if factor := _SCALE.fullmatch(line):
            scale = f"{factor[1]} * "
        elif columns := _COLUMNS.fullmatch(line):
            first, last = columns.groups()
            if int(first) != next_column:
                is_whole = False
            next_column = int(last or first) + 1
            blocks.append([])
        elif _ROW.fullmatch(line):
            blocks[-1].append(line)
        elif line.strip() and not _KIND.fullmatch(line):
            break
        lines[k] = ""
    matrices = [f"[{';'.join(rows)}]" for rows in blocks if rows]
    return f"{scale}[{', '.join(matrices)}]" if matrices and is_whole else ""
