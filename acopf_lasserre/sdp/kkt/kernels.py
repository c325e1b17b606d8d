"""Compiled assembly, elimination and substitution.

Entry (i, j) of a front, i ≥ j, is at front[j, i].
"""

import math

import numpy as np

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.sdp.jit import compiled, helper, lean_helper, lean_kernel
from acopf_lasserre.sdp.lapack import factor_pivots, square_at, update_trailing

SKIPPED_PIVOT = 1e100
_FIRST_SHIFT = 1e-15
_LAST_SHIFT = 1.0


@compiled
def add_blocks(
    front: Floats,
    blocks: Ints,
    entries: Ints,
    values: Complexes,
    weights: Complexes,
) -> None:
    """Add <A_i, G A_j G> of each block (size, start of G, first entry, last entry).

    An entry (position of variable j, a, b) with value w is the term w e_a e_bᵀ +
    conj(w) e_b e_aᵀ of A_j, and a block's entries are sorted by position.
    """
    for block in range(len(blocks)):
        n, square = blocks[block, 0], blocks[block, 1]
        first, last = blocks[block, 2], blocks[block, 3]
        weight = square_at(weights, square, n)
        if last - first <= 2 * n * n:
            _add_sparse_block(front, entries[first:last], values[first:last], weight)
        else:
            _add_dense_block(front, entries[first:last], values[first:last], weight)


@helper
def _add_dense_block(
    front: Floats,
    entries: Ints,
    values: Complexes,
    weight: Complexes,
) -> None:
    """Form G A_j G for each variable j, and pair it with the entries of j and later ones."""
    n = len(weight)
    image = np.empty((n, n), np.complex128)  # the transpose of G A_j G, by its upper triangle
    first = 0
    while first < len(values):
        position = entries[first, 0]
        for i in range(n):
            for k in range(i, n):
                image[i, k] = 0.0
        stop = first
        while stop < len(values) and entries[stop, 0] == position:
            a, b = entries[stop, 1], entries[stop, 2]
            value = values[stop]
            for i in range(n):
                left = value.conjugate() * weight[a, i]
                right = value * weight[b, i]
                for k in range(i, n):
                    term = left * weight[b, k].conjugate()
                    mirrored = right * weight[a, k].conjugate()
                    image[i, k] += term + mirrored
            stop += 1
        for entry in range(first, len(values)):
            product = values[entry] * image[entries[entry, 1], entries[entry, 2]]
            front[position, entries[entry, 0]] += 2.0 * product.real
        first = stop


@helper
def _add_sparse_block(
    front: Floats,
    entries: Ints,
    values: Complexes,
    weight: Complexes,
) -> None:
    """Entry against entry: faster where few variables share each, as in a moment block."""
    # Unsigned indices spare numba its test for negative ones.
    positions = entries[:, 0].astype(np.uint64)
    rows = entries[:, 1].astype(np.uint64)
    columns = entries[:, 2].astype(np.uint64)
    start = 0  # the first entry of the current variable
    for entry in range(len(values)):
        if positions[entry] != positions[start]:
            start = entry
        target = front[positions[entry]]
        value = 2.0 * values[entry]
        at_row, at_column = weight[rows[entry]], weight[columns[entry]]
        for other in range(np.uint64(start), np.uint64(len(values))):
            i, k = rows[other], columns[other]
            term = value.conjugate() * (at_row[i] * at_column[k].conjugate())
            mirrored = value * (at_column[i] * at_row[k].conjugate())
            image = term + mirrored
            paired = values[other]
            target[positions[other]] += paired.real * image.real - paired.imag * image.imag


@lean_kernel
def add_update(front: Floats, child: Floats, positions: Ints) -> None:
    """Add the trailing square of a child's front at the increasing `positions`."""
    skip = len(child) - len(positions)
    for j in range(len(positions)):
        target = front[positions[j]]
        source = child[skip + j, skip:]
        for i in range(j, len(positions)):
            target[np.uint64(positions[i])] += source[i]


