"""The symbolic factorisation: which unknowns each dense front eliminates, and which it passes on.

Unknowns are the variables, then the rows. A block joins all of its variables, and a row joins itself to each
of its own. Every stage of the program starts as a front, and a front is merged into its parent where a model
of the time says that this pays.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Ints
from acopf_lasserre.sdp.program import Program

# Overheads, in the time of one floating-point operation of a matrix product.
_PER_FRONT = 1e6
_PER_FRONT_ENTRY = 25
_PER_FACTOR_ENTRY = 250


@dataclass(eq=False)
class Front:
    """`unknowns` lists the variables and then the rows to eliminate, then the boundary, in pivot order."""

    variables: int
    pivots: int
    unknowns: Ints
    children: list[int] = field(default_factory=list)
    parent: int | None = None

    @property
    def flops(self) -> float:
        return _flops(self.pivots, len(self.unknowns) - self.pivots)


def front_tree(program: Program, supports: sparse.csr_array) -> list[Front]:
    """Fronts with children before parents. Row b of `supports` marks the variables of block b."""
    count = len(program.cost)
    stage = np.unique(_stages(program), return_inverse=True)[1]
    stages = int(stage.max(initial=-1)) + 1
    members = _groups(np.arange(len(stage)), stage, stages)
    rows = program.rows.tocoo()
    block_stage = row_minima(supports, stage)
    joined = np.concatenate([supports.indices, count + rows.row])
    joined_at = np.concatenate([np.repeat(block_stage, np.diff(supports.indptr)), stage[rows.col]])
    reached = [[part] for part in _groups(joined, joined_at, stages)]
    boundaries: dict[int, Ints] = {}
    children: list[list[int]] = [[] for _ in range(stages)]
    for node in range(stages):
        touched = np.unique(np.concatenate(reached[node]))
        boundary = boundaries[node] = touched[stage[touched] > node]
        for child in sorted(children[node], key=lambda child: -len(boundaries[child])):
            if _merging_pays(len(members[child]), len(boundaries[child]), len(members[node]), len(boundary)):
                members[node] = np.concatenate([members[child], members[node]])
                del boundaries[child]
        if len(boundary):
            parent = int(stage[boundary].min())
            reached[parent].append(boundary)
            children[parent].append(node)
    return _linked([(members[node], boundary) for node, boundary in boundaries.items()], count, len(stage))


def row_minima(pattern: sparse.csr_array, values: Ints) -> Ints:
    """The least of `values` over each row's columns, or -1 for an empty row."""
    minima = np.full(pattern.shape[0], -1)
    filled = np.diff(pattern.indptr) > 0
    minima[filled] = np.minimum.reduceat(values[pattern.indices], pattern.indptr[:-1][filled])
    return minima


def _stages(program: Program) -> Ints:
    rows = program.rows.tocoo()
    row_stages = program.row_stages.copy()
    np.maximum.at(row_stages, rows.row, program.variable_stages[rows.col])
    return np.concatenate([program.variable_stages, row_stages])


def _groups(items: Ints, labels: Ints, count: int) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(items[order], np.searchsorted(labels[order], np.arange(1, count)))


def _flops(pivots: int, boundary: int) -> float:
    return pivots**3 / 3 + pivots * boundary * (pivots + boundary)


def _time(pivots: int, boundary: int) -> float:
    entries = _PER_FRONT_ENTRY * (pivots + boundary) ** 2 + _PER_FACTOR_ENTRY * pivots * (
        pivots / 2 + boundary
    )
    return _flops(pivots, boundary) + entries + _PER_FRONT


def _merging_pays(child_pivots: int, child_boundary: int, pivots: int, boundary: int) -> bool:
    return _time(child_pivots + pivots, boundary) < _time(child_pivots, child_boundary) + _time(
        pivots, boundary
    )


def _linked(nodes: list[tuple[Ints, Ints]], variables: int, unknowns: int) -> list[Front]:
    owner = np.empty(unknowns, np.int64)
    for index, (pivots, _) in enumerate(nodes):
        owner[pivots] = index
    rank = owner * unknowns + np.arange(unknowns)
    fronts = []
    for pivots, boundary in nodes:
        listed = np.concatenate([pivots, boundary])
        fronts.append(Front(int((pivots < variables).sum()), len(pivots), listed[np.argsort(rank[listed])]))
    for index, front in enumerate(fronts):
        if len(front.unknowns) > front.pivots:
            front.parent = int(owner[front.unknowns[front.pivots]])
            fronts[front.parent].children.append(index)
    return fronts
