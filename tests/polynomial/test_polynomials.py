import cmath

import numpy as np
import pytest

from acopf_lasserre.polynomial.letters import distinct_rows, monomials_up_to
from acopf_lasserre.polynomial.polynomial import Polynomial, as_polynomial
from acopf_lasserre.polynomial.problem import Problem, Separation, Variable
from acopf_lasserre.polynomial.terms import Terms

Z, W = (Polynomial.variable(index, is_complex=True) for index in (0, 1))
X = Polynomial.variable(2)
SEEDS = range(10)


def random_pair(rng):
    """A polynomial, and the same function written in plain arithmetic."""
    a, b, c = rng.normal(size=3) + 1j * rng.normal(size=3)
    power = int(rng.integers(4))

    def function(z, w, x):
        return (a * z * w.conjugate() - x) ** power + b * z.conjugate() / 2 - c * x * x + 1

    return function(Z, W, X), function


def random_point(rng):
    return np.append(rng.normal(size=2) + 1j * rng.normal(size=2), rng.normal())


@pytest.mark.parametrize("seed", SEEDS)
def test_arithmetic_commutes_with_evaluation(seed):
    rng = np.random.default_rng(seed)
    (polynomial, function), point = random_pair(rng), random_point(rng)
    value = function(*point)
    assert polynomial(point) == pytest.approx(value)
    assert polynomial.real(point) == pytest.approx(value.real)
    assert polynomial.imag(point) == pytest.approx(value.imag)


@pytest.mark.parametrize("seed", SEEDS)
def test_terms_act_entry_by_entry(seed):
    rng = np.random.default_rng(seed)
    polynomials, functions = zip(*(random_pair(rng) for _ in range(3)), strict=True)
    point, matrix = random_point(rng), rng.normal(size=(2, 4))
    terms = Terms.of([*polynomials, as_polynomial(0)])
    values = np.array([*(function(*point) for function in functions), 0])
    assert (terms * terms[[1, 1, 3, 0]]).simplified()(point) == pytest.approx(values * values[[1, 1, 3, 0]])
    assert (terms - terms.conjugate())(point) == pytest.approx(2j * values.imag)
    assert terms.combined(matrix).real()(point) == pytest.approx(matrix @ values.real)
    substituted = terms.substituted(np.array([8]), Terms.of([Z * Z.conjugate() - 2]))
    assert substituted(point) == pytest.approx(terms(np.append(point[:2], abs(point[0]) ** 2 - 2)))


def test_monomials_respect_weights():
    assert monomials_up_to({2: 1, 5: 2}, 3) == [(), (2,), (2, 2), (5,), (2, 2, 2), (5, 2)]


def test_distinct_rows_survive_keys_past_64_bits():
    rows = np.random.default_rng(0).choice([-1, 5, 10**6], size=(300, 6))
    first, rank = distinct_rows(rows)
    assert (rows[first] == np.unique(rows, axis=0)).all()
    assert (rows[first][rank] == rows).all()


@pytest.mark.parametrize("exponent", [-1, 0.5])
def test_only_whole_powers_are_polynomials(exponent):
    with pytest.raises(ValueError, match="whole number"):
        X**exponent


def test_a_polynomial_prints_as_it_is_written():
    assert repr(3 - 2 * X + X**2) == "x2**2 - 2*x2 + 3"


@pytest.mark.parametrize("seed", SEEDS)
def test_the_spread_bounds_every_allowed_difference(seed):
    rng = np.random.default_rng(seed)
    middle, half, ratio = (
        rng.uniform(-3, 3),
        rng.uniform(0, 1.5),
        cmath.rect(*rng.uniform([0.8, -3], [1.2, 3])),
    )
    known = Separation(((cmath.rect(1, middle), 0.6),), middle, half)
    variables = Variable("a", 0.9, 1.1, True), Variable("b", 0.7, 1.2, True)
    problem = Problem(variables, as_polynomial(0), (), separations={(0, 1): known})
    a = rng.uniform(0.9, 1.1, 5000) * np.exp(1j * rng.uniform(middle - half, middle + half, 5000))
    b = rng.uniform(0.7, 1.2, 5000)
    allowed = np.abs(a - known.discs[0][0] * b) <= 0.6
    assert np.abs(a - ratio * b)[allowed].max() <= problem.spread(0, 1, ratio)
