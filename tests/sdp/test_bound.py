"""The safe bound trusts no row that is mere rounding."""

import numpy as np
import pytest

from acopf_lasserre.sdp.bound import SafeBound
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
