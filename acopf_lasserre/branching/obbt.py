"""Rounds that narrow the box with the lowest bound: tighten its ranges, or else split it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.branching.box_program import BoxProgram, Solved
from acopf_lasserre.branching.directions import directions_of
from acopf_lasserre.branching.fbbt import Fbbt
from acopf_lasserre.branching.selection import VariableSelection
from acopf_lasserre.branching.spatial import is_worth_a_trial, split_pays
from acopf_lasserre.branching.tree import Boxes, OpenNode
from acopf_lasserre.budget import Budget
from acopf_lasserre.certificate.propagation import Box
from acopf_lasserre.certificate.quantities import OBJECTIVE, Quantities
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.relaxation.strategy import Strategy
from acopf_lasserre.sdp.solver import Goal, Reuse, Solver

_TIGHTENING_TOLERANCE = 1e-2  # of the range's width
_GAP_SHARE = 0.02  # the tolerance of a bound on the objective
_COARSEST_TOLERANCE = 1e-5
_FINEST_GAP = 1e-7
_UNIT = 10.0  # widths: keeps the solver's cost away from zero, so that its tolerance is absolute
_LEAST_WIDTH = 1e-5
_BEYOND = 0.01  # of a width: a bound this far past the other end empties the box
_MOST_ITERATIONS = 50
_CORRECTORS = 1  # these programs are cheap to factor
_SHORTFALL_SHARE = 0.01
_MOST_WEAK = 2  # tightenings in a row, before a box is split whatever that gains


@dataclass
class Tally:
    """What a round did. `promised_gain` is the fall in log(gap) that its narrower ranges suggest."""

    action: str = "lift"
    solves: int = 0
    iterations: int = 0
    tightened: int = 0
    promised_gain: float = 0.0
    open_boxes: int = 1


class Narrower:
    """`boxes` has the bound so far and its proof."""

    def __init__(self, scaled: ScaledProblem, solver: Solver, budget: Budget, strategy: Strategy) -> None:
        quantities = Quantities(scaled.problem)
        directions = directions_of(quantities) if strategy.directional_cuts else None
        lifts: tuple[Lift, ...] = ()
        if directions:
            quantities = Quantities(scaled.problem, directions.sums)
            lifts = (Lift(frozenset(directions.variables.tolist()), order=1),)
        relaxer = Relaxer(scaled, strategy)
        Goal(memory_bytes=budget.memory_bytes()).check_memory(relaxer.effort(lifts).bytes)
        self.relaxation = relaxer.relaxation(lifts, cost_scale=1.0)
        self.boxes = Boxes(quantities.first_box(), quantities.sums)
        self.has_directions = directions is not None
        self._flows = np.append(
            directions.rests if directions else quantities.corridors.p, quantities.corridors.q
        )
        self._program = BoxProgram(self.relaxation, quantities, directions, solver)
        self._prover = Fbbt(quantities)
        self._aim = VariableSelection(quantities, directions)
        self._budget = budget
        self._gap = max(budget.gap, _FINEST_GAP)
        self._strategy = strategy
        self._floor = scaled.problem.gap_floor
        self._goal = Goal(
            should_stop=budget.is_reached,
            memory_bytes=budget.memory_bytes(),
            reuse=Reuse(),
            correctors=_CORRECTORS,
        )
        self._tally = Tally()
        self._solves = 0

    @property
    def check_seconds(self) -> float:
        return self._prover.seconds

    @property
    def work_per_iteration(self) -> float:
        return self._strategy.narrowed_work * self.relaxation.effort.work

    @property
    def next_solves(self) -> int:
        """About how many programs the next round solves."""
        if not self._solves:
            return 1
        return max(self._strategy.least_sides, int(self._strategy.round_share * self._solves)) + 1

    def cut_off(self, objective: float, reference: Complexes) -> None:
        """From now on, look only for points that are better than this one."""
        self.boxes.cut_off(objective)
        self._aim.centre_on(reference)

    def round(self) -> tuple[Tally, Solved]:
        """What it did, and the last bound on the objective in the box that is now lowest."""
        tally = self._tally = Tally("tighten")
        solves = self.next_solves
        if not self._solves:
            self._begin(self.boxes.lowest)
        while tally.solves < solves and not self._is_done(self.boxes.lowest):
            self._advance(self.boxes.lowest, solves - 1)
        self._solves += tally.solves
        tally.open_boxes = sum(leaf.bound < self._target for leaf in self.boxes.leaves)
        bounded = self.boxes.lowest.bounded
        assert bounded is not None
        return tally, bounded

    @property
    def _target(self) -> float:
        """The bound that closes the gap."""
        cutoff = self.boxes.cutoff
        if cutoff == math.inf:
            return cutoff
        return cutoff - self._strategy.target_share * self._gap * max(abs(cutoff), self._floor)

    def _is_done(self, leaf: OpenNode) -> bool:
        return leaf.bound >= self._target or self._budget.is_reached()

    def _left(self, leaf: OpenNode) -> float:
        """log(its gap / the gap asked for)."""
        cutoff = self.boxes.cutoff
        if leaf.bound >= self._target:
            return 0.0
        if cutoff == math.inf:
            return math.inf
        return math.log((cutoff - leaf.bound) / (cutoff - self._target))

    def _begin(self, root: OpenNode) -> None:
        """Propagate, and bound. Even if nothing is left, the round needs a relaxed point to report."""
        box = root.box
        root.take(self._prover.step(box))
        self._bound(root, box if root.box.is_empty else root.box)

    def _advance(self, leaf: OpenNode, most_sides: int) -> None:
        bounded = leaf.bounded
        assert bounded is not None
        if not self._has_split(leaf, bounded):
            self._tighten(leaf, bounded, min(most_sides, self._strategy.most_sides))

    def _has_split(self, leaf: OpenNode, bounded: Solved) -> bool:
        """Split if that pays, or if tightening has failed."""
        left = self._left(leaf)
        is_forced = leaf.weak_tightenings >= (1 if self._strategy.always_narrows else _MOST_WEAK)
        if not (is_forced or is_worth_a_trial(left, leaf.rate)):
            return False
        split = self._aim.split(leaf.box, bounded)
        children = leaf.children(split)
        for child in children:
            child.take(self._prover.step(child.box))
            if not self._is_done(child):
                self._bound(child, child.box)
        if not (is_forced or split_pays(left, map(self._left, children), leaf.rate)):
            return False
        self.boxes.split(leaf, split, children)
        self._tally.action = "branch"
        return True

    def _tighten(self, leaf: OpenNode, bounded: Solved, count: int) -> None:
        first, left = leaf.box, self._left(leaf)
        for quantity, sign in self._aim.sides(first, bounded, count):
            if not self._is_done(leaf):
                self._tighten_side(leaf, quantity, sign)
        if self._is_done(leaf):
            return
        self._bound(leaf, leaf.box)

        # A cut's slack goes with the square of the widths, though the bound may lag.
        before, after = (np.maximum(box.widths[self._flows], _LEAST_WIDTH) for box in (first, leaf.box))
        promised = 2 * float(np.log(before / after).mean())
        self._tally.promised_gain += promised
        gain = left - self._left(leaf) if left < math.inf else 0.0
        leaf.rate = gain / (count + 1)
        is_weak = max(gain, promised) < self._strategy.least_tightening_gain * count
        leaf.weak_tightenings = leaf.weak_tightenings + 1 if is_weak or self._strategy.always_narrows else 0

    def _tighten_side(self, leaf: OpenNode, quantity: int, sign: float) -> None:
        box = leaf.box
        width = max(float(box.widths[quantity]), _LEAST_WIDTH)
        far_end = sign * (box.upper if sign > 0 else box.lower)[quantity]
        goal = replace(
            self._goal,
            target=far_end + _BEYOND * width,
            tolerance=_TIGHTENING_TOLERANCE / _UNIT,
            max_iterations=_MOST_ITERATIONS,
        )
        solved = self._minimise(leaf, box, quantity, sign, _UNIT * width, goal)
        shrinkage = 1.0 if leaf.box.is_empty else (box.widths - leaf.box.widths)[quantity] / width
        self._tally.tightened += bool(shrinkage > 0)
        self._aim.learn(quantity, sign, solved, shrinkage)

    def _bound(self, leaf: OpenNode, box: Box) -> None:
        size = max(float(np.abs([box.lower[OBJECTIVE], box.upper[OBJECTIVE]]).max()), self._floor)
        room = self.boxes.cutoff - self._target
        goal = replace(
            self._goal,
            target=self._target + room / 100 if room < math.inf else math.inf,
            tolerance=min(_GAP_SHARE * self._gap, _COARSEST_TOLERANCE),
            shortfall_share=_SHORTFALL_SHARE,
        )
        leaf.bounded = self._minimise(leaf, box, OBJECTIVE, 1.0, size, goal)

    def _minimise(
        self, leaf: OpenNode, box: Box, quantity: int, sign: float, unit: float, goal: Goal
    ) -> Solved:
        if earlier := leaf.bounded:
            goal = replace(goal, start=lambda: earlier.start)
        solved = self._program.minimise(box, quantity, sign, unit, goal)
        self._tally.solves += 1
        self._tally.iterations += solved.solution.iterations
        if solved.is_proved and not leaf.box.is_empty:
            leaf.take(self._prover.step(leaf.box, solved.inequality))
        return solved
