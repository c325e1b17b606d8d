"""The map y ↦ constant + A y of a program, with its families of products kept factored.

It has two stages. One sparse matrix gives the explicit blocks and every family's table X,
end to end. Dense products then expand each table into its family's blocks.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.batches import Batch, batches_of
from acopf_lasserre.sdp.packing import offsets
from acopf_lasserre.sdp.program import Blocks, Products, Program


class Operator:
    """A and its adjoint."""

    def __init__(self, blocks: Blocks, products: tuple[Products, ...]) -> None:
        self._explicit = len(blocks.constant)
        self._batches = batches_of(products, self._explicit)
        self._length = self._explicit + sum(len(batch.positions) for batch in self._batches)
        count = blocks.matrix.shape[1]
        families = [family for batch in self._batches for family in batch.families]
        tables = [_widened(family.table, family.first, count) for family in families]
        self._matrix = _stacked([blocks.matrix, *tables])
        self._transpose = sparse.csr_array(self._matrix.T)
        self._table_ends = self._explicit + offsets([len(b.families) * b.size**2 for b in self._batches])

        entries = np.zeros(self._matrix.shape[0])
        entries[: self._explicit] = blocks.constant
        for of_batch in self._tables_in(entries):
            of_batch[:, 0, 0] = 1.0
        self.constant = self._expand(entries)

    def apply(self, y: Floats) -> Floats:
        return self._expand(self._matrix @ y)

    def adjoint(self, z: Floats) -> Floats:
        tables = [batch.table_multipliers(z[batch.positions]).ravel() for batch in self._batches]
        return self._transpose @ np.concatenate([z[: self._explicit], *tables])

    def _expand(self, entries: Floats) -> Floats:
        packed = np.empty(self._length)
        packed[: self._explicit] = entries[: self._explicit]
        for batch, tables in zip(self._batches, self._tables_in(entries), strict=True):
            packed[batch.positions] = batch.blocks(tables)
        return packed

    def _tables_in(self, entries: Floats) -> list[Floats]:
        """Views of each batch's tables."""
        spans = zip(self._batches, pairwise(self._table_ends.tolist()), strict=True)
        return [entries[start:stop].reshape(-1, batch.size, batch.size) for batch, (start, stop) in spans]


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
    tables = family.table.T.toarray().reshape(-1, 1, size, size)
    return sparse.csr_array(Batch([family], starts=[0]).blocks(tables).T)


def _stacked(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(sparse.vstack(matrices, format="csr"))


def _widened(matrix: sparse.csr_array, first: int, count: int) -> sparse.csr_array:
    """The matrix with its columns moved to start at `first`, of `count` in all."""
    moved = (matrix.data, matrix.indices + first, matrix.indptr)
    return sparse.csr_array(moved, shape=(matrix.shape[0], count))
