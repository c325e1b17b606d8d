"""A polynomial optimisation problem with named constraints."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from acopf_lasserre.polynomial.allowances import SPREAD_ERROR
from acopf_lasserre.polynomial.domain import NO_DECISIONS, Domain
from acopf_lasserre.polynomial.letters import Monomial, variable_of
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.rounded import Rounded

_FLOOR_SHARE = 1e-6  # of the objective's range


class Kind(StrEnum):
    NONNEGATIVE = ">= 0"
    ZERO = "== 0"
    MODULUS = "abs <= 1"


@dataclass(frozen=True, slots=True)
class Variable:
    """Every feasible point has the variable, or its modulus if it is complex, in [lower, upper].

    The range is a fact for proofs to use; only the constraints impose anything.

    Attributes:
        weight: What the variable counts for in a degree.
        max_scale: Caps the half-width that is scaled to 1, for ranges far wider than in use.
        origin: Where a variable with no finite range is measured from.
        error: How far rounding may have moved `lower` and `upper`.
        anchors: For a real variable, those with the first of which a solver should eliminate it.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    is_complex: bool = False
    weight: int = 1
    max_scale: float = math.inf
    origin: float = 0.0
    error: float = 0.0
    anchors: tuple[int, ...] = ()

    @property
    def range_in_use(self) -> tuple[float, float]:
        """Of the real part, and no wider than `max_scale` allows: then the stretch nearest zero."""
        if self.is_complex:
            return -self.upper, self.upper
        if self.upper - self.lower <= 2 * self.max_scale:
            return self.lower, self.upper
        centre = min(max(0.0, self.lower + self.max_scale), self.upper - self.max_scale)
        return centre - self.max_scale, centre + self.max_scale

    @property
    def outer_range(self) -> tuple[float, float]:
        """The range, widened by its error."""
        return Rounded(self.lower, self.error).lower, Rounded(self.upper, self.error).upper


@dataclass(frozen=True, slots=True)
class Constraint:
    """The polynomial is real-valued, unless its modulus is limited.

    Attributes:
        key: Its name, or any record of what it stands for whose `str` is its name.
        span: The polynomial's typical size, if known.
    """

    key: object
    kind: Kind
    polynomial: Polynomial
    span: float | None = None

    @property
    def name(self) -> str:
        return str(self.key)


@dataclass(frozen=True, slots=True)
class Cone:
    """|p|² ≤ a b with a, b ≥ 0: the matrix [[a, p], [conj p, b]] is positive semidefinite."""

    name: str
    a: Polynomial
    b: Polynomial
    p: Polynomial

    @property
    def entries(self) -> tuple[Polynomial, Polynomial, Polynomial]:
        return self.a, self.b, self.p


@dataclass(frozen=True, slots=True)
class Separation:
    """What is known of two complex variables a and b.

    |a - ratio · b| ≤ radius for each of `discs`, and arg(a conj b) is within `half_angle`
    of `mid_angle`.
    """

    discs: tuple[tuple[complex, float], ...] = ()
    mid_angle: float = 0.0
    half_angle: float = math.pi


@dataclass(frozen=True, slots=True)
class Corridor:
    """Two complex variables, and the linear form I = admittance · (ratio · z_first - z_second).

    Any numbers will do. Good ones make the constraints nearly free of |z|² once they are
    written in the flows z conj(I).
    """

    first: int
    second: int
    ratio: complex
    admittance: complex


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Minimise `objective` subject to `constraints` and `cones`.

    A common phase on the complex variables changes nothing. The other fields follow from
    the constraints, and serve to strengthen relaxations and to prove bounds.

    Attributes:
        cuts: Implied inequalities.
        null_forms: Linear forms in the complex variables that vanish.
        separations: By ordered pair of complex variables.
        domain: Of the integer decisions, if this is one subproblem of many.
    """

    variables: tuple[Variable, ...]
    objective: Polynomial
    constraints: tuple[Constraint, ...]
    cuts: tuple[Constraint, ...] = ()
    null_forms: tuple[Constraint, ...] = ()
    separations: Mapping[tuple[int, int], Separation] = field(default_factory=dict)
    cones: tuple[Cone, ...] = ()
    domain: Domain = NO_DECISIONS

    @cached_property
    def gap_floor(self) -> float:
        """The least size that a relative gap divides by. It shrinks with the objective's units."""
        terms = self.objective.terms.items()
        extent = sum(abs(value) * self._extent_of(monomial) for monomial, value in terms)
        return min(_FLOOR_SHARE * extent, 1.0) if extent > 0 else 1.0  # also for NaN

    def _extent_of(self, monomial: Monomial) -> float:
        """The width of an interval that holds the monomial over the variables' ranges."""
        low = high = 1.0
        for letter in monomial:
            variable = self.variables[variable_of(letter)]
            products = [bound * end for bound in (low, high) for end in variable.range_in_use]
            low, high = min(products), max(products)
        return high - low

    @property
    def corridors(self) -> tuple[Corridor, ...]:
        """Those whose flows get ranges: at most one for each pair of variables."""
        return ()

    def place_of(self, variable: int) -> int:
        """Where a variable belongs. Constraints are related when they share a place."""
        return variable

    def spread(self, a: int, b: int, ratio: complex) -> float:
        """A bound on |z_a - ratio · z_b| at every feasible point.

        It is the least of what the sector gives, and of radius + |centre - ratio| |z_b|
        for each disc.
        """
        first, second = self.variables[a], self.variables[b]
        if a == b:
            return (abs(1 - ratio) + SPREAD_ERROR * (1 + abs(ratio))) * first.upper
        known = self.separations.get((a, b), Separation())
        bounds = [_spread_in_sector(first, second, ratio, known)]
        bounds += [radius + abs(centre - ratio) * second.upper for centre, radius in known.discs]
        rounding = SPREAD_ERROR * (first.upper + abs(ratio) * second.upper)
        return min(bounds) + rounding

    def __repr__(self) -> str:
        sizes = f"{len(self.variables)} variables, {len(self.constraints)} constraints"
        return f"<{type(self).__name__}: {sizes}>"


def _spread_in_sector(a: Variable, b: Variable, ratio: complex, known: Separation) -> float:
    """|a - ratio · b| grows with the angle between its two terms, and is convex in their moduli.

    So it is largest at the widest angle, and at a corner of the ranges of |a| and |b|.
    """
    offset = abs(math.remainder(known.mid_angle - cmath.phase(ratio), math.tau))
    widest_angle = min(offset + known.half_angle, math.pi)
    turned = cmath.rect(abs(ratio), widest_angle)
    return max(abs(p - turned * q) for p in (a.lower, a.upper) for q in (b.lower, b.upper))
