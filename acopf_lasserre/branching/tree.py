"""The search tree: integer splits at the top, and in each subproblem the nodes of its ranges."""

from __future__ import annotations

import heapq
import math
import time
from dataclasses import dataclass
from itertools import count
from typing import Generic, Protocol, TypeVar

from acopf_lasserre.branching.boxes import Boxes, target_of
from acopf_lasserre.branching.confirm import NO_BOUND, Bound
from acopf_lasserre.certificate.decisions import (
    Branch,
    DecisionTree,
    IntegerSplit,
    Passes,
    decided_bound,
    propagated,
)
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.mixed import MixedProblem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.status import StopReason


class HasBoxes(Protocol):
    boxes: Boxes


NamedLifts = tuple[tuple[frozenset[str], int], ...]  # the variables and the order of each
Work = TypeVar("Work", bound=HasBoxes)


@dataclass(eq=False)
class Subproblem(Generic[Work]):
    """The problem with its decisions in a domain.

    Attributes:
        work: Its nodes and the moves on them, from its first move until it is closed or split.
        confirmed: What the checker proved of it, once that work has ended.
        inherited: The best bound of its ancestors.
        lifts: Its parent's, by the names of their variables.
    """

    domain: Domain
    passes: Passes
    inherited: float = -math.inf
    lifts: NamedLifts = ()
    work: Work | None = None
    confirmed: Bound = NO_BOUND
    split: IntegerSplit | None = None
    children: tuple[Subproblem[Work], ...] = ()

    @property
    def own_bound(self) -> float:
        if self.domain.is_empty:
            return math.inf
        return self.work.boxes.best.value if self.work else self.confirmed.value

    @property
    def bound(self) -> float:
        return max(self.inherited, self.own_bound)


class SearchTree(Generic[Work]):
    """Moves go to the subproblem with the lowest bound. Without decisions, that is always the root.

    Attributes:
        cutoff: The incumbent's objective.
        floor: Of the relative gap.
        refutation: The root's relaxation, if that alone proves that no point is feasible.
        dead_end: Why a subproblem was given up with its gap open, if one was.
    """

    def __init__(self, problem: MixedProblem, gap: float) -> None:
        self.problem = problem
        self.root: Subproblem[Work] = Subproblem(*propagated(problem.domain, problem))
        self.cutoff = math.inf
        self.floor = 1.0
        self.dead_end: StopReason | None = None
        self.refutation: Iterate | None = None
        self._check_seconds = 0.0
        self._gap = gap
        self._order = count()
        self._open: list[tuple[float, int, Subproblem[Work]]] = []
        self._closed_bound = math.inf
        self._push(self.root)

    @property
    def lowest(self) -> Subproblem[Work]:
        return self._open[0][-1]

    @property
    def bound(self) -> float:
        """A claim, until `confirm`."""
        return min(self._closed_bound, self.lowest.bound if self._open else math.inf)

    @property
    def target(self) -> float:
        return target_of(self.cutoff, self._gap, self.floor)

    @property
    def open_count(self) -> int:
        opened = [subproblem for _, _, subproblem in self._open if subproblem.bound < self.target]
        return sum(subproblem.work.boxes.open_count if subproblem.work else 1 for subproblem in opened)

    @property
    def check_seconds(self) -> float:
        at_work = (subproblem.work for _, _, subproblem in self._open)
        return self._check_seconds + sum(work.boxes.check_seconds for work in at_work if work)

    @property
    def has_work(self) -> bool:
        return bool(self._open)

    def reorder(self) -> None:
        """After a move on the lowest subproblem. Those that are pruned are checked and closed."""
        if not (self.problem.decisions and self._open):
            return
        self._push(heapq.heappop(self._open)[-1])
        while self._open and self.lowest.bound >= self.target:
            subproblem = self.lowest
            self._confirm(subproblem)
            if subproblem.bound < self.target:
                self._push(heapq.heappop(self._open)[-1])
            else:
                self._close_lowest()

    def give_up_lowest(self, reason: StopReason) -> None:
        self.dead_end = reason
        self._close_lowest()
        self.reorder()

    def _close_lowest(self) -> None:
        subproblem = heapq.heappop(self._open)[-1]
        self._end_work(subproblem)
        self._closed_bound = min(self._closed_bound, subproblem.bound)

    def split_lowest(self, split: IntegerSplit, lifts: NamedLifts) -> None:
        parent = heapq.heappop(self._open)[-1]
        self._end_work(parent)
        parent.split = split
        halves = parent.domain.halves(split.decision, split.at)
        parent.children = tuple(
            Subproblem(*propagated(half, self.problem), parent.bound, lifts) for half in halves
        )
        for child in parent.children:
            self._push(child)
        self.reorder()

    def confirm(self) -> None:
        """Check what the open subproblems claim."""
        subproblems = [subproblem for _, _, subproblem in self._open]
        self._open = []
        for subproblem in subproblems:
            self._confirm(subproblem)
            self._push(subproblem)

    def _confirm(self, subproblem: Subproblem[Work]) -> None:
        if subproblem.work:
            best = subproblem.work.boxes.best
            best.confirm()
            subproblem.confirmed = best.confirmed
            if subproblem is self.root and best.value == math.inf:
                self.refutation = best.iterate

    def proof(self) -> Bound:
        """What the checker makes of the whole tree as it stands."""
        self.confirm()
        if not self.problem.decisions:
            return self.root.confirmed
        started = time.perf_counter()
        leaves: dict[tuple[Domain, object], float] = {}
        tree = DecisionTree(self.problem.decisions, tuple(_branches(self.root, leaves)))
        value = decided_bound(self.problem, tree, checked=leaves)
        self._check_seconds += time.perf_counter() - started
        return Bound(value, tree) if value > -math.inf else NO_BOUND

    def _push(self, subproblem: Subproblem[Work]) -> None:
        if not subproblem.domain.is_empty:  # of two equal bounds the newer goes first, which dives
            heapq.heappush(self._open, (subproblem.bound, -next(self._order), subproblem))

    def _end_work(self, subproblem: Subproblem[Work]) -> None:
        """Keep its proof, and free its relaxations."""
        self._confirm(subproblem)
        if work := subproblem.work:
            subproblem.work = None
            self._check_seconds += work.boxes.check_seconds


def _branches(root: Subproblem[Work], leaves: dict[tuple[Domain, object], float]) -> list[Branch]:
    """In a certificate's order. A subproblem whose own proof is as good as its children's is a leaf."""
    family = [root]
    for subproblem in family:
        family += subproblem.children
    of_children: dict[Subproblem[Work], float] = {}
    for subproblem in reversed(family):
        bounds = (max(child.own_bound, of_children[child]) for child in subproblem.children)
        of_children[subproblem] = min(bounds, default=-math.inf)

    branches, waiting = [], [root]
    while waiting:
        subproblem = waiting.pop()
        value, proof = subproblem.confirmed
        if of_children[subproblem] > value:
            branches.append(Branch(subproblem.passes, subproblem.split))
            waiting += reversed(subproblem.children)
        else:
            assert not isinstance(proof, DecisionTree)
            branches.append(Branch(subproblem.passes, None, value == math.inf, proof))
            leaves[subproblem.domain, proof] = value
    return branches
