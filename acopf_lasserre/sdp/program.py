"""The block semidefinite program that every solver takes.

    minimise    cost · y + offset
    subject to  rows @ y = right_side                  (multipliers λ)
                s = constant + A y  in the cone K      (multipliers z in K)

K is a product of symmetric and Hermitian positive semidefinite blocks; a scalar
inequality is a symmetric block of size 1. The vectors s and z hold the packed blocks
end to end: the explicit `blocks` first, then each family of `products`. The dual is

    maximise    offset + right_side · λ - constant · z    subject to    cost = rowsᵀ λ + Aᵀ z.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.sdp.packing import offsets, packed_lengths


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks written out entry by entry: packed, they are `constant + matrix @ y`."""

    sizes: Ints
    hermitian: Bools
    matrix: sparse.csr_array
    constant: Floats


@dataclass(frozen=True, eq=False)
class Products:
    """Blocks that are all linear in one symmetric k×k table X, kept in factored form.

    X is `table @ y[first : first + table.shape[1]]` read by rows, plus 1 at X[0, 0].
    With g_a the rows of `factors`, the blocks are, in this order:

    - faceᵀ X face, symmetric (absent when `face` has no columns);
    - for each a in `localized`, the Hermitian block of size `width` that is packed as
      (X g_a)[1 : 1 + width²];
    - for each (a, b) in `pairs`, the scalar g_aᵀ X g_b.

    Their Schur complement in X is a sum of one Kronecker product per factor, which
    costs one matrix product where the written-out blocks would cost one per entry.
    """

    first: int
    table: sparse.csr_array
    face: Floats
    factors: Floats
    width: int
    localized: Ints
    pairs: Ints

    @property
    def variables(self) -> Ints:
        """The entries of y on which the table depends."""
        return self.first + np.arange(self.table.shape[1])

    @cached_property
    def sizes(self) -> Ints:
        return np.repeat([self.face.shape[1], self.width, 1], self._block_counts)

    @cached_property
    def hermitian(self) -> Bools:
        return np.repeat([False, True, False], self._block_counts)

    @property
    def packed_length(self) -> int:
        """Of all its blocks together."""
        return int(packed_lengths(self.sizes, self.hermitian).sum())

    @property
    def _block_counts(self) -> list[int]:
        face_blocks = 1 if self.face.shape[1] else 0
        return [face_blocks, len(self.localized), len(self.pairs)]

    @cached_property
    def pair_positions(self) -> Ints:
        """Where each pair lies in the flattened square of all factors."""
        return self.pairs[:, 0] * len(self.factors) + self.pairs[:, 1]


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Better scaled unknowns `moments @ y`, and explicit blocks `blocks @ s + shift`.

    `blocks` is a congruence on each block. The shift is semidefinite, and the equations make
    it change no block's feasibility. Each matrix is triangular in some order, and leaves
    alone what lies beyond its size.
    """

    moments: sparse.csr_array
    blocks: sparse.csr_array
    shift: Floats


@dataclass(frozen=True, eq=False)
class Program:
    """A block SDP, with what a proof of a bound and a sparse factorisation need to know.

    The safe bound holds for every y with |y| ≤ `radius` (which may be infinite) that is
    feasible for some data near these: a stored entry in column j may be off by
    `data_error[j]` times the largest entry of its row.

    Variables and rows of one stage are eliminated together, lower stages first; a row
    waits for the last of its variables if that comes later. Any stages are correct, and
    good ones avoid fill. Rows may be linearly dependent.

    `coordinates` is advice, which a solver may ignore.
    """

    cost: Floats
    offset: float
    rows: sparse.csr_array
    right_side: Floats
    blocks: Blocks
    products: tuple[Products, ...]
    radius: Floats
    data_error: Floats
    variable_stages: Ints
    row_stages: Ints
    coordinates: Coordinates | None = None

    def objective(self, y: Floats) -> float:
        return self.offset + float(self.cost @ y)

    @cached_property
    def sizes(self) -> Ints:
        """The size of every block, in the order of s."""
        of_families = [family.sizes for family in self.products]
        return np.concatenate([self.blocks.sizes, *of_families])

    @cached_property
    def hermitian(self) -> Bools:
        of_families = [family.hermitian for family in self.products]
        return np.concatenate([self.blocks.hermitian, *of_families])

    @cached_property
    def starts(self) -> Ints:
        """Block b is s[starts[b] : starts[b + 1]]."""
        return offsets(packed_lengths(self.sizes, self.hermitian))


def row_lengths(rows: sparse.csr_array) -> Floats:
    """1 for an empty row."""
    lengths = np.sqrt(rows.multiply(rows).sum(axis=1))
    return np.where(lengths > 0, lengths, 1.0)


def largest_in_rows(matrix: sparse.csr_array) -> Floats:
    """The largest magnitude in each row."""
    has_entries = np.diff(matrix.indptr) > 0
    largest = np.zeros(len(has_entries))
    largest[has_entries] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][has_entries])
    return largest
