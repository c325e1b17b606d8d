"""The first-order method, its parts, and the corrections to the paper's formulas."""

import math

import numpy as np
import pytest
from scipy import optimize, sparse

from acopf_lasserre.sdp.admm import coordinate
from acopf_lasserre.sdp.admm.anderson import Anderson
from acopf_lasserre.sdp.admm.coordinate import colours, coordinate_sweep, curvatures
from acopf_lasserre.sdp.admm.method import solve_admm, solve_admm_coordinate
from acopf_lasserre.sdp.admm.projection import Projection, largest_eigenpairs
from acopf_lasserre.sdp.cone.cone import Cone
from acopf_lasserre.sdp.packing import pack, unpack
from acopf_lasserre.sdp.solver import Goal, Outcome, Start
from tests.programs import planted_program, program_of, random_unitary, scalar_blocks

MU = 0.3


@pytest.fixture(params=[solve_admm, solve_admm_coordinate])
def solver(request):
    return request.param


def projection_of(size, hermitian):
    return Projection(Cone(np.array([size]), np.array([hermitian])))


class RandomLagrangian:
    """Equation (9), written out."""

    def __init__(self, seed):
        rng, program = np.random.default_rng(seed), planted_program(seed)[0]
        self.cost, self.constant = program.cost, program.blocks.constant
        self.matrix = sparse.csc_array(program.blocks.matrix)
        self.x, self.z = rng.normal(size=(2, len(self.constant)))
        self.y = rng.normal(size=len(self.cost))

    def __call__(self, y):
        apart = self.constant + self.matrix @ y - self.x
        return self.cost @ y + self.z @ apart + apart @ apart / (2 * MU)

    def swept(self, order):
        matrix, y, weights = self.matrix, self.y.copy(), np.full(len(self.x), 1 / MU)
        forces = self.z + (self.constant + matrix @ y - self.x) / MU
        columns = matrix.indptr, matrix.indices, matrix.data
        coordinate_sweep(
            *columns, self.cost, weights, curvatures(matrix, weights), y, forces, np.array(order)
        )
        return y


@pytest.mark.parametrize("seed", range(3))
def test_a_coordinate_step_minimises_the_lagrangian_along_its_coordinate(seed):
    lagrangian = RandomLagrangian(seed)
    for i, unit in enumerate(np.eye(len(lagrangian.y))):
        best = optimize.minimize_scalar(lambda t, unit=unit: lagrangian(lagrangian.y + t * unit)).x
        assert lagrangian.swept([i]) == pytest.approx(lagrangian.y + best * unit, abs=1e-5)


def test_sweeps_reach_the_minimum_of_the_lagrangian():
    lagrangian = RandomLagrangian(0)
    best = optimize.minimize(lagrangian, lagrangian.y).x
    assert lagrangian.swept(np.tile(np.arange(len(best)), 200)) == pytest.approx(best, abs=1e-4)


def test_the_printed_sign_of_the_constant_term_in_19_misses_the_minimum():
    true, printed = RandomLagrangian(0), RandomLagrangian(0)
    printed.constant = -printed.constant
    assert true(printed.swept([0])) > true(true.swept([0])) + 1e-3


def test_coordinates_of_one_colour_may_move_at_once():
    lagrangian = RandomLagrangian(1)
    colour = colours(lagrangian.matrix)
    assert colour.max() + 1 < len(colour)
    for shade in np.unique(colour):
        group = np.flatnonzero(colour == shade)
        at_once = lagrangian.y + sum(lagrangian.swept([i]) - lagrangian.y for i in group)
        assert at_once == pytest.approx(lagrangian.swept(group))


def test_coupled_coordinates_diverge_if_they_move_at_once():
    lagrangian = RandomLagrangian(1)
    lagrangian.matrix = sparse.csc_array(lagrangian.matrix.toarray() + 1)
    before = lagrangian(lagrangian.y)
    for _ in range(5):
        lagrangian.y = np.array([lagrangian.swept([i])[i] for i in range(len(lagrangian.y))])
    assert lagrangian(lagrangian.y) > 1e6 * abs(before)


