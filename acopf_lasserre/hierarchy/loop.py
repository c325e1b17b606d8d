"""Algorithm 1: solve a relaxation, look for a point, add blocks, and go round again.

Where the problem has corridors, rounds that narrow ranges come between those that add blocks.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.branching.confirm import BestBound, Bound, Confirm
from acopf_lasserre.branching.obbt import Narrower, Tally
from acopf_lasserre.budget import Budget
from acopf_lasserre.certificate.checker import Mismatch
from acopf_lasserre.certificate.deductions import Tree
from acopf_lasserre.certificate.proof import Proof
from acopf_lasserre.checkpoints import checkpoint
from acopf_lasserre.errors import CertificateError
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
from acopf_lasserre.relaxation.strategy import DEFAULT_STRATEGY, Strategy
from acopf_lasserre.relaxation.warm_start import lifted_start
from acopf_lasserre.sdp.solver import Outcome, Solver
from acopf_lasserre.status import StopReason, relative_gap

_FAILURES = (MemoryError, ArithmeticError, np.linalg.LinAlgError, CertificateError, Mismatch)
_COST_SIZE = 100.0  # what the solvers expect
_LEAST_COST_SIZE = 1e-100  # a smaller objective is left unscaled
_FINEST_NARROWED_GAP = 1e-6  # narrowing resolves no smaller gap
_NEW_OPTIMUM = 1e-6  # a point that is better by this gap gets new charts


class Search(Protocol):
    """Looks for feasible points, and keeps the best one that it has checked."""

    def run(self, iterate: Iterate | None) -> None:
        """From a solved relaxation, or before there is one."""

    @property
    def objective(self) -> float | None:
        """At the best point, if there is one."""

    @property
    def reference(self) -> Complexes:
        """The complex variables at the best point."""


@dataclass(frozen=True, eq=False)
class Round:
    """One relaxation solved, with the lifts new in it, and the bracket after it.

    If the round narrowed ranges, `iterate` is a bound in the lowest box.
    """

    iterate: Iterate
    added: tuple[Lift, ...]
    bracket: Bracket
    seconds: float
    tally: Tally


class Hierarchy:
    """Iterate over `rounds()`. `lower_bound` is the best so far, and `proved_by` the round that gave it.

    Given `confirm`, a bound that would settle the status is checked first, and so is the
    last. If the checker proves less, its bound is the one kept, and the rounds go on.
    `feasible_point` gives warm starts all variables at the best point, or NaN.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        rule: Rule,
        search: Search,
        stopping: StoppingPolicy,
        solver: Solver,
        budget: Budget,
        strategy: Strategy = DEFAULT_STRATEGY,
        confirm: Confirm | None = None,
        feasible_point: Callable[[], Complexes | None] = lambda: None,
    ) -> None:
        self._feasible_point = feasible_point
        self._search = search
        self._stopping = stopping
        self._solver = solver
        self._budget = budget
        self._strategy = strategy
        self._scaled = ScaledProblem(problem)
        checkpoint()
        self._relaxer = Relaxer(self._scaled, strategy)
        checkpoint()
        self._planner = Planner(self._relaxer, rule, budget, strategy)
        self._lifts: tuple[Lift, ...] = ()  # of the next round
        self._lifted: Iterate | None = None  # the last round of lifts
        self._lifting_end: StopReason | None = None  # why there can be no more
        self._narrower: Narrower | None = None
        self._schedule = Schedule(problem, budget.gap, strategy)
        self._best = BestBound(confirm)
        self._floor = problem.gap_floor
        self.levels = Levels(self._scaled)
        self.stop_reason: StopReason | None = None

    @property
    def lower_bound(self) -> float:
        return self._best.value

    @property
    def proved_by(self) -> Iterate | None:
        return self._best.iterate

    @property
    def proof(self) -> Proof | Tree | None:
        """That of `lower_bound`, once the rounds have ended with it confirmed."""
        return self._best.proof

    @property
    def check_seconds(self) -> float:
        return self._best.seconds + (self._narrower.check_seconds if self._narrower else 0.0)

    @property
    def bracket(self) -> Bracket:
        return Bracket(self.lower_bound, self._search.objective, self._floor)

    def rounds(
        self,
        first_lifts: Iterable[Lift] = (),
        before: float = math.inf,
    ) -> Iterator[Round]:
        """Until there is a `stop_reason`, or the round numbered `before` is planned."""
        started = time.perf_counter()
        self._lifts = tuple(first_lifts)
        self._look_for_point(None)
        self.stop_reason = self._budget.reason()
        number = 1
        while self.stop_reason is None and number < before:
            earlier = self.bracket
            narrows = self._narrows_next()
            try:
                iterate, added, tally = self._narrow(number) if narrows else self._lift(number)
            except _FAILURES as error:
                self.stop_reason = self._after_failure(error, narrows)
                continue
            seconds = time.perf_counter() - started
            has_gained = self.lower_bound > earlier.lower_bound
            if iterate.solution.outcome is not Outcome.STOPPED or has_gained:
                yield Round(iterate, added, self.bracket, seconds, tally)
            started = time.perf_counter()
            self.stop_reason = self._verdict(iterate, earlier)
            if self.stop_reason is None and self._lifting_end is None and not narrows:
                self._plan(iterate, seconds)
            self.stop_reason = self.stop_reason or self._dead_end()
            number += 1
        self._best.confirm()

    def next_relaxation(self) -> Relaxation:
        """That of the planned round. Its cost is scaled by a power of two, which is exact."""
        size = self._stopping.cost_size(self._scaled.cost_coefficients, self.bracket)
        exponent = round(math.log2(_COST_SIZE / size)) if size > _LEAST_COST_SIZE else 0
        return self._relaxer.relaxation(self._lifts, cost_scale=2.0**exponent)

    def _lift(self, number: int) -> tuple[Iterate, tuple[Lift, ...], Tally]:
        previous = self._lifted
        iterate = self._lifted = self._solve(number, previous)
        self._best.offer(iterate)
        self._follow_up(iterate)
        iterations = iterate.solution.iterations
        self._schedule.lifting.add(iterate.bound, self.bracket, iterations * iterate.relaxation.effort.work)
        return iterate, _added(iterate, previous), Tally(solves=1, iterations=iterations)

    def _narrow(self, number: int) -> tuple[Iterate, tuple[Lift, ...], Tally]:
        narrower = self._narrower or Narrower(self._scaled, self._solver, self._budget, self._strategy)
        self._narrower = narrower
        if self._search.objective is not None:
            narrower.cut_off(self._search.objective, self._search.reference)
        tally, bounded = narrower.round()
        bound = narrower.boxes.bound
        self._best.accept(Bound(bound, narrower.boxes.tree()))
        iterate = Iterate(number, self.levels, narrower.relaxation, replace(bounded.solution, bound=bound))
        self._follow_up(iterate)
        work = tally.iterations * narrower.work_per_iteration
        self._schedule.has_directions = narrower.has_directions
        self._schedule.add_narrowing(bound, self.bracket, work, tally.promised_gain)
        return iterate, (), tally

    def _can_narrow(self) -> bool:
        """Once there is a first bound, and unless the user's limit on the order has the last word."""
        return (
            self._strategy.narrows
            and self._lifted is not None
            and self._budget.max_order is None
            and not self.bracket.is_within(_FINEST_NARROWED_GAP)
            and not self._schedule.is_narrowing_spent
            and bool(self._scaled.problem.corridors)
        )

    def _narrows_next(self) -> bool:
        if self._lifted is None or not self._can_narrow():
            return False
        if self._lifting_end:
            return True
        lift_work = self._lifted.solution.iterations * self._relaxer.effort(self._lifts).work
        solves = self._narrower.next_solves if self._narrower else 1
        return self._schedule.prefers_narrowing(lift_work, solves)

    def _solve(self, number: int, previous: Iterate | None) -> Iterate:
        relaxation = self.next_relaxation()
        goal = self._stopping.goal(number, self.bracket)
        goal = replace(
            goal,
            target=(goal.target + self._best.shortfall) * relaxation.cost_scale,
            should_stop=self._budget.is_reached,
            correctors=self._strategy.correctors,
            memory_bytes=self._budget.memory_bytes(),
        )
        # The moments of an unbounded round have diverged, and their rounding would stay in the next.
        if previous and self._strategy.warm_start and previous.solution.outcome is not Outcome.UNBOUNDED:
            goal = replace(goal, start=partial(lifted_start, previous, relaxation, self._feasible_point()))
        return Iterate(number, self.levels, relaxation, self._solver(relaxation.program, goal))

    def _follow_up(self, iterate: Iterate) -> None:
        """Look for a better point, unless the bound settles the matter."""
        self._confirm_if_settled()
        if self.lower_bound == math.inf or self._budget.is_reached():
            return
        if self._stopping.wants_point(self.bracket):
            self._look_for_point(iterate)
            self._confirm_if_settled()

    def _confirm_if_settled(self) -> None:
        if self.lower_bound == math.inf or self.bracket.is_within(self._budget.gap):
            self._best.confirm()

    def _look_for_point(self, iterate: Iterate | None) -> None:
        """Charts follow the best point or, until there is one, the rank-one point."""
        old = self._search.objective
        self._search.run(iterate)
        new = self._search.objective
        if new is None:
            if iterate:
                self._relaxer.centre_on(iterate.point[self._scaled.is_complex])
        elif old is None or relative_gap(old, new, self._floor) > _NEW_OPTIMUM:
            self._relaxer.centre_on(self._search.reference)

    def _verdict(self, iterate: Iterate, earlier: Bracket) -> StopReason | None:
        if self.lower_bound == math.inf:
            return StopReason.INFEASIBLE
        if iterate is not self._lifted:
            reason = StopReason.GAP if self.bracket.is_within(self._budget.gap) else None
        else:
            reason = self._stopping.verdict(iterate, earlier, self.bracket)
        if reason is StopReason.STALLED and self._can_narrow():
            self._lifting_end, reason = reason, None
        reason = reason or self._budget.reason()
        if reason is None and iterate.number == self._budget.max_rounds:
            return StopReason.ROUND_LIMIT
        return reason

    def _plan(self, iterate: Iterate, seconds: float) -> None:
        """Choose the next lifts, or note why there are none."""
        plan = self._planner.next_lifts(iterate, seconds, self.bracket.gap)
        if isinstance(plan, StopReason):
            self._lifting_end = plan
        else:
            self._lifts = plan

    def _after_failure(self, error: Exception, narrows: bool) -> StopReason | None:
        """Lifts go on if it was narrowing that failed."""
        if narrows:
            self._schedule.has_narrowing_failed = True
            return self._dead_end()
        return StopReason.MEMORY_LIMIT if isinstance(error, MemoryError) else StopReason.STALLED

    def _dead_end(self) -> StopReason | None:
        if self._lifting_end and not self._can_narrow():
            return self._lifting_end
        return self._budget.reason()


def _added(iterate: Iterate, previous: Iterate | None) -> tuple[Lift, ...]:
    if previous is None:
        return ()
    return tuple(lift for lift in iterate.lifts if lift not in previous.relaxation.lifts)
