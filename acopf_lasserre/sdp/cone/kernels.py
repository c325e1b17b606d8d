"""Compiled loops over a range of blocks. `cone.py` says what each computes.

A row of `layout` describes one block: its size, whether it is Hermitian, and where it
starts in a packed vector, in a vector of whole matrices and in a vector of eigenvalues.
Symmetric blocks are unpacked as complex.

No kernel allocates. `scratch` holds SCRATCH_MATRICES of the largest block, and `room`
is that of `fill_eigenvalues`.

Flags are passed as `np.bool_`, because numba compiles a callee again for each literal.
"""

import math

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.sdp.cone import two_by_two
from acopf_lasserre.sdp.jit import helper, lean_helper, lean_kernel
from acopf_lasserre.sdp.lapack import ADJOINT, PLAIN, fill_eigenvalues, multiply, square_at
from acopf_lasserre.sdp.packing import ROOT2

EPSILON = float(np.finfo(np.float64).eps)
SCRATCH_MATRICES = 3
_ROOT_HALF = ROOT2 / 2


@lean_helper
def _row(layout: Ints, i: int) -> tuple[int, int, int, int, int]:
    """Unpacking layout[i] would generate an iterator in every kernel."""
    return layout[i, 0], layout[i, 1], layout[i, 2], layout[i, 3], layout[i, 4]


@lean_helper
def _row_offset(i: int, n: int, hermitian: int) -> int:
    """The real part of entry (i, j), for j ≥ i, is packed at this plus j."""
    return i * n if hermitian else i * n - i * (i + 1) // 2


@helper
def unpack_block(vector: Floats, at: int, n: int, hermitian: int) -> Complexes:
    matrix = np.empty((n, n), np.complex128)
    _unpack(vector, at, hermitian, matrix)
    return matrix


@lean_helper
def _unpack(vector: Floats, at: int, hermitian: int, matrix: Complexes) -> None:
    n = len(matrix)
    for i in range(n):
        row = at + _row_offset(i, n, hermitian)
        matrix[i, i] = vector[row + i]
        for j in range(i + 1, n):
            real = vector[row + j] * _ROOT_HALF
            imaginary = vector[at + j * n + i] * _ROOT_HALF if hermitian else 0.0
            matrix[i, j] = complex(real, imaginary)
            matrix[j, i] = complex(real, -imaginary)


@lean_helper
def pack_block(matrix: Complexes, vector: Floats, at: int, hermitian: int) -> None:
    """Pack the Hermitian part."""
    n = len(matrix)
    for i in range(n):
        row = at + _row_offset(i, n, hermitian)
        vector[row + i] = matrix[i, i].real
        for j in range(i + 1, n):
            vector[row + j] = (matrix[i, j].real + matrix[j, i].real) * _ROOT_HALF
            if hermitian:
                vector[at + j * n + i] = (matrix[i, j].imag - matrix[j, i].imag) * _ROOT_HALF


