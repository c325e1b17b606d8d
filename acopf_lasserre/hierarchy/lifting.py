"""The move of the paper's Algorithm 1: add the blocks that the rule asks for, and solve from the last solution."""

import math
from dataclasses import replace
from functools import partial

from acopf_lasserre.branching.box_solver import BoxSolver
from acopf_lasserre.branching.boxes import Boxes, OpenNode, Tally
from acopf_lasserre.hierarchy.method import Method
from acopf_lasserre.hierarchy.planning import Planner
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.relaxation.build import Relaxation, Relaxer
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.lift import Lift, merged
from acopf_lasserre.relaxation.warm_start import lifted_start
from acopf_lasserre.sdp.solver import Outcome
from acopf_lasserre.status import StopReason

_COST_SIZE = 100.0  # what the solvers expect
_LEAST_COST_SIZE = 1e-100  # a smaller objective is left unscaled
_LOST_SHARE = 0.1  # of the gap, for rounding to matter
_LEAST_BREAKDOWN = 1e-4  # the share of the objective that a solve may lose to its accuracy


class Lifting:
    """At a subproblem's root the lifts bound all of it. Below, they are solved within the node's box."""

    def __init__(self, boxes: Boxes, levels: Levels, method: Method) -> None:
        self.relaxer = Relaxer(levels.scaled)
        self.planner = Planner(self.relaxer, method.rule, method.budget)
        self.box_solver: BoxSolver | None = None  # once the nodes have boxes
        self._boxes = boxes
        self._levels = levels
        self._method = method

    def plan(self, node: OpenNode) -> tuple[Lift, ...] | StopReason:
        """The node's next lifts, or why it has none."""
        if node.lifts is None:
            assert node.lifted is not None
            node.lifts = self.planner.next_lifts(node.lifted, Bracket.of(self._boxes).gap)
        return node.lifts

    def improve(self, node: OpenNode, tally: Tally) -> None:
        previous = node.lifted
        iterate = self._at_root(node, tally) if node is self._boxes.root else self._in_box(node, tally)
        tally.iterate = iterate
        if previous:
            tally.added = tuple(lift for lift in iterate.lifts if lift not in previous.relaxation.lifts)
        if previous and self._has_broken_down(iterate, previous):
            # Its point means nothing. The retry starts from the last good one, with half of what was added.
            fewer = tally.added[1::2]
            node.lifts = merged(previous.lifts, fewer) if fewer else StopReason.STALLED
        else:
            node.lifted, node.lifts = iterate, None

    def _has_broken_down(self, iterate: Iterate, previous: Iterate) -> bool:
        """Whether the solver gave up with twice the gap of the relaxation before, which was a weaker one."""
        cutoff = self._boxes.cutoff
        size = max(abs(cutoff), self._boxes.problem.gap_floor)
        loss = previous.bound - iterate.bound
        is_far_worse = loss > max(cutoff - previous.bound, _LEAST_BREAKDOWN * size)
        return iterate.solution.outcome is Outcome.STALLED and is_far_worse

    def relaxation(self, node: OpenNode) -> Relaxation:
        """That of the node's next lifts. Its cost is scaled by a power of two, which is exact."""
        size = self._method.stopping.cost_size(self.relaxer.scaled.cost_coefficients, Bracket.of(self._boxes))
        exponent = round(math.log2(_COST_SIZE / size)) if size > _LEAST_COST_SIZE else 0
        return self.relaxer.relaxation(self._lifts(node), cost_scale=2.0**exponent)

    def _at_root(self, node: OpenNode, tally: Tally) -> Iterate:
        best, previous = self._boxes.best, node.lifted
        relaxation = self.relaxation(node)
        goal = self._method.stopping.goal(tally.number, Bracket.of(self._boxes))
        goal = replace(
            goal,
            target=(goal.target + best.shortfall) * relaxation.cost_scale,
            should_stop=self._method.budget.is_reached,
            memory_bytes=self._method.budget.memory_bytes(),
        )
        # The moments of an unbounded round have diverged, and their rounding would stay in the next.
        if previous and self._method.warm_start and previous.solution.outcome is not Outcome.UNBOUNDED:
            known = self._method.search.best_of(self._boxes.problem)
            feasible = known.variables if known else None
            goal = replace(goal, start=partial(lifted_start, previous, relaxation, feasible))
        iterate = Iterate(
            tally.number, self._levels, relaxation, self._method.solver(relaxation.program, goal)
        )
        tally.count_solve(iterate.solution.iterations, relaxation.effort.work)
        best.offer(iterate)
        if self._has_lost_to_rounding(iterate):
            self.relaxer.shrink_charts()
        return self._unless_refuted(iterate)

    def _has_lost_to_rounding(self, iterate: Iterate) -> bool:
        """Whether the solver gave up with a safe bound well short of the relaxation's optimum."""
        loss, gap = iterate.estimate - iterate.bound, self._boxes.cutoff - iterate.bound
        return iterate.solution.outcome is Outcome.STALLED and loss > _LOST_SHARE * gap

    def _unless_refuted(self, iterate: Iterate) -> Iterate:
        """Beside a feasible point, a claim of infeasibility that the checker refuses is a stall."""
        if iterate.solution.outcome is not Outcome.INFEASIBLE or self._boxes.cutoff == math.inf:
            return iterate
        best = self._boxes.best
        best.confirm()
        if best.value == math.inf:
            return iterate
        stalled = replace(iterate.solution, outcome=Outcome.STALLED, bound=-math.inf, estimate=math.nan)
        return replace(iterate, solution=stalled)

    def _in_box(self, node: OpenNode, tally: Tally) -> Iterate:
        assert self.box_solver is not None
        relaxation = self.relaxer.relaxation(merged(self._lifts(node), self.box_solver.lifts), cost_scale=1.0)
        iterate = self.box_solver.bound_with_lifts(node, relaxation, tally)
        self._boxes.claim_boxes()
        return iterate

    def _lifts(self, node: OpenNode) -> tuple[Lift, ...]:
        lifts = self.plan(node)
        assert not isinstance(lifts, StopReason)
        return lifts
