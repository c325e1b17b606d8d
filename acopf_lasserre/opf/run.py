"""One statement's search, a round at a time, so that several can take turns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from acopf_lasserre.branching.confirm import Bound, confirmed_bound
from acopf_lasserre.budget import Budget
from acopf_lasserre.certificate.shapes import check_proof
from acopf_lasserre.checkpoints import Stopped, stopping_on
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.hierarchy.rules import Rule
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.opf.assembly import round_record
from acopf_lasserre.opf.conflicts import conflicts_of
from acopf_lasserre.opf.explanation import edge_explanation
from acopf_lasserre.opf.garbage import collecting_only_new_objects
from acopf_lasserre.opf.outcome import Outcome
from acopf_lasserre.opf.search import Search
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.sdp.solver import Solver
from acopf_lasserre.status import StopReason

Report = Callable[[RoundRecord], object]


@dataclass(frozen=True)
class Options:
    """Those of `solve` that every search needs."""

    budget: Budget
    rule: str | Rule
    solver: Solver
    warm_start: bool

    def after(self, rounds: int) -> "Options":
        """For a search that follows so many rounds of others."""
        most = self.budget.max_rounds
        return replace(self, budget=replace(self.budget, max_rounds=most and max(most - rounds, 1)))


class Run:
    """It has an `outcome` once it has ended, which is at once if a limit leaves no time to build the problem."""

    def __init__(self, inverse: Inverse, options: Options, start: OperatingPoint | None = None) -> None:
        self.inverse = inverse
        self.outcome: Outcome | None = None
        self.gap = options.budget.gap
        self._budget = options.budget
        try:
            with stopping_on(self._budget.reason):
                self._search = Search(
                    inverse,
                    self._budget,
                    rule=options.rule,
                    solver=options.solver,
                    warm_start=options.warm_start,
                    start=start,
                    confirm=_storable_bound,
                )
            self._rounds = self._search.hierarchy.rounds()
        except (Stopped, MemoryError) as stop:
            self.outcome = unbuilt_outcome(inverse, start, stop)

    @property
    def point(self) -> OperatingPoint | None:
        return self.outcome.point if self.outcome else self._search.incumbent.best

    @property
    def bracket(self) -> Bracket:
        """Its bound is a claim, until `confirm` or the end."""
        if self.outcome:
            return self.outcome.bracket
        bracket = self._search.hierarchy.bracket
        return replace(bracket, lower_bound=self._search.incumbent.capped(bracket.lower_bound))

    def find_point(self) -> None:
        """Run the local solves that come before the first round."""
        if not self.outcome:
            self._search.hierarchy.begin()
            self._search.incumbent.collect()

    def skip_first_point(self) -> None:
        """Go straight to the relaxation, where a local solve has just failed."""
        if not self.outcome:
            self._search.hierarchy.begin(looks_for_point=False)

    def advance(self) -> RoundRecord | None:
        """The next round; or None, when the run has ended."""
        if self.outcome:
            return None
        hierarchy = self._search.hierarchy
        if finished := next(self._rounds, None):
            bound = self._search.incumbent.capped(finished.bracket.lower_bound)
            return round_record(self.inverse, finished, bound, self._budget.elapsed)
        assert hierarchy.stop_reason is not None
        self._end(hierarchy.stop_reason, hierarchy.proved)
        return None

    def confirm(self) -> None:
        if not self.outcome:
            self._search.hierarchy.tree.confirm()

    def end_if_settled(self) -> bool:
        """Whether it has ended, which it does now if the checker confirms a bound that settles it."""
        if self.bracket.is_settled(self.gap):
            self.confirm()
        if self.bracket.is_settled(self.gap):
            self.stop(StopReason.GAP)
        return self.outcome is not None

    def stop(self, reason: StopReason) -> Outcome:
        """End between two rounds, with what is proved so far."""
        return self.outcome or self._end(reason, self._search.hierarchy.tree.proof())

    def to_end(self, report: Report) -> Outcome:
        try:
            with collecting_only_new_objects():
                while record := self.advance():
                    report(record)
        finally:
            self.drop()
        assert self.outcome is not None
        return self.outcome

    def drop(self) -> None:
        """Leave no local solve running."""
        if not self.outcome:
            self._search.incumbent.drop()

    def _end(self, reason: StopReason, proved: Bound) -> Outcome:
        tree, incumbent = self._search.hierarchy.tree, self._search.incumbent
        if reason not in (StopReason.GAP, StopReason.INFEASIBLE):
            incumbent.collect()
        incumbent.drop()
        is_infeasible = proved.value == math.inf
        self.outcome = Outcome(
            statement=self.inverse.statement,
            stop_reason=reason,
            point=None if is_infeasible else incumbent.best,
            bound=incumbent.capped(proved.value),
            proof=proved.proof,
            floor=tree.floor,
            conflicts=conflicts_of(tree.refutation) if is_infeasible else (),
            explanation=edge_explanation(self.inverse, incumbent, proved.value),
            check_seconds=tree.check_seconds,
        )
        del self._search, self._rounds  # and with them every relaxation
        return self.outcome


def unbuilt_outcome(inverse: Inverse, start: OperatingPoint | None, stop: Stopped | MemoryError) -> Outcome:
    """For a problem that could not even be written down within the limits. A feasible start is kept."""
    is_kept = start is not None and LocalSolver(inverse.network, inverse).is_polished(start)
    return Outcome(inverse.statement, reason_of(stop), start if is_kept else None)


def reason_of(stop: Stopped | MemoryError) -> StopReason:
    return stop.reason if isinstance(stop, Stopped) else StopReason.MEMORY_LIMIT


def _storable_bound(iterate: Iterate) -> Bound:
    """A proof counts only if it is within the limits of a certificate file."""
    bound = confirmed_bound(iterate)
    if bound.proof:
        check_proof(bound.proof)
    return bound
