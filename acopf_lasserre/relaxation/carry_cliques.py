"""The multipliers of the first-order blocks, carried over to other cliques.

Summed, they are one semidefinite matrix Z on the complex variables. At a solution its fill
is zero, since no constraint has those moments. So Z = Σ l lᴴ by Cholesky's method in the
new elimination order, and each column l lies in a new clique.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.relaxation.build import Relaxation
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.sdp.packing import pack, unpack

_SHIFT = 1e-9  # of the diagonal, since Z is singular
_NEGLIGIBLE = 1e-7  # of a column's largest entry


def carry_cliques(previous: Iterate, relaxation: Relaxation, z: Floats) -> None:
    """Fill in the new cliques' part of z."""
    groups = relaxation.clique_groups
    matrices = {g: np.zeros((g.block_count, g.size, g.size), np.complex128) for g in groups}
    holding = defaultdict(list)
    for group in groups:
        for clique, matrix in zip(group.members, matrices[group], strict=True):
            for variable in clique.tolist():
                holding[variable].append((clique, matrix))

    column = np.zeros(relaxation.scaled.count, np.complex128)
    for pivot, variables, values in _columns(_summed(previous), relaxation.elimination_order):
        if holding[pivot]:
            column[variables] = values
            clique, matrix = max(holding[pivot], key=lambda host: np.abs(column[host[0]]).sum())
            inside = _cut_to(clique, column, variables, previous.point)
            matrix += np.outer(inside, inside.conj())
            column[variables] = 0
    for group in groups:
        z[relaxation.spans[group]] = pack(matrices[group], True).ravel()


def _summed(previous: Iterate) -> sparse.csc_array:
    relaxation = previous.relaxation
    shape = (relaxation.scaled.count,) * 2
    total = sparse.csc_array(shape, dtype=np.complex128)
    for group in relaxation.clique_groups:
        packed = previous.solution.block_multipliers[relaxation.spans[group]]
        matrices = unpack(packed.reshape(group.block_count, -1), group.size, True)
        cliques = group.members.astype(np.int32)
        rows, columns = np.broadcast_arrays(cliques[:, :, None], cliques[:, None, :])
        total += sparse.csc_array((matrices.ravel(), (rows.ravel(), columns.ravel())), shape)
    return total


def _columns(matrix: sparse.csc_array, position: Ints) -> Iterator[tuple[int, Ints, Complexes]]:
    """Each column of the Cholesky factor: its pivot, and where it has which entries."""
    order = np.argsort(position)
    diagonal = matrix.diagonal().real
    shift = sparse.diags_array(_SHIFT * (np.abs(diagonal) + 1))
    permuted = sparse.csc_matrix((matrix + shift)[order][:, order])
    factors = splu(permuted, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    order = order[np.argsort(factors.perm_c)]
    lower, pivots = factors.L, factors.U.diagonal().real
    for k in np.flatnonzero((pivots > 0) & (diagonal[order] > 0)).tolist():
        span = slice(*lower.indptr[k : k + 2])
        yield int(order[k]), order[lower.indices[span]], np.sqrt(pivots[k]) * lower.data[span]


def _cut_to(clique: Ints, column: Complexes, variables: Ints, point: Complexes) -> Complexes:
    """A block of bounded width lacks some entries. They are spread over the rest, to keep lᴴ v."""
    inside = column[clique]
    missed = np.vdot(point[variables], column[variables]) - np.vdot(point[clique], inside)
    if abs(missed) <= _NEGLIGIBLE * np.abs(inside).max():
        return inside
    spread = np.abs(inside) * point[clique]
    return inside + spread * missed / np.vdot(point[clique], spread)