def test_colours_shared_between_threads_give_the_same_moments(monkeypatch):
    program, goal = planted_program(0)[0], Goal(max_iterations=10)
    alone = solve_admm_coordinate(program, goal).y
    monkeypatch.setattr(coordinate, "_PARALLEL_ENTRIES", 8)
    monkeypatch.setattr(coordinate, "thread_count", lambda: 2)
    assert solve_admm_coordinate(program, goal).y == pytest.approx(alone)


@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("size", [2, 5, 40])
def test_the_projection_is_exact_however_the_rank_changes(size, hermitian):
    rng, project = np.random.default_rng(size), projection_of(size, hermitian)
    for rank in (1, 3, 0, 7, size, size - 1, size - 4, 1):
        basis = random_unitary(rng, size, hermitian)
        values = np.where(np.arange(size) < rank, 1, -1) * rng.choice([0.5, 1.0, 2.0], size)
        v, x = (pack(basis * part @ basis.conj().T, hermitian) for part in (values, values.clip(min=0)))
        assert project(v) == pytest.approx(x, abs=1e-10)


def test_the_largest_eigenpairs():
    basis = random_unitary(np.random.default_rng(0), 9, True)
    values, vectors = largest_eigenpairs(basis * np.arange(9.0) @ basis.conj().T, 2)
    assert values == pytest.approx([7, 8])
    assert np.abs(vectors @ basis[:, 7:]) == pytest.approx(np.eye(2), abs=1e-10)


def test_the_multiplier_of_12_is_v_minus_x_over_mu_and_is_negative_semidefinite():
    blocks, z = np.random.default_rng(0).normal(size=(2, 10))
    v = blocks + MU * z
    x = projection_of(4, False)(v)
    updated = z + (blocks - x) / MU
    assert updated == pytest.approx((v - x) / MU)
    assert updated != pytest.approx(v - x)
    assert np.linalg.eigvalsh(unpack(updated, 4, False)).max() < 1e-12


def test_acceleration_solves_a_slow_linear_iteration():
    rates, point, anderson = np.array([0.999, 0.99, 0.5]), np.zeros(3), Anderson(3)
    for _ in range(15):
        point = anderson.following(point, rates * point + 1)
    assert point == pytest.approx(1 / (1 - rates), rel=1e-4)


def test_an_accelerated_step_that_does_harm_is_dropped():
    anderson = Anderson(1)
    anderson.following(np.array([0.0]), np.array([1.0]))
    guess = anderson.following(np.array([1.0]), np.array([1.5]))
    assert anderson.following(guess, guess + 10) == pytest.approx([1.5])


def test_a_start_at_the_optimum_stops_at_the_first_check(solver):
    program = planted_program(2)[0]
    cold = solve_admm(program, Goal())
    warm = solver(program, Goal(tolerance=1e-4, start=lambda: Start(cold.y, cold.block_multipliers)))
    assert (warm.outcome, warm.iterations) == (Outcome.CONVERGED, 10)


def test_a_target_or_a_rough_tolerance_ends_the_solve_early(solver):
    program, optimum = planted_program(3)
    exact, rough = solver(program, Goal()), solver(program, Goal(rough_tolerance=1e-2))
    reached = solver(program, Goal(target=optimum - 1))
    assert reached.outcome is Outcome.TARGET
    assert optimum - 1 <= reached.bound <= optimum
    assert max(rough.iterations, reached.iterations) < exact.iterations


def test_small_steps_far_from_the_optimum_do_not_count_as_convergence(solver):
    program = program_of([1e-4], scalar_blocks([[1]], [1e4]), radius=1e4)
    solution = solver(program, Goal(tolerance=1e-3))
    assert math.isclose(solution.estimate, -1, abs_tol=1e-2)
