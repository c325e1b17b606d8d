"""The map y ↦ constant + A y of a program, with its families of products kept factored.

It has two stages. One sparse matrix gives the explicit blocks and every family's table X,
end to end. Dense products then expand each table into its family's blocks.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.packing import offsets, pack, packed_entries
from acopf_lasserre.sdp.program import Blocks, Products, Program


class Operator:
    """A and its adjoint."""

    def __init__(self, blocks: Blocks, products: tuple[Products, ...]) -> None:
        self._products = products
        self._explicit = len(blocks.constant)
        count = blocks.matrix.shape[1]
        tables = [_widened(family.table, family.first, count) for family in products]
        self._matrix = _stacked([blocks.matrix, *tables])
        self._transpose = sparse.csr_array(self._matrix.T)
        self._table_spans = _spans(self._explicit, [table.shape[0] for table in tables])
        self._block_spans = _spans(self._explicit, [family.packed_length for family in products])

        entries = np.zeros(self._matrix.shape[0])
        entries[: self._explicit] = blocks.constant
        entries[[span.start for span in self._table_spans]] = 1.0  # X[0, 0]
        self.constant = self._expand(entries)

    def apply(self, y: Floats) -> Floats:
        return self._expand(self._matrix @ y)

    def adjoint(self, z: Floats) -> Floats:
        tables = [
            table_multiplier(family, z[span]).ravel()
            for family, span in zip(self._products, self._block_spans, strict=True)
        ]
        return self._transpose @ np.concatenate([z[: self._explicit], *tables])

    def _expand(self, entries: Floats) -> Floats:
        parts = [entries[: self._explicit]]
        for family, span in zip(self._products, self._table_spans, strict=True):
            table = entries[span].reshape(len(family.face), -1)
            parts += _family_blocks(family, table)
        return np.concatenate(parts)


def _family_blocks(family: Products, tables: Floats) -> list[Floats]:
    """The packed face, localising blocks and pairs, for the tables in the last two axes."""
    flat = (*tables.shape[:-2], -1)
    multiples = family.factors @ tables  # row a is X g_a
    localizing = multiples[..., family.localized, 1 : 1 + family.width**2]
    all_pairs = multiples @ family.factors.T
    return [
        pack(family.face.T @ tables @ family.face, False),
        localizing.reshape(flat),
        all_pairs.reshape(flat)[..., family.pair_positions],
    ]


def table_multiplier(family: Products, z: Floats) -> Floats:
    """A matrix M, not symmetric, such that z · (the family's blocks) = <M, X>."""
    size = family.face.shape[1]
    count = len(family.factors)
    area = family.width**2
    rows, columns, weights = packed_entries(size, False)
    face_end = len(rows)
    localizing_end = face_end + len(family.localized) * area

    of_face = np.zeros((size, size))
    of_face[rows, columns] = z[:face_end] * weights
    of_localizing = z[face_end:localizing_end].reshape(len(family.localized), area)
    of_pairs = np.zeros(count * count)
    of_pairs[family.pair_positions] = z[localizing_end:]

    of_multiples = of_pairs.reshape(count, count) @ family.factors  # row a prices X g_a
    of_multiples[family.localized, 1 : 1 + area] += of_localizing
    return family.face @ of_face @ family.face.T + family.factors.T @ of_multiples


def written_out(program: Program) -> Program:
    """The same program with every block explicit, for solvers that take one sparse matrix."""
    matrices = [program.blocks.matrix]
    for family in program.products:
        matrices.append(_widened(_family_matrix(family), family.first, len(program.cost)))
    constant = Operator(program.blocks, program.products).constant
    blocks = Blocks(program.sizes, program.hermitian, _stacked(matrices), constant)
    return replace(program, blocks=blocks, products=())


def _family_matrix(family: Products) -> sparse.csr_array:
    """The family's rows of A, with a column for each of its variables."""
    size = len(family.face)
    tables = family.table.T.toarray().reshape(-1, size, size)
    return sparse.csr_array(np.hstack(_family_blocks(family, tables)).T)


def _stacked(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(sparse.vstack(matrices, format="csr"))


def _widened(matrix: sparse.csr_array, first: int, count: int) -> sparse.csr_array:
    """The matrix with its columns moved to start at `first`, of `count` in all."""
    moved = (matrix.data, matrix.indices + first, matrix.indptr)
    return sparse.csr_array(moved, shape=(matrix.shape[0], count))


def _spans(start: int, lengths: list[int]) -> list[slice]:
    """Slices of these lengths, end to end from `start`."""
    ends = (start + offsets(lengths)).tolist()
    return [slice(first, last) for first, last in pairwise(ends)]
