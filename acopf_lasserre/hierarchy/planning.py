"""The lifts of the next round: what the rule asks for, as far as the time and the memory allow."""

import math

from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy.rule_check import checked_lifts
from acopf_lasserre.hierarchy.rules import Rule, escalation
from acopf_lasserre.hierarchy.widening import violated_variables
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.cost_model import Effort
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift, LiftSet, merged
from acopf_lasserre.status import StopReason

USUAL_PACE = 60.0  # seconds per unit of work: about a solve's iterations
LAST_ROUND_STEP = 2.5  # times the usual step, for a round within those shares
FIRST_ROUND_SHARE = 0.4  # of the time, in which round 1 must fit
FIRST_WIDTHS = (4, 3, 2)  # round 1 takes the first that fits; () is whole
WIDENED_SHARE = 0.5  # of the violation: the blocks that have it are widened
LEAST_STEP = 0.25  # times the usual step, after a near miss
STEP_MARGIN = 2.0  # times the step that seems to be needed
LEAST_TIMED_WORK = 0.03  # a smaller round says nothing of the pace
SLOWEST_PACE = 300.0  # slower means compiling, or a solver that can be stopped
LAST_ROUND_SHARES = (0.3, 0.6)  # of the time left
OVERRUN = 1.6  # the smallest round is tried if it takes less than this times the time left
TRIMMED_SHARE = 0.85  # of the time left, for a round that does not fit whole
CAUTION = 1.5  # larger relaxations also have more fill, and take more iterations
_MOST_TRIALS = 6  # of a bisection in which each takes a chordal extension


class Planner:
    """A round is predicted to take caution · pace · work seconds, at the pace of the last one timed."""

    def __init__(
        self,
        relaxer: Relaxer,
        rule: Rule,
        budget: Budget,
    ) -> None:
        self.relaxer = relaxer
        self._rule = rule
        self._budget = budget
        self._pace = USUAL_PACE
        self._last_gap = math.inf
        if budget.max_rounds != 1:
            self._fit_first_round()

    def next_lifts(self, iterate: Iterate, gap: float = math.inf) -> tuple[Lift, ...] | StopReason:
        """The lifts of the round after this one, which left this relative gap; or why there is none."""
        has_widened = self._widen(iterate)
        step = self._step_factor(gap)
        asked = self._asked(iterate.with_step(step)) or escalation(iterate, self._budget)
        if not (asked or has_widened):
            return StopReason.ORDER_LIMIT
        if step == 1 and self._would_be_last(iterate, asked):
            asked = self._asked(iterate.with_step(LAST_ROUND_STEP)) or asked
        return self._trimmed(iterate.lifts, asked)

    def _fit_first_round(self) -> None:
        """A first round that is cut short proves nothing."""
        seconds = FIRST_ROUND_SHARE * self._budget.remaining
        for width in FIRST_WIDTHS:
            self.relaxer.widths.first = width
            effort = self.relaxer.effort(())
            if self._seconds(effort) <= seconds and effort.bytes <= self._budget.memory_bytes():
                return

    def _widen(self, iterate: Iterate) -> bool:
        widths = iterate.relaxation.cover.widths
        if widths is None:
            return False
        violated = violated_variables(iterate, WIDENED_SHARE)
        self.relaxer.widths.widen(violated, widths)
        return bool(violated)

    def _step_factor(self, gap: float) -> float:
        """Below 1 after a near miss. The next step is taken to lower log(gap) in proportion to its size."""
        before, self._last_gap = self._last_gap, gap
        if not 0 < self._budget.gap < gap < before < math.inf:
            return 1.0
        steps_needed = math.log(gap / self._budget.gap) / math.log(before / gap)
        return min(LEAST_STEP + STEP_MARGIN * steps_needed, 1.0)

    def measure_pace(self, iterate: Iterate, seconds: float) -> None:
        work = iterate.relaxation.effort.work
        if iterate.number > 1 and work > LEAST_TIMED_WORK:
            self._pace = min(seconds / work, SLOWEST_PACE)

    def _asked(self, iterate: Iterate) -> list[Lift]:
        """The rule's lifts that are allowed and new. With a `max_order` of 1, none is allowed."""
        held = LiftSet(iterate.lifts)
        return [
            new
            for new in checked_lifts(self._rule(iterate), iterate)
            if self._budget.allows_order(max(new.order, 2)) and not held.implies(new)
        ]

    def _would_be_last(self, iterate: Iterate, asked: list[Lift]) -> bool:
        """Whether this round would leave time unused, yet too little for the larger one after it."""
        effort = self.relaxer.effort(merged(iterate.lifts, asked))
        share = self._seconds(effort) / self._budget.remaining
        least, most = LAST_ROUND_SHARES
        return bool(iterate.lifts) and least < share < most

    def _trimmed(
        self,
        held: tuple[Lift, ...],
        asked: list[Lift],
    ) -> tuple[Lift, ...] | StopReason:
        """As many of the lifts asked for as fit, from the first on; or why none does."""
        whole = merged(held, asked)
        if self._obstacle(whole, 1.0) is None:
            return whole
        smallest = merged(held, asked[:1])
        if self._obstacle(smallest, 1.0):
            self.relaxer.widths.is_frugal = True
        if obstacle := self._obstacle(smallest, OVERRUN):
            return obstacle

        fits, too_many = 1, len(asked) + 1
        for _ in range(_MOST_TRIALS):
            if too_many - fits <= 1:
                break
            count = (fits + too_many) // 2
            if self._obstacle(merged(held, asked[:count]), TRIMMED_SHARE):
                too_many = count
            else:
                fits = count
        return merged(held, asked[:fits])

    def _seconds(self, effort: Effort) -> float:
        return CAUTION * self._pace * effort.work

    def _obstacle(self, lifts: tuple[Lift, ...], share: float) -> StopReason | None:
        """What keeps a round from fitting the memory, and this share of the time left."""
        effort = self.relaxer.effort(lifts)
        if effort.bytes > self._budget.memory_bytes():
            return StopReason.MEMORY_LIMIT
        if self._seconds(effort) > share * self._budget.remaining:
            return StopReason.TIME_LIMIT
        return None
