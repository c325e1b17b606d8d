"""Which rows of a case take part in the problem, and where their variables sit in the dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import FIXED_INJECTIONS, BusType
from acopf_lasserre.grid.fusion import hosts_of, merged
from acopf_lasserre.grid.table_view import TableView
from acopf_lasserre.grid.tables import at_equal_limits, is_connected
from acopf_lasserre.grid.user_constraints import USER_TABLE

_TERMINALS = {"gen": ["GEN_BUS"], "branch": ["F_BUS", "T_BUS"], "dcline": ["F_BUS", "T_BUS"]}


@dataclass(frozen=True, eq=False)
class InService:
    """The rows that are switched on and touch no isolated bus, with the settings that equal limits fix.

    Attributes:
        own_bus: The buses as the case has them. `bus` has those of the network.
        host: For each of `own_bus`, the position there of the bus that stands for its group.
        branch: The branches with an impedance.
        couplers: Those without.
    """

    base_mva: float
    own_bus: TableView
    host: Ints
    couplers: TableView
    gen: TableView
    branch: TableView
    dcline: TableView
    user_constraints: TableView

    @cached_property
    def bus(self) -> TableView:
        """One bus for each group that couplers join, with the group's totals and limits."""
        return merged(self.own_bus, self.host, self.couplers, self.base_mva)

    @cached_property
    def merged_index(self) -> Ints:
        """For each of `own_bus`, its group's position in `bus`."""
        return np.unique(self.host, return_inverse=True)[1]

    @cached_property
    def host_rows(self) -> dict[int, int]:
        """By the row of a bus in service, the row of its host."""
        rows = self.own_bus.row
        return dict(zip(rows.tolist(), rows[self.host].tolist(), strict=True))

    @property
    def closed(self) -> TableView:
        """The branches, then the couplers."""
        return replace(self.branch, row=np.r_[self.branch.row, self.couplers.row])

    @property
    def dispatch_size(self) -> int:
        """Two outputs for each generator, and four for each DC line."""
        return 2 * len(self.gen) + 4 * len(self.dcline)

    def without_branches(self, rows: Sequence[int]) -> "InService":
        return replace(self, branch=self.branch.without(rows)) if len(rows) else self

    def bus_index(self, numbers: Floats) -> Ints:
        """The positions in `bus` of the buses with these numbers."""
        return self.merged_index[self.own_bus.positions(numbers)]

    def ends(self, rows: TableView) -> Ints:
        """The (from, to) bus positions of branches or DC lines."""
        return np.column_stack([self.bus_index(rows["F_BUS"]), self.bus_index(rows["T_BUS"])])

    def split(self, dispatch: Floats) -> tuple[Floats, Floats]:
        """Views of a dispatch as the rows (pg, qg) of the generators and (pf, pt, qf, qt) of the DC lines."""
        generation, transfer, _ = np.split(dispatch, [2 * len(self.gen), self.dispatch_size])
        return generation.reshape(2, -1), transfer.reshape(4, -1)


def in_service(case: Case) -> InService:
    own_bus = TableView.every(case.name, "bus", at_equal_limits("bus", case.bus)).where(
        is_connected(case.bus)
    )
    connected = own_bus["BUS_I"]

    def select(name: str, table: pd.DataFrame, status: str) -> TableView:
        every = TableView.every(case.name, name, table)
        is_on = every[status] > 0
        for terminal in _TERMINALS[name]:
            is_on &= np.isin(every[terminal], connected)
        return every.where(is_on)

    closed = select("branch", at_equal_limits("branch", case.branch), "BR_STATUS")
    is_coupler = (closed["BR_R"] == 0) & (closed["BR_X"] == 0)
    couplers = closed.where(is_coupler)
    return InService(
        base_mva=case.base_mva,
        own_bus=own_bus,
        host=hosts_of(own_bus, couplers),
        couplers=couplers,
        gen=select("gen", case.gen, "GEN_STATUS"),
        branch=closed.where(~is_coupler),
        dcline=select("dcline", case.dcline, "BR_STATUS"),
        user_constraints=TableView.every(case.name, USER_TABLE, case.user_constraints),
    )


def hosts(case: Case) -> pd.Series:
    """By bus number, the bus that stands for it in the network: itself, unless couplers join it to others."""
    live = in_service(case)
    numbers = case.bus["BUS_I"].to_numpy()
    host = numbers.copy()
    host[live.own_bus.row] = numbers[live.own_bus.row[live.host]]
    return pd.Series(host, index=numbers)


def without_couplers(case: Case) -> Case:
    """The same problem for a tool that needs an impedance in every branch.

    Each host takes the elements of its group. The other buses are isolated and empty, and
    the couplers are switched off.
    """
    live, host = in_service(case), hosts(case)
    if len(live.bus) == len(live.own_bus) and not len(live.couplers):
        return case
    live.couplers.refuse(
        np.isfinite(live.couplers.ratings), "a rated coupler cannot be merged; give it a reactance"
    )
    is_merged = live.own_bus.mask & ~live.bus.mask
    bus = live.bus.table.drop(columns=["FUSED_TO", *FIXED_INJECTIONS], errors="ignore")
    bus.loc[is_merged, ["PD", "QD", "GS", "BS"]] = 0.0
    tables = {
        "bus": bus.assign(BUS_TYPE=bus["BUS_TYPE"].mask(is_merged, BusType.NONE)),
        "branch": case.branch.assign(BR_STATUS=case.branch["BR_STATUS"].mask(live.couplers.mask, 0.0)),
    }
    for name, terminals in _TERMINALS.items():
        table = tables.get(name, case.tables[name])
        stays = live.couplers.mask if name == "branch" else np.zeros(len(table), bool)
        tables[name] = table.assign(
            **{end: table[end].where(stays, table[end].map(host)) for end in terminals}
        )
    return case.replace(**tables)
