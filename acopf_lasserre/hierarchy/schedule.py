"""Which moves to make on one subproblem: a lifting, or as much OBBT and spatial branching as is worth a report."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from acopf_lasserre.branching import obbt
from acopf_lasserre.branching.box_solver import BoxSolver
from acopf_lasserre.branching.boxes import Boxes, Move, OpenNode, Tally
from acopf_lasserre.branching.obbt import Obbt
from acopf_lasserre.branching.selection import VariableSelection
from acopf_lasserre.branching.spatial import SpatialBranching
from acopf_lasserre.branching.tree import NamedLifts
from acopf_lasserre.checkpoints import checkpoint
from acopf_lasserre.hierarchy.forecast import Forecast
from acopf_lasserre.hierarchy.lifting import Lifting
from acopf_lasserre.hierarchy.method import KnownPoint, Method
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.lift import Lift, merged
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.status import StopReason, relative_gap

_NEW_OPTIMUM = 1e-6  # a point that is better by this gap gets new charts
_SLOW_GAIN = 0.3  # of the gap
_FINEST_GAP = 1e-6  # ranges resolve no smaller one
_ROUND_SHARE = 0.15  # of the solves within boxes so far, for a round to take


class _RangeMoves(NamedTuple):
    solver: BoxSolver
    selection: VariableSelection
    obbt: Obbt
    branching: SpatialBranching


class Schedule:
    """The work on one subproblem.

    Attributes:
        latest: The relaxation that its last step reported.
        has_finished: Whether the stopping policy wants no more of it.
        is_slow: Whether its last step, after the first, left most of its gap.
    """

    def __init__(self, problem: Problem, method: Method, first_lifts: tuple[Lift, ...] = ()) -> None:
        budget = method.budget
        self.boxes = Boxes(problem, budget.gap, method.confirm)
        self.boxes.root.lifts = first_lifts
        self.levels = Levels(ScaledProblem(problem))
        checkpoint()
        self.lifting = Lifting(self.boxes, self.levels, method)
        self.latest: Iterate | None = None
        self.has_finished = False
        self.is_slow = False
        self._method = method
        # A limit on the order has the last word, and FBBT cannot see through a cone.
        self._uses_ranges = method.uses_ranges and budget.max_order is None and not problem.cones
        self._forecast = Forecast(problem, budget.gap)
        self._box_solves = 0
        self._centre: KnownPoint | None = None
        self._failure: StopReason | None = None

    @property
    def bracket(self) -> Bracket:
        return Bracket.of(self.boxes)

    @property
    def lifts(self) -> NamedLifts:
        """Those of the root that another subproblem could take over."""
        variables, lifted = self.boxes.problem.variables, self.boxes.root.lifted
        plain = (lift for lift in (lifted.lifts if lifted else ()) if lift.constraints is None)
        return tuple((frozenset(variables[v].name for v in lift.variables), lift.order) for lift in plain)

    def inherit(self, lifts: NamedLifts) -> None:
        """Begin with a parent's lifts too, as far as their variables are still here."""
        position = {variable.name: index for index, variable in enumerate(self.boxes.problem.variables)}
        kept = [
            Lift(frozenset(map(position.__getitem__, names)), order)
            for names, order in lifts
            if names <= position.keys()
        ]
        assert isinstance(self.boxes.root.lifts, tuple)
        self.boxes.root.lifts = merged(self.boxes.root.lifts, kept)

    def follow_incumbent(self) -> None:
        """Take its cutoff. Charts follow the best point known here."""
        search, problem, is_complex = self._method.search, self.boxes.problem, self.levels.scaled.is_complex
        if search.objective is not None:
            self.boxes.cut_off(search.objective)
        old, new = self._centre, search.best_of(problem)
        self._centre = new or old
        if new and (
            old is None or relative_gap(old.objective, new.objective, problem.gap_floor) > _NEW_OPTIMUM
        ):
            self.lifting.relaxer.centre_on(new.variables[is_complex])

    def dead_end(self) -> StopReason | None:
        """Why no move is left for the lowest node, if none is."""
        if self._failure:
            return self._failure
        node = self.boxes.lowest
        if node.ranges is not None and self.boxes.is_pruned(node):  # the checker has refused the boxes
            self._give_up_ranges()
        lifts = self.lifting.plan(self.boxes.lowest)
        return lifts if isinstance(lifts, StopReason) and not self._can_use_ranges() else None

    def improve(self, tally: Tally) -> Iterate:
        """One step: a lifting, or a batch of moves on ranges. Each move is on the node that is then lowest."""
        if self.latest and not self._centre:  # until there is a point, charts follow the rank-one one
            self.lifting.relaxer.centre_on(self.latest.point[self.levels.scaled.is_complex])
        moves = self._range_moves(tally) if self._prefers_ranges(self.boxes.lowest) else [self.lifting]
        for move in moves:
            move.improve(self.boxes.lowest, tally)
        assert tally.iterate is not None
        self.latest = tally.iterate
        return tally.iterate

    def account(self, tally: Tally, earlier: Bracket, seconds: float) -> None:
        """Note what a step gained, once the search for an incumbent has followed it."""
        assert tally.iterate is not None
        iterate, forecast, bracket = tally.iterate, self._forecast, self.bracket
        gained = bracket.lower_bound - earlier.lower_bound
        self.is_slow = gained < _SLOW_GAIN * (self.boxes.cutoff - earlier.lower_bound) and gained < math.inf
        if tally.action == "lift":
            forecast.lifts.add(iterate.bound, bracket, tally.work)
            self.lifting.planner.measure_pace(iterate, seconds)
            verdict = self._method.stopping.verdict(iterate, earlier, bracket)
            self.has_finished = verdict is StopReason.GAP
            if verdict is StopReason.STALLED:  # ranges may still help
                self.boxes.lowest.lifts = verdict
        else:  # on a plain mesh, the bound need never follow the ranges
            is_trusted = self._ranges.solver.directions is not None or forecast.is_radial
            forecast.ranges.add(iterate.bound, bracket, tally.work, is_trusted * tally.promised_gain)
            self.has_finished = bracket.is_within(self._method.budget.gap)

    def recover(self, tally: Tally, reason: StopReason) -> None:
        """After a step that failed. Lifts go on at the root if it was the work within boxes."""
        if tally.action == "lift" and self.boxes.lowest is self.boxes.root:
            self._failure = reason
        else:
            self._give_up_ranges()

    def _give_up_ranges(self) -> None:
        self._uses_ranges = False
        self.boxes.forget_boxes()

    @cached_property
    def _ranges(self) -> _RangeMoves:
        boxes = self.boxes
        solver = self.lifting.box_solver = BoxSolver(
            boxes, self.levels, self._method.solver, self._method.budget
        )
        selection = VariableSelection(solver.quantities, solver.directions)
        return _RangeMoves(
            solver, selection, Obbt(boxes, solver, selection), SpatialBranching(boxes, solver, selection)
        )

    def _range_moves(self, tally: Tally) -> Iterator[Move]:
        boxes = self.boxes
        tally.action = "tighten"
        may_split = self._ranges_lead(boxes.lowest)  # after a split, each child needs lifts of its own
        solver, selection, tightening, branching = self._ranges
        if self._centre:
            selection.centre_on(self._centre.variables[self.levels.scaled.is_complex])
        solves = self._next_solves
        tightening.sides = solves - 1
        if not self._box_solves:
            yield solver
        while tally.solves < solves and not solver.is_done(boxes.lowest):
            yield branching if may_split and branching.is_due(boxes.lowest) else tightening
        self._box_solves += tally.solves
        boxes.claim_boxes()
        tally.iterate = solver.iterate_of(boxes.lowest, tally.number)

    @property
    def _next_solves(self) -> int:
        """About how many programs the next round on ranges solves."""
        if not self._box_solves:
            return 1
        return max(obbt.LEAST_SIDES, int(_ROUND_SHARE * self._box_solves)) + 1

    def _can_use_ranges(self) -> bool:
        return (
            self._uses_ranges
            and self.boxes.root.lifted is not None
            and not Bracket.of(self.boxes).is_within(_FINEST_GAP)
            and bool(self.boxes.problem.corridors)
            and not self._forecast.are_ranges_spent
        )

    def _prefers_ranges(self, node: OpenNode) -> bool:
        if not self._can_use_ranges():
            return False
        work = self._lift_work(node)
        return work is None or self._forecast.prefers_ranges(work, self._next_solves)

    def _ranges_lead(self, node: OpenNode) -> bool:
        work = self._lift_work(node)
        return work is None or self._forecast.ranges_lead(work)

    def _lift_work(self, node: OpenNode) -> float | None:
        """Of giving every open node lifts like this one's next; None if it has none."""
        lifts = self.lifting.plan(node)
        if isinstance(lifts, StopReason) or node.lifted is None:
            return None
        per_node = node.lifted.solution.iterations * self.lifting.relaxer.effort(lifts).work
        return self.boxes.open_count * per_node
