"""Spatial branching: split a node's box in two, where that beats OBBT.

A node's distance is log(its gap / the gap asked for). OBBT at a steady rate of gain closes
it in n = distance / rate solves. If splits were to close it in just as many, and always
gained alike, a child would need n^(its distance / the node's). So a split is first tried,
and is kept if its children need fewer than n together.
"""

from collections.abc import Iterable

from acopf_lasserre.branching.box_solver import BoxSolver
from acopf_lasserre.branching.boxes import Boxes, OpenNode, Tally
from acopf_lasserre.branching.selection import VariableSelection

MOST_WEAK = 2  # tightenings in a row, before a box is split whatever that gains
_MOST_DISTANCE = 5.0  # farther from the target, a trial is wasted
_LEAST_SOLVES = 8.0
_LEAST_RATE = 1e-4


class SpatialBranching:
    def __init__(self, boxes: Boxes, solver: BoxSolver, selection: VariableSelection) -> None:
        self._boxes = boxes
        self._solver = solver
        self._selection = selection

    def is_due(self, node: OpenNode) -> bool:
        """Once OBBT has failed, or is slow near the target."""
        is_slow = _LEAST_SOLVES * node.rate < self._boxes.distance(node) < _MOST_DISTANCE
        return node.weak_tightenings >= MOST_WEAK or (is_slow and not node.has_declined_split)

    def improve(self, node: OpenNode, tally: Tally) -> None:
        assert node.bounded is not None
        boxes = self._boxes
        split = self._selection.split(node.box, node.bounded)
        children = node.children(split)
        for child in children:
            child.has_declined_split = False
            self._solver.propagate(child)
            if not self._solver.is_done(child):
                self._solver.bound(child, tally)
        pays = split_pays(boxes.distance(node), map(boxes.distance, children), node.rate)
        if pays or node.weak_tightenings >= MOST_WEAK:
            boxes.split(node, split, children)
            tally.action = "branch"
        else:
            node.has_declined_split = True


def split_pays(distance: float, of_children: Iterable[float], rate: float) -> bool:
    solves = distance / max(rate, _LEAST_RATE)
    return bool(sum(solves ** (own / distance) for own in of_children) < solves)
