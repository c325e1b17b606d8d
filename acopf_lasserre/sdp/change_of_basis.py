"""A program in the coordinates that it advises: ŷ = D y, ŝ = B s + shift, and R E y = R e.

The optimum stays the same. What changes is the meaning of "the identity" and of "small" for
a solver's start, and what the solver loses in rounding. Bounds are always proved in the
given coordinates.
"""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.program import Coordinates, Program, largest_in_rows
from acopf_lasserre.sdp.solver import Start

Matrix: TypeAlias = sparse.csr_array

_CANCELLED = 1e-14  # of the terms of an entry: what is left is rounding


class NoChange:
    """For a program that advises no coordinates."""

    def __init__(self, given: Program) -> None:
        self.program = given
        self.magnification = np.ones(len(given.cost))

    def given_y(self, y: Floats) -> Floats:
        return y

    def given_z(self, z: Floats) -> Floats:
        return z

    def given_multipliers(self, multipliers: Floats) -> Floats:
        return multipliers

    def start(self, given: Start) -> Start:
        return given


class Change:
    """`program` is in the new coordinates. Its equations and scalars are rescaled where terms cancel.

    A dual residual of 1 on new moment j has the 1-norm `magnification[j]` on the given ones.
    """

    def __init__(self, given: Program, coordinates: Coordinates) -> None:
        blocks = given.blocks
        explicit = len(blocks.constant)
        self._d = _padded(coordinates.moments, len(given.cost))
        self._d_inverse = _triangular_inverse(self._d)
        self.magnification = abs(self._d).sum(axis=1)

        rows = _product(given.rows, self._d_inverse)
        self._r = _rescaling(given.rows, rows, given.right_side)

        congruences = _padded(coordinates.blocks, explicit)
        matrix = _product(congruences, blocks.matrix, self._d_inverse)
        scalars = given.starts[np.flatnonzero(blocks.sizes == 1)]
        scales = np.ones(explicit)
        scales[scalars] = _rescaling(blocks.matrix, matrix, blocks.constant)[scalars]
        b = _times(scales, congruences)
        self._b_transposed = Matrix(_padded(b, int(given.starts[-1])).T)
        constant = b @ blocks.constant
        constant[: len(coordinates.shift)] += coordinates.shift

        self.program = replace(
            given,
            cost=self._d_inverse.T @ given.cost,
            rows=_times(self._r, rows),
            right_side=self._r * given.right_side,
            blocks=replace(blocks, matrix=_times(scales, matrix), constant=constant),
            coordinates=None,
        )

    def given_y(self, y: Floats) -> Floats:
        return self._d_inverse @ y

    def given_z(self, z: Floats) -> Floats:
        return self._b_transposed @ z

    def given_multipliers(self, multipliers: Floats) -> Floats:
        return self._r * multipliers

    def start(self, given: Start) -> Start:
        return replace(
            given,
            y=self._d @ given.y,
            z=_triangular_inverse(self._b_transposed) @ given.z,
            feasible_y=None if given.feasible_y is None else self._d @ given.feasible_y,
        )


def change_of(given: Program) -> Change | NoChange:
    return Change(given, given.coordinates) if given.coordinates else NoChange(given)


def _padded(matrix: Matrix, size: int) -> Matrix:
    return Matrix(sparse.block_diag([matrix, sparse.eye_array(size - matrix.shape[0])], format="csr"))


def _triangular_inverse(matrix: Matrix) -> Matrix:
    """(Λ - N)⁻¹ = Σ (Λ⁻¹ N)ᵏ Λ⁻¹, which ends since N is nilpotent."""
    diagonal = matrix.diagonal()
    step = _times(1 / diagonal, Matrix(sparse.diags_array(diagonal) - matrix))
    inverse = term = Matrix(sparse.diags_array(1 / diagonal))
    while (term := step @ term).nnz:
        inverse = inverse + term
    return inverse


def _product(first: Matrix, *others: Matrix) -> Matrix:
    """Without the entries that cancel."""
    product, magnitudes = first, abs(first)
    for factor in others:
        product, magnitudes = product @ factor, magnitudes @ abs(factor)
    return Matrix(product.multiply(abs(product) > _CANCELLED * magnitudes))


def _rescaling(before: Matrix, after: Matrix, constants: Floats) -> Floats:
    """What brings a row that has shrunk back to its size, or to 1 if that is less."""
    old, new = (np.maximum(largest_in_rows(rows), np.abs(constants)) for rows in (before, after))
    return np.maximum(np.minimum(old, 1.0) / np.where(new > 0, new, np.inf), 1.0)


def _times(scales: Floats, matrix: Matrix) -> Matrix:
    return Matrix(sparse.diags_array(scales) @ matrix)
