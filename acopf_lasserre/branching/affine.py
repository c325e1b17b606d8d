"""Affine functions of a box's program, as sparse rows over (y, 1), and blocks made of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.certificate.deductions import BoxCut, Sums

Rows: TypeAlias = sparse.csr_array

LEAST_WIDTH = 1e-6  # of a range as the solver sees it, which needs an interior
_LARGEST_COEFFICIENT = 1e3


class Family(NamedTuple):
    """Symmetric blocks of one size. Packed, they are `scales` times `rows`.

    `cut` takes the multipliers of the rows before scaling.
    """

    size: int
    rows: Rows
    scales: Floats
    cut: Callable[[Floats], BoxCut] | None = None


def scalars(rows: Rows, sizes: Floats, cut: Callable[[Floats], BoxCut] | None = None) -> Family:
    """Rows that are non-negative, and have about these sizes."""
    return Family(1, rows, 1 / np.maximum(sizes, largest(rows) / _LARGEST_COEFFICIENT), cut)


def largest(rows: Rows) -> Floats:
    """The largest coefficient of each row."""
    found = np.zeros(rows.shape[0])
    np.maximum.at(found, np.repeat(np.arange(len(found)), np.diff(rows.indptr)), np.abs(rows.data))
    return found


def times(factors: Floats, rows: Rows) -> Rows:
    data = rows.data * np.repeat(factors, np.diff(rows.indptr))
    return Rows((data, rows.indices, rows.indptr), shape=rows.shape)


def stacked(parts: Sequence[Rows]) -> Rows:
    return Rows(sparse.vstack(parts, format="csr"))


def lower_factor(quantities: Ints) -> Ints:
    """The number of q - lower. That of upper - q is the next."""
    return 2 * quantities


def secant_pairs(quantities: Ints) -> Ints:
    """(q - lower)(upper - q)."""
    return np.column_stack([lower_factor(quantities), lower_factor(quantities) + 1])


def total(cuts: Sequence[BoxCut]) -> BoxCut:
    """Their sum. At most one of them has squares."""
    squares: Sums = max((cut.squares for cut in cuts), key=lambda sums: len(sums.weights))
    return BoxCut(
        pairs=np.vstack([cut.pairs for cut in cuts]),
        weights=np.concatenate([cut.weights for cut in cuts]),
        squares=squares,
        ends=np.sum([cut.ends for cut in cuts], axis=0),
    )
