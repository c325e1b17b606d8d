"""The suite that every solver in the registry passes."""

import math

import numpy as np
import pytest
from scipy import sparse

from acopf_lasserre.sdp.packing import pack
from acopf_lasserre.sdp.program import Blocks
from acopf_lasserre.sdp.registry import SOLVERS, solver_named
from acopf_lasserre.sdp.solver import Goal, Outcome
from tests.programs import planted_program, program_of, scalar_blocks


@pytest.fixture(params=[name for name in SOLVERS if name != "auto"])
def solver(request):
    return solver_named(request.param)


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_optimum_is_found_and_never_passed(solver, seed):
    program, optimum = planted_program(seed)
    solution = solver(program, Goal())
    assert optimum - 1e-5 <= solution.bound <= optimum
    assert solution.estimate == pytest.approx(optimum, abs=1e-5)
    assert program.rows @ solution.y == pytest.approx(program.right_side, abs=1e-6)


@pytest.mark.parametrize("iterations", [1, 2, 4])
def test_the_bound_holds_after_a_few_iterations(solver, iterations):
    program, optimum = planted_program(iterations)
    assert -math.inf < solver(program, Goal(max_iterations=iterations)).bound <= optimum


def test_the_least_eigenvalue_of_a_hermitian_matrix(solver):
    matrix = np.array([[2, 1j, 0.5], [-1j, 1, 1 + 1j], [0.5, 1 - 1j, -1]])
    blocks = Blocks(np.array([3]), np.array([True]), sparse.csr_array(np.eye(9)), np.zeros(9))
    program = program_of(pack(matrix, True), blocks, [pack(np.eye(3), True)], [1.0], radius=1.0)
    assert solver(program, Goal()).bound == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "right_side"), [([[1, 1]], [-1]), ([[1, 0], [1, 0]], [1, 2]), ([[0, 0]], [1])]
)
def test_infeasibility_is_proved(solver, rows, right_side):
    solution = solver(program_of([1, 1], scalar_blocks(np.eye(2), [0, 0]), rows, right_side), Goal())
    assert (solution.outcome, solution.bound) == (Outcome.INFEASIBLE, math.inf)


def test_an_unbounded_program_has_no_bound(solver):
    solution = solver(program_of([-1, 0], scalar_blocks(np.eye(2), [0, 0]), radius=math.inf), Goal())
    assert (solution.outcome, solution.bound) == (Outcome.UNBOUNDED, -math.inf)


def test_a_stop_request_is_obeyed(solver):
    program, optimum = planted_program(0)
    solution = solver(program, Goal(should_stop=lambda: True))
    assert solution.outcome is Outcome.STOPPED
    assert solution.bound <= optimum


def test_a_solve_that_would_not_fit_is_not_started(solver):
    with pytest.raises(MemoryError, match="GB"):
        solver(planted_program(0)[0], Goal(memory_bytes=100))
