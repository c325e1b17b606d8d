"""Floating-point numbers that carry a bound on their distance from the exact value.

Arithmetic gives the same `value` as on plain numbers, which count as exact. An error is
itself computed in floating point, from positive numbers alone, so whoever relies on one
first widens it by `SAFETY`.
"""

from __future__ import annotations

import cmath
import math
from numbers import Complex, Real
from typing import Any

from acopf_lasserre.polynomial.allowances import (
    DATUM_ERROR,
    MODULUS_ERROR,
    PRODUCT_ERROR,
    QUOTIENT_ERROR,
    SAFETY,
    SUM_ERROR,
    UNDERFLOW,
)

EXACT_FACTORS = frozenset({0, 1, -1, 1j, -1j})


class Rounded:
    """A real or complex number within `error` of `value`."""

    __slots__ = ("error", "value")
    __array_priority__ = 1.0  # a NumPy scalar on the left defers to these operators

    def __init__(self, value: Any, error: float = 0.0) -> None:
        self.value = value
        self.error = error

    @property
    def lower(self) -> float:
        """At most the exact real part."""
        return -(-self).upper

    @property
    def upper(self) -> float:
        """At least the exact real part."""
        if not self.error or math.isinf(self.value.real):
            return float(self.value.real)
        return math.nextafter(self.value.real + SAFETY * self.error, math.inf)

    @property
    def real(self) -> Rounded:
        return Rounded(self.value.real, self.error)

    def conjugate(self) -> Rounded:
        return Rounded(self.value.conjugate(), self.error)

    def __abs__(self) -> Rounded:
        modulus = abs(self.value)
        return Rounded(modulus, self.error + MODULUS_ERROR * modulus)

    def __neg__(self) -> Rounded:
        return Rounded(-self.value, self.error)

    def __add__(self, other: Number) -> Rounded:
        if not isinstance(other, NUMBERS):
            return NotImplemented
        other = as_rounded(other)
        total = self.value + other.value
        rounding = SUM_ERROR * abs(total) if self.value and other.value else 0.0
        return Rounded(total, self.error + other.error + rounding)

    def __mul__(self, other: Number) -> Rounded:
        """(a + e)(b + f) - a b = e (b + f) + a f, to which the product's own rounding adds."""
        if not isinstance(other, NUMBERS):
            return NotImplemented
        other = as_rounded(other)
        a, b = self.value, other.value
        product = a * b
        error = 0.0
        if self.error or other.error:
            error = self.error * (abs(b) + other.error) + abs(a) * other.error + UNDERFLOW
        if a not in EXACT_FACTORS and b not in EXACT_FACTORS:
            error += PRODUCT_ERROR * abs(product) + UNDERFLOW
        return Rounded(product, error)

    def __truediv__(self, other: Number) -> Rounded:
        """(a + e) / (b + f) - a / b = (e - f a / b) / (b + f)."""
        if not isinstance(other, NUMBERS):
            return NotImplemented
        other = as_rounded(other)
        quotient = self.value / other.value
        least_divisor = abs(other.value) - 2 * other.error  # twice, for this line's rounding
        if least_divisor <= 0:
            return Rounded(quotient, math.inf)
        error = (self.error + other.error * abs(quotient)) / least_divisor
        # NumPy divides a complex number by a real as by a complex one.
        rounding = QUOTIENT_ERROR if isinstance(quotient, complex) else SUM_ERROR
        return Rounded(quotient, error + rounding * abs(quotient) + UNDERFLOW)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Number) -> Rounded:
        return self + -other

    def __rsub__(self, other: complex) -> Rounded:
        return -self + other

    def __rtruediv__(self, other: complex) -> Rounded:
        return as_rounded(other) / self

    def __pow__(self, exponent: int) -> Rounded:
        if exponent < 0:
            return 1.0 / self**-exponent
        return math.prod([self] * exponent, start=Rounded(1.0))

    def __repr__(self) -> str:
        return f"{self.value!r} ± {self.error:.1e}"


Number = Rounded | complex
NUMBERS = (Rounded, float, complex, Complex)  # the last is slow to test for


def as_rounded(number: Number) -> Rounded:
    """Other types of number become doubles, which may round them."""
    if isinstance(number, Rounded):
        return number
    if type(number) is float or type(number) is complex:
        return Rounded(number)
    double = float(number) if isinstance(number, Real) else complex(number)
    return Rounded(double, 0.0 if double == number else SUM_ERROR * abs(double) + UNDERFLOW)


def datum(value: complex) -> Rounded:
    """A number of a case, in per unit or radians. An infinite one is exact."""
    return Rounded(value, DATUM_ERROR * abs(value) if cmath.isfinite(value) else 0.0)


def largest(*numbers: Rounded) -> Rounded:
    """The maximum of real numbers, which moves no further than they do."""
    return Rounded(max(n.value for n in numbers), max(n.error for n in numbers))
