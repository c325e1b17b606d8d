"""The search tree: integer splits at the top, and in each subproblem the nodes of its ranges."""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, Generic, Protocol, TypeVar
from weakref import WeakKeyDictionary

from acopf_lasserre.branching.boxes import Boxes, target_of
from acopf_lasserre.branching.confirm import NO_BOUND, BestBound, Bound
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

# These limit the memory, and the checking that is left when the search is stopped.
_MOST_AT_WORK = 24  # subproblems
_MOST_UNCHECKED = 10_000  # variables, summed over the claims

NamedLifts = tuple[tuple[frozenset[str], int], ...]  # the variables and the order of each


class HasBoxes(Protocol):
    boxes: Boxes

    @property
    def lifts(self) -> NamedLifts: ...


Work = TypeVar("Work", bound=HasBoxes)


class Claim:
    """The bound that ended work left on a subproblem, for it and its descendants.

    Children usually better their parent's, so it is checked only once a proof needs it.
    """

    def __init__(self, owner: Subproblem[Any], boxes: Boxes) -> None:
        self.owner = owner
        self.size = len(boxes.problem.variables)
        self._unchecked: BestBound | None = boxes.best
        self._confirmed = NO_BOUND

    @property
    def value(self) -> float:
        return self._unchecked.value if self._unchecked else self._confirmed.value

    def confirmed(self) -> Bound:
        """What the checker proves. This frees the relaxation."""
        if best := self._unchecked:
            best.confirm()
            self._confirmed, self._unchecked = best.confirmed, None
        return self._confirmed