@compiled
def eliminate(front: Floats, start: int, stop: int, sign: float, skipped: Bools) -> bool:
    """Eliminate the pivots start:stop, whose columns become those of L in sign · L Lᵀ."""
    if start == stop:
        return True
    if not _factor_with_shift(front, start, stop, sign, skipped):
        return False
    if stop < len(front):
        if sign < 0:
            for j in range(start, stop):
                for i in range(stop, len(front)):
                    front[j, i] = -front[j, i]
        update_trailing(front, start, stop, -sign)
    return True


@helper
def _factor_with_shift(
    front: Floats,
    start: int,
    stop: int,
    sign: float,
    skipped: Bools,
) -> bool:
    """Factor sign times the pivot block. A skipped unknown gets a huge pivot.

    If rounding has made the block indefinite, its diagonal is raised by the least
    relative shift that works.
    """
    n = stop - start
    saved = np.empty((n, n))
    largest = 0.0
    for j in range(n):
        for i in range(j, n):
            saved[j, i] = sign * front[start + j, start + i]
        largest = max(largest, abs(saved[j, j]))
    shift = 0.0
    info = np.empty(1, np.int32)
    while True:
        for j in range(n):
            for i in range(j, n):
                front[start + j, start + i] = saved[j, i]
            raised = abs(saved[j, j]) * (1.0 + shift) + shift * shift * largest
            is_left_out = skipped[start + j] or saved[j, j] == 0
            front[start + j, start + j] = SKIPPED_PIVOT if is_left_out else raised
        if factor_pivots(front, start, stop, info):
            return True
        shift = max(_FIRST_SHIFT, 10.0 * shift)
        if shift > _LAST_SHIFT or not math.isfinite(largest):
            return False


@lean_kernel
def store_factor(front: Floats, pivots: int, factor: Floats) -> None:
    """Copy the pivot columns, each from its diagonal down, end to end."""
    at = 0
    for j in range(pivots):
        column = front[j, j:]
        for i in range(len(column)):
            factor[at + i] = column[i]
        at += len(column)


@compiled
def substitute(shapes: Ints, unknowns: Ints, factors: Floats, x: Floats) -> None:
    """Solve L D Lᵀ x = b in place, where D is 1 for a variable and -1 for a row.

    A row of `shapes` is (variables, pivots, size, start in unknowns, end in factors).
    """
    local = np.empty(len(x))  # the entries of x in one front
    _forward(shapes, unknowns, factors, x, local)
    _backward(shapes, unknowns, factors, x, local)


@lean_helper
def _forward(shapes: Ints, unknowns: Ints, factors: Floats, x: Floats, local: Floats) -> None:
    """x ← L⁻¹ x."""
    at = 0
    for node in range(len(shapes)):
        pivots, size, start = shapes[node, 1], shapes[node, 2], shapes[node, 3]
        for i in range(size):
            local[i] = x[unknowns[start + i]]
        for j in range(pivots):
            local[j] /= factors[at]
            step = local[j]
            below = local[j + 1 : size]
            column = factors[at + 1 : at + size - j]
            for i in range(len(below)):
                below[i] -= step * column[i]
            at += size - j
        for i in range(size):
            x[unknowns[start + i]] = local[i]


@lean_helper
def _backward(
    shapes: Ints,
    unknowns: Ints,
    factors: Floats,
    x: Floats,
    local: Floats,
) -> None:
    """x ← L⁻ᵀ D x."""
    for node in range(len(shapes) - 1, -1, -1):
        variables, pivots, size = shapes[node, 0], shapes[node, 1], shapes[node, 2]
        start, at = shapes[node, 3], shapes[node, 4]
        for i in range(size):
            local[i] = x[unknowns[start + i]]
        for j in range(pivots - 1, -1, -1):
            at -= size - j
            below = local[j + 1 : size]
            column = factors[at + 1 : at + size - j]
            total = local[j] if j < variables else -local[j]
            for i in range(len(below)):
                total -= below[i] * column[i]
            local[j] = total / factors[at]
        for i in range(pivots):
            x[unknowns[start + i]] = local[i]
