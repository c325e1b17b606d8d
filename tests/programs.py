"""Block SDPs whose answers are known by construction."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from acopf_lasserre.sdp.operator import Operator
from acopf_lasserre.sdp.packing import pack, packed_lengths
from acopf_lasserre.sdp.program import Blocks, Products, Program


def program_of(cost, blocks, rows=None, right_side=(), radius=10.0, products=(), stages=None):
    count = len(cost)
    rows = sparse.csr_array((0, count) if rows is None else np.array(rows, float))
    return Program(
        cost=np.array(cost, float),
        offset=0.0,
        rows=rows,
        right_side=np.array(right_side, float),
        blocks=blocks,
        products=products,
        radius=np.full(count, radius),
        data_error=np.zeros(count),
        variable_stages=np.arange(count) if stages is None else stages,
        row_stages=np.zeros(rows.shape[0], int),
    )


def scalar_blocks(matrix, constant):
    count = len(constant)
    matrix = sparse.csr_array(np.array(matrix, float))
    return Blocks(np.ones(count, int), np.zeros(count, bool), matrix, np.array(constant, float))


def random_unitary(rng, size, hermitian):
    matrix = rng.normal(size=(size, size)) + (1j * rng.normal(size=(size, size)) if hermitian else 0)
    return np.linalg.qr(matrix)[0]


def random_blocks(rng, count):
    sizes = np.concatenate([rng.integers(1, 6, size=8), np.ones(count, int)])
    hermitian = (rng.random(len(sizes)) < 0.5) & (sizes > 1)
    length = packed_lengths(sizes, hermitian).sum()
    matrix = rng.normal(size=(length, count)) * (rng.random((length, count)) < 0.1)
    matrix[-count:] = np.eye(count)
    return Blocks(sizes, hermitian, sparse.csr_array(matrix), np.zeros(length))


def planted_program(seed):
    """A program built around complementary S and Z, with a repeated row; and its optimal value."""
    rng = np.random.default_rng(seed)
    count = 14
    blocks = random_blocks(rng, count)
    s, z = [], []
    for size, hermitian in zip(blocks.sizes, blocks.hermitian, strict=True):
        basis, is_primal = random_unitary(rng, size, hermitian), rng.random(size) < 0.7
        for packed, used in ((s, is_primal), (z, ~is_primal)):
            packed.append(pack(basis * (used * rng.uniform(0.5, 2, size)) @ basis.conj().T, hermitian))
    y, rows = rng.uniform(-1, 1, count), rng.normal(size=(3, count)) * (rng.random((3, count)) < 0.4)
    rows = np.vstack([rows, rows[0] - 2 * rows[1]])
    cost = blocks.matrix.T @ np.concatenate(z) + rows.T @ rng.normal(size=4)
    blocks = replace(blocks, constant=np.concatenate(s) - blocks.matrix @ y)
    return program_of(cost, blocks, rows, rows @ y, stages=rng.integers(0, 5, count)), cost @ y


def program_with_products(seed):
    """Random data in every part of a program; not meant to be solved."""
    rng = np.random.default_rng(seed)
    count, width, size = 30, 2, 6
    table = rng.normal(size=(size, size, 12)) * (rng.random((size, size, 12)) < 0.15)
    table = sparse.csr_array((table + table.swapaxes(0, 1)).reshape(size * size, -1))
    pairs = np.array([[0, 1], [0, 3], [2, 2], [2, 3]])
    family = Products(
        5, table, rng.normal(size=(size, 4)), rng.normal(size=(4, size)), width, np.array([0, 2]), pairs
    )
    rows = rng.normal(size=(6, count)) * (rng.random((6, count)) < 0.3)
    blocks, stages = random_blocks(rng, count), rng.integers(0, 9, count)
    return program_of(rng.normal(size=count), blocks, rows, np.zeros(6), products=(family,), stages=stages)


def dense_operator(program):
    operator = Operator(program.blocks, program.products)
    return np.column_stack([operator.apply(unit) for unit in np.eye(len(program.cost))])
