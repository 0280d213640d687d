"""Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..variables import TEXTS, Variable
from .stored import Damaged, other, stored

_OPENING = re.compile(rb"^[#%] name: (.*?)\r?\n[#%] type: (?:global )?(.*?)\r?\n", re.MULTILINE)
_FACT = re.compile(rb"[#%] (\w+): (.*?)\r?\n")
_FACTS = re.compile(rb"(?:[#%] (?!name:|length:).*\n)*")
_LINE = re.compile(rb".*\n?")
_LENGTH = re.compile(rb"^[#%] length: (\d+)\r?\n", re.MULTILINE)
_MAX_DEPTH = 200


def is_octave_text(start: bytes) -> bool:
    """Whether a file that begins so is in this format."""
    return bool(
        (opening := _OPENING.search(start)) and not re.search(rb"^[^#%\s\xef]", start[: opening.start()], re.MULTILINE)
    )


def read_octave_text(content: memoryview) -> Iterator[list[Variable]]:
    """Each variable, followed by its fields if it is a struct."""
    reader = _Reader(content)
    while _OPENING.search(content, reader.at):
        yield list(reader.variable(prefix="", depth=0))


class _Reader:
    def __init__(self, content: memoryview) -> None:
        self._content, self.at = content, 0

    def _take(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        if not (match := pattern.search(self._content, self.at)):
            raise Damaged("it is cut short")
        self.at = match.end()
        return match

    def variable(self, prefix: str | None, depth: int) -> Iterator[Variable]:
        """The next variable. With no `prefix` it is only passed over."""
        own_name, kind = (part.decode(errors="replace") for part in self._take(_OPENING).groups())
        name, facts = f"{prefix}{own_name}", dict(_FACT.findall(self._take(_FACTS)[0]))
        if depth > _MAX_DEPTH:
            raise Damaged("it is nested too deep")
        if b"ndims" in facts:
            shape = list(map(int, self._take(_LINE)[0].split()))
        else:
            shape = [int(facts.get(key, facts.get(b"size", 1))) for key in (b"rows", b"columns")]
        if kind.endswith("string"):
            text = "".join(self._text() for _ in range(int(facts.get(b"elements", 0))))
            yield Variable.of(name, np.array(text)) if own_name in TEXTS else other(name, "text")
            return
        following = _OPENING.search(self._content, self.at)
        body = self._content[self.at : following.start() if following else None]
        if kind.endswith(("matrix", "scalar", "bool")):
            self.at += len(body)
            if prefix is not None:
                yield stored(name, shape, lambda: _numbers(kind, facts, shape, bytes(body)))
            return
        yield other(name, f"of the type '{kind}'")
        length = _LENGTH.search(body)  # structs and objects count their fields, and functions what they captured
        for _ in range(math.prod(shape) if kind == "cell" else int(length[1]) if length else 0):
            is_opened = kind == "scalar struct" and prefix is not None
            fields = list(self.variable(f"{name}." if is_opened else None, depth + 1))
            yield from fields if is_opened else ()

    def _text(self) -> str:
        length = self._take(_LENGTH)
        self.at += int(length[1])
        return bytes(self._content[length.end() : self.at]).decode(errors="replace")


def _numbers(kind: str, facts: dict[bytes, bytes], shape: list[int], body: bytes) -> NDArray[Any]:
    words = re.sub(rb"[(),]|[#%].*", b" ", body).replace(b"NA", b"nan").split()
    values: NDArray[Any] = np.array(words, dtype=float)
    dense = np.zeros(shape, dtype=complex if "complex" in kind else np.float32 if "float" in kind else float)
    if "sparse" in kind:
        table = values.reshape(int(facts[b"nnz"]), 4 if "complex" in kind else 3)
        places, values = tuple(table[:, :2].T.astype(np.uint64) - 1), table[:, 2:].ravel()
    values = values.view(complex) if "complex" in kind else values
    if "sparse" in kind:
        dense[places] = values
    elif "permutation" in kind:
        dense[np.arange(shape[0]), values.astype(np.uint64) - 1] = 1
        return dense.T if facts[b"orient"] == b"c" else dense
    elif "diagonal" in kind:
        dense[np.diag_indices(min(shape))] = values.reshape(min(shape))
    else:
        dense[...] = values.reshape(shape, order="F" if b"ndims" in facts else "C")
    return dense
