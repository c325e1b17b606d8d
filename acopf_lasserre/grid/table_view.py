"""Some rows of one of a case's tables."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.tables import row_name

UNLIMITED_RATING_MVA = 1e10


@dataclass(frozen=True, eq=False)
class TableView:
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

    @property
    def ratings(self) -> Floats:
        """Of branches: RATE_A, or infinity where it is no limit."""
        rating = self["RATE_A"]
        return np.where((rating > 0) & (rating < UNLIMITED_RATING_MVA), rating, np.inf)

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, column: str) -> Floats:
        if column not in self.table:
            return np.zeros(len(self))
        return self.table[column].to_numpy(dtype=np.float64)[self.row]

    def with_columns(self, **columns: Floats) -> Self:
        """These rows of a copy of the table, in which they have these values."""
        table = self.table.copy()
        for name, values in columns.items():
            column = table[name].to_numpy(dtype=np.float64, copy=True)
            column[self.row] = values
            table[name] = column
        return replace(self, table=table)

    def positions(self, numbers: Floats) -> Ints:
        """Among rows of the bus table, the positions of the buses with these numbers."""
        return pd.Index(self["BUS_I"]).get_indexer(pd.Index(numbers)).astype(np.int64)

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
