"""Problems for the tests of ranges, and trees grown on them."""

import numpy as np

import acopf_lasserre as al
from acopf_lasserre.branching.obbt import Narrower
from acopf_lasserre.budget import Budget
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.relaxation.strategy import Strategy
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


def narrower_of(problem):
    """One that splits after every tightening."""
    strategy = Strategy(always_narrows=True, least_sides=3)
    return Narrower(ScaledProblem(problem), solver_named("ipm"), Budget(), strategy)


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
