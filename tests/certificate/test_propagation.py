from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from acopf_lasserre.certificate.propagation import Box, Ends, Relations, fbbt

NO_ENDS = Ends(*np.zeros((4, 0), int), np.zeros(0))
ONE_END = Ends(*np.arange(4)[:, None], np.ones(1))  # P, Q, w and ℓ


def box_of(*ranges):
    return Box(*np.array(ranges, float).T)


def test_a_row_gives_each_of_its_quantities_a_range():
    relations = Relations.of(sparse.csr_array([[1.0, -2.0, 3.0]]), np.zeros(1), np.ones(1))
    box = relations.narrowed(box_of((-9, 9), (1, 2)))  # 0 ≤ x - 2 y + 3 ≤ 1
    np.testing.assert_allclose([box.lower, box.upper], [[-1, 1], [2, 2]])


def test_an_end_bounds_its_current_and_its_flows():
    box = ONE_END.narrowed(box_of((3, 4), (-9, 9), (1, 2), (0, 12.5)))
    np.testing.assert_allclose([box.lower, box.upper], [[3, -4, 1, 4.5], [4, 4, 2, 12.5]])


@pytest.mark.parametrize("seed", range(40))
def test_rounding_loses_no_point_that_meets_the_rows_exactly(seed):
    rng = np.random.default_rng(seed)
    point = rng.normal(size=6) * 10.0 ** rng.integers(-8, 8, 6)
    matrix = rng.normal(size=(4, 7)) * 10.0 ** rng.integers(-8, 8, (4, 7))
    exact = [sum(Fraction(a) * Fraction(x) for a, x in zip(row, [*point, 1], strict=True)) for row in matrix]
    lower, upper = (np.nextafter(np.array(exact, float), end) for end in (-np.inf, np.inf))
    room = np.abs(point) * (rng.random((2, 6)) < 0.2)
    relations = Relations.of(sparse.csr_array(matrix), lower, upper)
    *_, box = fbbt(Box(point - room[0], point + room[1]), relations, NO_ENDS)
    assert (box.lower <= point).all()
    assert (point <= box.upper).all()


def test_an_overflow_narrows_nothing():
    relations = Relations.of(sparse.csr_array([[1e300, 1e300, 0.0]]), np.zeros(1), np.zeros(1))
    *_, box = fbbt(box_of((1e10, 1e10), (-1e10, -1e10)), relations, NO_ENDS)
    assert not box.is_empty
