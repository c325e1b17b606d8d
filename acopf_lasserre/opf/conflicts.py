"""Which constraints a proof of infeasibility rests on."""

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.relaxation.blocks import Equations, ProductFamily
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.result.result import Conflict

_MOST_CONFLICTS = 20
_LEAST_CONFLICT = 0.02  # of the largest weight


def conflicts_of(iterate: Iterate | None) -> tuple[Conflict, ...]:
    """Heaviest first. There are none to name unless one relaxation of the network is the whole proof."""
    if iterate is None or not isinstance(problem := iterate.problem, OpfProblem):
        return ()
    weights = _weights(iterate)
    shares = weights / max(weights.sum(), 1e-300)
    conflicts = []
    for index in np.argsort(-shares, kind="stable")[:_MOST_CONFLICTS].tolist():
        if shares[index] >= _LEAST_CONFLICT * shares.max():
            constraint = iterate.scaled.constraints[index]
            buses = problem.buses_of(constraint)
            conflicts.append(Conflict(constraint.name, buses, float(shares[index]), _key=constraint.key))
    return tuple(conflicts)


def _weights(iterate: Iterate) -> Floats:
    """A limit weighs its multiplier times its range, and a balance its multiplier times its load."""
    scaled = iterate.scaled
    # One more entry in each serves NO_CONSTRAINT.
    constants = np.append(np.abs(scaled.terms(np.zeros(scaled.count))), 0)
    weights = np.zeros(len(scaled.constraints) + 1)
    for piece in iterate.relaxation.pieces:
        duals = iterate.relaxation.duals(piece, iterate.solution)
        if isinstance(piece, Equations):
            np.add.at(weights, piece.constraints, np.abs(duals) * constants[piece.constraints])
        elif isinstance(piece, ProductFamily):
            _, _, of_pairs = piece.split(duals)
            np.add.at(weights, piece.constraints[piece.pairs], of_pairs[:, None])
        elif piece.block_count:
            by_block = duals.reshape(piece.block_count, -1)
            np.add.at(weights, piece.constraints, np.linalg.norm(by_block, axis=1))
    return weights[:-1]
