"""A round in which the solver breaks down, or runs out of time, loses nothing."""

import math
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.hierarchy.rules import all_violated
from acopf_lasserre.sdp.ipm.method import solve_ipm
from acopf_lasserre.sdp.registry import SOLVERS
from acopf_lasserre.sdp.solver import Outcome, no_solution

CASE = "pglib_opf_case5_pjm"
OPTIMUM = 17551.89  # MATPOWER's
FIRST_ORDER_BOUND = 16635.78


def with_second_round(monkeypatch, solver):
    numbers = count(1)
    monkeypatch.setitem(
        SOLVERS, "auto", lambda program, goal: (solver if next(numbers) == 2 else solve_ipm)(program, goal)
    )


@pytest.mark.parametrize(("outcome", "bound"), [(Outcome.STALLED, -1e6), (Outcome.INFEASIBLE, math.inf)])
def test_a_broken_round_is_retried_and_aims_nothing(monkeypatch, outcome, bound):
    def broken(program, _goal):
        return replace(no_solution(program, outcome), y=np.ones(len(program.cost)), bound=bound)

    aimed_from = []

    def rule(iterate):
        aimed_from.append(iterate.number)
        return all_violated(iterate)

    with_second_round(monkeypatch, broken)
    result = al.solve(CASE, rule=rule)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(OPTIMUM, abs=0.01)
    assert 2 not in aimed_from
    assert result.rounds.moments[1] < result.rounds.moments[3] < result.rounds.moments[2]


def test_a_round_that_is_stopped_gives_the_bound_that_it_has_reached(monkeypatch):
    def stopped(program, goal):
        return replace(solve_ipm(program, replace(goal, max_iterations=9)), outcome=Outcome.STOPPED)

    with_second_round(monkeypatch, stopped)
    result = al.solve(CASE, max_rounds=2, gap=1e-7)
    assert result.status == "feasible"
    assert FIRST_ORDER_BOUND + 100 < result.lower_bound < OPTIMUM


@pytest.mark.parametrize(("outcome", "shrinks"), [(Outcome.STALLED, True), (Outcome.CONVERGED, False)])
def test_charts_shrink_after_a_round_that_loses_its_bound_to_rounding(monkeypatch, outcome, shrinks):
    def lossy(program, goal):
        solution = solve_ipm(program, goal)
        return replace(solution, outcome=outcome, bound=0.97 * solution.bound)

    radii = []

    def rule(iterate):
        radii.append(max((lift.chart.radii.max() for lift in iterate.relaxation.charted), default=0))
        return all_violated(iterate) if iterate.number > 1 else all_violated(iterate)[:1]

    case = al.load_case("case9mod")
    unrated = case.replace(branch=case.branch.assign(RATE_A=0))
    with_second_round(monkeypatch, lossy)
    al.solve(unrated, rule=rule, gap=1e-9, max_order=2, max_rounds=4)
    assert radii[1] > 2
    assert (radii[2] < 1.001) == shrinks
