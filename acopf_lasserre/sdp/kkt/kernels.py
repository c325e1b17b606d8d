"""Compiled assembly of fronts.

Entry (i, j) of a front, i ≥ j, is at front[j, i].
"""

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.sdp.jit import compiled, helper, lean_kernel
from acopf_lasserre.sdp.lapack import square_at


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
