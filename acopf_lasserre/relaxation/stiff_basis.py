"""Coordinates in which a relaxation's first order is of size 1, and has an interior.

A variable z of a stiff cluster gives way to its scaled difference u from a parent: in the
basis of each block, and in each moment L(z_a conj z_b) for which the parent's exist too.

A null form nᵀ z makes a block M singular. Given the equations nᵀ M = 0,

    M ⪰ 0    if and only if    M + conj(n) nᵀ ⪰ 0,

and the second has an interior.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.polynomial.letters import (
    CONJUGATE,
    ONE,
    PLAIN,
    kind_of,
    plain_letter,
    variable_of,
    widened,
)
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.blocks import BlockGroup, moment_blocks
from acopf_lasserre.relaxation.moments import MomentTable
from acopf_lasserre.relaxation.null_forms import Held, NullForms
from acopf_lasserre.relaxation.stiffness import Clusters, Differences
from acopf_lasserre.sdp.packing import pack, packed_entries
from acopf_lasserre.sdp.program import Coordinates


def coordinates_of(
    moments: MomentTable,
    groups: Sequence[BlockGroup],
    clusters: Clusters,
    null_forms: NullForms,
    position: Ints,
) -> Coordinates | None:
    """`position` is that of each shared variable in the elimination."""
    if not (clusters.exist or null_forms):
        return None
    congruences, shifts = [], []
    for group in groups:
        if group.is_on_cliques(len(position)):
            differences = _block_differences(group.members, clusters, position)
            congruences.append(_congruence(differences, group.size))
            shifts.append(_shifts(differences, group.size, null_forms.held_by(group.members)))
        else:
            congruences.append(sparse.eye_array(group.length, format="csr"))
            shifts.append(np.zeros(group.length))
    return Coordinates(
        moments=_differenced_moments(moments, clusters, position),
        blocks=sparse.csr_array(sparse.block_diag(congruences, format="csr")),
        shift=np.concatenate(shifts),
    )


def _differenced_moments(moments: MomentTable, clusters: Clusters, position: Ints) -> sparse.csr_array:
    """L(u_a conj u_b) for L(z_a conj z_b), or the difference on one side if only that one exists."""
    count = len(position)
    letters = widened(moments.monomials, max(moments.monomials.shape[1], 2))
    is_quadratic = np.count_nonzero(letters > ONE, axis=1) == 2
    is_pair = is_quadratic & (kind_of(letters) == PLAIN).any(axis=1) & (variable_of(letters[:, 0]) < count)
    pairs = letters[is_pair]
    a = variable_of(pairs[kind_of(pairs) == PLAIN])
    b = variable_of(pairs[kind_of(pairs) == CONJUGATE])
    either_way = np.append(a, b), np.append(b, a)
    differences = clusters.differences(np.arange(count), either_way, position)

    def exists(left: Ints, right: Ints) -> np.ndarray:
        return np.isin(left * count + right, either_way[0] * count + either_way[1])

    parent, scale = differences.parent, differences.scale
    on_left, on_right = exists(parent[a], b), exists(a, parent[b])
    must_choose = on_left & on_right & ~exists(parent[a], parent[b])
    on_left[must_choose] = (scale[a] <= scale[b])[must_choose]
    on_right[must_choose] = ~on_left[must_choose]
    products = differences.forms(a, on_left) * differences.forms(b, on_right).conjugate()

    listed = Terms.joined([products, Terms.monomials(letters[~is_pair])])
    unknowns = listed[np.argsort(np.append(np.flatnonzero(is_pair), np.flatnonzero(~is_pair)))]
    matrix, _ = moments.real_parts(unknowns.scaled(np.where(moments.is_imaginary, -1j, 1)))
    return matrix


def _block_differences(members: Ints, clusters: Clusters, position: Ints) -> Differences:
    """Of the blocks' variables end to end, each with a parent in its own block."""
    places = np.arange(members.size).reshape(members.shape)
    children, parents = np.broadcast_arrays(places[:, :, None], places[:, None, :])
    return clusters.differences(members.ravel(), (children.ravel(), parents.ravel()), position)


def _congruence(differences: Differences, size: int) -> sparse.csr_array:
    """The map from the packed blocks L(z zᴴ) to the packed L(u uᴴ)."""
    places = np.arange(len(differences.parent)).reshape(-1, size)
    rows, columns, weights = packed_entries(size, True)
    left, right = (differences.forms(places[:, side].ravel()) for side in (rows, columns))
    in_u = (left * right.conjugate()).scaled(np.tile(weights, len(places)))
    in_z = moment_blocks(plain_letter(places)[..., None]).entries
    table = MomentTable(in_z.letters)
    to_u, _ = table.real_parts(in_u)
    to_z, _ = table.real_parts(in_z)  # a scaled permutation
    return sparse.csr_array(to_u @ to_z.power(-1).T)


def _shifts(differences: Differences, size: int, held: Held) -> Floats:
    """Σ conj(n) nᵀ for each block, packed, with its null forms n written in u and of length 1."""
    places = size * held.blocks[:, None] + np.arange(size)
    identity = np.eye(size)
    inherited = differences.ratio[places, None] * identity[differences.parent[places] % size]
    to_u = (identity - inherited) / differences.scale[places, None]
    n = np.linalg.solve(to_u.swapaxes(1, 2), held.coefficients[..., None])[..., 0]
    n /= np.linalg.norm(n, axis=1, keepdims=True)
    shifts = np.zeros((len(differences.parent) // size, size**2))
    np.add.at(shifts, held.blocks, pack(n.conj()[:, :, None] * n[:, None, :], True))
    return shifts.ravel()
