"""SciPy's BLAS and LAPACK, callable from compiled kernels without the interpreter lock.

The routines are linked by name, so that kernels which call them can be cached on disk.
They take addresses, so each wrapper receives its arrays as arguments: that keeps them
alive during the call.
"""

from typing import Any

import numpy as np
import scipy
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from numba.np.arrayobj import populate_array

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.errors import MachineError
from acopf_lasserre.sdp.jit import helper, lean_helper

# NumPy integers, because numba compiles a callee again for each Python literal.
PLAIN, ADJOINT = np.int64(ord("N")), np.int64(ord("C"))
_LOWER, _RIGHT, _TRANSPOSE, _VECTORS, _BY_INDEX = map(ord, "LRTVI")
_FLOAT_BYTES = 8
_LARGEST_BY_LOOPS = 6  # each call of OpenBLAS takes a lock, for which threads with small blocks would queue
EIGEN_ROOM = 12  # numbers for each row of the matrix


def _check_integer_width() -> None:
    """Routines that expect 64-bit integers would read past ours, and answer wrongly or crash."""
    blas = scipy.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    if blas.get("cython blas ilp64"):
        raise MachineError(
            "this SciPy was built with 64-bit BLAS integers (ILP64), and the solver passes 32-bit ones: "
            "install SciPy from a wheel or from conda-forge"
        )


def _routine(library: str, name: str, arguments: int) -> Any:
    symbol = f"acopf_lasserre_{name}"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    binding.add_symbol(symbol, address)
    return types.ExternalFunction(symbol, types.void(*[types.uintp] * arguments))


_check_integer_width()
_zgemm = _routine("blas", "zgemm", 13)
_dgemm = _routine("blas", "dgemm", 13)
_dtrsm = _routine("blas", "dtrsm", 11)
_dsyrk = _routine("blas", "dsyrk", 10)
_dsyr2k = _routine("blas", "dsyr2k", 12)
_dpotrf = _routine("lapack", "dpotrf", 5)
_zheev = _routine("lapack", "zheev", 10)
_zheevx = _routine("lapack", "zheevx", 21)


_intrinsic: Any = intrinsic  # its stub asks callers for the typing context


