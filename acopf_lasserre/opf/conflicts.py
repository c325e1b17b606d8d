"""Which constraints a proof of infeasibility rests on."""

from collections.abc import Iterator

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.grid.keys import stored_key
from acopf_lasserre.polynomial.problem import Constraint, Kind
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
    constraints = iterate.scaled.constraints
    for rating, weight in _switched_ratings(iterate):
        constraints, weights = (*constraints, rating), np.append(weights, weight)
    shares = weights / max(weights.sum(), 1e-300)
    conflicts = []
    for index in np.argsort(-shares, kind="stable")[:_MOST_CONFLICTS].tolist():
        if shares[index] >= _LEAST_CONFLICT * shares.max():
            constraint = constraints[index]
            buses = problem.buses_of(constraint)
            conflicts.append(Conflict(constraint.name, buses, float(shares[index]), _key=constraint.key))
    return tuple(conflicts)


def _switched_ratings(iterate: Iterate) -> Iterator[tuple[Constraint, float]]:
    """The cones |p| ≤ z, each as the limit |p| ≤ 1 of a closed branch, with its weight."""
    for group in filter(lambda group: group.is_of_cones, iterate.relaxation.pieces.blocks):
        by_cone = iterate.relaxation.duals(group, iterate.solution).reshape(group.block_count, -1)
        for cone, duals in zip(iterate.problem.cones, by_cone, strict=True):
            if cone.a is cone.b:
                yield Constraint(stored_key(cone.name), Kind.MODULUS, cone.p), float(np.linalg.norm(duals))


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
