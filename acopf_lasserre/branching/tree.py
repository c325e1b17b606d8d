"""The tree of boxes as it grows."""

import math
from dataclasses import dataclass, field

from acopf_lasserre.branching.box_program import Solved
from acopf_lasserre.certificate.deductions import Deduction, Node, Split, Sums, Tree
from acopf_lasserre.certificate.propagation import Box
from acopf_lasserre.certificate.quantities import OBJECTIVE
from acopf_lasserre.certificate.tree import halves, stated_box


@dataclass(eq=False)
class OpenNode:
    """A box, and the steps that it took since it was split off.

    Attributes:
        bounded: The last bound on the objective, in this box or else in its parent's.
        rate: What the last tightening gained in log(gap) per solve, in the same way.
        weak_tightenings: How many in a row gained too little.
    """

    box: Box
    steps: list[Deduction] = field(default_factory=list)
    bounded: Solved | None = None
    rate: float = math.inf
    weak_tightenings: int = 0

    @property
    def bound(self) -> float:
        return math.inf if self.box.is_empty else float(self.box.lower[OBJECTIVE])

    def children(self, split: Split) -> "list[Leaf]":
        return [OpenNode(half, bounded=self.bounded, rate=self.rate) for half in halves(self.box, split)]

    def take(self, step: Deduction | None) -> None:
        if step:
            self.steps.append(step)
            self.box = stated_box(step, self.box)


class Boxes:
    """Leaves that together hold every feasible point whose objective is at most `cutoff`."""

    def __init__(self, box: Box, sums: Sums) -> None:
        self.cutoff = math.inf
        self._sums = sums
        self._nodes: list[Node | OpenNode] = [OpenNode(box)]  # in the order of a `Tree`

    @property
    def leaves(self) -> list[OpenNode]:
        return [node for node in self._nodes if isinstance(node, OpenNode)]

    @property
    def lowest(self) -> OpenNode:
        return min(self.leaves, key=lambda leaf: leaf.bound)

    @property
    def bound(self) -> float:
        return min(self.lowest.bound, self.cutoff)

    def cut_off(self, cutoff: float) -> None:
        """The steps so far also hold under a lower cutoff, since no cut reads the objective's range."""
        self.cutoff = min(self.cutoff, cutoff)
        for leaf in self.leaves:
            leaf.box = leaf.box.within(OBJECTIVE, -math.inf, self.cutoff)

    def split(self, leaf: OpenNode, split: Split, children: list[OpenNode]) -> None:
        position = self._nodes.index(leaf)
        self._nodes[position : position + 1] = [Node(tuple(leaf.steps), split), *children]

    def tree(self) -> Tree:
        nodes = (Node(tuple(n.steps), None) if isinstance(n, OpenNode) else n for n in self._nodes)
        return Tree(self.cutoff if self.cutoff < math.inf else None, self._sums, tuple(nodes))
