"""The incumbent, and the local solves that look for a better one beside the hierarchy."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.budget import Budget
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.grid.choices import Box
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.hierarchy.method import KnownPoint
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.opf.job import Job, ShouldStop
from acopf_lasserre.opf.multistart import Multistart
from acopf_lasserre.opf.product_rule import relaxed_dispatch, relaxed_voltage
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.status import relative_gap

FIRST_SEARCH_SHARE = 0.5  # of the time; the rest is kept for the first bound
_FAILURES = (MemoryError, ArithmeticError, np.linalg.LinAlgError)  # the bound does not depend on a point
_SAME_COST = 1e-7
_VIOLATIONS_SHARE = 0.1  # of the gap; the most that a point saves by missing the user's constraints
_LEAST_GAP = 1e-6
_LEAST_RISE = 0.1  # of the gap; a round whose bound rises by less has stalled
_FIRST_DUE = 2  # stalled rounds
_BACK_OFF = 8
_MOST_STARTS = 8
_STARTED_BUSES = 2000  # the starts of one multistart, times the buses
_LARGE = 500  # buses
_NEARLY_EXACT = 1e-3  # per unit; the worst violation of a relaxation's point


class Incumbent:
    """Runs the local solver from a given point or a flat start, and then from each round's voltages.

    When the bound stops rising, the point may be the weak side. So further starts follow
    the 2nd, 16th, 128th, ... round that stalls.

    On a large network a local solve runs beside the next round, and its point counts only
    once that round has ended. So the outcome is the same on any number of cores, and one
    core is spared the solve if the round closes the gap without it. After the last round,
    call `collect` or `drop`.
    """

    def __init__(self, local: LocalSolver, budget: Budget, start: OperatingPoint | None = None) -> None:
        self._local = local
        self._budget = budget
        self._start = start
        self.gap_floor = 1.0
        self._multistart = Multistart(local)
        self._bound = -math.inf
        self._stalls = 0
        self._due_at = _FIRST_DUE
        self._is_large = local.bus_count >= _LARGE
        self._pending: Job[OperatingPoint | None] | None = None
        self._fruitless = 0  # rounds since the point last improved
        self.best: OperatingPoint | None = None

    @property
    def objective(self) -> float | None:
        return self.best.objective if self.best else None

    @property
    def has_start(self) -> bool:
        return self._start is not None

    def best_of(self, problem: Problem) -> KnownPoint | None:
        assert isinstance(problem, OpfProblem)
        return KnownPoint(self.best.objective, problem.variables_at(self.best)) if self.best else None

    def within(self, box: Box) -> "Incumbent":
        """A new search, with the dispatch in a box."""
        search = Incumbent(self._local.within(box), self._budget)
        search.gap_floor = self.gap_floor
        return search

    def descend_from(self, near: OperatingPoint | None, iterate: Iterate | None, most: float) -> int:
        """One local solve: from the voltages of another problem's relaxation, or its point, or a flat start.

        It is given up if it is still infeasible after the `most` iterations. Returns how many it took.
        """
        voltage, dispatch = relaxed_voltage(iterate) if iterate else None, None
        if voltage is None and near:
            voltage, dispatch = near.voltage, near.dispatch
        iterations = count()
        found = self._descend(voltage, dispatch, lambda: next(iterations) > most or self._budget.is_reached())
        self._keep(found)
        taken = next(iterations)
        if found and taken > most:
            self._keep(self._descend(found.voltage, found.dispatch, self._budget.is_reached))
        return taken

    def run(self, iterate: Iterate | None) -> None:
        if iterate is None:
            self._begin(self._first_point, can_wait=True, is_urgent=True)
            return
        self.collect()
        if self._closes(iterate.bound):
            return
        self._fruitless += 1
        is_multistart_due = self._is_multistart_due(iterate.bound)
        # If an exact relaxation leaves a gap, the point is to blame.
        is_needed = self.best is None or iterate.violations.max() <= _NEARLY_EXACT
        is_needed |= iterate.number == self._budget.max_rounds
        voltage = relaxed_voltage(iterate)
        if is_needed or self._is_descent_due():
            descent = partial(self._descend, voltage, relaxed_dispatch(iterate))
            self._begin(descent, can_wait=not (is_needed or is_multistart_due))
        if is_multistart_due:
            starts = min(max(_STARTED_BUSES // self._local.bus_count, 1), _MOST_STARTS)
            with suppress(*_FAILURES):
                self._keep(self._multistart.best_of(starts, iterate, self._budget.is_reached))

    def collect(self) -> None:
        """Wait for the local solve that is under way, if there is one, and keep its point."""
        if self._pending:
            self._keep(self._pending.value())
            self._pending = None

    def drop(self) -> None:
        """Stop the local solve that is under way, if there is one, and ignore its point."""
        if self._pending:
            self._pending.drop()
            self._pending = None

    def capped(self, bound: float) -> float:
        """A finite bound, no higher than the best point's objective."""
        if self.best is None or bound == math.inf:
            return bound
        return min(bound, self.best.objective)

    def is_contradicted_by(self, bound: float) -> bool:
        """Whether a bound passes the best point by more than its violations seemed to be worth."""
        if self.best is None or bound <= self.best.objective:
            return False
        return bound - self.best.objective > self._local.excess_allowance(self.best)

    def _begin(
        self, work: Callable[[ShouldStop], OperatingPoint | None], *, can_wait: bool, is_urgent: bool = False
    ) -> None:
        if self._is_large and can_wait:
            self._pending = Job(work, self._budget.is_reached, is_urgent=is_urgent)
        else:
            self._keep(work(self._budget.is_reached))

    def _keep(self, found: OperatingPoint | None) -> None:
        if found is None or (self.best and found.objective >= self.best.objective):
            return
        gap = max(self._budget.gap, _LEAST_GAP) * max(abs(found.objective), self.gap_floor)
        if self._local.worth_of_violations(found) > _VIOLATIONS_SHARE * gap:
            return
        if self.best is None or self._gap_to(found.objective) > _SAME_COST:
            self._fruitless = 0
        self.best = found

    def _closes(self, bound: float) -> bool:
        return self.best is not None and self._gap_to(bound) <= self._budget.gap

    def _gap_to(self, value: float) -> float:
        assert self.best is not None
        return relative_gap(self.best.objective, value, self.gap_floor)

    def _is_descent_due(self) -> bool:
        """In the 1st, 2nd, 4th, 8th, ... round without a better point."""
        return self._fruitless.bit_count() == 1

    def _is_multistart_due(self, bound: float) -> bool:
        before, self._bound = self._bound, max(self._bound, bound)
        if self.best and bound - before >= _LEAST_RISE * (self.best.objective - before):
            return False
        self._stalls += 1
        if self._stalls < self._due_at:
            return False
        self._due_at *= _BACK_OFF
        return True

    def _first_point(self, is_stopped: ShouldStop) -> OperatingPoint | None:
        budget = self._budget
        start = self._start
        deadline = budget.elapsed + FIRST_SEARCH_SHARE * budget.remaining

        def should_stop() -> bool:
            return is_stopped() or budget.elapsed >= deadline

        if start is None:
            return self._descend(None, None, should_stop)
        found = self._descend(start.voltage, start.dispatch, should_stop)
        objective = math.inf if found is None else found.objective
        is_worse = objective > start.objective + _SAME_COST * max(abs(start.objective), self.gap_floor)
        if is_worse and self._local.is_polished(start):
            return start
        return found or self._descend(None, None, should_stop)

    def _descend(
        self, voltage: Complexes | None, dispatch: Floats | None, should_stop: ShouldStop
    ) -> OperatingPoint | None:
        try:
            return self._local.solve(voltage, dispatch, should_stop=should_stop)
        except _FAILURES:
            return None
