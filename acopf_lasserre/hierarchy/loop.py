"""The search: improve the lowest node of the tree, look for a better incumbent, and go round again.

The paper's Algorithm 1 is this loop on a tree of one node, where every move is `Lifting`.
"""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.branching.confirm import Confirm, confirmed_bound
from acopf_lasserre.branching.tree import SearchTree, Tally
from acopf_lasserre.budget import Budget
from acopf_lasserre.certificate.checker import Mismatch
from acopf_lasserre.checkpoints import checkpoint
from acopf_lasserre.errors import CertificateError
from acopf_lasserre.hierarchy.lifting import Lifting
from acopf_lasserre.hierarchy.planning import Planner
from acopf_lasserre.hierarchy.rules import Rule
from acopf_lasserre.hierarchy.schedule import Schedule
from acopf_lasserre.hierarchy.stopping import Bracket, StoppingPolicy
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.build import Relaxation, Relaxer
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.sdp.solver import Outcome, Solver
from acopf_lasserre.status import StopReason, relative_gap

_FAILURES = (MemoryError, ArithmeticError, np.linalg.LinAlgError, CertificateError, Mismatch)
_NEW_OPTIMUM = 1e-6  # an incumbent that is better by this gap gets new charts


class PointSearch(Protocol):
    """Looks for feasible points, and keeps the incumbent: the best one that it has checked."""

    def run(self, iterate: Iterate | None) -> None:
        """From a solved relaxation, or before there is one."""

    @property
    def objective(self) -> float | None:
        """At the incumbent, if there is one."""

    @property
    def reference(self) -> Complexes:
        """The complex variables at the incumbent."""

    def variables(self) -> Complexes | None:
        """All variables at the incumbent, with NaN for those not known, if warm starts should use them."""


@dataclass(frozen=True, eq=False)
class Round:
    """What a round did, and the bracket and the open nodes after it."""

    iterate: Iterate
    tally: Tally
    bracket: Bracket
    open_nodes: int
    seconds: float


class Hierarchy:
    """Iterate over `rounds()`. Then `stop_reason` is set, and `tree.best` holds the bound and its proof.

    A bound that would settle the status is checked first, and so is the last. If the checker
    proves less, its bound is the one kept, and the rounds go on.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        rule: Rule,
        search: PointSearch,
        stopping: StoppingPolicy,
        solver: Solver,
        budget: Budget,
        warm_start: bool = True,
        uses_ranges: bool = False,
        confirm: Confirm = confirmed_bound,
    ) -> None:
        self.tree = SearchTree(problem, budget.gap, confirm)
        self.levels = Levels(ScaledProblem(problem))
        self.stop_reason: StopReason | None = None
        self._search = search
        self._stopping = stopping
        self._budget = budget
        checkpoint()
        self._planner = Planner(Relaxer(self.levels.scaled), rule, budget)
        self._lifting = Lifting(
            self.tree, self.levels, self._planner, stopping, solver, budget, warm_start, search.variables
        )
        self._schedule = Schedule(self.tree, self._lifting, self.levels, solver, budget, uses_ranges)

    @property
    def bracket(self) -> Bracket:
        return Bracket.of(self.tree)

    def rounds(self, first_lifts: Iterable[Lift] = (), before: float = math.inf) -> Iterator[Round]:
        """Until there is a `stop_reason`, or the round numbered `before` is planned."""
        self.tree.root.lifts = tuple(first_lifts)
        started = time.perf_counter()
        self._look_for_point(None)
        self.stop_reason = self._budget.reason()
        number = 1
        while self.stop_reason is None and number < before:
            earlier, tally = self.bracket, Tally(number)
            try:
                iterate = self._improve(tally)
            except _FAILURES as error:
                self.stop_reason = self._after_failure(error, tally)
                continue
            seconds = time.perf_counter() - started
            if iterate.solution.outcome is not Outcome.STOPPED or self.tree.best.value > earlier.lower_bound:
                yield Round(iterate, tally, self.bracket, self.tree.open_count, seconds)
            started = time.perf_counter()
            if tally.action == "lift":
                self._planner.measure_pace(iterate, seconds)
            self.stop_reason = self._verdict(iterate, tally, earlier) or self._dead_end()
            number += 1
        self.tree.best.confirm()

    def next_relaxation(self) -> Relaxation:
        """That of the lifts that are planned for the root."""
        return self._lifting.relaxation(self.tree.root)

    def _improve(self, tally: Tally) -> Iterate:
        """One round: raise the bound, and then lower the incumbent unless the bound settles the matter."""
        for move in self._schedule.moves(tally):
            move.improve(self.tree.lowest, tally)
        assert tally.iterate is not None
        self._confirm_if_settled()
        is_open = self.tree.best.value < math.inf and not self._budget.is_reached()
        if is_open and self._stopping.wants_point(self.bracket):
            self._look_for_point(tally.iterate)
            self._confirm_if_settled()
        self._schedule.account(tally)
        return tally.iterate

    def _confirm_if_settled(self) -> None:
        if self.tree.best.value == math.inf or self.bracket.is_within(self._budget.gap):
            self.tree.best.confirm()

    def _look_for_point(self, iterate: Iterate | None) -> None:
        """Charts follow the incumbent or, until there is one, the rank-one point."""
        search, relaxer = self._search, self._lifting.relaxer
        old = search.objective
        search.run(iterate)
        if search.objective is None:
            if iterate:
                relaxer.centre_on(iterate.point[iterate.scaled.is_complex])
            return
        self.tree.cut_off(search.objective)
        self._schedule.reference = search.reference
        if old is None or relative_gap(old, search.objective, self.bracket.floor) > _NEW_OPTIMUM:
            relaxer.centre_on(search.reference)

    def _verdict(self, iterate: Iterate, tally: Tally, earlier: Bracket) -> StopReason | None:
        if self.tree.best.value == math.inf:
            return StopReason.INFEASIBLE
        if tally.action != "lift":
            reason = StopReason.GAP if self.bracket.is_within(self._budget.gap) else None
        elif (reason := self._stopping.verdict(iterate, earlier, self.bracket)) is StopReason.STALLED:
            self.tree.lowest.lifts = reason  # ranges may still help
            reason = self._schedule.dead_end()
        is_last = tally.number == self._budget.max_rounds
        return reason or self._budget.reason() or (StopReason.ROUND_LIMIT if is_last else None)

    def _after_failure(self, error: Exception, tally: Tally) -> StopReason | None:
        """Lifts go on at the root if it was the work within boxes that failed."""
        if tally.action == "lift" and self.tree.lowest is self.tree.root:
            return StopReason.MEMORY_LIMIT if isinstance(error, MemoryError) else StopReason.STALLED
        self._schedule.give_up_ranges()
        return self._dead_end()

    def _dead_end(self) -> StopReason | None:
        return self._schedule.dead_end() or self._budget.reason()
