"""A term that underflows is charged to the error, however large its variable is."""

import numpy as np

from acopf_lasserre.certificate.enclosure import Enclosure
from acopf_lasserre.polynomial.letters import REAL
from acopf_lasserre.polynomial.terms import Terms

X = Terms.monomials(np.array([[REAL]]))
FIRST = np.zeros(1, np.int64)


def test_in_a_product():
    small = Enclosure.exact(X.scaled(1e-170), np.array([1e150]))
    assert (-(small * small)).least() <= -1e-40


def test_in_a_weighted_sum():
    unit = Enclosure.exact(X.scaled(1e-200), np.array([1e200]))
    assert unit.summed(FIRST, 1, 1e-200).summed(FIRST, 1, 1e200).least() <= -1


def test_in_the_size_of_a_monomial():
    square = Enclosure.exact((X * X).scaled(-1e300), np.array([1e-170]))
    assert square.least() <= -1e-40
