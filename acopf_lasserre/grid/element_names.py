"""Elements in words, by the user's own labels.

A net's element is named by its kind and index, as "line 0". A row of a MATPOWER table is
counted from 1, as in the file: "branch row 10 (6-8)". The argument `index` is a bus's
number, and any other element's row position from 0.
"""

import pandas as pd

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.tables import has_labels
from acopf_lasserre.grid.user_constraints import USER_TABLE

_ADDED_BUSES = {"trafo3w": "the star point", "xward": "the inner bus"}


def element_name(case: Case, table: str, index: int) -> str:
    """Such as "bus 3", "line 0", "trafo3w 2 (mv side)" or "gen row 4 (bus 2)"."""
    if table == "bus":
        return _bus_name(case, index)
    if table == USER_TABLE:
        return f"user constraint {index + 1}"
    if has_labels(case.tables[table]):
        return _net_element_name(case, *case.tables[table].index[index])
    row = element_row(case, table, index)
    if table == "gen":
        return f"gen row {index + 1} (bus {row['GEN_BUS']:.0f})"
    return f"{table} row {index + 1} ({row['F_BUS']:.0f}-{row['T_BUS']:.0f})"


def element_row(case: Case, table: str, index: int) -> pd.Series:
    if table == "bus":
        return case.bus[case.bus["BUS_I"] == index].iloc[0]
    return case.tables[table].iloc[index]


def is_added_bus(case: Case, number: int) -> bool:
    """Whether pandapower added the bus, as a star point or behind an open switch."""
    return case.source_net is not None and number not in case.source_net.bus.index


def _bus_name(case: Case, number: int) -> str:
    at_bus = case.branch.index[(case.branch[["F_BUS", "T_BUS"]] == number).any(axis=1)]
    if is_added_bus(case, number) and has_labels(case.branch) and len(at_bus):
        kind = at_bus[0][0].partition("_")[0]
        part = _ADDED_BUSES.get(kind, "the open end")
        return f"{part} of {_net_element_name(case, kind, at_bus[0][1])}"
    names = dict(zip(case.bus["BUS_I"], case.bus_names or (), strict=False))
    return _with_name(f"bus {number}", names.get(number))


def _net_element_name(case: Case, element: str, index: int) -> str:
    kind, _, winding = element.partition("_") if "3w" in element else (element, "", "")
    names = (case.source_net or {}).get(kind, {}).get("name", {})
    text = _with_name(f"{kind} {index}", names.get(index))
    return f"{text} ({winding} side)" if winding else text


def _with_name(text: str, name: object) -> str:
    """A name that is a mere number would only be mistaken for the label."""
    if not isinstance(name, str) or not name.strip() or name.strip().isdigit():
        return text
    return f"{text} {' '.join(name.split())!r}"
