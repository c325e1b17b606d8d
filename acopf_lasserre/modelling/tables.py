"""The quantities of a case as pandas tables of expressions, labelled like a result's tables."""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.controls import is_free
from acopf_lasserre.grid.in_service import InService, TableView, in_service
from acopf_lasserre.grid.positions import stepped_in
from acopf_lasserre.modelling.controls import (
    CONTROL_COLUMNS,
    SHIFT,
    SHUNT,
    TAP,
    position_of,
    rows_with,
    stepped_setting,
)
from acopf_lasserre.modelling.expression import Expression, Monomial, Quantity
from acopf_lasserre.modelling.quantities import FLOWS, MAGNITUDE, OF_ELEMENTS, SQUARED_VOLTAGE, table_of
from acopf_lasserre.modelling.statuses import labels_in_words

_TERMINALS = {
    "gen": {"bus": "GEN_BUS"},
    "branch": {"from_bus": "F_BUS", "to_bus": "T_BUS"},
    "dcline": {"from_bus": "F_BUS", "to_bus": "T_BUS"},
}


class Expressions(pd.Series):
    """A Series whose comparisons give a constraint for each entry, and not a truth value."""

    @property
    def _constructor(self) -> Any:
        return Expressions

    def __le__(self, other: Any) -> Any:
        return self._compared(other, "__le__")

    def __ge__(self, other: Any) -> Any:
        return self._compared(other, "__ge__")

    def __eq__(self, other: Any) -> Any:
        return self._compared(other, "__eq__")

    def __getitem__(self, key: Any) -> Any:
        try:
            return super().__getitem__(key)
        except KeyError:
            known = labels_in_words(self.index)
            raise KeyError(f"{key!r} is not a label of {self.name or 'the table'}: {known}") from None

    def _compared(self, other: Any, comparison: str) -> Any:
        if not any(isinstance(entry, Expression) for entry in self):
            return getattr(super(), comparison)(other)
        compare: Callable[[Expression, int], object] = getattr(Expression, comparison)
        differences = self - other  # aligns the labels
        relations = [compare(Expression({}) + difference, 0) for difference in differences]
        return pd.Series(relations, index=differences.index, dtype=object)


class Quantities(pd.DataFrame):
    """A DataFrame whose columns are `Expressions`."""

    @property
    def _constructor(self) -> Any:
        return Quantities

    @property
    def _constructor_sliced(self) -> Any:
        return Expressions

    def __getattr__(self, name: str) -> Any:  # type: ignore[misc]
        if not name.startswith("_") and name not in self.columns:
            raise AttributeError(self._unknown(name))
        return super().__getattr__(name)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self.columns:
            raise KeyError(self._unknown(key))
        return super().__getitem__(key)

    def _unknown(self, name: str) -> str:
        advice = ". For angles, use model.angle(i, j)" if name == "va_degree" else ""
        return f"the table has no quantity {name!r}; it has {', '.join(map(str, self.columns))}{advice}"


def bus_table(case: Case, network: str, owner: object) -> Quantities:
    """By bus number. Buses that couplers join share their host's voltage, and an isolated bus has none."""
    live = in_service(case)
    host_rows = {number: live.host_rows[row] for number, row in bus_rows(case).items()}
    columns = {}
    for kind in (MAGNITUDE, SQUARED_VOLTAGE):
        voltages = [Expression.of(Quantity(kind, network, row), owner) for row in host_rows.values()]
        columns[kind.removeprefix("bus.")] = pd.Series(voltages, list(host_rows), dtype=object)
    columns |= _demands(case, live, network, owner)
    controls = {"bs_mvar": _settings(case, SHUNT, network, owner)} | _positions(live.own_bus, network, owner)
    for name, by_row in controls.items():
        columns[name] = pd.Series(by_row, case.bus["BUS_I"].tolist(), dtype=object)[list(host_rows)]
    return Quantities(columns).rename_axis("bus")


