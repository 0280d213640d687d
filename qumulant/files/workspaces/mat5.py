"""MAT-files of versions 5 to 7.2, read as a stream.

SciPy's reader does not serve: it loads a struct whole, stops at an object such as an `ss`, trusts the lengths that
Octave overstates for a column of characters, and crashes the process on a damaged type code.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..variables import MAX_SIDE, TEXTS, Variable
from .stored import CutShort, Damaged, from_columns, other, stored

HEADER_BYTES = 128

_MATRIX, _COMPRESSED = 14, 15
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    16: "u1",
    17: "u2",
    18: "u4",
}
_CELL, _STRUCT, _CHAR, _SPARSE, _SINGLE, _OPAQUE = 1, 2, 4, 5, 7, 17
_NUMERIC = range(5, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_CHUNK_BYTES = 1 << 20
_MAX_ELEMENT_BYTES = 16 * MAX_SIDE**2
_MAX_DEPTH = 200


class _Stream:
    """Bytes in order, inflated if need be, in bounded memory."""

    def __init__(self, data: memoryview, order: str, *, compressed: bool = False) -> None:
        self.order, self.position = order, 0
        self._chunks = _inflated(data) if compressed else iter(())
        self._chunk = memoryview(b"") if compressed else data

    @property
    def at_end(self) -> bool:
        return not self._chunk

    def take(self, count: int, *, keep: bool = True) -> list[memoryview]:
        parts, self.position = [], self.position + count
        if count < 0:
            raise Damaged("an array is longer than it says")
        while count > len(self._chunk):
            parts += [self._chunk] * keep
            count -= len(self._chunk)
            if (chunk := next(self._chunks, None)) is None:
                raise CutShort("it is cut short")
            self._chunk = memoryview(chunk)
        last, self._chunk = self._chunk[:count], self._chunk[count:]
        return [*parts, last]

    def finish(self) -> None:
        """Inflate the rest, which checks its checksum."""
        for _ in self._chunks:
            pass

    def tag(self) -> tuple[int, int]:
        kind, size = struct.unpack(f"{self.order}II", b"".join(self.take(8)))
        return kind, size

    def element(self, *, keep: bool = True) -> NDArray[Any]:
        """The numbers of the next element. A short one keeps them in its tag."""
        tag = b"".join(self.take(8))
        kind, size = struct.unpack(f"{self.order}II", tag)
        if kind >> 16:
            kind, data = kind & 0xFFFF, tag[4 : 4 + (kind >> 16)]
        elif keep and size > _MAX_ELEMENT_BYTES:
            raise Damaged("an array is longer than its shape allows")
        else:
            parts = self.take(size, keep=keep)
            data = b"".join(parts) if keep else b""
            self.take(-size % 8)
        if kind not in _TYPES:
            raise Damaged("it has an unknown type code")
        return np.frombuffer(data, self.order + _TYPES[kind])


def _inflated(data: memoryview) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for start in range(0, len(data), _CHUNK_BYTES):
        yield inflater.decompress(data[start : start + _CHUNK_BYTES], _CHUNK_BYTES)
        while inflater.unconsumed_tail and not inflater.eof:
            yield inflater.decompress(inflater.unconsumed_tail, _CHUNK_BYTES)
    yield inflater.flush()


def read_mat5(content: memoryview) -> Iterator[list[Variable]]:
    """Each variable, followed by its fields if it is a struct."""
    file = _Stream(content[HEADER_BYTES:], "<" if bytes(content[126:128]) == b"IM" else ">")
    while not file.at_end:
        kind, size = file.tag()
        if kind == _COMPRESSED:
            stream = _Stream(file.take(size)[0], file.order, compressed=True)
            variables = list(_array(stream, *stream.tag(), None, depth=0, is_last=True))
            if any(not isinstance(variable.value, Exception) for variable in variables):
                stream.finish()
            yield variables
        else:
            yield list(_array(file, kind, size, None, depth=0))


def _array(
    stream: _Stream, kind: int, size: int, name: str | None, depth: int, *, is_last: bool = False
) -> Iterator[Variable]:
    """The variables of one array. An empty `name` only passes over it. If it `is_last`, not even that is needed."""
    if kind != _MATRIX or depth > _MAX_DEPTH:
        raise Damaged("an array is missing, or nested too deep")
    if not size:
        yield from [Variable.of(name, np.zeros((0, 0)))] if name else []
        return
    end, flags = stream.position + size, int(stream.element()[0])
    array_class = flags & 0xFF
    shape = [] if array_class == _OPAQUE else stream.element().astype(int).tolist()
    own_name = stream.element().tobytes().decode("latin-1")
    name = own_name if name is None else name
    if min(shape, default=0) < 0:
        raise Damaged("an array has a negative size")
    if array_class == _CHAR:  # this and what holds it are walked, as their lengths cannot be trusted
        is_read = name.rpartition(".")[2] in TEXTS
        codes = stream.element(keep=is_read) if not is_last or is_read else np.zeros(0)
        text = codes.tobytes().decode(errors="replace") if codes.itemsize == 1 else "".join(chr(int(x)) for x in codes)
        yield from [Variable.of(name, np.array(text)) if is_read else other(name, "text")] if name else []
    elif array_class in (_CELL, _STRUCT):
        is_opened = array_class == _STRUCT and math.prod(shape) == 1
        yield from [other(name, "a cell array" if array_class == _CELL else "a struct")] if name else []
        if is_opened or not is_last:
            fields = _field_names(stream) if array_class == _STRUCT else [""]
            for k in range(math.prod(shape) * len(fields)):
                field = f"{name}.{fields[k]}" if name and is_opened else ""
                yield from _array(stream, *stream.tag(), field, depth + 1)
    else:
        if name and array_class in _NUMERIC:
            yield stored(name, shape, lambda: _numbers(stream, flags, shape))
        elif name:
            yield other(name, "an object")
        if not is_last:
            stream.take(end - stream.position, keep=False)


def _field_names(stream: _Stream) -> list[str]:
    width, names = int(stream.element()[0]), stream.element().tobytes()
    return [names[k : k + width].split(b"\0")[0].decode("latin-1") for k in range(0, len(names), width or 1)]


def _numbers(stream: _Stream, flags: int, shape: list[int]) -> NDArray[Any]:
    rows = starts = values = stream.element()
    is_sparse = flags & 0xFF == _SPARSE or (flags & _LOGICAL and rows.itemsize == 4)  # Octave gives that a wrong class
    if is_sparse:
        starts = stream.element()
        values = np.ones(len(rows)) if flags & _LOGICAL else stream.element()  # and MATLAB its values a wrong type
    if flags & _COMPLEX:
        values = values + 1j * stream.element()
    elif flags & 0xFF == _SINGLE:
        values = values.astype(np.float32)
    return from_columns(shape, starts, rows, values) if is_sparse else values.reshape(shape, order="F")
