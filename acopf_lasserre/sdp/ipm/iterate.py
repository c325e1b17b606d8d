"""A point of the interior-point method."""

from dataclasses import dataclass

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.cone.cone import Scaling


@dataclass(frozen=True, eq=False)
class Iterate:
    """(y, s, z, λ), with s and z inside the cone, and their Nesterov-Todd scaling."""

    y: Floats
    s: Floats
    z: Floats
    multipliers: Floats
    scaling: Scaling
    dual_share: float = 1.0  # of the start's dual residual, that is left
