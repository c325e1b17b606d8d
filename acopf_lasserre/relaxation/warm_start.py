"""The paper's `lift`: carry a solution over to a relaxation with more blocks, or of a higher order.

Moments that both relaxations have keep their values, and new ones are those of the
rank-one point. X follows as the projection of M(y). A block of Z stays with its block, or
is padded with zeros into one that has taken its place, and new blocks of Z are zero.
`carry_cliques.py` follows a clique that splits, and `carry_lifts.py` a change of chart.

The carried moments may break the new cuts by far. Those of a feasible point break nothing,
and with Z they make a feasible pair whose duality gap is the gap that is left.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.polynomial.letters import ONE, Monomial
from acopf_lasserre.relaxation.blocks import NO_CONSTRAINT, BlockGroup, ProductFamily
from acopf_lasserre.relaxation.build import Relaxation
from acopf_lasserre.relaxation.carry_cliques import carry_cliques
from acopf_lasserre.relaxation.carry_lifts import Multipliers, carry_by_constraint, carry_lifts
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.sdp.packing import pack, unpack
from acopf_lasserre.sdp.solver import Start

Basis = tuple[Monomial, ...]


@dataclass(frozen=True)
class _Block:
    """L(g b bᴴ) in the shared moments, for this constraint g and this basis b."""

    constraint: int
    basis: Basis
    hermitian: bool
    span: slice


def lifted_start(previous: Iterate, relaxation: Relaxation, feasible: Complexes | None = None) -> Start:
    """`feasible` is a feasible point of the problem, with NaN for what is not known of it."""
    known = previous.moments(relaxation.moments.monomials)
    is_known = ~np.isnan(known)
    moments = np.where(is_known, known, relaxation.moments_at(previous.point))
    y = relaxation.moments.unknowns(moments)
    rescaling = relaxation.cost_scale / previous.relaxation.cost_scale
    z = _multipliers(previous, relaxation) * rescaling
    feasible_y = None
    if feasible is not None:
        point = np.where(np.isnan(feasible), previous.point, feasible)
        feasible_y = relaxation.moments.unknowns(relaxation.moments_at(point))
    return Start(np.nan_to_num(y), np.nan_to_num(z), is_known, feasible_y)


def _multipliers(previous: Iterate, relaxation: Relaxation) -> Floats:
    z = np.zeros(relaxation.program.starts[-1])
    source = _by_piece(previous.relaxation, previous.solution.block_multipliers)
    target = _by_piece(relaxation, z)
    for old, new in zip(previous.relaxation.limits, relaxation.limits, strict=True):
        carry_by_constraint(old, new, source, target)
    cones = (
        [group for group in r.pieces.blocks if group.is_of_cones] for r in (previous.relaxation, relaxation)
    )
    for old, new in zip(*cones, strict=True):
        target[new] += source[old]
    homeless = _carry_blocks(previous, relaxation, z)
    if any(block.constraint == NO_CONSTRAINT for block in homeless) and relaxation.clique_groups:
        carry_cliques(previous, relaxation, z)
    carry_lifts(previous.relaxation.charted, relaxation.charted, source, target)
    return z


def _by_piece(relaxation: Relaxation, z: Floats) -> Multipliers:
    pieces: list[BlockGroup | ProductFamily] = [*relaxation.pieces.blocks, *relaxation.pieces.families]
    return {piece: z[relaxation.spans[piece]] for piece in pieces}


def _carry_blocks(previous: Iterate, relaxation: Relaxation, z: Floats) -> list[_Block]:
    """Each old block goes into the smallest new one of its constraint whose basis holds its own.

    Returns those for which there is none.
    """
    holding: dict[tuple[int, Monomial], list[_Block]] = defaultdict(list)
    for block in sorted(_blocks(relaxation), key=lambda block: len(block.basis)):
        for monomial in block.basis:
            holding[block.constraint, monomial].append(block)

    old = previous.solution.block_multipliers
    homeless = []
    for block in _blocks(previous.relaxation):
        for host in holding[block.constraint, block.basis[-1]]:
            if set(block.basis) <= set(host.basis):
                z[host.span] += _padded(old[block.span], block, host)
                break
        else:
            homeless.append(block)
    return homeless


def _padded(packed: Floats, block: _Block, host: _Block) -> Floats:
    if host.basis == block.basis:
        return packed
    positions = [host.basis.index(monomial) for monomial in block.basis]
    matrix = np.zeros((len(host.basis), len(host.basis)), np.complex128)
    matrix[np.ix_(positions, positions)] = unpack(packed, len(positions), block.hermitian)
    return pack(matrix, host.hermitian)


def _blocks(relaxation: Relaxation) -> Iterator[_Block]:
    private = {group for lift in relaxation.charted for group in lift.pieces.blocks}
    for group in relaxation.pieces.blocks:
        if group in private or group in relaxation.limits or group.bases is None:
            continue
        spans = relaxation.block_spans(group)
        for constraint, letters, span in zip(group.constraints, group.bases, spans, strict=True):
            yield _Block(int(constraint), _basis(letters), group.hermitian, span)


def _basis(letters: Ints) -> Basis:
    return tuple(tuple(letter for letter in row if letter != ONE) for row in letters.tolist())
