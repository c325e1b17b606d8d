"""When the solver eliminates real variables that tie distant complex ones together.

Real variables usually go first. Eliminating a connected set of them joins all the
equations that they share with complex variables. For a ramp limit that is one bus in every
period, so the factorisation would be dense across the periods. Such wide sets go last
instead, in one stage for each island of complex variables. The stages are ordered by least
fill, so a chain or a star of islands costs work in proportion to their number.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from acopf_lasserre.arrays import Ints
from acopf_lasserre.relaxation.chordal import chordal_extension
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem

_WIDE = 4  # constraints with complex variables; a DC line between two buses reaches four


def late_stages(scaled: ScaledProblem) -> tuple[Ints, Ints]:
    """The real variables that go last, and the stage of each among them."""
    incidence = scaled.terms[np.arange(scaled.stated)].incidence(scaled.count)
    is_placed = scaled.is_complex | [bool(variable.anchors) for variable in scaled.problem.variables]
    reals = np.flatnonzero(~is_placed)
    of_complex = incidence[:, np.flatnonzero(is_placed)]
    mixed = np.flatnonzero(np.diff(of_complex.indptr))  # the constraints with a complex variable

    set_of_constraint, set_of_real = _components(incidence[:, reals])
    widths = np.bincount(set_of_constraint[mixed], minlength=sum(incidence.shape))
    late = reals[widths[set_of_real] > _WIDE]
    if not len(late):
        return late, late

    # A node is an island with the late variables that it meets first, or a variable that meets none.
    island_of_constraint, _ = _components(of_complex)
    of_late = incidence[:, late]
    node = sum(incidence.shape) + np.arange(len(late))
    meetings = of_late[mixed].tocoo()
    np.minimum.at(node, meetings.col, island_of_constraint[mixed[meetings.row]])
    _, node = np.unique(node, return_inverse=True)
    groups = {frozenset(node[row].tolist()) for row in np.split(of_late.indices, of_late.indptr[1:-1])}
    order = chordal_extension(node.max() + 1, sorted(groups, key=sorted)).position
    return late, order[node]


def anchored_stages(scaled: ScaledProblem, position: Ints) -> tuple[list[int], list[int]]:
    """The variables that have anchors, and the `position` of the first anchor of each.

    Real anchors have no cliques to order them, so they go by least fill among themselves.
    """
    anchors = {index: v.anchors for index, v in enumerate(scaled.problem.variables) if v.anchors}
    if anchors and scaled.is_real_problem:
        position = chordal_extension(scaled.count, dict.fromkeys(anchors.values())).position
    places = position.tolist()
    return list(anchors), [min(places[anchor] for anchor in some) for some in anchors.values()]


def _components(incidence: sparse.csr_array) -> tuple[Ints, Ints]:
    """The connected component of each row, and of each column."""
    graph = sparse.block_array([[None, incidence], [incidence.T, None]])
    _, labels = connected_components(sparse.csr_matrix(graph), directed=False)
    rows = incidence.shape[0]
    return labels[:rows].astype(np.int64), labels[rows:].astype(np.int64)
