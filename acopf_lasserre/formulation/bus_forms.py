"""Forms in each bus's current I = Σ y_k V_k and in its injection, for many buses at once.

A form is an array with a coefficient for each of some `Monomials`, so that a formula in
forms is arithmetic on arrays. `polynomials` then splits the result by bus.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from acopf_lasserre.arrays import Bools, Ints
from acopf_lasserre.formulation.elements import Bus
from acopf_lasserre.polynomial.letters import Monomial, conjugate_letter, plain_letter
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.rounded import UNDERFLOW, Rounded
from acopf_lasserre.polynomial.rounded_array import RoundedArray

# Re(rotation · S) is the active or the reactive part of a power S. Both products are exact.
ROTATIONS: dict[str, complex] = {"p": 1.0, "q": -1j}


@dataclass(frozen=True, eq=False)
class Monomials:
    """Distinct monomials for each of a list of buses. `owner` is the bus's position in that list."""

    owner: Ints
    monomials: list[Monomial]


def constants(count: int) -> Monomials:
    """The monomial 1, for each of so many buses."""
    return Monomials(np.arange(count), [()] * count)


@dataclass(frozen=True, eq=False)
class InjectionTerms(Monomials):
    """The terms of each bus's injection: a constant, and variables of the dispatch."""

    coefficients: RoundedArray

    @classmethod
    def of(cls, buses: Sequence[Bus]) -> Self:
        owner, monomials, coefficients = [], [], []
        for position, bus in enumerate(buses):
            for monomial, coefficient in bus.injection.coefficients():
                owner.append(position)
                monomials.append(monomial)
                coefficients.append(coefficient)
        return cls(np.array(owner, np.int64), monomials, RoundedArray.of(coefficients))

    def power(self, rotation: complex) -> RoundedArray:
        """Re(rotation · injection), for one of `ROTATIONS`."""
        return _rotated(self.coefficients, rotation).real


@dataclass(frozen=True, eq=False)
class VoltageProducts(Monomials):
    """Products V_a conj(V_b) of the voltages in each bus's current, which has y_a V_a and y_b V_b."""

    y_a: RoundedArray
    y_b: RoundedArray
    a_is_own: Bools
    b_is_own: Bools

    @classmethod
    def of_power(cls, buses: Sequence[Bus]) -> Self:
        """Those that hold the bus's own voltage, which are enough for every form but |I|²."""
        rows = _Rows(buses)
        entries = np.arange(len(rows.owner))
        own = np.flatnonzero(rows.is_own)[rows.owner]
        is_far = ~rows.is_own
        return cls._of(rows, np.append(own, entries[is_far]), np.append(entries, own[is_far]))

    @classmethod
    def of_current(cls, buses: Sequence[Bus]) -> Self:
        """All of them."""
        rows = _Rows(buses)
        lengths = np.bincount(rows.owner)
        owner = np.repeat(np.arange(len(lengths)), lengths**2)
        first_entry = np.searchsorted(rows.owner, owner)
        within_bus = np.arange(len(owner)) - np.searchsorted(owner, owner)
        a, b = np.divmod(within_bus, lengths[owner])
        return cls._of(rows, first_entry + a, first_entry + b)

    @classmethod
    def _of(cls, rows: "_Rows", a: Ints, b: Ints) -> Self:
        plain, conjugate = plain_letter(rows.column[a]), conjugate_letter(rows.column[b])
        falling = np.maximum(plain, conjugate).tolist(), np.minimum(plain, conjugate).tolist()
        monomials: list[Monomial] = list(zip(*falling, strict=True))
        return cls(rows.owner[a], monomials, rows.y[a], rows.y[b], rows.is_own[a], rows.is_own[b])

    def power(self, rotation: complex) -> RoundedArray:
        """Re(rotation · V conj I), for one of `ROTATIONS`.

        With c_k = rotation · conj(y_k), this is Σ (c_k V conj V_k + conj(c_k) V_k conj V) / 2.
        """
        c_a = _rotated(self.y_a.conjugate(), rotation)
        c_b = _rotated(self.y_b.conjugate(), rotation)
        across = _halved(c_b).where(self.a_is_own, _halved(c_a).conjugate().where(self.b_is_own))
        return c_a.real.where(self.a_is_own & self.b_is_own, across)

    def squared_voltage(self) -> RoundedArray:
        """|V|²."""
        return RoundedArray.exact(self.a_is_own & self.b_is_own)

    def squared_current(self) -> RoundedArray:
        """|I|² = Σ y_a conj(y_b) V_a conj(V_b).

        NumPy's complex product may round its two terms differently, and the form would
        then not be exactly real. So the product is written out.
        """
        a, b = self.y_a.value, self.y_b.value
        real = a.real * b.real + a.imag * b.imag
        imaginary = a.imag * b.real - a.real * b.imag
        return replace(self.y_a * self.y_b.conjugate(), value=real + 1j * imaginary)


def polynomials(count: int, *forms: tuple[Monomials, RoundedArray]) -> list[Polynomial]:
    """For each of `count` buses, the sum of forms that have no monomial in common."""
    owner = np.concatenate([basis.owner for basis, _ in forms])
    by_bus = np.argsort(owner, kind="stable")
    unsorted = [monomial for basis, _ in forms for monomial in basis.monomials]
    monomials = [unsorted[k] for k in by_bus.tolist()]
    values = np.concatenate([form.value for _, form in forms])[by_bus].tolist()
    errors = np.concatenate([form.error for _, form in forms])[by_bus].tolist()
    starts = np.searchsorted(owner[by_bus], np.arange(count + 1)).tolist()
    return [
        Polynomial(
            dict(zip(monomials[start:end], values[start:end], strict=True)),
            dict(zip(monomials[start:end], errors[start:end], strict=True)),
        )
        for start, end in pairwise(starts)
    ]


class _Rows:
    """The buses' rows of Y, entry after entry. Each has its own entry, even if that is zero."""

    def __init__(self, buses: Sequence[Bus]) -> None:
        rows = [dict(bus.current) for bus in buses]
        for bus, row in zip(buses, rows, strict=True):
            row.setdefault(bus.index, Rounded(0j))
        self.owner = np.array([position for position, row in enumerate(rows) for _ in row], np.int64)
        self.column = np.array([column for row in rows for column in row], np.int64)
        self.y = RoundedArray.of([y for row in rows for y in row.values()])
        self.is_own = self.column == np.array([bus.index for bus in buses])[self.owner]


def _rotated(numbers: RoundedArray, rotation: complex) -> RoundedArray:
    return RoundedArray(numbers.value * rotation, numbers.error)


def _halved(numbers: RoundedArray) -> RoundedArray:
    """Halving is exact, unless it underflows."""
    return RoundedArray(numbers.value * 0.5, numbers.error * 0.5 + UNDERFLOW)