@_intrinsic
def _at(typing_context: Any, value: Any) -> Any:
    """The address of a copy of a scalar on the stack. Integers become Fortran's 32 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = types.int32 if isinstance(value, types.Integer) else value
        copy = context.cast(builder, arguments[0], value, stored)
        slot = cgutils.alloca_once_value(builder, copy)
        return builder.ptrtoint(slot, context.get_value_type(types.uintp))

    return types.uintp(value), generate


@_intrinsic
def square_at(typing_context: Any, vector: Any, start: Any, size: Any) -> Any:
    """vector[start : start + size²] as a square, unchecked. It does not keep `vector` alive.

    Slicing and reshaping would generate many times the code.
    """
    square = types.Array(vector.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, first, n = arguments
        source = context.make_array(vector)(context, builder, whole)
        view = context.make_array(square)(context, builder)
        data, item = builder.gep(source.data, [first]), source.itemsize
        populate_array(view, data, [n, n], [builder.mul(n, item), item], item, meminfo=None)
        return view._getvalue()

    return square(vector, types.intp, types.intp), generate


@lean_helper
def multiply(
    left: Complexes,
    left_form: np.int64,
    right: Complexes,
    right_form: np.int64,
    out: Complexes,
) -> None:
    """out = left @ right for square matrices, of which one may be taken as its ADJOINT."""
    if len(out) <= _LARGEST_BY_LOOPS:
        _multiply_by_loops(left, left_form, right, right_form, out)
        return
    # Fortran sees the transposes, so the factors change places.
    n = _at(len(out))
    a, b, c = right.ctypes.data, left.ctypes.data, out.ctypes.data
    a_form, b_form = _at(right_form), _at(left_form)
    _zgemm(a_form, b_form, n, n, n, _at(1 + 0j), a, n, b, n, _at(0j), c, n)


@lean_helper
def _multiply_by_loops(
    left: Complexes,
    left_form: np.int64,
    right: Complexes,
    right_form: np.int64,
    out: Complexes,
) -> None:
    n = len(out)
    for i in range(n):
        for j in range(n):
            total = 0j
            if left_form == ADJOINT:
                for k in range(n):
                    total += left[k, i].conjugate() * right[k, j]
            elif right_form == ADJOINT:
                for k in range(n):
                    total += left[i, k] * right[j, k].conjugate()
            else:
                for k in range(n):
                    total += left[i, k] * right[k, j]
            out[i, j] = total


@helper
def eigenvalues(matrix: Complexes, with_vectors: np.bool_) -> Floats:
    """Ascending Λ of a Hermitian V Λ Vᴴ, which is overwritten: by Vᴴ if `with_vectors`."""
    room = np.empty(EIGEN_ROOM * len(matrix))
    fill_eigenvalues(matrix, with_vectors, room)
    return room[: len(matrix)]


@lean_helper
def fill_eigenvalues(matrix: Complexes, with_vectors: np.bool_, room: Floats) -> None:
    """Put the `eigenvalues` at the start of `room`, and use the rest of it for work."""
    size = len(matrix)
    n = _at(size)
    job = _at(_VECTORS if with_vectors else PLAIN)
    values, real_work, work = _entry(room, 0), _entry(room, size), _entry(room, 4 * size)
    _zheev(
        job, _at(_LOWER), n, matrix.ctypes.data, n, values,
        work, _at(4 * size), real_work, _at(0),
    )  # fmt: skip


@lean_helper
def _entry(vector: Floats, index: int) -> Any:
    return vector.ctypes.data + np.uintp(_FLOAT_BYTES * index)


@helper
def fill_largest_eigenpairs(matrix: Complexes, values: Floats, vectors: Complexes) -> None:
    """As many as `vectors` has rows. `values` needs room for all. Overwrites `matrix`."""
    n = len(matrix)
    work = np.empty(4 * n, np.complex128)
    _call_zheevx(matrix, values, vectors, work, np.empty(7 * n), np.empty(6 * n, np.int64))


@lean_helper
def _call_zheevx(
    matrix: Complexes,
    values: Floats,
    vectors: Complexes,
    work: Complexes,
    real_work: Floats,
    integers: Ints,
) -> None:
    size = len(matrix)
    n = _at(size)
    first = _at(size - len(vectors) + 1)
    zero = _at(0.0)  # for the unused range of values, and for the default tolerance
    found = _at(0)
    info = _at(0)
    integer_work = integers[size:].ctypes.data
    failed = integers.ctypes.data
    _zheevx(
        _at(_VECTORS), _at(_BY_INDEX), _at(_LOWER), n, matrix.ctypes.data, n,
        zero, zero, first, n, zero,
        found, values.ctypes.data, vectors.ctypes.data, n,
        work.ctypes.data, _at(len(work)), real_work.ctypes.data, integer_work, failed, info,
    )  # fmt: skip


@lean_helper
def symmetric_product(left: Floats, right: Floats, out: Floats) -> None:
    """The upper triangle of out = leftᵀ right + rightᵀ left."""
    n = _at(len(out))
    k = _at(len(left))
    a, b, c = left.ctypes.data, right.ctypes.data, out.ctypes.data
    _dsyr2k(_at(_LOWER), _at(PLAIN), n, k, _at(1.0), a, n, b, n, _at(0.0), c, n)


# A front is a symmetric matrix of which entry (i, j), for i ≥ j, is stored at front[j, i].


@lean_helper
def _address(front: Floats, row: int, column: int) -> Any:
    offset = _FLOAT_BYTES * (column * front.shape[1] + row)
    return np.uintp(front.ctypes.data + np.uintp(offset))


@lean_helper
def factor_pivots(front: Floats, start: int, stop: int, info: Any) -> bool:
    """Replace the diagonal block start:stop by its Cholesky factor, or return False."""
    block = _address(front, start, start)
    _dpotrf(_at(_LOWER), _at(stop - start), block, _at(front.shape[1]), info.ctypes.data)
    return info[0] == 0


@lean_helper
def solve_below(front: Floats, start: int, stop: int, first: int, last: int) -> None:
    """B ← B L⁻ᵀ, for L on start:stop and B the rows first:last below it."""
    stride = _at(front.shape[1])
    pivots = _address(front, start, start)
    below = _address(front, first, start)
    right, lower, transposed, plain = _at(_RIGHT), _at(_LOWER), _at(_TRANSPOSE), _at(PLAIN)
    rows, width = _at(last - first), _at(stop - start)
    _dtrsm(right, lower, transposed, plain, rows, width, _at(1.0), pivots, stride, below, stride)


@lean_helper
def update_trailing(front: Floats, start: int, stop: int, first: int, last: int, sign: float) -> None:
    """The columns first:last gain those of sign · B Bᵀ, for B the columns start:stop."""
    size = front.shape[1]
    stride, width, columns = _at(size), _at(stop - start), _at(last - first)
    plain, scale, one = _at(PLAIN), _at(sign), _at(1.0)
    beside, square = _address(front, first, start), _address(front, first, first)
    _dsyrk(_at(_LOWER), plain, columns, width, scale, beside, stride, one, square, stride)
    if last < size:
        below, under_square = _address(front, last, start), _address(front, last, first)
        _dgemm(
            plain, _at(_TRANSPOSE), _at(size - last), columns, width,
            scale, below, stride, beside, stride, one, under_square, stride,
        )  # fmt: skip
