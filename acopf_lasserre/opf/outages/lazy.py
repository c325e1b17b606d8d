"""Add outages as they bind.

1. Solve the base case locally, with the outages that are active: none at first.
2. Complete that point in the other outages. Those that fail become active, and we go back to 1.
3. Prove a bound with the active outages that have a price. If that finds a better point, go to 2.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from acopf_lasserre import progress
from acopf_lasserre.certificate.sums import SumOfBounds
from acopf_lasserre.checkpoints import Stopped, checkpoint, stopping_on
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.opf.outages.completion import Completer, point_near
from acopf_lasserre.opf.outages.fatal import FatalOutages
from acopf_lasserre.opf.outages.groups import Outage, Study
from acopf_lasserre.opf.outcome import Outcome, with_bracket
from acopf_lasserre.opf.run import Options, Report, Run, reason_of
from acopf_lasserre.opf.ties import Member, members_in
from acopf_lasserre.opf.transfer import Located, checked, start_from, transferred
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.status import StopReason

_LEAST_ADDED = 2  # outages at a time, or half as many as are active
_LEAST_PRICE = 1e-6  # of the objective, per unit of load; a smaller one is the solver's noise
_DOUBTS_SHARE = 0.5  # of the time left; for single outages, before several are tried together


class LazyOutages:
    """`solve` gives the outcome of the whole statement, and reports the rounds of every search on the way."""

    def __init__(self, whole: Inverse, options: Options, report: Report) -> None:
        self._whole = whole
        self._options = options
        self._budget = options.budget
        self._report = report
        first = Member(next(iter(whole.statement.cases)))  # it carries the objective's constant
        self._study = Study(whole.statement, {first, *members_in(whole.statement.goal)})
        self._active: list[Outage] = []
        # These are checked in a circle, so that each change gets fresh ones first.
        self._waiting = deque(self._study.outages)
        self._guesses: list[Located] = []  # where the next search starts
        self._best: OperatingPoint | None = None  # of the whole
        self._proving = Outcome(whole.statement, StopReason.STALLED)  # the search with the best bound
        self._fatal: FatalOutages | None = None
        self._check_seconds = 0.0
        self._rounds = 0
        self._has_pruned = False

    def solve(self, start: OperatingPoint | None) -> Outcome:
        if start:
            self._guesses = [(self._whole, start)]
            self._best = start if LocalSolver(self._whole.network, self._whole).is_polished(start) else None
        try:
            while (reason := self._search_active()) is None:
                pass
        except (Stopped, MemoryError) as stop:
            reason = reason_of(stop)
        return self._refuted() if self._proving.is_infeasible else self._outcome(reason)

    def _search_active(self) -> StopReason | None:
        """Run a search until it ends, and say why; or until other outages should be active."""
        progress.report(f"solving with {len(self._active)} of {len(self._study.outages)} outages")
        with stopping_on(self._budget.reason):
            inverse = self._study.lowered_with(self._active)
            start = start_from(inverse, self._guesses) if self._guesses else None
            found = point_near(inverse, start, self._budget.is_reached) if start and self._active else None
        may_be_infeasible = bool(self._active) and not (found or self._best)
        has_rounds = self._rounds != self._budget.max_rounds
        if may_be_infeasible and has_rounds and self._has_fatal_outage():
            return StopReason.INFEASIBLE
        run = Run(inverse, self._options.after(self._rounds), found or start)
        try:
            if may_be_infeasible and has_rounds:
                run.skip_first_point()
            run.find_point()
            return self._follow(run)
        finally:
            self._keep_bound(run.stop(StopReason.GAP))

    def _follow(self, run: Run) -> StopReason | None:
        """The base case gets its first round at once, so that there is a bound whenever the time ends."""
        is_first = not (self._rounds or self._active)
        record = run.advance() if is_first and self._budget.max_rounds != 1 else None
        tried = None
        while True:
            try:
                if run.point is not tried and self._is_worth_completing(run):
                    tried = run.point
                    if self._has_changed_active(run):
                        return None
            finally:
                self._publish(record, run)
            if run.outcome:
                return run.outcome.stop_reason
            if self._is_settled(run):
                return StopReason.GAP
            if self._rounds == self._budget.max_rounds and not run.end_if_settled():
                return StopReason.ROUND_LIMIT
            record = run.advance()

    def _is_worth_completing(self, run: Run) -> bool:
        """A point that is only a little better matters only if the gap stays open without it."""
        if run.point is None or self._best is None:
            return run.point is not None
        if not Bracket(run.point.objective, self._best.objective, run.bracket.floor).is_within(run.gap):
            return True
        is_better = run.point.objective < self._best.objective
        is_open = not self._bracket(run).is_within(run.gap)
        return is_better and is_open and run.bracket.is_within(run.gap)

    def _has_changed_active(self, run: Run) -> bool:
        """Complete the run's point. Outages that fail join the search, and after the first success idle ones leave."""
        assert run.point is not None
        self._guesses = [(run.inverse, run.point)]
        with stopping_on(self._budget.reason):
            completed, failed = self._complete_waiting((run.inverse, run.point))
        if not failed:
            sources = [(run.inverse, run.point), *completed]
            if point := checked(self._whole, transferred(self._whole, sources)):
                self._best = point
                return self._has_dropped_idle(run)
        for outage in failed:
            self._waiting.remove(outage)
            self._active.append(outage)
        return bool(failed)

    def _complete_waiting(self, located: Located) -> tuple[list[Located], list[Outage]]:
        """The points of the waiting outages, and those that have none; it stops at a few of these."""
        completer = Completer(self._study, located, self._budget.is_reached)
        completed, failed = [], []
        for outage in progress.tracked(list(self._waiting), "checking outages"):
            self._waiting.rotate(-1)
            found, is_feasible = completer.complete(outage)
            if is_feasible:
                completed.append(found)
                continue
            checkpoint()
            failed.append(outage)
            self._guesses.append(found)
            if len(failed) >= max(_LEAST_ADDED, len(self._active) // 2):
                break
        return completed, failed

    def _has_dropped_idle(self, run: Run) -> bool:
        """Only once, so that no outage comes and goes for ever."""
        assert run.point is not None
        if self._has_pruned or run.point.prices is None:
            return False
        self._has_pruned = True
        worth = np.abs(run.point.prices) * run.inverse.network.base_mva
        noise = _LEAST_PRICE * max(abs(run.point.objective), run.bracket.floor)
        priced = {part.name for part in run.inverse.parts if worth[part.buses].max() > noise}
        idle = [outage for outage in self._active if priced.isdisjoint(outage.scope.networks)]
        self._active = [outage for outage in self._active if outage not in idle]
        self._waiting.extendleft(idle)
        return bool(idle)

    def _has_fatal_outage(self) -> bool:
        """Where the local solver finds no point. One outage is far quicker to refute than several."""
        if self._fatal:
            return False
        fatal = self._surveyed()
        if not fatal.refutations:
            fatal.settle_doubts(self._budget.counted + _DOUBTS_SHARE * self._budget.remaining)
        if fatal.refutations:
            self._proving = fatal.refutations[0]
            if fatal.record:
                self._report(replace(fatal.record, elapsed=self._budget.elapsed))
        return bool(fatal.refutations)

    def _surveyed(self) -> FatalOutages:
        if self._fatal is None:
            self._fatal = FatalOutages(self._whole.statement, self._options)
            self._fatal.survey({name for outage in self._active for name in outage.scope.networks})
        return self._fatal

    def _is_settled(self, run: Run) -> bool:
        if self._bracket(run).is_settled(run.gap):
            run.confirm()
        return self._bracket(run).is_settled(run.gap)

    def _bracket(self, run: Run) -> Bracket:
        bound = max(run.bracket.lower_bound, self._proving.bound)
        if self._best is None or bound == math.inf:
            return Bracket(bound, None, run.bracket.floor)
        return Bracket(min(bound, self._best.objective), self._best.objective, run.bracket.floor)

    def _publish(self, record: RoundRecord | None, run: Run) -> None:
        if record:
            self._rounds += 1
            self._report(replace(with_bracket(record, self._bracket(run)), elapsed=self._budget.elapsed))

    def _keep_bound(self, outcome: Outcome) -> None:
        self._check_seconds += outcome.check_seconds
        if outcome.bound > self._proving.bound:
            self._proving = outcome

    def _refuted(self) -> Outcome:
        if self._fatal is None and self._proving.statement.networks == (self._study.base,):
            self._fatal = FatalOutages(self._whole.statement, self._options)
            self._fatal.note_refuted((self._study.base,), self._proving)
        fatal = self._surveyed()
        fatal.settle_doubts()
        return fatal.explained(self._proving)

    def _outcome(self, reason: StopReason) -> Outcome:
        best, proving, statement = self._best, self._proving, self._whole.statement
        surveyed = self._fatal.fatal if self._fatal else {}
        return replace(
            proving,
            statement=statement,
            stop_reason=reason,
            point=best,
            bound=min(proving.bound, best.objective) if best else proving.bound,
            proof=SumOfBounds(proving.summands) if proving.proof else None,
            explanation=proving.explanation if best else "",
            check_seconds=self._check_seconds,
            fatal=dict.fromkeys(statement.cases, False) if best else surveyed,
        )
