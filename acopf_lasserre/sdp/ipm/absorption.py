"""Move into z the part of a dual residual that the safe bound would magnify.

The safe bound charges the residual ρ in the given coordinates. For the moments J of scaled
differences, that is up to 1e8 times its size in the solver's. There it is far below μ, so

    Δz = A_J (A_Jᵀ A_J)⁻¹ ρ_J,

the least change with (Aᵀ Δz)_J = ρ_J, leaves z in the cone and removes the charge.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.program import Blocks

_LEAST_MAGNIFICATION = 30.0
_RIDGE = 1e-12  # of the diagonal of A_Jᵀ A_J, whose columns may be dependent


class Absorption:
    """Only the explicit blocks take part. `magnification` is that of each moment's residual."""

    def __init__(self, blocks: Blocks, magnification: Floats) -> None:
        is_in_block = np.bincount(blocks.matrix.indices, minlength=len(magnification)) > 0
        self._moments = np.flatnonzero(is_in_block & (magnification > _LEAST_MAGNIFICATION))
        if self.is_needed:
            self._columns = blocks.matrix[:, self._moments]
            gram = self._columns.T @ self._columns
            definite = sparse.csc_array(gram + sparse.diags_array(_RIDGE * gram.diagonal()))
            self._factors = splu(definite, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    @property
    def is_needed(self) -> bool:
        return len(self._moments) > 0

    def absorbing(self, z: Floats, residual: Floats) -> Floats:
        """z + Δz."""
        change = self._columns @ self._factors.solve(residual[self._moments])
        return z + np.pad(change, (0, len(z) - len(change)))
