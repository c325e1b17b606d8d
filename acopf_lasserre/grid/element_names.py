"""Elements in words, by the labels that select them in a case, a model and a result.

A net's element is named by its kind and index, as "line 0". Any other goes by its table and label:
`case.branch.loc[9]` is "branch 9 (6-8)". The argument `index` is a bus's number, and any other element's
row position from 0.
"""

from collections.abc import Sequence

import pandas as pd

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.tables import has_labels
from acopf_lasserre.grid.user_constraints import USER_TABLE

_ADDED_BUSES = {"trafo3w": "the star point", "xward": "the inner bus"}


def element_name(case: Case, table: str, index: int) -> str:
    """Such as "bus 3", "line 0 'Main'", "trafo3w 2 (mv side)" or "gen 3 (bus 2)"."""
    if table == "bus":
        return _bus_name(case, index)
    if table == USER_TABLE:
        return f"user constraint {index}"
    frame = case.tables[table]
    if has_labels(frame):
        return _net_element_name(case, *frame.index[index])
    if table == "gen":
        return f"gen {index} (bus {frame['GEN_BUS'].iloc[index]:.0f})"
    return f"{table} {index} ({frame['F_BUS'].iloc[index]:.0f}-{frame['T_BUS'].iloc[index]:.0f})"


def given_name(case: Case, table: str, row: int) -> str:
    """What the column `name` of a net says of a generator, a branch or a DC line, if anything."""
    frame = case.tables[table]
    return _name_in_net(case, *frame.index[row]) if has_labels(frame) else ""


def with_name(text: str, name: str) -> str:
    """A name that is a mere number would only be mistaken for the label."""
    name = " ".join(name.split())
    return f"{text} {name!r}" if name and not name.isdigit() else text


def listed(names: Sequence[object], most: int = 10) -> str:
    """Such as "4, 5 and 7 more"."""
    shown = ", ".join(map(str, names[:most]))
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def element_row(case: Case, table: str, index: int) -> pd.Series:
    if table == "bus":
        return case.bus[case.bus["BUS_I"] == index].iloc[0]
    return case.tables[table].iloc[index]


def is_added_bus(case: Case, number: int) -> bool:
    """Whether pandapower added the bus, as a star point or behind an open switch."""
    return case.source_net is not None and number not in case.source_net.bus.index


def _bus_name(case: Case, number: int) -> str:
    if is_added_bus(case, number) and has_labels(case.branch):
        for element, index in case.branch.index[(case.branch[["F_BUS", "T_BUS"]] == number).any(axis=1)]:
            kind = element.partition("_")[0]
            return f"{_ADDED_BUSES.get(kind, 'the open end')} of {_net_element_name(case, kind, index)}"
    names = dict(zip(case.bus["BUS_I"], case.bus_names or (), strict=False))
    return with_name(f"bus {number}", names.get(number, ""))


def _net_element_name(case: Case, element: str, index: int) -> str:
    kind, winding = _kind_and_winding(element)
    text = with_name(f"{kind} {index}", _name_in_net(case, element, index))
    return f"{text} ({winding} side)" if winding else text


def _name_in_net(case: Case, element: str, index: int) -> str:
    kind, _ = _kind_and_winding(element)
    name = (case.source_net or {}).get(kind, {}).get("name", {}).get(index)
    return name if isinstance(name, str) else ""


def _kind_and_winding(element: str) -> tuple[str, str]:
    kind, _, winding = element.partition("_")
    return (kind, winding) if kind == "trafo3w" else (element, "")
