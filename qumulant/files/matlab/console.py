"""A console paste or a diary as a script. Each displayed matrix becomes `name ≈ value`, on the line of its name."""

import re

_PROMPT = re.compile(r"^[ \t]*(?:K?>>|octave(?:-cli|-gui)?(?:\.exe)?:\d+>)[ \t]?", re.MULTILINE)
_NAME = r"[^\W\d]\w*+(?:\.\w++)*+"
_HEADING = re.compile(rf"([ \t]*+)({_NAME})[ \t]*+=[ \t]*+")
_SCALAR = re.compile(rf"({_NAME}) = +(-?[0-9.]+(?:e[-+]?[0-9]+)?(?: [-+] [0-9.e+-]+i)?)")
_SCALE = re.compile(r"\s*+([0-9.]++e[-+]?[0-9]++)\s*+\*\s*+")
_COLUMNS = re.compile(r"\s*+Columns? ([0-9]{1,9})(?: (?:through|and) ([0-9]{1,9}))?:?\s*+")
_KIND = re.compile(r"\s*+(?:(?:Diagonal|Permutation) Matrix|[0-9]++[×x][0-9]++ \w++ (?:matrix|array))\s*+")
_ROW = re.compile(r"(?:\s*+(?:[-+/]|[0-9.]++(?:e[-+]?[0-9]++)?i?|NaN|Inf))++\s*+")


def as_script(text: str) -> str:
    """The text less its prompts, with the same numbering of lines. A script comes back as it is."""
    text, prompts = _PROMPT.subn("", text)
    lines = text.split("\n")
    headings = {k: match for k, line in enumerate(lines) if (match := _HEADING.fullmatch(line))}
    margin = min((len(match[1]) for match in headings.values()), default=0)
    for k, heading in headings.items():
        value = _take_display(lines, k + 1)
        is_field = len(heading[1]) > margin  # Octave indents the fields of a struct
        lines[k] = "" if is_field else f"{heading[2]} ≈ {value}"
    previous = ""
    for k, line in enumerate(lines if prompts or headings else ()):
        echo = _SCALAR.fullmatch(line)  # Octave shows a number on one line, just after the command
        if echo and re.match(rf"{re.escape(echo[1])}\b[^;]*$", previous):
            lines[k] = f"{echo[1]} ≈ {echo[2]}"
        previous = line.strip()
    return "\n".join(lines)


def _take_display(lines: list[str], start: int) -> str:
    """The expression for the display from `start`, whose lines are blanked. Empty if it is not one of a matrix."""
    scale, next_column, is_whole = "", 1, True
    blocks: list[list[str]] = [[]]
    for k in range(start, len(lines)):
        line = lines[k]
        if factor := _SCALE.fullmatch(line):
            scale = f"{factor[1]} * "
        elif columns := _COLUMNS.fullmatch(line):
            is_whole &= int(columns[1]) == next_column
            next_column = int(columns[2] or columns[1]) + 1
            blocks.append([])
        elif _ROW.fullmatch(line):
            blocks[-1].append(line)
        elif line.strip() and not _KIND.fullmatch(line):
            break
        lines[k] = ""
    matrices = [f"[{';'.join(rows)}]" for rows in blocks if rows]
    return f"{scale}[{', '.join(matrices)}]" if matrices and is_whole else ""
