"""The variables of a JSON or TOML file."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from _qumulant.errors import InputError, LimitError

from .variables import CHANNELS, DECIMAL, MAX_NESTING, TEXTS, Variable, excerpt, parse_number, parse_rows

_QUOTED = r'"(?:[^"\\\n]|\\.)*+"?'
_FRACTION = rf"(?<![\w.])(?P<fraction>[+-]?(?>{DECIMAL}) */ *[+-]?{DECIMAL})"
_JSON_FRACTIONS = re.compile(f"{_QUOTED}|{_FRACTION}")
_TOML_FRACTIONS = re.compile(rf"(?s:\"\"\".*?(?:\"\"\"|\Z)|'''.*?(?:'''|\Z))|{_QUOTED}|'[^'\n]*'?|#.*|{_FRACTION}")


def read_json(text: str) -> list[Variable]:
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
            "trailing commas, and its numbers look like 0.5 or 5e-1."
        ) from None
    except RecursionError:
        raise _too_deep() from None
    if not isinstance(content, dict):
        raise InputError('the file must hold one object, such as {"R": [[…]], "M": [[…]], "Pi": [[…]]}')
    return _variables(content)


def read_toml(text: str) -> list[Variable]:
    """Numbers are kept as typed. A fraction may be bare or in quotes."""
    try:
        content = tomllib.loads(_quote_fractions(text, _TOML_FRACTIONS), parse_float=lambda x: x.replace("_", ""))
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}. A matrix looks like R = [[1, 0.5], [0.5, 1]].") from None
    except RecursionError:
        raise _too_deep() from None
    return _variables(content)


def _quote_fractions(text: str, pattern: re.Pattern[str]) -> str:
    return pattern.sub(lambda match: f'"{match[0]}"' if match["fraction"] else match[0], text) if "/" in text else text


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"{excerpt(key)} is given {count} times. Keep one.")
    return dict(pairs)


def _too_deep() -> LimitError:
    return LimitError(f"the file is nested more than {MAX_NESTING} deep. A model needs only named lists of rows.")


def _variables(content: dict[str, Any]) -> list[Variable]:
    level: list[Any] = [content]
    for _ in range(MAX_NESTING):
        children = (item for node in level for item in (node.values() if isinstance(node, dict) else node))
        level = [item for item in children if isinstance(item, dict | list)]
    if level:
        raise _too_deep()
    return list(_fields(content, ""))


def _fields(table: dict[str, Any], prefix: str) -> Iterator[Variable]:
    for key, value in table.items():
        name = prefix + key.strip()
        if isinstance(value, dict):
            yield from _fields(value, f"{name}.")
            continue
        if key == CHANNELS and isinstance(value, list):
            value = " ".join(map(_entry_text, value))
        is_rows = isinstance(value, list) and any(isinstance(row, list) for row in value)
        try:
            if is_rows and all(isinstance(row, list) for row in value):
                yield Variable.of(name, parse_rows([[_entry_text(entry) for entry in row] for row in value]))
            elif isinstance(value, list):  # a list of numbers. Under a name such as THETA, its rows may have been lost
                yield Variable(name, parse_rows([list(map(_entry_text, value))])[0], not key.islower())
            else:
                yield Variable.of(name, np.array(value if key in TEXTS else parse_number(_entry_text(value))))
        except InputError as error:
            could_be_matrix = is_rows or ("[" in _entry_text(value) and not (isinstance(value, list) and key.islower()))
            yield Variable(name, error, could_be_matrix)


def _entry_text(entry: Any) -> str:
    return "0x… (too long)" if isinstance(entry, int) and entry.bit_length() > 4000 else str(entry)
