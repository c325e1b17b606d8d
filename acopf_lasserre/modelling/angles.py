"""Limits on the angle between two buses, written in their voltages. Proofs trust this module.

The angle θ is the principal value of arg W, with W = V_a conj(V_b). A constraint confines it to a
sector, middle ± half. With W' = W e^(-j middle), that is exactly

    Re W' sin(half) - |Im W'| cos(half) ≥ 0      for half ≤ 90°
    Re W' - |V_a| |V_b| cos(half) ≥ 0            for half > 90°
    Im W' = 0  and  Re W' ≥ 0                    for half = 0

Each is convex in W, |V_a|² and |V_b|².
"""

from fractions import Fraction
from typing import NamedTuple

from scipy.special import cosdg, sindg

from acopf_lasserre.modelling.controls import CROSSES
from acopf_lasserre.modelling.expression import ABS, ANGLE, Expression, Quantity, as_expression
from acopf_lasserre.modelling.quantities import MAGNITUDE

_HALF_TURN = Fraction(180)


class Sector(NamedTuple):
    """low ≤ angle ≤ high, in degrees. The stated slack changes by `weight` per degree."""

    angle: Quantity
    low: Fraction
    high: Fraction
    weight: Fraction


class SectorRows(NamedTuple):
    """Near its limit, `slack` is the stated one times |W| in radians. `side` excludes the opposite ray."""

    slack: Expression
    side: Expression | None = None


def angles_in(expression: Expression) -> list[Quantity]:
    return [quantity for quantity in expression.leaves if quantity.kind == ANGLE]


def sector_of(slack: Expression, *, is_equation: bool) -> Sector | None:
    """None unless the slack is that of an angle, or of its `abs`, compared with a number."""
    if angles_in(slack) and (linear := slack.as_linear()):
        quantity, weight = linear
        limit = -slack.constant / weight
        if quantity.kind == ANGLE:
            low = limit if is_equation or weight > 0 else -_HALF_TURN
            high = limit if is_equation or weight < 0 else _HALF_TURN
            return Sector(quantity, low, high, weight)
        is_bounded_above = quantity.kind == ABS and weight < 0 and not is_equation
        if is_bounded_above and (inner := quantity.inner.as_linear()):
            angle, slope = inner
            middle, half = -quantity.inner.constant / slope, limit / abs(slope)
            return Sector(angle, middle - half, middle + half, weight * slope)
    return None


def rows_of(sector: Sector) -> SectorRows:
    """With a `side`, the slack must be zero."""
    low, high = max(sector.low, -_HALF_TURN), min(sector.high, _HALF_TURN)
    half = float(high - low) / 2
    if not 0 <= half < _HALF_TURN:
        return SectorRows(as_expression(-1 if half < 0 else 1))
    real, imaginary = (Expression.of(sector.angle._replace(kind=kind)) for kind in CROSSES)
    cos, sin = cosdg(float(low + high) / 2), sindg(float(low + high) / 2)
    along, across = real * cos + imaginary * sin, imaginary * cos - real * sin
    if half == 0:
        return SectorRows(sector.weight * across, side=along)
    if half <= 90:
        return SectorRows(abs(sector.weight) * (along * sindg(half) - abs(across) * cosdg(half)))
    at_a, at_b = (Expression.of(Quantity(MAGNITUDE, sector.angle.of, row)) for row in sector.angle.rows)
    return SectorRows(abs(sector.weight) * (along - at_a * at_b * cosdg(half)) / sindg(half))
