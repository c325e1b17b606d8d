"""The magnitudes of voltages and currents, written in w = |V|² and the flows. Proofs trust this module."""

from collections import Counter
from fractions import Fraction

import numpy as np

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.controls import regulated
from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.fusion import as_decimal
from acopf_lasserre.grid.in_service import InService
from acopf_lasserre.grid.positions import stepped_in
from acopf_lasserre.modelling.expression import Expression, Monomial, Quantity
from acopf_lasserre.modelling.quantities import CURRENTS, FLOWS, MAGNITUDE, SQUARED_VOLTAGE

_BUS_COLUMNS = ("F_BUS", "T_BUS")


def with_squares(expression: Expression) -> Expression:
    """With w in place of each |V| |V|, so that only an odd power needs a variable for |V|."""
    if not any(quantity.kind == MAGNITUDE for quantity in expression.quantities):
        return expression
    return Expression.sum_of((_paired(monomial), weight) for monomial, weight in expression.terms.items())


def without_lone_magnitude(slack: Expression) -> Expression:
    """For the slack weight · (|V| - c) with c > 0, this is weight · (w - c²) / 2c. It has the same slope at c."""
    linear = slack.as_linear()
    if linear is None or linear[0].kind != MAGNITUDE:
        return slack
    magnitude, weight = linear
    limit = -slack.constant / weight
    square = Expression.of(magnitude._replace(kind=SQUARED_VOLTAGE))
    return weight * (square - limit**2) / (2 * limit) if limit > 0 else slack


def squared_current(current: Quantity, case: Case, live: InService, closed: Expression) -> Expression:
    """In kA². `closed` is the branch's binary, or 1.

    Per unit, the current at one end is I = a V + b V_far, and S = V conj(I) enters there. So

        |I|² = |b|² w_far - |a|² w + 2 Re(a S).
    """
    _check_current(current, case, live)
    end = CURRENTS[current.kind]
    branch = live.branch.where(live.branch.row == current.row)

    def number(column: str) -> Fraction:
        """As seen from this end."""
        return as_decimal(branch[column].item()) + end * as_decimal(branch[f"{column}_ASYM"].item())

    r, x, g, b = map(number, ("BR_R", "BR_X", "BR_G", "BR_B"))
    tap_squared = as_decimal(branch["TAP"].item() or 1.0) ** 2
    series_squared = 1 / (r**2 + x**2)
    ratio = 1 / tap_squared if end == 0 else 1
    a_real, a_imaginary = ratio * (r * series_squared + g / 2), ratio * (b / 2 - x * series_squared)

    bus_rows = live.bus.row[live.ends(branch)[0]].tolist()
    w, w_far = (Expression.of(Quantity(SQUARED_VOLTAGE, current.of, bus_rows[k])) for k in (end, 1 - end))
    p, q = (Expression.of(current._replace(kind=kind)) for kind, (at, _) in FLOWS.items() if at == end)
    base_mva = as_decimal(case.base_mva)
    of_voltages = series_squared / tap_squared * w_far - (a_real**2 + a_imaginary**2) * w
    per_unit = closed * of_voltages + 2 * (a_real * p - a_imaginary * q) / base_mva
    return per_unit * base_mva**2 / (3 * as_decimal(base_kv_at(current, live)) ** 2)


def base_kv_at(current: Quantity, live: InService) -> float:
    number = live.branch.table[_BUS_COLUMNS[CURRENTS[current.kind]]].iloc[current.row]
    return live.own_bus["BASE_KV"][live.own_bus.positions(np.array([number]))].item()


def _check_current(current: Quantity, case: Case, live: InService) -> None:
    advice = "limit p² + q² by a multiple of vm2_pu in its place"
    stepped = (control.row for control in stepped_in(live.branch))
    controlled = {*live.branch.row[regulated(live.branch)].tolist(), *stepped}
    faults = {
        f"it has no impedance; {advice}": current.row in live.couplers.row,
        f"its tap or shift is free; {advice}": current.row in controlled,
        "its bus has no BASE_KV": not base_kv_at(current, live) > 0,
    }
    for cause, applies in faults.items():
        if applies:
            raise ValueError(
                f"the current of {element_name(case, 'branch', current.row)} is not modelled: {cause}"
            )


def _paired(monomial: Monomial) -> Monomial:
    factors = []
    for quantity, power in Counter(monomial).items():
        pairs = power // 2 if quantity.kind == MAGNITUDE else 0
        factors += [quantity._replace(kind=SQUARED_VOLTAGE)] * pairs + [quantity] * (power - 2 * pairs)
    return tuple(sorted(factors))
