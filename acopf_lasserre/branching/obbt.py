"""Optimisation-based bound tightening: minimise and maximise flows over the relaxation, to shrink their ranges."""

import math
from dataclasses import replace

import numpy as np

from acopf_lasserre.branching.box_solver import BoxSolver
from acopf_lasserre.branching.boxes import Boxes, OpenNode, Tally
from acopf_lasserre.branching.selection import VariableSelection

LEAST_SIDES = 8  # ends of ranges that are tightened between two bounds on the objective
LEAST_GAIN = 0.001  # in log(gap) per solve, for a tightening not to count as weak
_MOST_SIDES = 24
_TOLERANCE = 1e-2  # of the range's width
_UNIT = 10.0  # widths: keeps the solver's cost away from zero, so that its tolerance is absolute
_LEAST_WIDTH = 1e-5
_BEYOND = 0.01  # of a width: a bound this far past the other end empties the box
_MOST_ITERATIONS = 50


class Obbt:
    """A move that tightens about `sides` ends of ranges, and then bounds the objective again."""

    def __init__(self, boxes: Boxes, solver: BoxSolver, selection: VariableSelection) -> None:
        self.sides = LEAST_SIDES
        self._boxes = boxes
        self._solver = solver
        self._selection = selection
        corridors = solver.quantities.corridors
        self._flows = np.append(solver.directions.rests if solver.directions else corridors.p, corridors.q)

    def improve(self, node: OpenNode, tally: Tally) -> None:
        assert node.bounded is not None
        first, distance = node.box, self._boxes.distance(node)
        count = min(self.sides, _MOST_SIDES)
        node.has_declined_split = False
        for quantity, sign in self._selection.sides(first, node.bounded, count):
            if not self._solver.is_done(node):
                self._tighten(node, quantity, sign, tally)
        if self._solver.is_done(node):
            return
        self._solver.bound(node, tally)

        # A cut's slack goes with the square of the widths, though the bound may lag.
        before, after = (np.maximum(box.widths[self._flows], _LEAST_WIDTH) for box in (first, node.box))
        promised = 2 * float(np.log(before / after).mean())
        tally.promised_gain += promised
        gain = distance - self._boxes.distance(node) if distance < math.inf else 0.0
        node.rate = gain / (count + 1)
        is_weak = max(gain, promised) < LEAST_GAIN * count
        node.weak_tightenings = node.weak_tightenings + 1 if is_weak else 0

    def _tighten(self, node: OpenNode, quantity: int, sign: float, tally: Tally) -> None:
        """Minimise sign · quantity."""
        box = node.box
        width = max(float(box.widths[quantity]), _LEAST_WIDTH)
        far_end = sign * (box.upper if sign > 0 else box.lower)[quantity]
        goal = replace(
            self._solver.goal,
            target=far_end + _BEYOND * width,
            tolerance=_TOLERANCE / _UNIT,
            max_iterations=_MOST_ITERATIONS,
        )
        solved = self._solver.minimise(node, box, quantity, sign, _UNIT * width, goal, tally)
        shrinkage = 1.0 if node.box.is_empty else (box.widths - node.box.widths)[quantity] / width
        tally.tightened += bool(shrinkage > 0)
        self._selection.learn(quantity, sign, solved, shrinkage)
