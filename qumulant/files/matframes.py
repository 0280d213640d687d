"""Makes a MAT-file safe for SciPy, which crashes on a damaged type code and cannot list an object such as an `ss`."""

import math
import struct
import zlib
from collections.abc import Iterator

from .variables import MAX_NESTING, MAX_SIDE

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _OPAQUE = 1, 2, 3, 5, 17
_PLAIN_CLASSES = range(4, 16)  # characters, sparse matrices and numbers
_COMPLEX = 0x800
_MAX_VARIABLE_BYTES = 32 * MAX_SIDE**2


def without_objects(content: bytes) -> tuple[bytes, list[str]]:
    """The file less its objects, and their names. Raises ValueError if an array lacks a part that its class needs."""
    if 0 in content[:4]:  # version 4 has no framing
        return content, []
    order = "<" if content[126:128] == b"IM" else ">"
    kept, names = [content[:_HEADER_BYTES]], []
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        element = struct.pack(f"{order}II", kind, len(body)) + body
        array = zlib.decompressobj().decompress(body, _MAX_VARIABLE_BYTES) if kind == _COMPRESSED else element
        array_class = struct.unpack_from(f"{order}I", array, 16)[0] & 0xFF
        if array_class == _OPAQUE:
            _, (_, name), *_ = _elements(memoryview(array)[8:], order)
            names.append(bytes(name).decode("latin-1"))
            continue
        if len(array) < _MAX_VARIABLE_BYTES:
            _check_array(*next(_elements(memoryview(array), order)), order, depth=0)
        elif array_class == _STRUCT:  # a plain array of this size is never loaded
            raise ValueError(f"it has a struct of over {_MAX_VARIABLE_BYTES // 10**6} MB")
        kept.append(element + bytes(0 if kind == _COMPRESSED else -len(body) % 8))
    return b"".join(kept), names


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # a short element keeps its data in its tag
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            data = data[8:]
        elif 8 + size > len(data):
            raise ValueError("it is cut short")
        else:
            yield kind, data[8 : 8 + size]
            data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]


def _check_array(kind: int, body: memoryview, order: str, depth: int) -> None:
    if kind != _MATRIX or depth > MAX_NESTING:
        raise ValueError("it is damaged or nested too deep")
    if not (parts := list(_elements(body, order))):
        return
    (flags, _), shape = struct.unpack(f"{order}II", parts[0][1]), parts[1][1]
    array_class, arrays = flags & 0xFF, [part for part in parts if part[0] not in _DATA_TYPES]
    if array_class in _PLAIN_CLASSES:
        if arrays or len(parts) != 4 + 2 * (array_class == _SPARSE) + bool(flags & _COMPLEX) or len(shape) < 8:
            raise ValueError("it is damaged")
    elif array_class in (_CELL, _STRUCT, _OBJECT):
        count = math.prod(side for (side,) in struct.iter_unpack(f"{order}i", shape))
        if count > max(len(arrays), 1):
            raise ValueError("it is damaged")
    for part in arrays:
        _check_array(*part, order, depth + 1)
