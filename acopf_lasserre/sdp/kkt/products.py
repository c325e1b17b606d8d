"""The Schur complement of a family of products.

As a form in the table X it is Σ_a tr(M_a X N_a X). Each factor g_a gives a term with N_a = g_a g_aᵀ, and M_a
made of the weights of its localising block and its pairs. The face gives one more, with M = N. Symmetric
matrices are held by their upper triangles, so that the sum over a is one matrix product.
"""

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.sdp.kkt.kernels import add_blocks
from acopf_lasserre.sdp.lapack import compiled, symmetric_product
from acopf_lasserre.sdp.packing import packed_entries
from acopf_lasserre.sdp.program import Products


class ProductTerms:
    """One family, whose weights start at `square` and whose variables lie at `positions` in their front."""

    def __init__(self, family: Products, square: int, positions: Ints) -> None:
        self._family, self._square, self._positions = family, square, positions
        size = len(family.face)
        self._upper = rows, columns = packed_entries(size, False)[:2]
        self._pair_of = np.empty((size, size), np.int64)
        self._pair_of[rows, columns] = self._pair_of[columns, rows] = np.arange(len(rows))
        self._outer = np.ascontiguousarray(family.factors[:, rows] * family.factors[:, columns])
        halves = sparse.diags_array(np.where(rows == columns, 0.5, 1.0))
        table = sparse.csr_array(halves @ family.table[rows * size + columns])
        self._table = table.indptr.astype(np.int64), table.indices.astype(np.int64), table.data
        first, second, weights = packed_entries(family.width, True)
        self._entries = np.column_stack([1 + np.arange(len(first)), first, second])
        self._values = np.conj(weights).astype(np.complex128) / 2

    def add_to(self, front: Floats, weights: Complexes) -> None:
        family, count = self._family, len(self._family.factors)
        size = family.face.shape[1]
        localizing = self._square + size * size
        scalars = localizing + len(family.localized) * family.width**2
        face_weight = weights[self._square : localizing].real.reshape(size, size)
        face = (family.face @ face_weight @ family.face.T)[self._upper]
        pairs = np.zeros(count * count)
        pairs[family.pair_positions] = weights[scalars : scalars + len(family.pairs)].real ** 2
        left = np.vstack([pairs.reshape(count, count) @ self._outer, face])
        _add_localizing(
            left, family.localized, self._pair_of, self._entries, self._values, weights[localizing:scalars]
        )
        _add_form(front, self._positions, left, np.vstack([self._outer, face]), self._pair_of, *self._table)


@compiled
def _add_localizing(
    terms: Floats, localized: Ints, pair_of: Ints, entries: Ints, values: Complexes, weights: Complexes
) -> None:
    area = len(entries)
    block = np.zeros((1, 4), np.int64)
    block[0, 0], block[0, 3] = round(np.sqrt(area)), area
    for index in range(len(localized)):
        form = np.zeros((1 + area, 1 + area))
        block[0, 1] = index * area
        add_blocks(form, block, entries, values, weights)
        for i in range(1, 1 + area):
            for j in range(i, 1 + area):
                terms[localized[index], pair_of[i, j]] += form[i, j]


@compiled
def _add_form(
    front: Floats,
    positions: Ints,
    left: Floats,
    right: Floats,
    pair_of: Ints,
    starts: Ints,
    variables: Ints,
    values: Floats,
) -> None:
    """With K = leftᵀ right + rightᵀ left, the form couples X_ij and X_km by K[ik, jm] + K[im, jk]."""
    size, pairs, count = len(pair_of), left.shape[1], len(positions)
    kronecker = np.empty((pairs, pairs))
    symmetric_product(left, right, kronecker)
    coupling, mixed = np.empty(pairs), np.zeros((count, pairs))
    for i in range(size):
        for j in range(i, size):
            here = pair_of[i, j]
            for k in range(i, size):
                ik, jk = pair_of[i, k], pair_of[j, k]
                for m in range(j if k == i else k, size):
                    im, jm = pair_of[i, m], pair_of[j, m]
                    coupling[pair_of[k, m]] = kronecker[ik, jm] + kronecker[min(im, jk), max(im, jk)]
            coupling[here] /= 2  # only later pairs are visited; the transpose supplies the rest
            for entry in range(starts[here], starts[here + 1]):
                target, source, value = mixed[variables[entry], here:], coupling[here:], values[entry]
                for p in range(len(source)):
                    target[p] += value * source[p]
    half = np.zeros((count, count))
    for v in range(count):
        for pair in range(pairs):
            for entry in range(starts[pair], starts[pair + 1]):
                half[v, np.uint64(variables[entry])] += values[entry] * mixed[v, pair]
    for v in range(count):
        for w in range(v, count):
            low, high = min(positions[v], positions[w]), max(positions[v], positions[w])
            front[low, high] += half[v, w] + half[w, v]