def _demands(case: Case, live: InService, network: str, owner: object) -> dict[str, pd.Series]:
    """A bus draws what its branches deliver. No branch says what passes to a bus that it is FUSED_TO."""
    bus = live.own_bus
    if "FUSED_TO" in bus.table and (bus["FUSED_TO"] != bus["BUS_I"]).any():
        return {}
    ends = case.branch[["F_BUS", "T_BUS"]].to_numpy().tolist()
    numbers = bus["BUS_I"].astype(np.int64).tolist()
    demands = {}
    for column, rotation in (("p_mw", 1), ("q_mvar", -1j)):
        terms: dict[int, dict[Monomial, Fraction]] = defaultdict(dict)
        for kind, (end, own_rotation) in FLOWS.items():
            if own_rotation == rotation:
                for row, buses in enumerate(ends):
                    terms[buses[end]][Quantity(kind, network, row),] = Fraction(-1)
        demands[column] = pd.Series({n: Expression(terms[n], owner) for n in numbers}, dtype=object)
    return demands


def bus_rows(case: Case) -> dict[int, int]:
    """The row of each bus in service, by its number."""
    bus = in_service(case).own_bus
    return dict(zip(bus["BUS_I"].astype(np.int64).tolist(), bus.row.tolist(), strict=True))


def element_table(case: Case, table: str, network: str, owner: object) -> Quantities:
    """The generators, branches or DC lines. One that is out of service has powers too, in case it is switched."""
    frame = case.tables[table]
    rows = in_service(case)
    is_live = rows.closed.mask if table == "branch" else getattr(rows, table).mask
    columns: dict[str, Any] = {
        name: frame[column].to_numpy(np.int64) for name, column in _TERMINALS[table].items()
    }
    columns["in_service"] = is_live
    for kind in OF_ELEMENTS:
        if table_of(kind) == table:
            powers = [Expression.of(Quantity(kind, network, row), owner) for row in range(len(frame))]
            columns[kind.removeprefix(f"{table}.")] = np.array(powers, dtype=object)
    if "p_to_mw" in columns:
        columns["pl_mw"] = columns["p_from_mw"] + columns["p_to_mw"]
    if table == "branch":
        columns["ql_mvar"] = columns["q_from_mvar"] + columns["q_to_mvar"]
        squares: Any = bus_table(case, network, owner)["vm2_pu"] if len(rows.couplers) else {}
        for row, bus, charging in zip(
            rows.couplers.row, rows.couplers["F_BUS"], rows.couplers["BR_B"], strict=True
        ):
            columns["pl_mw"][row] = Expression({}, owner)  # known even in a loop
            columns["ql_mvar"][row] = -charging * case.base_mva * squares[int(bus)]
        columns["tap"] = _settings(case, TAP, network, owner)
        columns["shift_degree"] = _settings(case, SHIFT, network, owner)
        columns |= _positions(rows.branch, network, owner)
    return Quantities(columns, index=frame.index)


def _settings(case: Case, kind: str, network: str, owner: object) -> list[Expression]:
    """By row of the case's table: the control where it is free and in service, and else its number."""
    rows = rows_with(in_service(case), kind)
    column = CONTROL_COLUMNS[kind]
    numbers = rows.table[column].replace(0, 1) if kind == TAP else rows.table[column]  # a TAP of 0 means 1
    settings = [Expression({}, owner) + number for number in numbers.where(np.isfinite(numbers), 0)]
    for row in rows.row[is_free(rows, column)].tolist():
        settings[row] = Expression.of(Quantity(kind, network, row), owner)
    for control in stepped_in(rows):
        if (setting := stepped_setting(control, column, network, owner)) is not None:
            settings[control.row] = setting
    return settings


def _positions(rows: TableView, network: str, owner: object) -> dict[str, list[Expression]]:
    """A column for each kind of stepped control in these rows. It has 0 in the table's other rows."""
    columns: dict[str, list[Expression]] = {}
    for control in stepped_in(rows):
        column = columns.setdefault(control.name, [Expression({}, owner)] * len(rows.table))
        column[control.row] = Expression.of(position_of(control, network), owner)
    return columns
