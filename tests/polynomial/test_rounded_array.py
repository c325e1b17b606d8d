"""The error bounds of arrays, against exact rational arithmetic."""

import operator
from fractions import Fraction

import numpy as np
import pytest

from acopf_lasserre.polynomial.rounded_array import RoundedArray


def times(a, b):
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def over(a, b):
    return tuple(part / (b[0] ** 2 + b[1] ** 2) for part in times(a, (b[0], -b[1])))


EXACTLY = {
    operator.add: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    operator.sub: lambda a, b: (a[0] - b[0], a[1] - b[1]),
    operator.mul: times,
    operator.truediv: over,
}


def drawn(random, is_complex):
    """Numbers of many sizes, half of them exact, with exact values at the edge of their errors."""
    values = random.normal(size=200) * 10.0 ** random.integers(-8, 8, 200)
    if is_complex:
        values = values * np.exp(1j * random.uniform(0, 7, 200))
    shifts = np.abs(values) * random.choice([0, 0, -1e-15, 1e-9], 200)
    exact = [(Fraction(v.real) + Fraction(s), Fraction(v.imag)) for v, s in zip(values, shifts, strict=True)]
    return RoundedArray(values, np.abs(shifts)), exact


@pytest.mark.parametrize("operation", EXACTLY)
@pytest.mark.parametrize("kinds", [(False, False), (True, False), (True, True)])
def test_the_exact_result_lies_within_the_error(operation, kinds):
    random = np.random.default_rng(0)
    (a, exact_a), (b, exact_b) = (drawn(random, is_complex) for is_complex in kinds)
    found = operation(a, b)
    exact = map(EXACTLY[operation], exact_a, exact_b)
    for value, error, (real, imaginary) in zip(found.value, found.error, exact, strict=True):
        squared_miss = (Fraction(value.real) - real) ** 2 + (Fraction(value.imag) - imaginary) ** 2
        assert squared_miss <= Fraction(error * (1 + 1e-6)) ** 2


def test_the_exact_modulus_is_at_most_the_upper_end():
    numbers, exact = drawn(np.random.default_rng(1), is_complex=True)
    for upper, (real, imaginary) in zip(abs(numbers).upper, exact, strict=True):
        assert real**2 + imaginary**2 <= Fraction(upper) ** 2


def test_a_divisor_that_may_be_zero_gives_no_bound():
    assert (1.0 / RoundedArray(np.array([1e-20]), np.array([1e-20]))).error[0] == np.inf


def test_the_exact_sum_of_each_group_lies_within_the_error():
    random = np.random.default_rng(2)
    numbers, exact = drawn(random, is_complex=False)
    groups = random.integers(0, 60, 200)
    sums = numbers.sums(groups, 61)
    for group, (value, error) in enumerate(zip(sums.value, sums.error, strict=True)):
        total = sum(exact[k][0] for k in np.flatnonzero(groups == group))
        assert abs(Fraction(value) - total) <= error * (1 + 1e-6)


@pytest.mark.parametrize(("extreme", "exactly"), [(RoundedArray.maximum, max), (RoundedArray.minimum, min)])
def test_the_exact_extreme_lies_within_the_error(extreme, exactly):
    random = np.random.default_rng(3)
    (a, exact_a), (b, exact_b) = (drawn(random, is_complex=False) for _ in range(2))
    found = extreme(a, b)
    for value, error, (real, _) in zip(found.value, found.error, map(exactly, exact_a, exact_b), strict=True):
        assert abs(Fraction(value) - real) <= error
