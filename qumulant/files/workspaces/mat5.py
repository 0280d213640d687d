"""MAT-files of versions 5 to 7.2, read as a stream.

SciPy's reader does not serve: it loads a struct whole, stops at an object such as an `ss`, trusts the lengths that
Octave overstates for a column of characters, and crashes the process on a damaged type code.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..variables import MAX_SIDE, TEXTS, Variable, last_name
from .stored import CutShort, Damaged, from_columns, other, stored

HEADER_BYTES = 128

# A file is a series of elements. Each opens with a tag: the code of its type, and its size in bytes.
_TAG_BYTES = 8
_ALIGNMENT = 8  # the data of an element is padded to a multiple of this many bytes
_MATRIX = 14
_COMPRESSED = 15
# The codes of the other types, as NumPy's. The last three are text in UTF-8, UTF-16 and UTF-32.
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

# The lowest byte of an array's flags is its class. Two of the higher bits mark it as complex or logical.
_CLASS_BITS = 0xFF
_CELL = 1
_STRUCT = 2
_CHAR = 4
_SPARSE = 5
_SINGLE = 7
_OPAQUE = 17
_NUMERIC = range(5, 16)  # sparse, double, single and the eight classes of integers
_COMPLEX = 0x800
_LOGICAL = 0x200

_CHUNK_BYTES = 1 << 20
_MAX_ELEMENT_BYTES = 16 * MAX_SIDE**2  # 16 bytes for each entry of the largest matrix
_MAX_DEPTH = 200


class _Stream:
    """Bytes in order, inflated if need be, in bounded memory."""

    def __init__(self, data: memoryview, order: str, *, compressed: bool = False) -> None:
        self.order = order  # of the bytes in a number, as "<" or ">"
        self.position = 0
        self._chunks = _inflated(data) if compressed else iter(())
        self._chunk = memoryview(b"") if compressed else data

    @property
    def at_end(self) -> bool:
        return not self._chunk

    def take(self, count: int, *, keep: bool = True) -> list[memoryview]:
        """The next `count` bytes, in pieces. Unless `keep`, each chunk is dropped once it has been passed."""
        self.position += count
        if count < 0:
            raise Damaged("an array is longer than it says")
        parts = []
        while count > len(self._chunk):
            if keep:
                parts.append(self._chunk)
            count -= len(self._chunk)
            chunk = next(self._chunks, None)
            if chunk is None:
                raise CutShort("it is cut short")
            self._chunk = memoryview(chunk)
        parts.append(self._chunk[:count])
        self._chunk = self._chunk[count:]
        return parts

    def finish(self) -> None:
        """Inflate the rest, which checks its checksum."""
        for _ in self._chunks:
            pass

    def tag(self) -> tuple[int, int]:
        """The type and the size of the next element."""
        kind, size = struct.unpack(f"{self.order}II", b"".join(self.take(_TAG_BYTES)))
        return kind, size

    def element(self, *, keep: bool = True) -> NDArray[Any]:
        """The numbers of the next element. A short one keeps them in its tag."""
        tag = b"".join(self.take(_TAG_BYTES))
        kind, size = struct.unpack(f"{self.order}II", tag)
        short_size = kind >> 16
        if short_size:  # the first four bytes hold both the size and the type, and the other four the data
            kind &= 0xFFFF
            data = tag[4 : 4 + short_size]
        elif keep and size > _MAX_ELEMENT_BYTES:
            raise Damaged("an array is longer than its shape allows")
        else:
            parts = self.take(size, keep=keep)
            data = b"".join(parts) if keep else b""
            self.take(-size % _ALIGNMENT)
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
    order = "<" if bytes(content[HEADER_BYTES - 2 : HEADER_BYTES]) == b"IM" else ">"
    file = _Stream(content[HEADER_BYTES:], order)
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


class _Header(NamedTuple):
    """What stands before the data of an array."""

    flags: int
    shape: list[int]
    name: str

    @property
    def array_class(self) -> int:
        return self.flags & _CLASS_BITS


def _header(stream: _Stream) -> _Header:
    flags = int(stream.element()[0])
    has_shape = flags & _CLASS_BITS != _OPAQUE
    shape = stream.element().astype(int).tolist() if has_shape else []
    name = stream.element().tobytes().decode("latin-1")
    if min(shape, default=0) < 0:
        raise Damaged("an array has a negative size")
    return _Header(flags, shape, name)


def _array(
    stream: _Stream, kind: int, size: int, name: str | None, depth: int, *, is_last: bool = False
) -> Iterator[Variable]:
    """The variables of one array, whose tag has been read.

    With None for a `name`, the array's own is taken. With an empty one, the array is only passed over.
    If it `is_last` in its stream, what is not wanted of it need not even be passed over.
    """
    if kind != _MATRIX or depth > _MAX_DEPTH:
        raise Damaged("an array is missing, or nested too deep")
    if not size:
        if name:
            yield Variable.of(name, np.zeros((0, 0)))
        return
    end = stream.position + size
    header = _header(stream)
    if name is None:
        name = header.name
    # The size of text cannot be trusted, so text and whatever may hold it are walked through, and not skipped by size.
    if header.array_class == _CHAR:
        yield from _text(stream, name, is_last=is_last)
    elif header.array_class in (_CELL, _STRUCT):
        yield from _container(stream, header, name, depth, is_last=is_last)
    else:
        if name:
            yield _numbers_or_object(stream, header, name)
        if not is_last:
            stream.take(end - stream.position, keep=False)


def _text(stream: _Stream, name: str, *, is_last: bool) -> Iterator[Variable]:
    """An array of characters. Only those of TEXTS are read."""
    if last_name(name) in TEXTS:
        codes = stream.element()
        is_utf8 = codes.itemsize == 1
        text = codes.tobytes().decode(errors="replace") if is_utf8 else "".join(chr(int(code)) for code in codes)
        yield Variable.of(name, np.array(text))
        return
    if not is_last:
        stream.element(keep=False)
    if name:
        yield other(name, "text")


def _container(stream: _Stream, header: _Header, name: str, depth: int, *, is_last: bool) -> Iterator[Variable]:
    """A cell array or an array of structs. Only the fields of a single struct become variables."""
    is_struct = header.array_class == _STRUCT
    entries = math.prod(header.shape)
    is_opened = is_struct and entries == 1
    if name:
        yield other(name, "a struct" if is_struct else "a cell array")
    if is_last and not is_opened:
        return
    fields = _field_names(stream) if is_struct else [""]  # a cell holds one array, with no name
    for k in range(entries * len(fields)):
        field = f"{name}.{fields[k]}" if name and is_opened else ""
        kind, size = stream.tag()
        yield from _array(stream, kind, size, field, depth + 1)


def _field_names(stream: _Stream) -> list[str]:
    """The names are stored end to end, each padded with zeros to the same width."""
    width = int(stream.element()[0])
    names = stream.element().tobytes()
    return [names[k : k + width].split(b"\0")[0].decode("latin-1") for k in range(0, len(names), width or 1)]


def _numbers_or_object(stream: _Stream, header: _Header, name: str) -> Variable:
    if header.array_class not in _NUMERIC:
        return other(name, "an object")
    return stored(name, header.shape, lambda: _numbers(stream, header))


def _numbers(stream: _Stream, header: _Header) -> NDArray[Any]:
    """A dense array holds its real parts. A sparse one holds rows, the starts of columns, and then its real parts."""
    first = stream.element()
    is_logical = bool(header.flags & _LOGICAL)
    # Octave gives a sparse logical array a wrong class. Its rows, of four bytes each, give it away.
    is_sparse = header.array_class == _SPARSE or (is_logical and first.itemsize == 4)
    if not is_sparse:
        return _completed(stream, header, first).reshape(header.shape, order="F")
    rows = first
    starts = stream.element()
    # MATLAB gives the values of a sparse logical array a wrong type. They are all 1, so they are not read.
    real = np.ones(len(rows)) if is_logical else stream.element()
    return from_columns(header.shape, starts, rows, _completed(stream, header, real))


def _completed(stream: _Stream, header: _Header, real: NDArray[Any]) -> NDArray[Any]:
    """The values with the imaginary parts that follow them, or else in the precision of their class."""
    if header.flags & _COMPLEX:
        return np.asarray(real + 1j * stream.element())
    return real.astype(np.float32) if header.array_class == _SINGLE else real
