"""Constraints in words, by the user's own labels.

In the arguments and records here, `index` is a bus's number, and any other element's row
position from 0.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.element_names import element_name, element_row
from acopf_lasserre.grid.feasibility import tightest_voltage_limits
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.user_constraints import USER_TABLE


@dataclass(frozen=True)
class Description:
    """A constraint, for people.

    Attributes:
        words: Such as "line 0 at its current limit".
        limit: Its value with a unit, such as "0.47 kA"; empty if it has no single one.
        table: The table of its element, or None if it belongs to no element.
        index: The bus number, or else the row position from 0.
        label: The bus number, or else the row's label in the case's table.
        network: The name of its network in a model of several, or None.
    """

    words: str
    limit: str = ""
    table: str | None = None
    index: int | None = None
    label: Any = None
    network: str | None = None

    def __str__(self) -> str:
        return f"{self.words} ({self.limit})" if self.limit else self.words


class _Phrase(NamedTuple):
    """`words` has a place for the element. `column` holds the limit, in `unit`."""

    words: str
    column: str = ""
    unit: str = ""


def _range(limit: str, quantity: str, columns: tuple[str, str], unit: str) -> dict[str, _Phrase]:
    low, high = columns
    return {
        f"{limit}_min": _Phrase(f"{{}} at its lower {quantity} limit", low, unit),
        f"{limit}_max": _Phrase(f"{{}} at its upper {quantity} limit", high, unit),
        f"{limit}_fixed": _Phrase(f"the fixed {quantity} of {{}}", high, unit),
    }


# By table, then by the names in the `limit` column of `result.binding`.
_PHRASES = {
    "bus": {
        **_range("vm", "voltage", ("VMIN", "VMAX"), "p.u."),
        "p_balance": _Phrase("the active power balance at {}", "PD", "MW of load"),
        "q_balance": _Phrase("the reactive power balance at {}", "QD", "Mvar of load"),
        **_range("bs", "shunt", ("BS_MIN", "BS_MAX"), "Mvar"),
        "reference_angle": _Phrase("the reference angle at {}", "VA", "deg"),
        "injection": _Phrase("the limits on the power injected at {}"),
        "zero_current": _Phrase("the absence of any injection at {}"),
    },
    "gen": {
        **_range("p", "active power", ("PMIN", "PMAX"), "MW"),
        **_range("q", "reactive power", ("QMIN", "QMAX"), "Mvar"),
        "p_range": _Phrase("the active power range of {}"),
        "q_range": _Phrase("the reactive power range of {}"),
        "power_factor": _Phrase("the fixed power factor of {}"),
        "pq_curve_min": _Phrase("{} at the lower side of its PQ curve"),
        "pq_curve_max": _Phrase("{} at the upper side of its PQ curve"),
        "cost": _Phrase("the cost of {}"),
    },
    "branch": {
        **_range("angle", "angle difference", ("ANGMIN", "ANGMAX"), "deg"),
        "flow_from": _Phrase("{} at its apparent power limit", "RATE_A", "MVA"),
        "flow_to": _Phrase("{} at its apparent power limit", "RATE_A", "MVA"),
        **_range("tap", "tap", ("TAP_MIN", "TAP_MAX"), "p.u."),
        **_range("shift", "phase shift", ("SHIFT_MIN", "SHIFT_MAX"), "deg"),
        "ratio": _Phrase("the range of the free ratio of {}"),
        "sector": _Phrase("the angle and voltage limits across {}"),
    },
    "dcline": {
        **_range("p", "active power", ("PMIN", "PMAX"), "MW"),
        **_range("q_from", "from-end reactive power", ("QMINF", "QMAXF"), "Mvar"),
        **_range("q_to", "to-end reactive power", ("QMINT", "QMAXT"), "Mvar"),
        "p_range": _Phrase("the active power range of {}"),
        "dc_loss": _Phrase("the losses of {}"),
        "cost": _Phrase("the cost of {}"),
    },
    USER_TABLE: {
        "user_min": _Phrase("{} at its lower limit", "L", "p.u."),
        "user_max": _Phrase("{} at its upper limit", "U", "p.u."),
        "user_fixed": _Phrase("{}", "U", "p.u."),
    },
}

# A stored name is stem[label].side. By a pattern for the stem: the table and the limit.
_STEMS = {
    r"vm": ("bus", "vm_{side}"),
    r"[pq]_balance|zero_current": ("bus", "{stem}"),
    r"[pq]_range|injection_cut_\w+": ("bus", "injection"),
    r"\w+_reference": ("bus", "reference_angle"),
    r"pg": ("gen", "p_{side}"),
    r"qg": ("gen", "q_{side}"),
    r"power_factor|pq_curve_m..": ("gen", "{stem}"),
    r"cost_[pq]g": ("gen", "cost"),
    r"(flow|current|current_cut|coupler_\w+)_from": ("branch", "flow_from"),
    r"(flow|current|current_cut|coupler_\w+)_to": ("branch", "flow_to"),
    r"angle_min_shift": ("branch", "shift_min"),
    r"angle_max_shift": ("branch", "shift_max"),
    r"\w+_shift|tap_[pq]": ("branch", "ratio"),
    r"tap": ("branch", "tap_{side}"),
    r"bs|shunt_q": ("bus", "bs_{side}"),
    r"angle_m..": ("branch", "{stem}"),
    r"angle|angle_side": ("branch", "angle_fixed"),
    r"sector_cut_\w+": ("branch", "sector"),
    r"dc_p[ft]": ("dcline", "p_{side}"),
    r"dc_qf": ("dcline", "q_from_{side}"),
    r"dc_qt": ("dcline", "q_to_{side}"),
    r"dc_loss": ("dcline", "dc_loss"),
    r"cost_dc_pf": ("dcline", "cost"),
    r"user_constraint": (USER_TABLE, "user_{side}"),
}
_STORED_NAME = re.compile(
    r"(?P<stem>\w+)\[(?:(?P<network>[^\]]*):)?(?P<number>[0-9]{1,18})\]"
    r"(?P<merged>(?:\+\w+\[[^\]]*\])*)"
    r"(?:\.(?P<side>\w+).*)?"
)


def describe_constraint(cases: Case | Mapping[str, Case], name: str) -> Description:
    """The constraint that a certificate or a conflict calls `name`, such as "vm[8].min".

    `cases` is the case, or a model's cases by name. A name that belongs to no element,
    such as that of a user's constraint, is its own description.
    """
    parts = _STORED_NAME.fullmatch(name)
    if parts is None:
        return Description(name)
    stem, network = parts["stem"], parts["network"]
    case = cases if isinstance(cases, Case) else cases.get(network or "")
    kind = next((kind for pattern, kind in _STEMS.items() if re.fullmatch(pattern, stem)), None)
    if case is None or kind is None:
        return Description(name)
    table, limit = kind
    index = int(parts["number"]) - (table != "bus")
    if not _has_element(case, table, index):
        return Description(name)

    limit = limit.format(stem=stem, side=parts["side"] or "fixed")
    if limit in ("vm_min", "vm_max"):
        index = _bus_with_limit(case, index, _PHRASES["bus"][limit].column)
    found = describe_limit(case, table, index, limit)
    if parts["merged"]:
        others = parts["merged"].count("+")
        words = f"{found.words}, together with {others} more at its bus"
        found = replace(found, words=words, limit="")
    if network is not None:
        found = replace(found, words=f"{found.words} in {network}", network=network)
    return found


def describe_limit(case: Case, table: str, index: int, limit: str) -> Description:
    """The row of `result.binding` or `check.violations` with this element and `limit`."""
    element = element_name(case, table, index)
    phrase = _PHRASES.get(table, {}).get(limit, _Phrase(f"{limit} of {{}}"))
    row = element_row(case, table, index)
    words = phrase.words.format(element)
    value = f"{row[phrase.column]:.6g} {phrase.unit}" if phrase.column else ""
    if phrase.column == "RATE_A":
        end = "F_BUS" if limit == "flow_from" else "T_BUS"
        if row.get("RATE_IS_CURRENT"):
            words = f"{element} at its current limit"
            value = _current(case, row["RATE_A"], int(row[end]))
        value += f" at {element_name(case, 'bus', int(row[end]))}"
    label = index if table == "bus" else row.name
    return Description(words, value, table, index, label)


def _bus_with_limit(case: Case, number: int, column: str) -> int:
    """Of the buses that couplers join to this one, that whose VMIN or VMAX the network has."""
    live = in_service(case)
    if len(live.bus) == len(live.own_bus) or number not in live.own_bus["BUS_I"]:
        return number
    group = live.bus_index(np.array([number]))
    return int(tightest_voltage_limits(live, column)["BUS_I"][group].item())


def _has_element(case: Case, table: str, index: int) -> bool:
    if table == "bus":
        return bool((case.bus["BUS_I"] == index).any())
    return 0 <= index < len(case.tables.get(table, ()))


def _current(case: Case, rating_mva: float, bus: int) -> str:
    """A rating of current is its apparent power at 1 p.u."""
    base_kv = element_row(case, "bus", bus)["BASE_KV"]
    if not base_kv > 0:
        return f"{rating_mva / case.base_mva:.4g} p.u."
    return f"{rating_mva / (3**0.5 * base_kv):.4g} kA"
