"""SciPy's BLAS and LAPACK, callable from compiled kernels without the interpreter lock.

The routines are linked by name, so that kernels which call them can be cached on disk. They take addresses,
so each wrapper receives its arrays as arguments: that keeps them alive during the call.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import njit, types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from acopf_lasserre.arrays import Complexes, Floats

compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})

PLAIN, ADJOINT = ord("N"), ord("C")
_LOWER, _RIGHT, _TRANSPOSE, _VECTORS = map(ord, "LRTV")
_FLOAT_BYTES = 8
_LARGEST_BY_LOOPS = 3  # a call to BLAS costs more than such a product


def _routine(library: str, name: str, arguments: int) -> Any:
    symbol = f"acopf_lasserre_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(symbol, types.void(*[types.uintp] * arguments))


_zgemm = _routine("blas", "zgemm", 13)
_dtrsm = _routine("blas", "dtrsm", 11)
_dsyrk = _routine("blas", "dsyrk", 10)
_dsyr2k = _routine("blas", "dsyr2k", 12)
_dpotrf = _routine("lapack", "dpotrf", 5)
_zheev = _routine("lapack", "zheev", 10)


_intrinsic: Any = intrinsic  # its stub asks callers for the typing context


@_intrinsic
def _at(typing_context: Any, value: Any) -> Any:
    """The address of a copy of a scalar on the stack. Integers become Fortran's 32 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = types.int32 if isinstance(value, types.Integer) else value
        slot = cgutils.alloca_once_value(builder, context.cast(builder, arguments[0], value, stored))
        return builder.ptrtoint(slot, context.get_value_type(types.uintp))

    return types.uintp(value), generate


@compiled
def multiply(left: Complexes, left_form: int, right: Complexes, right_form: int, out: Complexes) -> None:
    """out = left @ right for square matrices, each taken PLAIN or as its ADJOINT."""
    if len(out) <= _LARGEST_BY_LOOPS:
        for i in range(len(out)):
            for j in range(len(out)):
                total = 0j
                for k in range(len(out)):
                    first = left[i, k] if left_form == PLAIN else left[k, i].conjugate()
                    total += first * (right[k, j] if right_form == PLAIN else right[j, k].conjugate())
                out[i, j] = total
        return
    n = _at(len(out))
    a, b, c = right.ctypes.data, left.ctypes.data, out.ctypes.data  # Fortran sees the transposes
    _zgemm(_at(right_form), _at(left_form), n, n, n, _at(1 + 0j), a, n, b, n, _at(0j), c, n)


@compiled
def _call_zheev(matrix: Complexes, values: Floats, job: int, work: Complexes, real_work: Floats) -> None:
    n, a, w, size = _at(len(matrix)), matrix.ctypes.data, values.ctypes.data, _at(len(work))
    _zheev(_at(job), _at(_LOWER), n, a, n, w, work.ctypes.data, size, real_work.ctypes.data, _at(0))


@compiled
def eigenvalues(matrix: Complexes, with_vectors: bool) -> Floats:
    """Ascending eigenvalues of a Hermitian V Λ Vᴴ, which is overwritten: by Vᴴ if `with_vectors`."""
    n = len(matrix)
    values = np.empty(n)
    job = _VECTORS if with_vectors else PLAIN
    _call_zheev(matrix, values, job, np.empty(4 * n, np.complex128), np.empty(3 * n))
    return values


@compiled
def symmetric_product(left: Floats, right: Floats, out: Floats) -> None:
    """The upper triangle of out = leftᵀ right + rightᵀ left."""
    n, a, b, c = _at(len(out)), left.ctypes.data, right.ctypes.data, out.ctypes.data
    _dsyr2k(_at(_LOWER), _at(PLAIN), n, _at(len(left)), _at(1.0), a, n, b, n, _at(0.0), c, n)


# A front is a symmetric matrix of which entry (i, j), for i ≥ j, is stored at front[j, i].


@compiled
def _entry(front: Floats, row: int, column: int) -> Any:
    return np.uintp(front.ctypes.data + np.uintp(_FLOAT_BYTES * (column * front.shape[1] + row)))


@compiled
def factor_pivots(front: Floats, start: int, stop: int, info: Any) -> bool:
    """Replace the diagonal block start:stop by its Cholesky factor, or return False."""
    block = _entry(front, start, start)
    _dpotrf(_at(_LOWER), _at(stop - start), block, _at(front.shape[1]), info.ctypes.data)
    return info[0] == 0


@compiled
def update_trailing(front: Floats, start: int, stop: int, sign: float) -> None:
    """Given L on start:stop, turn B below it into B L⁻ᵀ, and add sign · B (LLᵀ)⁻¹ Bᵀ to the rest."""
    rest, width, lead = _at(front.shape[1] - stop), _at(stop - start), _at(front.shape[1])
    pivots, below, trailing = (
        _entry(front, start, start),
        _entry(front, stop, start),
        _entry(front, stop, stop),
    )
    lower, plain, one = _at(_LOWER), _at(PLAIN), _at(1.0)
    _dtrsm(_at(_RIGHT), lower, _at(_TRANSPOSE), plain, rest, width, one, pivots, lead, below, lead)
    _dsyrk(lower, plain, rest, width, _at(sign), below, lead, one, trailing, lead)
