from dataclasses import replace
from itertools import product

import clarabel
import numpy as np
import pytest
from scipy import sparse

import acopf_lasserre as al
from acopf_lasserre.hierarchy import add_blocks, minimize, variables
from acopf_lasserre.hierarchy.general.extraction import flat_extension
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind, Problem, Variable
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem

x, y, z = variables(3)


def exponents(degree):
    return [powers for powers in product(range(degree + 1), repeat=2) if sum(powers) <= degree]


def dense_lasserre_bound(objective, constraints, order):
    """The textbook relaxation in two variables. Polynomials map exponents to coefficients."""
    column = {powers: index for index, powers in enumerate(exponents(2 * order))}
    rows, cones = [np.eye(len(column))[0]], [clarabel.ZeroConeT(1)]
    for g in [{(0, 0): 1.0}, *constraints]:
        basis = exponents(order - (max(map(sum, g)) + 1) // 2)
        cones.append(clarabel.PSDTriangleConeT(len(basis)))
        for j, i in zip(*np.tril_indices(len(basis)), strict=True):
            rows.append(np.zeros(len(column)))
            for powers, value in g.items():
                rows[-1][column[tuple(np.sum([powers, basis[i], basis[j]], axis=0))]] -= value * (
                    1 if i == j else 2**0.5
                )
    cost = np.array([objective.get(powers, 0.0) for powers in column])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    zero = sparse.csc_matrix((len(cost), len(cost)))
    return (
        clarabel.DefaultSolver(zero, cost, sparse.csc_matrix(rows), np.eye(len(rows))[0], cones, settings)
        .solve()
        .obj_val
    )


@pytest.mark.parametrize("seed", range(6))
def test_adding_every_block_gives_the_dense_bound(seed):
    rng = np.random.default_rng(seed)
    objective, *constraints = ({powers: rng.normal() for powers in exponents(2)} for _ in range(4))
    constraints = [g | {(0, 0): abs(g[0, 0])} for g in constraints] + [
        {(0, 0): 4.0, (2, 0): -1.0, (0, 2): -1.0}
    ]
    f, *gs = (sum(value * x**i * y**j for (i, j), value in p.items()) for p in (objective, *constraints))
    answer = minimize(f, gs, max_order=2, rule="most-violated")
    assert answer.estimate == pytest.approx(dense_lasserre_bound(objective, constraints, 2), abs=1e-5)


def test_the_map_f_is_the_one_that_perturbation_finds():
    polynomials = [1 - x**2 - y**2, 2 - y**2 - z**2 + y * z, y + 0.5, x * y**2 + 3]
    constraints = tuple(Constraint(str(index), Kind.NONNEGATIVE, p) for index, p in enumerate(polynomials))
    problem = Problem(tuple(Variable(name) for name in "xyz"), x * y + y * z, constraints)
    rng = np.random.default_rng(0)

    def relaxed(problem):
        scaled = ScaledProblem(problem)
        return Relaxer(scaled).relaxation(tuple(Levels(scaled).whole(3)), 1.0)

    relaxation = relaxed(problem)
    recorded = np.concatenate([group.constraints for group in relaxation.pieces.blocks])
    blocks, moments = relaxation.program.blocks, rng.uniform(-1, 1, len(relaxation.moments))
    for index, constraint in enumerate(constraints):
        terms = {word: value * rng.uniform(0.5, 1.5) for word, value in constraint.polynomial.terms.items()}
        changed = (
            *constraints[:index],
            replace(constraint, polynomial=Polynomial(terms)),
            *constraints[index + 1 :],
        )
        other = relaxed(replace(problem, constraints=changed)).program.blocks
        difference = np.abs((blocks.matrix - other.matrix) @ moments + blocks.constant - other.constant)
        assert (
            (np.add.reduceat(difference, relaxation.program.starts[:-1]) > 1e-12) == (recorded == index)
        ).all()


def test_flatness_is_found_where_the_rank_stops_growing():
    values = np.vander([-1.0, 0.5, 2.0], 5, increasing=True)
    assert flat_extension(values.T @ values, np.arange(5), 1e-9) == (3, 3)
    assert flat_extension((values.T @ values)[:3, :3], np.arange(3), 1e-9) is None


def test_a_researchers_rule_is_a_short_function():
    defects = []

    def three_worst(iterate):
        defects.append(iterate.rank_defect)
        return add_blocks(iterate, np.argsort(-iterate.violations)[:3])

    result = al.solve("pglib_opf_case5_pjm", rule=three_worst)
    assert (result.status, result.settings["rule"]) == ("optimal", "three_worst")
    assert defects[0] > 1e-4
