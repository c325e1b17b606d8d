"""Encode a MAT-file as MATLAB's -v7 does.

SciPy's `savemat` writes text as UTF-8, which Octave cuts short unless it is ASCII. Here it
is UTF-16.
"""

import struct
import zlib
from typing import Any

import numpy as np
from scipy import sparse

from acopf_lasserre.formats.matpower import mat_codes

_FIELD_NAME_BYTES = 64


def encode_variable(name: str, value: Any, note: str = "") -> bytes:
    """A -v7 file with one variable: a number, a matrix, a text, or an object array or dict of these.

    `note` is up to 95 ASCII characters for the file's header.
    """
    packed = zlib.compress(_encode_array(value, name))
    header = f"MATLAB 5.0 MAT-file {note}".encode("ascii").ljust(mat_codes.HEADER_BYTES - 4) + b"\x00\x01IM"
    return header + struct.pack("<II", mat_codes.COMPRESSED, len(packed)) + packed


def _encode_array(value: Any, name: str = "") -> bytes:
    kind, shape, body = _class_shape_and_body(value)
    capacity = max(value.nnz, 1) if kind == mat_codes.SPARSE else 0
    parts = [
        _tagged(mat_codes.UINT32, struct.pack("<II", kind, capacity)),
        _tagged(mat_codes.INT32, struct.pack("<ii", *shape)),
        _tagged(mat_codes.INT8, name.encode()),
        body,
    ]
    return _tagged(mat_codes.MATRIX, b"".join(parts))


def _class_shape_and_body(value: Any) -> tuple[int, tuple[int, ...], bytes]:
    if isinstance(value, dict):
        name_width = struct.pack("<HHi", mat_codes.INT32, 4, _FIELD_NAME_BYTES)
        names = b"".join(field.encode().ljust(_FIELD_NAME_BYTES, b"\0") for field in value)
        fields = b"".join(map(_encode_array, value.values()))
        return mat_codes.STRUCT, (1, 1), name_width + _tagged(mat_codes.INT8, names) + fields
    if isinstance(value, np.ndarray) and value.dtype == object:
        return mat_codes.CELL, value.shape, b"".join(map(_encode_array, value.ravel(order="F")))
    if isinstance(value, str):
        units = value.encode("utf-16-le", errors="replace")
        shape = (1, len(units) // 2) if units else (0, 0)
        return mat_codes.CHAR, shape, _tagged(mat_codes.UTF16, units)
    if sparse.issparse(value):
        columns = sparse.csc_array(value)
        rows = _tagged(mat_codes.INT32, columns.indices.astype("<i4").tobytes())
        starts = _tagged(mat_codes.INT32, columns.indptr.astype("<i4").tobytes())
        entries = _tagged(mat_codes.FLOAT64, columns.data.astype("<f8").tobytes())
        return mat_codes.SPARSE, value.shape, rows + starts + entries
    matrix = np.atleast_2d(np.asarray(value, dtype="<f8"))
    return mat_codes.DOUBLE, matrix.shape, _tagged(mat_codes.FLOAT64, matrix.tobytes(order="F"))


def _tagged(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % mat_codes.TAG_BYTES)
