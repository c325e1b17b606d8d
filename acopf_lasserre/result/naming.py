"""Constraints in words, by the user's own labels.

In the arguments and records here, `index` is a bus's number, and any other element's row
position from 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.element_names import element_name, element_row
from acopf_lasserre.grid.feasibility import tightest_voltage_limits
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.keys import OWN_CONSTRAINT, OWN_VARIABLE, Element, Key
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
        f"{limit}_range": _Phrase(f"the {quantity} range of {{}}"),
    }


# By table, then by the names in the `limit` column of `result.binding`.
_PHRASES = {
    "bus": {
        **_range("vm", "voltage", ("VMIN", "VMAX"), "p.u."),
        **_range("bs", "shunt", ("BS_MIN", "BS_MAX"), "Mvar"),
        "step": _Phrase("the whole steps of the shunt at {}"),
        "p_balance": _Phrase("the active power balance at {}", "PD", "MW of load"),
        "q_balance": _Phrase("the reactive power balance at {}", "QD", "Mvar of load"),
        "reference_angle": _Phrase("the reference angle at {}", "VA", "deg"),
    },
    "gen": {
        **_range("p", "active power", ("PMIN", "PMAX"), "MW"),
        **_range("q", "reactive power", ("QMIN", "QMAX"), "Mvar"),
        "power_factor": _Phrase("the fixed power factor of {}"),
        "pq_curve_min": _Phrase("{} at the lower side of its PQ curve"),
        "pq_curve_max": _Phrase("{} at the upper side of its PQ curve"),
    },
    "branch": {
        **_range("angle", "angle difference", ("ANGMIN", "ANGMAX"), "deg"),
        "flow_from": _Phrase("{} at its apparent power limit", "RATE_A", "MVA"),
        "flow_to": _Phrase("{} at its apparent power limit", "RATE_A", "MVA"),
        "tap_pos": _Phrase("the whole positions of the tap of {}"),
        "shift_pos": _Phrase("the whole positions of the phase shift of {}"),
        **_range("tap", "tap", ("TAP_MIN", "TAP_MAX"), "p.u."),
        **_range("shift", "phase shift", ("SHIFT_MIN", "SHIFT_MAX"), "deg"),
    },
    "dcline": {
        **_range("p", "active power", ("PMIN", "PMAX"), "MW"),
        **_range("q_from", "from-end reactive power", ("QMINF", "QMAXF"), "Mvar"),
        **_range("q_to", "to-end reactive power", ("QMINT", "QMAXT"), "Mvar"),
        "dc_loss": _Phrase("the losses of {}"),
    },
    USER_TABLE: {
        "user_min": _Phrase("{} at its lower limit", "L", "p.u."),
        "user_max": _Phrase("{} at its upper limit", "U", "p.u."),
        "user_fixed": _Phrase("{}", "U", "p.u."),
    },
}

_INJECTION = _Phrase("the limits on the power injected at {}")
_COST = _Phrase("the cost of {}")
_SECTOR = _Phrase("the angle and voltage limits across {}")
_RATIO = _Phrase("the range of the free ratio of {}")

# By family of constraints: the table of its element, and then either the limit that it states,
# with the side and the role of its key, or words of its own.
_FAMILIES: dict[str, tuple[str, str | _Phrase]] = {
    "vm": ("bus", "vm_{side}"),
    "p_balance": ("bus", "p_balance"),
    "q_balance": ("bus", "q_balance"),
    "zero_current": ("bus", _Phrase("the absence of any injection at {}")),
    **dict.fromkeys(["bs", "shunt_q"], ("bus", "bs_{side}")),
    **dict.fromkeys(["p_range", "q_range", "injection_cut_low", "injection_cut_high"], ("bus", _INJECTION)),
    "pg": ("gen", "p_{side}"),
    "qg": ("gen", "q_{side}"),
    "committed_pg": ("gen", "p_{side}"),
    "committed_qg": ("gen", "q_{side}"),
    "power_factor": ("gen", "power_factor"),
    "pq_curve_min": ("gen", "pq_curve_min"),
    "pq_curve_max": ("gen", "pq_curve_max"),
    **dict.fromkeys(["cost_pg", "cost_qg"], ("gen", _COST)),
    **dict.fromkeys(["flow", "current", "current_cut", "tap_current"], ("branch", "flow_{role}")),
    **dict.fromkeys(["coupler_flow", "coupler_p", "coupler_q"], ("branch", "flow_{role}")),
    "angle_min": ("branch", "angle_min"),
    "angle_max": ("branch", "angle_max"),
    **dict.fromkeys(["angle", "angle_side"], ("branch", "angle_fixed")),
    **dict.fromkeys(["sector_cut_low", "sector_cut_high"], ("branch", _SECTOR)),
    **dict.fromkeys(["vm_on", "vm_off"], ("branch", _Phrase("the voltage limits at the ends of {}"))),
    "tap": ("branch", "tap_{side}"),
    **dict.fromkeys(["tap_p", "tap_q", "ratio"], ("branch", _RATIO)),
    "tap_pos": ("branch", "tap_pos"),
    "shift_pos": ("branch", "shift_pos"),
    **dict.fromkeys(["shunt", "shunt_step"], ("bus", "step")),
    **dict.fromkeys(["dc_pf", "dc_pt"], ("dcline", "p_{side}")),
    "dc_qf": ("dcline", "q_from_{side}"),
    "dc_qt": ("dcline", "q_to_{side}"),
    "dc_loss": ("dcline", "dc_loss"),
    "cost_dc_pf": ("dcline", _COST),
    "user_constraint": (USER_TABLE, "user_{side}"),
}
_SHIFT_LIMITS = {"angle_min": "shift_min", "angle_max": "shift_max"}
_OWN = {OWN_CONSTRAINT: "the constraint {!r}", OWN_VARIABLE: "the range of the variable {!r}"}


def describe_constraint(cases: Case | Mapping[str, Case], key: Key, *, periods: bool = False) -> Description:
    """`cases` is the case, or a model's cases by name. A key without words is described by its name.

    `periods` says that the networks are periods.
    """
    element = key.element
    if key.family in _OWN and element is not None:
        return Description(_OWN[key.family].format(element))
    if not isinstance(element, Element) or (meaning := _meaning(key, element)) is None:
        return Description(str(key))
    table, limit = meaning
    case = cases if isinstance(cases, Case) else cases.get(element.network)
    index = (element.feeds or element.number) - (table != "bus")
    if case is None or not _has_element(case, table, index):
        return Description(str(key))

    if limit in ("vm_min", "vm_max"):
        index = _bus_with_limit(case, index, "VMIN" if limit == "vm_min" else "VMAX")
    found = describe_limit(case, table, index, limit)
    if key.merged:
        words = f"{found.words}, together with {len(key.merged)} more at its bus"
        found = replace(found, words=words, limit="")
    if element.network:
        where = f"period {element.network}" if periods else element.network
        found = replace(found, words=f"{found.words} in {where}", network=element.network)
    return found


def _meaning(key: Key, element: Element) -> tuple[str, str | _Phrase] | None:
    """As in `_FAMILIES`. Whatever holds a reference's angle or a free ratio is described as that."""
    if element.role == "reference":
        return "bus", "reference_angle"
    if element.role == "shift" or element.feeds:
        return "branch", _SHIFT_LIMITS.get(key.family, _RATIO)
    family = key.family.removeprefix("on_")  # a limit that holds while its branch is closed
    if family not in _FAMILIES:
        return None
    table, limit = _FAMILIES[family]
    if isinstance(limit, str):
        limit = limit.format(side=key.side or "fixed", role=element.role)
    return table, limit


def describe_limit(case: Case, table: str, index: int, limit: str | _Phrase) -> Description:
    """The row of `result.binding` or `check.violations` with this element and `limit`."""
    element = element_name(case, table, index)
    phrase = limit
    if isinstance(phrase, str):
        phrase = _PHRASES.get(table, {}).get(phrase, _Phrase(f"{limit} of {{}}"))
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
