"""Dense fronts, whole and in strips."""

import numpy as np
import pytest

from acopf_lasserre.sdp.kkt.elimination import eliminate


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize(
    ("start", "pivots", "rest"), [(0, 5, 0), (3, 7, 11), (0, 300, 401), (17, 200, 1100)], ids=str
)
def test_a_front_is_left_with_its_factor_and_its_schur_complement(start, pivots, rest, sign):
    stop = start + pivots
    size = stop + rest
    root = np.random.default_rng(size).standard_normal((size, 2 * size))
    matrix = sign * root @ root.T / size
    own, coupling = matrix[start:stop, start:stop], matrix[start:stop, stop:]

    front = np.triu(matrix)
    assert eliminate(front, start, stop, sign, np.zeros(stop, bool))

    factor = front[start:stop, start:]
    np.testing.assert_allclose(sign * factor[:, :pivots].T @ factor, matrix[start:stop, start:], atol=1e-12)
    complement = matrix[stop:, stop:] - coupling.T @ np.linalg.solve(own, coupling)
    np.testing.assert_allclose(front[stop:, stop:], np.triu(complement), atol=1e-12)
