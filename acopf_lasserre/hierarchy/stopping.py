"""What the rounds aim at, and so how accurately each is solved and when they end."""

import math
from dataclasses import dataclass
from typing import Protocol
from weakref import WeakKeyDictionary

from acopf_lasserre.arrays import Floats
from acopf_lasserre.branching.boxes import TARGET_SHARE, Boxes
from acopf_lasserre.budget import Budget
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.sdp.solver import Goal, Outcome
from acopf_lasserre.status import Status, StopReason, relative_gap

SHORTFALL_SHARE = 0.04  # of the distance to the target; a round stops when less is left to gain
MOST_FAILURES = 3  # stalled rounds in a row
FINEST_TOLERANCE = 1e-9
COARSEST_TOLERANCE = 1e-7
_FINEST_GAP = 1e-8  # that the solvers can close
_LEAST_COST_SHARE = 1e-3  # of the largest coefficient, for an optimum near zero


@dataclass(frozen=True)
class Bracket:
    """The optimum lies between a proved bound and the objective of a checked point."""

    lower_bound: float
    objective: float | None
    floor: float = 1.0  # of the relative gap

    @classmethod
    def of(cls, boxes: Boxes) -> "Bracket":
        return cls(
            boxes.best.value, boxes.cutoff if boxes.cutoff < math.inf else None, boxes.problem.gap_floor
        )

    @property
    def gap(self) -> float:
        if self.objective is None:
            return math.inf
        return relative_gap(self.objective, self.lower_bound, self.floor)

    def is_within(self, gap: float) -> bool:
        if self.objective is None:
            return False
        return relative_gap(self.objective, self.lower_bound, self.floor) <= gap

    def is_settled(self, gap: float) -> bool:
        return self.lower_bound == math.inf or self.is_within(gap)

    def verdict(self, gap: float, reason: StopReason) -> tuple[Status, StopReason]:
        """What confirmed bounds establish, whatever the `reason` for which the rounds ended."""
        if self.lower_bound == math.inf:
            return Status.INFEASIBLE, StopReason.INFEASIBLE
        if self.is_within(gap):
            return Status.OPTIMAL, StopReason.GAP
        if reason in (StopReason.GAP, StopReason.INFEASIBLE):  # the checker proved less than was claimed
            reason = StopReason.STALLED
        return Status.UNKNOWN if self.objective is None else Status.FEASIBLE, reason


class StoppingPolicy(Protocol):
    """`UntilGapCloses` is one, and `general.stopping.UntilFlat` the other."""

    def cost_size(self, coefficients: Floats, bracket: Bracket) -> float:
        """The typical size of an objective with these coefficients."""

    def goal(self, number: int, bracket: Bracket) -> Goal:
        """The accuracy of a round, with any target in the objective's own units."""

    def wants_point(self, bracket: Bracket) -> bool:
        """Whether to search from the round that was just solved."""

    def verdict(self, iterate: Iterate, before: Bracket, after: Bracket) -> StopReason | None:
        """Called once after each round."""


class UntilGapCloses:
    """Solves each round only as far as the gap needs."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._failures: WeakKeyDictionary[Problem, int] = WeakKeyDictionary()  # in a row, by subproblem

    def cost_size(self, coefficients: Floats, bracket: Bracket) -> float:
        if bracket.objective is None:
            return float(coefficients.sum())
        return max(abs(bracket.objective), _LEAST_COST_SHARE * coefficients.max(initial=0))

    def goal(self, number: int, bracket: Bracket) -> Goal:
        gap = self._budget.gap
        target = math.inf
        # Round 1 is solved to the end: its bound and its mismatches are results of their own.
        if bracket.objective is not None and number > 1:
            allowed = TARGET_SHARE * gap * max(abs(bracket.objective), bracket.floor)
            target = bracket.objective - allowed
        is_last = number == self._budget.max_rounds
        return Goal(
            target=target,
            tolerance=min(max(gap / 10, FINEST_TOLERANCE), COARSEST_TOLERANCE),
            shortfall_share=0.0 if is_last else SHORTFALL_SHARE,
            rough_tolerance=gap / (2 * number + 2),
        )

    def wants_point(self, bracket: Bracket) -> bool:
        return not bracket.is_within(self._budget.gap)

    def verdict(self, iterate: Iterate, before: Bracket, after: Bracket) -> StopReason | None:
        if after.is_within(self._budget.gap):
            return StopReason.GAP
        failures = self._failures.get(iterate.problem, 0) + 1 if _has_failed(iterate, before, after) else 0
        self._failures[iterate.problem] = failures
        return StopReason.STALLED if failures >= MOST_FAILURES else None


def _has_failed(iterate: Iterate, before: Bracket, after: Bracket) -> bool:
    """Whether the solver's accuracy, and not the relaxation, kept a round from raising the bound."""
    has_stalled = iterate.solution.outcome is Outcome.STALLED
    was_refuted = iterate.bound > after.lower_bound
    is_no_better = min(iterate.bound, after.lower_bound) <= before.lower_bound
    return before.is_within(_FINEST_GAP) or (is_no_better and (has_stalled or was_refuted))
