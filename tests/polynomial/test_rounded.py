"""Tracked errors enclose what exact rational arithmetic gives, whatever cancels."""

import operator
import random
from fractions import Fraction

import numpy as np
import pytest

from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Problem, Variable
from acopf_lasserre.polynomial.rounded import Rounded, as_rounded, datum

DECIMALS = ["0.1", "0.2", "0.3", "1.34000001", "1.33999999", "1e8", "100000000.3", "-0.7", "1", "1e-170"]
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]
X = Polynomial.variable(0)


@pytest.mark.parametrize("seed", range(10))
def test_a_chain_of_operations_on_decimals_is_enclosed(seed):
    rng = random.Random(seed)
    for _ in range(100):
        numbers = [(datum(float(text)), Fraction(text)) for text in rng.sample(DECIMALS, 4)]
        for operation in rng.choices(OPERATIONS, k=5):
            (a, exact_a), (b, exact_b) = rng.choices(numbers, k=2)
            if operation is operator.truediv and not b.lower * b.upper > 1e-100:
                continue
            found, exact = operation(a, b), operation(exact_a, exact_b)
            assert found.lower <= exact <= found.upper
            numbers.append((found, exact))


@pytest.mark.parametrize("seed", range(10))
def test_each_coefficient_of_a_product_is_enclosed(seed):
    roots = random.Random(seed).choices(DECIMALS, k=5)
    product = X**0
    exact = [Fraction(1)]  # rising powers
    for root in roots:
        product *= X - datum(float(root))
        exact = [a - Fraction(root) * b for a, b in zip([0, *exact], [*exact, 0], strict=True)]
    found = {len(monomial): value for monomial, value in product.coefficients()}
    for power, coefficient in enumerate(exact):
        assert found[power].lower <= coefficient <= found[power].upper


def test_a_coefficient_that_cancels_keeps_its_error():
    residue = (1e16 * X + X) - 1e16 * X
    assert not residue.terms
    ((_, coefficient),) = (-residue.real).conjugate().coefficients()
    assert coefficient.lower <= -1


def test_other_number_types_become_doubles():
    third = as_rounded(Fraction(1, 3))
    assert third.lower < Fraction(1, 3) < third.upper
    assert type((Rounded(0.1) * np.float32(3)).value) is float


@pytest.mark.parametrize(
    ("objective", "floor"),
    [(X + 5, 4e-6), (1e-3 * X**2, 8e-9), (1e9 * X, 1.0), (7 * X**0, 1.0)],
)
def test_the_floor_of_the_gap_is_a_millionth_of_the_range(objective, floor):
    problem = Problem((Variable("x", 1.0, 3.0 if objective.degree == 2 else 5.0),), objective, ())
    assert problem.gap_floor == pytest.approx(floor)


def test_a_numpy_complex_number_divided_by_a_real_is_enclosed():
    for real, imaginary, divisor in np.random.default_rng(0).uniform(1, 2, (200, 3)).tolist():
        found = Rounded(np.complex128(real, imaginary)) / divisor
        off_real = Fraction(found.value.real) - Fraction(real) / Fraction(divisor)
        off_imaginary = Fraction(found.value.imag) - Fraction(imaginary) / Fraction(divisor)
        assert off_real**2 + off_imaginary**2 <= Fraction(found.error) ** 2
