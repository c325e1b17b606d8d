"""Polynomials in the quantities of a model, and the relations between them.

Coefficients are exact fractions. However a user arranges the arithmetic, nothing is
rounded until a coefficient enters a network, and then only once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from functools import cached_property, wraps
from numbers import Rational, Real
from typing import Any, NamedTuple, NoReturn

import numpy as np

from acopf_lasserre.checkpoints import with_checkpoints

MAX_DEGREE = 12
MAX_TERMS = 2_000_000  # of one product, before like terms are collected

VARIABLE = "variable"
COST = "cost"
LOSSES = "losses_mw"
ANGLE = "angle"
ABS = "abs"

_SHOWN_TERMS = 8
_CANCELLATION = 1e6  # a sum this much smaller than its terms has lost too many digits


class Quantity(NamedTuple):
    """A number that an operating point determines, in the units of a result's tables.

    Attributes:
        kind: A table and a column, such as "gen.p_mw"; or COST, LOSSES, VARIABLE, ANGLE or ABS.
        of: The name of the network, which is empty if there is only one, or of the variable.
        row: The position in the case's table.
        argument: For a quantity between two buses, the row of the second. For ABS, the sorted terms inside.
    """

    kind: str
    of: str = ""
    row: int = 0
    argument: tuple[Any, ...] = ()

    @property
    def rows(self) -> tuple[int, int]:
        """Of the buses that it lies between."""
        return self.row, self.argument[0]

    @property
    def inner(self) -> Expression:
        """The x of abs(x)."""
        return Expression(dict(self.argument))

    @property
    def leaves(self) -> list[Quantity]:
        """Itself, or those of the x in abs(x)."""
        return self.inner.leaves if self.kind == ABS else [self]

    def __str__(self) -> str:
        if self.kind == ABS:
            return f"abs({self.inner})"
        if self.kind == ANGLE:
            return qualified(self.of, "angle(bus.index[{}], bus.index[{}])".format(*self.rows))
        if self.kind == VARIABLE:
            return self.of
        name = qualified(self.of, self.kind)
        return name if self.kind in (COST, LOSSES) else f"{name}.iloc[{self.row}]"


Monomial = tuple[Quantity, ...]  # sorted, with a power as repeats


class Sense(StrEnum):
    AT_MOST = "<="
    AT_LEAST = ">="
    EQUAL = "=="


def qualified(network: str, name: object) -> str:
    """A name within a network, as the whole model knows it: "night:5"."""
    return f"{network}:{name}" if network else str(name)


def exact(number: object) -> Fraction:
    """Raises TypeError for what is not a real number, and ValueError for NaN or an infinity."""
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if not isinstance(number, Real | np.bool_):
        raise TypeError(f"expected a real number or an expression, not {type(number).__name__}")
    if math.isnan(number):
        raise ValueError("a number in an expression is NaN; do the labels of two tables differ?")
    if math.isinf(number):
        raise ValueError("a number in an expression is infinite; leave out a limit that is none")
    return Fraction(float(number))


def _binary(method: Callable[[Expression, Expression], Any]) -> Callable[[Expression, Any], Any]:
    """Let an operator take a number, or an array entry by entry. A table does the work itself."""

    @wraps(method)
    def apply(self: Expression, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return np.frompyfunc(lambda entry: apply(self, entry), 1, 1)(other)
        if isinstance(other, Expression | Real | np.bool_):
            return method(self, as_expression(other))
        return NotImplemented

    return apply


class Expression:
    """An immutable polynomial. `owner` stands for the model that its quantities belong to."""

    __slots__ = ("owner", "terms")
    __array_priority__ = 1.0  # NumPy on the left defers to these operators
    __hash__ = object.__hash__

    def __init__(self, terms: Mapping[Monomial, Fraction], owner: object = None) -> None:
        self.terms = terms
        self.owner = owner

    @classmethod
    def of(cls, quantity: Quantity, owner: object = None) -> Expression:
        return cls({(quantity,): Fraction(1)}, owner)

    @classmethod
    def sum_of(cls, terms: Iterable[tuple[Monomial, Fraction]], owner: object = None) -> Expression:
        """Add up terms, whose monomials may repeat."""
        return cls(_accumulated({}, terms), owner)

    @property
    def constant(self) -> Fraction:
        return self.terms.get((), Fraction(0))

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def quantities(self) -> list[Quantity]:
        return sorted({quantity for monomial in self.terms for quantity in monomial})

    @property
    def leaves(self) -> list[Quantity]:
        """Its quantities, with those of x in place of each abs(x)."""
        return sorted({leaf for quantity in self.quantities for leaf in quantity.leaves})

    def as_linear(self) -> tuple[Quantity, Fraction] | None:
        """The quantity and its weight, if this is a multiple of one quantity plus a constant."""
        match [term for term in self.terms.items() if term[0]]:
            case [((quantity,), weight)]:
                return quantity, weight
        return None

    def value(self, value_of: Callable[[Quantity], float]) -> float:
        """NaN if the value of a quantity is. Where the terms cancel, they are added up exactly."""
        products = [float(c) * math.prod(map(value_of, m)) for m, c in self.terms.items()]
        total = float(sum(products))
        if not (math.isfinite(total) and sum(map(abs, products)) > _CANCELLATION * abs(total)):
            return total
        values = {quantity: Fraction(value_of(quantity)) for quantity in self.quantities}
        return float(sum(math.prod((values[q] for q in m), start=c) for m, c in self.terms.items()))

    def gradient(self) -> dict[Quantity, Expression]:
        """The derivative by each of its quantities."""
        derivatives: dict[Quantity, dict[Monomial, Fraction]] = {}
        for monomial, coefficient in self.terms.items():
            for quantity in dict.fromkeys(monomial):
                at = monomial.index(quantity)
                rest = monomial[:at] + monomial[at + 1 :]
                derivatives.setdefault(quantity, {})[rest] = coefficient * monomial.count(quantity)
        return {quantity: Expression(terms) for quantity, terms in derivatives.items()}

    def substituted(self, image_of: Callable[[Quantity], Expression | None]) -> Expression:
        """With each quantity replaced by its image, where it has one."""
        images = {q: image for q in self.quantities if (image := image_of(q)) is not None}
        if not images:
            return self
        terms: list[tuple[Monomial, Fraction]] = []
        for monomial, coefficient in with_checkpoints(self.terms.items()):
            product = Expression({tuple(q for q in monomial if q not in images): coefficient})
            for quantity in filter(images.__contains__, monomial):
                product *= images[quantity]
            terms += product.terms.items()
        return Expression.sum_of(terms)

    @_binary
    def __add__(self, other: Expression) -> Expression:
        terms = _accumulated(dict(self.terms), other.terms.items())
        return Expression(terms, _common_owner(self, other))

    @_binary
    def __sub__(self, other: Expression) -> Expression:
        return self + -other

    @_binary
    def __rsub__(self, other: Expression) -> Expression:
        return other + -self

    @_binary
    def __mul__(self, other: Expression) -> Expression:
        if self.degree + other.degree > MAX_DEGREE:
            raise ValueError(f"the degree of an expression can be at most {MAX_DEGREE}")
        if len(self.terms) * len(other.terms) > MAX_TERMS:
            advice = "give a long sum a variable of its own, and tie the two by =="
            raise ValueError(f"a product can have at most {MAX_TERMS:,} terms; {advice}")
        products = (
            (tuple(sorted(left + right)), a * b)
            for left, a in self.terms.items()
            for right, b in other.terms.items()
        )
        return Expression.sum_of(products, _common_owner(self, other))

    __radd__ = __add__
    __rmul__ = __mul__

    @_binary
    def __truediv__(self, other: Expression) -> Expression:
        if other.degree:
            raise TypeError(f"dividing by {other} gives no polynomial; multiply both sides by it")
        if not other.constant:
            raise ZeroDivisionError(f"{self} is divided by zero")
        return self * (1 / other.constant)

    @_binary
    def __rtruediv__(self, other: Expression) -> Expression:
        return other / self

    def __pow__(self, exponent: object) -> Expression:
        if not isinstance(exponent, Real) or exponent not in range(MAX_DEGREE + 1):
            wanted = f"a whole number from 0 to {MAX_DEGREE}"
            raise ValueError(f"an exponent must be {wanted}, not {exponent!r}")
        return math.prod([self] * math.floor(exponent), start=as_expression(1))

    def __neg__(self) -> Expression:
        return Expression({monomial: -c for monomial, c in self.terms.items()}, self.owner)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        if not self.degree:
            return -self if self.constant < 0 else self
        if any(quantity.kind == ABS for quantity in self.quantities):
            raise ValueError(f"abs() of {self} is not convex; give the inner abs() a variable of its own")
        return Expression.of(Quantity(ABS, argument=tuple(sorted(self.terms.items()))), self.owner)

    @_binary
    def __le__(self, other: Expression) -> Relation:
        return Relation.between(self, Sense.AT_MOST, other)

    @_binary
    def __ge__(self, other: Expression) -> Relation:
        return Relation.between(self, Sense.AT_LEAST, other)

    @_binary
    def __eq__(self, other: Expression) -> Relation:
        return Relation.between(self, Sense.EQUAL, other)

    def __lt__(self, other: object) -> NoReturn:
        raise TypeError("a constraint cannot be strict: use <=, >= or ==, and not <, > or !=")

    __gt__ = __ne__ = __lt__

    def __repr__(self) -> str:
        terms = sorted(self.terms.items(), key=lambda term: (-len(term[0]), term[0]))
        texts = [_term_text(*term) for term in terms[:_SHOWN_TERMS]]
        if len(terms) > _SHOWN_TERMS:
            texts.append(f"{len(terms) - _SHOWN_TERMS} more terms")
        return " + ".join(texts).replace("+ -", "- ") or "0"


@dataclass(frozen=True, eq=False, repr=False)
class Relation:
    """`left` compared with a number. Whatever varies is on the left, and any constant on the right."""

    left: Expression
    sense: Sense
    bound: Fraction

    @classmethod
    def between(cls, left: Expression, sense: Sense, right: Expression) -> Relation:
        difference = left - right
        return cls(difference - difference.constant, sense, -difference.constant)

    @cached_property
    def slack(self) -> Expression:
        """What must not be negative or, for an equation, must be zero."""
        room = self.bound - self.left
        return -room if self.sense is Sense.AT_LEAST else room

    @property
    def binary(self) -> Quantity | None:
        """The variable z, if this says z * z == z."""
        terms = self.left.terms
        if self.sense is not Sense.EQUAL or self.bound or len(terms) != 2 or sum(terms.values()):
            return None
        lower, higher = sorted(terms, key=len)
        return lower[0] if len(lower) == 1 and higher == lower * 2 and lower[0].kind == VARIABLE else None

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"the constraint {self} is neither true nor false: pass it to add(), "
            "and write a chain such as a <= x <= b as two constraints"
        )

    def __repr__(self) -> str:
        return f"{self.left} {self.sense} {float(self.bound):.6g}"


def as_expression(value: object) -> Expression:
    if isinstance(value, Expression):
        return value
    return Expression.sum_of([((), exact(value))])


def _accumulated(
    total: dict[Monomial, Fraction], terms: Iterable[tuple[Monomial, Fraction]]
) -> dict[Monomial, Fraction]:
    for monomial, coefficient in with_checkpoints(terms, 1024):
        total[monomial] = total[monomial] + coefficient if monomial in total else coefficient
        if not total[monomial]:
            del total[monomial]
    return total


def _common_owner(a: Expression, b: Expression) -> object:
    if a.owner is None:
        return b.owner
    if b.owner is not None and b.owner is not a.owner:
        raise ValueError(f"{a} and {b} belong to different models")
    return a.owner


def _term_text(monomial: Monomial, coefficient: Fraction) -> str:
    factors = [] if coefficient == 1 and monomial else [f"{float(coefficient):.6g}"]
    for quantity in dict.fromkeys(monomial):
        power = monomial.count(quantity)
        factors.append(str(quantity) if power == 1 else f"{quantity}**{power}")
    return "*".join(factors)
