"""The bound that a tree of steps gives.

The root's box holds every feasible point whose objective is at most the cutoff. A step
keeps the points of its box, and a split shares them between two. So the objective is at
least the cutoff, or the least that it is in some leaf. Only a tree without a cutoff can
show that no point is feasible.

A step's box is the one that it states, once that is checked, and never a narrower one.
The cuts that follow are then those that their proofs were made for, on any machine.
"""

import math

import numpy as np

from acopf_lasserre.certificate.checker import BoundOf, Mismatch, proved_bound
from acopf_lasserre.certificate.deductions import Deduction, Split, Tree
from acopf_lasserre.certificate.inequality import least_of
from acopf_lasserre.certificate.propagation import Box, fbbt
from acopf_lasserre.certificate.quantities import OBJECTIVE, Quantities, basic_count
from acopf_lasserre.polynomial.problem import Problem


def tree_bound(problem: Problem, tree: Tree, bound_of: BoundOf = proved_bound) -> float:
    """A lower bound on the problem's objective, which is +inf if no point is feasible.

    Raises:
        Mismatch: A step does not give what it states, or the leaves do not cover the root.
    """
    if tree.sums.quantities.max(initial=0) >= basic_count(problem):
        raise Mismatch("a sum has a quantity that the case does not have")
    with np.errstate(all="ignore"):
        quantities = Quantities(problem, tree.sums)
        root = quantities.first_box()

    bound = math.inf if tree.cutoff is None else tree.cutoff
    waiting = [root.within(OBJECTIVE, -math.inf, bound)]
    for number, node in enumerate(tree.nodes):
        if not waiting:
            raise Mismatch(f"node {number} has no parent")
        box = waiting.pop()
        for position, step in enumerate(node.steps):
            box = _after(step, box, quantities, bound_of, f"step {position} of node {number}")
        if node.split:
            _check_quantities([node.split.quantity], quantities)
            waiting += reversed(halves(box, node.split))
        elif not box.is_empty:
            bound = min(bound, float(box.lower[OBJECTIVE]))
    if waiting:
        raise Mismatch("a split lacks a child")
    return bound


def halves(box: Box, split: Split) -> tuple[Box, Box]:
    return box.within(split.quantity, -math.inf, split.at), box.within(split.quantity, split.at, math.inf)


def stated_box(step: Deduction, before: Box) -> Box:
    """The box that a step claims."""
    if step.empties:
        return before.within(OBJECTIVE, math.inf, -math.inf)
    return before.within(step.quantities, *step.ranges.T)


def _after(step: Deduction, box: Box, quantities: Quantities, bound_of: BoundOf, where: str) -> Box:
    if box.is_empty:
        return box
    _check_quantities(step.quantities.tolist(), quantities)
    stated = stated_box(step, box)
    relations = quantities.relations
    if step.inequality:
        least = least_of(step.inequality, quantities, box, bound_of)
        relations = relations.with_row(step.inequality.form, least.value)
    for proved in fbbt(box, relations, quantities.ends):
        if proved.is_empty:
            return proved
        if (proved.lower >= stated.lower).all() and (proved.upper <= stated.upper).all():
            return stated
    raise Mismatch(f"{where} does not give its ranges")


def _check_quantities(numbers: list[int], quantities: Quantities) -> None:
    if not all(0 <= number < quantities.count for number in numbers):
        raise Mismatch("a range has a quantity that the case does not have")
