"""The move of the paper's Algorithm 1: add the blocks that the rule asks for, and solve from the last solution."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.branching.box_solver import BoxSolver
from acopf_lasserre.branching.tree import OpenNode, SearchTree, Tally
from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy.planning import Planner
from acopf_lasserre.hierarchy.stopping import Bracket, StoppingPolicy
from acopf_lasserre.relaxation.build import Relaxation, Relaxer
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.lift import Lift, merged
from acopf_lasserre.relaxation.warm_start import lifted_start
from acopf_lasserre.sdp.solver import Outcome, Solver
from acopf_lasserre.status import StopReason

_COST_SIZE = 100.0  # what the solvers expect
_LEAST_COST_SIZE = 1e-100  # a smaller objective is left unscaled


class Lifting:
    """At the root the lifts bound the whole problem. Below it they are solved within the node's box.

    `feasible_point` gives warm starts all variables at the incumbent, with NaN for those not known.
    """

    def __init__(
        self,
        tree: SearchTree,
        levels: Levels,
        planner: Planner,
        stopping: StoppingPolicy,
        solver: Solver,
        budget: Budget,
        warm_start: bool,
        feasible_point: Callable[[], Complexes | None],
    ) -> None:
        self.relaxer: Relaxer = planner.relaxer
        self.boxes: BoxSolver | None = None  # once the tree has any
        self._tree = tree
        self._levels = levels
        self._planner = planner
        self._stopping = stopping
        self._solver = solver
        self._budget = budget
        self._warm_start = warm_start
        self._feasible_point = feasible_point

    def plan(self, node: OpenNode) -> tuple[Lift, ...] | StopReason:
        """The node's next lifts, or why it has none."""
        if node.lifts is None:
            assert node.lifted is not None
            node.lifts = self._planner.next_lifts(node.lifted, Bracket.of(self._tree).gap)
        return node.lifts

    def improve(self, node: OpenNode, tally: Tally) -> None:
        previous = node.lifted
        iterate = self._at_root(node, tally) if node is self._tree.root else self._in_box(node, tally)
        node.lifted, node.lifts = iterate, None
        tally.iterate = iterate
        if previous:
            tally.added = tuple(lift for lift in iterate.lifts if lift not in previous.relaxation.lifts)

    def relaxation(self, node: OpenNode) -> Relaxation:
        """That of the node's next lifts. Its cost is scaled by a power of two, which is exact."""
        size = self._stopping.cost_size(self.relaxer.scaled.cost_coefficients, Bracket.of(self._tree))
        exponent = round(math.log2(_COST_SIZE / size)) if size > _LEAST_COST_SIZE else 0
        return self.relaxer.relaxation(self._lifts(node), cost_scale=2.0**exponent)

    def _at_root(self, node: OpenNode, tally: Tally) -> Iterate:
        best, previous = self._tree.best, node.lifted
        relaxation = self.relaxation(node)
        goal = self._stopping.goal(tally.number, Bracket.of(self._tree))
        goal = replace(
            goal,
            target=(goal.target + best.shortfall) * relaxation.cost_scale,
            should_stop=self._budget.is_reached,
            memory_bytes=self._budget.memory_bytes(),
        )
        # The moments of an unbounded round have diverged, and their rounding would stay in the next.
        if previous and self._warm_start and previous.solution.outcome is not Outcome.UNBOUNDED:
            goal = replace(goal, start=partial(lifted_start, previous, relaxation, self._feasible_point()))
        iterate = Iterate(tally.number, self._levels, relaxation, self._solver(relaxation.program, goal))
        tally.count_solve(iterate.solution.iterations, relaxation.effort.work)
        best.offer(iterate)
        return iterate

    def _in_box(self, node: OpenNode, tally: Tally) -> Iterate:
        assert self.boxes is not None
        relaxation = self.relaxer.relaxation(merged(self._lifts(node), self.boxes.lifts), cost_scale=1.0)
        iterate = self.boxes.bound_with_lifts(node, relaxation, tally)
        self._tree.claim_boxes()
        return iterate

    def _lifts(self, node: OpenNode) -> tuple[Lift, ...]:
        lifts = self.plan(node)
        assert not isinstance(lifts, StopReason)
        return lifts
