"""The coordinates that a relaxation advises, against a feasible point and against the program as given."""

from dataclasses import replace

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.lift import Lift, merged
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.sdp.change_of_basis import change_of
from acopf_lasserre.sdp.external.clarabel import solve_clarabel
from acopf_lasserre.sdp.ipm.method import solve_ipm
from acopf_lasserre.sdp.operator import Operator
from acopf_lasserre.sdp.solver import Goal, Start
from tests.lowered import local_solver
from tests.relaxations import infeasibility, moments_of

pytestmark = pytest.mark.slow


def stiffened(seed, factor):
    """30_ieee, which has buses without an injection, with eight impedances divided by the factor."""
    case = al.load_case("pglib_opf_case30_ieee")
    branch = case.branch.copy()
    rows = np.random.default_rng(seed).choice(branch.index, 8, replace=False)
    branch.loc[rows, ["BR_R", "BR_X"]] /= factor
    branch[["RATE_A", "RATE_B", "RATE_C"]] *= 3
    return case.replace(branch=branch)


def with_all_cuts(case):
    """The first order with the cuts of every bus, and a feasible point."""
    problem = al.formulate(case)
    optimum = local_solver(case).solve()
    lifts = merged((), [Lift(around, 1) for around in problem.neighbourhoods])
    relaxation = Relaxer(ScaledProblem(problem)).relaxation(lifts, cost_scale=2.0**-6)
    return relaxation, moments_of(problem.variables_at(optimum), relaxation)


def in_new_coordinates(change, y, z):
    start = change.start(Start(y, z, True))
    return start.y, start.z


@pytest.mark.parametrize("seed", range(4))
def test_a_feasible_point_stays_feasible_at_its_cost(seed):
    relaxation, y = with_all_cuts(stiffened(seed, 300))
    given = relaxation.program
    change = change_of(given)
    new_y, _ = in_new_coordinates(change, y, np.zeros(given.starts[-1]))
    in_equations, in_blocks, _ = infeasibility(change.program, new_y)
    assert np.abs(new_y - y).max() > 0.1
    assert max(in_equations, in_blocks) < 1e-5
    assert change.program.objective(new_y) == pytest.approx(given.objective(y))
    assert change.given_y(new_y) == pytest.approx(y, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_multipliers_price_a_step_alike_in_both_coordinates(seed):
    relaxation, y = with_all_cuts(stiffened(seed, 30))
    given = relaxation.program
    change, random = change_of(given), np.random.default_rng(seed)
    new = change.program
    step, z, multipliers = (
        random.normal(size=size) for size in (len(y), new.starts[-1], len(new.right_side))
    )

    def price(program, step, z, multipliers):
        return z @ Operator(program.blocks, program.products).apply(step) + multipliers @ program.rows @ step

    mapped = change.given_y(step), change.given_z(z), change.given_multipliers(multipliers)
    assert price(given, *mapped) == pytest.approx(price(new, step, z, multipliers), rel=1e-6)


def test_the_optimum_is_that_of_a_solver_which_ignores_the_advice():
    relaxation, _ = with_all_cuts(stiffened(0, 10))
    program = relaxation.program
    assert program.coordinates is not None
    assert solve_ipm(program, Goal()).bound == pytest.approx(
        solve_clarabel(program, Goal()).estimate, rel=1e-5
    )


def test_stiff_links_take_fewer_iterations_with_the_advice():
    relaxation, y = with_all_cuts(stiffened(1, 1000))
    advised = solve_ipm(relaxation.program, Goal())
    plain = solve_ipm(replace(relaxation.program, coordinates=None), Goal())
    assert advised.iterations < plain.iterations
    assert plain.bound - 1e-5 * abs(plain.bound) <= advised.bound <= relaxation.program.objective(y)
