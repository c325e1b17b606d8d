"""Equilibration and the adaptive penalty: the norm in which (9) measures M(y) - X.

Each block is measured as ‖F (M(y) - X) Fᴴ‖², so the paper's single μ is the case F =
μ^(-1/4) I. A congruence keeps the cone, and so the X-step stays a projection.
"""

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.cone.cone import Cone, Scaling
from acopf_lasserre.sdp.operator import Operator
from acopf_lasserre.sdp.program import Program

_PROBES = 16
_FLOOR = 0.005
_FIRST_PENALTY = 10.0  # for a cost of about 100
_RANGE = 1e8
_LARGEST_CHANGE = 5.0


class Metric:
    """`penalty` is 1/μ for a block that is equilibrated, and whose X and Z are both small."""

    def __init__(
        self,
        program: Program,
        cone: Cone,
        operator: Operator,
        is_diagonal: bool,
    ) -> None:
        self._cone = cone
        self._is_diagonal = is_diagonal
        self._block_norms = _block_norms(program, operator)
        self.penalty = _FIRST_PENALTY

    def adapt(self, x: Floats, z: Floats) -> None:
        """Move the penalty halfway, in ratio, to the one that makes X and μ Z equally long."""
        factor = np.sqrt(_ratio(z, x) / self.penalty)
        factor = np.clip(factor, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
        self.penalty = float(np.clip(self.penalty * factor, 1 / _RANGE, _RANGE))

    def scalings(self, x: Floats, z: Floats) -> tuple[Scaling, Scaling]:
        """F and its inverse: the Nesterov-Todd scaling of X and z, each raised by a floor."""
        cone = self._cone
        if self._is_diagonal:
            is_on_diagonal = cone.diagonal(1.0)
            x = x * is_on_diagonal
            z = z * is_on_diagonal
        x_floor = cone.diagonal(_FLOOR * self._block_norms)
        z_floor = cone.diagonal(_FLOOR * self.penalty / self._block_norms)
        scaling = cone.scaling(x + x_floor, z + z_floor)
        if scaling is None:
            raise np.linalg.LinAlgError("X or Z is indefinite by more than its floor")
        return scaling, scaling.inverse()


def _ratio(z: Floats, x: Floats) -> float:
    return float((np.linalg.norm(z) + 1e-100) / (np.linalg.norm(x) + 1e-100))


def _block_norms(program: Program, operator: Operator) -> Floats:
    """Down each block's diagonal, the root-mean-square length of its rows of A.

    For random signs u, the mean of (a · u)² estimates ‖a‖².
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, len(program.cost)))
    squares = sum(operator.apply(probe) ** 2 for probe in signs) / _PROBES
    lengths = np.diff(program.starts)
    block = np.repeat(np.arange(len(lengths)), lengths)
    norms = np.sqrt(np.bincount(block, squares, len(lengths)) / lengths)
    return np.repeat(np.where(norms > 0, norms, 1.0), program.sizes)
