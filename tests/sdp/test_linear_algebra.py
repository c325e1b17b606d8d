"""The kernels against NumPy's dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from acopf_lasserre.sdp.bound import SafeBound
from acopf_lasserre.sdp.cone.cone import Cone
from acopf_lasserre.sdp.kkt import tree
from acopf_lasserre.sdp.kkt.system import NewtonSystem
from acopf_lasserre.sdp.operator import Operator, written_out
from acopf_lasserre.sdp.packing import pack, unpack
from tests.programs import (
    dense_operator,
    planted_program,
    program_of,
    program_with_products,
    random_unitary,
    scalar_blocks,
)

SEEDS = range(5)


def shapes(program):
    return list(zip(program.sizes.tolist(), program.hermitian.tolist(), strict=True))


def definite_blocks(rng, program):
    bases = [random_unitary(rng, *shape) for shape in shapes(program)]
    return [basis * rng.uniform(0.2, 3, len(basis)) @ basis.conj().T for basis in bases]


def packed(matrices, program):
    return np.concatenate(
        [pack(m, hermitian) for m, hermitian in zip(matrices, program.hermitian, strict=True)]
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_factored_products_agree_with_their_adjoint_and_written_out_form(seed):
    program = program_with_products(seed)
    dense = dense_operator(program)
    z = np.random.default_rng(seed).normal(size=len(dense))
    assert Operator(program.blocks, program.products).adjoint(z) == pytest.approx(dense.T @ z)
    assert written_out(program).blocks.matrix.toarray() == pytest.approx(dense)


@pytest.mark.parametrize("seed", SEEDS)
def test_families_of_many_shapes_get_the_blocks_of_their_definition(seed):
    program, rng = program_with_products(seed), np.random.default_rng(seed)
    (first,) = program.products
    shapes = [(4, 4), (30, 2), (7, 0), (5, 6)]  # factors, and columns of the face
    families = tuple(
        replace(first, factors=rng.normal(size=(count, 6)), face=rng.normal(size=(6, rank)))
        for count, rank in shapes
    )
    operator, y = Operator(program.blocks, families), rng.normal(size=len(program.cost))
    table = (first.table @ y[first.variables]).reshape(6, 6)
    expected = [program.blocks.matrix @ y]
    for family in families:
        expected.append(pack(family.face.T @ table @ family.face, False))
        expected += [(table @ family.factors[a])[1:5] for a in family.localized]
        expected += [[family.factors[a] @ table @ family.factors[b]] for a, b in family.pairs]
    expected = np.concatenate(expected)
    z = rng.normal(size=len(expected))
    assert operator.apply(y) == pytest.approx(expected)
    assert operator.adjoint(z) @ y == pytest.approx(z @ expected)


@pytest.mark.parametrize("size", [1, 3, 6, 7, 12])
def test_small_and_large_blocks_are_scaled_alike(size):
    rng = np.random.default_rng(size)
    bases = [random_unitary(rng, size, True) for _ in range(2)]
    s, z = (pack(basis * rng.uniform(0.2, 3, size) @ basis.conj().T, True) for basis in bases)
    assert Cone(np.array([size]), np.array([True])).scaling(s, z).weigh(s) == pytest.approx(z)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_scaling_maps_both_points_to_one_diagonal(seed):
    program, rng = program_with_products(seed), np.random.default_rng(seed)
    s, z = (packed(definite_blocks(rng, program), program) for _ in range(2))
    cone = Cone(program.sizes, program.hermitian)
    scaling = cone.scaling(s, z)
    assert scaling.scale_primal(s) == pytest.approx(cone.diagonal(scaling.spectrum), abs=1e-10)
    assert scaling.unscale_dual(cone.diagonal(scaling.spectrum)) == pytest.approx(z, abs=1e-10)
    direction = rng.normal(size=cone.length)
    step = scaling.longest_step(scaling.scale_primal(direction), 100.0)
    assert cone.scaling(s + 0.999 * step * direction, z) is not None
    assert cone.scaling(s + 1.001 * step * direction, z) is None


@pytest.mark.parametrize("merging", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_factorisation_solves_the_dense_system(monkeypatch, seed, merging):
    monkeypatch.setattr(tree, "_merging_pays", lambda *_: merging)
    program, rng = program_with_products(seed), np.random.default_rng(seed)
    weights = definite_blocks(rng, program)
    kronecker = [
        pack(weight @ unpack(np.eye(len(pack(weight, hermitian))), size, hermitian) @ weight, hermitian)
        for weight, (size, hermitian) in zip(weights, shapes(program), strict=True)
    ]
    operator, rows = dense_operator(program), program.rows.toarray()
    matrix = np.block([[operator.T @ block_diag(*kronecker) @ operator, rows.T], [rows, np.zeros((6, 6))]])
    system = NewtonSystem(program)
    system.factor(np.concatenate([weight.ravel() for weight in weights]).astype(complex))
    right = rng.normal(size=len(matrix))
    solution = np.concatenate(system.solve(right[:-6], right[-6:]))
    assert solution == pytest.approx(np.linalg.solve(matrix, right), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_dependent_rows_are_found(seed):
    program, _ = planted_program(seed)
    system = NewtonSystem(program)
    system.skip_dependent_rows()
    assert system.skipped.sum() == 4 - np.linalg.matrix_rank(program.rows.toarray())


def skipped_rows(rows):
    """Each variable has a front of its own, so that the rows are met in the order of their last variables."""
    count = rows.shape[1]
    program = program_of(
        np.ones(count), scalar_blocks(np.eye(count), np.ones(count)), rows, np.zeros(len(rows))
    )
    system = NewtonSystem(program)
    system.skip_dependent_rows()
    return system.skipped[count:]


@pytest.mark.parametrize("seed", range(20))
def test_a_small_pivot_does_not_hide_a_dependent_row(monkeypatch, seed):
    monkeypatch.setattr(tree, "_merging_pays", lambda *_: False)
    first, second, third = np.tril(np.random.default_rng(seed).uniform(0.5, 2, (3, 6)), 2)
    third[-1] = 1.0
    rows = np.array([first, first + 1e-5 * second, third, second + third])
    assert np.linalg.matrix_rank(rows) == 3
    kept = rows[~skipped_rows(rows)]
    assert len(kept) == 3
    assert np.linalg.cond(kept) < 100


@pytest.mark.parametrize("sine", [1e-3, 1e-4, 1e-5])
def test_a_nearly_dependent_row_stays_if_no_other_makes_up_for_it(sine):
    rows = np.array([[1.0, 1.0, 0.0], [-1.0, -1.0, 2 * sine], [2.0, 2.0, 0.0]])
    assert np.linalg.matrix_rank(rows[~skipped_rows(rows)]) == (~skipped_rows(rows)).sum() == 2


@pytest.mark.parametrize("seed", range(20))
def test_no_multipliers_prove_more_than_the_optimum(seed):
    program, optimum = planted_program(seed)
    rng = np.random.default_rng(seed)
    z, multipliers = rng.normal(size=program.starts[-1]), rng.normal(size=4)
    assert SafeBound(program)(10.0 ** rng.integers(-6, 3) * z, multipliers) <= optimum
    assert SafeBound(program)(np.nan * z, multipliers) == -np.inf
