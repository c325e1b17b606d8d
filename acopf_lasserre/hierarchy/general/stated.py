"""The problem as it was given to `minimize`. Its floating-point coefficients count as exact."""

import math
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass
from numbers import Real
from typing import Any

from acopf_lasserre.hierarchy.general.exact import exact
from acopf_lasserre.hierarchy.general.ranges import Range
from acopf_lasserre.polynomial.letters import REAL, kind_of
from acopf_lasserre.polynomial.polynomial import Polynomial, as_polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind

Bounds = Sequence[tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False)
class Stated:
    """The polynomials are `exact`, and there are bounds for every variable."""

    objective: Polynomial
    constraints: tuple[Constraint, ...]
    bounds: tuple[Range, ...]

    @property
    def degree(self) -> int:
        return max([self.objective.degree, *(c.polynomial.degree for c in self.constraints)])


def stated_problem(
    objective: Polynomial | float,
    inequalities: Iterable[Polynomial],
    equalities: Iterable[Polynomial],
    bounds: Bounds | None,
) -> Stated:
    """Raises TypeError or ValueError, with the name of the argument at fault."""
    objective = _checked("objective", objective)
    constraints = (
        *_constraints("inequalities", Kind.NONNEGATIVE, inequalities),
        *_constraints("equalities", Kind.ZERO, equalities),
    )
    used = objective.variables.union(*(c.polynomial.variables for c in constraints))
    count = 1 + max(used, default=0)
    return Stated(objective, constraints, _ranges(bounds, count))


def _constraints(argument: str, kind: Kind, polynomials: Iterable[Polynomial]) -> list[Constraint]:
    if not isinstance(polynomials, Iterable):
        raise TypeError(f"{argument} must be a list of polynomials, even if there is only one")
    named = {f"{argument}[{index}]": given for index, given in enumerate(polynomials)}
    return [Constraint(name, kind, _checked(name, given)) for name, given in named.items()]


def _checked(name: str, value: Polynomial | float) -> Polynomial:
    if isinstance(value, bool) or not isinstance(value, Polynomial | Real):
        raise TypeError(f"{name} must be a polynomial, not {type(value).__name__}")
    polynomial = as_polynomial(value)
    for monomial, coefficient in polynomial.terms.items():
        is_real = not coefficient.imag and all(kind_of(letter) == REAL for letter in monomial)
        if not (is_real and math.isfinite(coefficient.real)):
            raise ValueError(f"{name} must have real variables and finite real coefficients")
    return exact(polynomial)


def _ranges(bounds: Bounds | None, count: int) -> tuple[Range, ...]:
    if bounds is None:
        return ((-math.inf, math.inf),) * count
    if not (isinstance(bounds, Iterable) and all(map(_is_pair, bounds))):
        example = f"[(-1, 1)] * {count}"
        raise ValueError(f"bounds must list a (lower, upper) pair for each variable, as in {example}")
    if len(bounds) < count:
        raise ValueError(f"bounds has {len(bounds)} pairs for {count} variables")
    return tuple(_range(f"bounds[{index}]", *pair) for index, pair in enumerate(bounds))


def _is_pair(given: Any) -> bool:
    if not (isinstance(given, Sized) and isinstance(given, Iterable) and len(given) == 2):
        return False
    return all(end is None or isinstance(end, Real) for end in given)


def _range(name: str, lower: float | None, upper: float | None) -> Range:
    low = -math.inf if lower is None else float(lower)
    high = math.inf if upper is None else float(upper)
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ValueError(f"{name} must be a range from lower to upper, not {(lower, upper)!r}")
    return low, high
