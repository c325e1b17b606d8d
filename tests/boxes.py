"""Problems for the tests of ranges, and trees grown on them."""

import math
from itertools import chain, cycle, islice

import numpy as np

import acopf_lasserre as al
from acopf_lasserre.branching.box_solver import BoxSolver
from acopf_lasserre.branching.boxes import Boxes, Tally
from acopf_lasserre.branching.confirm import confirmed_bound
from acopf_lasserre.branching.obbt import Obbt
from acopf_lasserre.branching.selection import VariableSelection
from acopf_lasserre.branching.spatial import MOST_WEAK, SpatialBranching
from acopf_lasserre.budget import DEFAULT_GAP, Budget
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.sdp.registry import solver_named
from tests.formulation.planted import planted


def planted_problem(seed, prices=None):
    """A problem and a feasible point of it. `prices` are linear, in place of its quadratic costs."""
    network = planted(seed)
    case = network.case
    if prices is not None:
        case = case.replace(gencost=np.array([[2, 0, 0, 2, price, 0] for price in prices], float))
    problem = al.formulate(case)
    return problem, np.array(network.point(problem))


def values_at(quantities, point):
    """The quantities, and then 1."""
    return quantities.expansion @ quantities.functions.terms(point).real


def holds(box, values):
    return bool(((box.lower <= values[:-1]) & (values[:-1] <= box.upper)).all())


def grown_tree(problem, moves, cutoff=math.inf, reference=None):
    """After so many moves on the lowest node: a first bound, then OBBT and a forced split by turns."""
    tree = Boxes(problem, DEFAULT_GAP, confirmed_bound)
    tree.cut_off(cutoff)
    boxes = BoxSolver(tree, Levels(ScaledProblem(problem)), solver_named("ipm"), Budget())
    selection = VariableSelection(boxes.quantities, boxes.directions)
    if reference is not None:
        selection.centre_on(reference)
    obbt, branching = Obbt(tree, boxes, selection), SpatialBranching(tree, boxes, selection)
    obbt.sides = 3
    for move in islice(chain([boxes], cycle([obbt, branching])), moves):
        if not tree.is_pruned(node := tree.lowest):
            node.weak_tightenings = MOST_WEAK
            move.improve(node, Tally(1))
    return tree, boxes


def three_bus_feeder(most_voltage=1.05, near_mw=0):
    """Generators at the middle and the far bus, paid for each MW until a voltage reaches its limit."""
    bus = [
        [k + 1, 1 if k else 3, 0.5 * k, 0.1 * k, 0, 0, 1, 1, 0, 12, 1, most_voltage, 0.9] for k in range(3)
    ]
    bus[0][11:] = [1.0, 1.0]
    gen = [
        [1, 0, 0, 100, -100, 1, 10, 1, 100, -100],
        [2, 0, 0, 0, 0, 1, 10, 1, near_mw, 0],
        [3, 0, 0, 0, 0, 1, 10, 1, 30, 0],
    ]
    branch = [[k + 1, k + 2, 0.1, 0.08, 0, 0, 0, 0, 0, 0, 1, -360, 360] for k in range(2)]
    gencost = [[2, 0, 0, 2, 0, 0], [2, 0, 0, 2, -1, 0], [2, 0, 0, 2, -1.8, 0]]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    return al.load_case({"version": "2", "baseMVA": 10.0, **tables})
