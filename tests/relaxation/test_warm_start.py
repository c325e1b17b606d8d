"""Starts carried from one relaxation to the next, and ADMM through the whole hierarchy."""

import json

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.main import main
from acopf_lasserre.hierarchy import lifting
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.relaxation.warm_start import lifted_start
from acopf_lasserre.sdp.bound import SafeBound
from acopf_lasserre.sdp.ipm.method import solve_ipm
from acopf_lasserre.sdp.operator import Operator
from acopf_lasserre.sdp.solver import Goal
from tests.lowered import local_solver
from tests.relaxations import infeasibility

pytestmark = pytest.mark.slow


def carried(case, before, after):
    """The solution with the first `before` lifts of level 2, and its start for the first `after`."""
    scaled = ScaledProblem(al.formulate(case))
    relaxer, levels = Relaxer(scaled), Levels(scaled)
    old = relaxer.relaxation(tuple(levels.whole(2)[:before]), 2.0**-5)
    new = relaxer.relaxation(tuple(levels.whole(2)[:after]), 2.0**-6)
    previous = Iterate(1, levels, old, solve_ipm(old.program, Goal()))
    return previous, new, lifted_start(previous, new)


@pytest.mark.parametrize(("case", "before", "after"), [("3_lmbd", 0, 1), ("5_pjm", 1, 2), ("5_pjm", 2, 2)])
def test_the_start_keeps_the_cost_and_prices_the_old_moments_as_before(case, before, after):
    previous, new, start = carried(f"pglib_opf_case{case}", before, after)
    old, solution = previous.relaxation, previous.solution
    assert new.program.cost @ start.y == pytest.approx(old.program.cost @ solution.y / 2)
    prices = [
        SafeBound(program).operator.adjoint(z)
        for program, z in ((old.program, solution.block_multipliers), (new.program, start.z))
    ]
    kept = new.moments.values(prices[1], old.moments.monomials)
    assert kept == pytest.approx(old.moments.values(prices[0], old.moments.monomials) / 2, abs=1e-8)
    assert np.abs(prices[1]).sum() == pytest.approx(np.abs(prices[0]).sum() / 2)


def test_the_new_moments_of_an_exact_relaxation_are_feasible():
    _, new, start = carried("pglib_opf_case14_ieee", 0, 2)
    program = new.program
    operator = Operator(program.blocks, program.products)
    blocks = operator.constant + operator.apply(start.y)
    assert program.rows @ start.y == pytest.approx(program.right_side, abs=1e-3)
    assert SafeBound(program).cone.proved_member(blocks) == pytest.approx(blocks, abs=1e-3)


@pytest.mark.parametrize(
    "options", [{"solver": "clarabel"}, {"warm_start": False}, {"solver": "admm", "warm_start": False}]
)
def test_no_start_is_computed_unless_it_is_used(monkeypatch, options):
    monkeypatch.setattr(lifting, "lifted_start", lambda *_: pytest.fail("a start was computed"))
    assert len(al.solve("pglib_opf_case3_lmbd", gap=1e-3, **options).records) > 1


@pytest.mark.parametrize(
    ("case", "solver", "published"),
    [
        ("3_lmbd", "admm", 5812.6),
        ("5_pjm", "admm", 17552),
        ("14_ieee", "admm", 2178.1),
        ("30_ieee", "admm", 8208.5),
        ("3_lmbd", "admm-coordinate", 5812.6),
    ],
)
def test_admm_closes_the_gap(case, solver, published):
    result = al.solve(f"pglib_opf_case{case}", gap=1e-3, solver=solver, time_limit=None, max_rounds=6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(published, rel=1e-4)
    assert published * (1 - 1.1e-3) <= result.lower_bound <= published * (1 + 1e-4)


@pytest.mark.parametrize("case", ["5_pjm__api", "24_ieee_rts__api"])
def test_a_warm_start_saves_admm_iterations(case):
    options = {"gap": 1e-3, "solver": "admm", "max_rounds": 2}
    warm = al.solve(f"pglib_opf_case{case}", **options)
    cold = al.solve(f"pglib_opf_case{case}", **options, warm_start=False)
    assert warm.rounds["iterations"].sum() < cold.rounds["iterations"].sum()


def test_the_flags_reach_the_solve(capsys):
    main(["solve", "wb2", "--solver", "admm", "--cold-start", "--rule", "most-violated", "--json", "-"])
    settings = json.loads(capsys.readouterr().out)["settings"]
    assert (settings["solver"], settings["warm_start"], settings["rule"]) == ("admm", False, "most-violated")


def priced(relaxation, z, point):
    """<Z, S> at the moments of a point: the polynomial that the multipliers stand for."""
    y = relaxation.moments.unknowns(relaxation.moments_at(point))
    operator = Operator(relaxation.program.blocks, relaxation.program.products)
    return z @ (operator.constant + operator.apply(y))


def test_the_multipliers_survive_split_cliques_a_wider_lift_and_a_new_chart(monkeypatch):
    monkeypatch.setattr("acopf_lasserre.relaxation.second_order.TANGENT_LOADING", np.inf)
    scaled = ScaledProblem(al.formulate("pglib_opf_case30_ieee"))
    relaxer = Relaxer(scaled)
    old = relaxer.relaxation((Lift(frozenset({1, 3, 5}), 2),), 2.0**-6)
    previous = Iterate(1, Levels(scaled), old, solve_ipm(old.program, Goal()))
    rng = np.random.default_rng(0)
    relaxer.centre_on(np.exp(0.1j * rng.normal(size=30)))
    lifts = (Lift(frozenset({1, 3, 5, 11}), 2), Lift(frozenset({0, 14, 23, 26}), 1))
    new = relaxer.relaxation(lifts, 2.0**-6)
    new_cliques = list(map(set, new.cover.blocks))
    assert not all(any(set(clique) <= host for host in new_cliques) for clique in old.cover.blocks)

    z = lifted_start(previous, new).z
    for _ in range(3):
        point = previous.point * np.where(scaled.is_complex, np.exp(0.1j * rng.normal(size=scaled.count)), 1)
        expected = priced(old, previous.solution.block_multipliers, point)
        assert priced(new, z, point) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("rule", ["mismatch", "all-violated", "most-violated"])
def test_admm_closes_case9mod_with_every_rule(rule):
    """Bukhsh et al. give 3087.84 as the global optimum."""
    result = al.solve("case9mod", solver="admm", rule=rule, time_limit=None, max_rounds=6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(3087.84, rel=1e-5)


@pytest.mark.parametrize("name", ["pglib_opf_case5_pjm", "case30pwl"])
def test_a_start_from_the_best_point_is_feasible_at_its_cost(name):
    case = al.load_case(name)
    problem = al.formulate(case)
    best = local_solver(case).solve()
    previous, new, _ = carried(name, 0, 2)
    y = lifted_start(previous, new, problem.variables_at(best)).feasible_y
    assert max(infeasibility(new.program, y)) < 1e-5
    assert new.program.objective(y) == pytest.approx(new.cost_scale * best.objective, rel=1e-5)
