"""A lower bound that holds however badly a solver converged.

For z in the cone, any λ and any feasible y, with the residual ρ = cost - rowsᵀ λ - Aᵀ z,

    cost · y + offset  ≥  offset + right_side · λ - constant · z - |ρ| · radius.

Rounding in each sum, and the error of the program's own data, are subtracted in
proportion to the magnitudes of the terms. If the same bound for a zero cost is positive,
no y is feasible.

A program's rows are scaled to about 1. A row that is far smaller, right side and all, is what
rounding left of terms that cancel. It says nothing of y, so its multiplier counts as zero.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.sdp.cone.cone import Cone
from acopf_lasserre.sdp.cone.kernels import EPSILON
from acopf_lasserre.sdp.operator import Operator
from acopf_lasserre.sdp.program import Products, Program, largest_in_rows

_LARGEST_MULTIPLIER = 1e100  # keeps every product finite
LEAST_ROW = 1e-6  # the largest number in a row of mere rounding
_SUM_ERROR = 64 * EPSILON  # enough for a sum of any length, since NumPy sums pairwise


class SafeBound:
    """Call with multipliers (z, λ) for the bound that they prove.

    It is -inf if they prove none, and +inf if they prove infeasibility.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.cone = Cone(program.sizes, program.hermitian)
        self.operator = Operator(program.blocks, program.products)
        self._block_envelope = _operator_envelope(program)
        self._row_envelope = _envelope(program.rows).T
        self._is_equation = np.maximum(largest_in_rows(program.rows), np.abs(program.right_side)) > LEAST_ROW
        # Relative errors: of each entry of ρ, and of the offset.
        self._entry_error = program.data_error + (_term_counts(program) + 4) * EPSILON
        self._offset_error = self._entry_error.max(initial=0.0) + _SUM_ERROR
        # A constant is as inexact as the rest of its row, so one stiff lift is not charged to all.
        self._right_side_error = _row_errors(program.rows, self._entry_error) * np.abs(program.right_side)
        self._constant_error = _block_errors(program, self._entry_error) * self._block_envelope.constant

    def __call__(self, z: Floats, multipliers: Floats) -> float:
        program = self.program
        multipliers = np.where(self._is_equation, multipliers, 0.0)
        if not (_is_moderate(z) and _is_moderate(multipliers)):
            return -math.inf
        z = self.cone.proved_member(z)
        value = self._dual_value(z, multipliers)
        priced, priced_error = self._priced_cost(z, multipliers)

        residual_of_zero_cost = np.abs(priced) + priced_error
        if value > self._worst_case(residual_of_zero_cost):
            return math.inf

        cost_error = self._entry_error * np.abs(program.cost)
        residual = np.abs(program.cost - priced) + priced_error + cost_error
        offset = program.offset - self._offset_error * abs(program.offset)
        return float(offset + value - self._worst_case(residual))

    def _dual_value(self, z: Floats, multipliers: Floats) -> float:
        """A lower bound on right_side · λ - constant · z."""
        right_side = self.program.right_side
        value = np.sum(right_side * multipliers) - np.sum(self.operator.constant * z)
        error = self._right_side_error @ np.abs(multipliers) + self._constant_error @ np.abs(z)
        return float(value - error)

    def _priced_cost(self, z: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
        """Aᵀ z + rowsᵀ λ, and a bound on the error of each entry."""
        priced = self.operator.adjoint(z) + self.program.rows.T @ multipliers
        block_magnitudes = self._block_envelope.adjoint(np.abs(z))
        row_magnitudes = self._row_envelope @ np.abs(multipliers)
        return priced, self._entry_error * (block_magnitudes + row_magnitudes)

    def _worst_case(self, residual: Floats) -> float:
        """An upper bound on residual · radius, in which 0 · inf counts as 0."""
        used = residual > 0
        return float(np.sum(residual[used] * self.program.radius[used])) * (1 + _SUM_ERROR)


def _is_moderate(vector: Floats) -> bool:
    """False for NaN too."""
    return bool((np.abs(vector) < _LARGEST_MULTIPLIER).all())


def _row_errors(matrix: sparse.csr_array, entry_error: Floats) -> Floats:
    """The relative error of each row's constant, in a sum."""
    errors = sparse.csr_array((entry_error[matrix.indices], matrix.indices, matrix.indptr), matrix.shape)
    return largest_in_rows(errors) + _SUM_ERROR


def _block_errors(program: Program, entry_error: Floats) -> Floats:
    """The same for each packed entry of the blocks."""
    of_families = [entry_error[family.variables].max() + _SUM_ERROR for family in program.products]
    lengths = [family.packed_length for family in program.products]
    return np.append(_row_errors(program.blocks.matrix, entry_error), np.repeat(of_families, lengths))


def _term_counts(program: Program) -> Ints:
    """How many roundings each entry of Aᵀ z + rowsᵀ λ goes through."""
    columns = np.concatenate([program.blocks.matrix.indices, program.rows.indices])
    counts = np.bincount(columns, minlength=len(program.cost))
    for family in program.products:
        counts[family.variables] += 2 * sum(family.factors.shape)
    return counts


def _operator_envelope(program: Program) -> Operator:
    """An operator whose entries are at least as large in magnitude as the program's."""
    blocks = replace(
        program.blocks,
        matrix=_envelope(program.blocks.matrix),
        constant=np.abs(program.blocks.constant),
    )
    return Operator(blocks, tuple(map(_family_envelope, program.products)))


def _envelope(matrix: sparse.csr_array) -> sparse.csr_array:
    """Each stored entry replaced by the largest magnitude in its row."""
    data = np.repeat(largest_in_rows(matrix), np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _family_envelope(family: Products) -> Products:
    factors = _envelope(sparse.csr_array(family.factors)).toarray()
    table = abs(family.table)
    return replace(family, table=table, face=np.abs(family.face), factors=factors)
