"""The settings of free taps, shifters and shunts, written in a network's voltages and dispatch.

With w = |V|², and W = V_outer conj(V_inner) across the ideal transformer of a branch,

    tap² w_inner = w_outer          bs w = Q          shift = arg W

An angle is no polynomial, but its comparisons are, since a shifter's range is at most 180°:

    shift ≥ c           Im(W e^(-jc)) ≥ 0
    shift = shift'      Im(W conj W') = 0
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy.special import cosdg, sindg

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.controls import is_free
from acopf_lasserre.grid.in_service import InService, TableView, in_service
from acopf_lasserre.grid.positions import Stepped, stepped_controls
from acopf_lasserre.modelling.expression import Expression, Quantity, as_expression

TAP = "branch.tap"
SHIFT = "branch.shift_degree"
SHUNT = "bus.bs_mvar"
CONTROL_COLUMNS = {TAP: "TAP", SHIFT: "SHIFT", SHUNT: "BS"}

# The integer positions of stepped controls, and a setting that is not affine in its position.
POSITION_KINDS = ("branch.tap_pos", "branch.shift_pos", "bus.step")
UNEVEN = "branch.uneven_setting"
_EVEN = 1e-12  # the most that rounding makes settings deviate from a line

# What the settings are written in. Each has the row of its control.
INNER_VOLTAGE = "inner.vm2_pu"
SHUNT_OUTPUT = "shunt.q_mvar"
CROSS_REAL = "branch.cross_real_pu"
CROSS_IMAGINARY = "branch.cross_imaginary_pu"
CROSSES: dict[str, complex] = {CROSS_REAL: 1, CROSS_IMAGINARY: -1j}  # each is Re(rotation · W)


def rows_with(live: InService, kind: str) -> TableView:
    """The elements in service that can have this kind of control."""
    return live.own_bus if kind == SHUNT else live.branch


def controls_in(network: str, case: Case) -> Iterator[Quantity]:
    """The settings that are free, and the positions of those that are stepped."""
    live = in_service(case)
    for kind, column in CONTROL_COLUMNS.items():
        rows = rows_with(live, kind)
        yield from (Quantity(kind, network, row) for row in rows.row[is_free(rows, column)].tolist())
    yield from (position_of(control, network) for control in stepped_controls(live))


def position_of(control: Stepped, network: str) -> Quantity:
    return Quantity(f"{control.table}.{control.name}", network, control.row)


def stepped_setting(control: Stepped, column: str, network: str, owner: object) -> Expression | None:
    """The column's value as a function of the control's position, or None if that does not set it."""
    positions = control.positions
    if column not in control.cells_at(positions[0]):
        return None
    settings = np.array([control.cells_at(position)[column] for position in positions])
    first, last = settings[[0, -1]].tolist()
    if not np.allclose(settings, np.linspace(first, last, len(settings)), rtol=_EVEN, atol=_EVEN):
        return Expression.of(Quantity(UNEVEN, network, control.row), owner)
    step = (Fraction(last) - Fraction(first)) / max(len(settings) - 1, 1)
    return first + step * (Expression.of(position_of(control, network), owner) - positions[0])


def control_range(case: Case, control: Quantity) -> tuple[float, float]:
    table = case.bus if control.kind == SHUNT else case.branch
    column = CONTROL_COLUMNS[control.kind]
    return float(table[f"{column}_MIN"].iloc[control.row]), float(table[f"{column}_MAX"].iloc[control.row])


def shifts_in(expression: Expression) -> list[Quantity]:
    return [quantity for quantity in expression.leaves if quantity.kind == SHIFT]


def check_shift_use(expression: Expression, where: str, *, is_slack: bool, is_equation: bool) -> None:
    """Raises ValueError unless the expression has no shift, or is the slack of an allowed comparison."""
    shifts = shifts_in(expression)
    if not shifts:
        return
    weights = [weight for monomial, weight in expression.terms.items() if monomial]
    has_only_shifts = expression.degree == 1 and expression.quantities == shifts
    is_pair = len(shifts) == 2 and is_equation and sum(weights) == 0 and not expression.constant
    if not (is_slack and has_only_shifts and (len(shifts) == 1 or is_pair)):
        raise ValueError(
            f"{where}: a shift is no polynomial, so it can only be compared with a number "
            "or set equal to another shift"
        )


def compared_with_number(slack: Expression, limits: tuple[float, float], *, is_equation: bool) -> Expression:
    """For the slack weight · (shift - c), this is weight · |W| sin(shift - c)."""
    (shift,) = shifts_in(slack)
    weight = slack.terms[(shift,)]
    angle = -slack.constant / weight
    lowest, highest = limits
    if not lowest <= angle <= highest:
        holds = not is_equation and (weight > 0) == (angle < lowest)
        return as_expression(1 if holds else -1)
    real, imaginary = _cross_of(shift)
    return weight * (imaginary * Fraction(cosdg(float(angle))) - real * Fraction(sindg(float(angle))))


def compared_with_shift(slack: Expression) -> Expression:
    """For the slack weight · (shift - shift'), this is weight · |W| |W'| sin(shift - shift')."""
    first, second = shifts_in(slack)
    (real, imaginary), (other_real, other_imaginary) = _cross_of(first), _cross_of(second)
    return slack.terms[(first,)] * (imaginary * other_real - real * other_imaginary)


def cross_range(
    rotation: complex, moduli: tuple[float, float], angles: tuple[float, float]
) -> tuple[float, float]:
    """Of Re(rotation · W), which is extreme at an end of the angles or at a right angle between them."""
    low, high = angles
    right_angle = math.pi / 2
    between = right_angle * np.arange(math.ceil(low / right_angle), math.floor(high / right_angle) + 1)
    values = np.outer(moduli, rotation * np.exp(1j * np.append(between, angles))).real
    return float(values.min()), float(values.max())


def _cross_of(shift: Quantity) -> tuple[Expression, Expression]:
    real, imaginary = (Expression.of(shift._replace(kind=kind)) for kind in CROSSES)
    return real, imaginary
