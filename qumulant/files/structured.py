"""A JSON or TOML file as a document of tables and lists, and the variables in one."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from _qumulant.errors import InputError, LimitError

from .variables import (
    CHANNELS,
    DECIMAL,
    MAX_NESTING,
    NAME,
    TEXTS,
    Parse,
    Variable,
    excerpt,
    last_name,
    parse_number,
    parse_rows,
)

Document: TypeAlias = dict[str, Any]  # a number in one is an integer, or else its text

# Neither format has fractions, so a bare one is put in quotes before parsing. The patterns match strings and comments
# too, closed or not, so that a fraction within one is left alone.
_QUOTED = r'"(?:[^"\\\n]|\\.)*+"?'
_FRACTION = rf"(?<![\w.])(?P<fraction>[+-]?(?>{DECIMAL}) */ *[+-]?{DECIMAL})"
_TRIPLE_QUOTED = r"(?s:\"\"\".*?(?:\"\"\"|\Z)|'''.*?(?:'''|\Z))"
_SINGLE_QUOTED = r"'[^'\n]*'?"
_JSON_FRACTIONS = re.compile(f"{_QUOTED}|{_FRACTION}")
_TOML_FRACTIONS = re.compile(f"{_TRIPLE_QUOTED}|{_QUOTED}|{_SINGLE_QUOTED}|#.*|{_FRACTION}")
_MAX_INTEGER_BITS = 4000  # TOML takes a hexadecimal integer of any length, and Python prints no very long one


def read_json(text: str) -> Document:
    """Numbers are kept as typed. A fraction may be bare or in quotes."""
    try:
        content = json.loads(
            _quote_fractions(text, _JSON_FRACTIONS),
            parse_float=str,
            parse_int=str,
            parse_constant=str,
            object_pairs_hook=_unique_keys,
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). JSON has no comments or "
            "trailing commas, its numbers look like 0.5 or 5e-1, and a formula stands in quotes."
        ) from None
    except RecursionError:
        raise _too_deep() from None
    if not isinstance(content, dict):
        raise InputError('the file must hold one object, such as {"R": [[…]], "M": [[…]], "Pi": [[…]]}')
    return _shallow(content)


def read_toml(text: str) -> Document:
    """Numbers are kept as typed. A fraction may be bare or in quotes."""
    try:
        content = tomllib.loads(_quote_fractions(text, _TOML_FRACTIONS), parse_float=lambda x: x.replace("_", ""))
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}. {_toml_hint(text, str(error))}") from None
    except RecursionError:
        raise _too_deep() from None
    return _shallow(content)


def _toml_hint(text: str, fault: str) -> str:
    """Our spelling of what the faulty line seems to mean."""
    place = re.search(r"at line (\d+)", fault)
    lines = text.rstrip().split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1] if place else lines[-1]
    key, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if "overwrite" in fault or "twice" in fault:
        return "Give each name and each table once."
    if re.fullmatch(NAME, key) and not key.isascii():
        return f'A name with such letters stands in quotes, as in "{excerpt(key)}" = 1.'
    if re.fullmatch(NAME, key) and re.match(r"[^\[{\"']", value) and not re.fullmatch(r"[+-]?[0-9]*,[0-9]+", value):
        return f'A formula or a text stands in quotes: {excerpt(key)} = "{excerpt(value)}".'
    return 'A matrix looks like R = [[1, 0.5], [0.5, "sqrt(2)"]], with a decimal point, and any formula in quotes.'


def _quote_fractions(text: str, pattern: re.Pattern[str]) -> str:
    if "/" not in text:
        return text
    return pattern.sub(lambda match: f'"{match[0]}"' if match["fraction"] else match[0], text)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"{excerpt(key)} is given {count} times. Keep one.")
    return dict(pairs)


def _too_deep() -> LimitError:
    return LimitError(f"the file is nested more than {MAX_NESTING} deep. A model needs only named lists of rows.")


def _shallow(content: Document) -> Document:
    level: list[Any] = [content]  # the tables and lists at one depth
    for _ in range(MAX_NESTING):
        children = (item for node in level for item in (node.values() if isinstance(node, dict) else node))
        level = [item for item in children if isinstance(item, dict | list)]
    if level:
        raise _too_deep()
    return content


def leaves(table: Document, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value that is no table, with a dotted name if it is in one."""
    for key, value in table.items():
        name = prefix + key.strip()
        if isinstance(value, dict):
            yield from leaves(value, f"{name}.")
        else:
            yield name, value


def variables_in(table: Document, parse: Parse = parse_number) -> Iterator[Variable]:
    """Every value as a variable. `parse` gives the value of each entry."""
    return (variable_of(name, value, parse) for name, value in leaves(table))


def variable_of(name: str, value: Any, parse: Parse) -> Variable:
    """One of the `leaves`, with any fault in it kept for later."""
    key = last_name(name)
    if key == CHANNELS and isinstance(value, list):
        value = " ".join(map(entry_text, value))
    try:
        return _parsed(name, key, value, parse)
    except InputError as error:
        return Variable(name, error, _could_be_matrix(key, value))


def _parsed(name: str, key: str, value: Any, parse: Parse) -> Variable:
    """A text, a number, a list of rows or a list of numbers."""
    if not isinstance(value, list):
        return Variable.of(name, np.array(value if key in TEXTS else parse(entry_text(value))))
    if value and all(isinstance(row, list) for row in value):
        return Variable.of(name, parse_rows([[entry_text(entry) for entry in row] for row in value], parse))
    vector = parse_rows([list(map(entry_text, value))], parse)[0]
    return Variable(name, vector, could_be_matrix=not key.islower())  # under a name such as THETA, rows may be lost


def texts_in(value: Any) -> Iterator[str]:
    """The texts in a value of a document, at any depth."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from texts_in(item)


def _could_be_matrix(key: str, value: Any) -> bool:
    """Whether a value that could not be parsed may have been meant as a matrix."""
    is_list = isinstance(value, list)
    if is_list and any(isinstance(row, list) for row in value):
        return True
    is_vector = is_list and key.islower()
    return "[" in entry_text(value) and not is_vector


def entry_text(entry: Any) -> str:
    """An entry as text. `str` fails on a huge integer, also inside a list or a table, so these are not spelt out."""
    if isinstance(entry, list):
        return f"[{', '.join(map(entry_text, entry))}]"
    if isinstance(entry, dict):
        return "{…}"
    if isinstance(entry, int) and entry.bit_length() > _MAX_INTEGER_BITS:
        return "0x… (too long)"
    return str(entry)
