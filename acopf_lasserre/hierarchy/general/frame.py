"""A stated problem in the variables u = x - centre, where floating point can solve it.

Far from the origin a polynomial is a small difference of large terms. The shift is made
in exact arithmetic, and each coefficient is then rounded once.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.hierarchy.general.exact import exact, exact_point, rounded, shifted
from acopf_lasserre.hierarchy.general.ranges import proved_ranges
from acopf_lasserre.hierarchy.general.stated import Stated
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind, Problem, Variable

_FAR = 4.0  # widths of a range, or units without one, from the origin
_CENTRINGS = 4  # each finds the ranges more accurately
_NARROWING = 4.0  # the least factor for which a range is cut down


@dataclass(frozen=True, eq=False)
class Frame:
    """`problem` is in u. It leaves out only points whose objective exceeds `cutoff`."""

    stated: Stated
    centre: Floats
    problem: Problem
    cutoff: float = math.inf

    @property
    def ranges(self) -> Floats:
        """Of u, with the lower ends in one row and the upper in the other."""
        return np.transpose([(v.lower, v.upper) for v in self.problem.variables])


def frame_of(stated: Stated, should_stop: Callable[[], bool], near: Floats | None = None) -> Frame:
    """Centred on the ranges that are far away, or where there is none, `near` a point."""
    centre = np.array([_centre_of(*ends) for ends in stated.bounds])
    frame = _frame_at(stated, centre, should_stop)
    for _ in range(_CENTRINGS):
        wanted = frame.centre + [_centre_of(*ends) for ends in frame.ranges.T.tolist()]
        if near is not None:
            is_open = np.isinf(frame.ranges).any(axis=0)
            wanted = np.where(is_open & (abs(near - wanted) > _FAR), near.round(), wanted)
        if (wanted == frame.centre).all():
            break
        frame = _frame_at(stated, wanted, should_stop)
    return frame if near is None else _measured_from(frame, near)


def narrowed(frame: Frame, objective: float, should_stop: Callable[[], bool]) -> Frame:
    """Without the parts of wide ranges where the objective is well above one that is known.

    There a high power outweighs the minimum by more digits than a solver has.
    """
    stated = frame.stated
    cutoff = objective + max(abs(objective), 1.0)
    slack = -shifted(exact(stated.objective, minus=cutoff), exact_point(frame.centre))
    wide = [(variable.lower, variable.upper) for variable in frame.problem.variables]
    narrow = proved_ranges([slack], len(wide), within=wide, should_stop=should_stop)
    bounds = list(stated.bounds)
    for index, centre in enumerate(frame.centre.tolist()):
        low, high = narrow[index]
        if _NARROWING * (high - low) < wide[index][1] - wide[index][0]:
            bounds[index] = (
                max(bounds[index][0], math.nextafter(centre + low, -math.inf)),
                min(bounds[index][1], math.nextafter(centre + high, math.inf)),
            )
    if tuple(bounds) == stated.bounds or any(low > high for low, high in bounds):
        return frame
    return replace(frame_of(replace(stated, bounds=tuple(bounds)), should_stop), cutoff=cutoff)


def _centre_of(lower: float, upper: float) -> float:
    """Zero, unless the range is far from it."""
    nearest = min(max(lower, 0.0), upper)
    if math.isinf(upper - lower):
        return nearest if abs(nearest) > _FAR else 0.0
    return lower + (upper - lower) / 2 if abs(nearest) > _FAR * (upper - lower) else 0.0


def _frame_at(stated: Stated, centre: Floats, should_stop: Callable[[], bool]) -> Frame:
    shift = exact_point(centre)
    limits = [_limits(index, *ends) for index, ends in enumerate(stated.bounds)]

    def moved(constraints: Sequence[Constraint]) -> list[Constraint]:
        return [replace(c, polynomial=shifted(c.polynomial, shift)) for c in constraints]

    given, sides = moved(stated.constraints), list(map(moved, limits))
    every = [*(side for pair in sides for side in pair), *given]
    nonnegative = [c.polynomial for c in every]
    nonnegative += [-c.polynomial for c in every if c.kind is Kind.ZERO]
    ranges = proved_ranges(nonnegative, len(centre), should_stop=should_stop)

    constraints = list(map(_rounded, given))
    for index, pair in enumerate(sides):
        constraints += _with_product(index, list(map(_rounded, pair)))
    variables = tuple(Variable(f"x{index}", *ends) for index, ends in enumerate(ranges))
    objective = rounded(shifted(stated.objective, shift))
    return Frame(stated, centre, Problem(variables, objective, tuple(constraints)))


def _measured_from(frame: Frame, point: Floats) -> Frame:
    """Moments grow fast with the distance from the origin, so put that near the point."""
    origins = zip(frame.problem.variables, (point - frame.centre).round().tolist(), strict=True)
    variables = tuple(replace(variable, origin=origin) for variable, origin in origins)
    return replace(frame, problem=replace(frame.problem, variables=variables))


def _limits(index: int, lower: float, upper: float) -> list[Constraint]:
    x = Polynomial.variable(index)
    name = f"bounds[{index}]"
    if lower == upper:
        return [Constraint(name, Kind.ZERO, exact(x, minus=lower))]
    sides = []
    if math.isfinite(lower):
        sides.append(Constraint(f"{name}.min", Kind.NONNEGATIVE, exact(x, minus=lower)))
    if math.isfinite(upper):
        sides.append(Constraint(f"{name}.max", Kind.NONNEGATIVE, -exact(x, minus=upper)))
    return sides


def _with_product(index: int, sides: list[Constraint]) -> list[Constraint]:
    """The product of two limits bounds the moments as well as the variable."""
    if len(sides) < 2:
        return sides
    product = sides[0].polynomial * sides[1].polynomial
    return [*sides, Constraint(f"bounds[{index}].range", Kind.NONNEGATIVE, product)]


def _rounded(constraint: Constraint) -> Constraint:
    return replace(constraint, polynomial=rounded(constraint.polynomial))
