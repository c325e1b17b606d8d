"""How closely a user's constraint must hold: by what its quantities do to it at the point.

Nominal sizes alone would not do. In p ≤ 10 + 1e9 z the largest term could hide any p, and
(p - 60)¹² has terms of 1e24 where its value is 1.
"""

import math
from collections.abc import Callable, Container
from typing import NamedTuple

from acopf_lasserre.modelling.expression import VARIABLE, Expression, Quantity

# No constraint must hold more closely than a solver, or than floating point, can make it.
_SOLVER_RESOLUTION = 1e-6
_FLOAT_RESOLUTION = 1e-9


class Scales(NamedTuple):
    """Two meanings of 1 per unit for a constraint, in its own units.

    Attributes:
        steepest: The most that one quantity moves it, to first order. A power moves by the
            base, a variable by its own value, and an integer not at all.
        finest: Less if a term is smaller than that, so that no term is lost in the
            tolerance. A violation is measured in this.
    """

    steepest: float
    finest: float


def scales_of(
    slack: Expression,
    value_of: Callable[[Quantity], float],
    size_of: Callable[[Quantity], float],
    integers: Container[Quantity],
) -> Scales:
    """Both are 0 where no quantity moves the slack. `size_of` gives 1 per unit of a quantity."""
    slopes = {quantity: abs(slope.value(value_of)) for quantity, slope in slack.gradient().items()}
    values = {quantity: abs(value_of(quantity)) for quantity in slopes}
    sizes = {q: values[q] if q in integers else size_of(q) for q in slopes}
    used = {q: min(values[q], sizes[q]) if q.kind == VARIABLE else sizes[q] for q in slopes}
    continuous = [quantity for quantity in slopes if quantity not in integers]

    varying = ((m, c) for m, c in slack.terms.items() if any(q not in integers for q in m))
    terms = (abs(float(c)) * math.prod(sizes[q] for q in monomial) for monomial, c in varying)
    smallest_term = min(filter(None, terms), default=0.0)
    by_size = max((slopes[q] * sizes[q] for q in continuous), default=0.0)
    by_value = max((slopes[q] * used[q] for q in continuous), default=0.0)
    rounding = _FLOAT_RESOLUTION * sum(slopes[q] * values[q] for q in slopes)

    steepest = max(by_value, min(smallest_term, by_size), rounding)  # a variable at 0 keeps some room
    finest = max(min(smallest_term, steepest), _SOLVER_RESOLUTION * steepest, rounding)
    return Scales(steepest, finest)
