"""From the tables X of families of products to their blocks, for many families at once.

Families of one shape share each matrix product, with their factors and faces padded by zeros.
The blocks of a family are entries of

    faceᵀ X face,       factors X,       factors X factorsᵀ.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.sdp.packing import offsets, packed_entries
from acopf_lasserre.sdp.program import Products

_FACTORS_APART = 12  # the most by which the counts of factors in one batch differ


class Batch:
    """Families with tables of one `size`. Their packed blocks begin at `starts`, and fill `positions`."""

    def __init__(self, families: Sequence[Products], starts: Sequence[int]) -> None:
        self.families = families
        self.size = len(families[0].face)
        self._faces = _padded([family.face for family in families])
        self._factors = _padded([family.factors for family in families])

        rank, count = self._faces.shape[2], self._factors.shape[1]
        self._shapes = (rank, rank), (count, self.size), (count, count)
        self._ends = offsets([rows * columns for rows, columns in self._shapes])
        picks, weights = zip(*map(self._picks_of, families), strict=True)
        self._picks = np.concatenate([k * self._ends[-1] + own for k, own in enumerate(picks)])
        self._weights = np.concatenate(weights)
        spans = zip(starts, map(len, picks), strict=True)
        self.positions = np.concatenate([start + np.arange(length) for start, length in spans])

    def blocks(self, tables: Floats) -> Floats:
        """The packed blocks of each family in turn, from tables whose last axes are (family, row, column)."""
        entries = np.empty((*tables.shape[:-2], self._ends[-1]))
        on_faces, multiples, pairs = self._products_in(entries)
        np.matmul(_transposed(self._faces) @ tables, self._faces, out=on_faces)
        np.matmul(self._factors, tables, out=multiples)
        np.matmul(multiples, _transposed(self._factors), out=pairs)
        return entries.reshape(*tables.shape[:-3], -1)[..., self._picks] * self._weights

    def table_multipliers(self, z: Floats) -> Floats:
        """For each family a matrix M, not symmetric, such that z · blocks(X) = Σ <M, X>."""
        entries = np.zeros((len(self.families), self._ends[-1]))
        entries.ravel()[self._picks] = z * self._weights
        of_faces, of_multiples, of_pairs = self._products_in(entries)
        of_multiples += of_pairs @ self._factors
        return self._faces @ of_faces @ _transposed(self._faces) + _transposed(self._factors) @ of_multiples

    def _products_in(self, entries: Floats) -> list[Floats]:
        """Views of the three products, which lie end to end along the last axis."""
        parts = np.split(entries, self._ends[1:-1], axis=-1)
        return [
            part.reshape(*part.shape[:-1], *shape) for part, shape in zip(parts, self._shapes, strict=True)
        ]

    def _picks_of(self, family: Products) -> tuple[Ints, Floats]:
        """Where its packed entries lie in its three products, and their weights."""
        rows, columns, weights = packed_entries(family.face.shape[1], False)
        on_faces, multiples, pairs = self._products_in(np.arange(self._ends[-1]))
        localizing = multiples[family.localized, 1 : 1 + family.width**2].ravel()
        picks = np.concatenate([on_faces[rows, columns], localizing, pairs[*family.pairs.T]]).astype(np.int64)
        return picks, np.pad(weights, (0, len(picks) - len(weights)), constant_values=1.0)


def batches_of(families: Sequence[Products], start: int) -> list[Batch]:
    """For families whose packed blocks lie end to end from `start`."""
    starts = (start + offsets([family.packed_length for family in families])).tolist()
    alike = defaultdict(list)
    for index, family in enumerate(families):
        alike[len(family.face), len(family.factors) // _FACTORS_APART].append(index)
    return [Batch([families[k] for k in chosen], [starts[k] for k in chosen]) for chosen in alike.values()]


def _padded(matrices: list[Floats]) -> Floats:
    stack = np.zeros((len(matrices), *np.max([matrix.shape for matrix in matrices], axis=0)))
    for layer, matrix in zip(stack, matrices, strict=True):
        layer[: len(matrix), : matrix.shape[1]] = matrix
    return stack


def _transposed(stack: Floats) -> Floats:
    return stack.swapaxes(-1, -2)
