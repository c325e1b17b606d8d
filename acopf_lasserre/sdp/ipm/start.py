"""The points that the method starts from."""

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.ipm.analysis import Analysis
from acopf_lasserre.sdp.ipm.iterate import Iterate
from acopf_lasserre.sdp.kkt.system import FactorisationError, Stopped
from acopf_lasserre.sdp.solver import Start

_KNOWN_WEIGHT = 1e4  # how much more it costs to move a known moment
_OVERSHOOT = 2.0  # a block is shifted by this many times its most negative eigenvalue
_PRIMAL_FLOOR = 0.03
_DUAL_FLOOR = 1.0


def cold_start(analysis: Analysis, mu: float) -> Iterate:
    """y = 0, λ = 0, S = I and Z = μ I, which is perfectly centred."""
    identity = analysis.cone.diagonal(1.0)
    start = _iterate(analysis, np.zeros(len(analysis.program.cost)), identity, mu * identity)
    assert start is not None
    return start


def warm_start(analysis: Analysis, guess: Start) -> Iterate | None:
    """The feasible guess or the other one on the equations, moved into the cone. None if that fails."""
    try:
        y = _on_equations(analysis, guess) if guess.feasible_y is None else guess.feasible_y
    except (FactorisationError, Stopped):  # the next start meets the same, and reports it
        return None
    cone = analysis.cone
    blocks = analysis.operator.constant + analysis.operator.apply(y)
    s = blocks + cone.diagonal(_OVERSHOOT * cone.deficits(blocks) + _PRIMAL_FLOOR)
    z = guess.z + cone.diagonal(_DUAL_FLOOR)
    return _iterate(analysis, y, s, z)


def _on_equations(analysis: Analysis, guess: Start) -> Floats:
    """The nearest moments that meet the equations, in a norm that holds the known ones."""
    program = analysis.program
    is_known = np.broadcast_to(guess.is_known, len(guess.y))
    analysis.system.factor_diagonal(np.where(is_known, _KNOWN_WEIGHT, 1.0))
    missed = program.right_side - program.rows @ guess.y
    correction, _ = analysis.system.solve(np.zeros(len(guess.y)), missed)
    return guess.y + correction


def _iterate(analysis: Analysis, y: Floats, s: Floats, z: Floats) -> Iterate | None:
    scaling = analysis.cone.scaling(s, z)
    if scaling is None:
        return None
    multipliers = np.zeros(len(analysis.program.right_side))
    return Iterate(y, s, z, multipliers, scaling)