@lean_helper
def _cholesky(matrix: Complexes) -> bool:
    """Overwrite the matrix by its lower Cholesky factor, or return False."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k].conjugate()
            if j < i:
                pivot = matrix[j, j].real
                matrix[i, j] = complex(total.real / pivot, total.imag / pivot)
                matrix[j, i] = 0.0
            elif total.real > 0.0:
                matrix[i, i] = math.sqrt(total.real)
            else:
                return False
    return True


@lean_kernel
def scale(
    layout: Ints,
    scratch: Complexes,
    room: Floats,
    s: Floats,
    z: Floats,
    factors: Complexes,
    weights: Complexes,
    spectrum: Floats,
) -> bool:
    """Fill in F, G and Λ, or return False if a block is not interior.

    With S = L Lᴴ, Z = R Rᴴ and Rᴴ L = U Λ Vᴴ, the factor is Λ^(-1/2) Uᴴ Rᴴ.
    """
    for block in range(len(layout)):
        n, hermitian, at, square, diagonal = _row(layout, block)
        if n == 1:
            if not (s[at] > 0.0 and z[at] > 0.0):
                return False
            weight = math.sqrt(z[at] / s[at])
            weights[square] = weight
            factors[square] = math.sqrt(weight)
            spectrum[diagonal] = weight * s[at]
            continue
        if n == 2 and not hermitian:
            if not two_by_two.scale(s, z, at, factors, weights, square, spectrum, diagonal):
                return False
            continue
        primal, dual = square_at(scratch, 0, n), square_at(scratch, n * n, n)
        _unpack(s, at, hermitian, primal)
        _unpack(z, at, hermitian, dual)
        if not (_cholesky(primal) and _cholesky(dual)):
            return False
        product = square_at(scratch, 2 * n * n, n)
        multiply(dual, ADJOINT, primal, PLAIN, product)
        gram = primal  # U Λ² Uᴴ, and then Uᴴ
        multiply(product, PLAIN, product, ADJOINT, gram)
        fill_eigenvalues(gram, np.bool_(True), room)
        if not room[0] > 0.0:
            return False
        factor = square_at(factors, square, n)
        multiply(gram, PLAIN, dual, ADJOINT, factor)
        for i in range(n):
            spectrum[diagonal + i] = math.sqrt(room[i])
            shrink = 1.0 / math.sqrt(spectrum[diagonal + i])
            for j in range(n):
                factor[i, j] *= shrink
        multiply(factor, ADJOINT, factor, PLAIN, square_at(weights, square, n))
    return True


@lean_kernel
def congruence(
    layout: Ints,
    scratch: Complexes,
    room: Floats,
    factors: Complexes,
    adjoint: bool,
    x: Floats,
    out: Floats,
) -> None:
    left, right = (ADJOINT, PLAIN) if adjoint else (PLAIN, ADJOINT)
    for block in range(len(layout)):
        n, hermitian, at, square, _ = _row(layout, block)
        if n == 1:
            out[at] = factors[square].real * factors[square].real * x[at]
            continue
        if n == 2 and not hermitian:
            two_by_two.congruence(factors, square, adjoint, x, out, at)
            continue
        factor = square_at(factors, square, n)
        matrix, half = square_at(scratch, 0, n), square_at(scratch, n * n, n)
        _unpack(x, at, hermitian, matrix)
        multiply(factor, left, matrix, PLAIN, half)
        multiply(half, PLAIN, factor, right, matrix)
        pack_block(matrix, out, at, hermitian)


@lean_kernel
def longest_step(
    layout: Ints,
    scratch: Complexes,
    room: Floats,
    spectrum: Floats,
    direction: Floats,
    step: float,
) -> float:
    """Shorten the step to -1 / (the least eigenvalue of Λ^(-1/2) Δ Λ^(-1/2)), if need be.

    Few blocks shorten it, and a Cholesky factorisation clears the others cheaply.
    """
    for block in range(len(layout)):
        n, hermitian, at, _, diagonal = _row(layout, block)
        if n == 1:
            if spectrum[diagonal] + step * direction[at] < 0.0:
                step = -spectrum[diagonal] / direction[at]
            continue
        if n == 2 and not hermitian:
            first, second = spectrum[diagonal], spectrum[diagonal + 1]
            step = two_by_two.longest_step(first, second, direction, at, step)
            continue
        matrix = square_at(scratch, 0, n)
        _unpack(direction, at, hermitian, matrix)
        for i in range(n):
            matrix[i, i] += spectrum[diagonal + i] / step
        if _cholesky(matrix):
            continue
        _unpack(direction, at, hermitian, matrix)
        for i in range(n):
            for j in range(n):
                product = spectrum[diagonal + i] * spectrum[diagonal + j]
                matrix[i, j] *= 1.0 / math.sqrt(product)
        fill_eigenvalues(matrix, np.bool_(False), room)
        lowest = room[0]
        if lowest * step < -1.0:
            step = -1.0 / lowest
    return step


@lean_kernel
def second_order(
    layout: Ints,
    scratch: Complexes,
    room: Floats,
    spectrum: Floats,
    ds: Floats,
    dz: Floats,
    out: Floats,
) -> None:
    for block in range(len(layout)):
        n, hermitian, at, _, diagonal = _row(layout, block)
        if n == 1:
            out[at] = ds[at] * dz[at] / spectrum[diagonal]
            continue
        primal, dual = square_at(scratch, 0, n), square_at(scratch, n * n, n)
        product = square_at(scratch, 2 * n * n, n)
        _unpack(ds, at, hermitian, primal)
        _unpack(dz, at, hermitian, dual)
        multiply(primal, PLAIN, dual, PLAIN, product)
        _divide_by_means(product, spectrum, diagonal)
        pack_block(product, out, at, hermitian)


@lean_helper
def _divide_by_means(matrix: Complexes, spectrum: Floats, diagonal: int) -> None:
    """Divide entry (i, j) by (λ_i + λ_j) / 2."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] *= 2.0 / (spectrum[diagonal + i] + spectrum[diagonal + j])


