"""Which rows of a case take part in the problem, and where their variables sit in the dispatch."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BusType
from acopf_lasserre.grid.tables import row_name
from acopf_lasserre.grid.user_constraints import USER_TABLE


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows `row` of the table `name`. Indexing gives a column, of zeros if the table lacks it."""

    case_name: str
    name: str
    table: pd.DataFrame
    row: Ints

    @classmethod
    def every(cls, case_name: str, name: str, table: pd.DataFrame) -> Self:
        return cls(case_name, name, table, np.arange(len(table)))

    def where(self, is_kept: Bools) -> Self:
        return replace(self, row=self.row[is_kept])

    @property
    def mask(self) -> Bools:
        """For each row of the table, whether it is one of these."""
        return np.isin(np.arange(len(self.table)), self.row)

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, column: str) -> Floats:
        if column not in self.table:
            return np.zeros(len(self))
        return self.table[column].to_numpy(dtype=np.float64)[self.row]

    def refuse(self, is_bad: Bools, cause: str) -> None:
        """Raise a CaseError that names the first bad row, if there is one."""
        if is_bad.any():
            row = self.row[is_bad][0]
            name = row_name(self.name, self.table, row)
            if self.name == "bus" and (number := self.table["BUS_I"].iloc[row]) != row + 1:
                name += f" (bus {number})"
            raise CaseError(f"{self.case_name}: {name}: {cause}")

    def limits(self, lower: str, upper: str) -> tuple[Floats, Floats]:
        """Two columns that must leave room for a finite value."""
        low, high = self[lower], self[upper]
        self.refuse(low > high, f"{lower} is above {upper}")
        self.refuse(np.isposinf(low) | np.isneginf(high), f"no number lies between {lower} and {upper}")
        return low, high


@dataclass(frozen=True, eq=False)
class InService:
    """The rows that are switched on and touch no isolated bus."""

    bus: Rows
    gen: Rows
    branch: Rows
    dcline: Rows
    user_constraints: Rows

    @property
    def dispatch_size(self) -> int:
        """Two outputs for each generator, and four for each DC line."""
        return 2 * len(self.gen) + 4 * len(self.dcline)

    def bus_index(self, numbers: Floats) -> Ints:
        """The positions among the in-service buses of the buses with these numbers."""
        return pd.Index(self.bus["BUS_I"]).get_indexer(pd.Index(numbers)).astype(np.int64)

    def ends(self, rows: Rows) -> Ints:
        """The (from, to) bus positions of branches or DC lines."""
        return np.column_stack([self.bus_index(rows["F_BUS"]), self.bus_index(rows["T_BUS"])])

    def split(self, dispatch: Floats) -> tuple[Floats, Floats]:
        """Views of a dispatch as the rows (pg, qg) of the generators and (pf, pt, qf, qt) of the DC lines."""
        generation, transfer, _ = np.split(dispatch, [2 * len(self.gen), self.dispatch_size])
        return generation.reshape(2, -1), transfer.reshape(4, -1)


def in_service(case: Case) -> InService:
    is_connected = case.bus["BUS_TYPE"].to_numpy() != BusType.NONE
    connected = case.bus["BUS_I"].to_numpy()[is_connected]

    def select(name: str, table: pd.DataFrame, status: str, *terminals: str) -> Rows:
        every = Rows.every(case.name, name, table)
        is_on = every[status] > 0
        for terminal in terminals:
            is_on &= np.isin(every[terminal], connected)
        return every.where(is_on)

    return InService(
        bus=Rows(case.name, "bus", case.bus, np.flatnonzero(is_connected)),
        gen=select("gen", case.gen, "GEN_STATUS", "GEN_BUS"),
        branch=select("branch", case.branch, "BR_STATUS", "F_BUS", "T_BUS"),
        dcline=select("dcline", case.dcline, "BR_STATUS", "F_BUS", "T_BUS"),
        user_constraints=Rows.every(case.name, USER_TABLE, case.user_constraints),
    )
