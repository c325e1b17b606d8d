"""Decode a MAT-file, levels 4 and 5 (MATLAB's -v4, -v6 and -v7), as deep as a case goes.

SciPy's `loadmat` trusts the sizes and type codes in a file, so a damaged one can crash the
process. Here each is checked first, and numbers stay views of the file's bytes.

A real matrix becomes an array, a text a `str`, a column of cells a list, any other cell
array an array of objects, and a single struct a dict. Anything else becomes `UNREAD`, or
None if it is empty, so that a caller can still refuse it by name.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.formats.matpower import mat_codes
from acopf_lasserre.formats.size_limits import (
    MAX_ARRAY_ELEMENTS,
    MAX_FIELDS,
    MAX_FILE_BYTES,
    MAX_NESTING,
    MatlabError,
    check_size,
)

MAX_ARRAYS = 1_000_000  # variables, fields and cells together
UNREAD = object()

_LEVEL_4_HEADER_BYTES = 20
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}

# By the type of a data element.
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
_DTYPES |= {7: "f4", 9: "f8"}
_DTYPES |= {16: "u1", 17: "u2", 18: "u4"}  # UTF-8, UTF-16 and UTF-32
_LEVEL_4_DTYPES = ("f8", "f4", "i4", "i2", "u2", "u1")

_NUMERIC = range(6, 16)

_CLASS_MASK = 0xFF
_LOGICAL_FLAG = 0x200
_COMPLEX_FLAG = 0x800
_MAX_DIMENSIONS = 32
_SPARSE_PARTS = 3  # rows, column starts and entries

_Element = tuple[int, memoryview]


def decode_variables(content: bytes) -> dict[str, Any]:
    """The variables by name.

    Raises `MatlabError` for a file that is foreign, damaged or too large.
    """
    mark = content[mat_codes.HEADER_BYTES - 4 : mat_codes.HEADER_BYTES]
    try:
        if 0 in content[:4]:
            return dict(_level_4_variables(memoryview(content)))
        if mark in _BYTE_ORDERS:
            body = memoryview(content)[mat_codes.HEADER_BYTES :]
            return dict(_Level5(_BYTE_ORDERS[mark]).variables(body))
    except MatlabError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error):
        raise MatlabError("the MAT-file is damaged or cut short") from None
    kind = "this is not a MAT-file"
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        kind = "MAT-files of version 7.3 (HDF5) are not read"
    elif content.startswith(b"# Created by Octave"):
        kind = "Octave's text format is not read"
    elif content.startswith(b"Octave-1-"):
        kind = "Octave's binary format is not read"
    advice = "in MATLAB or Octave, write the case with save('case.mat', 'mpc', '-v7')"
    raise MatlabError(f"{kind}; {advice}")


class _Level5:
    """Keeps one file's byte order, and what is left of its limits."""

    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes_left = MAX_FILE_BYTES
        self._arrays_left = MAX_ARRAYS

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(data):
            element = self._inflate(body) if kind == mat_codes.COMPRESSED else (kind, body)
            yield self._array(element, depth=0)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, start)
            if kind >> 16:  # up to four bytes share the tag
                yield kind & 0xFFFF, _take(data[start : start + mat_codes.TAG_BYTES], 4, kind >> 16)
            else:
                yield kind, _take(data, start + mat_codes.TAG_BYTES, size)
                start += size if kind == mat_codes.COMPRESSED else size + -size % mat_codes.TAG_BYTES
            start += mat_codes.TAG_BYTES

    def _inflate(self, data: memoryview) -> _Element:
        """Unpack the tag first, and the rest only if its stated size is within the limit."""
        stream = zlib.decompressobj()
        kind, size = struct.unpack(self._order + "II", stream.decompress(data, mat_codes.TAG_BYTES))
        self._spend_bytes(size)
        body = stream.decompress(stream.unconsumed_tail, size + mat_codes.TAG_BYTES)
        # MATLAB may leave out the end mark and its checksum, but never a byte of the data.
        if not stream.eof and len(body) != size:
            raise ValueError("the data are not of their stated size")
        return kind, memoryview(body)

    def _spend_bytes(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0:
            limit = f"the limit of {MAX_FILE_BYTES >> 20} MiB"
            raise MatlabError(f"unpacked, the file would exceed {limit}")

    def _array(self, element: _Element, depth: int) -> tuple[str, Any]:
        self._arrays_left -= 1
        if self._arrays_left < 0:
            raise MatlabError(f"the file exceeds the limit of {MAX_ARRAYS:,} variables, fields and cells")
        kind, body = element
        if kind != mat_codes.MATRIX:
            raise ValueError("not an array")
        if not body:
            return "", None
        parts = self._elements(body)
        flags = int(self._numbers(_next(parts))[0])
        if flags & _CLASS_MASK == mat_codes.OPAQUE:  # objects, strings and tables state no shape
            return _name(_next(parts)[1]), UNREAD
        shape = tuple(map(int, self._numbers(_next(parts))[: _MAX_DIMENSIONS + 1]))
        if not 2 <= len(shape) <= _MAX_DIMENSIONS or min(shape) < 0:
            raise ValueError("not a shape")
        return _name(_next(parts)[1]), self._value(flags, shape, parts, depth)

    def _value(
        self,
        flags: int,
        shape: tuple[int, ...],
        parts: Iterator[_Element],
        depth: int,
    ) -> Any:
        kind = flags & _CLASS_MASK
        count = math.prod(shape)
        if kind in _NUMERIC and flags & _LOGICAL_FLAG:
            stored = list(islice(parts, _SPARSE_PARTS))
            parts = iter(stored)
            if len(stored) == _SPARSE_PARTS:  # Octave gives a logical sparse matrix the class of a full one
                kind = mat_codes.SPARSE
        if kind in _NUMERIC and not flags & _COMPLEX_FLAG:
            check_size(count)
            if not count:
                return np.empty((0, 0))
            return self._numbers(_next(parts)).reshape(shape, order="F")
        if not count:
            return "" if kind == mat_codes.CHAR and depth > 1 else None
        if kind == mat_codes.SPARSE and not flags & _COMPLEX_FLAG and count <= MAX_ARRAY_ELEMENTS:
            return self._full(shape, parts)
        if kind == mat_codes.CHAR:
            check_size(count)
            return self._text(_next(parts), shape)
        if kind == mat_codes.CELL and depth < MAX_NESTING:
            check_size(count)
            cells = [self._array(_next(parts), depth=max(depth + 1, 2))[1] for _ in range(count)]
            return cells if shape[0] == count else np.fromiter(cells, object).reshape(shape, order="F")
        if kind == mat_codes.STRUCT and depth < MAX_NESTING and count == 1:
            return self._fields(parts, depth)
        return UNREAD

    def _full(self, shape: tuple[int, ...], parts: Iterator[_Element]) -> NDArray[Any]:
        """A sparse matrix, which is stored by compressed columns."""
        rows, starts, entries = (self._numbers(_next(parts)) for _ in range(3))
        self._spend_bytes(8 * math.prod(shape))
        count = int(starts[-1])
        columns = np.searchsorted(starts, np.arange(len(rows[:count])), side="right") - 1
        matrix = np.zeros(shape)
        matrix[rows[:count].astype(np.int64), columns] = entries[:count]
        return matrix

    def _fields(self, parts: Iterator[_Element], depth: int) -> dict[str, Any]:
        width = int(self._numbers(_next(parts))[0])  # of each name
        _, names = _next(parts)
        starts = range(0, len(names), max(width, 1))
        if len(starts) > MAX_FIELDS:
            raise MatlabError(f"a struct exceeds the limit of {MAX_FIELDS:,} fields")
        fields = {}
        for start in starts:
            _, value = self._array(_next(parts), depth + 1)
            fields[_name(names[start : start + width])] = value
        return fields

    def _text(self, element: _Element, shape: tuple[int, ...]) -> str | list[str]:
        """One text, or the rows of a character matrix without their padding."""
        codes = self._numbers(element)
        rows = shape[0]
        if rows > MAX_ARRAYS:
            raise MatlabError(f"a character matrix exceeds the limit of {MAX_ARRAYS:,} rows")
        if rows == 1:
            return _decoded(codes)
        if codes.size == math.prod(shape):  # the entries are code units: in Octave, bytes
            return [_decoded(codes[row::rows]).rstrip(" ") for row in range(rows)]
        text = _decoded(codes)
        return [text[row::rows].rstrip(" ") for row in range(rows)]

    def _numbers(self, element: _Element) -> NDArray[Any]:
        return np.frombuffer(element[1], self._order + _DTYPES[element[0]])


def _decoded(codes: NDArray[Any]) -> str:
    unit = "utf-8" if codes.itemsize == 1 else f"utf-{8 * codes.itemsize}-le"
    little_endian = codes.astype(codes.dtype.newbyteorder("<"))
    return little_endian.tobytes().decode(unit, errors="replace")


def _level_4_variables(data: memoryview) -> Iterator[tuple[str, Any]]:
    start = 0
    for _ in range(MAX_FIELDS + 1):
        if start == len(data):
            return
        order = "<" if struct.unpack_from("<I", data, start)[0] < 1000 else ">"
        code, rows, columns, is_complex, name_size = struct.unpack_from(order + "5I", data, start)
        # The four decimal digits of the code: number format, 0, element type, kind.
        if code // 100 != (0 if order == "<" else 10):
            raise ValueError("not IEEE numbers")
        dtype = np.dtype(order + _LEVEL_4_DTYPES[code // 10 % 10])
        kind = code % 10  # 0 for numbers, 1 for text
        name = _name(_take(data, start + _LEVEL_4_HEADER_BYTES, name_size))
        start += _LEVEL_4_HEADER_BYTES + name_size
        body = _take(data, start, rows * columns * dtype.itemsize * (2 if is_complex else 1))
        start += len(body)
        check_size(rows * columns)
        numbers = np.frombuffer(body, dtype)
        if kind == 0 and not is_complex:
            yield name, numbers.reshape((rows, columns), order="F")
        elif kind == 1 and rows == 1:
            yield name, "".join(chr(int(number)) for number in numbers)
        else:
            yield name, UNREAD
    raise MatlabError(f"the file exceeds the limit of {MAX_FIELDS:,} variables")


def _take(data: memoryview, start: int, size: int) -> memoryview:
    if start + size > len(data):
        raise ValueError("past the end")
    return data[start : start + size]


def _next(parts: Iterator[_Element]) -> _Element:
    part = next(parts, None)
    if part is None:
        raise ValueError("a part is missing")
    return part


def _name(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")
