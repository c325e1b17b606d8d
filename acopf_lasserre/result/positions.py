"""The positions of stepped taps, shifters and shunts in a result's tables, and back into its case."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Floats
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CONTROLS, POSITIONS
from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.in_service import TableView, in_service
from acopf_lasserre.grid.positions import Stepped, at_positions, stepped_controls, stepped_in

_WORDS = {
    "TAP": "tap {:.6g} (position {:g})",
    "SHIFT": "shift {:.6g} deg (position {:g})",
    "BS": "shunt {:.6g} Mvar (step {:g})",
}


class Tables(Protocol):
    """Those of a point that hold positions."""

    @property
    def bus(self) -> pd.DataFrame: ...

    @property
    def branch(self) -> pd.DataFrame: ...


def position_columns(rows: TableView) -> dict[str, Floats]:
    """One for each kind of stepped control in these rows, with NaN in the table's other rows."""
    columns: dict[str, Floats] = {}
    for control in stepped_in(rows):
        columns.setdefault(control.name, np.full(len(rows.table), np.nan))[control.row] = control.present
    return columns


def case_at_positions(case: Case, tables: Tables) -> Case:
    """Those of a feasible point become the present ones."""
    live = in_service(case)
    if not (controls := stepped_controls(live)):
        return case
    live = at_positions(live, (_value(tables, control, control.name) for control in controls))
    return case.replace(branch=live.branch.table, bus=live.own_bus.table)


def position_lines(case: Case, tables: Tables) -> Iterator[str]:
    """Such as "trafo 0: tap 0.925 (position -5)"."""
    for control in stepped_controls(in_service(case)):
        index = int(control.cells["BUS_I"]) if control.table == "bus" else control.row
        (column,) = (column for column, name in POSITIONS.items() if name == control.name)
        column = "SHIFT" if control.cells.get("TAP_IS_IDEAL") == 1 else column
        setting = _value(tables, control, CONTROLS[control.table][column])
        words = _WORDS[column].format(setting, _value(tables, control, control.name))
        yield f"{element_name(case, control.table, index)}: {words}"


def _value(tables: Tables, control: Stepped, column: str) -> float:
    return float(getattr(tables, control.table)[column].iloc[control.row])
