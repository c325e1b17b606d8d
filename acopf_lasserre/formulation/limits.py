"""A range of a polynomial, as constraints."""

import math

from acopf_lasserre.grid.keys import Key
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind
from acopf_lasserre.polynomial.rounded import Rounded


def limits(
    key: Key, value: Polynomial, lower: Rounded, upper: Rounded, span: float | None = None
) -> list[Constraint]:
    """lower ≤ value ≤ upper, as the sides "min" and "max" where finite, or as one equation."""
    if lower.value == upper.value:
        fixed = Rounded(lower.value, max(lower.error, upper.error))
        return [Constraint(key, Kind.ZERO, value - fixed)]
    found = []
    if math.isfinite(lower.value):
        found.append(Constraint(key.at("min"), Kind.NONNEGATIVE, value - lower, span))
    if math.isfinite(upper.value):
        found.append(Constraint(key.at("max"), Kind.NONNEGATIVE, upper - value, span))
    return found
