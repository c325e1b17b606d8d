"""The search: improve the lowest node of the tree, look for a better incumbent, and go round again.

The paper's Algorithm 1 is this loop on a tree of one node, where every move is `Lifting`.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acopf_lasserre import progress
from acopf_lasserre.branching.boxes import Tally
from acopf_lasserre.branching.confirm import NO_BOUND
from acopf_lasserre.branching.integer import Guide, IntegerBranching
from acopf_lasserre.branching.tree import SearchTree, Subproblem
from acopf_lasserre.certificate.checker import Mismatch
from acopf_lasserre.errors import CertificateError
from acopf_lasserre.hierarchy.method import Method
from acopf_lasserre.hierarchy.schedule import Schedule
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.mixed import MixedProblem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.sdp.solver import Outcome
from acopf_lasserre.status import StopReason

_FAILURES = (MemoryError, ArithmeticError, np.linalg.LinAlgError, CertificateError, Mismatch)
_LEAST_SOLVES = 8  # of a round among integer splits
_ROUND_SHARE = 0.25  # of the solves so far, for such a round to take


@dataclass(frozen=True, eq=False)
class Round:
    """What a round did, and the bracket and the open nodes after it."""

    iterate: Iterate
    tally: Tally
    bracket: Bracket
    open_nodes: int
    seconds: float


class Hierarchy:
    """Iterate over `rounds()`. Then `stop_reason` is set, and `proved` is the checker's bound with its proof.

    A bound that would settle the status is checked first, and so is the last. If the checker
    proves less, its bound is the one kept, and the rounds go on. A problem with decisions needs a `guide`.
    """

    def __init__(self, problem: MixedProblem, method: Method, guide: Guide | None = None) -> None:
        self.tree: SearchTree[Schedule] = SearchTree(problem, method.budget.gap)
        self.stop_reason: StopReason | None = None
        self.proved = NO_BOUND
        self._method = method
        self._budget = method.budget
        self._guide = guide
        self._branching = IntegerBranching(self.tree)
        self._tally = Tally(1)  # of the round under way
        self._solves = 0  # of the rounds before it
        self._has_begun = False
        if self.tree.has_work:
            self.tree.floor = self._work_on(self.tree.root).boxes.problem.gap_floor

    @property
    def root(self) -> Schedule:
        """The work on a problem without decisions."""
        assert self.tree.root.work is not None
        return self.tree.root.work

    @property
    def bracket(self) -> Bracket:
        return Bracket(self.tree.bound, self._method.search.objective, self.tree.floor)

    def begin(self, *, looks_for_point: bool = True) -> None:
        """Look for a point before the first round. Only the first call counts."""
        if looks_for_point and not self._has_begun:
            self._look_for_point(None)
        self._has_begun = True

    def rounds(self, before: float = math.inf) -> Iterator[Round]:
        """Until there is a `stop_reason`, or the round numbered `before` is planned."""
        started = time.perf_counter()
        self.begin()
        self.stop_reason = self._budget.reason() if self.tree.has_work else StopReason.INFEASIBLE
        while self.stop_reason is None and self._tally.number < before:
            self._report_progress()
            self._improve(self.tree.lowest)
            if self._is_round_over():
                yield from self._report(started)
                started = time.perf_counter()
            self.stop_reason = self._verdict() or self._select() or self._budget.reason()
        yield from self._report(started)
        self.proved = self.tree.proof()

    def _improve(self, subproblem: Subproblem[Schedule]) -> None:
        """Raise its bound, and then lower the incumbent unless the bound settles the matter."""
        step, started = Tally(self._tally.number), time.perf_counter()
        try:
            work = self._work_on(subproblem)
            earlier = work.bracket
            iterate = work.improve(step)
            self._confirm_if_settled(work)
            if self._wants_point(work):
                self._look_for_point(iterate)
                self._confirm_if_settled(work)
        except _FAILURES as error:
            self._after_failure(subproblem, step, error)
            return
        work.account(step, earlier, time.perf_counter() - started)
        if iterate.solution.outcome is not Outcome.STOPPED or work.bracket.lower_bound > earlier.lower_bound:
            self._tally.include(step)
        self._branching.learn(subproblem)
        # A split frees the work at once. The root's waits, since its first round is a result of its own.
        is_open = subproblem.bound < self.tree.target and not self._budget.is_reached()
        if not (is_open and self.tree.root.split and self._has_split(work)):
            self.tree.reorder()

    def _select(self) -> StopReason | None:
        """Split or close the lowest subproblem until it is one with a move to make; or say why there is none."""
        tree = self.tree
        while tree.has_work and (work := tree.lowest.work):
            if self._has_split(work):
                continue
            if not (reason := work.dead_end()) or not tree.problem.decisions:
                return reason
            tree.give_up_lowest(reason)
        return None if tree.has_work else self._verdict() or tree.dead_end or StopReason.STALLED

    def _has_split(self, work: Schedule) -> bool:
        """A decision in doubt is split at once, and any other only when the continuous moves gain little."""
        if not (self._guide and work.latest and self.tree.lowest.domain.undecided):
            return False
        relaxed = self._guide.relaxed(work.latest)
        if not self._branching.is_due(relaxed, lambda: work.is_slow or work.dead_end() is not None):
            return False
        merits = self._guide.merits(work.latest, self._first_order)
        self._branching.split(relaxed, merits, self._guide.lasting)
        self._tally.action = "branch"
        return True

    def _work_on(self, subproblem: Subproblem[Schedule]) -> Schedule:
        if (work := subproblem.work) is None:
            work = self._schedule_of(subproblem.domain)
            work.inherit(subproblem.lifts)
            self.tree.begin_work(subproblem, work)
        work.follow_incumbent()
        return work

    def _schedule_of(self, domain: Domain) -> Schedule:
        problem = self.tree.problem.within(domain)
        return Schedule(problem, self._method, self._guide.first_lifts(problem) if self._guide else ())

    def _first_order(self, domain: Domain) -> Iterate | None:
        """For the guide, which may ask about any domain. What this solves proves nothing."""
        step = Tally(self._tally.number, action="branch")
        try:
            work = self._schedule_of(domain)
            work.follow_incumbent()
            iterate = work.improve(step)
            if self._wants_point(work):
                self._look_for_point(iterate)
        except _FAILURES:
            return None
        self._tally.include(step)
        return iterate

    def _wants_point(self, work: Schedule) -> bool:
        is_open = work.bracket.lower_bound < math.inf and not self._budget.is_reached()
        return is_open and self._method.stopping.wants_point(work.bracket)

    def _look_for_point(self, iterate: Iterate | None) -> None:
        search = self._method.search
        search.run(iterate)
        self.tree.cutoff = math.inf if search.objective is None else search.objective
        if self.tree.has_work and (work := self.tree.lowest.work):
            work.follow_incumbent()

    def _confirm_if_settled(self, work: Schedule) -> None:
        if work.bracket.is_settled(self._budget.gap):
            work.boxes.best.confirm()

    def _after_failure(self, subproblem: Subproblem[Schedule], step: Tally, error: Exception) -> None:
        reason = StopReason.MEMORY_LIMIT if isinstance(error, MemoryError) else StopReason.STALLED
        if subproblem.work:
            subproblem.work.recover(step, reason)
        else:
            self.tree.give_up_lowest(reason)

    def _is_round_over(self) -> bool:
        """A round is one step of the root's, or as many steps of other subproblems as are worth a report."""
        is_among_splits = self.tree.root.split is not None
        return not is_among_splits or self._tally.solves >= max(_LEAST_SOLVES, _ROUND_SHARE * self._solves)

    def _report_progress(self) -> None:
        if self.tree.root.split:
            solves = self._solves + self._tally.solves
            progress.report(
                f"round {self._tally.number}: {solves} relaxations solved, gap {self.bracket.gap:.3%}"
            )

    def _report(self, started: float) -> Iterator[Round]:
        """The round under way, unless it has nothing to show."""
        tally = self._tally
        if tally.iterate:
            self._tally = Tally(tally.number + 1)
            self._solves += tally.solves
            yield Round(
                tally.iterate, tally, self.bracket, self.tree.open_count, time.perf_counter() - started
            )

    def _verdict(self) -> StopReason | None:
        tree, gap = self.tree, self._budget.gap
        if self.bracket.is_settled(gap):
            tree.confirm()
        if tree.bound == math.inf:
            return StopReason.INFEASIBLE
        if self.bracket.is_within(gap) if tree.problem.decisions else self.root.has_finished:
            return StopReason.GAP
        is_last = self._tally.number - 1 == self._budget.max_rounds
        return self._budget.reason() or (StopReason.ROUND_LIMIT if is_last else None)
