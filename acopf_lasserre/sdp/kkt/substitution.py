"""Solve L D Lᵀ x = b with the stored factors. D is 1 for a variable, and -1 for a row.

Each front works on a vector of its own, and adds up those of its children in a fixed
order. So threads can share the subtrees, and the rounding does not depend on how.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.sdp.jit import lean_kernel
from acopf_lasserre.sdp.kkt.schedule import dealt_out
from acopf_lasserre.sdp.kkt.tree import Front, joined_unknowns
from acopf_lasserre.sdp.packing import offsets
from acopf_lasserre.sdp.threads import in_parallel


class _Layout(NamedTuple):
    """The fronts as arrays. Their unknowns, factors and children each lie end to end.

    Unsigned indices spare numba its test for negative ones.
    """

    variables: Ints
    pivots: Ints
    starts: Ints
    unknowns: NDArray[np.uint64]
    passed_to: NDArray[np.uint64]  # for each of `unknowns` on a boundary, its place among the parent's
    factor_starts: Ints
    child_starts: Ints
    children: Ints


class Substitution:
    """`in_parent` has the positions of each front's boundary in its parent."""

    def __init__(
        self,
        fronts: list[Front],
        in_parent: dict[int, Ints],
        subtrees: list[list[int]],
        trunk: list[int],
    ) -> None:
        unknowns, starts = joined_unknowns(fronts)
        passed_to = np.zeros(len(unknowns), np.uint64)
        for node, positions in in_parent.items():
            front = fronts[node]
            passed_to[starts[node] + front.pivots : starts[node + 1]] = starts[front.parent] + positions
        self._layout = _Layout(
            variables=np.array([front.variables for front in fronts], np.int64),
            pivots=np.array([front.pivots for front in fronts], np.int64),
            starts=starts,
            unknowns=unknowns.astype(np.uint64),
            passed_to=passed_to,
            factor_starts=offsets([front.factor_entries for front in fronts]),
            child_starts=offsets([len(front.children) for front in fronts]),
            children=np.array([child for front in fronts for child in front.children], np.int64),
        )
        self._shares = [np.array(share, np.int64) for share in dealt_out(fronts, subtrees)]
        self._trunk = np.array(trunk, np.int64)

    def solve(self, factors: Floats, x: Floats) -> None:
        """Overwrite b with x."""
        arguments = self._layout, factors, x, np.empty(len(self._layout.unknowns))
        in_parallel(lambda nodes: _forward(nodes, *arguments), self._shares)
        _forward(self._trunk, *arguments)
        _backward(self._trunk, *arguments)
        in_parallel(lambda nodes: _backward(nodes, *arguments), self._shares)


@lean_kernel
def _forward(nodes: Ints, layout: _Layout, factors: Floats, x: Floats, vectors: Floats) -> None:
    """x ← L⁻¹ x, on the pivots of these fronts."""
    for node in nodes:
        pivots, start = layout.pivots[node], layout.starts[node]
        local = vectors[start : layout.starts[node + 1]]
        size = len(local)
        for i in range(size):
            local[i] = x[layout.unknowns[start + i]] if i < pivots else 0.0
        for child in layout.children[layout.child_starts[node] : layout.child_starts[node + 1]]:
            for i in range(layout.starts[child] + layout.pivots[child], layout.starts[child + 1]):
                vectors[layout.passed_to[i]] += vectors[np.uint64(i)]

        at = layout.factor_starts[node]
        for j in range(pivots):
            step = local[j] / factors[at]
            x[layout.unknowns[start + j]] = step
            below = local[j + 1 :]
            column = factors[at + 1 : at + size - j]
            for i in range(len(below)):
                below[i] -= step * column[i]
            at += size - j


@lean_kernel
def _backward(nodes: Ints, layout: _Layout, factors: Floats, x: Floats, vectors: Floats) -> None:
    """x ← L⁻ᵀ D x, on the pivots of these fronts, last first."""
    for node in nodes[::-1]:
        start = layout.starts[node]
        local = vectors[start : layout.starts[node + 1]]
        size = len(local)
        for i in range(size):
            local[i] = x[layout.unknowns[start + i]]

        at = layout.factor_starts[node + 1]
        for j in range(layout.pivots[node] - 1, -1, -1):
            at -= size - j
            below = local[j + 1 :]
            column = factors[at + 1 : at + size - j]
            total = local[j] if j < layout.variables[node] else -local[j]
            for i in range(len(below)):
                total -= below[i] * column[i]
            local[j] = total / factors[at]
            x[layout.unknowns[start + j]] = local[j]
