"""Many `Rounded` numbers at once, for a formula that is the same on every branch or bus.

The bounds are those of `Rounded`, except that no operation counts as exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.polynomial.allowances import (
    DATUM_ERROR,
    FUNCTION_ERROR,
    MODULUS_ERROR,
    PRODUCT_ERROR,
    QUOTIENT_ERROR,
    SAFETY,
    SUM_ERROR,
    UNDERFLOW,
)
from acopf_lasserre.polynomial.letters import Monomial
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.rounded import Rounded


@dataclass(frozen=True, eq=False)
class RoundedArray:
    """Real or complex numbers, each within `error` of `value`. A plain operand counts as exact."""

    value: NDArray[Any]
    error: Floats

    @classmethod
    def of(cls, numbers: Sequence[Rounded]) -> RoundedArray:
        return cls(np.array([n.value for n in numbers]), np.array([n.error for n in numbers]))

    @classmethod
    def of_data(cls, values: ArrayLike) -> RoundedArray:
        """Finite numbers of a case, each as a `datum`."""
        return cls(np.asarray(values), DATUM_ERROR * np.abs(values))

    @classmethod
    def exact(cls, values: ArrayLike) -> RoundedArray:
        reals = np.asarray(values, np.float64)
        return cls(reals, np.zeros_like(reals))

    def __getitem__(self, selection: Ints | Bools) -> RoundedArray:
        return RoundedArray(self.value[selection], self.error[selection])

    def item(self, position: int) -> Rounded:
        return Rounded(self.value.item(position), self.error.item(position))

    def where(self, condition: Bools, otherwise: Operand = 0.0) -> RoundedArray:
        b, f = _parts(otherwise)
        return RoundedArray(np.where(condition, self.value, b), np.where(condition, self.error, f))

    def maximum(self, other: Operand) -> RoundedArray:
        """Of real numbers. It moves no further than they do."""
        b, f = _parts(other)
        return RoundedArray(np.maximum(self.value, b), np.maximum(self.error, f))

    def minimum(self, other: Operand) -> RoundedArray:
        return -(-self).maximum(-other)

    def sums(self, groups: Ints, count: int) -> RoundedArray:
        """Of the numbers in each of `count` groups. No partial sum exceeds that of the moduli."""

        def summed(terms: NDArray[Any]) -> NDArray[Any]:
            totals = np.zeros(count, terms.dtype)
            np.add.at(totals, groups, terms)
            return totals

        additions = np.maximum(np.bincount(groups[self.value != 0], minlength=count) - 1, 0)
        rounding = additions * SUM_ERROR * summed(np.abs(self.value))
        return RoundedArray(summed(self.value), summed(self.error) + rounding)

    def append(self, other: RoundedArray) -> RoundedArray:
        return RoundedArray(np.append(self.value, other.value), np.append(self.error, other.error))

    @property
    def may_be_nonzero(self) -> Bools:
        return np.logical_or(self.value != 0, self.error != 0)

    @property
    def real(self) -> RoundedArray:
        return RoundedArray(self.value.real, self.error)

    @property
    def upper(self) -> Floats:
        """At least the exact real parts."""
        return np.nextafter(self.value.real + SAFETY * self.error, np.inf)

    @property
    def lower(self) -> Floats:
        """At most the exact real parts."""
        return -(-self).upper

    def rotated(self, rotation: complex) -> RoundedArray:
        """Times ±1 or ±j, which is exact."""
        return RoundedArray(self.value * rotation, self.error)

    def conjugate(self) -> RoundedArray:
        return RoundedArray(self.value.conj(), self.error)

    def phasor(self) -> RoundedArray:
        """e^(j angle), which moves no faster than the angle."""
        return RoundedArray(np.exp(1j * self.value), self.error + FUNCTION_ERROR)

    def __abs__(self) -> RoundedArray:
        modulus = np.abs(self.value)
        return RoundedArray(modulus, self.error + MODULUS_ERROR * modulus)

    def __neg__(self) -> RoundedArray:
        return RoundedArray(-self.value, self.error)

    def __add__(self, other: Operand) -> RoundedArray:
        b, f = _parts(other)
        total = self.value + b
        return RoundedArray(total, self.error + f + SUM_ERROR * np.abs(total))

    def __sub__(self, other: Operand) -> RoundedArray:
        return self + -other

    @np.errstate(all="ignore")  # as for Python's floats, an overflow gives infinity
    def __mul__(self, other: Operand) -> RoundedArray:
        """(a + e)(b + f) - a b = e (b + f) + a f."""
        b, f = _parts(other)
        product = self.value * b
        carried = self.error * (np.abs(b) + f) + np.abs(self.value) * f
        return RoundedArray(product, carried + PRODUCT_ERROR * np.abs(product) + 2 * UNDERFLOW)

    @np.errstate(all="ignore")
    def __truediv__(self, other: Operand) -> RoundedArray:
        """(a + e) / (b + f) - a / b = (e - f a / b) / (b + f)."""
        b, f = _parts(other)
        quotient = self.value / b
        least_divisor = np.abs(b) - 2 * f  # twice, for this line's rounding
        carried = np.where(least_divisor > 0, (self.error + f * np.abs(quotient)) / least_divisor, np.inf)
        return RoundedArray(quotient, carried + QUOTIENT_ERROR * np.abs(quotient) + UNDERFLOW)

    def __rtruediv__(self, other: float) -> RoundedArray:
        return RoundedArray.exact(np.full_like(self.error, other)) / self

    __radd__ = __add__
    __rmul__ = __mul__


Operand = RoundedArray | Rounded | float


def _parts(operand: Operand) -> tuple[Any, Any]:
    return (operand, 0.0) if isinstance(operand, float | int) else (operand.value, operand.error)


@dataclass(frozen=True, eq=False)
class Monomials:
    """Those of many polynomials. `owner` numbers the polynomial that each belongs to."""

    owner: Ints
    monomials: list[Monomial]

    @staticmethod
    def one_each(monomials: list[Monomial]) -> Monomials:
        return Monomials(np.arange(len(monomials)), monomials)


def polynomials(owners: Ints, *forms: tuple[Monomials, RoundedArray]) -> list[Polynomial]:
    """For each of `owners`, the sum of its terms in the forms: monomials with their coefficients."""
    if not len(owners):
        return []
    owner = np.concatenate([basis.owner for basis, _ in forms])
    by_owner = np.argsort(owner, kind="stable")
    unsorted = [monomial for basis, _ in forms for monomial in basis.monomials]
    monomials = [unsorted[k] for k in by_owner.tolist()]
    values = np.concatenate([form.value for _, form in forms])[by_owner].tolist()
    errors = np.concatenate([form.error for _, form in forms])[by_owner].tolist()
    starts, stops = np.searchsorted(owner[by_owner], [owners, owners + 1]).tolist()
    spans = map(slice, starts, stops)
    return [_polynomial(monomials[span], values[span], errors[span]) for span in spans]


def _polynomial(monomials: list[Monomial], values: list[complex], errors: list[float]) -> Polynomial:
    terms = dict(zip(monomials, values, strict=True))
    if len(terms) < len(monomials):  # some repeat, as on a branch from a bus to itself
        return Polynomial.sum_of(zip(monomials, map(Rounded, values, errors), strict=True))
    return Polynomial(terms, dict(zip(monomials, errors, strict=True)))
