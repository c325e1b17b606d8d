"""Multipliers of the rows by least squares.

The method's z is in the cone, but misses the dual equation by ρ = cost - Aᵀ z - Eᵀ λ,
and the safe bound pays |ρ| · radius for that. λ is free, so it can take up part of ρ.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.operator import Operator
from acopf_lasserre.sdp.program import Program, row_lengths

_FITTING_STEPS = 20
_CONFLICT_STEPS = 200


class RowFit:
    """Minimises ‖radius ∘ ρ‖ over λ, with the columns of that problem scaled to length 1."""

    def __init__(self, program: Program, operator: Operator) -> None:
        self._program = program
        self._operator = operator
        self._weights = np.where(np.isfinite(program.radius), program.radius, 1.0)
        weighted = sparse.diags_array(self._weights) @ program.rows.T
        self._column_scales = 1 / row_lengths(weighted.T)
        self._matrix = sparse.csr_array(weighted @ sparse.diags_array(self._column_scales))

    def dual_residual(self, z: Floats, multipliers: Floats) -> Floats:
        """ρ."""
        program = self._program
        return program.cost - self._operator.adjoint(z) - program.rows.T @ multipliers

    def improved(self, z: Floats, multipliers: Floats) -> Floats:
        """λ after a few steps towards the best one for this z."""
        if not self._matrix.nnz:
            return multipliers
        residual = self._weights * self.dual_residual(z, multipliers)
        change = lsqr(self._matrix, residual, iter_lim=_FITTING_STEPS)[0]
        return multipliers + self._column_scales * change


def least_squares_ray(program: Program) -> Floats:
    """What the best y leaves of right_side - E y. It is a ray if the rows conflict."""
    rows = program.rows
    y = lsqr(rows, program.right_side, atol=1e-14, btol=1e-14, iter_lim=_CONFLICT_STEPS)[0]
    return program.right_side - rows @ y
