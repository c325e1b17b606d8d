"""A sparse polynomial with the usual arithmetic, which keeps track of its rounding."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from math import prod
from numbers import Integral
from typing import Any

from acopf_lasserre.polynomial.allowances import PRODUCT_ERROR, SUM_ERROR, UNDERFLOW
from acopf_lasserre.polynomial.letters import (
    CONJUGATE,
    PLAIN,
    REAL,
    Monomial,
    conjugate_of,
    kind_of,
    letter_of,
    variable_of,
)
from acopf_lasserre.polynomial.rounded import EXACT_FACTORS, NUMBERS, Number, Rounded, as_rounded

_LETTER_TEXTS = {PLAIN: "z{}", CONJUGATE: "conj(z{})", REAL: "x{}"}


class Polynomial:
    """An immutable polynomial. Call it with a value for each variable to evaluate it.

    Attributes:
        terms: The non-zero coefficients.
        errors: How far rounding may have moved each coefficient, even one that is now zero.
    """

    __slots__ = ("errors", "terms")
    __array_priority__ = 1.0  # a NumPy scalar on the left defers to these operators

    def __init__(
        self, terms: Mapping[Monomial, complex], errors: Mapping[Monomial, float] | None = None
    ) -> None:
        nonzero = dict(terms) if all(terms.values()) else {m: c for m, c in terms.items() if c}
        self.terms: Mapping[Monomial, complex] = nonzero
        self.errors: Mapping[Monomial, float] = errors or {}

    @classmethod
    def variable(cls, index: int, *, is_complex: bool = False) -> Polynomial:
        return cls({(letter_of(index, is_complex),): 1.0})

    @classmethod
    def sum_of(cls, terms: Iterable[tuple[Monomial, Number]]) -> Polynomial:
        """Add up terms, whose monomials may repeat."""
        values: dict[Monomial, complex] = {}
        errors: dict[Monomial, float] = {}
        for monomial, number in terms:
            total = as_rounded(number)
            if monomial in values:
                total += Rounded(values[monomial], errors.get(monomial, 0.0))
            values[monomial] = total.value
            if total.error:
                errors[monomial] = total.error
        return cls(values, errors)

    @classmethod
    def total(cls, polynomials: Iterable[Polynomial]) -> Polynomial:
        return cls.sum_of(term for summand in polynomials for term in summand.coefficients())

    def coefficients(self) -> Iterator[tuple[Monomial, Rounded]]:
        """Each monomial whose exact coefficient may be other than zero, with that coefficient."""
        for monomial, value in self.terms.items():
            yield monomial, Rounded(value, self.errors.get(monomial, 0.0))
        for monomial, error in self.errors.items():
            if monomial not in self.terms:
                yield monomial, Rounded(0.0, error)

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def variables(self) -> frozenset[int]:
        return frozenset(variable_of(letter) for monomial in self.terms for letter in monomial)

    @property
    def real(self) -> Polynomial:
        """(p + conj p) / 2. Halving is exact, unless it underflows."""
        errors = dict.fromkeys(self.terms, 0.0) | dict(self.errors)
        half = Polynomial(
            {monomial: value / 2.0 for monomial, value in self.terms.items()},
            {monomial: error / 2.0 + UNDERFLOW for monomial, error in errors.items()},
        )
        return half + half.conjugate()

    @property
    def imag(self) -> Polynomial:
        return (self * -1j).real

    def conjugate(self) -> Polynomial:
        return Polynomial(
            {conjugate_of(monomial): value.conjugate() for monomial, value in self.terms.items()},
            {conjugate_of(monomial): error for monomial, error in self.errors.items()},
        )

    def derivative(self, variable: int) -> Polynomial:
        """With respect to a real variable."""
        letter = letter_of(variable, is_complex=False)
        return Polynomial.sum_of(
            (monomial[:at] + monomial[at + 1 :], value)
            for monomial, value in self.coefficients()
            for at, found in enumerate(monomial)
            if found == letter
        )

    def __call__(self, point: Sequence[Any]) -> Any:
        def value_of(letter: int) -> Any:
            value = point[variable_of(letter)]
            return value.conjugate() if kind_of(letter) == CONJUGATE else value

        return sum(value * prod(map(value_of, monomial)) for monomial, value in self.terms.items())

    def __add__(self, other: Polynomial | Number) -> Polynomial:
        if not isinstance(other, (Polynomial, *NUMBERS)):
            return NotImplemented
        summand = as_polynomial(other)
        values = {**self.terms, **summand.terms}
        errors = {**self.errors, **summand.errors}
        for monomial in self.errors.keys() & summand.errors.keys():
            errors[monomial] = self.errors[monomial] + summand.errors[monomial]
        for monomial in self.terms.keys() & summand.terms.keys():
            values[monomial] = total = self.terms[monomial] + summand.terms[monomial]
            if total:
                errors[monomial] = errors.get(monomial, 0.0) + SUM_ERROR * abs(total)
        return Polynomial(values, errors)

    def __mul__(self, other: Polynomial | Number) -> Polynomial:
        if isinstance(other, Polynomial):
            return Polynomial.sum_of(
                (tuple(sorted(left + right, reverse=True)), a * b)
                for left, a in self.coefficients()
                for right, b in other.coefficients()
            )
        if not isinstance(other, NUMBERS):
            return NotImplemented
        return self._times(as_rounded(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def _times(self, factor: Rounded) -> Polynomial:
        """As `Rounded` multiplies, without an object for each coefficient."""
        b, f = factor.value, factor.error
        values = {monomial: a * b for monomial, a in self.terms.items()}
        if not f and b in EXACT_FACTORS:
            return Polynomial(values, self.errors if b else None)
        reach = abs(b) + f
        errors = {monomial: e * reach + UNDERFLOW for monomial, e in self.errors.items()}
        for monomial, a in self.terms.items():
            if f or a not in EXACT_FACTORS:
                rounding = abs(a) * f + PRODUCT_ERROR * abs(values[monomial]) + UNDERFLOW
                errors[monomial] = errors.get(monomial, 0.0) + rounding
        return Polynomial(values, errors)

    def __neg__(self) -> Polynomial:
        return Polynomial({m: -c for m, c in self.terms.items()}, self.errors)

    def __pos__(self) -> Polynomial:
        return self

    def __sub__(self, other: Polynomial | Number) -> Polynomial:
        return self + -other

    def __rsub__(self, other: Number) -> Polynomial:
        return -self + other

    def __truediv__(self, divisor: Number) -> Polynomial:
        if not isinstance(divisor, NUMBERS):
            return NotImplemented
        return Polynomial.sum_of((m, c / divisor) for m, c in self.coefficients())

    def __pow__(self, exponent: int) -> Polynomial:
        if not isinstance(exponent, Integral) or exponent < 0:
            raise ValueError(f"a polynomial's exponent must be a whole number from 0, not {exponent!r}")
        return prod([self] * (exponent - 1), start=self) if exponent else as_polynomial(1.0)

    def __repr__(self) -> str:
        monomials = sorted(self.terms, key=lambda monomial: (-len(monomial), monomial[::-1]))
        text = " + ".join(_term_text(monomial, self.terms[monomial]) for monomial in monomials)
        return text.replace("+ -", "- ") or "0"


def as_polynomial(value: Polynomial | Number) -> Polynomial:
    if isinstance(value, Polynomial):
        return value
    constant = as_rounded(value)
    return Polynomial({(): constant.value}, {(): constant.error} if constant.error else None)


def _term_text(monomial: Monomial, value: complex) -> str:
    factors = []
    if value != 1 or not monomial:
        factors.append(f"({value:.6g})" if value.imag else f"{value.real:.6g}")
    for letter, copies in groupby(monomial[::-1]):
        name = _LETTER_TEXTS[kind_of(letter)].format(variable_of(letter))
        power = len(list(copies))
        factors.append(name if power == 1 else f"{name}**{power}")
    return "*".join(factors)
