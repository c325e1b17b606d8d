"""Expressions against the same arithmetic on numbers."""

from fractions import Fraction

import numpy as np
import pytest

from acopf_lasserre.modelling.expression import VARIABLE, Expression, Quantity, Sense

X, Y = (Expression.of(Quantity(VARIABLE, name)) for name in "xy")


def random_formula(rng, depth):
    """A function of two numbers, or of two expressions."""
    if depth == 0:
        weight, which = rng.normal(), rng.integers(2)
        return lambda *variables: weight * variables[which] - 1
    left, right = random_formula(rng, depth - 1), random_formula(rng, depth - 1)
    combine = rng.choice([lambda a, b: a * b, lambda a, b: 2 - a + b / 3, lambda a, b: a**2 - b])
    return lambda *variables: combine(left(*variables), right(*variables))


@pytest.mark.parametrize("seed", range(20))
def test_an_expression_has_the_value_of_its_formula(seed):
    rng = np.random.default_rng(seed)
    formula, point = random_formula(rng, 3), dict(zip("xy", rng.normal(size=2), strict=True))
    assert formula(X, Y).value(lambda q: point[q.of]) == pytest.approx(formula(*point.values()))


def test_nothing_is_lost_to_cancellation():
    assert ((X + 1e30 * X + 0.1) - 1e30 * X - 0.1).terms == X.terms
    assert (X / 3 * 3).terms == X.terms
    assert (X - X).terms == {}


def test_a_relation_has_its_constant_on_the_right():
    relation = np.float64(3) + Y >= 2 * X + 1
    assert (relation.sense, relation.bound) == (Sense.AT_LEAST, Fraction(-2))
    assert repr(relation) == "-2*x + y >= -2"
    assert repr(np.float64(3) >= X**2) == "x**2 <= 3"


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: X < 1, "cannot be strict"),
        (lambda: 1 < X, "cannot be strict"),  # noqa: SIM300
        (lambda: X != 1, "cannot be strict"),
        (lambda: 0 <= X <= 1, "as two constraints"),
        (lambda: max(X <= 1, X <= 2, key=bool), "neither true nor false"),
        (lambda: X + float("nan"), "NaN"),
        (lambda: X <= np.inf, "infinite"),  # noqa: SIM300
        (lambda: X / Y, "no polynomial"),
        (lambda: 1 / Y, "no polynomial"),
        (lambda: abs(abs(X) - 1), "not convex"),
        (lambda: X**0.5, "whole number"),
        (lambda: X**10**9, "whole number from 0 to 12"),
        (lambda: X**7 * Y**7, "at most 12"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()