@lean_kernel
def into_band(
    layout: Ints,
    scratch: Complexes,
    room: Floats,
    spectrum: Floats,
    s: Floats,
    z: Floats,
    low: float,
    high: float,
    out: Floats,
) -> None:
    for block in range(len(layout)):
        n, hermitian, at, _, diagonal = _row(layout, block)
        if n == 1:
            out[at] = _to_band(s[at] * z[at], low, high) / spectrum[diagonal]
            continue
        left, right = square_at(scratch, 0, n), square_at(scratch, n * n, n)
        product = square_at(scratch, 2 * n * n, n)
        _unpack(s, at, hermitian, left)
        _unpack(z, at, hermitian, right)
        multiply(left, PLAIN, right, PLAIN, product)
        for i in range(n):
            for j in range(n):
                left[i, j] = right[i, j] = 0.5 * (product[i, j] + product[j, i].conjugate())
            right[i, i] -= low
        if _cholesky(right):
            for i in range(n * n if hermitian else n * (n + 1) // 2):
                out[at + i] = 0.0
            continue
        fill_eigenvalues(left, np.bool_(True), room)
        for i in range(n):
            change = _to_band(room[i], low, high)
            for j in range(n):
                right[i, j] = change * left[i, j]
        multiply(left, ADJOINT, right, PLAIN, product)
        _divide_by_means(product, spectrum, diagonal)
        pack_block(product, out, at, hermitian)


@lean_helper
def _to_band(value: float, low: float, high: float) -> float:
    if value < low:
        return low - value
    if value > high:
        return high - value if value < 2.0 * high else -high
    return 0.0


@lean_kernel
def proved_shifts(
    layout: Ints,
    scratch: Complexes,
    room: Floats,
    z: Floats,
    shifts: Floats,
) -> None:
    """Shift each block until it factors, and then by the margin for rounding.

    A floating-point Cholesky factorisation that ends is exact for a matrix within
    4 (n + 4) ε trace of the one given.
    """
    for block in range(len(layout)):
        n, hermitian, at, _, diagonal = _row(layout, block)
        if n == 1:
            shifts[diagonal] = max(-z[at], 0.0)
            continue
        matrix = square_at(scratch, 0, n)
        shift = 0.0
        while True:
            _unpack(z, at, hermitian, matrix)
            trace = 0.0
            for i in range(n):
                matrix[i, i] += shift
                trace += abs(matrix[i, i].real)
            margin = 4 * (n + 4) * EPSILON * trace + 1e-150
            if _cholesky(matrix):
                break
            shift = max(4.0 * shift, margin)
        for i in range(n):
            shifts[diagonal + i] = shift + margin
