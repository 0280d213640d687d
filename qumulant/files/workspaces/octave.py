"""Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..variables import TEXTS, Variable
from .stored import Damaged, other, stored

# A variable opens with the lines "# name: R" and "# type: matrix". Facts such as "# rows: 2" follow, and then its body.
_OPENING = re.compile(rb"^[#%] name: (.*?)\r?\n[#%] type: (?:global )?(.*?)\r?\n", re.MULTILINE)
_FACT = re.compile(rb"[#%] (\w+): (.*?)\r?\n")
_FACTS = re.compile(rb"(?:[#%] (?!name:|length:).*\n)*")  # up to the next variable, or a length
_LINE = re.compile(rb".*\n?")
_LENGTH = re.compile(rb"^[#%] length: (\d+)\r?\n", re.MULTILINE)
_OTHER_LINE = re.compile(rb"^[^#%\s\xef]", re.MULTILINE)  # it starts with no comment, space or byte order mark
_PUNCTUATION = re.compile(rb"[(),]|[#%].*")  # that of a complex number, which is written (1,2), and comments
_MAX_DEPTH = 200


def is_octave_text(start: bytes) -> bool:
    """Whether a file that begins so is in this format."""
    opening = _OPENING.search(start)
    return opening is not None and not _OTHER_LINE.search(start[: opening.start()])


def read_octave_text(content: memoryview) -> Iterator[list[Variable]]:
    """Each variable, followed by its fields if it is a struct."""
    reader = _Reader(content)
    while _OPENING.search(content, reader.at):
        yield list(reader.variable(prefix="", depth=0))


class _Reader:
    def __init__(self, content: memoryview) -> None:
        self._content = content
        self.at = 0

    def _take(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        match = pattern.search(self._content, self.at)
        if not match:
            raise Damaged("it is cut short")
        self.at = match.end()
        return match

    def variable(self, prefix: str | None, depth: int) -> Iterator[Variable]:
        """The next variable. With no `prefix` it is only passed over: no numbers are loaded, and the rest is unused."""
        own_name, kind = (part.decode(errors="replace") for part in self._take(_OPENING).groups())
        name = (prefix or "") + own_name
        facts = dict(_FACT.findall(self._take(_FACTS)[0]))
        if depth > _MAX_DEPTH:
            raise Damaged("it is nested too deep")
        shape = self._shape(facts)
        if kind.endswith("string"):
            text = "".join(self._text() for _ in range(int(facts.get(b"elements", 0))))
            yield Variable.of(name, np.array(text)) if own_name in TEXTS else other(name, "text")
            return
        body = self._body()
        if kind.endswith(("matrix", "scalar", "bool")):
            self.at += len(body)
            if prefix is not None:
                yield stored(name, shape, lambda: _numbers(kind, facts, shape, bytes(body)))
            return
        yield other(name, f"of the type '{kind}'")
        is_opened = kind == "scalar struct" and prefix is not None
        for _ in range(_count_members(kind, shape, body)):
            if is_opened:
                yield from self.variable(f"{name}.", depth + 1)
            else:
                self._pass_over(depth + 1)

    def _pass_over(self, depth: int) -> None:
        for _ in self.variable(None, depth):
            pass

    def _shape(self, facts: dict[bytes, bytes]) -> list[int]:
        if b"ndims" in facts:  # the sides are on the next line
            return list(map(int, self._take(_LINE)[0].split()))
        side = facts.get(b"size", 1)  # a permutation matrix has a size, and a scalar has no facts
        return [int(facts.get(b"rows", side)), int(facts.get(b"columns", side))]

    def _body(self) -> memoryview:
        """What lies between here and the next variable. It is not taken."""
        following = _OPENING.search(self._content, self.at)
        end = following.start() if following else None
        return self._content[self.at : end]

    def _text(self) -> str:
        length = self._take(_LENGTH)
        self.at += int(length[1])
        return bytes(self._content[length.end() : self.at]).decode(errors="replace")


def _count_members(kind: str, shape: list[int], body: memoryview) -> int:
    """How many of the variables that follow belong to this one."""
    if kind == "cell":
        return math.prod(shape)
    length = _LENGTH.search(body)  # structs and objects count their fields, and functions what they captured
    return int(length[1]) if length else 0


def _numbers(kind: str, facts: dict[bytes, bytes], shape: list[int], body: bytes) -> NDArray[Any]:
    words = _PUNCTUATION.sub(b" ", body).replace(b"NA", b"nan").split()
    values: NDArray[Any] = np.array(words, dtype=float)
    dense: NDArray[Any] = np.zeros(shape, dtype=_dtype(kind))
    is_complex = "complex" in kind
    if "sparse" in kind:
        _fill_sparse(dense, values, int(facts[b"nnz"]), is_complex=is_complex)
        return dense
    if is_complex:
        values = values.view(complex)  # real and imaginary parts alternate
    if "permutation" in kind:  # the place of the 1 in each row, or in each column
        dense[np.arange(shape[0]), values.astype(np.uint64) - 1] = 1
        return dense.T if facts[b"orient"] == b"c" else dense
    if "diagonal" in kind:
        dense[np.diag_indices(min(shape))] = values.reshape(min(shape))
    else:  # an array with "ndims" is written by columns, and one with "rows" by rows
        dense[...] = values.reshape(shape, order="F" if b"ndims" in facts else "C")
    return dense


def _dtype(kind: str) -> type:
    if "complex" in kind:
        return complex
    return np.float32 if "float" in kind else float


def _fill_sparse(dense: NDArray[Any], values: NDArray[Any], count: int, *, is_complex: bool) -> None:
    """Each of `count` lines has a row and a column, both from 1, and then a number."""
    table = values.reshape(count, 4 if is_complex else 3)
    rows, columns = table[:, :2].T.astype(np.uint64) - 1
    entries = table[:, 2:].ravel()
    dense[rows, columns] = entries.view(complex) if is_complex else entries
