from fractions import Fraction

import numpy as np
import pytest

from acopf_lasserre.certificate.enclosure import Enclosure
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.terms import Terms

WORDS = [(), (2,), (5,), (2, 2), (5, 2), (5, 5)]


def exact_value(terms, index, point):
    own = terms[[index]]
    words = [tuple(letter for letter in word if letter >= 0) for word in own.letters.tolist()]
    return sum(
        Polynomial({word: Fraction(value)})(point)
        for word, value in zip(words, own.values.real.tolist(), strict=True)
    )


@pytest.mark.parametrize("seed", range(20))
def test_an_enclosure_holds_the_exact_value_despite_cancellation(seed):
    rng = np.random.default_rng(seed)
    coefficients = rng.normal(size=(3, 6)) * 10.0 ** rng.integers(-8, 8, (3, 6))
    terms = Terms.of([Polynomial(dict(zip(WORDS, row.tolist(), strict=True))) for row in coefficients])
    stored, weights = Enclosure.exact(terms, np.array([2.0, 0.5])), rng.normal(size=3)
    mixed = stored.combined(weights[None])
    result = (
        (mixed * stored[[0]] + -(stored[[0, 0, 0]] * stored).combined(weights[None]) + stored[[1]])
        .collected()
        .pruned()
    )
    point = [Fraction(rng.uniform(-2, 2)), Fraction(rng.uniform(-0.5, 0.5))]
    truth = exact_value(terms, 1, point)  # the two products are equal
    assert abs(exact_value(result.terms, 0, point) - truth) <= result.error[0]
    assert result.least() <= truth
    assert result.error[0] < 1e-12 * (mixed.sizes[0] + stored.sizes.sum()) * (1 + stored.sizes[0]) * 100
