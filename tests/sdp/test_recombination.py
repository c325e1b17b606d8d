"""The difference of two rows is an equation only if it is more than their rounding."""

import numpy as np
import pytest
from scipy import sparse

from acopf_lasserre.sdp.kkt.recombination import recombination


@pytest.mark.parametrize(("magnification", "difference"), [(1.0, [0, 0, 1]), (1e8, [0, 0, 0])])
def test_a_difference_within_magnified_rounding_is_emptied(magnification, difference):
    rows = sparse.csr_array([[1.0, -1.0, 0.0], [1.0, -1.0, 1e-8]])
    change = recombination(rows, np.array([False, True]), np.array([1.0, 0.0]), np.full(2, magnification))
    assert (change @ rows).toarray() == pytest.approx(np.array([[1, -1, 0], difference]), abs=1e-6)
