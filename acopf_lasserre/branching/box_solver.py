"""Minimise over a node's relaxation within its box, and deduce the ranges that this proves."""

import math
from dataclasses import replace

import numpy as np

from acopf_lasserre.branching.box_program import BoxProgram, Solved
from acopf_lasserre.branching.boxes import Boxes, OpenNode, Tally
from acopf_lasserre.branching.directions import directions_of
from acopf_lasserre.branching.fbbt import Fbbt
from acopf_lasserre.budget import Budget
from acopf_lasserre.certificate.propagation import Box
from acopf_lasserre.certificate.quantities import OBJECTIVE, Quantities
from acopf_lasserre.relaxation.build import Relaxation, Relaxer
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.warm_start import lifted_start
from acopf_lasserre.sdp.solver import Goal, Reuse, Solver

_GAP_SHARE = 0.02  # the tolerance of a bound on the objective
_COARSEST_TOLERANCE = 1e-5
_CORRECTORS = 1  # first-order programs are cheap to factor
_SHORTFALL_SHARE = 0.01
_BOX_WORK = 2.0  # of an iteration within a box, over one without


class BoxSolver:
    """Making one gives the root node its box. `lifts` are those that the box cuts need."""

    def __init__(self, boxes: Boxes, levels: Levels, solver: Solver, budget: Budget) -> None:
        scaled = levels.scaled
        self.quantities = Quantities(scaled.problem)
        self.directions = directions_of(self.quantities)
        self.lifts: tuple[Lift, ...] = ()
        if self.directions:
            self.quantities = Quantities(scaled.problem, self.directions.sums)
            self.lifts = (Lift(frozenset(self.directions.variables.tolist()), order=1),)
        self.goal = Goal(
            should_stop=budget.is_reached,
            memory_bytes=budget.memory_bytes(),
            reuse=Reuse(),
            correctors=_CORRECTORS,
        )
        relaxer = Relaxer(scaled)
        self.goal.check_memory(relaxer.effort(self.lifts).bytes)
        self._boxes = boxes
        self._levels = levels
        self._solver = solver
        self._first_order = self._program_of(relaxer.relaxation(self.lifts, cost_scale=1.0))
        self._fbbt = Fbbt(self.quantities, boxes.checker)
        boxes.set_ranges(self.quantities.first_box(), self.quantities.sums)

    def is_done(self, node: OpenNode) -> bool:
        return self._boxes.is_pruned(node) or self.goal.should_stop()

    def propagate(self, node: OpenNode) -> None:
        node.deduce(self._fbbt.deduction(node.box))

    def improve(self, node: OpenNode, tally: Tally) -> None:
        """The first move on ranges: FBBT, and a bound. An empty box still needs a relaxed point to report."""
        tally.action = "tighten"
        box = node.box
        self.propagate(node)
        self.bound(node, tally, box if node.box.is_empty else None)

    def bound(self, node: OpenNode, tally: Tally, box: Box | None = None) -> None:
        """Minimise the objective at the first order."""
        box = box or node.box
        node.bounded = self.minimise(node, box, OBJECTIVE, 1.0, self._size(box), self._bound_goal(), tally)

    def minimise(
        self, node: OpenNode, box: Box, quantity: int, sign: float, unit: float, goal: Goal, tally: Tally
    ) -> Solved:
        """As `BoxProgram.minimise`, at the first order and from the node's last solution."""
        moments = node.bounded.moments if node.bounded else None
        solved = self._first_order.minimise(box, quantity, sign, unit, goal, moments)
        return self._taken(node, solved, self._first_order.relaxation, tally)

    def bound_with_lifts(self, node: OpenNode, relaxation: Relaxation, tally: Tally) -> Iterate:
        """Minimise the objective over a relaxation that has `lifts` among its own, and an unscaled cost."""
        assert node.bounded is not None
        program = self._program_of(relaxation)
        moments = lifted_start(self.iterate_of(node, tally.number), relaxation).y
        added = node.bounded.moments[len(self._first_order.relaxation.moments) :]
        goal = replace(self._bound_goal(), reuse=None, correctors=Goal.correctors)
        solved = program.minimise(
            node.box, OBJECTIVE, 1.0, self._size(node.box), goal, np.append(moments, added)
        )
        return self._iterate(self._taken(node, solved, relaxation, tally), relaxation, tally.number)

    def iterate_of(self, node: OpenNode, number: int) -> Iterate:
        """The node's last first-order solution, with the bound of all boxes."""
        assert node.bounded is not None
        return self._iterate(node.bounded, self._first_order.relaxation, number)

    def _iterate(self, solved: Solved, relaxation: Relaxation, number: int) -> Iterate:
        return Iterate(
            number, self._levels, relaxation, replace(solved.solution, bound=self._boxes.box_bound)
        )

    def _program_of(self, relaxation: Relaxation) -> BoxProgram:
        return BoxProgram(relaxation, self.quantities, self.directions, self._solver)

    def _taken(self, node: OpenNode, solved: Solved, relaxation: Relaxation, tally: Tally) -> Solved:
        tally.count_solve(solved.solution.iterations, _BOX_WORK * relaxation.effort.work)
        if solved.is_proved and not node.box.is_empty:
            node.deduce(self._fbbt.deduction(node.box, solved.inequality))
        return solved

    def _size(self, box: Box) -> float:
        """Of the objective."""
        return max(float(box.moduli[OBJECTIVE]), self._boxes.problem.gap_floor)

    def _bound_goal(self) -> Goal:
        boxes = self._boxes
        return replace(
            self.goal,
            target=boxes.target + (boxes.cutoff - boxes.target) / 100
            if boxes.cutoff < math.inf
            else math.inf,
            tolerance=min(_GAP_SHARE * boxes.gap, _COARSEST_TOLERANCE),
            shortfall_share=_SHORTFALL_SHARE,
        )
