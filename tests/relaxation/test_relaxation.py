from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.chordal import chordal_extension
from acopf_lasserre.relaxation.lift import Aggregate, Lift, merged
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from tests.lowered import local_solver
from tests.relaxations import infeasibility, moments_of, problem_point

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
FEATURES = (
    "a_pwl a_cubic a_dcline a_several_gens a_two_references a_fixed_slack_voltage a_inf_limits b_pq_curve"
)
CASES = ["case9mod", "pglib_opf_case14_ieee__sad", *(INPUTS / f"{name}.m" for name in FEATURES.split())]


def random_lifts(problem, rng):
    buses, admittance = len(problem.neighbourhoods), problem.network.admittance
    for bus in rng.permutation(buses)[:4].tolist():
        around = problem.neighbourhoods[bus]
        dispatch = {v for v in range(buses, len(problem.variables)) if problem.variable_buses[v] == bus}
        if len(around) > 3 and rng.random() < 0.5:
            kept, *outer = sorted(around - {bus})
            aggregate = Aggregate(bus, tuple((other, admittance[bus, other]) for other in outer))
            yield Lift(frozenset({bus, kept}), 2, aggregate=aggregate)
        else:
            yield Lift(around | dispatch if rng.random() < 0.5 else around, 3 if len(around) < 4 else 2)


@pytest.mark.parametrize("name", CASES, ids=lambda name: Path(name).stem)
def test_every_relaxation_admits_a_feasible_point_at_its_cost(name):
    rng, case = np.random.default_rng(0), al.load_case(name)
    problem = al.formulate(case)
    optimum = local_solver(case).solve()
    point = problem_point(problem, optimum)
    relaxer = Relaxer(ScaledProblem(problem))
    relaxer.centre_on(optimum.voltage * np.exp(0.1j * rng.normal(size=len(optimum.voltage))))
    relaxation = relaxer.relaxation(merged((), random_lifts(problem, rng)), cost_scale=0.5)
    program, y = relaxation.program, moments_of(point, relaxation)
    assert max(infeasibility(program, y)) < 1e-6
    assert program.offset + program.cost @ y == pytest.approx(0.5 * optimum.objective)


@pytest.mark.parametrize("seed", range(10))
def test_the_extension_is_chordal_with_these_maximal_cliques(seed):
    graph = nx.gnm_random_graph(25, 40, seed=seed)
    cliques = chordal_extension(25, graph.edges).cliques
    extended = nx.Graph([pair for clique in cliques for pair in combinations(clique, 2)])
    assert nx.is_chordal(extended)
    assert all(extended.has_edge(*edge) for edge in graph.edges)
    assert sorted(cliques) == sorted(tuple(sorted(clique)) for clique in nx.find_cliques(extended))


def test_merging_keeps_only_lifts_that_add_something():
    small, large, deep = Lift(frozenset({1, 2}), 2), Lift(frozenset({1, 2, 3}), 2), Lift(frozenset({1, 2}), 3)
    assert merged([small], [large, small, deep]) == (large, deep)
    first, second, both = (Lift(frozenset({1}), 2, frozenset(chosen)) for chosen in ({4}, {5}, {4, 5}))
    assert merged([first], [second]) == (both,)


def test_the_limit_of_an_idle_transformer_does_not_spoil_the_accuracy_of_a_lift():
    case = al.load_case("case9")
    dead_end = case.bus.iloc[[3]].assign(BUS_I=10)
    idle = case.branch.iloc[[0]].assign(F_BUS=5, T_BUS=10, BR_B=-5e-7)  # it draws only magnetising current
    case = case.replace(
        bus=pd.concat([case.bus, dead_end], ignore_index=True),
        branch=pd.concat([case.branch, idle], ignore_index=True),
    )
    problem = al.formulate(case)
    relaxation = Relaxer(ScaledProblem(problem)).relaxation((Lift(problem.neighbourhoods[4], 2),), 1.0)
    assert relaxation.program.data_error.max() < 1e-11