@dataclass(eq=False)
class Subproblem(Generic[Work]):
    """The problem with its decisions in a domain.

    Attributes:
        claim: The best from ended work on it or on an ancestor. A split hands it to the children.
        lifts: Those of that work, by the names of their variables.
        work: Its nodes and the moves on them, from its first move until it is closed, split or shelved.
        streak: How many splits in a row have led to it by their upper child.
    """

    domain: Domain
    passes: Passes
    claim: Claim | None = None
    lifts: NamedLifts = ()
    work: Work | None = None
    streak: int = 0
    split: IntegerSplit | None = None
    children: tuple[Subproblem[Work], ...] = ()

    @property
    def inherited(self) -> float:
        return self.claim.value if self.claim else -math.inf

    @property
    def bound(self) -> float:
        return max(self.inherited, self.work.boxes.best.value if self.work else -math.inf)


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
        self._unchecked: WeakKeyDictionary[Claim, None] = WeakKeyDictionary()  # oldest first
        self._at_work: dict[Subproblem[Work], Work] = {}
        self._root_claim: Claim | None = None  # in case the checker refuses a later one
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
        return self._check_seconds + sum(work.boxes.check_seconds for work in self._at_work.values())

    @property
    def has_work(self) -> bool:
        return bool(self._open)

    def is_pruned(self, domain: Domain) -> bool:
        """Whether a domain lies in one subproblem, whose bound has reached the target."""
        around = [self.root]
        while around and around[0].children:
            around = [child for child in around[0].children if child.domain.contains(domain)]
        return bool(around) and around[0].bound >= self.target

    def begin_work(self, subproblem: Subproblem[Work], work: Work) -> None:
        """If too many are at work, the one with the highest bound is shelved, and later begins anew."""
        if len(self._at_work) >= _MOST_AT_WORK:
            self._end_work(max(self._at_work, key=lambda other: other.bound))
        subproblem.work = self._at_work[subproblem] = work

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
        self._confirm(subproblem)
        self._end_work(subproblem)
        self._closed_bound = min(self._closed_bound, subproblem.bound)

    def split_lowest(self, splits: Sequence[IntegerSplit]) -> None:
        """By the first split. Each further one splits the last upper child, if it still can."""
        parent = heapq.heappop(self._open)[-1]
        self._end_work(parent)
        for split in splits:
            halves = parent.domain.halves(split.decision, split.at)
            if any(half.is_empty for half in halves):
                continue
            lower, upper = (
                Subproblem[Work](*propagated(half, self.problem), parent.claim, parent.lifts)
                for half in halves
            )
            upper.streak = parent.streak + 1
            parent.split, parent.children, parent.claim = split, (lower, upper), None
            self._push(lower)
            parent = upper
        self._push(parent)
        self.reorder()

    def confirm(self) -> None:
        """Check what the open subproblems claim."""
        subproblems = [subproblem for _, _, subproblem in self._open]
        self._open = []
        for subproblem in subproblems:
            self._confirm(subproblem)
            self._push(subproblem)

    def _confirm(self, subproblem: Subproblem[Work]) -> None:
        """Check whichever gives its bound: its work, or else its claim."""
        best = subproblem.work.boxes.best if subproblem.work else None
        if best:
            best.confirm()
            if subproblem is self.root and best.value == math.inf:
                self.refutation = best.iterate
        if subproblem.claim and not (best and best.value > subproblem.claim.value):
            self._check(subproblem.claim)

    def _check(self, claim: Claim) -> Bound:
        started = time.perf_counter()
        self._unchecked.pop(claim, None)
        bound = claim.confirmed()
        self._check_seconds += time.perf_counter() - started
        return bound

    def proof(self) -> Bound:
        """What the checker makes of the whole tree as it stands."""
        self.confirm()
        bounds = self._bounds()
        if not self.problem.decisions:
            return bounds.get(self.root, NO_BOUND)
        started = time.perf_counter()
        leaves: dict[tuple[Domain, object], float] = {}
        tree = DecisionTree(self.problem.decisions, tuple(_branches(self.root, bounds, leaves)))
        value = decided_bound(self.problem, tree, checked=leaves)
        self._check_seconds += time.perf_counter() - started
        return Bound(value, tree) if value > -math.inf else NO_BOUND

    def _push(self, subproblem: Subproblem[Work]) -> None:
        if subproblem.domain.is_empty:
            subproblem.claim = None
        else:  # of two equal bounds the newer goes first, which dives
            heapq.heappush(self._open, (subproblem.bound, -next(self._order), subproblem))

    def _end_work(self, subproblem: Subproblem[Work]) -> None:
        """Keep its bound as a claim, and its lifts."""
        if not (work := self._at_work.pop(subproblem, None)):
            return
        subproblem.work, subproblem.lifts = None, work.lifts
        self._check_seconds += work.boxes.check_seconds
        if work.boxes.best.value > subproblem.inherited:
            subproblem.claim = claim = Claim(subproblem, work.boxes)
            self._unchecked[claim] = None
            if subproblem is self.root:
                self._root_claim = claim
            if subproblem is self.root or work.boxes.best.is_confirmed:
                self._check(claim)
        while sum(claim.size for claim in self._unchecked) > _MOST_UNCHECKED:
            self._check(max(self._unchecked, key=lambda claim: claim.value))

    def _bounds(self) -> dict[Subproblem[Work], Bound]:
        """The best proof of each subproblem that still has one."""
        claims = (self._root_claim, *(subproblem.claim for subproblem in _family(self.root)))
        found = [(claim.owner, self._check(claim)) for claim in claims if claim]
        found += [(subproblem, work.boxes.best.confirmed) for subproblem, work in self._at_work.items()]
        return dict(sorted(found, key=lambda entry: entry[1].value))


def _family(root: Subproblem[Work]) -> list[Subproblem[Work]]:
    """Parents come before their children."""
    family = [root]
    for subproblem in family:
        family += subproblem.children
    return family


def _branches(
    root: Subproblem[Work], bounds: dict[Subproblem[Work], Bound], leaves: dict[tuple[Domain, object], float]
) -> list[Branch]:
    """In a certificate's order. A subproblem whose own proof is as good as its children's is a leaf."""
    of_children: dict[Subproblem[Work], float] = {}

    def best_value(subproblem: Subproblem[Work]) -> float:
        own = math.inf if subproblem.domain.is_empty else bounds.get(subproblem, NO_BOUND).value
        return max(own, of_children[subproblem])

    for subproblem in reversed(_family(root)):
        of_children[subproblem] = min(map(best_value, subproblem.children), default=-math.inf)

    branches, waiting = [], [root]
    while waiting:
        subproblem = waiting.pop()
        value, proof = bounds.get(subproblem, NO_BOUND)
        if of_children[subproblem] > value:
            branches.append(Branch(subproblem.passes, subproblem.split))
            waiting += reversed(subproblem.children)
        else:
            assert not isinstance(proof, DecisionTree)
            branches.append(Branch(subproblem.passes, None, value == math.inf, proof))
            leaves[subproblem.domain, proof] = value
    return branches
