"""What is particular to the interior-point method: hard equations, correctors and reuse."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.sdp.cone.cone import Cone
from acopf_lasserre.sdp.ipm.analysis import Analysis
from acopf_lasserre.sdp.ipm.method import solve_ipm, warm_start
from acopf_lasserre.sdp.packing import pack, unpack
from acopf_lasserre.sdp.solver import Goal, Reuse, Start
from tests.programs import planted_program, program_of, program_with_products, random_unitary, scalar_blocks

TINY_IMPEDANCES = Path(__file__).parents[1] / "data" / "impedance"


@pytest.mark.parametrize(("name", "optimum"), [("tinyx", 5296.677), ("tiny_z", 4743.2678)])
def test_a_branch_of_tiny_impedance_closes(name, optimum):
    result = al.solve(TINY_IMPEDANCES / f"{name}.m", max_rounds=2)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("difference", [1e-4, 1e-6, 1e-8, 1e-9])
def test_the_difference_of_two_nearly_equal_equations_is_kept(difference):
    """y₀ = y₁ and y₀ - y₁ + δ y₂ = δ / 2, so the least y₂ is a half."""
    box = scalar_blocks(np.vstack([np.eye(3), -np.eye(3)]), np.ones(6))
    rows = [[1, -1, 0], [1, -1, difference]]
    program = program_of([0, 0, 1], box, rows, [0, difference / 2], radius=1.0)
    assert 0.4999 <= solve_ipm(program, Goal()).bound <= 0.5


def test_correctors_save_iterations():
    programs = [planted_program(seed)[0] for seed in range(8)]
    plain, corrected = (
        sum(solve_ipm(program, Goal(correctors=count)).iterations for program in programs) for count in (0, 3)
    )
    assert corrected < plain


@pytest.mark.parametrize("hermitian", [False, True])
def test_a_corrector_moves_the_products_into_the_band(hermitian):
    basis = random_unitary(np.random.default_rng(0), 4, hermitian)
    cone = Cone(np.array([4]), np.array([hermitian]))
    identity = cone.diagonal(1.0)
    products = pack(basis * [-1, 0.5, 12, 50] @ basis.conj().T, hermitian)
    change = cone.scaling(identity, identity).into_band(products, identity, 0.1, 10.0)
    moved = unpack(products + change, 4, hermitian)
    assert np.linalg.eigvalsh(moved) == pytest.approx([0.1, 0.5, 10, 40])


@pytest.mark.parametrize("seed", range(6))
def test_any_start_leads_to_the_optimum(seed):
    program, optimum = planted_program(seed)
    rng = np.random.default_rng(seed)
    y, z = (10.0**seed * rng.normal(size=size) for size in (14, program.starts[-1]))
    goal = Goal(start=lambda: Start(y, z, rng.random(14) < 0.5))
    assert optimum - 1e-5 <= solve_ipm(program, goal).bound <= optimum


def test_a_warm_start_keeps_every_multiplier_but_one_that_has_diverged():
    program = program_of([1, 1], scalar_blocks(np.eye(2), [1, 1]))
    start = warm_start(Analysis(program, Goal()), Start(np.zeros(2), np.array([1e12, 500.0])))
    assert start.z[0] < 1e7
    assert start.z[1] == pytest.approx(500, rel=0.01)


def test_an_analysis_serves_other_costs_and_values_and_no_other_program():
    program, optimum = planted_program(0)
    goal = Goal(reuse=Reuse())
    solve_ipm(program, goal)
    system = goal.reuse.analysis.system

    blocks = program.blocks
    doubled = replace(blocks, matrix=2 * blocks.matrix, constant=2 * blocks.constant)
    changed = replace(program, cost=3 * program.cost, blocks=doubled)
    assert solve_ipm(changed, goal).bound == pytest.approx(3 * optimum, abs=1e-5)
    assert goal.reuse.analysis.system is system

    other, other_optimum = planted_program(1)
    assert solve_ipm(other, goal).bound == pytest.approx(other_optimum, abs=1e-5)


def test_a_bound_that_is_still_that_of_the_start_puts_no_target_out_of_reach():
    goal = Goal(target=100.0, shortfall_share=0.04)
    assert not goal.is_out_of_reach(bound=-3000.0, left_to_gain=50.0)
    assert goal.is_out_of_reach(bound=95.0, left_to_gain=0.1)


@pytest.mark.parametrize(("has_lifts", "last", "stays_skipped"), [(1, 1e-2, 0), (1, 1e-7, 1), (0, 1e-2, 1)])
def test_a_skipped_row_returns_when_damped_rows_let_it_be_missed(has_lifts, last, stays_skipped):
    """y₀ = 0 and y_k = 100 y_(k-1) span y₃ = 0, but with a weight of a million."""
    program = program_with_products(0)
    rows = np.zeros((5, len(program.cost)))
    rows[:4, :4] = 0.01 * np.eye(4) - np.eye(4, k=-1)
    rows[0, 0] = rows[4, 3] = 1
    chained = program_of(
        program.cost, program.blocks, rows, np.zeros(5), products=program.products * has_lifts
    )
    analysis = Analysis(chained, Goal())
    analysis.system.skipped_rows[:] = [False, False, False, False, True]

    y = np.zeros(len(program.cost))
    y[:4] = last * np.array([1e-6, 1e-4, 1e-2, 1])
    analysis.restore_missed_rows(y)
    assert analysis.system.skipped_rows.tolist() == [False, False, False, False, stays_skipped]
