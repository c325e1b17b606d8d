"""Solve the parts of a model that nothing ties together one by one, and add their bounds.

One tree over all parts would need the product of their nodes. Each part first gets a point, and
then the open ones take a round each in turn, so that a limit leaves none of them far behind.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from acopf_lasserre import progress
from acopf_lasserre.certificate.sums import SumOfBounds, sum_rounded_down
from acopf_lasserre.checkpoints import Stopped, stopping_on
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.scope import Scope, restricted
from acopf_lasserre.opf.explanation import networks_in_words
from acopf_lasserre.opf.outcome import Outcome, with_bracket
from acopf_lasserre.opf.run import Options, Report, Run, reason_of, unbuilt_outcome
from acopf_lasserre.opf.transfer import checked, start_from, transferred
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.study import listed_networks
from acopf_lasserre.status import StopReason

_ACTIONS = ("lift", "tighten", "branch")  # a round of several parts is named after the last that occurs
_ROOM = 0.9  # of the gap; what the parts share when they must close more than their own


class UntiedParts:
    """`solve` gives the outcome of the whole, and reports one record for each turn of all open parts."""

    def __init__(self, whole: Inverse, scopes: Sequence[Scope], options: Options, report: Report) -> None:
        self._whole = whole
        self._scopes = scopes
        self._options = options
        self._budget = options.budget
        self._report = report
        self._runs: list[Run] = []
        self._latest: dict[int, RoundRecord] = {}  # by part
        self._earlier: dict[int, Outcome] = {}  # of the parts that were run again
        self._turns = 0

    def solve(self, start: OperatingPoint | None) -> Outcome:
        try:
            self._begin(start)
            self._take_turns()
            while self._reopen_finer():
                self._take_turns()
        except (Stopped, MemoryError) as stop:
            if len(self._runs) < len(self._scopes):
                return unbuilt_outcome(self._whole, start, stop)
            self._stop_all(reason_of(stop))
        finally:
            for run in self._runs:
                run.drop()
        return self._outcome()

    def _begin(self, start: OperatingPoint | None) -> None:
        for scope in progress.tracked(self._scopes, "finding a point in each part"):
            with stopping_on(self._budget.reason):
                _, inverse = lower(restricted(self._whole.statement, scope))
            own = start_from(inverse, [(self._whole, start)]) if start else None
            self._runs.append(Run(inverse, self._options, own))
            self._runs[-1].find_point()

    def _take_turns(self) -> None:
        """Until the sum is settled, or every part has ended."""
        while not all(run.outcome for run in self._runs):
            self._take_turn()
            if self._is_settled():
                self._stop_all(StopReason.GAP)

    def _take_turn(self) -> None:
        """Parts without a point go first, since one that is infeasible settles the whole."""
        records = []
        waiting = [(part, run) for part, run in enumerate(self._runs) if not run.outcome]
        waiting.sort(key=lambda entry: entry[1].point is not None)
        for part, run in progress.tracked(waiting, f"round {self._turns + 1}, open parts"):
            if record := run.advance():
                self._latest[part] = record
                records.append(record)
            run.end_if_settled()
            if run.bracket.lower_bound == math.inf:
                break
        if records:
            self._turns += 1
            self._report(with_bracket(_joined(records, list(self._latest.values())), self._bracket()))

    def _is_settled(self) -> bool:
        if self._bracket().is_settled(self._budget.gap):
            for run in self._runs:
                run.confirm()
        return self._bracket().is_settled(self._budget.gap)

    def _stop_all(self, reason: StopReason) -> None:
        for run in self._runs:
            run.stop(reason)

    def _reopen_finer(self) -> bool:
        """Objectives of opposite sign cancel while their gaps add, so a part may have to close more of its own."""
        whole, budget = self._bracket(), self._budget
        if whole.objective is None or whole.is_settled(budget.gap) or budget.is_reached():
            return False
        if self._turns == budget.max_rounds:
            return False
        sizes = [_size(run.bracket) for run in self._runs]
        gap = _ROOM * budget.gap * _size(whole) / sum(sizes)
        finer = replace(self._options, budget=replace(budget, gap=gap)).after(self._turns)
        is_reopened = False
        for part, run in enumerate(self._runs):
            if run.bracket.is_within(run.gap) and not run.bracket.is_within(gap):
                self._earlier[part] = self._outcome_of(part)
                self._runs[part] = Run(run.inverse, finer, run.point)
                is_reopened = True
        return is_reopened

    def _bracket(self) -> Bracket:
        brackets = [run.bracket for run in self._runs]
        for part, earlier in self._earlier.items():
            bound = max(earlier.bound, brackets[part].lower_bound)
            objective = brackets[part].objective
            brackets[part] = Bracket(bound, earlier.bracket.objective if objective is None else objective)
        bound = sum_rounded_down([bracket.lower_bound for bracket in brackets])
        objectives = [bracket.objective for bracket in brackets if bracket.objective is not None]
        has_point = len(objectives) == len(brackets) and bound < math.inf
        floor = min(run.bracket.floor for run in self._runs)
        return Bracket(bound, math.fsum(objectives) if has_point else None, floor)

    def _outcome_of(self, part: int) -> Outcome:
        """The better bound of its runs."""
        latest, earlier = self._runs[part].outcome, self._earlier.get(part)
        assert latest is not None
        if earlier is None:
            return latest
        proving = max(latest, earlier, key=lambda outcome: outcome.bound)
        return replace(
            proving,
            stop_reason=latest.stop_reason,
            point=None if latest.is_infeasible else latest.point or earlier.point,
            check_seconds=latest.check_seconds + earlier.check_seconds,
        )

    def _outcome(self) -> Outcome:
        outcomes = [self._outcome_of(part) for part in range(len(self._runs))]
        statement, check_seconds = self._whole.statement, sum(o.check_seconds for o in outcomes)
        if refuted := next((outcome for outcome in outcomes if outcome.is_infeasible), None):
            names = list(refuted.statement.networks)
            where = (
                listed_networks(statement, names) if statement.structure.periods else networks_in_words(names)
            )
            words = f"No point is feasible in {where}."
            return replace(
                refuted,
                statement=statement,
                proof=SumOfBounds(refuted.summands),
                explanation=f"{words} {refuted.explanation}".strip(),
                check_seconds=check_seconds,
            )
        located = [(run.inverse, o.point) for run, o in zip(self._runs, outcomes, strict=True) if o.point]
        is_whole = len(located) == len(outcomes)
        point = checked(self._whole, transferred(self._whole, located)) if is_whole else None
        bound = sum_rounded_down([outcome.bound for outcome in outcomes])
        summands = tuple(chain.from_iterable(outcome.summands for outcome in outcomes))
        reasons = (o.stop_reason for o in outcomes if o.stop_reason is not StopReason.GAP)
        is_last_round = self._turns == self._budget.max_rounds
        return Outcome(
            statement=statement,
            stop_reason=self._budget.reason()
            or next(reasons, StopReason.ROUND_LIMIT if is_last_round else StopReason.GAP),
            point=point,
            bound=min(bound, point.objective) if point else bound,
            proof=SumOfBounds(summands) if bound > -math.inf else None,
            floor=min(outcome.floor for outcome in outcomes),
            explanation=next(filter(None, (outcome.explanation for outcome in outcomes)), ""),
            check_seconds=check_seconds,
        )


def _size(bracket: Bracket) -> float:
    """What its relative gap divides by."""
    return max(abs(bracket.objective or 0.0), bracket.floor)


def _joined(new: list[RoundRecord], latest: list[RoundRecord]) -> RoundRecord:
    """The work of a turn's `new` rounds, and the relaxations as each part's `latest` round left them."""
    defects = [record.rank_defect for record in latest if record.rank_defect is not None]
    return replace(
        new[-1],
        iterations=sum(record.iterations for record in new),
        seconds=sum(record.seconds for record in new),
        added_buses=tuple(bus for record in new for bus in record.added_buses),
        added_blocks=sum(record.added_blocks for record in new),
        action=max((record.action for record in new), key=_ACTIONS.index),
        solves=sum(record.solves for record in new),
        tightened=sum(record.tightened for record in new),
        open_boxes=sum(record.open_boxes for record in new),
        blocks=sum(record.blocks for record in latest),
        moments=sum(record.moments for record in latest),
        mismatch_mva={bus: mva for record in latest for bus, mva in record.mismatch_mva.items()},
        orders={bus: order for record in latest for bus, order in record.orders.items()},
        cut_buses=tuple(bus for record in latest for bus in record.cut_buses),
        rank_defect=max(defects, default=None),
    )
