"""The safe bound trusts no row that is mere rounding, and magnifies no error."""

from dataclasses import replace

import numpy as np
import pytest

from acopf_lasserre.sdp.bound import SafeBound
from acopf_lasserre.sdp.ipm.absorption import Absorption
from tests.programs import program_of, scalar_blocks


@pytest.mark.parametrize("seed", range(20))
def test_rows_of_mere_rounding_prove_nothing_whatever_their_multipliers(seed):
    """Minimise y₀ + y₁ over y ≥ 1. The optimum is 2, and the rows stand for 0 = 0."""
    rng = np.random.default_rng(seed)
    sizes = 10.0 ** rng.uniform(-37, -9, size=3)
    rows, right_side = sizes[:, None] * rng.normal(size=(3, 2)), sizes * rng.normal(size=3)
    bound = SafeBound(program_of([1, 1], scalar_blocks(np.eye(2), [-1, -1]), rows, right_side))
    contradiction = np.linalg.svd(rows / sizes[:, None])[0][:, -1] / sizes
    for scale in (1e3, -1e3):
        assert 2 - 1e-9 < bound(np.ones(2), scale * contradiction) <= 2


def test_inexact_data_is_charged_only_to_its_own_rows():
    """Minimise y₀ over y ≥ 1. Only y₁, which has no price, has inexact data."""
    program = program_of([1, 0], scalar_blocks(np.eye(2), [-1, -1]), np.zeros((0, 2)), [], radius=2.0)
    bound = SafeBound(replace(program, data_error=np.array([1e-15, 1e-3])))
    assert 1 - 1e-12 < bound(np.array([1.0, 0.0]), np.zeros(0)) <= 1
    assert bound(np.array([1.0, 1.0]), np.zeros(0)) < 2 - 2 - 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_the_residual_of_magnified_moments_is_absorbed_by_the_least_change(seed):
    rng = np.random.default_rng(seed)
    matrix, residual = rng.normal(size=(8, 4)), rng.normal(size=4)
    absorption = Absorption(scalar_blocks(matrix, np.ones(8)), np.array([1e6, 1.0, 1e3, 1.0]))
    least = np.linalg.lstsq(matrix[:, ::2].T, residual[::2], rcond=None)[0]
    assert absorption.absorbing(np.ones(8), residual) == pytest.approx(1 + least)
