"""The Schur complement of a family of products.

As a form in the table X it is Σ_a tr(M_a X N_a X). Each factor g_a gives a term with
N_a = g_a g_aᵀ, and M_a made of the weights of its localising block and its pairs. The
face gives one more, with M = N. Symmetric matrices are held by their upper triangles,
so that the sum over a is one matrix product.
"""

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.sdp.jit import compiled
from acopf_lasserre.sdp.kkt.kernels import add_blocks
from acopf_lasserre.sdp.lapack import symmetric_product
from acopf_lasserre.sdp.packing import packed_entries
from acopf_lasserre.sdp.program import Products


class ProductTerms:
    """One family, with its weights from `square` on, at `positions` in its front."""

    def __init__(self, family: Products, square: int, positions: Ints) -> None:
        self._family = family
        self._square = square
        self._positions = positions

        size = len(family.face)
        rows, columns, _ = packed_entries(size, False)
        self._upper = rows, columns
        self._pair_of = np.empty((size, size), np.int64)  # where (i, j) is in a triangle
        self._pair_of[rows, columns] = self._pair_of[columns, rows] = np.arange(len(rows))
        outer = family.factors[:, rows] * family.factors[:, columns]
        self._outer = np.ascontiguousarray(outer)  # row a is g_a g_aᵀ

        # The map from the variables to the triangle of X, with the diagonal halved.
        halves = sparse.diags_array(np.where(rows == columns, 0.5, 1.0))
        table = sparse.csr_array(halves @ family.table[rows * size + columns])
        self._table = table.indptr.astype(np.int64), table.indices.astype(np.int64), table.data

        # A localising block as `add_blocks` takes it, with X g_a for its variables.
        first, second, weights = packed_entries(family.width, True)
        entries = np.column_stack([1 + np.arange(len(first)), first, second])
        values = np.conj(weights).astype(np.complex128) / 2
        self._localizing = entries, values

    def half(self, weights: Complexes) -> Floats:
        """A matrix that, with its transpose, sums to the Schur complement."""
        family = self._family
        count = len(family.factors)
        of_face, of_localizing, of_pairs = self._own_weights(weights)
        face = (family.face @ of_face @ family.face.T)[self._upper]
        pairs = np.zeros(count * count)
        pairs[family.pair_positions] = of_pairs**2

        m = np.vstack([pairs.reshape(count, count) @ self._outer, face])
        _add_localizing(m, family.localized, self._pair_of, *self._localizing, of_localizing)
        n = np.vstack([self._outer, face])
        return _half_form(m, n, self._pair_of, len(self._positions), *self._table)

    def add_to(self, front: Floats, half: Floats) -> None:
        _add_with_transpose(front, self._positions, half)

    def _own_weights(self, weights: Complexes) -> tuple[Floats, Complexes, Floats]:
        """G of the face, of the localising blocks end to end, and of the pairs."""
        family = self._family
        size = family.face.shape[1]
        face_end = self._square + size * size
        localizing_end = face_end + len(family.localized) * family.width**2
        return (
            weights[self._square : face_end].real.reshape(size, size),
            weights[face_end:localizing_end],
            weights[localizing_end : localizing_end + len(family.pairs)].real,
        )


@compiled
def _add_localizing(
    terms: Floats,
    localized: Ints,
    pair_of: Ints,
    entries: Ints,
    values: Complexes,
    weights: Complexes,
) -> None:
    """Add to M_a the Schur complement of a's localising block, as a form in X g_a."""
    area = len(entries)
    block = np.zeros((1, 4), np.int64)  # size, start of G, first entry, last entry
    block[0, 0] = round(np.sqrt(area))
    block[0, 3] = area
    for index in range(len(localized)):
        form = np.zeros((1 + area, 1 + area))
        block[0, 1] = index * area
        add_blocks(form, block, entries, values, weights)
        for i in range(1, 1 + area):
            for j in range(i, 1 + area):
                terms[localized[index], pair_of[i, j]] += form[i, j]


@compiled
def _half_form(
    left: Floats,
    right: Floats,
    pair_of: Ints,
    count: int,
    starts: Ints,
    variables: Ints,
    values: Floats,
) -> Floats:
    """Tᵀ C T, for T the sparse map from `count` variables to the triangle of X.

    With K = leftᵀ right + rightᵀ left, the form couples X_ij and X_km by
    K[ik, jm] + K[im, jk]. C is the upper triangle of that, with its diagonal halved.
    """
    size = len(pair_of)
    pairs = left.shape[1]
    kronecker = np.empty((pairs, pairs))
    symmetric_product(left, right, kronecker)

    coupling = np.empty(pairs)  # one row of C
    mixed = np.zeros((count, pairs))  # Tᵀ C
    for i in range(size):
        for j in range(i, size):
            here = pair_of[i, j]
            for k in range(i, size):
                ik, jk = pair_of[i, k], pair_of[j, k]
                for m in range(j if k == i else k, size):
                    im, jm = pair_of[i, m], pair_of[j, m]
                    crossed = kronecker[min(im, jk), max(im, jk)]
                    coupling[pair_of[k, m]] = kronecker[ik, jm] + crossed
            coupling[here] /= 2
            source = coupling[here:]
            for entry in range(starts[here], starts[here + 1]):
                target = mixed[variables[entry], here:]
                value = values[entry]
                for p in range(len(source)):
                    target[p] += value * source[p]

    half = np.zeros((count, count))
    for v in range(count):
        for pair in range(pairs):
            for entry in range(starts[pair], starts[pair + 1]):
                half[v, np.uint64(variables[entry])] += values[entry] * mixed[v, pair]
    return half


@compiled
def _add_with_transpose(front: Floats, positions: Ints, half: Floats) -> None:
    """Add half + halfᵀ to the front, at these positions."""
    for v in range(len(positions)):
        for w in range(v, len(positions)):
            low, high = min(positions[v], positions[w]), max(positions[v], positions[w])
            front[low, high] += half[v, w] + half[w, v]
