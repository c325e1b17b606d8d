"""Which moves make a round: one lift, or as much OBBT and branching as is worth a report."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.branching import obbt
from acopf_lasserre.branching.box_solver import BoxSolver
from acopf_lasserre.branching.obbt import Obbt
from acopf_lasserre.branching.selection import VariableSelection
from acopf_lasserre.branching.spatial import SpatialBranching
from acopf_lasserre.branching.tree import Move, OpenNode, SearchTree, Tally
from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy.forecast import Forecast
from acopf_lasserre.hierarchy.lifting import Lifting
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.sdp.solver import Solver
from acopf_lasserre.status import StopReason

_FINEST_GAP = 1e-6  # ranges resolve no smaller one
_ROUND_SHARE = 0.15  # of the solves within boxes so far, for a round to take


class _RangeMoves(NamedTuple):
    boxes: BoxSolver
    selection: VariableSelection
    obbt: Obbt
    branching: SpatialBranching


class Schedule:
    """Without `uses_ranges`, every round lifts the root. `reference` is the incumbent's complex variables."""

    def __init__(
        self,
        tree: SearchTree,
        lifting: Lifting,
        levels: Levels,
        solver: Solver,
        budget: Budget,
        uses_ranges: bool,
    ) -> None:
        self.reference: Complexes | None = None
        self._tree = tree
        self._lifting = lifting
        self._levels = levels
        self._solver = solver
        self._budget = budget
        self._uses_ranges = uses_ranges and budget.max_order is None  # a limit on the order has the last word
        self._forecast = Forecast(tree.problem, budget.gap)
        self._box_solves = 0

    def dead_end(self) -> StopReason | None:
        """Why no move is left for the lowest node, if none is."""
        node = self._tree.lowest
        if node.ranges is not None and self._tree.is_pruned(node):  # the checker has refused the boxes
            self.give_up_ranges()
        lifts = self._lifting.plan(self._tree.lowest)
        return lifts if isinstance(lifts, StopReason) and not self._can_use_ranges() else None

    def moves(self, tally: Tally) -> Iterator[Move]:
        """Each is for the node that is then lowest. The last leaves the round's `iterate` in the tally."""
        if self._prefers_ranges(self._tree.lowest):
            yield from self._range_moves(tally)
        else:
            yield self._lifting

    def account(self, tally: Tally) -> None:
        """Note what a round gained, once the search for an incumbent has followed it."""
        assert tally.iterate is not None
        forecast, bracket = self._forecast, Bracket.of(self._tree)
        if tally.action == "lift":
            forecast.lifts.add(tally.iterate.bound, bracket, tally.work)
        else:  # on a plain mesh, the bound need never follow the ranges
            is_trusted = self._ranges.boxes.directions is not None or forecast.is_radial
            forecast.ranges.add(tally.iterate.bound, bracket, tally.work, is_trusted * tally.promised_gain)

    def give_up_ranges(self) -> None:
        self._uses_ranges = False
        self._tree.forget_boxes()

    @cached_property
    def _ranges(self) -> _RangeMoves:
        tree = self._tree
        boxes = self._lifting.boxes = BoxSolver(tree, self._levels, self._solver, self._budget)
        selection = VariableSelection(boxes.quantities, boxes.directions)
        return _RangeMoves(
            boxes, selection, Obbt(tree, boxes, selection), SpatialBranching(tree, boxes, selection)
        )

    def _range_moves(self, tally: Tally) -> Iterator[Move]:
        tree = self._tree
        tally.action = "tighten"
        may_split = self._ranges_lead(tree.lowest)  # after a split, each child needs lifts of its own
        boxes, selection, tightening, branching = self._ranges
        if self.reference is not None:
            selection.centre_on(self.reference)
        solves = self._next_solves
        tightening.sides = solves - 1
        if not self._box_solves:
            yield boxes
        while tally.solves < solves and not boxes.is_done(tree.lowest):
            yield branching if may_split and branching.is_due(tree.lowest) else tightening
        self._box_solves += tally.solves
        tree.claim_boxes()
        tally.iterate = boxes.iterate_of(tree.lowest, tally.number)

    @property
    def _next_solves(self) -> int:
        """About how many programs the next round on ranges solves."""
        if not self._box_solves:
            return 1
        return max(obbt.LEAST_SIDES, int(_ROUND_SHARE * self._box_solves)) + 1

    def _can_use_ranges(self) -> bool:
        return (
            self._uses_ranges
            and self._tree.root.lifted is not None
            and not Bracket.of(self._tree).is_within(_FINEST_GAP)
            and bool(self._tree.problem.corridors)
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
        lifts = self._lifting.plan(node)
        if isinstance(lifts, StopReason) or node.lifted is None:
            return None
        per_node = node.lifted.solution.iterations * self._lifting.relaxer.effort(lifts).work
        return self._tree.open_count * per_node
