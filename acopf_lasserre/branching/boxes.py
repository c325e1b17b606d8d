"""The nodes of one subproblem. Their boxes hold every feasible point of it that could beat the incumbent."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

from acopf_lasserre.branching.box_program import Solved
from acopf_lasserre.branching.confirm import BestBound, Confirm, confirmed_tree
from acopf_lasserre.certificate.checker import RememberedBounds
from acopf_lasserre.certificate.deductions import Deduction, Node, Split, Sums, Tree
from acopf_lasserre.certificate.propagation import Box
from acopf_lasserre.certificate.quantities import NO_SUMS, OBJECTIVE
from acopf_lasserre.certificate.tree import halves, stated_box
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.status import StopReason

TARGET_SHARE = 0.98  # of the gap; the rest is room for the checker's rounding
_FINEST_GAP = 1e-7  # that ranges can resolve


@dataclass(eq=False)
class OpenNode:
    """A part of the feasible set, with its ranges, its lifts and its warm start.

    A child begins with all that its parent had.

    Attributes:
        lifts: Those of its next relaxation, or why there are no more. None until they are planned.
        lifted: Its last relaxation with lifts, from which the next one starts.
        ranges: Its box. The root has none until a move needs it.
        deductions: What has shrunk the box since the node was split off.
        bounded: Its last first-order relaxation within the box.
        rate: What its last OBBT gained in log(gap) per solve.
        weak_tightenings: How many in a row gained too little.
        has_declined_split: Whether a split was tried in this very box, and did not pay.
    """

    lifts: tuple[Lift, ...] | StopReason | None = ()
    lifted: Iterate | None = None
    ranges: Box | None = None
    deductions: list[Deduction] = field(default_factory=list)
    bounded: Solved | None = None
    rate: float = math.inf
    weak_tightenings: int = 0
    has_declined_split: bool = False

    @property
    def box(self) -> Box:
        assert self.ranges is not None
        return self.ranges

    @property
    def bound(self) -> float:
        """The least objective that its box allows."""
        if self.ranges is None:
            return -math.inf
        return math.inf if self.box.is_empty else float(self.box.lower[OBJECTIVE])

    def children(self, split: Split) -> list[OpenNode]:
        return [
            replace(self, ranges=half, deductions=[], weak_tightenings=0) for half in halves(self.box, split)
        ]

    def deduce(self, deduction: Deduction | None) -> None:
        if deduction:
            self.deductions.append(deduction)
            self.ranges = stated_box(deduction, self.box)


@dataclass
class Tally:
    """What the moves of one round did.

    Attributes:
        iterate: The relaxation that the round reports.
        added: The lifts that are new in it.
        work: The iterations, each weighted by the size of its program.
        promised_gain: The fall in log(gap) that the tightened ranges suggest.
    """

    number: int
    action: str = "lift"
    iterate: Iterate | None = None
    added: tuple[Lift, ...] = ()
    solves: int = 0
    iterations: int = 0
    work: float = 0.0
    tightened: int = 0
    promised_gain: float = 0.0

    def count_solve(self, iterations: int, work_per_iteration: float) -> None:
        self.solves += 1
        self.iterations += iterations
        self.work += iterations * work_per_iteration

    def include(self, other: Tally) -> None:
        """Add the moves on one more subproblem. A round in which any split counts as branching."""
        self.action = "branch" if self.action == "branch" else other.action
        self.iterate, self.added = (
            (other.iterate, other.added) if other.iterate else (self.iterate, self.added)
        )
        self.solves += other.solves
        self.iterations += other.iterations
        self.work += other.work
        self.tightened += other.tightened


class Move(Protocol):
    """A way to raise a node's bound: lifting, OBBT or branching."""

    def improve(self, node: OpenNode, tally: Tally) -> None: ...


def target_of(cutoff: float, gap: float, floor: float) -> float:
    """The bound that closes the gap."""
    return cutoff if cutoff == math.inf else cutoff - TARGET_SHARE * gap * max(abs(cutoff), floor)


class Boxes:
    """`best` holds the bound of the whole subproblem. `cutoff` is the incumbent's objective."""

    def __init__(self, problem: Problem, gap: float, confirm: Confirm) -> None:
        self.problem = problem
        self.gap = max(gap, _FINEST_GAP)
        self.root = OpenNode()
        self.cutoff = math.inf
        self.best = BestBound(confirm)
        self.checker = RememberedBounds()
        self._sums = NO_SUMS
        self._nodes: list[Node | OpenNode] = [self.root]  # in the order of a certificate's `Tree`

    @property
    def leaves(self) -> list[OpenNode]:
        return [node for node in self._nodes if isinstance(node, OpenNode)]

    @property
    def lowest(self) -> OpenNode:
        return min(self.leaves, key=lambda node: node.bound)

    @property
    def open_count(self) -> int:
        return sum(not self.is_pruned(node) for node in self.leaves)

    @property
    def box_bound(self) -> float:
        """The bound that the boxes give together."""
        return min(self.lowest.bound, self.cutoff)

    @property
    def target(self) -> float:
        return target_of(self.cutoff, self.gap, self.problem.gap_floor)

    @property
    def check_seconds(self) -> float:
        return self.best.seconds + self.checker.seconds

    def is_pruned(self, node: OpenNode) -> bool:
        return node.bound >= self.target

    def distance(self, node: OpenNode) -> float:
        """log(the node's gap / the gap asked for)."""
        if self.is_pruned(node):
            return 0.0
        if self.cutoff == math.inf:
            return math.inf
        return math.log((self.cutoff - node.bound) / (self.cutoff - self.target))

    def set_ranges(self, box: Box, sums: Sums) -> None:
        """Give the root its first box."""
        self._sums = sums
        self.root.ranges = box.within(OBJECTIVE, -math.inf, self.cutoff)

    def cut_off(self, objective: float) -> None:
        """The deductions so far also hold under a lower cutoff, since no cut reads the objective's range."""
        self.cutoff = min(self.cutoff, objective)
        for node in self.leaves:
            if node.ranges is not None:
                node.ranges = node.box.within(OBJECTIVE, -math.inf, self.cutoff)

    def split(self, node: OpenNode, split: Split, children: list[OpenNode]) -> None:
        position = self._nodes.index(node)
        self._nodes[position : position + 1] = [Node(tuple(node.deductions), split), *children]

    def claim_boxes(self) -> None:
        """Offer the bound of the boxes, with the tree as it now stands for its proof."""
        self.best.offer_tree(
            self.box_bound, partial(confirmed_tree, self.problem, self.proof(), self.checker)
        )

    def forget_boxes(self) -> None:
        """Go back to the root alone, with its lifts. What the boxes had claimed stays in `best`."""
        self.root = OpenNode(self.root.lifts, self.root.lifted)
        self._nodes = [self.root]

    def proof(self) -> Tree:
        nodes = (Node(tuple(n.deductions), None) if isinstance(n, OpenNode) else n for n in self._nodes)
        return Tree(self.cutoff if self.cutoff < math.inf else None, self._sums, tuple(nodes))
